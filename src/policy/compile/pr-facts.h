/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The compiler's input: the policies, and what the machine looks like. */
#pragma once

#include "base/pr-routing.h"
#include "policy/pr-policy.h"

#define PR_MAX_ROUTES 131072

#define PR_BIT(policy) (G_GUINT64_CONSTANT(1) << (policy))

typedef struct pr_file_id PrFileId;

/* An app's identity keys, looked up on this machine. */
typedef struct {
    guint policy; /* index in PrFacts.policies */
    const PrApp *app;
    GArray *files; /* PrFileId */
    GArray *uids;  /* PrInterval */
    GArray *units; /* guint64 tokens of cgroups; a sealed app has its own here */
    GArray *cgroups;
    GArray *helpers; /* guint64, of pr_helper_key() */
} PrIdentity;

/* A VPN that is up, and is guarded or may be a guarded one in disguise. */
typedef struct {
    guint64 policies;    /* that guard it */
    guint64 internal_to; /* policies whose pr_facts_kept() is internal through it, guarded or not */
    gboolean unaccepted_server; /* root has not accepted its far end */
    gboolean disputed;          /* root has not said that all of those policies are meant for it */
    GArray *links;              /* guint32 ifindexes */
    GArray *routes; /* PrEntry: what it makes internal (1) or bypasses (0) without a device */
    GArray *reach;  /* PrEntry: the same for all that it carries, the Internet included */
    GArray *former; /* PrPrefix: what stays internal to its link, whatever the routes now say */
    GArray *dns;    /* PrPrefix */
    char *uuid;     /* of its VPN, for messages; may be NULL */
} PrTunnel;

typedef struct {
    GPtrArray *policies;                /* PrPolicy */
    GPtrArray *uuids;                   /* of the same policies */
    GHashTable *hosts[PR_MAX_POLICIES]; /* likewise, as for pr_grant_add_prefixes(); the kernel may
                                           know more by now */
    char *scopes[PR_MAX_POLICIES];      /* likewise: see pr_facts_scope() */
    GArray *known[PR_MAX_POLICIES];   /* likewise, PrPrefix: what its VPNs have carried; or NULL */
    GArray *carried[PR_MAX_POLICIES]; /* the same, and what they may yet turn out to carry */
    GArray *shared_guards; /* guint64: sets of policies that rightly guard one VPN together */
    GArray *dns_rules;     /* of the DNS servers, as for pr_dns_rules_add_servers() */
    guint64 secret;
    GPtrArray *identities;
    GPtrArray *tunnels;
    GArray *plain_links; /* guint32: known not to be guarded tunnels */
    GArray *routes;
    GArray *rules;
    GArray *last_known; /* PrPrefix: what guarded VPNs routed when last up */
    GArray *resolvers;  /* PrPrefix: the uplink's DNS servers */
    GArray *servers;    /* PrPrefix: the VPNs' own servers */
    gboolean local_resolver;
    GArray *resolver_files; /* PrFileId: programs that may be that resolver */
    PrFileId own_file;      /* of the program that looks up the host names */
} PrFacts;

PrFacts *pr_facts_new(void);
void pr_facts_free(PrFacts *facts);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrFacts, pr_facts_free)

/* Returns the policy's index. */
guint pr_facts_add_policy(PrFacts *facts, PrPolicy *policy, const char *uuid);

/* Takes `hosts`. */
void pr_facts_set_hosts(PrFacts *facts, guint policy, GHashTable *hosts);
PrIdentity *pr_facts_add_identity(PrFacts *facts, guint policy, const PrApp *app);
PrTunnel *pr_facts_add_tunnel(PrFacts *facts, guint64 policies);

/* Under what a policy's host names are learned: its UUID, unless `scopes` has another. */
const char *pr_facts_scope(const PrFacts *facts, guint policy);

/* The prefixes that a policy grants by address, but for catch-alls. */
GArray *pr_facts_granted(const PrFacts *facts, guint policy);

/* What a policy keeps internal through a zone: those prefixes, its DNS servers, and what its VPNs
 * have carried; through a stranger, also what they may carry. */
GArray *pr_facts_kept(const PrFacts *facts, const PrTunnel *tunnel, guint policy);

/* The DNS servers that these policies leave of a VPN's own. */
GArray *pr_facts_dns(const PrFacts *facts, guint64 policies, const GArray *own);

/* The policies that guard a link, or keep something internal on it. */
guint64 pr_facts_link_policies(const PrFacts *facts, guint32 ifindex);

/* The policies with tag=yes. */
guint64 pr_facts_tagging(const PrFacts *facts);

/* When the next grant ends, or 0. */
gint64 pr_facts_next_end(const PrFacts *facts);

/* Whether more routes lead into guarded tunnels than are compiled. */
gboolean pr_facts_too_many_routes(const PrFacts *facts);

/* What audit records carry in place of a policy's or an app's name. */
guint32 pr_name_token(const char *policy_uuid, const PrApp *app);

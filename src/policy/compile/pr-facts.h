/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The compiler's input: the policies, and what the machine looks like. */
#pragma once

#include "base/pr-routing.h"
#include "policy/pr-policy.h"

#define PR_MAX_ROUTES 131072

/* A set of policies is a guint64, with this bit for each index in PrPolicyList. */
#define PR_BIT(policy) (G_GUINT64_CONSTANT(1) << (policy))

typedef struct pr_file_id PrFileId;

/* A policy, and what has been learned for it on this machine. */
typedef struct {
    PrPolicy *policy;
    char *uuid;
    char *scope;       /* the key of its host names in the DNS cache; usually the UUID */
    GHashTable *hosts; /* their addresses, as for pr_grant_add_prefixes(); may be NULL */
    GArray *carried;   /* PrPrefix: what its VPNs have carried */
    GArray *may_carry; /* the same, with private space until an accepted VPN has been up */
} PrPolicyFacts;

typedef struct {
    PrPolicyFacts items[PR_MAX_POLICIES];
    guint len;
    GArray *shared_guards; /* guint64: sets of policies that root has put on one VPN together */
} PrPolicyList;

/* A route key, and a token of the item that has it. */
typedef struct {
    guint64 key;
    guint64 item;
} PrRouteKey;

/* An app's identity keys, looked up on this machine. */
typedef struct {
    guint policy; /* index in PrPolicyList */
    const PrApp *app;
    guint32 token; /* its pr_name_token() */
    GArray *files; /* PrFileId: its shells and bridges. To read all files, use `file_sets`. */
    GArray *uids;  /* PrInterval */
    GArray *units; /* guint64 tokens of cgroups; a sealed app has its own here */
    GArray *cgroups;
    GArray *helpers;    /* guint64, of pr_helper_key() */
    gint64 until;       /* ends all its grants, as for a work shell with a time limit; or 0 */
    GArray *route_keys; /* PrRouteKey, of its programs if it has route=vpn */
    /* All its files, as arrays of PrFileId: `files`, then those that other apps may share. */
    GPtrArray *file_sets;
} PrIdentity;

/* A VPN that is up, and that is guarded or may lead to a guarded network. */
typedef struct {
    guint64 policies;           /* that guard it */
    guint64 internal_to;        /* policies whose pr_facts_internal_through() applies to it */
    gboolean unaccepted_server; /* root has not accepted its server */
    gboolean disputed;          /* root has not said that all of those policies are meant for it */
    GArray *links;              /* guint32 ifindexes */
    GArray *routes; /* PrEntry: what it makes internal (1) or bypasses (0) without a device */
    GArray *reach;  /* PrEntry: the same for all that it carries, the Internet included */
    GArray *former; /* PrPrefix: what it has routed, which stays internal to its link */
    GArray *dns;    /* PrPrefix */
    char *uuid;     /* of its VPN, for messages; may be NULL */
} PrTunnel;

typedef struct {
    GPtrArray *tunnels;  /* PrTunnel */
    GArray *plain_links; /* guint32: known not to be guarded tunnels */
    GArray *other_vpns;  /* guint32: those of them that are tunnels all the same */
    GArray *routes;      /* PrRoute */
    GArray *rules;       /* PrRule */
    GArray *last_known;  /* PrPrefix: what guarded VPNs routed when last up */
    GArray *servers;     /* PrPrefix: the VPNs' own servers */
} PrNetworkFacts;

typedef struct {
    GArray *rules; /* of the DNS servers, as for pr_dns_rules_add_servers() */
    guint64 secret;
    GArray *resolvers; /* PrPrefix: the uplink's DNS servers */
    gboolean local_resolver;
    PrFileId own_file; /* of the program that looks up the host names */
} PrDnsFacts;

typedef struct {
    PrPolicyList policies;
    GPtrArray *identities; /* PrIdentity */
    PrNetworkFacts network;
    PrDnsFacts dns;
} PrFacts;

PrFacts *pr_facts_new(void);
void pr_facts_free(PrFacts *facts);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrFacts, pr_facts_free)

/* Returns the policy's index. */
guint pr_facts_add_policy(PrPolicyList *policies, PrPolicy *policy, const char *uuid);
PrIdentity *pr_facts_add_identity(PrFacts *facts, guint policy, const PrApp *app);
PrTunnel *pr_facts_add_tunnel(PrNetworkFacts *network, guint64 policies);

gboolean pr_links_contain(const GArray *links, guint32 ifindex);

/* NULL if it is not among them. */
const PrPolicyFacts *pr_facts_find_policy(const PrPolicyList *policies, const char *uuid);

/* The prefixes that a policy grants by address, but for catch-alls. */
GArray *pr_facts_granted(const PrPolicy *policy);

/* What stays internal to a policy through a tunnel that root has not accepted for it: those
 * prefixes, its DNS servers and `carried`, or `may_carry` if not even the server is accepted. */
GArray *pr_facts_internal_through(const PrPolicyFacts *policy, const PrTunnel *tunnel);

/* The DNS servers of a VPN that the set `guards` guards: those that every `dns` key among them
 * lists, or without any such key the VPN's `own`. */
GArray *pr_facts_dns(const PrPolicyList *policies, guint64 guards, const GArray *own);

/* Whether a DNS server is on this machine, at the tunnel's own address or a loopback address. */
gboolean pr_facts_dns_is_local(const PrNetworkFacts *network, const PrTunnel *tunnel,
                               PrAddr server);

/* The policies with tag=yes. */
guint64 pr_facts_tagging(const PrPolicyList *policies);

/* The policies that guard a link, or keep something internal on it. */
guint64 pr_facts_link_policies(const PrNetworkFacts *network, guint32 ifindex);

/* Whether more routes lead into guarded tunnels than are compiled. */
gboolean pr_facts_too_many_routes(const PrNetworkFacts *network);

/* When the next grant ends, or 0. */
gint64 pr_facts_next_end(const PrFacts *facts);

/* What audit records carry in place of a policy's or an app's name. */
guint32 pr_name_token(const char *policy_uuid, const PrApp *app);

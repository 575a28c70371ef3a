/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A policy and its apps: the checked meaning of a profile's vpn.data. */
#pragma once

#include "pr-data.h"
#include "pr-grant.h"
#include "pr-problem.h"

#define PR_SERVICE_TYPE "org.freedesktop.NetworkManager.procroute"

#define PR_SIGNATURE_SIZE 64

#define PR_MAX_APPS 4096
#define PR_MAX_GRANTS 131072
#define PR_MAX_HOSTS 1024
#define PR_MAX_DNS_SERVERS 64
#define PR_MAX_SHARES 16
#define PR_MAX_ITEMS 131072 /* in one list */

/* In `serve`: those that would get in without the key. No app can have this name. */
#define PR_SERVE_DEFAULT "@default"

/* In `devices`. */
#define PR_DEVICE_SECURITY_KEY "security-key"
#define PR_DEVICE_SMART_CARD "smart-card"
#define PR_DEVICE_CAMERA "camera"
#define PR_ALL_DEVICES PR_DEVICE_SECURITY_KEY "; " PR_DEVICE_SMART_CARD "; " PR_DEVICE_CAMERA

typedef enum {
    PR_CHILDREN_NO,
    PR_CHILDREN_YES,
    PR_CHILDREN_TRUSTED, /* only the app's own programs */
} PrChildren;

typedef enum {
    PR_START_ANY,
    PR_START_SEALED,
    PR_START_ISOLATED, /* sealed, under a user id and in a home of its own */
    PR_START_SHELL,    /* a work shell: whatever `procroute shell` starts */
} PrStart;

/* The key `route`. */
typedef enum {
    PR_ROUTING_UNSET,
    PR_ROUTING_VPN, /* through the policy's VPN, or nowhere */
    PR_ROUTING_DIRECT,
} PrRouting;
#define PR_ROUTING_WORDS "", "vpn", "direct"

typedef struct {
    char *name;
    GPtrArray *exe; /* strings, as are the next eleven */
    GPtrArray *flatpak;
    GPtrArray *snap;
    GPtrArray *sha256;
    GPtrArray *unit;
    GPtrArray *cgroup;
    GPtrArray *bridge; /* names and globs; such an app is no program, but forwarded traffic */
    GPtrArray *user;
    GPtrArray *helpers;
    GPtrArray *share;   /* each starts with “~/” */
    GPtrArray *devices; /* PR_DEVICE_* */
    GPtrArray *serve;   /* apps' names, PR_SERVE_DEFAULT or “*” */
    PrChildren children;
    PrStart start;
    PrRouting route;
    gboolean plugins;
    char *args;
    GPtrArray *allow; /* PrGrant */
    GPtrArray *accept;
    guint number;    /* in tags; 0 if the policy has too many apps for them */
    gboolean faulty; /* so it grants nothing, though route=vpn still holds it */
} PrApp;

/* The keys that say how far a policy reaches. */
typedef enum {
    PR_REACH_GUARD = 1 << 0,
    PR_REACH_PROTECT = 1 << 1,
    PR_REACH_ENFORCE = 1 << 2,
    PR_REACH_INTERFACES = 1 << 3,
    PR_REACH_SERVERS = 1 << 4,
    PR_REACH_ALL = (1 << 5) - 1,
} PrReach;

typedef struct {
    GPtrArray *guard; /* strings, as are the next two */
    GPtrArray *interfaces;
    GPtrArray *servers;
    GArray *protect; /* PrPrefix */
    GArray *enforce;
    PrReach doubtful; /* keys whose last good value must stay in force */
    gboolean observe;
    gboolean no_dns;
    GArray *dns;     /* PrPrefix: the only servers that are opened; empty for those of the VPN */
    PrRouting route; /* of the programs that have none of their own */
    gboolean lan;    /* programs with route=vpn may use the local network */
    gboolean tag;
    gboolean retired;
    guint64 serial;
    char *signature;     /* in Base64, or NULL */
    char *contact;       /* or NULL */
    gboolean disarmed;   /* it only guards */
    GPtrArray *everyone; /* PrGrant */
    GPtrArray *kernel;
    GPtrArray *forwarded;
    GHashTable *sets;    /* arrays of PrGrant, by name */
    GPtrArray *apps;     /* PrApp, by name */
    GPtrArray *hosts;    /* the names in its grants, sorted */
    GPtrArray *problems; /* PrProblem */
    GHashTable *normal;  /* every key, in normal form; a faulty one as it was written */
} PrPolicy;

/* Empty ones, for the parser. A policy frees the apps that are added to it. */
PrApp *pr_app_new(const char *name);
PrPolicy *pr_policy_new(void);

PrPolicy *pr_policy_ref(PrPolicy *policy);
void pr_policy_unref(PrPolicy *policy);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrPolicy, pr_policy_unref)

/* Whether it names no VPN, device or server, though it may have been meant to. It then guards every
 * VPN that no other policy does. */
gboolean pr_policy_lacks_guard(const PrPolicy *policy);

/* Whether it names any of those, or lacks a guard. */
gboolean pr_policy_guards_tunnels(const PrPolicy *policy);

/* Whether `other` has one of its guards too, or guards every VPN. */
gboolean pr_policy_shares_guard(const PrPolicy *policy, const PrPolicy *other);

/* Whether it names programs, as opposed to only a unit or cgroup. */
gboolean pr_app_has_programs(const PrApp *app);

gboolean pr_app_has_grants(const PrApp *app);

/* Whether it has route=vpn and no grants. Nothing then depends on proving who it is. */
gboolean pr_app_is_only_routed(const PrApp *app);

/* Whether only some programs may connect to its local listeners. */
gboolean pr_app_guards_ports(const PrApp *app);

/* Whether that holds only where an ordinary user runs it, and lets in that user's granted apps. */
gboolean pr_app_serves_by_default(const PrApp *app);

/* The value of `serve` that lets in one more app, and all who get in now; NULL if it has that. */
char *pr_app_serve_with(const PrApp *app, const char *local_client);

const PrApp *pr_policy_find_app(const PrPolicy *policy, const char *name);

/* The key's value, or “none”. */
const char *pr_routing_word(PrRouting route);

/* Whether it, or any of its apps, has this `route`. */
gboolean pr_policy_has_route(const PrPolicy *policy, PrRouting route);

/* The apps with route=vpn stay, as faulty ones. */
void pr_policy_drop_grants(PrPolicy *policy);

/* Makes it enforce, and takes away all that it grants. */
void pr_policy_disarm(PrPolicy *policy);

/* Widens the reach of the doubtful keys by their values in `last_good`. */
void pr_policy_keep_reach(PrPolicy *policy, const PrPolicy *last_good);

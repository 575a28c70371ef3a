/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A compiled policy, as the compiler writes it and the kernel programs read it. */
#pragma once

#include <linux/types.h>

/* An IPv6 address as two numbers; IPv4 lives in ::ffff:0:0/96. */
struct pr_addr {
    __u64 hi;
    __u64 lo;
};

#define PR_IPV4_MAPPED 0xffff00000000ULL

/*
 * A compiled policy is one array of rows, so one pointer swap replaces all of it. A table is a
 * slice of that array, sorted by the first 16 bytes of its rows. Row 0 is never a target, so 0
 * means none for rows and slices alike. A field called "policies" is a bit mask. A token is a
 * hash of a name, which stays the same from one compilation to the next.
 *
 * A gateway's bits are versions: 2n is the current one of its nth policy, and 2n + 1 the previous.
 * It has no links or held table, spares what is exempt, and finds apps by their numbers.
 */
#define PR_SLICE(first, count) ((__u64)(first) << 32 | (count))
#define PR_SLICE_FIRST(slice) ((__u32)((slice) >> 32))
#define PR_SLICE_COUNT(slice) ((__u32)(slice))
#define PR_SEARCH_STEPS 24
#define PR_MAX_POLICIES 64

/* The kernel holds the array in pages. Reaching a page costs a call, and its rows then cost none.
 */
#define PR_PAGE_STEPS 9
#define PR_PAGE_ROWS (1U << PR_PAGE_STEPS)

/* The first row: all that is needed to find that a packet is none of our business. */
struct pr_network_row {
    __u64 epoch;             /* rises with each swap, which outdates every remembered verdict */
    __u32 flags;             /* PR_HAS_ */
    __u32 until;             /* when the first grant ends, as in an interval row */
    __u64 links;             /* of link rows */
    __u64 internal_prefixes; /* of internal rows */
};

enum {
    PR_HAS_GUARDS = 1 << 0,   /* some policy blocks on a VPN, so unknown tunnels are held */
    PR_HAS_ANY_LINK = 1 << 1, /* some prefix is internal outside tunnels too */
    PR_HAS_ACCEPTS = 1 << 2,  /* at a gateway: some app has `accept` */
    PR_HAS_SERVERS = 1 << 3,  /* at a gateway: it knows of DNS servers */
    PR_HAS_OVERLAYS = 1 << 4, /* some policy has guard-interface, so new overlays are held too */
};

/* The second: who may go where. */
struct pr_access_row {
    __u64 match_keys; /* of match key rows; at a gateway, of number rows */
    __u64 enforced;   /* ranges, of the policies that block */
    __u64 spared;     /* grants */
    __u64 held;       /* ranges, of 1 */
};

/* The third: what sets the policies apart. */
struct pr_policies_row {
    __u64 table;      /* of policy rows */
    __u64 deviceless; /* policies that guard a VPN without a tunnel device */
    __u64 tagging;    /* policies with tag=yes */
    __u64 peers;      /* at a gateway: ranges, of n + 1 */
};

/* The fourth: which DNS answers give addresses to which names. */
struct pr_dns_rules_row {
    __u64 table; /* of DNS rule rows */
    __u64 key;   /* of the hashes, so that nobody can make up a name that has another's */
};

/* The fifth: which programs have a route of their own. See routes.h. */
struct pr_routes_row {
    __u64 table;        /* of route rows */
    __u64 keys;         /* of route key rows */
    __u32 flags;        /* PR_ROUTES_ */
    __u32 others;       /* the number of every other program's route, or 0 */
    __u64 direct_files; /* the PR_FILE_BIT() of each file, script or shell that has route=direct */
};

enum {
    PR_ROUTES_PROGRAMS = 1 << 0,       /* some program or work shell has route=vpn */
    PR_ROUTES_CGROUPS = 1 << 1,        /* some cgroup has */
    PR_ROUTES_DIRECT_CGROUPS = 1 << 2, /* some cgroup has route=direct */
};

#define PR_FILE_BIT(file_id) (1ULL << (file_id).number % 64)

enum {
    PR_ROW_NETWORK,
    PR_ROW_ACCESS,
    PR_ROW_POLICIES,
    PR_ROW_DNS_RULES,
    PR_ROW_ROUTES,
    PR_HEADER_ROWS
};

/* What the rows say of most traffic, in a form that takes no search. The daemon takes an entry out
 * before it swaps in rows that do not say so. */
struct pr_shortcuts {
    __u32 epoch; /* as in the network row, as is the next; 0 during a swap */
    __u32 until;
    __u32 protects; /* some prefix is internal on plain links too */

    __u32 route_epoch; /* PR_ROUTE_EPOCH() of the rows, or 1 during a swap; 0 if none has routes */
    __u32 route_flags; /* as in the routes row, as are the next two */
    __u32 others_route;
    __u64 direct_files;

    __u32 plain_links[256]; /* the ifindex of a link that is no guarded tunnel, by its low byte */
    __u8 external[256];     /* whether nothing is internal, by an IPv4 address's first byte */
    __u32 one_policy;       /* there is no second one; this holds while `epoch` does */
};

struct pr_link_row {
    __u64 zero;
    __u64 ifindex;
    __u64 policies; /* that guard it, or keep something internal on it */
    __u64 public;   /* ranges, of the policies to which the address is not internal */
};

/* A range lasts until the start of the next. In a table of grants, the value is the prefix row of
 * the range's longest prefix. */
struct pr_range_row {
    struct pr_addr start;
    __u64 value;
};

/* Which policies hold a range of addresses to be internal. */
struct pr_internal_row {
    struct pr_addr start;
    __u64 by_route;    /* those whose VPN it is routed into */
    __u64 on_any_link; /* those that `protect` it */
};

/* An app's grants for one prefix or host name. */
struct pr_prefix_row {
    __u64 services; /* of interval rows, of kind 0 */
    __u64 shorter;  /* the row of the next prefix around it */
    __u64 token;    /* in a table of names, where no row is around another */
};

struct pr_interval_row {
    __u64 kind;
    __u64 first;
    __u64 last;
    __u64 until; /* of services: seconds of CLOCK_TAI, the only date that the kernel tells; or 0 */
};

/* Leads from a file or cgroup to the apps that name it: one match row for each. */
struct pr_match_key_row {
    __u64 volume; /* of a pr_file_id, as is the next */
    __u64 number;
    __u64 matches; /* of match rows */
};

struct pr_match_row {
    __u64 version; /* of the pr_file_id */
    __u64 flags;   /* PR_MATCH_ */
    __u64 app;     /* its row */
};

struct pr_app_row {
    __u32 token;
    __u16 number;
    __u8 needs;       /* PR_IF_ and the flags that follow those */
    __u8 policy;      /* its index */
    __u64 conditions; /* of interval rows, by PR_IF_ */
    __u64 allow;      /* grants, as is the next */
    __u64 accept;
};

/* Comes right after an app that has grants by name. */
struct pr_names_row {
    __u64 allow; /* of prefix rows, as is the next */
    __u64 accept;
};

/* A host name or wildcard in a policy's grants; or, with no token, a DNS server on a link. */
struct pr_dns_rule_row {
    __u64 hash;
    __u64 token;
    __u64 policies; /* that have the name, or use the server */
};

struct pr_route_row {
    __u64 number;
    __u32 policy; /* its token */
    __u32 link;   /* the ifindex of its VPN's tunnel, or 0 while that is down */
    __u64 peers;  /* ranges, of PR_PEER_ bits */
    __u64 dns;    /* the row of the server for IPv4 queries, followed by that for IPv6; or 0 */
};

/* Leads from a route key to an app with route=vpn. Several apps can have one key. */
struct pr_route_key_row {
    __u64 key;
    __u64 app;       /* its row, whose `number` is that of the route */
    __u64 routed_by; /* the items that have the key, which outlast upgrades and renamed apps */
};

struct pr_policy_row {
    __u64 zero;
    __u64 bit;
    __u64 token;
    __u32 serial; /* its PR_SERIAL_MASK */
    __u32 until;  /* seconds since boot, when a previous version's grace ends; or 0 */
};

/* At a gateway: an earlier version of a policy that is accepted for a while. It has a row in the
 * policies table for each width of serial that a tag has. */
struct pr_former_row {
    __u64 kind;     /* PR_FORMER() of its policy's bit and that width's mask */
    __u64 bits;     /* of its serial, under that mask */
    __u64 internal; /* ranges */
    __u32 version;  /* its key among the number rows */
    __u32 until;    /* seconds since boot */
};

#define PR_IPV4_SERIAL_MASK 0xf
#define PR_FORMER(bit, low) (((__u64)(bit) + 1) << 16 | (low))

struct pr_number_row {
    __u64 version;
    __u64 number;
    __u64 app; /* its row */
};

/* In an array of their own; see root-paths.h. */
struct pr_root_path_row {
    struct pr_addr piece;
    __u64 rest; /* of root path rows, where the path goes on */
    __u64 kind; /* where it ends: PR_ROOT_PATH_FOLDER, or a token */
};

union pr_row {
    __u64 words[4];
    struct pr_addr key;
    struct pr_network_row network;
    struct pr_access_row access;
    struct pr_policies_row policies;
    struct pr_dns_rules_row dns_rules;
    struct pr_dns_rule_row dns_rule;
    struct pr_routes_row routes;
    struct pr_route_row route;
    struct pr_route_key_row route_key;
    struct pr_names_row names;
    struct pr_link_row link;
    struct pr_range_row range;
    struct pr_internal_row internal;
    struct pr_prefix_row prefix;
    struct pr_interval_row interval;
    struct pr_match_key_row match_key;
    struct pr_match_row match;
    struct pr_app_row app;
    struct pr_policy_row policy;
    struct pr_number_row number;
    struct pr_root_path_row root_path;
};

_Static_assert(sizeof(union pr_row) == 32, "two rows to a cache line");

/* A row, which may be NULL, as one of the kinds above. */
#define PR_AS(kind, row) ((const struct pr_##kind##_row *)(row))

/* A service is a protocol class and a port in one number, so that grants are plain intervals. */
enum pr_class {
    PR_CLASS_TCP,
    PR_CLASS_UDP,
    PR_CLASS_ICMP,
    PR_CLASS_OTHER
};
#define PR_SERVICE(class, port) ((__u32)(class) << 16 | (port))

/* What a tag names. 0 is nothing, and the rest up to the first app are reserved. */
enum {
    PR_NUMBER_EVERYONE = 1,
    PR_NUMBER_KERNEL,
    PR_NUMBER_FORWARDED,
    PR_NUMBER_DNS,
    PR_NUMBER_UPKEEP, /* resets, bare acknowledgements and ICMP errors that belong to no app */
    PR_FIRST_APP_NUMBER = 8,
    PR_N_NUMBERS = 512
};

enum {
    PR_IF_USER = 1 << 0,
    PR_IF_CGROUP = 1 << 1,
    PR_IF_UNIT = 1 << 2,
    PR_HAS_NAMES = 1 << 3,
    PR_GUARDS_PORTS = 1 << 4,
    PR_SERVES_BY_DEFAULT = 1 << 5, /* guards only an ordinary user's ports, for that user's apps */
    PR_HAS_GRANTS = 1 << 6,

    /* These are only kinds of interval. */
    PR_IS_SERVED_BY = 1 << 8, /* of apps' tokens */
    PR_HAS_HELPER = 1 << 9,   /* of pr_helper_key() */
};

#define PR_LAST_SYSTEM_UID 999
#define PR_NOBODY_UID 65534

/* systemd gives these to services with DynamicUser. */
#define PR_FIRST_DYNAMIC_UID 61184
#define PR_LAST_DYNAMIC_UID 65519

#define PR_IS_SYSTEM_UID(uid)                                                                      \
    ((uid) <= PR_LAST_SYSTEM_UID || (uid) == PR_NOBODY_UID ||                                      \
     (__u32)((uid)-PR_FIRST_DYNAMIC_UID) <= PR_LAST_DYNAMIC_UID - PR_FIRST_DYNAMIC_UID)

enum {
    PR_MATCH_CHILDREN = 1 << 0, /* children=yes */
    PR_MATCH_PLUGINS = 1 << 1,  /* plugins=yes */
    PR_MATCH_TRUSTED = 1 << 2,  /* it has helpers */
    PR_MATCH_RESOLVER = 1 << 3, /* only for resolvers; the match's `version` is their role */
};

/* Above those, a match has the number of its app's route, if that is direct. */
#define PR_MATCH_ROUTE_SHIFT 16

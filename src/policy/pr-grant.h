/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One grant: DEST [tcp|udp|icmp|any] [PORT|LOW-HIGH]… [except DEST…] [until TIME] */
#pragma once

#include "base/pr-prefix.h"

typedef enum {
    PR_PROTO_ANY,
    PR_PROTO_TCP,
    PR_PROTO_UDP,
    PR_PROTO_ICMP
} PrProto;

typedef struct {
    guint32 first;
    guint32 last;
} PrInterval;

typedef struct {
    gboolean whole_vpn; /* instead of a prefix: all that is internal to the policy */
    char *host;         /* instead of a prefix: a name, in lower-case ASCII */
    PrPrefix prefix;
    char *set; /* instead of a prefix: a set's name. A parsed policy has its members instead. */
    PrProto proto;
    GArray *ports; /* PrInterval, sorted and apart; empty means all */
    gint64 until;  /* seconds after 1970, or 0. PrDeadlines may bring it forward. */
    guint64 id;    /* by which PrDeadlines knows it, or 0 */
    /* What it leaves out; see pr-except.h. Either may be NULL, and copies of a grant share both. */
    GArray *except;         /* PrPrefix, as cuts for pr_trim() */
    GPtrArray *except_sets; /* names, sorted. A parsed policy has their members in `except`. */
} PrGrant;

PrGrant *pr_grant_new(const PrPrefix *prefix, PrProto proto);
PrGrant *pr_grant_parse(const char *text, GError **error);
char *pr_grant_to_string(const PrGrant *grant);
void pr_grant_free(PrGrant *grant);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrGrant, pr_grant_free)

/* The NAME of “@NAME” and “set.NAME”, in normal form. */
char *pr_set_name_parse(const char *name, GError **error);

gboolean pr_grant_has_ended(const PrGrant *grant);

gboolean pr_grant_has_exceptions(const PrGrant *grant);
gboolean pr_grant_excepts(const PrGrant *grant, PrAddr addr);

/* Appends “ except …” in normal form, if the grant has any. */
void pr_grant_append_exceptions(GString *out, const PrGrant *grant);

/* Takes “until” and all after it off the words, and returns the time as it is written, or NULL. */
char *pr_grant_take_end(GStrv words);

/* The protocol, ports, exceptions and end of `services`, at the destination of `destination`. */
PrGrant *pr_grant_combine(const PrGrant *destination, const PrGrant *services);

/* Whether every address of `inner` is one of `outer`, as far as can be told without DNS. Exceptions
 * do not count. */
gboolean pr_grant_spans(const PrGrant *outer, const PrGrant *inner);

/* The destination alone, as it is written. */
char *pr_grant_destination(const PrGrant *grant);

/* Appends the prefixes that the destination stands for, less the exceptions. `hosts` maps names to
 * arrays of PrPrefix, and may be NULL. */
void pr_grant_add_prefixes(const PrGrant *grant, GHashTable *hosts, GArray *prefixes);

/* Whether the grant opens a PR_SERVICE at an internal address. */
gboolean pr_grant_covers(const PrGrant *grant, GHashTable *hosts, PrAddr addr, guint32 service);

/* The first of a list that does, or NULL. */
const PrGrant *pr_grants_find(const GPtrArray *grants, GHashTable *hosts, PrAddr addr,
                              guint32 service);

/* “tcp”, “udp”, “icmp” or “any”, in any case. */
gboolean pr_proto_parse(const char *word, PrProto *proto);
const char *pr_proto_name(PrProto proto);

/* The PR_SERVICE number, for any protocol but “any”. */
guint32 pr_service_of(PrProto proto, guint16 port);

/* Appends what the grant opens, as intervals of PR_SERVICE numbers: nothing once it has ended. */
void pr_grant_add_services(const PrGrant *grant, GArray *intervals);

GPtrArray *pr_grants_new(void);

/* Grants ports 53 and 853 of each server, a PrPrefix. */
void pr_grants_add_dns(GPtrArray *grants, const GArray *servers);

GArray *pr_intervals_new(void);
void pr_intervals_add(GArray *intervals, guint32 first, guint32 last);

/* Sorts, and joins those that touch. */
void pr_intervals_merge(GArray *intervals);

/* Both are merged. Returns whether anything went. */
gboolean pr_intervals_subtract(GArray *services, const GArray *cuts);

gboolean pr_intervals_contain(const GArray *intervals, guint32 number);

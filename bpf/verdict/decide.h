/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The decision, written once. The kernel runs it on every flow; user space compiles the same text
 * to find revoked sockets and to test the compiler. The includer defines:
 *
 *   pr_tables                  the type of a handle to the rows
 *   PR_FUNCTION                the linkage of the functions below
 *   PR_OPEN()                  the current pr_tables, or NULL
 *   PR_ROW(rows, index)      a row, or NULL
 *   PR_LOOP(n, body, context)  body(i, context) until it returns 1
 *   PR_CGROUP_TOKEN(id)        the token of a cgroup that a policy names, or 0
 *   PR_LEARNED(key, in_use)    whether DNS gave this address to this name; notes if it is in use
 *   PR_NOW()                   the time, as in an interval row
 *
 * In the kernel each PR_FUNCTION is verified once, on its own. That keeps loading fast, and is why
 * they check their pointers and pass row numbers instead of rows. */
#pragma once

#include "bpf/abi/dns-cache.h"

#define PR_INLINE static inline __attribute__((always_inline, unused))

/* Not inlined: each copy would take stack, of which the kernel allows 512 bytes in all. */
static __attribute__((noinline)) const union pr_row *
pr_row(__u32 index)
{
    pr_tables rows = PR_OPEN();

    return rows ? PR_ROW(rows, index) : 0;
}

#define pr_network() PR_AS(network, pr_row(PR_ROW_NETWORK))
#define pr_access() PR_AS(access, pr_row(PR_ROW_ACCESS))
#define pr_policies() PR_AS(policies, pr_row(PR_ROW_POLICIES))

/* The last row of a table whose key is at most (hi, lo), or 0. */
PR_INLINE __u32
pr_search_in(pr_tables rows, __u64 table, __u64 hi, __u64 lo)
{
    __u32 first = PR_SLICE_FIRST(table), count = PR_SLICE_COUNT(table), found = 0;

    for (int step = 0; step < PR_SEARCH_STEPS && count; step++) {
        __u32 half = count / 2;
        const union pr_row *row = PR_ROW(rows, first + half);

        if (!row)
            return 0;
        if (row->key.hi < hi || (row->key.hi == hi && row->key.lo <= lo)) {
            found = first + half;
            first = found + 1;
            count -= half + 1;
        } else {
            count = half;
        }
    }
    return found;
}

PR_INLINE const union pr_row *
pr_floor_in(pr_tables rows, __u64 table, __u64 hi, __u64 lo)
{
    __u32 index = pr_search_in(rows, table, hi, lo);

    return index ? PR_ROW(rows, index) : 0;
}

PR_FUNCTION __u32
pr_search(__u64 table, __u64 hi, __u64 lo)
{
    pr_tables rows = PR_OPEN();

    return rows ? pr_search_in(rows, table, hi, lo) : 0;
}

PR_INLINE const union pr_row *
pr_floor(__u64 table, __u64 hi, __u64 lo)
{
    __u32 index = pr_search(table, hi, lo);

    return index ? pr_row(index) : 0;
}

PR_INLINE const union pr_row *
pr_exact(__u64 table, __u64 hi, __u64 lo)
{
    const union pr_row *row = pr_floor(table, hi, lo);

    return row && row->key.hi == hi && row->key.lo == lo ? row : 0;
}

PR_INLINE __u64
pr_value_at(__u64 table, const struct pr_addr *addr)
{
    const struct pr_range_row *range = PR_AS(range, pr_floor(table, addr->hi, addr->lo));

    return range ? range->value : 0;
}

/* Whether a table of intervals has one that meets first..last. */
PR_INLINE int
pr_meets(__u64 table, __u64 kind, __u64 first, __u64 last)
{
    const struct pr_interval_row *interval = PR_AS(interval, pr_floor(table, kind, last));

    return interval && interval->kind == kind && interval->last >= first;
}

PR_INLINE enum pr_class
pr_class_of(__u8 proto)
{
    if (proto == 6)
        return PR_CLASS_TCP;
    if (proto == 17)
        return PR_CLASS_UDP;
    return proto == 1 || proto == 58 ? PR_CLASS_ICMP : PR_CLASS_OTHER;
}

#define PR_COVERED (~0U)

/* PR_COVERED if a prefix's ports meet first..last; otherwise the next shorter prefix, or 0. A
 * function of its own, so that the verifier need not walk it once for each turn of the loop. */
PR_FUNCTION __u32
pr_try_prefix(__u32 row, __u32 first, __u32 last)
{
    pr_tables rows = PR_OPEN();
    const struct pr_prefix_row *prefix = rows ? PR_AS(prefix, PR_ROW(rows, row)) : 0;
    const struct pr_interval_row *services;

    if (!rows || !prefix)
        return 0;
    services = PR_AS(interval, pr_floor_in(rows, prefix->services, 0, last));
    return services && services->last >= first && (!services->until || PR_NOW() < services->until)
               ? PR_COVERED
               : prefix->shorter;
}

/* The first and last service that a grant must meet, as first << 32 | last. */
PR_INLINE __u64
pr_services_of(const struct pr_flow *flow, __u32 port)
{
    __u64 first = PR_SERVICE(pr_class_of(flow->proto), flow->any_port ? 0 : port);

    return flow->any_port == PR_ANY_SERVICE
               ? ~0U
               : first << 32 | (flow->any_port ? first | 0xffff : first);
}

/* Walks from the peer's longest prefix to its shortest: grants add up, and linking them instead of
 * copying ports downwards keeps the tables linear in the policy. */
PR_FUNCTION int
pr_grants_cover(__u64 grants, const struct pr_flow *flow, __u32 port)
{
    __u64 services;
    __u32 prefix;

    if (!flow)
        return 0;
    prefix = pr_value_at(grants, &flow->peer);
    services = pr_services_of(flow, port);
    for (int depth = 0; depth <= 128 && prefix && prefix != PR_COVERED; depth++)
        prefix = pr_try_prefix(prefix, services >> 32, services);
    return prefix == PR_COVERED;
}

struct pr_name_trial {
    struct pr_learned_key key;
    __u64 services;
    __u64 first;
    __u64 found;
};

static long
pr_next_name(__u32 index, struct pr_name_trial *trial)
{
    const struct pr_prefix_row *name = PR_AS(prefix, pr_row(trial->first + index));

    trial->key.token = name ? name->token : 0;
    trial->found =
        PR_LEARNED(&trial->key, 0) &&
        pr_try_prefix(trial->first + index, trial->services >> 32, trial->services) == PR_COVERED;
    return trial->found != 0;
}

/* For the app in this row, in one PR_AS_ role. No socket shows that a `passing` flow is still
 * there. */
PR_FUNCTION int
pr_names_cover(__u32 app, const struct pr_flow *flow, __u32 port, __u32 role, __u32 passing)
{
    const struct pr_names_row *names = PR_AS(names, pr_row(app + 1));
    struct pr_name_trial trial;
    __u64 table;

    if (!flow || !names)
        return 0;
    table = role == PR_AS_CLIENT ? names->allow : names->accept;
    trial = (struct pr_name_trial){
        {0, flow->peer}, pr_services_of(flow, port), PR_SLICE_FIRST(table), 0};
    PR_LOOP(PR_SLICE_COUNT(table), pr_next_name, &trial);
    return trial.found && PR_LEARNED(&trial.key, passing);
}

PR_INLINE int
pr_app_may(const struct pr_app_row *app, __u32 row, const struct pr_flow *flow, __u32 port,
           __u32 role, __u32 passing)
{
    return pr_grants_cover(role == PR_AS_CLIENT ? app->allow : app->accept, flow, port) ||
           ((app->needs & PR_HAS_NAMES) && pr_names_cover(row, flow, port, role, passing));
}

PR_FUNCTION int
pr_in_cgroups(__u64 conditions, __u64 kind, const struct pr_subject *subject)
{
    if (!subject)
        return 0;
    for (int i = 0; i < PR_MAX_CGROUPS; i++) {
        __u64 token = PR_CGROUP_TOKEN(subject->cgroups[i]);

        if (token && pr_meets(conditions, kind, token, token))
            return 1;
    }
    return 0;
}

/* Keeps the most telling reason: an app that the subject is beats one that it nearly is. */
PR_INLINE int
pr_refuse(struct pr_decision *decision, __u32 app, __u8 reason)
{
    if (app && decision->reason != PR_REASON_NO_GRANT) {
        decision->reason = reason;
        decision->app = app;
    }
    return 0;
}

enum {
    PR_MATCH_KEY_SELF,
    PR_MATCH_KEY_ANCESTOR,
    PR_MATCH_KEY_CGROUP = PR_MATCH_KEY_ANCESTOR + PR_MAX_ANCESTORS,
    PR_MATCH_KEY_EVERYONE = PR_MATCH_KEY_CGROUP + PR_MAX_CGROUPS,
    PR_N_MATCH_KEYS
};

PR_INLINE __u8
pr_taint_on(const struct pr_subject *subject, __u32 match_key, __u64 match_flags)
{
    __u8 taint = 0;

    if (match_key == PR_MATCH_KEY_SELF)
        taint = subject->taint;
    else if (match_key < PR_MATCH_KEY_CGROUP)
        taint = match_flags & PR_MATCH_CHILDREN ? 0 : subject->chain_taint;
    else if (match_key < PR_MATCH_KEY_EVERYONE)
        taint = subject->cgroup_taint;
    return taint == PR_REASON_UNTRUSTED_CODE && (match_flags & PR_MATCH_PLUGINS) ? 0 : taint;
}

PR_INLINE __u8
pr_unmet_condition(const struct pr_app_row *app, const struct pr_subject *subject)
{
    __u64 needs = app->needs;

    if ((needs & PR_IF_USER) && !pr_meets(app->conditions, PR_IF_USER, subject->uid, subject->uid))
        return PR_REASON_WRONG_USER;
    if (((needs & PR_IF_CGROUP) && !pr_in_cgroups(app->conditions, PR_IF_CGROUP, subject)) ||
        ((needs & PR_IF_UNIT) && !pr_in_cgroups(app->conditions, PR_IF_UNIT, subject)))
        return PR_REASON_WRONG_CGROUP;
    return PR_REASON_NONE;
}

PR_INLINE int
pr_guards_ports(const struct pr_app_row *app, const struct pr_subject *subject)
{
    return (app->needs & PR_GUARDS_PORTS) &&
           !((app->needs & PR_SERVES_BY_DEFAULT) && PR_IS_SYSTEM_UID(subject->uid));
}

/* A host never counts as found, so that the search goes through all the apps that it is. */
PR_INLINE int
pr_try_locally(const struct pr_app_row *app, const struct pr_subject *subject,
               const struct pr_flow *flow, struct pr_decision *decision)
{
    if (flow->roles & PR_AS_GUEST) {
        if ((flow->any_port && (app->needs & PR_HAS_GRANTS)) ||
            pr_meets(app->conditions, PR_IS_GUEST_OF, flow->peer.lo, flow->peer.lo))
            decision->role = PR_AS_GUEST;
    } else if (pr_guards_ports(app, subject) && app->token > flow->peer.lo &&
               (!decision->app || app->token < decision->app)) {
        decision->app = app->token;
        decision->policy = app->policy;
        decision->split = (app->needs & PR_SERVES_BY_DEFAULT) != 0;
    }
    return decision->role != 0;
}

PR_INLINE int
pr_has_helper(const struct pr_app_row *app, __u64 key)
{
    return pr_meets(app->conditions, PR_HAS_HELPER, key, key);
}

/* `which` is proof << 32 | the match's row. */
PR_FUNCTION int
pr_try_match(const struct pr_subject *subject, const struct pr_flow *flow,
             struct pr_decision *decision, __u64 version, __u64 which)
{
    const struct pr_match_row *match = PR_AS(match, pr_row(which));
    const struct pr_app_row *app = match ? PR_AS(app, pr_row(match->app)) : 0;
    __u32 match_key = which >> 32;
    __u8 unmet;

    if (!subject || !flow || !decision || !app ||
        !(decision->claim >> (app->policy % PR_MAX_POLICIES) & 1))
        return 0;
    if (match_key >= PR_MATCH_KEY_ANCESTOR && match_key < PR_MATCH_KEY_CGROUP &&
        !(match->flags & PR_MATCH_CHILDREN)) {
        if (!(match->flags & PR_MATCH_TRUSTED) ||
            !(subject->trusted >> (match_key - PR_MATCH_KEY_ANCESTOR) & 1))
            return 0;
        /* Any other reason says more, and of two such the nearer ancestor's. */
        if (!pr_has_helper(app, pr_helper_key(&subject->self)))
            return (flow->roles & (PR_AS_HOST | PR_AS_GUEST)) ||
                           (decision->app && decision->reason != PR_REASON_NOT_HELPER)
                       ? 0
                       : pr_refuse(decision, app->token, PR_REASON_NOT_HELPER);
    }
    if (flow->roles & (PR_AS_HOST | PR_AS_GUEST))
        return match->version == version && !pr_unmet_condition(app, subject) &&
               ((flow->roles & PR_AS_HOST) || !pr_taint_on(subject, match_key, match->flags)) &&
               pr_try_locally(app, subject, flow, decision);
    if (match->version != version)
        return decision->app ? 0 : pr_refuse(decision, app->token, PR_REASON_FILE_CHANGED);
    unmet = pr_taint_on(subject, match_key, match->flags);
    if (!unmet)
        unmet = pr_unmet_condition(app, subject);
    if (unmet)
        return pr_refuse(decision, app->token, unmet);

    if ((flow->roles & PR_AS_CLIENT) && pr_app_may(app, match->app, flow, flow->port, PR_AS_CLIENT,
                                                   subject->self.volume == PR_KIND_FORWARDED))
        decision->role = PR_AS_CLIENT;
    else if ((flow->roles & PR_AS_SERVER) &&
             pr_app_may(app, match->app, flow, flow->local_port, PR_AS_SERVER, 0))
        decision->role = PR_AS_SERVER;
    else
        return pr_refuse(decision, app->token, PR_REASON_NO_GRANT);
    decision->app = app->token;
    decision->number = app->number;
    return 1;
}

PR_INLINE struct pr_file_id
pr_match_key(const struct pr_subject *subject, __u64 match_key)
{
    struct pr_file_id file_id = {0};

    if (match_key == PR_MATCH_KEY_SELF)
        return subject->self;
    if (match_key < PR_MATCH_KEY_CGROUP)
        return subject->ancestors[match_key == PR_MATCH_KEY_ANCESTOR ? 0 : 1];
    if (match_key < PR_MATCH_KEY_EVERYONE) {
        file_id.number = PR_CGROUP_TOKEN(subject->cgroups[match_key - PR_MATCH_KEY_CGROUP]);
        file_id.volume = file_id.number ? PR_KIND_CGROUP : PR_KIND_NONE;
    } else if (subject->self.volume != PR_KIND_KERNEL &&
               subject->self.volume != PR_KIND_FORWARDED) {
        file_id.volume = PR_KIND_EVERYONE;
    }
    return file_id;
}

struct pr_trial {
    const struct pr_subject *subject;
    const struct pr_flow *flow;
    struct pr_decision *decision;
    __u64 version;
    __u64 first;
};

static long
pr_next_match(__u32 index, struct pr_trial *trial)
{
    return pr_try_match(trial->subject, trial->flow, trial->decision, trial->version,
                        trial->first + index) != 0;
}

PR_FUNCTION int
pr_try_match_key(const struct pr_subject *subject, const struct pr_flow *flow,
                 struct pr_decision *decision, __u64 which)
{
    struct pr_trial trial = {subject, flow, decision, 0, 0};
    const struct pr_access_row *access = pr_access();
    struct pr_file_id file_id;
    const struct pr_match_key_row *match_key;

    if (!subject || !flow || !decision || !access)
        return 0;
    file_id = pr_match_key(subject, which);
    if (file_id.volume == PR_KIND_NONE)
        return 0;
    trial.version = file_id.version;
    match_key = PR_AS(match_key, pr_exact(access->match_keys, file_id.volume, file_id.number));
    if (!match_key)
        return 0;
    trial.first = which << 32 | PR_SLICE_FIRST(match_key->matches);
    PR_LOOP(PR_SLICE_COUNT(match_key->matches), pr_next_match, &trial);
    return decision->role != 0;
}

PR_FUNCTION __u32
pr_policy_token(__u64 policies)
{
    const struct pr_policies_row *all = pr_policies();
    const struct pr_policy_row *policy =
        all ? PR_AS(policy, pr_floor(all->table, 0, policies & -policies)) : 0;

    return policy ? policy->token : 0;
}

PR_FUNCTION int
pr_deny(const struct pr_flow *flow, struct pr_decision *decision)
{
    const struct pr_access_row *access = pr_access();
    __u64 blocking;

    if (!flow || !decision)
        return 0;
    blocking = decision->claim & (access ? pr_value_at(access->enforced, &flow->peer) : ~0ULL);
    decision->verdict = blocking ? PR_VERDICT_DENY : PR_VERDICT_WOULD_DENY;
    decision->policy = pr_policy_token(blocking ? blocking : decision->claim);
    return 0;
}

/* Fills in the verdict for a flow whose claim is known. */
PR_INLINE void
pr_judge(const struct pr_subject *subject, const struct pr_flow *flow, struct pr_decision *decision)
{
    if (!decision->claim)
        return;
    decision->reason = subject->self.volume == PR_KIND_KERNEL      ? PR_REASON_KERNEL
                       : subject->self.volume == PR_KIND_FORWARDED ? PR_REASON_FORWARDED
                       : subject->taint == PR_REASON_UNRECORDED    ? PR_REASON_UNRECORDED
                                                                   : PR_REASON_NO_IDENTITY;
    for (int match_key = 0; match_key < PR_N_MATCH_KEYS; match_key++) {
        if (pr_try_match_key(subject, flow, decision, match_key)) {
            decision->reason = PR_REASON_NONE;
            return;
        }
    }
    pr_deny(flow, decision);
}

/* Only root can use its client ports. */
PR_INLINE int
pr_is_dhcp(const struct pr_flow *flow)
{
    return flow->proto == 17 && ((flow->local_port == 68 && flow->port == 67) ||
                                 (flow->local_port == 546 && flow->port == 547));
}

/* What getting online needs, outside tunnels. */
PR_INLINE int
pr_is_spared(const struct pr_flow *flow)
{
    const struct pr_access_row *access = pr_access();

    return pr_is_dhcp(flow) || (access && pr_grants_cover(access->spared, flow, flow->port));
}

enum {
    PR_VIA_ROUTES = -1, /* no packet yet: go by where the routing tables would send it */
    PR_VIA_UPLINK = 0,  /* any link that is not a guarded tunnel */
};

/* Sets the claim on a flow that travels `via` a row of the links table, or one of the above. */
PR_FUNCTION int
pr_claim(const struct pr_flow *flow, int via, struct pr_decision *decision)
{
    const struct pr_network_row *network = pr_network();
    const struct pr_internal_row *range = 0;
    int tunnelled = via > 0;

    if (!flow || !decision || !network)
        return 0;
    decision->claim = 0;
    if (via == PR_VIA_ROUTES || (network->flags & PR_HAS_ANY_LINK))
        range = PR_AS(internal, pr_floor(network->internal, flow->peer.hi, flow->peer.lo));
    if (tunnelled) {
        const struct pr_link_row *link = PR_AS(link, pr_row(via));

        if (link)
            decision->claim = ~pr_value_at(link->public, &flow->peer);
    } else if (via == PR_VIA_ROUTES && range) {
        decision->claim = range->by_route;
    }
    if (range && range->on_any_link && (tunnelled || decision->claim || !pr_is_spared(flow)))
        decision->claim |= range->on_any_link;
    return 0;
}

enum {
    PR_VIA_UNKNOWN = -2
};

/* How a link is to be treated: its row if it is a guarded tunnel. */
PR_INLINE int
pr_via_link(const struct pr_network_row *network, __u32 ifindex)
{
    __u32 index = pr_search(network->links, 0, ifindex);
    const struct pr_link_row *link = index ? PR_AS(link, pr_row(index)) : 0;

    if (!link || link->ifindex != ifindex)
        return PR_VIA_UNKNOWN;
    return link->policies ? (int)index : PR_VIA_UPLINK;
}

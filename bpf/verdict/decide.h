/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The decision: may this subject (a process or socket) have this flow (a peer, protocol and port)?
 * The kernel runs it on traffic. User space compiles the same text for `explain`, to find revoked
 * sockets, and to test the compiler. It takes two calls:
 *
 *   pr_match_internal_prefixes()  finds the policies to which the peer is internal: the claim.
 *                                 A flow that no policy claims is allowed.
 *   pr_judge()                    looks for an app of those policies that the subject is, and that
 *                                 has a grant for the flow. If there is none, the flow is denied.
 *
 * Each part below uses only the parts above it. */
#pragma once

#include "tables.h"

/*
 * Part 1. Do an app's grants cover a flow?
 */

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

/* Returns PR_COVERED if the prefix in this row grants a service in first..last. Otherwise it
 * returns the row of the next shorter prefix around it, or 0. This is a function of its own so that
 * the verifier does not walk it again for each turn of the caller's loop. */
PR_FUNCTION __u32
pr_try_prefix(__u32 row, __u32 first, __u32 last)
{
    pr_tables rows = PR_OPEN();
    const struct pr_prefix_row *prefix = PR_AS(prefix, pr_row_in(rows, row));
    const struct pr_interval_row *services;

    if (!rows || !prefix)
        return 0;
    services = PR_AS(interval, pr_floor_in(rows, prefix->services, 0, last));
    return services && services->last >= first && (!services->until || PR_NOW() < services->until)
               ? PR_COVERED
               : prefix->shorter;
}

/* The range of services (PR_SERVICE) of which one must be granted, as first << 32 | last. */
PR_INLINE __u64
pr_services_of(const struct pr_flow *flow, __u32 port)
{
    __u64 first = PR_SERVICE(pr_class_of(flow->proto), flow->any_port ? 0 : port);

    return flow->any_port == PR_ANY_SERVICE
               ? ~0U
               : first << 32 | (flow->any_port ? first | 0xffff : first);
}

/* Grants by address. They add up, so this tries every prefix that holds the peer, longest first.
 * Copying the shorter prefixes' ports into the longer would make the tables quadratic. */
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

struct pr_name_search {
    struct pr_learned_key key;
    __u64 services;
    __u32 first;
    __u32 use;
    __u64 found;
};

static long
pr_next_name(__u32 index, struct pr_name_search *search)
{
    const struct pr_prefix_row *name = PR_AS(prefix, pr_row(search->first + index));

    search->key.token = name ? name->token : 0;
    search->found = PR_LEARNED(&search->key, search->use) &&
                    pr_try_prefix(search->first + index, search->services >> 32,
                                  search->services) == PR_COVERED;
    return search->found != 0;
}

/* Grants by host name, of the app in this row, in one PR_AS_ role. A learned address is kept while
 * a socket uses it. Forwarded traffic has no socket here, so `socketless` marks it as in use. */
PR_FUNCTION int
pr_names_cover(__u32 app, const struct pr_flow *flow, __u32 port, __u32 role, __u32 socketless)
{
    const struct pr_names_row *names = PR_AS(names, pr_row(app + 1));
    struct pr_name_search search;
    __u64 table;

    if (!flow || !names)
        return 0;
    table = role == PR_AS_CLIENT ? names->allow : names->accept;
    search = (struct pr_name_search){{0, flow->peer},
                                     pr_services_of(flow, port),
                                     PR_SLICE_FIRST(table),
                                     flow->ongoing ? PR_USE_ONGOING : 0,
                                     0};
    PR_LOOP(PR_SLICE_COUNT(table), pr_next_name, &search);
    return search.found && PR_LEARNED(&search.key, search.use | PR_USE_GRANTED |
                                                       (socketless ? PR_USE_NO_SOCKET : 0));
}

PR_INLINE int
pr_app_may(const struct pr_app_row *app, __u32 row, const struct pr_flow *flow, __u32 port,
           __u32 role, __u32 socketless)
{
    return pr_grants_cover(role == PR_AS_CLIENT ? app->allow : app->accept, flow, port) ||
           ((app->needs & PR_HAS_NAMES) && pr_names_cover(row, flow, port, role, socketless));
}

/*
 * Part 2. Does a subject count as an app?
 */

/* A subject's match keys: the things by which it can be an app, in the order they are tried. */
enum {
    PR_MATCH_KEY_SELF,     /* its own program */
    PR_MATCH_KEY_ANCESTOR, /* a program that it descends from */
    PR_MATCH_KEY_CGROUP = PR_MATCH_KEY_ANCESTOR + PR_MAX_ANCESTORS,
    PR_MATCH_KEY_EVERYONE = PR_MATCH_KEY_CGROUP + PR_MAX_CGROUPS, /* for `allow.everyone` */
    PR_N_MATCH_KEYS
};

/* Its volume is PR_KIND_NONE if the subject has no such key. */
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

/* The pr_reason for which this match key cannot be believed, or 0. */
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

/* The pr_reason for which the subject fails the app's `user`, `cgroup` or `unit`, or 0. */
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
pr_has_helper(const struct pr_app_row *app, __u64 key)
{
    return pr_meets(app->conditions, PR_HAS_HELPER, key, key);
}

PR_INLINE int
pr_is_ancestor(__u32 match_key)
{
    return match_key >= PR_MATCH_KEY_ANCESTOR && match_key < PR_MATCH_KEY_CGROUP;
}

/* Whether the helpers of this ancestor's app count, and the subject could be one. */
PR_INLINE int
pr_may_be_helper(const struct pr_subject *subject, __u32 match_key, __u64 match_flags)
{
    return (match_flags & PR_MATCH_TRUSTED) &&
           (subject->trusted >> (match_key - PR_MATCH_KEY_ANCESTOR) & 1);
}

/*
 * Part 3. `serve`. ports.h uses the search of part 4 for two queries that involve no grants.
 */

PR_INLINE int
pr_guards_ports(const struct pr_app_row *app, const struct pr_subject *subject)
{
    return (app->needs & PR_GUARDS_PORTS) &&
           !((app->needs & PR_SERVES_BY_DEFAULT) && PR_IS_SYSTEM_UID(subject->uid));
}

/* PR_AS_LISTENER. A listener can be several apps, which ports.h takes in the order of their tokens.
 * This keeps the lowest token above `listener_app` in the decision's `app`. */
PR_INLINE void
pr_note_listener_app(const struct pr_app_row *app, const struct pr_subject *listener,
                     struct pr_decision *decision)
{
    if (pr_guards_ports(app, listener) && app->token > decision->listener_app &&
        (!decision->app || app->token < decision->app)) {
        decision->app = app->token;
        decision->policy = app->policy;
        decision->serves_by_default = (app->needs & PR_SERVES_BY_DEFAULT) != 0;
    }
}

/* PR_AS_LOCAL_CLIENT: whether `listener_app` lets this app connect. */
PR_INLINE int
pr_is_served(const struct pr_app_row *app, const struct pr_decision *decision)
{
    return (decision->serves_by_default && (app->needs & PR_HAS_GRANTS)) ||
           pr_meets(app->conditions, PR_IS_SERVED_BY, decision->listener_app,
                    decision->listener_app);
}

/*
 * Part 4. Search the apps that a subject's match keys lead to. The search stops at the first app
 * that allows the flow, which sets the decision's `role`.
 */

/* Notes why an app did not allow the flow, and returns 0. "No grant" is never replaced: it is about
 * an app that the subject really is, and so helps the user most. */
PR_INLINE int
pr_refuse(struct pr_decision *decision, __u32 app, __u8 reason)
{
    if (app && decision->reason != PR_REASON_NO_GRANT) {
        decision->reason = reason;
        decision->app = app;
    }
    return 0;
}

/* Tries one app. `version` is that of the subject's file. A function can take only five arguments,
 * so `which` is the PR_MATCH_KEY_ << 32 | the number of the match row. */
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
    /* Without children=yes, a descendant counts only if it is one of the app's helpers. */
    if (pr_is_ancestor(match_key) && !(match->flags & PR_MATCH_CHILDREN)) {
        if (!pr_may_be_helper(subject, match_key, match->flags))
            return 0;
        /* "Not a helper" is the weakest reason. It replaces only that of an outer ancestor. */
        if (!pr_has_helper(app, pr_helper_key(&subject->self)))
            return (flow->roles & (PR_AS_LISTENER | PR_AS_LOCAL_CLIENT)) ||
                           (decision->app && decision->reason != PR_REASON_NOT_HELPER)
                       ? 0
                       : pr_refuse(decision, app->token, PR_REASON_NOT_HELPER);
    }
    if (flow->roles & (PR_AS_LISTENER | PR_AS_LOCAL_CLIENT)) {
        if (match->version != version || pr_unmet_condition(app, subject))
            return 0;
        /* A tainted listener still guards its ports. It never ends the search. */
        if (flow->roles & PR_AS_LISTENER)
            pr_note_listener_app(app, subject, decision);
        else if (!pr_taint_on(subject, match_key, match->flags) && pr_is_served(app, decision))
            decision->role = PR_AS_LOCAL_CLIENT;
        return decision->role != 0;
    }
    if (match->flags & PR_MATCH_RESOLVER ? !PR_IS_RESOLVER(subject->exec_id, match->version)
                                         : match->version != version)
        return decision->app ? 0 : pr_refuse(decision, app->token, PR_REASON_FILE_CHANGED);
    unmet = pr_taint_on(subject, match_key, match->flags);
    if (!unmet)
        unmet = pr_unmet_condition(app, subject);
    if (unmet)
        return pr_refuse(decision, app->token, unmet);

    if ((flow->roles & PR_AS_CLIENT) && pr_app_may(app, match->app, flow, flow->port, PR_AS_CLIENT,
                                                   subject->self.volume == PR_KIND_FORWARDED ||
                                                       subject->self.volume == PR_KIND_KERNEL))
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

struct pr_match_search {
    const struct pr_subject *subject;
    const struct pr_flow *flow;
    struct pr_decision *decision;
    __u64 version;
    __u64 first;
};

static long
pr_next_match(__u32 index, struct pr_match_search *search)
{
    return pr_try_match(search->subject, search->flow, search->decision, search->version,
                        search->first + index) != 0;
}

/* Tries every app that one PR_MATCH_KEY_ of the subject leads to. */
PR_FUNCTION int
pr_try_match_key(const struct pr_subject *subject, const struct pr_flow *flow,
                 struct pr_decision *decision, __u64 which)
{
    struct pr_match_search search = {subject, flow, decision, 0, 0};
    const struct pr_access_row *access = pr_access();
    struct pr_file_id file_id;
    const struct pr_match_key_row *match_key;

    if (!subject || !flow || !decision || !access)
        return 0;
    file_id = pr_match_key(subject, which);
    if (file_id.volume == PR_KIND_NONE)
        return 0;
    search.version = file_id.version;
    match_key = PR_AS(match_key, pr_exact(access->match_keys, file_id.volume, file_id.number));
    if (!match_key)
        return 0;
    search.first = which << 32 | PR_SLICE_FIRST(match_key->matches);
    PR_LOOP(PR_SLICE_COUNT(match_key->matches), pr_next_match, &search);
    return decision->role != 0;
}

/*
 * Part 5. The verdict.
 */

/* The token of the first of these policies. */
PR_FUNCTION __u32
pr_policy_token(__u64 policies)
{
    const struct pr_policies_row *all = pr_policies();
    const struct pr_policy_row *policy =
        all ? PR_AS(policy, pr_floor(all->table, 0, policies & -policies)) : 0;

    return policy ? policy->token : 0;
}

/* The flow is blocked if a claiming policy enforces. If they all observe, it is only reported. */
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

PR_INLINE int
pr_is_dhcp(const struct pr_flow *flow)
{
    return flow->proto == 17 && ((flow->local_port == 68 && flow->port == 67) ||
                                 (flow->local_port == 546 && flow->port == 547));
}

/* Fills in the verdict for a flow whose claim is known. */
PR_INLINE void
pr_judge(const struct pr_subject *subject, const struct pr_flow *flow, struct pr_decision *decision)
{
    /* A tunnel needs its lease. The ports alone prove nothing, as a sysctl can open them to all. */
    if (pr_is_dhcp(flow) && subject->uid <= PR_LAST_SYSTEM_UID)
        decision->claim = 0;
    if (!decision->claim)
        return;
    decision->reason = subject->self.volume == PR_KIND_KERNEL      ? PR_REASON_KERNEL
                       : subject->self.volume == PR_KIND_FORWARDED ? PR_REASON_FORWARDED
                       : subject->taint == PR_REASON_UNTRACKED     ? PR_REASON_UNTRACKED
                                                                   : PR_REASON_NO_IDENTITY;
    for (int match_key = 0; match_key < PR_N_MATCH_KEYS; match_key++) {
        if (pr_try_match_key(subject, flow, decision, match_key)) {
            decision->reason = PR_REASON_NONE;
            return;
        }
    }
    pr_deny(flow, decision);
}

/*
 * Part 6. Which policies claim a flow?
 */

/* Outside tunnels, `protect` spares what the machine needs to get online. */
PR_INLINE int
pr_is_spared(const struct pr_flow *flow)
{
    const struct pr_access_row *access = pr_access();

    return pr_is_dhcp(flow) || (access && pr_grants_cover(access->spared, flow, flow->port));
}

/* Which way a flow travels: the number of a guarded tunnel's link row, or one of these. */
enum {
    PR_VIA_UNKNOWN = -2, /* a link that the daemon has not classified */
    PR_VIA_ROUTES = -1,  /* no packet yet: go by where the routing tables would send it */
    PR_VIA_UPLINK = 0,   /* any link that is not a guarded tunnel */
};

/* Sets the decision's `claim`. In a guarded tunnel, every address is internal unless the link's row
 * calls it public. Elsewhere, the table of internal prefixes decides. */
PR_FUNCTION int
pr_match_internal_prefixes(const struct pr_flow *flow, int via, struct pr_decision *decision)
{
    const struct pr_network_row *network = pr_network();
    const struct pr_internal_row *range = 0;
    int tunnelled = via > 0;

    if (!flow || !decision || !network)
        return 0;
    decision->claim = 0;
    if (via == PR_VIA_ROUTES || (network->flags & PR_HAS_ANY_LINK))
        range = PR_AS(internal, pr_floor(network->internal_prefixes, flow->peer.hi, flow->peer.lo));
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

/* The `via` of a link. */
PR_INLINE int
pr_via_link(const struct pr_network_row *network, __u32 ifindex)
{
    __u32 index = pr_search(network->links, 0, ifindex);
    const struct pr_link_row *link = index ? PR_AS(link, pr_row(index)) : 0;

    if (!link || link->ifindex != ifindex)
        return PR_VIA_UNKNOWN;
    return link->policies ? (int)index : PR_VIA_UPLINK;
}

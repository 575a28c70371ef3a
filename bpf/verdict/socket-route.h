/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A socket's route: found once for each epoch, kept in its stamp, and shown to the routing tables
 * as its mark. Without routes in any policy, none of this gets past `shortcuts.route_epoch`. */
#pragma once

#include "bpf/identity/stamp.h"
#include "verdict.h"

PR_MAP(redirects, BPF_MAP_TYPE_SK_STORAGE, 0, BPF_F_NO_PREALLOC, int, struct pr_redirect);

/* Returns a stamp's `route`. */
__weak __noinline __u64
look_up_route(const struct pr_subject *subject)
{
    __u32 known_epoch = shortcuts.route_epoch;
    __u64 epoch = 0, route = 0, routed_by;
    int late_taint;

    if (!subject)
        return 0;
    routed_by = route_key_of(subject->routed_by, subject->exec_id);
    /* Most processes have no route of their own, which takes no rows to tell. */
    if (known_epoch > 1 && subject->exec_id && !routed_by &&
        !(shortcuts.route_flags & (PR_ROUTES_CGROUPS | PR_ROUTES_DIRECT_CGROUPS)) &&
        !pr_may_be_direct(subject, shortcuts.direct_files))
        return known_epoch | pr_route_of_others(subject, shortcuts.others_route);
    late_taint = late_taint_of(subject);
    WITH_STABLE_TABLES(epoch)
    {
        route = pr_find_route(subject, routed_by, late_taint) | PR_ROUTE_EPOCH(epoch);
    }
    return route;
}

static __always_inline int
is_direct_app(__u64 route)
{
    return route >> 32 && !(route & PR_ROUTE_VPN);
}

static __always_inline int
is_current_route(__u64 route)
{
    return ((__u32)route & ~PR_ROUTE_MASK) == shortcuts.route_epoch;
}

/* The stamp must be the socket's for as long as this runs. */
static __always_inline __u64
stamp_route(struct pr_stamp *stamp)
{
    __u64 route = stamp->route;

    if (!is_current_route(route) || (is_direct_app(route) && late_taint_of(&stamp->subject)))
        stamp->route = route = look_up_route(&stamp->subject);
    return route;
}

#define WITHOUT_EPOCH(route) ((route) & ~(0xffffffffULL ^ PR_ROUTE_MASK))

/* Returns as pr_route_of_socket(). `stamp` may be NULL. */
static __always_inline __u64
socket_route(struct pr_stamp *stamp, __u32 mark)
{
    return pr_route_of_socket(stamp ? WITHOUT_EPOCH(stamp_route(stamp)) : shortcuts.others_route,
                              stamp && stamp->subject.exec_id, mark);
}

/* The same for forwarded traffic. */
static __always_inline __u64
forwarded_route(const struct pr_subject *subject)
{
    return shortcuts.route_epoch && subject->self.volume == PR_KIND_FORWARDED
               ? WITHOUT_EPOCH(look_up_route(subject))
               : 0;
}

/* Puts the route's app on the record of a refusal that is the route's doing. */
static __always_inline void
name_routed_app(struct pr_decision *decision, __u64 route)
{
    if (PR_IS_ROUTE_REASON(decision->reason))
        decision->app = route >> 32;
}

/* For a system call on a socket of ours. Returns as socket_route(), and sets the mark to match. */
static __always_inline __u64
mark_socket(struct bpf_sock_addr *ctx, struct pr_stamp *stamp, __u32 mark)
{
    __u64 route = socket_route(stamp, mark);
    __u32 wanted;

    /* As with a grant, only the socket's maker may start something new with it. */
    if ((route & PR_ROUTE_LOST) || (is_direct_app(route) && caller_subject(stamp) == &nobody))
        route = shortcuts.others_route;
    wanted = (__u32)route ? PR_ROUTE_MARK((__u32)route) : 0;
    if (mark != wanted && (!mark || PR_MARKED_ROUTE(mark)))
        bpf_setsockopt(ctx, SOL_SOCKET, SO_MARK, &wanted, sizeof(wanted));
    return route;
}

static __always_inline void
set_peer(struct bpf_sock_addr *ctx, struct pr_addr peer, int ipv6)
{
    if (!ipv6) {
        ctx->user_ip4 = bpf_htonl((__u32)peer.lo);
        return;
    }
    ctx->user_ip6[0] = bpf_htonl(peer.hi >> 32);
    ctx->user_ip6[1] = bpf_htonl((__u32)peer.hi);
    ctx->user_ip6[2] = bpf_htonl(peer.lo >> 32);
    ctx->user_ip6[3] = bpf_htonl((__u32)peer.lo);
}

/* Notes where the answer must seem to come from, since resolvers check that. */
static __noinline __attribute__((unused)) int
redirect_query(struct bpf_sock *sk, __u32 number, struct pr_addr *peer)
{
    struct pr_redirect target = {*peer, {0}}, *kept;
    int found = !is_paused() && pr_find_dns_server(number, &target);

    kept = bpf_sk_storage_get(&redirects, sk, NULL, found ? BPF_SK_STORAGE_GET_F_CREATE : 0);
    if (kept)
        *kept = target;
    if (found)
        *peer = target.server;
    return found;
}

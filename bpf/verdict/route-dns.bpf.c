/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a routed program's name lookups on its route. connect.bpf.c sends its DNS queries to the
 * route's server. These hooks make the answers seem to come from the server that it asked, and
 * close the Unix sockets through which another process would look names up for it. */
#include "bpf/identity/owner.h"
#include "socket-route.h"

static __always_inline int
restore_peer(struct bpf_sock_addr *ctx, struct pr_addr peer, int ipv6)
{
    const struct pr_redirect *kept = ctx->user_port == bpf_htons(PR_DNS_PORT)
                                         ? bpf_sk_storage_get(&redirects, ctx->sk, NULL, 0)
                                         : NULL;

    if (kept && kept->server.hi == peer.hi && kept->server.lo == peer.lo)
        set_peer(ctx, kept->asked, ipv6);
    return 1;
}

#define RESTORE_PEER(hook)                                                                         \
    SEC("cgroup/" #hook "4") int pr_route_##hook##4(struct bpf_sock_addr * ctx)                    \
    {                                                                                              \
        return restore_peer(ctx, ipv4_addr(ctx->user_ip4), 0);                                     \
    }                                                                                              \
    SEC("cgroup/" #hook "6") int pr_route_##hook##6(struct bpf_sock_addr * ctx)                    \
    {                                                                                              \
        return restore_peer(                                                                       \
            ctx,                                                                                   \
            ipv6_addr(ctx->user_ip6[0], ctx->user_ip6[1], ctx->user_ip6[2], ctx->user_ip6[3]), 1); \
    }

RESTORE_PEER(recvmsg)
RESTORE_PEER(getpeername)

/* When these two cannot be reached, the C library sends plain DNS queries. */
__weak __noinline int
is_lookup_service(__u64 path_address)
{
    char path[48] = {0};

    bpf_probe_read_kernel_str(path, sizeof(path), (void *)path_address);
    return IS(path, "/run/systemd/resolve/io.systemd.Resolve") || IS(path, "/run/nscd/socket") ||
           IS(path, "/var/run/nscd/socket");
}

static __always_inline int
has_own_dns(void)
{
    struct pr_subject subject = {0};
    const struct pr_route_row *route;
    __u32 number;

    read_subject(bpf_get_current_task(), &subject);
    number = look_up_route(&subject) & PR_ROUTE_MASK;
    route = number && !(number & PR_ROUTE_SYSTEM) && !is_paused() ? pr_route(number) : NULL;
    return route && (route->dns || (number & PR_ROUTE_VPN));
}

/* The loader chooses one of these two. The first needs Linux 6.7. */
SEC("cgroup/connect_unix")
int
pr_route_unix(struct bpf_sock_addr *ctx)
{
    struct sockaddr_un *address =
        BPF_CORE_READ((struct bpf_sock_addr_kern *)as_address(ctx), uaddr);

    return is_lookup_service((__u64)address->sun_path) &&
                   bpf_get_netns_cookie(ctx) == netns_cookie && has_own_dns()
               ? 0
               : 1;
}

SEC("fmod_ret/security_unix_stream_connect")
int
pr_route_unix_traced(const __u64 *arguments)
{
    struct unix_address *address =
        BPF_CORE_READ((struct unix_sock *)as_address((void *)arguments[1]), addr);

    return is_lookup_service((__u64)address->name[0].sun_path) &&
                   is_our_socket(as_address((void *)arguments[0])) && has_own_dns()
               ? -EPERM
               : 0;
}

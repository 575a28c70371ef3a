/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognises the machine's DNS resolvers by what they do. A system account's process is one if
 *
 *   - it serves port 53, or
 *   - another resolver sends it a query, on any port of this machine.
 *
 * That is noted before the process gets the query, so even its first lookup passes, with or
 * without the daemon. These programs only look, and refuse nothing. */
#include "resolver.h"
#include "bpf/dns/traffic.h"
#include "bpf/identity/stamp.h"
#include "loopback.h"

#define DNS_FLAGS_OFFSET 2
#define DNS_ANSWER_OR_OPCODE 0xf8

static __always_inline int
note_bind(struct bpf_sock *sk)
{
    const struct pr_process *process;

    if (sk->src_port == DNS_PORT && bpf_get_netns_cookie(sk) == netns_cookie &&
        (process = current_process()))
        note_bound_socket(as_address(sk), process->exec_id, bpf_get_current_uid_gid());
    return 1;
}

SEC("cgroup/post_bind4")
int
pr_dns_bind4(struct bpf_sock *sk)
{
    return note_bind(sk);
}

SEC("cgroup/post_bind6")
int
pr_dns_bind6(struct bpf_sock *sk)
{
    return note_bind(sk);
}

/* Under socket activation systemd makes the socket, and the resolver is the one that reads it. */
static __always_inline int
note_read(struct bpf_sock_addr *ctx)
{
    __u32 uid = bpf_get_current_uid_gid();
    const struct pr_process *process;

    if (PR_IS_SYSTEM_UID(uid) && PR_IS_RESOLVER(bpf_get_socket_cookie(ctx), PR_RESOLVER_SOCKET) &&
        (process = current_process()))
        add_resolver(process->exec_id, PR_RESOLVER_LOCAL);
    return 1;
}

SEC("cgroup/recvmsg4")
int
pr_dns_read4(struct bpf_sock_addr *ctx)
{
    return note_read(ctx);
}

SEC("cgroup/recvmsg6")
int
pr_dns_read6(struct bpf_sock_addr *ctx)
{
    return note_read(ctx);
}

/* A resolver also sends answers, to its clients. Over TCP it speaks first only as a client. */
static __always_inline int
is_query(struct __sk_buff *skb, const struct pr_flow *flow, __u32 transport, int traits)
{
    __u8 flags;

    if (flow->proto == PROTO_TCP)
        return traits & PACKET_SYN;
    return !bpf_skb_load_bytes(skb, transport + DNS_UDP_HEADER_SIZE + DNS_FLAGS_OFFSET, &flags,
                               sizeof(flags)) &&
           !(flags & DNS_ANSWER_OR_OPCODE);
}

static __always_inline int
is_from_resolver(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock *sender = find_sender(skb, flow);
    const struct pr_stamp *stamp;
    __u64 exec_id;

    if (!sender)
        return 0;
    stamp = find_stamp(sender, cookie_of(sender));
    exec_id = stamp ? stamp->subject.exec_id : 0;
    bpf_sk_release(sender);
    return PR_IS_RESOLVER(exec_id, PR_RESOLVER_LOCAL);
}

/* For a query that a system account's socket is about to get. */
__weak __noinline int
note_query(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock *sk = skb->sk;
    struct pr_flow outbound = {0};
    const struct pr_stamp *stamp;
    __u64 cookie;

    if (!flow || (flow->local_port != DNS_PORT && !is_from_resolver(skb, flow)) || !sk ||
        !(sk = bpf_sk_fullsock(sk)))
        return 0;
    cookie = bpf_get_socket_cookie(skb);
    add_resolver(cookie, PR_RESOLVER_SOCKET);
    if (!(stamp = find_stamp(sk, cookie)))
        return 0;
    /* The socket may be bound to every address, so the packet has to say which one it serves. */
    if (flow->local_port == DNS_PORT && read_packet(skb, &outbound, &(struct headers){0}))
        add_resolver_at(stamp->subject.exec_id, outbound.peer);
    else
        add_resolver(stamp->subject.exec_id, PR_RESOLVER_LOCAL);
    return 0;
}

/* Rules out most packets without reading them. */
static __always_inline int
may_be_local_dns(struct __sk_buff *skb)
{
    struct bpf_sock *sk = skb->sk;

    return skb->ifindex == LOOPBACK_IFINDEX && sk &&
           (sk->state == BPF_TCP_CLOSE || sk->state == BPF_TCP_LISTEN || sk->src_port == DNS_PORT ||
            sk->dst_port == bpf_htons(DNS_PORT));
}

/* Also shows the exchange to the DNS reader, since a VPN's DNS server may be on this machine. */
SEC("cgroup_skb/ingress")
int
pr_dns_local(struct __sk_buff *skb)
{
    struct pr_flow flow = {.inbound = 1};
    struct headers headers = {0};
    int traits, to_system;
    struct bpf_sock *sk;
    __u32 uid;

    if (!may_be_local_dns(skb) || !(sk = skb->sk))
        return 1;
    uid = bpf_get_socket_uid(skb);
    to_system = PR_IS_SYSTEM_UID(uid);
    if ((!to_system && sk->state == BPF_TCP_LISTEN) ||
        !(traits = read_packet(skb, &flow, &headers)) || !flow.port ||
        (!to_system && flow.port != DNS_PORT) || !is_our_socket(as_address(sk)))
        return 1;
    if (flow.port != DNS_PORT && is_query(skb, &flow, headers.transport, traits))
        note_query(skb, &flow);
    if (flow.port == DNS_PORT || flow.local_port == DNS_PORT)
        watch_dns(skb, &flow, &headers, traits, flow.port == DNS_PORT);
    return 1;
}

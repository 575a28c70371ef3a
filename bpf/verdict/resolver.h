/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds to the map of resolvers. */
#pragma once

#include "packet.h"

#define DNS_PORT 53

static __always_inline void
add_resolver(__u64 id, __u64 role)
{
    struct pr_resolver_key key = {id, role};
    __u8 unused = 0;

    if (id && !bpf_map_lookup_elem(&resolvers, &key))
        bpf_map_update_elem(&resolvers, &key, &unused, BPF_ANY);
}

/* Loopback addresses are left out: by asking at each of them, a user could fill the map. */
static __always_inline void
add_resolver_at(__u64 exec_id, struct pr_addr address)
{
    add_resolver(exec_id, PR_RESOLVER_LOCAL);
    if (address.hi || address.lo >> 24 != (PR_IPV4_MAPPED >> 24 | 127))
        add_resolver(exec_id, PR_RESOLVER_AT(address));
}

/* A system account's process that has a socket on port 53 is a resolver. */
static __always_inline void
note_bound_socket(struct sock *sk, __u64 exec_id, __u32 uid)
{
    __be32 words[4] = {0};

    if (BPF_CORE_READ(sk, __sk_common.skc_num) != DNS_PORT || !PR_IS_SYSTEM_UID(uid))
        return;
    if (BPF_CORE_READ(sk, __sk_common.skc_family) == AF_INET) {
        words[2] = bpf_htonl(0xffff);
        words[3] = BPF_CORE_READ(sk, __sk_common.skc_rcv_saddr);
    } else if (bpf_core_field_exists(sk->__sk_common.skc_v6_rcv_saddr)) {
        bpf_core_read(words, sizeof(words), &sk->__sk_common.skc_v6_rcv_saddr);
    }
    add_resolver_at(exec_id, ipv6_addr(words[0], words[1], words[2], words[3]));
}

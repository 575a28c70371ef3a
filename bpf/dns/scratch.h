/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The working memory for one DNS packet, which would not fit on the stack. What loops change is
 * here too: older verifiers take a value on the stack for that after a loop's first turn. */
#pragma once

#include "reader.h"

#define BLOCK_SIZE 64

struct exchange {
    struct pr_addr server;
    struct pr_addr client;
    __u32 ifindex;
    __u16 port; /* the client's */
    __u16 proto;
};

struct question {
    struct exchange exchange;
    __u64 name;
    __u32 id;
    __u32 type;
};

struct stream_key {
    struct exchange exchange;
    __u64 is_answer;
};

struct block_key {
    __u64 buffer;
    __u64 start;
};

/* A part of a TCP stream or a fragmented datagram. */
struct block {
    __u64 written;
    __u64 present; /* a bit for each byte */
    __u8 bytes[BLOCK_SIZE];
    __u8 overrun[BLOCK_SIZE]; /* never used, but the verifier cannot tell */
};

/* A set of a map's entries. */
struct ages {
    __u64 count;
    __u64 sum; /* of `written` */
};

struct dns_scratch {
    /* The packet. */
    struct question question;
    __u64 policies; /* that use the server */
    __u64 now_ms;   /* since boot, as is the next */
    __u32 now;
    __u32 is_answer;
    __u32 offset; /* of what is yet to be read */
    __u32 end;
    struct stream_key stream_key;

    /* blocks.h */
    struct block_key block_key;
    __u64 position;
    __u64 left;
    __u64 copied;

    /* learn.h */
    __u32 n_matches;
    __u32 n_addresses;
    __u32 is_full;
    __u32 slot;
    __u32 last_rule;
    struct pr_dns_match matches[PR_MAX_MATCHES];
    struct pr_dns_match alias;
    struct pr_learned_key key;
    struct pr_learned learned;
    struct pr_dns_answer answer;

    /* evict.h */
    struct ages ages;
    __u64 largest;

    struct block zeros; /* as large as any value that find_or_add() makes */
    struct pr_dns_message message;
    __u8 overrun[BLOCK_SIZE];
};

PR_MAP(dns_scratch, BPF_MAP_TYPE_PERCPU_ARRAY, 1, 0, __u32, struct dns_scratch);

/* A global function that uses a part of it as a map's key must call this: Linux 6.1 takes no key
 * from an argument. */
static __always_inline struct dns_scratch *
this_scratch(void)
{
    return lookup_index(&dns_scratch, 0);
}

/* A loop's context must be on the stack. Inner loops share the outer one's, as stack is scarce. */
struct dns_loop {
    struct dns_scratch *scratch;
};

#define UNUSED __attribute__((unused))

static __always_inline __u64
up_to(__u64 value, __u64 most)
{
    return value < most ? value : most;
}

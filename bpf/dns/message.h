/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A DNS message, and how far reader.h has read it. */
#pragma once

#include "bpf/abi/dns-cache.h"

/* Of a longer message, this much is read. */
#define PR_DNS_SIZE 4096

struct pr_dns_message {
    __u64 key; /* the reader sets these two, and `bytes` */
    __u32 size;

    __u32 id; /* of the question, as is the next */
    __u32 type;
    __u32 next;   /* the offset of the next record */
    __u64 wanted; /* the name whose records count */
    __u32 chain_ttl;

    __u32 ttl; /* of the last record, as is the next */
    struct pr_addr address;

    __u64 name; /* the hash of the last name */
    __u64 suffix;
    __u32 length;
    __u32 at;
    __u32 after; /* its first pointer */
    __u32 left;  /* of its label */
    __u64 ended;
    char text[256];

    __u8 bytes[PR_DNS_SIZE];
};

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Buffers with gaps, for the bytes of TCP streams and fragmented datagrams, which may arrive in any
 * order. `block_key.buffer` in the scratch space says which buffer is meant. Positions wrap at 32
 * bits, as TCP's do. */
#pragma once

#include "evict.h"

/* By then the client has given up, and a datagram's id may have come round again. */
#define BLOCK_LIFE_MS 60000

PR_MAP(dns_blocks, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, struct block_key, struct block);

struct packet_loop {
    struct dns_loop loop;
    struct __sk_buff *skb;
};

/* The part of the bytes from `position` on that lies in one block. */
struct piece {
    __u64 start; /* in the block */
    __u64 size;
    __u64 mask;
};

/* Sets `block_key` too. `left` must not be 0. */
static __always_inline struct piece
next_piece(struct dns_scratch *scratch)
{
    __u64 start = scratch->position,
          last = up_to(scratch->left, BLOCK_SIZE - start % BLOCK_SIZE) - 1;

    /* The verifier must see the masks, which the compiler would drop. */
    barrier_var(start);
    barrier_var(last);
    start %= BLOCK_SIZE;
    last %= BLOCK_SIZE;
    scratch->block_key.start = (__u32)(scratch->position - start);
    return (struct piece){start, last + 1, ~0ULL >> (BLOCK_SIZE - 1 - last) << start};
}

static __always_inline long
advance(struct dns_scratch *scratch, __u64 size)
{
    scratch->position += size;
    scratch->copied += size;
    scratch->left -= size;
    return scratch->left ? 0 : 1;
}

static __always_inline struct block *
find_block(struct dns_scratch *scratch)
{
    struct block *block = bpf_map_lookup_elem(&dns_blocks, &scratch->block_key);

    if (block && block->written + BLOCK_LIFE_MS < scratch->now_ms)
        block->present = 0;
    return block;
}

static long
store_step(__u32 turn UNUSED, struct packet_loop *context)
{
    struct dns_scratch *scratch = context->loop.scratch;
    struct piece piece = next_piece(scratch);
    struct block *block;

    /* This empties one that is too old. */
    find_block(scratch);
    block = find_or_add(&context->loop, &dns_blocks, &scratch->block_key);
    if (!block || bpf_skb_load_bytes(context->skb, scratch->offset + scratch->copied,
                                     block->bytes + piece.start, piece.size))
        return 1;
    /* Two fragments may be on two processors. */
    __sync_fetch_and_or(&block->present, piece.mask);
    return advance(scratch, piece.size);
}

static long
load_step(__u32 turn UNUSED, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    struct piece piece = next_piece(scratch);
    const struct block *block = find_block(scratch);

    if (!block || (block->present & piece.mask) != piece.mask)
        return 1;
    bpf_probe_read_kernel(scratch->message.bytes + scratch->copied % PR_DNS_SIZE, piece.size,
                          block->bytes + piece.start);
    return advance(scratch, piece.size);
}

static long
drop_step(__u32 turn UNUSED, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    struct piece piece = next_piece(scratch);
    struct block *block = find_block(scratch);

    if (block && !(block->present &= ~piece.mask))
        bpf_map_delete_elem(&dns_blocks, &scratch->block_key);
    return advance(scratch, piece.size);
}

/* Returns the most blocks that these bytes can touch. */
static __always_inline __u32
start_walk(struct dns_scratch *scratch, __u32 position, __u32 size)
{
    scratch->position = position;
    scratch->left = size;
    scratch->copied = 0;
    return size ? size / BLOCK_SIZE + 2 : 0;
}

/* Copies the rest of the packet into the buffer. */
__weak __noinline int
store_bytes(struct __sk_buff *skb, __u32 position)
{
    struct dns_scratch *scratch = this_scratch();

    if (scratch && scratch->offset < scratch->end)
        loop(start_walk(scratch, position, scratch->end - scratch->offset), store_step,
             &(struct packet_loop){{scratch}, skb});
    return 0;
}

/* Copies from the buffer into `message`, as much as that holds. Returns whether there was no gap.
 */
__weak __noinline int
load_bytes(__u32 position, __u32 size)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch)
        return 0;
    scratch->message.size = up_to(size, PR_DNS_SIZE);
    loop(start_walk(scratch, position, scratch->message.size), load_step,
         &(struct dns_loop){scratch});
    return !scratch->left;
}

__weak __noinline int
drop_bytes(__u32 position, __u32 size)
{
    struct dns_scratch *scratch = this_scratch();

    if (scratch)
        loop(start_walk(scratch, position, size), drop_step, &(struct dns_loop){scratch});
    return 0;
}

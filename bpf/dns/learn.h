/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Notes the DNS questions that enter a tunnel, and learns addresses from the answers to them. */
#pragma once

#include "bpf/verdict/packet.h"
#include "message.h"

#define MOST_MATCHES 16
#define MOST_ALIASES 8

/* A resolver keeps an answer for a moment longer than we do. */
#define ALIAS_SLACK 120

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

/* The patterns whose names are aliases of one name. A resolver that has cached a CNAME asks only
 * for its target. */
struct alias {
    __u64 patterns[MOST_ALIASES];
    __u32 until[MOST_ALIASES];
};

/* All that would not fit on the stack. */
struct dns_scratch {
    struct question question;
    __u64 policies; /* that use the server */
    __u32 now;
    __u32 n_matches;
    struct pr_dns_rule_row matches[MOST_MATCHES];
    struct pr_learned_key key;
    struct pr_learned learned;
    struct pr_named named;
    struct alias no_alias;
    __u64 alias_key;
    __u32 zero;
    __u32 is_answer;
    __u32 offset; /* of what is yet to be read of the packet */
    __u32 end;
    struct pr_dns_message message;
    __u8 overrun[PR_DNS_SIZE]; /* never used, but the verifier cannot tell */
};

PR_MAP(dns_scratch, BPF_MAP_TYPE_PERCPU_ARRAY, 1, 0, __u32, struct dns_scratch);
PR_MAP(questions, BPF_MAP_TYPE_LRU_HASH, 4096, 0, struct question, __u32);
PR_MAP(aliases, BPF_MAP_TYPE_LRU_HASH, 2048, 0, __u64, struct alias);
PR_MAP(named, BPF_MAP_TYPE_LRU_HASH, 2048, 0, struct pr_addr, struct pr_named);

/* By token: how many addresses it has. */
PR_MAP(learned_counts, BPF_MAP_TYPE_HASH, 4096, BPF_F_NO_PREALLOC, __u64, __u32);

static __always_inline struct dns_scratch *
this_scratch(void)
{
    return lookup_index(&dns_scratch, 0);
}

static __always_inline struct pr_dns_message *
this_message(void)
{
    struct dns_scratch *scratch = this_scratch();

    return scratch ? &scratch->message : NULL;
}

/* One handle sees one set of tables, so a swap cannot tear this or the next. */
__weak __noinline __u64
policies_of_server(__u32 ifindex)
{
    pr_tables rows = PR_OPEN();
    const struct pr_dns_rules_row *all = rows ? PR_ROW(rows, PR_ROW_DNS_RULES) : NULL;
    struct dns_scratch *scratch = this_scratch();
    const struct pr_dns_rule_row *row;

    if (!rows || !all || !scratch)
        return 0;
    scratch->message.key = all->key;
    scratch->message.suffix = pr_server_hash(all->key, ifindex, &scratch->question.exchange.server);
    row = PR_AS(dns_rule, pr_floor_in(rows, all->table, scratch->message.suffix, 0));
    return row && row->hash == scratch->message.suffix ? row->policies : 0;
}

struct pattern_walk {
    pr_tables rows;
    __u64 hash;
    __u64 last;
};

static long
add_match_step(__u32 turn, struct pattern_walk *walk)
{
    const struct pr_dns_rule_row *row = PR_ROW(walk->rows, walk->last - turn);
    struct dns_scratch *scratch = this_scratch();

    if (!row || !scratch || row->hash != walk->hash || scratch->n_matches >= MOST_MATCHES)
        return 1;
    if (row->policies & scratch->policies)
        scratch->matches[scratch->n_matches++ % MOST_MATCHES] = *row;
    return 0;
}

__weak __noinline int
add_matches(__u64 hash)
{
    pr_tables rows = PR_OPEN();
    const struct pr_dns_rules_row *all = rows ? PR_ROW(rows, PR_ROW_DNS_RULES) : NULL;
    struct pattern_walk walk = {rows, hash, 0};

    if (!rows || !all)
        return 0;
    walk.last = pr_search_in(rows, all->table, hash, ~0ULL);
    if (walk.last)
        loop(PR_MAX_POLICIES, add_match_step, &walk);
    return 0;
}

static __always_inline struct alias *
find_alias(struct dns_scratch *scratch)
{
    scratch->alias_key =
        pr_mix(scratch->message.name, scratch->message.key, scratch->question.exchange.ifindex);
    return bpf_map_lookup_elem(&aliases, &scratch->alias_key);
}

static long
follow_alias_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_scratch *scratch = this_scratch();
    const struct alias *alias = scratch ? find_alias(scratch) : NULL;

    if (!scratch || !alias)
        return 1;
    if (alias->until[turn % MOST_ALIASES] >= scratch->now)
        add_matches(alias->patterns[turn % MOST_ALIASES]);
    return 0;
}

/* Takes the pattern's own slot, or else the one that lapses first. */
static long
note_alias_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_scratch *scratch = this_scratch();
    struct alias *alias = scratch ? find_alias(scratch) : NULL;
    __u64 pattern, slot = 0;

    if (!scratch || !alias)
        return 1;
    pattern = scratch->matches[turn % MOST_MATCHES].hash;
    for (__u32 i = 1; i < MOST_ALIASES && alias->patterns[slot] != pattern; i++) {
        if (alias->patterns[i] == pattern || alias->until[i] < alias->until[slot])
            slot = i;
    }
    alias->patterns[slot] = pattern;
    if (alias->until[slot] < scratch->now + scratch->message.ttl + ALIAS_SLACK)
        alias->until[slot] = scratch->now + scratch->message.ttl + ALIAS_SLACK;
    return 0;
}

__weak __noinline int
note_alias(void)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch || !scratch->n_matches)
        return 0;
    if (!find_alias(scratch))
        bpf_map_update_elem(&aliases, &scratch->alias_key, &scratch->no_alias, BPF_NOEXIST);
    loop(scratch->n_matches, note_alias_step, NULL);
    return 0;
}

/* Past its quota a pattern learns no more, so a flood of names pushes nothing out. */
static long
learn_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_scratch *scratch = this_scratch();
    struct pr_learned *known;
    __u32 *count;

    if (!scratch)
        return 1;
    scratch->key.token = scratch->matches[turn % MOST_MATCHES].token;
    known = bpf_map_lookup_elem(&learned, &scratch->key);
    if (known) {
        if (known->expires < scratch->learned.expires)
            known->expires = scratch->learned.expires;
        return 0;
    }
    bpf_map_update_elem(&learned_counts, &scratch->key.token, &scratch->zero, BPF_NOEXIST);
    count = bpf_map_lookup_elem(&learned_counts, &scratch->key.token);
    if (count && *count < scratch->matches[turn % MOST_MATCHES].quota &&
        bpf_map_update_elem(&learned, &scratch->key, &scratch->learned, BPF_NOEXIST) == 0)
        __sync_fetch_and_add(count, 1);
    return 0;
}

__weak __noinline int
learn_address(void)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch)
        return 0;
    scratch->key.addr = scratch->message.address;
    scratch->learned.expires = scratch->named.expires = scratch->now + scratch->message.ttl;
    bpf_map_update_elem(&named, &scratch->key.addr, &scratch->named, BPF_ANY);
    loop(scratch->n_matches, learn_step, NULL);
    return 0;
}

#define PR_DNS_MESSAGE() this_message()
#define PR_DNS_PATTERN(hash) add_matches(hash)
#define PR_DNS_ALIAS() note_alias()
#define PR_DNS_ADDRESS() learn_address()
#include "reader.h"

__weak __noinline int
take_message(void)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch || !pr_dns_read_question(scratch->is_answer))
        return 0;
    scratch->question.name = scratch->message.name;
    scratch->question.id = scratch->message.id;
    scratch->question.type = scratch->message.type;
    if (!scratch->is_answer) {
        bpf_map_update_elem(&questions, &scratch->question, &scratch->zero, BPF_ANY);
        return 0;
    }
    if (bpf_map_delete_elem(&questions, &scratch->question))
        return 0;
    scratch->now = bpf_ktime_get_boot_ns() / NSEC_PER_SEC;
    scratch->n_matches = 0;
    scratch->named.server = scratch->question.exchange.server;
    scratch->named.ifindex = scratch->question.exchange.ifindex;
    bpf_probe_read_kernel_str(scratch->named.name, sizeof(scratch->named.name),
                              scratch->message.text);
    pr_dns_match();
    loop(MOST_ALIASES, follow_alias_step, NULL);
    pr_dns_read_answers(&scratch->message);
    return 0;
}

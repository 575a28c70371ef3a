/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Notes the DNS questions that enter a tunnel, and learns addresses from the answers to them. An
 * address goes to each granted name that matches the question or a CNAME's target on the way to it.
 */
#pragma once

#include "evict.h"

#define NEVER 0xffffffffU

struct asked {
    __u64 written;
    __u64 times; /* a client that asks again may get two different answers */
};

PR_MAP(dns_questions, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, struct question, struct asked);

/* The granted names that are aliases of a name, under its hash plus 0, 1, 2 and so on. A resolver
 * that has cached a CNAME asks only for its target. */
PR_MAP(dns_aliases, BPF_MAP_TYPE_HASH, 32768, BPF_F_NO_PREALLOC, __u64, struct pr_dns_match);

PR_MAP(dns_answers, BPF_MAP_TYPE_LRU_HASH, 2048, 0, struct pr_addr, struct pr_dns_answer);

/* Returns the policies that use the exchange's server on this link. It opens
 * the rows only once, so a swap cannot give it parts of two. */
__weak __noinline __u64
policies_of_server(struct dns_scratch *scratch, __u32 ifindex)
{
    pr_tables rows = PR_OPEN();
    const struct pr_dns_rules_row *all = PR_AS(dns_rules, pr_row_in(rows, PR_ROW_DNS_RULES));
    const struct pr_dns_rule_row *row;
    __u64 hash;

    if (!rows || !all || !scratch)
        return 0;
    scratch->message.key = all->key;
    hash = pr_server_hash(all->key, ifindex, &scratch->question.exchange.server);
    row = PR_AS(dns_rule, pr_floor_in(rows, all->table, hash, 0));
    return row && row->hash == hash ? row->policies : 0;
}

/* Adds a token to the matches, with the pattern and expiry of `alias`, unless it is there. */
static __always_inline void
add_match(struct dns_scratch *scratch, __u64 token)
{
    struct pr_dns_match *match = scratch->matches;

    for (__u32 i = 0; i < PR_MAX_MATCHES; i++, match++) {
        if (i == scratch->n_matches) {
            *match =
                (struct pr_dns_match){0, scratch->alias.pattern, token, scratch->alias.expires};
            scratch->n_matches++;
            return;
        }
        if (match->token == token)
            return;
    }
}

static long
rule_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    const struct pr_dns_rule_row *row =
        PR_AS(dns_rule, pr_row_in(PR_OPEN(), scratch->last_rule - turn));

    if (!row || row->hash != scratch->alias.pattern)
        return 1;
    if ((row->policies & scratch->policies) &&
        (!scratch->alias.token || scratch->alias.token == row->token))
        add_match(scratch, row->token);
    return 0;
}

/* Adds the rules of the server's policies that have the pattern of `alias`, and its token if that
 * is not 0. */
__weak __noinline int
add_matches(struct dns_scratch *scratch)
{
    __u64 epoch = 0;

    if (!scratch)
        return 0;
    WITH_STABLE_TABLES(epoch)
    {
        const struct pr_dns_rules_row *all = PR_AS(dns_rules, pr_header_row(PR_ROW_DNS_RULES));

        scratch->last_rule = all ? pr_search(all->table, scratch->alias.pattern, ~0ULL) : 0;
        loop(scratch->last_rule ? PR_MAX_POLICIES : 0, rule_step, &(struct dns_loop){scratch});
    }
    return 0;
}

static long
match_pattern_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;

    scratch->alias.pattern = scratch->message.patterns[turn % PR_DNS_MOST_LABELS];
    scratch->alias.token = 0;
    scratch->alias.expires = NEVER;
    add_matches(scratch);
    return 0;
}

static long
match_alias_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    const struct pr_dns_match *alias =
        bpf_map_lookup_elem(&dns_aliases, &(__u64){scratch->message.owner + turn});

    if (!alias)
        return 1;
    scratch->alias = *alias;
    if (scratch->alias.expires > scratch->now)
        add_matches(scratch);
    return 0;
}

/* Adds the matches of the name whose records are read next. */
static __always_inline void
match_owner(struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;

    pr_dns_list_patterns(&scratch->message);
    loop(scratch->message.n_patterns, match_pattern_step, context);
    loop(PR_MAX_MATCHES, match_alias_step, context);
}

static __always_inline __u32
record_expiry(const struct dns_scratch *scratch)
{
    /* `now` is rounded down. */
    return scratch->now + 1 + scratch->message.ttl + PR_DNS_GRACE_SECONDS;
}

/* Finds the slot that `alias` has, or else one that is free. */
static long
find_slot_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    const struct pr_dns_match *other =
        bpf_map_lookup_elem(&dns_aliases, &(__u64){scratch->message.owner + turn});

    if (other && other->token == scratch->alias.token) {
        scratch->slot = turn;
        if (scratch->alias.expires < other->expires)
            scratch->alias.expires = other->expires;
        return 1;
    }
    if ((!other || other->expires <= scratch->now) && scratch->slot > turn)
        scratch->slot = turn;
    return other ? 0 : 1;
}

/* An alias of an alias ends with the first, or a circle of CNAMEs could keep itself alive. */
static long
note_alias_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    struct pr_dns_match *alias;

    scratch->alias = scratch->matches[turn % PR_MAX_MATCHES];
    scratch->alias.written = scratch->now_ms;
    scratch->alias.expires = up_to(scratch->alias.expires, record_expiry(scratch));
    scratch->slot = PR_MAX_MATCHES - 1;
    loop(PR_MAX_MATCHES, find_slot_step, context);
    alias = find_or_add(context, &dns_aliases, &(__u64){scratch->message.owner + scratch->slot});
    if (alias)
        *alias = scratch->alias;
    return 0;
}

/* Gives the address in `key` to one match. */
static long
learn_step(__u32 turn, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    struct pr_learned *known;

    scratch->key.token = scratch->matches[turn % PR_MAX_MATCHES].token;
    known = bpf_map_lookup_elem(&learned, &scratch->key);
    if (known) {
        known->written = scratch->learned.written;
        if (known->expires < scratch->learned.expires)
            known->expires = scratch->learned.expires;
    } else if ((int)bpf_map_update_elem(&learned, &scratch->key, &scratch->learned, BPF_NOEXIST) ==
               -E2BIG) {
        scratch->is_full = 1;
    }
    return 0;
}

static long
record_step(__u32 turn UNUSED, struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;
    int found = pr_dns_next(&scratch->message);

    if (found == PR_DNS_ALIAS) {
        if (!scratch->answer.cname_expires)
            scratch->answer.cname_expires = record_expiry(scratch);
        loop(scratch->n_matches, note_alias_step, context);
        match_owner(context);
    } else if (found == PR_DNS_ADDRESS) {
        scratch->n_addresses++;
        scratch->key.addr = scratch->message.address;
        scratch->learned.expires = scratch->answer.expires = record_expiry(scratch);
        scratch->answer.owner = scratch->message.owner;
        bpf_map_update_elem(&dns_answers, &scratch->key.addr, &scratch->answer, BPF_ANY);
        loop(scratch->n_matches, learn_step, context);
    }
    return found == PR_DNS_END ? 1 : 0;
}

/* After an answer that ends with a CNAME, a resolver that has cached the target asks no further. */
static long
recall_target_step(void *map UNUSED, const struct pr_addr *addr, const struct pr_dns_answer *answer,
                   struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;

    if ((answer->asked != scratch->message.owner && answer->owner != scratch->message.owner) ||
        answer->expires <= scratch->now || answer->ifindex != scratch->answer.ifindex ||
        answer->server.hi != scratch->answer.server.hi ||
        answer->server.lo != scratch->answer.server.lo)
        return 0;
    scratch->key.addr = *addr;
    scratch->learned.expires = answer->expires;
    loop(scratch->n_matches, learn_step, context);
    return 0;
}

/* Starts right after the question. */
static __always_inline void
read_answer(struct dns_loop *context)
{
    struct dns_scratch *scratch = context->scratch;

    scratch->n_matches = scratch->n_addresses = scratch->is_full = 0;
    scratch->learned.written = PR_LEARNED_TIME(scratch->now_ms);
    scratch->answer.server = scratch->question.exchange.server;
    scratch->answer.ifindex = scratch->question.exchange.ifindex;
    scratch->answer.cname_expires = 0;
    scratch->answer.asked = scratch->message.name;
    bpf_probe_read_kernel_str(scratch->answer.name, sizeof(scratch->answer.name),
                              scratch->message.text);
    match_owner(context);
    loop(PR_DNS_MOST_STEPS, record_step, context);
    if (scratch->n_matches && scratch->message.n_cnames && !scratch->n_addresses)
        bpf_for_each_map_elem(&dns_answers, recall_target_step, context, 0);
}

/* Takes the question or answer in `message`. */
__weak __noinline int
take_message(void)
{
    struct dns_scratch *scratch = this_scratch();
    struct dns_loop context = {scratch};
    struct asked *asked;

    if (!scratch || !pr_dns_read_question(&scratch->message, scratch->is_answer))
        return 0;
    scratch->question.name = scratch->message.name;
    scratch->question.id = scratch->message.id;
    scratch->question.type = scratch->message.type;
    if (!scratch->is_answer) {
        asked = find_or_add(&context, &dns_questions, &scratch->question);
        if (asked)
            asked->times++;
        return 0;
    }
    asked = bpf_map_lookup_elem(&dns_questions, &scratch->question);
    if (!asked)
        return 0;
    if (asked->times-- <= 1)
        bpf_map_delete_elem(&dns_questions, &scratch->question);
    read_answer(&context);
    if (scratch->is_full) {
        evict_addresses();
        pr_dns_read_question(&scratch->message, 1);
        read_answer(&context);
    }
    return 0;
}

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
struct dns_rule {
    struct question question;
    __u64 policies; /* that believe the server */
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

PR_MAP(dns_rules, BPF_MAP_TYPE_PERCPU_ARRAY, 1, 0, __u32, struct dns_rule);
PR_MAP(questions, BPF_MAP_TYPE_LRU_HASH, 4096, 0, struct question, __u32);
PR_MAP(aliases, BPF_MAP_TYPE_LRU_HASH, 2048, 0, __u64, struct alias);
PR_MAP(named, BPF_MAP_TYPE_LRU_HASH, 2048, 0, struct pr_addr, struct pr_named);

/* By token: how many addresses it has. */
PR_MAP(learned_counts, BPF_MAP_TYPE_HASH, 4096, BPF_F_NO_PREALLOC, __u64, __u32);

static __always_inline struct dns_rule *
this_dns_rule(void)
{
    return lookup_index(&dns_rules, 0);
}

static __always_inline struct pr_dns_message *
this_message(void)
{
    struct dns_rule *dns_rule = this_dns_rule();

    return dns_rule ? &dns_rule->message : NULL;
}

/* One handle sees one set of tables, so a swap cannot tear this or the next. */
__weak __noinline __u64
believers_of(__u32 ifindex)
{
    pr_tables rows = PR_OPEN();
    const struct pr_dns_rules_row *all = rows ? PR_ROW(rows, PR_ROW_DNS_RULES) : NULL;
    struct dns_rule *dns_rule = this_dns_rule();
    const struct pr_dns_rule_row *row;

    if (!rows || !all || !dns_rule)
        return 0;
    dns_rule->message.key = all->key;
    dns_rule->message.suffix =
        pr_server_hash(all->key, ifindex, &dns_rule->question.exchange.server);
    row = PR_AS(dns_rule, pr_floor_in(rows, all->table, dns_rule->message.suffix, 0));
    return row && row->hash == dns_rule->message.suffix ? row->policies : 0;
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
    struct dns_rule *dns_rule = this_dns_rule();

    if (!row || !dns_rule || row->hash != walk->hash || dns_rule->n_matches >= MOST_MATCHES)
        return 1;
    if (row->policies & dns_rule->policies)
        dns_rule->matches[dns_rule->n_matches++ % MOST_MATCHES] = *row;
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
find_alias(struct dns_rule *dns_rule)
{
    dns_rule->alias_key =
        pr_mix(dns_rule->message.name, dns_rule->message.key, dns_rule->question.exchange.ifindex);
    return bpf_map_lookup_elem(&aliases, &dns_rule->alias_key);
}

static long
follow_alias_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_rule *dns_rule = this_dns_rule();
    const struct alias *alias = dns_rule ? find_alias(dns_rule) : NULL;

    if (!dns_rule || !alias)
        return 1;
    if (alias->until[turn % MOST_ALIASES] >= dns_rule->now)
        add_matches(alias->patterns[turn % MOST_ALIASES]);
    return 0;
}

/* Takes the pattern's own place, or else the one that lapses first. */
static long
note_alias_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_rule *dns_rule = this_dns_rule();
    struct alias *alias = dns_rule ? find_alias(dns_rule) : NULL;
    __u64 pattern, place = 0;

    if (!dns_rule || !alias)
        return 1;
    pattern = dns_rule->matches[turn % MOST_MATCHES].hash;
    for (__u32 i = 1; i < MOST_ALIASES && alias->patterns[place] != pattern; i++) {
        if (alias->patterns[i] == pattern || alias->until[i] < alias->until[place])
            place = i;
    }
    alias->patterns[place] = pattern;
    if (alias->until[place] < dns_rule->now + dns_rule->message.ttl + ALIAS_SLACK)
        alias->until[place] = dns_rule->now + dns_rule->message.ttl + ALIAS_SLACK;
    return 0;
}

__weak __noinline int
note_alias(void)
{
    struct dns_rule *dns_rule = this_dns_rule();

    if (!dns_rule || !dns_rule->n_matches)
        return 0;
    if (!find_alias(dns_rule))
        bpf_map_update_elem(&aliases, &dns_rule->alias_key, &dns_rule->no_alias, BPF_NOEXIST);
    loop(dns_rule->n_matches, note_alias_step, NULL);
    return 0;
}

/* Past its quota a pattern learns no more, so a flood of names pushes nothing out. */
static long
learn_step(__u32 turn, void *context __attribute__((unused)))
{
    struct dns_rule *dns_rule = this_dns_rule();
    struct pr_learned *known;
    __u32 *count;

    if (!dns_rule)
        return 1;
    dns_rule->key.token = dns_rule->matches[turn % MOST_MATCHES].token;
    known = bpf_map_lookup_elem(&learned, &dns_rule->key);
    if (known) {
        if (known->expires < dns_rule->learned.expires)
            known->expires = dns_rule->learned.expires;
        return 0;
    }
    bpf_map_update_elem(&learned_counts, &dns_rule->key.token, &dns_rule->zero, BPF_NOEXIST);
    count = bpf_map_lookup_elem(&learned_counts, &dns_rule->key.token);
    if (count && *count < dns_rule->matches[turn % MOST_MATCHES].quota &&
        bpf_map_update_elem(&learned, &dns_rule->key, &dns_rule->learned, BPF_NOEXIST) == 0)
        __sync_fetch_and_add(count, 1);
    return 0;
}

__weak __noinline int
learn_address(void)
{
    struct dns_rule *dns_rule = this_dns_rule();

    if (!dns_rule)
        return 0;
    dns_rule->key.addr = dns_rule->message.address;
    dns_rule->learned.expires = dns_rule->named.expires = dns_rule->now + dns_rule->message.ttl;
    bpf_map_update_elem(&named, &dns_rule->key.addr, &dns_rule->named, BPF_ANY);
    loop(dns_rule->n_matches, learn_step, NULL);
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
    struct dns_rule *dns_rule = this_dns_rule();

    if (!dns_rule || !pr_dns_read_question(dns_rule->is_answer))
        return 0;
    dns_rule->question.name = dns_rule->message.name;
    dns_rule->question.id = dns_rule->message.id;
    dns_rule->question.type = dns_rule->message.type;
    if (!dns_rule->is_answer) {
        bpf_map_update_elem(&questions, &dns_rule->question, &dns_rule->zero, BPF_ANY);
        return 0;
    }
    if (bpf_map_delete_elem(&questions, &dns_rule->question))
        return 0;
    dns_rule->now = bpf_ktime_get_boot_ns() / NSEC_PER_SEC;
    dns_rule->n_matches = 0;
    dns_rule->named.server = dns_rule->question.exchange.server;
    dns_rule->named.ifindex = dns_rule->question.exchange.ifindex;
    bpf_probe_read_kernel_str(dns_rule->named.name, sizeof(dns_rule->named.name),
                              dns_rule->message.text);
    pr_dns_match();
    loop(MOST_ALIASES, follow_alias_step, NULL);
    pr_dns_read_answers(&dns_rule->message);
    return 0;
}

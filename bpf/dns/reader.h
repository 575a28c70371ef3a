/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a DNS message. No library runs in the kernel, and only there can an answer count before the
 * program that asked has it. User space compiles the same text to test and fuzz it. Besides
 * PR_FUNCTION and PR_LOOP, as for decide.h, the includer defines:
 *
 *   PR_DNS_MESSAGE()       the struct pr_dns_message, or NULL
 *   PR_DNS_PATTERN(hash)   for each host name or wildcard that would match the question
 *   PR_DNS_ALIAS()         for each CNAME on the way from it, with `name` and `ttl` set
 *   PR_DNS_ADDRESS()       for each address at the end of that way, with `address` and `ttl` set */
#pragma once

#include "message.h"

#define PR_DNS_HEADER_SIZE 12
#define PR_DNS_LONGEST_NAME 253
#define PR_DNS_MOST_STEPS 512
#define PR_DNS_MOST_RECORDS 256

enum {
    PR_DNS_A = 1,
    PR_DNS_CNAME = 5,
    PR_DNS_AAAA = 28,
    PR_DNS_ANY = 255,
    PR_DNS_INTERNET = 1,
};

struct pr_dns_turn {
    struct pr_dns_message *message;
};

static inline __attribute__((always_inline)) __u32
pr_dns_u8(const struct pr_dns_message *m, __u32 at)
{
    return m->bytes[at % PR_DNS_SIZE];
}

static inline __attribute__((always_inline)) __u32
pr_dns_u16(const struct pr_dns_message *m, __u32 at)
{
    return pr_dns_u8(m, at) << 8 | pr_dns_u8(m, at + 1);
}

static inline __attribute__((always_inline)) void
pr_dns_put(struct pr_dns_message *m, char c)
{
    m->text[m->length % sizeof(m->text)] = c;
    m->length++;
}

static long
pr_dns_name_step(__u32 turn __attribute__((unused)), struct pr_dns_turn *context)
{
    struct pr_dns_message *m = context->message;
    __u32 c = pr_dns_u8(m, m->at);

    if (m->at >= m->size || m->length > PR_DNS_LONGEST_NAME)
        return 1;
    m->at++;
    if (m->left) {
        c = c >= 'A' && c <= 'Z' ? c + 'a' - 'A' : c;
        m->name = pr_mix(m->name, m->key, c);
        /* A dot inside a label must not pass for one between two. */
        pr_dns_put(m, c > ' ' && c <= '~' && c != '.' ? c : '?');
        m->left--;
    } else if (c >= 0xc0 && m->at < m->size) {
        m->after = m->after ? m->after : m->at + 1;
        m->at = pr_dns_u16(m, m->at - 1) & 0x3fff;
    } else if (c && c < 64) {
        m->name = pr_mix(m->name, m->key, c << 8);
        if (m->length)
            pr_dns_put(m, '.');
        m->left = c;
    } else {
        m->ended = !c;
        return 1;
    }
    return 0;
}

/* Sets `name`, `text` and `length`. Returns the offset after it, or 0 if it is broken. */
PR_FUNCTION __u32
pr_dns_read_name(__u32 at)
{
    struct pr_dns_turn context = {PR_DNS_MESSAGE()};
    struct pr_dns_message *m = context.message;

    if (!m)
        return 0;
    m->at = at;
    m->name = m->key;
    m->after = m->left = m->length = m->ended = 0;
    PR_LOOP(PR_DNS_MOST_STEPS, pr_dns_name_step, &context);
    m->text[m->length % sizeof(m->text)] = 0;
    return !m->ended ? 0 : m->after ? m->after : m->at;
}

/* Returns whether it is a plain query, or a successful answer to one. Then `id`, `type` and the
 * name are its question's. */
PR_FUNCTION int
pr_dns_read_question(int is_answer)
{
    struct pr_dns_message *m = PR_DNS_MESSAGE();
    __u32 end;

    /* The bits say: response, opcode, and result. */
    if (!m || m->size < PR_DNS_HEADER_SIZE || pr_dns_u16(m, 4) != 1 ||
        (pr_dns_u16(m, 2) & 0xf80f) != (is_answer ? 0x8000U : 0))
        return 0;
    end = pr_dns_read_name(PR_DNS_HEADER_SIZE);
    if (!end || end + 4 > m->size || pr_dns_u16(m, end + 2) != PR_DNS_INTERNET)
        return 0;
    m->id = pr_dns_u16(m, 0);
    m->type = pr_dns_u16(m, end);
    m->next = end + 4;
    m->wanted = m->name;
    m->chain_ttl = PR_LONGEST_TTL;
    return 1;
}

static long
pr_dns_match_step(__u32 turn, struct pr_dns_turn *context)
{
    struct pr_dns_message *m = context->message;
    __u8 c = turn < m->length ? m->text[(m->length - 1 - turn) % sizeof(m->text)] : 0;

    m->suffix = pr_mix(m->suffix, m->key, c);
    if (!c || c == '.')
        PR_DNS_PATTERN(m->suffix);
    return 0;
}

/* Right after the question. A pattern's hash is of its text backwards: a wildcard's up to the dot
 * after the “*”, and a name's with a NUL to end it. */
PR_FUNCTION int
pr_dns_match(void)
{
    struct pr_dns_turn context = {PR_DNS_MESSAGE()};

    if (!context.message)
        return 0;
    context.message->suffix = context.message->key;
    PR_LOOP(context.message->length % sizeof(context.message->text) + 1, pr_dns_match_step,
            &context);
    return 0;
}

static inline __attribute__((always_inline)) void
pr_dns_read_address(struct pr_dns_message *m, __u32 at, __u32 size)
{
    m->address = (struct pr_addr){0, PR_IPV4_MAPPED >> 32};
    for (__u32 i = 0; i < 16 && i < size; i += 2) {
        m->address.hi = m->address.hi << 16 | m->address.lo >> 48;
        m->address.lo = m->address.lo << 16 | pr_dns_u16(m, at + i);
    }
}

/* Returns whether the next record can be read too. */
PR_FUNCTION int
pr_dns_read_record(void)
{
    struct pr_dns_message *m = PR_DNS_MESSAGE();
    __u32 at = m ? pr_dns_read_name(m->next) : 0, type, size;

    if (!m || !at || at + 10 + pr_dns_u16(m, at + 8) > m->size)
        return 0;
    type = pr_dns_u16(m, at);
    size = pr_dns_u16(m, at + 8);
    m->next = at + 10 + size;
    if (m->name != m->wanted || pr_dns_u16(m, at + 2) != PR_DNS_INTERNET)
        return 1;
    /* With its highest bit set, a TTL means 0. */
    m->ttl = pr_dns_u8(m, at + 4) & 0x80 ? 0 : pr_dns_u16(m, at + 4) << 16 | pr_dns_u16(m, at + 6);
    m->ttl = m->ttl < m->chain_ttl ? m->ttl : m->chain_ttl;
    if (type == PR_DNS_CNAME) {
        if (pr_dns_read_name(at + 10) != m->next)
            return 0;
        m->wanted = m->name;
        m->chain_ttl = m->ttl;
        PR_DNS_ALIAS();
    } else if ((type == m->type || m->type == PR_DNS_ANY) &&
               ((type == PR_DNS_A && size == 4) || (type == PR_DNS_AAAA && size == 16))) {
        pr_dns_read_address(m, at + 10, size);
        PR_DNS_ADDRESS();
    }
    return 1;
}

static long
pr_dns_record_step(__u32 turn __attribute__((unused)), void *context __attribute__((unused)))
{
    return !pr_dns_read_record();
}

/* After the question: its answers, as far as they are whole. Each must follow the CNAME that leads
 * to it, as the C library demands too. */
static inline __attribute__((always_inline)) void
pr_dns_read_answers(const struct pr_dns_message *m)
{
    __u32 count = pr_dns_u16(m, 6);

    PR_LOOP(count < PR_DNS_MOST_RECORDS ? count : PR_DNS_MOST_RECORDS, pr_dns_record_step, 0);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Parses a DNS message. No library runs in the kernel, and only there can an answer count before
 * the program that asked has it. User space compiles the same text to test and fuzz it.
 *
 * Call pr_dns_read_question(), and then pr_dns_next() until it returns PR_DNS_END. */
#pragma once

#include "bpf/verdict/tables.h"

/* Of a longer message, this much is read. */
#define PR_DNS_SIZE 16384

#define PR_DNS_HEADER_SIZE 12
#define PR_DNS_LONGEST_NAME 253
#define PR_DNS_MOST_LABELS 128
#define PR_DNS_MOST_NAME_STEPS 512
#define PR_DNS_MOST_CNAMES 64

/* No message needs more calls of pr_dns_next(): a record has at least 11 bytes. */
#define PR_DNS_MOST_STEPS ((PR_DNS_MOST_CNAMES + 1) * (PR_DNS_SIZE / 11))

enum {
    PR_DNS_A = 1,
    PR_DNS_CNAME = 5,
    PR_DNS_AAAA = 28,
    PR_DNS_ANY = 255,
    PR_DNS_INTERNET = 1,
};

/* What pr_dns_next() has found. */
enum {
    PR_DNS_END,
    PR_DNS_NOTHING,
    PR_DNS_ADDRESS, /* of the name `owner`: `address` and `ttl` are set */
    PR_DNS_ALIAS,   /* `owner`, `name` and `text` are now a CNAME's target, and `ttl` is set */
};

struct pr_dns_message {
    __u64 key; /* of the hashes. The caller sets this, `size` and `bytes`. */
    __u32 size;

    /* The question. */
    __u32 id;
    __u32 type;
    __u32 answers; /* the offset of the first record */

    /* The search for the records of one name. */
    __u64 owner; /* the hash of that name */
    __u32 next;  /* the offset of the next record */
    __u32 records_left;
    __u32 target; /* the offset of its CNAME's target, or 0 */
    __u32 target_ttl;
    __u32 n_cnames; /* followed so far */
    __u32 ttl;
    struct pr_addr address;

    /* The name that was read last. */
    __u64 name;   /* its hash */
    __u32 length; /* of `text` */
    __u32 at;
    __u32 after; /* the offset after its first compression pointer */
    __u32 label_left;
    __u64 ended;
    char text[256];

    /* The result of pr_dns_list_patterns(). */
    __u64 suffix;
    __u64 n_patterns;
    __u64 patterns[PR_DNS_MOST_LABELS];

    __u8 bytes[PR_DNS_SIZE];
};

/* A loop's context must be on the stack. */
struct pr_dns_loop {
    struct pr_dns_message *message;
};

PR_INLINE __u32
pr_dns_u8(const struct pr_dns_message *m, __u32 at)
{
    return m->bytes[at % PR_DNS_SIZE];
}

PR_INLINE __u32
pr_dns_u16(const struct pr_dns_message *m, __u32 at)
{
    return pr_dns_u8(m, at) << 8 | pr_dns_u8(m, at + 1);
}

PR_INLINE void
pr_dns_put(struct pr_dns_message *m, char c)
{
    m->text[m->length % sizeof(m->text)] = c;
    m->length++;
}

static long
pr_dns_name_step(__u32 turn __attribute__((unused)), struct pr_dns_loop *context)
{
    struct pr_dns_message *m = context->message;
    __u32 c = pr_dns_u8(m, m->at);

    if (m->at >= m->size || m->length > PR_DNS_LONGEST_NAME)
        return 1;
    m->at++;
    if (m->label_left) {
        c = c >= 'A' && c <= 'Z' ? c + 'a' - 'A' : c;
        m->name = pr_mix(m->name, m->key, c);
        /* A dot inside a label must not pass for one between two. */
        pr_dns_put(m, c > ' ' && c <= '~' && c != '.' ? c : '?');
        m->label_left--;
    } else if (c >= 0xc0 && m->at < m->size) {
        m->after = m->after ? m->after : m->at + 1;
        m->at = pr_dns_u16(m, m->at - 1) & 0x3fff;
    } else if (c && c < 64) {
        m->name = pr_mix(m->name, m->key, c << 8);
        if (m->length)
            pr_dns_put(m, '.');
        m->label_left = c;
    } else {
        m->ended = !c;
        return 1;
    }
    return 0;
}

/* Sets `name`, `text` and `length`. Returns the offset after the name, or 0 if it is broken. */
PR_FUNCTION __u32
pr_dns_read_name(struct pr_dns_message *m, __u32 at)
{
    struct pr_dns_loop context = {m};

    if (!m)
        return 0;
    m->at = at;
    m->name = m->key;
    m->after = m->label_left = m->length = m->ended = 0;
    PR_LOOP(PR_DNS_MOST_NAME_STEPS, pr_dns_name_step, &context);
    m->text[m->length % sizeof(m->text)] = 0;
    return !m->ended ? 0 : m->after ? m->after : m->at;
}

/* Starts the search for the records of the last name. An error response is taken to have none. */
PR_INLINE void
pr_dns_rewind(struct pr_dns_message *m)
{
    m->owner = m->name;
    m->next = m->answers;
    m->records_left = pr_dns_u8(m, 3) & 0xf ? 0 : pr_dns_u16(m, 6);
    m->target = 0;
}

/* Returns whether it is a plain query, or with `is_answer` the response to one. Then `id`, `type`
 * and the last name are its question's. */
PR_FUNCTION int
pr_dns_read_question(struct pr_dns_message *m, int is_answer)
{
    __u32 end;

    /* The third byte starts with the response flag and the opcode. */
    if (!m || m->size < PR_DNS_HEADER_SIZE || pr_dns_u16(m, 4) != 1 ||
        (pr_dns_u8(m, 2) & 0xf8) != (is_answer ? 0x80U : 0))
        return 0;
    end = pr_dns_read_name(m, PR_DNS_HEADER_SIZE);
    if (!end || end + 4 > m->size || pr_dns_u16(m, end + 2) != PR_DNS_INTERNET)
        return 0;
    m->id = pr_dns_u16(m, 0);
    m->type = pr_dns_u16(m, end);
    m->answers = end + 4;
    m->n_cnames = 0;
    pr_dns_rewind(m);
    return 1;
}

static long
pr_dns_pattern_step(__u32 turn, struct pr_dns_loop *context)
{
    struct pr_dns_message *m = context->message;
    __u8 c = turn < m->length ? m->text[(m->length - 1 - turn) % sizeof(m->text)] : 0;

    m->suffix = pr_mix(m->suffix, m->key, c);
    if (!c || c == '.')
        m->patterns[m->n_patterns++ % PR_DNS_MOST_LABELS] = m->suffix;
    return 0;
}

/* Lists the hash of each pattern (a host name or wildcard) that would match the last name. The text
 * is hashed backwards: a wildcard's up to the dot after the “*”, and a name's with a final NUL. */
PR_FUNCTION int
pr_dns_list_patterns(struct pr_dns_message *m)
{
    struct pr_dns_loop context = {m};

    if (!m)
        return 0;
    m->suffix = m->key;
    m->n_patterns = 0;
    PR_LOOP(m->length % sizeof(m->text) + 1, pr_dns_pattern_step, &context);
    return 0;
}

PR_INLINE void
pr_dns_read_address(struct pr_dns_message *m, __u32 at, __u32 size)
{
    m->address = (struct pr_addr){0, PR_IPV4_MAPPED >> 32};
    for (__u32 i = 0; i < 16 && i < size; i += 2) {
        m->address.hi = m->address.hi << 16 | m->address.lo >> 48;
        m->address.lo = m->address.lo << 16 | pr_dns_u16(m, at + i);
    }
}

/* With its highest bit set, a TTL means 0 (RFC 2181). */
PR_INLINE __u32
pr_dns_read_ttl(const struct pr_dns_message *m, __u32 at)
{
    __u32 ttl = pr_dns_u16(m, at) << 16 | pr_dns_u16(m, at + 2);

    return ttl >> 31 ? 0 : ttl < PR_LONGEST_TTL ? ttl : PR_LONGEST_TTL;
}

/* Reads the record whose type, class, TTL and size of data start `at`. */
PR_INLINE int
pr_dns_read_record(struct pr_dns_message *m, __u32 at)
{
    __u32 type = pr_dns_u16(m, at), size = pr_dns_u16(m, at + 8);

    m->next = at + 10 + size;
    m->records_left--;
    if (m->name != m->owner || pr_dns_u16(m, at + 2) != PR_DNS_INTERNET || m->next > m->size)
        return PR_DNS_NOTHING;
    m->ttl = pr_dns_read_ttl(m, at + 4);
    if (type == PR_DNS_CNAME && !m->target && pr_dns_read_name(m, at + 10) == m->next) {
        m->target = at + 10;
        m->target_ttl = m->ttl;
    } else if ((type == m->type || m->type == PR_DNS_ANY) &&
               ((type == PR_DNS_A && size == 4) || (type == PR_DNS_AAAA && size == 16))) {
        pr_dns_read_address(m, at + 10, size);
        return PR_DNS_ADDRESS;
    }
    return PR_DNS_NOTHING;
}

/* Takes one step through the answer section, as far as its records are whole. They may come in any
 * order, so the section is read once for the question's name and once for each CNAME's target. */
PR_FUNCTION int
pr_dns_next(struct pr_dns_message *m)
{
    __u32 at;

    if (!m)
        return PR_DNS_END;
    at = m->records_left ? pr_dns_read_name(m, m->next) : 0;
    if (at)
        return pr_dns_read_record(m, at);
    if (!m->target || m->n_cnames++ >= PR_DNS_MOST_CNAMES)
        return PR_DNS_END;
    pr_dns_read_name(m, m->target);
    m->ttl = m->target_ttl;
    pr_dns_rewind(m);
    return PR_DNS_ALIAS;
}

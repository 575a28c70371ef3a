/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the compiled policy, whose layout is in bpf/abi/rows.h. The kernel reads it from its maps,
 * and user space from an array. Both get the same names, so that decide.h is written once:
 *
 *   PR_OPEN()                  a handle (pr_tables) to the current rows, or NULL
 *   PR_PAGE(rows, index)       the first row of the page that holds this row, or NULL
 *   PR_FIRST_PAGE(rows)        the same for row 0
 *   PR_LOOP(n, body, context)  calls body(i, context) until it returns 1, at most n times
 *   PR_CGROUP_TOKEN(id)        the token of a cgroup that a policy names, or 0
 *   PR_LEARNED(key, use)       whether DNS gave this address to this name, for this PR_USE_
 *   PR_IS_RESOLVER(id, role)   whether a process has this role of bpf/abi/resolvers.h
 *   PR_NOW()                   the date, to compare with a grant's `until`
 *   PR_FUNCTION                marks a function that the kernel verifies once, on its own
 *
 * Verifying each PR_FUNCTION alone keeps loading fast. The price is that it must check its pointers
 * for NULL, and can take and return only row numbers, not rows. */
#pragma once

#include "bpf/abi/dns-cache.h"
#include "bpf/abi/resolvers.h"

#define PR_INLINE static inline __attribute__((always_inline, unused))

#ifdef __bpf__

#include "bpf/abi/maps.h"

static __always_inline void *
lookup_index(void *map, __u32 index)
{
    return bpf_map_lookup_elem(map, &index);
}

static __always_inline __u64
cgroup_token(__u64 id)
{
    const struct pr_cgroup *cgroup = id ? bpf_map_lookup_elem(&cgroups, &id) : NULL;

    return cgroup ? cgroup->token : 0;
}

static __always_inline int
is_learned(const struct pr_learned_key *key, __u32 use)
{
    struct pr_learned *entry = bpf_map_lookup_elem(&learned, key);

    return entry && pr_learned_use(entry, bpf_ktime_get_boot_ns() / NSEC_PER_SEC, use);
}

/* Not inlined, to keep the key off the stack that the decision needs. */
static __noinline __attribute__((unused)) int
is_resolver(__u64 id, __u64 role)
{
    return bpf_map_lookup_elem(&resolvers, &(struct pr_resolver_key){id, role}) != NULL;
}

/* In seconds of CLOCK_TAI. It follows that clock forwards, but not backwards. */
static __always_inline __u64
current_date(void)
{
    __s64 *highest = lookup_index(&times, PR_TIME_CLOCK_OFFSET);
    __s64 date = bpf_ktime_get_tai_ns();
    __s64 boot = bpf_ktime_get_boot_ns();

    if (!highest)
        return ~0ULL;
    if (date - boot > *highest)
        *highest = date - boot;
    return (__u64)(boot + *highest) / NSEC_PER_SEC;
}

/* The kernel inlines bpf_loop() and then reads all 64 bits of the count's register, whose upper
 * half the compiler feels free to leave as it was. */
static __always_inline void
loop(__u64 turns, void *body, void *context)
{
    barrier_var(turns);
    bpf_loop(turns, body, context, 0);
}

/* A key that takes no stack. */
static const __u32 pr_zero;

typedef void *pr_tables;
#define PR_FUNCTION __weak __noinline
#define PR_OPEN() bpf_map_lookup_elem(&tables, &pr_zero)
#define PR_FIRST_PAGE(rows) bpf_map_lookup_elem(rows, &pr_zero)
#define PR_PAGE(rows, index) lookup_index(rows, (index) / PR_PAGE_ROWS)
#define PR_LOOP(turns, body, context) loop(turns, body, context)
#define PR_CGROUP_TOKEN(id) cgroup_token(id)
#define PR_LEARNED(key, use) is_learned(key, use)
#define PR_IS_RESOLVER(id, role) is_resolver(id, role)
#define PR_NOW() current_date()

#else

/* User space sets this before it calls anything below. Any function may be NULL. */
static _Thread_local struct pr_tables_source {
    const union pr_row *rows;
    __u32 n_rows;
    __u64 (*cgroup_token)(__u64 id);
    int (*is_learned)(const struct pr_learned_key *key);
    int (*is_resolver)(const struct pr_resolver_key *key);
} pr_source;

typedef const union pr_row *pr_tables;
#define PR_FUNCTION static __attribute__((unused))
#define PR_OPEN() (pr_source.rows)
#define PR_FIRST_PAGE(rows) (rows)
#define PR_PAGE(rows, index) ((index) < pr_source.n_rows ? &(rows)[(index) & -PR_PAGE_ROWS] : 0)
#define PR_LOOP(turns, body, context)                                                              \
    for (__u32 turn = 0; turn < (turns) && !body(turn, context); turn++)
#define PR_CGROUP_TOKEN(id) ((id) && pr_source.cgroup_token ? pr_source.cgroup_token(id) : 0)
#define PR_LEARNED(key, use) ((void)(use), pr_source.is_learned && pr_source.is_learned(key))
#define PR_IS_RESOLVER(id, role)                                                                   \
    (pr_source.is_resolver && pr_source.is_resolver(&(struct pr_resolver_key){id, role}))
/* No grant ends, so rows still say what they allowed when they were compiled. */
#define PR_NOW() 0

#endif

PR_INLINE const union pr_row *
pr_row_of_page(const union pr_row *page, __u32 index)
{
    /* Or newer compilers add before the caller has checked for NULL, which the verifier refuses. */
    __asm__ volatile("" : "+r"(page));
    return &page[index % PR_PAGE_ROWS];
}

/* A row, or NULL. */
PR_INLINE const union pr_row *
pr_row_in(pr_tables rows, __u32 index)
{
    const union pr_row *page = rows ? PR_PAGE(rows, index) : 0;

    return page ? pr_row_of_page(page, index) : 0;
}

/* Not inlined: each copy would take stack, of which the kernel allows 512 bytes in all. */
static __attribute__((noinline, unused)) const union pr_row *
pr_row(__u32 index)
{
    return pr_row_in(PR_OPEN(), index);
}

PR_INLINE const union pr_row *
pr_header_row(__u32 index)
{
    pr_tables rows = PR_OPEN();
    const union pr_row *page = rows ? PR_FIRST_PAGE(rows) : 0;

    return page ? pr_row_of_page(page, index) : 0;
}

#define pr_network() PR_AS(network, pr_header_row(PR_ROW_NETWORK))
#define pr_access() PR_AS(access, pr_header_row(PR_ROW_ACCESS))
#define pr_policies() PR_AS(policies, pr_header_row(PR_ROW_POLICIES))

PR_INLINE int
pr_is_at_most(const union pr_row *row, __u64 hi, __u64 lo)
{
    return row->key.hi < hi || (row->key.hi == hi && row->key.lo <= lo);
}

/* Binary search, among the pages and then in one: the last row of a table whose key is at most
 * (hi, lo), or NULL. Also sets `number` to that row's. */
PR_INLINE const union pr_row *
pr_search_in(pr_tables rows, __u64 table, __u64 hi, __u64 lo, __u32 *number)
{
    __u32 first = PR_SLICE_FIRST(table), count = PR_SLICE_COUNT(table), last = first + count - 1;
    const union pr_row *page, *row;

    if (!count)
        return 0;
    for (int step = PR_PAGE_STEPS; step < PR_SEARCH_STEPS && (first ^ last) >= PR_PAGE_ROWS;
         step++) {
        __u32 middle = (first / PR_PAGE_ROWS + last / PR_PAGE_ROWS + 1) / 2 * PR_PAGE_ROWS;

        if (!(page = PR_PAGE(rows, middle)))
            return 0;
        if (pr_is_at_most(page, hi, lo))
            first = middle;
        else
            last = middle - 1;
    }
    if (!(page = PR_PAGE(rows, last)))
        return 0;
    count = last - first + 1;
    for (int step = 0; step < PR_PAGE_STEPS && count > 1; step++, count -= count / 2) {
        if (pr_is_at_most(pr_row_of_page(page, first + count / 2), hi, lo))
            first += count / 2;
    }
    *number = first;
    row = pr_row_of_page(page, first);
    return pr_is_at_most(row, hi, lo) ? row : 0;
}

PR_INLINE const union pr_row *
pr_floor_in(pr_tables rows, __u64 table, __u64 hi, __u64 lo)
{
    return pr_search_in(rows, table, hi, lo, &(__u32){0});
}

/* The number of that row, or 0. */
PR_FUNCTION __u32
pr_search(__u64 table, __u64 hi, __u64 lo)
{
    pr_tables rows = PR_OPEN();
    __u32 number = 0;

    return rows && pr_search_in(rows, table, hi, lo, &number) ? number : 0;
}

PR_INLINE const union pr_row *
pr_floor(__u64 table, __u64 hi, __u64 lo)
{
    __u32 index = pr_search(table, hi, lo);

    return index ? pr_row(index) : 0;
}

PR_INLINE const union pr_row *
pr_exact(__u64 table, __u64 hi, __u64 lo)
{
    const union pr_row *row = pr_floor(table, hi, lo);

    return row && row->key.hi == hi && row->key.lo == lo ? row : 0;
}

/* What a table of address ranges holds for this address, or 0. */
PR_INLINE __u64
pr_value_at(__u64 table, const struct pr_addr *addr)
{
    const struct pr_range_row *range = PR_AS(range, pr_floor(table, addr->hi, addr->lo));

    return range ? range->value : 0;
}

/* Whether a table of intervals has one of this kind that overlaps first..last. */
PR_INLINE int
pr_meets(__u64 table, __u64 kind, __u64 first, __u64 last)
{
    const struct pr_interval_row *interval = PR_AS(interval, pr_floor(table, kind, last));

    return interval && interval->kind == kind && interval->last >= first;
}

/* The epoch counts the sets of rows that the daemon has installed. It is 0 before the first. */
PR_INLINE __u64
current_epoch(void)
{
    const struct pr_network_row *network = pr_network();

    return network ? network->epoch : 0;
}

/* Runs the statement that follows against one set of tables. A swap under it shows as a new epoch,
 * and it runs again. Once is enough: a swap waits for every running program before it returns. */
#define WITH_STABLE_TABLES(epoch)                                                                  \
    for (int try = 0; try < 2 && (epoch = next_epoch(try, epoch)); try++)

PR_INLINE __u64
next_epoch(int try, __u64 used)
{
    __u64 now = current_epoch();

    return try == 0 || now != used ? now : 0;
}

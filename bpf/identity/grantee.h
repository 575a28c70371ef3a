/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether a file or cgroup is a grantee: something that an app of the current policy names. The
 * hooks that keep identities ask, to know which ancestors and taints matter. */
#pragma once

#include "bpf/verdict/decide.h"
#include "process.h"

#define MATCHES_EXAMINED 16

enum {
    GRANTEE = 1 << 0,
    GRANTEE_CHILDREN = 1 << 1, /* some app of it has children=yes */
    GRANTEE_STRICT = 1 << 2,   /* some app of it allows no plug-ins */
    GRANTEE_TRUSTED = 1 << 3,  /* some app of it has helpers */
    GRANTEE_DIRECT = 1 << 4,   /* some app of it has route=direct */
};

static __always_inline int
same_file_id(const struct pr_file_id *a, const struct pr_file_id *b)
{
    return a->volume == b->volume && a->number == b->number && a->version == b->version;
}

static __always_inline __u64
matches_of(const struct pr_file_id *file_id)
{
    const struct pr_access_row *access = pr_access();
    const struct pr_match_key_row *match_key =
        access ? PR_AS(match_key, pr_exact(access->match_keys, file_id->volume, file_id->number))
               : NULL;

    return match_key ? match_key->matches : 0;
}

struct traits_walk {
    __u64 version;
    __u64 helper;
    __u32 first;
    int traits;
};

static long
add_match_traits(__u32 index, struct traits_walk *walk)
{
    const struct pr_match_row *match = PR_AS(match, pr_row(walk->first + index));
    const struct pr_app_row *app = match && walk->helper ? PR_AS(app, pr_row(match->app)) : NULL;

    if (match && match->version == walk->version &&
        (!walk->helper ||
         (app && (match->flags & PR_MATCH_TRUSTED) && pr_has_helper(app, walk->helper))))
        walk->traits |= GRANTEE | (match->flags & PR_MATCH_CHILDREN ? GRANTEE_CHILDREN : 0) |
                        (match->flags & PR_MATCH_TRUSTED ? GRANTEE_TRUSTED : 0) |
                        (match->flags >> PR_MATCH_ROUTE_SHIFT ? GRANTEE_DIRECT : 0) |
                        (match->flags & PR_MATCH_PLUGINS ? 0 : GRANTEE_STRICT);
    return 0;
}

/* Returns GRANTEE bits. Unless `helper` is 0, only the apps that have that pr_helper_key() count.
 */
__weak __noinline int
find_traits(const struct pr_file_id *file_id, __u64 helper)
{
    struct traits_walk walk = {0};
    __u64 epoch = 0;

    if (!file_id || !file_id->volume)
        return 0;
    WITH_STABLE_TABLES(epoch)
    {
        __u64 matches = matches_of(file_id);

        walk = (struct traits_walk){file_id->version, helper, PR_SLICE_FIRST(matches), 0};
        loop(PR_SLICE_COUNT(matches), add_match_traits, &walk);
    }
    return walk.traits;
}

static __always_inline int
grantee_traits(const struct pr_file_id *file_id)
{
    return find_traits(file_id, 0);
}

/* GRANTEE bits of the apps that a process descends from, and that have `program` as a helper. */
static __always_inline int
helper_traits(const struct pr_process *process, const struct pr_file_id *program)
{
    __u64 key = pr_helper_key(program);
    int traits = 0;

    for (__u32 i = 0; key && i < PR_MAX_ANCESTORS; i++) {
        if (process->trusted >> i & 1)
            traits |= find_traits(&process->ancestors[i], key);
    }
    return traits;
}

__weak __noinline int
matches_include(__u64 matches, __u64 version, __u64 app)
{
    for (__u32 i = 0; i < MATCHES_EXAMINED && i < PR_SLICE_COUNT(matches); i++) {
        const struct pr_match_row *match = PR_AS(match, pr_row(PR_SLICE_FIRST(matches) + i));

        if (match && match->version == version && match->app == app)
            return 1;
    }
    return 0;
}

/* Whether two files are parts of one program: the same file, or files of one app. */
__weak __noinline int
same_program(const struct pr_file_id *a, const struct pr_file_id *b)
{
    __u64 epoch = 0;
    int same = 0;

    if (!a || !b)
        return 0;
    if (same_file_id(a, b))
        return 1;
    WITH_STABLE_TABLES(epoch)
    {
        __u64 of_a = matches_of(a), of_b = of_a ? matches_of(b) : 0;

        same = 0;
        for (__u32 i = 0; i < MATCHES_EXAMINED && i < PR_SLICE_COUNT(of_a) && !same; i++) {
            const struct pr_match_row *match = PR_AS(match, pr_row(PR_SLICE_FIRST(of_a) + i));

            same = match && match->version == a->version &&
                   matches_include(of_b, b->version, match->app);
        }
    }
    return same;
}

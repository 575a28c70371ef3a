/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which apps a program descends from, and by which name it may be a helper of theirs. Whether it is
 * one is decided with each flow, so a program in between holds nothing that it could use. */
#pragma once

#include "arguments.h"
#include "file.h"
#include "grantee.h"

/* `traits` are the GRANTEE bits of the apps that it would count as. */
static __always_inline int
is_clean(__u8 taint, int traits)
{
    return !taint || (taint == PR_REASON_UNTRUSTED_CODE && !(traits & GRANTEE_STRICT));
}

/* Whether the program before this one was an app or its helper, and ran only its own code. */
__weak __noinline int
has_clean_parent(struct start *start)
{
    int as_helper = start ? helper_traits(&start->old, &start->old.self) : 0;

    return start &&
           (((start->traits & GRANTEE_TRUSTED) && is_clean(start->old.taint, start->traits)) ||
            (as_helper && is_clean(start->old.chain_taint, as_helper)));
}

/* The outermost and the nearest are kept. */
static __always_inline void
add_ancestor(struct pr_process *fresh, const struct pr_file_id *ancestor)
{
    if (!same_file_id(ancestor, &fresh->ancestors[1]) &&
        (!fresh->ancestors[0].volume || same_file_id(ancestor, &fresh->ancestors[0]))) {
        fresh->ancestors[0] = *ancestor;
        fresh->trusted |= 1;
    } else {
        fresh->ancestors[1] = *ancestor;
        fresh->trusted |= 2;
    }
}

__weak __noinline int
inherit_ancestors(struct start *start)
{
    const struct pr_process *old = start ? &start->old : NULL;
    struct pr_process *fresh = start ? &start->fresh : NULL;

    if (!start)
        return 0;
    __builtin_memcpy(fresh->ancestors, old->ancestors, sizeof(fresh->ancestors));
    fresh->trusted = old->trusted;
    if ((start->traits & (GRANTEE_CHILDREN | GRANTEE_TRUSTED)) &&
        is_clean(old->taint, start->traits)) {
        add_ancestor(fresh, &old->self);
    } else if ((start->traits & GRANTEE_TRUSTED) && (old->taint == PR_REASON_LOADER_VARIABLE ||
                                                     old->taint == PR_REASON_UNTRUSTED_CODE)) {
        /* A user's code in it can do no more than start a helper, whose own start is judged. */
        struct pr_file_id tainted = pr_as_tainted(&old->self);

        add_ancestor(fresh, &tainted);
    }
    if (!fresh->trusted || is_root_owned(start->file))
        return 0;
    for (__u32 i = 0; i < PR_MAX_ANCESTORS; i++) {
        if ((fresh->trusted >> i & 1) && !(grantee_traits(&fresh->ancestors[i]) & GRANTEE_CHILDREN))
            fresh->ancestors[i] = (struct pr_file_id){0};
    }
    fresh->trusted = 0;
    return 0;
}

/* An app can have the script or jar itself, or all that is in its folder. */
__weak __noinline int
find_own_file(struct start *start)
{
    if (!start || !has_script(start))
        return 0;
    read_program_path(start);
    start->own_file[0] = find_root_path(start);
    if (!is_plain_path(start))
        return 0;
    __builtin_memset(start->key.name + (start->shape.last_name - 1) % (PR_PATH_SIZE / 2), 0,
                     PR_PATH_SIZE / 2);
    start->own_file[1] = find_root_path(start);
    return 0;
}

__weak __noinline int
is_helper_script(struct start *start, __u64 token)
{
    struct pr_file_id script = {PR_KIND_HELPER, token, 1};

    return start && token > PR_ROOT_PATH_FOLDER && helper_traits(&start->fresh, &script);
}

/* A runtime that we do not know counts with the very arguments that the app's wrapper gives it. */
static __always_inline __u64
find_wrapped_runtime(struct start *start, __u64 path_id)
{
    const struct pr_name *name =
        !start->shebang && read_first_arguments(start) ? find_name(start, path_id) : NULL;

    return name ? name->token : 0;
}

/* Makes a runtime the app's file that it runs. Returns whether it has. */
__weak __noinline int
bind_helper_script(struct start *start, __u64 path_id)
{
    struct pr_process *fresh = start ? &start->fresh : NULL;
    struct pr_file_id script = {PR_KIND_HELPER, 0, 1};

    if (!start)
        return 0;
    find_own_file(start);
    script.number = start->own_file[0];
    if (!is_helper_script(start, script.number))
        script.number = start->own_file[1];
    if (!is_helper_script(start, script.number))
        script.number = find_wrapped_runtime(start, path_id);
    if (!is_helper_script(start, script.number))
        return 0;
    /* Electron starts itself again for each of its parts. */
    if (!fresh->interpreter_kind) {
        fresh->interpreter = fresh->self;
        fresh->script = script;
    }
    fresh->self = script;
    fresh->flags |= PR_IS_SCRIPTED;
    return 1;
}

/* Whatever root puts at a path counts as soon as it is there, so an upgrade need not wait for the
 * daemon. A file that the rows know stays that file, as some app may have pinned it. */
__weak __noinline int
bind_path(struct start *start)
{
    struct pr_process *fresh = start ? &start->fresh : NULL;
    struct pr_file_id path = {PR_KIND_PATH, 0, 1};
    int is_granted, is_helper;

    if (!start || fresh->self.volume < PR_FIRST_VOLUME || fresh->script.volume)
        return 0;
    is_granted = grantee_traits(&fresh->self);
    if (is_granted && !fresh->trusted)
        return 0;
    path.number = path_id((void *)start->file);
    if (fresh->trusted && !is_granted && bind_helper_script(start, path.number))
        return 0;
    is_helper = helper_traits(fresh, &path);
    if (grantee_traits(&path) ? (is_helper || !is_granted) && is_root_owned(start->file)
                              : is_helper && !is_granted)
        fresh->self = path;
    return 0;
}

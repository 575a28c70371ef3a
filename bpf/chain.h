/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which programs keep the identity of those that started them. */
#pragma once

#include "grantee.h"
#include "start.h"

/* A shell's operand is a script. That of an interpreter which we do not know may be code. */
static __always_inline int
has_script(const struct start *start)
{
    return start->shebang || (start->operand && start->fresh.runner != PR_RUNNER_OTHER);
}

/* No hook sees a script's file, so the daemon lists root's. */
__weak __noinline int
runs_roots_script(struct start *start)
{
    if (!start || !has_script(start))
        return 0;
    if (start->fresh.self.volume == PR_KIND_SCRIPT || start->fresh.script.volume)
        return 1;
    read_program_path(start);
    if (start->fresh.flags & PR_IS_INSIDE)
        return is_plain_path(start) && is_in_system_folder(start);
    return is_listed(start, PR_PLACE_PROGRAM);
}

/* Whether only code of root's choosing will run. Notes if that is a script's. */
__weak __noinline int
is_roots_program(struct start *start)
{
    struct file *file = start ? (void *)start->file : NULL;
    int by_script, scripted;
    __u8 runner;

    if (!start || (runner = start->fresh.runner) == PR_RUNNER_LOADER)
        return 0;
    /* The root of a Flatpak's sandbox is the user's. */
    if (start->fresh.flags & PR_IS_INSIDE
            ? is_user_writable(BPF_CORE_READ(file, f_inode))
            : !is_roots_file(start->file) || !(start->shebang || is_rightly_named(start)))
        return 0;
    by_script = start->old.flags & PR_IS_SCRIPTED;
    if (start->shebang)
        scripted = runs_roots_script(start);
    else if (runner == PR_RUNNER_SHELL || runner == PR_RUNNER_OTHER)
        scripted = (by_script && start->operand) || runs_roots_script(start);
    else if (PR_IS_INTERPRETER(runner))
        scripted = (by_script && start->has_arguments) || runs_roots_script(start);
    else
        scripted = by_script && runner == PR_RUNNER_ENV;
    if (scripted)
        start->fresh.flags |= PR_IS_SCRIPTED;
    return scripted || !(start->shebang || PR_IS_INTERPRETER(runner));
}

/* `traits` are those of the apps that it would prove. */
static __always_inline int
is_clean(__u8 taint, int traits)
{
    return !taint || (taint == PR_REASON_UNTRUSTED_CODE && !(traits & GRANTEE_STRICT));
}

/* The outermost and the nearest are kept. */
static __always_inline void
add_ancestor(struct pr_process *fresh, const struct pr_credential *lender)
{
    if (!same_credential(lender, &fresh->ancestors[1]) &&
        (!fresh->ancestors[0].volume || same_credential(lender, &fresh->ancestors[0]))) {
        fresh->ancestors[0] = *lender;
        fresh->trusted |= 1;
    } else {
        fresh->ancestors[1] = *lender;
        fresh->trusted |= 2;
    }
}

__weak __noinline int
inherit_ancestors(struct start *start)
{
    const struct pr_process *old = start ? &start->old : NULL;
    struct pr_process *fresh = start ? &start->fresh : NULL;
    __u8 chains;

    if (!start)
        return 0;
    chains = old->trusted;
    for (__u32 i = 0; i < PR_MAX_ANCESTORS; i++) {
        fresh->ancestors[i] = old->ancestors[i];
        if ((chains >> i & 1) && is_clean(old->chain_taint, grantee_traits(&old->ancestors[i])))
            fresh->trusted |= 1 << i;
    }
    if ((start->traits & (GRANTEE_CHILDREN | GRANTEE_TRUSTED)) &&
        is_clean(old->taint, start->traits))
        add_ancestor(fresh, &old->self);
    chains |= fresh->trusted;
    /* A launcher starts whichever package it is told to. */
    if (fresh->trusted && (PR_IS_LAUNCHER(old->runner) || !is_roots_program(start)))
        fresh->trusted = 0;
    for (__u32 i = 0; i < PR_MAX_ANCESTORS; i++) {
        if (((chains & ~fresh->trusted) >> i & 1) &&
            !(grantee_traits(&fresh->ancestors[i]) & GRANTEE_CHILDREN))
            fresh->ancestors[i] = (struct pr_credential){0};
    }
    return 0;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Flatpak apps and snaps. What a sandbox says of itself comes from the user's own process, so it is
 * followed from root's launcher inwards, and known by the files that root installed. */
#pragma once

#include "chain.h"

#define MOST_MOUNTS 512

/* Some systems keep /snap below this. */
#define SNAPD_STATE "/var/lib/snapd"

struct mount_search {
    struct list_head *head;
    struct list_head *next;
    struct dentry *root;
    struct dentry *app;
    struct dentry *usr;
};

static long
try_mount(__u32 index __attribute__((unused)), struct mount_search *search)
{
    struct mount *mount = MOUNT_WITH(mnt_child, search->next);
    struct dentry *point = BPF_CORE_READ(mount, mnt_mountpoint);
    struct list_head *link = search->next;
    char name[8] = {0};

    if (link == search->head)
        return 1;
    search->next = BPF_CORE_READ(link, next);
    if (BPF_CORE_READ(point, d_parent) != search->root)
        return 0;
    bpf_probe_read_kernel_str(name, sizeof(name), BPF_CORE_READ(point, d_name.name));
    if (IS(name, "app"))
        search->app = BPF_CORE_READ(mount, mnt.mnt_root);
    if (IS(name, "usr"))
        search->usr = BPF_CORE_READ(mount, mnt.mnt_root);
    return 0;
}

/* The app is the folder at /app, if its runtime at /usr is root's too. */
__weak __noinline int
find_flatpak(struct start *start)
{
    struct task_struct *task = start ? (void *)start->task : NULL;
    struct mount *root = MOUNT_WITH(mnt, BPF_CORE_READ(task, fs, root.mnt));
    struct mount_search search = {__builtin_preserve_access_index(&root->mnt_mounts),
                                  BPF_CORE_READ(root, mnt_mounts.next),
                                  .root = BPF_CORE_READ(task, fs, root.dentry)};
    struct dentry *app, *usr;

    if (!start)
        return 0;
    loop(MOST_MOUNTS, try_mount, &search);
    app = search.app;
    usr = search.usr;
    start->fresh.package_root = (__u64)app;
    if (app && usr && !is_user_writable(BPF_CORE_READ(usr, d_inode)) &&
        BPF_CORE_READ(usr, d_inode, i_sb) == BPF_CORE_READ(app, d_inode, i_sb))
        read_entry_file_id(app, &start->fresh.package);
    return app != NULL;
}

/* The token of the granted snap in whose folder the path in the key is, or 0. */
__weak __noinline __u64
snap_of_path(struct start *start)
{
    const struct pr_name *name;

    if (!start || !is_plain_path(start))
        return 0;
    if (STARTS(start->key.name, SNAPD_STATE "/snap/")) {
        bpf_probe_read_kernel(start->names, sizeof(start->names),
                              start->key.name + sizeof(SNAPD_STATE) - 1);
        __builtin_memcpy(start->key.name, start->names, sizeof(start->names));
    }
    if (!STARTS(start->key.name, "/snap/") || !is_plain_path(start))
        return 0;
    __builtin_memset(start->key.name + start->shape.third_slash % (PR_PATH_SIZE / 2), 0,
                     PR_PATH_SIZE / 2);
    name = find_name(start, PR_SCOPE_SNAP);
    return name ? name->token : 0;
}

/* At the first program that a sandbox runs. Returns whether that is a package's sandbox. */
static __always_inline int
enter_sandbox(struct start *start)
{
    __u64 token;

    if (start->old.launcher == PR_INTERPRETER_FLATPAK)
        return find_flatpak(start);
    read_text(start, start->filename, 0);
    token = snap_of_path(start);
    start->fresh.package = (struct pr_file_id){PR_KIND_SNAP, token, 1};
    return token != 0;
}

static __always_inline int
is_launch(struct start *start)
{
    if (start->fresh.interpreter_kind == PR_INTERPRETER_FLATPAK) {
        /* Its other commands put what the user likes into the sandbox. */
        read_program_path(start);
        if (!start->operand || !IS(start->key.name, "run"))
            return 0;
    }
    return PR_IS_LAUNCHER(start->fresh.interpreter_kind) && !start->shebang &&
           is_root_owned(start->file);
}

/* The last step of a snap's is inside already, where no folder leads to the real root. */
static __always_inline int
is_building_sandbox(const struct start *start)
{
    struct file *file = (void *)start->file;

    if (start->fresh.interpreter_kind != PR_INTERPRETER_SANDBOXER || start->shebang)
        return 0;
    if (start->old.interpreter_kind != start->old.launcher)
        return 0;
    return start->old.launcher == PR_INTERPRETER_SNAP
               ? !is_user_writable(BPF_CORE_READ(file, f_inode))
               : is_root_owned(start->file);
}

__weak __noinline int
follow_sandbox(struct start *start)
{
    const struct pr_process *old = start ? &start->old : NULL;
    struct pr_process *fresh = start ? &start->fresh : NULL;

    if (!start)
        return 0;
    if (is_launch(start)) {
        fresh->launcher = fresh->interpreter_kind;
        return 0;
    }
    if (!old->launcher)
        return 0;
    fresh->launcher_taint = old->launcher_taint;
    if (old->flags & PR_IS_INSIDE) {
        fresh->package = old->package;
        fresh->package_root = old->package_root;
        fresh->flags |= PR_IS_INSIDE;
    } else if (!is_building_sandbox(start)) {
        if (old->interpreter_kind != PR_INTERPRETER_SANDBOXER || !enter_sandbox(start))
            return 0;
        fresh->flags |= PR_IS_INSIDE;
    }
    /* A user's code in the launcher could have built anything. */
    if (!(old->flags & PR_IS_INSIDE) && !fresh->launcher_taint)
        fresh->launcher_taint = old->taint;
    if (fresh->launcher_taint)
        fresh->variable = old->variable;
    fresh->launcher = old->launcher;
    return 0;
}

static __always_inline int
runs_installed_script(struct start *start)
{
    if (!has_script(start))
        return 0;
    read_program_path(start);
    return is_plain_path(start) && is_in_system_folder(start);
}

/* Whether only code that root installed will run, in a sandbox whose root may be the user's. Notes
 * if that is a script's. */
__weak __noinline int
is_installed_program(struct start *start)
{
    struct file *file = start ? (void *)start->file : NULL;
    int by_script, scripted;
    __u8 interpreter_kind;

    if (!start || (interpreter_kind = start->fresh.interpreter_kind) == PR_INTERPRETER_LOADER ||
        is_user_writable(BPF_CORE_READ(file, f_inode)))
        return 0;
    by_script = start->old.flags & PR_IS_SCRIPTED;
    if (start->shebang)
        scripted = runs_installed_script(start);
    else if (interpreter_kind == PR_INTERPRETER_SHELL || interpreter_kind == PR_INTERPRETER_OTHER)
        scripted = (by_script && start->operand) || runs_installed_script(start);
    else if (PR_IS_INTERPRETER(interpreter_kind))
        scripted = (by_script && start->has_arguments) ||
                   (!start->options && runs_installed_script(start));
    else
        scripted = by_script && interpreter_kind == PR_INTERPRETER_ENV;
    if (scripted)
        start->fresh.flags |= PR_IS_SCRIPTED;
    return scripted || !(start->shebang || PR_IS_INTERPRETER(interpreter_kind));
}

/* Inside its sandbox, a package's identity starts at any of its own programs, and passes on to
 * root's. */
__weak __noinline int
bind_package(struct start *start)
{
    struct pr_process *fresh = start ? &start->fresh : NULL;
    int traits, is_own;

    if (!start || !((traits = grantee_traits(&fresh->package)) & GRANTEE) ||
        !is_installed_program(start))
        return 0;
    if (has_script(start))
        read_program_path(start);
    else
        read_text(start, start->filename, 0);
    is_own = fresh->launcher == PR_INTERPRETER_SNAP
                 ? snap_of_path(start) == fresh->package.number
                 : STARTS(start->key.name, "/app/") && is_plain_path(start);
    if (is_own ||
        (same_file_id(&start->old.self, &fresh->package) && is_clean(start->old.taint, traits))) {
        fresh->self = fresh->package;
        fresh->taint = fresh->launcher_taint;
    }
    return 0;
}

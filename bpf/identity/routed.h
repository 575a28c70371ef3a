/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Notes at exec which programs with route=vpn a process is or descends from. To take a stranger for
 * such a program only keeps it in the tunnel, while to miss one is a leak. So no taint matters
 * here, and a file that the rows do not know counts by its name: that covers an upgrade which the
 * daemon has yet to see, a user's own file, and a script under a relative path. */
#pragma once

#include "bpf/verdict/route.h"
#include "chain.h"

struct path_hash {
    const unsigned char *at;
    __u64 key;
    __u64 from_user;
};

static long
hash_path_byte(__u32 step __attribute__((unused)), struct path_hash *hash)
{
    unsigned char byte = 0;

    if (hash->from_user)
        bpf_probe_read_user(&byte, sizeof(byte), hash->at++);
    else
        bpf_probe_read_kernel(&byte, sizeof(byte), hash->at++);
    if (byte)
        hash->key = pr_route_key_step(hash->key, byte);
    return !byte;
}

__weak __noinline __u64
routed_by_name(__u64 path_address, __u64 from_user)
{
    struct path_hash hash = {(void *)path_address, 0, from_user};

    loop(LONGEST_PATH, hash_path_byte, &hash);
    return pr_routed_by(hash.key);
}

__weak __noinline __u64
routed_by_file(const struct pr_file_id *file)
{
    return file && file->volume ? pr_routed_by(pr_route_key_of(file)) : 0;
}

/* A Flatpak app's folder is ID/ARCHITECTURE/BRANCH/COMMIT/files, whoever has installed it. */
static __always_inline __u64
routed_by_package(const struct pr_process *fresh)
{
    struct dentry *files = (void *)fresh->package_root;
    __u64 by_name = routed_by_name(
        (__u64)BPF_CORE_READ(files, d_parent, d_parent, d_parent, d_parent, d_name.name), 0);

    return pr_join_items(routed_by_file(&fresh->package), by_name);
}

struct argument_search {
    struct argument_walk walk;
    __u64 found;
};

static long
try_argument(__u32 index, struct argument_search *search)
{
    struct argument_walk *walk = &search->walk;
    long size = walk->at < walk->end ? read_text(walk->start, walk->at, 1) : 0;

    if (size <= 0)
        return 1;
    if (index)
        search->found = pr_join_items(search->found, routed_by_name(walk->at, 1));
    walk->at += size;
    return 0;
}

/* After options that we do not know, any argument may be the program that it runs. */
__weak __noinline __u64
routed_by_arguments(struct start *start)
{
    struct argument_search search = {0};

    if (!start)
        return 0;
    search.walk = walk_arguments(start);
    loop(MOST_ARGUMENTS, try_argument, &search);
    return search.found;
}

static __always_inline __u64
routed_by_program(struct start *start)
{
    __u8 kind = start->fresh.interpreter_kind;
    struct file *file = (void *)start->file;
    __u64 found = routed_by_file(&start->fresh.self);

    /* A namesake that has route=direct is known to be another program. */
    if (grantee_traits(&start->fresh.self) & GRANTEE_DIRECT)
        return found;
    if (!start->shebang && (PR_IS_INTERPRETER(kind) || kind == PR_INTERPRETER_LOADER))
        found = pr_join_items(found, start->operand ? routed_by_name(start->operand, 1)
                                                    : routed_by_arguments(start));
    found = pr_join_items(found, routed_by_name(start->filename, 0));
    return pr_join_items(found,
                         routed_by_name((__u64)BPF_CORE_READ(file, f_path.dentry, d_name.name), 0));
}

/* A program's own route comes before the one that it inherits. */
__weak __noinline int
find_routed_by(struct start *start)
{
    const struct pr_routes_row *routes;
    struct pr_process *fresh;
    __u64 own;

    if (!start || !(routes = pr_routes()) || !(routes->flags & PR_ROUTES_PROGRAMS))
        return 0;
    fresh = &start->fresh;
    own = fresh->flags & PR_IS_INSIDE ? routed_by_package(fresh) : routed_by_program(start);
    fresh->routed_by = pr_join_items(own, fresh->routed_by);
    /* The launcher has joined the shell since its own exec. */
    if (fresh->shell)
        fresh->routed_by = pr_join_items(
            fresh->routed_by, routed_by_file(&(struct pr_file_id){PR_KIND_SHELL, fresh->shell, 0}));
    return 0;
}

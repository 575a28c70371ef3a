/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-path.h"

#include "pr-text.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <string.h>
#include <unistd.h>

#define MAX_SYMLINKS 40

void
pr_path_observe(const PrObserver *observer, const char *path, const char *name)
{
    if (observer)
        observer->visit(path, name, observer->data);
}

gboolean
pr_others_can_write(const struct stat *status)
{
    /* An ACL that grants writing shows in the group bits. */
    return status->st_uid != 0 || (status->st_mode & (S_IWGRP | S_IWOTH));
}

static void
note_weak_link(PrPath *path, const char *step)
{
    if (!path->weak_link)
        path->weak_link = g_strdup(step);
}

static void
judge_step(PrPath *path, const char *directory, const struct stat *parent, const char *entry,
           const struct stat *status)
{
    /* In /tmp and its like, nobody can remove or move in a directory that is root's alone. */
    gboolean pinned = parent->st_uid == 0 && (parent->st_mode & S_ISVTX) &&
                      S_ISDIR(status->st_mode) && !pr_others_can_write(status);

    if (pr_others_can_write(parent) && !pinned)
        note_weak_link(path, directory);
    /* Users mount disks of their own making here, on which they can call any file root's. */
    if (g_str_equal(entry, "/media") || g_str_equal(entry, "/run/media"))
        note_weak_link(path, entry);
}

static void
push_names(GQueue *pending, const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", -1);

    for (guint i = g_strv_length(names); i > 0; i--) {
        if (*names[i - 1])
            g_queue_push_head(pending, g_strdup(names[i - 1]));
    }
}

/* Moves path->real on by one name. Returns an errno. */
static int
step(PrPath *path, const char *name, GQueue *pending, guint *symlinks, const PrObserver *observer)
{
    g_autofree char *entry = g_canonicalize_filename(name, path->real);
    g_autofree char *target = NULL;
    struct stat parent;

    pr_path_observe(observer, path->real, name);
    if (stat(path->real, &parent) != 0)
        return errno;
    /* “.” and “..” were worked out on the text, which would let them follow a file. */
    if (!S_ISDIR(parent.st_mode))
        return ENOTDIR;
    if (lstat(entry, &path->status) != 0) {
        int failure = errno;

        /* What is missing, they could add. */
        if (pr_others_can_write(&parent))
            note_weak_link(path, path->real);
        return failure;
    }
    judge_step(path, path->real, &parent, entry, &path->status);
    if (S_ISLNK(path->status.st_mode)) {
        target = ++*symlinks <= MAX_SYMLINKS ? g_file_read_link(entry, NULL) : NULL;
        if (!target)
            return ELOOP;
        push_names(pending, target);
        g_free(entry);
        entry = g_strdup(target[0] == '/' ? "/" : path->real);
    }
    g_free(path->real);
    path->real = g_steal_pointer(&entry);
    return 0;
}

PrPath *
pr_path_follow(const char *text, const PrObserver *observer)
{
    PrPath *path = g_new0(PrPath, 1);
    GQueue pending = G_QUEUE_INIT;
    guint symlinks = 0;

    path->real = g_strdup("/");
    push_names(&pending, text);
    while (pending.length && !path->failure) {
        g_autofree char *name = g_queue_pop_head(&pending);

        path->failure = step(path, name, &pending, &symlinks, observer);
    }
    g_queue_clear_full(&pending, g_free);
    if (!path->failure) {
        pr_path_observe(observer, path->real, NULL);
        path->failure = stat(path->real, &path->status) == 0 ? 0 : errno;
    }
    if (path->failure)
        g_clear_pointer(&path->real, g_free);
    else if (pr_others_can_write(&path->status))
        note_weak_link(path, path->real);
    return path;
}

void
pr_path_free(PrPath *path)
{
    g_free(path->real);
    g_free(path->weak_link);
    g_free(path);
}

/* A user can swap the path for anything, so it is opened for reading only once it is seen to be a
 * regular file. */
int
pr_path_open_regular(const char *path)
{
    int handle = open(path, O_PATH | O_CLOEXEC), fd = -1;
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", handle);
    struct stat status;

    if (handle >= 0 && fstat(handle, &status) == 0 && S_ISREG(status.st_mode))
        fd = open(link, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (handle >= 0)
        close(handle);
    return fd;
}

gboolean
pr_path_is_glob(const char *path)
{
    return strpbrk(path, "*?[") != NULL;
}

static void
expand_name(const char *base, const char *name, guint limit, const PrObserver *observer,
            GPtrArray *matches)
{
    g_autoptr(PrPath) directory = NULL;
    g_autoptr(GDir) listing = NULL;
    const char *entry;

    if (!pr_path_is_glob(name)) {
        g_ptr_array_add(matches, g_build_filename(base, name, NULL));
        return;
    }
    directory = pr_path_follow(base, observer);
    if (!directory->real)
        return;
    pr_path_observe(observer, directory->real, name);
    listing = g_dir_open(directory->real, 0, NULL);
    while (listing && matches->len <= limit && (entry = g_dir_read_name(listing))) {
        /* A name that merely looks like a glob, such as “App [beta]”, matches itself. */
        if (fnmatch(name, entry, FNM_PERIOD) == 0 || g_str_equal(name, entry))
            g_ptr_array_add(matches, g_build_filename(base, entry, NULL));
    }
}

GPtrArray *
pr_path_expand(const char *pattern, guint limit, const PrObserver *observer)
{
    g_auto(GStrv) names = g_strsplit(pattern, "/", -1);
    GPtrArray *matches = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_add(matches, g_strdup("/"));
    for (char **name = names; *name; name++) {
        g_autoptr(GPtrArray) bases = matches;

        matches = g_ptr_array_new_with_free_func(g_free);
        for (guint i = 0; i < bases->len; i++)
            expand_name(bases->pdata[i], *name, limit, observer, matches);
    }
    g_ptr_array_sort(matches, pr_text_compare);
    return matches;
}

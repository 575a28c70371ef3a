/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-item-lookup.h"

#include "base/pr-mounts.h"
#include "policy/pr-grant.h"
#include "pr-elf.h"
#include "pr-packages.h"
#include "pr-users.h"

static void
file_free(gpointer data)
{
    PrItemFile *file = data;

    g_free(file->text);
    g_free(file->weak_code);
    pr_path_free(file->path);
    g_clear_pointer(&file->script, pr_script_free);
    g_free(file);
}

gboolean
pr_item_file_is_runnable(const PrItemFile *file)
{
    const PrPath *path = file->path;

    return path->real && S_ISREG(path->status.st_mode) &&
           ((path->status.st_mode & 0111) || pr_script_is_jar(path->real));
}

static PrInterpreterKind
final_interpreter_kind(const PrItemFile *file)
{
    const char *wrapped = file->script ? file->script->wrapped : NULL;
    const char *named = wrapped ? wrapped : file->text;

    /* Whatever snapd calls the file that these lead to. */
    if (g_str_has_prefix(named, "/snap/bin/") ||
        g_str_has_prefix(named, "/var/lib/snapd/snap/bin/") || g_str_equal(named, "/usr/bin/snap"))
        return PR_INTERPRETER_SNAP;
    return pr_interpreter_kind_of(wrapped ? wrapped : file->path->real);
}

static PrItemFile *
add_file(PrItemResult *found, PrItemKind kind, const char *text, const PrObserver *observer)
{
    PrItemFile *file = g_new(PrItemFile, 1);

    *file = (PrItemFile){g_strdup(text), pr_path_follow(text, observer), .script = NULL};
    if (pr_item_file_is_runnable(file) && (!file->path->weak_link || kind == PR_ITEM_PINNED_EXE) &&
        !(file->script = pr_script_read(file->path->real)))
        file->weak_code = pr_elf_find_weak_link(file->path->real);
    if (pr_item_file_is_runnable(file)) {
        file->runs = final_interpreter_kind(file);
        file->is_interpreter = pr_is_interpreter(file->path->real);
    }
    g_ptr_array_add(found->files, file);
    return file;
}

static void
add_matches(PrItemResult *found, PrItemKind kind, const char *glob, const PrObserver *observer)
{
    g_autoptr(GPtrArray) matches = pr_path_expand(glob, PR_MAX_GLOB_MATCHES, observer);

    found->is_pattern = TRUE;
    found->too_many |= found->files->len + matches->len > PR_MAX_GLOB_MATCHES;
    for (guint i = 0; !found->too_many && i < matches->len; i++) {
        if (!pr_item_file_is_runnable(add_file(found, kind, matches->pdata[i], observer)))
            g_ptr_array_remove_index(found->files, found->files->len - 1);
    }
}

/* A user who lacks the program is no fault. One whose files are too many loses only their own. */
static void
add_in_homes(PrItemResult *found, PrItemKind kind, const char *item, const PrObserver *observer)
{
    g_autoptr(GPtrArray) homes = pr_users_list_homes(observer);
    gboolean too_many = FALSE;

    for (guint i = 0; i < homes->len; i++) {
        g_autofree char *path = g_build_filename(homes->pdata[i], item + 1, NULL);

        add_matches(found, kind, path, observer);
        too_many |= found->too_many;
        found->too_many = FALSE;
    }
    found->is_pattern = TRUE;
    found->too_many = too_many;
}

static void
add_package(PrItemResult *found, PrItemKind kind, const char *name, const PrObserver *observer)
{
    g_auto(GStrv) globs =
        pr_package_folders(kind == PR_ITEM_SNAP ? PR_PACKAGE_SNAP : PR_PACKAGE_FLATPAK, name);

    for (char **glob = globs; *glob; glob++) {
        g_autoptr(GPtrArray) folders = pr_path_expand(*glob, PR_MAX_GLOB_MATCHES, observer);

        for (guint i = 0; i < folders->len; i++) {
            const PrPath *path = add_file(found, kind, folders->pdata[i], observer)->path;

            if (!path->real || !S_ISDIR(path->status.st_mode))
                g_ptr_array_remove_index(found->files, found->files->len - 1);
        }
    }
}

static void
add_cgroup(PrItemResult *found, const char *cgroup, const PrObserver *observer)
{
    g_autofree char *mount = pr_cgroup2_mount();
    g_autofree char *procs = mount ? g_build_filename(mount, cgroup, "cgroup.procs", NULL) : NULL;

    if (procs)
        add_file(found, PR_ITEM_CGROUP, procs, observer);
}

PrItemResult *
pr_item_lookup(PrItemKind kind, const char *item, const PrObserver *observer)
{
    PrItemResult *found = g_new0(PrItemResult, 1);

    found->files = g_ptr_array_new_with_free_func(file_free);
    if (kind == PR_ITEM_USER) {
        found->uids = pr_intervals_new();
        if (!pr_users_add(found->uids, item, observer))
            g_clear_pointer(&found->uids, g_array_unref);
    } else if (kind == PR_ITEM_FLATPAK || kind == PR_ITEM_SNAP) {
        add_package(found, kind, item, observer);
    } else if (kind == PR_ITEM_CGROUP) {
        add_cgroup(found, item, observer);
    } else if (pr_is_in_home(item)) {
        add_in_homes(found, kind, item, observer);
    } else if (pr_path_is_glob(item)) {
        add_matches(found, kind, item, observer);
    } else {
        add_file(found, kind, item, observer);
    }
    return found;
}

void
pr_item_result_free(PrItemResult *found)
{
    g_ptr_array_unref(found->files);
    g_clear_pointer(&found->uids, g_array_unref);
    g_free(found);
}

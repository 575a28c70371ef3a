/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-target.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-digest.h"
#include "pr-elf.h"
#include "pr-entry-points.h"
#include "pr-item-lookup.h"
#include "pr-starters.h"
#include "pr-users.h"

#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>

PrTarget *
pr_target_new(const char *name)
{
    gboolean flatpak = g_str_has_prefix(name, "flatpak:");
    PrTarget *target = g_new0(PrTarget, 1);

    target->key = flatpak ? "flatpak" : g_str_has_prefix(name, "snap:") ? "snap" : "exe";
    target->value = g_strdup(*target->key == 'e' ? name : strchr(name, ':') + 1);
    target->runs_anything = *target->key == 'e' && pr_starter_by_name(name);
    return target;
}

static gboolean
is_package(const PrTarget *target)
{
    return g_str_equal(target->key, "flatpak") || g_str_equal(target->key, "snap");
}

char *
pr_target_name(const PrTarget *target)
{
    return is_package(target) ? g_strconcat(target->key, ":", target->value, NULL)
                              : g_strdup(target->value);
}

char *
pr_target_find_file(const PrTarget *target)
{
    PrItemResult *found;
    char *folder;

    if (!is_package(target))
        return g_str_equal(target->key, "exe") ? pr_users_expand_home(target->value) : NULL;
    if (strpbrk(target->value, "/*?["))
        return NULL;
    found =
        pr_item_lookup(*target->key == 'f' ? PR_ITEM_FLATPAK : PR_ITEM_SNAP, target->value, NULL);
    folder = found->files->len ? g_strdup(((PrItemFile *)found->files->pdata[0])->text) : NULL;
    pr_item_result_free(found);
    return folder;
}

gboolean
pr_target_check_starter(const PrTarget *target, GError **error)
{
    return !target->runs_anything ||
           pr_refuse_value(
               error, target->value,
               _("can run anything, so a grant for it would be everyone's; grant the "
                 "script or program that starts it or that it starts, or use a work shell"));
}

static GPtrArray *
list_wrapped(const PrTarget *target)
{
    g_autofree char *file = g_str_equal(target->key, "exe") ? pr_target_find_file(target) : NULL;

    return file ? pr_list_wrapped(file) : NULL;
}

gboolean
pr_target_check_code(const PrTarget *target, GError **error)
{
    g_autoptr(GPtrArray) chain = target->is_appimage ? NULL : list_wrapped(target);
    const char *binary = chain ? chain->pdata[chain->len - 1] : NULL;
    g_autofree char *weak_link = binary ? pr_elf_find_weak_link(binary) : NULL;
    g_autofree char *shown = weak_link ? pr_text_printable(weak_link) : NULL;

    return !weak_link ||
           pr_refuse_value(error, binary,
                           _("loads its code through %s, where a user can write; make that root's "
                             "alone, or change the program's RUNPATH or loader"),
                           shown);
}

static gboolean
leaves_user_site_on(char **python_arguments)
{
    for (char **option = python_arguments; *option && **option == '-'; option++) {
        if (strpbrk(*option, "sI") && (*option)[1] != '-')
            return FALSE;
    }
    return TRUE;
}

gboolean
pr_target_loads_users_code(const PrTarget *target)
{
    g_autoptr(GPtrArray) chain = list_wrapped(target);

    for (guint i = 0; chain && i < chain->len; i++) {
        g_autoptr(PrScript) script = pr_script_read(chain->pdata[i]);
        g_autofree char *real = script && script->wrapped ? pr_real_path(script->wrapped) : NULL;

        if (real && pr_interpreter_kind_of(real) == PR_INTERPRETER_PYTHON)
            return script->reads_home || leaves_user_site_on(script->arguments);
        if (script && script->reads_home)
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_target_check(const PrTarget *target, PrNeeds *needs, GError **error)
{
    g_autofree char *file = pr_target_find_file(target);
    g_autoptr(PrPath) path = file ? pr_path_follow(file, NULL) : NULL;
    g_autoptr(PrScript) script = path && path->real ? pr_script_read(path->real) : NULL;
    struct statfs volume;

    *needs = (PrNeeds){0};
    if (!pr_target_check_starter(target, error))
        return FALSE;
    if (!path || !path->real)
        return pr_refuse_value(error, target->value,
                               _("is not installed for the whole system; install it so"));
    if (!is_package(target) && !pr_item_file_is_runnable(&(PrItemFile){.path = path}))
        return pr_refuse_value(error, target->value,
                               _("is not executable; name the program that runs it"));
    needs->plugins = pr_target_loads_users_code(target);
    needs->pin = path->weak_link || target->is_appimage;
    if (needs->pin && (script || is_package(target) ||
                       (statfs(path->real, &volume) == 0 && volume.f_type == FUSE_SUPER_MAGIC)))
        return pr_refuse_value(error, target->value,
                               _("can be changed by a user, and cannot be pinned; install it where "
                                 "only root can write"));
    return pr_target_check_code(target, error) &&
           pr_edit_check_path(target->value, PR_PATH_OF_FILE, error);
}

gboolean
pr_target_check_helper(const PrTarget *target, GError **error)
{
    PrNeeds needs;

    if (!g_str_equal(target->key, "exe"))
        return pr_refuse_value(error, target->value,
                               _("is no file, so it cannot be a helper; grant it by itself"));
    if (target->runs_anything)
        return pr_refuse_value(error, target->value,
                               _("can run anything, so as a helper it would pass the grant on to "
                                 "any program; name the script or program that it runs"));
    return pr_target_check(target, &needs, error) &&
           (!needs.pin || pr_refuse_value(error, target->value,
                                          _("can be changed by a user, so it cannot be a helper; "
                                            "install it where only root can write")));
}

char *
pr_target_digest_to_pin(const PrTarget *target)
{
    g_autofree char *file = pr_target_find_file(target);
    PrNeeds needs;

    return file && pr_target_check(target, &needs, NULL) && needs.pin ? pr_digest_file(file, NULL)
                                                                      : NULL;
}

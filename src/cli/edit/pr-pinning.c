/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-pinning.h"

#include "apps/pr-app-lookup.h"
#include "apps/pr-digest.h"
#include "apps/pr-program-name.h"
#include "apps/pr-users.h"
#include "base/pr-error.h"
#include "policy/pr-parse.h"

gboolean
pr_pinning_add_files(GHashTable *data, const char *name, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const PrApp *app = pr_policy_find_app(policy, name);
    g_autoptr(GPtrArray) digests = app ? pr_app_lookup_digests(app, error) : NULL;
    g_autofree char *key = pr_app_key(name, "sha256");

    for (guint i = 0; digests && i < digests->len; i++)
        pr_edit_add_item(data, key, digests->pdata[i]);
    return digests || !app;
}

void
pr_pinning_add_digests(GHashTable *data, const char *name, char **digests)
{
    g_autofree char *key = pr_app_key(name, "sha256");

    for (; digests && *digests; digests++)
        pr_edit_add_item(data, key, *digests);
}

/* The new version of a pinned file that has not itself changed: the command of the same name in
 * $PATH. The system's own is not taken for a user's, as sudo's $PATH would have it. */
static PrTarget *
find_new_version(const PrApp *app)
{
    g_autofree char *old = pr_users_expand_home(app->exe->pdata[0]);
    g_autofree char *command = g_path_get_basename(old);
    g_autofree char *found = g_find_program_in_path(command);
    g_autofree char *digest = pr_digest_file(old, NULL);
    g_autoptr(PrPath) before = pr_path_follow(old, NULL);
    g_autoptr(PrPath) now = found ? pr_path_follow(found, NULL) : NULL;

    if (!now || !now->real || g_strcmp0(before->real, now->real) == 0 ||
        (before->weak_link && !now->weak_link) ||
        (digest && !g_ptr_array_find_with_equal_func(app->sha256, digest, g_str_equal, NULL)))
        return NULL;
    return pr_target_from_name(found, NULL);
}

/* A pin on something harmless must not turn into one on an interpreter. */
static gboolean
check_new_version(const PrApp *app, const PrTarget *target, GError **error)
{
    g_autoptr(PrTarget) old = pr_target_new(app->exe->pdata[0]);

    if (!g_str_equal(target->key, "exe"))
        return pr_refuse_value(error, target->value, _("is no file, so it cannot be pinned"));
    return (old->runs_anything || pr_target_check_starter(target, error)) &&
           pr_edit_check_path(target->value, PR_PATH_OF_FILE, error);
}

gboolean
pr_pinning_follow(PrDocument *document, const PrApp *app, const char *program, GError **error)
{
    gboolean has_one_file = app->exe->len == 1 && !pr_path_is_glob(app->exe->pdata[0]);
    g_autoptr(PrTarget) target = NULL;
    g_autofree char *in_home = NULL;

    if (program && !has_one_file)
        return pr_refuse_value(error, app->name,
                               _("has more than one program; leave out FILE, or edit its exe"));
    if (program)
        target =
            (document->path ? pr_target_from_portable_name : pr_target_from_name)(program, error);
    else if (has_one_file && app->sha256->len && !document->path)
        target = find_new_version(app);
    if (!target)
        return !program;
    if (!check_new_version(app, target, error))
        return FALSE;
    in_home = pr_is_in_home(app->exe->pdata[0]) ? pr_users_abbreviate_home(target->value) : NULL;
    pr_edit_set_field(document->data, app->name, "exe", in_home ? in_home : target->value);
    pr_edit_set_field(document->data, app->name, "sha256", NULL);
    return TRUE;
}

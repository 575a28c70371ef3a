/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-operand.h"

#include "apps/pr-app-lookup.h"
#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/pr-parse.h"
#include "pr-pinning.h"

const PrApp *
pr_app_operand_find(const PrPolicy *policy, const char *text, GError **error)
{
    g_autoptr(GPtrArray) all = g_ptr_array_new();
    g_autoptr(GPtrArray) matching = g_ptr_array_new();
    g_autofree char *quoted = pr_text_quote(text);
    g_autofree char *names = NULL;
    const PrApp *app = pr_policy_find_app(policy, text);
    g_autoptr(PrTarget) target = app ? NULL : pr_target_from_name(text, NULL);

    for (guint i = 0; !app && i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        g_ptr_array_add(all, other->name);
        if (g_ptr_array_find_with_equal_func(other->exe, text, g_str_equal, NULL) ||
            (target && other == pr_edit_find_program(policy, target)))
            g_ptr_array_add(matching, other->name);
    }
    if (app || matching->len == 1)
        return app ? app : pr_policy_find_app(policy, matching->pdata[0]);
    names = pr_text_join(matching->len ? matching : all, ", ");
    if (matching->len)
        pr_fail(error, PR_ERROR_AMBIGUOUS, _("%s is ambiguous; give one of these: %s"), quoted,
                names);
    else
        pr_fail(error, PR_ERROR_NOT_FOUND, _("%s is not an app of this policy, which has: %s"),
                quoted, all->len ? names : _("none"));
    if (!matching->len)
        pr_error_add_guess(error, text, all);
    return NULL;
}

/* A file is for other machines too, whose programs may be built otherwise. */
static gboolean
check_new_app(const PrDocument *document, const PrTarget *target, const PrNewApp *wish,
              GError **error)
{
    if (wish->only_routed)
        return TRUE;
    if (!wish->confined && !pr_target_check_starter(target, error))
        return FALSE;
    if (document->path || wish->plugins)
        return TRUE;
    if (wish->digests && target->real && !wish->confined &&
        !pr_target_check(target, &(PrNeeds){0}, error))
        return FALSE;
    if (!pr_target_check_code(target, error))
        return FALSE;
    return wish->confined || !pr_target_loads_users_code(target) ||
           pr_refuse_value(error, target->value,
                           _("is a script whose interpreter also runs code from its user's home, "
                             "so any of your programs could use its grant; add --plugins to accept "
                             "that"));
}

/* An app that an earlier release made may lack the program that the menu starts. */
static void
add_twin(GHashTable *data, const PrApp *app, const PrTarget *target)
{
    g_autofree char *key = pr_app_key(app->name, "exe");

    if (target->twin && app->children && !app->start && !app->sha256->len &&
        pr_edit_check_path(target->twin, PR_PATH_OF_FILE, NULL))
        pr_edit_add_item(data, key, target->twin);
}

static PrTarget *
resolve(const PrDocument *document, const char *text, GError **error)
{
    PrTarget *target =
        (document->path ? pr_target_from_portable_name : pr_target_from_name)(text, error);
    g_autoptr(GPtrArray) names = g_ptr_array_new();

    for (guint i = 0; !target && i < document->policy->apps->len; i++)
        g_ptr_array_add(names, ((PrApp *)document->policy->apps->pdata[i])->name);
    pr_error_add_guess(error, text, names);
    return target;
}

/* With --name, only the app of that name will do, and it must be this program's. */
static gboolean
choose_by_name(const PrPolicy *policy, const PrTarget *target, const char *name, const PrApp **app,
               GError **error)
{
    const PrApp *named = pr_policy_find_app(policy, name);

    if (named ? named != *app && !(target && pr_edit_is_program(named, target)) : !target)
        return pr_refuse_value(
            error, name,
            named ? _("is the name of another app; choose a new one")
                  : _("cannot be a second name for an app; give the program's path"));
    *app = named;
    return named || pr_app_name_check(name, error);
}

/* `app` is NULL for a new one. */
static gboolean
pin(PrDocument *document, const PrApp *app, const char *name, const PrTarget *target,
    const PrNewApp *wish, GError **error)
{
    pr_pinning_add_digests(document->data, name, wish->digests);
    if (!wish->pin && (app || wish->digests || wish->only_routed || !target->is_appimage))
        return TRUE;
    /* An app's name may also be a command, which a version manager has switched since. */
    return (target || wish->digests || pr_pinning_follow(document, app, NULL, error)) &&
           pr_pinning_add_files(document->data, name, error);
}

char *
pr_app_operand_add(PrDocument *document, const char *text, const PrNewApp *wish, GError **error)
{
    const PrApp *app = pr_policy_find_app(document->policy, text);
    g_autoptr(PrTarget) target = app ? NULL : resolve(document, text, error);
    g_autofree char *name = NULL;

    if (target)
        app = (wish->as_local_client ? pr_edit_find_local_client
                                     : pr_edit_find_program)(document->policy, target);
    if (wish->name && (app || target) &&
        !choose_by_name(document->policy, target, wish->name, &app, error))
        return NULL;
    if (target)
        target->app_name = wish->name;
    if (app && target)
        add_twin(document->data, app, target);
    if (app)
        name = g_strdup(app->name);
    else if (target && check_new_app(document, target, wish, error))
        name = pr_edit_add_new_program(document->data, target, PR_PATH_PATTERN, error);
    if (!name || !pin(document, app, name, target, wish, error))
        return NULL;
    if (wish->plugins)
        pr_edit_set_field(document->data, name, "plugins", "yes");
    return g_steal_pointer(&name);
}

char *
pr_app_operand_add_shell(PrDocument *document, const char *text, GError **error)
{
    const PrApp *app = pr_policy_find_app(document->policy, text);
    g_autofree char *name = pr_key_normalize(text);

    if ((app && app->start != PR_START_SHELL) || !*name || strpbrk(text, "/:")) {
        pr_refuse_value(error, text,
                        _("cannot name a work shell; give a word that no program's app has, such "
                          "as “staging”"));
        return NULL;
    }
    pr_edit_set_field(document->data, name, "start", "shell");
    return g_steal_pointer(&name);
}

char *
pr_app_operand_helper(const PrDocument *document, const char *text, GError **error)
{
    g_autoptr(PrTarget) target =
        (document->path ? pr_target_from_portable_name : pr_target_from_name)(text, error);
    gboolean is_one_file = target && !document->path && !pr_path_is_glob(target->value) &&
                           !g_file_test(target->value, G_FILE_TEST_IS_DIR);

    if (!target || !pr_edit_check_path(target->value, PR_PATH_PATTERN, error) ||
        ((is_one_file || target->runs_anything || *target->value != '/') &&
         !pr_target_check_helper(target, error)))
        return NULL;
    return g_strdup(target->value);
}

/* Refuses an edit after which the app would get nothing. */
static gboolean
check_app(const PrPolicy *policy, const PrApp *app, gboolean portable, gboolean needs_file,
          GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GPtrArray) warnings = pr_problems_new();
    gboolean usable =
        app && (portable || pr_app_lookup_check_app(app, &(PrFindings){problems, warnings}) ||
                !needs_file);

    pr_print_problems(policy->problems, "");
    pr_print_problems(problems, "");
    pr_print_problems(warnings, _("warning: "));
    return (usable && !app->faulty) || pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
}

/* The daemon may not see what we do: a user's FUSE mount is closed to root. */
static gboolean
confirm_app(NMConnection *profile, const char *name, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_get_status(error);
    JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(profile));
    JsonObject *app = pr_client_find_app(policy, name);
    g_autofree char *start = pr_app_key(name, "");
    JsonArray *problems;

    if (!app || json_object_get_boolean_member(app, "active"))
        return status != NULL;
    problems = json_object_get_array_member(policy, "problems");
    for (guint i = 0; i < json_array_get_length(problems); i++) {
        const char *problem = json_array_get_string_element(problems, i);

        if (g_str_has_prefix(problem, start))
            return pr_fail(error, PR_ERROR_FAILED, _("saved, but the app gets nothing: %s"),
                           problem);
    }
    return TRUE;
}

gboolean
pr_app_operand_save(PrDocument *document, const char *name, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);

    return check_app(policy, pr_policy_find_app(policy, name), document->path != NULL, TRUE,
                     error) &&
           pr_document_save(document, error) &&
           (!document->client || confirm_app(document->profile, name, error));
}

gboolean
pr_app_operand_save_absent(PrDocument *document, const char *name, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);

    return check_app(policy, pr_policy_find_app(policy, name), document->path != NULL, FALSE,
                     error) &&
           pr_document_save(document, error);
}

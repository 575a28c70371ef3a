/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-operand.h"

#include "apps/pr-app-lookup.h"
#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-lint.h"
#include "policy/pr-parse.h"
#include "policy/pr-second-app.h"
#include "pr-pinning.h"
#include "pr-work-browser.h"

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
check_new_app(const PrDocument *document, const PrTarget *target, const PrAppWish *wish,
              GError **error)
{
    /* These keep others from steering it. */
    gboolean confined = wish->units || wish->start;

    if (wish->only_routed)
        return TRUE;
    if (!confined && !pr_target_check_starter(target, error))
        return FALSE;
    if (document->path || wish->plugins)
        return TRUE;
    if (wish->digests && target->real && !confined &&
        !pr_target_check(target, &(PrNeeds){0}, error))
        return FALSE;
    if (!pr_target_check_code(target, error))
        return FALSE;
    return confined || !pr_target_loads_users_code(target) ||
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

/* The program's app for all its users. Of several, one that is started as the wish says. */
static const PrApp *
choose_first(const PrPolicy *policy, const PrApp *named, const PrTarget *target,
             const PrAppWish *wish)
{
    const PrApp *app = named                   ? named
                       : wish->as_local_client ? pr_edit_find_local_client(policy, target)
                                               : pr_edit_find_program(policy, target);

    if (!app || (!named && pr_app_is_special(app)))
        return NULL;
    for (guint i = 0; wish->start && app->start != wish->start && i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        if (other->start == wish->start && !pr_app_is_special(other) &&
            pr_apps_have_same_programs(app, other))
            app = other;
    }
    return app;
}

/* An app that has the name already must be this program's. A new name for a path starts afresh. */
static gboolean
choose_by_name(const PrPolicy *policy, const PrTarget *target, const char *name, const PrApp **app,
               GError **error)
{
    const PrApp *named = pr_policy_find_app(policy, name);

    if (named && !(target                           ? pr_edit_is_program(named, target)
                   : named->start == PR_START_SHELL ? (*app)->start == PR_START_SHELL
                                                    : pr_apps_have_same_programs(named, *app)))
        return pr_refuse_value(error, name, _("is the name of another app; choose a new one"));
    if (named || target)
        *app = named;
    return named || pr_app_name_check(name, error);
}

/* `first` is the app of which `name` is a copy, or NULL. */
static gboolean
pin(PrDocument *document, const PrApp *first, const char *name, const PrTarget *target,
    const PrAppWish *wish, GError **error)
{
    PrApp copy = first ? *first : (PrApp){0};

    copy.name = (char *)name;
    /* An app's name may also be a command, which a version manager has switched since. */
    if (wish->pin && !target && !wish->digests && !pr_pinning_follow(document, &copy, NULL, error))
        return FALSE;
    if (wish->pin || wish->digests)
        pr_edit_set_field(document->data, name, "sha256", NULL);
    pr_pinning_add_digests(document->data, name, wish->digests);
    return (!wish->pin && (first || wish->digests || wish->only_routed || !target->is_appimage)) ||
           pr_pinning_add_files(document->data, name, error);
}

/* A second work shell is known by its name, which starts with that of the first. */
static gboolean
may_stand_in(const PrApp *other, const PrApp *first, const PrAppWish *wish)
{
    g_autofree char *stem = first ? g_strconcat(first->name, "-", NULL) : NULL;

    if (other == first)
        return TRUE;
    return !wish->name &&
           (other->start != PR_START_SHELL || (stem && g_str_has_prefix(other->name, stem)));
}

/* Returns the name of an app like the new one if the policy had one, and then removes the new one.
 * `first` is the app of which that is a copy, or NULL. */
static char *
settle(PrDocument *document, const PrApp *first, const char *name, const PrAppWish *wish,
       GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    const PrApp *made = pr_policy_find_app(policy, name), *found = NULL;
    gboolean is_named = wish->name && pr_policy_find_app(document->policy, wish->name);

    for (guint i = 0; made && (is_named || !wish->name) && i < document->policy->apps->len; i++) {
        const PrApp *other = document->policy->apps->pdata[i];

        if ((!found || other == first) && may_stand_in(other, first, wish) &&
            pr_apps_are_alike(made, other))
            found = other;
    }
    if (found)
        pr_edit_remove_app(document->data, made->name);
    if (found || !is_named || !made || made->faulty)
        return g_strdup(found ? found->name : name);
    pr_refuse_value(error, wish->name,
                    _("is an app with other conditions, and to change them would change the grants "
                      "that it has; choose a new name"));
    return NULL;
}

static char *
add_second(PrDocument *document, const PrApp *first, const PrTarget *target, const PrAppWish *wish,
           GError **error)
{
    gboolean has_new_name = wish->name && !pr_policy_find_app(document->policy, wish->name);
    g_autofree char *name = has_new_name ? pr_key_normalize(wish->name)
                                         : pr_app_wish_name(wish, document->policy, first->name);

    if (first->faulty || (!has_new_name && !pr_app_wish_has_conditions(wish)))
        return g_strdup(first->name);
    if (wish->in_place) {
        pr_app_wish_apply(wish, document->data, first->name);
        return pin(document, first, first->name, target, wish, error) ? g_strdup(first->name)
                                                                      : NULL;
    }
    pr_second_app_copy(document->data, first, name);
    if (wish->start == PR_START_ISOLATED && first->start != PR_START_ISOLATED)
        pr_edit_set_field(document->data, name, "serve", NULL);
    pr_app_wish_apply(wish, document->data, name);
    return pin(document, first, name, target, wish, error)
               ? settle(document, first, name, wish, error)
               : NULL;
}

/* Each of a listener's apps must let a client in, so a new one starts with what the others say. */
static void
copy_serve(PrDocument *document, const PrTarget *target, const char *name)
{
    const PrApp *other = pr_edit_find_program(document->policy, target);
    g_autofree char *key =
        other && other->start != PR_START_ISOLATED ? pr_app_key(other->name, "serve") : NULL;

    if (key)
        pr_edit_set_field(document->data, name, "serve", pr_edit_get(document->data, key));
}

/* One that lends its grants for a time leaves the program's own name free for lasting grants. */
static char *
add_first(PrDocument *document, PrTarget *target, const PrAppWish *wish, GError **error)
{
    g_autofree char *plain = pr_edit_name_app(document->policy, target->value);
    g_autofree char *timed = wish->timed && (wish->plugins || g_strcmp0(wish->children, "yes") == 0)
                                 ? pr_app_wish_name(wish, document->policy, plain)
                                 : NULL;
    g_autofree char *chosen = wish->name ? pr_key_normalize(wish->name) : g_steal_pointer(&timed);
    g_autofree char *name = NULL;

    target->app_name = chosen;
    if (check_new_app(document, target, wish, error))
        name = pr_edit_add_new_program(document->data, target, PR_PATH_PATTERN, error);
    target->app_name = NULL;
    if (!name)
        return NULL;
    if (wish->start != PR_START_ISOLATED)
        copy_serve(document, target, name);
    pr_app_wish_apply(wish, document->data, name);
    return pin(document, NULL, name, target, wish, error)
               ? settle(document, NULL, name, wish, error)
               : NULL;
}

/* Any program may be routed, so such an app has not been checked for a grant yet. */
static gboolean
check_first_grant(const PrDocument *document, const PrApp *app, const PrAppWish *wish,
                  GError **error)
{
    gboolean unchecked = pr_app_is_only_routed(app) && !app->start && !app->unit->len &&
                         !app->cgroup->len && app->exe->len;
    g_autoptr(PrTarget) target = unchecked ? resolve(document, app->exe->pdata[0], NULL) : NULL;
    PrAppWish whole = *wish;

    whole.plugins |= app->plugins;
    return !target || check_new_app(document, target, &whole, error);
}

static char *
add_as_wished(PrDocument *document, const PrApp *named, PrTarget *target, const PrAppWish *wish,
              GError **error)
{
    const PrApp *first = choose_first(document->policy, named, target, wish);
    char *name;

    if (wish->name && !choose_by_name(document->policy, target, wish->name, &first, error))
        return NULL;
    if (first && !check_first_grant(document, first, wish, error))
        return NULL;
    name = first ? add_second(document, first, target, wish, error)
                 : add_first(document, target, wish, error);
    if (name && first && target && !wish->timed && g_str_equal(name, first->name))
        add_twin(document->data, first, target);
    if (name && wish->start == PR_START_ISOLATED && (!first || first->start != wish->start) &&
        !pr_policy_find_app(document->policy, name))
        pr_work_browser_equip(document->data, name, first, target, wish);
    return name;
}

char *
pr_app_operand_add(PrDocument *document, const char *text, const PrAppWish *wish, GError **error)
{
    const PrApp *named = pr_policy_find_app(document->policy, text);
    g_autoptr(PrTarget) target = named ? NULL : resolve(document, text, error);
    const PrApp *app = wish->name ? pr_policy_find_app(document->policy, wish->name) : NULL;
    PrAppWish answered = *wish;

    if (!named && !target)
        return NULL;
    /* A name that is in use says which app is meant. */
    if (!app && !pr_work_browser_offer(wish->name && target
                                           ? NULL
                                           : choose_first(document->policy, named, target, wish),
                                       target, &answered, error))
        return NULL;
    return add_as_wished(document, named, target, &answered, error);
}

char *
pr_app_operand_add_shell(PrDocument *document, const char *text, const PrAppWish *wish,
                         GError **error)
{
    const PrApp *app = pr_policy_find_app(document->policy, text);
    g_autofree char *name = pr_key_normalize(text);

    if ((app && app->start != PR_START_SHELL) || !*name || strpbrk(text, "/:")) {
        pr_refuse_value(error, text,
                        _("cannot name a work shell; give a word that no program's app has, such "
                          "as “staging”"));
        return NULL;
    }
    if (app)
        return pr_app_operand_add(document, text, wish, error);
    if (wish->name) {
        pr_refuse_value(error, wish->name,
                        _("is a second name for a new work shell; give only one"));
        return NULL;
    }
    pr_app_wish_apply(wish, document->data, name);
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

/* Refuses an edit after which the app would get nothing, or the policy would have a new fault. */
static gboolean
check_app(const PrDocument *document, const char *name, gboolean needs_file, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    const PrApp *app = pr_policy_find_app(policy, name);
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GPtrArray) warnings = pr_problems_new();
    gboolean usable =
        app && (document->path || pr_app_lookup_check_app(app, &(PrFindings){problems, warnings}) ||
                !needs_file);

    if (app && document->path)
        pr_lint_user_files_of(app, NULL, problems);
    usable &= !(document->path && problems->len) &&
              policy->problems->len <= document->policy->problems->len;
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
    return check_app(document, name, TRUE, error) && pr_document_save(document, error) &&
           (!document->client || confirm_app(document->profile, name, error));
}

gboolean
pr_app_operand_save_absent(PrDocument *document, const char *name, GError **error)
{
    return check_app(document, name, FALSE, error) && pr_document_save(document, error);
}

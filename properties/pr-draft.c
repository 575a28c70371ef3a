/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-draft.h"

#include "apps/pr-launchers.h"
#include "apps/pr-target.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-keys.h"
#include "policy/pr-parse.h"
#include "policy/pr-sets.h"

#include <string.h>

G_DEFINE_TYPE(PrDraft, pr_draft, G_TYPE_OBJECT)

static void
finalize(GObject *object)
{
    PrDraft *draft = PR_DRAFT(object);

    g_hash_table_unref(draft->data);
    pr_policy_unref(draft->policy);
    g_free(draft->read_only);
    g_hash_table_unref(draft->pinning);
    g_hash_table_unref(draft->scripts);
    g_ptr_array_unref(draft->findings);
    G_OBJECT_CLASS(pr_draft_parent_class)->finalize(object);
}

static void
pr_draft_class_init(PrDraftClass *class)
{
    G_OBJECT_CLASS(class)->finalize = finalize;
    g_signal_new("changed", G_TYPE_FROM_CLASS(class), G_SIGNAL_RUN_LAST, 0, NULL, NULL, NULL,
                 G_TYPE_NONE, 0);
}

static void
pr_draft_init(PrDraft *draft)
{
    draft->pinning = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    draft->scripts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    draft->findings = pr_problems_new();
}

/* NULL for a key of the policy's own. */
static char *
app_of_key(const char *key)
{
    const char *start = g_str_has_prefix(key, "app.") ? key + strlen("app.") : NULL;
    const char *dot = start ? strrchr(start, '.') : NULL;

    return dot && dot > start ? g_strndup(start, dot - start) : NULL;
}

static gboolean
has_field(const char *key)
{
    static const char *const by_machine[] = {"serial", "signature", NULL};
    g_autofree char *app = app_of_key(key);

    if (app)
        return pr_keys_find(pr_app_keys, strrchr(key, '.') + 1) != NULL;
    return g_str_has_prefix(key, PR_SET_PREFIX) ||
           (pr_keys_find(pr_policy_keys, key) && !g_strv_contains(by_machine, key));
}

PrDraft *
pr_draft_new(GHashTable *data)
{
    PrDraft *draft = g_object_new(pr_draft_get_type(), NULL);

    draft->data = g_hash_table_ref(data);
    draft->policy = pr_policy_parse(data);
    return draft;
}

/* As `procroute allow` does. An app that was stored before is left as it is. */
static void
ask_for_plugins(PrDraft *draft, const PrApp *app)
{
    if (app->exe->len && g_hash_table_contains(draft->scripts, app->exe->pdata[0]) &&
        !app->plugins && !app->unit->len && !pr_app_is_only_routed(app) &&
        app->start < PR_START_ISOLATED)
        pr_problems_add(draft->policy->problems, app->name, "plugins",
                        _("this script's interpreter also runs code from its user's home, so any "
                          "of your programs could use its grant; switch on Allow Plugins to "
                          "accept that"));
}

void
pr_draft_changed(PrDraft *draft)
{
    draft->edited = TRUE;
    pr_edit_drop_ended(draft->data);
    pr_policy_unref(draft->policy);
    draft->policy = pr_policy_parse(draft->data);
    for (guint i = 0; i < draft->policy->apps->len; i++)
        ask_for_plugins(draft, draft->policy->apps->pdata[i]);
    g_signal_emit_by_name(draft, "changed");
}

const char *
pr_draft_get(PrDraft *draft, const char *key)
{
    const char *value =
        g_hash_table_contains(draft->policy->normal, key) ? pr_edit_get(draft->data, key) : NULL;

    return value ? value : "";
}

static void
equip_work_browser(GHashTable *data, const char *name)
{
    pr_edit_set_field(data, name, "start", "isolated");
    pr_edit_set_field(data, name, "devices", PR_ALL_DEVICES);
    pr_edit_set_field(data, name, "share", PR_WORK_DOWNLOADS);
}

/* Only an isolated app may have these keys, and a browser is of little use without them. */
static void
follow_start(PrDraft *draft, const PrApp *app, const char *start)
{
    g_autoptr(PrTarget) target = app->exe->len ? pr_target_new(app->exe->pdata[0]) : NULL;

    if (!g_str_equal(start, "isolated")) {
        pr_edit_set_field(draft->data, app->name, "devices", NULL);
        pr_edit_set_field(draft->data, app->name, "share", NULL);
    } else if (!app->share->len && !app->devices->len && target &&
               pr_target_is_isolable_browser(target)) {
        equip_work_browser(draft->data, app->name);
    }
}

void
pr_draft_set(PrDraft *draft, const char *key, const char *value)
{
    g_autofree char *name = g_str_has_suffix(key, ".start") ? app_of_key(key) : NULL;
    const PrApp *app = name ? pr_policy_find_app(draft->policy, name) : NULL;

    if (g_str_equal(value, pr_draft_get(draft, key)))
        return;
    if (app)
        follow_start(draft, app, value);
    pr_edit_set(draft->data, key, *value ? value : NULL);
    pr_draft_changed(draft);
}

void
pr_draft_set_read_only(PrDraft *draft, const char *reason)
{
    if (g_strcmp0(draft->read_only, reason) == 0)
        return;
    g_free(draft->read_only);
    draft->read_only = g_strdup(reason);
    g_signal_emit_by_name(draft, "changed");
}

void
pr_draft_set_private(PrDraft *draft, gboolean is_private)
{
    if (draft->is_private == is_private)
        return;
    draft->is_private = is_private;
    g_signal_emit_by_name(draft, "changed");
}

void
pr_draft_set_unanswered(PrDraft *draft, gboolean unanswered)
{
    if (draft->unanswered == unanswered)
        return;
    draft->unanswered = unanswered;
    g_signal_emit_by_name(draft, "changed");
}

PrLevel
pr_draft_rate(PrDraft *draft, const PrProblem *problem)
{
    /* An unknown key may be meant for another version, so it does not stand in the way. The limits
     * of size are reported under “app.*”, which is no key. */
    return !has_field(problem->key) && g_hash_table_contains(draft->policy->normal, problem->key)
               ? PR_LEVEL_WARNING
               : PR_LEVEL_ERROR;
}

const PrProblem *
pr_draft_worst_problem(PrDraft *draft, const char *app)
{
    const PrProblem *first = NULL;

    for (guint i = 0; i < draft->policy->problems->len; i++) {
        const PrProblem *problem = draft->policy->problems->pdata[i];
        g_autofree char *owner = app_of_key(problem->key);

        if (g_strcmp0(owner, app) != 0)
            continue;
        if (pr_draft_rate(draft, problem) == PR_LEVEL_ERROR)
            return problem;
        first = first ? first : problem;
    }
    return first;
}

static const PrProblem *
find_problem(const GPtrArray *problems, const char *key)
{
    for (guint i = 0; i < problems->len; i++) {
        if (g_str_equal(((const PrProblem *)problems->pdata[i])->key, key))
            return problems->pdata[i];
    }
    return NULL;
}

PrLevel
pr_draft_check_key(PrDraft *draft, const char *key, const char **message)
{
    const PrProblem *fault = find_problem(draft->policy->problems, key);
    const PrProblem *problem = fault ? fault : find_problem(draft->findings, key);

    if (message)
        *message = problem ? problem->message : NULL;
    if (fault)
        return pr_draft_rate(draft, fault);
    return problem ? PR_LEVEL_WARNING : PR_LEVEL_NONE;
}

gboolean
pr_draft_can_save(PrDraft *draft, GError **error)
{
    /* What cannot be edited cannot be mended either, and the host's other tabs stay usable. */
    if (draft->read_only && !draft->edited)
        return TRUE;
    for (guint i = 0; i < draft->policy->problems->len; i++) {
        const PrProblem *problem = draft->policy->problems->pdata[i];
        g_autofree char *text = pr_problem_to_string(problem);

        if (pr_draft_rate(draft, problem) == PR_LEVEL_ERROR)
            return pr_fail(error, PR_ERROR_INVALID, "%s", text);
    }
    if (draft->unanswered)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("guard names no VPN on this computer; choose one, or confirm it"));
    return !g_hash_table_size(draft->pinning) ||
           pr_fail(error, PR_ERROR_FAILED, _("a file's digest is still being computed"));
}

GPtrArray *
pr_draft_other_keys(PrDraft *draft, const char *app)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(draft->data);
    GPtrArray *others = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < keys->len; i++) {
        g_autofree char *normal = pr_key_normalize(keys->pdata[i]);
        g_autofree char *owner = app_of_key(normal);

        if (g_strcmp0(owner, app) != 0)
            continue;
        /* Of two spellings of a key, the field shows one. */
        if (!has_field(normal) ||
            pr_edit_get(draft->data, normal) != g_hash_table_lookup(draft->data, keys->pdata[i]))
            g_ptr_array_add(others, g_strdup(keys->pdata[i]));
    }
    return others;
}

char *
pr_draft_add_program(PrDraft *draft, const PrTarget *target, GError **error)
{
    gboolean is_new = !pr_edit_find_program(draft->policy, target);
    char *name;

    if (is_new && !(pr_target_check_starter(target, error) && pr_target_check_code(target, error)))
        return NULL;
    name = pr_edit_add_program(draft->data, target, PR_PATH_OF_FILE, error);
    if (!name || !is_new)
        return name;
    if (pr_target_loads_users_code(target))
        g_hash_table_add(draft->scripts, g_strdup(target->value));
    /* Any script can start a plainly granted browser, and read pages through it. */
    if (pr_target_is_isolable_browser(target))
        equip_work_browser(draft->data, name);
    pr_draft_changed(draft);
    return name;
}

static gboolean
check_new_name(PrDraft *draft, const char *name, GError **error)
{
    g_autoptr(GHashTable) data = pr_data_new();
    g_autoptr(PrPolicy) edited = NULL;

    if (!*name || pr_policy_find_app(draft->policy, name))
        return pr_refuse_value(error, name, _("is empty or in use; choose another name"));
    pr_edit_set(data, "guard", "*");
    g_hash_table_insert(data, pr_app_key(name, "exe"), g_strdup("/"));
    edited = pr_policy_parse(data);
    return !edited->problems->len ||
           pr_fail(error, PR_ERROR_INVALID, "%s",
                   ((const PrProblem *)edited->problems->pdata[0])->message);
}

gboolean
pr_draft_rename_app(PrDraft *draft, const char *from, const char *to, GError **error)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(draft->data);

    if (g_str_equal(from, to))
        return TRUE;
    if (!check_new_name(draft, to, error))
        return FALSE;
    for (guint i = 0; i < keys->len; i++) {
        g_autofree char *normal = pr_key_normalize(keys->pdata[i]);
        g_autofree char *owner = app_of_key(normal);
        const char *written = keys->pdata[i];

        if (g_strcmp0(owner, from) == 0)
            g_hash_table_insert(draft->data, pr_app_key(to, strrchr(written, '.') + 1),
                                g_strdup(g_hash_table_lookup(draft->data, written)));
    }
    pr_edit_rename_local_client(draft->data, from, to);
    pr_draft_remove_app(draft, from);
    return TRUE;
}

void
pr_draft_remove_app(PrDraft *draft, const char *name)
{
    g_hash_table_remove(draft->pinning, name);
    pr_edit_remove_app(draft->data, name);
    pr_draft_changed(draft);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-program-name.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-via.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "policy/pr-app-compare.h"
#include "policy/pr-typed.h"

static gboolean
remove_grant(GHashTable *data, const char *key, const char *written, GError **error)
{
    g_autoptr(GPtrArray) grants = pr_typed_parse(written, error);
    g_autofree char *held = g_strdup(pr_edit_get(data, key));

    for (guint i = 0; grants && i < grants->len; i++) {
        g_autofree char *text = pr_grant_to_string(grants->pdata[i]);

        if (!pr_edit_remove_grant(data, key, grants->pdata[i]))
            return pr_refuse_value(error, text, _("is not in %s; name one of its grants: %s"), key,
                                   held ? held : _("none"));
    }
    return grants != NULL;
}

/* `key` is NULL if the whole app went. */
static void
announce(const PrDocument *document, const PrApp *app, const char *key, gboolean json)
{
    const char *kept = key ? pr_edit_get(document->data, key) : NULL;
    g_autofree char *name = pr_text_printable(app ? app->name : key);
    g_autofree char *left = pr_text_printable(kept ? kept : _("none"));
    g_autoptr(JsonObject) report = pr_document_report(document);

    pr_json_set_text(report, "app", app ? app->name : NULL);
    pr_json_set_text(report, "key", key);
    pr_json_set_text(report, "left", kept);
    if (json)
        pr_print_json(report);
    else if (!key)
        g_print(_("Removed %s.\n"), name);
    else
        g_print(_("Revoked. What %s still has: %s\n"), name, left);
}

static void
name_other_apps(const PrPolicy *policy, const PrApp *app)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        if (other != app && pr_app_has_grants(other) && pr_apps_have_same_programs(app, other))
            g_print(_("The same program is also the app %s, which keeps its grants.\n"),
                    other->name);
    }
}

static gboolean
revoke_from(char **operands, gboolean accept, const char *nameless, gboolean json, GError **error)
{
    g_autofree char *written = g_strjoinv(" ", operands + (nameless ? 1 : 2));
    g_autoptr(PrDocument) document = pr_document_open(operands[0], PR_OPEN_EDIT, error);
    const PrApp *app =
        document && !nameless ? pr_app_operand_find(document->policy, operands[1], error) : NULL;
    g_autofree char *key = app        ? pr_app_key(app->name, accept ? "accept" : "allow")
                           : document ? g_strdup(nameless)
                                      : NULL;
    gboolean whole = app && !operands[2];

    if (!key || (!whole && !remove_grant(document->data, key, written, error)))
        return FALSE;
    if (whole)
        pr_edit_remove_app(document->data, app->name);
    if (!pr_document_save(document, error))
        return FALSE;
    announce(document, app, whole ? NULL : key, json);
    if (app && !json)
        name_other_apps(document->policy, app);
    return TRUE;
}

/* By its item in the list, or by any name that `allow` takes. */
static gboolean
revoke_helper(PrDocument *document, const char *text, const char *helper, gboolean json,
              GError **error)
{
    const PrApp *app = pr_app_operand_find(document->policy, text, error);
    g_autofree char *key = app ? pr_app_key(app->name, "helpers") : NULL;
    g_autoptr(PrTarget) target = pr_target_from_name(helper, NULL);
    g_autofree char *held = app ? pr_text_join(app->helpers, "; ") : NULL;

    if (!app)
        return FALSE;
    if (!pr_edit_remove_item(document->data, key, helper) &&
        !(target && pr_edit_remove_item(document->data, key, target->value)))
        return pr_refuse_value(error, helper, _("is not in %s, which has: %s"), key,
                               *held ? held : _("none"));
    if (!pr_document_save(document, error))
        return FALSE;
    announce(document, NULL, key, json);
    return TRUE;
}

int
pr_command_revoke(const PrCommand *command, GStrv *arguments)
{
    gboolean accept = FALSE, json = FALSE;
    PrNameless nameless = {0};
    g_autofree char *via = NULL;
    g_autofree char *helper = NULL;
    g_autoptr(PrDocument) document = NULL;
    const GOptionEntry entries[] = {
        PR_OPTION_FLAG("accept", &accept, N_("GRANT is one of the app's “accept” grants")),
        {"via", 0, 0, G_OPTION_ARG_FILENAME, &via,
         N_("Take away only the use of this app's local ports"), N_("APP")},
        {"helper", 0, 0, G_OPTION_ARG_FILENAME, &helper, N_("Take away only this helper"),
         N_("PROGRAM")},
        PR_OPTIONS_NAMELESS(&nameless),
        PR_OPTION_JSON(&json),
        {0}};
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    if (!pr_nameless_is_clear(&nameless, accept || via || helper))
        return pr_command_usage(command);
    if (!pr_operands_complete(arguments, pr_nameless_key(&nameless) ? PR_THEN_GRANT : PR_THEN_APP))
        return PR_EXIT_USAGE;
    if (!(*arguments)[1] || ((via || helper) && ((*arguments)[2] || accept || (via && helper))))
        return pr_command_usage(command);
    if (!via && !helper)
        revoke_from(*arguments, accept, pr_nameless_key(&nameless), json, &error);
    else if ((document = pr_document_open(**arguments, PR_OPEN_EDIT, &error)))
        (void)(via ? pr_via_revoke(document, via, (*arguments)[1], json, &error)
                   : revoke_helper(document, (*arguments)[1], helper, json, &error));
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-via.h"

#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "policy/pr-parse.h"
#include "pr-restarts.h"

static void
print_json(const PrDocument *document, const char *listener, const char *local_client)
{
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autofree char *key = pr_app_key(listener, "serve");

    pr_json_set_text(report, "app", local_client);
    pr_json_set_text(report, "key", key);
    pr_json_set_text(report, "serve", pr_edit_get(document->data, key));
    pr_print_json(report);
}

static gboolean
serves_everyone(const PrApp *listener)
{
    return g_ptr_array_find_with_equal_func(listener->serve, "*", g_str_equal, NULL);
}

static void
announce(const PrDocument *document, const PrApp *listener, const char *local_client)
{
    g_autofree char *policy =
        pr_text_quote(document->path ? document->path : nm_connection_get_id(document->profile));
    g_autoptr(PrPolicy) saved = pr_policy_parse(document->data);

    if (!local_client) {
        g_print(_("%s: every program may use the local ports of %s already\n"), policy,
                listener->name);
        return;
    }
    g_print(_("%s: %s may now use the local ports of %s\n"), policy, local_client, listener->name);
    if (document->client)
        pr_restarts_print(pr_policy_find_app(saved, local_client));
}

gboolean
pr_via_allow(PrDocument *document, const char *app, const char *program, const PrAppWish *wish,
             gboolean json, GError **error)
{
    const PrApp *listener = pr_app_operand_find(document->policy, app, error);
    g_autofree char *local_client = NULL;

    if (!listener)
        return FALSE;
    if (!serves_everyone(listener)) {
        if (!(local_client = pr_app_operand_add(document, program, wish, error)))
            return FALSE;
        pr_edit_add_local_client(document->data, listener->name, local_client);
        if (!pr_app_operand_save(document, local_client, error))
            return FALSE;
    }
    if (json)
        print_json(document, listener->name, local_client);
    else
        announce(document, listener, local_client);
    return TRUE;
}

static const PrApp *
find_local_client(const PrPolicy *policy, const char *text, GError **error)
{
    g_autoptr(PrTarget) target =
        pr_policy_find_app(policy, text) ? NULL : pr_target_from_name(text, NULL);
    const PrApp *local_client = target ? pr_edit_find_local_client(policy, target) : NULL;

    return local_client ? local_client : pr_app_operand_find(policy, text, error);
}

gboolean
pr_via_revoke(PrDocument *document, const char *app, const char *program, gboolean json,
              GError **error)
{
    const PrApp *listener = pr_app_operand_find(document->policy, app, error);
    const PrApp *local_client =
        listener ? find_local_client(document->policy, program, error) : NULL;
    g_autofree char *key = listener ? pr_app_key(listener->name, "serve") : NULL;
    g_autoptr(PrPolicy) saved = NULL;

    if (!local_client)
        return FALSE;
    if (local_client == listener ||
        !pr_edit_remove_local_client(document->data, listener->name, local_client->name))
        return pr_refuse_value(
            error, local_client->name,
            _("is not named in %s; to keep it out, set that key to the apps that may connect"),
            key);
    if (!pr_document_save(document, error))
        return FALSE;
    saved = pr_policy_parse(document->data);
    if (json)
        print_json(document, listener->name, local_client->name);
    else if (pr_edit_is_local_client(saved, listener->name, local_client->name))
        g_print(_("%s is no longer named in %s, but may still use those ports; to keep it out, set "
                  "that key to the apps that may connect.\n"),
                local_client->name, key);
    else
        g_print(_("Revoked. %s may no longer use the local ports of %s.\n"), local_client->name,
                listener->name);
    return TRUE;
}

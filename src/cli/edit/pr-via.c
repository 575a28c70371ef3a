/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-via.h"

#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "policy/pr-parse.h"
#include "pr-restarts.h"

static void
print_json(const PrDocument *document, const char *host, const char *guest)
{
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autofree char *key = pr_app_key(host, "serve");

    pr_json_set_text(report, "app", guest);
    pr_json_set_text(report, "key", key);
    pr_json_set_text(report, "serve", pr_edit_get(document->data, key));
    pr_print_json(report);
}

static gboolean
serves_everyone(const PrApp *host)
{
    return g_ptr_array_find_with_equal_func(host->serve, "*", g_str_equal, NULL);
}

static void
announce(const PrDocument *document, const PrApp *host, const char *guest)
{
    g_autofree char *policy =
        pr_text_quote(document->path ? document->path : nm_connection_get_id(document->profile));
    g_autoptr(PrPolicy) saved = pr_policy_parse(document->data);

    if (!guest) {
        g_print(_("%s: every program may use the local ports of %s already\n"), policy, host->name);
        return;
    }
    g_print(_("%s: %s may now use the local ports of %s\n"), policy, guest, host->name);
    if (document->client)
        pr_restarts_print(pr_policy_find_app(saved, guest));
}

gboolean
pr_via_allow(PrDocument *document, const char *app, const char *program, const PrNewApp *wish,
             gboolean json, GError **error)
{
    const PrApp *host = pr_app_operand_find(document->policy, app, error);
    g_autofree char *guest = NULL;

    if (!host)
        return FALSE;
    if (!serves_everyone(host)) {
        if (!(guest = pr_app_operand_add(document, program, wish, error)))
            return FALSE;
        pr_edit_add_guest(document->data, host->name, guest);
        if (!pr_app_operand_save(document, guest, error))
            return FALSE;
    }
    if (json)
        print_json(document, host->name, guest);
    else
        announce(document, host, guest);
    return TRUE;
}

static const PrApp *
find_guest(const PrPolicy *policy, const char *text, GError **error)
{
    g_autoptr(PrTarget) target =
        pr_policy_find_app(policy, text) ? NULL : pr_target_from_name(text, NULL);
    const PrApp *guest = target ? pr_edit_find_guest(policy, target) : NULL;

    return guest ? guest : pr_app_operand_find(policy, text, error);
}

gboolean
pr_via_revoke(PrDocument *document, const char *app, const char *program, gboolean json,
              GError **error)
{
    const PrApp *host = pr_app_operand_find(document->policy, app, error);
    const PrApp *guest = host ? find_guest(document->policy, program, error) : NULL;
    g_autofree char *key = host ? pr_app_key(host->name, "serve") : NULL;
    g_autoptr(PrPolicy) saved = NULL;

    if (!guest)
        return FALSE;
    if (guest == host || !pr_edit_remove_guest(document->data, host->name, guest->name))
        return pr_refuse_value(error, guest->name,
                               _("was not let in by name; to keep it out, set %s to the apps that "
                                 "may connect"),
                               key);
    if (!pr_document_save(document, error))
        return FALSE;
    saved = pr_policy_parse(document->data);
    if (json)
        print_json(document, host->name, guest->name);
    else if (pr_edit_is_guest(saved, host->name, guest->name))
        g_print(_("%s is no longer named in %s, but may still use those ports; to keep it out, set "
                  "that key to the apps that may connect.\n"),
                guest->name, key);
    else
        g_print(_("Revoked. %s may no longer use the local ports of %s.\n"), guest->name,
                host->name);
    return TRUE;
}

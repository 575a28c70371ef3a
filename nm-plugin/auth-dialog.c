/* SPDX-License-Identifier: GPL-2.0-or-later */
/* nm-procroute-auth-dialog: what the secret agent of whoever switched a policy on runs, when root
 * cannot start its VPN. It starts the VPN in that user's name, so that NetworkManager asks them for
 * the password in the usual way. It shows no window, and sees no secret. */
#include "base/pr-error.h"
#include "base/pr-text.h"

#include <NetworkManager.h>

#define MESSAGE_HINT "x-vpn-message:"

typedef struct {
    NMActiveConnection *active;
    GError *error;
} Start;

static guint64
last_use(NMConnection *profile)
{
    return nm_setting_connection_get_timestamp(nm_connection_get_setting_connection(profile));
}

/* As a desktop's switch would choose. Root sees everybody's private profiles. */
static NMConnection *
choose_vpn(NMClient *client, const char *choice)
{
    g_auto(GStrv) uuids = pr_text_items(choice);
    NMConnection *best = NULL;

    for (char **uuid = uuids; *uuid; uuid++) {
        NMConnection *vpn = (NMConnection *)nm_client_get_connection_by_uuid(client, *uuid);

        if (vpn &&
            nm_setting_connection_permissions_user_allowed(
                nm_connection_get_setting_connection(vpn), g_get_user_name()) &&
            (!best || last_use(vpn) > last_use(best)))
            best = vpn;
    }
    return best;
}

static gboolean
is_activating(NMClient *client, const char *uuid)
{
    const GPtrArray *actives = nm_client_get_active_connections(client);

    for (guint i = 0; i < actives->len; i++) {
        if (g_strcmp0(nm_active_connection_get_uuid(actives->pdata[i]), uuid) == 0 &&
            nm_active_connection_get_state(actives->pdata[i]) <
                NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
            return TRUE;
    }
    return FALSE;
}

static void
on_started(GObject *client, GAsyncResult *result, gpointer data)
{
    Start *start = data;

    start->active = nm_client_activate_connection_finish(NM_CLIENT(client), result, &start->error);
}

static gboolean
has_failed(NMActiveConnection *active)
{
    return nm_active_connection_get_state(active) > NM_ACTIVE_CONNECTION_STATE_ACTIVATED;
}

static gboolean
advise(NMConnection *vpn, GError **error)
{
    g_autofree char *name = pr_text_quote(nm_connection_get_id(vpn));

    return pr_fail(error, PR_ERROR_FAILED,
                   _("the VPN %s did not come up, and may need a password. Switch on the VPN "
                     "itself, and its policy follows:\n  nmcli --ask connection up %s"),
                   name, nm_connection_get_uuid(vpn));
}

/* Any answer to the agent fails the policy's connection, so this lasts until that is up. */
static gboolean
start_vpn(const char *policy, const char *choice, GError **error)
{
    g_autoptr(NMClient) client = nm_client_new(NULL, error);
    g_autoptr(NMConnection) vpn = NULL;
    g_autoptr(NMActiveConnection) active = NULL;
    Start start = {0};

    if (!client)
        return FALSE;
    if (!g_set_object(&vpn, choose_vpn(client, choice)))
        return pr_fail(error, PR_ERROR_NOT_FOUND,
                       _("this policy's VPN is private to another user, who must switch it on"));
    nm_client_activate_connection_async(client, vpn, NULL, NULL, NULL, on_started, &start);
    while (!start.active && !start.error)
        g_main_context_iteration(NULL, TRUE);
    active = start.active;
    if (!active) {
        g_propagate_error(error, start.error);
        return FALSE;
    }
    while (!has_failed(active) && is_activating(client, policy))
        g_main_context_iteration(NULL, TRUE);
    return !has_failed(active) || advise(vpn, error);
}

static const char *
find_choice(GStrv hints)
{
    for (; hints && *hints; hints++) {
        if (g_str_has_prefix(*hints, MESSAGE_HINT))
            return *hints + strlen(MESSAGE_HINT);
    }
    return NULL;
}

int
main(int argc, char **argv)
{
    g_autofree char *policy = NULL;
    g_auto(GStrv) hints = NULL;
    gboolean external = FALSE;
    const GOptionEntry entries[] = {
        {"uuid", 'u', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_STRING, &policy, NULL, NULL},
        {"hint", 't', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_STRING_ARRAY, &hints, NULL, NULL},
        {"external-ui-mode", 0, G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &external, NULL, NULL},
        {0}};
    g_autoptr(GOptionContext) options = g_option_context_new(NULL);
    g_autoptr(GError) error = NULL;
    const char *choice;

    pr_i18n_init();
    g_option_context_add_main_entries(options, entries, NULL);
    g_option_context_set_ignore_unknown_options(options, TRUE);
    g_option_context_set_help_enabled(options, FALSE);
    /* The agent may block, or get SIGPIPE, unless what it writes is read. */
    nm_vpn_service_plugin_read_vpn_details(0, NULL, NULL);
    if (g_option_context_parse(options, &argc, &argv, &error) && (choice = find_choice(hints)))
        start_vpn(policy, choice, &error);
    if (error) {
        g_printerr("procroute: %s\n", error->message);
        return 1;
    }
    /* A policy has no secrets, which is also the answer to an editor that asks for them. */
    g_print("%s", external ? "[VPN Plugin UI]\nVersion=2\nTitle=\nDescription=\n" : "\n\n");
    return 0;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-trust-call.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "daemon/bus/pr-authorize.h"

typedef struct {
    GDBusMethodInvocation *call;
    NMConnection *profile;
    PrTrustFunc accept;
    gpointer data;
} Request;

static gboolean
is_guarded(const PrLockView *view, const PrVpn *vpn)
{
    gboolean guarded = pr_policy_set_guarding(view->policy_set, vpn) != 0;

    /* One that is up is known by the other names of its server too. */
    for (guint i = 0; i < pr_active_vpns_count(view->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(view->vpns, i);

        guarded |= *active_vpn->path && g_str_equal(active_vpn->vpn->uuid, vpn->uuid) &&
                   pr_policy_set_guarding(view->policy_set, active_vpn->vpn);
    }
    return guarded;
}

static gboolean
check_unrelated(const PrLockView *view, const PrVpn *vpn, NMConnection *profile, GError **error)
{
    if (!vpn) {
        pr_refuse_value(error, nm_connection_get_uuid(profile),
                        _("is no VPN; leave out --unrelated"));
        return FALSE;
    }
    return !is_guarded(view, vpn) ||
           pr_refuse_value(
               error, vpn->name,
               _("is guarded, because a policy names it, or because it has the name or server of a "
                 "guarded VPN; give it a policy of its own, or see “procroute status”"));
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    g_autofree Request *request = data;

    if (authorized)
        request->accept(request->call, request->profile, TRUE, request->data);
    g_object_unref(request->profile);
}

/* The caller writes the settings, so the prompt has the name that the user knows the UUID by. */
static void
ask(const PrLockView *view, const PrVpn *vpn, Request request)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    const PrProfile *known = snapshot ? pr_snapshot_profile(snapshot, vpn->uuid) : NULL;
    g_autofree char *hosts = g_strjoinv("; ", vpn->hosts);
    g_autoptr(GHashTable) details = pr_data_new();

    g_hash_table_insert(details, g_strdup("profile"),
                        pr_text_quote(known ? known->name : vpn->name));
    g_hash_table_insert(details, g_strdup("server"), pr_text_quote(hosts));
    pr_authorize_ask(request.call, details, on_authorized, g_memdup2(&request, sizeof(request)));
}

static gboolean
read_profile(GDBusMethodInvocation *call, NMConnection *profile, GError **error)
{
    g_autoptr(GVariant) settings =
        g_variant_get_child_value(g_dbus_method_invocation_get_parameters(call), 0);

    return nm_connection_replace_settings(profile, settings, error) &&
           (nm_connection_get_uuid(profile) ||
            pr_fail(error, PR_ERROR_INVALID,
                    _("the profile has no UUID; add a uuid line to [connection]")));
}

void
pr_trust_call_serve(const PrLockView *view, GDBusMethodInvocation *call, PrTrustFunc accept,
                    gpointer data)
{
    gboolean unrelated = !g_str_equal(g_dbus_method_invocation_get_method_name(call), "Trust");
    g_autoptr(NMConnection) profile = nm_simple_connection_new();
    g_autoptr(GError) error = NULL;
    g_autoptr(PrVpn) vpn =
        read_profile(call, profile, &error) ? pr_vpn_from_profile(profile) : NULL;

    if (error || (unrelated && !check_unrelated(view, vpn, profile, &error)))
        g_dbus_method_invocation_return_error_literal(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED,
                                                      error->message);
    else if (unrelated)
        ask(view, vpn, (Request){call, g_object_ref(profile), accept, data});
    else
        accept(call, profile, FALSE, data);
}

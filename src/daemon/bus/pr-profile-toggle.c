/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-profile-toggle.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"

/* To activate a profile NetworkManager compares each key with every other, and meanwhile serves
 * nobody: half a minute for 8,000 keys. */
#define MAX_KEYS_SHOWN 1000

struct PrProfileToggle {
    GDBusConnection *bus;
    PrReconciler *reconciler;
    const PrLockView *view;
    GHashTable *tried;       /* a policy's UUID to the occasion on which not to activate it again */
    GHashTable *dismissed;   /* the policies' active connections that we are ending ourselves */
    GHashTable *asked;       /* the policies for which NetworkManager has yet to answer us */
    GHashTable *started;     /* a policy's UUID to the connection that we began */
    GHashTable *leaving;     /* a switched-off policy's UUID to the snapshot that will tell why */
    GHashTable *handed_over; /* the policies' active connections whose user is to start the VPN */
    GPtrArray *engagements;
};

typedef struct {
    PrProfileToggle *toggle;
    char *uuid;
    GDBusMethodInvocation *call;
    guint64 attempt;   /* the snapshot to wait for before going on */
    gboolean starting; /* NetworkManager has been asked to bring the VPN up */
    char *vpn_path;    /* the connection that it began for us */
    guint watch;
    gboolean lacks_secrets;
} Engagement;

static void
engagement_free(gpointer data)
{
    g_autofree Engagement *engagement = data;

    if (engagement->watch)
        g_dbus_connection_signal_unsubscribe(engagement->toggle->bus, engagement->watch);
    g_free(engagement->vpn_path);
    g_free(engagement->uuid);
}

PrProfileToggle *
pr_profile_toggle_new(GDBusConnection *bus, PrReconciler *reconciler)
{
    PrProfileToggle *toggle = g_new(PrProfileToggle, 1);

    *toggle = (PrProfileToggle){bus,
                                reconciler,
                                pr_reconciler_lock_view(reconciler),
                                pr_data_new(),
                                pr_data_new(),
                                pr_data_new(),
                                pr_data_new(),
                                g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
                                pr_data_new(),
                                g_ptr_array_new_with_free_func(engagement_free)};
    return toggle;
}

static gboolean
is_uplink(const PrActiveConnection *active)
{
    return active->profile && !active->profile->vpn && !active->profile->is_policy &&
           active->state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED;
}

/* NetworkManager would take the primary connection, which after roaming may be a persistent VPN
 * that has lost its device. */
static const char *
find_uplink(const PrSnapshot *snapshot)
{
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (is_uplink(active) && !active->profile->unsaved)
            return active->path;
    }
    return "/";
}

/* Returns whether the occasion is a new one: another connection of the VPN, or other uplinks. An
 * activation fails if its uplink goes meanwhile, and a persistent VPN outlasts that. */
static gboolean
note_try(PrProfileToggle *toggle, const char *uuid, const PrActiveVpn *active_vpn)
{
    const GPtrArray *actives = pr_monitor_snapshot(toggle->view->monitor)->actives;
    GString *occasion = g_string_new(active_vpn->path);
    gboolean is_new;

    for (guint i = 0; i < actives->len; i++) {
        const PrActiveConnection *active = actives->pdata[i];

        /* The tunnel's own device is listed too, as external. */
        if (is_uplink(active) && !active->external)
            g_string_append(occasion, active->path);
    }
    is_new = g_strcmp0(g_hash_table_lookup(toggle->tried, uuid), occasion->str) != 0;
    g_hash_table_insert(toggle->tried, g_strdup(uuid), g_string_free(occasion, FALSE));
    return is_new;
}

static void
activate(PrProfileToggle *toggle, const PrProfile *profile, const char *parent,
         GAsyncReadyCallback done, gpointer data)
{
    g_dbus_connection_call(toggle->bus, NM_DBUS_SERVICE, NM_DBUS_PATH, NM_DBUS_INTERFACE,
                           "ActivateConnection", g_variant_new("(ooo)", profile->path, "/", parent),
                           NULL, G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, done, data);
}

static void
deactivate(PrProfileToggle *toggle, const char *path)
{
    g_dbus_connection_call(toggle->bus, NM_DBUS_SERVICE, NM_DBUS_PATH, NM_DBUS_INTERFACE,
                           "DeactivateConnection", g_variant_new("(o)", path), NULL,
                           G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, NULL, NULL);
}

/* One of the policy's VPNs that is up and guarded, or with `on_its_way` at least started. */
static const PrActiveVpn *
find_active_vpn(const PrLockView *view, const PrPolicyEntry *entry, gboolean on_its_way)
{
    for (guint i = 0; view->facts && i < pr_active_vpns_count(view->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(view->vpns, i);
        gboolean up = active_vpn->connected && (active_vpn->link || active_vpn->deviceless);

        if ((up || (on_its_way && pr_snapshot_active(pr_monitor_snapshot(view->monitor),
                                                     active_vpn->vpn->uuid))) &&
            pr_policy_entry_guards(entry, active_vpn->vpn))
            return active_vpn;
    }
    return NULL;
}

typedef struct {
    PrProfileToggle *toggle;
    char *uuid;
} Showing;

static void
on_shown(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);
    g_autofree Showing *showing = data;
    g_autofree char *uuid = showing->uuid;
    char *path;

    g_hash_table_remove(showing->toggle->asked, uuid);
    if (reply) {
        g_variant_get(reply, "(o)", &path);
        g_hash_table_insert(showing->toggle->started, g_steal_pointer(&uuid), path);
    } else {
        g_hash_table_remove(showing->toggle->tried, uuid);
    }
}

static void
activate_policy(PrProfileToggle *toggle, const PrProfile *profile)
{
    Showing *showing = g_new(Showing, 1);

    *showing = (Showing){toggle, g_strdup(profile->uuid)};
    g_hash_table_insert(toggle->asked, g_strdup(profile->uuid), NULL);
    activate(toggle, profile, find_uplink(pr_monitor_snapshot(toggle->view->monitor)), on_shown,
             showing);
}

/* Such an activation must never be taken for a person's wish to have the VPN up. */
static gboolean
is_our_doing(const PrProfileToggle *toggle, const char *uuid, const PrActiveConnection *active)
{
    return g_hash_table_contains(toggle->asked, uuid) ||
           g_strcmp0(g_hash_table_lookup(toggle->started, uuid), active->path) == 0;
}

static gboolean
can_be_shown(const PrProfile *profile)
{
    return profile && profile->data && g_hash_table_size(profile->data) <= MAX_KEYS_SHOWN;
}

static void
show(PrProfileToggle *toggle, const PrPolicyEntry *entry, const PrSnapshot *snapshot)
{
    const PrActiveVpn *active_vpn = find_active_vpn(toggle->view, entry, FALSE);
    const PrActiveConnection *active = pr_snapshot_active(snapshot, entry->uuid);
    const PrProfile *profile = pr_snapshot_profile(snapshot, entry->uuid);
    gboolean dismissed = active && g_hash_table_contains(toggle->dismissed, active->path);
    gboolean is_up = active && !dismissed && active->state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED;
    gboolean true_now = entry->policy->guard->len
                            ? find_active_vpn(toggle->view, entry, TRUE) != NULL
                            : toggle->view->facts != NULL;

    /* One try for each occasion, so that a profile that cannot be activated does not loop. */
    if (!active_vpn || is_up)
        g_hash_table_remove(toggle->tried, entry->uuid);
    else if (!active && !g_hash_table_contains(toggle->asked, entry->uuid) &&
             note_try(toggle, entry->uuid, active_vpn) && can_be_shown(profile))
        activate_policy(toggle, profile);
    if (!true_now && is_up) {
        g_hash_table_insert(toggle->dismissed, g_strdup(active->path), NULL);
        deactivate(toggle, active->path);
    }
}

static void
refuse(Engagement *engagement, const char *message)
{
    g_dbus_method_invocation_return_error_literal(engagement->call, G_DBUS_ERROR,
                                                  G_DBUS_ERROR_FAILED, message);
    g_ptr_array_remove(engagement->toggle->engagements, engagement);
}

static void
on_vpn_started(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    Engagement *engagement = data;

    if (!reply) {
        refuse(engagement, error->message);
        return;
    }
    g_variant_get(reply, "(o)", &engagement->vpn_path);
    engagement->attempt = pr_reconciler_refresh(engagement->toggle->reconciler);
}

/* Only this signal tells why a connection has ended. */
static void
on_state_changed(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
                 const char *path, G_GNUC_UNUSED const char *interface,
                 G_GNUC_UNUSED const char *name, GVariant *arguments, gpointer data)
{
    Engagement *engagement = data;
    guint32 reason;

    if (g_strcmp0(path, engagement->vpn_path) != 0 ||
        !g_variant_is_of_type(arguments, G_VARIANT_TYPE("(uu)")))
        return;
    g_variant_get(arguments, "(uu)", NULL, &reason);
    engagement->lacks_secrets |= reason == NM_ACTIVE_CONNECTION_STATE_REASON_NO_SECRETS;
}

/* The UUIDs of the profiles that `guard` names, or else of all that the policy guards. */
static GPtrArray *
list_vpns(const PrPolicyEntry *entry, const PrSnapshot *snapshot)
{
    GPtrArray *uuids = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < entry->bindings->len; i++) {
        const char *uuid = ((PrBinding *)entry->bindings->pdata[i])->vpn->uuid;

        if (pr_snapshot_profile(snapshot, uuid))
            pr_text_add_once(uuids, uuid);
    }
    if (uuids->len)
        return uuids;
    for (guint i = 0; i < snapshot->vpns->len; i++) {
        const PrVpn *vpn = snapshot->vpns->pdata[i];

        if (pr_policy_entry_guards(entry, vpn))
            pr_text_add_once(uuids, vpn->uuid);
    }
    return uuids;
}

static void
start_as_root(Engagement *engagement, const PrProfile *vpn)
{
    engagement->starting = TRUE;
    engagement->attempt = G_MAXUINT64;
    engagement->watch = g_dbus_connection_signal_subscribe(
        engagement->toggle->bus, NM_DBUS_SERVICE, NM_DBUS_INTERFACE_ACTIVE_CONNECTION,
        "StateChanged", NULL, NULL, G_DBUS_SIGNAL_FLAGS_NONE, on_state_changed, engagement, NULL);
    activate(engagement->toggle, vpn, "/", on_vpn_started, engagement);
}

static void
hand_over(Engagement *engagement, const PrActiveConnection *policy, const GPtrArray *uuids)
{
    g_autofree char *choice = pr_text_join(uuids, ";");

    g_hash_table_insert(engagement->toggle->handed_over, g_strdup(policy->path), NULL);
    g_dbus_method_invocation_return_dbus_error(engagement->call, PR_BUS_ERROR_NEEDS_USER, choice);
    g_ptr_array_remove(engagement->toggle->engagements, engagement);
}

/* NetworkManager asks only the agents of whoever starts a VPN for its password. And which private
 * profile, or which of several, is meant depends on who switched the policy on. */
static void
start_vpn(Engagement *engagement, const PrPolicyEntry *entry, const PrActiveConnection *policy,
          const PrSnapshot *snapshot)
{
    g_autoptr(GPtrArray) uuids = list_vpns(entry, snapshot);
    const PrProfile *only = uuids->len == 1 ? pr_snapshot_profile(snapshot, uuids->pdata[0]) : NULL;

    if (!uuids->len)
        refuse(engagement, _("guard names no VPN profile; see “procroute status”"));
    else if (only && only->system_wide && !engagement->lacks_secrets)
        start_as_root(engagement, only);
    else
        hand_over(engagement, policy, uuids);
}

static void
advance(Engagement *engagement, const PrSnapshot *snapshot)
{
    PrProfileToggle *toggle = engagement->toggle;
    const PrPolicyEntry *entry = pr_policy_set_find(toggle->view->policy_set, engagement->uuid);
    const PrActiveConnection *active =
        snapshot ? pr_snapshot_active(snapshot, engagement->uuid) : NULL;

    if (!active || !entry || !toggle->view->facts) {
        refuse(engagement, _("this policy is not being enforced; see “procroute status”"));
    } else if (!entry->policy->guard->len || find_active_vpn(toggle->view, entry, FALSE) ||
               is_our_doing(toggle, entry->uuid, active)) {
        g_dbus_method_invocation_return_value(engagement->call, NULL);
        g_ptr_array_remove(toggle->engagements, engagement);
    } else if (find_active_vpn(toggle->view, entry, TRUE)) {
        engagement->starting = TRUE;
    } else if (g_hash_table_contains(toggle->handed_over, active->path)) {
        /* If the user's attempt fails, NetworkManager ends the policy's connection. */
        return;
    } else if (engagement->starting && !engagement->lacks_secrets) {
        refuse(engagement, _("the VPN did not come up"));
    } else {
        start_vpn(engagement, entry, active, snapshot);
    }
}

static gboolean
has_ended(gpointer path, G_GNUC_UNUSED gpointer value, gpointer snapshot)
{
    const GPtrArray *actives = ((const PrSnapshot *)snapshot)->actives;

    for (guint i = 0; i < actives->len; i++) {
        if (g_str_equal(((PrActiveConnection *)actives->pdata[i])->path, path))
            return FALSE;
    }
    return TRUE;
}

/* NetworkManager gives the same reason when a profile is deleted, which leaves the VPN alone. */
static gboolean
take_vpns_down(gpointer uuid, gpointer attempt, gpointer data)
{
    PrProfileToggle *toggle = data;
    const PrPolicyEntry *entry = pr_policy_set_find(toggle->view->policy_set, uuid);
    const PrActiveVpns *vpns = toggle->view->vpns;

    if (pr_monitor_finished(toggle->view->monitor) < *(guint64 *)attempt)
        return FALSE;
    /* A signed policy outlives its profile. */
    if (!pr_snapshot_profile(pr_monitor_snapshot(toggle->view->monitor), uuid))
        return TRUE;
    for (guint i = 0; entry && i < pr_active_vpns_count(vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(vpns, i);

        if (*active_vpn->path && pr_policy_entry_guards(entry, active_vpn->vpn))
            deactivate(toggle, active_vpn->path);
    }
    return TRUE;
}

void
pr_profile_toggle_update(PrProfileToggle *toggle)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(toggle->view->monitor);
    const PrPolicySet *policy_set = toggle->view->policy_set;

    for (guint i = toggle->engagements->len; i > 0; i--) {
        Engagement *engagement = toggle->engagements->pdata[i - 1];

        if (pr_monitor_finished(toggle->view->monitor) >= engagement->attempt)
            advance(engagement, snapshot);
    }
    if (!snapshot) {
        /* The next NetworkManager numbers its connections from the start. */
        g_hash_table_remove_all(toggle->started);
        g_hash_table_remove_all(toggle->dismissed);
        g_hash_table_remove_all(toggle->tried);
        g_hash_table_remove_all(toggle->leaving);
        g_hash_table_remove_all(toggle->handed_over);
        return;
    }
    g_hash_table_foreach_remove(toggle->leaving, take_vpns_down, toggle);
    g_hash_table_foreach_remove(toggle->dismissed, has_ended, (gpointer)snapshot);
    g_hash_table_foreach_remove(toggle->handed_over, has_ended, (gpointer)snapshot);
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++)
        show(toggle, pr_policy_set_get(policy_set, i), snapshot);
}

void
pr_profile_toggle_switched_off(PrProfileToggle *toggle, const char *path)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(toggle->view->monitor);
    const PrPolicyEntry *entry = NULL;
    const PrActiveVpn *active_vpn;
    guint64 attempt;

    for (guint i = 0; snapshot && i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && g_str_equal(active->path, path))
            entry = pr_policy_set_find(toggle->view->policy_set, active->profile->uuid);
    }
    /* With its VPN down already, this is a predecessor's tidying, and no word on the next one. */
    if (!entry || !g_hash_table_insert(toggle->dismissed, g_strdup(path), NULL) ||
        !(active_vpn = find_active_vpn(toggle->view, entry, TRUE)))
        return;
    note_try(toggle, entry->uuid, active_vpn);
    attempt = pr_reconciler_refresh(toggle->reconciler);
    g_hash_table_insert(toggle->leaving, g_strdup(entry->uuid),
                        g_memdup2(&attempt, sizeof(attempt)));
}

void
pr_profile_toggle_engage(PrProfileToggle *toggle, const char *uuid, GDBusMethodInvocation *call)
{
    Engagement *engagement = g_new(Engagement, 1);

    *engagement = (Engagement){toggle, g_strdup(uuid), call,
                               .attempt = pr_reconciler_refresh(toggle->reconciler)};
    g_ptr_array_add(toggle->engagements, engagement);
}

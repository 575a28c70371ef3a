/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-mirror.h"

#include "policy/pr-error.h"

/* To activate a profile NetworkManager compares each key with every other, and meanwhile serves
 * nobody: half a minute for 8,000 keys. */
#define MAX_KEYS_SHOWN 1000

struct PrMirror {
    GDBusConnection *bus;
    PrDaemon *daemon;
    GHashTable *shown;     /* a policy's UUID to the VPN connection for which it was activated */
    GHashTable *dismissed; /* the policies' active connections that we are ending ourselves */
    GHashTable *started; /* a policy's UUID to the connection that we began; "" until it is known */
    GHashTable *leaving; /* a switched-off policy's UUID to the snapshot that will tell why */
    GPtrArray *engagements;
};

typedef struct {
    PrMirror *mirror;
    char *uuid;
    GDBusMethodInvocation *call;
    guint64 attempt;   /* the snapshot to wait for before going on */
    gboolean starting; /* NetworkManager has been asked to bring the VPN up */
} Engagement;

static void
engagement_free(gpointer engagement)
{
    g_free(((Engagement *)engagement)->uuid);
    g_free(engagement);
}

PrMirror *
pr_mirror_new(GDBusConnection *bus, PrDaemon *daemon)
{
    PrMirror *mirror = g_new(PrMirror, 1);

    *mirror = (PrMirror){bus,
                         daemon,
                         pr_data_new(),
                         pr_data_new(),
                         pr_data_new(),
                         g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free),
                         g_ptr_array_new_with_free_func(engagement_free)};
    return mirror;
}

static void
activate(PrMirror *mirror, const PrProfile *profile, GAsyncReadyCallback done, gpointer data)
{
    g_dbus_connection_call(mirror->bus, NM_DBUS_SERVICE, NM_DBUS_PATH, NM_DBUS_INTERFACE,
                           "ActivateConnection", g_variant_new("(ooo)", profile->path, "/", "/"),
                           NULL, G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, done, data);
}

static void
deactivate(PrMirror *mirror, const char *path)
{
    g_dbus_connection_call(mirror->bus, NM_DBUS_SERVICE, NM_DBUS_PATH, NM_DBUS_INTERFACE,
                           "DeactivateConnection", g_variant_new("(o)", path), NULL,
                           G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, NULL, NULL);
}

/* One of the policy's VPNs that is up and guarded, or with `on_its_way` at least started. */
static const PrSession *
find_session(const PrDaemon *daemon, const PrEnrolled *enrolled, gboolean on_its_way)
{
    for (guint i = 0; daemon->rows && i < daemon->sessions->sessions->len; i++) {
        const PrSession *session = daemon->sessions->sessions->pdata[i];
        gboolean up = session->connected && (session->link || session->deviceless);

        if ((up ||
             (on_its_way && pr_snapshot_active(pr_nm_snapshot(daemon->nm), session->vpn->uuid))) &&
            pr_enrolled_guards(enrolled, session->vpn))
            return session;
    }
    return NULL;
}

typedef struct {
    PrMirror *mirror;
    char *uuid;
} Showing;

static void
on_shown(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);
    g_autofree Showing *showing = data;
    g_autofree char *uuid = showing->uuid;
    char *path;

    if (reply) {
        g_variant_get(reply, "(o)", &path);
        g_hash_table_insert(showing->mirror->started, g_steal_pointer(&uuid), path);
    } else {
        g_hash_table_remove(showing->mirror->started, uuid);
        g_hash_table_remove(showing->mirror->shown, uuid);
    }
}

static void
activate_policy(PrMirror *mirror, const PrProfile *profile)
{
    Showing *showing = g_new(Showing, 1);

    *showing = (Showing){mirror, g_strdup(profile->uuid)};
    g_hash_table_insert(mirror->started, g_strdup(profile->uuid), g_strdup(""));
    activate(mirror, profile, on_shown, showing);
}

/* Such an activation must never be taken for a person's wish to have the VPN up. */
static gboolean
is_our_doing(const PrMirror *mirror, const char *uuid, const PrActive *active)
{
    const char *path = g_hash_table_lookup(mirror->started, uuid);

    return path && (!*path || g_str_equal(path, active->path));
}

static gboolean
can_be_shown(const PrProfile *profile)
{
    return profile && profile->data && g_hash_table_size(profile->data) <= MAX_KEYS_SHOWN;
}

static void
show(PrMirror *mirror, const PrEnrolled *enrolled, const PrSnapshot *snapshot)
{
    const PrSession *session = find_session(mirror->daemon, enrolled, FALSE);
    const PrActive *active = pr_snapshot_active(snapshot, enrolled->uuid);
    const PrProfile *profile = pr_snapshot_profile(snapshot, enrolled->uuid);
    gboolean dismissed = active && g_hash_table_contains(mirror->dismissed, active->path);
    gboolean true_now = enrolled->policy->guard->len
                            ? find_session(mirror->daemon, enrolled, TRUE) != NULL
                            : mirror->daemon->rows != NULL;

    if (!true_now)
        g_hash_table_remove(mirror->shown, enrolled->uuid);
    /* Once for each connection, so that a profile that cannot be activated does not loop. */
    if (session && !dismissed &&
        g_strcmp0(g_hash_table_lookup(mirror->shown, enrolled->uuid), session->path) != 0) {
        g_hash_table_insert(mirror->shown, g_strdup(enrolled->uuid), g_strdup(session->path));
        if (!active && can_be_shown(profile))
            activate_policy(mirror, profile);
    }
    if (!true_now && active && !dismissed &&
        active->state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED) {
        g_hash_table_insert(mirror->dismissed, g_strdup(active->path), NULL);
        deactivate(mirror, active->path);
    }
}

static void
refuse(Engagement *engagement, const char *message)
{
    g_dbus_method_invocation_return_error_literal(engagement->call, G_DBUS_ERROR,
                                                  G_DBUS_ERROR_FAILED, message);
    g_ptr_array_remove(engagement->mirror->engagements, engagement);
}

static void
on_vpn_started(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    Engagement *engagement = data;

    if (reply)
        engagement->attempt = pr_nm_refresh(engagement->mirror->daemon->nm);
    else
        refuse(engagement, error->message);
}

/* The first that `guard` names; with “*”, the only one there is. */
static const PrProfile *
choose_vpn(const PrEnrolled *enrolled, const PrSnapshot *snapshot)
{
    for (guint i = 0; i < enrolled->bindings->len; i++) {
        const PrProfile *profile =
            pr_snapshot_profile(snapshot, ((PrBinding *)enrolled->bindings->pdata[i])->vpn->uuid);

        if (profile && profile->system_wide)
            return profile;
    }
    if (snapshot->vpns->len == 1 && pr_enrolled_guards(enrolled, snapshot->vpns->pdata[0])) {
        const PrProfile *profile =
            pr_snapshot_profile(snapshot, ((PrVpn *)snapshot->vpns->pdata[0])->uuid);

        return profile->system_wide ? profile : NULL;
    }
    return NULL;
}

static void
advance(Engagement *engagement, const PrSnapshot *snapshot)
{
    PrMirror *mirror = engagement->mirror;
    const PrEnrolled *enrolled = pr_roster_find(mirror->daemon->roster, engagement->uuid);
    const PrActive *active = snapshot ? pr_snapshot_active(snapshot, engagement->uuid) : NULL;
    const PrProfile *vpn;

    if (!active || !enrolled || !mirror->daemon->rows) {
        refuse(engagement, _("this policy is not being enforced; see “procroute status”"));
    } else if (!enrolled->policy->guard->len || find_session(mirror->daemon, enrolled, FALSE) ||
               is_our_doing(mirror, enrolled->uuid, active)) {
        g_dbus_method_invocation_return_value(engagement->call, NULL);
        g_ptr_array_remove(mirror->engagements, engagement);
    } else if (find_session(mirror->daemon, enrolled, TRUE)) {
        engagement->starting = TRUE;
    } else if (engagement->starting) {
        refuse(engagement, _("the VPN did not come up"));
    } else if (!(vpn = choose_vpn(enrolled, snapshot))) {
        refuse(engagement, _("guard names no single system-wide VPN; bring the VPN up itself"));
    } else {
        engagement->starting = TRUE;
        engagement->attempt = G_MAXUINT64;
        activate(mirror, vpn, on_vpn_started, engagement);
    }
}

static gboolean
has_ended(gpointer path, G_GNUC_UNUSED gpointer value, gpointer snapshot)
{
    const GPtrArray *actives = ((const PrSnapshot *)snapshot)->actives;

    for (guint i = 0; i < actives->len; i++) {
        if (g_str_equal(((PrActive *)actives->pdata[i])->path, path))
            return FALSE;
    }
    return TRUE;
}

/* NetworkManager gives the same reason when a profile is deleted, which leaves the VPN alone. */
static gboolean
take_vpns_down(gpointer uuid, gpointer attempt, gpointer data)
{
    PrMirror *mirror = data;
    const PrEnrolled *enrolled = pr_roster_find(mirror->daemon->roster, uuid);
    const GPtrArray *sessions = mirror->daemon->sessions->sessions;

    if (pr_nm_finished(mirror->daemon->nm) < *(guint64 *)attempt)
        return FALSE;
    /* A signed policy outlives its profile. */
    if (!pr_snapshot_profile(pr_nm_snapshot(mirror->daemon->nm), uuid))
        return TRUE;
    for (guint i = 0; enrolled && i < sessions->len; i++) {
        const PrSession *session = sessions->pdata[i];

        if (*session->path && pr_enrolled_guards(enrolled, session->vpn))
            deactivate(mirror, session->path);
    }
    return TRUE;
}

void
pr_mirror_update(PrMirror *mirror)
{
    const PrSnapshot *snapshot = pr_nm_snapshot(mirror->daemon->nm);
    const GPtrArray *roster = mirror->daemon->roster;

    for (guint i = mirror->engagements->len; i > 0; i--) {
        Engagement *engagement = mirror->engagements->pdata[i - 1];

        if (pr_nm_finished(mirror->daemon->nm) >= engagement->attempt)
            advance(engagement, snapshot);
    }
    if (!snapshot) {
        /* The next NetworkManager numbers its connections from the start. */
        g_hash_table_remove_all(mirror->started);
        g_hash_table_remove_all(mirror->dismissed);
        g_hash_table_remove_all(mirror->shown);
        g_hash_table_remove_all(mirror->leaving);
        return;
    }
    g_hash_table_foreach_remove(mirror->leaving, take_vpns_down, mirror);
    g_hash_table_foreach_remove(mirror->dismissed, has_ended, (gpointer)snapshot);
    for (guint i = 0; i < roster->len; i++)
        show(mirror, roster->pdata[i], snapshot);
}

void
pr_mirror_switched_off(PrMirror *mirror, const char *path)
{
    const PrSnapshot *snapshot = pr_nm_snapshot(mirror->daemon->nm);
    const PrEnrolled *enrolled = NULL;
    guint64 attempt;

    for (guint i = 0; snapshot && i < snapshot->actives->len; i++) {
        const PrActive *active = snapshot->actives->pdata[i];

        if (active->profile && g_str_equal(active->path, path))
            enrolled = pr_roster_find(mirror->daemon->roster, active->profile->uuid);
    }
    /* With its VPN down already, this is a predecessor's tidying, and no word on the next one. */
    if (!enrolled || !g_hash_table_insert(mirror->dismissed, g_strdup(path), NULL) ||
        !find_session(mirror->daemon, enrolled, TRUE))
        return;
    attempt = pr_nm_refresh(mirror->daemon->nm);
    g_hash_table_insert(mirror->leaving, g_strdup(enrolled->uuid),
                        g_memdup2(&attempt, sizeof(attempt)));
}

void
pr_mirror_engage(PrMirror *mirror, const char *uuid, GDBusMethodInvocation *call)
{
    Engagement *engagement = g_new(Engagement, 1);

    *engagement =
        (Engagement){mirror, g_strdup(uuid), call, pr_nm_refresh(mirror->daemon->nm), FALSE};
    g_ptr_array_add(mirror->engagements, engagement);
}

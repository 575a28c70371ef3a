/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes the daemon's parts, and has a pass run when one of them has news. */
#include "base/pr-error.h"
#include "base/pr-job.h"
#include "pr-reconciler-private.h"

static void
reconcile_soon(gpointer self)
{
    pr_pacer_ask(((PrReconciler *)self)->pacer);
}

static void
reconcile_at_once(gpointer self)
{
    pr_pacer_hurry(((PrReconciler *)self)->pacer);
}

static void
on_lookups_changed(gboolean last, gpointer self)
{
    (last ? reconcile_at_once : reconcile_soon)(self);
}

static void
on_digest_withdrawn(gpointer data)
{
    PrReconciler *self = data;

    self->patient_until = g_get_monotonic_time();
    pr_pacer_run(self->pacer);
}

static void
reconcile_now(gpointer self)
{
    pr_pacer_run(((PrReconciler *)self)->pacer);
}

static void
on_routes_adopted(gboolean found, gpointer data)
{
    PrReconciler *self = data;

    if (found)
        pr_installer_bump(self->installer);
    pr_pacer_run(self->pacer);
}

static void
update_policies(PrReconciler *self, const PrSnapshot *snapshot)
{
    g_autoptr(GArray) offers = pr_trust_select(self->trust, snapshot, self->policy_set);

    if (pr_policy_set_update(self->policy_set, offers, snapshot)) {
        pr_installer_bump(self->installer);
        self->current = FALSE;
        pr_identities_invalidate(self->identities);
    }
    pr_homes_follow(self->homes, self->policy_set);
    pr_audit_age_names(self->audit);
    for (guint i = 0; i < pr_policy_set_count(self->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(self->policy_set, i);

        pr_audit_learn_names(self->audit, entry->policy, entry->uuid, entry->name);
    }
}

static void
on_refreshed(gpointer data)
{
    PrReconciler *self = data;
    const GError *error = pr_monitor_error(self->monitor);

    if (error && !self->complained)
        g_message(_("%s. Until then, the last known policy is enforced."), error->message);
    self->complained = error != NULL;
    self->informed |= !error;
    update_policies(self, pr_monitor_snapshot(self->monitor));
    /* The directory, or a share, may be behind that VPN. */
    if (!error && pr_tunnels_follow(self->tunnels, self->monitor, self->policy_set)) {
        pr_installer_bump(self->installer);
        pr_lookup_cache_expire(pr_identities_lookup_cache(self->identities));
    }
    pr_pacer_run(self->pacer);
}

static void
on_switched_off(const char *path, gpointer data)
{
    PrReconciler *self = data;

    self->options.switched_off(path, self->options.data);
}

static GHashTable *
list_tunnelled(gpointer self)
{
    return pr_active_vpns_list_tunnelled(pr_tunnels_vpns(((PrReconciler *)self)->tunnels));
}

/* What an isolated app is denied belongs in its user's log. */
static void
on_event(const PrEvent *event, const PrProgram *program, gpointer data)
{
    PrReconciler *self = data;
    PrEvent of_user = *event;

    of_user.uid = pr_homes_user_of(self->homes, event->uid);
    pr_audit_event(&of_user, program, self->audit);
}

static const char *
review_record(const PrEvent *event, const char *exe, gpointer data)
{
    PrReconciler *self = data;

    if (event->decision.reason != PR_REASON_NONE)
        pr_devices_note_denial(pr_tunnels_devices(self->tunnels));
    if (event->decision.reason == PR_REASON_NO_GRANT)
        pr_policy_dns_hurry(pr_tunnels_dns(self->tunnels), event->decision.policy);
    if (event->decision.reason != PR_REASON_NO_IDENTITY || !exe)
        return NULL;
    return pr_identities_explain_path(self->identities, exe, event->decision.policy);
}

static void
on_authorities_changed(gpointer self)
{
    pr_reconciler_refresh(self);
}

static void
on_saved(gpointer data)
{
    PrReconciler *self = data;

    /* A pass that is due has news that a ticket may be waiting for as well. */
    if (!self->waiting && !pr_pacer_is_due(self->pacer))
        self->options.saved(self->options.data);
}

static void
on_fallback_applied(gpointer self)
{
    (((PrReconciler *)self)->waiting ? reconcile_now : on_saved)(self);
}

static void
on_logged(gpointer data)
{
    PrReconciler *self = data;

    self->options.logged(self->options.data);
}

/* The parts that can fail to start. */
static gboolean
start_watching(PrReconciler *self, GError **error)
{
    g_autofree char *accepted = g_build_filename(self->options.state_directory, "accepted", NULL);
    g_autofree char *profiles =
        g_build_filename(self->options.state_directory, "accepted-profiles", NULL);
    PrLookupCacheOptions lookup_cache = {on_lookups_changed, self, self->options.ask_again_seconds};
    PrTrustOptions trust = {
        accepted, profiles, self->options.load_authorities, on_authorities_changed, on_saved, self};

    self->alarm = pr_alarm_new(reconcile_at_once, self, error);
    if (self->alarm)
        self->network = pr_network_watch_new(reconcile_soon, self, error);
    if (self->network)
        self->identities = pr_identities_new(&lookup_cache, on_digest_withdrawn, error);
    if (self->identities)
        self->trust = pr_trust_new(&trust, error);
    return self->trust != NULL;
}

static void
stop_watching(PrReconciler *self)
{
    g_clear_pointer(&self->trust, pr_trust_free);
    g_clear_pointer(&self->identities, pr_identities_free);
    g_clear_pointer(&self->network, pr_network_watch_free);
    g_clear_pointer(&self->alarm, pr_alarm_free);
}

PrReconciler *
pr_reconciler_new(GDBusConnection *bus, const PrReconcilerOptions *options, GError **error)
{
    static const PrMonitorCallbacks callbacks = {on_refreshed, on_switched_off, list_tunnelled};
    g_autofree PrReconciler *self = g_new0(PrReconciler, 1);

    self->options = *options;
    if (!start_watching(self, error)) {
        stop_watching(self);
        return NULL;
    }
    self->pacer = pr_pacer_new(pr_reconciler_run_pass, self);
    self->policy_set = pr_policy_set_new();
    self->tunnels =
        pr_tunnels_new(pr_trust_profiles(self->trust), reconcile_at_once, reconcile_soon, self);
    self->audit =
        pr_audit_new(options->log_directory, pr_policy_dns_cache(pr_tunnels_dns(self->tunnels)),
                     &(PrAuditCallbacks){review_record, on_logged, self});
    self->programs = pr_programs_new(on_event, self, reconcile_now, self);
    self->fallback = pr_fallback_planner_new(options->state_directory, options->runtime_directory,
                                             on_fallback_applied, on_saved, self);
    self->homes = pr_homes_new(options->homes_directory, reconcile_now, self);
    self->resolvers = pr_resolvers_new(bus, reconcile_at_once, self);
    self->shells = pr_shells_new();
    self->route_adopter = pr_route_adopter_new(on_routes_adopted, self);
    self->deadlines = pr_deadlines_new();
    self->warnings = g_ptr_array_new_with_free_func(g_free);
    self->state = pr_state_file_new(
        &(PrStateOwners){self->policy_set, self->tunnels, self->identities,
                         pr_audit_spool(self->audit), self->deadlines, self->shells},
        options->state_directory, options->runtime_directory, on_saved, self);
    self->installer =
        pr_installer_new(self->state, self->tunnels, self->identities, self->warnings);
    self->now = pr_installer_in_force(self->installer);
    self->informed = pr_state_file_load(self->state);
    self->monitor = pr_monitor_new(bus, &callbacks, self);
    pr_reconciler_publish(self);
    return g_steal_pointer(&self);
}

static gboolean
give_up(gpointer timer)
{
    *(guint *)timer = 0;
    return G_SOURCE_REMOVE;
}

void
pr_reconciler_free(PrReconciler *self)
{
    guint timer = g_timeout_add(PR_JOB_STUCK_SECONDS * 1000, give_up, &timer);

    pr_reconciler_flush(self);
    pr_store_writers_retry();
    while (timer && (pr_reconciler_is_saving(self) || pr_log_spool_is_busy(self->view.log)))
        g_main_context_iteration(NULL, TRUE);
    g_clear_handle_id(&timer, g_source_remove);
    if (self->informed)
        pr_state_file_save_runtime(self->state);
    pr_monitor_free(self->monitor);
    pr_state_file_free(self->state);
    stop_watching(self);
    pr_programs_free(self->programs);
    pr_fallback_planner_free(self->fallback);
    pr_resolvers_free(self->resolvers);
    pr_homes_free(self->homes);
    pr_shells_free(self->shells);
    pr_route_adopter_free(self->route_adopter);
    pr_deadlines_free(self->deadlines);
    pr_audit_free(self->audit);
    pr_tunnels_free(self->tunnels);
    pr_policy_set_free(self->policy_set);
    pr_pacer_free(self->pacer);
    pr_installer_free(self->installer);
    g_clear_error(&self->failure);
    g_ptr_array_unref(self->warnings);
    g_free(self);
}

const PrStatusView *
pr_reconciler_view(const PrReconciler *self)
{
    return &self->view;
}

const PrLockView *
pr_reconciler_lock_view(const PrReconciler *self)
{
    return &self->lock_view;
}

const PrRunView *
pr_reconciler_run_view(const PrReconciler *self)
{
    return &self->run_view;
}

guint64
pr_reconciler_refresh(PrReconciler *self)
{
    return pr_monitor_refresh(self->monitor);
}

const GError *
pr_reconciler_save_error(const PrReconciler *self)
{
    const GError *error = pr_store_writers_error();

    return error ? error : pr_state_file_runtime_error(self->state);
}

void
pr_reconciler_flush(PrReconciler *self)
{
    const PrLoaded *in = pr_programs_get(self->programs);

    if (in)
        pr_events_flush(in->events);
    pr_audit_flush(self->audit);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-reconciler.h"

#include "host/pr-job.h"
#include "ipc/pr-closed.h"
#include "ipc/pr-names.h"
#include "ipc/pr-off.h"
#include "kernel/pr-network-watch.h"
#include "kernel/pr-pins.h"
#include "policy/pr-compile.h"
#include "policy/pr-error.h"
#include "pr-fallback-planner.h"
#include "pr-installer.h"
#include "pr-pacer.h"
#include "runtime/pr-alarm.h"
#include "runtime/pr-audit.h"

/* How long a pass waits for the first lookup of a new item, so that what both the old and the new
 * rows allow never fails. At the start every item is new. */
#define PATIENCE (G_TIME_SPAN_SECOND / 4)
#define FIRST_PATIENCE (3 * G_TIME_SPAN_SECOND)

typedef enum {
    PASS_DONE,
    PASS_WAITING, /* for a thread, which will ask for another pass */
    PASS_FAILED,
} Outcome;

struct PrReconciler {
    PrReconcilerOptions options;
    PrView view;
    PrPacer *pacer;
    PrAlarm *alarm; /* for the end of a grant, or of a pause */

    PrMonitor *monitor;
    PrNetworkWatch *network;
    PrTrust *trust;
    PrPolicySet *policy_set;
    PrTunnels *tunnels;
    PrIdentities *identities;
    PrHomes *homes;
    PrDeadlines *deadlines;
    PrStateFile *state;
    PrAudit *audit;
    PrPrograms *programs;
    PrFallbackPlanner *fallback;
    PrInstaller *installer;
    const PrInForce *now; /* its own */

    gboolean informed;   /* the policies are NetworkManager's word or a saved copy of it */
    gboolean current;    /* the rows were made from them */
    gboolean complained; /* that NetworkManager is away */
    gboolean off;
    gint64 off_until;     /* the pr_boot_ms() at which that ends, if it is a pause; or 0 */
    gint64 next_end;      /* of a grant, or 0 */
    gboolean waiting;     /* the last pass was not a whole one */
    gboolean incomplete;  /* it left out something that is worth another try */
    gint64 patient_until; /* or 0 */
    GError *failure;      /* of the last whole pass */
    GPtrArray *warnings;  /* likewise */
};

static PrHostBook *
host_book(const PrReconciler *self)
{
    return pr_host_names_book(pr_tunnels_hosts(self->tunnels));
}

static PrFacts *
gather_facts(PrReconciler *self, const PrLoaded *in, const PrNetwork *network)
{
    PrFacts *facts = pr_facts_new();

    pr_host_names_use(pr_tunnels_hosts(self->tunnels), in->enforcer);
    pr_policy_set_add_facts(self->policy_set, facts);
    pr_tunnels_add_facts(self->tunnels, facts, network, self->policy_set);
    self->incomplete |= !pr_identities_add_facts(self->identities, self->policy_set, in->enforcer,
                                                 facts, self->warnings);
    pr_homes_add_facts(self->homes, facts);
    facts->own_file = in->own_file;
    return facts;
}

/* Settles when each timed grant ends. Returns the reading of the clock that this went by. */
static PrClock
follow_deadlines(PrReconciler *self, const PrLoaded *in)
{
    PrClock clock = pr_clock_read();
    char *warning;

    pr_deadlines_begin(self->deadlines, clock,
                       in ? pr_enforcer_get_time(in->enforcer, PR_TIME_CLOCK_OFFSET) : 0);
    for (guint i = 0; i < pr_policy_set_count(self->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(self->policy_set, i);

        pr_deadlines_follow(self->deadlines, entry->policy, entry->uuid);
    }
    self->next_end = pr_deadlines_finish(self->deadlines);
    warning = pr_deadlines_warning(self->deadlines);
    if (warning)
        g_ptr_array_add(self->warnings, warning);
    return clock;
}

static Outcome
enforce(PrReconciler *self, const PrLoaded *in, const PrNetwork *network, GError **error)
{
    PrClock clock = follow_deadlines(self, in);
    PrFacts *facts = gather_facts(self, in, network);

    pr_installer_pause(self->installer, in, self->off_until);
    if (!pr_installer_run(self->installer, in, facts, !self->current, &self->incomplete, error))
        return PASS_FAILED;
    /* Only now, as the old rows may hold grants that have ended. */
    pr_enforcer_set_time(in->enforcer, PR_TIME_CLOCK_OFFSET, clock.offset);
    self->current = TRUE;
    return PASS_DONE;
}

static void
unload(PrReconciler *self)
{
    pr_reconciler_flush(self);
    pr_identities_clear(self->identities);
    pr_host_names_use(pr_tunnels_hosts(self->tunnels), NULL);
    pr_programs_unload(self->programs);
    pr_installer_forget(self->installer);
}

static Outcome
stand_down(PrReconciler *self, GError **error)
{
    gboolean attached = pr_programs_get(self->programs) || pr_pins_remain();

    follow_deadlines(self, pr_programs_get(self->programs));
    unload(self);
    self->current = TRUE;
    return !attached || pr_pins_remove_all(error) ? PASS_DONE : PASS_FAILED;
}

static gboolean
waits_for_lookups(PrReconciler *self, const PrLoaded *in)
{
    gboolean unknown = pr_identities_prepare(self->identities, self->policy_set, in->enforcer);
    gint64 now = g_get_monotonic_time();

    if (unknown && !self->patient_until)
        self->patient_until = now + (self->now->rows ? PATIENCE : FIRST_PATIENCE);
    if (unknown && now < self->patient_until) {
        pr_pacer_ask_within(self->pacer, self->patient_until - now);
        return TRUE;
    }
    self->patient_until = 0;
    return FALSE;
}

static Outcome
apply(PrReconciler *self, const PrNetwork **seen, GError **error)
{
    const PrNetwork *network;
    const PrLoaded *in;

    if (pr_programs_are_loading(self->programs))
        return PASS_WAITING;
    network = *seen = pr_network_watch_get(self->network, error);
    if (!network)
        return PASS_FAILED;
    pr_tunnels_sort_links(self->tunnels, network, self->monitor, self->policy_set);
    /* `procroute off` works behind our back too. */
    if (self->now->rows && !pr_pins_exist())
        unload(self);
    if ((self->off && !self->off_until) || !pr_policy_set_count(self->policy_set))
        return stand_down(self, error);
    in = pr_programs_load(self->programs, error);
    if (!in)
        return pr_programs_are_loading(self->programs) ? PASS_WAITING : PASS_FAILED;
    return waits_for_lookups(self, in) ? PASS_WAITING : enforce(self, in, network, error);
}

static void
publish(PrReconciler *self)
{
    const PrLoaded *in = pr_programs_get(self->programs);

    self->view = (PrView){
        .monitor = self->monitor,
        .trust = self->trust,
        .policy_set = self->policy_set,
        .vpns = pr_tunnels_vpns(self->tunnels),
        .links = pr_tunnels_links(self->tunnels),
        .prefixes = pr_tunnels_prefixes(self->tunnels),
        .hosts = pr_tunnels_hosts(self->tunnels),
        .identities = self->identities,
        .state = self->state,
        .fallback = self->fallback,
        .log = pr_audit_spool(self->audit),
        .homes = self->homes,
        .enforcer = in ? in->enforcer : NULL,
        .upkeep = in ? in->upkeep : NULL,
        .facts = self->off ? NULL : self->now->facts,
        .rows = self->off ? NULL : self->now->rows,
        .epoch = self->now->rows ? pr_rows_network(self->now->rows)->epoch
                                 : pr_state_file_epoch(self->state),
        .current = self->current,
        .off = self->off,
        .off_until = self->off_until ? pr_off_date(self->off_until) : 0,
        .failure = self->failure,
        .warnings = self->warnings,
    };
}

static void
conclude(PrReconciler *self, GError *failure)
{
    if (failure && (!self->failure || !g_str_equal(self->failure->message, failure->message)))
        g_message("%s", failure->message);
    /* Lookups may have failed for the same reason. */
    if (self->failure && !failure)
        pr_questions_doubt(pr_identities_questions(self->identities));
    g_clear_error(&self->failure);
    self->failure = failure;
    if (self->informed) {
        pr_state_file_save_runtime(self->state);
        pr_state_file_save_durable(self->state);
    }
}

/* A pass is not whole while the firewall still closes what the rows now open. */
static void
plan_fallback(PrReconciler *self, const PrNetwork *network)
{
    PrView view = self->view;

    /* The plan must also be right for the moment when a pause ends. */
    view.facts = self->now->facts;
    view.rows = self->now->rows;
    if (pr_programs_are_loading(self->programs))
        pr_fallback_planner_prepare(self->fallback, &view, self->monitor);
    if (self->waiting || !self->informed)
        return;
    pr_fallback_planner_update(self->fallback, &view, network, self->monitor);
    self->waiting =
        !self->failure && pr_fallback_planner_is_applying(self->fallback) && pr_closed_is_set();
}

/* A pass that did not get as far as the grants has an end that is over, and is repeated anyway. */
static void
set_alarm(PrReconciler *self)
{
    gint64 grant = self->waiting || self->failure ? 0 : self->next_end;
    gint64 pause = self->view.off_until;

    pr_alarm_set(self->alarm, grant && pause ? MIN(grant, pause) : MAX(grant, pause));
}

static gboolean
reconcile(gpointer data)
{
    PrReconciler *self = data;
    g_autofree char *off = g_build_filename(self->options.runtime_directory, PR_OFF_NAME, NULL);
    const PrNetwork *network = NULL;
    GError *failure = NULL;

    /* What is pinned goes on enforcing until we know better. */
    if (!pr_monitor_finished(self->monitor))
        return TRUE;
    self->off = pr_off_read(off, &self->off_until);
    self->incomplete = FALSE;
    g_ptr_array_set_size(self->warnings, 0);
    self->waiting = self->informed && apply(self, &network, &failure) == PASS_WAITING;
    pr_programs_check_machine(&failure);
    if (!self->waiting)
        conclude(self, failure);
    publish(self);
    set_alarm(self);
    plan_fallback(self, network);
    if (!self->waiting)
        self->options.reconciled(self->options.data);
    return !self->failure && !self->incomplete && !pr_state_file_runtime_error(self->state);
}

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
        pr_questions_doubt(pr_identities_questions(self->identities));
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

    if (event->decision.reason == PR_REASON_NO_GRANT)
        pr_host_names_hurry(pr_tunnels_hosts(self->tunnels), event->decision.policy);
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
    PrQuestionsOptions questions = {on_lookups_changed, self, self->options.ask_again_seconds};
    PrTrustOptions trust = {
        accepted, profiles, self->options.load_authorities, on_authorities_changed, on_saved, self};

    self->alarm = pr_alarm_new(reconcile_at_once, self, error);
    if (self->alarm)
        self->network = pr_network_watch_new(reconcile_soon, self, error);
    if (self->network)
        self->identities = pr_identities_new(&questions, on_digest_withdrawn, error);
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
    self->pacer = pr_pacer_new(reconcile, self);
    self->policy_set = pr_policy_set_new();
    self->tunnels =
        pr_tunnels_new(pr_trust_profiles(self->trust), reconcile_at_once, reconcile_soon, self);
    self->audit = pr_audit_new(options->log_directory, host_book(self),
                               &(PrAuditCallbacks){review_record, on_logged, self});
    self->programs = pr_programs_new(on_event, self, reconcile_now, self);
    self->fallback = pr_fallback_planner_new(options->state_directory, options->runtime_directory,
                                             on_fallback_applied, on_saved, self);
    self->homes = pr_homes_new(options->homes_directory, reconcile_now, self);
    self->deadlines = pr_deadlines_new();
    self->warnings = g_ptr_array_new_with_free_func(g_free);
    self->state =
        pr_state_file_new(&(PrStateOwners){self->policy_set, self->tunnels, self->identities,
                                           pr_audit_spool(self->audit), self->deadlines},
                          options->state_directory, options->runtime_directory, on_saved, self);
    self->installer =
        pr_installer_new(self->state, self->tunnels, self->identities, self->warnings);
    self->now = pr_installer_in_force(self->installer);
    self->informed = pr_state_file_load(self->state);
    self->monitor = pr_monitor_new(bus, &callbacks, self);
    publish(self);
    return g_steal_pointer(&self);
}

static gboolean
is_saving(const PrReconciler *self)
{
    return pr_store_writers_are_busy() || pr_fallback_planner_is_busy(self->fallback);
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
    while (timer && (is_saving(self) || pr_log_spool_is_busy(self->view.log)))
        g_main_context_iteration(NULL, TRUE);
    g_clear_handle_id(&timer, g_source_remove);
    if (self->informed)
        pr_state_file_save_runtime(self->state);
    pr_monitor_free(self->monitor);
    pr_state_file_free(self->state);
    stop_watching(self);
    pr_programs_free(self->programs);
    pr_fallback_planner_free(self->fallback);
    pr_homes_free(self->homes);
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

const PrView *
pr_reconciler_view(const PrReconciler *self)
{
    return &self->view;
}

guint64
pr_reconciler_refresh(PrReconciler *self)
{
    return pr_monitor_refresh(self->monitor);
}

PrTicket
pr_reconciler_sync(PrReconciler *self)
{
    pr_questions_doubt(pr_identities_questions(self->identities));
    pr_host_book_sweep(host_book(self));
    pr_devices_doubt(pr_tunnels_devices(self->tunnels));
    pr_store_writers_retry();
    return (PrTicket){pr_reconciler_refresh(self), 0, TRUE};
}

PrTicket
pr_reconciler_name_tunnel(PrReconciler *self, const char *uuid, const char *link)
{
    PrTicket ticket = {pr_reconciler_refresh(self), 0, FALSE};

    pr_tunnels_name(self->tunnels, uuid, if_nametoindex(link), ticket.attempt);
    return ticket;
}

PrTicket
pr_reconciler_forget(PrReconciler *self, const char *uuid)
{
    pr_trust_forget(self->trust, uuid);
    return pr_reconciler_sync(self);
}

PrTicket
pr_reconciler_accept(PrReconciler *self, const char *uuid, PrTerms *terms, gboolean unrelated)
{
    pr_accepted_profiles_put(pr_trust_profiles(self->trust), uuid, terms, unrelated);
    return pr_reconciler_sync(self);
}

gboolean
pr_reconciler_has_served(PrReconciler *self, PrTicket *ticket)
{
    const PrQuestions *questions = pr_identities_questions(self->identities);
    guint64 finished = pr_monitor_finished(self->monitor);

    if (finished < ticket->attempt)
        return FALSE;
    if (!ticket->lookups)
        ticket->lookups = pr_questions_mark(questions);
    if (!pr_tunnels_are_settled(self->tunnels, finished) ||
        pr_questions_are_open(questions, ticket->lookups, ticket->thorough) || is_saving(self))
        return FALSE;
    /* Whoever has waited for this sees whole profiles, and means what they save next. */
    if (ticket->thorough)
        pr_monitor_forget_split_keys(self->monitor);
    return TRUE;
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

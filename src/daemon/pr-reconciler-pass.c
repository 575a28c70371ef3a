/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One pass: from what the parts know to what the kernel enforces. */
#include "base/pr-names.h"
#include "daemon/apps/pr-bridges.h"
#include "daemon/routes/pr-route-rules.h"
#include "ipc/pr-closed.h"
#include "ipc/pr-off.h"
#include "loader/pr-pins.h"
#include "policy/compile/pr-compile.h"
#include "pr-reconciler-private.h"

/* How long a pass waits for the first lookup of a new item, so that what both the old and the new
 * rows allow never fails. At the start every item is new. */
#define PATIENCE (G_TIME_SPAN_SECOND / 4)
#define FIRST_PATIENCE (3 * G_TIME_SPAN_SECOND)

typedef enum {
    PASS_DONE,
    PASS_WAITING, /* for a thread, which will ask for another pass */
    PASS_FAILED,
} Outcome;

static PrFacts *
gather_facts(PrReconciler *self, const PrLoaded *in, const PrNetwork *network)
{
    PrFacts *facts = pr_facts_new();

    pr_policy_dns_use(pr_tunnels_dns(self->tunnels), in->enforcer);
    pr_policy_set_add_facts(self->policy_set, &facts->policies);
    pr_tunnels_add_facts(self->tunnels, facts, network, self->policy_set);
    self->incomplete |= !pr_identities_add_facts(self->identities, self->policy_set, in->enforcer,
                                                 facts, self->warnings);
    pr_bridges_add_facts(network, facts->identities, self->warnings);
    pr_homes_add_facts(self->homes, &facts->policies, facts->identities);
    pr_shells_add_facts(self->shells, self->policy_set, facts);
    facts->dns.own_file = in->own_file;
    return facts;
}

/* Of two ends, either of which may be 0 for none. */
static gint64
earlier(gint64 a, gint64 b)
{
    return a && b ? MIN(a, b) : MAX(a, b);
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

/* Before the swap, so that what the new rows let through finds its way. The gate, and not these,
 * keeps a program from going astray, so a failure here is only a warning. */
static void
install_route_rules(PrReconciler *self, const PrFacts *facts, const PrNetwork *network)
{
    g_autoptr(GError) error = NULL;

    self->incomplete |= !pr_route_rules_install(self->off ? NULL : facts, network, &error);
    if (error)
        g_ptr_array_add(self->warnings, g_strdup(error->message));
}

static void
adopt_routed_programs(PrReconciler *self, const PrLoaded *in)
{
    const char *trouble;

    pr_route_adopter_follow(self->route_adopter, in->enforcer, self->now->rows);
    trouble = pr_route_adopter_trouble(self->route_adopter);
    if (trouble)
        g_ptr_array_add(self->warnings, g_strdup(trouble));
}

static Outcome
enforce(PrReconciler *self, const PrLoaded *in, const PrNetwork *network, GError **error)
{
    PrClock clock = follow_deadlines(self, in);
    PrFacts *facts = gather_facts(self, in, network);

    pr_resolvers_update(self->resolvers, in->enforcer, pr_tunnels_devices(self->tunnels), network);
    self->next_end = earlier(self->next_end, pr_shells_next_end(self->shells));
    pr_installer_pause(self->installer, in, self->off_until);
    install_route_rules(self, facts, network);
    if (!pr_installer_run(self->installer, in, facts, !self->current, &self->incomplete, error))
        return PASS_FAILED;
    /* Only now, as the old rows may hold grants that have ended. */
    pr_enforcer_set_time(in->enforcer, PR_TIME_CLOCK_OFFSET, clock.offset);
    adopt_routed_programs(self, in);
    self->current = TRUE;
    return PASS_DONE;
}

static void
unload(PrReconciler *self)
{
    pr_reconciler_flush(self);
    pr_identities_clear(self->identities);
    pr_policy_dns_use(pr_tunnels_dns(self->tunnels), NULL);
    pr_route_adopter_follow(self->route_adopter, NULL, NULL);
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
    return !attached || pr_enforcer_remove_all(error) ? PASS_DONE : PASS_FAILED;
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
    if ((self->off && !self->off_until) || !pr_policy_set_count(self->policy_set)) {
        install_route_rules(self, NULL, network);
        return stand_down(self, error);
    }
    in = pr_programs_load(self->programs, error);
    if (!in)
        return pr_programs_are_loading(self->programs) ? PASS_WAITING : PASS_FAILED;
    return waits_for_lookups(self, in) ? PASS_WAITING : enforce(self, in, network, error);
}

void
pr_reconciler_publish(PrReconciler *self)
{
    const PrLoaded *in = pr_programs_get(self->programs);

    self->view = (PrStatusView){
        .monitor = self->monitor,
        .trust = self->trust,
        .policy_set = self->policy_set,
        .lock = &self->lock_view,
        .devices = pr_tunnels_devices(self->tunnels),
        .links = pr_tunnels_links(self->tunnels),
        .prefixes = pr_tunnels_prefixes(self->tunnels),
        .hosts = pr_tunnels_dns(self->tunnels),
        .identities = self->identities,
        .state = self->state,
        .fallback = self->fallback,
        .log = pr_audit_spool(self->audit),
        .shells = self->shells,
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
    self->lock_view = (PrLockView){self->monitor,
                                   self->trust,
                                   self->policy_set,
                                   pr_tunnels_vpns(self->tunnels),
                                   pr_tunnels_unaccepted(self->tunnels),
                                   self->view.facts};
    self->run_view = (PrRunView){self->policy_set, self->identities, self->view.enforcer,
                                 self->homes, self->shells};
}

static void
conclude(PrReconciler *self, GError *failure)
{
    /* On a machine that cannot run the programs, main() says why as it gives up. */
    if (failure && pr_programs_check_machine(NULL) &&
        (!self->failure || !g_str_equal(self->failure->message, failure->message)))
        g_message("%s", failure->message);
    /* Lookups may have failed for the same reason. */
    if (self->failure && !failure)
        pr_lookup_cache_expire(pr_identities_lookup_cache(self->identities));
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
    /* With the facts of a pause too: the plan must be right for the moment when that ends. */
    PrFallbackView view = {self->monitor,
                           self->policy_set,
                           pr_tunnels_vpns(self->tunnels),
                           pr_tunnels_prefixes(self->tunnels),
                           self->now->facts,
                           self->failure,
                           self->off,
                           self->view.off_until};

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

    pr_alarm_set(self->alarm, earlier(grant, self->view.off_until));
}

gboolean
pr_reconciler_run_pass(gpointer reconciler)
{
    PrReconciler *self = reconciler;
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
    pr_reconciler_publish(self);
    set_alarm(self);
    plan_fallback(self, network);
    if (!self->waiting)
        self->options.reconciled(self->options.data);
    return !self->failure && !self->incomplete && !pr_state_file_runtime_error(self->state);
}

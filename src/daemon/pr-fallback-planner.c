/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fallback-planner.h"

#include "base/pr-job.h"
#include "base/pr-store-writer.h"
#include "base/pr-text.h"
#include "daemon/routes/pr-route-fallback.h"
#include "fallback/pr-fallback-plan.h"
#include "fallback/pr-fallback.h"

#include <unistd.h>

#define RETRY_SECONDS 30

struct PrFallbackPlanner {
    PrFallbackPlan *plan;
    PrStore runtime;
    PrStoreWriter *durable;
    gboolean in_use; /* there is or was something to close */

    GVariant *requested; /* all that the last job was started for */
    PrJob *job;
    gboolean again; /* once it has ended */
    guint retry;
    GError *error;
    GError *runtime_error;

    GArray *ipsec;         /* PrIpsecPolicy, as last seen */
    guint64 ipsec_awaited; /* the snapshot attempt that tells whose they are; 0 once it has */

    void (*applied)(gpointer data);
    gpointer data;
};

typedef struct {
    PrFallbackPlanner *planner;
    GError *error;
} Task;

static void start_job(PrFallbackPlanner *self);

static void
work(gpointer task)
{
    pr_fallback_apply(&((Task *)task)->error);
}

static void
on_stuck(gpointer task)
{
    const PrFallbackPlanner *self = ((Task *)task)->planner;

    self->applied(self->data);
}

static gboolean
try_again(gpointer data)
{
    PrFallbackPlanner *self = data;

    self->retry = 0;
    start_job(self);
    return G_SOURCE_REMOVE;
}

static void
on_done(gpointer data)
{
    Task *task = data;
    PrFallbackPlanner *self = task->planner;

    self->job = NULL;
    if (task->error && !self->error)
        g_message("%s", task->error->message);
    g_clear_error(&self->error);
    self->error = g_steal_pointer(&task->error);
    if (self->again)
        start_job(self);
    else if (self->error)
        self->retry = g_timeout_add_seconds(RETRY_SECONDS, try_again, self);
    self->applied(self->data);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_clear_error(&task->error);
}

static void
start_job(PrFallbackPlanner *self)
{
    static const PrJobKind kind = {work, on_stuck, on_done, task_free};

    g_clear_handle_id(&self->retry, g_source_remove);
    self->again = self->job != NULL;
    if (!self->job)
        self->job = pr_job_start(&kind, g_memdup2(&(Task){self, NULL}, sizeof(Task)));
}

PrFallbackPlanner *
pr_fallback_planner_new(const char *durable_directory, const char *runtime_directory,
                        void (*applied)(gpointer data), void (*saved)(gpointer data), gpointer data)
{
    g_autofree char *durable = g_build_filename(durable_directory, PR_FALLBACK_PLAN_NAME, NULL);
    PrFallbackPlanner *self = g_new0(PrFallbackPlanner, 1);

    self->plan = pr_fallback_plan_load(durable_directory, runtime_directory);
    self->runtime.path = g_build_filename(runtime_directory, PR_FALLBACK_PLAN_NAME, NULL);
    self->durable = pr_store_writer_new(durable, saved, data);
    self->in_use = g_file_test(durable, G_FILE_TEST_EXISTS) ||
                   g_file_test(self->runtime.path, G_FILE_TEST_EXISTS);
    self->ipsec = g_array_new(FALSE, FALSE, sizeof(PrIpsecPolicy));
    self->applied = applied;
    self->data = data;
    return self;
}

void
pr_fallback_planner_free(PrFallbackPlanner *self)
{
    g_clear_pointer(&self->job, pr_job_abandon);
    g_clear_handle_id(&self->retry, g_source_remove);
    pr_fallback_plan_free(self->plan);
    g_free((char *)self->runtime.path);
    g_clear_pointer(&self->runtime.written, g_bytes_unref);
    pr_store_writer_free(self->durable);
    g_clear_pointer(&self->requested, g_variant_unref);
    g_clear_error(&self->error);
    g_clear_error(&self->runtime_error);
    g_array_unref(self->ipsec);
    g_free(self);
}

/* Those of a policy's VPNs that are known, whether or not NetworkManager is there to ask. */
static GPtrArray *
list_guarded(const PrFallbackView *view, const PrPolicyEntry *entry)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    GPtrArray *vpns = g_ptr_array_new();

    for (guint i = 0; i < entry->bindings->len; i++)
        g_ptr_array_add(vpns, ((PrBinding *)entry->bindings->pdata[i])->vpn);
    for (guint i = 0; snapshot && i < snapshot->vpns->len; i++) {
        if (pr_policy_entry_guards(entry, snapshot->vpns->pdata[i]))
            g_ptr_array_add(vpns, snapshot->vpns->pdata[i]);
    }
    return vpns;
}

static void
add_named(GArray *internal, const GArray *prefixes)
{
    for (guint i = 0; i < prefixes->len; i++) {
        if (!pr_prefix_is_catch_all(&g_array_index(prefixes, PrPrefix, i)))
            g_array_append_val(internal, g_array_index(prefixes, PrPrefix, i));
    }
}

/* A policy that observes blocks only where `protect` and `enforce` meet. */
static void
add_protected(PrFallbackPlan *plan, const PrPolicy *policy)
{
    g_autoptr(GArray) protect = g_array_copy(policy->protect);

    if (policy->observe) {
        pr_prefixes_append(protect, policy->enforce);
        pr_prefixes_filter(protect, policy->enforce, TRUE);
        pr_prefixes_filter(protect, policy->protect, TRUE);
    }
    pr_prefixes_append(plan->protect, protect);
}

/* Of a VPN that has never been up, only the grants tell which public addresses it carries. */
static void
add_policy(PrFallbackPlan *plan, const PrFallbackView *view, const PrPolicyList *written,
           guint index)
{
    const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, index);
    const PrPolicy *policy = entry->policy;
    g_autoptr(GPtrArray) vpns = list_guarded(view, entry);
    g_autoptr(GArray) granted = NULL;

    add_protected(plan, policy);
    if (!pr_policy_guards_tunnels(policy) || (policy->observe && !policy->enforce->len))
        return;
    plan->overlays |= policy->interfaces->len > 0;
    for (guint i = 0; i < vpns->len; i++) {
        const PrVpn *vpn = vpns->pdata[i];

        plan->ipsec |= !pr_vpn_has_device(vpn);
        if (policy->observe)
            continue;
        pr_vpn_prefixes_collect(view->prefixes, vpn->uuid, plan->internal);
        pr_text_add_once(plan->guarded, vpn->uuid);
    }
    if (policy->observe) {
        add_named(plan->internal, policy->enforce);
    } else if (index < written->len) {
        granted = pr_facts_granted(written->items[index].policy);
        pr_prefixes_append(granted, policy->dns);
        add_named(plan->internal, granted);
    }
}

static gboolean
blocks_tunnels(const PrPolicy *policy)
{
    return pr_policy_guards_tunnels(policy) && !policy->observe;
}

/* As the BPF programs hold on a new tunnel. What lies inside it is left out, so that most edits of
 * a policy leave the plan as it is. */
static void
add_usual(PrFallbackPlan *plan, const PrFallbackView *view)
{
    g_autoptr(GArray) routed = pr_vpn_prefixes_routed(view->prefixes);
    g_autoptr(GArray) usual = pr_prefixes_new();

    pr_prefixes_add_private(usual);
    pr_prefixes_add_on_link(usual);
    pr_prefixes_append(plan->internal, routed);
    pr_prefixes_filter(plan->internal, usual, FALSE);
    pr_prefixes_append(plan->internal, usual);
}

/* Under a full tunnel the Internet depends on them. They are remembered while the VPN is down. */
static void
add_dns(PrFallbackPlan *plan, const PrFallbackPlan *last, const PrFallbackView *view,
        const PrPolicyList *written)
{
    g_autoptr(GArray) own = pr_prefixes_new();

    for (guint i = 0; view->facts && i < view->facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = view->facts->network.tunnels->pdata[i];

        if (tunnel->policies && !tunnel->unaccepted_server)
            pr_prefixes_append(own, tunnel->dns);
    }
    plan->resolver_only =
        view->facts && own->len ? view->facts->dns.local_resolver : last->resolver_only;
    if (!own->len)
        pr_prefixes_append(own, last->dns);
    for (guint i = 0; i < written->len; i++) {
        const PrPolicy *policy = written->items[i].policy;

        if (!policy->observe && (policy->no_dns || policy->disarmed))
            return;
    }
    g_array_unref(plan->dns);
    plan->dns = pr_facts_dns(written, G_MAXUINT64, own);
    pr_prefixes_sort_unique(plan->dns);
}

static void
add_closed(PrFallbackPlan *plan, const PrFallbackPlan *last, const PrFallbackView *view)
{
    g_autoptr(PrFacts) written = pr_facts_new();
    gboolean blocks = FALSE;

    /* The view has no facts if the programs have not loaded. */
    pr_policy_set_add_facts(view->policy_set, &written->policies);
    for (guint i = 0; i < pr_policy_set_count(view->policy_set); i++) {
        add_policy(plan, view, &written->policies, i);
        blocks |= blocks_tunnels(pr_policy_set_get(view->policy_set, i)->policy);
    }
    if (blocks)
        add_usual(plan, view);
    pr_route_fallback_plan(plan, view->facts ? view->facts : written);
    g_ptr_array_sort(plan->guarded, pr_text_compare);
    pr_prefixes_sort_unique(plan->internal);
    pr_prefixes_sort_unique(plan->protect);
    if (!pr_fallback_plan_is_empty(plan))
        add_dns(plan, last, view, &written->policies);
    if (plan->protect->len)
        pr_prefixes_append(plan->servers, view->facts && view->facts->network.servers->len
                                              ? view->facts->network.servers
                                              : last->servers);
    pr_prefixes_sort_unique(plan->servers);
}

static void
add_seen_links(PrFallbackPlan *plan, const PrNetworkFacts *facts, const PrNetwork *network)
{
    for (guint i = 0; i < facts->plain_links->len; i++) {
        const PrLink *link =
            pr_network_link(network, g_array_index(facts->plain_links, guint32, i));

        if (link && (link->may_be_tunnel || (plan->overlays && link->kind == PR_LINK_OVERLAY)))
            g_array_append_val(plan->links, link->ifindex);
    }
    for (guint i = 0; i < facts->tunnels->len; i++) {
        const GArray *links = ((PrTunnel *)facts->tunnels->pdata[i])->links;

        g_array_append_vals(plan->links, links->data, links->len);
    }
}

static gboolean
has_selector(const GArray *from, const GArray *to, const PrIpsecPolicy *policy)
{
    for (guint i = 0; i < MIN(from->len, to->len); i++) {
        if (!pr_prefix_compare(&g_array_index(from, PrPrefix, i), &policy->from) &&
            !pr_prefix_compare(&g_array_index(to, PrPrefix, i), &policy->to))
            return TRUE;
    }
    return FALSE;
}

static gboolean
are_same_policies(const GArray *a, const GArray *b)
{
    for (guint i = 0; a->len == b->len && i < a->len; i++) {
        const PrIpsecPolicy *one = &g_array_index(a, PrIpsecPolicy, i);
        const PrIpsecPolicy *other = &g_array_index(b, PrIpsecPolicy, i);

        if (pr_prefix_compare(&one->from, &other->from) || pr_prefix_compare(&one->to, &other->to))
            return FALSE;
    }
    return a->len == b->len;
}

/* The kernel can announce IPsec policies before NetworkManager announces their VPN, so new ones
 * stay held until a pass has gone by a later snapshot. */
static void
add_seen_ipsec(PrFallbackPlanner *self, PrFallbackPlan *plan, const PrNetwork *network,
               PrMonitor *monitor)
{
    if (!are_same_policies(self->ipsec, network->ipsec)) {
        g_array_append_vals(g_array_set_size(self->ipsec, 0), network->ipsec->data,
                            network->ipsec->len);
        self->ipsec_awaited = pr_monitor_refresh(monitor);
    }
    for (guint i = 0; i < self->ipsec->len; i++) {
        const PrIpsecPolicy *policy = &g_array_index(self->ipsec, PrIpsecPolicy, i);

        if (policy->encrypts &&
            (!self->ipsec_awaited ||
             has_selector(self->plan->ipsec_from, self->plan->ipsec_to, policy))) {
            g_array_append_val(plan->ipsec_from, policy->from);
            g_array_append_val(plan->ipsec_to, policy->to);
        }
    }
}

static gboolean
is_ipsec_connecting(const PrFallbackView *view)
{
    for (guint i = 0; i < pr_active_vpns_count(view->vpns); i++) {
        const PrActiveVpn *vpn = pr_active_vpns_get(view->vpns, i);

        if (*vpn->path && !vpn->connected && !pr_vpn_has_device(vpn->vpn) &&
            pr_policy_set_guarding(view->policy_set, vpn->vpn))
            return TRUE;
    }
    return FALSE;
}

static void
add_seen(PrFallbackPlanner *self, PrFallbackPlan *plan, const PrFallbackView *view,
         const PrNetwork *network, PrMonitor *monitor)
{
    if (pr_monitor_finished(monitor) >= self->ipsec_awaited)
        self->ipsec_awaited = 0;
    if (!plan->internal->len)
        return;
    /* The kernel still has what an earlier pass, or daemon, gave it. */
    if (view->failure || !view->facts || !network) {
        g_array_append_vals(plan->links, self->plan->links->data, self->plan->links->len);
        pr_prefixes_append(plan->ipsec_from, self->plan->ipsec_from);
        pr_prefixes_append(plan->ipsec_to, self->plan->ipsec_to);
        return;
    }
    add_seen_links(plan, &view->facts->network, network);
    if (plan->ipsec) {
        add_seen_ipsec(self, plan, network, monitor);
        plan->connecting = is_ipsec_connecting(view);
    }
}

/* Returns the new plan as it is saved, or NULL if this machine has never needed one. */
static GVariant *
replan(PrFallbackPlanner *self, const PrFallbackView *view, const PrNetwork *network,
       PrMonitor *monitor)
{
    PrFallbackPlan *plan = pr_fallback_plan_new();
    GVariant *state;

    add_closed(plan, self->plan, view);
    add_seen(self, plan, view, network, monitor);
    pr_fallback_plan_free(self->plan);
    self->plan = plan;
    self->in_use |= !pr_fallback_plan_is_empty(plan);
    if (!self->in_use)
        return NULL;
    state = g_variant_ref_sink(pr_fallback_plan_to_variant(plan, FALSE));
    pr_store_writer_save(self->durable, pr_fallback_plan_to_variant(plan, TRUE));
    g_clear_error(&self->runtime_error);
    /* An outdated plan in /run would hide the one on disk. */
    if (!pr_store_save(&self->runtime, state, &self->runtime_error)) {
        g_clear_pointer(&self->runtime.written, g_bytes_unref);
        unlink(self->runtime.path);
    }
    return state;
}

void
pr_fallback_planner_prepare(PrFallbackPlanner *self, const PrFallbackView *view, PrMonitor *monitor)
{
    G_GNUC_UNUSED g_autoptr(GVariant) state = replan(self, view, NULL, monitor);
}

void
pr_fallback_planner_update(PrFallbackPlanner *self, const PrFallbackView *view,
                           const PrNetwork *network, PrMonitor *monitor)
{
    g_autoptr(GVariant) state = replan(self, view, network, monitor);
    g_autoptr(GVariant) request = NULL;

    if (!state)
        return;
    request = g_variant_ref_sink(g_variant_new("(@*bbbx)", state, self->runtime_error != NULL,
                                               view->facts != NULL, view->off, view->off_until));
    if (self->requested && g_variant_equal(request, self->requested))
        return;
    g_clear_pointer(&self->requested, g_variant_unref);
    self->requested = g_steal_pointer(&request);
    start_job(self);
}

gboolean
pr_fallback_planner_is_applying(const PrFallbackPlanner *self)
{
    return self->job && !pr_job_is_stuck(self->job);
}

gboolean
pr_fallback_planner_is_busy(const PrFallbackPlanner *self)
{
    return pr_fallback_planner_is_applying(self) || pr_store_writer_is_busy(self->durable) ||
           self->ipsec_awaited;
}

const GError *
pr_fallback_planner_error(const PrFallbackPlanner *self)
{
    if (self->error || self->runtime_error)
        return self->error ? self->error : self->runtime_error;
    return pr_store_writer_error(self->durable);
}

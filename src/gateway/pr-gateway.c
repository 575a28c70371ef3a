/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-gateway.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "dns/pr-own-dns.h"
#include "loader/pr-admission.h"
#include "loader/pr-tc.h"
#include "net/pr-link-watch.h"
#include "policy/compile/pr-compile-gateway.h"
#include "policy/compile/pr-compile.h"

#include <net/if.h>

/* A gateway starts before the network, and so before this machine knows its DNS servers. */
#define REVIEW_SECONDS 2

static PrAssignment
assign(const PrGateway *gateway, PrSource *source)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    const GArray *dns = source->current->dns->len ? source->current->dns : gateway->dns;

    for (guint i = source->formers->len + 1; i > 0; i--) {
        const PrPolicy *version =
            i > 1 ? g_array_index(source->formers, PrFormer, i - 2).policy : source->current;

        for (guint j = 0; j < version->hosts->len; j++)
            pr_text_add_once(names, version->hosts->pdata[j]);
        pr_audit_learn_names(gateway->audit, version, source->uuid, source->name);
    }
    pr_dns_refresh_follow(source->hosts, source->uuid, names, dns, NULL);
    return (PrAssignment){source->peers,           source->uuid, source->current, source->formers,
                          g_steal_pointer(&names), dns};
}

static void
clear_assignment(gpointer assignment)
{
    g_ptr_array_unref(((PrAssignment *)assignment)->hosts);
}

/* Only a restart needs this, so a failure does not stop enforcement. */
static void
save(PrGateway *gateway)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);
    GVariantDict durable = G_VARIANT_DICT_INIT(NULL);
    g_autoptr(GError) before = g_steal_pointer(&gateway->unsaved);

    for (guint i = 0; i < gateway->sources->len; i++)
        pr_source_save(gateway->sources->pdata[i], &state);
    pr_deadlines_save_runtime(gateway->deadlines, &state);
    if (!pr_store_save(&gateway->store, g_variant_dict_end(&state), &gateway->unsaved) && !before)
        g_message("%s", gateway->unsaved->message);
    pr_deadlines_save_durable(gateway->deadlines, &durable);
    pr_store_writer_save(gateway->durable, g_variant_dict_end(&durable));
}

/* Settles when each timed grant ends. Returns the reading of the clock that this went by. */
static PrClock
follow_deadlines(PrGateway *gateway)
{
    PrClock clock = pr_clock_read();

    pr_deadlines_begin(gateway->deadlines, clock,
                       pr_enforcer_get_time(gateway->enforcer, PR_TIME_CLOCK_OFFSET));
    pr_deadlines_follow_grants(gateway->deadlines, gateway->exempt, "exempt");
    for (guint i = 0; i < gateway->sources->len; i++) {
        const PrSource *source = gateway->sources->pdata[i];

        pr_deadlines_follow(gateway->deadlines, source->current, source->uuid);
        for (guint j = 0; j < source->formers->len; j++)
            pr_deadlines_follow(gateway->deadlines,
                                g_array_index(source->formers, PrFormer, j).policy, source->uuid);
    }
    pr_alarm_set(gateway->alarm, pr_deadlines_finish(gateway->deadlines));
    return clock;
}

/* Returns whether they have changed. */
static gboolean
follow_own_dns(PrGateway *gateway)
{
    g_autoptr(GArray) found = gateway->dns_is_own ? pr_own_dns_find(gateway->interface) : NULL;
    g_autofree char *before = found ? pr_prefixes_to_string(gateway->dns) : NULL;
    g_autofree char *now = found ? pr_prefixes_to_string(found) : NULL;

    if (!now || g_str_equal(before, now))
        return FALSE;
    g_message(_("this machine's DNS servers, which peers may use, are now: %s"),
              *now ? now : _("none"));
    pr_prefixes_append(g_array_set_size(gateway->dns, 0), found);
    return TRUE;
}

/* A VPN server that restarts makes its device anew, and tc can displace our filters. */
static void
attach(gpointer data)
{
    PrGateway *gateway = data;
    guint32 ifindex = if_nametoindex(gateway->interface);
    g_autoptr(GError) before = g_steal_pointer(&gateway->displaced);

    if (ifindex == gateway->ifindex && !before && !pr_admission_is_attached(gateway->interface))
        pr_tc_report_loss(ifindex);
    gateway->ifindex = ifindex;
    if (!pr_admission_attach(gateway->enforcer, gateway->interface, &gateway->displaced) && !before)
        g_message("%s", gateway->displaced->message);
}

static gboolean
install(PrGateway *gateway)
{
    g_autoptr(GArray) assignments = g_array_new(FALSE, FALSE, sizeof(PrAssignment));
    PrClock clock = follow_deadlines(gateway);
    g_autoptr(GArray) rows = NULL;

    g_clear_error(&gateway->failure);
    g_array_set_clear_func(assignments, clear_assignment);
    pr_audit_age_names(gateway->audit);
    for (guint i = 0; i < gateway->sources->len; i++) {
        PrAssignment assignment = assign(gateway, gateway->sources->pdata[i]);

        g_array_append_val(assignments, assignment);
    }
    rows = pr_compile_gateway(&(PrGatewayFacts){assignments, gateway->exempt, gateway->dns,
                                                gateway->observe,
                                                pr_dns_cache_secret(gateway->dns_cache)});
    gateway->epoch = pr_enforcer_get_counter(gateway->enforcer, PR_COUNTER_EPOCH) + 1;
    pr_enforcer_set_counter(gateway->enforcer, PR_COUNTER_EPOCH, gateway->epoch);
    pr_rows_network(rows)->epoch = gateway->epoch;
    save(gateway);
    pr_dns_cache_prepare(gateway->dns_cache, rows);
    if (!pr_enforcer_swap(gateway->enforcer, rows, NULL, &gateway->failure))
        return FALSE;
    /* Only now, as the old rows may hold grants that have ended. */
    pr_enforcer_set_time(gateway->enforcer, PR_TIME_CLOCK_OFFSET, clock.offset);
    pr_dns_cache_follow(gateway->dns_cache, rows);
    attach(gateway);
    return TRUE;
}

static void
on_alarm(gpointer gateway)
{
    install(gateway);
}

static gboolean
review(gpointer data)
{
    PrGateway *gateway = data;

    if (follow_own_dns(gateway) || gateway->failure)
        install(gateway);
    else if (gateway->unsaved)
        save(gateway);
    return G_SOURCE_CONTINUE;
}

gboolean
pr_gateway_reload(PrGateway *gateway, gboolean with_grace, GError **error)
{
    const PrSource *failed = NULL;

    g_clear_pointer(&gateway->authorities, pr_authorities_free);
    gateway->authorities = pr_authorities_load(NULL);
    follow_own_dns(gateway);
    for (guint i = 0; i < gateway->sources->len; i++) {
        if (!pr_source_reload(gateway->sources->pdata[i], gateway->authorities,
                              with_grace ? gateway->grace : 0))
            failed = gateway->sources->pdata[i];
    }
    if (!install(gateway))
        return pr_fail(error, PR_ERROR_FAILED, "%s", gateway->failure->message);
    if (!failed && gateway->unsaved && gateway->started)
        return pr_fail(error, PR_ERROR_UNSAVED,
                       _("what is in force is not stored, so a restart may undo it: %s"),
                       gateway->unsaved->message);
    if (failed && failed->current->disarmed)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("%s. Its peers get nothing until that is mended, or “off” is run."),
                       failed->failure);
    return !failed || pr_fail(error, PR_ERROR_INVALID, _("%s. Serial %llu stays in force."),
                              failed->failure, (unsigned long long)failed->current->serial);
}

static GVariant *
load(const char *path)
{
    g_autoptr(GError) error = NULL;
    GVariant *state = pr_store_load(&(PrStore){.path = path}, &error);

    if (error)
        g_message("%s", error->message);
    return state;
}

static void
restore(PrGateway *gateway)
{
    g_autoptr(GVariant) durable = load(pr_store_writer_path(gateway->durable));
    g_autoptr(GVariant) state = load(gateway->store.path);

    if (durable)
        pr_deadlines_load(gateway->deadlines, durable);
    if (state)
        pr_deadlines_load(gateway->deadlines, state);
    for (guint i = 0; i < gateway->sources->len; i++) {
        PrSource *source = gateway->sources->pdata[i];

        source->hosts = pr_dns_refresh_new(gateway->dns_cache, NULL, NULL);
        if (state)
            pr_source_load(source, state);
    }
}

gboolean
pr_gateway_start(PrGateway *gateway, GError **error)
{
    g_autofree char *log = g_build_filename(PR_GATEWAY_LOG_DIR, gateway->interface, NULL);
    g_autofree char *durable =
        g_build_filename(PR_GATEWAY_STATE_DIR, gateway->interface, "state", NULL);

    gateway->alarm = pr_alarm_new(on_alarm, gateway, error);
    if (gateway->alarm && pr_link_watch_start(attach, gateway, error))
        gateway->enforcer = pr_admission_new(gateway->interface, error);
    if (!gateway->enforcer)
        return FALSE;
    gateway->dns_cache = pr_dns_cache_new(FALSE);
    pr_dns_cache_use(gateway->dns_cache, gateway->enforcer);
    gateway->audit = pr_audit_new(log, gateway->dns_cache, &(PrAuditCallbacks){0});
    gateway->events = pr_events_new(gateway->enforcer, NULL, pr_audit_event, gateway->audit, error);
    gateway->store = (PrStore){g_build_filename(gateway->directory, "state", NULL), FALSE, NULL};
    gateway->durable = pr_store_writer_new(durable, NULL, NULL);
    gateway->deadlines = pr_deadlines_new();
    gateway->dns_is_own = !gateway->dns->len;
    restore(gateway);
    g_timeout_add_seconds(REVIEW_SECONDS, review, gateway);
    gateway->started = gateway->events && pr_gateway_reload(gateway, TRUE, error);
    return gateway->started;
}

void
pr_gateway_flush(PrGateway *gateway)
{
    pr_events_flush(gateway->events);
    pr_audit_flush(gateway->audit);
    pr_log_spool_write(pr_audit_spool(gateway->audit));
}

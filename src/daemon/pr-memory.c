/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-memory.h"

#include "policy/pr-error.h"
#include "policy/pr-text.h"
#include "pr-zones.h"

#define EPOCHS_RESERVED 1000

static GVariant *
member(GVariant *state, const char *name, const char *type)
{
    return g_variant_lookup_value(state, name, G_VARIANT_TYPE(type));
}

static GVariant *
load(PrStore *store)
{
    g_autoptr(GError) error = NULL;
    GVariant *state = pr_store_load(store, &error);

    if (error)
        g_message("%s", error->message);
    return state;
}

static void
restore(PrDaemon *daemon, GVariant *state)
{
    g_autoptr(GVariant) roster = member(state, "policies", PR_ROSTER_VARIANT);
    g_autoptr(GVariant) last_known = member(state, "last-known", PR_LAST_KNOWN_VARIANT);
    g_autoptr(GVariant) sessions = member(state, "sessions", PR_SESSIONS_VARIANT);
    g_autoptr(GVariant) uplink = member(state, "uplink", PR_UPLINK_VARIANT);
    g_autoptr(GVariant) hosts = member(state, "hosts", PR_GRANT_HOSTS_VARIANT);

    daemon->informed = roster != NULL;
    if (roster)
        pr_roster_load(daemon->roster, roster);
    if (last_known)
        pr_last_known_load(daemon->last_known, last_known);
    if (sessions)
        pr_sessions_load(daemon->sessions, sessions);
    if (uplink)
        pr_uplink_load(daemon->uplink, uplink);
    if (hosts)
        pr_grant_hosts_load(daemon->hosts, hosts, &daemon->host_callbacks);
    pr_identities_load(daemon->identities, state);
    g_variant_lookup(state, "epoch-limit", "t", &daemon->epoch_limit);
    if (!g_variant_lookup(state, "epoch", "t", &daemon->epoch))
        daemon->epoch = daemon->epoch_limit;
}

void
pr_memory_load(PrDaemon *daemon)
{
    g_autoptr(GVariant) state = load(&daemon->runtime);

    if (!state)
        state = load(&daemon->durable);
    if (state)
        restore(daemon, state);
}

static void
save(PrDaemon *daemon, PrStore *store, GVariantDict *state)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *warning = NULL;

    g_variant_dict_insert_value(state, "policies", pr_roster_to_variant(daemon->roster));
    g_variant_dict_insert_value(state, "last-known", pr_last_known_to_variant(daemon->last_known));
    g_variant_dict_insert(state, "epoch-limit", "t", daemon->epoch_limit);
    if (pr_store_save(store, g_variant_dict_end(state), &error))
        return;
    warning = g_strdup_printf(_("the last known policy cannot be saved for the next start: %s"),
                              error->message);
    pr_text_add_once(daemon->warnings, warning);
}

void
pr_memory_save_runtime(PrDaemon *daemon)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);

    g_variant_dict_insert(&state, "epoch", "t", daemon->epoch);
    g_variant_dict_insert_value(&state, "sessions", pr_sessions_to_variant(daemon->sessions));
    g_variant_dict_insert_value(&state, "uplink", pr_uplink_to_variant(daemon->uplink));
    g_variant_dict_insert_value(&state, "hosts", pr_grant_hosts_to_variant(daemon->hosts));
    pr_identities_save(daemon->identities, &state);
    save(daemon, &daemon->runtime, &state);
}

void
pr_memory_save_durable(PrDaemon *daemon)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);

    save(daemon, &daemon->durable, &state);
}

void
pr_memory_next_epoch(PrDaemon *daemon)
{
    /* Sockets cache verdicts by epoch, so the kernel's own count is the one that must not repeat.
     */
    daemon->epoch =
        MAX(daemon->epoch, pr_enforcer_get_counter(daemon->enforcer, PR_COUNTER_EPOCH)) + 1;
    pr_enforcer_set_counter(daemon->enforcer, PR_COUNTER_EPOCH, daemon->epoch);
    if (daemon->epoch > daemon->epoch_limit) {
        daemon->epoch_limit = daemon->epoch + EPOCHS_RESERVED;
        pr_memory_save_durable(daemon);
    }
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-installer.h"

#include "base/pr-text.h"
#include "policy/compile/pr-compile.h"

#include <string.h>

struct PrInstaller {
    PrStateFile *state;
    PrTunnels *tunnels;
    const PrIdentities *identities;
    GPtrArray *warnings;
    PrInForce now;
    gboolean must_bump;
    gboolean paused;
    gboolean resuming;   /* a pause is over, and what it let in has yet to be closed */
    gint64 unclosed_end; /* of a pause after which that was tried, and failed for good */
};

PrInstaller *
pr_installer_new(PrStateFile *state, PrTunnels *tunnels, const PrIdentities *identities,
                 GPtrArray *warnings)
{
    PrInstaller *self = g_new(PrInstaller, 1);

    *self = (PrInstaller){state, tunnels, identities, warnings, .must_bump = FALSE};
    return self;
}

void
pr_installer_forget(PrInstaller *self)
{
    g_clear_pointer(&self->now.facts, pr_facts_free);
    g_clear_pointer(&self->now.rows, g_array_unref);
}

void
pr_installer_free(PrInstaller *self)
{
    pr_installer_forget(self);
    g_free(self);
}

const PrInForce *
pr_installer_in_force(const PrInstaller *self)
{
    return &self->now;
}

void
pr_installer_bump(PrInstaller *self)
{
    self->must_bump = TRUE;
}

void
pr_installer_pause(PrInstaller *self, const PrLoaded *in, gint64 until)
{
    /* The kernel's value also tells of a pause that came and went while we were stuck. */
    gint64 before = pr_enforcer_get_time(in->enforcer, PR_TIME_PAUSE_END);

    self->paused = until != 0;
    self->resuming = before && !until && before != self->unclosed_end;
    if (self->paused)
        pr_enforcer_set_time(in->enforcer, PR_TIME_PAUSE_END, until * 1000000);
    if (self->resuming) {
        pr_enforcer_set_time(in->enforcer, PR_TIME_PAUSE_END, MIN(before, pr_boot_ns()));
        pr_revoker_forget(in->revoker);
    }
}

static void
warn(PrInstaller *self, GError **error)
{
    if (*error)
        pr_text_add_once(self->warnings, (*error)->message);
    g_clear_error(error);
}

static gboolean
filter_forwarded(PrInstaller *self, const PrLoaded *in, const PrFacts *facts)
{
    const PrLinkOwners *owners = pr_tunnels_links(self->tunnels);
    const GArray *held = pr_link_owners_held(owners);
    g_autoptr(GArray) tunnels = g_array_new(FALSE, FALSE, sizeof(guint32));
    g_autoptr(GArray) idle = g_array_new(FALSE, FALSE, sizeof(guint32));
    GError *error = NULL;
    gboolean filtered;

    for (guint i = 0; i < held->len; i++) {
        guint32 link = g_array_index(held, guint32, i);

        g_array_append_val(pr_link_owners_is_idle(owners, link) ? idle : tunnels, link);
    }
    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const GArray *links = ((PrTunnel *)facts->network.tunnels->pdata[i])->links;

        g_array_append_vals(tunnels, links->data, links->len);
    }
    filtered = pr_enforcer_filter_links(in->enforcer, tunnels, idle, pr_link_owners_plain(owners),
                                        pr_facts_tagging(&facts->policies) != 0, &error);
    warn(self, &error);
    return filtered;
}

static void
drop_old_tallies(const PrLoaded *in, const PrFacts *facts)
{
    g_autoptr(GHashTable) tokens = g_hash_table_new(NULL, NULL);

    for (guint i = 0; i < facts->policies.len; i++)
        g_hash_table_add(tokens,
                         GUINT_TO_POINTER(pr_name_token(facts->policies.items[i].uuid, NULL)));
    for (guint i = 0; i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];

        g_hash_table_add(tokens, GUINT_TO_POINTER(identity->token));
    }
    pr_enforcer_keep_tallies(in->enforcer, tokens);
}

static gboolean
is_installed(const PrInstaller *self, GArray *rows)
{
    if (!self->now.rows || self->must_bump || self->now.rows->len != rows->len)
        return FALSE;
    pr_rows_network(rows)->epoch = pr_rows_network(self->now.rows)->epoch;
    return memcmp(self->now.rows->data, rows->data, rows->len * sizeof(PrRow)) == 0;
}

typedef struct {
    PrRevoker *revoker;
    PrRevocation order;
} Early;

static void
revoke_early(gpointer data)
{
    const Early *early = data;

    pr_revoker_begin(early->revoker, &early->order);
}

static gboolean
install(PrInstaller *self, const PrLoaded *in, const PrFacts *facts, gboolean edited,
        GError **error)
{
    PrDnsCache *dns_cache = pr_policy_dns_cache(pr_tunnels_dns(self->tunnels));
    g_autoptr(GArray) rows = pr_compile(facts);
    Early early = {in->revoker, {in->enforcer, rows, facts, self->identities}};
    PrMeanwhile meanwhile = {revoke_early, &early};
    guint64 epoch;

    if (is_installed(self, rows))
        return TRUE;
    /* Sockets cache verdicts by epoch, so the kernel's own count is the one that must not repeat.
     */
    epoch = pr_state_file_next_epoch(self->state,
                                     pr_enforcer_get_counter(in->enforcer, PR_COUNTER_EPOCH));
    pr_enforcer_set_counter(in->enforcer, PR_COUNTER_EPOCH, epoch);
    pr_rows_network(rows)->epoch = epoch;
    /* First, so that a successor never goes back to a policy that this one has replaced. */
    pr_state_file_save_runtime(self->state);
    /* No packet of a tunnel that the new rows open may miss its tag, nor any DNS answer go unseen.
     * The call after the swap does it all again, and decides on another try. */
    if (self->now.rows && facts->network.tunnels->len)
        filter_forwarded(self, in, facts);
    pr_dns_cache_prepare(dns_cache, rows);
    if (!pr_enforcer_install(in->enforcer, rows,
                             edited && self->now.rows && !self->paused ? &meanwhile : NULL, error))
        return FALSE;
    pr_dns_cache_follow(dns_cache, rows);
    g_clear_pointer(&self->now.rows, g_array_unref);
    self->now.rows = g_steal_pointer(&rows);
    self->must_bump = FALSE;
    return TRUE;
}

static gboolean
close_denied(PrInstaller *self, const PrLoaded *in)
{
    PrRevocation order = {in->enforcer, self->now.rows, self->now.facts, self->identities};
    GError *trouble = NULL;
    gboolean listed = pr_revoker_run(in->revoker, &order, &trouble);

    /* Until then the kernel keeps those connections silent. */
    if (self->resuming && !trouble)
        pr_enforcer_set_time(in->enforcer, PR_TIME_PAUSE_END, 0);
    else if (self->resuming && listed)
        self->unclosed_end = pr_enforcer_get_time(in->enforcer, PR_TIME_PAUSE_END);
    warn(self, &trouble);
    return listed;
}

gboolean
pr_installer_run(PrInstaller *self, const PrLoaded *in, PrFacts *facts, gboolean edited,
                 gboolean *incomplete, GError **error)
{
    if (!install(self, in, facts, edited, error)) {
        pr_facts_free(facts);
        return FALSE;
    }
    g_clear_pointer(&self->now.facts, pr_facts_free);
    self->now.facts = facts;
    *incomplete |= !filter_forwarded(self, in, facts);
    *incomplete |= !self->paused && !close_denied(self, in);
    if (edited)
        drop_old_tallies(in, facts);
    return TRUE;
}

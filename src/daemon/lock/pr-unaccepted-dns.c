/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-unaccepted-dns.h"

#include "base/pr-error.h"

/* Longer than it takes to see that a server has left resolv.conf. */
#define LINGER (15 * G_TIME_SPAN_SECOND)

struct PrUnacceptedDns {
    const PrAcceptedProfiles *accepted;
    const PrActiveVpns *vpns;
    PrAcceptances *acceptances;
    /* DNS servers that root has not accepted: those set by hand in a profile; those and the ones
     * that unaccepted VPN servers push; and all that were in that second list within LINGER. */
    GArray *by_hand;
    GArray *unaccepted;
    GArray *lingering;
    gint64 linger_until;
    GArray *checked;    /* devices' DNS servers that a later snapshot has confirmed */
    guint64 checked_by; /* the snapshot attempt that will check the others, or 0 */
};

PrUnacceptedDns *
pr_unaccepted_dns_new(const PrAcceptedProfiles *accepted, const PrActiveVpns *vpns,
                      PrAcceptances *acceptances)
{
    PrUnacceptedDns *self = g_new(PrUnacceptedDns, 1);

    *self = (PrUnacceptedDns){accepted,
                              vpns,
                              acceptances,
                              pr_prefixes_new(),
                              pr_prefixes_new(),
                              pr_prefixes_new(),
                              .checked = pr_prefixes_new()};
    return self;
}

void
pr_unaccepted_dns_free(PrUnacceptedDns *self)
{
    g_array_unref(self->by_hand);
    g_array_unref(self->unaccepted);
    g_array_unref(self->lingering);
    g_array_unref(self->checked);
    g_free(self);
}

void
pr_unaccepted_limit_size(GArray *prefixes)
{
    pr_prefixes_sort_unique(prefixes);
    if (prefixes->len > PR_MAX_ROUTES)
        pr_prefixes_add_everything(g_array_set_size(prefixes, 0));
}

static void
add_unaccepted_dns(const PrUnacceptedDns *self, const char *uuid, const PrSecuritySettings *in_use)
{
    const PrSecuritySettings *security = pr_accepted_profiles_get(self->accepted, uuid);
    g_autoptr(GArray) servers = in_use ? g_array_copy(in_use->dns) : pr_prefixes_new();

    if (security)
        pr_prefixes_filter(servers, security->dns, FALSE);
    pr_prefixes_append(self->by_hand, servers);
}

void
pr_unaccepted_dns_follow(PrUnacceptedDns *self, const PrSnapshot *snapshot)
{
    gint64 now = g_get_monotonic_time();

    g_array_set_size(self->by_hand, 0);
    g_array_set_size(self->unaccepted, 0);
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && (!active->profile->vpn || active->external))
            add_unaccepted_dns(self, active->profile->uuid, active->security);
    }
    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(self->vpns, i);
        const PrAcceptance *acceptance = pr_acceptance_of(self->acceptances, active_vpn);

        if (acceptance->unaccepted_server)
            pr_prefixes_append(self->unaccepted, active_vpn->dns);
        else if (!acceptance->accepted)
            add_unaccepted_dns(self, active_vpn->vpn->uuid, acceptance->security);
    }
    pr_prefixes_append(self->unaccepted, self->by_hand);
    if (now > self->linger_until)
        g_array_set_size(self->lingering, 0);
    if (self->unaccepted->len)
        self->linger_until = now + LINGER;
    pr_prefixes_append(self->lingering, self->unaccepted);
    pr_unaccepted_limit_size(self->lingering);
}

static gboolean
has_surveyed_dns(const PrActiveVpn *active_vpn)
{
    return !*active_vpn->path && !active_vpn->named;
}

void
pr_unaccepted_dns_check(PrUnacceptedDns *self, PrMonitor *monitor, gboolean survey_done)
{
    g_autoptr(GArray) found = pr_prefixes_new();

    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(self->vpns, i);

        if (has_surveyed_dns(active_vpn))
            pr_prefixes_append(found, active_vpn->dns);
    }
    pr_prefixes_filter(self->checked, found, TRUE);
    pr_prefixes_filter(found, self->checked, FALSE);
    if (!survey_done || !found->len) {
        self->checked_by = 0;
    } else if (!self->checked_by) {
        self->checked_by = pr_monitor_refresh(monitor);
    } else if (pr_monitor_finished(monitor) >= self->checked_by &&
               !g_error_matches(pr_monitor_error(monitor), PR_ERROR, PR_ERROR_FAILED)) {
        pr_prefixes_append(self->checked, found);
        self->checked_by = 0;
    }
}

guint64
pr_unaccepted_dns_awaited(const PrUnacceptedDns *self)
{
    return self->checked_by;
}

const GArray *
pr_unaccepted_dns_list(const PrUnacceptedDns *self)
{
    return self->unaccepted;
}

GArray *
pr_unaccepted_dns_list_closed(const PrUnacceptedDns *self, const PrTunnel *tunnel,
                              const PrActiveVpn *active_vpn, gboolean of_device)
{
    g_autoptr(GArray) unchecked =
        has_surveyed_dns(active_vpn) ? g_array_copy(tunnel->dns) : pr_prefixes_new();
    GArray *closed = g_array_copy(tunnel->unaccepted_server ? tunnel->dns
                                  : of_device               ? self->lingering
                                                            : self->by_hand);

    pr_prefixes_filter(unchecked, self->checked, FALSE);
    pr_prefixes_append(closed, unchecked);
    return closed;
}

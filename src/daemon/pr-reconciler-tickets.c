/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Requests that are answered once the kernel and the disk have caught up with them. */
#include "pr-reconciler-private.h"

gboolean
pr_reconciler_is_saving(const PrReconciler *self)
{
    return pr_store_writers_are_busy() || pr_fallback_planner_is_busy(self->fallback);
}

PrTicket
pr_reconciler_sync(PrReconciler *self)
{
    pr_lookup_cache_expire(pr_identities_lookup_cache(self->identities));
    pr_dns_cache_sweep(pr_policy_dns_cache(pr_tunnels_dns(self->tunnels)));
    pr_devices_invalidate(pr_tunnels_devices(self->tunnels));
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
pr_reconciler_accept(PrReconciler *self, const char *uuid, PrSecuritySettings *security,
                     gboolean unrelated)
{
    pr_accepted_profiles_put(pr_trust_profiles(self->trust), uuid, security, unrelated);
    return pr_reconciler_sync(self);
}

gboolean
pr_reconciler_has_served(PrReconciler *self, PrTicket *ticket)
{
    const PrLookupCache *lookup_cache = pr_identities_lookup_cache(self->identities);
    guint64 finished = pr_monitor_finished(self->monitor);

    if (finished < ticket->attempt)
        return FALSE;
    if (!ticket->lookups)
        ticket->lookups = pr_lookup_cache_mark(lookup_cache);
    if (!pr_tunnels_are_settled(self->tunnels, finished) ||
        pr_lookup_cache_is_pending(lookup_cache, ticket->lookups, ticket->thorough) ||
        pr_route_adopter_is_busy(self->route_adopter) || pr_reconciler_is_saving(self))
        return FALSE;
    /* Whoever has waited for this sees whole profiles, and means what they save next. */
    if (ticket->thorough)
        pr_monitor_forget_split_keys(self->monitor);
    return TRUE;
}

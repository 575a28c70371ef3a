/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-link-owner.h"

#define SAVED_TYPE "(" PR_ACTIVE_VPNS_VARIANT "au)"

struct PrLinkOwners {
    PrActiveVpns *vpns;
    GArray *plain;
    GArray *held;
    GHashTable *idle;  /* of those, the ifindexes of taps that nothing is routed into */
    GHashTable *asked; /* ifindex to the snapshot attempt that must end before it can be plain */
};

typedef struct {
    PrActiveVpns *all;
    const PrNetwork *network;
    const PrPolicySet *policy_set;
    GHashTable *routed; /* ifindexes with an address or a route, link-local ones apart */
    GArray *own;        /* PrRoute: this machine's addresses */
    const GArray *devices;
    gboolean holders_reliable; /* a guarded VPN's tunnel is always held by its plugin */
    gboolean unaccounted;      /* a guarded VPN is coming up, and its link is not known */
} Classifier;

static void
index_routes(Classifier *classifier)
{
    g_autoptr(GArray) on_link = pr_prefixes_new();
    const GArray *routes = classifier->network->routes;

    pr_prefixes_add_on_link(on_link);
    for (guint i = 0; i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        if (route->kind > PR_ROUTE_LOCAL || pr_prefixes_contain(on_link, &route->prefix))
            continue;
        g_hash_table_add(classifier->routed, GUINT_TO_POINTER(route->ifindex));
        if (route->kind == PR_ROUTE_LOCAL)
            g_array_append_val(classifier->own, *route);
    }
}

static const PrDevice *
device_of(const Classifier *classifier, guint32 ifindex)
{
    for (guint i = 0; i < classifier->devices->len; i++) {
        if (g_array_index(classifier->devices, PrDevice, i).ifindex == ifindex)
            return &g_array_index(classifier->devices, PrDevice, i);
    }
    return NULL;
}

/* A plugin that we do not know may leave its tunnel to some daemon. */
static gboolean
holders_reliable(const PrLinkEvidence *evidence)
{
    for (guint i = 0; evidence->snapshot && i < evidence->snapshot->vpns->len; i++) {
        const PrVpn *vpn = evidence->snapshot->vpns->pdata[i];

        if (!pr_vpn_has_device(vpn) && !g_str_has_suffix(vpn->type, "swan") &&
            pr_policy_set_guarding(evidence->policy_set, vpn))
            return FALSE;
    }
    return TRUE;
}

static gboolean
is_foreign(const Classifier *classifier, guint32 ifindex)
{
    const PrDevice *device = device_of(classifier, ifindex);

    return device && device->foreign && classifier->holders_reliable;
}

/* An idle tunnel may be about to carry any VPN. */
static gboolean
is_in_use(const Classifier *classifier, const PrLink *link)
{
    return link->running &&
           g_hash_table_contains(classifier->routed, GUINT_TO_POINTER(link->ifindex));
}

/* Counts a VPN that may lead to a guarded network too. */
static gboolean
is_guarded(const Classifier *classifier, const PrActiveVpn *active_vpn)
{
    return active_vpn->confined || pr_policy_set_guarding(classifier->policy_set, active_vpn->vpn);
}

static gboolean
has_address_on(const Classifier *classifier, const PrActiveVpn *active_vpn, guint32 ifindex)
{
    for (guint i = 0; i < classifier->own->len; i++) {
        const PrRoute *route = &g_array_index(classifier->own, PrRoute, i);

        if (route->ifindex == ifindex && pr_prefixes_contain(active_vpn->addresses, &route->prefix))
            return TRUE;
    }
    return FALSE;
}

/* A guarded tunnel stays guarded while it is in use, whatever became of its connection. */
static void
drop_stale_links(Classifier *classifier)
{
    for (guint i = pr_active_vpns_count(classifier->all); i > 0; i--) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(classifier->all, i - 1);
        const PrLink *link = pr_network_link(classifier->network, active_vpn->link);

        if (!link || (!*active_vpn->path && !is_in_use(classifier, link)) ||
            (*active_vpn->path && !active_vpn->named && !is_guarded(classifier, active_vpn)))
            active_vpn->link = active_vpn->named = 0;
        if (!active_vpn->link && !*active_vpn->path)
            pr_active_vpns_remove(classifier->all, i - 1);
    }
}

static void
name_wireguard_links(Classifier *classifier, const PrSnapshot *snapshot)
{
    for (guint i = 0; snapshot && i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];
        const PrLink *link = active->interface && active->profile
                                 ? pr_network_link_named(classifier->network, active->interface)
                                 : NULL;

        if (link && active->state <= NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
            pr_active_vpns_name(classifier->all, active->profile->uuid, link->ifindex);
    }
}

/* A VPN that has ended gives up its link only to a guarded one, as when a persistent device is
 * reused. */
static PrActiveVpn *
owner_of(const Classifier *classifier, guint32 ifindex)
{
    PrActiveVpn *owner = NULL;

    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(classifier->all, i);

        if (active_vpn->link == ifindex && (!owner || is_guarded(classifier, active_vpn)))
            owner = active_vpn;
    }
    return owner;
}

static guint
shared_routes(const Classifier *classifier, PrActiveVpn *active_vpn, guint32 ifindex)
{
    const GArray *routes = classifier->network->routes;
    guint count = 0;

    pr_prefixes_sort_unique(active_vpn->routes);
    for (guint i = 0; i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        count += route->ifindex == ifindex && pr_prefixes_find(active_vpn->routes, &route->prefix);
    }
    return count;
}

/* Two VPNs can hand out one address, by chance or by design of whoever runs the second. So a
 * guarded VPN always wins over an unguarded one, and equal scores decide nothing. */
static void
assign_by_address(Classifier *classifier, const PrLink *link)
{
    PrActiveVpn *best = NULL;
    guint64 best_score = 0;

    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(classifier->all, i);
        guint64 score;

        if (active_vpn->link || !has_address_on(classifier, active_vpn, link->ifindex))
            continue;
        score = (guint64)(pr_policy_set_guarding(classifier->policy_set, active_vpn->vpn) != 0)
                    << 33 |
                (guint64)active_vpn->confined << 32 |
                (shared_routes(classifier, active_vpn, link->ifindex) + 1);
        if (score >= best_score)
            best = score > best_score ? active_vpn : NULL;
        best_score = MAX(score, best_score);
    }
    if (best)
        best->link = link->ifindex;
}

static gboolean
is_deviceless(const Classifier *classifier, const PrActiveVpn *active_vpn)
{
    const GArray *links = classifier->network->links;
    gboolean on_uplink = FALSE;

    for (guint i = 0; !active_vpn->link && i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);

        if (has_address_on(classifier, active_vpn, link->ifindex)) {
            if (link->may_be_tunnel && !owner_of(classifier, link->ifindex))
                return FALSE;
            on_uplink |= !link->may_be_tunnel;
        }
    }
    return on_uplink;
}

static void
assign_links(Classifier *classifier)
{
    const GArray *links = classifier->network->links;
    PrActiveVpns *all = classifier->all;

    for (guint i = 0; i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);
        const PrActiveVpn *owner = owner_of(classifier, link->ifindex);
        const PrDevice *device = device_of(classifier, link->ifindex);

        if (link->may_be_tunnel && (!owner || !*owner->path) &&
            !is_foreign(classifier, link->ifindex) && !(device && device->pending))
            assign_by_address(classifier, link);
    }
    for (guint i = 0; i < pr_active_vpns_count(all); i++) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(all, i);

        active_vpn->deviceless = is_deviceless(classifier, active_vpn);
        classifier->unaccounted |=
            !active_vpn->link && !active_vpn->deviceless && is_guarded(classifier, active_vpn);
    }
}

/* Adds nothing if the same policies guard the link already. */
static void
add_active_vpn_for(Classifier *classifier, const PrDevice *device, PrVpn *vpn)
{
    guint64 policies = pr_policy_set_guarding(classifier->policy_set, vpn);

    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(classifier->all, i);

        if (active_vpn->link == device->ifindex)
            policies &= ~pr_policy_set_guarding(classifier->policy_set, active_vpn->vpn);
    }
    if (policies)
        pr_active_vpns_add_device(classifier->all, vpn, device->ifindex);
}

static gboolean
is_named_by_any(const PrPolicySet *policy_set, const PrVpn *vpn)
{
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        if (pr_vpn_is_named_in(vpn, pr_policy_set_get(policy_set, i)->policy))
            return TRUE;
    }
    return FALSE;
}

/* A device is guarded by its own name and servers, and as any profile that has one of those. A
 * plugin's has a profile of its own, even while NetworkManager has yet to say so. */
static void
assign_device(Classifier *classifier, const PrDevice *device, const PrSnapshot *snapshot)
{
    const GArray *dns = device->dns;
    gboolean has_profile = device->by_plugin;

    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(classifier->all, i);

        if (active_vpn->link == device->ifindex && *active_vpn->path) {
            has_profile = TRUE;
            dns = active_vpn->dns->len ? active_vpn->dns : dns;
        }
    }
    if (!device->by_plugin || is_named_by_any(classifier->policy_set, device->vpn))
        add_active_vpn_for(classifier, device, device->vpn);
    for (guint i = 0; snapshot && !has_profile && i < snapshot->vpns->len; i++) {
        if (pr_vpn_is_alike(device->vpn, snapshot->vpns->pdata[i]))
            add_active_vpn_for(classifier, device, snapshot->vpns->pdata[i]);
    }
    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(classifier->all, i);

        if (active_vpn->link == device->ifindex && !*active_vpn->path && !active_vpn->named &&
            !device->pending)
            pr_prefixes_append(g_array_set_size(active_vpn->dns, 0), dns);
    }
}

/* Whether a link may be a guarded VPN's that NetworkManager has lost track of, or has yet to. */
static gboolean
looks_guarded(const Classifier *classifier, guint32 ifindex, const GArray *last_known)
{
    const GArray *routes = classifier->network->routes;

    for (guint i = 0; i < pr_active_vpns_count(classifier->all); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(classifier->all, i);

        if (!active_vpn->named && is_guarded(classifier, active_vpn) &&
            has_address_on(classifier, active_vpn, ifindex))
            return TRUE;
    }
    for (guint i = 0; !owner_of(classifier, ifindex) && i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        if (route->ifindex == ifindex && pr_prefixes_find(last_known, &route->prefix))
            return TRUE;
    }
    return FALSE;
}

/* The kernel can announce a tunnel before NetworkManager announces its VPN, so only a snapshot that
 * was started after the link was seen can tell that it has none. */
static gboolean
has_later_snapshot(PrLinkOwners *owners, GHashTable *asked_before, guint32 ifindex,
                   const PrLinkEvidence *evidence)
{
    const guint64 *earlier = g_hash_table_lookup(asked_before, GUINT_TO_POINTER(ifindex));
    guint64 attempt = earlier ? *earlier : evidence->next;

    g_hash_table_insert(owners->asked, GUINT_TO_POINTER(ifindex),
                        g_memdup2(&attempt, sizeof(attempt)));
    return evidence->snapshot && evidence->finished >= attempt;
}

static void
sort_links(PrLinkOwners *owners, Classifier *classifier, const PrLinkEvidence *evidence)
{
    g_autoptr(GArray) was_plain = owners->plain;
    g_autoptr(GHashTable) asked_before = owners->asked;

    owners->plain = g_array_new(FALSE, FALSE, sizeof(guint32));
    owners->asked = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    g_array_set_size(owners->held, 0);
    g_hash_table_remove_all(owners->idle);
    for (guint i = 0; i < classifier->network->links->len; i++) {
        const PrLink *link = &g_array_index(classifier->network->links, PrLink, i);
        const PrActiveVpn *owner = owner_of(classifier, link->ifindex);
        const PrDevice *device = device_of(classifier, link->ifindex);
        gboolean plain =
            !link->may_be_tunnel || link->enslaved || (owner && owner->named && *owner->path);

        if (owner && is_guarded(classifier, owner))
            continue;
        if (device && device->pending)
            plain = pr_links_contain(was_plain, link->ifindex);
        else if (!plain && is_foreign(classifier, link->ifindex))
            /* NetworkManager's own WireGuard devices look like anyone's. */
            plain = link->kind == PR_LINK_TUN || !evidence->snapshot ||
                    pr_links_contain(was_plain, link->ifindex) ||
                    has_later_snapshot(owners, asked_before, link->ifindex, evidence);
        else if (!plain && is_in_use(classifier, link))
            plain = (pr_links_contain(was_plain, link->ifindex) &&
                     !(device && device->peerless &&
                       looks_guarded(classifier, link->ifindex, evidence->last_known))) ||
                    (has_later_snapshot(owners, asked_before, link->ifindex, evidence) &&
                     !classifier->unaccounted &&
                     !looks_guarded(classifier, link->ifindex, evidence->last_known));
        g_array_append_val(plain ? owners->plain : owners->held, link->ifindex);
        if (!plain && link->is_tap && !classifier->unaccounted &&
            !g_hash_table_contains(classifier->routed, GUINT_TO_POINTER(link->ifindex)))
            g_hash_table_add(owners->idle, GUINT_TO_POINTER(link->ifindex));
    }
}

void
pr_link_owners_update(PrLinkOwners *owners, const PrLinkEvidence *evidence)
{
    g_autoptr(GHashTable) routed = g_hash_table_new(NULL, NULL);
    g_autoptr(GArray) own = pr_routes_new();
    Classifier classifier = {owners->vpns, evidence->network, evidence->policy_set,       routed,
                             own,          evidence->devices, holders_reliable(evidence), FALSE};

    index_routes(&classifier);
    drop_stale_links(&classifier);
    name_wireguard_links(&classifier, evidence->snapshot);
    assign_links(&classifier);
    for (guint i = 0; i < evidence->devices->len; i++)
        assign_device(&classifier, &g_array_index(evidence->devices, PrDevice, i),
                      evidence->snapshot);
    sort_links(owners, &classifier, evidence);
}

PrLinkOwners *
pr_link_owners_new(PrActiveVpns *vpns)
{
    PrLinkOwners *owners = g_new(PrLinkOwners, 1);

    *owners =
        (PrLinkOwners){vpns, g_array_new(FALSE, FALSE, sizeof(guint32)),
                       g_array_new(FALSE, FALSE, sizeof(guint32)), g_hash_table_new(NULL, NULL),
                       g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    return owners;
}

void
pr_link_owners_free(PrLinkOwners *owners)
{
    g_array_unref(owners->plain);
    g_array_unref(owners->held);
    g_hash_table_unref(owners->idle);
    g_hash_table_unref(owners->asked);
    g_free(owners);
}

const GArray *
pr_link_owners_plain(const PrLinkOwners *owners)
{
    return owners->plain;
}

const GArray *
pr_link_owners_held(const PrLinkOwners *owners)
{
    return owners->held;
}

gboolean
pr_link_owners_is_idle(const PrLinkOwners *owners, guint32 ifindex)
{
    return g_hash_table_contains(owners->idle, GUINT_TO_POINTER(ifindex));
}

gboolean
pr_link_owners_is_in_question(const PrLinkOwners *owners, guint32 ifindex)
{
    return g_hash_table_contains(owners->asked, GUINT_TO_POINTER(ifindex));
}

guint64
pr_link_owners_awaited(const PrLinkOwners *owners)
{
    guint64 last = 0;
    GHashTableIter iter;
    gpointer attempt;

    g_hash_table_iter_init(&iter, owners->asked);
    while (g_hash_table_iter_next(&iter, NULL, &attempt))
        last = MAX(last, *(guint64 *)attempt);
    return last;
}

void
pr_link_owners_save(const PrLinkOwners *owners, GVariantDict *state)
{
    g_variant_dict_insert(state, "sessions", "(@*@au)", pr_active_vpns_to_variant(owners->vpns),
                          g_variant_new_fixed_array(G_VARIANT_TYPE_UINT32, owners->plain->data,
                                                    owners->plain->len, sizeof(guint32)));
}

void
pr_link_owners_load(PrLinkOwners *owners, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "sessions", G_VARIANT_TYPE(SAVED_TYPE));
    g_autoptr(GVariant) vpns = NULL;
    g_autoptr(GVariantIter) plain = NULL;
    guint32 link;

    if (!variant)
        return;
    g_variant_get(variant, "(@*au)", &vpns, &plain);
    pr_active_vpns_load(owners->vpns, vpns);
    while (g_variant_iter_next(plain, "u", &link))
        g_array_append_val(owners->plain, link);
}

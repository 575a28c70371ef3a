/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tunnels.h"

#include "daemon/tunnels/pr-protect-exemptions.h"
#include "daemon/tunnels/pr-server-aliases.h"

struct PrTunnels {
    const PrAcceptedProfiles *accepted;
    PrActiveVpns *vpns;
    PrLinkOwners *links;
    PrVpnPrefixes *prefixes;
    PrUnaccepted *unaccepted;
    PrExemptions *exemptions;
    PrPolicyDns *dns;
    PrDevices *devices;
    PrServerAliases *aliases;
    GHashTable *named;   /* links that the dispatcher has reported, by the VPN's UUID */
    guint64 named_by;    /* the snapshot attempt that will know those VPNs */
    guint64 dns_changes; /* the monitor's count, when the devices were last surveyed */
};

PrTunnels *
pr_tunnels_new(const PrAcceptedProfiles *accepted, void (*awaited)(gpointer data),
               void (*changed)(gpointer data), gpointer data)
{
    PrTunnels *tunnels = g_new(PrTunnels, 1);
    PrActiveVpns *vpns = pr_active_vpns_new();
    PrVpnPrefixes *prefixes = pr_vpn_prefixes_new();

    *tunnels = (PrTunnels){accepted,
                           vpns,
                           pr_link_owners_new(vpns),
                           prefixes,
                           pr_unaccepted_new(accepted, vpns, prefixes),
                           pr_exemptions_new(changed, data),
                           pr_policy_dns_new(awaited, data),
                           pr_devices_new(awaited, data),
                           pr_server_aliases_new(awaited, data),
                           g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                           0,
                           0};
    return tunnels;
}

void
pr_tunnels_free(PrTunnels *tunnels)
{
    pr_unaccepted_free(tunnels->unaccepted);
    pr_link_owners_free(tunnels->links);
    pr_active_vpns_free(tunnels->vpns);
    pr_vpn_prefixes_free(tunnels->prefixes);
    pr_exemptions_free(tunnels->exemptions);
    pr_policy_dns_free(tunnels->dns);
    pr_devices_free(tunnels->devices);
    pr_server_aliases_free(tunnels->aliases);
    g_hash_table_unref(tunnels->named);
    g_free(tunnels);
}

void
pr_tunnels_name(PrTunnels *tunnels, const char *uuid, guint32 ifindex, guint64 attempt)
{
    if (ifindex)
        g_hash_table_insert(tunnels->named, g_strdup(uuid), GUINT_TO_POINTER(ifindex));
    tunnels->named_by = attempt;
}

/* Whether some policy closes the uplink, and so must spare the VPNs' servers there. */
static gboolean
needs_exemptions(const PrPolicySet *policy_set)
{
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        const PrPolicy *policy = pr_policy_set_get(policy_set, i)->policy;

        if (policy->protect->len || policy->route == PR_ROUTING_VPN)
            return TRUE;
    }
    return FALSE;
}

static gboolean
take_name(gpointer uuid, gpointer ifindex, gpointer vpns)
{
    pr_active_vpns_name(vpns, uuid, GPOINTER_TO_UINT(ifindex));
    return TRUE;
}

gboolean
pr_tunnels_follow(PrTunnels *tunnels, const PrMonitor *monitor, const PrPolicySet *policy_set)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(monitor);
    gboolean changed = pr_active_vpns_follow(tunnels->vpns, snapshot, policy_set);
    g_autoptr(GPtrArray) servers = pr_accepted_profiles_list_servers(tunnels->accepted, snapshot);

    pr_unaccepted_follow(tunnels->unaccepted, snapshot, policy_set);
    pr_vpn_prefixes_prune(tunnels->prefixes, snapshot, policy_set);
    pr_exemptions_follow(tunnels->exemptions, snapshot, servers,
                         pr_unaccepted_dns(tunnels->unaccepted), needs_exemptions(policy_set));
    if (pr_monitor_finished(monitor) >= tunnels->named_by)
        g_hash_table_foreach_remove(tunnels->named, take_name, tunnels->vpns);
    return changed;
}

static GArray *
describe_devices(PrTunnels *tunnels, const PrNetwork *network, const PrMonitor *monitor,
                 const PrPolicySet *policy_set)
{
    if (tunnels->dns_changes != pr_monitor_dns_changes(monitor))
        pr_devices_invalidate(tunnels->devices);
    tunnels->dns_changes = pr_monitor_dns_changes(monitor);
    return pr_devices_describe(tunnels->devices, network, pr_monitor_snapshot(monitor), policy_set);
}

void
pr_tunnels_sort_links(PrTunnels *tunnels, const PrNetwork *network, PrMonitor *monitor,
                      const PrPolicySet *policy_set)
{
    g_autoptr(GArray) last_known = pr_vpn_prefixes_routed(tunnels->prefixes);
    g_autoptr(GArray) devices = describe_devices(tunnels, network, monitor, policy_set);
    g_autoptr(GPtrArray) unidentified =
        pr_unaccepted_list_unidentified(tunnels->unaccepted, policy_set);
    PrLinkEvidence evidence = {network,
                               policy_set,
                               last_known,
                               pr_monitor_snapshot(monitor),
                               pr_monitor_finished(monitor),
                               pr_monitor_next(monitor),
                               devices};

    pr_server_aliases_follow(tunnels->aliases, unidentified, devices, policy_set);
    /* The policies can change while NetworkManager is away. */
    pr_unaccepted_judge(tunnels->unaccepted, evidence.snapshot, policy_set);
    pr_link_owners_update(tunnels->links, &evidence);
    if (pr_link_owners_awaited(tunnels->links) == evidence.next)
        pr_monitor_refresh(monitor);
    pr_unaccepted_check_dns(tunnels->unaccepted, monitor, !pr_devices_are_busy(tunnels->devices));
}

gboolean
pr_tunnels_are_settled(const PrTunnels *tunnels, guint64 finished)
{
    return finished >= pr_link_owners_awaited(tunnels->links) &&
           finished >= pr_unaccepted_awaited(tunnels->unaccepted) &&
           !pr_devices_are_busy(tunnels->devices);
}

void
pr_tunnels_add_facts(PrTunnels *tunnels, PrFacts *facts, const PrNetwork *network,
                     const PrPolicySet *policy_set)
{
    const GArray *plain = pr_link_owners_plain(tunnels->links);
    g_autoptr(GPtrArray) active_vpns = pr_vpn_prefixes_add_tunnels(
        tunnels->prefixes, &facts->network, tunnels->vpns, network, policy_set);

    g_array_append_vals(facts->network.routes, network->routes->data, network->routes->len);
    g_array_append_vals(facts->network.rules, network->rules->data, network->rules->len);
    g_array_append_vals(facts->network.plain_links, plain->data, plain->len);
    for (guint i = 0; i < plain->len; i++) {
        const PrLink *link = pr_network_link(network, g_array_index(plain, guint32, i));

        if (link && link->may_be_tunnel)
            g_array_append_val(facts->network.other_vpns, link->ifindex);
    }
    pr_unaccepted_add_facts(tunnels->unaccepted, &facts->policies, facts->network.tunnels,
                            active_vpns, policy_set);
    g_array_unref(facts->network.last_known);
    facts->network.last_known = pr_vpn_prefixes_routed(tunnels->prefixes);
    pr_exemptions_add_facts(tunnels->exemptions, facts->dns.resolvers, facts->network.servers);
    pr_policy_dns_update(tunnels->dns, facts);
}

const PrActiveVpns *
pr_tunnels_vpns(const PrTunnels *tunnels)
{
    return tunnels->vpns;
}

const PrUnaccepted *
pr_tunnels_unaccepted(const PrTunnels *tunnels)
{
    return tunnels->unaccepted;
}

const PrLinkOwners *
pr_tunnels_links(const PrTunnels *tunnels)
{
    return tunnels->links;
}

const PrVpnPrefixes *
pr_tunnels_prefixes(const PrTunnels *tunnels)
{
    return tunnels->prefixes;
}

PrDevices *
pr_tunnels_devices(PrTunnels *tunnels)
{
    return tunnels->devices;
}

PrPolicyDns *
pr_tunnels_dns(PrTunnels *tunnels)
{
    return tunnels->dns;
}

void
pr_tunnels_save_durable(const PrTunnels *tunnels, GVariantDict *state)
{
    pr_vpn_prefixes_save(tunnels->prefixes, state);
    pr_unaccepted_save_durable(tunnels->unaccepted, state);
}

void
pr_tunnels_save_runtime(const PrTunnels *tunnels, GVariantDict *state)
{
    pr_link_owners_save(tunnels->links, state);
    pr_unaccepted_save_runtime(tunnels->unaccepted, state);
    pr_exemptions_save(tunnels->exemptions, state);
}

void
pr_tunnels_load(PrTunnels *tunnels, GVariant *state)
{
    pr_vpn_prefixes_load(tunnels->prefixes, state);
    pr_link_owners_load(tunnels->links, state);
    pr_unaccepted_load(tunnels->unaccepted, state);
    pr_exemptions_load(tunnels->exemptions, state);
    pr_policy_dns_load(tunnels->dns, state);
}

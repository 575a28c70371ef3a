/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-devices.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "dns/pr-server-names.h"
#include "policy/pr-server.h"
#include "pr-dns-watch.h"
#include "pr-link-survey.h"

#include <fnmatch.h>

#define LOOK_AGAIN_SECONDS 5
#define MOST_SERVERS 1024

struct PrDevices {
    GArray *links; /* PrLink: all that there were last time */
    PrLinkSurvey *survey;
    PrServerNames *names;
    gboolean names_stale;
    PrDnsWatch *dns_watch; /* NULL unless a tunnel that no plugin made is of interest */
    guint news;            /* a hash of such tunnels and their routes */
    gboolean owes_look;    /* something has happened that an unannounced change may follow */
    guint timer;
    void (*changed)(gpointer data);
    gpointer data;
};

PrDevices *
pr_devices_new(void (*changed)(gpointer data), gpointer data)
{
    PrDevices *devices = g_new(PrDevices, 1);

    *devices =
        (PrDevices){g_array_new(FALSE, FALSE, sizeof(PrLink)), pr_link_survey_new(changed, data),
                    pr_server_names_new(changed, data), .changed = changed, .data = data};
    return devices;
}

void
pr_devices_free(PrDevices *devices)
{
    g_clear_handle_id(&devices->timer, g_source_remove);
    g_clear_pointer(&devices->dns_watch, pr_dns_watch_free);
    g_array_unref(devices->links);
    pr_link_survey_free(devices->survey);
    pr_server_names_free(devices->names);
    g_free(devices);
}

void
pr_devices_invalidate(PrDevices *devices)
{
    pr_link_survey_invalidate(devices->survey);
    devices->names_stale = TRUE;
}

const GArray *
pr_devices_holders(const PrDevices *devices, const PrLink *link)
{
    const PrLinkFindings *findings = pr_link_survey_get(devices->survey, link);

    return findings && findings->holder != PR_HOLDER_PLUGIN ? findings->pids : NULL;
}

gboolean
pr_devices_are_busy(const PrDevices *devices)
{
    return pr_link_survey_is_busy(devices->survey);
}

static gboolean
look_again(gpointer data)
{
    PrDevices *devices = data;

    devices->timer = 0;
    pr_link_survey_invalidate(devices->survey);
    devices->changed(devices->data);
    return G_SOURCE_REMOVE;
}

static void
look_again_later(PrDevices *devices)
{
    if (!devices->timer)
        devices->timer = g_timeout_add_seconds(LOOK_AGAIN_SECONDS, look_again, devices);
}

void
pr_devices_note_denial(PrDevices *devices)
{
    if (devices->dns_watch)
        look_again_later(devices);
}

static void
on_dns_changed(gpointer data)
{
    PrDevices *devices = data;

    devices->owes_look = TRUE;
    pr_link_survey_invalidate(devices->survey);
    devices->changed(devices->data);
}

static void
add_hosts(GPtrArray *hosts, const GPtrArray *servers)
{
    for (guint i = 0; i < MIN(servers->len, MOST_SERVERS); i++) {
        g_autofree char *port = NULL;
        g_autofree char *host = pr_server_split(servers->pdata[i], &port);

        if (!pr_server_is_key(servers->pdata[i]) && g_utf8_validate(host, -1, NULL))
            pr_text_add_once(hosts, host);
    }
}

static void
add_guarded_hosts(GPtrArray *hosts, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    for (guint i = 0; snapshot && i < snapshot->vpns->len; i++) {
        const PrVpn *vpn = snapshot->vpns->pdata[i];

        for (char **host = vpn->hosts; *host && pr_policy_set_guarding(policy_set, vpn); host++)
            pr_text_add_once(hosts, *host);
    }
}

/* Names are looked up only while a comparison needs them. `named` are those of guard-server. */
static void
follow_names(PrDevices *devices, const GPtrArray *named, const GArray *links,
             const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    g_autoptr(GPtrArray) hosts = g_ptr_array_new_with_free_func(g_free);

    add_hosts(hosts, named);
    for (guint i = 0; i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);
        const PrLinkFindings *findings = pr_link_survey_get(devices->survey, link);

        devices->names_stale |=
            !findings && pr_link_survey_covers(link) && !pr_devices_are_busy(devices);
        if (!findings || !findings->servers->len)
            continue;
        if (findings->holder == PR_HOLDER_OTHER)
            add_guarded_hosts(hosts, snapshot, policy_set);
        if (findings->holder == PR_HOLDER_OTHER || named->len)
            add_hosts(hosts, findings->servers);
    }
    pr_server_names_follow(devices->names, hosts,
                           devices->names_stale ? PR_LOOK_UP_ALL : PR_LOOK_UP_NEW);
    devices->names_stale = FALSE;
}

/* Adds a server under its own name, and under each followed one that shares an address with it. */
static void
add_spellings(GStrvBuilder *spellings, const PrServerNames *names, const char *server)
{
    g_autofree char *port = NULL;
    g_autofree char *host = pr_server_split(server, &port);
    GHashTableIter iter;
    gpointer name;

    g_strv_builder_add(spellings, server);
    g_hash_table_iter_init(&iter, pr_server_names_table(names));
    while (port && g_hash_table_iter_next(&iter, &name, NULL)) {
        g_autofree char *spelling = g_strdup_printf("[%s]:%s", (char *)name, port);

        if (pr_server_names_overlap(names, host, name))
            g_strv_builder_add(spellings, spelling);
    }
}

static gboolean
lacks_address(G_GNUC_UNUSED gpointer host, gpointer addresses, G_GNUC_UNUSED gpointer data)
{
    return !*(const char *)addresses;
}

static gboolean
is_awaited(gpointer host, G_GNUC_UNUSED gpointer addresses, gpointer names)
{
    return pr_server_names_is_pending(names, host);
}

static void
find_dns(GArray *dns, const PrLinkFindings *findings, const PrNetwork *network)
{
    g_autoptr(GArray) routed = pr_prefixes_new();

    pr_prefixes_append(dns, findings->own_dns);
    pr_routing_collect(network->routes, findings->link.ifindex, routed, routed);
    for (guint i = 0; i < findings->listed_dns->len; i++) {
        const PrPrefix *server = &g_array_index(findings->listed_dns, PrPrefix, i);

        if (pr_prefixes_contain(routed, server) ||
            pr_routing_is_own(network->routes, findings->link.ifindex, server->addr))
            g_array_append_val(dns, *server);
    }
}

static PrDevice
describe(const PrDevices *devices, const PrLink *link, const PrNetwork *network, gboolean by_server)
{
    const PrLinkFindings *findings = pr_link_survey_get(devices->survey, link);
    gboolean flooded =
        findings && link->kind == PR_LINK_TUN && findings->servers->len > MOST_SERVERS;
    GHashTable *table = pr_server_names_table(devices->names);
    g_autoptr(GStrvBuilder) spellings = g_strv_builder_new();
    PrDevice device = {link->ifindex, .dns = pr_prefixes_new()};
    g_auto(GStrv) servers = NULL;

    for (guint i = 0; findings && !flooded && i < findings->servers->len; i++)
        add_spellings(spellings, devices->names, findings->servers->pdata[i]);
    servers = g_strv_builder_end(spellings);
    device.vpn = pr_vpn_from_device(link->name, (const char *const *)servers);
    if (!findings) {
        device.pending = pr_link_survey_covers(link) && (by_server || pr_devices_are_busy(devices));
        return device;
    }
    device.by_plugin = findings->holder == PR_HOLDER_PLUGIN;
    device.peerless = findings->holder == PR_HOLDER_OTHER && !*servers;
    find_dns(device.dns, findings, network);
    /* A flood of false servers must not crowd out the true one. */
    device.pending = flooded || ((by_server || findings->holder == PR_HOLDER_OTHER) && *servers &&
                                 g_hash_table_find(table, is_awaited, devices->names));
    /* A WireGuard key identifies a server. A name without an address could be any server's, and a
     * holder with no peers may be sending from a socket that is not connected. */
    device.foreign =
        *servers &&
        (link->kind == PR_LINK_WIREGUARD ||
         (findings->holder == PR_HOLDER_OTHER && !g_hash_table_find(table, lacks_address, NULL)));
    return device;
}

static void
device_clear(gpointer data)
{
    pr_vpn_unref(((PrDevice *)data)->vpn);
    g_array_unref(((PrDevice *)data)->dns);
}

/* Why an item of guard-interface that matches a link does not guard it, or NULL. */
static const char *
find_obstacle(const char *item, const PrLink *link)
{
    if (link->loopback)
        return _("is the loopback device, which leads to no network; name the tunnel's device");
    if (link->is_vrf)
        return _("is a VRF, which cannot be guarded; list its networks in protect");
    if (link->enslaved)
        return _("is a port of a bridge, bond or VRF, and cannot be guarded by itself; name its "
                 "bridge or bond");
    /* “*” and “w*” must not close the LAN. */
    if (link->kind == PR_LINK_NO_TUNNEL && !g_str_equal(item, link->name))
        return _("is no tunnel, so a glob does not match it; write its whole name");
    return NULL;
}

static gboolean
item_guards(const char *item, const PrLink *link)
{
    return fnmatch(item, link->name, 0) == 0 && !find_obstacle(item, link);
}

/* The PrLink that a VPN may have made, and those that guard-interface names. */
static GArray *
list_candidates(const GArray *links, const GPtrArray *items)
{
    GArray *candidates = g_array_new(FALSE, FALSE, sizeof(PrLink));

    for (guint i = 0; i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);
        gboolean wanted = link->may_be_tunnel && !link->enslaved;

        for (guint j = 0; !wanted && j < items->len; j++)
            wanted = item_guards(items->pdata[j], link);
        if (wanted)
            g_array_append_val(candidates, *link);
    }
    return candidates;
}

char *
pr_devices_check_item(const PrDevices *devices, const char *item)
{
    const PrLink *refused = NULL;
    g_autofree char *name = NULL;

    for (guint i = 0; i < devices->links->len; i++) {
        const PrLink *link = &g_array_index(devices->links, PrLink, i);

        if (item_guards(item, link))
            return NULL;
        /* “*” is waiting for a tunnel, and does not mean the other devices. */
        if (fnmatch(item, link->name, 0) == 0 && !g_str_equal(item, "*"))
            refused = link;
    }
    name = refused ? pr_text_quote(refused->name) : NULL;
    return refused ? g_strconcat(name, " ", find_obstacle(item, refused), NULL) : NULL;
}

/* Whether another server would put the tunnel under a further policy. */
static gboolean
may_gain_guard(const PrDevice *device, const PrLink *link, const PrPolicySet *policy_set)
{
    guint64 guards = pr_policy_set_guarding(policy_set, device->vpn);
    /* The server of a guarded profile counts only for a tunnel that no policy names. */
    gboolean by_likeness =
        guards && !pr_policy_set_matching(policy_set, device->vpn, PR_GUARD_RENAMED);

    if (link->kind != PR_LINK_TUN && link->kind != PR_LINK_WIREGUARD)
        return FALSE;
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        const PrPolicy *policy = pr_policy_set_get(policy_set, i)->policy;

        if (!(guards & PR_BIT(pr_policy_set_bit(i))) &&
            (policy->servers->len || (by_likeness && policy->guard->len)))
            return TRUE;
    }
    return FALSE;
}

/* Never 0. */
static guint
hash_link(const PrLink *link, const PrNetwork *network)
{
    guint hash = link->ifindex * 65599 + link->carrier_changes;

    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->ifindex == link->ifindex)
            hash += g_int64_hash(&route->prefix.addr.hi) * 31 +
                    g_int64_hash(&route->prefix.addr.lo) + route->prefix.length;
    }
    return hash << 1 | 1;
}

/* A client sets up its device, its routes, its DNS and its sockets in any order, and nothing tells
 * of the sockets, or of WireGuard's peers. So one more look follows each change that is announced.
 * The looks go on only where a server that went unnoticed would leave a tunnel open. */
static void
keep_watch(PrDevices *devices, guint news, gboolean by_server)
{
    if (!news)
        g_clear_pointer(&devices->dns_watch, pr_dns_watch_free);
    else if (!devices->dns_watch)
        devices->dns_watch = pr_dns_watch_new(on_dns_changed, devices);
    devices->owes_look |= news != devices->news;
    devices->news = news;
    if (!news || devices->timer || pr_devices_are_busy(devices))
        return;
    if (devices->owes_look || by_server || !pr_dns_watch_is_complete(devices->dns_watch))
        look_again_later(devices);
    devices->owes_look = FALSE;
}

GArray *
pr_devices_describe(PrDevices *devices, const PrNetwork *network, const PrSnapshot *snapshot,
                    const PrPolicySet *policy_set)
{
    g_autoptr(GPtrArray) named = g_ptr_array_new();
    g_autoptr(GPtrArray) items = g_ptr_array_new();
    g_autoptr(GArray) links = NULL;
    GArray *all = g_array_new(FALSE, FALSE, sizeof(PrDevice));
    gboolean guards = FALSE, by_server = FALSE;
    guint news = 0;

    g_array_set_clear_func(all, device_clear);
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        const PrPolicy *policy = pr_policy_set_get(policy_set, i)->policy;

        g_ptr_array_extend(named, policy->servers, NULL, NULL);
        g_ptr_array_extend(items, policy->interfaces, NULL, NULL);
        guards |= pr_policy_guards_tunnels(policy);
    }
    if (!guards) {
        keep_watch(devices, 0, FALSE);
        return all;
    }
    g_array_append_vals(g_array_set_size(devices->links, 0), network->links->data,
                        network->links->len);
    links = list_candidates(network->links, items);
    follow_names(devices, named, links, snapshot, policy_set);
    pr_link_survey_follow(devices->survey, links);
    for (guint i = 0; i < links->len; i++) {
        const PrLink *link = &g_array_index(links, PrLink, i);
        const PrLinkFindings *findings = pr_link_survey_get(devices->survey, link);
        PrDevice device = describe(devices, link, network, named->len > 0);

        g_array_append_val(all, device);
        if (!findings || findings->holder == PR_HOLDER_PLUGIN ||
            !(named->len || pr_policy_set_guarding(policy_set, device.vpn)))
            continue;
        news = news << 1 ^ hash_link(link, network);
        by_server |= may_gain_guard(&device, link, policy_set);
    }
    keep_watch(devices, news, by_server);
    return all;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-vpn.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-server.h"
#include "pr-profile.h"

#include <fnmatch.h>
#include <string.h>

#define NAMES_SUGGESTED 8
#define DEVICE_PREFIX "device:"

/* The plugins' keys for their server, and the port that they assume. */
static const struct {
    const char *key;
    const char *port;
} server_keys[] = {{"remote", "1194"}, {"gateway", "443"},    {"address", ""},
                   {"right", ""},      {"IPSec gateway", ""}, {"topdomain", ""}};

static void
read_plugin_servers(NMSettingVpn *setting, GStrvBuilder *peers, GStrvBuilder *hosts)
{
    const char *shared_port = nm_setting_vpn_get_data_item(setting, "port");

    for (guint i = 0; i < G_N_ELEMENTS(server_keys); i++) {
        const char *value = nm_setting_vpn_get_data_item(setting, server_keys[i].key);
        g_auto(GStrv) servers = pr_text_words(value ? value : "");

        for (char **server = servers; *server; server++) {
            g_autofree char *port = NULL;
            g_autofree char *host = pr_server_split(*server, &port);
            const char *usual = shared_port ? shared_port : server_keys[i].port;
            g_autofree char *peer = g_strconcat(host, ":", port ? port : usual, NULL);

            g_strv_builder_add(peers, peer);
            g_strv_builder_add(hosts, host);
        }
    }
}

static void
read_wireguard_peers(NMSettingWireGuard *setting, GStrvBuilder *peers, GStrvBuilder *hosts)
{
    for (guint i = 0; i < nm_setting_wireguard_get_peers_len(setting); i++) {
        NMWireGuardPeer *peer = nm_setting_wireguard_get_peer(setting, i);
        const char *endpoint = nm_wireguard_peer_get_endpoint(peer);
        g_autofree char *port = NULL;
        g_autofree char *host = endpoint ? pr_server_split(endpoint, &port) : NULL;

        if (nm_wireguard_peer_get_public_key(peer))
            g_strv_builder_add(peers, nm_wireguard_peer_get_public_key(peer));
        if (host)
            g_strv_builder_add(hosts, host);
    }
}

static char *
copy_or_empty(const char *text)
{
    return g_utf8_make_valid(text ? text : "", -1);
}

PrVpn *
pr_vpn_from_profile(NMConnection *profile)
{
    NMSettingVpn *plugin = nm_connection_get_setting_vpn(profile);
    NMSetting *wireguard = nm_connection_get_setting(profile, NM_TYPE_SETTING_WIREGUARD);
    gboolean is_wireguard = nm_connection_is_type(profile, NM_SETTING_WIREGUARD_SETTING_NAME);
    g_autoptr(GStrvBuilder) peers = g_strv_builder_new();
    g_autoptr(GStrvBuilder) hosts = g_strv_builder_new();
    PrVpn *vpn;

    if (!is_wireguard && (!plugin || pr_profile_is_policy(profile)))
        return NULL;
    if (wireguard)
        read_wireguard_peers(NM_SETTING_WIREGUARD(wireguard), peers, hosts);
    else if (plugin)
        read_plugin_servers(plugin, peers, hosts);
    vpn = g_atomic_rc_box_new(PrVpn);
    *vpn = (PrVpn){
        copy_or_empty(nm_connection_get_uuid(profile)),
        copy_or_empty(nm_connection_get_id(profile)),
        copy_or_empty(is_wireguard ? "wireguard" : nm_setting_vpn_get_service_type(plugin)),
        /* A plugin's interface-name is that of the uplink. */
        copy_or_empty(is_wireguard ? nm_connection_get_interface_name(profile) : NULL),
        g_strv_builder_end(peers),
        g_strv_builder_end(hosts),
    };
    return vpn;
}

PrVpn *
pr_vpn_from_device(const char *name, const char *const *servers)
{
    g_autoptr(GStrvBuilder) peers = g_strv_builder_new();
    g_autoptr(GStrvBuilder) hosts = g_strv_builder_new();
    g_autofree char *interface = copy_or_empty(name);
    PrVpn *vpn = g_atomic_rc_box_new(PrVpn);

    for (; servers && *servers; servers++) {
        g_autofree char *port = NULL;
        g_autofree char *host = pr_server_split(*servers, &port);
        g_autofree char *portless = g_strconcat(host, ":", NULL);
        g_autofree char *peer = g_strconcat(portless, port, NULL);

        if (pr_server_is_key(*servers)) {
            g_strv_builder_add(peers, *servers);
        } else if (g_utf8_validate(host, -1, NULL)) {
            g_strv_builder_add(peers, peer);
            /* As a profile has it whose plugin knows no ports. */
            g_strv_builder_add(peers, portless);
            g_strv_builder_add(hosts, host);
        }
    }
    *vpn = (PrVpn){g_strconcat(DEVICE_PREFIX, interface, NULL),
                   g_strdup(interface),
                   g_strdup(""),
                   g_strdup(interface),
                   g_strv_builder_end(peers),
                   g_strv_builder_end(hosts)};
    return vpn;
}

const char *
pr_vpn_device_of(const char *uuid)
{
    return g_str_has_prefix(uuid, DEVICE_PREFIX) ? uuid + strlen(DEVICE_PREFIX) : NULL;
}

PrVpn *
pr_vpn_from_variant(GVariant *variant)
{
    PrVpn *vpn = g_atomic_rc_box_new(PrVpn);

    g_variant_get(variant, "(ssss^as^as)", &vpn->uuid, &vpn->name, &vpn->type, &vpn->interface,
                  &vpn->peers, &vpn->hosts);
    return vpn;
}

GVariant *
pr_vpn_to_variant(const PrVpn *vpn)
{
    return g_variant_new("(ssss^as^as)", vpn->uuid, vpn->name, vpn->type, vpn->interface,
                         vpn->peers, vpn->hosts);
}

PrVpn *
pr_vpn_ref(PrVpn *vpn)
{
    return g_atomic_rc_box_acquire(vpn);
}

static void
vpn_clear(gpointer data)
{
    PrVpn *vpn = data;

    g_free(vpn->uuid);
    g_free(vpn->name);
    g_free(vpn->type);
    g_free(vpn->interface);
    g_strfreev(vpn->peers);
    g_strfreev(vpn->hosts);
}

void
pr_vpn_unref(PrVpn *vpn)
{
    g_atomic_rc_box_release_full(vpn, vpn_clear);
}

GPtrArray *
pr_vpns_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)pr_vpn_unref);
}

gboolean
pr_vpn_is_named(const PrVpn *vpn, const char *item)
{
    g_autofree char *wanted = pr_name_normalize(item);
    g_autofree char *name = pr_name_normalize(vpn->name);

    return !pr_vpn_device_of(vpn->uuid) && (g_str_equal(item, "*") || g_str_equal(wanted, name) ||
                                            g_ascii_strcasecmp(item, vpn->uuid) == 0);
}

static gboolean
leads_to(const PrVpn *vpn, const char *server)
{
    g_autofree char *port = NULL;
    g_autofree char *host = pr_server_split(server, &port);
    g_autofree char *peer = g_strconcat(host, ":", port, NULL);

    if (pr_server_is_key(server))
        return g_strv_contains((const char *const *)vpn->peers, server);
    return g_strv_contains((const char *const *)(port ? vpn->peers : vpn->hosts),
                           port ? peer : host);
}

gboolean
pr_vpn_is_named_in(const PrVpn *vpn, const PrPolicy *policy)
{
    gboolean named = FALSE;

    for (guint i = 0; !named && i < policy->guard->len; i++)
        named = pr_vpn_is_named(vpn, policy->guard->pdata[i]);
    for (guint i = 0; !named && *vpn->interface && i < policy->interfaces->len; i++)
        named = fnmatch(policy->interfaces->pdata[i], vpn->interface, 0) == 0;
    for (guint i = 0; !named && i < policy->servers->len; i++)
        named = leads_to(vpn, policy->servers->pdata[i]);
    return named;
}

const char *
pr_vpn_short_type(const PrVpn *vpn)
{
    const char *dot = strrchr(vpn->type, '.');

    return dot ? dot + 1 : vpn->type;
}

gboolean
pr_vpn_has_device(const PrVpn *vpn)
{
    /* L2TP's IPsec policies only protect the way to its own server. */
    static const char *const types[] = {"fortisslvpn", "iodine",    "l2tp", "openconnect",
                                        "openvpn",     "pptp",      "ssh",  "sstp",
                                        "vpnc",        "wireguard", NULL};

    return pr_vpn_device_of(vpn->uuid) || g_strv_contains(types, pr_vpn_short_type(vpn));
}

gboolean
pr_vpn_is_alike(const PrVpn *a, const PrVpn *b)
{
    if (g_str_equal(a->uuid, b->uuid))
        return TRUE;
    if (*a->type && *b->type && !g_str_equal(pr_vpn_short_type(a), pr_vpn_short_type(b)))
        return FALSE;
    for (char **peer = a->peers; *peer; peer++) {
        if (g_strv_contains((const char *const *)b->peers, *peer))
            return TRUE;
    }
    return FALSE;
}

/* On this machine a port is a relay, and only the relay knows where it leads. */
static gboolean
is_local(const char *host)
{
    PrAddr addr;

    return pr_addr_parse(host, &addr) ? pr_addr_is_loopback(addr) : g_str_equal(host, "localhost");
}

gboolean
pr_vpn_shares_server(const PrVpn *a, const PrVpn *b)
{
    for (char **host = a->hosts; *host; host++) {
        if (g_strv_contains((const char *const *)b->hosts, *host) && !is_local(*host))
            return TRUE;
    }
    return FALSE;
}

void
pr_vpn_add_alias(PrVpn **vpn, const char *host, const char *alias)
{
    g_autoptr(GStrvBuilder) peers = g_strv_builder_new();
    g_autoptr(GStrvBuilder) hosts = g_strv_builder_new();
    g_autoptr(PrVpn) old = NULL;

    if (g_strv_contains((const char *const *)(*vpn)->hosts, alias))
        return;
    old = *vpn;
    for (char **known = old->hosts; *known; known++)
        g_strv_builder_add(hosts, *known);
    g_strv_builder_add(hosts, alias);
    for (char **peer = old->peers; *peer; peer++) {
        const char *port = host && g_str_has_prefix(*peer, host) ? *peer + strlen(host) : "";
        g_autofree char *same = *port == ':' ? g_strconcat(alias, port, NULL) : NULL;

        g_strv_builder_add(peers, *peer);
        if (same)
            g_strv_builder_add(peers, same);
    }
    *vpn = g_atomic_rc_box_new(PrVpn);
    **vpn = (PrVpn){g_strdup(old->uuid),      g_strdup(old->name),       g_strdup(old->type),
                    g_strdup(old->interface), g_strv_builder_end(peers), g_strv_builder_end(hosts)};
}

gboolean
pr_vpns_miss_policy(const GPtrArray *vpns, const PrPolicy *policy)
{
    for (guint i = 0; i < policy->guard->len; i++) {
        g_autofree char *problem = pr_vpns_check_guard(vpns, policy->guard->pdata[i]);

        if (!problem)
            return FALSE;
    }
    return policy->guard->len || pr_policy_lacks_guard(policy);
}

char *
pr_vpns_check_guard(const GPtrArray *vpns, const char *item)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *quoted = pr_text_quote(item);
    g_autofree char *choices = NULL;

    if (g_str_equal(item, "*"))
        return NULL;
    for (guint i = 0; i < vpns->len; i++) {
        if (pr_vpn_is_named(vpns->pdata[i], item))
            return NULL;
        if (i < NAMES_SUGGESTED)
            g_ptr_array_add(names, pr_text_quote(((PrVpn *)vpns->pdata[i])->name));
    }
    if (!names->len)
        return g_strdup_printf(_("%s names no VPN or WireGuard profile; create that profile first"),
                               quoted);
    choices = pr_text_join(names, ", ");
    return g_strdup_printf(
        _("%s names no VPN or WireGuard profile; use a name or UUID, such as %s"), quoted, choices);
}

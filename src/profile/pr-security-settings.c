/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-security-settings.h"

#include "base/pr-text.h"
#include "policy/pr-server.h"

#include <string.h>

/* The digests are stored, so they are made of chosen values and never of libnm's own text, which
 * changes between its versions. */
static char *
digest_of(GPtrArray *lines)
{
    g_autoptr(GChecksum) checksum = g_checksum_new(G_CHECKSUM_SHA256);

    g_ptr_array_sort(lines, pr_text_compare);
    for (guint i = 0; i < lines->len; i++)
        g_checksum_update(checksum, lines->pdata[i], strlen(lines->pdata[i]) + 1);
    return g_strdup(g_checksum_get_string(checksum));
}

/* Any other key of a plugin may choose its server, or let a false one pass. */
static void
add_plugin_item(const char *key, const char *value, gpointer lines)
{
    static const char *const personal[] = {"username",          "user",         "Xauth username",
                                           "leftxauthusername", "leftusername", NULL};

    if (!g_strv_contains(personal, key) && !g_str_has_suffix(key, "-flags"))
        g_ptr_array_add(lines, g_strdup_printf("%zu %s=%s", strlen(key), key, value));
}

/* Sizes and timers, of OpenVPN, OpenConnect, L2TP, PPTP, SSTP, vpnc and Libreswan. Some plugins
 * copy a value into a file of options, so only one plain word is harmless. */
static void
add_unless_tuning(const char *key, const char *value, gpointer lines)
{
    static const char *const tuning[] = {"tunnel-mtu",
                                         "fragment-size",
                                         "mssfix",
                                         "mtu-disc",
                                         "mtu",
                                         "mru",
                                         "Interface MTU",
                                         "ping",
                                         "ping-exit",
                                         "ping-restart",
                                         "connect-timeout",
                                         "reneg-seconds",
                                         "lcp-echo-failure",
                                         "lcp-echo-interval",
                                         "ipsec-ikelifetime",
                                         "ipsec-salifetime",
                                         "ikelifetime",
                                         "salifetime",
                                         "dpddelay",
                                         "dpdtimeout",
                                         "DPD idle timeout (our side)",
                                         NULL};

    if (!g_strv_contains(tuning, key) || value[strspn(value, G_CSET_a_2_z G_CSET_DIGITS)])
        add_plugin_item(key, value, lines);
}

static char *
digest_as_before(const PrVpn *vpn, NMSettingVpn *plugin)
{
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_add(lines, g_strconcat("type ", pr_vpn_short_type(vpn), NULL));
    nm_setting_vpn_foreach_data_item(plugin, add_plugin_item, lines);
    return digest_of(lines);
}

static void
add_wireguard(NMSettingWireGuard *setting, GPtrArray *far_end, GPtrArray *routing)
{
    g_ptr_array_add(
        routing, g_strdup_printf("peer-routes %d", nm_setting_wireguard_get_peer_routes(setting)));
    for (guint i = 0; i < nm_setting_wireguard_get_peers_len(setting); i++) {
        NMWireGuardPeer *peer = nm_setting_wireguard_get_peer(setting, i);

        g_ptr_array_add(far_end,
                        g_strconcat("peer ", nm_wireguard_peer_get_public_key(peer), NULL));
        for (guint j = 0; j < nm_wireguard_peer_get_allowed_ips_len(peer); j++)
            g_ptr_array_add(
                routing,
                g_strconcat("allowed ", nm_wireguard_peer_get_allowed_ip(peer, j, NULL), NULL));
    }
}

void
pr_dns_servers_add(GArray *dns, const char *written)
{
    g_autofree char *unnamed = g_strndup(written, strcspn(written, "#"));
    g_autofree char *port = NULL;
    g_autofree char *host = pr_server_split(unnamed, &port);
    PrPrefix server = {.length = 128};

    host[strcspn(host, "%")] = '\0';
    if (pr_addr_parse(host, &server.addr))
        g_array_append_val(dns, server);
}

static void
add_ip(NMSettingIPConfig *setting, GPtrArray *routing, GArray *dns)
{
    const char *family = nm_setting_get_name(NM_SETTING(setting));
    const char *method = nm_setting_ip_config_get_method(setting);

    if (method && !g_str_equal(method, "auto"))
        g_ptr_array_add(routing, g_strconcat(family, " method ", method, NULL));
    if (nm_setting_ip_config_get_ignore_auto_routes(setting))
        g_ptr_array_add(routing, g_strconcat(family, " ignore-auto-routes", NULL));
    if (nm_setting_ip_config_get_never_default(setting))
        g_ptr_array_add(routing, g_strconcat(family, " never-default", NULL));
    for (guint i = 0; i < nm_setting_ip_config_get_num_routes(setting); i++) {
        NMIPRoute *route = nm_setting_ip_config_get_route(setting, i);

        g_ptr_array_add(routing, g_strdup_printf("route %s/%u", nm_ip_route_get_dest(route),
                                                 nm_ip_route_get_prefix(route)));
    }
    for (guint i = 0; i < nm_setting_ip_config_get_num_dns(setting); i++)
        pr_dns_servers_add(dns, nm_setting_ip_config_get_dns(setting, i));
}

PrSecuritySettings *
pr_security_settings_from_profile(NMConnection *profile)
{
    NMSettingIPConfig *families[] = {nm_connection_get_setting_ip4_config(profile),
                                     nm_connection_get_setting_ip6_config(profile)};
    NMSetting *wireguard = nm_connection_get_setting(profile, NM_TYPE_SETTING_WIREGUARD);
    NMSettingVpn *plugin = nm_connection_get_setting_vpn(profile);
    g_autoptr(GPtrArray) far_end = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) routing = g_ptr_array_new_with_free_func(g_free);
    PrSecuritySettings *security = g_atomic_rc_box_new(PrSecuritySettings);

    *security = (PrSecuritySettings){pr_vpn_from_profile(profile), .dns = pr_prefixes_new()};
    if (security->vpn)
        g_ptr_array_add(far_end, g_strconcat("type ", pr_vpn_short_type(security->vpn), NULL));
    if (security->vpn && plugin) {
        nm_setting_vpn_foreach_data_item(plugin, add_unless_tuning, far_end);
        security->old_far_end = digest_as_before(security->vpn, plugin);
    }
    if (wireguard)
        add_wireguard(NM_SETTING_WIREGUARD(wireguard), far_end, routing);
    for (guint i = 0; i < G_N_ELEMENTS(families); i++) {
        if (families[i])
            add_ip(families[i], routing, security->dns);
    }
    pr_prefixes_sort_unique(security->dns);
    security->far_end = digest_of(far_end);
    security->routing = digest_of(routing);
    return security;
}

PrSecuritySettings *
pr_security_settings_from_variant(GVariant *variant)
{
    PrSecuritySettings *security = g_atomic_rc_box_new0(PrSecuritySettings);
    g_autoptr(GVariant) vpn = NULL;
    const char *dns;

    g_variant_get(variant, "(m@" PR_VPN_VARIANT "ss&s)", &vpn, &security->far_end,
                  &security->routing, &dns);
    security->vpn = vpn ? pr_vpn_from_variant(vpn) : NULL;
    security->dns = pr_prefixes_new();
    pr_prefixes_add_text(security->dns, dns);
    return security;
}

GVariant *
pr_security_settings_to_variant(const PrSecuritySettings *security)
{
    g_autofree char *dns = pr_prefixes_to_string(security->dns);

    return g_variant_new("(m@" PR_VPN_VARIANT "sss)",
                         security->vpn ? pr_vpn_to_variant(security->vpn) : NULL, security->far_end,
                         security->routing, dns);
}

PrSecuritySettings *
pr_security_settings_ref(PrSecuritySettings *security)
{
    return security ? g_atomic_rc_box_acquire(security) : NULL;
}

static void
security_clear(gpointer data)
{
    PrSecuritySettings *security = data;

    g_clear_pointer(&security->vpn, pr_vpn_unref);
    g_free(security->far_end);
    g_free(security->old_far_end);
    g_free(security->routing);
    g_array_unref(security->dns);
}

void
pr_security_settings_unref(PrSecuritySettings *security)
{
    g_atomic_rc_box_release_full(security, security_clear);
}

gboolean
pr_security_settings_migrate(char **far_end, const PrSecuritySettings *current)
{
    if (!current || g_strcmp0(*far_end, current->old_far_end) != 0 ||
        g_str_equal(*far_end, current->far_end))
        return FALSE;
    g_free(*far_end);
    *far_end = g_strdup(current->far_end);
    return TRUE;
}

gboolean
pr_security_settings_share_far_end(const PrSecuritySettings *a, const PrSecuritySettings *b)
{
    return a && b && g_str_equal(a->far_end, b->far_end);
}

gboolean
pr_security_settings_equal(const PrSecuritySettings *a, const PrSecuritySettings *b)
{
    return pr_security_settings_share_far_end(a, b) && g_str_equal(a->routing, b->routing) &&
           pr_prefixes_equal(a->dns, b->dns);
}

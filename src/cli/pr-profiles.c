/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-profiles.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "net/pr-network.h"
#include "profile/pr-keyfile.h"

gboolean
pr_profiles_is_spelt_as_file(const char *operand)
{
    return g_str_has_suffix(operand, ".nmconnection") || operand[0] == '/' ||
           g_str_has_prefix(operand, "./") || g_str_has_prefix(operand, "../");
}

gboolean
pr_profiles_means_a_file(const char *operand)
{
    return pr_profiles_is_spelt_as_file(operand) ||
           (g_file_test(operand, G_FILE_TEST_EXISTS) && !g_file_test(operand, G_FILE_TEST_IS_DIR));
}

NMClient *
pr_profiles_connect(GError **error)
{
    g_autoptr(NMClient) client = nm_client_new(NULL, NULL);

    if (client && nm_client_get_nm_running(client))
        return g_steal_pointer(&client);
    pr_fail(error, PR_ERROR_FAILED,
            _("NetworkManager is not running; start it: “sudo systemctl start NetworkManager”"));
    return NULL;
}

NMClient *
pr_profiles_connect_to_edit(GError **error)
{
    pr_client_sync(NULL);
    return pr_profiles_connect(error);
}

GPtrArray *
pr_profiles_list_vpns(NMClient *client)
{
    const GPtrArray *profiles = nm_client_get_connections(client);
    GPtrArray *vpns = pr_vpns_new();

    for (guint i = 0; i < profiles->len; i++) {
        PrVpn *vpn = pr_vpn_from_profile(profiles->pdata[i]);

        if (vpn)
            g_ptr_array_add(vpns, vpn);
    }
    return vpns;
}

static gboolean
is_called(NMConnection *profile, const char *text)
{
    g_autofree char *wanted = pr_name_normalize(text);
    g_autofree char *name = pr_name_normalize(nm_connection_get_id(profile));

    return g_str_equal(wanted, name) || g_str_equal(wanted, nm_connection_get_uuid(profile));
}

static gboolean
guards(NMConnection *profile, const PrVpn *vpn, const GPtrArray *vpns)
{
    g_autoptr(PrPolicy) policy = pr_profile_parse(profile);

    for (guint i = 0; i < vpns->len; i++) {
        if (pr_vpn_is_alike(vpn, vpns->pdata[i]) && pr_vpn_is_named_in(vpns->pdata[i], policy))
            return TRUE;
    }
    return pr_vpn_is_named_in(vpn, policy);
}

/* Returns whether there are any. */
static gboolean
add_policies_of(NMClient *client, const PrVpn *vpn, const GPtrArray *vpns, GPtrArray *meanings)
{
    const GPtrArray *all = nm_client_get_connections(client);
    gboolean any = FALSE;

    for (guint i = 0; i < all->len; i++) {
        if (pr_profile_is_policy(all->pdata[i]) && pr_profile_is_system_wide(all->pdata[i]) &&
            guards(all->pdata[i], vpn, vpns)) {
            any = TRUE;
            if (!g_ptr_array_find(meanings, all->pdata[i], NULL))
                g_ptr_array_add(meanings, all->pdata[i]);
        }
    }
    return any;
}

static gboolean
lists_vpn(JsonObject *policy, const PrVpn *vpn)
{
    JsonArray *names = json_object_get_array_member(policy, "vpns");

    for (guint i = 0; i < json_array_get_length(names); i++) {
        if (g_str_equal(json_array_get_string_element(names, i), vpn->name))
            return TRUE;
    }
    return FALSE;
}

/* Only the daemon remembers a VPN that was renamed or imported again. A policy of its own would
 * take it from the one that guards it, and so take that one's grants away. */
static gboolean
add_remembered_policies(NMClient *client, const PrVpn *vpn, GPtrArray *meanings)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    const GPtrArray *all = nm_client_get_connections(client);
    gboolean any = FALSE;

    for (guint i = 0; i < all->len; i++) {
        JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(all->pdata[i]));

        if (!policy || !lists_vpn(policy, vpn) ||
            json_object_get_boolean_member_with_default(policy, "guards_all", FALSE))
            continue;
        any = TRUE;
        if (!g_ptr_array_find(meanings, all->pdata[i], NULL))
            g_ptr_array_add(meanings, all->pdata[i]);
    }
    return any;
}

/* Adds the policies that a profile stands for: itself, or a VPN's. A VPN without one stands for
 * itself. */
static void
add_meanings(NMClient *client, NMConnection *profile, const GPtrArray *vpns, GPtrArray *meanings)
{
    g_autoptr(PrVpn) vpn = pr_vpn_from_profile(profile);
    gboolean any = vpn && (add_policies_of(client, vpn, vpns, meanings) ||
                           add_remembered_policies(client, vpn, meanings));

    if (!any && (vpn || pr_profile_is_policy(profile)) &&
        !g_ptr_array_find(meanings, profile, NULL))
        g_ptr_array_add(meanings, profile);
}

static void
refuse_ambiguous(const char *quoted, const GPtrArray *meanings, GError **error)
{
    g_autoptr(GPtrArray) choices = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *list = NULL;

    for (guint i = 0; i < meanings->len; i++)
        g_ptr_array_add(choices,
                        g_strdup_printf("%s (%s)", nm_connection_get_id(meanings->pdata[i]),
                                        nm_connection_get_uuid(meanings->pdata[i])));
    g_ptr_array_sort(choices, pr_text_compare);
    list = pr_text_join(choices, ", ");
    pr_fail(error, PR_ERROR_AMBIGUOUS, _("%s is ambiguous; give one of these: %s"), quoted, list);
}

static NMConnection *
new_policy(const char *vpn_name, const char *key, const char *value)
{
    g_autofree char *name = g_strdup_printf("%s apps", vpn_name);
    NMConnection *profile = pr_profile_new_policy(name);

    nm_setting_vpn_add_data_item(nm_connection_get_setting_vpn(profile), key, value);
    return profile;
}

/* By UUID, which no rename or namesake can confuse. The profile that NetworkManager makes up for
 * someone else's device gets a new one each time. */
static NMConnection *
new_policy_for(NMConnection *vpn)
{
    const char *device = nm_connection_get_interface_name(vpn);

    if (device && (nm_remote_connection_get_flags(NM_REMOTE_CONNECTION(vpn)) &
                   NM_SETTINGS_CONNECTION_FLAG_NM_GENERATED))
        return new_policy(device, "guard-interface", device);
    return new_policy(nm_connection_get_id(vpn), "guard", nm_connection_get_uuid(vpn));
}

static gboolean
is_tunnel(const char *name)
{
    g_autoptr(PrNetwork) network = pr_network_read_links(NULL);
    const PrLink *link = network ? pr_network_link_named(network, name) : NULL;

    return link && link->kind != PR_LINK_NO_TUNNEL;
}

/* For when the daemon has not restored them. Only root can read the file. */
static NMConnection *
with_split_keys(NMConnection *profile)
{
    const char *file = nm_remote_connection_get_filename(NM_REMOTE_CONNECTION(profile));
    g_autoptr(GHashTable) data = NULL;

    if (file && pr_keyfile_recover(file, profile, &data, NULL) && data)
        pr_profile_set_data_as(profile, data, PR_SPELLING_COLONS);
    return g_object_ref(profile);
}

GPtrArray *
pr_profiles_list_names(NMClient *client)
{
    const GPtrArray *all = nm_client_get_connections(client);
    GPtrArray *names = g_ptr_array_new();

    for (guint i = 0; i < all->len; i++) {
        g_autoptr(PrVpn) vpn = pr_vpn_from_profile(all->pdata[i]);

        if (vpn || pr_profile_is_policy(all->pdata[i]))
            g_ptr_array_add(names, (gpointer)nm_connection_get_id(all->pdata[i]));
    }
    g_ptr_array_sort(names, pr_text_compare);
    return names;
}

static void
refuse_unknown(NMClient *client, const char *text, GError **error)
{
    g_autoptr(GPtrArray) names = pr_profiles_list_names(client);
    g_autofree char *quoted = pr_text_quote(text);

    pr_fail(error, PR_ERROR_NOT_FOUND,
            _("%s is no policy or VPN; “nmcli connection” lists the profiles"), quoted);
    pr_error_add_guess(error, text, names);
}

gboolean
pr_profiles_has(NMClient *client, const char *text)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(NMConnection) profile = pr_profiles_find(client, text, TRUE, &error);

    return profile || g_error_matches(error, PR_ERROR, PR_ERROR_AMBIGUOUS);
}

char *
pr_profiles_find_only(NMClient *client, GError **error)
{
    const GPtrArray *all = nm_client_get_connections(client);
    g_autoptr(GPtrArray) vpns = pr_profiles_list_vpns(client);
    g_autoptr(GPtrArray) meanings = g_ptr_array_new();

    for (guint i = 0; i < all->len; i++)
        add_meanings(client, all->pdata[i], vpns, meanings);
    if (meanings->len > 1)
        refuse_ambiguous(_("a command without PROFILE"), meanings, error);
    else if (!meanings->len)
        pr_fail(
            error, PR_ERROR_AMBIGUOUS,
            _("there is no VPN yet; add one to NetworkManager, or give a tunnel device's name"));
    return meanings->len == 1 ? g_strdup(nm_connection_get_uuid(meanings->pdata[0])) : NULL;
}

NMConnection *
pr_profiles_find_exactly(NMClient *client, const char *text, GError **error)
{
    const GPtrArray *all = nm_client_get_connections(client);
    NMRemoteConnection *by_uuid = nm_client_get_connection_by_uuid(client, text);
    g_autoptr(GPtrArray) meanings = g_ptr_array_new();
    g_autofree char *quoted = pr_text_quote(text);

    for (guint i = 0; i < all->len; i++) {
        if (by_uuid ? all->pdata[i] == by_uuid : is_called(all->pdata[i], text))
            g_ptr_array_add(meanings, all->pdata[i]);
    }
    if (meanings->len > 1)
        refuse_ambiguous(quoted, meanings, error);
    else if (!meanings->len)
        refuse_unknown(client, text, error);
    return meanings->len == 1 ? g_object_ref(meanings->pdata[0]) : NULL;
}

NMConnection *
pr_profiles_find(NMClient *client, const char *text, gboolean create, GError **error)
{
    const GPtrArray *all = nm_client_get_connections(client);
    g_autoptr(GPtrArray) vpns = pr_profiles_list_vpns(client);
    g_autoptr(GPtrArray) meanings = g_ptr_array_new();
    g_autofree char *quoted = pr_text_quote(text);

    for (guint i = 0; i < all->len; i++) {
        if (is_called(all->pdata[i], text))
            add_meanings(client, all->pdata[i], vpns, meanings);
    }
    if (!meanings->len) {
        g_autoptr(PrVpn) device = pr_vpn_from_device(text, NULL);

        if (!add_policies_of(client, device, vpns, meanings) && create && is_tunnel(text))
            return new_policy(text, "guard-interface", text);
    }
    if (meanings->len > 1)
        refuse_ambiguous(quoted, meanings, error);
    else if (!meanings->len)
        refuse_unknown(client, text, error);
    else if (pr_profile_is_policy(meanings->pdata[0]))
        return with_split_keys(meanings->pdata[0]);
    else if (create)
        return new_policy_for(meanings->pdata[0]);
    else
        pr_fail(error, PR_ERROR_NOT_FOUND,
                _("no policy names the VPN %s; “procroute allow” makes one"), quoted);
    return NULL;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-snapshot.h"

#include "base/pr-error.h"
#include "pr-remote.h"
#include "profile/pr-profile.h"
#include "profile/pr-saved-profile.h"

#include <sys/socket.h>

#define ATTEMPTS 8

typedef struct {
    const PrSnapshotRequest *request;
    char *owner; /* so that all answers come from one run of NetworkManager */
    PrSnapshot *snapshot;
    GError *error; /* after the first, no more calls are made */
} Reader;

static GVariant *
call(Reader *reader, const char *path, const char *interface, const char *method,
     GVariant *arguments, const char *type)
{
    g_autoptr(GVariant) owned = arguments ? g_variant_ref_sink(arguments) : NULL;
    PrRemote remote = {reader->request->bus, reader->owner, path};

    return reader->error ? NULL
                         : pr_remote_call(&remote, interface, method, owned, type, &reader->error);
}

static GVariant *
get_all(Reader *reader, const char *path, const char *interface)
{
    return call(reader, path, "org.freedesktop.DBus.Properties", "GetAll",
                g_variant_new("(s)", interface), "(a{sv})");
}

static GVariant *
get(Reader *reader, const char *path, const char *interface, const char *name, const char *type)
{
    PrRemote remote = {reader->request->bus, reader->owner, path};

    return reader->error ? NULL : pr_remote_get(&remote, interface, name, type, &reader->error);
}

static void
profile_clear(gpointer data)
{
    PrProfile *profile = data;

    g_free(profile->path);
    g_free(profile->uuid);
    g_free(profile->name);
    g_free(profile->file);
    g_free(profile->trouble);
    g_clear_pointer(&profile->vpn, pr_vpn_unref);
    g_clear_pointer(&profile->security, pr_security_settings_unref);
    g_clear_pointer(&profile->data, g_hash_table_unref);
}

static void
profile_unref(gpointer profile)
{
    g_atomic_rc_box_release_full(profile, profile_clear);
}

GHashTable *
pr_profiles_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, NULL, profile_unref);
}

void
pr_profiles_add(GHashTable *profiles, PrProfile *profile)
{
    g_hash_table_replace(profiles, profile->path, g_atomic_rc_box_acquire(profile));
}

static void
describe_profile(PrProfile *profile, NMConnection *settings)
{
    NMSettingIPConfig *ipv4 = nm_connection_get_setting_ip4_config(settings);
    g_autoptr(NMConnection) saved = NULL;

    profile->uuid = g_strdup(nm_connection_get_uuid(settings));
    profile->name = g_strdup(nm_connection_get_id(settings));
    profile->is_policy = pr_profile_is_policy(settings);
    profile->security = profile->is_policy ? NULL : pr_security_settings_from_profile(settings);
    profile->vpn =
        profile->security && profile->security->vpn ? pr_vpn_ref(profile->security->vpn) : NULL;
    profile->system_wide = pr_profile_is_system_wide(settings);
    profile->route_metric = ipv4 ? nm_setting_ip_config_get_route_metric(ipv4) : -1;
    if (!profile->unsaved)
        saved = g_object_ref(settings);
    else if (nm_connection_get_setting_vpn(settings))
        saved = pr_saved_profile_find(profile->uuid, profile->file);
    if (saved && pr_profile_is_policy(saved) && pr_profile_is_system_wide(saved)) {
        profile->data = pr_profile_get_data(saved);
        profile->is_policy = TRUE;
    }
}

static PrProfile *
read_profile(Reader *reader, const char *path)
{
    g_autoptr(PrStoredProfile) stored =
        pr_restorer_read(reader->request->restorer, reader->owner, path, &reader->error);
    PrProfile *profile;

    if (!stored)
        return NULL;
    profile = g_atomic_rc_box_new0(PrProfile);
    profile->path = g_strdup(path);
    profile->file = g_steal_pointer(&stored->file);
    profile->trouble = g_steal_pointer(&stored->trouble);
    profile->unsaved = stored->unsaved;
    describe_profile(profile, stored->settings);
    return profile;
}

static int
compare_vpns(gconstpointer a, gconstpointer b)
{
    return g_strcmp0((*(PrVpn *const *)a)->uuid, (*(PrVpn *const *)b)->uuid);
}

static void
read_profiles(Reader *reader)
{
    g_autoptr(GVariant) list = call(reader, NM_DBUS_PATH_SETTINGS, NM_DBUS_INTERFACE_SETTINGS,
                                    "ListConnections", NULL, "(ao)");
    g_autofree const char **paths = list ? g_variant_get_objv(list, NULL) : NULL;

    for (const char **path = paths; path && *path; path++) {
        PrProfile *profile = g_hash_table_lookup(reader->request->unchanged, *path);

        profile = profile ? g_atomic_rc_box_acquire(profile) : read_profile(reader, *path);
        if (!profile)
            return;
        g_hash_table_replace(reader->snapshot->profiles, profile->path, profile);
        if (profile->vpn)
            g_ptr_array_add(reader->snapshot->vpns, pr_vpn_ref(profile->vpn));
    }
    g_ptr_array_sort(reader->snapshot->vpns, compare_vpns);
}

static void
add_addresses(GArray *addresses, GVariant *list)
{
    for (gsize i = 0; list && i < g_variant_n_children(list); i++) {
        g_autoptr(GVariant) item = g_variant_get_child_value(list, i);
        PrPrefix host = {.length = 128};
        const char *text;

        if (g_variant_is_of_type(item, G_VARIANT_TYPE_BYTESTRING)) {
            if (g_variant_get_size(item) != sizeof(host.addr))
                continue;
            host.addr = pr_addr_from_bytes(AF_INET6, g_variant_get_data(item));
        } else if (g_variant_lookup(item, "uri", "&s", &text)) {
            /* Newer NetworkManagers give a dns+tls:// server no “address”. */
            pr_dns_servers_add(addresses, text);
            continue;
        } else if (!g_variant_lookup(item, "address", "&s", &text) ||
                   !pr_addr_parse(text, &host.addr)) {
            continue;
        }
        g_array_append_val(addresses, host);
    }
}

static void
add_routes(GArray *routes, GVariant *list)
{
    for (gsize i = 0; list && i < g_variant_n_children(list); i++) {
        g_autoptr(GVariant) item = g_variant_get_child_value(list, i);
        PrRoute route = {.kind = PR_ROUTE_UNICAST};
        const char *text;
        guint32 length;
        PrAddr addr;

        if (!g_variant_lookup(item, "dest", "&s", &text) || !pr_addr_parse(text, &addr) ||
            !g_variant_lookup(item, "prefix", "u", &length))
            continue;
        route.prefix = pr_prefix_from_addr(addr, length + (strchr(text, ':') ? 0 : PR_IPV4_OFFSET));
        route.on_link = !g_variant_lookup(item, "next-hop", "&s", &text);
        g_variant_lookup(item, "metric", "u", &route.metric);
        g_array_append_val(routes, route);
    }
}

static void
read_ip_config(Reader *reader, PrActiveConnection *active, GVariant *properties, gboolean ipv4)
{
    const char *interface = ipv4 ? NM_DBUS_INTERFACE_IP4_CONFIG : NM_DBUS_INTERFACE_IP6_CONFIG;
    gboolean is_vpn = active->profile && active->profile->vpn;
    g_autoptr(GVariant) dns = NULL;
    g_autoptr(GVariant) addresses = NULL;
    g_autoptr(GVariant) routes = NULL;
    const char *path = "/";

    g_variant_lookup(properties, ipv4 ? "Ip4Config" : "Ip6Config", "&o", &path);
    if (g_str_equal(path, "/") || (active->profile && active->profile->is_policy))
        return;
    dns = get(reader, path, interface, ipv4 ? "NameserverData" : "Nameservers",
              ipv4 ? "aa{sv}" : "aay");
    if (is_vpn)
        addresses = get(reader, path, interface, "AddressData", "aa{sv}");
    if (is_vpn && !g_hash_table_contains(reader->request->tunnelled, active->path))
        routes = get(reader, path, interface, "RouteData", "aa{sv}");
    add_addresses(active->dns, dns);
    add_addresses(active->addresses, addresses);
    add_routes(active->routes, routes);
}

static char *
read_device_name(Reader *reader, const char *device)
{
    g_autoptr(GVariant) name = get(reader, device, NM_DBUS_INTERFACE_DEVICE, "Interface", "s");

    return name ? g_variant_dup_string(name, NULL) : NULL;
}

/* “nmcli device modify” changes these, and leaves the profile as it is. NULL if the device has no
 * settings yet, or no longer. */
static PrSecuritySettings *
read_applied_security(Reader *reader, const char *device)
{
    Reader aside = {reader->request, reader->owner, NULL, NULL};
    g_autoptr(NMConnection) applied = nm_simple_connection_new();
    g_autoptr(GVariant) settings =
        reader->error ? NULL
                      : call(&aside, device, NM_DBUS_INTERFACE_DEVICE, "GetAppliedConnection",
                             g_variant_new("(u)", 0), "(a{sa{sv}}t)");

    g_clear_error(&aside.error);
    return settings && nm_connection_replace_settings(applied, settings, NULL)
               ? pr_security_settings_from_profile(applied)
               : NULL;
}

static void
active_free(gpointer data)
{
    PrActiveConnection *active = data;

    g_free(active->path);
    g_free(active->interface);
    g_array_unref(active->addresses);
    g_array_unref(active->dns);
    g_array_unref(active->routes);
    g_clear_pointer(&active->security, pr_security_settings_unref);
    g_free(active);
}

/* NetworkManager leaves a dns+tls:// server out of an IPv6 configuration altogether. Such a server
 * can come only from the connection's settings. */
static void
add_ipv6_uri_servers(PrActiveConnection *active)
{
    for (guint i = 0; active->security && i < active->security->dns->len; i++) {
        const PrPrefix *server = &g_array_index(active->security->dns, PrPrefix, i);

        if (!pr_prefix_is_ipv4(server) && !pr_prefixes_contain(active->dns, server))
            g_array_append_val(active->dns, *server);
    }
}

static void
read_active(Reader *reader, const char *path)
{
    g_autoptr(GVariant) properties = get_all(reader, path, NM_DBUS_INTERFACE_ACTIVE_CONNECTION);
    g_autofree const char **devices = NULL;
    const char *profile = "/", *type = "";
    guint32 state = 0, flags = 0;
    PrActiveConnection *active;

    if (!properties)
        return;
    g_variant_lookup(properties, "Connection", "&o", &profile);
    g_variant_lookup(properties, "Type", "&s", &type);
    g_variant_lookup(properties, "State", "u", &state);
    g_variant_lookup(properties, "StateFlags", "u", &flags);
    g_variant_lookup(properties, "Devices", "^a&o", &devices);
    active = g_new(PrActiveConnection, 1);
    *active = (PrActiveConnection){g_strdup(path),
                                   g_hash_table_lookup(reader->snapshot->profiles, profile),
                                   state,
                                   .addresses = pr_prefixes_new(),
                                   pr_prefixes_new(),
                                   pr_routes_new(),
                                   .external = (flags & NM_ACTIVATION_STATE_FLAG_EXTERNAL) != 0};
    g_ptr_array_add(reader->snapshot->actives, active);
    if (devices && devices[0] && g_str_equal(type, NM_SETTING_WIREGUARD_SETTING_NAME))
        active->interface = read_device_name(reader, devices[0]);
    read_ip_config(reader, active, properties, TRUE);
    read_ip_config(reader, active, properties, FALSE);
    /* A plugin's device is its uplink. */
    if (devices && devices[0] && !g_str_equal(type, NM_SETTING_VPN_SETTING_NAME) &&
        (active->interface || active->dns->len))
        active->security = read_applied_security(reader, devices[0]);
    if (!active->security && active->profile)
        active->security = pr_security_settings_ref(active->profile->security);
    add_ipv6_uri_servers(active);
}

static GPtrArray *
list_shadowed(const Reader *reader)
{
    g_autoptr(GHashTable) shown = g_hash_table_new(g_str_hash, g_str_equal);
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, reader->snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile))
        g_hash_table_add(shown, profile->file);
    return pr_shadowed_list(reader->request->shadowed, shown);
}

static PrSnapshot *
attempt(Reader *reader)
{
    g_autoptr(PrSnapshot) snapshot = reader->snapshot = g_new(PrSnapshot, 1);
    /* First, so that the profile of each is in the list that is read next. */
    g_autoptr(GVariant) list =
        get(reader, NM_DBUS_PATH, NM_DBUS_INTERFACE, "ActiveConnections", "ao");
    g_autofree const char **paths = list ? g_variant_get_objv(list, NULL) : NULL;

    *snapshot = (PrSnapshot){pr_profiles_new(), g_ptr_array_new_with_free_func(active_free),
                             pr_vpns_new(), NULL};
    read_profiles(reader);
    for (const char **path = paths; path && *path; path++)
        read_active(reader, *path);
    if (reader->error)
        return NULL;
    snapshot->shadowed = list_shadowed(reader);
    return g_steal_pointer(&snapshot);
}

PrSnapshot *
pr_snapshot_take(const PrSnapshotRequest *request, GError **error)
{
    Reader reader = {request, "org.freedesktop.DBus", NULL, NULL};
    g_autoptr(GVariant) owner = call(&reader, "/org/freedesktop/DBus", reader.owner, "GetNameOwner",
                                     g_variant_new("(s)", NM_DBUS_SERVICE), "(s)");
    PrSnapshot *snapshot = NULL;

    if (!owner) {
        g_error_free(reader.error);
        pr_fail(
            error, PR_ERROR_NOT_FOUND,
            _("NetworkManager is not running; start it: “sudo systemctl start NetworkManager”"));
        return NULL;
    }
    reader.owner = (char *)g_variant_get_string(owner, NULL);
    /* An object can vanish between two calls. Skipping it could hide a policy, so start over. */
    for (int i = 0; i < ATTEMPTS && !snapshot; i++) {
        if (g_error_matches(reader.error, G_IO_ERROR, G_IO_ERROR_TIMED_OUT))
            break;
        g_clear_error(&reader.error);
        snapshot = attempt(&reader);
    }
    if (reader.error)
        pr_fail(error, PR_ERROR_FAILED,
                _("NetworkManager does not answer (%s); check on it with "
                  "“systemctl status NetworkManager”"),
                reader.error->message);
    g_clear_error(&reader.error);
    return snapshot;
}

void
pr_snapshot_free(PrSnapshot *snapshot)
{
    g_ptr_array_unref(snapshot->actives);
    g_ptr_array_unref(snapshot->vpns);
    g_clear_pointer(&snapshot->shadowed, g_ptr_array_unref);
    g_hash_table_unref(snapshot->profiles);
    g_free(snapshot);
}

const PrProfile *
pr_snapshot_profile(const PrSnapshot *snapshot, const char *uuid)
{
    GHashTableIter iter;
    gpointer profile;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, &profile)) {
        if (g_strcmp0(((PrProfile *)profile)->uuid, uuid) == 0)
            return profile;
    }
    return NULL;
}

const PrActiveConnection *
pr_snapshot_active(const PrSnapshot *snapshot, const char *uuid)
{
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && g_strcmp0(active->profile->uuid, uuid) == 0 &&
            active->state <= NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
            return active;
    }
    return NULL;
}

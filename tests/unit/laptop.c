/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "laptop.h"

#include "policies.h"

#define MAIN_TABLE 254
#define LOCAL_TABLE 255

static void
profile_free(gpointer data)
{
    g_autofree PrProfile *profile = data;

    g_free(profile->name);
    g_clear_pointer(&profile->vpn, pr_vpn_unref);
    g_clear_pointer(&profile->security, pr_security_settings_unref);
    g_clear_pointer(&profile->data, g_hash_table_unref);
}

static void
active_free(gpointer data)
{
    g_autofree PrActiveConnection *active = data;

    g_array_unref(active->addresses);
    g_array_unref(active->dns);
    g_array_unref(active->routes);
}

static void
laptop_free(gpointer data)
{
    g_autofree Laptop *laptop = data;

    pr_snapshot_free(laptop->snapshot);
    pr_network_free(laptop->network);
}

Laptop *
laptop_new(void)
{
    Laptop *laptop = g_new(Laptop, 1);
    PrLink uplink = {2, "eth0", .running = TRUE};

    *laptop = (Laptop){g_new(PrSnapshot, 1), g_new(PrNetwork, 1)};
    *laptop->snapshot =
        (PrSnapshot){g_hash_table_new_full(g_str_hash, g_str_equal, NULL, profile_free),
                     g_ptr_array_new_with_free_func(active_free), pr_vpns_new(), g_ptr_array_new()};
    *laptop->network = (PrNetwork){g_array_new(FALSE, FALSE, sizeof(PrLink)),
                                   pr_routes_new(),
                                   pr_rules_new(),
                                   g_array_new(FALSE, FALSE, sizeof(PrIpsecPolicy)),
                                   0,
                                   pr_routes_new(),
                                   g_array_new(FALSE, FALSE, sizeof(PrOwnRule))};
    g_array_append_val(laptop->network->links, uplink);
    g_test_queue_destroy(laptop_free, laptop);
    return laptop;
}

static PrProfile *
set_profile(Laptop *laptop, const char *name)
{
    PrProfile *profile = g_new0(PrProfile, 1);

    profile->path = profile->uuid = profile->name = g_strdup(name);
    profile->system_wide = TRUE;
    profile->route_metric = -1;
    g_hash_table_replace(laptop->snapshot->profiles, profile->path, profile);
    return profile;
}

void
laptop_set_policy(Laptop *laptop, const char *name, const char *keys)
{
    PrProfile *profile = set_profile(laptop, name);

    profile->is_policy = TRUE;
    profile->data = data_from_text(keys);
}

void
laptop_set_vpn(Laptop *laptop, const char *name)
{
    g_autoptr(GVariant) fields = g_variant_ref_sink(g_variant_new_parsed(
        "(just (%s, %s, 'openvpn', '', [%s], [%s]), %s, '', '')", name, name, name, name, name));
    PrProfile *profile = set_profile(laptop, name);

    profile->security = pr_security_settings_from_variant(fields);
    profile->vpn = pr_vpn_ref(profile->security->vpn);
    g_ptr_array_add(laptop->snapshot->vpns, pr_vpn_ref(profile->vpn));
}

void
laptop_delete(Laptop *laptop, const char *name)
{
    g_assert_true(g_hash_table_remove(laptop->snapshot->profiles, name));
}

void
laptop_activate(Laptop *laptop, const char *vpn, const char *address)
{
    PrProfile *profile = g_hash_table_lookup(laptop->snapshot->profiles, vpn);
    PrActiveConnection *active = g_new(PrActiveConnection, 1);

    *active = (PrActiveConnection){profile->path,
                                   profile,
                                   address ? NM_ACTIVE_CONNECTION_STATE_ACTIVATED
                                           : NM_ACTIVE_CONNECTION_STATE_ACTIVATING,
                                   NULL,
                                   pr_prefixes_new(),
                                   pr_prefixes_new(),
                                   .routes = pr_routes_new(),
                                   profile->security};
    if (address)
        pr_prefixes_add_text(active->addresses, address);
    g_ptr_array_add(laptop->snapshot->actives, active);
}

void
laptop_deactivate_all(Laptop *laptop)
{
    g_ptr_array_set_size(laptop->snapshot->actives, 0);
}

void
laptop_add_tunnel(Laptop *laptop, guint32 ifindex, const char *address, const char *route)
{
    PrRoute routes[] = {
        {prefix_of(address), LOCAL_TABLE, 0, ifindex, PR_ROUTE_LOCAL, TRUE, FALSE, {0}},
        {prefix_of(route), MAIN_TABLE, 50, ifindex, PR_ROUTE_UNICAST, TRUE, TRUE, {0}}};
    PrLink link = {ifindex, "tun", .may_be_tunnel = TRUE, .running = TRUE};

    g_array_append_val(laptop->network->links, link);
    g_array_append_vals(laptop->network->routes, routes, G_N_ELEMENTS(routes));
}

void
laptop_turn(gint64 deadline, const char *condition)
{
    if (g_get_monotonic_time() > deadline)
        g_error("waited in vain for %s", condition);
    if (!g_main_context_iteration(NULL, FALSE))
        g_usleep(1000);
}

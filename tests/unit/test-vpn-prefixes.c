/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is remembered of a tunnel whose routes are “everything but private space”. */
#include "daemon/tunnels/pr-vpn-prefixes.h"
#include "harness.h"
#include "laptop.h"
#include "policies.h"

#define TUN 7
#define OFFICE "10.20.0.0/16"
#define COMPANY "192.169.0.0/16" /* public, and the first piece of the list */

/* The longest first, as wg-quick adds them. */
#define LIST                                                                                       \
    COMPANY ";192.170.0.0/15;192.172.0.0/14;192.160.0.0/13;192.176.0.0/12;172.0.0.0/12;"           \
            "11.0.0.0/8;8.0.0.0/7;12.0.0.0/6;0.0.0.0/5;160.0.0.0/5;16.0.0.0/4;176.0.0.0/4;"        \
            "208.0.0.0/4;32.0.0.0/3;128.0.0.0/3;64.0.0.0/2"

typedef struct {
    Laptop *laptop;
    PrPolicySet *policy_set;
    PrActiveVpns *vpns;
    PrVpnPrefixes *prefixes;
    PrActiveVpn *vpn;
} Scene;

static void
scene_free(gpointer data)
{
    g_autofree Scene *scene = data;

    pr_vpn_prefixes_free(scene->prefixes);
    pr_active_vpns_free(scene->vpns);
    pr_policy_set_free(scene->policy_set);
}

/* With a guarded device that root has made. */
static Scene *
scene_new(void)
{
    g_autoptr(GArray) offers = g_array_new(FALSE, FALSE, sizeof(PrOffer));
    g_autoptr(GHashTable) data = data_from_text("guard-interface=wg0");
    g_autoptr(PrVpn) device = pr_vpn_from_device("wg0", NULL);
    PrOffer offer = {"apps", "apps", data, NULL, FALSE};
    Scene *scene = g_new(Scene, 1);

    *scene = (Scene){laptop_new(), pr_policy_set_new(), pr_active_vpns_new(), pr_vpn_prefixes_new(),
                     NULL};
    pr_policy_set_update(scene->policy_set, g_array_append_val(offers, offer),
                         scene->laptop->snapshot);
    scene->vpn = pr_active_vpns_add_device(scene->vpns, device, TUN);
    g_test_queue_destroy(scene_free, scene);
    return scene;
}

static void
run_pass(const Scene *scene)
{
    g_autoptr(PrFacts) facts = pr_facts_new();

    g_ptr_array_unref(pr_vpn_prefixes_add_tunnels(scene->prefixes, &facts->network, scene->vpns,
                                                  scene->laptop->network, scene->policy_set));
}

/* The daemon sees each step, here and in the next. */
static void
add_routes(const Scene *scene, const char *list, gboolean is_static)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();

    pr_prefixes_add_text(prefixes, list);
    for (guint i = 0; i < prefixes->len; i++) {
        PrRoute route = {g_array_index(prefixes, PrPrefix, i), .ifindex = TUN, PR_ROUTE_UNICAST,
                         .is_static = is_static};

        g_array_append_val(scene->laptop->network->routes, route);
        run_pass(scene);
    }
}

static void
remove_routes(const Scene *scene)
{
    GArray *routes = scene->laptop->network->routes;

    while (routes->len) {
        g_array_set_size(routes, routes->len - 1);
        run_pass(scene);
    }
}

static gboolean
is_lasting(const Scene *scene, const char *text)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();
    PrPrefix prefix = prefix_of(text);

    run_pass(scene);
    pr_vpn_prefixes_collect_all(scene->prefixes, scene->vpn->vpn->uuid, prefixes);
    return pr_prefixes_contain(prefixes, &prefix);
}

static void
assert_remembers(const Scene *scene, const char *expected)
{
    g_autoptr(GArray) routed = pr_vpn_prefixes_routed(scene->prefixes);
    g_autofree char *text = pr_prefixes_to_string(routed);

    g_assert_cmpstr(text, ==, expected);
}

TEST(a_list_that_comes_and_goes_route_by_route_leaves_only_its_private_networks)
{
    const Scene *scene = scene_new();

    for (int round = 0; round < 2; round++) {
        add_routes(scene, OFFICE ";" LIST, FALSE);
        assert_remembers(scene, OFFICE);
        remove_routes(scene);
        assert_remembers(scene, OFFICE);
    }
}

TEST(a_tunnel_with_nothing_but_a_list_is_full)
{
    const Scene *scene = scene_new();

    add_routes(scene, "1.0.0.0/8;2.0.0.0/7;32.0.0.0/3;64.0.0.0/2", FALSE);
    assert_remembers(scene, "");
    g_assert_true(is_lasting(scene, "192.168.0.0/16"));
}

TEST(a_network_that_has_lasted_stays_when_a_list_is_added_around_it)
{
    const Scene *scene = scene_new();

    add_routes(scene, COMPANY, TRUE);
    g_assert_false(is_lasting(scene, COMPANY));
    run_until(is_lasting(scene, COMPANY));
    add_routes(scene, LIST, TRUE);
    assert_remembers(scene, COMPANY);
}

TEST(a_users_list_does_not_take_in_a_route_that_root_has_just_added)
{
    const Scene *scene = scene_new();

    add_routes(scene, COMPANY, FALSE);
    add_routes(scene, &LIST[sizeof(COMPANY)], TRUE);
    assert_remembers(scene, COMPANY);
}

TEST(a_network_that_a_plugin_pushed_stays_at_once_and_on_a_connection_with_the_list)
{
    const Scene *scene = scene_new();

    scene->vpn->external = FALSE;
    scene->vpn->named = TRUE;
    add_routes(scene, LIST, TRUE);
    assert_remembers(scene, COMPANY);
    remove_routes(scene);
    g_free(scene->vpn->path);
    scene->vpn->path = g_strdup("/second");
    scene->vpn->link = 0;
    add_routes(scene, OFFICE ";" LIST, TRUE);
    scene->vpn->link = TUN;
    run_pass(scene);
    assert_remembers(scene, OFFICE ";" COMPANY);
}

TEST(pieces_are_taken_out_of_an_older_releases_state_and_of_no_other)
{
    for (gboolean older = FALSE; older <= TRUE; older++) {
        GVariantDict dictionary = G_VARIANT_DICT_INIT(NULL);
        const Scene *scene = scene_new();
        g_autoptr(GVariant) state = NULL;

        if (!older)
            pr_vpn_prefixes_save(scene->prefixes, &dictionary);
        g_variant_dict_insert_value(
            &dictionary, "last-known",
            g_variant_new_parsed("[(%s, %s, '')]", scene->vpn->vpn->uuid, OFFICE ";" LIST));
        state = g_variant_ref_sink(g_variant_dict_end(&dictionary));
        pr_vpn_prefixes_load(scene->prefixes, state);
        g_assert_cmpint(is_lasting(scene, COMPANY), ==, !older);
        g_assert_cmpint(is_lasting(scene, "192.168.0.0/16"), ==, older);
        g_assert_true(is_lasting(scene, OFFICE));
    }
}

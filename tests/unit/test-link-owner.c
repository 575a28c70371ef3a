/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which tunnel counts as whose. Policies guard Corp; Home is another VPN. */
#include "daemon/lock/pr-acceptance.h"
#include "daemon/tunnels/pr-link-owner.h"
#include "harness.h"
#include "laptop.h"
#include "policies.h"

enum {
    TUN = 7,
    OTHER_TUN
};

typedef struct {
    Laptop *laptop;
    PrPolicySet *policy_set;
    PrActiveVpns *vpns;
    PrLinkOwners *owners;
    GArray *last_known;
    guint64 finished;
} Scene;

static void
scene_free(gpointer data)
{
    g_autofree Scene *scene = data;

    pr_link_owners_free(scene->owners);
    pr_active_vpns_free(scene->vpns);
    pr_policy_set_free(scene->policy_set);
    g_array_unref(scene->last_known);
}

static Scene *
scene_new(void)
{
    g_autoptr(GArray) offers = g_array_new(FALSE, FALSE, sizeof(PrOffer));
    g_autoptr(GHashTable) data = data_from_text("guard=Corp");
    PrActiveVpns *vpns = pr_active_vpns_new();
    PrOffer offer = {"apps", "apps", data, NULL, FALSE};
    Scene *scene = g_new(Scene, 1);

    *scene = (Scene){
        laptop_new(), pr_policy_set_new(), vpns, pr_link_owners_new(vpns), pr_prefixes_new(), 1};
    laptop_set_vpn(scene->laptop, "Corp");
    laptop_set_vpn(scene->laptop, "Home");
    pr_policy_set_update(scene->policy_set, g_array_append_val(offers, offer),
                         scene->laptop->snapshot);
    g_test_queue_destroy(scene_free, scene);
    return scene;
}

/* The network has changed; NetworkManager has not been read since. */
static void
look(Scene *scene, const PrSnapshot *snapshot)
{
    g_autoptr(GArray) devices = g_array_new(FALSE, FALSE, sizeof(PrDevice));

    pr_link_owners_update(scene->owners,
                          &(PrLinkEvidence){scene->laptop->network, scene->policy_set,
                                            scene->last_known, snapshot, scene->finished,
                                            scene->finished + 1, devices});
}

static void
take_snapshot(Scene *scene)
{
    scene->finished++;
    pr_active_vpns_follow(scene->vpns, scene->laptop->snapshot, scene->policy_set);
    look(scene, scene->laptop->snapshot);
}

static gboolean
lists(const GArray *links, guint32 ifindex)
{
    for (guint i = 0; i < links->len; i++) {
        if (g_array_index(links, guint32, i) == ifindex)
            return TRUE;
    }
    return FALSE;
}

/* “plain”, “held”, or the name of the guarded VPN. */
static const char *
standing(const Scene *scene, guint32 ifindex)
{
    if (lists(pr_link_owners_plain(scene->owners), ifindex))
        return "plain";
    if (lists(pr_link_owners_held(scene->owners), ifindex))
        return "held";
    for (guint i = 0; i < pr_active_vpns_count(scene->vpns); i++) {
        if (pr_active_vpns_get(scene->vpns, i)->link == ifindex)
            return pr_active_vpns_get(scene->vpns, i)->vpn->name;
    }
    return "nothing";
}

TEST(a_new_tunnel_is_held_until_a_snapshot_that_began_after_it)
{
    Scene *scene = scene_new();

    laptop_add_tunnel(scene->laptop, TUN, "100.64.0.2", "100.64.0.0/10");
    look(scene, scene->laptop->snapshot);
    g_assert_cmpstr(standing(scene, 2), ==, "plain");
    g_assert_cmpstr(standing(scene, TUN), ==, "held");
    g_assert_cmpuint(pr_link_owners_awaited(scene->owners), ==, scene->finished + 1);
    scene->finished++;
    look(scene, NULL);
    g_assert_cmpstr(standing(scene, TUN), ==, "held");
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "plain");
}

TEST(it_stays_held_while_a_guarded_vpn_has_no_link_and_is_then_known_by_its_address)
{
    Scene *scene = scene_new();

    laptop_add_tunnel(scene->laptop, TUN, "10.8.0.2", "10.0.0.0/16");
    laptop_add_tunnel(scene->laptop, OTHER_TUN, "100.64.0.2", "100.64.0.0/10");
    laptop_activate(scene->laptop, "Corp", NULL);
    take_snapshot(scene);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "held");
    g_assert_cmpstr(standing(scene, OTHER_TUN), ==, "held");
    laptop_deactivate_all(scene->laptop);
    laptop_activate(scene->laptop, "Corp", "10.8.0.2");
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "Corp");
    g_assert_cmpstr(standing(scene, OTHER_TUN), ==, "plain");
}

TEST(another_vpn_with_the_same_address_opens_neither_link_until_it_is_named)
{
    Scene *scene = scene_new();

    laptop_add_tunnel(scene->laptop, TUN, "10.8.0.2", "10.0.0.0/16");
    laptop_add_tunnel(scene->laptop, OTHER_TUN, "10.8.0.2", "192.168.7.0/24");
    laptop_activate(scene->laptop, "Home", "10.8.0.2");
    laptop_activate(scene->laptop, "Corp", "10.8.0.2");
    take_snapshot(scene);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "Corp");
    g_assert_cmpstr(standing(scene, OTHER_TUN), ==, "held");
    pr_active_vpns_name(scene->vpns, "Home", OTHER_TUN);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, OTHER_TUN), ==, "plain");
}

TEST(a_guarded_link_stays_guarded_while_it_outlives_its_connection)
{
    Scene *scene = scene_new();

    laptop_add_tunnel(scene->laptop, TUN, "10.8.0.2", "10.0.0.0/16");
    laptop_activate(scene->laptop, "Corp", "10.8.0.2");
    take_snapshot(scene);
    laptop_deactivate_all(scene->laptop);
    take_snapshot(scene);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "Corp");
    g_array_set_size(scene->laptop->network->routes, 0);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "held");
    g_assert_cmpuint(pr_active_vpns_count(scene->vpns), ==, 0);
}

TEST(an_unclaimed_tunnel_with_a_guarded_vpns_route_is_held)
{
    Scene *scene = scene_new();

    pr_prefixes_add_text(scene->last_known, "10.0.0.0/16");
    laptop_add_tunnel(scene->laptop, TUN, "10.8.0.2", "10.0.0.0/16");
    take_snapshot(scene);
    take_snapshot(scene);
    g_assert_cmpstr(standing(scene, TUN), ==, "held");
}

TEST(a_successor_knows_every_link_without_networkmanager)
{
    GVariantDict dictionary = G_VARIANT_DICT_INIT(NULL);
    Scene *scene = scene_new(), *successor = scene_new();
    g_autoptr(GVariant) state = NULL;

    laptop_add_tunnel(scene->laptop, TUN, "10.8.0.2", "10.0.0.0/16");
    laptop_add_tunnel(scene->laptop, OTHER_TUN, "100.64.0.2", "100.64.0.0/10");
    laptop_activate(scene->laptop, "Corp", "10.8.0.2");
    take_snapshot(scene);
    take_snapshot(scene);
    pr_link_owners_save(scene->owners, &dictionary);
    state = g_variant_ref_sink(g_variant_dict_end(&dictionary));
    successor->laptop = scene->laptop;
    pr_link_owners_load(successor->owners, state);
    look(successor, NULL);
    g_assert_cmpstr(standing(successor, TUN), ==, "Corp");
    g_assert_cmpstr(standing(successor, OTHER_TUN), ==, "plain");
}

TEST(a_vpn_that_was_connecting_under_the_last_release_stays_accepted)
{
    GVariantDict dictionary = G_VARIANT_DICT_INIT(NULL);
    Scene *scene = scene_new(), *successor = scene_new();
    g_autoptr(PrAcceptances) acceptances = pr_acceptances_new(successor->vpns);
    g_autoptr(NMConnection) settings = nm_simple_connection_new();
    g_autoptr(PrSecuritySettings) security = pr_security_settings_from_profile(settings);
    g_autoptr(GVariant) state = NULL;

    laptop_activate(scene->laptop, "Home", NULL);
    take_snapshot(scene);
    pr_link_owners_save(scene->owners, &dictionary);
    state = g_variant_ref_sink(g_variant_dict_end(&dictionary));
    pr_link_owners_load(successor->owners, state);
    pr_acceptances_load(acceptances, state);
    laptop_activate(successor->laptop, "Home", "10.9.0.2");
    ((PrActiveConnection *)successor->laptop->snapshot->actives->pdata[0])->security = security;
    take_snapshot(successor);
    pr_acceptances_follow(acceptances, successor->laptop->snapshot);
    g_assert_true(pr_acceptance_of(acceptances, pr_active_vpns_get(successor->vpns, 0))->accepted);
}

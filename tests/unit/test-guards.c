/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which policies guard a VPN. The laptop has the profiles Corp and Lab, whose servers have the same
 * names in lower case. */
#include "harness.h"
#include "laptop.h"
#include "policies.h"

#define FIRST PR_BIT(0)
#define SECOND PR_BIT(1)

static PrVpn *
vpn_new(const char *uuid, const char *name, const char *type, const char *host, const char *port)
{
    g_autofree char *peer = g_strconcat(host, ":", port, NULL);
    g_autoptr(GVariant) fields = g_variant_ref_sink(
        g_variant_new_parsed("(%s, %s, %s, '', [%s], [%s])", uuid, name, type, peer, host));

    return pr_vpn_from_variant(fields);
}

static PrPolicySet *
policies_new(const char *first, const char *second, const char *lab_server)
{
    g_autoptr(GArray) offers = g_array_new(FALSE, FALSE, sizeof(PrOffer));
    g_autoptr(GHashTable) one = data_from_text(first);
    g_autoptr(GHashTable) two = data_from_text(second);
    PrOffer both[] = {{"1", "1", one, NULL, FALSE}, {"2", "2", two, NULL, FALSE}};
    PrPolicySet *policy_set = pr_policy_set_new();
    Laptop *laptop = laptop_new();

    g_ptr_array_add(laptop->snapshot->vpns, vpn_new("c", "Corp", "openvpn", "corp", "1194"));
    g_ptr_array_add(laptop->snapshot->vpns, vpn_new("l", "Lab", "openvpn", lab_server, "1194"));
    pr_policy_set_update(policy_set, g_array_append_vals(offers, both, 2), laptop->snapshot);
    g_test_queue_destroy((GDestroyNotify)pr_policy_set_free, policy_set);
    return policy_set;
}

static guint64
guards_of(const PrPolicySet *policy_set, PrVpn *taken)
{
    g_autoptr(PrVpn) vpn = taken;

    return pr_policy_set_guarding(policy_set, vpn);
}

TEST(a_vpn_is_guarded_by_its_server_on_any_port_or_by_its_name)
{
    PrPolicySet *set = policies_new("guard=c", "guard=Lab", "lab");

    g_assert_cmphex(guards_of(set, vpn_new("c", "Renamed", "openvpn", "new", "1")), ==, FIRST);
    g_assert_cmphex(guards_of(set, vpn_new("x", "Mine", "openconnect", "corp", "443")), ==, FIRST);
    g_assert_cmphex(guards_of(set, vpn_new("x", "corp", "openvpn", "new", "1")), ==, FIRST);
    g_assert_cmphex(guards_of(set, vpn_new("x", "Home", "openvpn", "home", "1194")), ==, 0);
}

TEST(a_likeness_adds_no_guard_to_a_vpn_that_a_policy_names)
{
    PrPolicySet *set = policies_new("guard=Corp", "guard=Lab", "corp");

    g_assert_cmphex(guards_of(set, vpn_new("c", "Corp", "openvpn", "corp", "1194")), ==, FIRST);
    g_assert_cmphex(guards_of(set, vpn_new("x", "Mine", "openvpn", "corp", "1")), ==,
                    FIRST | SECOND);
}

TEST(relays_on_this_machine_are_told_apart_by_their_ports)
{
    PrPolicySet *set = policies_new("guard=Corp", "guard=Lab", "127.0.0.1");

    g_assert_cmphex(guards_of(set, vpn_new("x", "Mine", "openvpn", "127.0.0.1", "1194")), ==,
                    SECOND);
    g_assert_cmphex(guards_of(set, vpn_new("x", "Mine", "openvpn", "127.0.0.1", "1195")), ==, 0);
}

TEST(a_policy_that_matches_nothing_guards_the_profiles_that_no_other_does)
{
    static const struct {
        const char *keys;
        guint64 guards;
    } cases[] = {{"guard=Crop", SECOND},         {"gaurd=Lab", SECOND},  {"guard=", SECOND},
                 {"protect=10.0.0.300", SECOND}, {"guard=Crop; Lab", 0}, {"protect=10.0.0.0/8", 0},
                 {"guard-interface=wg0", 0}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        PrPolicySet *set = policies_new("guard=Corp", cases[i].keys, "lab");

        g_test_message("%s", cases[i].keys);
        g_assert_cmphex(guards_of(set, vpn_new("x", "Home", "openvpn", "home", "1")), ==,
                        cases[i].guards);
        g_assert_cmphex(guards_of(set, vpn_new("x", "Mine", "openvpn", "corp", "1")), ==, FIRST);
        g_assert_cmphex(guards_of(set, pr_vpn_from_device("tailscale0", NULL)), ==, 0);
    }
}

TEST(an_alias_takes_the_ports_of_the_server_that_it_stands_for)
{
    PrPolicySet *set = policies_new("guard-server=vpn:443", "guard-server=vpn:1194", "lab");
    PrVpn *vpn = vpn_new("x", "Mine", "openvpn", "192.0.2.1", "443");

    pr_vpn_add_alias(&vpn, "192.0.2.1", "vpn");
    g_assert_cmphex(guards_of(set, vpn), ==, FIRST);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Address ranges and the model of routing, against brute force. */
#include "harness.h"
#include "naive.h"
#include "policies.h"

#define ROUNDS 200
#define PROBES 60

/* Checks on the way that the runs start at ::, rise, and differ from their neighbours. */
static guint64
value_at(const GArray *ranges, PrAddr addr)
{
    const PrRange *runs = (const PrRange *)ranges->data;
    guint64 value = runs[0].value;

    g_assert_cmpuint(runs[0].start.hi | runs[0].start.lo, ==, 0);
    for (guint i = 1; i < ranges->len; i++) {
        g_assert_cmpint(pr_addr_compare(runs[i - 1].start, runs[i].start), <, 0);
        g_assert_cmpuint(runs[i - 1].value, !=, runs[i].value);
        value = pr_addr_compare(runs[i].start, addr) <= 0 ? runs[i].value : value;
    }
    return value;
}

TEST(an_address_takes_the_value_of_its_first_longest_prefix)
{
    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GArray) entries = pr_entries_new();
        g_autoptr(GArray) ranges = NULL;
        PrEntry given[12];

        for (guint i = 0; i < G_N_ELEMENTS(given); i++) {
            given[i].prefix = random_prefix();
            given[i].value = below(4);
            g_array_append_val(entries, given[i]);
        }
        ranges = pr_ranges_from_entries(entries);
        for (guint probe = 0; probe < PROBES; probe++) {
            PrAddr addr = random_address();
            const PrEntry *best = NULL;

            for (const PrEntry *entry = given; entry < given + G_N_ELEMENTS(given); entry++) {
                if (naive_contains(&entry->prefix, addr) &&
                    (!best || entry->prefix.length > best->prefix.length))
                    best = entry;
            }
            g_assert_cmpuint(value_at(ranges, addr), ==, best ? best->value : 0);
        }
    }
}

TEST(adding_and_removing_prefixes_changes_only_what_is_inside)
{
    g_autoptr(GArray) ranges = pr_ranges_new();
    PrAddr probes[PROBES];
    guint64 expected[PROBES] = {0};

    for (guint i = 0; i < PROBES; i++)
        probes[i] = random_address();
    for (guint round = 0; round < ROUNDS; round++) {
        PrPrefix prefix = random_prefix();
        g_autoptr(GArray) prefixes = g_array_append_vals(pr_prefixes_new(), &prefix, 1);
        guint64 bits = below(4);

        if (bits)
            pr_ranges_add(&ranges, prefixes, bits);
        else
            pr_ranges_remove(&ranges, prefixes);
        for (guint i = 0; i < PROBES; i++) {
            if (naive_contains(&prefix, probes[i]))
                expected[i] = bits ? expected[i] | bits : 0;
            g_assert_cmpuint(value_at(ranges, probes[i]), ==, expected[i]);
        }
    }
}

TEST(routing_agrees_with_a_walk_through_rules_and_tables)
{
    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GArray) routes = pr_routes_new();
        g_autoptr(GArray) rules = pr_rules_new();
        g_autoptr(GArray) carrier = NULL;

        random_routing(routes, rules);
        carrier = pr_routing_resolve(routes, rules);
        for (guint probe = 0; probe < PROBES; probe++) {
            PrAddr addr = random_address();

            g_assert_cmpuint(value_at(carrier, addr), ==, naive_route(routes, rules, addr));
        }
    }
}

TEST(a_full_tunnel_makes_only_private_space_and_named_routes_internal)
{
    const char *pushed[] = {"0.0.0.0/1", "128.0.0.0/1", "2000::/3", "fe80::/64", "198.51.100.0/24"};
    g_autoptr(GArray) routes = pr_routes_new();
    g_autoptr(GArray) named = pr_prefixes_new();
    g_autoptr(GArray) catch_all = pr_prefixes_new();
    g_autoptr(GArray) internal = NULL;
    g_autofree char *text = NULL;

    for (guint i = 0; i < G_N_ELEMENTS(pushed); i++) {
        PrRoute route = {prefix_of(pushed[i]), .ifindex = FIRST_TUNNEL, .kind = PR_ROUTE_UNICAST};

        g_array_append_val(routes, route);
    }
    pr_routing_collect(routes, FIRST_TUNNEL, named, catch_all);
    internal = pr_routing_internal(named, catch_all);
    text = pr_prefixes_to_string(internal);
    g_assert_cmpstr(text, ==,
                    "10.0.0.0/8;100.64.0.0/10;172.16.0.0/12;192.168.0.0/16;198.51.100.0/24");
}

/* Appends what is left of `outer` without `holes`, as an AllowedIPs calculator does. */
static void
subtract(GArray *list, PrPrefix outer, const GArray *holes)
{
    gboolean cut = FALSE;

    if (pr_prefixes_contain(holes, &outer))
        return;
    for (guint i = 0; i < holes->len; i++)
        cut |= pr_prefix_contains(&outer, &g_array_index(holes, PrPrefix, i));
    if (!cut) {
        g_array_append_val(list, outer);
        return;
    }
    subtract(list, pr_prefix_from_addr(outer.addr, outer.length + 1), holes);
    subtract(list, pr_prefix_from_addr(pr_prefix_last(&outer), outer.length + 1), holes);
}

TEST(everything_but_some_holes_names_no_public_network_but_those_inside_it)
{
    g_autoptr(GArray) private = pr_prefixes_new();

    pr_prefixes_add_private(private);
    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GArray) holes = round % 2 ? g_array_copy(private) : pr_prefixes_new();
        g_autoptr(GArray) named = pr_prefixes_new();
        g_autoptr(GArray) catch_all = pr_prefixes_new();
        g_autofree char *text = NULL;

        for (guint i = below(6); i > 0; i--) {
            PrPrefix hole = random_prefix();

            if (!pr_prefix_is_catch_all(&hole) && hole.length != 95)
                g_array_append_val(holes, hole);
        }
        subtract(named, prefix_of("0.0.0.0/0"), holes);
        subtract(named, prefix_of("::/0"), holes);
        if (round % 3 == 0)
            pr_prefixes_add_everything(named);
        pr_prefixes_add_text(named, "203.0.113.0/24; 2a00:1::/32");
        pr_routing_split(named, catch_all);
        pr_prefixes_filter(catch_all, private, TRUE);
        g_assert_cmpuint(catch_all->len, ==, 0);
        pr_prefixes_filter(named, private, FALSE);
        text = pr_prefixes_to_string(named);
        g_assert_cmpstr(text, ==, "203.0.113.0/24;2a00:1::/32");
    }
}

TEST(large_public_networks_are_no_catch_all)
{
    const char *const lists[] = {"8.0.0.0/5;64.0.0.0/3;198.51.100.0/24", "64.0.0.0/2;128.0.0.0/2",
                                 "64.0.0.0/2;64.0.0.0/3;96.0.0.0/3", "2000::/5;3000::/5"};

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++) {
        g_autoptr(GArray) named = pr_prefixes_new();
        g_autoptr(GArray) catch_all = pr_prefixes_new();
        g_autofree char *text = NULL;

        pr_prefixes_add_text(named, lists[i]);
        pr_routing_split(named, catch_all);
        text = pr_prefixes_to_string(named);
        g_assert_cmpstr(text, ==, lists[i]);
    }
}

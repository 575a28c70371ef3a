/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The grammar of prefixes and grants. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-sets.h"

static void
assert_reads_as(const char *text, const char *normal)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrGrant) grant = pr_grant_parse(text, &error);
    g_autofree char *found = grant ? pr_grant_to_string(grant) : NULL;

    g_assert_no_error(error);
    g_assert_cmpstr(found, ==, normal);
}

static void
assert_refused(const char *text, const char *words)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrGrant) grant = pr_grant_parse(text, &error);

    g_assert_cmpstr(grant ? text : NULL, ==, NULL);
    assert_contains(error->message, words);
}

static gboolean
contains(const char *outer, const char *inner)
{
    PrPrefix a = prefix_of(outer), b = prefix_of(inner);

    return pr_prefix_contains(&a, &b);
}

TEST(a_destination_has_one_spelling)
{
    assert_reads_as("10.0.0.5/32", "10.0.0.5");
    assert_reads_as("0.0.0.0/0", "0.0.0.0/0");
    assert_reads_as("FD10:0000:0::/48", "fd10::/48");
    assert_reads_as("fd10::1/128", "fd10::1");
    assert_reads_as("::/0", "::/0");
    assert_reads_as("::ffff:10.0.0.0/104", "10.0.0.0/8");
    assert_reads_as("VPN", "vpn");
}

TEST(a_prefix_contains_its_edges_and_not_its_neighbours)
{
    g_assert_true(contains("10.0.1.0/24", "10.0.1.0"));
    g_assert_true(contains("10.0.1.0/24", "10.0.1.255"));
    g_assert_false(contains("10.0.1.0/24", "10.0.0.255"));
    g_assert_false(contains("10.0.1.0/24", "10.0.2.0"));
    g_assert_false(contains("10.0.0.0/24", "10.0.0.0/23"));
    g_assert_true(contains("fd10::/64", "fd10::ffff:ffff:ffff:ffff"));
    g_assert_false(contains("fd10::/65", "fd10::8000:0:0:0"));
}

TEST(neither_family_contains_the_other)
{
    g_assert_false(contains("::/0", "10.0.0.1"));
    g_assert_false(contains("0.0.0.0/0", "::1"));
}

TEST(a_bad_prefix_length_is_refused_with_the_range)
{
    assert_refused("10.0.0.0/33",
                   "“10.0.0.0/33” has a bad prefix length; use a number from 0 to 32");
    assert_refused("fd10::/129", "from 0 to 128");
    assert_refused("10.0.0.0/", "bad prefix length");
    assert_refused("10.0.0.0/-8", "bad prefix length");
    assert_refused("10.0.0.0/255.0.0.0", "bad prefix length");
}

TEST(host_bits_are_ambiguous_and_both_readings_are_offered)
{
    assert_refused("10.0.0.5/24", "“10.0.0.5/24” is ambiguous; write 10.0.0.0/24 for the whole "
                                  "network, or 10.0.0.5 for the one address");
    assert_refused("fd10::1/48", "fd10::/48 for the whole network, or fd10::1 for");
}

TEST(a_malformed_address_is_refused_and_not_guessed)
{
    const char *texts[] = {"10.0.0", "10.0.0.256", "010.0.0.1", "10.0.0.*", "fd10:::1", "[::1]"};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        assert_refused(texts[i], "is not an address or prefix");
    assert_refused("10.0.0.5:22", "give the port after the protocol");
}

TEST(a_host_name_has_one_spelling)
{
    assert_reads_as("Wiki.Corp.Example. https", "wiki.corp.example any 443");
    assert_reads_as("BÜCHER.example", "xn--bcher-kva.example");
    assert_reads_as("1.db_2.example tcp", "1.db_2.example tcp");
}

TEST(what_is_not_quite_a_host_name_is_refused_with_the_fix)
{
    assert_refused("vnp tcp 22", "add its domain");
    assert_refused("https://wiki.example/", "is more than a host name");
    assert_refused("wiki.example:443", "is more than a host name");
    assert_refused("*", "like *.corp.example");
    assert_refused(".corp.example", "like *.corp.example");
    assert_refused("web*.corp.example", "like *.corp.example");
    assert_refused("*.*.example", "like *.corp.example");
    assert_refused("*.corp..example", "is not a host name");
    assert_refused("wiki..example", "is not a host name");
    assert_refused("-wiki.example", "is not a host name");
}

TEST(ports_are_sorted_and_joined)
{
    assert_reads_as("vpn tcp 443 22 23 8050-8100 8000-8099", "vpn tcp 22-23 443 8000-8100");
    assert_reads_as("vpn udp 65535 1 5-5 1", "vpn udp 1 5 65535");
}

TEST(case_commas_and_odd_spaces_do_not_matter_in_a_grant)
{
    assert_reads_as(" Vpn\tTCP\u00a022, 443,80 ", "vpn tcp 22 80 443");
}

TEST(service_names_work_as_ports)
{
    assert_reads_as("vpn tcp ssh HTTPS http-alt rdp", "vpn tcp 22 443 3389 8080");
}

TEST(no_protocol_means_any_and_no_port_or_zero_means_all)
{
    assert_reads_as("vpn 22", "vpn any 22");
    assert_reads_as("vpn any", "vpn");
    assert_reads_as("vpn 0", "vpn");
    assert_reads_as("vpn tcp 22 0", "vpn tcp");
    assert_reads_as("vpn udp 0-65535", "vpn udp");
}

TEST(every_port_of_any_protocol_does_not_become_icmp_too)
{
    assert_reads_as("vpn any 1-65535", "vpn any 1-65535");
}

TEST(a_port_out_of_range_is_refused_with_the_range)
{
    const char *texts[] = {"vpn 65536", "vpn 1-65536", "vpn -22",
                           "vpn 22-",   "vpn 1-2-3",   "vpn 18446744073709551638"};

    assert_refused("vpn tcp 70000", "“70000” is not a port or range; use numbers from 1 to 65535");
    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        assert_refused(texts[i], "is not a port or range");
}

TEST(a_backwards_range_is_refused_with_the_right_way_round)
{
    assert_refused("vpn tcp 900-80", "“900-80” runs backwards; write 80-900");
}

TEST(a_word_out_of_place_is_named)
{
    assert_refused(" ", "is not a grant");
    assert_refused("tcp 22", "“tcp” is a protocol; start with the destination");
    assert_refused("vpn tcp udp", "“udp” is out of place");
    assert_refused("vpn tcp 22 10.0.0.1", "“10.0.0.1” is a second destination");
    assert_refused("vpn sctp", "“sctp” is not a protocol, port or known service");
}

TEST(icmp_takes_no_ports)
{
    assert_reads_as("vpn icmp 0", "vpn icmp");
    assert_refused("vpn icmp 8", "gives ports to icmp");
}

static GArray *
random_intervals(guint64 *bits)
{
    GArray *intervals = pr_intervals_new();

    for (guint left = below(10); left > 0; left--) {
        guint first = below(56), last = first + below(6);

        pr_intervals_add(intervals, first, last);
        *bits |= (G_GUINT64_CONSTANT(2) << last) - (G_GUINT64_CONSTANT(1) << first);
        if (one_in(3))
            pr_intervals_merge(intervals);
    }
    pr_intervals_merge(intervals);
    return intervals;
}

TEST(intervals_merge_and_subtract_as_sets_of_numbers_do)
{
    for (int round = 0; round < 2000; round++) {
        guint64 kept = 0, cut = 0;
        g_autoptr(GArray) intervals = random_intervals(&kept);
        g_autoptr(GArray) cuts = random_intervals(&cut);

        g_assert_cmpint(pr_intervals_subtract(intervals, cuts), ==, (kept & cut) != 0);
        for (guint i = 0; i < 64; i++)
            g_assert_cmpint(pr_intervals_contain(intervals, i), ==, (kept & ~cut) >> i & 1);
        for (guint i = 1; i < intervals->len; i++)
            g_assert_cmpuint(g_array_index(intervals, PrInterval, i - 1).last + 1, <,
                             g_array_index(intervals, PrInterval, i).first);
    }
}

static PrPolicy *
policy_of_size(guint hosts, guint ports, guint uses)
{
    g_autoptr(GString) text = g_string_new("guard=Corp\nset.s=");

    for (guint i = 0; i < hosts; i++)
        g_string_append_printf(text, "10.0.%u.%u ", i / 256, i % 256);
    for (guint i = 0; i < uses; i++) {
        g_string_append_printf(text, "\napp.a%u.exe=/usr/bin/a\napp.a%u.%s=@s tcp", i, i,
                               i % 2 ? "accept" : "allow");
        for (guint j = 0; j < ports; j++)
            g_string_append_printf(text, " %u", 2 * j + 1);
    }
    return policy_from_text(text->str);
}

TEST(a_set_counts_for_each_of_its_uses_and_ports)
{
    static const struct {
        guint hosts, ports, uses;
        const char *problem;
    } cases[] = {{512, PR_MAX_PORTS / 1024, 2, NULL},
                 {513, PR_MAX_PORTS / 1024, 2, "525312 ports"},
                 {20000, 30000, 1, "600000000 ports"},
                 {65536, 32768, 2, "4294967296 ports"},
                 {60000, 0, 4000, "240000000 grants"}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(PrPolicy) policy = policy_of_size(cases[i].hosts, cases[i].ports, cases[i].uses);
        g_autofree char *problem =
            policy->problems->len ? pr_problem_to_string(policy->problems->pdata[0]) : NULL;

        g_assert_cmpuint(count_grants(policy), ==, problem ? 0 : cases[i].hosts * cases[i].uses);
        g_assert_cmpuint(policy->problems->len, ==, cases[i].problem != NULL);
        if (problem)
            assert_contains(problem, cases[i].problem);
    }
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the kernel reads in a DNS answer, and what is then granted. */
#include "base/pr-text.h"
#include "dns-reader.h"
#include "harness.h"
#include "policies.h"
#include "policy/compile/pr-compile.h"
#include "policy/compile/pr-dns-rules.h"
#include "policy/compile/pr-evaluate.h"
#include "policy/pr-host-name.h"

#define HEADER(flags, answers) "\1\2" flags "\0\1\0" answers "\0\0\0\0"
#define GOOD "\201\200"
#define WIKI "\4WiKi\4corp\7example\0"
#define ASKED "\300\14"
#define TYPE_A "\0\1\0\1"
#define TYPE_AAAA "\0\34\0\1"
#define A(owner, ttl, last) owner TYPE_A "\0\0\0" ttl "\0\4\12\0\0" last
#define LB "\2lb\300\21"
#define CNAME(owner, ttl) owner "\0\5\0\1\0\0\0" ttl "\0\5" LB
#define CHAIN                                                                                      \
    HEADER(GOOD, "\4")                                                                             \
    WIKI TYPE_A A(LB, "\77", "\1") CNAME(ASKED, "\12") A("\1x" LB, "\77", "\2") A(LB, "\77", "\3")

#define assert_yields(bytes, expected)                                                             \
    G_STMT_START                                                                                   \
    {                                                                                              \
        g_auto(DnsReading) reading = dns_read((const guint8 *)(bytes), sizeof(bytes) - 1);         \
        g_assert_cmpstr(reading.records->str, ==, expected);                                       \
    }                                                                                              \
    G_STMT_END

TEST(only_the_addresses_that_the_question_leads_to_count)
{
    assert_yields(HEADER(GOOD, "\2") WIKI TYPE_A A(ASKED, "\77", "\5")
                      A("\4wiki\300\21", "\1", "\6"),
                  "10.0.0.5/63 10.0.0.6/1 ");
    assert_yields(CHAIN, "lb.corp.example/10 10.0.0.1/63 10.0.0.3/63 ");
    assert_yields(HEADER(GOOD, "\1") WIKI TYPE_AAAA ASKED TYPE_AAAA
                  "\377\0\0\1\0\20\375\20\0\0\0\0\0\0\0\0\0\0\0\0\0\5",
                  "fd10::5/0 ");
    assert_yields(HEADER(GOOD, "\1") WIKI TYPE_AAAA A(ASKED, "\77", "\5"), "");
    /* In another section. */
    assert_yields(HEADER(GOOD, "\0") WIKI TYPE_A A(ASKED, "\77", "\5"), "");
}

TEST(a_failure_a_question_or_a_broken_name_yields_nothing)
{
    assert_yields(HEADER("\201\203", "\1") WIKI TYPE_A A(ASKED, "\77", "\5"), "");
    assert_yields(HEADER("\1\0", "\1") WIKI TYPE_A A(ASKED, "\77", "\5"), "");
    assert_yields(HEADER(GOOD, "\1") ASKED TYPE_A A(ASKED, "\77", "\5"), "");
    assert_yields(HEADER(GOOD, "\1") "\100a\0" TYPE_A A(ASKED, "\77", "\5"), "");
}

TEST(a_message_that_is_cut_short_yields_only_its_whole_records)
{
    for (gsize size = sizeof(CHAIN) - 1; size-- > 0;) {
        g_auto(DnsReading) reading = dns_read((const guint8 *)CHAIN, size);

        g_assert_null(strstr(reading.records->str, "10.0.0.3"));
    }
}

TEST(a_circle_of_cnames_ends)
{
    static const char circle[] = HEADER(GOOD, "\2") WIKI TYPE_A CNAME(ASKED, "\1") CNAME(LB, "\1");
    g_auto(DnsReading) reading = dns_read((const guint8 *)circle, sizeof(circle) - 1);

    g_assert_cmpuint(reading.records->len, ==, PR_DNS_MOST_CNAMES * strlen("lb.corp.example/1 "));
}

TEST(no_change_of_bytes_makes_the_reader_stray)
{
    guint intact = 0;

    for (guint round = 0; round < 20000; round++) {
        guint8 bytes[] = CHAIN;
        g_auto(DnsReading) reading = {0};

        for (guint changes = 1 + below(3); changes; changes--)
            bytes[below(sizeof(bytes))] = one_in(2) ? below(256) : 0xc0;
        reading = dns_read(bytes, sizeof(bytes) - 1);
        g_assert_true(g_str_is_ascii(reading.records->str));
        g_assert_cmpuint(strlen(reading.question ? reading.question : ""), <=, 253);
        intact += strstr(reading.records->str, "10.0.0.3") != NULL;
    }
    g_assert_cmpuint(intact, >, 1000);
}

static char *
random_name(guint labels)
{
    static const char *const words[] = {"a", "b", "ab", "corp", "xcorp"};
    GString *name = g_string_new(pick(words));

    while (--labels)
        g_string_append_printf(name, ".%s", pick(words));
    return g_string_free(name, FALSE);
}

static gboolean
kernel_matches(const char *pattern, const char *name, char separator)
{
    g_autoptr(GString) bytes = g_string_new_len(HEADER(GOOD, "\0"), 12);
    g_auto(GStrv) labels = g_strsplit(name, (char[]){separator, 0}, -1);
    g_auto(DnsReading) reading = {0};
    gboolean found = FALSE;

    for (char **label = labels; *label; label++)
        g_string_append_printf(bytes, "%c%s", (int)strlen(*label), *label);
    g_string_append_len(bytes, "\0" TYPE_A, 5);
    reading = dns_read((const guint8 *)bytes->str, bytes->len);
    for (guint i = 0; i < reading.patterns->len; i++)
        found |=
            g_array_index(reading.patterns, guint64, i) == pr_dns_rules_hash(DNS_SECRET, pattern);
    return found;
}

TEST(the_kernel_matches_names_as_their_text_does)
{
    guint matches = 0;

    for (guint round = 0; round < 5000; round++) {
        g_autofree char *name = random_name(1 + below(3));
        g_autofree char *domain = random_name(1 + below(2));
        g_autofree char *pattern = g_strconcat(one_in(3) ? "" : "*.", domain, NULL);
        g_autofree char *loud = g_ascii_strup(name, -1);

        g_assert_cmpint(kernel_matches(pattern, loud, '.'), ==,
                        pr_host_name_matches(pattern, name));
        matches += pr_host_name_matches(pattern, name);
    }
    g_assert_cmpuint(matches, >, 200);
    g_assert_false(kernel_matches("*.corp.example", "corp.example", '.'));
    /* A dot inside a label. */
    g_assert_false(kernel_matches("*.corp.example", "x.corp/example", '/'));
}

static gboolean
is_learned(const struct pr_learned_key *key, gpointer name)
{
    return key->token == pr_text_token("uuid", name) &&
           !pr_addr_compare(key->addr, prefix_of("10.0.0.5").addr);
}

static gboolean
may(const GArray *rows, const char *learned, const char *peer, guint16 port)
{
    PrFlow flow = {prefix_of(peer).addr, port, .proto = 6, .roles = PR_AS_CLIENT};

    return !pr_evaluate(&(PrEvaluator){rows, NULL, (gpointer)learned, is_learned, NULL},
                        &(PrSubject){0}, &flow, 0)
                .verdict;
}

TEST(a_learned_address_gets_the_ports_of_its_own_name)
{
    g_autoptr(PrPolicy) policy =
        policy_from_text("protect=10.0.0.0/8\nallow.everyone=*.Corp.Example. tcp 443; a.example "
                         "tcp 22; *.corp.example tcp 80");
    g_autoptr(PrFacts) facts = pr_facts_new();
    g_autoptr(GArray) rows = NULL;

    pr_facts_add_policy(&facts->policies, policy, "uuid");
    rows = pr_compile(facts);
    g_assert_true(may(rows, "*.corp.example", "10.0.0.5", 80) &&
                  may(rows, "*.corp.example", "10.0.0.5", 443));
    g_assert_false(may(rows, "*.corp.example", "10.0.0.5", 22) ||
                   may(rows, "*.corp.example", "10.0.0.6", 80));
    g_assert_true(may(rows, "a.example", "10.0.0.5", 22));
    g_assert_false(may(rows, "a.example", "10.0.0.5", 80) ||
                   may(rows, "b.example", "10.0.0.5", 22));
}

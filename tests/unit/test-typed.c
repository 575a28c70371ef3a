/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Grants and requests as people type and read them. */
#include "base/pr-text.h"
#include "harness.h"
#include "policy/pr-contact.h"
#include "policy/pr-typed.h"

/* The normal form, or the error. */
static char *
read_typed(const char *text)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) grants = pr_typed_parse(text, &error);
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);

    g_assert_true(!grants != !error);
    for (guint i = 0; grants && i < grants->len; i++)
        g_ptr_array_add(texts, pr_grant_to_string(grants->pdata[i]));
    return grants ? pr_text_join(texts, "; ") : g_strconcat("error: ", error->message, NULL);
}

TEST(what_people_type_becomes_the_normal_form)
{
    static const char *const cases[][2] = {
        {"10.0.0.5:443", "10.0.0.5 tcp 443"},
        {"10.0.0.5:53 UDP", "10.0.0.5 udp 53"},
        {"10.0.0.5:53/udp", "10.0.0.5 udp 53"},
        {"10.0.0.5:80,443", "10.0.0.5 tcp 80 443"},
        {"10.0.0.0/24:8000-8099", "10.0.0.0/24 tcp 8000-8099"},
        {"[fd10::5]:22", "fd10::5 tcp 22"},
        {"[fd10::5] tcp 22", "fd10::5 tcp 22"},
        {"fd10::5:22", "fd10::5:22"},
        {"Wiki.Corp.Example:https", "wiki.corp.example tcp 443"},
        {"@db:5432", "@db tcp 5432"},
        {"10.0.0.5 443/tcp", "10.0.0.5 tcp 443"},
        {"10.0.0.5 tcp 443/tcp", "10.0.0.5 tcp 443"},
        {"10.0.0.5 tcp/443 udp:53 80/TCP", "10.0.0.5 tcp 80 443; 10.0.0.5 udp 53"},
        {"https://wiki.corp.example/x", "wiki.corp.example tcp 443"},
        {"HTTP://wiki.corp.example/a;b,c?d=e#f", "wiki.corp.example tcp 80"},
        {"https://a.example/x;http://b.example; 10.0.0.5 icmp",
         "a.example tcp 443; b.example tcp 80; 10.0.0.5 icmp"},
        {"ssh://git@10.0.0.6:2222/r.git", "10.0.0.6 tcp 2222"},
        {"git+ssh://git@[fd10::6]/r.git", "fd10::6 tcp 22"},
        {"postgres://me:secret@db.corp.example/x", "db.corp.example tcp 5432"},
        {"git@10.0.0.6:team/r.git", "10.0.0.6 tcp 22"},
        {"me@10.0.0.6:2222", "10.0.0.6 tcp 2222"},
        {"10.0.0.0/255.255.255.0 tcp 22", "10.0.0.0/24 tcp 22"},
        {"10.0.0.0 255.255.0.0", "10.0.0.0/16"},
        {"10.0.0.0 netmask 255.0.0.0 tcp 22", "10.0.0.0/8 tcp 22"},
        {"10.0.0.0/8, fd10::/48,192.168.1.5/32 tcp 22",
         "10.0.0.0/8 tcp 22; fd10::/48 tcp 22; 192.168.1.5 tcp 22"},
        {"AllowedIPs = 0.0.0.0/0, ::/0", "0.0.0.0/0; ::/0"},
        {"10.0.0.0 255.255.0.0, 172.16.0.0/255.240.0.0", "10.0.0.0/16; 172.16.0.0/12"},
        {"vpn:22 EXCEPT @Prod, 10.1.0.0 255.255.0.0", "vpn tcp 22 except 10.1.0.0/16 @prod"},
        {"vpn 22/tcp 53/udp except 10.0.0.6",
         "vpn tcp 22 except 10.0.0.6; vpn udp 53 except 10.0.0.6"},
        {"10.0.0.0/24, 10.0.1.0/24, 10.0.2.0/24 except 10.0.0.6 10.0.2.0/24",
         "10.0.0.0/24 except 10.0.0.6; 10.0.1.0/24"},
        {"vpn until 2099-01-01T00:00Z except fd10::6",
         "vpn except fd10::6 until 2099-01-01T00:00:00Z"},
        {"10.0.0.5 tcp 22;10.0.0.6:80;", "10.0.0.5 tcp 22; 10.0.0.6 tcp 80"},
        {"vpn:443 until 2099-01-01 10:00 +01:00", "vpn tcp 443 until 2099-01-01T09:00:00Z"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *found = read_typed(cases[i][0]);

        g_assert_cmpstr(found, ==, cases[i][1]);
    }
}

TEST(what_could_mean_more_than_was_typed_is_refused)
{
    static const char *const cases[][2] = {
        {"10.0.0.0/255.0.255.0", "is not a netmask"},
        {"10.0.0.0/0.0.0.255", "is not a netmask"},
        {"10.0.0.0 0.0.0.255", "is not a netmask"},
        {"10.0.0.0 255.0.255.0", "is not a netmask"},
        {"10.0.0.5 255.255.0.0", "error"},
        {"10.0.0.5 tcp 22, 10.0.0.6", "second destination"},
        {"10.0.0.0/24, 10.0.1.0/24 except 10.0.2.6", "excepts nothing"},
        {"10.0.0.5:99999", "is not a port"},
        {"10.0.0.5:", "error"},
        {"odd://me:secret@host/", "add one"},
        {"https:///x", "no usable host"},
        {"https://me:secret@host:0/", "no usable host"},
        {"10.0.0.5 udp 443/tcp", "out of place"},
        {"10.0.0.5 until 2001-01-01", "has passed"},
        {"10.0.0.5 until", "is not a date"},
        {" ; ", "is not a grant"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *found = read_typed(cases[i][0]);

        assert_contains(found, cases[i][1]);
        g_assert_null(strstr(found, "secret"));
    }
}

TEST(whatever_is_typed_gives_an_error_or_text_that_a_policy_reads_alike)
{
    static const char *const pieces[] = {
        "10.0.0.5", "fd10::5", "a.example",   "vpn",   "https://",   "/",    ":",  "@",
        "[",        "]",       " ",           " ",     " ",          ";",    ",",  "443",
        "tcp",      "udp",     "255.255.0.0", "until", "2099-01-01", "\xff", "*.", " except "};
    guint valid = 0;

    for (int i = 0; i < 3000; i++) {
        g_autoptr(GString) text = g_string_new(pieces[below(5)]);
        g_autofree char *found = NULL;
        g_auto(GStrv) items = NULL;

        for (guint left = below(6); left > 0; left--)
            g_string_append(text, pick(pieces));
        found = read_typed(text->str);
        items = pr_text_items(g_str_has_prefix(found, "error") ? "" : found);
        for (char **item = items; *item; item++, valid++) {
            g_autoptr(PrGrant) grant = pr_grant_parse(*item, NULL);
            g_autofree char *again = grant ? pr_grant_to_string(grant) : NULL;

            g_assert_cmpstr(again, ==, *item);
        }
    }
    g_assert_cmpuint(valid, >, 500);
}

TEST(a_request_stays_text_in_every_kind_of_address)
{
    static const char *const cases[][2] = {
        {"https://h.example/new?q=1#top", "https://h.example/"
                                          "new?q=1&program=%2Fa%26cc%3Dx%5Cx0a%7Buser%7D&"
                                          "destination=vpn%20tcp%2022&machine=m&user=u#top"},
        {"https://h.example/{machine}?t={program}",
         "https://h.example/m?t=%2Fa%26cc%3Dx%5Cx0a%7Buser%7D"},
        {"mailto:it@h.example?Subject=Hi",
         "mailto:it@h.example?Subject=Hi&body=Program%3A%20%2Fa%26cc%3Dx%5Cx0a%7Buser%7D%0D%"
         "0ADestination%3A%20vpn%20tcp%2022%0D%0AMachine%3A%20m%0D%0AUser%3A%20u"},
    };
    static const char *const refused[] = {
        "http://h.example", "file:///etc/passwd", "it@h.example", "https://",
        "https://a b",      "https://{program}/", "mailto:",      "https://h/\033"};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *uri = pr_request_to_uri(
            &(PrRequest){"/a&cc=x\n{user}", "vpn tcp 22", "m", "u", NULL}, cases[i][0]);

        g_assert_true(pr_contact_check(cases[i][0], NULL));
        g_assert_cmpstr(uri, ==, cases[i][1]);
    }
    for (guint i = 0; i < G_N_ELEMENTS(refused); i++)
        g_assert_false(pr_contact_check(refused[i], NULL));
}

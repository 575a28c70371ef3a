/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which edits of a profile change its security settings, and which starts leave them unknown. */
#include "daemon/lock/pr-accepted-profiles.h"
#include "daemon/nm/pr-unseen-edits.h"
#include "harness.h"
#include "laptop.h"

#define CORP "[connection]\nid=Corp\ntype=vpn\n[vpn]\nservice-type=openvpn\nremote=a.example\n"

static PrSecuritySettings *
security_of(const char *text)
{
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_autoptr(NMConnection) profile = NULL;
    g_autoptr(PrSecuritySettings) loaded = NULL;
    g_autoptr(GVariant) saved = NULL;
    PrSecuritySettings *security;

    g_assert_true(g_key_file_load_from_data(file, text, -1, G_KEY_FILE_NONE, NULL));
    profile = nm_keyfile_read(file, "/", NM_KEYFILE_HANDLER_FLAGS_NONE, NULL, NULL, NULL);
    security = pr_security_settings_from_profile(profile);
    saved = g_variant_ref_sink(pr_security_settings_to_variant(security));
    loaded = pr_security_settings_from_variant(saved);
    g_assert_true(pr_security_settings_equal(security, loaded));
    g_test_queue_destroy((GDestroyNotify)pr_security_settings_unref, security);
    return security;
}

TEST(an_edit_changes_the_far_end_or_the_rest_or_nothing)
{
    static const struct {
        const char *edit;
        gboolean same_far_end, equal;
    } cases[] = {
        {"username=eve\npassword-flags=2\n[connection]\nid=Work", TRUE, TRUE},
        {"service-type=org.freedesktop.NetworkManager.openvpn", TRUE, TRUE},
        {"[ipv4]\nmethod=auto\ndns-search=a.example\n[ipv6]\nmethod=auto", TRUE, TRUE},
        {"[ipv4]\nmethod=auto\ndns=10.0.0.5", TRUE, FALSE},
        {"[ipv4]\nmethod=auto\nroute1=0.0.0.0/1", TRUE, FALSE},
        {"[ipv6]\nmethod=auto\nignore-auto-routes=true", TRUE, FALSE},
        {"tunnel-mtu=1300\nfragment-size=1200\nmssfix=yes\nmtu=1400\nping-restart=60", TRUE, TRUE},
        {"ipsec-salifetime=1h\\nright=b.example", FALSE, FALSE},
        {"remote=A.example.", FALSE, FALSE},
        {"proxy-server=b.example", FALSE, FALSE},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *text = g_strconcat(CORP, cases[i].edit, NULL);

        g_test_message("%s", cases[i].edit);
        g_assert_cmpint(pr_security_settings_share_far_end(security_of(CORP), security_of(text)),
                        ==, cases[i].same_far_end);
        g_assert_cmpint(pr_security_settings_equal(security_of(CORP), security_of(text)), ==,
                        cases[i].equal);
    }
}

/* Accepted settings are stored, so a change here would take the acceptance from every profile. */
TEST(the_digests_stay_as_they_are)
{
    g_autofree char *expected = g_compute_checksum_for_data(
        G_CHECKSUM_SHA256, (const guchar *)"6 remote=a.example\0type openvpn", 32);
    g_autofree char *routing = g_compute_checksum_for_data(
        G_CHECKSUM_SHA256, (const guchar *)"ipv4 never-default\0route 10.0.0.0/8", 36);
    const PrSecuritySettings *security =
        security_of(CORP "[ipv4]\nmethod=auto\nnever-default=true\nroute1=10.0.0.0/8");

    g_assert_cmpstr(security->far_end, ==, expected);
    g_assert_cmpstr(security->routing, ==, routing);
}

static PrSnapshot *
snapshot_of(const char *text, gboolean active)
{
    Laptop *laptop = laptop_new();
    PrProfile *profile;

    laptop_set_vpn(laptop, "Corp");
    profile = g_hash_table_lookup(laptop->snapshot->profiles, "Corp");
    pr_security_settings_unref(profile->security);
    profile->security = pr_security_settings_ref(security_of(text));
    if (active) {
        laptop_activate(laptop, "Corp", NULL);
        ((PrActiveConnection *)laptop->snapshot->actives->pdata[0])->security =
            pr_security_settings_ref(profile->security);
    }
    return laptop->snapshot;
}

static void
on_saved(G_GNUC_UNUSED gpointer data)
{
}

TEST(a_profile_that_an_older_release_accepted_with_its_mtu_stays_accepted_with_another)
{
    g_autofree char *old =
        g_compute_checksum_for_data(G_CHECKSUM_SHA256,
                                    (const guchar *)"10 tunnel-mtu=1400\0"
                                                    "6 remote=a.example\0type openvpn",
                                    51);
    const char *path = scratch("accepted");
    g_autoptr(PrAcceptedProfiles) accepted = pr_accepted_profiles_new(path, on_saved, NULL);
    PrSecuritySettings *stored = security_of(CORP), *edited = security_of(CORP "tunnel-mtu=1300");

    pr_accepted_profiles_follow(accepted, laptop_new()->snapshot, TRUE);
    g_free(stored->far_end);
    stored->far_end = g_strdup(old);
    pr_accepted_profiles_put(accepted, "Corp", stored, TRUE);
    pr_accepted_profiles_follow(accepted, snapshot_of(CORP "port=1\ntunnel-mtu=1400", FALSE), TRUE);
    g_assert_cmpstr(pr_accepted_profiles_get(accepted, "Corp")->far_end, ==, old);
    pr_accepted_profiles_follow(accepted, snapshot_of(CORP "tunnel-mtu=1400", FALSE), TRUE);
    g_assert_true(pr_security_settings_equal(pr_accepted_profiles_get(accepted, "Corp"), edited));
    g_assert_true(pr_accepted_profiles_is_unrelated(accepted, "Corp", edited));
}

/* `signals` come between two snapshots: e for an edit, and s for the start. */
static gboolean
is_doubted(const char *before, const char *signals)
{
    g_autoptr(PrUnseenEdits) edits = pr_unseen_edits_new();
    PrSnapshot *last = snapshot_of(before, FALSE), *fresh = snapshot_of(CORP, TRUE);
    g_autoptr(PrSecuritySettings) left = NULL;

    for (; *signals; signals++) {
        if (*signals == 'e')
            pr_unseen_edits_note_edit(edits, "Corp", 2);
        else
            pr_unseen_edits_note_active(edits, "Corp", last, 2);
    }
    pr_unseen_edits_check(edits, fresh, last, 2);
    left = g_steal_pointer(&((PrActiveConnection *)fresh->actives->pdata[0])->security);
    return !left;
}

TEST(a_start_is_in_doubt_only_between_two_versions)
{
    g_assert_true(is_doubted(CORP, "ese"));
    g_assert_true(is_doubted(CORP "port=1", "se"));
    g_assert_false(is_doubted(CORP, "sese"));
    g_assert_false(is_doubted(CORP "port=1", "ees"));
}

TEST(a_name_server_is_read_from_each_form_that_networkmanager_has)
{
    static const char *const cases[][2] = {{"10.0.0.53#dns.corp.example", "10.0.0.53"},
                                           {"dns+tls://10.0.0.53", "10.0.0.53"},
                                           {"dns+tls://10.0.0.53:853#a/b", "10.0.0.53"},
                                           {"dns+tls://[fd10::53]:853#dns.example", "fd10::53"},
                                           {"dns+udp://[fe80::1%tun0]", "fe80::1"},
                                           {"dns+tls://dns.corp.example", ""}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(GArray) servers = pr_prefixes_new();
        g_autofree char *text = NULL;

        pr_dns_servers_add(servers, cases[i][0]);
        text = pr_prefixes_to_string(servers);
        g_assert_cmpstr(text, ==, cases[i][1]);
    }
}

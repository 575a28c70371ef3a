/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-protect-exemptions.h"

#include "dns/pr-server-names.h"
#include "policy/pr-key-order.h"

#define SAVED_TYPE "(sa{ss})"

struct PrExemptions {
    const PrAcceptedProfiles *accepted;
    GArray *resolvers;
    PrServerNames *servers;
};

PrExemptions *
pr_exemptions_new(const PrAcceptedProfiles *accepted, void (*changed)(gpointer data), gpointer data)
{
    PrExemptions *exemptions = g_new(PrExemptions, 1);

    *exemptions = (PrExemptions){accepted, pr_prefixes_new(), pr_server_names_new(changed, data)};
    return exemptions;
}

void
pr_exemptions_free(PrExemptions *exemptions)
{
    g_array_unref(exemptions->resolvers);
    pr_server_names_free(exemptions->servers);
    g_free(exemptions);
}

static gboolean
is_accepted(const PrExemptions *exemptions, const PrProfile *profile, const char *host)
{
    const PrSecuritySettings *security =
        pr_accepted_profiles_get(exemptions->accepted, profile->uuid);

    return security && security->vpn &&
           g_strv_contains((const char *const *)security->vpn->hosts, host);
}

static void
follow_servers(PrExemptions *exemptions, const PrSnapshot *snapshot, gboolean resolve)
{
    g_autoptr(GPtrArray) hosts = g_ptr_array_new();
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        /* Any user can make a private profile whose “server” is the host that they are after. */
        if (!profile->vpn || !profile->system_wide || profile->unsaved)
            continue;
        for (char **host = profile->vpn->hosts; *host; host++) {
            if (is_accepted(exemptions, profile, *host))
                g_ptr_array_add(hosts, *host);
        }
    }
    pr_server_names_follow(exemptions->servers, hosts, resolve ? PR_LOOK_UP_ALL : PR_LOOK_UP_NONE);
}

void
pr_exemptions_follow(PrExemptions *exemptions, const PrSnapshot *snapshot,
                     const GArray *unaccepted_dns, gboolean resolve)
{
    g_array_set_size(exemptions->resolvers, 0);
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && !active->profile->vpn)
            pr_prefixes_append(exemptions->resolvers, active->dns);
    }
    pr_prefixes_filter(exemptions->resolvers, unaccepted_dns, FALSE);
    follow_servers(exemptions, snapshot, resolve && !unaccepted_dns->len);
}

void
pr_exemptions_add_facts(const PrExemptions *exemptions, PrFacts *facts)
{
    GHashTableIter iter;
    gpointer addresses;

    pr_prefixes_append(facts->resolvers, exemptions->resolvers);
    g_hash_table_iter_init(&iter, pr_server_names_table(exemptions->servers));
    while (g_hash_table_iter_next(&iter, NULL, &addresses))
        pr_prefixes_add_text(facts->servers, addresses);
}

void
pr_exemptions_save(const PrExemptions *exemptions, GVariantDict *state)
{
    g_variant_dict_insert_value(
        state, "uplink",
        g_variant_new("(@s@*)",
                      g_variant_new_take_string(pr_prefixes_to_string(exemptions->resolvers)),
                      pr_data_to_variant(pr_server_names_table(exemptions->servers))));
}

void
pr_exemptions_load(PrExemptions *exemptions, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "uplink", G_VARIANT_TYPE(SAVED_TYPE));
    g_autoptr(GVariant) servers = NULL;
    const char *resolvers;
    char *host, *addresses;
    GVariantIter iter;

    if (!variant)
        return;
    g_variant_get(variant, "(&s@*)", &resolvers, &servers);
    pr_prefixes_add_text(exemptions->resolvers, resolvers);
    g_variant_iter_init(&iter, servers);
    while (g_variant_iter_next(&iter, "{ss}", &host, &addresses))
        g_hash_table_insert(pr_server_names_table(exemptions->servers), host, addresses);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-protect-exemptions.h"

#include "dns/pr-server-names.h"
#include "policy/pr-key-order.h"

#define SAVED_TYPE "(sa{ss})"

struct PrExemptions {
    GArray *resolvers;
    PrServerNames *servers;
};

PrExemptions *
pr_exemptions_new(void (*changed)(gpointer data), gpointer data)
{
    PrExemptions *exemptions = g_new(PrExemptions, 1);

    *exemptions = (PrExemptions){pr_prefixes_new(), pr_server_names_new(changed, data)};
    return exemptions;
}

void
pr_exemptions_free(PrExemptions *exemptions)
{
    g_array_unref(exemptions->resolvers);
    pr_server_names_free(exemptions->servers);
    g_free(exemptions);
}

void
pr_exemptions_follow(PrExemptions *exemptions, const PrSnapshot *snapshot, const GPtrArray *servers,
                     const GArray *unaccepted_dns, gboolean resolve)
{
    g_array_set_size(exemptions->resolvers, 0);
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && !active->profile->vpn)
            pr_prefixes_append(exemptions->resolvers, active->dns);
    }
    pr_prefixes_filter(exemptions->resolvers, unaccepted_dns, FALSE);
    pr_server_names_follow(exemptions->servers, servers,
                           resolve && !unaccepted_dns->len ? PR_LOOK_UP_ALL : PR_LOOK_UP_NONE);
}

void
pr_exemptions_add_facts(const PrExemptions *exemptions, GArray *resolvers, GArray *servers)
{
    GHashTableIter iter;
    gpointer addresses;

    pr_prefixes_append(resolvers, exemptions->resolvers);
    g_hash_table_iter_init(&iter, pr_server_names_table(exemptions->servers));
    while (g_hash_table_iter_next(&iter, NULL, &addresses))
        pr_prefixes_add_text(servers, addresses);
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

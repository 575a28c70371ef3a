/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-proposals.h"

#include "base/pr-text.h"
#include "policy/pr-edit.h"
#include "policy/pr-host-name.h"
#include "pr-fold.h"

gboolean
pr_advice_covers(const GPtrArray *grants, GHashTable *hosts, const char *host, PrAddr addr,
                 guint32 service)
{
    for (guint i = 0; host && i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (grant->host && pr_host_name_matches(grant->host, host) &&
            pr_grant_covers(&(PrGrant){.whole_vpn = TRUE,
                                       .proto = grant->proto,
                                       .ports = grant->ports,
                                       .until = grant->until},
                            NULL, addr, service))
            return TRUE;
    }
    return pr_grants_find(grants, hosts, addr, service) != NULL;
}

gboolean
pr_sighting_is_covered(const GPtrArray *grants, GHashTable *hosts, const PrSighting *sighting)
{
    return pr_advice_covers(grants, hosts, sighting->host, sighting->addr,
                            pr_service_of(sighting->proto, sighting->port));
}

/* All at once, and without a search for the key where the policy has none such. */
static void
save_grants(GHashTable *data, const PrPolicy *policy, JsonObject *object, const char *field,
            const GPtrArray *texts)
{
    const char *name = pr_json_text(object, "name");
    g_autofree char *key = name ? pr_app_key(name, field) : g_strdup(pr_json_text(object, "exe"));
    g_autofree char *items = pr_text_join(texts, "; ");

    if (!texts->len)
        return;
    if (g_hash_table_contains(policy->normal, key) || g_hash_table_contains(data, key))
        pr_edit_add_item(data, key, items);
    else
        g_hash_table_insert(data, g_steal_pointer(&key), g_steal_pointer(&items));
}

void
pr_proposals_add(const PrAdviceRequest *request, const PrPolicy *policy, GArray *sightings,
                 JsonObject *object)
{
    g_autoptr(GPtrArray) proposals = pr_fold(sightings, request->routes);
    JsonArray *grants = json_object_get_array_member(object, "grants");
    g_autoptr(GPtrArray) allow = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) accept = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < proposals->len; i++) {
        const PrProposal *proposal = proposals->pdata[i];
        const char *field = proposal->inbound ? "accept" : "allow";
        char *text = pr_grant_to_string(proposal->grant);
        JsonObject *entry = json_object_new();

        pr_json_set_text(entry, "grant", text);
        pr_json_set_text(entry, "key", field);
        json_object_set_int_member(entry, "count", proposal->count);
        json_object_set_int_member(entry, "machines", pr_proposal_count_machines(proposal));
        pr_json_set_text(entry, "last_seen", proposal->last);
        json_array_add_object_element(grants, entry);
        g_ptr_array_add(proposal->inbound ? accept : allow, text);
    }
    if (!json_object_get_boolean_member(object, "included"))
        return;
    save_grants(request->data, policy, object, "allow", allow);
    save_grants(request->data, policy, object, "accept", accept);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-site.h"

#include "policy/pr-host-name.h"

char *
pr_site_find_route(JsonObject *owner, const char *list, const PrPrefix *peer)
{
    JsonArray *routes = json_object_get_array_member(owner, list);
    PrPrefix best = {0}, route;

    for (guint i = 0; i < json_array_get_length(routes); i++) {
        if (pr_prefix_parse(json_array_get_string_element(routes, i), &route, NULL) &&
            pr_prefix_contains(&route, peer) && route.length > best.length)
            best = route;
    }
    return best.length ? pr_prefix_to_string(&best) : NULL;
}

static gboolean
is_internal(JsonObject *policy, const PrPrefix *peer)
{
    g_autofree char *now = pr_site_find_route(policy, "internal", peer);
    g_autofree char *before = pr_site_find_route(policy, "last_known", peer);

    return now || before;
}

static gboolean
opens(PrGrant *grant, const PrSite *site, JsonObject *policy)
{
    g_autoptr(GArray) services = pr_intervals_new();

    if (!grant->host)
        return site->peer && (!grant->whole_vpn || is_internal(policy, site->peer)) &&
               pr_grant_covers(grant, NULL, site->peer->addr, site->service);
    if (!site->host || !pr_host_name_matches(grant->host, site->host))
        return FALSE;
    g_clear_pointer(&grant->host, g_free);
    grant->whole_vpn = TRUE;
    pr_grant_add_services(grant, services);
    pr_intervals_merge(services);
    return site->peer ? pr_grant_covers(grant, NULL, site->peer->addr, site->service)
                      : pr_intervals_contain(services, site->service);
}

gboolean
pr_site_is_granted(const PrSite *site, JsonObject *policy, JsonObject *app)
{
    JsonArray *texts = json_object_get_array_member(app, "allow");

    for (guint i = 0; i < json_array_get_length(texts); i++) {
        g_autoptr(PrGrant) grant = pr_grant_parse(json_array_get_string_element(texts, i), NULL);

        if (grant && opens(grant, site, policy))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_site_needs_address(JsonObject *app)
{
    JsonArray *texts = json_object_get_array_member(app, "allow");

    for (guint i = 0; i < json_array_get_length(texts); i++) {
        g_autoptr(PrGrant) grant = pr_grant_parse(json_array_get_string_element(texts, i), NULL);

        if (grant && !grant->host)
            return TRUE;
    }
    return FALSE;
}

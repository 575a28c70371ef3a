/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-status.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/compile/pr-evaluate.h"
#include "policy/pr-host-name.h"

#include <netinet/in.h>

#define DNS_PORT 53

static PrDecision
judge_for_any_program(const PrStatusView *view, PrAddr addr)
{
    PrFlow flow = {addr, DNS_PORT, .proto = IPPROTO_UDP, .roles = PR_AS_CLIENT};

    return pr_evaluate(&(PrEvaluator){.rows = view->rows}, &(PrSubject){0}, &flow, 0);
}

static void
add_problem(const PrStatusView *view, guint index, const char *name, guint n_addresses,
            guint n_internal, JsonObject *policy)
{
    JsonArray *problems = json_object_get_array_member(policy, "problems");
    const PrDnsRefresh *hosts =
        pr_policy_dns_of(view->hosts, view->facts->policies.items[index].uuid);
    const char *failure = hosts ? pr_dns_refresh_failure(hosts, name) : NULL;
    gboolean wild = pr_host_name_is_wildcard(name);

    if (hosts && pr_dns_refresh_is_pending(hosts, name))
        json_array_add_string_element(json_object_get_array_member(policy, "resolving"), name);
    else if (failure && n_addresses)
        pr_json_say(problems,
                    _("“%s” does not resolve at the VPN's DNS servers (%s), so it has only the "
                      "addresses that were known"),
                    name, failure);
    else if (failure)
        pr_json_say(problems,
                    _("“%s” does not resolve at the VPN's DNS servers (%s), so it grants nothing; "
                      "check its spelling, or use its address"),
                    name, failure);
    else if (wild && !pr_policy_dns_are_seen(view->hosts, index))
        pr_json_say(problems,
                    _("“%s” gets no addresses while no guarded tunnel device has a DNS server; set "
                      "dns to its address, or list the hosts"),
                    name);
    else if (!wild && n_addresses && !n_internal)
        pr_json_say(problems, _("“%s” has no internal address, so it needs no grant; remove it"),
                    name);
}

void
pr_status_add_hosts(const PrStatusView *view, guint index, JsonObject *policy)
{
    const GPtrArray *names =
        index < view->facts->policies.len ? view->facts->policies.items[index].policy->hosts : NULL;
    g_autoptr(GHashTable) all =
        names ? pr_dns_cache_list(pr_policy_dns_cache(view->hosts),
                                  view->facts->policies.items[index].scope, names)
              : NULL;

    for (guint i = 0; all && i < names->len; i++) {
        const GArray *addresses = g_hash_table_lookup(all, names->pdata[i]);
        JsonArray *internal =
            pr_json_add_array(json_object_get_object_member(policy, "hosts"), names->pdata[i]);

        for (guint j = 0; j < addresses->len; j++) {
            PrAddr addr = g_array_index(addresses, PrPrefix, j).addr;
            g_autofree char *text = pr_addr_to_string(addr);

            if (judge_for_any_program(view, addr).claim & PR_BIT(index))
                json_array_add_string_element(internal, text);
        }
        add_problem(view, index, names->pdata[i], addresses->len, json_array_get_length(internal),
                    policy);
    }
}

/* A VPN's own server needs no warning: if it is closed, the policy's `dns` says so. */
static gboolean
is_vpn_server(const PrFacts *facts, const PrPrefix *server)
{
    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];
        g_autoptr(GArray) dns = pr_facts_dns(&facts->policies, tunnel->policies, tunnel->dns);

        if (pr_prefixes_contain(dns, server) || pr_prefixes_contain(tunnel->dns, server))
            return TRUE;
    }
    return FALSE;
}

char *
pr_status_judge_resolver(const PrStatusView *view, PrAddr addr)
{
    PrPrefix server = {addr, 128};
    g_autofree char *text = pr_addr_to_string(addr);
    PrDecision decision = {0};

    if (view->rows && pr_prefixes_contain(view->facts->dns.resolvers, &server) &&
        !is_vpn_server(view->facts, &server))
        decision = judge_for_any_program(view, addr);
    for (guint i = 0;
         decision.verdict == PR_VERDICT_DENY && i < pr_policy_set_count(view->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, i);
        g_autofree char *policy =
            pr_text_shell_word(*entry->name == '-' ? entry->uuid : entry->name);

        if (pr_name_token(entry->uuid, NULL) == decision.policy)
            return g_strdup_printf(
                _("this machine asks the DNS server %s, which is internal but not the VPN's own, "
                  "so lookups there fail; set it in the VPN's profile, or run: procroute allow "
                  "--everyone %s %s any 53"),
                text, policy, text);
    }
    return NULL;
}

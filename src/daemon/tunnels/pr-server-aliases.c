/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-server-aliases.h"

#include "base/pr-text.h"
#include "dns/pr-server-names.h"
#include "policy/pr-server.h"

#include <arpa/inet.h>

/* Any user can make a profile. Past this many, its servers are known only as it spells them. */
#define MOST_HOSTS 256

struct PrServerAliases {
    PrServerNames *names;
    GHashTable *paths; /* of the connections that the names were looked up for */
};

static GHashTable *
paths_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
}

PrServerAliases *
pr_server_aliases_new(void (*changed)(gpointer data), gpointer data)
{
    PrServerAliases *aliases = g_new(PrServerAliases, 1);

    *aliases = (PrServerAliases){pr_server_names_new(changed, data), paths_new()};
    return aliases;
}

void
pr_server_aliases_free(PrServerAliases *aliases)
{
    pr_server_names_free(aliases->names);
    g_hash_table_unref(aliases->paths);
    g_free(aliases);
}

static void
add_hosts(GPtrArray *hosts, const PrVpn *vpn)
{
    for (guint i = 0; vpn->hosts[i] && i < MOST_HOSTS; i++)
        pr_text_add_once(hosts, vpn->hosts[i]);
}

static void
add_guarded_hosts(GPtrArray *hosts, const PrPolicyEntry *entry)
{
    for (guint i = 0; i < entry->bindings->len; i++)
        add_hosts(hosts, ((PrBinding *)entry->bindings->pdata[i])->vpn);
    for (guint i = 0; i < MIN(entry->policy->servers->len, MOST_HOSTS); i++) {
        const char *server = entry->policy->servers->pdata[i];
        g_autofree char *port = NULL;
        g_autofree char *host = pr_server_split(server, &port);

        if (!pr_server_is_key(server))
            pr_text_add_once(hosts, host);
    }
}

/* Clients take 0xc0000201 and 192.0.513 for addresses, and GResolver does not. */
static void
add_plain_addresses(PrActiveVpn *active_vpn)
{
    g_autoptr(PrVpn) before = pr_vpn_ref(active_vpn->vpn);

    for (guint i = 0; before->hosts[i] && i < MOST_HOSTS; i++) {
        char text[INET_ADDRSTRLEN];
        struct in_addr address;

        if (inet_aton(before->hosts[i], &address))
            pr_vpn_add_alias(&active_vpn->vpn, before->hosts[i],
                             inet_ntop(AF_INET, &address, text, sizeof(text)));
    }
}

/* A client can be sent elsewhere than its profile says, as OpenConnect is by its sign-in. */
static void
add_actual_servers(PrActiveVpn *active_vpn, const GArray *devices)
{
    for (guint i = 0; i < devices->len; i++) {
        const PrDevice *device = &g_array_index(devices, PrDevice, i);
        GStrv hosts = device->vpn->hosts;

        for (guint j = 0; device->ifindex == active_vpn->link && hosts[j] && j < MOST_HOSTS; j++)
            pr_vpn_add_alias(&active_vpn->vpn, NULL, hosts[j]);
    }
}

static void
add_guarded_names(PrActiveVpn *active_vpn, const PrServerNames *names, const GPtrArray *guarded)
{
    g_autoptr(PrVpn) before = pr_vpn_ref(active_vpn->vpn);

    for (guint i = 0; before->hosts[i] && i < MOST_HOSTS; i++) {
        for (guint j = 0; j < guarded->len; j++) {
            if (pr_server_names_overlap(names, before->hosts[i], guarded->pdata[j]))
                pr_vpn_add_alias(&active_vpn->vpn, before->hosts[i], guarded->pdata[j]);
        }
    }
}

void
pr_server_aliases_follow(PrServerAliases *aliases, const GPtrArray *active_vpns,
                         const GArray *devices, const PrPolicySet *policy_set)
{
    g_autoptr(GPtrArray) guarded = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) hosts = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GHashTable) before = aliases->paths;
    PrLookUp which = PR_LOOK_UP_NEW;

    aliases->paths = paths_new();
    for (guint i = 0; active_vpns->len && i < pr_policy_set_count(policy_set); i++)
        add_guarded_hosts(guarded, pr_policy_set_get(policy_set, i));
    for (guint i = 0; guarded->len && i < active_vpns->len; i++) {
        PrActiveVpn *active_vpn = active_vpns->pdata[i];

        add_plain_addresses(active_vpn);
        add_actual_servers(active_vpn, devices);
        add_hosts(hosts, active_vpn->vpn);
        g_hash_table_add(aliases->paths, g_strdup(active_vpn->path));
        if (!g_hash_table_contains(before, active_vpn->path))
            which = PR_LOOK_UP_ALL;
    }
    for (guint i = 0; i < guarded->len; i++)
        pr_text_add_once(hosts, guarded->pdata[i]);
    pr_server_names_follow(aliases->names, hosts, which);
    for (guint i = 0; i < active_vpns->len; i++)
        add_guarded_names(active_vpns->pdata[i], aliases->names, guarded);
}

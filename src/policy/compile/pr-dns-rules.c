/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-rules.h"

#include "base/pr-text.h"
#include "bpf/abi/dns-cache.h"
#include "policy/pr-host-name.h"

#include <string.h>

guint64
pr_dns_rules_hash(guint64 secret, const char *pattern)
{
    gboolean wild = pr_host_name_is_wildcard(pattern);
    guint64 hash = secret;

    for (const char *at = pattern + strlen(pattern); at > pattern + wild; at--)
        hash = pr_mix(hash, secret, (guchar)at[-1]);
    return wild ? hash : pr_mix(hash, secret, 0);
}

void
pr_dns_rules_add_servers(GArray *dns_rules, guint64 secret, guint32 link, const GArray *servers,
                         guint64 policies)
{
    for (guint i = 0; i < servers->len; i++) {
        guint64 hash = pr_server_hash(secret, link, &g_array_index(servers, PrPrefix, i).addr);
        guint known = 0;

        while (known < dns_rules->len &&
               g_array_index(dns_rules, PrRow, known).dns_rule.hash != hash)
            known++;
        if (known == dns_rules->len)
            pr_rows_add(dns_rules, dns_rule, .hash = hash);
        g_array_index(dns_rules, PrRow, known).dns_rule.policies |= policies;
    }
}

void
pr_dns_rules_add_names(GArray *dns_rules, guint64 secret, const GPtrArray *names, const char *scope,
                       guint64 policies)
{
    for (guint i = 0; i < names->len; i++)
        pr_rows_add(dns_rules, dns_rule, pr_dns_rules_hash(secret, names->pdata[i]),
                    pr_text_token(scope, names->pdata[i]), policies);
}

void
pr_dns_rules_write(GArray *rows, GArray *dns_rules, guint64 secret)
{
    guint64 table = pr_rows_write_sorted(rows, dns_rules);

    g_array_index(rows, PrRow, PR_ROW_DNS_RULES).dns_rules =
        (struct pr_dns_rules_row){table, secret};
}

const PrRow *
pr_dns_rules_of(const GArray *rows, guint *count)
{
    guint64 table = g_array_index(rows, PrRow, PR_ROW_DNS_RULES).dns_rules.table;

    *count = PR_SLICE_COUNT(table);
    return &g_array_index(rows, PrRow, PR_SLICE_FIRST(table));
}

/* The first row whose hash is at least this. */
static guint
find_first(const PrRow *dns_rules, guint count, guint64 hash)
{
    guint first = 0;

    while (first < count) {
        guint middle = first + (count - first) / 2;

        if (dns_rules[middle].dns_rule.hash < hash)
            first = middle + 1;
        else
            count = middle;
    }
    return first;
}

static guint64
policies_of_server(const PrRow *dns_rules, guint count, guint64 hash)
{
    guint index = find_first(dns_rules, count, hash);

    return index < count && dns_rules[index].dns_rule.hash == hash
               ? dns_rules[index].dns_rule.policies
               : 0;
}

void
pr_dns_rules_match(const GArray *rows, guint32 link, PrAddr server, const char *name,
                   void (*func)(const struct pr_dns_rule_row *dns_rule, gpointer data),
                   gpointer data)
{
    guint64 secret = g_array_index(rows, PrRow, PR_ROW_DNS_RULES).dns_rules.key;
    guint count;
    const PrRow *dns_rules = pr_dns_rules_of(rows, &count);
    guint64 policies = policies_of_server(dns_rules, count, pr_server_hash(secret, link, &server)) |
                       policies_of_server(dns_rules, count, pr_server_hash(secret, 0, &server));

    for (const char *rest = name; rest && *rest; rest = strchr(rest + 1, '.')) {
        g_autofree char *pattern = g_strconcat(rest == name ? "" : "*", rest, NULL);
        guint64 hash = pr_dns_rules_hash(secret, pattern);

        for (guint i = find_first(dns_rules, count, hash);
             i < count && dns_rules[i].dns_rule.hash == hash; i++) {
            if (dns_rules[i].dns_rule.policies & policies)
                func(&dns_rules[i].dns_rule, data);
        }
    }
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-grant-index.h"

#define N_LENGTHS 129

/* Each holds arrays of PrGrantGroup, with one for each end. */
struct PrGrantIndex {
    GPtrArray *whole_vpn;
    GHashTable *by_host;
    GTree *by_prefix;
    gboolean has_length[N_LENGTHS];
};

static void
group_free(gpointer data)
{
    g_autofree PrGrantGroup *group = data;

    g_array_unref(group->services);
}

static int
compare_prefixes(gconstpointer a, gconstpointer b, G_GNUC_UNUSED gpointer data)
{
    return pr_prefix_compare(a, b);
}

PrGrantIndex *
pr_grant_index_new(void)
{
    PrGrantIndex *index = g_new0(PrGrantIndex, 1);
    GDestroyNotify unref = (GDestroyNotify)g_ptr_array_unref;

    index->whole_vpn = g_ptr_array_new_with_free_func(group_free);
    index->by_host = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, unref);
    index->by_prefix = g_tree_new_full(compare_prefixes, NULL, NULL, unref);
    return index;
}

void
pr_grant_index_free(PrGrantIndex *index)
{
    g_ptr_array_unref(index->whole_vpn);
    g_hash_table_unref(index->by_host);
    g_tree_unref(index->by_prefix);
    g_free(index);
}

static GPtrArray *
obtain_groups(PrGrantIndex *index, const PrGrant *grant)
{
    GPtrArray *groups = grant->whole_vpn ? index->whole_vpn
                        : grant->host    ? g_hash_table_lookup(index->by_host, grant->host)
                                         : g_tree_lookup(index->by_prefix, &grant->prefix);

    if (groups)
        return groups;
    groups = g_ptr_array_new_with_free_func(group_free);
    if (grant->host) {
        g_hash_table_insert(index->by_host, grant->host, groups);
    } else {
        g_tree_insert(index->by_prefix, (gpointer)&grant->prefix, groups);
        index->has_length[grant->prefix.length] = TRUE;
    }
    return groups;
}

void
pr_grant_index_add(PrGrantIndex *index, const PrGrant *grant)
{
    GPtrArray *groups = obtain_groups(index, grant);
    PrGrantGroup *group = NULL;

    for (guint i = 0; !group && i < groups->len; i++) {
        if (((PrGrantGroup *)groups->pdata[i])->destination->until == grant->until)
            group = groups->pdata[i];
    }
    if (!group) {
        group = g_new(PrGrantGroup, 1);
        *group = (PrGrantGroup){grant, pr_intervals_new()};
        g_ptr_array_add(groups, group);
    }
    pr_grant_add_services(grant, group->services);
    pr_intervals_merge(group->services);
}

static void
add_groups(G_GNUC_UNUSED gpointer key, gpointer groups, gpointer found)
{
    if (groups)
        g_ptr_array_extend(found, groups, NULL, NULL);
}

static void
add_related(const PrGrantIndex *index, const PrPrefix *prefix, GPtrArray *found)
{
    PrAddr last = pr_prefix_last(prefix);

    for (guint length = 0; length < prefix->length; length++) {
        PrPrefix around = pr_prefix_from_addr(prefix->addr, length);

        if (index->has_length[length])
            add_groups(NULL, g_tree_lookup(index->by_prefix, &around), found);
    }
    for (GTreeNode *node = g_tree_lower_bound(index->by_prefix, prefix);
         node && pr_addr_compare(((const PrPrefix *)g_tree_node_key(node))->addr, last) <= 0;
         node = g_tree_node_next(node))
        add_groups(NULL, g_tree_node_value(node), found);
}

GPtrArray *
pr_grant_index_find(PrGrantIndex *index, const PrGrant *grant)
{
    GPtrArray *found = g_ptr_array_new();

    add_groups(NULL, index->whole_vpn, found);
    if (grant->host)
        g_hash_table_foreach(index->by_host, add_groups, found);
    else if (!grant->whole_vpn)
        add_related(index, &grant->prefix, found);
    return found;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-simulated-apps.h"

#include "pr-who.h"

#include <string.h>

/* No program is called so. */
#define ANY_PROGRAM "*"

struct PrSimulatedApps {
    const PrPolicy *policy;
    const PrSimulatedDns *dns;
    GHashTable *by_name;
    GHashTable *by_item; /* arrays of indices, by a program, unit, cgroup or work shell's name */
    GHashTable *boxes;   /* PrFlowBoxes, by list of grants */
    PrFlowBoxes *all[2]; /* of `allow`, and of `accept` */
};

static void
file_under(PrSimulatedApps *apps, const char *item, guint index)
{
    if (!g_hash_table_contains(apps->by_item, item))
        g_hash_table_insert(apps->by_item, g_strdup(item),
                            g_array_new(FALSE, FALSE, sizeof(guint)));
    g_array_append_val(g_hash_table_lookup(apps->by_item, item), index);
}

static void
file_app(PrSimulatedApps *apps, const PrApp *app, guint index)
{
    g_autoptr(GPtrArray) programs = pr_who_list_programs(app);
    const GPtrArray *places = app->unit->len ? app->unit : app->cgroup;
    gboolean has_programs = **(char **)programs->pdata != '\0';

    g_hash_table_insert(apps->by_name, app->name, (gpointer)app);
    for (guint i = 0; has_programs && i < programs->len; i++)
        file_under(apps, strpbrk(programs->pdata[i], "*?[~") ? ANY_PROGRAM : programs->pdata[i],
                   index);
    for (guint i = 0; !has_programs && i < places->len; i++)
        file_under(apps, places->pdata[i], index);
    if (app->start == PR_START_SHELL)
        file_under(apps, app->name, index);
}

PrSimulatedApps *
pr_simulated_apps_new(const PrPolicy *policy, const PrSimulatedDns *dns)
{
    PrSimulatedApps *apps = g_new(PrSimulatedApps, 1);

    *apps = (PrSimulatedApps){
        policy,
        dns,
        g_hash_table_new(g_str_hash, g_str_equal),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref),
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)pr_flow_boxes_free),
        {NULL}};
    for (guint i = 0; i < policy->apps->len; i++)
        file_app(apps, policy->apps->pdata[i], i);
    return apps;
}

void
pr_simulated_apps_free(PrSimulatedApps *apps)
{
    g_hash_table_unref(apps->by_name);
    g_hash_table_unref(apps->by_item);
    g_hash_table_unref(apps->boxes);
    g_clear_pointer(&apps->all[0], pr_flow_boxes_free);
    g_clear_pointer(&apps->all[1], pr_flow_boxes_free);
    g_free(apps);
}

const PrApp *
pr_simulated_apps_find(const PrSimulatedApps *apps, const char *name)
{
    g_autofree char *normal = pr_key_normalize(name);

    return g_hash_table_lookup(apps->by_name, normal);
}

static int
compare_indices(gconstpointer a, gconstpointer b)
{
    return (int)*(const guint *)a - (int)*(const guint *)b;
}

GArray *
pr_simulated_apps_of(const PrSimulatedApps *apps, const PrApp *app, const char *program)
{
    const char *items[] = {ANY_PROGRAM, program, app ? app->name : NULL,
                           app && app->unit->len ? app->unit->pdata[0] : NULL,
                           app && app->cgroup->len ? app->cgroup->pdata[0] : NULL};
    GArray *found = g_array_new(FALSE, FALSE, sizeof(guint));

    for (guint i = 0; i < G_N_ELEMENTS(items); i++) {
        const GArray *filed = items[i] ? g_hash_table_lookup(apps->by_item, items[i]) : NULL;

        for (guint j = 0; filed && j < filed->len; j++) {
            guint index = g_array_index(filed, guint, j);
            const PrApp *other = apps->policy->apps->pdata[index];

            if (app ? pr_who_is_covered(other, app, program, NULL)
                    : pr_who_is_named(other, program))
                g_array_append_val(found, index);
        }
    }
    g_array_sort(found, compare_indices);
    return found;
}

static void
add_boxes(GArray *boxes, PrFlowBox box, const GArray *services)
{
    for (guint i = 0; i < services->len; i++) {
        box.services = g_array_index(services, PrInterval, i);
        g_array_append_val(boxes, box);
    }
}

static void
add_grant(const PrSimulatedApps *apps, GArray *boxes, const PrGrant *grant, guint owner)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();
    g_autoptr(GArray) services = pr_intervals_new();
    const PrPrefix *all;
    guint made_up = 0;

    pr_grant_add_services(grant, services);
    if (grant->host && pr_simulated_dns_is_unstated(apps->dns, grant->host)) {
        add_boxes(boxes, (PrFlowBox){{0}, {G_MAXUINT64, G_MAXUINT64}, {0}, grant, owner}, services);
        return;
    }
    pr_grant_add_prefixes(grant, apps->dns->granted, prefixes);
    all = (const PrPrefix *)prefixes->data;
    /* A wildcard may have thousands of those, in order. */
    while (grant->host && made_up < prefixes->len && pr_simulated_dns_is_made_up(all[made_up].addr))
        made_up++;
    if (made_up)
        add_boxes(boxes, (PrFlowBox){all->addr, all[made_up - 1].addr, {0}, grant, owner},
                  services);
    for (guint i = made_up; i < prefixes->len; i++)
        add_boxes(boxes, (PrFlowBox){all[i].addr, pr_prefix_last(&all[i]), {0}, grant, owner},
                  services);
}

static GArray *
add_list(const PrSimulatedApps *apps, GArray *boxes, const GPtrArray *grants, guint owner)
{
    for (guint i = 0; i < grants->len; i++)
        add_grant(apps, boxes, grants->pdata[i], owner);
    return boxes;
}

const PrFlowBoxes *
pr_simulated_apps_boxes(PrSimulatedApps *apps, const GPtrArray *grants)
{
    if (!g_hash_table_contains(apps->boxes, grants))
        g_hash_table_insert(apps->boxes, (gpointer)grants,
                            pr_flow_boxes_new(add_list(
                                apps, g_array_new(FALSE, FALSE, sizeof(PrFlowBox)), grants, 0)));
    return g_hash_table_lookup(apps->boxes, grants);
}

const PrFlowBoxes *
pr_simulated_apps_all_boxes(PrSimulatedApps *apps, gboolean inbound)
{
    GArray *boxes;

    if (apps->all[inbound])
        return apps->all[inbound];
    boxes = g_array_new(FALSE, FALSE, sizeof(PrFlowBox));
    for (guint i = 0; i < apps->policy->apps->len; i++) {
        const PrApp *app = apps->policy->apps->pdata[i];

        if (!app->faulty)
            add_list(apps, boxes, inbound ? app->accept : app->allow, i);
    }
    return apps->all[inbound] = pr_flow_boxes_new(boxes);
}

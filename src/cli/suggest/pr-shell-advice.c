/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shell-advice.h"

#include "policy/pr-edit.h"
#include "policy/pr-key-order.h"

struct PrShellAdvice {
    const PrAdviceRequest *request;
    const PrPolicy *policy;
    char *default_name;
    GHashTable *lacking; /* arrays of PrSighting, by a shell's name */
};

PrShellAdvice *
pr_shell_advice_new(const PrAdviceRequest *request, const PrPolicy *policy)
{
    PrShellAdvice *advice = g_new(PrShellAdvice, 1);

    *advice = (PrShellAdvice){
        request, policy, pr_edit_name_default_shell(policy),
        g_hash_table_new_full(g_str_hash, g_str_equal, NULL, (GDestroyNotify)g_array_unref)};
    return advice;
}

static gboolean
has_a_shell(const PrShellAdvice *advice, const PrSighting *sighting)
{
    for (guint i = 0; i < advice->policy->apps->len; i++) {
        const PrApp *app = advice->policy->apps->pdata[i];

        if (app->start == PR_START_SHELL && !app->faulty &&
            pr_sighting_is_covered(sighting->inbound ? app->accept : app->allow,
                                   advice->request->hosts, sighting))
            return TRUE;
    }
    return FALSE;
}

const char *
pr_shell_advice_add(PrShellAdvice *advice, const PrSeen *seen, const GArray *sightings)
{
    gboolean inside = seen->role == PR_ROLE_IN_SHELL;
    char *name = inside ? seen->app : advice->default_name;
    GArray *lacking = NULL;

    for (guint i = 0; i < sightings->len; i++) {
        const PrSighting *sighting = &g_array_index(sightings, PrSighting, i);

        if (!inside && has_a_shell(advice, sighting))
            continue;
        if (!g_hash_table_contains(advice->lacking, name))
            g_hash_table_insert(advice->lacking, name,
                                g_array_new(FALSE, FALSE, sizeof(PrSighting)));
        lacking = g_array_append_vals(g_hash_table_lookup(advice->lacking, name), sighting, 1);
    }
    return lacking ? name : NULL;
}

static guint
count_machines(const GArray *sightings)
{
    g_autoptr(GArray) machines = g_array_new(FALSE, FALSE, sizeof(guint16));
    g_autoptr(GHashTable) different = g_hash_table_new(NULL, NULL);

    for (guint i = 0; i < sightings->len; i++)
        pr_sighting_add_machines(&g_array_index(sightings, PrSighting, i), machines);
    for (guint i = 0; i < machines->len; i++)
        g_hash_table_add(different, GUINT_TO_POINTER(g_array_index(machines, guint16, i)));
    return g_hash_table_size(different);
}

void
pr_shell_advice_finish(PrShellAdvice *advice, JsonArray *entries)
{
    g_autoptr(GPtrArray) names = pr_data_sorted_keys(advice->lacking);

    for (guint i = 0; i < names->len; i++) {
        GArray *sightings = g_hash_table_lookup(advice->lacking, names->pdata[i]);
        JsonObject *object = json_object_new();

        json_array_add_object_element(entries, object);
        pr_json_set_text(object, "name", names->pdata[i]);
        json_object_set_boolean_member(object, "included", TRUE);
        json_object_set_int_member(object, "machines", count_machines(sightings));
        pr_json_add_array(object, "grants");
        pr_edit_set_field(advice->request->data, names->pdata[i], "start", "shell");
        pr_proposals_add(advice->request, advice->policy, sightings, object);
    }
    g_hash_table_unref(advice->lacking);
    g_free(advice->default_name);
    g_free(advice);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-route-keys.h"

#include "apps/pr-packages.h"
#include "base/pr-text.h"

#include <string.h>

#define DELETED " (deleted)"

static guint64
key_of_name(const char *path)
{
    gsize length = path ? strlen(path) : 0;
    guint64 key = 0;

    if (path && g_str_has_suffix(path, DELETED))
        length -= strlen(DELETED);
    for (gsize i = 0; i < length; i++)
        key = pr_route_key_step(key, path[i]);
    return key;
}

static void
add_key(GArray *keys, guint64 key, guint64 token)
{
    g_array_append_vals(keys, &(PrRouteKey){key, token}, key != 0);
}

static void
add_file(GArray *keys, PrFileId file, guint64 token)
{
    if (file.volume && file.number)
        add_key(keys, pr_route_key_of(&file), token);
}

static void
add_item(GArray *keys, PrItemKind kind, const char *item, PrLookupCache *lookup_cache)
{
    const PrLookupResult *result = pr_lookup_cache_get(lookup_cache, kind, item, NULL);
    guint64 token = pr_text_token("route", item);

    add_key(keys, token, token);
    if (kind == PR_ITEM_SNAP)
        add_file(keys, pr_package_snap_file_id(item), token);
    else
        add_key(keys, key_of_name(item), token);
    for (guint i = 0; result && i < result->inspected->len; i++) {
        const PrInspectedFile *inspected = &g_array_index(result->inspected, PrInspectedFile, i);
        const PrItemFile *file = result->found->files->pdata[i];

        add_file(keys, inspected->file_id, token);
        add_file(keys, inspected->path, token);
        add_file(keys, (PrFileId){PR_KIND_SCRIPT, inspected->script.token, 1}, token);
        if (pr_item_file_is_runnable(file)) {
            add_key(keys, key_of_name(file->text), token);
            add_key(keys, key_of_name(file->path->real), token);
        }
    }
}

void
pr_route_keys_add(GArray *keys, const PrApp *app, PrLookupCache *lookup_cache)
{
    const GPtrArray *lists[] = {app->exe, app->flatpak, app->snap};
    PrItemKind kinds[] = {app->sha256->len ? PR_ITEM_PINNED_EXE : PR_ITEM_EXE, PR_ITEM_FLATPAK,
                          PR_ITEM_SNAP};

    for (guint i = 0; app->route == PR_ROUTING_VPN && i < G_N_ELEMENTS(lists); i++) {
        for (guint j = 0; j < lists[i]->len; j++)
            add_item(keys, kinds[i], lists[i]->pdata[j], lookup_cache);
    }
}

guint64
pr_route_keys_match(const PrEvaluator *evaluator, const PrSubject *subject,
                    const PrProgram *program)
{
    gboolean by_name = !program->flatpak && !program->snap &&
                       !pr_evaluate_is_direct_file(evaluator, &subject->self);
    PrFileId snap = program->snap ? pr_package_snap_file_id(program->snap) : (PrFileId){0};
    guint64 keys[] = {pr_route_key_of(&subject->self), pr_route_key_of(&snap),
                      key_of_name(program->flatpak), by_name ? key_of_name(program->script) : 0,
                      by_name ? key_of_name(program->exe) : 0};
    guint64 found = 0;

    for (guint i = 0; i < G_N_ELEMENTS(keys); i++)
        found = pr_evaluate_join_items(found, pr_evaluate_routed_by(evaluator, keys[i]));
    found = pr_evaluate_join_items(found, pr_evaluate_current_items(evaluator, subject->routed_by));
    if (subject->ancestors[0].volume != PR_KIND_SHELL)
        return found;
    return pr_evaluate_join_items(
        found, pr_evaluate_routed_by(evaluator, pr_route_key_of(&subject->ancestors[0])));
}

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
add_key(GArray *keys, guint64 key, guint64 program)
{
    g_array_append_vals(keys, &(PrRouteKey){key, program}, key != 0);
}

/* A name does not tell which item it is, so it stands for itself. */
static void
add_name(GArray *keys, const char *path)
{
    add_key(keys, key_of_name(path), key_of_name(path));
}

static void
add_file(GArray *keys, PrFileId file, guint64 program)
{
    if (file.volume && file.number)
        add_key(keys, pr_route_key_of(&file), program);
}

static void
add_item(GArray *keys, PrItemKind kind, const char *item, PrLookupCache *lookup_cache)
{
    const PrLookupResult *result = pr_lookup_cache_get(lookup_cache, kind, item, NULL);
    guint64 program = pr_text_token("route", item);

    add_key(keys, program, program);
    if (kind == PR_ITEM_SNAP)
        add_file(keys, pr_package_snap_file_id(item), program);
    else
        add_name(keys, item);
    for (guint i = 0; result && i < result->inspected->len; i++) {
        const PrInspectedFile *inspected = &g_array_index(result->inspected, PrInspectedFile, i);
        const PrItemFile *file = result->found->files->pdata[i];

        add_file(keys, inspected->file_id, program);
        add_file(keys, inspected->path, program);
        add_file(keys, (PrFileId){PR_KIND_SCRIPT, inspected->script.token, 1}, program);
        if (pr_item_file_is_runnable(file)) {
            add_name(keys, file->text);
            add_name(keys, file->path->real);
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
    guint64 route = pr_evaluate_route(evaluator, subject, 0), found = 0;
    gboolean is_direct_app = route >> 32 && !(route & PR_ROUTE_VPN);
    gboolean by_name = !is_direct_app && !program->flatpak && !program->snap;
    PrFileId snap = program->snap ? pr_package_snap_file_id(program->snap) : (PrFileId){0};
    guint64 keys[] = {pr_route_key_of(&subject->self),
                      pr_route_key_of(&snap),
                      key_of_name(program->flatpak),
                      by_name ? key_of_name(program->script) : 0,
                      by_name ? key_of_name(program->exe) : 0,
                      subject->ancestors[0].volume == PR_KIND_SHELL
                          ? pr_route_key_of(&subject->ancestors[0])
                          : 0};

    for (guint i = 0; !found && i < G_N_ELEMENTS(keys); i++)
        found = pr_evaluate_routed_by(evaluator, keys[i]);
    return found;
}

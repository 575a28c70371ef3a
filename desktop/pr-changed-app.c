/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-changed-app.h"

#include "apps/pr-item-lookup.h"
#include "apps/pr-starters.h"
#include "apps/pr-users.h"

#include <string.h>

static gboolean
leads_to(const char *item, const char *real)
{
    g_autofree char *own = pr_users_expand_home(item);
    g_autoptr(GPtrArray) paths = pr_path_expand(own, PR_MAX_GLOB_MATCHES, NULL);

    for (guint i = 0; i < paths->len; i++) {
        g_autofree char *other = pr_real_path(paths->pdata[i]);

        if (g_str_equal(other, real))
            return TRUE;
    }
    return FALSE;
}

static gboolean
has_file(JsonArray *exe, const char *real)
{
    for (guint i = 0; i < json_array_get_length(exe); i++) {
        if (leads_to(json_array_get_string_element(exe, i), real))
            return TRUE;
    }
    return FALSE;
}

/* Version managers keep each version in a folder of its own. */
static gboolean
has_same_file_name(JsonArray *exe, const char *real)
{
    return json_array_get_length(exe) == 1 &&
           g_str_has_suffix(json_array_get_string_element(exe, 0), strrchr(real, '/'));
}

static gboolean
can_be_pinned(const PrDenial *denial, gboolean must_need_it)
{
    PrTarget file = {"exe", .value = denial->exe};
    PrNeeds needs;

    return *denial->exe == '/' && pr_target_check(&file, &needs, NULL) &&
           (needs.pin || !must_need_it);
}

PrChangedApp
pr_changed_app_find(JsonObject *policy, const PrDenial *denial)
{
    static const char *const in_place[] = {"wrong-digest", "file-changed", "other-file", NULL};
    JsonArray *apps = json_object_get_array_member(policy, "apps");
    gboolean moved = g_str_equal(denial->reason, "no-identity");

    if ((!moved && !g_strv_contains(in_place, denial->reason)) || !can_be_pinned(denial, moved))
        return (PrChangedApp){0};
    for (guint i = 0; i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);
        JsonArray *exe = json_object_get_array_member(app, "exe");

        if (json_object_has_member(app, "sha256") &&
            json_array_get_length(json_object_get_array_member(app, "sha256")) &&
            (moved ? has_same_file_name : has_file)(exe, denial->exe))
            return (PrChangedApp){g_strdup(pr_json_text(app, "name")), moved};
    }
    return (PrChangedApp){0};
}

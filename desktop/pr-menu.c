/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-menu.h"

#include "apps/pr-launchers.h"
#include "apps/pr-users.h"
#include "base/pr-json.h"
#include "base/pr-text.h"

#include <glib/gstdio.h>
#include <unistd.h>

#define PREFIX "procroute-run-"

static gboolean
is_for_this_user(JsonObject *app)
{
    JsonArray *users = json_object_get_array_member(app, "user");
    g_autoptr(GArray) uids = pr_intervals_new();

    for (guint i = 0; i < json_array_get_length(users); i++)
        pr_users_add(uids, json_array_get_string_element(users, i), NULL);
    return !json_array_get_length(users) || pr_intervals_contain(uids, getuid());
}

/* The name of a usable app has nothing that quotes would not keep as it is, and nor has a UUID. */
static void
add_entry(GHashTable *entries, JsonObject *policy, JsonObject *app, const PrLauncher *launcher)
{
    const char *uuid = pr_json_text(policy, "uuid"), *name = pr_json_text(app, "name");
    gboolean shell = g_str_equal(pr_json_text(app, "start"), "shell");
    JsonArray *vpns = json_object_get_array_member(policy, "vpns");
    g_autofree char *vpn =
        pr_text_printable(json_array_get_length(vpns) == 1 ? json_array_get_string_element(vpns, 0)
                                                           : pr_json_text(policy, "name"));
    g_autofree char *title = g_strdup_printf("%s (%s)", launcher ? launcher->name : name,
                                             shell && launcher ? name : vpn);
    g_autofree char *icon = launcher && launcher->icon ? g_icon_to_string(launcher->icon) : NULL;
    g_autofree char *command =
        g_strdup_printf(BINDIR "/procroute %s -- \"%s/%s\" %s", shell ? "shell" : "run", uuid, name,
                        !shell     ? "%U"
                        : launcher ? launcher->command
                                   : "");
    guint64 token = pr_text_token(uuid, shell ? command : name);
    g_autoptr(GKeyFile) file = g_key_file_new();

    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "Type", "Application");
    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "Name", title);
    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "Icon", icon ? icon : "network-vpn");
    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "TryExec", BINDIR "/procroute");
    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "Exec", g_strchomp(command));
    g_key_file_set_boolean(file, G_KEY_FILE_DESKTOP_GROUP, "Terminal",
                           !launcher || launcher->in_terminal);
    g_key_file_set_string(file, G_KEY_FILE_DESKTOP_GROUP, "Categories",
                          shell ? "Development;" : "Network;");
    g_hash_table_insert(entries,
                        g_strdup_printf(PREFIX "%016" G_GINT64_MODIFIER "x.desktop", token),
                        g_key_file_to_data(file, NULL, NULL));
}

/* A work shell has an entry for a terminal, and one for each IDE. */
static void
add_entries(GHashTable *entries, JsonObject *policy, GPtrArray **launchers)
{
    JsonArray *apps = json_object_get_array_member(policy, "apps");

    for (guint i = 0; i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);
        const char *start = pr_json_text(app, "start"), *program = pr_json_text(app, "program");
        gboolean shell = g_strcmp0(start, "shell") == 0;

        if (!(shell || (g_strcmp0(start, "isolated") == 0 && program)) ||
            !json_object_get_boolean_member(app, "active") || !is_for_this_user(app))
            continue;
        if (!*launchers)
            *launchers = pr_launchers_list_roots();
        add_entry(entries, policy, app, shell ? NULL : pr_launchers_find_file(*launchers, program));
        for (guint j = 0; shell && j < (*launchers)->len; j++) {
            if (((PrLauncher *)(*launchers)->pdata[j])->is_ide)
                add_entry(entries, policy, app, (*launchers)->pdata[j]);
        }
    }
}

static void
write_entry(gpointer name, gpointer text, gpointer folder)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    g_autofree char *old = NULL;
    g_autoptr(GError) error = NULL;

    g_file_get_contents(path, &old, NULL, NULL);
    g_mkdir_with_parents(folder, 0700);
    if (g_strcmp0(old, text) != 0 && !g_file_set_contents(path, text, -1, &error))
        g_message("%s", error->message);
}

void
pr_menu_update(JsonObject *status)
{
    g_autoptr(GHashTable) entries = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_autofree char *folder = g_build_filename(g_get_user_data_dir(), "applications", NULL);
    JsonArray *policies = json_object_get_array_member(status, "policies");
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    g_autoptr(GPtrArray) launchers = NULL;
    const char *name;

    for (guint i = 0; i < json_array_get_length(policies); i++)
        add_entries(entries, json_array_get_object_element(policies, i), &launchers);
    while (dir && (name = g_dir_read_name(dir))) {
        g_autofree char *path = g_build_filename(folder, name, NULL);

        if (g_str_has_prefix(name, PREFIX) && !g_hash_table_contains(entries, name))
            g_unlink(path);
    }
    g_hash_table_foreach(entries, write_entry, folder);
}

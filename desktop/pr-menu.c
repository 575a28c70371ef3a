/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-menu.h"

#include "apps/pr-users.h"
#include "base/pr-json.h"
#include "base/pr-text.h"
#include "ipc/pr-launch.h"
#include "pr-badge.h"

#include <glib/gstdio.h>
#include <unistd.h>

#define GROUP G_KEY_FILE_DESKTOP_GROUP

typedef struct {
    GHashTable *files;    /* their text, by path */
    GPtrArray *launchers; /* NULL until they are needed */
} Menu;

static gboolean
can_start(JsonObject *app, const char *start)
{
    JsonArray *users = json_object_get_array_member(app, "user");
    g_autoptr(GArray) uids = pr_intervals_new();

    if (g_strcmp0(pr_json_text(app, "start"), start) != 0 ||
        !json_object_get_boolean_member(app, "active"))
        return FALSE;
    for (guint i = 0; i < json_array_get_length(users); i++)
        pr_users_add(uids, json_array_get_string_element(users, i), NULL);
    return !json_array_get_length(users) || pr_intervals_contain(uids, getuid());
}

gboolean
pr_menu_has_work_copy(JsonObject *app)
{
    return can_start(app, "isolated") && pr_json_text(app, "program");
}

static char *
name_vpn(JsonObject *policy)
{
    JsonArray *vpns = json_object_get_array_member(policy, "vpns");

    return pr_text_printable(json_array_get_length(vpns) == 1
                                 ? json_array_get_string_element(vpns, 0)
                                 : pr_json_text(policy, "name"));
}

/* For a work copy, this is also the class that the launcher gives its windows. */
static char *
id_of(JsonObject *policy, const char *name)
{
    return g_strdup_printf(PR_WINDOW_ID_FORMAT, pr_text_token(pr_json_text(policy, "uuid"), name));
}

static char *
entry_path(const char *id)
{
    return g_strdup_printf("%s/applications/%s.desktop", g_get_user_data_dir(), id);
}

static char *
icon_path(const char *id)
{
    return g_strdup_printf("%s/procroute/%s.svg", g_get_user_data_dir(), id);
}

/* The name of a usable app has nothing that quotes would not keep as it is, and nor has a UUID. */
static char *
write_command(const char *verb, JsonObject *policy, JsonObject *app, const char *rest)
{
    return g_strchomp(g_strdup_printf(BINDIR "/procroute %s -- \"%s/%s\" %s", verb,
                                      pr_json_text(policy, "uuid"), pr_json_text(app, "name"),
                                      rest));
}

static GKeyFile *
entry_new(const char *title, const char *icon, const char *command, const PrLauncher *launcher)
{
    GKeyFile *entry = g_key_file_new();

    g_key_file_set_string(entry, GROUP, "Type", "Application");
    g_key_file_set_string(entry, GROUP, "Name", title);
    g_key_file_set_string(entry, GROUP, "Icon", icon);
    g_key_file_set_string(entry, GROUP, "TryExec", BINDIR "/procroute");
    g_key_file_set_string(entry, GROUP, "Exec", command);
    g_key_file_set_boolean(entry, GROUP, "Terminal", !launcher || launcher->in_terminal);
    return entry;
}

/* The VPN's name comes first, since menus cut a long name short. */
GKeyFile *
pr_menu_describe_work_copy(JsonObject *policy, JsonObject *app, const PrLauncher *launcher)
{
    const char *name = pr_json_text(app, "name");
    g_autofree char *vpn = name_vpn(policy);
    g_autofree char *title = g_strconcat(vpn, " ", launcher ? launcher->name : name, NULL);
    g_autofree char *id = id_of(policy, name);
    g_autofree char *icon = icon_path(id);
    g_autofree char *command = write_command("run", policy, app, "%U");
    GKeyFile *entry = entry_new(title, icon, command, launcher);

    g_key_file_set_string(entry, GROUP, "Categories", "Network;");
    g_key_file_set_string(entry, GROUP, "StartupWMClass", id);
    g_key_file_set_boolean(entry, GROUP, "StartupNotify", launcher && !launcher->in_terminal);
    return entry;
}

static const GPtrArray *
get_launchers(Menu *menu)
{
    if (!menu->launchers)
        menu->launchers = pr_launchers_list_roots();
    return menu->launchers;
}

static void
add_work_copy(Menu *menu, JsonObject *policy, JsonObject *app)
{
    const PrLauncher *launcher =
        pr_launchers_find_file(get_launchers(menu), pr_json_text(app, "program"));
    g_autoptr(GKeyFile) entry = pr_menu_describe_work_copy(policy, app, launcher);
    g_autofree char *id = id_of(policy, pr_json_text(app, "name"));

    g_hash_table_insert(menu->files, entry_path(id), g_key_file_to_data(entry, NULL, NULL));
    g_hash_table_insert(menu->files, icon_path(id),
                        pr_badge_draw(launcher ? launcher->icon : NULL));
}

/* `ide` is NULL for the entry that opens a terminal. */
static void
add_shell_entry(Menu *menu, JsonObject *policy, JsonObject *app, const PrLauncher *ide)
{
    const char *name = pr_json_text(app, "name");
    g_autofree char *vpn = name_vpn(policy);
    g_autofree char *title = g_strdup_printf("%s (%s)", ide ? ide->name : name, ide ? name : vpn);
    g_autofree char *icon = ide && ide->icon ? g_icon_to_string(ide->icon) : NULL;
    g_autofree char *command = write_command("shell", policy, app, ide ? ide->command : "");
    /* Users' favourites name these ids, which have a space after a bare command. */
    g_autofree char *key = g_strconcat(command, ide ? "" : " ", NULL);
    g_autofree char *id = id_of(policy, key);
    g_autoptr(GKeyFile) entry = entry_new(title, icon ? icon : "network-vpn", command, ide);

    g_key_file_set_string(entry, GROUP, "Categories", "Development;");
    g_hash_table_insert(menu->files, entry_path(id), g_key_file_to_data(entry, NULL, NULL));
}

static void
add_shell(Menu *menu, JsonObject *policy, JsonObject *app)
{
    const GPtrArray *launchers = get_launchers(menu);

    add_shell_entry(menu, policy, app, NULL);
    for (guint i = 0; i < launchers->len; i++) {
        if (((PrLauncher *)launchers->pdata[i])->is_ide)
            add_shell_entry(menu, policy, app, launchers->pdata[i]);
    }
}

static void
add_policy(Menu *menu, JsonObject *policy)
{
    JsonArray *apps = json_object_get_array_member(policy, "apps");

    for (guint i = 0; i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);

        if (pr_menu_has_work_copy(app))
            add_work_copy(menu, policy, app);
        else if (can_start(app, "shell"))
            add_shell(menu, policy, app);
    }
}

static void
write_file(const char *path, const char *text)
{
    g_autofree char *old = NULL;
    g_autoptr(GError) error = NULL;

    g_file_get_contents(path, &old, NULL, NULL);
    if (g_strcmp0(old, text) != 0 && !g_file_set_contents(path, text, -1, &error))
        g_message("%s", error->message);
}

/* Makes our files in one folder of the user's data those of the menu. */
static void
update_folder(const Menu *menu, const char *name)
{
    g_autofree char *folder = g_strdup_printf("%s/%s/", g_get_user_data_dir(), name);
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    g_autoptr(GList) paths = g_hash_table_get_keys(menu->files);
    const char *file;

    while (dir && (file = g_dir_read_name(dir))) {
        g_autofree char *path = g_strconcat(folder, file, NULL);

        if (g_str_has_prefix(file, PR_OWN_LAUNCHER_PREFIX) &&
            !g_hash_table_contains(menu->files, path))
            g_unlink(path);
    }
    for (const GList *path = paths; path; path = path->next) {
        if (!g_str_has_prefix(path->data, folder))
            continue;
        g_mkdir_with_parents(folder, 0700);
        write_file(path->data, g_hash_table_lookup(menu->files, path->data));
    }
}

void
pr_menu_update(JsonObject *status)
{
    JsonArray *policies = json_object_get_array_member(status, "policies");
    Menu menu = {g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free), NULL};

    for (guint i = 0; i < json_array_get_length(policies); i++)
        add_policy(&menu, json_array_get_object_element(policies, i));
    /* The icons first, since a desktop looks for one as soon as its entry is there. */
    update_folder(&menu, "procroute");
    update_folder(&menu, "applications");
    g_hash_table_unref(menu.files);
    g_clear_pointer(&menu.launchers, g_ptr_array_unref);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-home.h"
#include "apps/pr-process.h"
#include "base/pr-names.h"
#include "base/pr-output.h"
#include "cli/pr-commands.h"
#include "loader/pr-pins.h"

#include <stdlib.h>

static GPtrArray *
list_homes(void)
{
    GPtrArray *homes = pr_home_list(PR_HOMES_DIR);

    for (guint i = homes->len; i > 0; i--) {
        g_autofree char *path =
            pr_home_path(PR_HOMES_DIR, ((PrHome *)homes->pdata[i - 1])->id, "home");

        if (!g_file_test(path, G_FILE_TEST_EXISTS))
            g_ptr_array_remove_index(homes, i - 1);
    }
    return homes;
}

static void
print_json(const GPtrArray *homes)
{
    g_autoptr(JsonObject) report = json_object_new();
    JsonArray *array = pr_json_add_array(report, "homes");

    for (guint i = 0; i < homes->len; i++) {
        const PrHome *home = homes->pdata[i];
        g_autofree char *path = pr_home_path(PR_HOMES_DIR, home->id, "home");
        JsonObject *object = json_object_new();

        json_object_set_int_member(object, "id", home->id);
        pr_json_set_text(object, "user", home->user);
        pr_json_set_text(object, "policy", home->policy);
        pr_json_set_text(object, "app", home->app);
        pr_json_set_text(object, "path", path);
        json_object_set_boolean_member(object, "retired", home->retired);
        json_array_add_object_element(array, object);
    }
    pr_print_json(report);
}

static void
print_table(const GPtrArray *homes)
{
    const char *const titles[] = {"ID", _("USER"), _("POLICY"), _("APP"), _("FOLDER")};
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < G_N_ELEMENTS(titles); i++)
        g_ptr_array_add(cells, g_strdup(titles[i]));
    for (guint i = 0; i < homes->len; i++) {
        const PrHome *home = homes->pdata[i];
        const char *app = home->app ? home->app : "?";

        g_ptr_array_add(cells, g_strdup_printf("%u", home->id));
        g_ptr_array_add(cells, g_strdup(home->user ? home->user : "?"));
        g_ptr_array_add(cells, g_strdup(home->policy ? home->policy : "?"));
        g_ptr_array_add(cells,
                        home->retired ? g_strdup_printf(_("%s (removed)"), app) : g_strdup(app));
        g_ptr_array_add(cells, pr_home_path(PR_HOMES_DIR, home->id, "home"));
    }
    if (homes->len)
        pr_print_table(cells, G_N_ELEMENTS(titles));
    else
        g_print(_("No isolated app has a home yet.\n"));
}

static gboolean
is_running(guint32 id)
{
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    const char *name;

    while (processes && (name = g_dir_read_name(processes))) {
        if (g_ascii_isdigit(*name) && pr_process_uid(strtoul(name, NULL, 10)) == id)
            return TRUE;
    }
    return FALSE;
}

static gboolean
delete_home(const GPtrArray *homes, const char *text, GError **error)
{
    guint64 id = 0;

    g_ascii_string_to_unsigned(text, 10, 0, G_MAXUINT32, &id, NULL);
    for (guint i = 0; i < homes->len; i++) {
        g_autofree char *path = pr_home_path(PR_HOMES_DIR, id, "home");

        if (((const PrHome *)homes->pdata[i])->id != id)
            continue;
        if (is_running(id))
            return pr_refuse_value(
                error, text, _("is in use; close the app, or run “sudo pkill -U %u”"), (guint)id);
        if (!pr_pins_remove_tree(path, error))
            return FALSE;
        g_print(_("Removed %s.\n"), path);
        return TRUE;
    }
    return pr_refuse_value(error, text, _("is no home's id; “sudo procroute homes” lists them"));
}

int
pr_command_homes(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *id = NULL;
    gboolean json = FALSE;
    const GOptionEntry entries[] = {
        {"delete", 0, 0, G_OPTION_ARG_STRING, &id, N_("Delete this home and all in it"), "ID"},
        PR_OPTION_JSON(&json),
        {0}};
    g_autoptr(GPtrArray) homes = NULL;
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    if (!pr_command_require_root(command, &error))
        return pr_command_finish(error);
    homes = list_homes();
    if (id)
        delete_home(homes, id, &error);
    else
        (json ? print_json : print_table)(homes);
    return pr_command_finish(error);
}

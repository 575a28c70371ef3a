/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-home-tree.h"
#include "apps/pr-home.h"
#include "base/pr-names.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/pr-commands.h"
#include "ipc/pr-client.h"
#include "policy/pr-data.h"

#include <pwd.h>
#include <string.h>
#include <unistd.h>

/* One in an encrypted home cannot be seen while that is locked. */
static gboolean
has_files(const PrHome *home)
{
    g_autofree char *path = pr_home_path(PR_HOMES_DIR, home->id, "home");
    g_autofree char *place = pr_home_get_place(PR_HOMES_DIR, home->id);

    return place || g_file_test(path, G_FILE_TEST_EXISTS);
}

static GPtrArray *
list_homes(void)
{
    GPtrArray *homes = pr_home_list(PR_HOMES_DIR);

    for (guint i = homes->len; i > 0; i--) {
        if (!has_files(homes->pdata[i - 1]))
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
        g_autofree char *path = pr_home_tree_path(PR_HOMES_DIR, home->id);
        JsonObject *object = json_object_new();

        json_object_set_int_member(object, "id", home->id);
        pr_json_set_text(object, "user", home->user);
        pr_json_set_text(object, "policy", home->policy);
        pr_json_set_text(object, "app", home->app);
        pr_json_set_text(object, "path", path);
        json_object_set_boolean_member(object, "retired", !pr_home_is_current(home));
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
        const char *app = home->app ? home->app : "?", *user = home->user ? home->user : "?";

        g_ptr_array_add(cells, g_strdup_printf("%u", home->id));
        g_ptr_array_add(cells, home->former_account ? g_strdup_printf(_("%s (removed)"), user)
                                                    : g_strdup(user));
        g_ptr_array_add(cells, g_strdup(home->policy ? home->policy : "?"));
        g_ptr_array_add(cells,
                        home->retired ? g_strdup_printf(_("%s (removed)"), app) : g_strdup(app));
        g_ptr_array_add(cells, pr_home_tree_path(PR_HOMES_DIR, home->id));
    }
    if (homes->len)
        pr_print_table(cells, G_N_ELEMENTS(titles));
    else
        g_print(_("No isolated app has a home yet.\n"));
}

static PrHome *
find_home(const GPtrArray *homes, const char *text, GError **error)
{
    guint64 id = 0;

    g_ascii_string_to_unsigned(text, 10, 0, G_MAXUINT32, &id, NULL);
    for (guint i = 0; i < homes->len; i++) {
        if (((const PrHome *)homes->pdata[i])->id == id && has_files(homes->pdata[i]))
            return homes->pdata[i];
    }
    pr_refuse_value(error, text, _("is no home's id; “sudo procroute homes” lists them"));
    return NULL;
}

static gboolean
check_unused(const PrHome *home, GError **error)
{
    g_autofree char *text = g_strdup_printf("%u", home->id);

    return !pr_home_is_in_use(home->id) ||
           pr_refuse_value(error, text, _("is in use; close the app, or run “sudo pkill -U %u”"),
                           home->id);
}

static void
delete_home(const GPtrArray *homes, const char *text, GError **error)
{
    const PrHome *home = find_home(homes, text, error);
    g_autofree char *path = home ? pr_home_tree_path(PR_HOMES_DIR, home->id) : NULL;
    g_autofree char *shown = path ? pr_text_printable(path) : NULL;

    if (home && check_unused(home, error) && pr_home_delete(PR_HOMES_DIR, home->id, error))
        g_print(_("Removed %s.\n"), shown);
}

static void
set_text(char **field, const char *text)
{
    g_free(*field);
    *field = g_strdup(text);
}

/* Makes it the home of `to`, which is APP or POLICY/APP; by default, of the app that it had. */
static gboolean
assign_app(PrHome *home, JsonObject *status, const char *to, GError **error)
{
    const char *given = to ? to : home->app, *slash = strrchr(given, '/');
    g_autofree char *named = slash ? g_strndup(given, slash - given) : NULL;
    g_autofree char *name = pr_key_normalize(slash ? slash + 1 : given);
    JsonArray *policies = json_object_get_array_member(status, "policies");
    const char *wanted = named                                       ? named
                         : pr_client_find_policy(status, home->uuid) ? home->uuid
                                                                     : home->policy;

    for (guint i = 0; i < json_array_get_length(policies); i++) {
        JsonObject *policy = json_array_get_object_element(policies, i);
        JsonObject *app = pr_client_find_app(policy, name);

        if (!app || g_strcmp0(pr_json_text(app, "start"), "isolated") != 0 ||
            (g_strcmp0(pr_json_text(policy, "uuid"), wanted) != 0 &&
             g_strcmp0(pr_json_text(policy, "name"), wanted) != 0))
            continue;
        set_text(&home->uuid, pr_json_text(policy, "uuid"));
        set_text(&home->policy, pr_json_text(policy, "name"));
        set_text(&home->app, name);
        return TRUE;
    }
    return pr_refuse_value(error, given,
                           _("is no isolated app of this home's policy; allow it again, or name "
                             "another with --to APP or --to POLICY/APP"));
}

/* Without marks, it goes to whoever now has the user's name. */
static gboolean
assign_user(PrHome *home, GError **error)
{
    const struct passwd *user = getpwnam(home->user);

    if (!user)
        return pr_refuse_value(error, home->user, _("has no account here; make it first"));
    home->uid = user->pw_uid;
    home->former_account = FALSE;
    g_clear_pointer(&home->account_key, g_free);
    g_clear_pointer(&home->account_birth, g_free);
    return TRUE;
}

/* Without its programs, the daemon does not give it back by itself. */
static gboolean
retire_others(const GPtrArray *homes, const PrHome *home, GError **error)
{
    for (guint i = 0; i < homes->len; i++) {
        PrHome *other = homes->pdata[i];

        if (other == home || other->retired || other->uid != home->uid ||
            !g_str_equal(other->uuid, home->uuid) || !g_str_equal(other->app, home->app))
            continue;
        other->retired = TRUE;
        g_ptr_array_set_size(other->programs, 0);
        if (!check_unused(other, error) || !pr_home_save(PR_HOMES_DIR, other, error))
            return FALSE;
        g_print(_("The app no longer uses home %u, which stays on disk.\n"), other->id);
    }
    return TRUE;
}

static gboolean
restore_home(const char *text, const char *to, JsonObject *status, GError **error)
{
    g_autoptr(GPtrArray) homes = pr_home_list(PR_HOMES_DIR);
    PrHome *home = find_home(homes, text, error);
    g_autofree char *user = NULL;

    if (!home)
        return FALSE;
    if (!home->user || !home->uuid || !home->app)
        return pr_refuse_value(error, text,
                               _("has lost its file “about”; copy that back from a backup"));
    if (!check_unused(home, error) || !assign_app(home, status, to, error) ||
        !assign_user(home, error) || !retire_others(homes, home, error))
        return FALSE;
    home->retired = FALSE;
    home->retired_at = 0;
    g_ptr_array_set_size(home->programs, 0);
    if (!pr_home_save(PR_HOMES_DIR, home, error))
        return FALSE;
    user = pr_text_printable(home->user);
    g_print(_("From its next start, %s has home %u again for %s.\n"), home->app, home->id, user);
    return TRUE;
}

static void
restore_locked(const char *text, const char *to, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_get_status(error);
    int lock = status ? pr_home_lock(PR_HOMES_DIR) : -1;

    if (status)
        restore_home(text, to, status, error);
    if (lock >= 0)
        close(lock);
}

int
pr_command_homes(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *deleted = NULL;
    g_autofree char *restored = NULL;
    g_autofree char *to = NULL;
    gboolean json = FALSE;
    const GOptionEntry entries[] = {
        {"delete", 0, 0, G_OPTION_ARG_STRING, &deleted, N_("Delete this home and all in it"), "ID"},
        {"restore", 0, 0, G_OPTION_ARG_STRING, &restored, N_("Give this home back to its app"),
         "ID"},
        {"to", 0, 0, G_OPTION_ARG_STRING, &to, N_("With --restore: give it to this app instead"),
         "APP"},
        PR_OPTION_JSON(&json),
        {0}};
    g_autoptr(GPtrArray) homes = NULL;
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    if (restored ? deleted != NULL : to != NULL)
        return pr_command_usage(command);
    if (!pr_command_require_root(command, &error))
        return pr_command_finish(error);
    homes = list_homes();
    if (restored)
        restore_locked(restored, to, &error);
    else if (deleted)
        delete_home(homes, deleted, &error);
    else
        (json ? print_json : print_table)(homes);
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "cli/logs/pr-fleet-report.h"
#include "cli/pr-commands.h"
#include "cli/pr-policy-state.h"
#include "cli/pr-route-words.h"
#include "ipc/pr-client.h"

#include <string.h>

#define LABEL_WIDTH 10
#define ITEMS_SHOWN 8

static void
print_field(const char *label, const char *value)
{
    g_autofree char *indented = g_strconcat("  ", label, NULL);

    pr_print_row((const char *const[]){indented, value}, (const guint[]){LABEL_WIDTH}, 2);
}

static void
append_items(GPtrArray *items, JsonObject *object, const char *name, const char *start)
{
    JsonArray *array = json_object_get_array_member(object, name);
    guint length = json_array_get_length(array);

    for (guint i = 0; i < MIN(length, ITEMS_SHOWN); i++)
        g_ptr_array_add(items, g_strconcat(start, json_array_get_string_element(array, i), NULL));
    if (length > ITEMS_SHOWN)
        g_ptr_array_add(items, g_strdup_printf(_("%u more (see --json)"), length - ITEMS_SHOWN));
}

static void
print_list(JsonObject *policy, const char *name, const char *label)
{
    g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *text = NULL;

    append_items(items, policy, name, "");
    text = pr_text_join(items, ", ");
    if (items->len)
        print_field(label, text);
}

static void
add_time_left(gpointer *item)
{
    const char *until = strstr(*item, " until ");
    gint64 end = until ? pr_end_parse(until + strlen(" until "), NULL, NULL) : 0;
    g_autofree char *left = end ? pr_end_describe(end) : NULL;
    g_autofree char *grant = left ? *item : NULL;

    if (left)
        *item = g_strdup_printf("%.*s (%s)", (int)(until - grant), grant, left);
}

/* Adds the app's row. */
static void
describe_app(JsonObject *app, GPtrArray *cells)
{
    g_autoptr(GPtrArray) identity = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) grants = g_ptr_array_new_with_free_func(g_free);
    const char *start = pr_json_text(app, "start");

    append_items(identity, app, "exe", "");
    append_items(identity, app, "flatpak", "flatpak:");
    append_items(identity, app, "snap", "snap:");
    append_items(identity, app, "unit", "");
    append_items(identity, app, "cgroup", "cgroup ");
    if (json_object_has_member(app, "bridge"))
        append_items(identity, app, "bridge", "bridge:");
    if (start && !g_str_equal(start, "any"))
        g_ptr_array_add(identity, g_strdup(g_str_equal(start, "shell") ? _("work shell") : start));
    if (json_object_get_boolean_member(app, "active")) {
        append_items(grants, app, "allow", "");
        append_items(grants, app, "accept", "accept ");
    }
    for (guint i = 0; i < grants->len; i++)
        add_time_left(&grants->pdata[i]);
    g_ptr_array_add(cells, g_strconcat("  ", json_object_get_string_member(app, "name"), NULL));
    g_ptr_array_add(cells, pr_count_of(app, "allowed"));
    g_ptr_array_add(cells, pr_count_of(app, "denied"));
    g_ptr_array_add(cells, pr_text_join(identity, "; "));
    g_ptr_array_add(cells, grants->len ? pr_text_join(grants, "; ") : g_strdup(_("none")));
}

static void
print_helpers(JsonArray *apps)
{
    for (guint i = 0; i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);
        g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(g_free);
        g_autofree char *name = pr_text_printable(pr_json_text(app, "name"));
        g_autofree char *list = NULL;
        g_autofree char *printable = NULL;

        /* The daemon may be older than we are. */
        if (json_object_has_member(app, "helpers"))
            append_items(items, app, "helpers", "");
        list = pr_text_join(items, ", ");
        printable = pr_text_printable(list);
        if (items->len)
            g_print(_("  Helpers that share the grants of %s: %s\n"), name, printable);
    }
}

static void
print_apps(JsonObject *policy)
{
    const char *const titles[] = {_("ALLOWED"), _("DENIED"), _("PROGRAM"), _("GRANTS")};
    JsonArray *apps = json_object_get_array_member(policy, "apps");
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);

    if (!json_array_get_length(apps))
        return;
    g_ptr_array_add(cells, g_strdup_printf("  %-8s", _("APP")));
    for (guint i = 0; i < G_N_ELEMENTS(titles); i++)
        g_ptr_array_add(cells, g_strdup(titles[i]));
    for (guint i = 0; i < json_array_get_length(apps); i++)
        describe_app(json_array_get_object_element(apps, i), cells);
    g_print("\n");
    pr_print_table(cells, G_N_ELEMENTS(titles) + 1);
    print_helpers(apps);
}

/* The count has those that were only observed too, so the line does not say “blocked”. */
static void
print_unlisted(JsonObject *policy)
{
    gint64 count = json_object_get_int_member(policy, "denied");

    if (count > 0)
        g_print(
            g_dngettext(GETTEXT_PACKAGE,
                        "  Programs that the policy does not list made %lld attempt; “procroute "
                        "log” shows it.\n",
                        "  Programs that the policy does not list made %lld attempts; “procroute "
                        "log” shows them.\n",
                        count),
            (long long)count);
}

static void
print_route(JsonObject *policy, JsonObject *route)
{
    JsonArray *apps = json_object_get_array_member(policy, "apps");
    const char *word = pr_json_text(route, "route");
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    g_autofree char *way = pr_route_describe(route);
    g_autofree char *list = NULL;
    g_autofree char *text = NULL;

    for (guint i = 0; i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);

        if (g_strcmp0(pr_json_text(app, "route"), word) == 0)
            g_ptr_array_add(names, (gpointer)pr_json_text(app, "name"));
    }
    if (g_strcmp0(pr_json_text(policy, "route"), word) == 0)
        g_ptr_array_add(names, (gpointer)_("all other programs"));
    list = pr_text_join(names, ", ");
    text = g_strconcat(list, ": ", way, NULL);
    print_field(g_str_equal(word, "vpn") ? _("via VPN") : _("direct"), text);
}

static void
print_routes(JsonObject *policy)
{
    JsonArray *routes = json_object_has_member(policy, "routes")
                            ? json_object_get_array_member(policy, "routes")
                            : NULL;

    for (guint i = 0; routes && i < json_array_get_length(routes); i++)
        print_route(policy, json_array_get_object_element(routes, i));
}

static void
print_shell(JsonObject *shell)
{
    const char *until = pr_json_text(shell, "until");
    g_autofree char *left = until ? pr_end_describe(pr_end_parse(until, NULL, NULL)) : NULL;
    g_autofree char *opened = pr_local_time(pr_json_text(shell, "opened"));
    g_autofree char *text = g_strdup_printf(
        _("%s, number %lld: %s, opened by user %lld at %s%s%s"), pr_json_text(shell, "app"),
        (long long)json_object_get_int_member(shell, "id"), pr_json_text(shell, "command"),
        (long long)json_object_get_int_member(shell, "uid"), opened, left ? ", " : "",
        left ? left : "");

    print_field(_("shell"), text);
}

static void
print_mode(JsonObject *policy)
{
    if (g_str_equal(pr_json_text(policy, "state"), "ignored"))
        return;
    print_field(
        _("mode"),
        g_str_equal(pr_json_text(policy, "mode"), "observe")
            ? _("observe: programs without a grant are logged, and blocked only from prefixes in "
                "the “enforce” key")
            : _("enforce: programs without a grant are blocked from the internal networks"));
}

static void
print_policy(JsonObject *status, JsonObject *policy)
{
    JsonArray *shells = pr_client_list_shells(status);

    pr_policy_state_print(status, policy);
    print_mode(policy);
    print_list(policy, "tunnels", _("tunnels"));
    print_list(policy, "internal", _("internal"));
    if (!g_str_equal(pr_json_text(policy, "signed"), "no")) {
        g_autofree char *serial = pr_count_of(policy, "serial");
        g_autofree char *text =
            g_strdup_printf(_("%s key, serial %s"), pr_json_text(policy, "signed"), serial);

        print_field(_("signed"), text);
    }
    print_routes(policy);
    for (guint i = 0; shells && i < json_array_get_length(shells); i++) {
        JsonObject *shell = json_array_get_object_element(shells, i);

        if (g_str_equal(pr_json_text(shell, "uuid"), pr_json_text(policy, "uuid")))
            print_shell(shell);
    }
    print_apps(policy);
    print_unlisted(policy);
    pr_print_notes(json_object_get_array_member(policy, "problems"), "  ", PR_STYLE_BAD,
                   _("problem: "));
    pr_print_notes(json_object_get_array_member(policy, "unsigned"), "  ", PR_STYLE_WARNING,
                   _("not in force: "));
}

static void
print_status(JsonObject *status)
{
    JsonArray *policies = json_object_get_array_member(status, "policies");

    pr_policy_state_print_if_none(status);
    for (guint i = 0; i < json_array_get_length(policies); i++) {
        print_policy(status, json_array_get_object_element(policies, i));
        g_print("\n");
    }
    if (json_object_get_boolean_member(status, "tamper_detection"))
        g_print("%s\n", _("Tamper detection is in force: a program loses its grants if a debugger "
                          "attaches to it."));
    pr_print_notes(json_object_get_array_member(status, "warnings"), "", PR_STYLE_WARNING,
                   _("warning: "));
}

/* Only the caller knows its own session. */
static void
warn_of_x11(JsonObject *status)
{
    JsonArray *policies = json_object_get_array_member(status, "policies");
    gboolean isolates = FALSE;

    for (guint i = 0; i < json_array_get_length(policies); i++) {
        JsonArray *apps =
            json_object_get_array_member(json_array_get_object_element(policies, i), "apps");

        for (guint j = 0; j < json_array_get_length(apps); j++)
            isolates |= g_strcmp0(pr_json_text(json_array_get_object_element(apps, j), "start"),
                                  "isolated") == 0;
    }
    if (isolates && g_getenv("DISPLAY") && !g_getenv("WAYLAND_DISPLAY"))
        pr_json_say(json_object_get_array_member(status, "warnings"),
                    _("this session is X11, where any program can watch and type into an isolated "
                      "app; log in with Wayland"));
}

static int
check(JsonObject *status, gboolean json)
{
    JsonArray *shortfalls;

    if (!json_object_has_member(status, "shortfalls"))
        pr_json_say(pr_json_add_array(status, "shortfalls"),
                    _("the daemon is an older version; run “sudo systemctl restart procrouted”"));
    shortfalls = json_object_get_array_member(status, "shortfalls");
    if (json)
        pr_print_json(status);
    else if (json_array_get_length(shortfalls))
        pr_print_notes(shortfalls, "", PR_STYLE_BAD, _("problem: "));
    else
        g_print(_("Every policy is in force as written.\n"));
    return json_array_get_length(shortfalls) ? PR_EXIT_NO : PR_EXIT_OK;
}

int
pr_command_status(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE, checking = FALSE, fleet = FALSE;
    g_autofree char *silent_after = NULL;
    const GOptionEntry entries[] = {
        PR_OPTION_JSON(&json),
        PR_OPTION_FLAG("check", &checking,
                       N_("Exit with 1 unless every policy is in force as written")),
        PR_OPTION_FLAG("fleet", &fleet, N_("Report on the machines whose journals are in LOGS")),
        {"silent-after", 0, 0, G_OPTION_ARG_STRING, &silent_after,
         N_("With --fleet, how long a machine may say nothing"), N_("PERIOD")},
        {0}};
    g_autoptr(GError) error = NULL;
    g_autoptr(JsonObject) status = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    if (fleet ? !**arguments : **arguments || silent_after)
        return pr_command_usage(command);
    if (fleet)
        return pr_fleet_report(*arguments, &(PrFleetOptions){json, checking, silent_after});
    /* What makes this fail is in the status too. */
    if (checking)
        pr_client_sync(NULL);
    status = pr_client_get_status(&error);
    if (status)
        warn_of_x11(status);
    if (status && checking)
        return check(status, json);
    if (status)
        (json ? pr_print_json : print_status)(status);
    return pr_command_finish(error);
}

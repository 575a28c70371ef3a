/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "policy/pr-text.h"
#include "pr-commands.h"
#include "pr-output.h"
#include "system/pr-client.h"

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

/* Adds the app's three cells. */
static void
describe_app(JsonObject *app, GPtrArray *cells)
{
    g_autoptr(GPtrArray) identity = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) grants = g_ptr_array_new_with_free_func(g_free);

    append_items(identity, app, "exe", "");
    append_items(identity, app, "unit", "");
    append_items(identity, app, "cgroup", "cgroup ");
    if (json_object_get_boolean_member(app, "active")) {
        append_items(grants, app, "allow", "");
        append_items(grants, app, "accept", "accept ");
    }
    g_ptr_array_add(cells, g_strconcat("  ", json_object_get_string_member(app, "name"), NULL));
    g_ptr_array_add(cells, pr_text_join(identity, "; "));
    g_ptr_array_add(cells, grants->len ? pr_text_join(grants, "; ") : g_strdup(_("none")));
}

static void
print_apps(JsonArray *apps)
{
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    guint widths[3] = {LABEL_WIDTH};

    if (!json_array_get_length(apps))
        return;
    g_ptr_array_add(cells, g_strconcat("  ", _("APP"), NULL));
    g_ptr_array_add(cells, g_strdup(_("PROGRAM")));
    g_ptr_array_add(cells, g_strdup(_("GRANTS")));
    for (guint i = 0; i < json_array_get_length(apps); i++)
        describe_app(json_array_get_object_element(apps, i), cells);
    for (guint i = 0; i < cells->len; i++)
        widths[i % 3] = MAX(widths[i % 3], pr_printed_width(cells->pdata[i]));
    for (guint i = 0; i < cells->len; i += 3)
        pr_print_row((const char *const *)cells->pdata + i, widths, 3);
}

static void
print_policy(JsonObject *policy)
{
    JsonArray *problems = json_object_get_array_member(policy, "problems");
    g_autofree char *name = pr_text_printable(json_object_get_string_member(policy, "name"));

    g_print(_("%s: %s (mode %s, epoch %lld)\n"), name,
            json_object_get_string_member(policy, "state"),
            json_object_get_string_member(policy, "mode"),
            (long long)json_object_get_int_member(policy, "epoch"));
    print_list(policy, "tunnels", _("tunnels"));
    print_list(policy, "internal", _("internal"));
    print_apps(json_object_get_array_member(policy, "apps"));
    for (guint i = 0; i < json_array_get_length(problems); i++)
        print_field(_("problem"), json_array_get_string_element(problems, i));
}

static void
print_status(JsonObject *status)
{
    JsonArray *policies = json_object_get_array_member(status, "policies");
    JsonArray *warnings = json_object_get_array_member(status, "warnings");

    if (!json_array_get_length(policies))
        g_print(_("No policy is saved, so nothing is enforced. “procroute allow” makes one.\n"));
    for (guint i = 0; i < json_array_get_length(policies); i++) {
        print_policy(json_array_get_object_element(policies, i));
        g_print("\n");
    }
    if (json_object_get_boolean_member(status, "enforcing"))
        g_print("%s\n",
                json_object_get_boolean_member(status, "tamper_detection")
                    ? _("Tamper detection is in force.")
                    : _("Tamper detection is not in force: this kernel refuses fentry programs."));
    for (guint i = 0; i < json_array_get_length(warnings); i++) {
        g_autofree char *text = pr_text_printable(json_array_get_string_element(warnings, i));

        g_print("%s%s\n", _("warning: "), text);
    }
}

int
pr_command_status(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE;
    const GOptionEntry entries[] = {PR_OPTION_JSON(&json), {0}};
    g_autoptr(GError) error = NULL;
    g_autoptr(PrApi) api = NULL;
    g_autoptr(JsonNode) status = NULL;
    g_autofree char *text = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    api = pr_client_new(TRUE, &error);
    if (api && (pr_api_call_get_status_sync(api, &text, NULL, &error) || pr_client_explain(&error)))
        status = json_from_string(text, &error);
    if (status)
        (json ? pr_print_json : print_status)(json_node_get_object(status));
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "cli/edit/pr-document.h"
#include "cli/pr-commands.h"
#include "policy/analyse/pr-diff.h"

static void
add_setting(JsonArray *settings, const char *key, const char *before, const char *after)
{
    JsonObject *object = json_object_new();

    pr_json_set_text(object, "key", key);
    pr_json_set_text(object, "old", before);
    pr_json_set_text(object, "new", after);
    json_array_add_object_element(settings, object);
}

static const char *
standing_of(const PrDocument *document)
{
    return pr_profile_is_system_wide(document->profile) ? NULL : "private";
}

/* With another UUID, machines would keep the old policy beside the new one. */
static void
add_settings(JsonArray *settings, const PrDocument *before, const PrDocument *after)
{
    g_autoptr(GPtrArray) changes = pr_diff_settings(before->policy, after->policy);
    const char *old = nm_connection_get_uuid(before->profile);
    const char *new = nm_connection_get_uuid(after->profile);

    if (old && new &&g_ascii_strcasecmp(old, new) != 0)
        add_setting(settings, "connection.uuid", old, new);
    if (g_strcmp0(standing_of(before), standing_of(after)) != 0)
        add_setting(settings, "connection.permissions", standing_of(before), standing_of(after));
    for (guint i = 0; i < changes->len; i++) {
        const PrSettingChange *change = changes->pdata[i];

        add_setting(settings, change->key, change->before, change->after);
    }
}

static void
add_access(JsonArray *gains, JsonArray *losses, const PrPolicy *before, const PrPolicy *after)
{
    g_autoptr(GPtrArray) changes = pr_diff_access(before, after);

    for (guint i = 0; i < changes->len; i++) {
        const PrAccessChange *change = changes->pdata[i];
        JsonObject *object = json_object_new();

        pr_json_set_text(object, "who", change->who);
        pr_json_set_text(object, "app", change->app);
        pr_json_set_text(object, "conditions", change->conditions);
        pr_json_set_text(object, "key", change->key);
        pr_json_set_text(object, "grant", change->grant);
        json_array_add_object_element(change->gain ? gains : losses, object);
    }
}

static char *
describe_who(JsonObject *change)
{
    const char *who = pr_json_text(change, "who"), *app = pr_json_text(change, "app");
    const char *conditions = pr_json_text(change, "conditions");

    if (!app)
        return g_strdup(g_str_equal(who, "*") ? _("every program") : who);
    return g_strconcat(app, " (", who ? who : "", who && conditions ? ", " : "",
                       conditions ? conditions : "", ")", NULL);
}

static void
print_access(JsonArray *changes, gboolean gain)
{
    for (guint i = 0; i < json_array_get_length(changes); i++) {
        JsonObject *change = json_array_get_object_element(changes, i);
        g_autofree char *who = describe_who(change);
        const char *key = pr_json_text(change, "key");
        g_autofree char *grant = g_strconcat(g_str_equal(key, "accept")  ? "accept "
                                             : g_str_equal(key, "route") ? "route="
                                                                         : "",
                                             pr_json_text(change, "grant"), NULL);
        g_autofree char *line =
            g_strdup_printf(gain ? _("+ %s gains %s") : _("- %s loses %s"), who, grant);
        g_autofree char *styled = pr_styled(gain ? PR_STYLE_GOOD : PR_STYLE_BAD, line);

        g_print("%s\n", styled);
    }
}

static void
print_report(JsonObject *report)
{
    JsonArray *settings = json_object_get_array_member(report, "settings");

    pr_print_notes(json_object_get_array_member(report, "problems"), "", PR_STYLE_BAD,
                   _("problem: "));
    for (guint i = 0; i < json_array_get_length(settings); i++) {
        JsonObject *setting = json_array_get_object_element(settings, i);
        const char *old = pr_json_text(setting, "old"), *new = pr_json_text(setting, "new");
        g_autofree char *line =
            g_strdup_printf(_("~ %s was %s, and is %s"), pr_json_text(setting, "key"),
                            old ? old : _("not set"), new ? new : _("not set"));

        pr_print_row((const char *const[]){line}, NULL, 1);
    }
    print_access(json_object_get_array_member(report, "gains"), TRUE);
    print_access(json_object_get_array_member(report, "losses"), FALSE);
    if (!json_object_get_boolean_member(report, "changed"))
        g_print(_("Nothing changes.\n"));
}

static int
diff(const PrDocument *before, const PrDocument *after, gboolean json)
{
    g_autoptr(JsonObject) report = json_object_new();
    JsonArray *settings = pr_json_add_array(report, "settings");
    JsonArray *gains = pr_json_add_array(report, "gains");
    JsonArray *losses = pr_json_add_array(report, "losses");
    gboolean changed;

    add_settings(settings, before, after);
    add_access(gains, losses, before->policy, after->policy);
    changed = json_array_get_length(settings) || json_array_get_length(gains) ||
              json_array_get_length(losses);
    pr_json_add_problems(pr_json_add_array(report, "problems"), after->policy->problems);
    json_object_set_boolean_member(report, "changed", changed);
    (json ? pr_print_json : print_report)(report);
    return changed ? PR_EXIT_NO : PR_EXIT_OK;
}

int
pr_command_diff(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE;
    const GOptionEntry entries[] = {PR_OPTION_JSON(&json), {0}};
    g_autoptr(PrDocument) before = NULL;
    g_autoptr(PrDocument) after = NULL;
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    before = pr_document_open_either((*arguments)[0], &error);
    after = before ? pr_document_open_either((*arguments)[1], &error) : NULL;
    return after ? diff(before, after, json) : pr_command_finish(error);
}

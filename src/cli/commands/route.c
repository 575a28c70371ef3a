/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `route`: sends a program, or all others, through a VPN or round it. */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-app-operand.h"
#include "cli/edit/pr-bridge-operand.h"
#include "cli/edit/pr-restarts.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "cli/pr-route-words.h"
#include "ipc/pr-client.h"
#include "policy/pr-keys.h"
#include "policy/pr-parse.h"

typedef struct {
    gboolean direct;
    gboolean remove;
    gboolean others;
    gboolean bridge;
    gboolean shell;
    gboolean pin;
    gboolean plugins;
    gboolean json;
    char *lan;
} Options;

static const char *
word_of(const Options *options)
{
    return options->remove ? NULL
                           : pr_routing_word(options->direct ? PR_ROUTING_DIRECT : PR_ROUTING_VPN);
}

static JsonObject *
find_route(JsonObject *policy, const char *word)
{
    JsonArray *routes = policy && json_object_has_member(policy, "routes")
                            ? json_object_get_array_member(policy, "routes")
                            : NULL;

    for (guint i = 0; routes && i < json_array_get_length(routes); i++) {
        if (g_strcmp0(pr_json_text(json_array_get_object_element(routes, i), "route"), word) == 0)
            return json_array_get_object_element(routes, i);
    }
    return NULL;
}

static void
add_route_problems(JsonObject *policy, JsonArray *notes)
{
    JsonArray *problems = policy ? json_object_get_array_member(policy, "problems") : NULL;

    for (guint i = 0; problems && i < json_array_get_length(problems); i++) {
        if (g_str_has_prefix(json_array_get_string_element(problems, i), "route:"))
            json_array_add_string_element(notes, json_array_get_string_element(problems, i));
    }
}

static void
print_change(const PrDocument *document, const char *app, const Options *options)
{
    g_autofree char *policy =
        pr_text_quote(document->path ? document->path : nm_connection_get_id(document->profile));

    if (app)
        g_print(
            options->remove ? _("%s: %s no longer has a route of its own.\n")
            : options->direct
                ? _("%s: %s goes round the VPN.\n")
                : _("%s: %s goes through the VPN or nowhere, and so does all that it starts.\n"),
            policy, app);
    else
        g_print(
            options->remove
                ? _("%s: programs without a route of their own follow the VPN's profile again.\n")
            : options->direct ? _("%s: all other programs go round the VPN.\n")
                              : _("%s: all other programs go through the VPN or nowhere.\n"),
            policy);
}

/* `app` is NULL for all other programs. */
static gboolean
announce(const PrDocument *document, const char *app, const Options *options, GError **error)
{
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autoptr(JsonObject) status = document->client ? pr_client_get_status(NULL) : NULL;
    JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(document->profile));
    JsonObject *route = find_route(policy, word_of(options));
    JsonArray *notes = pr_json_add_array(report, "notes");
    g_autofree char *now = route ? pr_route_describe(route) : NULL;
    g_autofree char *printable = now ? pr_text_printable(now) : NULL;

    add_route_problems(policy, notes);
    if (document->client && !options->remove && !route)
        return pr_fail(error, PR_ERROR_FAILED, _("saved, but the route is not in force: %s"),
                       json_array_get_length(notes) ? json_array_get_string_element(notes, 0)
                                                    : _("see “procroute status”"));
    pr_json_set_text(report, "app", app);
    pr_json_set_text(report, "route", word_of(options));
    if (options->json) {
        pr_print_json(report);
        return TRUE;
    }
    print_change(document, app, options);
    if (printable)
        g_print(_("The route at the moment: %s.\n"), printable);
    pr_print_notes(notes, "", PR_STYLE_WARNING, _("note: "));
    return TRUE;
}

static gboolean
route_others(PrDocument *document, const Options *options, GError **error)
{
    pr_edit_set(document->data, "route", word_of(options));
    return pr_document_save(document, error) && announce(document, NULL, options, error);
}

static gboolean
route_app(PrDocument *document, const char *text, const Options *options, GError **error)
{
    PrAppWish wish = {.start = options->shell ? PR_START_SHELL : PR_START_ANY,
                      .plugins = options->plugins,
                      .pin = options->pin,
                      .only_routed = !options->direct,
                      .in_place = TRUE};
    g_autofree char *name = options->bridge ? pr_bridge_operand_add(document, text, error)
                            : options->shell
                                ? pr_app_operand_add_shell(document, text, &wish, error)
                                : pr_app_operand_add(document, text, &wish, error);
    g_autoptr(PrPolicy) policy = NULL;

    if (!name)
        return FALSE;
    pr_edit_set_field(document->data, name, "route", word_of(options));
    if (!pr_app_operand_save(document, name, error) || !announce(document, name, options, error))
        return FALSE;
    policy = pr_policy_parse(document->data);
    if (options->direct && document->client && !options->json)
        pr_restarts_print(pr_policy_find_app(policy, name));
    return TRUE;
}

/* Whether the route is all that the app is there for. */
static gboolean
has_only_route(const PrPolicy *policy, const PrApp *app)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        if (pr_edit_is_local_client(policy, ((const PrApp *)policy->apps->pdata[i])->name,
                                    app->name))
            return FALSE;
    }
    return !pr_app_has_grants(app) && !app->serve->len && !app->faulty &&
           (!app->start || app->start == PR_START_SHELL);
}

static gboolean
unroute_app(PrDocument *document, const char *text, const Options *options, GError **error)
{
    const PrApp *app = pr_app_operand_find(document->policy, text, error);

    if (app && !app->route)
        return pr_refuse_value(
            error, text, _("has no route of its own; --others changes that of all other programs"));
    if (app && has_only_route(document->policy, app))
        pr_edit_remove_app(document->data, app->name);
    else if (app)
        pr_edit_set_field(document->data, app->name, "route", NULL);
    return app && pr_document_save(document, error) &&
           announce(document, app->name, options, error);
}

static gboolean
set_lan(PrDocument *document, const char *text, GError **error)
{
    g_autoptr(PrPolicy) scratch = pr_policy_new();
    g_autofree char *word =
        text ? pr_key_parse(pr_keys_find(pr_policy_keys, "lan"), text, scratch, error) : NULL;

    if (word)
        pr_edit_set(document->data, "lan", scratch->lan ? NULL : word);
    else
        g_prefix_error(error, "--lan: ");
    return !text || word;
}

static int
route(const PrCommand *command, GStrv *arguments, const Options *options)
{
    g_autoptr(PrDocument) document = NULL;
    g_autoptr(GError) error = NULL;

    if ((options->direct && options->remove) ||
        options->others + options->bridge + options->shell > 1 ||
        ((options->pin || options->plugins) &&
         (!options->direct || options->others || options->bridge || options->shell))) {
        g_printerr(_("procroute: give at most one of --direct and --remove, and one of --others, "
                     "--bridge and --shell; "
                     "--pin and --plugins are for a program that goes --direct\n"));
        return pr_command_usage(command);
    }
    if (!pr_operands_complete(arguments, options->others ? PR_THEN_NOTHING : PR_THEN_APP))
        return PR_EXIT_USAGE;
    if (g_strv_length(*arguments) != (options->others ? 1 : 2))
        return pr_command_usage(command);
    document =
        pr_document_open(**arguments, options->remove ? PR_OPEN_EDIT : PR_OPEN_CREATE, &error);
    if (!document || !pr_document_check_counts(document, &error) ||
        !set_lan(document, options->lan, &error))
        return pr_command_finish(error);
    if (options->others)
        route_others(document, options, &error);
    else
        (options->remove ? unroute_app : route_app)(document, (*arguments)[1], options, &error);
    return pr_command_finish(error);
}

int
pr_command_route(const PrCommand *command, GStrv *arguments)
{
    Options options = {0};
    const GOptionEntry entries[] = {
        PR_OPTION_FLAG("direct", &options.direct,
                       N_("Send the program round the VPN, and not through it")),
        PR_OPTION_FLAG("remove", &options.remove, N_("Take the route away")),
        PR_OPTION_FLAG("others", &options.others,
                       N_("For every program that has no route of its own")),
        {"lan", 0, 0, G_OPTION_ARG_STRING, &options.lan,
         N_("Whether programs that go through the VPN may use the local network"), "yes|no"},
        PR_OPTION_FLAG("bridge", &options.bridge,
                       N_("PROGRAM is a bridge or network of containers or virtual machines")),
        PR_OPTION_FLAG("shell", &options.shell, N_("PROGRAM is the name of a work shell")),
        PR_OPTION_FLAG("pin", &options.pin, N_("Only this exact file goes direct, by its SHA-256")),
        PR_OPTION_FLAG("plugins", &options.plugins, N_("Let it load code that a user can change")),
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) ? route(command, arguments, &options)
                                                               : PR_EXIT_USAGE;

    g_free(options.lan);
    return status;
}

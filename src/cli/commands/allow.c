/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-bridge-operand.h"
#include "cli/edit/pr-effects.h"
#include "cli/edit/pr-restarts.h"
#include "cli/edit/pr-via.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "ipc/pr-client.h"
#include "policy/pr-parse.h"
#include "policy/pr-typed.h"

#include <string.h>
#include <unistd.h>

typedef struct {
    gboolean json;
    gboolean accept;
    gboolean bridge;
    gboolean pin;
    gboolean plugins;
    gboolean isolate;
    gboolean sealed;
    gboolean shell;
    GStrv shares;
    char *children;
    char *period;
    char *via;
    char *name;
    GStrv digests;
    GStrv helpers;
    GStrv users;
    GStrv units;
    PrNameless nameless;
} Options;

/* The shell has most likely spelt out the “~”. */
static void
abbreviate_shares(char **folders)
{
    g_autofree char *home = g_strconcat(g_get_home_dir(), "/", NULL);

    for (; folders && *folders; folders++) {
        g_autofree char *given = *folders;
        g_autofree char *path =
            *given == '~' ? g_strdup(given) : g_canonicalize_filename(given, NULL);

        *folders = g_str_has_prefix(path, home) ? g_strconcat("~/", path + strlen(home), NULL)
                                                : g_strdup(path);
    }
}

static void
add_grants(GHashTable *data, const char *key, const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++)
        pr_edit_add_grant(data, key, grants->pdata[i]);
}

static void
print_grants(const PrDocument *document, const char *app, const char *key, const GPtrArray *grants,
             const Options *options)
{
    g_autofree char *policy =
        pr_text_quote(document->path ? document->path : nm_connection_get_id(document->profile));
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autoptr(JsonObject) status = document->client ? pr_client_get_status(NULL) : NULL;
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);
    JsonArray *notes = pr_json_add_array(report, "notes");
    g_autofree char *text = NULL;

    for (guint i = 0; i < grants->len; i++)
        g_ptr_array_add(texts, pr_grant_to_string(grants->pdata[i]));
    text = pr_text_join(texts, "; ");
    if (app)
        pr_effects_of_app(document, app, options->users != NULL, notes);
    pr_effects_list(document, status, key, grants, notes);
    pr_json_set_text(report, "app", app);
    pr_json_set_text(report, "key", key);
    pr_json_set_text(report, "grant", text);
    if (options->json) {
        pr_print_json(report);
        return;
    }
    g_print(options->accept ? _("%s: %s may now accept %s\n") : _("%s: %s may now reach %s\n"),
            policy, app ? app : key + strlen("allow."), text);
    pr_print_notes(notes, "", PR_STYLE_WARNING, _("note: "));
}

static void
describe_helpers(const PrApp *app, const PrApp *before)
{
    for (guint i = 0; i < app->helpers->len; i++) {
        g_autofree char *helper = pr_text_printable(app->helpers->pdata[i]);

        if (!before || !g_ptr_array_find_with_equal_func(before->helpers, app->helpers->pdata[i],
                                                         g_str_equal, NULL))
            g_print(_("%s has the grants of %s too, but only when %s starts it (helpers).\n"),
                    helper, app->name, app->name);
    }
}

static void
describe_new_app(const PrApp *app, const Options *options)
{
    g_autofree char *twin = app->exe->len == 2 ? pr_text_printable(app->exe->pdata[1]) : NULL;

    if (twin)
        g_print(_("The grant also covers %s, which the menu starts.\n"), twin);
    if (app->children == PR_CHILDREN_TRUSTED)
        g_print(_("The grant also covers programs that were installed with %s, when it starts them "
                  "(children=trusted).\n"),
                app->name);
    if (app->children == PR_CHILDREN_YES && !options->children)
        g_print(_("It is an AppImage, so this holds for this exact file and for all that it starts "
                  "(sha256, children=yes, plugins=yes).\n"));
}

static void
describe_start(const PrApp *app)
{
    g_autofree char *word = pr_text_shell_word(app->name);

    g_print(
        app->start == PR_START_SHELL
            ? _("To open the work shell, where every program has this access: procroute shell "
                "%s%s\n")
            : _("The app has this access only when you start it like this: procroute run %s%s\n"),
        *word == '-' ? "-- " : "", word);
}

static gboolean
resolve_helpers(const PrDocument *document, char **texts, GError **error)
{
    for (; texts && *texts; texts++) {
        char *helper = pr_app_operand_helper(document, *texts, error);

        if (!helper)
            return FALSE;
        g_free(*texts);
        *texts = helper;
    }
    return TRUE;
}

static void
describe_app(const PrDocument *document, const char *name, const Options *options)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    const PrApp *app = pr_policy_find_app(policy, name);
    const PrApp *before = pr_policy_find_app(document->policy, name);

    if (!app)
        return;
    if (app->start) {
        describe_start(app);
        return;
    }
    if (!before)
        describe_new_app(app, options);
    describe_helpers(app, before);
    if (document->client)
        pr_restarts_print(app);
}

static PrAppWish
wish_of(const Options *options)
{
    return (PrAppWish){.name = options->name,
                       .start = options->isolate  ? PR_START_ISOLATED
                                : options->sealed ? PR_START_SEALED
                                : options->shell  ? PR_START_SHELL
                                                  : PR_START_ANY,
                       .children = options->children,
                       .plugins = options->plugins,
                       .pin = options->pin,
                       .digests = options->digests,
                       .users = options->users,
                       .units = options->units,
                       .helpers = options->helpers,
                       .shares = options->shares,
                       .as_local_client = options->via != NULL};
}

static gboolean
allow_app(PrDocument *document, const char *program, const GPtrArray *grants,
          const Options *options, GError **error)
{
    PrAppWish wish = wish_of(options);
    g_autofree char *name = NULL;
    g_autofree char *key = NULL;

    wish.may_ask =
        isatty(STDIN_FILENO) && isatty(STDERR_FILENO) && !options->json && !options->accept;
    wish.timed = TRUE;
    for (guint i = 0; i < grants->len; i++)
        wish.timed &= ((const PrGrant *)grants->pdata[i])->until != 0;
    if (!resolve_helpers(document, options->helpers, error))
        return FALSE;
    name = options->bridge  ? pr_bridge_operand_add(document, program, error)
           : options->shell ? pr_app_operand_add_shell(document, program, &wish, error)
                            : pr_app_operand_add(document, program, &wish, error);
    if (!name)
        return FALSE;
    key = pr_app_key(name, options->accept ? "accept" : "allow");
    add_grants(document->data, key, grants);
    if (!(options->digests ? pr_app_operand_save_absent : pr_app_operand_save)(document, name,
                                                                               error))
        return FALSE;
    print_grants(document, name, key, grants, options);
    if (!options->json)
        describe_app(document, name, options);
    return TRUE;
}

static void
report_widened(const PrDocument *document, const PrApp *app, const Options *options)
{
    const char *field = options->helpers   ? "helpers"
                        : options->shares  ? "share"
                        : options->plugins ? "plugins"
                                           : "children";
    g_autofree char *key = pr_app_key(app->name, field);
    g_autoptr(JsonObject) report = pr_document_report(document);

    pr_json_set_text(report, "app", app->name);
    pr_json_set_text(report, "key", key);
    pr_json_set_text(report, field, pr_edit_get(document->data, key));
    if (options->json) {
        pr_print_json(report);
    } else if (!document->changed) {
        g_print(options->helpers ? _("%s has that helper already.\n") : _("%s has that already.\n"),
                app->name);
    } else {
        if (options->shares || options->plugins || options->children)
            g_print(_("Changed %s, for all of its grants.\n"), app->name);
        describe_app(document, app->name, options);
    }
}

/* Without a destination, the options are for the app itself, and so for all of its grants. */
static gboolean
widen_app(PrDocument *document, const char *text, const Options *options, GError **error)
{
    const PrApp *app = pr_app_operand_find(document->policy, text, error);
    PrAppWish wish = wish_of(options);

    if (!app)
        return FALSE;
    if (options->children && g_ascii_strcasecmp(options->children, "yes") != 0 &&
        (g_ascii_strcasecmp(options->children, "trusted") != 0 || app->children == PR_CHILDREN_YES))
        return pr_refuse_value(error, options->children,
                               _("would not widen the access of %s, and “allow” never narrows it; "
                                 "add a destination to make a second app, or edit app.%s.children"),
                               app->name, app->name);
    if (!resolve_helpers(document, options->helpers, error))
        return FALSE;
    pr_app_wish_apply(&wish, document->data, app->name);
    if (!pr_app_operand_save(document, app->name, error))
        return FALSE;
    report_widened(document, app, options);
    return TRUE;
}

static gboolean
allow_nameless(PrDocument *document, const char *key, const GPtrArray *grants,
               const Options *options, GError **error)
{
    g_autoptr(PrPolicy) policy = NULL;

    add_grants(document->data, key, grants);
    policy = pr_policy_parse(document->data);
    pr_print_problems(policy->problems, "");
    for (guint i = 0; i < policy->problems->len; i++) {
        if (i >= document->policy->problems->len ||
            g_str_equal(((const PrProblem *)policy->problems->pdata[i])->key, key))
            return pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
    }
    if (!pr_document_save(document, error))
        return FALSE;
    print_grants(document, NULL, key, grants, options);
    return TRUE;
}

/* The grant would be saved, and open nothing. */
static gboolean
check_sets(const PrPolicy *policy, const GPtrArray *grants, GError **error)
{
    for (guint i = 0; i < grants->len; i++) {
        const char *set = ((const PrGrant *)grants->pdata[i])->set;
        const GPtrArray *members = set ? g_hash_table_lookup(policy->sets, set) : NULL;

        if (members && !members->len) {
            pr_print_problems(policy->problems, "");
            return pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
        }
    }
    return TRUE;
}

static GPtrArray *
parse_grants(char **words, gint64 until, GError **error)
{
    g_autofree char *written = g_strjoinv(" ", words);
    GPtrArray *grants = pr_typed_parse(written, error);

    for (guint i = 0; until && grants && i < grants->len; i++) {
        PrGrant *grant = grants->pdata[i];

        grant->until = grant->until ? MIN(grant->until, until) : until;
    }
    return grants;
}

/* Those that narrow an app, or say what its grant is like. */
static gboolean
has_grant_options(const Options *options)
{
    return options->accept || options->isolate || options->sealed || options->shell ||
           options->users || options->units || options->name || options->digests;
}

static gboolean
has_widening_options(const Options *options)
{
    return options->helpers || options->shares || options->children || options->plugins;
}

/* The two forms that have no destination. */
static int
allow_without_grant(const PrCommand *command, char **operands, const Options *options)
{
    PrAppWish wish = wish_of(options);
    g_autoptr(PrDocument) document = NULL;
    g_autoptr(GError) error = NULL;

    if (g_strv_length(operands) != 2 || has_grant_options(options) || options->period ||
        (options->via ? options->helpers || options->shares || options->children : options->pin)) {
        g_printerr(options->via
                       ? _("procroute: write it like “procroute allow --via ssh Corp psql”, with "
                           "no destination, and no other option than --pin or --plugins\n")
                       : _("procroute: without a destination, give only --helper, --share, "
                           "--plugins or --children\n"));
        return pr_command_usage(command);
    }
    document = pr_document_open(operands[0], PR_OPEN_EDIT, &error);
    if (document && options->via)
        pr_via_allow(document, options->via, operands[1], &wish, options->json, &error);
    else if (document)
        widen_app(document, operands[1], options, &error);
    return pr_command_finish(error);
}

static int
allow(const PrCommand *command, GStrv *arguments, const Options *options)
{
    const char *key = pr_nameless_key(&options->nameless);
    gboolean needs_no_grant = options->via || has_widening_options(options);
    guint first = key ? 1 : 2;
    g_autoptr(PrDocument) document = NULL;
    g_autoptr(GPtrArray) grants = NULL;
    g_autoptr(GError) error = NULL;
    char **operands;
    gint64 until;
    PrProto proto;

    if (options->bridge &&
        (key || options->shell || has_grant_options(options) || options->pin || needs_no_grant)) {
        g_printerr(_("procroute: --bridge goes with no other option than --for\n"));
        return pr_command_usage(command);
    }
    if (!pr_nameless_is_clear(&options->nameless,
                              has_grant_options(options) || options->pin || needs_no_grant))
        return pr_command_usage(command);
    if (options->isolate + options->sealed + options->shell > 1 ||
        (options->shell && (options->pin || options->plugins || options->digests))) {
        g_printerr(_("procroute: give only one of --sealed, --isolate and --shell; a shell takes "
                     "no option that describes a program\n"));
        return pr_command_usage(command);
    }
    if (!pr_command_parse_period(options->period, &until) ||
        !pr_operands_complete(arguments, key              ? PR_THEN_GRANT
                                         : needs_no_grant ? PR_THEN_APP
                                                          : PR_THEN_PROGRAM_AND_GRANT))
        return PR_EXIT_USAGE;
    operands = *arguments;
    abbreviate_shares(options->shares);
    if (options->via || (needs_no_grant && g_strv_length(operands) == 2))
        return allow_without_grant(command, operands, options);
    if (g_strv_length(operands) <= first || !*operands[first])
        return pr_command_usage(command);
    if (!key && pr_proto_parse(operands[first], &proto) && g_ascii_isdigit(*operands[1]))
        pr_refuse_value(&error, operands[1],
                        _("is no program; name one before the destination, or give --everyone"));
    else if ((grants = parse_grants(operands + first, until, &error)) &&
             (document = pr_document_open(operands[0], PR_OPEN_CREATE, &error)) &&
             check_sets(document->policy, grants, &error))
        (void)(key ? allow_nameless(document, key, grants, options, &error)
                   : allow_app(document, operands[1], grants, options, &error));
    return pr_command_finish(error);
}

int
pr_command_allow(const PrCommand *command, GStrv *arguments)
{
    Options options = {0};
    const GOptionEntry entries[] = {
        {"accept", 0, 0, G_OPTION_ARG_NONE, &options.accept,
         N_("Let DEST reach the program's PORT instead"), NULL},
        {"pin", 0, 0, G_OPTION_ARG_NONE, &options.pin,
         N_("Grant only this exact file, by its SHA-256"), NULL},
        PR_OPTION_SHA256(&options.digests),
        {"name", 0, 0, G_OPTION_ARG_STRING, &options.name, N_("What to call the app"), N_("NAME")},
        {"children", 0, 0, G_OPTION_ARG_STRING, &options.children,
         N_("Which programs that it starts share its grants"), "no|trusted|yes"},
        {"helper", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &options.helpers,
         N_("Share the app's grants with this program, when the app starts it"), N_("PROGRAM")},
        {"via", 0, 0, G_OPTION_ARG_FILENAME, &options.via,
         N_("Let the program use this app's local ports, in place of a GRANT"), N_("APP")},
        {"plugins", 0, 0, G_OPTION_ARG_NONE, &options.plugins,
         N_("Let it load code that a user can change"), NULL},
        PR_OPTION_FLAG("shell", &options.shell,
                       N_("Grant a work shell of this name, in place of a program")),
        PR_OPTION_FLAG("sealed", &options.sealed,
                       N_("Only when started by “procroute run”, after a password")),
        PR_OPTION_FLAG("isolate", &options.isolate,
                       N_("Run it under a user id and in a home of its own")),
        {"share", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &options.shares,
         N_("A folder in your home that the isolated app may use"), N_("FOLDER")},
        {"user", 0, 0, G_OPTION_ARG_STRING_ARRAY, &options.users,
         N_("Only when run by this user or @group"), N_("USER")},
        {"unit", 0, 0, G_OPTION_ARG_STRING_ARRAY, &options.units,
         N_("Only inside this systemd unit"), N_("UNIT")},
        PR_OPTION_FLAG("bridge", &options.bridge,
                       N_("PROGRAM is a bridge or network of containers or virtual machines")),
        PR_OPTION_FOR(&options.period),
        PR_OPTIONS_NAMELESS(&options.nameless),
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) ? allow(command, arguments, &options)
                                                               : PR_EXIT_USAGE;

    g_free(options.children);
    g_free(options.period);
    g_free(options.via);
    g_free(options.name);
    g_strfreev(options.digests);
    g_strfreev(options.helpers);
    g_strfreev(options.shares);
    g_strfreev(options.users);
    g_strfreev(options.units);
    return status;
}

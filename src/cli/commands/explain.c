/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-process.h"
#include "apps/pr-program-name.h"
#include "apps/pr-script.h"
#include "apps/pr-variables.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-bridge-operand.h"
#include "cli/pr-commands.h"
#include "cli/pr-cure.h"
#include "cli/pr-explain-file.h"
#include "cli/pr-profiles.h"
#include "cli/pr-reasons.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-grant.h"
#include "policy/pr-host-name.h"
#include "policy/pr-typed.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixfdlist.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    char *exe;
    char *user;
    int pid;
    gboolean json;
} Options;

/* The operands read as a grant, of one destination and one port. */
static PrGrant *
parse_target(char **operands, GError **error)
{
    g_autofree char *text = g_strjoinv(" ", operands);
    g_autoptr(GPtrArray) grants = pr_typed_parse(text, error);
    const PrGrant *grant = grants ? grants->pdata[0] : NULL;
    const PrInterval *ports = grant ? (PrInterval *)grant->ports->data : NULL;

    if (!grant)
        return NULL;
    if (grants->len == 1 && !grant->until && !grant->whole_vpn && !grant->set && !grant->except &&
        (grant->host ? !pr_host_name_is_wildcard(grant->host) : grant->prefix.length == 128) &&
        (grant->proto == PR_PROTO_ICMP ||
         (grant->proto != PR_PROTO_ANY && grant->ports->len == 1 && ports->first == ports->last)))
        return g_ptr_array_steal_index(grants, 0);
    pr_refuse_value(error, text,
                    _("is not one destination and one service; write it like “10.0.0.5 tcp 22” "
                      "or “10.0.0.5 icmp”"));
    return NULL;
}

/* The one that a program here would try first. */
static char *
find_address(const PrGrant *target, GError **error)
{
    g_autoptr(GResolver) resolver = target->host ? g_resolver_get_default() : NULL;
    GList *addresses;
    char *first;

    if (!target->host)
        return pr_addr_to_string(target->prefix.addr);
    addresses = g_resolver_lookup_by_name(resolver, target->host, NULL, error);
    first = addresses ? g_inet_address_to_string(addresses->data) : NULL;
    g_resolver_free_addresses(addresses);
    return first;
}

static GUnixFDList *
open_program(const PrTarget *program, GError **error)
{
    const char *bridge = pr_who_bridge(program->value);
    g_autofree char *file =
        bridge ? g_strconcat("/sys/class/net/", bridge, NULL) : pr_target_find_file(program);
    int fd = file ? open(file, O_PATH | O_CLOEXEC) : (errno = ENOENT, -1);

    if (fd >= 0)
        return g_unix_fd_list_new_from_array(&fd, 1);
    pr_refuse_value(error, program->value, _("cannot be opened (%s); give the program's full path"),
                    g_strerror(errno));
    return NULL;
}

static JsonObject *
ask(const Options *options, const PrTarget *program, const PrGrant *target, GError **error)
{
    const struct passwd *account = options->user ? getpwnam(options->user) : NULL;
    guint32 uid = account ? account->pw_uid : getuid();
    guint16 port = target->ports->len ? g_array_index(target->ports, PrInterval, 0).first : 0;
    g_autoptr(GUnixFDList) fds = NULL;
    g_autofree char *address = NULL;
    g_autofree char *text = NULL;
    g_autoptr(PrApi) api = NULL;
    JsonObject *answer;

    if (options->user && !account) {
        pr_refuse_value(error, options->user, _("is no user here; give a login name"));
        return NULL;
    }
    if ((options->exe && !(fds = open_program(program, error))) ||
        !(address = find_address(target, error)) || !(api = pr_client_new(TRUE, error)))
        return NULL;
    if (!pr_api_call_explain_sync(api, options->pid, uid, address, pr_proto_name(target->proto),
                                  port, fds, &text, NULL, NULL, error)) {
        pr_client_explain(error);
        return NULL;
    }
    answer = pr_json_parse_object(text, error);
    if (answer)
        pr_json_set_text(answer, "dst", address);
    return answer;
}

static void
add_fix(JsonObject *answer, const PrTarget *program, const PrGrant *target)
{
    g_autofree char *grant = pr_grant_to_string(target);
    g_autoptr(GError) error = NULL;
    PrRefusal refusal = {
        pr_json_text(answer, "policy"),
        pr_json_text(answer, "uuid"),
        pr_json_text(answer, "reason"),
        pr_json_text(answer, "app"),
        program,
        .grant = grant,
        .host = target->host ? NULL : pr_json_text(answer, "host"),
        .other_user = json_object_get_boolean_member_with_default(answer, "other_user", FALSE)};
    g_autofree char *fix = pr_cure_command(&refusal, &error);
    g_autoptr(JsonObject) status = fix ? pr_client_get_status(NULL) : NULL;
    gboolean managed = pr_client_is_managed(status, refusal.uuid);
    g_autofree char *request = NULL;
    g_autofree char *contact = managed ? pr_cure_request(&refusal, status, &request) : NULL;

    pr_json_set_text(answer, "fix", managed ? NULL : fix);
    pr_json_set_text(answer, "request", request);
    pr_json_set_text(answer, "contact", contact);
    if (error)
        pr_json_set_text(answer, "note", error->message);
}

/* A variable of ours that would take the identity from it, or from the program that it wraps. A
 * wrapper that `lends` does so whatever its own start was like. */
static guint
find_variable(const PrScript *script, gboolean lends, gboolean judges_code)
{
    g_auto(GStrv) environment = g_get_environ();
    const char *const *list = (const char *const *)environment;
    g_autofree char *wrapped = script && script->wrapped ? realpath(script->wrapped, NULL) : NULL;
    guint number = pr_variables_find(list, script ? script->interpreter_kind : PR_INTERPRETER_NONE,
                                     judges_code);

    return (number && !lends) || !wrapped
               ? number
               : pr_variables_find(list, pr_interpreter_kind_of(wrapped), judges_code);
}

static gboolean
has_folder(JsonArray *folders, const char *folder)
{
    g_autofree char *path = g_strndup(folder, strlen(folder) - g_str_has_suffix(folder, "/"));

    for (guint i = 0; i < json_array_get_length(folders); i++) {
        if (g_strcmp0(json_array_get_string_element(folders, i), path) == 0)
            return TRUE;
    }
    return FALSE;
}

/* Without tamper detection, being root's is not enough: the kernel must know the folder. */
static gboolean
has_unknown_library_folder(JsonObject *answer)
{
    const char *value = g_getenv("LD_LIBRARY_PATH");
    g_auto(GStrv) folders = g_strsplit(value ? value : "", ":", -1);

    for (char **folder = folders; *folder && json_object_has_member(answer, "places"); folder++) {
        if (!has_folder(json_object_get_array_member(answer, "places"), *folder))
            return TRUE;
    }
    return FALSE;
}

/* The daemon has judged the file. This is what stands between that and a start from here. */
static void
judge_start(JsonObject *answer, const PrTarget *program, gboolean by_caller)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = pr_client_find_policy(status, pr_json_text(answer, "uuid"));
    JsonObject *app = pr_client_find_app(policy, pr_json_text(answer, "app"));
    g_autoptr(PrScript) script = pr_script_read(program->value);
    g_autofree char *variable = NULL;

    if (!app)
        return;
    if (script && !pr_script_is_jar(program->value) &&
        g_strcmp0(pr_json_text(app, "children"), "no") == 0)
        pr_json_set_text(answer, "note",
                         _("this is for the script itself; the programs that it runs get nothing "
                           "without children=trusted"));
    if (by_caller)
        variable = pr_variable_name(
            find_variable(script, g_strcmp0(pr_json_text(app, "children"), "trusted") == 0,
                          json_object_get_boolean_member(status, "tamper_detection")));
    if (by_caller && !variable && has_unknown_library_folder(answer)) {
        variable = pr_variable_name(PR_VARIABLE_LIBRARY_PATH);
        pr_json_set_text(answer, "note",
                         _("LD_LIBRARY_PATH has a folder that is neither the app's own nor the "
                           "loader's; if the app needs it, add it to the app's helpers"));
    }
    if (!variable)
        return;
    if (!pr_json_text(answer, "reason"))
        pr_json_set_text(answer, "verdict",
                         g_strcmp0(pr_json_text(policy, "mode"), "observe") == 0 ? "would-deny"
                                                                                 : "deny");
    pr_json_set_text(answer, "reason", "loader-variable");
    pr_json_set_text(answer, "variable", variable);
    json_object_set_null_member(answer, "key");
    json_object_set_null_member(answer, "grant");
}

/* A helper is added under its own name; anything else is granted as its user would name it. */
static PrTarget *
find_running(guint32 pid, JsonObject *answer)
{
    g_auto(PrProgram) program = pr_program_of_process(pid);
    g_autofree char *name = pr_program_name(&program);
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = pr_client_find_policy(status, pr_json_text(answer, "uuid"));
    g_autoptr(PrTarget) target = NULL;

    program.parent = pr_process_exe(pr_process_parent(pid));
    if (g_strcmp0(pr_json_text(answer, "reason"), "not-helper") != 0)
        target = pr_target_from_program(points, &program);
    /* If its command is granted already, the process was started without that. */
    if (target && !pr_client_has_program(policy, target->value))
        return g_steal_pointer(&target);
    return name ? pr_target_from_logged_name(points, name) : NULL;
}

G_GNUC_PRINTF(2, 3)
static void
print_line(const char *label, const char *format, ...)
{
    g_autofree char *text = NULL;
    va_list arguments;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    pr_print_row((const char *const[]){label, text}, (const guint[]){10}, 2);
}

static void
print_route(JsonObject *answer)
{
    const char *address = pr_json_text(answer, "dst"), *route = pr_json_text(answer, "route");

    if (!json_object_get_boolean_member(answer, "enforcing"))
        print_line(_("route"), _("nothing is being enforced; see “procroute status”"));
    else if (route && pr_json_text(answer, "policy") && pr_json_text(answer, "through"))
        print_line(_("route"), _("%s is internal to “%s”: %s (%s)"), address,
                   pr_json_text(answer, "policy"), route, pr_json_text(answer, "through"));
    else if (json_object_get_boolean_member(answer, "internal"))
        print_line(_("route"), _("%s is internal"), address);
    else if (pr_json_text(answer, "full_tunnel"))
        print_line(_("route"),
                   _("%s is not internal: the full tunnel (%s) carries it for every program"),
                   address, pr_json_text(answer, "full_tunnel"));
    else if (json_object_get_boolean_member(answer, "last_known"))
        print_line(_("route"), _("%s is not internal now, but was when its VPN was last up"),
                   address);
    else
        print_line(_("route"), _("%s is not internal: no guarded VPN carries it"), address);
}

/* Returns whether the program has a route of its own. */
static gboolean
print_routing(JsonObject *answer)
{
    const char *routed = pr_json_text(answer, "routed"), *device = pr_json_text(answer, "device");
    const char *app = pr_json_text(answer, "routed_app");
    g_autofree char *key = app ? pr_app_key(app, "route") : g_strdup("route");

    if (routed && device)
        print_line(_("leaves by"), "%s (%s=%s)", device, key, routed);
    else if (routed)
        print_line(_("leaves by"), _("no device: it has no way there (%s=%s)"), key, routed);
    return routed != NULL;
}

static void
print_request(JsonObject *answer)
{
    g_auto(GStrv) lines = g_strsplit(pr_json_text(answer, "request"), "\n", -1);
    const char *address = pr_json_text(answer, "contact");

    print_line(_("to ask"), "%s", address ? address : pr_cure_who_decides());
    for (char **line = lines; *line; line++)
        print_line("", "%s", *line);
}

static void
print_messages(JsonObject *answer, const char *list, const char *label)
{
    JsonArray *entries =
        json_object_has_member(answer, list) ? json_object_get_array_member(answer, list) : NULL;

    for (guint i = 0; entries && i < json_array_get_length(entries); i++)
        print_line(label, "%s", pr_json_text(json_array_get_object_element(entries, i), "message"));
}

static void
print_answer(JsonObject *answer)
{
    const char *verdict = pr_json_text(answer, "verdict"), *app = pr_json_text(answer, "app");
    const char *reason = pr_json_text(answer, "reason"), *key = pr_json_text(answer, "key");
    const char *exe = pr_json_text(answer, "exe"), *grant = pr_json_text(answer, "grant");
    const char *listener = pr_json_text(answer, "listener");
    g_autofree char *why = reason ? pr_reason_for_output(reason, pr_reason_describe(reason)) : NULL;
    g_autofree char *styled = pr_styled(!reason                        ? PR_STYLE_GOOD
                                        : g_str_equal(verdict, "deny") ? PR_STYLE_BAD
                                                                       : PR_STYLE_WARNING,
                                        verdict);

    g_print("%-10s  %s\n", _("verdict"), styled);
    if (!listener && (!print_routing(answer) || json_object_get_boolean_member(answer, "internal")))
        print_route(answer);
    if (pr_json_text(answer, "host"))
        print_line(_("name"), "%s", pr_json_text(answer, "host"));
    if (exe)
        print_line(_("program"), "%s", exe);
    if (listener)
        print_line(_("port"), _("the app %s listens there"), listener);
    else if (app)
        print_line(_("app"), "%s", app);
    if (why)
        print_line(_("reason"), "%s", why);
    if (pr_json_text(answer, "variable"))
        print_line(_("variable"), _("%s is set here, so a start from here would fail"),
                   pr_json_text(answer, "variable"));
    if (pr_json_text(answer, "note"))
        print_line(_("note"), "%s", pr_json_text(answer, "note"));
    if (pr_json_text(answer, "proxy"))
        print_line(_("proxy"),
                   _("%s is set, so the program may connect to that proxy instead. A grant for a "
                     "proxy opens all that is behind it."),
                   pr_json_text(answer, "proxy"));
    print_messages(answer, "waiting", _("waiting"));
    print_messages(answer, "overlapping", _("note"));
    if (key && !listener)
        print_line(_("grant"), "%s=%s", key, grant ? grant : "auto");
    if (pr_json_text(answer, "fix"))
        print_line(_("to allow"), "%s", pr_json_text(answer, "fix"));
    if (pr_json_text(answer, "request"))
        print_request(answer);
}

/* Only its name: the value may hold a password. */
static void
add_proxy(JsonObject *answer, guint32 pid)
{
    static const char *const names[] = {"https_proxy", "HTTPS_PROXY", "http_proxy",
                                        "HTTP_PROXY",  "all_proxy",   "ALL_PROXY"};
    g_auto(GStrv) environment = pid ? pr_process_strings(pid, "environ") : g_get_environ();

    for (guint i = 0; i < G_N_ELEMENTS(names) && !pr_json_text(answer, "proxy"); i++) {
        const char *value = g_environ_getenv(environment, names[i]);

        pr_json_set_text(answer, "proxy", value && *value ? names[i] : NULL);
    }
}

static JsonObject *
ask_machine(const Options *options, const PrGrant *target, GError **error)
{
    const char *bridge = options->exe ? pr_who_bridge(options->exe) : NULL;
    g_autoptr(PrTarget) program = bridge         ? pr_bridge_operand_find(bridge, error)
                                  : options->exe ? pr_target_from_name(options->exe, error)
                                                 : NULL;
    JsonObject *answer = *error ? NULL : ask(options, program, target, error);

    if (answer && bridge)
        pr_json_set_text(answer, "exe", program->value);
    else if (answer && options->exe && g_strcmp0(pr_json_text(answer, "reason"), "not-served") != 0)
        judge_start(answer, program, !options->user && getuid() != 0);
    if (answer)
        json_object_remove_member(answer, "places");
    if (answer && !options->exe)
        program = find_running(options->pid, answer);
    if (answer) {
        add_fix(answer, program, target);
        add_proxy(answer, options->pid);
    }
    return answer;
}

static gboolean
is_target(char **operands)
{
    g_autoptr(PrGrant) target = parse_target(operands, NULL);

    return target != NULL;
}

/* Without --exe or --pid, the program comes before the destination, and after any policy's file. */
static char **
take_subject(char **operands, Options *options, const char **file)
{
    gboolean named = options->exe || options->pid;

    if (pr_profiles_is_spelt_as_file(*operands) &&
        (named || g_str_has_suffix(*operands, ".nmconnection") ||
         (operands[1] && !is_target(operands + 1) && is_target(operands + 2))))
        *file = *operands++;
    if (!named && *operands && operands[1] && !is_target(operands))
        options->exe = g_strdup(*operands++);
    return operands;
}

static int
explain(char **operands, Options *options)
{
    const char *file = NULL;
    g_autoptr(GError) error = NULL;
    g_autoptr(PrGrant) target = parse_target(take_subject(operands, options, &file), &error);
    g_autoptr(JsonObject) answer = NULL;

    if (target && file && (!options->exe || options->pid || options->user))
        pr_fail(&error, PR_ERROR_INVALID,
                _("--pid and --user do not work with a policy's file; give only a program"));
    else if (target && (!options->exe == !options->pid || options->pid < 0))
        pr_fail(
            &error, PR_ERROR_INVALID,
            _("give either a program, as in “procroute explain curl 10.0.0.5 tcp 80”, or --pid N"));
    if (!target || error) {
        pr_command_finish(error);
        return PR_EXIT_USAGE;
    }
    answer = file ? pr_explain_file(file, options->exe, target, &error)
                  : ask_machine(options, target, &error);
    if (!answer)
        return pr_command_finish(error);
    (options->json ? pr_print_json : print_answer)(answer);
    return g_str_equal(pr_json_text(answer, "verdict"), "deny") ? PR_EXIT_NO : PR_EXIT_OK;
}

int
pr_command_explain(const PrCommand *command, GStrv *arguments)
{
    Options options = {0};
    const GOptionEntry entries[] = {
        {"exe", 0, 0, G_OPTION_ARG_FILENAME, &options.exe, N_("A program, as if it were started"),
         N_("PATH")},
        {"user", 0, 0, G_OPTION_ARG_STRING, &options.user, N_("Who would start it, if not you"),
         N_("USER")},
        {"pid", 0, 0, G_OPTION_ARG_INT, &options.pid, N_("A running process"), "N"},
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) ? explain(*arguments, &options)
                                                               : PR_EXIT_USAGE;

    g_free(options.exe);
    g_free(options.user);
    return status;
}

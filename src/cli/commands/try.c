/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-program-name.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/pr-commands.h"
#include "cli/pr-cure.h"
#include "cli/pr-operands.h"
#include "cli/pr-profiles.h"
#include "cli/pr-reasons.h"
#include "cli/suggest/pr-advice.h"
#include "ipc/pr-client.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_LISTED 50

typedef struct {
    NMConnection *profile;
    PrPolicy *policy;
    PrEntryPoints *points;
    PrTarget *command; /* NULL if it can run anything */
    GPid pid;
    GPtrArray *refusals; /* lines, as are the next */
    GPtrArray *cures;
    GPtrArray *shell_cures; /* these come before the command that opens `shell` */
    char *shell;
    char **words;
    JsonObject *status;
    gboolean more;
} Attempt;

static void
attempt_clear(Attempt *attempt)
{
    g_clear_object(&attempt->profile);
    g_clear_pointer(&attempt->policy, pr_policy_unref);
    g_clear_pointer(&attempt->command, pr_target_free);
    pr_entry_points_free(attempt->points);
    g_clear_pointer(&attempt->status, json_object_unref);
    g_ptr_array_unref(attempt->refusals);
    g_ptr_array_unref(attempt->cures);
    g_ptr_array_unref(attempt->shell_cures);
    g_free(attempt->shell);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Attempt, attempt_clear)

static gboolean
is_commands_own(const Attempt *attempt, const PrProgram *program)
{
    return attempt->command && pr_target_covers(attempt->points, attempt->command, program);
}

/* A helper is best granted through its command: that opens nothing for the helper on its own. */
static PrTarget *
find_app(const Attempt *attempt, const PrProgram *program)
{
    PrNeeds needs;

    if (is_commands_own(attempt, program) && pr_target_check(attempt->command, &needs, NULL))
        return pr_target_from_logged_name(attempt->points, attempt->command->value);
    return pr_target_from_program(attempt->points, program);
}

/* Sets `lends` if the app is there, and only keeps its grants from the programs that it starts. */
static PrTarget *
find_target(const Attempt *attempt, const char *reason, const PrProgram *program, gboolean *lends)
{
    gboolean unknown = g_str_equal(reason, "no-identity");
    g_autofree char *name = pr_program_name(program);
    g_autoptr(PrTarget) target =
        unknown || g_str_equal(reason, "not-served") ? find_app(attempt, program) : NULL;
    const PrApp *app = target && unknown ? pr_edit_find_program(attempt->policy, target) : NULL;

    /* With an app that lends, the program must have been started some other way. */
    if (!target || (app && app->children))
        return name ? pr_target_from_logged_name(attempt->points, name) : NULL;
    *lends = app && !g_str_equal(target->value, name);
    return g_steal_pointer(&target);
}

/* In a granted editor's terminal, the command is meant, and not one more helper for the editor. */
static void
disown_if_typed(const Attempt *attempt, JsonObject *record, const PrProgram *program)
{
    const PrApp *app =
        attempt->command ? pr_edit_find_program(attempt->policy, attempt->command) : NULL;

    if (!g_str_equal(pr_json_text(record, "reason"), "not-helper") ||
        !is_commands_own(attempt, program) ||
        (app && g_strcmp0(app->name, pr_json_text(record, "app")) == 0))
        return;
    pr_json_set_text(record, "reason", "no-identity");
    pr_json_set_text(record, "app", NULL);
}

static gboolean
has_grant(const Attempt *attempt, const char *name, JsonObject *record, const char *text)
{
    const PrApp *app = name ? pr_policy_find_app(attempt->policy, name) : NULL;
    g_autoptr(PrGrant) grant = app ? pr_grant_parse(text, NULL) : NULL;
    guint16 port = json_object_get_int_member_with_default(record, "port", 0);

    return grant && pr_advice_covers(app->allow, NULL, pr_json_text(record, "host"),
                                     grant->prefix.addr, pr_service_of(grant->proto, port));
}

/* Whether naming the program could be what is missing. */
static gboolean
check_port(const Attempt *attempt, JsonObject *record, PrRefusal *refusal, GError **error)
{
    const PrApp *local_client = pr_edit_find_local_client(attempt->policy, refusal->target);

    refusal->other_user = pr_client_port_is_anothers(pr_json_text(record, "dst"),
                                                     json_object_get_int_member(record, "port"));
    return refusal->other_user || !local_client || !refusal->app ||
           !pr_edit_is_local_client(attempt->policy, refusal->app, local_client->name) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("this program may use the port, but not when it is started in this way; "
                     "“procroute explain” says more"));
}

/* A peer that connects to us was not looked up, whatever name its address has. */
static char *
name_grant(JsonObject *record, const char *grant)
{
    gboolean inbound = g_strcmp0(pr_json_text(record, "direction"), "in") == 0;

    return pr_cure_name_grant(grant, inbound ? NULL : pr_json_text(record, "host"));
}

static char *
find_cure(const Attempt *attempt, JsonObject *record, const PrProgram *program, const char *grant,
          GError **error)
{
    gboolean inbound = g_strcmp0(pr_json_text(record, "direction"), "in") == 0, lends = FALSE;
    g_autoptr(PrTarget) target =
        find_target(attempt, pr_json_text(record, "reason"), program, &lends);
    g_autofree char *named = name_grant(record, grant);
    PrRefusal refusal = {
        nm_connection_get_id(attempt->profile),
        nm_connection_get_uuid(attempt->profile),
        pr_json_text(record, "reason"),
        pr_json_text(record, "app"),
        target,
        named,
        inbound ? "--accept" : NULL,
        .has_grant = inbound || has_grant(attempt, pr_json_text(record, "app"), record, grant)};

    if (target && g_str_equal(refusal.reason, "not-served") &&
        !check_port(attempt, record, &refusal, error))
        return NULL;
    if (lends)
        refusal.option = inbound ? "--accept --children=trusted" : "--children=trusted";
    if (pr_client_is_managed(attempt->status, refusal.uuid))
        return pr_cure_request(&refusal, attempt->status, NULL);
    return pr_cure_command(&refusal, error);
}

/* No file stands for such a program, or only until it is next built. */
static gboolean
needs_shell(const Attempt *attempt, JsonObject *record, const PrProgram *program)
{
    gboolean lends = FALSE;
    g_autoptr(PrTarget) target = g_str_equal(pr_json_text(record, "reason"), "no-identity") &&
                                         g_strcmp0(pr_json_text(record, "direction"), "in") != 0
                                     ? find_target(attempt, "no-identity", program, &lends)
                                     : NULL;
    PrNeeds needs;

    return target &&
           (!pr_target_check(target, &needs, NULL) || (needs.pin && !target->is_appimage));
}

static void
add_shell_cure(Attempt *attempt, JsonObject *record, const char *grant)
{
    g_autofree char *named = name_grant(record, grant);
    PrRefusal refusal = {nm_connection_get_id(attempt->profile),
                         nm_connection_get_uuid(attempt->profile), "no-grant", .grant = named,
                         .option = "--shell"};
    g_autofree char *cure = NULL;

    for (guint i = 0; !attempt->shell && i < attempt->policy->apps->len; i++) {
        const PrApp *app = attempt->policy->apps->pdata[i];

        if (app->start == PR_START_SHELL && has_grant(attempt, app->name, record, grant))
            attempt->shell = g_strdup(app->name);
    }
    if (pr_client_is_managed(attempt->status, refusal.uuid) ||
        has_grant(attempt, attempt->shell, record, grant))
        return;
    if (!attempt->shell)
        attempt->shell = pr_edit_name_default_shell(attempt->policy);
    refusal.app = attempt->shell;
    cure = pr_cure_command(&refusal, NULL);
    pr_text_add_once(attempt->shell_cures, cure);
}

/* NULL unless one destination and service are known. */
static char *
grant_of(JsonObject *record)
{
    gint64 port = json_object_get_int_member_with_default(record, "port", 0);
    const char *proto = pr_json_text(record, "proto"), *peer = pr_json_text(record, "dst");

    if (!peer || !proto || !g_ascii_isalpha(*proto) || (!port && !g_str_equal(proto, "icmp")))
        return NULL;
    return port ? g_strdup_printf("%s %s %d", peer, proto, (int)port)
                : g_strconcat(peer, " icmp", NULL);
}

static void
add_refusal(Attempt *attempt, JsonObject *record, const PrProgram *program, const char *grant)
{
    const char *reason = pr_json_text(record, "reason"), *comm = pr_json_text(record, "comm");
    g_autofree char *name = pr_program_name(program);
    g_autoptr(GError) error = NULL;
    g_autofree char *cure = find_cure(attempt, record, program, grant, &error);
    g_autofree char *named = name_grant(record, grant);
    g_autofree char *why =
        pr_reason_for_output(reason, error ? error->message : pr_reason_describe(reason));
    g_autoptr(GString) line = g_string_new(NULL);

    g_string_printf(line, "%s → %s: %s", name ? name : comm ? comm : "?", named, why);
    if (program->variable)
        g_string_append_printf(line, " (%s)", program->variable);
    if (program->parent &&
        json_object_get_int_member_with_default(record, "pid", 0) != attempt->pid) {
        g_string_append(line, "; ");
        g_string_append_printf(line, _("started by %s"), program->parent);
    }
    pr_text_add_once(attempt->refusals, line->str);
    if (cure)
        pr_text_add_once(attempt->cures, cure);
    if (needs_shell(attempt, record, program))
        add_shell_cure(attempt, record, grant);
}

/* All of this user's, since the work may be done by a service that the command only talks to. */
static void
on_record(char *line, gpointer data)
{
    Attempt *attempt = data;
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);
    g_autofree char *grant = record ? grant_of(record) : NULL;
    g_auto(PrProgram) program = {0};

    if (!grant || !pr_json_text(record, "reason") ||
        g_strcmp0(pr_json_text(record, "verdict"), "revoke") == 0 ||
        g_strcmp0(pr_json_text(record, "policy"), nm_connection_get_id(attempt->profile)) != 0 ||
        json_object_get_int_member_with_default(record, "uid", -1) != getuid())
        return;
    if (attempt->refusals->len >= MOST_LISTED) {
        attempt->more = TRUE;
        return;
    }
    program = pr_client_read_program(record);
    disown_if_typed(attempt, record, &program);
    add_refusal(attempt, record, &program, grant);
}

static void
print_lines(const char *title, const GPtrArray *lines)
{
    if (lines->len)
        g_print("%s\n", title);
    for (guint i = 0; i < lines->len; i++) {
        g_autofree char *line = pr_text_printable(lines->pdata[i]);

        g_print("  %s\n", line);
    }
}

static void
print_shell_cures(const Attempt *attempt)
{
    g_autofree char *name = pr_text_shell_word(attempt->shell);
    GString *command = g_string_new(NULL);

    g_string_printf(command, "procroute shell %s --", name);
    for (char **word = attempt->words; *word; word++) {
        g_autofree char *quoted = pr_text_shell_word(*word);

        g_string_append_printf(command, " %s", quoted);
    }
    g_ptr_array_add(attempt->shell_cures, g_string_free(command, FALSE));
    print_lines(_("Your own code and tools are best run in a work shell:"), attempt->shell_cures);
}

static void
print_outcome(const Attempt *attempt)
{
    const char *uuid = nm_connection_get_uuid(attempt->profile);
    JsonObject *policy =
        attempt->refusals->len ? NULL : pr_client_find_policy(attempt->status, uuid);
    gboolean managed = pr_client_is_managed(attempt->status, uuid);

    print_lines(_("While the command ran, these programs of yours were refused:"),
                attempt->refusals);
    if (attempt->more)
        g_print(_("“procroute log” has more.\n"));
    print_lines(managed ? _("To ask your organization for what you recognise:")
                        : _("To allow what you recognise:"),
                attempt->cures);
    if (attempt->shell)
        print_shell_cures(attempt);
    if (managed && attempt->refusals->len && !attempt->cures->len && !attempt->shell)
        g_print("%s\n", pr_cure_who_decides());
    if (policy && json_array_get_length(json_object_get_array_member(policy, "internal")))
        g_print(_("Nothing was refused.\n"));
    else if (!attempt->refusals->len)
        g_print(_("Nothing was refused, but this policy guards nothing now; is its VPN up?\n"));
}

static void
outlast(G_GNUC_UNUSED int number)
{
}

/* Ctrl-C ends the command, and the report still comes. */
static gboolean
run(Attempt *attempt, char **words, int *code, GError **error)
{
    int status = 0;

    sigaction(SIGINT, &(struct sigaction){.sa_handler = outlast, .sa_flags = SA_RESTART}, NULL);
    if (!g_spawn_async(NULL, words, NULL,
                       G_SPAWN_SEARCH_PATH | G_SPAWN_CHILD_INHERITS_STDIN |
                           G_SPAWN_DO_NOT_REAP_CHILD,
                       NULL, NULL, &attempt->pid, error))
        return FALSE;
    waitpid(attempt->pid, &status, 0);
    signal(SIGINT, SIG_DFL);
    *code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return TRUE;
}

static gboolean
prepare(Attempt *attempt, char **operands, GError **error)
{
    g_autoptr(NMClient) client = pr_profiles_connect(error);
    g_autoptr(NMConnection) profile =
        client ? pr_profiles_find(client, operands[0], FALSE, error) : NULL;

    if (!profile || !pr_client_sync(error))
        return FALSE;
    attempt->profile = nm_simple_connection_new_clone(profile);
    attempt->policy = pr_profile_parse(profile);
    attempt->words = operands + 1;
    attempt->command = pr_target_from_command((const char *const *)operands + 1, NULL);
    return TRUE;
}

int
pr_command_try(const PrCommand *command, GStrv *arguments)
{
    g_auto(Attempt) attempt = {.points = pr_entry_points_new(),
                               .refusals = g_ptr_array_new_with_free_func(g_free),
                               .cures = g_ptr_array_new_with_free_func(g_free),
                               .shell_cures = g_ptr_array_new_with_free_func(g_free)};
    PrLogReader log = {.each = on_record, .data = &attempt};
    g_autoptr(GError) error = NULL;
    int code = 0;

    if (!pr_command_parse(command, NULL, arguments) ||
        !pr_operands_complete(arguments, PR_THEN_COMMAND))
        return PR_EXIT_USAGE;
    if (!(*arguments)[1])
        return pr_command_usage(command);
    if (prepare(&attempt, *arguments, &error) && (log.api = pr_client_new(TRUE, &error))) {
        log.since = g_get_real_time();
        if (run(&attempt, *arguments + 1, &code, &error) &&
            (attempt.status = pr_client_get_status(&error)) && pr_client_read_log(&log, &error))
            print_outcome(&attempt);
    }
    g_clear_object(&log.api);
    g_free(log.cursor);
    return error ? pr_command_finish(error) : attempt.refusals->len ? PR_EXIT_NO : code;
}

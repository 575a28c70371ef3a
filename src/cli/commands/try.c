/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-program-name.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/pr-commands.h"
#include "cli/pr-cure.h"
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
    JsonObject *status;
    gboolean more;
} Trial;

static void
trial_clear(Trial *trial)
{
    g_clear_object(&trial->profile);
    g_clear_pointer(&trial->policy, pr_policy_unref);
    g_clear_pointer(&trial->command, pr_target_free);
    pr_entry_points_free(trial->points);
    g_clear_pointer(&trial->status, json_object_unref);
    g_ptr_array_unref(trial->refusals);
    g_ptr_array_unref(trial->cures);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Trial, trial_clear)

static gboolean
is_commands_own(const Trial *trial, const PrProgram *program)
{
    return trial->command && pr_target_covers(trial->points, trial->command, program);
}

/* A helper is best granted through its command: that opens nothing for the helper on its own. */
static PrTarget *
find_app(const Trial *trial, const PrProgram *program)
{
    PrNeeds needs;

    if (is_commands_own(trial, program) && pr_target_check(trial->command, &needs, NULL))
        return pr_target_from_logged_name(trial->points, trial->command->value);
    return pr_target_from_program(trial->points, program);
}

/* Sets `lends` if the app is there, and only keeps its grants from the programs that it starts. */
static PrTarget *
find_target(const Trial *trial, const char *reason, const PrProgram *program, gboolean *lends)
{
    gboolean unknown = g_str_equal(reason, "no-identity");
    g_autofree char *name = pr_program_name(program);
    g_autoptr(PrTarget) target =
        unknown || g_str_equal(reason, "not-served") ? find_app(trial, program) : NULL;
    const PrApp *app = target && unknown ? pr_edit_find_program(trial->policy, target) : NULL;

    /* With an app that lends, the program must have been started some other way. */
    if (!target || (app && app->children))
        return name ? pr_target_from_logged_name(trial->points, name) : NULL;
    *lends = app && !g_str_equal(target->value, name);
    return g_steal_pointer(&target);
}

/* In a granted editor's terminal, the command is meant, and not one more helper for the editor. */
static void
disown_if_typed(const Trial *trial, JsonObject *record, const PrProgram *program)
{
    const PrApp *app = trial->command ? pr_edit_find_program(trial->policy, trial->command) : NULL;

    if (!g_str_equal(pr_json_text(record, "reason"), "not-helper") ||
        !is_commands_own(trial, program) ||
        (app && g_strcmp0(app->name, pr_json_text(record, "app")) == 0))
        return;
    pr_json_set_text(record, "reason", "no-identity");
    pr_json_set_text(record, "app", NULL);
}

static gboolean
has_grant(const Trial *trial, JsonObject *record, const char *text)
{
    const PrApp *app = pr_json_text(record, "app")
                           ? pr_policy_find_app(trial->policy, pr_json_text(record, "app"))
                           : NULL;
    g_autoptr(PrGrant) grant = app ? pr_grant_parse(text, NULL) : NULL;
    guint16 port = json_object_get_int_member_with_default(record, "port", 0);

    return grant && pr_advice_covers(app->allow, NULL, pr_json_text(record, "host"),
                                     grant->prefix.addr, pr_service_of(grant->proto, port));
}

/* Whether naming the program could be what is missing. */
static gboolean
check_port(const Trial *trial, JsonObject *record, PrRefusal *refusal, GError **error)
{
    const PrApp *guest = pr_edit_find_guest(trial->policy, refusal->target);

    refusal->other_user = pr_client_port_is_anothers(pr_json_text(record, "dst"),
                                                     json_object_get_int_member(record, "port"));
    return refusal->other_user || !guest || !refusal->app ||
           !pr_edit_is_guest(trial->policy, refusal->app, guest->name) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("the port is open to this program, but not as it was started; “procroute "
                     "explain” says more"));
}

static char *
find_cure(const Trial *trial, JsonObject *record, const PrProgram *program, const char *grant,
          GError **error)
{
    gboolean inbound = g_strcmp0(pr_json_text(record, "direction"), "in") == 0, lends = FALSE;
    g_autoptr(PrTarget) target =
        find_target(trial, pr_json_text(record, "reason"), program, &lends);
    PrRefusal refusal = {nm_connection_get_id(trial->profile),
                         nm_connection_get_uuid(trial->profile),
                         pr_json_text(record, "reason"),
                         pr_json_text(record, "app"),
                         target,
                         grant,
                         inbound ? "--accept" : NULL,
                         .has_grant = inbound || has_grant(trial, record, grant)};

    if (target && g_str_equal(refusal.reason, "not-served") &&
        !check_port(trial, record, &refusal, error))
        return NULL;
    if (lends)
        refusal.option = inbound ? "--accept --children=trusted" : "--children=trusted";
    if (pr_client_is_managed(trial->status, refusal.uuid))
        return pr_cure_request(&refusal, trial->status, NULL);
    return pr_cure_command(&refusal, error);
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
add_refusal(Trial *trial, JsonObject *record, const PrProgram *program, const char *grant)
{
    const char *reason = pr_json_text(record, "reason"), *comm = pr_json_text(record, "comm");
    g_autofree char *name = pr_program_name(program);
    g_autoptr(GError) error = NULL;
    g_autofree char *cure = find_cure(trial, record, program, grant, &error);
    g_autoptr(GString) line = g_string_new(NULL);

    g_string_printf(line, "%s → %s: %s: %s",
                    name   ? name
                    : comm ? comm
                           : "?",
                    grant, reason, error ? error->message : pr_reason_describe(reason));
    if (program->variable)
        g_string_append_printf(line, " (%s)", program->variable);
    if (program->parent &&
        json_object_get_int_member_with_default(record, "pid", 0) != trial->pid) {
        g_string_append(line, "; ");
        g_string_append_printf(line, _("started by %s"), program->parent);
    }
    pr_text_add_once(trial->refusals, line->str);
    if (cure)
        pr_text_add_once(trial->cures, cure);
}

/* All of this user's, since the work may be done by a service that the command only talks to. */
static void
on_record(char *line, gpointer data)
{
    Trial *trial = data;
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);
    g_autofree char *grant = record ? grant_of(record) : NULL;
    g_auto(PrProgram) program = {0};

    if (!grant || !pr_json_text(record, "reason") ||
        g_strcmp0(pr_json_text(record, "verdict"), "revoke") == 0 ||
        g_strcmp0(pr_json_text(record, "policy"), nm_connection_get_id(trial->profile)) != 0 ||
        json_object_get_int_member_with_default(record, "uid", -1) != getuid())
        return;
    if (trial->refusals->len >= MOST_LISTED) {
        trial->more = TRUE;
        return;
    }
    program = pr_client_read_program(record);
    disown_if_typed(trial, record, &program);
    add_refusal(trial, record, &program, grant);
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
print_outcome(const Trial *trial)
{
    const char *uuid = nm_connection_get_uuid(trial->profile);
    JsonObject *policy = trial->refusals->len ? NULL : pr_client_find_policy(trial->status, uuid);
    gboolean managed = pr_client_is_managed(trial->status, uuid);

    print_lines(_("Refused while it ran, of all your programs:"), trial->refusals);
    if (trial->more)
        g_print(_("“procroute log” has more.\n"));
    print_lines(managed ? _("To ask your organization for what you recognise:")
                        : _("To allow what you recognise:"),
                trial->cures);
    if (managed && trial->refusals->len && !trial->cures->len)
        g_print("%s\n", pr_cure_who_decides());
    if (policy && json_array_get_length(json_object_get_array_member(policy, "internal")))
        g_print(_("Nothing was refused.\n"));
    else if (!trial->refusals->len)
        g_print(_("Nothing was refused, but this policy guards nothing now; is its VPN up?\n"));
}

static void
outlast(G_GNUC_UNUSED int number)
{
}

/* Ctrl-C ends the command, and the report still comes. */
static gboolean
run(Trial *trial, char **words, int *code, GError **error)
{
    int status = 0;

    sigaction(SIGINT, &(struct sigaction){.sa_handler = outlast, .sa_flags = SA_RESTART}, NULL);
    if (!g_spawn_async(NULL, words, NULL,
                       G_SPAWN_SEARCH_PATH | G_SPAWN_CHILD_INHERITS_STDIN |
                           G_SPAWN_DO_NOT_REAP_CHILD,
                       NULL, NULL, &trial->pid, error))
        return FALSE;
    waitpid(trial->pid, &status, 0);
    signal(SIGINT, SIG_DFL);
    *code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return TRUE;
}

static gboolean
prepare(Trial *trial, char **operands, GError **error)
{
    g_autoptr(NMClient) client = pr_profiles_connect(error);
    g_autoptr(NMConnection) profile =
        client ? pr_profiles_find(client, operands[0], FALSE, error) : NULL;

    if (!profile || !pr_client_sync(error))
        return FALSE;
    trial->profile = nm_simple_connection_new_clone(profile);
    trial->policy = pr_profile_parse(profile);
    trial->command = pr_target_from_command((const char *const *)operands + 1, NULL);
    return TRUE;
}

int
pr_command_try(const PrCommand *command, GStrv *arguments)
{
    g_auto(Trial) trial = {.points = pr_entry_points_new(),
                           .refusals = g_ptr_array_new_with_free_func(g_free),
                           .cures = g_ptr_array_new_with_free_func(g_free)};
    PrLogReader log = {.each = on_record, .data = &trial};
    g_autoptr(GError) error = NULL;
    int code = 0;

    if (!pr_command_parse(command, NULL, arguments) ||
        !pr_operands_complete(arguments, PR_THEN_COMMAND))
        return PR_EXIT_USAGE;
    if (!(*arguments)[1])
        return pr_command_usage(command);
    if (prepare(&trial, *arguments, &error) && (log.api = pr_client_new(TRUE, &error))) {
        log.since = g_get_real_time();
        if (run(&trial, *arguments + 1, &code, &error) &&
            (trial.status = pr_client_get_status(&error)) && pr_client_read_log(&log, &error))
            print_outcome(&trial);
    }
    g_clear_object(&log.api);
    g_free(log.cursor);
    return error ? pr_command_finish(error) : trial.refusals->len ? PR_EXIT_NO : code;
}

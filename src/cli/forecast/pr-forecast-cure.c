/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-forecast-cure.h"

#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "cli/pr-reasons.h"

#include <string.h>

struct PrProgramCure {
    PrForecast *forecast;
    const PrSeen *seen;
    char *explanation;
    char *options; /* of `allow`; NULL if that is no cure */
    char *operands;
    gboolean needs_grant;
    gboolean for_user; /* `allow` can limit it to one user */
    GPtrArray *shells; /* PrApp, if it belongs in a work shell */
};

static gboolean
is_for(const PrProgramCure *cure, const char *reason)
{
    return g_str_equal(cure->seen->reason, reason);
}

/* Both `value` and `who` may be NULL. */
static void
set_command(PrProgramCure *cure, const char *option, const char *value, const char *who)
{
    g_autofree char *quoted = value ? pr_text_shell_word(value) : NULL;
    g_autofree char *policy = pr_text_shell_word(cure->forecast->path);
    g_autofree char *word = who ? pr_text_shell_word(who) : NULL;

    cure->options = g_strconcat(*option ? " " : "", option, quoted ? " " : NULL, quoted, NULL);
    cure->operands =
        g_strconcat(who && *who == '-' ? "-- " : "", policy, word ? " " : NULL, word, NULL);
}

static void
set_explanation(PrProgramCure *cure, const char *text)
{
    g_free(cure->explanation);
    cure->explanation = g_strdup(text);
}

static void
send_to_shell(PrProgramCure *cure)
{
    const PrPolicy *policy = cure->forecast->policy;
    g_autofree char *name = pr_edit_name_default_shell(policy);

    set_explanation(cure, _("a grant for this file would not be safe, so its users must run it in "
                            "a work shell"));
    set_command(cure, "--shell", NULL, name);
    cure->shells = g_ptr_array_new();
    for (guint i = 0; i < policy->apps->len; i++) {
        if (((PrApp *)policy->apps->pdata[i])->start == PR_START_SHELL)
            g_ptr_array_add(cure->shells, policy->apps->pdata[i]);
    }
}

/* A file that is not here is taken at its word, as `allow` takes it for a policy's file. */
static gboolean
can_be_granted(const char *program, PrNeeds *needs)
{
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();
    g_autoptr(PrTarget) target = pr_target_from_logged_name(points, program);

    return !target->runs_anything && !pr_survey_is_in_users_place(program) &&
           pr_edit_check_path(program, PR_PATH_OF_FILE, NULL) &&
           (!target->real || (pr_target_check(target, needs, NULL) && !needs->pin));
}

static void
cure_program(PrProgramCure *cure)
{
    const PrSeen *seen = cure->seen;
    PrNeeds needs = {0};

    if (!can_be_granted(seen->exe, &needs)) {
        if (!is_for(cure, "not-served"))
            send_to_shell(cure);
    } else if (is_for(cure, "not-served")) {
        set_command(cure, needs.plugins ? "--plugins --via" : "--via", seen->app, seen->exe);
        cure->needs_grant = FALSE;
    } else if (is_for(cure, "not-helper") && *seen->exe == '/') {
        set_command(cure, "--helper", seen->exe, seen->app);
    } else {
        set_command(cure, needs.plugins ? "--plugins" : "", NULL, seen->exe);
        cure->for_user = TRUE;
    }
}

static gboolean
is_digest(const char *text)
{
    return text && strlen(text) == 64 && strspn(text, "0123456789abcdef") == 64;
}

static void
cure_app(PrProgramCure *cure, const PrApp *app)
{
    if (is_for(cure, "no-grant")) {
        set_command(cure, app->start == PR_START_SHELL ? "--shell" : "", NULL, app->name);
        cure->for_user = !app->user->len && !app->start && !app->bridge->len;
    } else if (is_for(cure, "wrong-digest") && is_digest(cure->seen->detail)) {
        set_command(cure, "--sha256", cure->seen->detail, app->name);
    } else if (is_for(cure, PR_UNPROVEN)) {
        g_free(cure->explanation);
        cure->explanation = g_strdup_printf(
            _("the app %s has the grant, but the logs do not show whether the program is that "
              "app; observe with this policy to find out"),
            app->name);
    }
}

PrProgramCure *
pr_program_cure_new(PrForecast *forecast, const PrSeen *seen)
{
    static const char *const of_program[] = {"no-identity", "wrong-user", "not-helper",
                                             "not-served", NULL};
    PrProgramCure *cure = g_new(PrProgramCure, 1);

    *cure = (PrProgramCure){forecast, seen, g_strdup(pr_reason_describe(seen->reason)),
                            .needs_grant = TRUE};
    if (is_for(cure, "kernel-socket")) {
        set_explanation(cure, _("allow.kernel has no grant for this"));
        set_command(cure, "--kernel", NULL, NULL);
    } else if (is_for(cure, "forwarded")) {
        set_command(cure, "--forwarded", NULL, NULL);
    } else if (g_strv_contains(of_program, seen->reason)) {
        cure_program(cure);
    } else if (seen->app) {
        cure_app(cure, pr_app_matcher_get(forecast->matcher, seen->app));
    }
    return cure;
}

void
pr_program_cure_free(PrProgramCure *cure)
{
    g_free(cure->explanation);
    g_free(cure->options);
    g_free(cure->operands);
    g_clear_pointer(&cure->shells, g_ptr_array_unref);
    g_free(cure);
}

const char *
pr_program_cure_explain(const PrProgramCure *cure)
{
    return cure->explanation;
}

static char *
open_shell(const PrProgramCure *cure, const PrSighting *sighting)
{
    PrReplayFlow flow = pr_sighting_flow(sighting);

    for (guint i = 0; cure->shells && i < cure->shells->len; i++) {
        const PrApp *shell = cure->shells->pdata[i];
        g_autofree char *word = pr_text_shell_word(shell->name);

        if (pr_replay_decide(cure->forecast->replay, &(PrReplaySubject){.app = shell}, &flow)
                .verdict == PR_VERDICT_ALLOW)
            return g_strconcat("procroute shell ", *word == '-' ? "-- " : "", word, NULL);
    }
    return NULL;
}

/* A name from a log must not turn into a group, a list or an option. */
static gboolean
is_one_user(const char *name)
{
    for (const char *at = name; *at; at++) {
        if (!g_ascii_isalnum(*at) && *at != '_' && (at == name || !strchr(".@-", *at)))
            return FALSE;
    }
    return *name != '\0';
}

/* What one person of a fleet has done is no reason to let everyone do it. */
static char *
limit_to_user(const PrProgramCure *cure, const PrSighting *sighting)
{
    const PrLogs *logs = cure->forecast->survey.logs;
    const PrAccount *first = logs->accounts->pdata[pr_sighting_account(sighting, 0)];
    g_autofree char *word = NULL;

    if (!cure->for_user || !first->user || PR_IS_SYSTEM_UID(first->uid) ||
        !is_one_user(first->user) || pr_logs_count_machines(logs) <= 1)
        return NULL;
    for (guint i = 1; i < pr_sighting_count_accounts(sighting); i++) {
        const PrAccount *other = logs->accounts->pdata[pr_sighting_account(sighting, i)];

        if (g_strcmp0(other->user, first->user) != 0)
            return NULL;
    }
    word = pr_text_shell_word(first->user);
    return g_strconcat(" --user ", word, NULL);
}

char *
pr_program_cure_command(const PrProgramCure *cure, const PrSighting *sighting)
{
    g_autofree char *shell = open_shell(cure, sighting);
    g_autofree char *user = NULL;
    g_autofree char *grant = NULL;

    if (shell || !cure->options || (sighting->inbound && pr_logs_kind_of(cure->seen->exe)))
        return g_steal_pointer(&shell);
    user = limit_to_user(cure, sighting);
    grant = cure->needs_grant ? pr_forecast_destination(sighting) : NULL;
    return g_strconcat("procroute allow", sighting->inbound && grant ? " --accept" : "",
                       user ? user : "", cure->options, " ", cure->operands, grant ? " " : NULL,
                       grant, NULL);
}

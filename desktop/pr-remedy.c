/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-remedy.h"

#include "base/pr-error.h"
#include "policy/pr-contact.h"
#include "pr-links.h"
#include "pr-mute.h"

/* One at a time, so that clicks cannot pile up prompts. */
static gboolean command_runs;

static void
request_access(const PrBlock *block, GAppLaunchContext *context)
{
    g_autoptr(GPtrArray) grants = pr_block_list_grants(block);
    g_autofree char *program = pr_target_name(block->denial->target);
    g_autofree char *need =
        pr_request_describe_need(block->denial->reason, block->denial->app, grants->pdata[0]);
    g_autofree char *digest = pr_target_digest_to_pin(block->denial->target);
    PrRequest request = {program, need, g_get_host_name(), g_get_user_name(), digest};
    g_autofree char *uri = pr_request_to_uri(&request, block->contact);
    g_autofree char *words = pr_request_to_text(&request);
    g_autofree char *text = g_strdup_printf(_("Send this to %s:\n%s"), block->contact, words);

    if (!g_app_info_launch_default_for_uri(uri, context, NULL))
        pr_notice_send(NULL, _("No program could open the request"), text, NULL);
}

static void
on_command_done(GObject *process, GAsyncResult *result, G_GNUC_UNUSED gpointer data)
{
    g_autofree char *said = NULL;
    g_autoptr(GError) error = NULL;
    gboolean good =
        g_subprocess_communicate_utf8_finish(G_SUBPROCESS(process), result, &said, NULL, &error) &&
        g_subprocess_get_successful(G_SUBPROCESS(process));

    command_runs = FALSE;
    pr_notice_send(NULL, good ? _("Done. Try again in the application.") : _("That did not work"),
                   error  ? error->message
                   : said ? g_strstrip(said)
                          : "",
                   NULL);
}

static void
run_command(const PrBlock *block, GError **error)
{
    g_auto(GStrv) words = pr_block_write_command(block);
    g_autoptr(GSubprocess) process =
        command_runs
            ? NULL
            : g_subprocess_newv((const char *const *)words,
                                G_SUBPROCESS_FLAGS_STDOUT_PIPE | G_SUBPROCESS_FLAGS_STDERR_MERGE,
                                error);

    if (!process)
        return;
    command_runs = TRUE;
    g_subprocess_communicate_utf8_async(process, NULL, NULL, on_command_done, NULL);
}

/* With a record, its dialog. */
static void
start_applications(const char *record, GAppLaunchContext *context, GError **error)
{
    char *words[] = {PR_APPLICATIONS, record ? "--allow" : NULL, (char *)record, NULL};
    g_auto(GStrv) environment = g_app_launch_context_get_environment(context);

    g_spawn_async(NULL, words, environment, G_SPAWN_DEFAULT, NULL, NULL, NULL, error);
}

static void
apply(const char *record, GAppLaunchContext *context, GError **error)
{
    g_autoptr(PrBlock) block = pr_block_new(record);

    switch (block ? block->remedy : PR_REMEDY_NONE) {
    case PR_REMEDY_OPEN:
        pr_block_open_site(block, block->work_browser, context, error);
        return;
    case PR_REMEDY_VIA:
    case PR_REMEDY_HELPER:
    case PR_REMEDY_REPIN:
    case PR_REMEDY_SHELL:
    case PR_REMEDY_UNRELATED:
    case PR_REMEDY_CONNECT:
        run_command(block, error);
        return;
    default:
        if (block && block->remedy == PR_REMEDY_REQUEST && block->contact)
            request_access(block, context);
        else
            start_applications(record, context, error);
    }
}

void
pr_remedy_press(PrButton button, const char *record, const char *program,
                GAppLaunchContext *context)
{
    g_autoptr(GError) error = NULL;

    if (button == PR_BUTTON_MUTE)
        pr_mute_set(program, TRUE, &error);
    else if (button == PR_BUTTON_DETAILS)
        start_applications(NULL, context, &error);
    else if (button == PR_BUTTON_REMEDY || pr_links_set_handled(TRUE, &error))
        apply(record, context, &error);
    if (error)
        pr_notice_send(NULL, _("That did not work"), error->message, NULL);
}

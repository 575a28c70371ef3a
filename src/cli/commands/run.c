/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-account.h"
#include "apps/pr-launchers.h"
#include "base/pr-text.h"
#include "cli/pr-agent.h"
#include "cli/pr-commands.h"
#include "cli/pr-relay.h"
#include "ipc/pr-client.h"
#include "ipc/pr-launch.h"
#include "policy/pr-data.h"

#include <gio/gunixfdlist.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* An app that fails sooner than this has not started. */
#define START_SECONDS 10

typedef struct {
    gboolean isolated;
    gboolean windowed; /* isolated, with a window of its own, and so started as from the menu */
} Kind;

static Kind
find_kind(const char *text)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;
    g_autofree char *name = pr_key_normalize(strrchr(text, '/') ? strrchr(text, '/') + 1 : text);
    Kind kind = {FALSE, FALSE};

    for (guint i = 0; !kind.windowed && policies && i < json_array_get_length(policies); i++) {
        JsonObject *app = pr_client_find_app(json_array_get_object_element(policies, i), name);
        const char *program = app && g_strcmp0(pr_json_text(app, "start"), "isolated") == 0
                                  ? pr_json_text(app, "program")
                                  : NULL;
        g_autoptr(GPtrArray) launchers = program ? pr_launchers_list_roots() : NULL;
        const PrLauncher *launcher = program ? pr_launchers_find_file(launchers, program) : NULL;

        kind.isolated |= program != NULL;
        kind.windowed = launcher && !launcher->in_terminal;
    }
    return kind;
}

/* A menu gives /dev/null. */
static gboolean
has_input(void)
{
    struct stat status;

    return fstat(STDIN_FILENO, &status) == 0 && (!S_ISCHR(status.st_mode) || isatty(STDIN_FILENO));
}

/* Returns the socket to the launcher. */
static int
ask_daemon(char **operands, Kind kind, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;
    g_autofree char *app = g_utf8_make_valid(operands[0], -1);
    g_auto(GStrv) environment = g_get_environ();
    g_autofree char *key = kind.isolated ? pr_account_read_key() : NULL;
    g_autoptr(GUnixFDList) fds = NULL;
    g_autoptr(GVariant) channel = NULL;
    gboolean started;

    if (!api)
        return -1;
    if (key)
        environment = g_environ_setenv(environment, PR_ACCOUNT_KEY, key, TRUE);
    if (!kind.windowed && has_input())
        environment = g_environ_setenv(environment, PR_WANTS_STDIO, "1", TRUE);
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    started =
        pr_api_call_run_sync(api, app, (const char *const *)operands + 1,
                             (const char *const *)environment, NULL, &channel, &fds, NULL, error);
    if (!started)
        pr_client_explain(error);
    return started ? g_unix_fd_list_get(fds, g_variant_get_handle(channel), error) : -1;
}

/* Its own words went to the journal. */
static void
check_early_end(const char *app, int status, gint64 started, GError **error)
{
    g_autofree char *name = pr_text_quote(app);

    if (!*error && WIFEXITED(status) && WEXITSTATUS(status) != 0 &&
        g_get_monotonic_time() - started < START_SECONDS * G_TIME_SPAN_SECOND)
        pr_fail(error, PR_ERROR_FAILED,
                _("%s ended at once with status %d; “sudo journalctl -t procroute-launch” has what "
                  "it said"),
                name, WEXITSTATUS(status));
}

int
pr_command_run(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;
    PrTerminal terminal = {-1, -1, -1, .raw = FALSE};
    int channel, status = -1;
    gint64 started;
    Kind kind;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    kind = find_kind(**arguments);
    if (!kind.windowed)
        pr_terminal_open(&terminal);
    channel = ask_daemon(*arguments, kind, &error);
    started = g_get_monotonic_time();
    if (channel >= 0)
        status = pr_relay_run(channel, FALSE, &terminal, &error);
    if (kind.windowed)
        check_early_end(**arguments, status, started, &error);
    return pr_relay_finish(status, error);
}

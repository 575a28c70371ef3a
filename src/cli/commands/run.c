/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-launchers.h"
#include "cli/pr-agent.h"
#include "cli/pr-commands.h"
#include "cli/pr-relay.h"
#include "ipc/pr-client.h"
#include "ipc/pr-launch.h"
#include "policy/pr-data.h"

#include <gio/gunixfdlist.h>
#include <sys/stat.h>
#include <unistd.h>

/* An isolated app that has a window of its own is started as from the menu. */
static gboolean
is_windowed(const char *text)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;
    g_autofree char *name = pr_key_normalize(strrchr(text, '/') ? strrchr(text, '/') + 1 : text);

    for (guint i = 0; policies && i < json_array_get_length(policies); i++) {
        JsonObject *app = pr_client_find_app(json_array_get_object_element(policies, i), name);
        const char *program = app && g_strcmp0(pr_json_text(app, "start"), "isolated") == 0
                                  ? pr_json_text(app, "program")
                                  : NULL;
        g_autoptr(GPtrArray) launchers = program ? pr_launchers_list_roots() : NULL;
        const PrLauncher *launcher = program ? pr_launchers_find_file(launchers, program) : NULL;

        if (launcher && !launcher->in_terminal)
            return TRUE;
    }
    return FALSE;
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
ask_daemon(char **operands, gboolean windowed, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;
    g_autofree char *app = g_utf8_make_valid(operands[0], -1);
    g_auto(GStrv) environment = g_get_environ();
    g_autoptr(GUnixFDList) fds = NULL;
    g_autoptr(GVariant) channel = NULL;
    gboolean started;

    if (!api)
        return -1;
    if (!windowed && has_input())
        environment = g_environ_setenv(environment, PR_WANTS_STDIO, "1", TRUE);
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    started =
        pr_api_call_run_sync(api, app, (const char *const *)operands + 1,
                             (const char *const *)environment, NULL, &channel, &fds, NULL, error);
    if (!started)
        pr_client_explain(error);
    return started ? g_unix_fd_list_get(fds, g_variant_get_handle(channel), error) : -1;
}

int
pr_command_run(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;
    PrTerminal terminal = {-1, -1, -1, .raw = FALSE};
    gboolean windowed;
    int channel, status = -1;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    windowed = is_windowed(**arguments);
    if (!windowed)
        pr_terminal_open(&terminal);
    channel = ask_daemon(*arguments, windowed, &error);
    if (channel >= 0)
        status = pr_relay_run(channel, FALSE, &terminal, &error);
    return error ? pr_command_finish(error) : pr_relay_end_like(status);
}

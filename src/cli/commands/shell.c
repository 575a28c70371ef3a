/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "cli/pr-agent.h"
#include "cli/pr-commands.h"
#include "cli/pr-desktop-message.h"
#include "cli/pr-instances.h"
#include "cli/pr-relay.h"
#include "ipc/pr-client.h"
#include "ipc/pr-launch.h"
#include "policy/pr-data.h"

#include <gio/gunixfdlist.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <unistd.h>

/* Returns the socket to the launcher. */
static int
ask_daemon(const char *name, const char *const *words, gint64 until, GError **error)
{
    guint32 seconds = until ? CLAMP(until - pr_time_now(), 1, G_MAXUINT32) : 0;
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;
    g_autofree char *app = g_utf8_make_valid(name, -1);
    g_autoptr(GUnixFDList) fds = NULL;
    g_autoptr(GVariant) channel = NULL;

    if (!api)
        return -1;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    if (pr_api_call_open_shell_sync(api, app, words, (const char *const *)environ, seconds, NULL,
                                    &channel, &fds, NULL, error))
        return g_unix_fd_list_get(fds, g_variant_get_handle(channel), error);
    pr_client_explain(error);
    return -1;
}

/* The ids of this user's open shells, or for root of everyone's. `name` is an app's, an id, or
 * NULL for all. */
static GArray *
list_shells(const char *name, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_get_status(error);
    JsonArray *shells = pr_client_list_shells(status);
    g_autofree char *app = name ? pr_key_normalize(name) : NULL;
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(guint64));

    for (guint i = 0; shells && i < json_array_get_length(shells); i++) {
        JsonObject *shell = json_array_get_object_element(shells, i);
        guint64 id = json_object_get_int_member(shell, "id");
        g_autofree char *number = g_strdup_printf("%" G_GUINT64_FORMAT, id);

        if ((!getuid() || json_object_get_int_member(shell, "uid") == getuid()) &&
            (!app || g_str_equal(app, number) || g_str_equal(app, pr_json_text(shell, "app"))))
            g_array_append_val(ids, id);
    }
    return ids;
}

/* Ids only grow. */
static guint64
find_newest_shell(void)
{
    g_autoptr(GArray) ids = list_shells(NULL, NULL);

    return ids->len ? g_array_index(ids, guint64, ids->len - 1) : 0;
}

static void
tell_of_instance(const char *command, guint32 pid)
{
    g_autofree char *name = pr_text_quote(command);
    g_autofree char *text = g_strdup_printf(
        _("%s seems to have handed its work to process %u, which runs outside the work shell and "
          "has none of its access. Quit that, and start it again in the shell."),
        name, pid);

    g_printerr("procroute: %s\n", text);
    pr_desktop_message(_("It is not in the work shell"), text);
}

static const char *
find_users_shell(void)
{
    const struct passwd *account = getpwuid(getuid());
    const char *shell = g_getenv("SHELL");

    return shell && *shell ? shell : account && *account->pw_shell ? account->pw_shell : "/bin/sh";
}

static int
open_shell(char **operands, gint64 until)
{
    const char *const own[] = {find_users_shell(), NULL};
    const char *const *words = operands[1] ? (const char *const *)operands + 1 : own;
    guint32 outside = operands[1] ? pr_instances_find_outside(words) : 0;
    guint64 newest = outside ? find_newest_shell() : 0;
    g_autoptr(GError) error = NULL;
    PrTerminal terminal;
    int channel, status = -1;

    pr_terminal_open(&terminal);
    channel = ask_daemon(*operands, words, until, &error);
    /* Whoever could attach to us could type into the shell. */
    prctl(PR_SET_DUMPABLE, 0);
    if (channel >= 0)
        status = pr_relay_run(channel, TRUE, &terminal, &error);
    if (status == 0 && outside && find_newest_shell() <= newest)
        tell_of_instance(*words, outside);
    return pr_relay_finish(status, error);
}

static gboolean
end_shells(const char *name, GError **error)
{
    g_autoptr(GArray) ids = list_shells(name, error);
    g_autoptr(PrApi) api = ids->len ? pr_client_new(TRUE, error) : NULL;

    if (!ids->len && !*error)
        pr_refuse_value(error, name,
                        _("is no open work shell of yours; “procroute status” lists them"));
    for (guint i = 0; api && i < ids->len; i++) {
        guint64 id = g_array_index(ids, guint64, i);

        if (!pr_api_call_end_shell_sync(api, id, NULL, error)) {
            pr_client_explain(error);
            return FALSE;
        }
        g_print(_("Work shell %llu has lost its access. Its programs go on running.\n"),
                (unsigned long long)id);
    }
    return api != NULL;
}

int
pr_command_shell(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *period = NULL;
    gboolean ending = FALSE;
    const GOptionEntry entries[] = {
        PR_OPTION_FOR(&period),
        PR_OPTION_FLAG("end", &ending,
                       N_("End the access of this shell, or of those with this name or number")),
        {0}};
    g_autoptr(GError) error = NULL;
    const char *name;
    gint64 until;

    if (!pr_command_parse(command, entries, arguments) || !pr_command_parse_period(period, &until))
        return PR_EXIT_USAGE;
    name = **arguments || !ending ? **arguments : g_getenv(PR_SHELL_ID);
    if (!name || (ending && (period || g_strv_length(*arguments) > 1)))
        return pr_command_usage(command);
    if (!ending)
        return open_shell(*arguments, until);
    end_shells(name, &error);
    return pr_command_finish(error);
}

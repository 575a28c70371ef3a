/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `off`, and `on`, which undoes it. */
#include "base/pr-names.h"
#include "base/pr-time.h"
#include "cli/pr-commands.h"
#include "cli/pr-policy-state.h"
#include "fallback/pr-fallback.h"
#include "ipc/pr-client.h"
#include "ipc/pr-off.h"
#include "loader/pr-enforcer.h"
#include "loader/pr-pins.h"

#define DAEMON_WAIT_MS 3000

/* In the place of a daemon that cannot. */
static void
announce(void)
{
    static const GLogField fields[] = {{"MESSAGE", "off: enforcing=no", -1},
                                       {"MESSAGE_ID", PR_OFF_MESSAGE_ID, -1},
                                       {"PRIORITY", "4", -1},
                                       {"PROCROUTE_EVENT", "off", -1},
                                       {"PROCROUTE_ENFORCING", "no", -1}};

    g_log_writer_journald(G_LOG_LEVEL_WARNING, fields, G_N_ELEMENTS(fields), NULL);
}

/* Whether the daemon has taken in the mark. */
static gboolean
tell_daemon(void)
{
    g_autoptr(PrApi) api = pr_client_new(FALSE, NULL);
    g_autoptr(GError) error = NULL;

    if (!api)
        return FALSE;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), DAEMON_WAIT_MS);
    return pr_api_call_sync_sync(api, NULL, &error) || pr_client_is_only_unsaved(error);
}

/* This is the way out when things are broken, so it must work with the daemon dead or stuck.
 * `ends` says whether the kernel or the daemon will end a pause. */
static gboolean
switch_off(gint64 until, gboolean *ends, GError **error)
{
    gboolean heard;

    g_mkdir_with_parents(PR_RUNTIME_DIR, 0755);
    if (!pr_off_write(PR_OFF_FILE, until, error))
        return FALSE;
    heard = tell_daemon();
    *ends = until && (pr_pins_set_pause_end(until * 1000000) || heard);
    if ((!*ends && !pr_enforcer_remove_all(error)) || !pr_fallback_apply(error))
        return FALSE;
    if (!heard)
        announce();
    return TRUE;
}

static void
describe_pause(gint64 until, gboolean ends)
{
    g_autoptr(GDateTime) end = g_date_time_new_from_unix_local(pr_off_date(until));
    g_autofree char *time = g_date_time_format(end, "%F %T");

    if (!until)
        g_print(_("Nothing is enforced until “procroute on” or a reboot.\n"));
    else
        g_print(_("Nothing is enforced until %s, “procroute on” or a reboot.\n"), time);
    if (until && !ends)
        g_printerr(_("warning: procrouted does not answer and the kernel has no policies, so they "
                     "will not return by themselves; run “sudo systemctl restart procrouted”\n"));
}

int
pr_command_off(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *period = NULL;
    const GOptionEntry entries[] = {PR_OPTION_FOR(&period), {0}};
    g_autoptr(GError) error = NULL;
    gboolean ends = FALSE;
    gint64 until = 0;

    if (!pr_command_parse(command, entries, arguments) || !pr_command_parse_period(period, &until))
        return PR_EXIT_USAGE;
    if (period)
        until = pr_boot_ms() + pr_period_parse(period) * 1000;
    if (pr_command_require_root(command, &error) && switch_off(until, &ends, &error))
        describe_pause(until, ends);
    return pr_command_finish(error);
}

/* The daemon may be unable to start, so without one the firewall closes first. */
static gboolean
resume(GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(FALSE, NULL);
    g_autofree char *owner = api ? g_dbus_proxy_get_name_owner(G_DBUS_PROXY(api)) : NULL;
    g_autoptr(GError) trouble = NULL;

    if (!owner && !pr_fallback_apply(&trouble))
        g_printerr(_("warning: %s\n"), trouble->message);
    return pr_client_sync(error);
}

/* A pause ends even if the daemon does not answer. */
static gboolean
switch_on(GError **error)
{
    gboolean was_off;

    if (!pr_off_remove(PR_OFF_FILE, &was_off, error))
        return FALSE;
    if (was_off)
        pr_pins_set_pause_end(pr_boot_ns());
    return resume(error);
}

int
pr_command_on(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    if (pr_command_require_root(command, &error) && switch_on(&error))
        pr_policy_state_read_back(&error);
    return pr_command_finish(error);
}

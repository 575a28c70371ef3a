/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procrouted: enforces the policies that NetworkManager holds. */
#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-names.h"
#include "daemon/bus/pr-service.h"
#include "fallback/pr-fallback.h"
#include "ipc/pr-closed.h"
#include "loader/pr-environment.h"
#include "pr-heap.h"
#include "pr-programs.h"

#include <sys/resource.h>
#include <unistd.h>

/* A pinned file on tmpfs or an overlay is held open for its lease. */
static void
allow_many_files(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static gboolean
serve(GError **error)
{
    g_autoptr(GDBusConnection) bus = g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, error);

    if (!bus)
        g_prefix_error(error, _("no system bus, and so no NetworkManager; start dbus: "));
    return bus && pr_service_run(bus, error);
}

/* Leaves the VPN's networks closed, and a note of why. */
static void
give_up(const GError *reason)
{
    g_autoptr(GError) error = NULL;

    g_printerr("procrouted: %s\n", reason->message);
    pr_closed_set_reason(reason->message);
    if (!pr_fallback_apply(&error))
        g_printerr("procrouted: %s\n", error->message);
    else if (pr_closed_advice())
        g_printerr("procrouted: %s\n", pr_closed_advice());
}

/* On a machine that cannot run the programs it still makes one pass, so that what the firewall
 * closes in their place follows the policies. */
static gboolean
run(void)
{
    g_autoptr(GError) error = NULL;
    GError *unfit = NULL;

    if (!pr_environment_prepare(TRUE, &unfit))
        pr_programs_rule_out(unfit);
    if (geteuid() != 0 || !pr_instance_claim(PR_RUNTIME_DIR, "procrouted", &error)) {
        pr_programs_check_machine(&error);
        g_printerr("procrouted: %s\n", error->message);
        return FALSE;
    }
    pr_closed_set_reason(NULL);
    allow_many_files();
    if (serve(&error))
        return TRUE;
    pr_programs_check_machine(&error);
    give_up(error);
    return FALSE;
}

int
main(int argc, char **argv)
{
    gboolean version = FALSE;
    const GOptionEntry entries[] = {
        {"version", 0, 0, G_OPTION_ARG_NONE, &version, N_("Print the version"), NULL}, {0}};
    g_autoptr(GOptionContext) options = g_option_context_new(NULL);
    g_autoptr(GError) error = NULL;

    pr_heap_set_up();
    pr_i18n_init();
    g_option_context_set_summary(options,
                                 _("Keeps a VPN's routes for the applications granted them."));
    g_option_context_add_main_entries(options, entries, GETTEXT_PACKAGE);
    if (!g_option_context_parse(options, &argc, &argv, &error) || argc > 1) {
        g_printerr("procrouted: %s\n", error ? error->message : _("it takes no arguments"));
        return 2;
    }
    if (version) {
        g_print("procrouted %s\n", PACKAGE_VERSION);
        return 0;
    }
    return run() ? 0 : 1;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-gateway: enforces a policy at the VPN's server, by the tags on its clients' packets. */
#include "audit/pr-journal.h"
#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "loader/pr-admission.h"
#include "loader/pr-environment.h"
#include "pr-control.h"
#include "pr-options.h"
#include "pr-report.h"

#include <systemd/sd-daemon.h>
#include <unistd.h>

static void
run(PrGateway *gateway, GError **error)
{
    g_autoptr(GMainLoop) loop = g_main_loop_new(NULL, FALSE);
    g_autoptr(JsonObject) report = NULL;

    if (!pr_environment_prepare(FALSE, error) ||
        !pr_instance_claim(gateway->directory, "procroute-gateway", error) ||
        !pr_gateway_start(gateway, error) || !pr_control_listen(gateway, error))
        return;
    report = pr_report_new(gateway);
    pr_report_log(report);
    sd_notify(FALSE, "READY=1");
    pr_instance_run(loop);
    pr_store_writers_retry();
    while (pr_store_writers_are_busy())
        g_main_context_iteration(NULL, TRUE);
    pr_gateway_flush(gateway);
    pr_journal_drain();
}

static void
switch_off(const PrGateway *gateway, GError **error)
{
    g_autofree char *state = g_build_filename(gateway->directory, "state", NULL);

    if (pr_instance_claim(gateway->directory, "procroute-gateway", error) &&
        pr_admission_remove(gateway->interface, error))
        unlink(state);
}

static void
command(const PrGateway *gateway, const PrInvocation *invocation, GError **error)
{
    gboolean status = g_str_equal(invocation->command, "status");
    g_autoptr(JsonObject) report = NULL;

    if (geteuid() != 0)
        pr_fail(error, PR_ERROR_FAILED, _("only root can do this; run it with sudo"));
    else if (g_str_equal(invocation->command, "off"))
        switch_off(gateway, error);
    else
        report = pr_control_ask(gateway,
                                status                 ? PR_REQUEST_STATUS
                                : invocation->no_grace ? PR_REQUEST_RELOAD_NOW
                                                       : PR_REQUEST_RELOAD,
                                error);
    if (report && !status)
        json_object_set_array_member(report, "peers", json_array_new());
    if (report)
        (invocation->json ? pr_print_json : pr_report_print)(report);
}

int
main(int argc, char **argv)
{
    static PrGateway gateway;
    PrInvocation invocation = {0};
    g_autoptr(GError) error = NULL;
    g_autofree char *message = NULL;
    gboolean parsed;

    pr_i18n_init();
    pr_output_check_at_exit("procroute-gateway");
    parsed = pr_options_parse(argc, argv, &gateway, &invocation, &error);
    g_free(invocation.default_policy);
    if (parsed && invocation.version)
        g_print("procroute-gateway %s\n", PACKAGE_VERSION);
    else if (parsed && invocation.command)
        command(&gateway, &invocation, &error);
    else if (parsed)
        run(&gateway, &error);
    if (!error)
        return 0;
    message = pr_text_printable(error->message);
    g_printerr("procroute-gateway: %s\n", message);
    return parsed ? 1 : 2;
}

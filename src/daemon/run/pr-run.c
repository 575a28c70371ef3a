/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-run.h"

#include "apps/pr-account.h"
#include "apps/pr-users.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "daemon/bus/pr-authorize.h"
#include "pr-launcher.h"
#include "pr-run-order.h"

typedef struct {
    const PrRunView *view;
    GDBusMethodInvocation *call;
    GStrv account;
    char *account_birth;
    PrDisplay display;
    guint32 home;
    GVariant *order;
} Run;

static void
finish(Run *run, const GError *error)
{
    if (error)
        pr_launcher_refuse(run->call, error);
    g_clear_pointer(&run->order, g_variant_unref);
    g_strfreev(run->account);
    g_free(run->account_birth);
    g_free(run->display.path);
    g_free(run);
}

/* Sets `home`, if that is given, to what pr_run_order_home() says. */
static GVariant *
make_order(const Run *run, PrHome **home, GError **error)
{
    g_autofree const char **arguments = NULL;
    g_autofree const char **environment = NULL;
    PrRunRequest request = {pr_authorize_caller_uid(run->call), .display = &run->display,
                            .home = run->home};
    GVariant *order;

    g_variant_get(g_dbus_method_invocation_get_parameters(run->call), "(&s^a&ay^a&ay)",
                  &request.app, &arguments, &environment);
    request.arguments = arguments;
    request.environment = environment;
    request.account = (const char *const *)run->account;
    request.account_birth = run->account_birth;
    order = pr_run_order_new(run->view, &request, error);
    if (order && home)
        *home = pr_run_order_home(run->view, &request);
    return order;
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    Run *run = data;
    g_autoptr(GError) error = NULL;
    /* The policy may have changed while the prompt was open. */
    g_autoptr(GVariant) order = authorized ? make_order(run, NULL, &error) : NULL;

    if (order && !g_variant_equal(order, run->order))
        pr_fail(&error, PR_ERROR_FAILED, _("the policy changed meanwhile; try again"));
    else if (order)
        pr_launcher_start(run->call, order);
    finish(run, error);
}

static void
ask(Run *run)
{
    g_autoptr(GHashTable) details = pr_data_new();
    GDBusMethodInvocation *call = run->call;
    g_autofree const char **arguments = NULL;
    const char *app;

    if (!pr_run_order_needs_password(run->order)) {
        on_authorized(TRUE, run);
        return;
    }
    g_variant_get_child(g_dbus_method_invocation_get_parameters(call), 0, "&s", &app);
    g_variant_get_child(run->order, 2, "^a&ay", &arguments);
    g_hash_table_insert(details, g_strdup("app"),
                        pr_key_normalize(strrchr(app, '/') ? strrchr(app, '/') + 1 : app));
    g_hash_table_insert(details, g_strdup("program"), pr_text_printable(arguments[0]));
    g_hash_table_insert(details, g_strdup("command_line"), pr_run_describe_command(arguments));
    pr_authorize_ask(call, details, on_authorized, run);
}

static void
on_home_found(guint32 id, const GError *failure, gpointer data)
{
    g_autoptr(GError) error = NULL;
    Run *run = data;

    run->home = id;
    g_variant_unref(run->order);
    run->order = id ? make_order(run, NULL, &error) : NULL;
    if (run->order)
        ask(run);
    else
        finish(run, id ? error : failure);
}

static void
on_user_found(G_GNUC_UNUSED GObject *source, G_GNUC_UNUSED GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrHome) home = NULL;
    Run *run = data;

    run->order = make_order(run, &home, &error);
    if (!run->order)
        finish(run, error);
    else if (home)
        pr_homes_claim(run->view->homes, home, on_home_found, run);
    else
        ask(run);
}

static void
find_user(GTask *task, gpointer call, gpointer data, G_GNUC_UNUSED GCancellable *cancellable)
{
    Run *run = data;

    run->account = pr_users_environment(pr_authorize_caller_uid(call));
    if (run->account)
        run->account_birth = pr_account_birth(g_environ_getenv(run->account, "HOME"));
    run->display = pr_display_find(pr_authorize_caller_uid(call));
    g_task_return_boolean(task, TRUE);
}

void
pr_run_serve(const PrRunView *view, GDBusMethodInvocation *call)
{
    Run *run = g_new(Run, 1);
    g_autoptr(GTask) task = g_task_new(call, NULL, on_user_found, run);

    *run = (Run){view, call, .account = NULL};
    g_task_set_task_data(task, run, NULL);
    g_task_run_in_thread(task, find_user);
}

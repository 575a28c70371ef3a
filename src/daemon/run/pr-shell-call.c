/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shell-call.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "daemon/bus/pr-authorize.h"
#include "ipc/pr-launch.h"
#include "policy/pr-cgroup-name.h"
#include "pr-launcher.h"
#include "pr-password-cache.h"
#include "pr-run-order.h"

#include <string.h>

typedef struct {
    const PrRunView *view;
    GDBusMethodInvocation *call;
    PrAwait await;
    gpointer owner;
    char *name; /* UUID/NAME, once it is found */
    GStrv arguments;
    GStrv environment;
    guint32 seconds;
    char *cache_key; /* NULL unless a password may be remembered */
    GVariant *order;
} Opening;

static void
finish(Opening *opening, const GError *error)
{
    if (error)
        pr_launcher_refuse(opening->call, error);
    g_free(opening->name);
    g_strfreev(opening->arguments);
    g_strfreev(opening->environment);
    g_free(opening->cache_key);
    g_clear_pointer(&opening->order, g_variant_unref);
    g_free(opening);
}

static gboolean
find_shell(const Opening *opening, PrFoundApp *found, GError **error)
{
    const PrRunView *view = opening->view;
    const PrResolved *resolved;

    if (!pr_run_find_app(view->policy_set, opening->name, TRUE, found, error))
        return FALSE;
    if (!view->enforcer)
        return pr_fail(error, PR_ERROR_FAILED,
                       _("nothing is being enforced, so you need no work shell; see “procroute "
                         "status”"));
    resolved = pr_identities_get(view->identities, found->app);
    if (found->app->faulty || !resolved)
        return pr_refuse_value(error, found->app->name,
                               _("cannot be started now; “procroute status” says why"));
    return !found->app->user->len ||
           pr_intervals_contain(resolved->uids, pr_authorize_caller_uid(opening->call)) ||
           pr_refuse_value(error, found->app->name, _("is for other users; ask an administrator"));
}

static void
on_in_force(gboolean good, gpointer data)
{
    Opening *opening = data;

    if (good)
        pr_launcher_start(opening->call, opening->order);
    finish(opening, NULL);
}

static GVariant *
write_order(Opening *opening, const PrShell *shell)
{
    g_autofree char *id = g_strdup_printf("%" G_GUINT64_FORMAT, shell->id);
    g_autofree char *cgroup = pr_sealed_cgroup(shell->uuid, shell->app);

    opening->environment = g_environ_setenv(opening->environment, PR_SHELL_NAME, shell->app, TRUE);
    opening->environment = g_environ_setenv(opening->environment, PR_SHELL_ID, id, TRUE);
    return g_variant_ref_sink(
        g_variant_new("(us^aay^aayum@" PR_ISOLATION_VARIANT "m" PR_SHELL_VARIANT ")", shell->uid,
                      cgroup, opening->arguments, opening->environment, 0, NULL, TRUE, shell->id,
                      pr_authorize_caller_pid(opening->call),
                      !pr_enforcer_detects_tampering(opening->view->enforcer)));
}

/* The policy may have changed while the prompt was open. */
static void
open_shell(Opening *opening)
{
    g_autofree char *program = pr_text_printable(opening->arguments[0]);
    PrShell shell = {.uid = pr_authorize_caller_uid(opening->call),
                     .command = program,
                     .until = opening->seconds ? pr_time_now() + opening->seconds : 0};
    g_autoptr(GError) error = NULL;
    PrFoundApp found;

    if (find_shell(opening, &found, &error)) {
        shell.uuid = found.entry->uuid;
        shell.app = found.app->name;
        shell.id = pr_shells_open(opening->view->shells, opening->view->enforcer, &shell, &error);
    }
    if (!shell.id) {
        finish(opening, error);
        return;
    }
    g_message(_("user %u has opened the work shell %s, number %llu, for %s"), shell.uid, shell.app,
              (unsigned long long)shell.id, program);
    opening->order = write_order(opening, &shell);
    opening->await(opening->owner, opening->call, on_in_force, opening);
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    Opening *opening = data;

    if (!authorized) {
        finish(opening, NULL);
        return;
    }
    pr_password_cache_add(opening->cache_key, opening->name);
    open_shell(opening);
}

static void
ask(Opening *opening, const PrFoundApp *found)
{
    g_autoptr(GHashTable) details = pr_data_new();

    g_free(opening->name);
    opening->name = g_strconcat(found->entry->uuid, "/", found->app->name, NULL);
    opening->cache_key =
        pr_password_cache_key(opening->view->enforcer, pr_authorize_caller_pid(opening->call),
                              pr_authorize_caller_uid(opening->call));
    g_hash_table_insert(details, g_strdup("app"), g_strdup(found->app->name));
    g_hash_table_insert(details, g_strdup("command_line"),
                        pr_run_describe_command((const char *const *)opening->arguments));
    if (pr_password_cache_has(opening->cache_key, opening->name))
        open_shell(opening);
    else
        pr_authorize_ask(opening->call, details, on_authorized, opening);
}

/* What nobody can read in a prompt, nobody has authorised. */
static gboolean
check_command(GStrv arguments, GError **error)
{
    g_autofree char *joined = g_strjoinv(" ", arguments);

    if (!*arguments)
        return pr_refuse_value(error, "", _("is no command; name one"));
    return strlen(joined) <= PR_MAX_RUN_BYTES ||
           pr_refuse_value(error, joined, _("is longer than the limit of %d bytes; shorten it"),
                           PR_MAX_RUN_BYTES);
}

void
pr_shell_call_open(const PrRunView *view, GDBusMethodInvocation *call, PrAwait await,
                   gpointer owner)
{
    Opening *opening = g_new(Opening, 1);
    g_autoptr(GError) error = NULL;
    PrFoundApp found;

    *opening = (Opening){view, call, await, owner, .name = NULL};
    g_variant_get(g_dbus_method_invocation_get_parameters(call), "(s^aay^aayu)", &opening->name,
                  &opening->arguments, &opening->environment, &opening->seconds);
    if (check_command(opening->arguments, &error) && find_shell(opening, &found, &error))
        ask(opening, &found);
    else
        finish(opening, error);
}

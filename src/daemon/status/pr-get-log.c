/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-get-log.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "daemon/bus/pr-authorize.h"

/* On GIO's threads, so that callers cannot use up those of the daemon's own jobs. */
static void
read_on_thread(GTask *task, gpointer call, gpointer spool, G_GNUC_UNUSED GCancellable *cancellable)
{
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *earliest = NULL;
    g_autofree char *cursor = NULL;
    gboolean more;
    gint64 since;

    g_variant_get(g_dbus_method_invocation_get_parameters(call), "(sx)", &cursor, &since);
    earliest = since > 0 ? pr_text_time(since) : NULL;
    more = pr_log_spool_read(spool, &cursor,
                             &(PrLogFilter){pr_authorize_caller_uid(call), earliest}, lines);
    g_ptr_array_add(lines, NULL);
    g_dbus_method_invocation_return_value(call,
                                          g_variant_new("(^assb)", lines->pdata, cursor, more));
    g_task_return_boolean(task, TRUE);
}

const char *
pr_get_log_trouble(PrLogSpool *log)
{
    return pr_log_spool_is_stuck(log) ? _("the audit log's file system does not answer; "
                                          "“journalctl -u procrouted” has the denials")
                                      : NULL;
}

void
pr_get_log_serve(PrLogSpool *log, GDBusMethodInvocation *call)
{
    g_autoptr(GTask) task = NULL;

    if (pr_get_log_trouble(log)) {
        g_dbus_method_invocation_return_error_literal(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED,
                                                      pr_get_log_trouble(log));
        return;
    }
    task = g_task_new(call, NULL, NULL, NULL);
    g_task_set_task_data(task, pr_log_spool_ref(log), (GDestroyNotify)pr_log_spool_unref);
    g_task_run_in_thread(task, read_on_thread);
}

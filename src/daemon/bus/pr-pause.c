/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-pause.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-time.h"
#include "ipc/pr-off.h"
#include "pr-authorize.h"

#define LONGEST_PAUSE (60 * 60)

typedef struct {
    GDBusMethodInvocation *call;
    guint32 seconds;
    void (*done)(gpointer data, GDBusMethodInvocation *call);
    gpointer data;
} Request;

static gboolean
change_mark(guint32 seconds, GError **error)
{
    gboolean was_off;

    return seconds ? pr_off_write(PR_OFF_FILE, pr_boot_ms() + (gint64)seconds * 1000, error)
                   : pr_off_remove(PR_OFF_FILE, &was_off, error);
}

static void
refuse(GDBusMethodInvocation *call, const char *message)
{
    g_dbus_method_invocation_return_error_literal(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED, message);
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    g_autofree Request *request = data;
    g_autoptr(GError) error = NULL;

    if (!authorized)
        return;
    if (change_mark(request->seconds, &error))
        request->done(request->data, request->call);
    else
        refuse(request->call, error->message);
}

void
pr_pause_serve(GDBusMethodInvocation *call, guint32 seconds, gboolean is_managed,
               void (*done)(gpointer data, GDBusMethodInvocation *call), gpointer data)
{
    g_autoptr(GHashTable) details = g_hash_table_new(g_str_hash, g_str_equal);
    g_autofree char *text = g_strdup_printf("%u", seconds);
    Request request = {call, seconds, done, data};

    g_hash_table_insert(details, "seconds", text);
    if (seconds > LONGEST_PAUSE)
        refuse(call, _("a pause from the desktop lasts at most an hour; use “sudo procroute off”"));
    else if (is_managed && pr_authorize_caller_uid(call) != 0)
        refuse(call,
               _("this machine's policies are its organization's, so only root may pause them"));
    else
        pr_authorize_ask(call, details, on_authorized, g_memdup2(&request, sizeof(request)));
}

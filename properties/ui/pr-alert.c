/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-alert.h"

#include "pr-gtk.h"

void
pr_alert(const char *heading, const char *text)
{
    GApplication *host = g_application_get_default();
    GtkWidget *dialog =
        g_object_new(GTK_TYPE_MESSAGE_DIALOG, "message-type", GTK_MESSAGE_WARNING, "buttons",
                     GTK_BUTTONS_CLOSE, "text", heading, "secondary-text", text, NULL);

    if (host) {
        g_application_hold(host);
        g_signal_connect_swapped(dialog, "destroy", G_CALLBACK(g_application_release), host);
    }
    g_signal_connect(dialog, "response", G_CALLBACK(pr_window_destroy), NULL);
    gtk_window_present(GTK_WINDOW(dialog));
}

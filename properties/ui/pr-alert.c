/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-alert.h"

#include "pr-widgets.h"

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

typedef struct {
    void (*accept)(GtkWidget *window);
} Question;

static void
on_answer(GtkWindow *dialog, int response, const Question *question)
{
    GtkWidget *window = GTK_WIDGET(gtk_window_get_transient_for(dialog));
    void (*accept)(GtkWidget * window) = question->accept;

    pr_window_destroy(dialog);
    if (response == GTK_RESPONSE_ACCEPT)
        accept(window);
}

void
pr_confirm(GtkWidget *window, const char *heading, const char *text, const char *verb,
           void (*accept)(GtkWidget *window))
{
    GtkWidget *dialog =
        g_object_new(GTK_TYPE_MESSAGE_DIALOG, "transient-for", window, "modal", TRUE,
                     "destroy-with-parent", TRUE, "message-type", GTK_MESSAGE_QUESTION, "buttons",
                     GTK_BUTTONS_CANCEL, "text", heading, "secondary-text", text, NULL);
    Question *question = pr_widget_attach(dialog, g_new(Question, 1), g_free);

    question->accept = accept;
    pr_widget_set_class(gtk_dialog_add_button(GTK_DIALOG(dialog), verb, GTK_RESPONSE_ACCEPT),
                        "destructive-action", TRUE);
    g_signal_connect(dialog, "response", G_CALLBACK(on_answer), question);
    gtk_window_present(GTK_WINDOW(dialog));
}

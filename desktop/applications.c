/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-applications: “VPN Applications”, for desktops whose settings cannot host the editor.
 */
#include "base/pr-error.h"
#include "pr-windows.h"
#include "ui/pr-alert.h"
#include "ui/pr-widgets.h"

#define APPLICATION_ID "org.freedesktop.ProcRoute.Applications"

static GtkWidget *
dialog_for(GtkApplication *application, const char *record)
{
    g_autoptr(PrBlock) block = pr_block_new(record);

    if (block && block->remedy == PR_REMEDY_ALLOW)
        return pr_allow_dialog_new(application, g_steal_pointer(&block));
    pr_alert(_("This Cannot Be Allowed Here"),
             _("The policy has changed since that notice. Try again in the application."));
    return NULL;
}

static void
on_activate(GtkApplication *application, char **record)
{
    GtkWidget *window = GTK_WIDGET(gtk_application_get_active_window(application));

    gtk_window_set_default_icon_name(APPLICATION_ID);
    pr_widgets_init();
    if (!window)
        window = *record ? dialog_for(application, *record) : pr_policy_window_new(application);
    if (window)
        gtk_window_present(GTK_WINDOW(window));
}

/* Each dialog is a process of its own. */
static int
on_options(GApplication *application, G_GNUC_UNUSED GVariantDict *options, char **record)
{
    if (*record)
        g_application_set_flags(application, G_APPLICATION_NON_UNIQUE);
    return -1;
}

int
main(int argc, char **argv)
{
    g_autofree char *record = NULL;
    g_autoptr(GtkApplication) application = gtk_application_new(APPLICATION_ID, 0);

    pr_i18n_init();
    g_set_application_name(_("VPN Applications"));
    g_application_add_main_option_entries(
        G_APPLICATION(application),
        (const GOptionEntry[]){{"allow", 0, 0, G_OPTION_ARG_FILENAME, &record,
                                _("Ask whether to allow what this audit record was denied"),
                                _("RECORD")},
                               {0}});
    g_signal_connect(application, "handle-local-options", G_CALLBACK(on_options), &record);
    g_signal_connect(application, "activate", G_CALLBACK(on_activate), &record);
    return g_application_run(G_APPLICATION(application), argc, argv);
}

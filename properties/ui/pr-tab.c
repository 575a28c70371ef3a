/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tab.h"

#include "base/pr-error.h"

/* With the host's own controls and a panel, this fits a screen 768 high. */
#define WIDTH 580
#define HEIGHT 560

static void
tab_free(gpointer data)
{
    PrTab *tab = data;

    g_object_unref(tab->draft);
    g_object_unref(tab->live);
    g_weak_ref_clear(&tab->origin);
    g_free(tab);
}

static void
refresh_lock_banner(GtkWidget *banner)
{
    pr_label_set(banner, ((PrDraft *)pr_widget_state(banner))->read_only);
}

/* Returns the body. */
static GtkWidget *
add_body(PrTab *tab, GtkWidget *page)
{
    GtkWidget *body = pr_column_new(14);
    GtkWidget *banner = pr_box_append(body, pr_label_new(tab->draft->read_only, "pr-banner"));

    pr_widget_attach(banner, tab->draft, NULL);
    pr_widget_follow(banner, tab->draft, "changed", refresh_lock_banner);
    pr_widget_set_class(body, "pr-body", TRUE);
    gtk_widget_set_vexpand(pr_box_append(page, pr_scroller_new(body)), TRUE);
    return body;
}

static void
close_detail(PrTab *tab)
{
    if (tab->detail)
        pr_box_remove(tab->root, g_steal_pointer(&tab->detail));
}

void
pr_tab_go_back(PrTab *tab)
{
    g_autoptr(GtkWidget) origin = g_weak_ref_get(&tab->origin);

    pr_widget_set_visible(tab->overview, TRUE);
    if (origin && gtk_widget_get_mapped(origin) && gtk_widget_is_sensitive(origin))
        gtk_widget_grab_focus(origin);
    else
        gtk_widget_child_focus(tab->overview, GTK_DIR_TAB_FORWARD);
    close_detail(tab);
}

GtkWidget *
pr_tab_open(PrTab *tab, const char *title, GtkWidget *action)
{
    GtkWindow *window = pr_widget_window(tab->root);
    GtkWidget *page = pr_column_new(0);
    GtkWidget *header = pr_box_append(page, pr_line_new(6));
    GtkWidget *back = pr_box_append(header, pr_icon_button_new("go-previous-symbolic", _("Back")));
    GtkWidget *heading = pr_box_append(header, pr_label_new(title, "pr-heading"));
    GtkWidget *body = add_body(tab, page);

    g_object_set(heading, "wrap", FALSE, "ellipsize", PANGO_ELLIPSIZE_END, "hexpand", TRUE, NULL);
    if (action)
        pr_box_append(header, action);
    pr_widget_set_class(header, "pr-header", TRUE);
    g_signal_connect_swapped(back, "clicked", G_CALLBACK(pr_tab_go_back), tab);
    if (!tab->detail)
        g_weak_ref_set(&tab->origin, window ? gtk_window_get_focus(window) : NULL);
    pr_box_append(tab->root, page);
    gtk_widget_grab_focus(back);
    pr_widget_set_visible(tab->overview, FALSE);
    close_detail(tab);
    tab->detail = page;
    return body;
}

PrTab *
pr_tab_new(PrDraft *draft, PrLive *live, GtkWidget **body)
{
    GtkWidget *root = pr_column_new(0);
    PrTab *tab = pr_widget_attach(root, g_new0(PrTab, 1), tab_free);

    pr_widgets_init();
    tab->draft = g_object_ref(draft);
    tab->live = g_object_ref(live);
    tab->root = root;
    tab->overview = pr_box_append(root, pr_column_new(0));
    *body = add_body(tab, tab->overview);
    pr_widget_set_class(root, "pr-page", TRUE);
    pr_widget_claim_room(root, WIDTH, HEIGHT);
    return tab;
}

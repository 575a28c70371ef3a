/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The grants of one key, a row each. While it is shown, nothing else edits that key. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "pr-grant-row.h"
#include "pr-pages.h"

#define ROWS_PER_STEP 25
#define ROUTES_OFFERED 40

typedef struct {
    PrTab *tab;
    char *key;
    GtkWidget *section;
    GtkWidget *list;
    GtkWidget *add;
    PrItem *empty;
    PrItem *more;
    GPtrArray *rows;   /* PrGrantRow */
    GStrv written;     /* the key's items at the start */
    char **unshown;    /* those of them that have no row yet */
    GPtrArray *routes; /* strings */
} GrantList;

static void
grant_list_free(gpointer data)
{
    GrantList *self = data;

    g_free(self->key);
    g_ptr_array_unref(self->rows);
    g_strfreev(self->written);
    g_ptr_array_unref(self->routes);
    g_free(self);
}

static void
refresh(GrantList *self)
{
    const char *message;
    PrLevel level = pr_draft_check_key(self->tab->draft, self->key, &message);

    pr_widget_set_visible(self->empty->row, !self->rows->len && !*self->unshown);
    pr_widget_set_visible(self->more->row, *self->unshown != NULL);
    pr_item_set_note(self->more, level, message);
}

static void
store(GtkWidget *section)
{
    GrantList *self = pr_widget_state(section);
    g_autoptr(GPtrArray) items = g_ptr_array_new();
    g_autofree char *value = NULL;

    for (guint i = 0; i < self->rows->len; i++)
        g_ptr_array_add(items, ((PrGrantRow *)self->rows->pdata[i])->text);
    for (char **item = self->unshown; *item; item++)
        g_ptr_array_add(items, *item);
    value = pr_text_join(items, "; ");
    pr_draft_set(self->tab->draft, self->key, value);
    refresh(self);
}

static void
on_remove(GtkWidget *button, GrantList *self)
{
    PrGrantRow *row = pr_widget_state(button);

    gtk_widget_grab_focus(self->add);
    g_ptr_array_remove(self->rows, row);
    pr_box_remove(self->list, row->item->row);
    store(self->section);
}

static PrGrantRow *
add_row(GrantList *self, const char *text)
{
    PrGrantRow *row = pr_grant_row_new(text, store, self->section);

    pr_grant_row_offer(row, self->routes);
    pr_widget_edits(row->item->line, self->tab->draft);
    pr_widget_attach(row->remove, row, NULL);
    g_signal_connect(row->remove, "clicked", G_CALLBACK(on_remove), self);
    pr_list_add(self->list, NULL, row->item);
    pr_box_move(self->list, row->item->row, self->rows->len);
    g_ptr_array_add(self->rows, row);
    return row;
}

/* With no destination it is faulty, so a row cannot be saved unread. */
static void
add_blank_row(GtkWidget *section)
{
    gtk_widget_grab_focus(pr_combo_entry(add_row(pr_widget_state(section), "any")->destination));
    store(section);
}

static void
show_more(GtkWidget *section)
{
    GrantList *self = pr_widget_state(section);

    for (guint i = 0; i < ROWS_PER_STEP && *self->unshown; i++)
        add_row(self, *self->unshown++);
    refresh(self);
}

static void
offer_routes(GtkWidget *section)
{
    GrantList *self = pr_widget_state(section);
    g_autoptr(GArray) routes = pr_live_routes(self->tab->live, self->tab->draft->policy);
    g_autoptr(GPtrArray) sets = pr_data_sorted_keys(self->tab->draft->policy->sets);
    g_autofree char *before = pr_text_join(self->routes, " ");
    g_autofree char *after = NULL;

    g_ptr_array_set_size(self->routes, 0);
    for (guint i = 0; i < MIN(sets->len, ROUTES_OFFERED); i++)
        g_ptr_array_add(self->routes, g_strconcat("@", sets->pdata[i], NULL));
    for (guint i = 0; i < MIN(routes->len, ROUTES_OFFERED); i++)
        g_ptr_array_add(self->routes, pr_prefix_to_string(&g_array_index(routes, PrPrefix, i)));
    after = pr_text_join(self->routes, " ");
    for (guint i = 0; !g_str_equal(before, after) && i < self->rows->len; i++)
        pr_grant_row_offer(self->rows->pdata[i], self->routes);
}

GtkWidget *
pr_grant_list_new(PrTab *tab, const char *key, const char *title, const char *empty)
{
    /* Translators: a heading, such as “May Connect To”. */
    g_autofree char *label = g_strdup_printf(_("Add to “%s”"), title);
    GtkWidget *add = pr_widget_edits(pr_icon_button_new("list-add-symbolic", label), tab->draft);
    GtkWidget *section = pr_section_new(title, add);
    GrantList *self = pr_widget_attach(section, g_new0(GrantList, 1), grant_list_free);

    self->tab = tab;
    self->key = g_strdup(key);
    self->section = section;
    self->add = add;
    self->list = pr_box_append(section, pr_list_new());
    self->empty = pr_list_add(self->list, NULL, pr_item_new(NULL, empty));
    self->more =
        pr_list_add(self->list, NULL, pr_item_new_link(_("Show More"), "pan-down-symbolic"));
    self->rows = g_ptr_array_new();
    self->unshown = self->written = pr_text_items(pr_draft_get(tab->draft, key));
    self->routes = g_ptr_array_new_with_free_func(g_free);
    offer_routes(section);
    show_more(section);
    pr_widget_follow(section, add, "clicked", add_blank_row);
    pr_widget_follow(section, self->more->row, "clicked", show_more);
    pr_widget_follow(section, tab->live, "status", offer_routes);
    pr_widget_follow(section, tab->live, "vpns", offer_routes);
    return section;
}

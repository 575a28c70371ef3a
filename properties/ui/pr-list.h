/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Boxed lists and their rows. They are plain boxes and buttons, which Tab walks through in the same
 * way in GTK 3 and 4, as it does not through a GtkListBox. */
#pragma once

#include "pr-widgets.h"

/* Lives as long as its row. */
typedef struct {
    GtkWidget *row;
    GtkWidget *line; /* the icon, the texts, then any controls */
    GtkWidget *icon;
    GtkWidget *title;
    GtkWidget *subtitle;
    GtkWidget *note;
    char *id;
} PrItem;

PrItem *pr_item_new(const char *title, const char *subtitle);

/* The row is a button, with this icon, if given, at its end. */
PrItem *pr_item_new_link(const char *title, const char *icon);
PrItem *pr_item_of(GtkWidget *row);
void pr_item_set_text(PrItem *item, const char *title, const char *subtitle);
void pr_item_set_note(PrItem *item, PrLevel level, const char *text);

/* An application's icon; NULL gives the generic one. */
void pr_item_set_app_icon(PrItem *item, GIcon *icon);

/* Labels the control with the row's title. Returns it. */
GtkWidget *pr_item_add_control(PrItem *item, GtkWidget *control);

GtkWidget *pr_list_new(void);

/* With an `id`, the row takes part in updates. Returns the item. */
PrItem *pr_list_add(GtkWidget *list, const char *id, PrItem *item);

/* An update keeps the rows that it asks for, and so their focus, and removes the others. */
GHashTable *pr_list_begin_update(GtkWidget *list);
PrItem *pr_list_keep(GHashTable *update, const char *id);
void pr_list_end_update(GtkWidget *list, GHashTable *update);

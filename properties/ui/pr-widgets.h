/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The small parts that pages are made of, and their style. No text is ever read as markup. */
#pragma once

#include "pr-draft.h"
#include "pr-gtk.h"

void pr_widgets_init(void);

/* Gives a widget a struct, which `free` ends along with it. Returns the struct. */
gpointer pr_widget_attach(GtkWidget *widget, gpointer state, GDestroyNotify free);
gpointer pr_widget_state(GtkWidget *widget);

/* Calls refresh(widget) at each `signal` of `source`, for as long as the widget lives. */
void pr_widget_follow(GtkWidget *widget, gpointer source, const char *signal,
                      void (*refresh)(GtkWidget *widget));

/* Marks a control as one that edits, so that a read-only draft locks it. Returns it. */
GtkWidget *pr_widget_edits(GtkWidget *control, PrDraft *draft);

/* Marks a field as faulty, or no longer. */
void pr_widget_mark(GtkWidget *field, PrLevel level, const char *reason);

GtkWidget *pr_column_new(int spacing);
GtkWidget *pr_line_new(int spacing);

/* Wraps. `style` is a CSS class, or NULL. */
GtkWidget *pr_label_new(const char *text, const char *style);

/* A label with no text takes no room. */
void pr_label_set(GtkWidget *label, const char *text);

/* A label for what is wrong. */
GtkWidget *pr_note_new(void);
void pr_note_set(GtkWidget *note, PrLevel level, const char *text);

GtkWidget *pr_icon_new(const char *name);
GtkWidget *pr_icon_button_new(const char *icon, const char *label);

/* `label` has a mnemonic. */
GtkWidget *pr_button_new(const char *label);
GtkWidget *pr_expander_new(const char *label);

GtkWidget *pr_search_new(const char *label);

/* Whether each word in the search entry starts a word of `text`. */
gboolean pr_search_matches(GtkWidget *search, const char *text);

/* A column under a heading, which has `action`, if given, at its end. */
GtkWidget *pr_section_new(const char *title, GtkWidget *action);

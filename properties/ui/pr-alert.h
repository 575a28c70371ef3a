/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A message in a window of its own, for when the tab is gone. The host runs until it is closed. */
#pragma once

#include <gtk/gtk.h>

void pr_alert(const char *heading, const char *text);

/* Asks over a window before something is lost. The button `verb` calls accept(). `text` may be
 * NULL. */
void pr_confirm(GtkWidget *window, const char *heading, const char *text, const char *verb,
                void (*accept)(GtkWidget *window));

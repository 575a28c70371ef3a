/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The program's windows. Each is shown by its caller. */
#pragma once

#include "pr-block.h"
#include "ui/pr-list.h"

GtkWidget *pr_policy_window_new(GtkApplication *application);

/* Takes `block`, whose remedy is to allow. */
GtkWidget *pr_allow_dialog_new(GtkApplication *application, PrBlock *block);

/* This user's own settings: notices and links. */
GtkWidget *pr_preferences_new(GtkWindow *parent);

/* Says which notices are muted; NULL if none is. */
char *pr_preferences_describe_muting(void);

/* The switch that sends company links to the work browser. */
PrItem *pr_links_row_new(void);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives an isolated browser's windows the id of its menu entry, so that the desktop does not take
 * them for those of the user's own browser. */
#pragma once

#include <glib.h>

/* The command with the option for that; unchanged for a program that has no such option. */
GStrv pr_window_add_id(const char *const *command, const char *id);

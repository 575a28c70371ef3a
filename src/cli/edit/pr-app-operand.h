/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An operand that names an app of a policy, or the program for a new one. */
#pragma once

#include "pr-app-wish.h"

/* By its name, or by its program if only one app has that. */
const PrApp *pr_app_operand_find(const PrPolicy *policy, const char *text, GError **error);

/* Returns the name of the program's app that is as the wish says. If there is none it adds one, and
 * leaves the others as they are. */
char *pr_app_operand_add(PrDocument *document, const char *text, const PrAppWish *wish,
                         GError **error);

/* The same for a work shell. */
char *pr_app_operand_add_shell(PrDocument *document, const char *text, const PrAppWish *wish,
                               GError **error);

/* What `helpers` must say for a command, path, glob or folder. */
char *pr_app_operand_helper(const PrDocument *document, const char *text, GError **error);

/* Saves the document, unless the app would get nothing; and sees that the daemon agrees. */
gboolean pr_app_operand_save(PrDocument *document, const char *name, GError **error);

/* The same for an app whose file need not be on this machine, or not yet in the pinned version. */
gboolean pr_app_operand_save_absent(PrDocument *document, const char *name, GError **error);

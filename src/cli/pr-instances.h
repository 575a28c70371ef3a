/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Many programs hand their work to an instance of theirs that is running already. One that runs
 * outside a work shell does that work without the shell's access. */
#pragma once

#include <glib.h>

/* The pid of one that this command may wake, or 0. It serves only for advice. */
guint32 pr_instances_find_outside(const char *const *command);

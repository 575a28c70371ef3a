/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Commands that start a Flatpak app or a snap. All packages share their launcher, so a policy must
 * name the package. Both functions return “flatpak:ID”, “snap:NAME” or NULL. */
#pragma once

#include <glib.h>

/* By the path alone, for one that Flatpak or snapd exports. */
char *pr_sandbox_of_export(const char *path);

/* What a program starts, itself or through wrappers. `arguments` may be NULL. Blocks. */
char *pr_sandbox_of_command(const char *path, const char *const *arguments);

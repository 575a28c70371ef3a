/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An AppImage: one file, which mounts its contents with FUSE and runs them from there. Blocks. */
#pragma once

#include <glib.h>

/* By the mark in its ELF header. */
gboolean pr_appimage_is(const char *path);

/* Whether a program's path is inside the mount that an AppImage of this name makes. */
gboolean pr_appimage_holds(const char *image, const char *program);

/* The running AppImage that holds a program; or NULL. */
char *pr_appimage_find_running(const char *program);

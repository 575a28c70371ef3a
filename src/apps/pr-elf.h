/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where a binary tells the loader to look for code. */
#pragma once

#include <glib.h>

/* The first place that a user can write to on the way to its loader, or to a folder of its RUNPATH;
 * NULL if there is none, or the file is no ELF binary. Blocks. */
char *pr_elf_find_weak_link(const char *real_path);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What /proc says about a running process. Root's own processes are never under suspicion. */
#pragma once

#include <glib.h>

/* 0 if unknown. */
guint32 pr_process_parent(guint32 pid);

/* NULL if unknown. */
char *pr_process_exe(guint32 pid);

/* The last part of that path; empty if unknown. */
char *pr_process_exe_name(guint32 pid);

/* PR_NO_UID if unknown. */
guint32 pr_process_uid(guint32 pid);

/* Its “cmdline” or “environ”; empty if unknown. Blocks while the process does. */
GStrv pr_process_strings(guint32 pid, const char *name);

/* The same from a copy of one, without a last string that was cut short. */
GStrv pr_process_split(const char *text, gsize length);

gboolean pr_process_has_loader_variable(guint32 pid);

/* Whether it runs code from a file, other than its own, that a user could have written. */
gboolean pr_process_maps_untrusted_code(guint32 pid);

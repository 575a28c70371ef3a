/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads one line of the audit log in place. json-glib takes twenty times as long over a record,
 * and a log can have millions. */
#pragma once

#include <glib.h>

/* Sets values[i] to the text of the member names[i], or to NULL if that is null or absent.
 * Names may be in any case, and as the journal has them: “exe” finds PROCROUTE_EXE.
 * Overwrites `line`. Returns FALSE unless it is one object with no arrays or objects inside. */
gboolean pr_flat_json_read(char *line, const char *const *names, const char **values, guint count);

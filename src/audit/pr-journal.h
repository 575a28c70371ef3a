/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes to the journal from a thread, as sending blocks while journald is busy or stopped. */
#pragma once

#include <glib.h>

/* Takes the array of NAME=VALUE strings. Drops it if too many entries are waiting. */
void pr_journal_send(GPtrArray *fields);

guint64 pr_journal_dropped(void);

/* Before the process ends: waits a moment for what is still queued. */
void pr_journal_drain(void);

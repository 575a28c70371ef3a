/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes lines for the audit log at once, and writes them on a thread. */
#pragma once

#include "pr-log-file.h"

#define PR_LOG_HOLD_MS 2000

typedef struct PrLogSpool PrLogSpool;

/* `written` runs from the main loop after each batch. */
PrLogSpool *pr_log_spool_new(const char *directory, void (*written)(gpointer data), gpointer data);
void pr_log_spool_free(PrLogSpool *spool);

/* For a thread that may outlive the owner. */
PrLogSpool *pr_log_spool_ref(PrLogSpool *spool);
void pr_log_spool_unref(PrLogSpool *spool);

/* Takes `line`, which stands for `count` denials. */
void pr_log_spool_add(PrLogSpool *spool, char *line, guint64 count);

/* Between these two, lines are being prepared, and a reader waits up to PR_LOG_HOLD_MS for them. */
void pr_log_spool_hold(PrLogSpool *spool);
void pr_log_spool_release(PrLogSpool *spool);

/* Whether lines are on their way, and whether they are held up. */
gboolean pr_log_spool_is_busy(const PrLogSpool *spool);
gboolean pr_log_spool_is_stuck(const PrLogSpool *spool);

/* These two block. The second writes what waits, and then is pr_log_file_read(). */
void pr_log_spool_write(PrLogSpool *spool);
gboolean pr_log_spool_read(PrLogSpool *spool, char **cursor, const PrLogFilter *filter,
                           GPtrArray *lines);

/* How many denials are missing from the file, and the last reason; NULL if none is. */
char *pr_log_spool_loss(PrLogSpool *spool, guint64 *count);
void pr_log_spool_note_loss(PrLogSpool *spool, guint64 count, const char *reason);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Saves a durable state file on a thread, since a disk can take its time. A save that fails is
 * tried again until it succeeds. All of this is for the main thread. */
#pragma once

#include "pr-store.h"

typedef struct PrStoreWriter PrStoreWriter;

/* `settled`, which may be NULL, runs when it is no longer busy. */
PrStoreWriter *pr_store_writer_new(const char *path, void (*settled)(gpointer data), gpointer data);
void pr_store_writer_free(PrStoreWriter *writer);

const char *pr_store_writer_path(const PrStoreWriter *writer);

/* Of several states that wait, the last is written. Sinks `state`. */
void pr_store_writer_save(PrStoreWriter *writer, GVariant *state);

/* The same for a state that is no file at all. */
void pr_store_writer_remove(PrStoreWriter *writer);

/* Whether a save is on its way, and not stuck. */
gboolean pr_store_writer_is_busy(const PrStoreWriter *writer);

/* Why the last save has not succeeded, or NULL. */
const GError *pr_store_writer_error(const PrStoreWriter *writer);

/* The last two, for all writers of this process together. */
gboolean pr_store_writers_are_busy(void);
const GError *pr_store_writers_error(void);

/* Tries each failed save again now. */
void pr_store_writers_retry(void);

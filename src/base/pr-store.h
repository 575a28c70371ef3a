/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A file of the daemon's state: a line with the format's version and a checksum, then a serialised
 * a{sv}. It is replaced whole or not at all. */
#pragma once

#include <glib.h>

typedef struct {
    const char *path;
    gboolean durable; /* it must survive a power cut */
    GBytes *written;
} PrStore;

/* NULL without an error if there is no file. */
GVariant *pr_store_load(PrStore *store, GError **error);

/* Does nothing if the file holds this already. Sinks `state`. */
gboolean pr_store_save(PrStore *store, GVariant *state, GError **error);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Edits an app's `sha256`, and its `exe` when its program has moved. */
#pragma once

#include "pr-document.h"

/* Adds the digests of the app's files as they are now. */
gboolean pr_pinning_add_files(GHashTable *data, const char *name, GError **error);

/* Adds digests as a user gave them. The policy's parser checks them. */
void pr_pinning_add_digests(GHashTable *data, const char *name, char **digests);

/* Points a pinned app at `program`; or, if that is NULL, at the file that its command now runs,
 * should a version manager have switched that. An app that moves loses its digests. */
gboolean pr_pinning_follow(PrDocument *document, const PrApp *app, const char *program,
                           GError **error);

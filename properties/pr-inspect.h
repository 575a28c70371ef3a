/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks up and hashes an app's files in a thread, and puts the results into the draft. */
#pragma once

#include "pr-draft.h"

/* Replaces the draft's findings with what the daemon would say of this app. */
void pr_inspect_app(PrDraft *draft, const char *name, GCancellable *cancellable);

/* Sets the app's sha256 to the digests of its files, or adds a finding that says why not. */
void pr_inspect_pin(PrDraft *draft, const char *name);
void pr_inspect_unpin(PrDraft *draft, const char *name);

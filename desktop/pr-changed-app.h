/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells when a denied program is a new version of a pinned app. */
#pragma once

#include "base/pr-json.h"
#include "pr-denials.h"

typedef struct {
    char *name;     /* NULL if there is no such app */
    gboolean moved; /* the app's `exe` does not lead to the new version */
} PrChangedApp;

/* `policy` is from the status. Blocks. */
PrChangedApp pr_changed_app_find(JsonObject *policy, const PrDenial *denial);

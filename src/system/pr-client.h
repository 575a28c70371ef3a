/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The front ends' way to the daemon. */
#pragma once

#include "data/pr-api.h"

/* With `start`, the bus starts the daemon at the first call if it is not running. */
PrApi *pr_client_new(gboolean start, GError **error);

/* Turns a failed call's error into one for people. Returns FALSE. */
gboolean pr_client_explain(GError **error);

gboolean pr_client_sync(GError **error);

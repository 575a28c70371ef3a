/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the daemon remembers. The durable part serves the next boot; the runtime part, which adds
 * what holds only until then, serves the next daemon. */
#pragma once

#include "pr-daemon.h"

void pr_memory_load(PrDaemon *daemon);

/* A failure becomes a warning: a full disk must not stop enforcement. */
void pr_memory_save_runtime(PrDaemon *daemon);
void pr_memory_save_durable(PrDaemon *daemon);

/* Moves on to an epoch that was never used. */
void pr_memory_next_epoch(PrDaemon *daemon);

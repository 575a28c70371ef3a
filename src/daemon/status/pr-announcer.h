/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the journal of each change in what this machine enforces. Every event carries the whole
 * state, so a machine's last one is enough to know it. The status record adds its faults. */
#pragma once

#include "pr-status-view.h"

typedef struct PrAnnouncer PrAnnouncer;

PrAnnouncer *pr_announcer_new(const PrStatusView *view);
void pr_announcer_free(PrAnnouncer *announcer);

/* After each pass. */
void pr_announcer_update(PrAnnouncer *announcer);

/* Root has accepted a VPN's profile. `name` may be NULL. */
void pr_announcer_trusted(const PrAnnouncer *announcer, const char *uuid, const char *name);

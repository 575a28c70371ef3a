/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Notes in /run that tell any user, with no daemon, that the firewall keeps the VPN's networks
 * closed in the place of our BPF programs, and why. */
#pragma once

#include "base/pr-names.h"

#include <glib.h>

#define PR_CLOSED_FILE PR_RUNTIME_DIR "/closed"

void pr_closed_set(gboolean closed);

/* FALSE during a pause. */
gboolean pr_closed_is_set(void);

/* Why the daemon has given up; NULL takes that back. */
void pr_closed_set_reason(const char *reason);

/* NULL if it left none. */
char *pr_closed_get_reason(void);

/* What it means and what to do; NULL unless they are closed. */
const char *pr_closed_advice(void);

/* The same, with the reason. */
char *pr_closed_describe(void);

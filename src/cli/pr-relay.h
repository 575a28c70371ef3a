/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stands in for a program that procroute-launch starts: passes on its terminal, signals and end. */
#pragma once

#include "pr-terminal.h"

/* Talks to the launcher until the program ends. Returns its wait status, or -1. */
int pr_relay_run(int channel, gboolean with_credentials, PrTerminal *terminal, GError **error);

/* Dies of the program's signal, or returns its exit code. */
int pr_relay_end_like(int status);

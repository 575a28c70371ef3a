/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stands in for a program that procroute-launch starts: passes on its terminal, signals and end. */
#pragma once

#include "pr-terminal.h"

/* Talks to the launcher until the program ends. Returns its wait status, or -1. A program that
 * could not be started has a status, and an error too. */
int pr_relay_run(int channel, gboolean with_credentials, PrTerminal *terminal, GError **error);

/* Shows the error, on the desktop too. Dies of the program's signal, or returns the exit code. */
int pr_relay_finish(int status, const GError *error);

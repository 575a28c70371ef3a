/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Run: authorises it, and has the launcher carry it out. */
#pragma once

#include "pr-daemon.h"

void pr_sealed_run(const PrDaemon *daemon, GDBusMethodInvocation *call);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Run: authorises it, and has the launcher carry it out. */
#pragma once

#include "pr-run-view.h"

void pr_run_serve(const PrRunView *view, GDBusMethodInvocation *call);

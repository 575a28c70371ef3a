/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Run: authorises it, and has the launcher carry it out. */
#pragma once

#include "daemon/pr-view.h"

void pr_run_serve(const PrView *view, GDBusMethodInvocation *call);

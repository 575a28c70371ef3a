/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Explain, by running the kernel's decision code on the installed tables. */
#pragma once

#include "pr-status-view.h"

void pr_explain_serve(const PrStatusView *view, GDBusMethodInvocation *call);

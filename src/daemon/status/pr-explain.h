/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Explain, by running the kernel's decision code on the installed tables. */
#pragma once

#include "daemon/pr-view.h"

void pr_explain_serve(const PrView *view, GDBusMethodInvocation *call);

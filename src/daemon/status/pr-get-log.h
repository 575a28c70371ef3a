/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The method GetLog. */
#pragma once

#include "daemon/pr-view.h"

void pr_get_log_serve(const PrView *view, GDBusMethodInvocation *call);

/* Why the log cannot be read now, or NULL. */
const char *pr_get_log_trouble(const PrView *view);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The method GetLog. */
#pragma once

#include "audit/pr-log-spool.h"

#include <gio/gio.h>

void pr_get_log_serve(PrLogSpool *log, GDBusMethodInvocation *call);

/* Why the log cannot be read now, or NULL. */
const char *pr_get_log_trouble(PrLogSpool *log);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to OpenShell. */
#pragma once

#include "pr-run-view.h"

typedef void (*PrNext)(gboolean good, gpointer data);

/* Runs `next` once the kernel has the list of shells as it now is. If that fails, it answers
 * `call`, and `next` gets FALSE. */
typedef void (*PrAwait)(gpointer owner, GDBusMethodInvocation *call, PrNext next, gpointer data);

void pr_shell_call_open(const PrRunView *view, GDBusMethodInvocation *call, PrAwait await,
                        gpointer owner);

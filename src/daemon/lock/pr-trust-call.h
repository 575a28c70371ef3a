/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The methods Trust and TrustUnrelated, as far as checking them and asking polkit. */
#pragma once

#include "pr-lock-view.h"

typedef void (*PrTrustFunc)(GDBusMethodInvocation *call, NMConnection *profile, gboolean unrelated,
                            gpointer data);

/* Answers the call itself, unless it runs `accept`. */
void pr_trust_call_serve(const PrLockView *view, GDBusMethodInvocation *call, PrTrustFunc accept,
                         gpointer data);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes each policy profile show the truth: it is active while its VPN is up and guarded, and
 * switching it on or off does the same to the VPN. Enforcement never depends on this. */
#pragma once

#include "pr-daemon.h"

typedef struct PrMirror PrMirror;

PrMirror *pr_mirror_new(GDBusConnection *bus, PrDaemon *daemon);

/* After each reconcile. */
void pr_mirror_update(PrMirror *mirror);

/* Someone switched an active connection off by hand. */
void pr_mirror_switched_off(PrMirror *mirror, const char *path);

/* Brings up the policy's VPN, and answers the call once it is guarded. */
void pr_mirror_engage(PrMirror *mirror, const char *uuid, GDBusMethodInvocation *call);

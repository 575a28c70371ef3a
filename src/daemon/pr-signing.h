/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Sign: once polkit agrees, signs a profile with the machine's own key. */
#pragma once

#include "pr-daemon.h"

void pr_signing_serve(const PrDaemon *daemon, GDBusMethodInvocation *call);

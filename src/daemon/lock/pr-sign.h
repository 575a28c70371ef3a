/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Sign: once polkit agrees, signs a profile with the machine's own key. */
#pragma once

#include "pr-trust.h"

#include <gio/gio.h>

void pr_sign_serve(const PrTrust *trust, GDBusMethodInvocation *call);

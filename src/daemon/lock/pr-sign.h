/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Serves a call to Sign: once polkit agrees, signs a profile with the machine's own key. */
#pragma once

#include "daemon/pr-view.h"

void pr_sign_serve(const PrView *view, GDBusMethodInvocation *call);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The running processes of an app that the kernel does not take for it. */
#pragma once

#include "policy/pr-policy.h"

/* Lists the caller's, or for root everyone's, if there are any. */
void pr_restarts_print(const PrApp *app);

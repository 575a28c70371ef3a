/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The profiles that wait for root to accept them. */
#pragma once

#include "base/pr-json.h"
#include "pr-lock-view.h"

/* What a command that is pasted must call the profile. */
char *pr_waiting_operand(const PrSnapshot *snapshot, const PrProfile *profile);

/* Objects with `name`, `uuid`, `active`, `message` and the command `fix`, by name. */
JsonArray *pr_waiting_list(const PrLockView *view);

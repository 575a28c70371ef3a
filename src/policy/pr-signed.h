/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a signature covers. Stored signatures depend on every byte of this; see docs/signing.md. */
#pragma once

#include "pr-policy.h"

/* The UUID is in it so that an old version cannot come back under another. */
char *pr_policy_signed_text(const PrPolicy *policy, const char *uuid);

/* Tells apart what policies say, whatever their serial and signature. In hex. */
char *pr_policy_digest(const PrPolicy *policy);

/* “+KEY=ITEM” and “-KEY=ITEM”, made printable. `before` may be NULL. */
GPtrArray *pr_policy_list_changes(const PrPolicy *before, const PrPolicy *after);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The route keys by which a program counts as one with route=vpn. bpf/identity/routed.h says why
 * they are so much looser than an identity. */
#pragma once

#include "apps/pr-program.h"
#include "daemon/apps/pr-lookup-cache.h"
#include "policy/compile/pr-evaluate.h"

/* Appends the PrRouteKey of an app's programs, whoever owns them and whatever their digests. */
void pr_route_keys_add(GArray *keys, const PrApp *app, PrLookupCache *lookup_cache);

/* The `routed_by` that the exec hook would give this program, which inherits the subject's; or 0.
 */
guint64 pr_route_keys_match(const PrEvaluator *evaluator, const PrSubject *subject,
                            const PrProgram *program);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a profile's vpn.data to a policy. Parsing never fails: a fault becomes a problem, and takes
 * away what the faulty key could have narrowed. */
#pragma once

#include "pr-policy.h"

PrPolicy *pr_policy_parse(GHashTable *data);

gboolean pr_app_name_check(const char *name, GError **error);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Policies written as text, and what must hold for every one. Shared with the fuzzers. */
#pragma once

#include "policy/pr-policy.h"

/* A KEY=VALUE on each line, taken exactly as written. */
GHashTable *data_from_text(const char *text);
char *data_to_text(GHashTable *data);
PrPolicy *policy_from_text(const char *text);

/* Not counting those of faulty apps. */
guint count_grants(const PrPolicy *policy);

PrPrefix prefix_of(const char *text);

/* Valid UTF-8 with nothing that a terminal would act on. */
void assert_printable(const char *text);

/* Read again, the normal form gives itself, the same faults and the same grants. */
void assert_normal_form_is_fixed(const PrPolicy *policy);

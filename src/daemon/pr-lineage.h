/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The versions that each granted path has had, so that a running program keeps its grant through
 * an upgrade. A version is remembered for as long as some process holds it. */
#pragma once

#include "kernel/pr-enforcer.h"

typedef struct PrLineage PrLineage;

PrLineage *pr_lineage_new(void);

/* Starts a round, in which `scope`s that are not mentioned will be forgotten. */
void pr_lineage_begin(PrLineage *lineage, PrEnforcer *enforcer);
void pr_lineage_end(PrLineage *lineage);

/* Notes a file that is granted under `scope` now, or one that must not be any more. */
void pr_lineage_note(PrLineage *lineage, const char *scope, const PrCredential *file,
                     gboolean granted);

/* Appends all of a scope's versions that still count. */
void pr_lineage_collect(PrLineage *lineage, const char *scope, GArray *files);

#define PR_LINEAGE_VARIANT "a(sttt)"
GVariant *pr_lineage_to_variant(const PrLineage *lineage);
void pr_lineage_load(PrLineage *lineage, GVariant *variant);

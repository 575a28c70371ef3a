/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The versions that each granted path has had, so that a running program keeps its grant through
 * an upgrade. A version is remembered for as long as some process holds it. */
#pragma once

#include "loader/pr-enforcer.h"

typedef struct PrFileVersions PrFileVersions;

PrFileVersions *pr_file_versions_new(void);
void pr_file_versions_free(PrFileVersions *versions);

/* Starts a round, in which `scope`s that are not mentioned will be forgotten. A scope is the
 * SHA-256, in hex, of all that must stay the same for old versions to count. */
void pr_file_versions_begin(PrFileVersions *versions, const PrEnforcer *enforcer);
void pr_file_versions_end(PrFileVersions *versions);

/* Notes a file that is granted under `scope` now, or one that must not be any more. */
void pr_file_versions_note(PrFileVersions *versions, const char *scope, const PrFileId *file,
                           gboolean granted);

/* Appends all of a scope's versions that still count. */
void pr_file_versions_collect(PrFileVersions *versions, const char *scope, GArray *files);

void pr_file_versions_save(const PrFileVersions *versions, GVariantDict *state);
void pr_file_versions_load(PrFileVersions *versions, GVariant *state);

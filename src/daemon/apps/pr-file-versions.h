/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The versions that each granted path has had, so that a running program keeps its grant through
 * an upgrade. A version is remembered for as long as some process holds it. */
#pragma once

#include "loader/pr-enforcer.h"

/* A file set is an array of PrFileId. Once it is sorted it never changes, so all the apps that name
 * one glob can share it. */
GArray *pr_file_set_new(void);
GArray *pr_file_set_sort(GArray *files);

typedef struct PrFileVersions PrFileVersions;

PrFileVersions *pr_file_versions_new(void);
void pr_file_versions_free(PrFileVersions *versions);

/* Starts a round, in which `scope`s that are not mentioned will be forgotten. A scope is the
 * SHA-256, in hex, of all that must stay the same for old versions to count. */
void pr_file_versions_begin(PrFileVersions *versions, const PrEnforcer *enforcer);
void pr_file_versions_end(PrFileVersions *versions);

/* Returns a reference to the file set that counts for `scope`: `granted`, and its earlier versions
 * that still run and are not in `refused`. That may be NULL, and must be the same whenever
 * `granted` is. Scopes with the same past get the same set. */
GArray *pr_file_versions_follow(PrFileVersions *versions, const char *scope, GArray *granted,
                                const GArray *refused);

void pr_file_versions_save(const PrFileVersions *versions, GVariantDict *state);
void pr_file_versions_load(PrFileVersions *versions, GVariant *state);

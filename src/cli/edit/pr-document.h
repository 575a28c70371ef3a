/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policy that a command reads or edits: a profile of NetworkManager's, or a keyfile. */
#pragma once

#include "base/pr-json.h"
#include "profile/pr-profile.h"

typedef enum {
    PR_OPEN_READ,
    PR_OPEN_EDIT,
    PR_OPEN_CREATE, /* a VPN without a policy gets one */
} PrOpening;

typedef struct {
    NMConnection *profile;
    NMClient *client; /* NULL for a file */
    char *path;       /* NULL for a profile */
    GHashTable *data; /* to be edited */
    PrPolicy *policy; /* as it was opened */
    gboolean changed; /* by the save */
} PrDocument;

PrDocument *pr_document_open(const char *operand, PrOpening opening, GError **error);

/* To read it. Any file that is there counts as one, however its name is spelt. */
PrDocument *pr_document_open_either(const char *operand, GError **error);

/* Fails for a policy that machines would ignore, and that so blocks nothing. */
gboolean pr_document_check_counts(const PrDocument *document, GError **error);

void pr_document_free(PrDocument *document);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrDocument, pr_document_free)

/* Stores `data`. A profile is then in force; a file keeps its comments. */
gboolean pr_document_save(PrDocument *document, GError **error);

/* For --json after a save: “policy”, “file” and “changed”. */
JsonObject *pr_document_report(const PrDocument *document);

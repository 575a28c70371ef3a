/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What was found for one item of an app, with the proofs of its files as the kernel sees them. */
#pragma once

#include "host/pr-find.h"
#include "host/pr-helpers.h"
#include "host/pr-watch.h"
#include "kernel/pr-enforcer.h"
#include "pr-file-versions.h"
#include "pr-hasher.h"

/* Not an app's item: the files are those of the programs that may be the local DNS resolver. */
#define PR_ITEM_LOCAL_DNS PR_N_ITEM_KINDS

/* For each PrHelpersKind. No row depends on the last, which is only about search paths. */
#define PR_ITEM_HELPERS (PR_N_ITEM_KINDS + 1 + PR_HELPERS_OF_APP)
#define PR_ITEM_NAMED_HELPERS (PR_ITEM_HELPERS + PR_HELPERS_NAMED)
#define PR_ITEM_PLACES (PR_ITEM_HELPERS + PR_HELPERS_FOLDERS)

typedef struct {
    PrCredential credential; /* zeroed if the file could not be seen */
    PrCredential path;       /* zeroed unless whatever root puts in its place is to count */
    PrDigest *digest;        /* if it is pinned, and could be opened */
    struct pr_name script;   /* its token is 0 unless this is a script that can be recognised */
    GPtrArray *spellings;    /* of that script's path; or NULL */
} PrProof;

typedef struct {
    PrItemKind kind;
    char *item;
    PrEnforcer *enforcer;
    PrHasher *hasher;
    PrWatched *watched;

    PrFound *found;  /* NULL unless the item is an app's */
    GArray *proofs;  /* PrProof, one for each found file */
    gboolean failed; /* to reach a file that may be there */

    gboolean local_dns;  /* resolv.conf names only this machine */
    GArray *dns_servers; /* PrPrefix: the others that it names */

    PrHelpers *helpers; /* the proofs are of its binaries, and then of its runtimes */
    gint64 rest_until;  /* before they are looked for again */
} PrAnswer;

/* These belong to the main loop. */
PrAnswer *pr_answer_new(PrItemKind kind, const char *item, PrEnforcer *enforcer, PrHasher *hasher,
                        PrWatch *watch);
void pr_answer_free(PrAnswer *answer);

/* Fills it in. Blocks, so it belongs on a thread. */
void pr_answer_find(PrAnswer *answer);

/* Whether something failed that may work next time, with no change to be seen. */
gboolean pr_answer_is_unsure(const PrAnswer *answer);

/* Notes a file that is granted under `scope`, and its path. */
void pr_proof_note(const PrProof *proof, PrFileVersions *versions, const char *scope);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Digests of executables, worked out once for each version of a file. */
#pragma once

#include "policy/compile/pr-facts.h"

typedef struct PrHasher PrHasher;
typedef struct PrDigest PrDigest;

/* `withdrawn` runs when a digest no longer holds, and must act on that before it returns: a writer
 * is waiting for the file. */
PrHasher *pr_hasher_new(void (*withdrawn)(gpointer data), gpointer data);
void pr_hasher_free(PrHasher *hasher);

/* For a thread that may outlive the owner. */
PrHasher *pr_hasher_ref(PrHasher *hasher);
void pr_hasher_unref(PrHasher *hasher);

/* Blocks, so it belongs on a thread. Takes `fd`, which is open for reading. */
PrDigest *pr_hasher_hash(PrHasher *hasher, int fd, const PrFileId *file_id, gboolean replaceable);

/* The rest belongs to the main loop. A digest is remembered for as long as someone holds it. */
void pr_hasher_release(PrHasher *hasher, PrDigest *digest);

/* Exactly one of these is NULL. */
const char *pr_digest_text(const PrDigest *digest);
const char *pr_digest_failure(const PrDigest *digest);

void pr_hasher_save(PrHasher *hasher, GVariantDict *state);
void pr_hasher_load(PrHasher *hasher, GVariant *state);

/* Forgets the loaded digests that nobody has asked for. */
void pr_hasher_drop_loaded(PrHasher *hasher);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One --policy option: its peers, its file, and the versions of it that are accepted. */
#pragma once

#include "dns/pr-dns-refresh.h"
#include "policy/compile/pr-compile-gateway.h"
#include "profile/pr-authorities.h"

#define PR_MAX_FORMERS 64

typedef struct {
    char *scope;   /* the peers in normal form, or "" for all others */
    GArray *peers; /* PrPrefix, sorted */
    char *path;
    char *uuid;
    char *name;
    PrPolicy *current; /* until a file has been read, it grants nothing */
    GArray *formers;   /* PrFormer, newest first */
    char *failure;     /* of the last attempt to read it */
    PrDnsRefresh *hosts;
} PrSource;

/* From “[PEERS=]FILE”. */
PrSource *pr_source_new(const char *option, GError **error);
void pr_source_free(PrSource *source);

/* Reads the file again. On failure the version in force stays, if its key is still trusted. The
 * version that is replaced stays accepted for `grace` seconds; with 0, no earlier one does. */
gboolean pr_source_reload(PrSource *source, const PrAuthorities *authorities, guint32 grace);

/* Seconds for which it is still accepted. */
guint32 pr_former_grace_left(const PrFormer *former);

void pr_source_save(const PrSource *source, GVariantDict *state);
void pr_source_load(PrSource *source, GVariant *state);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the signed policies in NetworkManager's directories that it does not show, as when
 * netplan's copy of a profile shadows the file that a fleet has since updated. */
#pragma once

#include <glib.h>

typedef struct PrShadowed PrShadowed;

typedef struct {
    char *file;
    char *uuid;
    char *name;
    GHashTable *data; /* the same table for as long as the file is unchanged */
} PrShadowedPolicy;

PrShadowed *pr_shadowed_new(void);
void pr_shadowed_free(PrShadowed *shadowed);

/* The PrShadowedPolicy of each file that is not in the set `shown`. Blocks, so it belongs on a
 * thread, and on one at a time. */
GPtrArray *pr_shadowed_list(PrShadowed *shadowed, GHashTable *shown);

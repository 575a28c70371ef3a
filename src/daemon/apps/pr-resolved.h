/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is known of one app on this machine. */
#pragma once

#include <glib.h>

typedef struct {
    GPtrArray *file_sets; /* none is empty; they include older versions that still run */
    GArray *uids;
    GArray *units;
    GArray *cgroups;
    GArray *helpers; /* as in a PrIdentity, as is the next */
    GArray *route_keys;
    GHashTable *helper_paths; /* a set */
    char *program;            /* the first good executable, which `procroute run` starts */
    gboolean pending;         /* the first lookup of some item has not ended */
    GPtrArray *problems;
    GPtrArray *warnings;
    GPtrArray *refusals; /* as in a PrAppLookup */
} PrResolved;

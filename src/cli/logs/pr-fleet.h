/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What each machine of a fleet has last told its journal. */
#pragma once

#include <glib.h>

typedef struct {
    char *name;
    guint64 serial;
    char *mode;
    char *signer;
} PrFleetPolicy;

/* Times are in microseconds after 1970, or 0. */
typedef struct {
    char *name;
    char *id;       /* journald's _MACHINE_ID, or NULL */
    gint64 heard;   /* its last entry of any kind */
    gboolean known; /* it has had an event, to which the next three belong */
    gint64 changed;
    gboolean enforcing;
    char *policies;
    gint64 reported; /* its last status record, to which the next two belong */
    char *faults;    /* a line each, or NULL */
    char *version;
} PrFleetMachine;

/* Returns PrFleetMachine, sorted by name. */
GPtrArray *pr_fleet_read(char **files, GError **error);

/* Returns PrFleetPolicy. */
GPtrArray *pr_fleet_list_policies(const PrFleetMachine *machine);

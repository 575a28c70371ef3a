/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `procroute status --fleet`. */
#pragma once

#include <glib.h>

typedef struct {
    gboolean json;
    gboolean check;     /* exit with 1 unless every machine is well */
    char *silent_after; /* a period, or NULL */
} PrFleetOptions;

/* Returns the exit code. */
int pr_fleet_report(char **files, const PrFleetOptions *options);

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the kernel's reports of denials. */
#pragma once

#include "apps/pr-program.h"
#include "pr-upkeep.h"

typedef struct PrEvents PrEvents;
typedef struct pr_event PrEvent;

/* `program` is NULL where the kernel could not tell. */
typedef void (*PrEventFunc)(const PrEvent *event, const PrProgram *program, gpointer data);

/* Calls `func` from the main loop. Must not outlive `enforcer`, nor `upkeep`, which may be NULL. */
PrEvents *pr_events_new(PrEnforcer *enforcer, PrUpkeep *upkeep, PrEventFunc func, gpointer data,
                        GError **error);
void pr_events_free(PrEvents *events);

/* Delivers all that has happened so far, folded counts included. */
void pr_events_flush(PrEvents *events);

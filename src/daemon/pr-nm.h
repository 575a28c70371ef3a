/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows NetworkManager: takes a new snapshot whenever it says that something changed. */
#pragma once

#include "pr-snapshot.h"

typedef struct PrNm PrNm;

typedef struct {
    /* After each attempt, successful or not. */
    void (*refreshed)(gpointer data);
    /* Someone switched this active connection off by hand. */
    void (*switched_off)(const char *path, gpointer data);
    /* The set for PrSnapshotRequest.tunnelled. */
    GHashTable *(*list_tunnelled)(gpointer data);
} PrNmCallbacks;

PrNm *pr_nm_new(GDBusConnection *bus, const PrNmCallbacks *callbacks, gpointer data);

/* Asks for an attempt that starts after this moment, and returns its number. */
guint64 pr_nm_refresh(PrNm *nm);

/* The number of the last finished attempt; 0 before the first. */
guint64 pr_nm_finished(const PrNm *nm);

/* Its outcome: exactly one of these is NULL. */
const PrSnapshot *pr_nm_snapshot(const PrNm *nm);
const GError *pr_nm_error(const PrNm *nm);

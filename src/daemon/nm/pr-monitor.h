/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows NetworkManager: takes a new snapshot whenever it says that something changed. */
#pragma once

#include "pr-snapshot.h"

typedef struct PrMonitor PrMonitor;

typedef struct {
    /* After each attempt, successful or not. */
    void (*refreshed)(gpointer data);
    /* Someone switched this active connection off by hand. */
    void (*switched_off)(const char *path, gpointer data);
    /* The set for PrSnapshotRequest.tunnelled. */
    GHashTable *(*list_tunnelled)(gpointer data);
} PrMonitorCallbacks;

PrMonitor *pr_monitor_new(GDBusConnection *bus, const PrMonitorCallbacks *callbacks, gpointer data);
void pr_monitor_free(PrMonitor *monitor);

/* Asks for an attempt that starts after this moment, and returns its number. */
guint64 pr_monitor_refresh(PrMonitor *monitor);

/* The number that it would return. */
guint64 pr_monitor_next(const PrMonitor *monitor);

/* The number of the last finished attempt; 0 before the first. */
guint64 pr_monitor_finished(const PrMonitor *monitor);

/* Its outcome: exactly one of these is NULL. */
const PrSnapshot *pr_monitor_snapshot(const PrMonitor *monitor);
const GError *pr_monitor_error(const PrMonitor *monitor);

/* How often NetworkManager has announced other DNS servers, even too briefly for a snapshot. */
guint64 pr_monitor_dns_changes(const PrMonitor *monitor);

/* See pr_restorer_forget(). */
void pr_monitor_forget_split_keys(PrMonitor *monitor);

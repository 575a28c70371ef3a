/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one path by which the kernel changes: gather facts, compile, swap. It never waits for a file
 * system, a directory service or DNS: it goes by what is known, and again when more is. */
#pragma once

#include "daemon/run/pr-run-view.h"
#include "daemon/status/pr-status-view.h"

typedef struct PrReconciler PrReconciler;

typedef struct {
    const char *state_directory;
    const char *runtime_directory;
    const char *log_directory;
    const char *homes_directory;
    PrAuthorities *(*load_authorities)(const PrObserver *observer);
    guint ask_again_seconds;

    void (*reconciled)(gpointer data); /* after each whole pass */
    void (*saved)(gpointer data);      /* a file has been written, for which a ticket may wait */
    void (*switched_off)(const char *path, gpointer data);
    void (*logged)(gpointer data);
    gpointer data;
} PrReconcilerOptions;

/* Stands for all that had happened when it was given out. */
typedef struct {
    guint64 attempt;   /* of a snapshot */
    guint64 lookups;   /* their mark, once that snapshot is in; else 0 */
    gboolean thorough; /* it waits for the known library folders too, as a VPN should not */
} PrTicket;

PrReconciler *pr_reconciler_new(GDBusConnection *bus, const PrReconcilerOptions *options,
                                GError **error);

/* Gives the log and the state files a moment to be written. The kernel goes on enforcing. */
void pr_reconciler_free(PrReconciler *self);

/* These last as long as the reconciler, and change only from the main loop. */
const PrStatusView *pr_reconciler_view(const PrReconciler *self);
const PrLockView *pr_reconciler_lock_view(const PrReconciler *self);
const PrRunView *pr_reconciler_run_view(const PrReconciler *self);

/* Has NetworkManager read again. Returns the snapshot attempt that will. */
guint64 pr_reconciler_refresh(PrReconciler *self);

/* The same, and has users and groups looked up again. */
PrTicket pr_reconciler_sync(PrReconciler *self);

/* These first take note of a VPN's link, do pr_trust_forget(), or accept a profile's settings. */
PrTicket pr_reconciler_name_tunnel(PrReconciler *self, const char *uuid, const char *link);
PrTicket pr_reconciler_forget(PrReconciler *self, const char *uuid);
PrTicket pr_reconciler_accept(PrReconciler *self, const char *uuid, PrSecuritySettings *security,
                              gboolean unrelated);

/* Whether all that is in the kernel and on disk, has failed, or is stuck. Ask from the callbacks.
 */
gboolean pr_reconciler_has_served(PrReconciler *self, PrTicket *ticket);

/* Why something that is in force would be lost at a restart, or NULL. */
const GError *pr_reconciler_save_error(const PrReconciler *self);

/* Hands the log all denials so far. */
void pr_reconciler_flush(PrReconciler *self);

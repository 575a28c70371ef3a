/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The front ends' way to the daemon. */
#pragma once

#include "apps/pr-program.h"
#include "base/pr-json.h"
#include "data/pr-api.h"

/* With `start`, the bus starts the daemon at the first call if it is not running. */
PrApi *pr_client_new(gboolean start, GError **error);

/* Turns a failed call's error into one for people. Returns FALSE. */
gboolean pr_client_explain(GError **error);

gboolean pr_client_sync(GError **error);

/* The same, but it fails unless all that is stored too. For the end of a change. */
gboolean pr_client_commit(GError **error);

/* Whether a call has failed only because the daemon cannot store what it enforces. */
gboolean pr_client_is_only_unsaved(const GError *error);

/* The document of `procroute status`. */
JsonObject *pr_client_get_status(GError **error);

/* A policy's entry in the status, by its UUID. NULL if it has none, or `status` is NULL. */
JsonObject *pr_client_find_policy(JsonObject *status, const char *uuid);

/* Whether only a fleet's key can change this policy. */
gboolean pr_client_is_managed(JsonObject *status, const char *uuid);

/* Its `contact`, or NULL. */
const char *pr_client_find_contact(JsonObject *status, const char *uuid);

typedef struct {
    PrApi *api;
    char *cursor; /* NULL for the oldest record */
    gint64 since; /* microseconds after 1970 */
    void (*each)(char *line, gpointer data);
    gpointer data;
} PrLogReader;

/* Hands on each record that is new since the last call. */
gboolean pr_client_read_log(PrLogReader *reader, GError **error);

/* A record's destination for people to read: its address, after its name if that is known. */
char *pr_client_read_peer(JsonObject *record);

/* What a record says of its process. */
PrProgram pr_client_read_program(JsonObject *record);

/* Whether an app in a policy's status has this item in its `exe`. `policy` may be NULL. */
gboolean pr_client_has_program(JsonObject *policy, const char *exe);

/* Whether a guarded listener at this address and TCP port is another user's. */
gboolean pr_client_port_is_anothers(const char *address, guint16 port);

/* An app's entry in a policy's status. NULL if it has none, or either argument is NULL. */
JsonObject *pr_client_find_app(JsonObject *policy, const char *name);

/* The open work shells; NULL if `status` is, or is of an older daemon. */
JsonArray *pr_client_list_shells(JsonObject *status);

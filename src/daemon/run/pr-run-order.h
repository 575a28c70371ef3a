/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Works out what `procroute run` may start: the policy gives the program, and the caller only what
 * is harmless or shown in the polkit prompt. */
#pragma once

#include "net/pr-display.h"
#include "pr-run-view.h"

#define PR_MAX_RUN_BYTES 4096

typedef struct {
    guint32 uid;
    const char *app; /* NAME, or POLICY/NAME */
    const char *const *arguments;
    const char *const *environment;
    const char *const *account; /* what pr_users_environment() says of the user */
    const char *account_birth;
    const PrDisplay *display;
    guint32 home; /* the id of an isolated app's, once that is known */
} PrRunRequest;

/* Returns a PR_ORDER_VARIANT. */
GVariant *pr_run_order_new(const PrRunView *view, const PrRunRequest *request, GError **error);

/* Whether the caller has any say in what is started, and so needs a password. */
gboolean pr_run_order_needs_password(GVariant *order);

/* The home that an isolated app needs; NULL for a sealed one. */
PrHome *pr_run_order_home(const PrRunView *view, const PrRunRequest *request);

typedef struct {
    const PrPolicyEntry *entry;
    const PrApp *app;
} PrFoundApp;

/* Finds NAME or POLICY/NAME among the work shells, or else the sealed and isolated apps. */
gboolean pr_run_find_app(const PrPolicySet *policy_set, const char *text, gboolean shell,
                         PrFoundApp *found, GError **error);

/* Quoted as for a shell, and safe to show. */
char *pr_run_describe_command(const char *const *arguments);

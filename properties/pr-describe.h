/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Apps, grants and problems in the words that the editor shows. All results are printable. */
#pragma once

#include "apps/pr-launchers.h"
#include "policy/pr-policy.h"

/* The launcher that lends an app its name and icon, or NULL. */
const PrLauncher *pr_describe_launcher(const PrApp *app, const GPtrArray *launchers);

char *pr_describe_grant(const char *text);

/* One line for an app's route and grants. */
char *pr_describe_access(const PrApp *app);

/* A problem's message, with its key in front unless it starts by quoting the value. */
char *pr_describe_problem(const char *key, const char *message);

/* The first `limit` strings, and how many more there are. */
char *pr_describe_list(const GPtrArray *strings, guint limit, const char *separator);

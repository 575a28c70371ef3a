/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What two versions of a policy do differently, however each is written. */
#pragma once

#include "policy/pr-policy.h"

typedef struct {
    gboolean gain;
    char *who; /* a program, “*”, “allow.kernel” or “allow.forwarded”; "" for any in a unit */
    char *app;        /* in the version that grants it; or NULL */
    char *conditions; /* the app's keys that say when, as KEY=VALUE; or "" */
    const char *key;  /* “allow”, “accept” or “route” */
    char *grant;      /* or the value of `route` */
} PrAccessChange;

typedef struct {
    const char *key;
    char *before; /* "" for an empty list */
    char *after;
} PrSettingChange;

GPtrArray *pr_diff_access(const PrPolicy *before, const PrPolicy *after);

/* But for `serial` and `signature`. */
GPtrArray *pr_diff_settings(const PrPolicy *before, const PrPolicy *after);

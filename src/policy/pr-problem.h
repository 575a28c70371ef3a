/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is wrong with one key of a policy. */
#pragma once

#include <glib.h>

typedef struct PrApp PrApp;

typedef struct {
    char *key;
    char *message; /* quotes the value, and gives the fix */
} PrProblem;

GPtrArray *pr_problems_new(void);

/* `app` may be NULL; `key` is then the whole key. */
void pr_problems_add(GPtrArray *problems, const PrApp *app, const char *key, const char *message);
char *pr_problem_to_string(const PrProblem *problem);

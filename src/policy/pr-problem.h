/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is wrong with one key of a policy. */
#pragma once

#include "base/pr-json.h"

typedef struct {
    char *key;
    char *message; /* quotes the value, and gives the fix */
} PrProblem;

GPtrArray *pr_problems_new(void);

/* `app` is an app's name, or NULL if `key` is the whole key. */
void pr_problems_add(GPtrArray *problems, const char *app, const char *key, const char *message);
char *pr_problem_to_string(const PrProblem *problem);

/* Each on a line of standard error. */
void pr_print_problems(const GPtrArray *problems, const char *label);
void pr_json_add_problems(JsonArray *array, const GPtrArray *problems);

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-problem.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-data.h"

static void
problem_free(gpointer data)
{
    PrProblem *problem = data;

    g_free(problem->key);
    g_free(problem->message);
    g_free(problem);
}

GPtrArray *
pr_problems_new(void)
{
    return g_ptr_array_new_with_free_func(problem_free);
}

void
pr_problems_add(GPtrArray *problems, const char *app, const char *key, const char *message)
{
    PrProblem *problem = g_new(PrProblem, 1);

    problem->key = app ? g_strconcat(PR_APP_PREFIX, app, ".", key, NULL) : g_strdup(key);
    problem->message = g_strdup(message);
    g_ptr_array_add(problems, problem);
}

char *
pr_problem_to_string(const PrProblem *problem)
{
    g_autofree char *key = pr_text_printable(problem->key);

    return g_strconcat(key, ": ", problem->message, NULL);
}

void
pr_print_problems(const GPtrArray *problems, const char *label)
{
    for (guint i = 0; i < problems->len; i++) {
        g_autofree char *text = pr_problem_to_string(problems->pdata[i]);

        g_printerr("%s%s\n", label, text);
    }
}

void
pr_json_add_problems(JsonArray *array, const GPtrArray *problems)
{
    for (guint i = 0; i < problems->len; i++) {
        g_autofree char *text = pr_problem_to_string(problems->pdata[i]);

        json_array_add_string_element(array, text);
    }
}

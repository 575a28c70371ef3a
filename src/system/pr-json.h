/* SPDX-License-Identifier: GPL-2.0-or-later */
/* JSON that is safe to print. */
#pragma once

#include <json-glib/json-glib.h>

/* With every control and direction character escaped, which JSON itself does not demand. */
char *pr_json_to_string(JsonNode *node, gboolean pretty);

JsonArray *pr_json_strings(const GPtrArray *strings);

/* From an array of PrProblem. */
void pr_json_add_problems(JsonArray *array, const GPtrArray *problems);

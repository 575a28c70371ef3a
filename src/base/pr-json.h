/* SPDX-License-Identifier: GPL-2.0-or-later */
/* JSON that is safe to print. */
#pragma once

#include <json-glib/json-glib.h>

/* With every control and direction character escaped, which JSON itself does not demand. */
char *pr_json_to_string(JsonNode *node, gboolean pretty);

char *pr_json_object_to_string(JsonObject *object);

JsonObject *pr_json_parse_object(const char *text, GError **error);

/* Null for NULL or "". Bytes that are not UTF-8 are replaced. */
void pr_json_set_text(JsonObject *object, const char *name, const char *text);

/* A member's string, or NULL. */
const char *pr_json_text(JsonObject *object, const char *name);

/* Returns the new member. */
JsonArray *pr_json_add_array(JsonObject *object, const char *name);

/* Appends a string. */
void pr_json_say(JsonArray *list, const char *format, ...) G_GNUC_PRINTF(2, 3);

JsonArray *pr_json_strings(const GPtrArray *strings);

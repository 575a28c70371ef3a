/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A YAML document, read within limits, with errors that name the line. */
#pragma once

#include <glib.h>
#include <yaml.h>

#define PR_MAX_YAML_MIB 4
#define PR_MAX_YAML_DEPTH 16
#define PR_MAX_YAML_ANCHORS 256

typedef struct {
    yaml_document_t document;
    gssize budget; /* bytes left to look at: an alias costs as much as what it stands for */
} PrYaml;

PrYaml *pr_yaml_load(GBytes *bytes, GError **error);
void pr_yaml_free(PrYaml *yaml);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrYaml, pr_yaml_free)

gboolean pr_yaml_spend(PrYaml *yaml, gsize bytes, GError **error);

/* Puts “line N: KEY: ” before the error. Returns FALSE. */
gboolean pr_yaml_locate(const yaml_node_t *node, const char *key, GError **error);

/* Below, `key` names the node in errors. */

/* Trimmed. */
char *pr_yaml_text(PrYaml *yaml, yaml_node_t *node, const char *key, GError **error);

/* The nodes of a list. A missing or null node has none, and any other is a list of one. */
GPtrArray *pr_yaml_items(PrYaml *yaml, yaml_node_t *node, GError **error);

/* The nodes of a mapping, by their keys in lower case. */
GHashTable *pr_yaml_members(PrYaml *yaml, yaml_node_t *node, const char *key, GError **error);

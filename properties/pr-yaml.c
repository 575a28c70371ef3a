/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-yaml.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <string.h>

#define BUDGET_MIB 16
#define NODE_COST 16

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(yaml_parser_t, yaml_parser_delete)
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(yaml_event_t, yaml_event_delete)

static void
start_parser(yaml_parser_t *parser, GBytes *bytes)
{
    gsize size;
    const guchar *text = g_bytes_get_data(bytes, &size);

    if (!yaml_parser_initialize(parser))
        g_error("out of memory");
    yaml_parser_set_input_string(parser, size ? text : (const guchar *)"", size);
}

static gboolean
refuse_syntax(const yaml_parser_t *parser, GError **error)
{
    if (parser->error == YAML_READER_ERROR)
        return pr_fail(error, PR_ERROR_INVALID, _("byte %zu is not text; save the file as UTF-8"),
                       parser->problem_offset + 1);
    return pr_fail(error, PR_ERROR_INVALID,
                   _("line %zu is not YAML (%s); check its quotes, and indent with spaces"),
                   parser->problem_mark.line + 1, parser->problem ? parser->problem : "?");
}

static gboolean
has_anchor(const yaml_event_t *event)
{
    return (event->type == YAML_SCALAR_EVENT && event->data.scalar.anchor) ||
           (event->type == YAML_SEQUENCE_START_EVENT && event->data.sequence_start.anchor) ||
           (event->type == YAML_MAPPING_START_EVENT && event->data.mapping_start.anchor);
}

/* libyaml's loader takes quadratic time in depth and in anchors, so they are counted first. */
static gboolean
check_shape(GBytes *bytes, GError **error)
{
    g_auto(yaml_parser_t) parser = {0};
    int depth = 0, anchors = 0, documents = 0;

    start_parser(&parser, bytes);
    for (;;) {
        g_auto(yaml_event_t) event = {0};

        if (!yaml_parser_parse(&parser, &event))
            return refuse_syntax(&parser, error);
        if (event.type == YAML_STREAM_END_EVENT)
            return TRUE;
        depth += event.type == YAML_SEQUENCE_START_EVENT || event.type == YAML_MAPPING_START_EVENT;
        depth -= event.type == YAML_SEQUENCE_END_EVENT || event.type == YAML_MAPPING_END_EVENT;
        anchors += has_anchor(&event);
        documents += event.type == YAML_DOCUMENT_START_EVENT;
        if (depth > PR_MAX_YAML_DEPTH || anchors > PR_MAX_YAML_ANCHORS)
            return pr_fail(error, PR_ERROR_INVALID,
                           _("line %zu is past the limit of %d levels or %d anchors; write the "
                             "policy out plainly"),
                           event.start_mark.line + 1, PR_MAX_YAML_DEPTH, PR_MAX_YAML_ANCHORS);
        if (documents > 1 && depth > 0)
            return pr_fail(error, PR_ERROR_INVALID,
                           _("line %zu starts a second document; give each policy its own file"),
                           event.start_mark.line + 1);
    }
}

PrYaml *
pr_yaml_load(GBytes *bytes, GError **error)
{
    g_auto(yaml_parser_t) parser = {0};
    PrYaml yaml = {.budget = BUDGET_MIB << 20};

    if (g_bytes_get_size(bytes) > PR_MAX_YAML_MIB << 20) {
        pr_fail(error, PR_ERROR_INVALID, _("is larger than the limit of %d MiB; split the policy"),
                PR_MAX_YAML_MIB);
        return NULL;
    }
    if (!check_shape(bytes, error))
        return NULL;
    start_parser(&parser, bytes);
    if (!yaml_parser_load(&parser, &yaml.document)) {
        refuse_syntax(&parser, error);
        return NULL;
    }
    return g_memdup2(&yaml, sizeof(yaml));
}

void
pr_yaml_free(PrYaml *yaml)
{
    yaml_document_delete(&yaml->document);
    g_free(yaml);
}

gboolean
pr_yaml_spend(PrYaml *yaml, gsize bytes, GError **error)
{
    yaml->budget -= bytes + NODE_COST;
    return yaml->budget >= 0 ||
           pr_fail(error, PR_ERROR_INVALID,
                   _("grows past the limit of %d MiB when written out; split the policy"),
                   BUDGET_MIB);
}

gboolean
pr_yaml_locate(const yaml_node_t *node, const char *key, GError **error)
{
    g_prefix_error(error, _("line %zu: %s: "), node->start_mark.line + 1, key);
    return FALSE;
}

char *
pr_yaml_text(PrYaml *yaml, yaml_node_t *node, const char *key, GError **error)
{
    const char *text = node->type == YAML_SCALAR_NODE ? (char *)node->data.scalar.value : NULL;

    if (!text || !g_utf8_validate_len(text, node->data.scalar.length, NULL)) {
        pr_fail(error, PR_ERROR_INVALID, _("is not plain text; give one value here"));
        pr_yaml_locate(node, key, error);
        return NULL;
    }
    return pr_yaml_spend(yaml, node->data.scalar.length, error) ? pr_text_trim(text) : NULL;
}

static gboolean
is_null(const yaml_node_t *node)
{
    static const char *const spellings[] = {"", "~", "null", "Null", "NULL", NULL};

    return node->type == YAML_SCALAR_NODE && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
           g_strv_contains(spellings, (const char *)node->data.scalar.value);
}

GPtrArray *
pr_yaml_items(PrYaml *yaml, yaml_node_t *node, GError **error)
{
    g_autoptr(GPtrArray) items = g_ptr_array_new();

    if (node && node->type == YAML_SEQUENCE_NODE) {
        for (const yaml_node_item_t *item = node->data.sequence.items.start;
             item < node->data.sequence.items.top; item++)
            g_ptr_array_add(items, yaml_document_get_node(&yaml->document, *item));
    } else if (node && !is_null(node)) {
        g_ptr_array_add(items, node);
    }
    return pr_yaml_spend(yaml, items->len, error) ? g_steal_pointer(&items) : NULL;
}

GHashTable *
pr_yaml_members(PrYaml *yaml, yaml_node_t *node, const char *key, GError **error)
{
    g_autoptr(GHashTable) members = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    if (node->type != YAML_MAPPING_NODE) {
        pr_fail(error, PR_ERROR_INVALID, _("has no keys; write “key: value” lines under it"));
        pr_yaml_locate(node, key, error);
        return NULL;
    }
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        yaml_node_t *name_node = yaml_document_get_node(&yaml->document, pair->key);
        g_autofree char *name = pr_yaml_text(yaml, name_node, key, error);

        if (!name)
            return NULL;
        if (!g_hash_table_insert(members, g_ascii_strdown(name, -1),
                                 yaml_document_get_node(&yaml->document, pair->value))) {
            pr_refuse_value(error, name, _("is given twice; keep one, and join their values"));
            pr_yaml_locate(name_node, key, error);
            return NULL;
        }
    }
    return g_steal_pointer(&members);
}

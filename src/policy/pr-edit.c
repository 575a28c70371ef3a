/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-edit.h"

#include "base/pr-text.h"
#include "pr-except.h"
#include "pr-key-order.h"
#include "pr-parse.h"

#include <string.h>

char *
pr_app_key(const char *name, const char *field)
{
    return g_strconcat("app.", name, ".", field, NULL);
}

static gboolean
is_key(gpointer written, G_GNUC_UNUSED gpointer value, gpointer key)
{
    g_autofree char *normal = pr_key_normalize(written);

    return g_str_equal(normal, key);
}

const char *
pr_edit_get(GHashTable *data, const char *key)
{
    const char *value = g_hash_table_lookup(data, key);

    return value ? value : g_hash_table_find(data, is_key, (gpointer)key);
}

void
pr_edit_set(GHashTable *data, const char *key, const char *value)
{
    char *copy = g_strdup(value);

    /* A second spelling stays, and stays reported, rather than being lost unseen. */
    if (!g_hash_table_remove(data, key)) {
        GHashTableIter iter;
        gpointer written;
        gboolean found = FALSE;

        g_hash_table_iter_init(&iter, data);
        while (!found && g_hash_table_iter_next(&iter, &written, NULL))
            found = is_key(written, NULL, (gpointer)key);
        if (found)
            g_hash_table_iter_remove(&iter);
    }
    if (copy)
        g_hash_table_insert(data, g_strdup(key), copy);
}

void
pr_edit_set_field(GHashTable *data, const char *name, const char *field, const char *value)
{
    g_autofree char *key = pr_app_key(name, field);

    pr_edit_set(data, key, value);
}

static GPtrArray *
get_items(GHashTable *data, const char *key)
{
    const char *value = pr_edit_get(data, key);
    g_autofree char **items = pr_text_items(value ? value : "");
    GPtrArray *list = g_ptr_array_new_with_free_func(g_free);

    for (char **item = items; *item; item++)
        g_ptr_array_add(list, *item);
    return list;
}

static void
set_items(GHashTable *data, const char *key, const GPtrArray *items)
{
    g_autofree char *value = items->len ? pr_text_join(items, "; ") : NULL;

    pr_edit_set(data, key, value);
}

gboolean
pr_edit_add_item(GHashTable *data, const char *key, const char *item)
{
    g_autoptr(GPtrArray) items = get_items(data, key);
    guint before = items->len;

    pr_text_add_once(items, item);
    if (items->len > before)
        set_items(data, key, items);
    return items->len > before;
}

gboolean
pr_edit_remove_item(GHashTable *data, const char *key, const char *item)
{
    g_autoptr(GPtrArray) items = get_items(data, key);
    guint before = items->len, index;

    while (g_ptr_array_find_with_equal_func(items, item, g_str_equal, &index))
        g_ptr_array_remove_index(items, index);
    if (items->len < before)
        set_items(data, key, items);
    return items->len < before;
}

static gboolean
same_target(const PrGrant *a, const PrGrant *b)
{
    g_autofree char *first = pr_grant_destination(a);
    g_autofree char *second = pr_grant_destination(b);

    return a->proto == b->proto && g_str_equal(first, second);
}

static gboolean
ends_sooner(const char *item, const PrGrant *wanted)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(item, NULL);

    return grant && grant->until && (!wanted->until || grant->until < wanted->until) &&
           same_target(grant, wanted) && pr_except_equal(grant, wanted) &&
           grant->ports->len == wanted->ports->len &&
           (!grant->ports->len || memcmp(grant->ports->data, wanted->ports->data,
                                         grant->ports->len * sizeof(PrInterval)) == 0);
}

static gboolean
has_ended(const char *item, G_GNUC_UNUSED const PrGrant *unused)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(item, NULL);

    return grant && pr_grant_has_ended(grant);
}

static void
remove_items(GHashTable *data, const char *key, gboolean (*goes)(const char *, const PrGrant *),
             const PrGrant *grant)
{
    g_autoptr(GPtrArray) items = get_items(data, key);
    guint before = items->len;

    for (guint i = items->len; i > 0; i--) {
        if (goes(items->pdata[i - 1], grant))
            g_ptr_array_remove_index(items, i - 1);
    }
    if (items->len < before)
        set_items(data, key, items);
}

gboolean
pr_edit_add_grant(GHashTable *data, const char *key, const PrGrant *grant)
{
    g_autofree char *text = pr_grant_to_string(grant);

    remove_items(data, key, ends_sooner, grant);
    return pr_edit_add_item(data, key, text);
}

void
pr_edit_drop_ended(GHashTable *data)
{
    g_autoptr(GPtrArray) written = pr_data_sorted_keys(data);
    g_autoptr(GPtrArray) keys = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < written->len; i++)
        g_ptr_array_add(keys, pr_key_normalize(written->pdata[i]));
    for (guint i = 0; i < keys->len; i++) {
        const char *field = pr_key_app_field(keys->pdata[i]);

        if (field ? g_str_equal(field, "allow") || g_str_equal(field, "accept")
                  : g_str_has_prefix(keys->pdata[i], "allow."))
            remove_items(data, keys->pdata[i], has_ended, NULL);
    }
}

/* Returns whether any port went. */
static gboolean
cut_ports(PrGrant *grant, const PrInterval *cut)
{
    g_autoptr(GArray) before = grant->ports;
    gboolean any = FALSE;

    grant->ports = pr_intervals_new();
    for (guint i = 0; i < before->len; i++) {
        const PrInterval *ports = &g_array_index(before, PrInterval, i);

        any |= ports->first <= cut->last && cut->first <= ports->last;
        if (ports->first < cut->first)
            pr_intervals_add(grant->ports, ports->first, MIN(ports->last, cut->first - 1));
        if (ports->last > cut->last)
            pr_intervals_add(grant->ports, MAX(ports->first, cut->last + 1), ports->last);
    }
    return any;
}

/* Returns whether the item changed; it is then replaced, or set to NULL if nothing is left. */
static gboolean
cut_grant(char **item, const PrGrant *unwanted)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(*item, NULL);
    gboolean changed = !unwanted->ports->len;

    if (!grant || !same_target(grant, unwanted) ||
        (pr_grant_has_exceptions(unwanted) && !pr_except_equal(grant, unwanted)))
        return FALSE;
    if (!grant->ports->len && grant->proto != PR_PROTO_ANY)
        pr_intervals_add(grant->ports, 1, G_MAXUINT16);
    for (guint i = 0; i < unwanted->ports->len; i++)
        changed |= cut_ports(grant, &g_array_index(unwanted->ports, PrInterval, i));
    if (changed) {
        g_free(*item);
        *item = unwanted->ports->len && grant->ports->len ? pr_grant_to_string(grant) : NULL;
    }
    return changed;
}

gboolean
pr_edit_remove_grant(GHashTable *data, const char *key, const PrGrant *grant)
{
    g_autoptr(GPtrArray) items = get_items(data, key);
    gboolean changed = FALSE;

    for (guint i = items->len; i > 0; i--) {
        changed |= cut_grant((char **)&items->pdata[i - 1], grant);
        if (!items->pdata[i - 1])
            g_ptr_array_remove_index(items, i - 1);
    }
    if (changed)
        set_items(data, key, items);
    return changed;
}

static gboolean
is_key_of_app(gpointer written, G_GNUC_UNUSED gpointer value, gpointer start)
{
    g_autofree char *normal = pr_key_normalize(written);

    return g_str_has_prefix(normal, start) && !strchr(normal + strlen(start), '.');
}

static gboolean
names_local_client(const PrApp *listener, const char *local_client)
{
    return g_ptr_array_find_with_equal_func(listener->serve, local_client, g_str_equal, NULL);
}

/* With NULL for `to`, the name goes. A list must not end empty: that would be the wider default. */
static void
replace_local_client(GHashTable *data, const PrApp *listener, const char *from, const char *to)
{
    g_autofree char *key = pr_app_key(listener->name, "serve");
    g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < listener->serve->len; i++) {
        const char *item =
            g_str_equal(listener->serve->pdata[i], from) ? to : listener->serve->pdata[i];

        if (item)
            pr_text_add_once(items, item);
    }
    if (!items->len && listener->start != PR_START_ISOLATED)
        pr_text_add_once(items, listener->name);
    if (items->len == 1 && listener->start != PR_START_ISOLATED &&
        g_str_equal(items->pdata[0], PR_SERVE_DEFAULT))
        g_ptr_array_set_size(items, 0);
    set_items(data, key, items);
}

void
pr_edit_rename_local_client(GHashTable *data, const char *from, const char *to)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    for (guint i = 0; i < policy->apps->len; i++) {
        if (names_local_client(policy->apps->pdata[i], from))
            replace_local_client(data, policy->apps->pdata[i], from, to);
    }
}

void
pr_edit_add_local_client(GHashTable *data, const char *listener, const char *local_client)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const PrApp *app = pr_policy_find_app(policy, listener);
    g_autofree char *value =
        app && !g_str_equal(listener, local_client) ? pr_app_serve_with(app, local_client) : NULL;

    if (value)
        pr_edit_set_field(data, listener, "serve", value);
}

gboolean
pr_edit_is_local_client(const PrPolicy *policy, const char *listener, const char *local_client)
{
    const PrApp *first = pr_policy_find_app(policy, listener);
    const PrApp *second = pr_policy_find_app(policy, local_client);

    return first && second &&
           (first == second || names_local_client(first, local_client) ||
            names_local_client(first, "*") ||
            (pr_app_serves_by_default(first) && pr_app_has_grants(second)));
}

gboolean
pr_edit_remove_local_client(GHashTable *data, const char *listener, const char *local_client)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const PrApp *first = pr_policy_find_app(policy, listener);
    const PrApp *second = pr_policy_find_app(policy, local_client);
    guint listeners = 0;

    if (!first || !second || !names_local_client(first, local_client))
        return FALSE;
    replace_local_client(data, first, local_client, NULL);
    for (guint i = 0; i < policy->apps->len; i++)
        listeners += names_local_client(policy->apps->pdata[i], local_client);
    if (listeners == 1 && !pr_app_has_grants(second) && !second->faulty && !second->start &&
        !second->serve->len)
        pr_edit_remove_app(data, local_client);
    return TRUE;
}

void
pr_edit_remove_app(GHashTable *data, const char *name)
{
    g_autofree char *start = pr_app_key(name, "");

    pr_edit_rename_local_client(data, name, NULL);
    g_hash_table_foreach_remove(data, is_key_of_app, start);
}

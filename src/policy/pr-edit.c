/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-edit.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-app-compare.h"
#include "pr-except.h"
#include "pr-key-order.h"
#include "pr-keys.h"
#include "pr-parse.h"

#include <string.h>

#define LONGEST_NEW_NAME 48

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

static gboolean
has_grants(const PrApp *app)
{
    return app->allow->len || app->accept->len;
}

gboolean
pr_edit_is_local_client(const PrPolicy *policy, const char *listener, const char *local_client)
{
    const PrApp *first = pr_policy_find_app(policy, listener);
    const PrApp *second = pr_policy_find_app(policy, local_client);

    return first && second &&
           (first == second || names_local_client(first, local_client) ||
            names_local_client(first, "*") ||
            (pr_app_serves_by_default(first) && has_grants(second)));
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
    if (listeners == 1 && !has_grants(second) && !second->faulty && !second->start &&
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

char *
pr_edit_name_app(const PrPolicy *policy, const char *path)
{
    g_autofree char *directory = g_path_get_dirname(path);
    g_autofree char *file = g_path_get_basename(g_str_has_suffix(path, "/*") ? directory : path);
    g_autofree char *ascii = g_str_to_ascii(file, "C");
    g_autofree char *stem = g_ascii_strdown(ascii, MIN(strlen(ascii), LONGEST_NEW_NAME));
    char *name;

    g_strcanon(stem, "abcdefghijklmnopqrstuvwxyz0123456789_+", '-');
    name = g_strdup(stem);
    for (guint number = 2; pr_policy_find_app(policy, name); number++) {
        g_free(name);
        name = g_strdup_printf("%s-%u", stem, number);
    }
    return name;
}

void
pr_target_free(PrTarget *target)
{
    g_free(target->value);
    g_free(target->twin);
    g_free(target->real);
    g_strfreev(target->aliases);
    g_free(target->helper);
    g_free(target);
}

static gboolean
is_name_of(const char *item, const PrTarget *target)
{
    return g_str_equal(item, target->value) || g_strcmp0(item, target->twin) == 0 ||
           g_strcmp0(item, target->real) == 0 ||
           (target->aliases && g_strv_contains((const char *const *)target->aliases, item));
}

/* The app of “firefox” is the app of the firefox-esr that the menu starts, which is its twin. */
static gboolean
has_as_twin(const PrApp *app, const PrTarget *target)
{
    const char *command = app->exe->len == 2 ? app->exe->pdata[0] : NULL;
    const char *real = target->real;
    g_autofree char *folder = command ? g_path_get_dirname(command) : NULL;
    g_autofree char *other = real ? g_path_get_dirname(real) : NULL;

    return command && real && g_str_equal(app->exe->pdata[1], real) &&
           !g_str_equal(folder, other) &&
           g_str_has_prefix(strrchr(real, '/'), strrchr(command, '/'));
}

gboolean
pr_edit_is_program(const PrApp *app, const PrTarget *target)
{
    const GPtrArray *items =
        G_STRUCT_MEMBER(GPtrArray *, app, pr_keys_find(pr_app_keys, target->key)->offset);
    guint others =
        app->exe->len + app->flatpak->len + app->snap->len - (items == app->unit ? 0 : items->len);

    for (guint i = has_as_twin(app, target); i < items->len; i++)
        others += !is_name_of(items->pdata[i], target);
    return items->len && !others;
}

const PrApp *
pr_edit_find_program(const PrPolicy *policy, const PrTarget *target)
{
    const PrApp *best = NULL;

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (pr_edit_is_program(app, target) && (!best || pr_app_rank(app) < pr_app_rank(best)))
            best = app;
    }
    return best;
}

const PrApp *
pr_edit_find_local_client(const PrPolicy *policy, const PrTarget *target)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (pr_edit_is_program(app, target) && !app->start &&
            (g_str_equal(target->key, "unit") || !(app->unit->len || app->cgroup->len)))
            return app;
    }
    return NULL;
}

gboolean
pr_edit_check_path(const char *path, PrPathKind kind, GError **error)
{
    g_autofree char *trimmed = pr_text_trim(path);

    if (g_utf8_validate(path, -1, NULL) && g_str_equal(path, trimmed) &&
        !strpbrk(path, kind == PR_PATH_PATTERN ? ";" : ";*?[\\"))
        return TRUE;
    return pr_refuse_value(
        error, path,
        kind == PR_PATH_PATTERN
            ? _("has a character that a policy cannot hold; write “?” in its place")
            : _("has a character that a policy cannot hold; rename the file"));
}

void
pr_edit_set_field(GHashTable *data, const char *name, const char *field, const char *value)
{
    g_autofree char *key = pr_app_key(name, field);

    pr_edit_set(data, key, value);
}

/* An AppImage's programs are on a mount of its user's, where no file can be told from another. */
static void
set_lending(GHashTable *data, const char *name, const PrTarget *target)
{
    if (target->runs_anything || g_str_equal(target->key, "unit"))
        return;
    pr_edit_set_field(data, name, "children", target->is_appimage ? "yes" : "trusted");
    pr_edit_set_field(data, name, "plugins", target->is_appimage ? "yes" : NULL);
    pr_edit_set_field(data, name, "helpers", target->helper);
}

char *
pr_edit_add_program(GHashTable *data, const PrTarget *target, PrPathKind kind, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const PrApp *app = pr_edit_find_program(policy, target);

    return app ? g_strdup(app->name) : pr_edit_add_new_program(data, target, kind, error);
}

char *
pr_edit_add_new_program(GHashTable *data, const PrTarget *target, PrPathKind kind, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const char *last_part =
        g_str_equal(target->key, "flatpak") ? strrchr(target->value, '.') : NULL;
    g_autofree char *key = NULL;
    char *name;

    if (!pr_edit_check_path(target->value, kind, error))
        return NULL;
    name = target->app_name ? g_strdup(target->app_name)
                            : pr_edit_name_app(policy, last_part && last_part[1] ? last_part + 1
                                                                                 : target->value);
    key = pr_app_key(name, target->key);
    pr_edit_set(data, key, target->value);
    if (target->twin && pr_edit_check_path(target->twin, PR_PATH_OF_FILE, NULL))
        pr_edit_add_item(data, key, target->twin);
    set_lending(data, name, target);
    return name;
}

char *
pr_edit_name_default_shell(const PrPolicy *policy)
{
    g_autofree char *name = g_strdup(PR_DEFAULT_SHELL);
    const PrApp *app;

    for (guint n = 2; (app = pr_policy_find_app(policy, name)) && app->start != PR_START_SHELL;
         n++) {
        g_free(name);
        name = g_strdup_printf(PR_DEFAULT_SHELL "-%u", n);
    }
    return g_steal_pointer(&name);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-import-yaml.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-edit.h"
#include "policy/pr-key-order.h"
#include "policy/pr-keys.h"
#include "pr-yaml.h"

#include <string.h>

typedef struct {
    PrYaml *yaml;
    GHashTable *data;
    GHashTable *names; /* of the apps so far */
    GPtrArray *notes;
    guint grants;
} Import;

/* Returns an item's normal form. */
typedef char *(*Check)(const char *text, GError **error);

static char *
check_prefix(const char *text, GError **error)
{
    PrPrefix prefix;

    return pr_prefix_parse(text, &prefix, error) ? pr_prefix_to_string(&prefix) : NULL;
}

static char *
check_port(const char *text, GError **error)
{
    g_autofree char *written = g_strconcat("vpn tcp ", text, NULL);
    g_autoptr(PrGrant) grant = NULL;

    /* Nothing would mean all ports, and to YAML a leading zero means octal. */
    if (!text[strspn(text, ",")] || (text[0] == '0' && g_ascii_isdigit(text[1]))) {
        pr_refuse_value(error, text, _("is not a port; write one like 443 or “8000-8099”"));
        return NULL;
    }
    grant = pr_grant_parse(written, error);
    return grant ? g_strdup(text) : NULL;
}

static char *
check_exempt_port(const char *text, GError **error)
{
    g_auto(GStrv) words = pr_text_words(text);

    if (!g_strv_contains((const char *const *)words, "0"))
        return check_port(text, error);
    pr_refuse_value(error, text, _("would open every port to every program; remove it"));
    return NULL;
}

static char *
check_protocol(const char *text, GError **error)
{
    static const char *const names[] = {"tcp", "udp", "icmp", "any", NULL};
    g_autofree char *lower = g_ascii_strdown(text, -1);

    if (g_strv_contains(names, lower))
        return g_steal_pointer(&lower);
    pr_refuse_value(error, text, _("is not a protocol; use tcp, udp, icmp or any"));
    return NULL;
}

static char *
check_cgroup(const char *text, GError **error)
{
    if (*text && !strchr(text, ';'))
        return g_strdup(text);
    pr_refuse_value(error, text,
                    _("is not one cgroup; write it like /system.slice/backup.service"));
    return NULL;
}

static char *
check_digest(const char *text, GError **error)
{
    const PrKey *key = pr_keys_find(pr_app_keys, "sha256");
    g_autoptr(GPtrArray) digests = g_ptr_array_new_with_free_func(g_free);

    return key->parse(key, text, &digests, error);
}

/* The checked items under `key`; none if it is missing. */
static GPtrArray *
read_list(Import *import, GHashTable *members, const char *key, Check check, GError **error)
{
    g_autoptr(GPtrArray) nodes =
        pr_yaml_items(import->yaml, g_hash_table_lookup(members, key), error);
    g_autoptr(GPtrArray) items = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; nodes && i < nodes->len; i++) {
        g_autofree char *text = pr_yaml_text(import->yaml, nodes->pdata[i], key, error);
        char *item = text ? check(text, error) : NULL;

        if (text && !item)
            pr_yaml_locate(nodes->pdata[i], key, error);
        if (!item)
            return NULL;
        g_ptr_array_add(items, item);
    }
    return nodes ? g_steal_pointer(&items) : NULL;
}

/* For a key whose absence means “all”: left blank, it was most likely meant to narrow. The
 * prototype's way to say all ports is “[]”. */
static GPtrArray *
read_narrowing(Import *import, GHashTable *members, const char *key, Check check, GError **error)
{
    g_autoptr(GPtrArray) items = read_list(import, members, key, check, error);
    const yaml_node_t *node = g_hash_table_lookup(members, key);

    if (!items || items->len || !node || (node->type == YAML_SEQUENCE_NODE && check == check_port))
        return g_steal_pointer(&items);
    pr_fail(error, PR_ERROR_INVALID, _("is empty; give a value, or remove the key"));
    pr_yaml_locate(node, key, error);
    return NULL;
}

static void
set_list(Import *import, const char *app, const char *key, const GPtrArray *items)
{
    if (items->len)
        g_hash_table_insert(import->data, app ? pr_app_key(app, key) : g_strdup(key),
                            pr_text_join(items, "; "));
}

/* Notes each key that is not `known`, with what follows from it. Returns whether there was one. */
static gboolean
note_unknown(Import *import, GHashTable *members, const char *const *known, const char *outcome)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(members);
    guint before = import->notes->len;

    for (guint i = 0; i < keys->len; i++) {
        const yaml_node_t *node = g_hash_table_lookup(members, keys->pdata[i]);
        g_autofree char *quoted = pr_text_quote(keys->pdata[i]);

        if (!g_strv_contains(known, keys->pdata[i]))
            g_ptr_array_add(import->notes,
                            g_strdup_printf(_("line %zu: the key %s is unknown, %s"),
                                            node->start_mark.line + 1, quoted, outcome));
    }
    return import->notes->len > before;
}

static gboolean
refuse_missing(const yaml_node_t *node, const char *key, const char *example, GError **error)
{
    pr_fail(error, PR_ERROR_INVALID, _("is missing; add it, as in “%s: %s”"), key, example);
    return pr_yaml_locate(node, key, error);
}

static gboolean
add_grant(Import *import, const char *dest, const char *protocol, const GPtrArray *ports,
          GPtrArray *grants, GError **error)
{
    g_autofree char *numbers = pr_text_join(ports, " ");
    g_autofree char *text = g_strjoin(" ", dest, protocol, numbers, NULL);
    g_autoptr(PrGrant) grant = NULL;

    if (++import->grants > PR_MAX_GRANTS)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("is past the limit of %d grants; use wider prefixes"), PR_MAX_GRANTS);
    if (!pr_yaml_spend(import->yaml, strlen(text), error) || !(grant = pr_grant_parse(text, error)))
        return FALSE;
    g_ptr_array_add(grants, pr_grant_to_string(grant));
    return TRUE;
}

static gboolean
read_rule(Import *import, yaml_node_t *node, GPtrArray *grants, GError **error)
{
    static const char *const known[] = {"prefixes", "ports", "protocol", NULL};
    g_autoptr(GHashTable) rule = pr_yaml_members(import->yaml, node, "allow", error);
    g_autoptr(GPtrArray) prefixes = NULL;
    g_autoptr(GPtrArray) ports = NULL;
    g_autoptr(GPtrArray) protocols = NULL;

    if (!rule || !(prefixes = read_list(import, rule, "prefixes", check_prefix, error)) ||
        !(ports = read_narrowing(import, rule, "ports", check_port, error)) ||
        !(protocols = read_narrowing(import, rule, "protocol", check_protocol, error)))
        return FALSE;
    if (note_unknown(import, rule, known, _("so its rule was left out")))
        return TRUE;
    if (!prefixes->len)
        return refuse_missing(node, "prefixes", "[10.0.0.0/24]", error);
    if (!protocols->len)
        g_ptr_array_add(protocols, g_strdup("any"));
    for (guint i = 0; i < prefixes->len; i++) {
        for (guint j = 0; j < protocols->len; j++) {
            if (!add_grant(import, prefixes->pdata[i], protocols->pdata[j], ports, grants, error))
                return pr_yaml_locate(node, "allow", error);
        }
    }
    return TRUE;
}

static GPtrArray *
read_rules(Import *import, GHashTable *app, GError **error)
{
    g_autoptr(GPtrArray) rules =
        pr_yaml_items(import->yaml, g_hash_table_lookup(app, "allow"), error);
    g_autoptr(GPtrArray) grants = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; rules && i < rules->len; i++) {
        if (!read_rule(import, rules->pdata[i], grants, error))
            return NULL;
    }
    return rules ? g_steal_pointer(&grants) : NULL;
}

/* Two apps must never share a name: their identities and grants would mix. */
static const char *
name_app(Import *import, const char *id)
{
    g_autofree char *lower = pr_name_normalize(id);
    g_autoptr(GString) stem = g_string_new(NULL);
    g_autofree char *quoted = pr_text_quote(id);
    char *name;

    for (const char *at = lower; *at && stem->len < 56; at = g_utf8_next_char(at)) {
        gunichar c = g_utf8_get_char(at);

        g_string_append_unichar(stem, g_unichar_isalnum(c) || strchr("_.+", *at) ? c : '-');
    }
    name = g_strdup(stem->str);
    for (guint n = g_hash_table_size(import->names) + 1; g_hash_table_contains(import->names, name);
         n++) {
        g_free(name);
        name = g_strdup_printf("%s-%u", stem->str, n);
    }
    if (!g_str_equal(name, lower))
        g_ptr_array_add(import->notes,
                        g_strdup_printf(_("the application %s is now named “%s”"), quoted, name));
    g_hash_table_add(import->names, name);
    return name;
}

static gboolean
read_match(Import *import, yaml_node_t *node, const char *id, const GPtrArray *grants,
           GError **error)
{
    static const char *const known[] = {"cgroup", "exec_hash", NULL};
    g_autoptr(GHashTable) match = pr_yaml_members(import->yaml, node, "match", error);
    g_autoptr(GPtrArray) cgroups = NULL;
    g_autoptr(GPtrArray) digests = NULL;
    const char *name;

    if (!match || !(cgroups = read_list(import, match, "cgroup", check_cgroup, error)) ||
        !(digests = read_narrowing(import, match, "exec_hash", check_digest, error)))
        return FALSE;
    if (note_unknown(import, match, known, _("so its application was left out")))
        return TRUE;
    if (!cgroups->len && !digests->len)
        return refuse_missing(node, "cgroup", "/system.slice/backup.service", error);
    name = name_app(import, id);
    set_list(import, name, "cgroup", cgroups);
    set_list(import, name, "sha256", digests);
    set_list(import, name, "allow", grants);
    if (digests->len)
        g_ptr_array_add(import->notes,
                        g_strdup_printf(_("exec_hash names no file, so “%s” gets nothing until you "
                                          "give its program in app.%s.exe"),
                                        name, name));
    return TRUE;
}

static gboolean
read_app(Import *import, yaml_node_t *node, GError **error)
{
    static const char *const known[] = {"app_id", "match", "allow", NULL};
    g_autoptr(GHashTable) app = pr_yaml_members(import->yaml, node, "applications", error);
    yaml_node_t *id_node = app ? g_hash_table_lookup(app, "app_id") : NULL;
    g_autofree char *id = NULL;
    g_autoptr(GPtrArray) grants = NULL;

    if (!app || (id_node && !(id = pr_yaml_text(import->yaml, id_node, "app_id", error))))
        return FALSE;
    if (!id || !*id)
        return refuse_missing(node, "app_id", "backup", error);
    if (!g_hash_table_contains(app, "match"))
        return refuse_missing(node, "match", "{cgroup: /system.slice/backup.service}", error);
    /* Indented one level too little, it would be dropped, and the app would match more. */
    if (g_hash_table_contains(app, "exec_hash") || g_hash_table_contains(app, "ports") ||
        g_hash_table_contains(app, "protocol") || g_hash_table_contains(app, "cgroup")) {
        note_unknown(import, app, known, _("so its application was left out"));
        return TRUE;
    }
    note_unknown(import, app, known, _("and was left out"));
    grants = read_rules(import, app, error);
    return grants && read_match(import, g_hash_table_lookup(app, "match"), id, grants, error);
}

static gboolean
read_apps(Import *import, GHashTable *top, GError **error)
{
    yaml_node_t *node = g_hash_table_lookup(top, "applications");
    g_autoptr(GPtrArray) apps = pr_yaml_items(import->yaml, node, error);

    if (apps && apps->len > PR_MAX_APPS) {
        pr_fail(error, PR_ERROR_INVALID, _("has %u items, past the limit of %d; split the policy"),
                apps->len, PR_MAX_APPS);
        return pr_yaml_locate(node, "applications", error);
    }
    for (guint i = 0; apps && i < apps->len; i++) {
        if (!read_app(import, apps->pdata[i], error))
            return FALSE;
    }
    return apps != NULL;
}

static char *
check_version(const char *text, GError **error)
{
    if (g_str_equal(text, "1") || g_str_equal(text, "1.0"))
        return g_strdup(text);
    pr_refuse_value(error, text, _("is not a known version; only version 1 can be imported"));
    return NULL;
}

static gboolean
read_policy(Import *import, GHashTable *top, GError **error)
{
    static const char *const known[] = {"version", "internal_prefixes", "exempt_ports",
                                        "applications", NULL};
    g_autoptr(GPtrArray) version = read_list(import, top, "version", check_version, error);
    g_autoptr(GPtrArray) everyone = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) internal = NULL;
    g_autoptr(GPtrArray) exempt = NULL;

    if (!version ||
        !(internal = read_list(import, top, "internal_prefixes", check_prefix, error)) ||
        !(exempt = read_list(import, top, "exempt_ports", check_exempt_port, error)) ||
        (exempt->len && !add_grant(import, "vpn", "any", exempt, everyone, error)))
        return FALSE;
    set_list(import, NULL, "protect", internal);
    set_list(import, NULL, "allow.everyone", everyone);
    if (internal->len)
        g_ptr_array_add(import->notes,
                        g_strdup(_("the file names no VPN, so internal_prefixes are protected on "
                                   "every network; to follow a VPN's routes, choose it in guard")));
    if (everyone->len)
        g_ptr_array_add(import->notes,
                        g_strdup(_("exempt_ports are open to every program, in allow.everyone")));
    note_unknown(import, top, known, _("and was left out"));
    return read_apps(import, top, error);
}

GHashTable *
pr_import_yaml(GBytes *bytes, GPtrArray *notes, GError **error)
{
    g_autoptr(PrYaml) yaml = pr_yaml_load(bytes, error);
    g_autoptr(GHashTable) data = pr_data_new();
    g_autoptr(GHashTable) names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) top = NULL;
    yaml_node_t *root = yaml ? yaml_document_get_root_node(&yaml->document) : NULL;
    Import import = {yaml, data, names, notes, 0};

    if (!yaml || (root && root->type == YAML_MAPPING_NODE &&
                  !(top = pr_yaml_members(yaml, root, "YAML", error))))
        return NULL;
    if (!top || (!g_hash_table_contains(top, "applications") &&
                 !g_hash_table_contains(top, "internal_prefixes"))) {
        pr_fail(error, PR_ERROR_INVALID,
                _("is not a policy; give a keyfile with [connection] and [vpn], or YAML with "
                  "internal_prefixes and applications"));
        return NULL;
    }
    return read_policy(&import, top, error) ? g_steal_pointer(&data) : NULL;
}

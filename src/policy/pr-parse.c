/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-parse.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-key-order.h"
#include "pr-keys.h"
#include "pr-numbers.h"
#include "pr-sets.h"
#include "pr-spelling.h"

#include <string.h>

#define LONGEST_APP_NAME 64

gboolean
pr_app_name_check(const char *name, GError **error)
{
    gboolean good = *name && g_utf8_strlen(name, -1) <= LONGEST_APP_NAME;

    for (const char *c = name; good && *c; c = g_utf8_next_char(c))
        good = g_unichar_isalnum(g_utf8_get_char(c)) || strchr("-_.+ ", *c);
    return good || pr_refuse_value(error, name,
                                   _("cannot name an app; use up to %d letters, digits, “-”, “_”, "
                                     "“.” and “+”"),
                                   LONGEST_APP_NAME);
}

typedef struct {
    PrPolicy *policy;
    GHashTable *apps;      /* by name */
    GHashTable *spellings; /* how each key was first written, by its normal form */
    gboolean stray_key;
} Parser;

static PrApp *
parser_get_app(Parser *parser, const char *key, const char *field)
{
    const char *start = key + strlen(PR_APP_PREFIX);
    g_autofree char *name = g_strndup(start, field - 1 - start);
    PrApp *app = g_hash_table_lookup(parser->apps, name);

    if (!app) {
        app = pr_app_new(name);
        g_ptr_array_add(parser->policy->apps, app);
        g_hash_table_insert(parser->apps, app->name, app);
    }
    return app;
}

/* Every spelling of a repeated key stays, or the normal form would lose the fault, and grant. */
static void
keep_normal(Parser *parser, const char *name, const char *written, char *value)
{
    GHashTable *normal = parser->policy->normal;
    const char *first = g_hash_table_lookup(parser->spellings, name);

    if (!first)
        g_hash_table_insert(parser->spellings, g_strdup(name), (gpointer)written);
    else if (g_str_equal(written, name))
        g_hash_table_insert(normal, g_strdup(first), g_strdup(g_hash_table_lookup(normal, name)));
    g_hash_table_insert(normal, g_strdup(first ? written : name), value);
}

static void
refuse_repeat(const char *value, GError **error)
{
    pr_refuse_value(error, value,
                    _("repeats a key in another spelling; keep one, and join lists with “;”"));
}

static void
parse_set(Parser *parser, const char *key, const char *written, const char *value)
{
    PrPolicy *policy = parser->policy;
    const char *name = key + strlen(PR_SET_PREFIX);
    GPtrArray *members = pr_grants_new();
    g_autoptr(GError) error = NULL;
    char *normal = pr_set_parse(name, value, members, &error);

    if (!g_hash_table_insert(policy->sets, g_strdup(name), members) && normal) {
        refuse_repeat(value, &error);
        g_ptr_array_set_size(members, 0);
    }
    keep_normal(parser, key, written, normal ? normal : g_strdup(value));
    if (error)
        pr_problems_add(policy->problems, NULL, key, error->message);
}

/* A kill switch must not fail open for a slip in its key's name. */
static void
narrow_if_misspelt(const PrKey *keys, const char *name, gpointer owner)
{
    for (const PrKey *key = keys; key->name; key++) {
        if (key->kill_switch && pr_text_is_near(name, key->name))
            pr_key_narrow(key, owner);
    }
}

static void
parse_entry(Parser *parser, const char *written, const char *value)
{
    PrPolicy *policy = parser->policy;
    g_autofree char *name = pr_key_normalize(written);
    const char *field = pr_key_app_field(name);
    PrApp *app = field ? parser_get_app(parser, name, field) : NULL;
    const PrKey *keys = app ? pr_app_keys : pr_policy_keys;
    const PrKey *key = pr_keys_find(keys, app ? field : name);
    gpointer owner = app ? (gpointer)app : policy;
    gboolean twice = g_hash_table_contains(policy->normal, name);
    g_autoptr(GError) error = NULL;
    char *normal = NULL;

    if (g_str_has_prefix(name, PR_SET_PREFIX)) {
        parse_set(parser, name, written, value);
        return;
    }
    if (!key) {
        pr_keys_refuse_unknown(keys, app ? field : name, value, &error);
        narrow_if_misspelt(keys, app ? field : name, owner);
    } else if (!app || pr_app_name_check(app->name, &error)) {
        normal = pr_key_parse(key, value, owner, &error);
    } else {
        g_free(pr_key_parse(key, value, owner, NULL));
    }
    if (normal && twice) {
        refuse_repeat(value, &error);
        pr_key_narrow(key, owner);
    }
    keep_normal(parser, name, written, normal ? normal : g_strdup(value));
    if (!error)
        return;
    pr_problems_add(policy->problems, NULL, name, error->message);
    if (app)
        app->faulty = TRUE;
    else if (key)
        policy->doubtful |= key->reach;
    else
        parser->stray_key = TRUE;
}

static void
check_served(PrPolicy *policy, PrApp *app, GHashTable *apps)
{
    for (guint i = 0; !app->faulty && i < app->serve->len; i++) {
        const char *name = app->serve->pdata[i];
        g_autoptr(GError) error = NULL;

        if (g_str_equal(name, "*") || g_str_equal(name, PR_SERVE_DEFAULT) ||
            g_hash_table_contains(apps, name))
            continue;
        pr_refuse_value(
            &error, name,
            _("is no app of this policy; give the names of apps (only this app's own, to keep all "
              "others out), “@default” for the user's granted apps, or “*” for every program"));
        pr_problems_add(policy->problems, app->name, "serve", error->message);
        app->faulty = TRUE;
    }
}

static gboolean
is_in_home(gconstpointer path, G_GNUC_UNUSED gconstpointer unused)
{
    return *(const char *)path == '~';
}

/* The app's first key that is not among those that `fit`, or NULL. */
static const char *
find_unfit_key(const PrPolicy *policy, const PrApp *app, const char *const *fit)
{
    for (const PrKey *key = pr_app_keys; key->name; key++) {
        g_autofree char *name = g_strconcat(PR_APP_PREFIX, app->name, ".", key->name, NULL);

        if (!g_strv_contains(fit, key->name) && g_hash_table_contains(policy->normal, name))
            return key->name;
    }
    return NULL;
}

static void
check_app(PrPolicy *policy, PrApp *app)
{
    static const char *const of_bridge[] = {"bridge", "route", "allow", NULL};
    static const char *const of_shell[] = {"start", "user",   "serve", "route",
                                           "allow", "accept", NULL};
    const char *key = "exe", *message = NULL;

    if (app->faulty)
        return;
    if (app->bridge->len) {
        key = find_unfit_key(policy, app, of_bridge);
        message = key ? _("does not go with bridge, whose app has only allow and route; remove one "
                          "of the two")
                      : NULL;
    } else if (app->start == PR_START_SHELL) {
        key = find_unfit_key(policy, app, of_shell);
        message = key ? _("has no meaning for a work shell, which is whatever it starts; remove "
                          "the key, or start=shell")
                      : NULL;
    } else if (!pr_app_has_programs(app) && !app->unit->len && !app->cgroup->len) {
        message =
            _("is missing; say which program this app is, with exe, flatpak, snap, unit or cgroup");
    } else if ((app->flatpak->len || app->snap->len) && (app->sha256->len || app->start)) {
        key = app->flatpak->len ? "flatpak" : "snap";
        message =
            app->start == PR_START_ISOLATED
                ? _("cannot be isolated, as its launcher needs the user's own session; remove "
                    "start, or install the program as a deb or RPM and name it in exe")
                : _("cannot be pinned or sealed; remove sha256 and start");
    } else if (!app->exe->len && (app->sha256->len || app->start)) {
        message = _("is missing; sha256 and start=sealed need the program's path");
    } else if (app->start && (app->unit->len || app->cgroup->len)) {
        key = "start";
        message = _("“sealed” gives the app a cgroup of its own; remove unit and cgroup");
    } else if (!app->sha256->len && !pr_app_is_only_routed(app) &&
               g_ptr_array_find_with_equal_func(app->exe, NULL, is_in_home, NULL)) {
        key = "sha256";
        message = _("is missing; a user can replace a program under “~/”, so pin it, as “procroute "
                    "allow --pin” or “--sha256” does");
    } else if (app->args && !app->start) {
        key = "args";
        message = _("is only for a sealed app; add start=sealed, or remove the key");
    } else if ((app->share->len || app->devices->len) && app->start != PR_START_ISOLATED) {
        key = app->share->len ? "share" : "devices";
        message = _("is only for an isolated app; add start=isolated, or remove the key");
    } else if (app->share->len > PR_MAX_SHARES) {
        key = "share";
        message = _("has more folders than the limit of 16; share one that holds them");
    }
    app->faulty = message != NULL;
    if (message)
        pr_problems_add(policy->problems, app->name, key, message);
}

static void
collect_hosts(GHashTable *names, const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (grant->host)
            g_hash_table_add(names, grant->host);
    }
}

static void
list_hosts(PrPolicy *policy)
{
    g_autoptr(GHashTable) names = g_hash_table_new(g_str_hash, g_str_equal);
    GHashTableIter iter;
    gpointer name;

    collect_hosts(names, policy->everyone);
    collect_hosts(names, policy->kernel);
    collect_hosts(names, policy->forwarded);
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (!app->faulty) {
            collect_hosts(names, app->allow);
            collect_hosts(names, app->accept);
        }
    }
    g_hash_table_iter_init(&iter, names);
    while (g_hash_table_iter_next(&iter, &name, NULL))
        g_ptr_array_add(policy->hosts, g_strdup(name));
    g_ptr_array_sort(policy->hosts, pr_text_compare);
}

static void
check_limits(PrPolicy *policy, PrPolicySize size)
{
    g_autofree char *message = NULL;

    if (policy->apps->len > PR_MAX_APPS)
        message = g_strdup_printf(_("%u apps are past the limit of %u, so nothing is granted; "
                                    "list programs with the same grants in one exe"),
                                  policy->apps->len, PR_MAX_APPS);
    else if (size.grants > PR_MAX_GRANTS)
        message = g_strdup_printf(_("%zu grants are past the limit of %u, so nothing is granted; "
                                    "use wider prefixes"),
                                  (gsize)size.grants, PR_MAX_GRANTS);
    else if (size.ports > PR_MAX_PORTS)
        message = g_strdup_printf(_("%llu ports, counted once for each destination, are past the "
                                    "limit of %u, so nothing is granted; use ranges of ports, or "
                                    "wider prefixes"),
                                  (unsigned long long)size.ports, PR_MAX_PORTS);
    else if (size.ends > PR_MAX_ENDS)
        message = g_strdup_printf(_("%u different “until” times in one key are past the limit of "
                                    "%u, so nothing is granted; remove the grants that have ended"),
                                  size.ends, PR_MAX_ENDS);
    else if (policy->hosts->len > PR_MAX_HOSTS)
        message = g_strdup_printf(_("%u host names are past the limit of %u, so nothing is "
                                    "granted; use prefixes"),
                                  policy->hosts->len, PR_MAX_HOSTS);
    if (!message)
        return;
    pr_problems_add(policy->problems, NULL, "app.*", message);
    pr_policy_drop_grants(policy);
}

static void
number_apps(PrPolicy *policy)
{
    g_autofree char *message = NULL;

    if (pr_numbers_assign(policy->apps) || !policy->tag)
        return;
    message =
        g_strdup_printf(_("%u apps are past the limit of %u for tags, so none is tagged; list "
                          "programs with the same grants in one exe"),
                        policy->apps->len, PR_MAX_TAGGED_APPS);
    pr_problems_add(policy->problems, NULL, "tag", message);
}

static void
check_reach(PrPolicy *policy, gboolean stray_key)
{
    PrReach absent = 0;

    for (const PrKey *key = pr_policy_keys; key->name; key++) {
        if (!g_hash_table_contains(policy->normal, key->name))
            absent |= key->reach;
    }
    /* An unknown key may be one of these, misspelt. */
    if (stray_key)
        policy->doubtful |= absent;
    if ((absent | PR_REACH_ENFORCE) == PR_REACH_ALL) {
        policy->doubtful |= absent;
        pr_problems_add(policy->problems, NULL, "guard",
                        _("is missing; name the VPN with guard=NAME, or list prefixes in protect"));
    }
}

static int
compare_apps(gconstpointer a, gconstpointer b)
{
    return strcmp((*(const PrApp *const *)a)->name, (*(const PrApp *const *)b)->name);
}

PrPolicy *
pr_policy_parse(GHashTable *written)
{
    g_autoptr(GHashTable) data = pr_spelling_with_dots(written);
    PrPolicy *policy = pr_policy_new();
    g_autoptr(GHashTable) apps = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(data);
    g_autoptr(GHashTable) spellings = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    Parser parser = {policy, apps, spellings, FALSE};
    PrPolicySize size;

    for (const PrKey *key = pr_policy_keys; key->name; key++) {
        if (key->words[0])
            G_STRUCT_MEMBER(int, policy, key->offset) = key->by_default;
    }
    for (guint i = 0; i < keys->len; i++)
        parse_entry(&parser, keys->pdata[i], g_hash_table_lookup(data, keys->pdata[i]));
    g_ptr_array_sort(policy->apps, compare_apps);
    for (guint i = 0; i < policy->apps->len; i++) {
        check_app(policy, policy->apps->pdata[i]);
        check_served(policy, policy->apps->pdata[i], apps);
    }
    size = pr_sets_expand(policy);
    list_hosts(policy);
    check_limits(policy, size);
    number_apps(policy);
    check_reach(policy, parser.stray_key);
    return policy;
}

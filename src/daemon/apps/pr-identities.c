/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-identities.h"

#include "apps/pr-app-lookup.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "daemon/routes/pr-route-keys.h"
#include "loader/pr-registry.h"
#include "policy/pr-cgroup-name.h"
#include "pr-app-files.h"
#include "pr-app-helpers.h"

struct PrIdentities {
    PrHasher *hasher;
    PrLookupCache *lookup_cache;
    PrFileVersions *versions;
    PrAppHelpers *helpers;
    void (*withdrawn)(gpointer data);
    gpointer data;
    gboolean policies_changed; /* since the lookups of their items were started */
    gboolean stale;            /* the fields below must be worked out again */
    guint64 gathered;          /* the lookup cache's mark when they last were */

    GHashTable *apps;  /* PrApp to PrResolved */
    GHashTable *paths; /* granted ones, to the reason that a process there has no identity */
    GPtrArray *warnings;
};

/* One pass over all apps. */
typedef struct {
    PrIdentities *identities;
    const PrEnforcer *enforcer;
    GHashTable *names;
    PrAppFiles *files;
    gboolean pending; /* a lookup for the current app has no result yet */
} Round;

static void
resolved_free(gpointer data)
{
    PrResolved *resolved = data;

    g_ptr_array_unref(resolved->file_sets);
    g_array_unref(resolved->uids);
    g_array_unref(resolved->units);
    g_array_unref(resolved->cgroups);
    g_array_unref(resolved->helpers);
    g_array_unref(resolved->route_keys);
    g_hash_table_unref(resolved->helper_paths);
    g_free(resolved->program);
    g_ptr_array_unref(resolved->refusals);
    g_ptr_array_unref(resolved->problems);
    g_ptr_array_unref(resolved->warnings);
    g_free(resolved);
}

static void
on_digest_withdrawn(gpointer data)
{
    PrIdentities *identities = data;

    identities->stale = TRUE;
    identities->withdrawn(identities->data);
}

PrIdentities *
pr_identities_new(const PrLookupCacheOptions *options, void (*withdrawn)(gpointer data),
                  GError **error)
{
    g_autofree PrIdentities *identities = g_new(PrIdentities, 1);
    PrHasher *hasher = pr_hasher_new(on_digest_withdrawn, identities);
    PrLookupCache *lookup_cache = pr_lookup_cache_new(hasher, options, error);

    if (!lookup_cache) {
        pr_hasher_free(hasher);
        return NULL;
    }
    *identities =
        (PrIdentities){hasher,
                       lookup_cache,
                       pr_file_versions_new(),
                       NULL,
                       withdrawn,
                       options->data,
                       .policies_changed = TRUE,
                       .apps = g_hash_table_new_full(NULL, NULL, NULL, resolved_free),
                       .paths = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                       .warnings = g_ptr_array_new_with_free_func(g_free)};
    identities->helpers = pr_app_helpers_new(lookup_cache, identities->versions);
    return g_steal_pointer(&identities);
}

void
pr_identities_free(PrIdentities *identities)
{
    pr_app_helpers_free(identities->helpers);
    pr_lookup_cache_free(identities->lookup_cache);
    pr_hasher_free(identities->hasher);
    pr_file_versions_free(identities->versions);
    g_hash_table_unref(identities->apps);
    g_hash_table_unref(identities->paths);
    g_ptr_array_unref(identities->warnings);
    g_free(identities);
}

void
pr_identities_invalidate(PrIdentities *identities)
{
    identities->policies_changed = TRUE;
    g_hash_table_remove_all(identities->apps);
}

void
pr_identities_clear(PrIdentities *identities)
{
    pr_identities_invalidate(identities);
    pr_app_helpers_clear(identities->helpers);
    pr_lookup_cache_begin_round(identities->lookup_cache, NULL);
    pr_lookup_cache_end_round(identities->lookup_cache);
}

static void
for_each_app(const PrPolicySet *policy_set, Round *round,
             void (*func)(Round *round, const PrPolicyEntry *entry, const PrApp *app))
{
    for (guint i = 0; i < pr_policy_set_count(policy_set) && pr_policy_set_fits(policy_set, i);
         i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);

        for (guint j = 0; j < entry->policy->apps->len; j++)
            func(round, entry, entry->policy->apps->pdata[j]);
    }
}

static const PrLookupResult *
get_resolv_conf(PrIdentities *identities)
{
    return pr_lookup_cache_get(identities->lookup_cache, PR_ITEM_RESOLV_CONF, "", NULL);
}

static const PrItemResult *
start_lookup(PrItemKind kind, const char *item, G_GNUC_UNUSED gboolean *stuck, gpointer round)
{
    pr_lookup_cache_get(((Round *)round)->identities->lookup_cache, kind, item, NULL);
    return NULL;
}

static void
start_app_lookups(Round *round, G_GNUC_UNUSED const PrPolicyEntry *entry, const PrApp *app)
{
    pr_app_lookup_free(pr_app_lookup_new(app, start_lookup, round, &(PrFindings){NULL, NULL}));
    pr_app_helpers_start_lookups(round->identities->helpers, app, round->enforcer);
}

gboolean
pr_identities_prepare(PrIdentities *identities, const PrPolicySet *policy_set, PrEnforcer *enforcer)
{
    identities->stale |=
        pr_lookup_cache_poll(identities->lookup_cache) || identities->policies_changed;
    if (identities->policies_changed) {
        pr_lookup_cache_begin_round(identities->lookup_cache, enforcer);
        get_resolv_conf(identities);
        for_each_app(policy_set, &(Round){identities, enforcer, .names = NULL}, start_app_lookups);
        identities->policies_changed = FALSE;
    }
    return pr_lookup_cache_has_new(identities->lookup_cache, identities->gathered);
}

static const PrItemResult *
find(PrItemKind kind, const char *item, gboolean *stuck, gpointer data)
{
    Round *round = data;
    const PrLookupResult *result =
        pr_lookup_cache_get(round->identities->lookup_cache, kind, item, stuck);

    round->pending |= !result && !*stuck;
    return result ? result->found : NULL;
}

static GArray *
name_cgroups(const Round *round, const GPtrArray *paths)
{
    GArray *tokens = g_array_new(FALSE, FALSE, sizeof(guint64));

    for (guint i = 0; i < paths->len; i++) {
        guint64 token = pr_names_add_cgroup(round->names, paths->pdata[i]);

        g_array_append_val(tokens, token);
    }
    return tokens;
}

static void
resolve_app(Round *round, const PrPolicyEntry *entry, const PrApp *app)
{
    PrFindings findings = {pr_problems_new(), pr_problems_new()};
    PrResolved *resolved = g_new(PrResolved, 1);
    g_autoptr(PrAppLookup) lookup = NULL;

    round->pending = FALSE;
    lookup = pr_app_lookup_new(app, find, round, &findings);
    if (app->start && app->start != PR_START_SHELL)
        g_ptr_array_add(lookup->units, pr_sealed_cgroup(entry->uuid, app->name));
    *resolved = (PrResolved){g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref),
                             g_array_ref(lookup->uids),
                             name_cgroups(round, lookup->units),
                             name_cgroups(round, lookup->cgroups),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             g_array_new(FALSE, FALSE, sizeof(PrRouteKey)),
                             g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                             NULL,
                             round->pending,
                             findings.problems,
                             findings.warnings,
                             g_ptr_array_ref(lookup->refusals)};
    pr_app_files_resolve(round->files, entry, app, lookup, resolved);
    pr_route_keys_add(resolved->route_keys, app, round->identities->lookup_cache);
    pr_app_helpers_resolve(round->identities->helpers, entry, app, round->enforcer, round->names,
                           resolved);
    /* The app's own programs are not listed as its helpers. */
    for (guint i = 0; i < lookup->executables->len && g_hash_table_size(resolved->helper_paths);
         i++)
        g_hash_table_remove(resolved->helper_paths,
                            g_array_index(lookup->executables, PrExecutable, i).file->path->real);
    g_hash_table_insert(round->identities->apps, (gpointer)app, resolved);
}

static gboolean
resolve_all(PrIdentities *identities, const PrPolicySet *policy_set, PrEnforcer *enforcer)
{
    g_autoptr(GHashTable) names = pr_names_new();
    PrLookupCache *lookup_cache = identities->lookup_cache;
    g_autoptr(PrAppFiles) files =
        pr_app_files_new(lookup_cache, identities->versions, names, identities->paths);
    g_autoptr(GError) error = NULL;
    g_autoptr(GError) unlisted = NULL;

    g_hash_table_remove_all(identities->apps);
    g_hash_table_remove_all(identities->paths);
    g_ptr_array_set_size(identities->warnings, 0);
    pr_lookup_cache_begin_round(lookup_cache, enforcer);
    pr_file_versions_begin(identities->versions, enforcer);
    for_each_app(policy_set, &(Round){identities, enforcer, names, files, FALSE}, resolve_app);
    get_resolv_conf(identities);
    if (!pr_app_helpers_install(identities->helpers, enforcer, &unlisted))
        g_ptr_array_add(identities->warnings, g_strdup(unlisted->message));
    pr_file_versions_end(identities->versions);
    pr_lookup_cache_end_round(lookup_cache);
    identities->gathered = pr_lookup_cache_mark(lookup_cache);
    if (!pr_lookup_cache_is_pending(lookup_cache, identities->gathered, FALSE))
        pr_hasher_drop_loaded(identities->hasher);
    if (!pr_registry_set_names(enforcer, names, &error))
        g_ptr_array_add(identities->warnings, g_strdup(error->message));
    if (!pr_lookup_cache_is_all_watched(lookup_cache))
        g_ptr_array_add(identities->warnings,
                        g_strdup(_("not every granted file can be watched for upgrades; raise "
                                   "fs.inotify.max_user_watches")));
    return !unlisted && !error;
}

static void
append(GArray *to, const GArray *from)
{
    g_array_append_vals(to, from->data, from->len);
}

gboolean
pr_identities_add_facts(PrIdentities *identities, const PrPolicySet *policy_set,
                        PrEnforcer *enforcer, PrFacts *facts, GPtrArray *warnings)
{
    const PrLookupResult *dns = get_resolv_conf(identities);

    if (identities->stale)
        identities->stale = !resolve_all(identities, policy_set, enforcer);
    for (guint i = 0; i < pr_policy_set_count(policy_set) && pr_policy_set_fits(policy_set, i);
         i++) {
        const GPtrArray *apps = pr_policy_set_get(policy_set, i)->policy->apps;

        for (guint j = 0; j < apps->len; j++) {
            const PrResolved *resolved = pr_identities_get(identities, apps->pdata[j]);
            PrIdentity *identity = pr_facts_add_identity(facts, i, apps->pdata[j]);

            for (guint k = 0; k < resolved->file_sets->len; k++)
                g_ptr_array_add(identity->file_sets, g_array_ref(resolved->file_sets->pdata[k]));
            append(identity->uids, resolved->uids);
            append(identity->units, resolved->units);
            append(identity->cgroups, resolved->cgroups);
            append(identity->helpers, resolved->helpers);
            append(identity->route_keys, resolved->route_keys);
        }
    }
    /* Until resolv.conf has been read, assume a local resolver, which opens DNS to fewer. */
    facts->dns.local_resolver = !dns || dns->local_dns;
    if (dns)
        append(facts->dns.resolvers, dns->dns_servers);
    for (guint i = 0; i < identities->warnings->len; i++)
        pr_text_add_once(warnings, identities->warnings->pdata[i]);
    return !identities->stale;
}

PrLookupCache *
pr_identities_lookup_cache(PrIdentities *identities)
{
    return identities->lookup_cache;
}

const PrResolved *
pr_identities_get(const PrIdentities *identities, const PrApp *app)
{
    return g_hash_table_lookup(identities->apps, app);
}

const GPtrArray *
pr_identities_root_paths(const PrIdentities *identities)
{
    return pr_app_helpers_root_paths(identities->helpers);
}

const char *
pr_identities_explain_path(const PrIdentities *identities, const char *path, guint32 policy)
{
    g_autofree char *key = pr_app_files_path_key(policy, path);

    return g_hash_table_lookup(identities->paths, key);
}

void
pr_identities_save(const PrIdentities *identities, GVariantDict *state)
{
    pr_hasher_save(identities->hasher, state);
    pr_file_versions_save(identities->versions, state);
}

void
pr_identities_load(PrIdentities *identities, GVariant *state)
{
    pr_hasher_load(identities->hasher, state);
    pr_file_versions_load(identities->versions, state);
}

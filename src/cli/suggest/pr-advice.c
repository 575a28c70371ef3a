/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-advice.h"

#include "apps/pr-digest.h"
#include "apps/pr-program-name.h"
#include "base/pr-path.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"
#include "pr-fold.h"
#include "pr-shell-advice.h"

#include <string.h>

typedef struct {
    const PrAdviceRequest *request;
    const PrPolicy *policy; /* as it was */
    GHashTable *names;      /* of the apps so far, each with the next number to try after it */
    GHashTable *added;      /* the names of the new apps, by program */
    PrShellAdvice *shells;
    const PrSeen *seen;
    const PrTarget *target;
    const PrApp *app;  /* that the program is already, or is a helper of; or NULL */
    gboolean nameless; /* the kernel, or forwarded traffic */
    JsonArray *flags;
    gboolean possible; /* a policy could name it */
    PrNeeds needs;
} Candidate;

static const PrApp *
find_app(const PrPolicy *policy, const PrSeen *seen, const PrTarget *target)
{
    if (seen->role == PR_ROLE_LOCAL_CLIENT)
        return pr_edit_find_local_client(policy, target);
    return seen->app ? pr_policy_find_app(policy, seen->app) : pr_edit_find_program(policy, target);
}

static gboolean
is_granted(const Candidate *candidate, const PrSighting *sighting)
{
    const PrPolicy *policy = candidate->policy;
    GHashTable *hosts = candidate->request->hosts;
    const GPtrArray *own = NULL;

    if (candidate->seen->role == PR_ROLE_LOCAL_CLIENT)
        return candidate->app &&
               pr_edit_is_local_client(policy, candidate->seen->app, candidate->app->name);
    if (candidate->nameless)
        own =
            g_str_equal(candidate->seen->exe, "allow.kernel") ? policy->kernel : policy->forwarded;
    else if (!sighting->inbound && pr_sighting_is_covered(policy->everyone, hosts, sighting))
        return TRUE;
    else if (candidate->app)
        own = sighting->inbound ? candidate->app->accept : candidate->app->allow;
    return own && pr_sighting_is_covered(own, hosts, sighting);
}

static GArray *
list_ungranted(const Candidate *candidate)
{
    GArray *sightings = g_array_new(FALSE, FALSE, sizeof(PrSighting));
    GHashTableIter iter;
    PrSighting *sighting;

    g_hash_table_iter_init(&iter, candidate->seen->sightings);
    while (g_hash_table_iter_next(&iter, (gpointer *)&sighting, NULL)) {
        if (!(candidate->nameless && sighting->inbound) && !is_granted(candidate, sighting))
            g_array_append_vals(sightings, sighting, 1);
    }
    return sightings;
}

/* For a file that is not here to be looked at. */
static gboolean
is_in_users_place(const char *path)
{
    return g_regex_match_simple(
        "^/(home|tmp|media|mnt|net|dev/shm|run/(user|media)|var/(home|tmp))/|/\\.\\.?/", path,
        G_REGEX_RAW, 0);
}

static void
examine_file(Candidate *candidate)
{
    g_autofree char *file = pr_target_find_file(candidate->target);
    g_autoptr(PrPath) path = file ? pr_path_follow(file, NULL) : NULL;

    if (!pr_edit_check_path(candidate->target->value, PR_PATH_OF_FILE, NULL)) {
        json_array_add_string_element(candidate->flags, "odd-name");
        candidate->possible = FALSE;
    } else if (!path || !path->real) {
        candidate->possible =
            candidate->request->elsewhere && !is_in_users_place(candidate->target->value);
        if (!candidate->possible)
            json_array_add_string_element(
                candidate->flags, candidate->request->elsewhere ? "user-writable" : "missing");
    } else if (!candidate->target->runs_anything || path->weak_link) {
        candidate->possible = pr_target_check(candidate->target, &candidate->needs, NULL);
        if (path->weak_link || !candidate->possible || candidate->needs.plugins)
            json_array_add_string_element(candidate->flags, path->weak_link       ? "user-writable"
                                                            : candidate->possible ? "plugins"
                                                                                  : "unfit");
    }
}

static gboolean
lacks_helper(const Candidate *candidate)
{
    return candidate->seen->role == PR_ROLE_HELPER &&
           !g_ptr_array_find_with_equal_func(candidate->app->helpers, candidate->seen->exe,
                                             g_str_equal, NULL);
}

static gboolean
is_scan(const Candidate *candidate, const GArray *sightings)
{
    return candidate->seen->role != PR_ROLE_LOCAL_CLIENT &&
           (candidate->seen->overflowed || pr_fold_looks_like_scan(sightings));
}

static void
examine(Candidate *candidate, GArray *sightings)
{
    const PrSeen *seen = candidate->seen;

    if (is_scan(candidate, sightings))
        json_array_add_string_element(candidate->flags, "scan");
    if (!candidate->nameless && (!candidate->app || seen->role == PR_ROLE_HELPER)) {
        if (candidate->target->runs_anything)
            json_array_add_string_element(candidate->flags, "shell");
        examine_file(candidate);
    }
    if (seen->role == PR_ROLE_HELPER && (candidate->target->runs_anything || candidate->needs.pin))
        candidate->possible = FALSE;
    if (!sightings->len && !lacks_helper(candidate)) {
        json_array_add_string_element(candidate->flags, "untrusted");
        candidate->possible = FALSE;
    }
}

static gboolean
is_asked_for(const Candidate *candidate)
{
    const PrAdviceRequest *request = candidate->request;
    g_autofree char *file = g_path_get_basename(candidate->seen->exe);

    return request->all ||
           (request->included &&
            (g_strv_contains((const char *const *)request->included, candidate->seen->exe) ||
             g_strv_contains((const char *const *)request->included, file)));
}

static char *
take_name(GHashTable *names, const char *stem)
{
    guint number = MAX(GPOINTER_TO_UINT(g_hash_table_lookup(names, stem)), 2);
    char *name = g_strdup(stem);

    while (g_hash_table_contains(names, name)) {
        g_free(name);
        name = g_strdup_printf("%s-%u", stem, number++);
    }
    g_hash_table_insert(names, g_strdup(name), NULL);
    g_hash_table_insert(names, g_strdup(stem), GUINT_TO_POINTER(number));
    return name;
}

/* Returns the app's name, or NULL if it cannot be added. Its keys are made in a policy of their
 * own, since to add them to the real one would parse that again for each program. */
static char *
add_app(const Candidate *candidate)
{
    g_autoptr(GHashTable) own = pr_data_new();
    g_autofree char *digest =
        candidate->needs.pin ? pr_digest_file(candidate->seen->exe, NULL) : NULL;
    g_autofree char *stem = pr_edit_add_program(own, candidate->target, PR_PATH_OF_FILE, NULL);
    g_autoptr(PrPolicy) alone = pr_policy_parse(own);
    GHashTableIter iter;
    gpointer key, value;
    char *name;

    if (!stem || (candidate->needs.pin && !digest) || ((PrApp *)alone->apps->pdata[0])->faulty)
        return NULL;
    if (candidate->needs.plugins)
        pr_edit_set_field(own, stem, "plugins", "yes");
    name = take_name(candidate->names, stem);
    g_hash_table_insert(candidate->added, candidate->seen->exe, g_strdup(name));
    g_hash_table_iter_init(&iter, own);
    while (g_hash_table_iter_next(&iter, &key, &value))
        g_hash_table_insert(candidate->request->data, pr_app_key(name, pr_key_app_field(key)),
                            g_strdup(value));
    if (digest)
        g_hash_table_insert(candidate->request->data, pr_app_key(name, "sha256"),
                            g_steal_pointer(&digest));
    return name;
}

/* As one entry for all that it was seen to do. */
static void
add_role(const Candidate *candidate, const char *name, JsonObject *object)
{
    const PrSeen *seen = candidate->seen;
    gboolean local_client = seen->role == PR_ROLE_LOCAL_CLIENT;
    g_autofree char *key = pr_app_key(seen->app, "helpers");
    JsonObject *entry = json_object_new();
    const char *last = "";
    const PrSighting *sighting;
    GHashTableIter iter;
    gint64 count = 0;

    g_hash_table_iter_init(&iter, seen->sightings);
    while (g_hash_table_iter_next(&iter, (gpointer *)&sighting, NULL)) {
        count += (gint64)sighting->count;
        last = strcmp(sighting->last, last) > 0 ? sighting->last : last;
    }
    pr_json_set_text(entry, "grant", local_client ? seen->app : seen->exe);
    pr_json_set_text(entry, "key", local_client ? "serve" : "helpers");
    json_object_set_int_member(entry, "count", count);
    json_object_set_int_member(entry, "machines", seen->machines->len);
    pr_json_set_text(entry, "last_seen", last);
    json_array_add_object_element(json_object_get_array_member(object, "grants"), entry);
    if (name && local_client)
        pr_edit_add_local_client(candidate->request->data, seen->app, name);
    else if (name)
        pr_edit_add_item(candidate->request->data, key, seen->exe);
}

/* Whether a program that is left out could do its work in a shell. */
static gboolean
suits_shell(const Candidate *candidate)
{
    for (guint i = 0; i < json_array_get_length(candidate->flags); i++) {
        if (g_strv_contains((const char *const[]){"scan", "untrusted", NULL},
                            json_array_get_string_element(candidate->flags, i)))
            return FALSE;
    }
    return candidate->seen->role != PR_ROLE_LOCAL_CLIENT && !candidate->nameless &&
           (!candidate->app || candidate->seen->role == PR_ROLE_HELPER);
}

static void
advise(Candidate *candidate, JsonArray *apps)
{
    g_autoptr(GArray) sightings = list_ungranted(candidate);
    g_autofree char *name = NULL;
    g_autoptr(JsonObject) object = NULL;
    gboolean included;

    if (!sightings->len && !candidate->seen->refusal && !lacks_helper(candidate))
        return;
    if (candidate->seen->role == PR_ROLE_IN_SHELL && !is_scan(candidate, sightings)) {
        pr_shell_advice_add(candidate->shells, candidate->seen, sightings);
        return;
    }
    object = json_object_new();
    candidate->flags = pr_json_add_array(object, "flags");
    examine(candidate, sightings);
    included = candidate->possible &&
               (!json_array_get_length(candidate->flags) || is_asked_for(candidate));
    if (included && !candidate->nameless) {
        name =
            g_strdup(candidate->app ? candidate->app->name
                                    : g_hash_table_lookup(candidate->added, candidate->seen->exe));
        name = name ? name : add_app(candidate);
        included = name != NULL;
    }
    if (!included && sightings->len && suits_shell(candidate)) {
        pr_json_set_text(object, "shell",
                         pr_shell_advice_add(candidate->shells, candidate->seen, sightings));
        /* Some shell has all that it needs. */
        if (!pr_json_text(object, "shell"))
            return;
    }
    json_array_add_object_element(apps, json_object_ref(object));
    pr_json_set_text(object, "name", name);
    pr_json_set_text(object, "exe", candidate->seen->exe);
    if (name && !candidate->app && !candidate->target->runs_anything)
        pr_json_set_text(object, "children", candidate->target->is_appimage ? "yes" : "trusted");
    pr_json_set_text(object, "refusal", candidate->seen->refusal);
    json_object_set_boolean_member(object, "included", included);
    json_object_set_int_member(object, "machines", candidate->seen->machines->len);
    pr_json_add_array(object, "grants");
    if (candidate->seen->role == PR_ROLE_LOCAL_CLIENT || lacks_helper(candidate))
        add_role(candidate, name, object);
    if (candidate->seen->role != PR_ROLE_LOCAL_CLIENT)
        pr_proposals_add(candidate->request, candidate->policy, sightings, object);
}

JsonArray *
pr_advice_give(const PrSurvey *survey, const PrAdviceRequest *request, JsonArray *for_shells)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(request->data);
    g_autoptr(GPtrArray) paths = pr_data_sorted_keys(survey->programs);
    g_autoptr(GHashTable) names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) added = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
    PrShellAdvice *shells = pr_shell_advice_new(request, policy);
    JsonArray *apps = json_array_new();

    g_hash_table_insert(names, pr_edit_name_default_shell(policy), NULL);
    for (guint i = 0; i < policy->apps->len; i++)
        g_hash_table_insert(names, g_strdup(((PrApp *)policy->apps->pdata[i])->name), NULL);
    for (guint i = 0; i < paths->len; i++) {
        const PrSeen *seen = g_hash_table_lookup(survey->programs, paths->pdata[i]);
        g_autoptr(PrTarget) target = pr_target_from_logged_name(survey->points, seen->exe);

        /* The app that its role is about has been taken out since. */
        if (seen->role && !pr_policy_find_app(policy, seen->app))
            continue;
        advise(&(Candidate){request, policy, names, added, shells, seen, target,
                            find_app(policy, seen, target), g_str_has_prefix(seen->exe, "allow."),
                            .possible = TRUE},
               apps);
    }
    pr_shell_advice_finish(shells, for_shells);
    return apps;
}

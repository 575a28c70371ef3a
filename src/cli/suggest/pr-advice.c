/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-advice.h"

#include "apps/pr-digest.h"
#include "apps/pr-program-name.h"
#include "base/pr-path.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-app-compare.h"
#include "policy/pr-parse.h"
#include "pr-advised-grants.h"
#include "pr-shell-advice.h"

#include <string.h>

typedef struct {
    const PrAdviceRequest *request;
    const PrPolicy *policy; /* as it was */
    PrReplay *replay;       /* of that */
    gboolean elsewhere;
    GHashTable *names; /* of the apps so far, each with the next number to try after it */
    GHashTable *added; /* the names of the new apps, by program */
    PrShellAdvice *shells;
    const PrSeen *seen;
    const PrTarget *target;
    const PrApp *app;  /* that the program is already, or is a helper of; or NULL */
    gboolean nameless; /* the kernel, or forwarded traffic */
    PrAdvised *advised;
    gboolean possible; /* a policy could name it */
    PrNeeds needs;
} Candidate;

static void
add_flag(const Candidate *candidate, const char *flag)
{
    g_ptr_array_add(candidate->advised->flags, (gpointer)flag);
}

static gboolean
has_role(const Candidate *candidate, const char *role)
{
    return pr_seen_has_role(candidate->seen, role);
}

static const PrApp *
find_app(const PrNeedsSurvey *needs, const PrPolicy *policy, const PrSeen *seen,
         const PrTarget *target)
{
    const char *name = g_hash_table_lookup(needs->known_as, seen);
    const PrApp *app;

    if (pr_seen_has_role(seen, PR_ROLE_LOCAL_CLIENT))
        return pr_edit_find_local_client(policy, target);
    app = name ? pr_policy_find_app(policy, name) : pr_edit_find_program(policy, target);
    /* As for `allow`, an app of some users, or for a time, is not the program's own. */
    return app && !name && !seen->detail && pr_app_is_special(app) ? NULL : app;
}

static gboolean
is_granted(const Candidate *candidate, const PrSighting *sighting)
{
    if (!has_role(candidate, PR_ROLE_LOCAL_CLIENT))
        return pr_advice_is_granted(candidate->replay, candidate->seen, candidate->app, sighting);
    return candidate->app &&
           pr_edit_is_local_client(candidate->policy, candidate->seen->app, candidate->app->name);
}

static void
list_ungranted(const Candidate *candidate)
{
    GHashTableIter iter;
    PrSighting *sighting;

    g_hash_table_iter_init(&iter, candidate->seen->sightings);
    while (g_hash_table_iter_next(&iter, (gpointer *)&sighting, NULL)) {
        if (!(pr_logs_kind_of(candidate->seen->exe) && sighting->inbound) &&
            !is_granted(candidate, sighting) &&
            !pr_fold_is_excluded(&candidate->request->folding, sighting))
            g_ptr_array_add(candidate->advised->sightings, sighting);
    }
}

static void
examine_file(Candidate *candidate)
{
    g_autofree char *file = pr_target_find_file(candidate->target);
    g_autoptr(PrPath) path = file ? pr_path_follow(file, NULL) : NULL;

    if (!pr_edit_check_path(candidate->target->value, PR_PATH_OF_FILE, NULL)) {
        add_flag(candidate, "odd-name");
        candidate->possible = FALSE;
    } else if (!path || !path->real) {
        candidate->possible =
            candidate->elsewhere && !pr_survey_is_in_users_place(candidate->target->value);
        if (!candidate->possible)
            add_flag(candidate, candidate->elsewhere ? "user-writable" : "missing");
    } else if (!candidate->target->runs_anything || path->weak_link) {
        /* Root's own copy says nothing of the others' files. */
        gboolean weak = path->weak_link || *candidate->target->value == '~';

        candidate->possible = pr_target_check(candidate->target, &candidate->needs, NULL);
        candidate->needs.pin |= weak;
        if (weak || !candidate->possible || candidate->needs.plugins)
            add_flag(candidate, weak ? "user-writable" : candidate->possible ? "plugins" : "unfit");
    }
}

static gboolean
lacks_helper(const Candidate *candidate)
{
    return has_role(candidate, PR_ROLE_HELPER) &&
           !g_ptr_array_find_with_equal_func(candidate->app->helpers, candidate->seen->exe,
                                             g_str_equal, NULL);
}

/* One machine's scan does not keep a program from what all the others do with it. */
static gboolean
is_scan(const Candidate *candidate)
{
    const PrAdvised *advised = candidate->advised;

    return !has_role(candidate, PR_ROLE_LOCAL_CLIENT) &&
           ((candidate->seen->overflowed && !(advised->sightings->len && advised->review->len)) ||
            pr_fold_looks_like_scan(&candidate->request->folding, advised->sightings->len
                                                                      ? advised->sightings
                                                                      : advised->review));
}

static void
examine(Candidate *candidate)
{
    const PrAdvised *advised = candidate->advised;
    gboolean helper = has_role(candidate, PR_ROLE_HELPER);

    if (!candidate->nameless && (!candidate->app || helper)) {
        if (candidate->target->runs_anything)
            add_flag(candidate, "shell");
        examine_file(candidate);
    }
    if (helper && (candidate->target->runs_anything || candidate->needs.pin))
        candidate->possible = FALSE;
    if (!advised->sightings->len && !advised->review->len && !advised->role_key) {
        add_flag(candidate, "untrusted");
        candidate->possible = FALSE;
    }
}

static gboolean
is_named(const Candidate *candidate)
{
    for (char **item = candidate->request->included; item && *item; item++) {
        if (pr_item_names_program(*item, candidate->seen->exe))
            return TRUE;
    }
    return FALSE;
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
    g_autofree char *file = candidate->needs.pin ? pr_target_find_file(candidate->target) : NULL;
    g_autofree char *digest = file ? pr_digest_file(file, NULL) : NULL;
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

static void
include(const Candidate *candidate)
{
    const PrSeen *seen = candidate->seen;
    PrAdvised *advised = candidate->advised;
    g_autofree char *key = seen->app ? pr_app_key(seen->app, "helpers") : NULL;

    advised->included = TRUE;
    if (candidate->nameless)
        return;
    advised->name = g_strdup(candidate->app ? candidate->app->name
                                            : g_hash_table_lookup(candidate->added, seen->exe));
    if (!advised->name && !(advised->name = add_app(candidate))) {
        advised->included = FALSE;
        return;
    }
    if (!candidate->app && !candidate->target->runs_anything)
        advised->children = candidate->target->is_appimage ? "yes" : "trusted";
    if (has_role(candidate, PR_ROLE_LOCAL_CLIENT))
        pr_edit_add_local_client(candidate->request->data, seen->app, advised->name);
    else if (advised->role_key)
        pr_edit_add_item(candidate->request->data, key, seen->exe);
}

/* Whether a program that is left out could do its work in a shell. */
static gboolean
suits_shell(const Candidate *candidate)
{
    return !pr_advised_has_flag(candidate->advised, "scan") &&
           !has_role(candidate, PR_ROLE_LOCAL_CLIENT) && !candidate->nameless &&
           (!candidate->app || has_role(candidate, PR_ROLE_HELPER));
}

static void
take_back_review(PrAdvised *advised)
{
    g_ptr_array_extend_and_steal(advised->sightings, advised->review);
    advised->review = g_ptr_array_new();
}

/* Returns whether there is anything to say of it. */
static gboolean
advise(Candidate *candidate)
{
    const PrAdviceRequest *request = candidate->request;
    PrAdvised *advised = candidate->advised;
    gboolean named = is_named(candidate), local = has_role(candidate, PR_ROLE_LOCAL_CLIENT);
    guint least = named ? 1 : request->min_machines;

    list_ungranted(candidate);
    if (!advised->sightings->len && !candidate->seen->detail && !lacks_helper(candidate))
        return FALSE;
    advised->role_key = local ? "serve" : lacks_helper(candidate) ? "helpers" : NULL;
    if (local)
        g_ptr_array_set_size(advised->sightings, 0);
    g_ptr_array_unref(advised->review);
    advised->review = pr_fold_take_for_review(&advised->folding, advised->sightings, least);
    if (is_scan(candidate)) {
        add_flag(candidate, "scan");
    } else if (has_role(candidate, PR_ROLE_IN_SHELL)) {
        take_back_review(advised);
        pr_shell_advice_add(candidate->shells, candidate->seen, advised->sightings);
        return FALSE;
    }
    examine(candidate);
    if (candidate->possible && (!advised->flags->len || request->all || named)) {
        if (advised->role_key ? advised->total.machines < least : !advised->sightings->len) {
            add_flag(candidate, "review");
            return TRUE;
        }
        include(candidate);
    }
    if (advised->included)
        return TRUE;
    take_back_review(advised);
    if (!advised->sightings->len || !suits_shell(candidate))
        return TRUE;
    /* With none, some shell has all that it needs. */
    advised->shell = pr_shell_advice_add(candidate->shells, candidate->seen, advised->sightings);
    return advised->shell != NULL;
}

static int
by_program(gconstpointer first, gconstpointer second)
{
    const PrSeen *a = first, *b = second;
    int order = strcmp(a->exe, b->exe);

    order = order ? order : g_strcmp0(a->reason, b->reason);
    return order ? order : g_strcmp0(a->app, b->app);
}

static void
add_program(PrAdvice *advice, const PrNeedsSurvey *needs, Candidate candidate, PrSeen *seen)
{
    g_autoptr(PrTarget) target = pr_target_from_logged_name(needs->points, seen->exe);

    candidate.seen = seen;
    candidate.target = target;
    candidate.app = find_app(needs, candidate.policy, seen, target);
    candidate.nameless = pr_logs_kind_of(seen->exe) && !pr_who_bridge(seen->exe);
    candidate.advised =
        pr_advised_new(seen, candidate.request, is_named(&candidate) ? NULL : candidate.app);
    candidate.advised->total =
        pr_survey_total(candidate.request->folding.survey, (PrSighting *[]){&seen->all}, 1);
    if (advise(&candidate))
        g_ptr_array_add(advice->apps, candidate.advised);
    else
        pr_advised_free(candidate.advised);
}

void
pr_advice_give(PrAdvice *advice, const PrNeedsSurvey *needs, const PrAdviceRequest *request)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(request->data);
    g_autoptr(PrReplay) replay = pr_replay_new(policy, request->hosts);
    g_autoptr(GList) programs =
        g_list_sort(g_hash_table_get_keys(needs->survey.programs), by_program);
    g_autoptr(GHashTable) names = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) added = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
    Candidate common = {request, policy, replay, needs->elsewhere, names, added, .possible = TRUE};

    pr_advice_init(advice, policy);
    common.shells = pr_shell_advice_new(advice, request, replay);
    g_hash_table_insert(names, pr_edit_name_default_shell(policy), NULL);
    for (guint i = 0; i < policy->apps->len; i++)
        g_hash_table_insert(names, g_strdup(((PrApp *)policy->apps->pdata[i])->name), NULL);
    for (const GList *item = programs; item; item = item->next) {
        PrSeen *seen = item->data;

        /* The app that its role is about may have been taken out since. */
        if (!seen->app || pr_policy_find_app(policy, seen->app))
            add_program(advice, needs, common, seen);
    }
    pr_shell_advice_finish(common.shells);
    pr_advised_grants_write(advice, request);
}

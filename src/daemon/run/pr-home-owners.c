/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-home-owners.h"

#include "base/pr-text.h"
#include "policy/pr-edit.h"

static void
set_text(char **field, const char *text)
{
    if (text && g_strcmp0(*field, text) != 0) {
        g_free(*field);
        *field = g_strdup(text);
    }
}

static gboolean
contains(GPtrArray *strings, const char *text)
{
    return g_ptr_array_find_with_equal_func(strings, text, g_str_equal, NULL);
}

static const PrHomePolicy *
find_policy(const GArray *policies, const char *uuid, const char *name)
{
    for (guint i = 0; i < policies->len; i++) {
        const PrHomePolicy *policy = &g_array_index(policies, PrHomePolicy, i);

        if (uuid ? g_str_equal(policy->uuid, uuid) : g_strcmp0(policy->name, name) == 0)
            return policy;
    }
    return NULL;
}

/* By its keys: a policy that is unsigned or too large has lost its apps only for a while. */
static gboolean
has_app(const PrHomePolicy *entry, const char *name)
{
    g_autofree char *key = pr_app_key(name, "exe");

    return entry->disarmed || entry->policy->disarmed || pr_policy_find_app(entry->policy, name) ||
           g_hash_table_contains(entry->policy->normal, key);
}

static gboolean
runs_its_program(const PrApp *app, const PrHome *home)
{
    for (guint i = 0; app->start == PR_START_ISOLATED && i < app->exe->len; i++) {
        if (contains(home->programs, app->exe->pdata[i]))
            return TRUE;
    }
    return FALSE;
}

static gboolean
has_marks(const PrHome *home)
{
    return home->account_key || home->account_birth;
}

static gboolean
share_a_mark(const PrHome *home, const PrHome *other)
{
    return (home->account_key && g_strcmp0(home->account_key, other->account_key) == 0) ||
           (home->account_birth && g_strcmp0(home->account_birth, other->account_birth) == 0);
}

static gboolean
same_account(const PrHome *home, const PrHome *other)
{
    return home->uid == other->uid &&
           (has_marks(home) && has_marks(other) ? share_a_mark(home, other)
                                                : g_strcmp0(home->user, other->user) == 0);
}

static gboolean
is_for(const PrHome *home, const char *uuid, const char *app)
{
    return g_strcmp0(home->uuid, uuid) == 0 && g_strcmp0(home->app, app) == 0;
}

/* A rollback looks like an edit, if the name stood for another program in between. */
static gboolean
is_rolled_back(const GPtrArray *homes, const PrHome *home, const PrApp *app)
{
    for (guint i = 0; !runs_its_program(app, home) && i < homes->len; i++) {
        const PrHome *other = homes->pdata[i];

        if (other->retired && is_for(other, home->uuid, home->app) && same_account(other, home) &&
            runs_its_program(app, other))
            return TRUE;
    }
    return FALSE;
}

static void
describe(PrHome *home, const PrHomePolicy *entry, const PrApp *app)
{
    set_text(&home->uuid, entry->uuid);
    set_text(&home->policy, entry->name);
    set_text(&home->app, app->name);
    for (guint i = 0; i < app->exe->len; i++)
        pr_text_add_once(home->programs, app->exe->pdata[i]);
    g_ptr_array_set_size(home->siblings, 0);
    for (guint i = 0; i < entry->policy->apps->len; i++) {
        const PrApp *other = entry->policy->apps->pdata[i];

        if (other != app && runs_its_program(other, home))
            g_ptr_array_add(home->siblings, g_strdup(other->name));
    }
}

/* A home of unknown program could never come back, so it outlasts a policy that is away. */
static gboolean
keeps_its_app(const GPtrArray *homes, PrHome *home, const GArray *policies)
{
    const PrHomePolicy *entry = find_policy(policies, home->uuid, NULL);
    const PrApp *app = entry ? pr_policy_find_app(entry->policy, home->app) : NULL;

    if (!entry)
        return !home->programs->len;
    if (!app || app->start != PR_START_ISOLATED || entry->disarmed)
        return has_app(entry, home->app);
    if (is_rolled_back(homes, home, app))
        return FALSE;
    describe(home, entry, app);
    return TRUE;
}

static gboolean
has_home(const GPtrArray *homes, const PrHome *account, const char *uuid, const char *app)
{
    for (guint i = 0; i < homes->len; i++) {
        const PrHome *home = homes->pdata[i];

        if (!home->retired && is_for(home, uuid, app) && same_account(home, account))
            return TRUE;
    }
    return FALSE;
}

/* The app that a retired home could go to: that of its name, or with `renamed` the only new one
 * that has its program. A policy that was deleted and made again is known by its name. */
static const PrApp *
find_heir(const GPtrArray *homes, const PrHome *home, const GArray *policies, gboolean renamed,
          const PrHomePolicy **entry)
{
    const PrApp *heir = NULL;

    if (!home->retired || !home->programs->len)
        return NULL;
    *entry = find_policy(policies, home->uuid, NULL);
    if (!*entry)
        *entry = find_policy(policies, NULL, home->policy);
    for (guint i = 0; *entry && !(*entry)->disarmed && i < (*entry)->policy->apps->len; i++) {
        const PrApp *app = (*entry)->policy->apps->pdata[i];

        if (!runs_its_program(app, home) || g_str_equal(app->name, home->app) == renamed ||
            contains(home->siblings, app->name) || has_home(homes, home, (*entry)->uuid, app->name))
            continue;
        if (heir)
            return NULL;
        heir = app;
    }
    return heir;
}

/* Of several homes, the one that was retired last has the claim. Those retired together have none.
 */
static gboolean
has_rival(const GPtrArray *homes, const PrHome *home, const GArray *policies, gboolean renamed,
          const PrApp *heir)
{
    for (guint i = 0; i < homes->len; i++) {
        const PrHome *other = homes->pdata[i];
        const PrHomePolicy *entry;

        if (other != home && other->retired_at >= home->retired_at && same_account(other, home) &&
            find_heir(homes, other, policies, renamed, &entry) == heir)
            return TRUE;
    }
    return FALSE;
}

static void
give_back(GPtrArray *homes, const GArray *policies, gboolean renamed)
{
    for (guint i = 0; i < homes->len; i++) {
        PrHome *home = homes->pdata[i];
        const PrHomePolicy *entry;
        const PrApp *heir = find_heir(homes, home, policies, renamed, &entry);

        if (heir && !has_rival(homes, home, policies, renamed, heir)) {
            home->retired = FALSE;
            home->retired_at = 0;
            describe(home, entry, heir);
        }
    }
}

void
pr_home_owners_follow(GPtrArray *homes, const GArray *policies, gint64 now)
{
    for (guint i = 0; i < homes->len; i++) {
        PrHome *home = homes->pdata[i];

        if (!home->retired && !keeps_its_app(homes, home, policies)) {
            home->retired = TRUE;
            home->retired_at = now;
        }
    }
    give_back(homes, policies, FALSE);
    give_back(homes, policies, TRUE);
}

/* A home without marks is from before they were kept, or root has restored it. */
PrHome *
pr_home_owners_claim(GPtrArray *homes, const PrHome *wanted)
{
    PrHome *found = NULL;

    for (guint i = 0; i < homes->len; i++) {
        PrHome *home = homes->pdata[i];

        if (home->retired || home->uid != wanted->uid || !is_for(home, wanted->uuid, wanted->app))
            continue;
        home->former_account = TRUE;
        if (has_marks(home) ? share_a_mark(home, wanted) && !(found && has_marks(found))
                            : !found && g_str_equal(home->user, wanted->user))
            found = home;
    }
    if (found) {
        found->former_account = FALSE;
        set_text(&found->user, wanted->user);
        set_text(&found->account_key, wanted->account_key);
        set_text(&found->account_birth, wanted->account_birth);
    }
    return found;
}

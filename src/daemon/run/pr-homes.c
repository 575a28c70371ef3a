/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-homes.h"

#include "policy/pr-edit.h"

/* Counted with g_rc_box, as a task may outlast the owner. */
struct PrHomes {
    char *directory;
    void (*changed)(gpointer data); /* NULL once the owner has gone */
    gpointer data;
    GPtrArray *list;
    GThreadPool *thread;
};

typedef struct {
    PrHomes *homes;
    PrHome *home; /* to be saved if it is retired, else to be found or made */
    void (*done)(guint32 id, const GError *error, gpointer data);
    gpointer data;
    GError *error;
} Task;

static void
clear(gpointer data)
{
    PrHomes *homes = data;

    g_free(homes->directory);
    g_ptr_array_unref(homes->list);
}

static const PrHome *
find_id(const PrHomes *homes, guint32 id)
{
    for (guint i = 0; id >= PR_FIRST_HOME_ID && i < homes->list->len; i++) {
        if (((const PrHome *)homes->list->pdata[i])->id == id)
            return homes->list->pdata[i];
    }
    return NULL;
}

static gboolean
on_finished(gpointer data)
{
    g_autofree Task *task = data;
    g_autoptr(PrHome) home = task->home;
    g_autoptr(GError) error = task->error;
    PrHomes *homes = task->homes;

    if (homes->changed && !error && !find_id(homes, home->id)) {
        g_ptr_array_add(homes->list, pr_home_copy(home));
        homes->changed(homes->data);
    }
    if (homes->changed && task->done)
        task->done(error ? 0 : home->id, error, task->data);
    else if (error)
        g_message("%s", error->message);
    g_rc_box_release_full(homes, clear);
    return G_SOURCE_REMOVE;
}

static void
work(gpointer data, G_GNUC_UNUSED gpointer unused)
{
    Task *task = data;
    const char *directory = task->homes->directory;
    g_autoptr(GPtrArray) list = task->home->retired ? NULL : pr_home_list(directory);
    const PrHome *found = list ? pr_home_find(list, task->home) : NULL;

    if (found)
        task->home->id = found->id;
    else if (list)
        pr_home_create(directory, list, task->home, &task->error);
    else
        pr_home_save(directory, task->home, &task->error);
    g_idle_add_full(G_PRIORITY_DEFAULT, on_finished, task, NULL);
}

PrHomes *
pr_homes_new(const char *directory, void (*changed)(gpointer data), gpointer data)
{
    PrHomes *homes = g_rc_box_new(PrHomes);

    *homes = (PrHomes){g_strdup(directory), changed, data, pr_home_list(directory),
                       g_thread_pool_new(work, NULL, 1, FALSE, NULL)};
    return homes;
}

void
pr_homes_free(PrHomes *homes)
{
    homes->changed = NULL;
    g_thread_pool_free(homes->thread, FALSE, FALSE);
    g_rc_box_release_full(homes, clear);
}

void
pr_homes_claim(PrHomes *homes, const PrHome *wanted,
               void (*done)(guint32 id, const GError *error, gpointer data), gpointer data)
{
    Task task = {g_rc_box_acquire(homes), pr_home_copy(wanted), done, data, NULL};

    g_thread_pool_push(homes->thread, g_memdup2(&task, sizeof(task)), NULL);
}

/* By its keys: a policy that is unsigned or too large has lost its apps only for a while. */
static gboolean
has_app(const PrPolicy *policy, const char *name)
{
    g_autofree char *key = pr_app_key(name, "exe");

    return policy->disarmed || pr_policy_find_app(policy, name) ||
           g_hash_table_contains(policy->normal, key);
}

void
pr_homes_follow(PrHomes *homes, const PrPolicySet *policy_set)
{
    for (guint i = 0; i < homes->list->len; i++) {
        PrHome *home = homes->list->pdata[i];
        const PrPolicyEntry *entry =
            home->retired ? NULL : pr_policy_set_find(policy_set, home->uuid);

        if (entry && !entry->disarmed && !has_app(entry->policy, home->app)) {
            home->retired = TRUE;
            pr_homes_claim(homes, home, NULL, NULL);
        }
    }
}

void
pr_homes_add_facts(const PrHomes *homes, const PrPolicyList *policies, GPtrArray *identities)
{
    for (guint i = 0; i < identities->len; i++) {
        PrIdentity *identity = identities->pdata[i];
        const PrApp *app = identity->app;
        g_autoptr(GArray) users = NULL;

        if (app->start != PR_START_ISOLATED)
            continue;
        users = identity->uids;
        identity->uids = pr_intervals_new();
        for (guint j = 0; j < homes->list->len; j++) {
            const PrHome *home = homes->list->pdata[j];

            if (!home->retired && g_str_equal(home->app, app->name) &&
                g_str_equal(home->uuid, policies->items[identity->policy].uuid) &&
                (!app->user->len || pr_intervals_contain(users, home->uid)))
                pr_intervals_add(identity->uids, home->id, home->id);
        }
    }
}

guint32
pr_homes_user_of(const PrHomes *homes, guint32 id)
{
    const PrHome *home = find_id(homes, id);

    return home && home->user ? home->uid : id;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-homes.h"

#include "pr-home-owners.h"

#include <unistd.h>

/* Counted with g_rc_box, as a task may outlast the owner. */
struct PrHomes {
    char *directory;
    void (*changed)(gpointer data); /* NULL once the owner has gone */
    gpointer data;
    GPtrArray *list;
    GArray *policies; /* PrHomePolicy; NULL until they are known */
    gboolean unsaved;
    GThreadPool *thread;
    GHashTable *unsaved_retirements; /* ids; for the thread alone */
};

/* Each reads the homes afresh, since root may have restored one or brought back a backup. */
typedef struct {
    PrHomes *homes;
    GArray *policies;
    PrHome *wanted; /* or NULL */
    void (*done)(guint32 id, const GError *error, gpointer data);
    gpointer data;
    GPtrArray *list;
    guint32 id;
    GError *error;   /* why there is no id */
    GError *unsaved; /* why a change is only in `list` */
} Task;

static void
clear(gpointer data)
{
    PrHomes *homes = data;

    g_free(homes->directory);
    g_ptr_array_unref(homes->list);
    g_clear_pointer(&homes->policies, g_array_unref);
    g_hash_table_unref(homes->unsaved_retirements);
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

/* What the kernel is told of them. */
static char *
describe_current(const GPtrArray *list)
{
    GString *text = g_string_new(NULL);

    for (guint i = 0; i < list->len; i++) {
        const PrHome *home = list->pdata[i];

        if (pr_home_is_current(home))
            g_string_append_printf(text, "%u %u %s %s\n", home->id, home->uid, home->uuid,
                                   home->app);
    }
    return g_string_free(text, FALSE);
}

static gboolean
on_finished(gpointer data)
{
    g_autofree Task *task = data;
    G_GNUC_UNUSED g_autoptr(PrHome) wanted = task->wanted;
    G_GNUC_UNUSED g_autoptr(GArray) policies = task->policies;
    g_autoptr(GError) error = task->error;
    g_autoptr(GError) unsaved = task->unsaved;
    PrHomes *homes = task->homes;
    g_autofree char *before = describe_current(homes->list);
    g_autofree char *after = describe_current(task->list);

    g_ptr_array_unref(homes->list);
    homes->list = task->list;
    if (unsaved && !homes->unsaved)
        g_message("%s", unsaved->message);
    homes->unsaved = unsaved != NULL;
    if (homes->changed && !g_str_equal(before, after))
        homes->changed(homes->data);
    if (homes->changed && task->done)
        task->done(task->id, error, task->data);
    g_rc_box_release_full(homes, clear);
    return G_SOURCE_REMOVE;
}

static void
follow_policies(const Task *task)
{
    if (task->policies)
        pr_home_owners_follow(task->list, task->policies, g_get_real_time());
}

static void
claim(Task *task)
{
    const PrHome *found = pr_home_owners_claim(task->list, task->wanted);

    if (!found && pr_home_create(task->homes->directory, task->list, task->wanted, &task->error)) {
        found = task->wanted;
        g_ptr_array_add(task->list, g_steal_pointer(&task->wanted));
        follow_policies(task);
    }
    task->id = found ? found->id : 0;
}

static void
save_changes(Task *task, const GPtrArray *stored)
{
    g_hash_table_remove_all(task->homes->unsaved_retirements);
    for (guint i = 0; i < task->list->len; i++) {
        const PrHome *home = task->list->pdata[i];
        g_autofree char *text = pr_home_to_text(home);

        if ((i >= stored->len || !g_str_equal(text, stored->pdata[i])) &&
            !pr_home_save(task->homes->directory, home, task->unsaved ? NULL : &task->unsaved) &&
            home->retired)
            g_hash_table_add(task->homes->unsaved_retirements, GUINT_TO_POINTER(home->id));
    }
}

static void
work(gpointer data, G_GNUC_UNUSED gpointer unused)
{
    g_autoptr(GPtrArray) stored = g_ptr_array_new_with_free_func(g_free);
    Task *task = data;
    int lock = pr_home_lock(task->homes->directory);

    task->list = pr_home_list(task->homes->directory);
    for (guint i = 0; i < task->list->len; i++) {
        PrHome *home = task->list->pdata[i];

        g_ptr_array_add(stored, pr_home_to_text(home));
        /* A disk that has turned read-only does not even take the mark of pr_home_save(). */
        home->retired |=
            home->programs->len &&
            g_hash_table_contains(task->homes->unsaved_retirements, GUINT_TO_POINTER(home->id));
    }
    follow_policies(task);
    if (task->wanted)
        claim(task);
    save_changes(task, stored);
    if (lock >= 0)
        close(lock);
    g_idle_add_full(G_PRIORITY_DEFAULT, on_finished, task, NULL);
}

PrHomes *
pr_homes_new(const char *directory, void (*changed)(gpointer data), gpointer data)
{
    PrHomes *homes = g_rc_box_new(PrHomes);

    *homes = (PrHomes){g_strdup(directory),
                       changed,
                       data,
                       pr_home_list(directory),
                       .thread = g_thread_pool_new(work, NULL, 1, FALSE, NULL),
                       .unsaved_retirements = g_hash_table_new(NULL, NULL)};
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
    Task task = {g_rc_box_acquire(homes), homes->policies ? g_array_ref(homes->policies) : NULL,
                 wanted ? pr_home_copy(wanted) : NULL, done, .data = data};

    g_thread_pool_push(homes->thread, g_memdup2(&task, sizeof(task)), NULL);
}

static void
policy_clear(gpointer data)
{
    PrHomePolicy *entry = data;

    g_free(entry->uuid);
    g_free(entry->name);
    pr_policy_unref(entry->policy);
}

static gboolean
is_unchanged(const GArray *policies, const PrPolicySet *policy_set)
{
    if (!policies || policies->len != pr_policy_set_count(policy_set))
        return FALSE;
    for (guint i = 0; i < policies->len; i++) {
        const PrHomePolicy *known = &g_array_index(policies, PrHomePolicy, i);
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);

        if (known->policy != entry->policy || known->disarmed != entry->disarmed ||
            !g_str_equal(known->name, entry->name))
            return FALSE;
    }
    return TRUE;
}

void
pr_homes_follow(PrHomes *homes, const PrPolicySet *policy_set)
{
    if (is_unchanged(homes->policies, policy_set) && !homes->unsaved)
        return;
    g_clear_pointer(&homes->policies, g_array_unref);
    homes->policies = g_array_new(FALSE, FALSE, sizeof(PrHomePolicy));
    g_array_set_clear_func(homes->policies, policy_clear);
    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);
        PrHomePolicy copy = {g_strdup(entry->uuid), g_strdup(entry->name),
                             pr_policy_ref(entry->policy), entry->disarmed};

        g_array_append_val(homes->policies, copy);
    }
    if (homes->list->len)
        pr_homes_claim(homes, NULL, NULL, NULL);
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

            if (pr_home_is_current(home) && g_str_equal(home->app, app->name) &&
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

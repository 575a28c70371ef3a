/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-user-names.h"

#include "apps/pr-users.h"
#include "base/pr-job.h"
#include "bpf/abi/shared.h"

#define PATIENCE_MS 250
#define MOST_WAITING 4096
#define MOST_NAMES 1024
#define KEPT_FOR (10 * G_TIME_SPAN_MINUTE)

typedef struct {
    PrUserNames *names;
    guint32 uid;
    char *name; /* or NULL */
    gint64 expiry;
} Name;

typedef struct {
    JsonObject *record;
    guint32 uid;
    gboolean flag;
} Waiting;

struct PrUserNames {
    PrLogSpool *spool;
    void (*pass)(JsonObject *record, gboolean flag, gpointer data);
    gpointer data;
    GHashTable *known; /* Name, by uid */
    GQueue waiting;
    PrJob *job;
    guint timer; /* runs while records wait for the job */
    gboolean holding;
};

static void
name_free(gpointer name)
{
    g_free(((Name *)name)->name);
    g_free(name);
}

static void
look_up(gpointer task)
{
    Name *name = task;
    g_auto(GStrv) environment = pr_users_environment(name->uid);

    name->name = environment ? g_strdup(g_environ_getenv(environment, "USER")) : NULL;
}

static void pass_on(PrUserNames *names);

static void
on_answer(gpointer task)
{
    Name *name = g_memdup2(task, sizeof(*name));
    PrUserNames *names = name->names;

    ((Name *)task)->name = NULL;
    name->expiry = g_get_monotonic_time() + KEPT_FOR;
    if (g_hash_table_size(names->known) >= MOST_NAMES)
        g_hash_table_remove_all(names->known);
    g_hash_table_insert(names->known, GUINT_TO_POINTER(name->uid), name);
    names->job = NULL;
    g_clear_handle_id(&names->timer, g_source_remove);
    pass_on(names);
}

static gboolean
on_timeout(gpointer data)
{
    PrUserNames *names = data;

    names->timer = 0;
    pass_on(names);
    return G_SOURCE_REMOVE;
}

static void
ask(PrUserNames *names, guint32 uid)
{
    static const PrJobKind kind = {look_up, NULL, on_answer, name_free};

    names->job = pr_job_start(&kind, g_memdup2(&(Name){names, .uid = uid}, sizeof(Name)));
    names->timer = g_timeout_add(PATIENCE_MS, on_timeout, names);
}

static void
pass_first(PrUserNames *names)
{
    g_autofree Waiting *first = g_queue_pop_head(&names->waiting);
    const Name *name = g_hash_table_lookup(names->known, GUINT_TO_POINTER(first->uid));

    if (name && name->name)
        pr_json_set_text(first->record, "user", name->name);
    names->pass(first->record, first->flag, names->data);
}

static void
update_hold(PrUserNames *names)
{
    if (names->holding != (names->waiting.length > 0))
        (names->holding ? pr_log_spool_release : pr_log_spool_hold)(names->spool);
    names->holding = names->waiting.length > 0;
}

static void
pass_on(PrUserNames *names)
{
    while (names->waiting.length) {
        guint32 uid = ((Waiting *)g_queue_peek_head(&names->waiting))->uid;
        const Name *name = g_hash_table_lookup(names->known, GUINT_TO_POINTER(uid));

        if (uid != PR_NO_UID && !names->job && (!name || name->expiry < g_get_monotonic_time()))
            ask(names, uid);
        if (uid != PR_NO_UID && !name && names->timer && names->waiting.length < MOST_WAITING)
            break;
        pass_first(names);
    }
    update_hold(names);
}

void
pr_user_names_add(PrUserNames *names, JsonObject *record, guint32 uid, gboolean flag)
{
    g_queue_push_tail(&names->waiting, g_memdup2(&(Waiting){record, uid, flag}, sizeof(Waiting)));
    pass_on(names);
}

PrUserNames *
pr_user_names_new(PrLogSpool *spool, void (*pass)(JsonObject *record, gboolean flag, gpointer data),
                  gpointer data)
{
    PrUserNames *names = g_new(PrUserNames, 1);

    *names = (PrUserNames){spool, pass, data,
                           .known = g_hash_table_new_full(NULL, NULL, NULL, name_free)};
    return names;
}

void
pr_user_names_free(PrUserNames *names)
{
    g_clear_pointer(&names->job, pr_job_abandon);
    g_clear_handle_id(&names->timer, g_source_remove);
    while (names->waiting.length)
        pass_first(names);
    update_hold(names);
    g_hash_table_unref(names->known);
    g_free(names);
}

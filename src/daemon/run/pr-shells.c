/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shells.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "loader/pr-registry.h"

#define SAVED "(tusssxxx)"

/* A shell is in the list before its first process starts. */
#define START_MS 60000

struct PrShells {
    GArray *list; /* PrShell */
    guint64 last_id;
};

static void
shell_clear(gpointer data)
{
    PrShell *shell = data;

    g_free(shell->uuid);
    g_free(shell->app);
    g_free(shell->command);
}

PrShells *
pr_shells_new(void)
{
    PrShells *shells = g_new0(PrShells, 1);

    shells->list = g_array_new(FALSE, FALSE, sizeof(PrShell));
    g_array_set_clear_func(shells->list, shell_clear);
    return shells;
}

void
pr_shells_free(PrShells *shells)
{
    g_array_unref(shells->list);
    g_free(shells);
}

static gboolean
is_running(const PrShell *shell, GHashTable *running)
{
    return g_hash_table_contains(running, &(PrFileId){PR_KIND_SHELL, shell->id, 0});
}

/* Returns how many the user has left. */
static guint
forget_closed(PrShells *shells, const PrEnforcer *enforcer, guint32 uid)
{
    g_autoptr(GHashTable) running = pr_registry_running_files(enforcer);
    guint count = 0;

    for (guint i = shells->list->len; i-- > 0;) {
        const PrShell *shell = &g_array_index(shells->list, PrShell, i);

        if (!is_running(shell, running) && pr_boot_ms() > shell->opened_uptime + START_MS)
            g_array_remove_index(shells->list, i);
        else
            count += shell->uid == uid;
    }
    return count;
}

guint64
pr_shells_open(PrShells *shells, const PrEnforcer *enforcer, const PrShell *shell, GError **error)
{
    PrShell copy = *shell;

    if (forget_closed(shells, enforcer, shell->uid) >= PR_MAX_SHELLS_OF_USER)
        return pr_fail(error, PR_ERROR_FAILED,
                       _("you are at the limit of %d work shells that are open, or were in the "
                         "last minute; close some, or run several commands in one"),
                       PR_MAX_SHELLS_OF_USER);
    copy.opened = pr_time_now();
    copy.opened_uptime = pr_boot_ms();
    /* From the clock, so that a daemon which lost its state gives no old process a new shell. */
    copy.id = shells->last_id = MAX(shells->last_id + 1, (guint64)copy.opened_uptime);
    copy.uuid = g_strdup(shell->uuid);
    copy.app = g_strdup(shell->app);
    copy.command = g_strdup(shell->command);
    g_array_append_val(shells->list, copy);
    return copy.id;
}

gboolean
pr_shells_end(PrShells *shells, guint64 id, guint32 uid)
{
    for (guint i = 0; i < shells->list->len; i++) {
        const PrShell *shell = &g_array_index(shells->list, PrShell, i);

        if (shell->id == id && (!uid || shell->uid == uid))
            return g_array_remove_index(shells->list, i) != NULL;
    }
    return FALSE;
}

static gboolean
is_over(const PrShell *shell)
{
    gint64 age = MAX(pr_time_now() - shell->opened, (pr_boot_ms() - shell->opened_uptime) / 1000);

    return shell->until && shell->opened + age >= shell->until;
}

static PrIdentity *
find_identity(const PrFacts *facts, const PrApp *app)
{
    for (guint i = 0; i < facts->identities->len; i++) {
        if (((PrIdentity *)facts->identities->pdata[i])->app == app)
            return facts->identities->pdata[i];
    }
    return NULL;
}

static void
add_shell(PrFacts *facts, const PrApp *app, const PrShell *shell)
{
    PrIdentity *identity = find_identity(facts, app);
    PrFileId key = {PR_KIND_SHELL, shell->id, 0};

    if (!identity || (app->user->len && !pr_intervals_contain(identity->uids, shell->uid)))
        return;
    if (shell->until) {
        identity = pr_facts_add_identity(facts, identity->policy, app);
        identity->until = shell->until;
    }
    g_array_append_val(identity->files, key);
}

void
pr_shells_add_facts(PrShells *shells, const PrPolicySet *policy_set, PrFacts *facts)
{
    for (guint i = shells->list->len; i-- > 0;) {
        const PrShell *shell = &g_array_index(shells->list, PrShell, i);
        const PrPolicyEntry *entry = pr_policy_set_find(policy_set, shell->uuid);
        const PrApp *app = entry ? pr_policy_find_app(entry->policy, shell->app) : NULL;

        if (!app || is_over(shell))
            g_array_remove_index(shells->list, i);
        else if (app->start == PR_START_SHELL)
            add_shell(facts, app, shell);
    }
}

gint64
pr_shells_next_end(const PrShells *shells)
{
    gint64 next = 0;

    for (guint i = 0; i < shells->list->len; i++) {
        gint64 until = g_array_index(shells->list, PrShell, i).until;

        next = until && (!next || until < next) ? until : next;
    }
    return next;
}

JsonArray *
pr_shells_to_json(const PrShells *shells, const PrEnforcer *enforcer)
{
    g_autoptr(GHashTable) running =
        enforcer && shells->list->len ? pr_registry_running_files(enforcer) : NULL;
    JsonArray *list = json_array_new();

    for (guint i = 0; running && i < shells->list->len; i++) {
        const PrShell *shell = &g_array_index(shells->list, PrShell, i);
        g_autofree char *opened = pr_end_to_string(shell->opened);
        g_autofree char *until = shell->until ? pr_end_to_string(shell->until) : NULL;
        JsonObject *object;

        if (!is_running(shell, running))
            continue;
        object = json_object_new();
        json_object_set_int_member(object, "id", (gint64)shell->id);
        json_object_set_int_member(object, "uid", shell->uid);
        pr_json_set_text(object, "uuid", shell->uuid);
        pr_json_set_text(object, "app", shell->app);
        pr_json_set_text(object, "command", shell->command);
        pr_json_set_text(object, "opened", opened);
        pr_json_set_text(object, "until", until);
        json_array_add_object_element(list, object);
    }
    return list;
}

void
pr_shells_save(const PrShells *shells, GVariantDict *state)
{
    GVariantBuilder saved = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a" SAVED));

    for (guint i = 0; i < shells->list->len; i++) {
        const PrShell *shell = &g_array_index(shells->list, PrShell, i);

        g_variant_builder_add(&saved, SAVED, shell->id, shell->uid, shell->uuid, shell->app,
                              shell->command, shell->opened, shell->until, shell->opened_uptime);
    }
    g_variant_dict_insert_value(state, "shells", g_variant_builder_end(&saved));
}

void
pr_shells_load(PrShells *shells, GVariant *state)
{
    g_autoptr(GVariantIter) saved = NULL;
    PrShell shell;

    g_variant_lookup(state, "shells", "a" SAVED, &saved);
    while (saved &&
           g_variant_iter_next(saved, SAVED, &shell.id, &shell.uid, &shell.uuid, &shell.app,
                               &shell.command, &shell.opened, &shell.until, &shell.opened_uptime))
        g_array_append_val(shells->list, shell);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-inspect.h"

#include "apps/pr-app-lookup.h"
#include "base/pr-error.h"
#include "base/pr-text.h"

/* A parsed policy never changes, so a thread may read it. */
typedef struct {
    PrPolicy *policy;
    const PrApp *app;
} Job;

static void
job_free(gpointer data)
{
    pr_policy_unref(((Job *)data)->policy);
    g_free(data);
}

static void
start(PrDraft *draft, const PrApp *app, GCancellable *cancellable, GTaskThreadFunc work,
      GAsyncReadyCallback done)
{
    g_autoptr(GTask) task = g_task_new(draft, cancellable, done, NULL);
    Job *job = g_new(Job, 1);

    *job = (Job){pr_policy_ref(draft->policy), app};
    g_task_set_task_data(task, job, job_free);
    g_task_run_in_thread(task, work);
}

static void
look_up(GTask *task, G_GNUC_UNUSED gpointer draft, gpointer data, GCancellable *cancellable)
{
    GPtrArray *findings = pr_problems_new();

    if (!g_cancellable_is_cancelled(cancellable))
        pr_app_lookup_check_app(((Job *)data)->app, &(PrFindings){findings, findings});
    g_task_return_pointer(task, findings, (GDestroyNotify)g_ptr_array_unref);
}

static void
on_looked_up(GObject *source, GAsyncResult *result, G_GNUC_UNUSED gpointer data)
{
    PrDraft *draft = PR_DRAFT(source);
    GPtrArray *findings = g_task_propagate_pointer(G_TASK(result), NULL);

    if (!findings)
        return;
    g_ptr_array_unref(draft->findings);
    draft->findings = findings;
    g_signal_emit_by_name(draft, "changed");
}

void
pr_inspect_app(PrDraft *draft, const char *name, GCancellable *cancellable)
{
    const PrApp *app = pr_policy_find_app(draft->policy, name);

    if (app)
        start(draft, app, cancellable, look_up, on_looked_up);
}

static void
hash(GTask *task, G_GNUC_UNUSED gpointer draft, gpointer data,
     G_GNUC_UNUSED GCancellable *cancellable)
{
    GError *error = NULL;
    g_autoptr(GPtrArray) digests = pr_app_lookup_digests(((Job *)data)->app, &error);

    if (error)
        g_task_return_error(task, error);
    else
        g_task_return_pointer(task, pr_text_join(digests, "; "), g_free);
}

static void
on_hashed(GObject *source, GAsyncResult *result, G_GNUC_UNUSED gpointer data)
{
    PrDraft *draft = PR_DRAFT(source);
    const PrApp *app = ((Job *)g_task_get_task_data(G_TASK(result)))->app;
    g_autoptr(GError) error = NULL;
    g_autofree char *digests = g_task_propagate_pointer(G_TASK(result), &error);
    g_autofree char *key = pr_app_key(app->name, "sha256");

    /* The switch may be off again by now, or the app gone. */
    if (!g_hash_table_remove(draft->pinning, app->name))
        return;
    if (!digests)
        pr_problems_add(draft->findings, app->name, "sha256", error->message);
    else if (pr_policy_find_app(draft->policy, app->name))
        pr_edit_set(draft->data, key, digests);
    pr_draft_changed(draft);
}

void
pr_inspect_pin(PrDraft *draft, const char *name)
{
    const PrApp *app = pr_policy_find_app(draft->policy, name);

    if (app && g_hash_table_add(draft->pinning, g_strdup(name)))
        start(draft, app, NULL, hash, on_hashed);
    g_signal_emit_by_name(draft, "changed");
}

void
pr_inspect_unpin(PrDraft *draft, const char *name)
{
    g_autofree char *key = pr_app_key(name, "sha256");

    g_hash_table_remove(draft->pinning, name);
    pr_edit_set(draft->data, key, NULL);
    pr_draft_changed(draft);
}

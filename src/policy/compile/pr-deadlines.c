/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-deadlines.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#define RUNTIME_KEY "deadlines"
#define DURABLE_KEY "early-ends"

/* Time servers correct a clock by a few seconds, which is not worth a warning. */
#define NOTABLE_SECONDS 60

#define ENDED 0
#define NO_OFFSET G_MININT64

typedef struct {
    guint64 id;
    gint64 written; /* the end that the grant names */
    gint64 end;     /* that, or what an earlier boot has made of it; or ENDED */
    gint64 offset;  /* the highest that the clock has had since the grant is known */
    gboolean seen;  /* in this round */
} Deadline;

struct PrDeadlines {
    GTree *by_id; /* sorted, so that equal deadlines are saved as equal bytes */
    PrClock clock;
    gint64 kernel_offset;
    gboolean grants_hidden; /* a policy of this round grants nothing, perhaps only for now */
};

static int
compare_ids(gconstpointer a, gconstpointer b, G_GNUC_UNUSED gpointer data)
{
    guint64 first = *(const guint64 *)a, second = *(const guint64 *)b;

    return (first > second) - (first < second);
}

PrDeadlines *
pr_deadlines_new(void)
{
    PrDeadlines *deadlines = g_new0(PrDeadlines, 1);

    deadlines->by_id = g_tree_new_full(compare_ids, NULL, NULL, g_free);
    return deadlines;
}

void
pr_deadlines_free(PrDeadlines *deadlines)
{
    g_tree_unref(deadlines->by_id);
    g_free(deadlines);
}

#define FOR_EACH(deadline, deadlines)                                                              \
    for (GTreeNode *node = g_tree_node_first((deadlines)->by_id);                                  \
         node && ((deadline) = g_tree_node_value(node)); node = g_tree_node_next(node))

static Deadline *
add(PrDeadlines *deadlines, Deadline fields)
{
    Deadline *deadline = g_memdup2(&fields, sizeof(fields));

    g_tree_replace(deadlines->by_id, &deadline->id, deadline);
    return deadline;
}

/* The end moves back as far as the clock has, so the time that is left stays the same. */
static gint64
present_end(const PrDeadlines *deadlines, const Deadline *deadline)
{
    if (deadline->end == ENDED || deadline->offset <= deadlines->clock.offset)
        return deadline->end;
    return deadline->end - (deadline->offset - deadlines->clock.offset) / PR_NS_PER_SECOND;
}

static void
update(const PrDeadlines *deadlines, Deadline *deadline, gint64 offset)
{
    deadline->offset = MAX(deadline->offset, offset);
    if (present_end(deadlines, deadline) <= deadlines->clock.now)
        deadline->end = ENDED;
}

void
pr_deadlines_begin(PrDeadlines *deadlines, PrClock clock, gint64 kernel_offset)
{
    /* The kernel keeps an old value until new rows are in, and grants made since owe it nothing. */
    gboolean is_news = kernel_offset && kernel_offset != deadlines->kernel_offset;
    Deadline *deadline;

    deadlines->clock = clock;
    deadlines->kernel_offset = kernel_offset;
    deadlines->grants_hidden = FALSE;
    FOR_EACH(deadline, deadlines)
    {
        deadline->seen = FALSE;
        update(deadlines, deadline, is_news ? MAX(clock.offset, kernel_offset) : clock.offset);
    }
}

static void
follow_grant(PrDeadlines *deadlines, PrGrant *grant, const char *scope)
{
    g_autofree char *text = grant->id ? NULL : pr_grant_to_string(grant);
    Deadline *deadline;

    if (text)
        grant->id = pr_text_token(scope, text);
    deadline = g_tree_lookup(deadlines->by_id, &grant->id);
    if (!deadline)
        deadline =
            add(deadlines, (Deadline){grant->id, grant->until, grant->until, NO_OFFSET, FALSE});
    deadline->seen = TRUE;
    update(deadlines, deadline, deadlines->clock.offset);
    /* An `until` of 0 would mean that it never ends. */
    grant->until = deadline->end == ENDED ? MAX(MIN(grant->until, deadlines->clock.now), 1)
                                          : present_end(deadlines, deadline);
}

void
pr_deadlines_follow_grants(PrDeadlines *deadlines, const GPtrArray *grants, const char *scope)
{
    for (guint i = 0; i < grants->len; i++) {
        if (((const PrGrant *)grants->pdata[i])->until)
            follow_grant(deadlines, grants->pdata[i], scope);
    }
}

static void
follow_key(PrDeadlines *deadlines, const GPtrArray *grants, const char *uuid, const char *app,
           const char *key)
{
    g_autofree char *scope = grants->len ? g_strjoin("\n", uuid, app, key, NULL) : NULL;

    pr_deadlines_follow_grants(deadlines, grants, scope);
}

void
pr_deadlines_follow(PrDeadlines *deadlines, const PrPolicy *policy, const char *uuid)
{
    deadlines->grants_hidden |= policy->disarmed;
    follow_key(deadlines, policy->everyone, uuid, "", "everyone");
    follow_key(deadlines, policy->kernel, uuid, "", "kernel");
    follow_key(deadlines, policy->forwarded, uuid, "", "forwarded");
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        follow_key(deadlines, app->allow, uuid, app->name, "allow");
        follow_key(deadlines, app->accept, uuid, app->name, "accept");
    }
}

gint64
pr_deadlines_finish(PrDeadlines *deadlines)
{
    g_autoptr(GPtrArray) gone = g_ptr_array_new();
    Deadline *deadline;
    gint64 next = 0;

    FOR_EACH(deadline, deadlines)
    {
        gint64 end = present_end(deadlines, deadline);

        if (!deadline->seen && !deadlines->grants_hidden)
            g_ptr_array_add(gone, &deadline->id);
        else if (end != ENDED && (!next || end < next))
            next = end;
    }
    for (guint i = 0; i < gone->len; i++)
        g_tree_remove(deadlines->by_id, gone->pdata[i]);
    return next;
}

char *
pr_deadlines_warning(const PrDeadlines *deadlines)
{
    const Deadline *deadline;

    FOR_EACH(deadline, deadlines)
    {
        gint64 end = MAX(present_end(deadlines, deadline), deadlines->clock.now);
        g_autofree char *written = NULL;

        if (!deadline->seen || deadline->written - end < NOTABLE_SECONDS)
            continue;
        written = pr_end_to_string(deadline->written);
        return g_strdup_printf(
            _("the clock was set back, but that extends no grant, so the grant with “until %s” "
              "ends or has ended before that time; to renew it, give it another time"),
            written);
    }
    return NULL;
}

void
pr_deadlines_save_runtime(const PrDeadlines *deadlines, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a(txxx)"));
    const Deadline *deadline;

    if (!g_tree_nnodes(deadlines->by_id))
        return;
    FOR_EACH(deadline, deadlines)
    {
        g_variant_builder_add(&list, "(txxx)", deadline->id, deadline->written, deadline->end,
                              deadline->offset);
    }
    g_variant_dict_insert(state, RUNTIME_KEY, "(x@*)", deadlines->kernel_offset,
                          g_variant_builder_end(&list));
}

void
pr_deadlines_save_durable(const PrDeadlines *deadlines, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a(txx)"));
    const Deadline *deadline;

    FOR_EACH(deadline, deadlines)
    {
        gint64 end = present_end(deadlines, deadline);

        if (end != deadline->written)
            g_variant_builder_add(&list, "(txx)", deadline->id, deadline->written, end);
    }
    g_variant_dict_insert_value(state, DURABLE_KEY, g_variant_builder_end(&list));
}

void
pr_deadlines_load(PrDeadlines *deadlines, GVariant *state)
{
    g_autoptr(GVariantIter) durable = NULL;
    g_autoptr(GVariantIter) runtime = NULL;
    Deadline saved = {.offset = NO_OFFSET};

    g_variant_lookup(state, DURABLE_KEY, "a(txx)", &durable);
    g_variant_lookup(state, RUNTIME_KEY, "(xa(txxx))", &deadlines->kernel_offset, &runtime);
    while (durable && g_variant_iter_next(durable, "(txx)", &saved.id, &saved.written, &saved.end))
        add(deadlines, saved);
    while (runtime && g_variant_iter_next(runtime, "(txxx)", &saved.id, &saved.written, &saved.end,
                                          &saved.offset))
        add(deadlines, saved);
}

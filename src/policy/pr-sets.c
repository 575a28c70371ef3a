/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sets.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-except.h"

#include <string.h>

static gboolean
add_member(const char *word, GPtrArray *members, GError **error)
{
    PrProto proto;
    PrGrant *member;

    if (*word == '@')
        return pr_refuse_value(error, word, _("is a set inside a set; list its destinations here"));
    if (pr_proto_parse(word, &proto) || !word[strspn(word, "0123456789-")] || *word == '#')
        return pr_refuse_value(error, word,
                               _("is not a destination; a set lists only those, and a grant adds "
                                 "the rest, as in “@NAME tcp 22”"));
    member = pr_grant_parse(word, error);
    if (member)
        g_ptr_array_add(members, member);
    return member != NULL;
}

char *
pr_set_parse(const char *name, const char *value, GPtrArray *members, GError **error)
{
    g_autofree char *checked = pr_set_name_parse(name, error);
    g_autofree char *spaced = g_strdelimit(g_strdup(value), ";", ' ');
    g_auto(GStrv) words = pr_text_words(spaced);
    g_autoptr(GPtrArray) normal = g_ptr_array_new_with_free_func(g_free);
    guint count = g_strv_length(words);
    gboolean good = checked != NULL;

    if (good && !count)
        good = pr_refuse_value(error, value, _("is empty; give a value, or remove the key"));
    if (good && count > PR_MAX_ITEMS)
        good = pr_refuse_value(error, value,
                               _("has %u items, past the limit of %u; use wider prefixes"), count,
                               PR_MAX_ITEMS);
    for (guint i = 0; good && i < count; i++) {
        good = add_member(words[i], members, error);
        if (good)
            g_ptr_array_add(normal, pr_grant_destination(members->pdata[members->len - 1]));
    }
    if (!good)
        g_ptr_array_set_size(members, 0);
    return good ? pr_text_join(normal, "; ") : NULL;
}

static gboolean
refuse_unknown(const PrGrant *grant, GError **error)
{
    g_autofree char *written = pr_grant_destination(grant);

    return pr_refuse_value(error, written, _("is no set of this policy; add set.%s=DEST; DEST…"),
                           grant->set);
}

static gboolean
names_a_set(const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (grant->set || grant->except_sets)
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_sets_expand_grant(const PrGrant *grant, GHashTable *sets, GPtrArray *grants, GError **error)
{
    const GPtrArray *members = grant->set ? g_hash_table_lookup(sets, grant->set) : NULL;
    g_autoptr(GArray) exceptions = NULL;

    if (grant->set && !members)
        return refuse_unknown(grant, error);
    if (pr_grant_has_exceptions(grant) && !(exceptions = pr_except_resolve(grant, sets, error)))
        return FALSE;
    for (guint i = 0; exceptions && members && i < members->len; i++) {
        if (!pr_except_check_destination(members->pdata[i], error)) {
            g_prefix_error(error, "@%s: ", grant->set);
            return FALSE;
        }
    }
    for (guint i = 0; i < (members ? members->len : 1); i++) {
        PrGrant *one = pr_grant_combine(members ? members->pdata[i] : grant, grant);

        if (exceptions)
            pr_except_set(one, exceptions);
        g_ptr_array_add(grants, one);
    }
    return TRUE;
}

static guint
count_members(GHashTable *sets, const char *name)
{
    const GPtrArray *members = g_hash_table_lookup(sets, name);

    return members ? members->len : 0;
}

/* The exceptions count too, so that the limit also bounds the work of reading them. */
static gboolean
measure_trimmed(GHashTable *sets, const PrGrant *grant, PrPolicySize *size, GError **error)
{
    g_autoptr(GPtrArray) expanded = pr_grants_new();
    g_autoptr(GArray) left = pr_prefixes_new();

    for (guint i = 0; grant->except_sets && i < grant->except_sets->len; i++)
        size->grants += count_members(sets, grant->except_sets->pdata[i]);
    if (size->grants > PR_MAX_GRANTS)
        return TRUE;
    if (!pr_sets_expand_grant(grant, sets, expanded, error))
        return FALSE;
    for (guint i = 0; i < expanded->len && size->grants <= PR_MAX_GRANTS; i++) {
        const PrGrant *one = expanded->pdata[i];

        pr_grant_add_prefixes(one, NULL, g_array_set_size(left, 0));
        size->grants += MAX(left->len, one->except ? one->except->len : 1);
        size->ports += (guint64)left->len * grant->ports->len;
    }
    return TRUE;
}

static gboolean
measure_grant(GHashTable *sets, const PrGrant *grant, PrPolicySize *size, GError **error)
{
    guint64 count = grant->set ? count_members(sets, grant->set) : 1;

    if (grant->set && !g_hash_table_contains(sets, grant->set))
        return refuse_unknown(grant, error);
    if (pr_grant_has_exceptions(grant))
        return measure_trimmed(sets, grant, size, error);
    size->grants += count;
    size->ports += count * grant->ports->len;
    return TRUE;
}

/* Empties a list that has a fault. */
static void
measure(PrPolicy *policy, PrApp *app, const char *key, GPtrArray *grants, PrPolicySize *size)
{
    g_autoptr(GHashTable) ends = NULL;
    g_autoptr(GError) error = NULL;

    for (guint i = 0;
         i < grants->len && measure_grant(policy->sets, grants->pdata[i], size, &error); i++) {
        const PrGrant *grant = grants->pdata[i];

        if (!grant->until)
            continue;
        ends = ends ? ends : g_hash_table_new(g_int64_hash, g_int64_equal);
        g_hash_table_add(ends, (gpointer)&grant->until);
        size->ends = MAX(size->ends, g_hash_table_size(ends));
    }
    if (!error)
        return;
    pr_problems_add(policy->problems, app ? app->name : NULL, key, error->message);
    g_ptr_array_set_size(grants, 0);
    if (app)
        app->faulty = TRUE;
}

static void
expand(const PrPolicy *policy, GPtrArray *grants)
{
    g_autoptr(GPtrArray) written = NULL;

    if (!names_a_set(grants))
        return;
    written = pr_grants_new();
    g_ptr_array_extend(written, grants, NULL, NULL);
    g_free(g_ptr_array_steal(grants, NULL));
    for (guint i = 0; i < written->len; i++)
        pr_sets_expand_grant(written->pdata[i], policy->sets, grants, NULL);
}

PrPolicySize
pr_sets_expand(PrPolicy *policy)
{
    PrPolicySize size = {0};

    measure(policy, NULL, "allow.everyone", policy->everyone, &size);
    measure(policy, NULL, "allow.kernel", policy->kernel, &size);
    measure(policy, NULL, "allow.forwarded", policy->forwarded, &size);
    for (guint i = 0; i < policy->apps->len; i++) {
        PrApp *app = policy->apps->pdata[i];

        measure(policy, app, "allow", app->allow, &size);
        measure(policy, app, "accept", app->accept, &size);
    }
    if (size.grants > PR_MAX_GRANTS || size.ports > PR_MAX_PORTS)
        return size;
    expand(policy, policy->everyone);
    expand(policy, policy->kernel);
    expand(policy, policy->forwarded);
    for (guint i = 0; i < policy->apps->len; i++) {
        expand(policy, ((PrApp *)policy->apps->pdata[i])->allow);
        expand(policy, ((PrApp *)policy->apps->pdata[i])->accept);
    }
    return size;
}

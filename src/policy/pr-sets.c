/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sets.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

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

static void
refuse_unknown(PrPolicy *policy, PrApp *app, const char *key, const PrGrant *grant)
{
    g_autofree char *written = pr_grant_destination(grant);
    g_autoptr(GError) error = NULL;

    pr_refuse_value(&error, written, _("is no set of this policy; add set.%s=DEST; DEST…"),
                    grant->set);
    pr_problems_add(policy->problems, app ? app->name : NULL, key, error->message);
    if (app)
        app->faulty = TRUE;
}

static gboolean
names_a_set(const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        if (((const PrGrant *)grants->pdata[i])->set)
            return TRUE;
    }
    return FALSE;
}

static const GPtrArray *
members_of(const PrPolicy *policy, const PrGrant *grant)
{
    return grant->set ? g_hash_table_lookup(policy->sets, grant->set) : NULL;
}

/* Empties a list that names an unknown set. */
static void
measure(PrPolicy *policy, PrApp *app, const char *key, GPtrArray *grants, PrPolicySize *size)
{
    g_autoptr(GHashTable) ends = NULL;

    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];
        const GPtrArray *members = members_of(policy, grant);
        guint64 count = members ? members->len : 1;

        if (grant->set && !members) {
            refuse_unknown(policy, app, key, grant);
            g_ptr_array_set_size(grants, 0);
            return;
        }
        size->grants += count;
        size->ports += count * grant->ports->len;
        if (!grant->until)
            continue;
        ends = ends ? ends : g_hash_table_new(g_int64_hash, g_int64_equal);
        g_hash_table_add(ends, (gpointer)&grant->until);
        size->ends = MAX(size->ends, g_hash_table_size(ends));
    }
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
    for (guint i = 0; i < written->len; i++) {
        const PrGrant *grant = written->pdata[i];
        const GPtrArray *members = members_of(policy, grant);

        for (guint j = 0; j < (members ? members->len : 1); j++)
            g_ptr_array_add(grants, pr_grant_combine(members ? members->pdata[j] : grant, grant));
    }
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

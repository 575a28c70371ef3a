/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-except.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-host-name.h"
#include "pr-services.h"
#include "pr-trim.h"

#include <string.h>

static gboolean
is_word(const char *word, const char *keyword)
{
    return g_ascii_strcasecmp(word, keyword) == 0;
}

/* The first word is a destination, even that one. */
char *
pr_except_take(GStrv words)
{
    char **start = words + (*words != NULL), **word;
    GString *list;

    while (*start && !is_word(*start, "except"))
        start++;
    if (!*start)
        return NULL;
    list = g_string_new(NULL);
    g_free(*start);
    for (word = start + 1; *word && !is_word(*word, "until"); word++) {
        g_string_append(g_string_append(list, list->len ? " " : ""), *word);
        g_free(*word);
    }
    memmove(start, word, (g_strv_length(word) + 1) * sizeof(*word));
    return g_string_free(list, FALSE);
}

/* A program can connect to an address without asking for its name, so nothing would be left out. */
static gboolean
refuse_name(const char *name, GError **error)
{
    return pr_refuse_value(
        error, name,
        _("is a host name, which cannot be an exception, as a program could "
          "reach it by an address that was never looked up; give its addresses"));
}

gboolean
pr_except_check_destination(const PrGrant *destination, GError **error)
{
    return !destination->host ||
           pr_refuse_value(
               error, destination->host,
               _("is granted by name, which cannot go with “except”, as a name may come "
                 "to have any address; grant a prefix, or only the names that you mean"));
}

static gboolean
add_prefix(const char *word, PrGrant *grant, GError **error)
{
    g_autofree char *destination = NULL;
    PrPrefix prefix;

    if (!pr_prefix_parse(word, &prefix, error))
        return FALSE;
    g_array_append_val(grant->except, prefix);
    if (grant->whole_vpn || grant->set ||
        (pr_prefix_contains(&grant->prefix, &prefix) && prefix.length > grant->prefix.length))
        return TRUE;
    destination = pr_grant_destination(grant);
    return pr_refuse_value(error, word,
                           pr_prefix_contains(&prefix, &grant->prefix)
                               ? _("leaves nothing of %s; except a part of it, or remove the grant")
                               : _("is not inside %s, so it excepts nothing; correct or remove it"),
                           destination);
}

static gboolean
add_word(const char *word, PrGrant *grant, GError **error)
{
    PrProto proto;
    char *set;

    if (is_word(word, "except"))
        return TRUE;
    if (is_word(word, "vpn") || pr_proto_parse(word, &proto) || pr_service_port(word) ||
        !word[strspn(word, "0123456789-")])
        return pr_refuse_value(error, word,
                               _("cannot be an exception, which is an address, a prefix or a set; "
                                 "write it like “vpn tcp 22 except 10.0.0.6”"));
    if (*word != '@')
        return pr_host_name_is_meant(word) ? refuse_name(word, error)
                                           : add_prefix(word, grant, error);
    if (!(set = pr_set_name_parse(word + 1, error)))
        return FALSE;
    if (!grant->except_sets)
        grant->except_sets = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(grant->except_sets, set);
    return TRUE;
}

gboolean
pr_except_parse(const char *list, PrGrant *grant, GError **error)
{
    g_auto(GStrv) words = pr_text_words(list);

    if (!pr_except_check_destination(grant, error))
        return FALSE;
    grant->except = pr_prefixes_new();
    for (char **word = words; *word; word++) {
        if (!add_word(*word, grant, error))
            return FALSE;
    }
    pr_trim_prepare(grant->except);
    if (grant->except_sets)
        g_ptr_array_sort(grant->except_sets, pr_text_compare);
    return pr_grant_has_exceptions(grant) ||
           pr_refuse_value(
               error, "except",
               _("needs an address, a prefix or a set after it; add one, or remove it"));
}

gboolean
pr_except_equal(const PrGrant *a, const PrGrant *b)
{
    g_autoptr(GString) first = g_string_new(NULL);
    g_autoptr(GString) second = g_string_new(NULL);

    pr_grant_append_exceptions(first, a);
    pr_grant_append_exceptions(second, b);
    return g_string_equal(first, second);
}

/* A faulty set has no members, and must not pass for one that leaves nothing out. */
static gboolean
add_members(GArray *prefixes, const char *name, GHashTable *sets, GError **error)
{
    const GPtrArray *members = g_hash_table_lookup(sets, name);
    g_autofree char *written = g_strconcat("@", name, NULL);

    if (!members)
        return pr_refuse_value(error, written,
                               _("is no set of this policy; add set.%s=DEST; DEST…"), name);
    if (!members->len)
        return pr_refuse_value(error, written,
                               _("has a fault, so what it excepts is not known; correct set.%s"),
                               name);
    for (guint i = 0; i < members->len; i++) {
        const PrGrant *member = members->pdata[i];

        if (member->host) {
            refuse_name(member->host, error);
            g_prefix_error(error, "%s: ", written);
            return FALSE;
        }
        pr_grant_add_prefixes(member, NULL, prefixes);
    }
    return TRUE;
}

GArray *
pr_except_resolve(const PrGrant *grant, GHashTable *sets, GError **error)
{
    g_autoptr(GArray) prefixes = grant->except ? g_array_copy(grant->except) : pr_prefixes_new();
    const GPtrArray *names = grant->except_sets;

    for (guint i = 0; names && i < names->len; i++) {
        if ((!i || !g_str_equal(names->pdata[i - 1], names->pdata[i])) &&
            !add_members(prefixes, names->pdata[i], sets, error))
            return NULL;
    }
    pr_trim_prepare(prefixes);
    return g_steal_pointer(&prefixes);
}

void
pr_except_set(PrGrant *grant, GArray *exceptions)
{
    GArray *former = grant->except;
    PrCuts meeting = grant->whole_vpn ? (PrCuts){0} : pr_trim_find(exceptions, &grant->prefix);

    g_clear_pointer(&grant->except_sets, g_ptr_array_unref);
    grant->except = grant->whole_vpn && exceptions ? g_array_ref(exceptions)
                    : meeting.count
                        ? g_array_append_vals(pr_prefixes_new(), meeting.items, meeting.count)
                        : NULL;
    /* Only now, since it may be `exceptions` itself. */
    if (former)
        g_array_unref(former);
}

const PrGrant *
pr_except_find(const GPtrArray *grants, PrAddr addr, guint32 service)
{
    for (guint i = 0; i < grants->len; i++) {
        PrGrant whole = *(const PrGrant *)grants->pdata[i];

        if (!pr_grant_excepts(&whole, addr))
            continue;
        whole.except = NULL;
        if (pr_grant_covers(&whole, NULL, addr, service))
            return grants->pdata[i];
    }
    return NULL;
}

char *
pr_except_describe(const char *key, const PrGrant *grant, PrAddr addr)
{
    g_autoptr(PrGrant) shown = pr_grant_combine(grant, grant);
    PrCuts meeting = pr_trim_find(grant->except, &(PrPrefix){addr, 128});
    g_autoptr(GArray) one = g_array_append_vals(pr_prefixes_new(), meeting.items, meeting.count);
    g_autofree char *text = NULL;

    pr_except_set(shown, one);
    text = pr_grant_to_string(shown);
    return g_strdup_printf(_("%s leaves it out on purpose: %s"), key, text);
}

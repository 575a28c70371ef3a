/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-exclusions.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-host-name.h"
#include "policy/pr-typed.h"
#include "pr-survey.h"

#include <fnmatch.h>
#include <string.h>

#define MOST_ALIASES 1024

typedef struct {
    char *text;
    GPtrArray *grants;  /* what it is as a destination; may be empty */
    GPtrArray *aliases; /* the same, under the names and addresses that records pair it with */
    gboolean matched;
} Item;

struct PrExclusions {
    GArray *items;
};

static void
item_clear(gpointer data)
{
    Item *item = data;

    g_free(item->text);
    g_ptr_array_unref(item->grants);
    g_ptr_array_unref(item->aliases);
}

/* A word such as “nc.openbsd” may be either, and is taken as both. */
static gboolean
is_only_a_destination(const char *text)
{
    return g_regex_match_simple("^(?![/~]|flatpak:|snap:|bridge:)(\\d+\\.\\d|@|.*[: ])", text,
                                G_REGEX_RAW, 0);
}

static gboolean
add_destinations(Item *item, const PrPolicy *policy, GError **error)
{
    gboolean certain = is_only_a_destination(item->text);
    g_autoptr(GPtrArray) typed = pr_typed_parse(item->text, certain ? error : NULL);

    for (guint i = 0; typed && i < typed->len; i++) {
        const PrGrant *grant = typed->pdata[i];
        const GPtrArray *set = grant->set ? g_hash_table_lookup(policy->sets, grant->set) : NULL;

        if (grant->set && !set)
            return pr_refuse_value(error, item->text, _("is no set of this policy"));
        for (guint j = 0; j < (set ? set->len : 1); j++)
            g_ptr_array_add(item->grants, pr_grant_combine(set ? set->pdata[j] : grant, grant));
    }
    return typed || !certain;
}

PrExclusions *
pr_exclusions_new(GStrv items, const PrPolicy *policy, GError **error)
{
    g_autoptr(PrExclusions) exclusions = g_new(PrExclusions, 1);

    exclusions->items = g_array_new(FALSE, FALSE, sizeof(Item));
    g_array_set_clear_func(exclusions->items, item_clear);
    for (; items && *items; items++) {
        Item item = {pr_text_trim(*items), pr_grants_new(), pr_grants_new(), FALSE};

        g_array_append_val(exclusions->items, item);
        if (!add_destinations(&item, policy, error)) {
            g_prefix_error(error, "--exclude: ");
            return NULL;
        }
    }
    return g_steal_pointer(&exclusions);
}

void
pr_exclusions_free(PrExclusions *exclusions)
{
    g_array_unref(exclusions->items);
    g_free(exclusions);
}

gboolean
pr_item_names_program(const char *item, const char *name)
{
    g_autofree char *folded = *name == '~' && *item == '/' ? pr_survey_fold_name(item) : NULL;
    const char *pattern = folded ? folded : item, *last = strrchr(name, '/');

    if (!last)
        last = strchr(name, ':');
    return g_str_equal(pattern, name) || fnmatch(pattern, name, 0) == 0 ||
           (last && fnmatch(pattern, last + 1, 0) == 0);
}

gboolean
pr_advice_covers(const GPtrArray *grants, GHashTable *hosts, const char *host, PrAddr addr,
                 guint32 service)
{
    for (guint i = 0; host && i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];
        PrGrant anywhere = *grant;

        anywhere.whole_vpn = TRUE;
        anywhere.host = NULL;
        if (grant->host && pr_host_name_matches(grant->host, host) &&
            pr_grant_covers(&anywhere, NULL, addr, service))
            return TRUE;
    }
    return pr_grants_find(grants, hosts, addr, service) != NULL;
}

static PrGrant *
grant_for(const PrReplayFlow *flow, const char *host)
{
    PrGrant *grant = pr_grant_new(&(PrPrefix){flow->addr, 128}, flow->proto);

    grant->host = g_strdup(host);
    if (flow->port)
        pr_intervals_add(grant->ports, flow->port, flow->port);
    return grant;
}

/* Both are for one port, or `excluded` for any number. */
static gboolean
overlaps(const PrGrant *excluded, const PrGrant *grant)
{
    guint16 port = grant->ports->len ? g_array_index(grant->ports, PrInterval, 0).first : 0;
    g_autoptr(GArray) services = NULL;

    if (!pr_grant_spans(excluded, grant) && !pr_grant_spans(grant, excluded))
        return FALSE;
    services = pr_intervals_new();
    pr_grant_add_services(excluded, services);
    return pr_intervals_contain(services, pr_service_of(grant->proto, port));
}

static gboolean
any_overlaps(const GPtrArray *excluded, const PrGrant *grant)
{
    for (guint i = 0; i < excluded->len; i++) {
        if (overlaps(excluded->pdata[i], grant))
            return TRUE;
    }
    return FALSE;
}

/* Another record may have only the address of an excluded name, or another address of the name. */
static void
add_alias(Item *item, PrGrant *alias)
{
    if (item->aliases->len < MOST_ALIASES && !any_overlaps(item->grants, alias) &&
        !any_overlaps(item->aliases, alias))
        g_ptr_array_add(item->aliases, alias);
    else
        pr_grant_free(alias);
}

static gboolean
matches(Item *item, const PrLogged *record, const char *shown)
{
    const PrReplayFlow *flow = &record->flow;

    if (pr_item_names_program(item->text, shown) ||
        (record->name && pr_item_names_program(item->text, record->name)))
        return TRUE;
    if (!pr_advice_covers(item->grants, NULL, flow->host, flow->addr,
                          pr_service_of(flow->proto, flow->port)))
        return FALSE;
    if (flow->host) {
        add_alias(item, grant_for(flow, NULL));
        add_alias(item, grant_for(flow, flow->host));
    }
    return TRUE;
}

gboolean
pr_exclusions_match(PrExclusions *exclusions, const PrLogged *record, const char *shown)
{
    gboolean any = FALSE;

    for (guint i = 0; i < exclusions->items->len; i++) {
        Item *item = &g_array_index(exclusions->items, Item, i);

        if (matches(item, record, shown))
            any = item->matched = TRUE;
    }
    return any;
}

gboolean
pr_exclusions_meet(const PrExclusions *exclusions, const PrGrant *grant)
{
    for (guint i = 0; i < exclusions->items->len; i++) {
        const Item *item = &g_array_index(exclusions->items, Item, i);

        if (any_overlaps(item->grants, grant) || any_overlaps(item->aliases, grant))
            return TRUE;
    }
    return FALSE;
}

void
pr_exclusions_warn(const PrExclusions *exclusions)
{
    for (guint i = 0; i < exclusions->items->len; i++) {
        const Item *item = &g_array_index(exclusions->items, Item, i);
        g_autofree char *quoted = pr_text_quote(item->text);

        if (!item->matched)
            g_printerr(_("warning: --exclude %s matches no record\n"), quoted);
    }
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fold.h"

#include "policy/pr-except.h"

#include <string.h>

#define SCAN_PORTS 10 /* on one host */
#define SCAN_RUN 16   /* neighbouring addresses, on one port */
#define SCAN_HOSTS 256
#define FOLD_HOSTS 4
#define WIDEST_FOLD 120 /* a /24, or as many IPv6 addresses */

static int
compare_services(const PrSighting *a, const PrSighting *b)
{
    return (a->inbound << 24 | a->proto << 16 | a->port) -
           (b->inbound << 24 | b->proto << 16 | b->port);
}

static int
by_service(gconstpointer first, gconstpointer second)
{
    const PrSighting *a = *(PrSighting *const *)first, *b = *(PrSighting *const *)second;
    int order = compare_services(a, b);

    return order ? order : pr_addr_compare(a->addr, b->addr);
}

static int
by_host(gconstpointer first, gconstpointer second)
{
    const PrSighting *a = *(PrSighting *const *)first, *b = *(PrSighting *const *)second;
    int order = pr_addr_compare(a->addr, b->addr);

    return order ? order : compare_services(a, b);
}

static const char *
domain_of(const PrSighting *sighting)
{
    return sighting->host ? strchr(sighting->host, '.') : "";
}

/* As by_service(), but those with a name follow the others, domain by domain, at any address. */
static int
by_service_and_name(gconstpointer first, gconstpointer second)
{
    const PrSighting *a = *(PrSighting *const *)first, *b = *(PrSighting *const *)second;
    int order = compare_services(a, b);

    if (order || (!a->host && !b->host))
        return order ? order : pr_addr_compare(a->addr, b->addr);
    order = a->host && b->host ? strcmp(domain_of(a), domain_of(b)) : !b->host - !a->host;
    return order ? order : g_strcmp0(a->host, b->host);
}

/* A proxy's many names for one address and port are one sighting to it. */
static gboolean
is_scan(GPtrArray *sightings)
{
    PrSighting **all = (PrSighting **)sightings->pdata;
    guint hosts = 1, ports = 1, run = 1;

    g_ptr_array_sort(sightings, by_host);
    for (guint i = 1; i < sightings->len && ports < SCAN_PORTS; i++) {
        gboolean same = pr_addr_compare(all[i]->addr, all[i - 1]->addr) == 0;

        ports = same ? ports + (compare_services(all[i], all[i - 1]) != 0) : 1;
        hosts += !same;
    }
    g_ptr_array_sort(sightings, by_service);
    for (guint i = 1; i < sightings->len && run < SCAN_RUN; i++) {
        gboolean next = compare_services(all[i], all[i - 1]) == 0 &&
                        all[i]->addr.hi == all[i - 1]->addr.hi &&
                        all[i]->addr.lo == all[i - 1]->addr.lo + 1;

        run = next ? run + 1 : by_service(&all[i], &all[i - 1]) == 0 ? run : 1;
    }
    return ports >= SCAN_PORTS || run >= SCAN_RUN || hosts > SCAN_HOSTS;
}

/* Machine by machine: sixteen people with a server each have scanned nothing. */
gboolean
pr_fold_looks_like_scan(const PrFolding *folding, const GPtrArray *sightings)
{
    g_autoptr(GHashTable) machines =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
    GHashTableIter iter;
    GPtrArray *own;

    for (guint i = 0; sightings->len >= SCAN_PORTS && i < sightings->len; i++) {
        for (guint j = 0; j < pr_sighting_count_accounts(sightings->pdata[i]); j++) {
            const PrAccount *account =
                folding->survey->logs->accounts->pdata[pr_sighting_account(sightings->pdata[i], j)];
            gpointer machine = GUINT_TO_POINTER(account->machine);

            if (!(own = g_hash_table_lookup(machines, machine)))
                g_hash_table_insert(machines, machine, own = g_ptr_array_new());
            g_ptr_array_add(own, sightings->pdata[i]);
        }
    }
    g_hash_table_iter_init(&iter, machines);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&own)) {
        if (is_scan(own))
            return TRUE;
    }
    return FALSE;
}

static const GPtrArray *
grants_for(const PrApp *app, const PrSighting *sighting)
{
    return sighting->inbound ? app->accept : app->allow;
}

static gboolean
any_is_excepted(const PrApp *app, PrSighting *const *all, guint count)
{
    for (guint i = 0; app && i < count; i++) {
        if (pr_except_find(grants_for(app, all[i]), all[i]->addr,
                           pr_service_of(all[i]->proto, all[i]->port)))
            return TRUE;
    }
    return FALSE;
}

GPtrArray *
pr_fold_take_for_review(const PrFolding *folding, GPtrArray *sightings, guint least)
{
    GPtrArray *rare = g_ptr_array_new();
    PrSighting **all = (PrSighting **)sightings->pdata;
    guint kept = 0, end;

    g_ptr_array_sort(sightings, by_service_and_name);
    for (guint i = 0; i < sightings->len; i = end) {
        gboolean common;

        for (end = i + 1; end < sightings->len && by_service_and_name(all + i, all + end) == 0;)
            end++;
        common = pr_survey_total(folding->survey, all + i, end - i).machines >= least &&
                 !any_is_excepted(folding->app, all + i, end - i);
        for (guint j = i; j < end; j++) {
            if (common)
                all[kept++] = all[j];
            else
                g_ptr_array_add(rare, all[j]);
        }
    }
    g_ptr_array_set_size(sightings, (gint)kept);
    return rare;
}

/* Sightings of one service that one destination stands for. */
typedef struct {
    PrSighting **first;
    guint count;
    guint8 length;   /* of the prefix, if they have no name */
    guint8 wildcard; /* if they have */
} Piece;

static PrGrant *
make_grant(const Piece *piece)
{
    const PrSighting *first = *piece->first;
    PrPrefix prefix = first->host ? (PrPrefix){0} : pr_prefix_from_addr(first->addr, piece->length);
    PrGrant *grant = pr_grant_new(&prefix, first->proto);

    grant->host =
        piece->wildcard ? g_strconcat("*", domain_of(first), NULL) : g_strdup(first->host);
    if (first->port)
        pr_intervals_add(grant->ports, first->port, first->port);
    return grant;
}

static gboolean
is_excluded(const PrFolding *folding, const Piece *piece)
{
    g_autoptr(PrGrant) grant = make_grant(piece);

    return pr_exclusions_meet(folding->exclusions, grant);
}

/* A wildcard may lead to any address. */
static gboolean
may_fold(const PrFolding *folding, const Piece *piece)
{
    const GPtrArray *grants = folding->app ? grants_for(folding->app, *piece->first) : NULL;
    PrPrefix prefix = pr_prefix_from_addr((*piece->first)->addr, piece->length);

    for (guint i = 0; grants && i < grants->len; i++) {
        const GArray *except = ((const PrGrant *)grants->pdata[i])->except;

        for (guint j = 0; except && j < except->len; j++) {
            if (piece->wildcard || pr_prefix_contains(&prefix, &g_array_index(except, PrPrefix, j)))
                return FALSE;
        }
    }
    return !is_excluded(folding, piece);
}

gboolean
pr_fold_is_excluded(const PrFolding *folding, const PrSighting *sighting)
{
    PrSighting named = *sighting, bare = *sighting;

    bare.host = NULL;
    return is_excluded(folding, &(Piece){(PrSighting *[]){&bare}, 1, 128, FALSE}) ||
           (named.host && is_excluded(folding, &(Piece){(PrSighting *[]){&named}, 1, 128, FALSE}));
}

/*
 * The smallest prefix around the first of `left` sightings that may be folded; else its host. A
 * work shell's programs may each have seen the same host, which is no evidence of its neighbours.
 */
static Piece
widen(const PrFolding *folding, PrSighting **all, guint left)
{
    Piece best = {all, 1, 128, FALSE};
    guint covered = 1, hosts = 1;

    for (guint length = 127; length >= WIDEST_FOLD; length--) {
        PrPrefix prefix = pr_prefix_from_addr(all[0]->addr, length);
        Piece wider;

        for (;
             covered < left && compare_services(all[0], all[covered]) == 0 && !all[covered]->host &&
             pr_prefix_contains(&prefix, &(PrPrefix){all[covered]->addr, 128});
             covered++)
            hosts += pr_addr_compare(all[covered]->addr, all[covered - 1]->addr) != 0;
        wider = (Piece){all, covered, length, FALSE};
        if (hosts >= FOLD_HOSTS && covered > best.count &&
            pr_prefixes_contain(folding->routes, &prefix) && may_fold(folding, &wider))
            best = wider;
    }
    return best;
}

/* Adds the wildcard for the first domain, if that has enough names; else each of its names. Returns
 * how many sightings that were. */
static guint
add_domain(const PrFolding *folding, PrSighting **all, guint left, GArray *pieces)
{
    Piece domain = {all, 1, 0, TRUE};
    guint names = 1;

    for (; domain.count < left && compare_services(all[0], all[domain.count]) == 0 &&
           g_str_equal(domain_of(all[0]), domain_of(all[domain.count]));
         domain.count++)
        names += all[domain.count]->host != all[domain.count - 1]->host;
    /* Never all of a top-level domain. */
    if (names >= FOLD_HOSTS && strchr(domain_of(all[0]) + 1, '.') && may_fold(folding, &domain)) {
        g_array_append_val(pieces, domain);
        return domain.count;
    }
    for (guint i = 0; i < domain.count; i++)
        g_array_append_vals(pieces, &(Piece){all + i, 1, 0, FALSE}, 1);
    return domain.count;
}

static int
compare_destinations(gconstpointer first, gconstpointer second)
{
    const Piece *x = first, *y = second;
    const PrSighting *a = *x->first, *b = *y->first;
    PrPrefix one, other;
    int order;

    if (a->inbound != b->inbound || !a->host != !b->host)
        return a->inbound != b->inbound ? a->inbound - b->inbound : !b->host - !a->host;
    if (a->host) {
        order = x->wildcard != y->wildcard ? y->wildcard - x->wildcard
                : x->wildcard              ? strcmp(domain_of(a), domain_of(b))
                                           : strcmp(a->host, b->host);
    } else {
        one = pr_prefix_from_addr(a->addr, x->length);
        other = pr_prefix_from_addr(b->addr, y->length);
        order = pr_prefix_compare(&one, &other);
    }
    return order ? order : a->proto - b->proto;
}

static void
propose(const PrFolding *folding, const Piece *pieces, guint count, PrProposalFunc each,
        gpointer data)
{
    g_autoptr(PrGrant) grant = make_grant(pieces);
    g_autoptr(GPtrArray) sightings = g_ptr_array_new();
    g_autofree char *text = NULL;

    for (guint i = 0; i < count; i++) {
        guint16 port = (*pieces[i].first)->port;

        if (port)
            pr_intervals_add(grant->ports, port, port);
        for (guint j = 0; j < pieces[i].count; j++)
            g_ptr_array_add(sightings, pieces[i].first[j]);
    }
    pr_intervals_merge(grant->ports);
    text = pr_grant_to_string(grant);
    each(&(PrProposal){text, (*pieces->first)->inbound,
                       pr_survey_total(folding->survey, (PrSighting **)sightings->pdata,
                                       sightings->len)},
         data);
}

void
pr_fold(const PrFolding *folding, GPtrArray *sightings, PrProposalFunc each, gpointer data)
{
    g_autoptr(GArray) array = g_array_new(FALSE, FALSE, sizeof(Piece));
    PrSighting **all = (PrSighting **)sightings->pdata;
    const Piece *pieces;
    guint count;

    g_ptr_array_sort(sightings, by_service_and_name);
    for (guint i = 0; i < sightings->len; i += count) {
        Piece piece = all[i]->host ? (Piece){0} : widen(folding, all + i, sightings->len - i);

        g_array_append_vals(array, &piece, piece.count != 0);
        count = piece.count ? piece.count : add_domain(folding, all + i, sightings->len - i, array);
    }
    g_array_sort(array, compare_destinations);
    pieces = (const Piece *)array->data;
    for (guint i = 0; i < array->len; i += count) {
        for (count = 1;
             i + count < array->len && compare_destinations(pieces + i, pieces + i + count) == 0;)
            count++;
        propose(folding, pieces + i, count, each, data);
    }
}

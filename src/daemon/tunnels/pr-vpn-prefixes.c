/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-vpn-prefixes.h"

#include "base/pr-text.h"

#define SAVED_TYPE "a(sss)"
#define SAVED_AS_SPLIT "catch-alls-split"

/* Routes that come with shorter gaps than this are taken for one list that is being added. */
#define LONGEST_GAP (3 * G_TIME_SPAN_SECOND)

typedef enum {
    EXTENT_UNKNOWN,
    EXTENT_SPLIT,
    EXTENT_FULL, /* it had a catch-all route */
} Extent;

typedef struct {
    GArray *routed;    /* PrPrefix: into its tunnel, but for catch-alls */
    GArray *encrypted; /* PrPrefix: by IPsec policies */
    Extent extent;
    char *path;        /* of its present or last connection; NULL if unknown */
    gboolean outdated; /* `routed` and `extent` are still from an earlier connection */
    gboolean complete; /* the present one has been seen with all its routes */
    GArray *catch_all; /* PrPrefix, sorted: the catch-alls that it has had */
    GArray
        *recent;  /* likewise: public prefixes in `routed` that may yet be pieces of a catch-all */
    gint64 grown; /* when one was last added */
} Known;

struct PrVpnPrefixes {
    GHashTable *known; /* by the VPN's UUID */
    GArray *others;    /* PrIpsecPolicy: there while no guarded VPN could have been making them */
};

static void
known_free(gpointer data)
{
    Known *known = data;

    g_array_unref(known->routed);
    g_array_unref(known->encrypted);
    g_array_unref(known->catch_all);
    g_array_unref(known->recent);
    g_free(known->path);
    g_free(known);
}

PrVpnPrefixes *
pr_vpn_prefixes_new(void)
{
    PrVpnPrefixes *self = g_new(PrVpnPrefixes, 1);

    self->known = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, known_free);
    self->others = g_array_new(FALSE, FALSE, sizeof(PrIpsecPolicy));
    return self;
}

void
pr_vpn_prefixes_free(PrVpnPrefixes *self)
{
    g_hash_table_unref(self->known);
    g_array_unref(self->others);
    g_free(self);
}

void
pr_vpn_prefixes_collect(const PrVpnPrefixes *self, const char *uuid, GArray *prefixes)
{
    const Known *known = g_hash_table_lookup(self->known, uuid);

    if (known) {
        pr_prefixes_append(prefixes, known->routed);
        pr_prefixes_append(prefixes, known->encrypted);
    }
}

gboolean
pr_vpn_prefixes_collect_all(const PrVpnPrefixes *self, const char *uuid, GArray *prefixes)
{
    const Known *known = g_hash_table_lookup(self->known, uuid);
    g_autoptr(GArray) lasting = pr_prefixes_new();

    pr_vpn_prefixes_collect(self, uuid, lasting);
    if (known)
        pr_prefixes_filter_exact(lasting, known->recent, FALSE);
    pr_prefixes_append(prefixes, lasting);
    if (known && known->extent == EXTENT_FULL)
        pr_prefixes_add_private(prefixes);
    return known && (known->routed->len ? known->extent != EXTENT_UNKNOWN : known->encrypted->len);
}

static Known *
known_of(PrVpnPrefixes *self, const char *uuid)
{
    Known *known = g_hash_table_lookup(self->known, uuid);

    if (!known) {
        known = g_new(Known, 1);
        *known = (Known){pr_prefixes_new(), pr_prefixes_new(), .catch_all = pr_prefixes_new(),
                         pr_prefixes_new()};
        g_hash_table_insert(self->known, g_strdup(uuid), known);
    }
    return known;
}

GArray *
pr_vpn_prefixes_routed(const PrVpnPrefixes *self)
{
    GArray *prefixes = pr_prefixes_new();
    GHashTableIter iter;
    gpointer known;

    g_hash_table_iter_init(&iter, self->known);
    while (g_hash_table_iter_next(&iter, NULL, &known))
        pr_prefixes_append(prefixes, ((Known *)known)->routed);
    pr_prefixes_sort_unique(prefixes);
    return prefixes;
}

static gboolean
may_guard_device(const PrPolicySet *policy_set, const char *name)
{
    g_autoptr(PrVpn) device = pr_vpn_from_device(name, NULL);

    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        if (pr_policy_set_get(policy_set, i)->policy->servers->len)
            return TRUE;
    }
    return pr_policy_set_guarding(policy_set, device) != 0;
}

void
pr_vpn_prefixes_prune(PrVpnPrefixes *self, const PrSnapshot *snapshot,
                      const PrPolicySet *policy_set)
{
    GHashTableIter iter;
    gpointer uuid;

    g_hash_table_iter_init(&iter, self->known);
    while (g_hash_table_iter_next(&iter, &uuid, NULL)) {
        const PrProfile *profile = pr_snapshot_profile(snapshot, uuid);

        if (pr_vpn_device_of(uuid)
                ? !may_guard_device(policy_set, pr_vpn_device_of(uuid))
                : !profile || !profile->vpn || !pr_policy_set_guarding(policy_set, profile->vpn))
            g_hash_table_iter_remove(&iter);
    }
}

void
pr_vpn_prefixes_save(const PrVpnPrefixes *self, GVariantDict *state)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    GVariantBuilder split = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE_STRING_ARRAY);
    GVariantBuilder full = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE_STRING_ARRAY);
    GHashTableIter iter;
    gpointer uuid, value;

    g_hash_table_iter_init(&iter, self->known);
    while (g_hash_table_iter_next(&iter, &uuid, &value)) {
        g_autofree char *routed = pr_prefixes_to_string(((Known *)value)->routed);
        g_autofree char *encrypted = pr_prefixes_to_string(((Known *)value)->encrypted);

        g_variant_builder_add(&builder, "(sss)", uuid, routed, encrypted);
        if (((Known *)value)->extent != EXTENT_UNKNOWN)
            g_variant_builder_add(((Known *)value)->extent == EXTENT_FULL ? &full : &split, "s",
                                  uuid);
    }
    g_variant_dict_insert(state, SAVED_AS_SPLIT, "b", TRUE);
    g_variant_dict_insert_value(state, "last-full", g_variant_builder_end(&full));
    g_variant_dict_insert_value(state, "last-split", g_variant_builder_end(&split));
    g_variant_dict_insert_value(state, "last-known", g_variant_builder_end(&builder));
}

gboolean
pr_vpn_prefixes_migrate(GVariant *state, GArray *prefixes)
{
    g_autoptr(GArray) catch_all = pr_prefixes_new();

    /* Only once, or a user could pad the stored list until a company's prefix counts as a piece. */
    if (!g_variant_lookup(state, SAVED_AS_SPLIT, "b", NULL))
        pr_routing_split(prefixes, catch_all);
    return catch_all->len > 0;
}

void
pr_vpn_prefixes_load(PrVpnPrefixes *self, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "last-known", G_VARIANT_TYPE(SAVED_TYPE));
    g_autofree const char **split = NULL;
    g_autofree const char **full = NULL;
    const char *uuid, *routed, *encrypted;
    GVariantIter iter;

    if (!variant)
        return;
    g_variant_lookup(state, "last-split", "^a&s", &split);
    g_variant_lookup(state, "last-full", "^a&s", &full);
    g_variant_iter_init(&iter, variant);
    while (g_variant_iter_next(&iter, "(&s&s&s)", &uuid, &routed, &encrypted)) {
        pr_prefixes_add_text(known_of(self, uuid)->routed, routed);
        pr_prefixes_add_text(known_of(self, uuid)->encrypted, encrypted);
        /* Older files have only the first list, or neither. */
        if (split && g_strv_contains(split, uuid))
            known_of(self, uuid)->extent = EXTENT_SPLIT;
        else if (full ? g_strv_contains(full, uuid) : split && *routed)
            known_of(self, uuid)->extent = EXTENT_FULL;
        if (pr_vpn_prefixes_migrate(state, known_of(self, uuid)->routed))
            known_of(self, uuid)->extent = EXTENT_FULL;
        pr_vpn_prefixes_migrate(state, known_of(self, uuid)->encrypted);
        pr_prefixes_sort_unique(known_of(self, uuid)->routed);
    }
}

static gboolean
sends_from(const PrActiveVpn *active_vpn, const PrPrefix *source)
{
    for (guint i = 0; i < active_vpn->addresses->len; i++) {
        if (pr_prefix_contains(source, &g_array_index(active_vpn->addresses, PrPrefix, i)))
            return TRUE;
    }
    return FALSE;
}

static gboolean
was_there(const PrVpnPrefixes *self, const PrIpsecPolicy *policy)
{
    for (guint i = 0; i < self->others->len; i++) {
        const PrIpsecPolicy *other = &g_array_index(self->others, PrIpsecPolicy, i);

        if (!pr_prefix_compare(&other->from, &policy->from) &&
            !pr_prefix_compare(&other->to, &policy->to))
            return TRUE;
    }
    return FALSE;
}

/* IPsec policies are in the kernel before NetworkManager reports the address that they are for.
 * Until it does, new ones that no other VPN explains may be this one's. */
static gboolean
owns_policy(const PrVpnPrefixes *self, const PrActiveVpns *all, const PrActiveVpn *active_vpn,
            const PrIpsecPolicy *policy)
{
    if (active_vpn->addresses->len || !*active_vpn->path)
        return (active_vpn->deviceless || policy->from.length == 128) &&
               sends_from(active_vpn, &policy->from);
    for (guint i = 0; i < pr_active_vpns_count(all); i++) {
        if (sends_from(pr_active_vpns_get(all, i), &policy->from))
            return FALSE;
    }
    return !active_vpn->link && !pr_vpn_has_device(active_vpn->vpn) && !was_there(self, policy);
}

/* What a VPN carries without a tunnel device. */
static GArray *
find_encrypted(const PrVpnPrefixes *self, const PrActiveVpns *all, const PrActiveVpn *active_vpn,
               const PrNetwork *network)
{
    GArray *found = active_vpn->deviceless ? g_array_copy(active_vpn->routes) : pr_prefixes_new();

    for (guint i = 0; i < network->ipsec->len; i++) {
        const PrIpsecPolicy *policy = &g_array_index(network->ipsec, PrIpsecPolicy, i);

        if (policy->encrypts && owns_policy(self, all, active_vpn, policy))
            g_array_append_val(found, policy->to);
    }
    return found;
}

static void
add_encrypted(GArray *entries, const GArray *encrypted, const PrNetwork *network)
{
    for (guint i = 0; i < encrypted->len; i++)
        pr_entries_add(entries, &g_array_index(encrypted, PrPrefix, i), 1);
    for (guint i = 0; encrypted->len && i < network->ipsec->len; i++) {
        const PrIpsecPolicy *policy = &g_array_index(network->ipsec, PrIpsecPolicy, i);

        if (!policy->encrypts)
            pr_entries_add(entries, &policy->to, 0);
    }
}

/* NetworkManager adds a plugin's routes before the dispatcher names its link, and WireGuard's
 * before it calls it connected. */
static gboolean
has_all_routes(const PrActiveVpn *active_vpn)
{
    return active_vpn->connected ||
           (active_vpn->named && !g_str_equal(active_vpn->vpn->type, "wireguard"));
}

/* A list such as “everything but the LAN” is added route by route, and until half of it is there
 * its pieces look like networks. So a new public prefix is forgotten if it turns out to be a piece
 * before the routes come to rest. After that it stays, whatever a user adds around it. */
static void
track_recent(Known *known, const PrActiveVpn *active_vpn, const GArray *named)
{
    g_autoptr(GArray) fresh = g_array_copy((GArray *)named);
    g_autoptr(GArray) private = pr_prefixes_new();
    g_autoptr(GArray) pieces = NULL;
    gboolean connecting = !active_vpn->external && !known->complete;
    gint64 now = g_get_monotonic_time();

    if (!connecting && now - known->grown > LONGEST_GAP)
        g_array_set_size(known->recent, 0);
    pieces = g_array_copy(known->recent);
    pr_prefixes_filter_exact(pieces, known->catch_all, TRUE);
    pr_prefixes_filter_exact(known->routed, pieces, FALSE);
    pr_prefixes_filter_exact(known->recent, pieces, FALSE);

    pr_prefixes_add_private(private);
    pr_prefixes_filter_exact(fresh, known->routed, FALSE);
    pr_prefixes_filter(fresh, private, FALSE);
    pr_prefixes_append(known->recent, fresh);
    pr_prefixes_sort_unique(known->recent);
    if (fresh->len)
        known->grown = now;
    known->complete |= has_all_routes(active_vpn);
    if (connecting && known->complete)
        g_array_set_size(known->recent, 0);
}

static void
start_connection(Known *known, const char *path)
{
    g_free(known->path);
    known->path = g_strdup(path);
    known->outdated = TRUE;
    known->complete = FALSE;
    g_array_set_size(known->catch_all, 0);
}

static void
add_routed(Known *known, GArray *named, gboolean full)
{
    g_autoptr(GArray) earlier = g_array_copy(known->routed);

    /* A new connection starts over, but a network does not become a piece of a catch-all. */
    if (known->outdated)
        pr_prefixes_filter_exact(earlier, known->catch_all, TRUE);
    pr_prefixes_append(named, earlier);
    pr_prefixes_sort_unique(named);
    if (named->len > PR_MAX_ROUTES)
        return;
    pr_prefixes_append(g_array_set_size(known->routed, 0), named);
    known->extent =
        full || (!known->outdated && known->extent == EXTENT_FULL) ? EXTENT_FULL : EXTENT_SPLIT;
    known->outdated = FALSE;
}

/* Routes go one by one as a VPN goes down, before NetworkManager says that it has. So those of one
 * connection only add up, and what is left of its catch-alls is no network. `catch_all` has those
 * of its IPsec policies. */
static void
remember(Known *known, const PrActiveVpn *active_vpn, const GArray *routes, const GArray *encrypted,
         GArray *catch_all)
{
    g_autoptr(GArray) named = pr_prefixes_new();
    guint n_encrypted = catch_all->len;

    /* A link is named before it is connected, so not even a quick disconnect hides its routes. */
    if (!active_vpn->connected && !(active_vpn->named && *active_vpn->path) &&
        !pr_vpn_device_of(active_vpn->vpn->uuid))
        return;
    if (active_vpn->link)
        pr_routing_collect(routes, active_vpn->link, named, catch_all);
    if (g_strcmp0(known->path, active_vpn->path) != 0)
        start_connection(known, active_vpn->path);
    pr_prefixes_append(known->catch_all, catch_all);
    pr_prefixes_sort_unique(known->catch_all);
    pr_prefixes_filter_exact(named, known->catch_all, FALSE);
    track_recent(known, active_vpn, named);
    if (named->len || !known->outdated)
        add_routed(known, named, catch_all->len > n_encrypted);
    if (encrypted->len || named->len)
        pr_prefixes_append(g_array_set_size(known->encrypted, 0), encrypted);
    pr_prefixes_filter_exact(known->encrypted, known->catch_all, FALSE);
}

/* Returns FALSE if the VPN has neither a link nor IPsec policies yet. */
static gboolean
add_tunnel(PrVpnPrefixes *self, PrNetworkFacts *facts, const PrActiveVpns *all,
           const PrActiveVpn *active_vpn, guint64 policies, const PrNetwork *network)
{
    g_autoptr(GArray) reach = find_encrypted(self, all, active_vpn, network);
    g_autoptr(GArray) named = g_array_copy(reach);
    g_autoptr(GArray) catch_all = pr_prefixes_new();
    g_autoptr(GArray) encrypted = NULL;
    Known *known = policies ? known_of(self, active_vpn->vpn->uuid) : NULL;
    PrTunnel *tunnel;

    pr_routing_split(named, catch_all);
    encrypted = pr_routing_internal(named, catch_all);
    if (known)
        remember(known, active_vpn, network->routes, encrypted, catch_all);
    /* There is no device to hold while IPsec connects. */
    if (known && *active_vpn->path && !active_vpn->connected)
        pr_prefixes_append(encrypted, known->encrypted);
    if (!active_vpn->link && !encrypted->len)
        return FALSE;
    tunnel = pr_facts_add_tunnel(facts, policies);
    tunnel->uuid = g_strdup(active_vpn->vpn->uuid);
    if (active_vpn->link)
        g_array_append_val(tunnel->links, active_vpn->link);
    add_encrypted(tunnel->routes, encrypted, network);
    add_encrypted(tunnel->reach, reach, network);
    pr_prefixes_append(tunnel->dns, active_vpn->dns);
    return TRUE;
}

GPtrArray *
pr_vpn_prefixes_add_tunnels(PrVpnPrefixes *self, PrNetworkFacts *facts, const PrActiveVpns *all,
                            const PrNetwork *network, const PrPolicySet *policy_set)
{
    GPtrArray *active_vpns = g_ptr_array_new();
    gboolean in_use = FALSE;

    for (guint i = 0; i < pr_active_vpns_count(all); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(all, i);
        guint64 policies = pr_policy_set_guarding(policy_set, active_vpn->vpn);

        if (!policies && !active_vpn->confined)
            continue;
        in_use |= !pr_vpn_has_device(active_vpn->vpn);
        if (add_tunnel(self, facts, all, active_vpn, policies, network))
            g_ptr_array_add(active_vpns, (gpointer)active_vpn);
    }
    if (!in_use)
        g_array_append_vals(g_array_set_size(self->others, 0), network->ipsec->data,
                            network->ipsec->len);
    return active_vpns;
}

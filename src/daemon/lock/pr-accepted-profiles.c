/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-accepted-profiles.h"

#include "base/pr-error.h"
#include "policy/pr-key-order.h"

#define SAVED_TYPE "a{s" PR_SECURITY_SETTINGS_VARIANT "}"

struct PrAcceptedProfiles {
    PrStoreWriter *writer;
    GHashTable *security;    /* by UUID, as are the next */
    GHashTable *system_wide; /* as the last snapshot had them; empty while locked */
    GHashTable *unrelated;   /* the digests of far ends */
    gboolean locked;
    gboolean stored;
    GError *damage;
};

static GHashTable *
security_table_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
                                 (GDestroyNotify)pr_security_settings_unref);
}

static void
add_security(GHashTable *table, const char *uuid, PrSecuritySettings *security)
{
    g_hash_table_insert(table, g_strdup(uuid), pr_security_settings_ref(security));
}

/* A damaged file accepts nothing. To start over would accept whatever has been edited since. */
static void
load(PrAcceptedProfiles *accepted)
{
    PrStore store = {.path = pr_store_writer_path(accepted->writer)};
    g_autoptr(GVariant) state = pr_store_load(&store, &accepted->damage);
    g_autoptr(GVariant) unrelated = NULL;
    g_autoptr(GVariantIter) iter = NULL;
    gboolean unlocked = FALSE;
    const char *uuid;
    GVariant *security;

    if (state) {
        g_variant_lookup(state, "profiles", SAVED_TYPE, &iter);
        g_variant_lookup(state, "unlocked", "b", &unlocked);
        g_variant_lookup(state, "unrelated", "@a{ss}", &unrelated);
    }
    accepted->stored = accepted->damage || iter;
    accepted->locked = accepted->stored && !unlocked;
    accepted->unrelated = unrelated ? pr_data_from_variant(unrelated) : pr_data_new();
    while (iter && g_variant_iter_loop(iter, "{&s@*}", &uuid, &security))
        g_hash_table_insert(accepted->security, g_strdup(uuid),
                            pr_security_settings_from_variant(security));
}

static void
save(PrAcceptedProfiles *accepted)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);
    GHashTableIter iter;
    gpointer uuid, security;

    g_hash_table_iter_init(&iter, accepted->security);
    while (g_hash_table_iter_next(&iter, &uuid, &security))
        g_variant_builder_add(&list, "{s@*}", uuid, pr_security_settings_to_variant(security));
    g_variant_dict_insert_value(&state, "profiles", g_variant_builder_end(&list));
    g_variant_dict_insert(&state, "unlocked", "b", !accepted->locked);
    g_variant_dict_insert_value(&state, "unrelated", pr_data_to_variant(accepted->unrelated));
    accepted->stored = TRUE;
    g_clear_error(&accepted->damage);
    pr_store_writer_save(accepted->writer, g_variant_dict_end(&state));
}

PrAcceptedProfiles *
pr_accepted_profiles_new(const char *path, void (*saved)(gpointer data), gpointer data)
{
    PrAcceptedProfiles *accepted = g_new0(PrAcceptedProfiles, 1);

    accepted->writer = pr_store_writer_new(path, saved, data);
    accepted->security = security_table_new();
    accepted->system_wide = security_table_new();
    load(accepted);
    return accepted;
}

void
pr_accepted_profiles_free(PrAcceptedProfiles *accepted)
{
    pr_store_writer_free(accepted->writer);
    g_hash_table_unref(accepted->security);
    g_hash_table_unref(accepted->system_wide);
    g_hash_table_unref(accepted->unrelated);
    g_clear_error(&accepted->damage);
    g_free(accepted);
}

static gboolean
can_open_anything(const PrProfile *profile)
{
    return profile->security && (profile->vpn || profile->security->dns->len);
}

static void
accept_as_it_is(G_GNUC_UNUSED gpointer path, gpointer data, gpointer table)
{
    const PrProfile *profile = data;

    if (can_open_anything(profile))
        add_security(table, profile->uuid, profile->security);
}

/* A profile that an administrator makes private stays accepted as it was. Returns whether that
 * happened. */
static gboolean
follow_system_wide(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot)
{
    g_autoptr(GHashTable) before = accepted->system_wide;
    gboolean changed = FALSE;
    const PrProfile *profile;
    GHashTableIter iter;

    accepted->system_wide = security_table_new();
    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (!accepted->locked && g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        PrSecuritySettings *last =
            can_open_anything(profile) ? g_hash_table_lookup(before, profile->uuid) : NULL;

        if (profile->system_wide && can_open_anything(profile)) {
            add_security(accepted->system_wide, profile->uuid, profile->security);
        } else if (last) {
            add_security(accepted->security, profile->uuid, last);
            changed = TRUE;
        }
    }
    return changed;
}

/* Returns whether any digest was an older release's. */
static gboolean
migrate(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot)
{
    gboolean changed = FALSE;
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        PrSecuritySettings *stored = g_hash_table_lookup(accepted->security, profile->uuid);
        g_autofree char *unrelated =
            g_strdup(g_hash_table_lookup(accepted->unrelated, profile->uuid));

        changed |= stored && pr_security_settings_migrate(&stored->far_end, profile->security);
        if (unrelated && pr_security_settings_migrate(&unrelated, profile->security)) {
            g_hash_table_insert(accepted->unrelated, g_strdup(profile->uuid),
                                g_steal_pointer(&unrelated));
            changed = TRUE;
        }
    }
    return changed;
}

void
pr_accepted_profiles_follow(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot,
                            gboolean required)
{
    gboolean changed = snapshot && required != accepted->locked;

    if (changed)
        accepted->locked = required;
    if (changed && required)
        g_hash_table_foreach(snapshot->profiles, accept_as_it_is, accepted->security);
    changed |= snapshot && migrate(accepted, snapshot);
    if ((snapshot && follow_system_wide(accepted, snapshot)) || changed)
        save(accepted);
}

void
pr_accepted_profiles_take_named(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot,
                                const PrPolicy *policy, const PrPolicy *before)
{
    gboolean changed = !accepted->stored;

    for (guint i = 0; i < snapshot->vpns->len; i++) {
        const PrVpn *vpn = snapshot->vpns->pdata[i];

        if (pr_accepted_profiles_get(accepted, vpn->uuid) || !pr_vpn_is_named_in(vpn, policy) ||
            (before && pr_vpn_is_named_in(vpn, before)))
            continue;
        add_security(accepted->security, vpn->uuid,
                     pr_snapshot_profile(snapshot, vpn->uuid)->security);
        changed = TRUE;
    }
    if (changed)
        save(accepted);
}

gboolean
pr_accepted_profiles_are_stored(const PrAcceptedProfiles *accepted)
{
    return accepted->stored;
}

gboolean
pr_accepted_profiles_are_locked(const PrAcceptedProfiles *accepted)
{
    return accepted->locked;
}

void
pr_accepted_profiles_put(PrAcceptedProfiles *accepted, const char *uuid,
                         PrSecuritySettings *security, gboolean unrelated)
{
    add_security(accepted->security, uuid, security);
    if (unrelated)
        g_hash_table_insert(accepted->unrelated, g_strdup(uuid), g_strdup(security->far_end));
    else
        g_hash_table_remove(accepted->unrelated, uuid);
    save(accepted);
}

const PrSecuritySettings *
pr_accepted_profiles_get(const PrAcceptedProfiles *accepted, const char *uuid)
{
    const PrSecuritySettings *security = g_hash_table_lookup(accepted->system_wide, uuid);

    return security ? security : g_hash_table_lookup(accepted->security, uuid);
}

gboolean
pr_accepted_profiles_is_system_wide(const PrAcceptedProfiles *accepted, const char *uuid)
{
    return g_hash_table_contains(accepted->system_wide, uuid);
}

gboolean
pr_accepted_profiles_is_unrelated(const PrAcceptedProfiles *accepted, const char *uuid,
                                  const PrSecuritySettings *security)
{
    return security &&
           g_strcmp0(g_hash_table_lookup(accepted->unrelated, uuid), security->far_end) == 0;
}

static void
add_vpns(GPtrArray *vpns, const PrAcceptedProfiles *accepted, GHashTable *table)
{
    const PrSecuritySettings *security;
    GHashTableIter iter;
    gpointer uuid;

    g_hash_table_iter_init(&iter, table);
    while (g_hash_table_iter_next(&iter, &uuid, (gpointer *)&security)) {
        if (security->vpn && security == pr_accepted_profiles_get(accepted, uuid))
            g_ptr_array_add(vpns, pr_vpn_ref(security->vpn));
    }
}

GPtrArray *
pr_accepted_profiles_list_vpns(const PrAcceptedProfiles *accepted)
{
    GPtrArray *vpns = pr_vpns_new();

    add_vpns(vpns, accepted, accepted->system_wide);
    add_vpns(vpns, accepted, accepted->security);
    return vpns;
}

GPtrArray *
pr_accepted_profiles_list_servers(const PrAcceptedProfiles *accepted, const PrSnapshot *snapshot)
{
    GPtrArray *hosts = g_ptr_array_new();
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        const PrSecuritySettings *security = pr_accepted_profiles_get(accepted, profile->uuid);

        /* Any user can make a private profile whose “server” is the host that they are after. */
        if (!profile->vpn || !profile->system_wide || profile->unsaved || !security ||
            !security->vpn)
            continue;
        for (char **host = profile->vpn->hosts; *host; host++) {
            if (g_strv_contains((const char *const *)security->vpn->hosts, *host))
                g_ptr_array_add(hosts, *host);
        }
    }
    return hosts;
}

void
pr_accepted_profiles_add_warnings(const PrAcceptedProfiles *accepted, GPtrArray *warnings)
{
    const GError *unsaved = pr_store_writer_error(accepted->writer);

    if (accepted->damage)
        g_ptr_array_add(warnings,
                        g_strdup_printf(_("%s, so no VPN's profile is accepted; accept each anew"),
                                        accepted->damage->message));
    if (unsaved)
        g_ptr_array_add(
            warnings, g_strdup_printf(_("accepted profiles cannot be saved for the next start: %s"),
                                      unsaved->message));
}

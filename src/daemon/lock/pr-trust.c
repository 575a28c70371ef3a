/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-trust.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "base/pr-watch.h"
#include "pr-accepted-store.h"
#include "pr-privatized.h"

/* Stands in for whatever a damaged file held. No profile can have this UUID. */
#define LOST_UUID "lost"

struct PrTrust {
    PrAuthorities *(*load_authorities)(const PrObserver *observer);
    PrWatch *watch;
    PrWatched *watched;
    PrAuthorities *authorities;
    PrAcceptedProfiles *profiles;
    PrStoreWriter *mark; /* for our polkit rule; on disk, so that it holds without a daemon */
    PrStoreWriter *writer;
    GHashTable *accepted; /* PrVersion by UUID, as is the next */
    GHashTable *offered;
    PrPrivatized privatized;
    GHashTable *shadowed;   /* PrVersion by file */
    GPtrArray *hints;       /* on those that are in force */
    GHashTable *remarks;    /* by UUID */
    GHashTable *everything; /* the keys of a policy that guards all VPNs */
    gboolean loaded;
    gboolean unsaved;
    GError *trouble; /* with reading the file */
};

static void
load_authorities(PrTrust *trust)
{
    PrWatched *before = trust->watched;

    g_clear_pointer(&trust->authorities, pr_authorities_free);
    trust->watched = pr_watched_new(trust->watch);
    trust->authorities = trust->load_authorities(pr_watched_observer(trust->watched));
    pr_watched_end(trust->watched);
    g_clear_pointer(&before, pr_watched_free);
}

PrTrust *
pr_trust_new(const PrTrustOptions *options, GError **error)
{
    PrWatch *watch = pr_watch_new(options->changed, options->data, error);
    PrTrust *trust = watch ? g_new(PrTrust, 1) : NULL;
    g_autofree char *directory = g_path_get_dirname(options->path);
    g_autofree char *mark = g_build_filename(directory, PR_PASSWORD_MARK_NAME, NULL);

    if (!trust)
        return NULL;
    *trust = (PrTrust){
        options->load_authorities,
        watch,
        .profiles = pr_accepted_profiles_new(options->profiles_path, options->saved, options->data),
        .mark = pr_store_writer_new(mark, options->saved, options->data),
        .writer = pr_store_writer_new(options->path, options->saved, options->data),
        pr_versions_new(),
        pr_versions_new(),
        .shadowed = pr_versions_new(),
        .hints = g_ptr_array_new_with_free_func(g_free),
        .remarks = pr_data_new(),
        .everything = pr_data_new()};
    pr_privatized_init(&trust->privatized);
    g_hash_table_insert(trust->everything, g_strdup("guard"), g_strdup("*"));
    load_authorities(trust);
    return trust;
}

void
pr_trust_free(PrTrust *trust)
{
    pr_watched_free(trust->watched);
    pr_watch_free(trust->watch);
    pr_authorities_free(trust->authorities);
    pr_accepted_profiles_free(trust->profiles);
    pr_store_writer_free(trust->mark);
    pr_store_writer_free(trust->writer);
    pr_privatized_clear(&trust->privatized);
    g_hash_table_unref(trust->accepted);
    g_hash_table_unref(trust->offered);
    g_hash_table_unref(trust->shadowed);
    g_ptr_array_unref(trust->hints);
    g_hash_table_unref(trust->remarks);
    g_hash_table_unref(trust->everything);
    g_clear_error(&trust->trouble);
    g_free(trust);
}

PrAcceptedProfiles *
pr_trust_profiles(const PrTrust *trust)
{
    return trust->profiles;
}

static void
verify(gpointer uuid, gpointer data, gpointer trust)
{
    PrVersion *version = data;

    version->signer =
        pr_authorities_find_signer(((PrTrust *)trust)->authorities, version->policy, uuid);
}

static void
refresh(PrTrust *trust)
{
    gboolean stale;

    pr_watch_poll(trust->watch);
    stale = pr_watched_is_stale(trust->watched);
    if (stale)
        load_authorities(trust);
    if (!trust->loaded) {
        g_clear_error(&trust->trouble);
        trust->loaded = pr_accepted_load(trust->writer, trust->accepted, trust->privatized.versions,
                                         &trust->trouble);
        stale = TRUE;
    }
    if (stale) {
        g_hash_table_foreach(trust->accepted, verify, trust);
        g_hash_table_foreach(trust->offered, verify, trust);
        g_hash_table_remove_all(trust->shadowed);
    }
}

/* Parses and verifies `data`, unless `known` has that very table: a snapshot keeps the same one for
 * as long as a profile or file is unchanged. */
static PrVersion *
judge(PrTrust *trust, const PrVersion *known, const char *uuid, const char *name, GHashTable *data)
{
    gboolean same = known && known->data == data;
    PrVersion *version = pr_version_new(name, data, same ? known->policy : NULL);

    if (same)
        version->signer = known->signer;
    else
        verify((gpointer)uuid, version, trust);
    return version;
}

static void
offer(PrTrust *trust, GHashTable *before, const char *uuid, const char *name, GHashTable *data)
{
    g_hash_table_insert(trust->offered, g_strdup(uuid),
                        judge(trust, g_hash_table_lookup(before, uuid), uuid, name, data));
}

static void
offer_privatized(PrTrust *trust, GHashTable *before)
{
    const PrVersion *version;
    GHashTableIter iter;
    gpointer uuid;

    g_hash_table_iter_init(&iter, trust->privatized.versions);
    while (g_hash_table_iter_next(&iter, &uuid, (gpointer *)&version))
        offer(trust, before, uuid, version->name, version->data);
}

static void
collect_offers(PrTrust *trust, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    g_autoptr(GHashTable) before = trust->offered;
    gboolean damaged = trust->authorities->required && !trust->loaded;
    const PrProfile *profile;
    GHashTableIter iter;

    trust->offered = pr_versions_new();
    if (snapshot)
        g_hash_table_iter_init(&iter, snapshot->profiles);
    while (snapshot && g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        if (profile->data)
            offer(trust, before, profile->uuid, profile->name, profile->data);
    }
    for (guint i = 0; (!snapshot || damaged) && i < pr_policy_set_count(policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);

        if (!g_str_equal(entry->uuid, LOST_UUID))
            offer(trust, before, entry->uuid, entry->name, entry->data);
    }
    offer_privatized(trust, before);
    if (damaged)
        offer(trust, before, LOST_UUID, _("Every VPN"), trust->everything);
}

static gboolean
is_same(const PrVersion *a, const PrVersion *b)
{
    return a->signer && b->signer && g_str_equal(a->policy->signature, b->policy->signature);
}

/* A key that was withdrawn may have been stolen, so its serials bind nobody. */
static void
consider(gpointer uuid, gpointer data, gpointer self)
{
    PrTrust *trust = self;
    const PrVersion *version = data, *held = g_hash_table_lookup(trust->accepted, uuid);

    if (!version->signer ||
        (held && held->signer && version->policy->serial <= held->policy->serial &&
         (!is_same(version, held) || g_str_equal(version->name, held->name))))
        return;
    pr_versions_put(trust->accepted, uuid, version->name, version->data, version->policy)->signer =
        version->signer;
    trust->unsaved = TRUE;
}

/* The file stands in for a profile that is only an older copy of it. */
static void
prefer_shadowed(PrTrust *trust, const PrShadowedPolicy *found, const PrVersion *version)
{
    const PrVersion *offered = g_hash_table_lookup(trust->offered, found->uuid);
    g_autofree char *name = pr_text_quote(found->name);
    g_autofree char *file = pr_text_shell_word(found->file);

    if (!offered || offered->policy->serial >= version->policy->serial)
        return;
    g_ptr_array_add(trust->hints,
                    g_strdup_printf(_("%s: serial %llu is in force, but NetworkManager shows an "
                                      "older copy; replace that with “sudo procroute apply %s”"),
                                    name, (unsigned long long)version->policy->serial, file));
    if (offered->signer)
        pr_versions_put(trust->offered, found->uuid, version->name, version->data, version->policy)
            ->signer = version->signer;
}

/* A file can update a policy, but cannot bring back one that root has ended. */
static void
consider_shadowed(PrTrust *trust, const PrSnapshot *snapshot)
{
    g_autoptr(GHashTable) before = trust->shadowed;

    trust->shadowed = pr_versions_new();
    for (guint i = 0; i < snapshot->shadowed->len; i++) {
        const PrShadowedPolicy *found = snapshot->shadowed->pdata[i];
        const PrVersion *held = g_hash_table_lookup(trust->accepted, found->uuid);
        PrVersion *version;

        if (!held && !pr_snapshot_profile(snapshot, found->uuid))
            continue;
        version = judge(trust, g_hash_table_lookup(before, found->file), found->uuid, found->name,
                        found->data);
        g_hash_table_insert(trust->shadowed, g_strdup(found->file), version);
        /* Its name alone is no news. */
        if (!held || !is_same(version, held))
            consider(found->uuid, version, trust);
    }
    for (guint i = 0; i < snapshot->shadowed->len; i++) {
        const PrShadowedPolicy *found = snapshot->shadowed->pdata[i];
        const PrVersion *version = g_hash_table_lookup(trust->shadowed, found->file);
        const PrVersion *held = g_hash_table_lookup(trust->accepted, found->uuid);

        if (version && held && is_same(version, held))
            prefer_shadowed(trust, found, version);
    }
}

static void
log_new_hints(const PrTrust *trust, GPtrArray *before)
{
    for (guint i = 0; i < trust->hints->len; i++) {
        if (!g_ptr_array_find_with_equal_func(before, trust->hints->pdata[i], g_str_equal, NULL))
            g_message("%s", (const char *)trust->hints->pdata[i]);
    }
}

static void
save(PrTrust *trust)
{
    if (trust->unsaved)
        pr_accepted_save(trust->writer, trust->accepted, trust->privatized.versions);
    trust->unsaved = FALSE;
}

static char *
make_remark(const PrTrust *trust, const PrVersion *offered, const PrVersion *held)
{
    unsigned long long serial = held ? held->policy->serial : 0;

    if (!trust->loaded)
        return g_strdup(_("signature: cannot be judged while the record of accepted policies is "
                          "damaged, so this grants nothing"));
    if (!held)
        return g_strdup_printf(_("signature: %s, so it grants nothing; “procroute sign” signs it"),
                               pr_authorities_describe_refusal(offered->policy));
    if (!held->signer)
        return g_strdup(_("signature: is by a key that is no longer trusted, so it grants nothing; "
                          "sign it again"));
    if (held->policy->retired && (!offered || is_same(offered, held)))
        return NULL;
    if (!offered)
        return g_strdup_printf(
            _("its profile was deleted or hidden, and serial %llu stays in force; "
              "retire it with “procroute sign --retire”, or run “sudo procroute "
              "unlock” on it"),
            serial);
    if (!offered->signer)
        return g_strdup_printf(
            _("signature: %s, so serial %llu stays in force; review the changes, "
              "then run “procroute sign”"),
            pr_authorities_describe_refusal(offered->policy), serial);
    if (is_same(offered, held))
        return NULL;
    return g_strdup_printf(_("serial: %llu is not newer than %llu, which stays in force; sign it "
                             "with a higher serial"),
                           (unsigned long long)offered->policy->serial, serial);
}

static void
choose(PrTrust *trust, const char *uuid, GHashTable *old_remarks, GArray *chosen)
{
    gboolean locked = trust->authorities->required;
    const PrVersion *offered = g_hash_table_lookup(trust->offered, uuid);
    const PrVersion *held = locked ? g_hash_table_lookup(trust->accepted, uuid) : NULL;
    const PrVersion *version = held && (held->signer || !held->policy->retired) ? held : offered;
    char *remark = locked && version ? make_remark(trust, offered, held) : NULL;
    PrOffer choice;

    if (!version)
        return;
    if (!remark)
        remark = pr_privatized_remark(&trust->privatized, uuid);
    choice = (PrOffer){uuid, version->name, version->data, version->policy,
                       locked && !(held && held->signer)};
    if (choice.disarmed || !version->policy->retired)
        g_array_append_val(chosen, choice);
    if (remark && g_strcmp0(remark, g_hash_table_lookup(old_remarks, uuid)) != 0) {
        g_autofree char *name = pr_text_quote(version->name);

        g_message("%s: %s", name, remark);
    }
    if (remark)
        g_hash_table_insert(trust->remarks, g_strdup(uuid), remark);
}

/* What holds while policies need no signature. */
static void
follow_unlocked(PrTrust *trust, const GArray *chosen, const PrSnapshot *snapshot,
                const PrPolicySet *policy_set)
{
    gboolean unlocked = !trust->authorities->required;
    gboolean stored = pr_accepted_profiles_are_stored(trust->profiles);

    if (unlocked && chosen->len)
        pr_store_writer_save(trust->mark, g_variant_new_parsed("@a{sv} {}"));
    /* Without a snapshot, “no policy” would be a guess. */
    else if (snapshot)
        pr_store_writer_remove(trust->mark);
    for (guint i = 0; unlocked && snapshot && i < chosen->len; i++) {
        const PrOffer *choice = &g_array_index(chosen, PrOffer, i);
        const PrPolicyEntry *entry = stored ? pr_policy_set_find(policy_set, choice->uuid) : NULL;

        if (!entry || entry->data != choice->data)
            pr_accepted_profiles_take_named(trust->profiles, snapshot, choice->policy,
                                            entry ? entry->policy : NULL);
    }
}

GArray *
pr_trust_select(PrTrust *trust, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    g_autoptr(GHashTable) old_remarks = trust->remarks;
    g_autoptr(GPtrArray) old_hints = trust->hints;
    GArray *chosen = g_array_new(FALSE, FALSE, sizeof(PrOffer));
    GHashTableIter iter;
    gpointer uuid;

    trust->remarks = pr_data_new();
    refresh(trust);
    pr_accepted_profiles_follow(trust->profiles, snapshot, trust->authorities->required);
    if (snapshot && trust->loaded)
        trust->unsaved |= pr_privatized_follow(&trust->privatized, snapshot, policy_set,
                                               trust->authorities->required);
    collect_offers(trust, snapshot, policy_set);
    if (trust->loaded)
        g_hash_table_foreach(trust->offered, consider, trust);
    trust->hints = g_ptr_array_new_with_free_func(g_free);
    if (trust->loaded && snapshot)
        consider_shadowed(trust, snapshot);
    log_new_hints(trust, old_hints);
    save(trust);
    g_hash_table_iter_init(&iter, trust->accepted);
    while (g_hash_table_iter_next(&iter, &uuid, NULL))
        choose(trust, uuid, old_remarks, chosen);
    g_hash_table_iter_init(&iter, trust->offered);
    while (g_hash_table_iter_next(&iter, &uuid, NULL)) {
        if (!g_hash_table_contains(trust->accepted, uuid))
            choose(trust, uuid, old_remarks, chosen);
    }
    follow_unlocked(trust, chosen, snapshot, policy_set);
    return chosen;
}

static gboolean
is_unwanted(gpointer uuid, gpointer version, gpointer wanted)
{
    return *(char *)wanted ? g_str_equal(uuid, wanted) : !((PrVersion *)version)->signer;
}

void
pr_trust_forget(PrTrust *trust, const char *uuid)
{
    refresh(trust);
    trust->unsaved |= g_hash_table_foreach_remove(trust->accepted, is_unwanted, (gpointer)uuid) > 0;
    trust->unsaved |= pr_privatized_release(&trust->privatized, uuid);
    save(trust);
}

const char *
pr_trust_lock(const PrTrust *trust)
{
    if (!trust->authorities->required)
        return "none";
    return g_hash_table_contains(trust->authorities->keys, PR_LOCAL_AUTHORITY) ? "local" : "fleet";
}

const char *
pr_trust_signer(const PrTrust *trust, const char *uuid)
{
    const PrVersion *held = g_hash_table_lookup(trust->accepted, uuid);

    if (!held || !held->signer)
        return "no";
    return g_str_equal(held->signer, PR_LOCAL_AUTHORITY) ? "local" : "fleet";
}

const PrPolicy *
pr_trust_accepted(const PrTrust *trust, const char *uuid)
{
    const PrVersion *held = g_hash_table_lookup(trust->accepted, uuid);

    return held && held->signer ? held->policy : NULL;
}

const PrPolicy *
pr_trust_refused(const PrTrust *trust, const char *uuid)
{
    const PrVersion *offered = g_hash_table_lookup(trust->offered, uuid);

    return offered && trust->authorities->required && pr_trust_remark(trust, uuid) ? offered->policy
                                                                                   : NULL;
}

const char *
pr_trust_remark(const PrTrust *trust, const char *uuid)
{
    return g_hash_table_lookup(trust->remarks, uuid);
}

GPtrArray *
pr_trust_list_warnings(const PrTrust *trust)
{
    const GError *trouble = trust->loaded ? pr_store_writer_error(trust->writer) : trust->trouble;
    GPtrArray *warnings = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < trust->authorities->faults->len; i++)
        pr_text_add_once(warnings, trust->authorities->faults->pdata[i]);
    for (guint i = 0; i < trust->hints->len; i++)
        pr_text_add_once(warnings, trust->hints->pdata[i]);
    pr_accepted_profiles_add_warnings(trust->profiles, warnings);
    if (pr_store_writer_error(trust->mark))
        g_ptr_array_add(warnings,
                        g_strdup_printf(_("polkit cannot be told whether changing a profile takes "
                                          "a password: %s"),
                                        pr_store_writer_error(trust->mark)->message));
    if (trouble && trust->authorities->required)
        g_ptr_array_add(
            warnings,
            g_strdup_printf(trust->loaded
                                ? _("accepted policies cannot be saved for the next start: %s")
                                : _("%s, so every VPN is guarded and nothing is granted; check the "
                                    "profiles, remove that file, and run “procroute sync”"),
                            trouble->message));
    return warnings;
}

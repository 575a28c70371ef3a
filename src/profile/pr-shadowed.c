/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shadowed.h"

#include "policy/pr-edit.h"
#include "pr-profile.h"
#include "pr-saved-profile.h"

#include <sys/stat.h>

struct PrShadowed {
    GHashTable *known; /* PrShadowedPolicy by stamp_of(); its `data` is NULL for any other file */
};

static void
policy_clear(gpointer data)
{
    PrShadowedPolicy *policy = data;

    g_free(policy->file);
    g_free(policy->uuid);
    g_free(policy->name);
    g_clear_pointer(&policy->data, g_hash_table_unref);
}

static void
policy_unref(gpointer policy)
{
    g_atomic_rc_box_release_full(policy, policy_clear);
}

static PrShadowedPolicy *
policy_read(const char *file)
{
    PrShadowedPolicy *policy = g_atomic_rc_box_new0(PrShadowedPolicy);
    g_autoptr(NMConnection) profile = pr_saved_profile_read(file);
    g_autoptr(GHashTable) data = profile ? pr_profile_get_data(profile) : NULL;

    if (!data || !pr_edit_get(data, "signature") || !nm_connection_get_uuid(profile) ||
        !pr_profile_is_system_wide(profile))
        return policy;
    policy->file = g_strdup(file);
    policy->uuid = g_ascii_strdown(nm_connection_get_uuid(profile), -1);
    policy->name = g_strdup(nm_connection_get_id(profile));
    if (!policy->name)
        policy->name = g_strdup(policy->uuid);
    policy->data = g_steal_pointer(&data);
    return policy;
}

/* Differs once the file has changed. NULL if it is gone. */
static char *
stamp_of(const char *file)
{
    struct stat status;

    if (stat(file, &status) != 0)
        return NULL;
    return g_strdup_printf("%llu %lld %lld.%ld %s", (unsigned long long)status.st_ino,
                           (long long)status.st_size, (long long)status.st_ctim.tv_sec,
                           status.st_ctim.tv_nsec, file);
}

static GHashTable *
known_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, policy_unref);
}

PrShadowed *
pr_shadowed_new(void)
{
    PrShadowed *shadowed = g_new(PrShadowed, 1);

    shadowed->known = known_new();
    return shadowed;
}

void
pr_shadowed_free(PrShadowed *shadowed)
{
    g_hash_table_unref(shadowed->known);
    g_free(shadowed);
}

GPtrArray *
pr_shadowed_list(PrShadowed *shadowed, GHashTable *shown)
{
    g_autoptr(GHashTable) before = shadowed->known;
    g_autoptr(GPtrArray) files = pr_saved_profile_list_files();
    GPtrArray *policies = g_ptr_array_new_with_free_func(policy_unref);

    shadowed->known = known_new();
    for (guint i = 0; i < files->len; i++) {
        const char *file = files->pdata[i];
        char *stamp = g_hash_table_contains(shown, file) ? NULL : stamp_of(file);
        PrShadowedPolicy *policy;

        if (!stamp)
            continue;
        policy = g_hash_table_lookup(before, stamp);
        policy = policy ? g_atomic_rc_box_acquire(policy) : policy_read(file);
        g_hash_table_insert(shadowed->known, stamp, policy);
        if (policy->data)
            g_ptr_array_add(policies, g_atomic_rc_box_acquire(policy));
    }
    return policies;
}

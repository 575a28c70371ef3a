/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-privatized.h"

#include "base/pr-error.h"
#include "pr-accepted-store.h"

void
pr_privatized_init(PrPrivatized *self)
{
    *self = (PrPrivatized){pr_versions_new(),
                           g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
}

void
pr_privatized_clear(PrPrivatized *self)
{
    g_hash_table_unref(self->versions);
    g_hash_table_unref(self->released);
}

static gboolean
is_system_wide_again(gpointer uuid, G_GNUC_UNUSED gpointer version, gpointer snapshot)
{
    const PrProfile *profile = pr_snapshot_profile(snapshot, uuid);

    return profile && profile->system_wide && profile->data;
}

gboolean
pr_privatized_follow(PrPrivatized *self, const PrSnapshot *snapshot, const PrPolicySet *policy_set,
                     gboolean locked)
{
    gboolean changed =
        g_hash_table_foreach_remove(self->versions, is_system_wide_again, (gpointer)snapshot) > 0;

    for (guint i = 0; !locked && i < pr_policy_set_count(policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(policy_set, i);
        const PrProfile *profile = pr_snapshot_profile(snapshot, entry->uuid);

        if (!profile || profile->system_wide ||
            g_hash_table_contains(self->released, entry->uuid) ||
            g_hash_table_contains(self->versions, entry->uuid))
            continue;
        pr_versions_put(self->versions, entry->uuid, entry->name, entry->data, NULL);
        changed = TRUE;
    }
    g_hash_table_remove_all(self->released);
    return changed;
}

gboolean
pr_privatized_release(PrPrivatized *self, const char *uuid)
{
    g_hash_table_add(self->released, g_strdup(uuid));
    return g_hash_table_remove(self->versions, uuid);
}

char *
pr_privatized_remark(const PrPrivatized *self, const char *uuid)
{
    if (!g_hash_table_contains(self->versions, uuid))
        return NULL;
    return g_strdup_printf(
        _("it was made private, and its last system-wide version stays in force; "
          "save it for all users again, or end it with: sudo procroute unlock %s"),
        uuid);
}

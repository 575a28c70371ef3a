/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-authorities.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "pr-key.h"

static void
add_key(PrAuthorities *authorities, const char *file, const PrObserver *observer)
{
    g_autoptr(PrPath) path = pr_path_follow(file, observer);
    g_autoptr(GError) error = NULL;
    PrKeyPair *key = NULL;

    if (path->weak_link)
        pr_fail(&error, PR_ERROR_INVALID,
                _("%s: a user could change it through %s; make that root's alone"), file,
                path->weak_link);
    else if (!path->real || !S_ISREG(path->status.st_mode))
        pr_fail(&error, PR_ERROR_INVALID, _("%s: is not a file; remove it"), file);
    else
        key = pr_key_pair_load(file, PR_HALF_PUBLIC, &error);
    if (key)
        g_hash_table_insert(authorities->keys, g_strdup(file), key);
    else if (error)
        g_ptr_array_add(authorities->faults, g_strdup(error->message));
}

PrAuthorities *
pr_authorities_load(const PrObserver *observer)
{
    g_autoptr(GPtrArray) files =
        pr_path_expand(PR_AUTHORITIES_DIR "/*.[pP][eE][mM]", PR_MAX_AUTHORITIES, observer);
    PrAuthorities *authorities = g_new(PrAuthorities, 1);

    *authorities = (PrAuthorities){
        files->len > 0,
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)EVP_PKEY_free),
        g_ptr_array_new_with_free_func(g_free)};
    if (files->len > PR_MAX_AUTHORITIES)
        g_ptr_array_add(authorities->faults,
                        g_strdup_printf(_("%s has more keys than the limit of %d, so none counts; "
                                          "remove some"),
                                        PR_AUTHORITIES_DIR, PR_MAX_AUTHORITIES));
    for (guint i = 0; i < files->len && files->len <= PR_MAX_AUTHORITIES; i++)
        add_key(authorities, files->pdata[i], observer);
    return authorities;
}

void
pr_authorities_free(PrAuthorities *authorities)
{
    g_hash_table_unref(authorities->keys);
    g_ptr_array_unref(authorities->faults);
    g_free(authorities);
}

const char *
pr_authorities_find_signer(const PrAuthorities *authorities, const PrPolicy *policy,
                           const char *uuid)
{
    g_autofree char *text = policy->signature ? pr_policy_signed_text(policy, uuid) : NULL;
    GHashTableIter iter;
    gpointer path, key;

    g_hash_table_iter_init(&iter, authorities->keys);
    while (text && g_hash_table_iter_next(&iter, &path, &key)) {
        if (pr_key_pair_verify(key, text, policy->signature))
            return path;
    }
    return NULL;
}

const char *
pr_authorities_describe_refusal(const PrPolicy *policy)
{
    return policy->signature ? _("does not match: the policy or its UUID was edited, or the key is "
                                 "not trusted here")
                             : _("is missing, and this machine takes only signed policies");
}

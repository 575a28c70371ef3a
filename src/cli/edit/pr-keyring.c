/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-keyring.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <libsecret/secret.h>

static const SecretSchema schema = {.name = "org.freedesktop.ProcRoute1.SigningKey",
                                    .attributes = {{"name", SECRET_SCHEMA_ATTRIBUTE_STRING}}};

static gboolean
refuse(GError **error, GError *cause)
{
    g_dbus_error_strip_remote_error(cause);
    return pr_fail(error, PR_ERROR_FAILED,
                   _("the keyring is locked or not running (%s); unlock it, or use --key FILE"),
                   cause->message);
}

/* The names of all keys. A locked keyring shows "" for each. */
static GPtrArray *
list_names(GError **error)
{
    g_autoptr(GError) failure = NULL;
    GList *found = secret_password_search_sync(&schema, SECRET_SEARCH_ALL | SECRET_SEARCH_UNLOCK,
                                               NULL, &failure, NULL);
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);

    for (GList *item = found; item; item = item->next) {
        g_autoptr(GHashTable) attributes = secret_retrievable_get_attributes(item->data);
        const char *name = g_hash_table_lookup(attributes, "name");

        if (!failure && SECRET_IS_ITEM(item->data) && secret_item_get_locked(item->data))
            pr_fail(&failure, PR_ERROR_FAILED, _("it was not unlocked"));
        pr_text_add_once(names, name ? name : "");
    }
    g_list_free_full(found, g_object_unref);
    g_ptr_array_sort(names, pr_text_compare);
    return !failure || refuse(error, failure) ? g_steal_pointer(&names) : NULL;
}

gboolean
pr_keyring_store(const char *name, PrKeyPair *pair, GError **error)
{
    g_autoptr(GPtrArray) names = list_names(error);
    g_autofree char *label = g_strdup_printf(_("VPN policy signing key: %s"), name);
    g_autoptr(GError) failure = NULL;
    gboolean stored;
    char *pem;

    if (!names)
        return FALSE;
    if (g_ptr_array_find_with_equal_func(names, name, g_str_equal, NULL))
        return pr_refuse_value(error, name, _("is in the keyring already; choose another name"));
    pem = pr_key_pair_to_pem(pair, PR_HALF_PRIVATE);
    stored = secret_password_store_sync(&schema, SECRET_COLLECTION_DEFAULT, label, pem, NULL,
                                        &failure, "name", name, NULL);
    secret_password_wipe(pem);
    g_free(pem);
    if (!stored && !failure)
        pr_fail(&failure, PR_ERROR_FAILED, _("it was not unlocked"));
    return stored || refuse(error, failure);
}

static const char *
choose(const char *name, GPtrArray *names, GError **error)
{
    g_autofree char *all = pr_text_join(names, ", ");

    if (name ? g_ptr_array_find_with_equal_func(names, name, g_str_equal, NULL) : names->len == 1)
        return name ? name : names->pdata[0];
    if (!names->len)
        pr_fail(
            error, PR_ERROR_NOT_FOUND,
            _("the keyring has no signing key; run “procroute keygen NAME”, or use --key FILE"));
    else if (name)
        pr_refuse_value(error, name, _("is not in the keyring, which has: %s"), all);
    else
        pr_fail(error, PR_ERROR_AMBIGUOUS, _("choose a key with --name: %s"), all);
    return NULL;
}

PrKeyPair *
pr_keyring_load(const char *name, GError **error)
{
    g_autoptr(GPtrArray) names = list_names(error);
    const char *chosen = names ? choose(name, names, error) : NULL;
    g_autoptr(GError) failure = NULL;
    PrKeyPair *pair = NULL;
    char *pem;

    if (!chosen)
        return NULL;
    pem = secret_password_lookup_sync(&schema, NULL, &failure, "name", chosen, NULL);
    if (!pem && !failure)
        pr_fail(&failure, PR_ERROR_FAILED, _("it was not unlocked"));
    if (pem)
        pair = pr_key_pair_from_pem(pem, PR_HALF_PRIVATE, error);
    else
        refuse(error, failure);
    secret_password_free(pem);
    return pair;
}

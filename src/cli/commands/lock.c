/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `lock` and `unlock`. */
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "cli/edit/pr-lock.h"
#include "cli/pr-commands.h"
#include "cli/pr-profiles.h"
#include "ipc/pr-client.h"
#include "profile/pr-key.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

static JsonObject *
begin(const PrCommand *command, GError **error)
{
    if (geteuid() != 0) {
        pr_fail(error, PR_ERROR_FAILED, _("only root can do this; run “sudo procroute %s”"),
                command->name);
        return NULL;
    }
    umask(022);
    return pr_client_sync(error) ? pr_client_get_status(error) : NULL;
}

static PrKeyPair *
obtain_key(GError **error)
{
    g_autoptr(PrKeyPair) key = NULL;

    if (g_mkdir_with_parents(PR_AUTHORITIES_DIR, 0755) != 0) {
        pr_fail_errno(error, errno, _("cannot create %s"), PR_AUTHORITIES_DIR);
        return NULL;
    }
    if (g_file_test(PR_LOCAL_KEY, G_FILE_TEST_EXISTS))
        return pr_key_pair_load(PR_LOCAL_KEY, PR_HALF_PRIVATE, error);
    key = pr_key_pair_generate(error);
    return key && pr_key_pair_save(key, PR_LOCAL_KEY, error) ? g_steal_pointer(&key) : NULL;
}

static gboolean
sign_all(JsonObject *status, GError **error)
{
    g_autoptr(NMClient) client = pr_profiles_connect(error);
    const GPtrArray *all = client ? nm_client_get_connections(client) : NULL;

    for (guint i = 0; all && i < all->len; i++) {
        JsonObject *entry = pr_client_find_policy(status, nm_connection_get_uuid(all->pdata[i]));
        g_autofree char *name = pr_text_quote(nm_connection_get_id(all->pdata[i]));

        if (!entry || !json_object_get_int_member(entry, "epoch"))
            continue;
        if (nm_remote_connection_get_unsaved(all->pdata[i]))
            return pr_fail(error, PR_ERROR_INVALID,
                           _("%s has unsaved edits; save them, or run “nmcli connection reload”"),
                           name);
        if (!pr_lock_sign(all->pdata[i], error))
            return FALSE;
        g_print(_("Signed %s.\n"), name);
    }
    return all != NULL;
}

/* A lock whose records are not stored would accept any edit at the next start, so it is undone. */
static gboolean
install_authority(const char *public, GError **error)
{
    gboolean was_locked = g_file_test(PR_LOCAL_AUTHORITY, G_FILE_TEST_EXISTS);
    g_autoptr(GError) failure = NULL;

    if (!g_file_set_contents_full(PR_LOCAL_AUTHORITY, public, -1,
                                  G_FILE_SET_CONTENTS_CONSISTENT | G_FILE_SET_CONTENTS_DURABLE,
                                  0644, error))
        return FALSE;
    if (pr_client_commit(&failure))
        return TRUE;
    if (!was_locked && pr_client_is_only_unsaved(failure) && unlink(PR_LOCAL_AUTHORITY) == 0) {
        pr_client_sync(NULL);
        g_prefix_error(&failure, _("not locked: "));
    }
    g_propagate_error(error, g_steal_pointer(&failure));
    return FALSE;
}

/* The policies are signed first, so that no grant lapses in between. Where signatures are required
 * already, an unsigned policy may be anyone's, and stays as it is. */
static gboolean
lock(JsonObject *status, GError **error)
{
    g_autoptr(PrKeyPair) key = obtain_key(error);
    g_autofree char *public = key ? pr_key_pair_to_pem(key, PR_HALF_PUBLIC) : NULL;

    if (!key || (g_str_equal(pr_json_text(status, "lock"), "none") && !sign_all(status, error)) ||
        !pr_client_sync(error) || !install_authority(public, error))
        return FALSE;
    g_print(_("Locked: a change to a policy now takes an administrator's password.\n"));
    return TRUE;
}

int
pr_command_lock(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(JsonObject) status = NULL;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    status = begin(command, &error);
    if (status)
        lock(status, &error);
    return pr_command_finish(error);
}

static JsonObject *
forget(const char *uuid, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);

    if (!api || !(pr_api_call_forget_sync(api, uuid, NULL, error) || pr_client_explain(error)))
        return NULL;
    return pr_client_get_status(error);
}

static gboolean
unlock_machine(GError **error)
{
    static const char *const files[] = {PR_LOCAL_AUTHORITY, PR_LOCAL_KEY};
    g_autoptr(JsonObject) status = NULL;

    for (guint i = 0; i < G_N_ELEMENTS(files); i++) {
        if (unlink(files[i]) != 0 && errno != ENOENT)
            return pr_fail_errno(error, errno, _("cannot remove %s"), files[i]);
    }
    status = forget("", error);
    if (status && !g_str_equal(pr_json_text(status, "lock"), "none"))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("the keys in %s still require signed policies; remove them too"),
                       PR_AUTHORITIES_DIR);
    if (status)
        g_print(_("Unlocked: each policy is now what its profile says.\n"));
    return status != NULL;
}

/* From the status, since its profile may be gone. */
static const char *
find_uuid(JsonObject *status, const char *operand, GError **error)
{
    JsonArray *policies = json_object_get_array_member(status, "policies");
    g_autoptr(GPtrArray) found = g_ptr_array_new();
    g_autofree char *wanted = pr_name_normalize(operand);
    g_autofree char *quoted = pr_text_quote(operand);
    g_autofree char *choices = NULL;

    for (guint i = 0; i < json_array_get_length(policies); i++) {
        JsonObject *entry = json_array_get_object_element(policies, i);
        g_autofree char *name = pr_name_normalize(pr_json_text(entry, "name"));

        if (g_str_equal(wanted, name) || g_str_equal(wanted, pr_json_text(entry, "uuid")))
            g_ptr_array_add(found, (gpointer)pr_json_text(entry, "uuid"));
    }
    choices = pr_text_join(found, ", ");
    if (found->len > 1)
        pr_fail(error, PR_ERROR_AMBIGUOUS, _("%s is ambiguous; give one of these: %s"), quoted,
                choices);
    else if (!found->len)
        pr_refuse_value(error, operand, _("is no policy; “procroute status” lists them"));
    return found->len == 1 ? found->pdata[0] : NULL;
}

static gboolean
unlock_policy(JsonObject *before, const char *operand, GError **error)
{
    const char *uuid = find_uuid(before, operand, error);
    g_autoptr(JsonObject) after = uuid ? forget(uuid, error) : NULL;

    if (after)
        g_print("%s\n", pr_client_find_policy(after, uuid)
                            ? _("The policy's accepted version is forgotten, and its profile is "
                                "now treated as a new policy.")
                            : _("The policy is no longer in force."));
    return after != NULL;
}

int
pr_command_unlock(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(JsonObject) status = NULL;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    status = begin(command, &error);
    if (status && **arguments)
        unlock_policy(status, **arguments, &error);
    else if (status)
        unlock_machine(&error);
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sign.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "base/pr-text.h"
#include "daemon/bus/pr-authorize.h"
#include "policy/pr-parse.h"
#include "profile/pr-key.h"
#include "profile/pr-profile.h"

#define LONGEST_PROMPT 1500

typedef struct {
    const PrTrust *trust;
    GDBusMethodInvocation *call;
    const char *uuid;
    const char *digest;
    char *path;
    NMConnection *profile; /* as it was before the prompt: that is what gets signed and saved */
} Request;

static void
finish(Request *request, GError *error)
{
    if (error) {
        g_dbus_error_strip_remote_error(error);
        g_dbus_method_invocation_return_error_literal(request->call, G_DBUS_ERROR,
                                                      G_DBUS_ERROR_FAILED, error->message);
    }
    g_clear_object(&request->profile);
    g_free(request->path);
    g_free(request);
}

static void
call_nm(Request *request, const char *method, GVariant *arguments, const char *reply,
        GAsyncReadyCallback done)
{
    g_dbus_connection_call(
        g_dbus_method_invocation_get_connection(request->call), NM_DBUS_SERVICE,
        request->path ? request->path : NM_DBUS_PATH_SETTINGS,
        request->path ? NM_DBUS_INTERFACE_SETTINGS_CONNECTION : NM_DBUS_INTERFACE_SETTINGS, method,
        arguments, G_VARIANT_TYPE(reply), G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, done, request);
}

static void
on_saved(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    Request *request = data;

    if (reply)
        g_dbus_method_invocation_return_value(request->call, NULL);
    finish(request, error);
}

static gboolean
sign(const Request *request, GError **error)
{
    const PrPolicy *accepted = pr_trust_accepted(request->trust, request->uuid);
    g_autoptr(PrKeyPair) key = pr_key_pair_load(PR_LOCAL_KEY, PR_HALF_PRIVATE, error);
    g_autoptr(GHashTable) data = pr_profile_get_data(request->profile);

    if (!key || !pr_key_pair_sign(key, data, request->uuid, accepted ? accepted->serial : 0, error))
        return FALSE;
    pr_profile_set_data(request->profile, data);
    return TRUE;
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    g_autoptr(GError) error = NULL;
    Request *request = data;

    if (authorized && sign(request, &error))
        call_nm(request, "Update",
                g_variant_new("(@*)",
                              nm_connection_to_dbus(request->profile, NM_CONNECTION_SERIALIZE_ALL)),
                "()", on_saved);
    else
        finish(request, error);
}

/* All of the changes or none: a part would let the rest hide behind it. */
static char *
describe_changes(const Request *request, const PrPolicy *policy)
{
    g_autoptr(GPtrArray) changes =
        pr_policy_list_changes(pr_trust_accepted(request->trust, request->uuid), policy);
    g_autofree char *text = pr_text_join(changes, "\n");

    if (strlen(text) <= LONGEST_PROMPT)
        return g_steal_pointer(&text);
    return g_strdup_printf(_("%u changes, too many to show; “procroute status --json” lists them"),
                           changes->len);
}

static gboolean
is_signed_already(const Request *request, const PrPolicy *policy)
{
    const PrPolicy *accepted = pr_trust_accepted(request->trust, request->uuid);
    g_autofree char *old = accepted ? pr_policy_signed_text(accepted, request->uuid) : NULL;
    g_autofree char *new = pr_policy_signed_text(policy, request->uuid);

    return accepted && g_strcmp0(old, new) == 0 &&
           g_strcmp0(accepted->signature, policy->signature) == 0;
}

static gboolean
ask(Request *request, GError **error)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(request->profile);
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    g_autofree char *digest = pr_policy_digest(policy);
    g_autoptr(GHashTable) details = pr_data_new();

    if (!pr_profile_is_policy(request->profile) || !pr_profile_is_system_wide(request->profile) ||
        g_strcmp0(nm_connection_get_uuid(request->profile), request->uuid) != 0)
        return pr_fail(error, PR_ERROR_INVALID, _("this profile is not a system-wide policy"));
    if (g_str_equal(pr_trust_signer(request->trust, request->uuid), "fleet"))
        return pr_fail(error, PR_ERROR_INVALID,
                       _("this policy is signed by your organization; ask its administrator"));
    if (!g_file_test(PR_LOCAL_KEY, G_FILE_TEST_EXISTS))
        return pr_fail(error, PR_ERROR_INVALID,
                       _("this machine has no key of its own; run “sudo procroute lock”"));
    if (!g_str_equal(digest, request->digest))
        return pr_fail(error, PR_ERROR_FAILED, _("the policy changed meanwhile; try again"));
    g_hash_table_insert(details, g_strdup("policy"),
                        pr_text_quote(nm_connection_get_id(request->profile)));
    g_hash_table_insert(details, g_strdup("changes"), describe_changes(request, policy));
    if (is_signed_already(request, policy)) {
        g_dbus_method_invocation_return_value(request->call, NULL);
        finish(request, NULL);
    } else {
        pr_authorize_ask(request->call, details, on_authorized, request);
    }
    return TRUE;
}

static void
on_read(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    g_autoptr(GVariant) settings = reply ? g_variant_get_child_value(reply, 0) : NULL;
    Request *request = data;

    if (settings)
        request->profile = nm_simple_connection_new_from_dbus(settings, &error);
    if (!request->profile || !ask(request, &error))
        finish(request, error);
}

static void
on_found(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    Request *request = data;

    if (!reply) {
        finish(request, error);
        return;
    }
    g_variant_get(reply, "(o)", &request->path);
    call_nm(request, "GetSettings", NULL, "(a{sa{sv}})", on_read);
}

void
pr_sign_serve(const PrTrust *trust, GDBusMethodInvocation *call)
{
    Request *request = g_new(Request, 1);

    *request = (Request){trust, call, .path = NULL};
    g_variant_get(g_dbus_method_invocation_get_parameters(call), "(&s&s)", &request->uuid,
                  &request->digest);
    call_nm(request, "GetConnectionByUuid", g_variant_new("(s)", request->uuid), "(o)", on_found);
}

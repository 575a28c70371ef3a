/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-client.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "pr-closed.h"

#include <unistd.h>

/* Hashing a large executable can take this long on a slow disk. */
#define TIMEOUT_MS 120000

/* The bus may wait out its own limit for a daemon that has ended at once. */
#define FAILED_DAEMON_TIMEOUT_MS 10000

static gboolean
has_failed(PrApi *api)
{
    g_autofree char *owner = g_dbus_proxy_get_name_owner(G_DBUS_PROXY(api));

    return !owner && pr_closed_is_set();
}

PrApi *
pr_client_new(gboolean start, GError **error)
{
    GDBusProxyFlags flags = G_DBUS_PROXY_FLAGS_DO_NOT_LOAD_PROPERTIES |
                            (start ? G_DBUS_PROXY_FLAGS_DO_NOT_AUTO_START_AT_CONSTRUCTION
                                   : G_DBUS_PROXY_FLAGS_DO_NOT_AUTO_START);
    PrApi *api = pr_api_proxy_new_for_bus_sync(G_BUS_TYPE_SYSTEM, flags, PR_BUS_NAME, PR_BUS_PATH,
                                               NULL, error);

    if (api)
        g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api),
                                         has_failed(api) ? FAILED_DAEMON_TIMEOUT_MS : TIMEOUT_MS);
    else
        g_prefix_error(error, _("cannot reach the system bus; start dbus: "));
    return api;
}

gboolean
pr_client_explain(GError **error)
{
    g_autoptr(GError) cause = error ? g_steal_pointer(error) : NULL;
    g_autofree char *closed = pr_closed_describe();

    if (!cause)
        return FALSE;
    g_dbus_error_strip_remote_error(cause);
    if (g_error_matches(cause, G_DBUS_ERROR, G_DBUS_ERROR_INVALID_ARGS))
        return pr_fail(error, PR_ERROR_AMBIGUOUS, "%s", cause->message);
    if (pr_client_is_only_unsaved(cause))
        return pr_fail(error, PR_ERROR_UNSAVED, "%s", cause->message);
    if (g_error_matches(cause, G_DBUS_ERROR, G_DBUS_ERROR_FAILED) ||
        g_error_matches(cause, G_DBUS_ERROR, G_DBUS_ERROR_ACCESS_DENIED))
        return pr_fail(error, PR_ERROR_FAILED, "%s", cause->message);
    if (closed)
        return pr_fail(error, PR_ERROR_NOT_FOUND, "%s", closed);
    return pr_fail(error, PR_ERROR_NOT_FOUND,
                   _("procrouted is not running or does not answer (%s); start it with “sudo "
                     "systemctl start procrouted”, and see “journalctl -u procrouted” if it stops"),
                   cause->message);
}

gboolean
pr_client_is_only_unsaved(const GError *error)
{
    return g_error_matches(error, G_DBUS_ERROR, G_DBUS_ERROR_IO_ERROR) ||
           g_error_matches(error, PR_ERROR, PR_ERROR_UNSAVED);
}

gboolean
pr_client_commit(GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);

    return api && (pr_api_call_sync_sync(api, NULL, error) || pr_client_explain(error));
}

gboolean
pr_client_sync(GError **error)
{
    g_autoptr(GError) failure = NULL;

    if (pr_client_commit(&failure) || pr_client_is_only_unsaved(failure))
        return TRUE;
    g_propagate_error(error, g_steal_pointer(&failure));
    return FALSE;
}

JsonObject *
pr_client_get_status(GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    g_autofree char *text = NULL;

    if (!api || !(pr_api_call_get_status_sync(api, &text, NULL, error) || pr_client_explain(error)))
        return NULL;
    return pr_json_parse_object(text, error);
}

JsonObject *
pr_client_find_policy(JsonObject *status, const char *uuid)
{
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;

    for (guint i = 0; policies && i < json_array_get_length(policies); i++) {
        if (g_strcmp0(pr_json_text(json_array_get_object_element(policies, i), "uuid"), uuid) == 0)
            return json_array_get_object_element(policies, i);
    }
    return NULL;
}

gboolean
pr_client_is_managed(JsonObject *status, const char *uuid)
{
    JsonObject *policy = pr_client_find_policy(status, uuid);

    return (status && g_strcmp0(pr_json_text(status, "lock"), "fleet") == 0) ||
           (policy && g_strcmp0(pr_json_text(policy, "signed"), "fleet") == 0);
}

const char *
pr_client_find_contact(JsonObject *status, const char *uuid)
{
    JsonObject *policy = pr_client_find_policy(status, uuid);

    return policy ? pr_json_text(policy, "contact") : NULL;
}

gboolean
pr_client_read_log(PrLogReader *reader, GError **error)
{
    for (gboolean more = TRUE; more;) {
        g_auto(GStrv) lines = NULL;
        char *next;

        if (!pr_api_call_get_log_sync(reader->api, reader->cursor ? reader->cursor : "",
                                      reader->since, &lines, &next, &more, NULL, error))
            return pr_client_explain(error);
        g_free(reader->cursor);
        reader->cursor = next;
        for (char **line = lines; *line; line++)
            reader->each(*line, reader->data);
    }
    return TRUE;
}

PrProgram
pr_client_read_program(JsonObject *record)
{
    return (PrProgram){
        g_strdup(pr_json_text(record, "exe")),     g_strdup(pr_json_text(record, "script")),
        g_strdup(pr_json_text(record, "flatpak")), g_strdup(pr_json_text(record, "snap")),
        g_strdup(pr_json_text(record, "parent")),  g_strdup(pr_json_text(record, "variable"))};
}

gboolean
pr_client_has_program(JsonObject *policy, const char *exe)
{
    JsonArray *apps = policy ? json_object_get_array_member(policy, "apps") : NULL;

    for (guint i = 0; apps && i < json_array_get_length(apps); i++) {
        JsonArray *paths =
            json_object_get_array_member(json_array_get_object_element(apps, i), "exe");

        for (guint j = 0; j < json_array_get_length(paths); j++) {
            if (g_str_equal(json_array_get_string_element(paths, j), exe))
                return TRUE;
        }
    }
    return FALSE;
}

gboolean
pr_client_port_is_anothers(const char *address, guint16 port)
{
    g_autoptr(PrApi) api = pr_client_new(FALSE, NULL);
    g_autofree char *text = NULL;
    g_autoptr(JsonObject) answer = NULL;

    if (api && pr_api_call_explain_sync(api, getpid(), 0, address, "tcp", port, NULL, &text, NULL,
                                        NULL, NULL))
        answer = pr_json_parse_object(text, NULL);
    return answer && json_object_get_boolean_member_with_default(answer, "other_user", FALSE);
}

JsonObject *
pr_client_find_app(JsonObject *policy, const char *name)
{
    JsonArray *apps = policy && name ? json_object_get_array_member(policy, "apps") : NULL;

    for (guint i = 0; apps && i < json_array_get_length(apps); i++) {
        if (g_strcmp0(pr_json_text(json_array_get_object_element(apps, i), "name"), name) == 0)
            return json_array_get_object_element(apps, i);
    }
    return NULL;
}

char *
pr_client_read_peer(JsonObject *record)
{
    const char *address = pr_json_text(record, "dst"), *host = pr_json_text(record, "host");

    return address && host ? g_strdup_printf("%s (%s)", host, address) : g_strdup(address);
}

JsonArray *
pr_client_list_shells(JsonObject *status)
{
    return status && json_object_has_member(status, "shells")
               ? json_object_get_array_member(status, "shells")
               : NULL;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-live.h"

#include "apps/pr-launchers.h"
#include "base/pr-json.h"
#include "base/pr-names.h"
#include "data/pr-api.h"
#include "pr-denials.h"
#include "profile/pr-profile.h"
#include "profile/pr-vpn.h"

#include <unistd.h>

#define RECENT G_TIME_SPAN_DAY
#define TIMEOUT_MS 10000

/* One call of a kind at a time; news that comes meanwhile asks once more. */
typedef struct {
    gboolean busy;
    gboolean again;
} Call;

struct _PrLive {
    GObject parent;
    GCancellable *cancellable;
    char *uuid;
    PrApi *api;
    NMClient *client;
    PrDaemonState daemon;
    JsonNode *status;
    Call status_call;
    Call log_call;
    char *cursor;
    gboolean log_has_more;
    GPtrArray *denials;
    GPtrArray *launchers;
};

G_DEFINE_TYPE(PrLive, pr_live, G_TYPE_OBJECT)

static void ask_status(PrLive *live);
static void ask_log(PrLive *live);

/* If so, the PrLive is gone. */
static gboolean
was_cancelled(const GError *error)
{
    return g_error_matches(error, G_IO_ERROR, G_IO_ERROR_CANCELLED);
}

static gboolean
call_begin(Call *call)
{
    call->again = call->busy;
    call->busy = TRUE;
    return !call->again;
}

static gboolean
call_end(Call *call)
{
    call->busy = FALSE;
    return call->again;
}

static void
set_status(PrLive *live, const char *json)
{
    g_clear_pointer(&live->status, json_node_unref);
    live->status = json ? json_from_string(json, NULL) : NULL;
    live->daemon = live->status ? PR_DAEMON_PRESENT : PR_DAEMON_ABSENT;
    g_signal_emit_by_name(live, "status");
}

static void
on_status(GObject *api, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *json = NULL;
    PrLive *live = data;

    pr_api_call_get_status_finish(PR_API(api), &json, result, &error);
    if (was_cancelled(error))
        return;
    if (call_end(&live->status_call))
        ask_status(live);
    set_status(live, json);
}

static void
ask_status(PrLive *live)
{
    if (call_begin(&live->status_call))
        pr_api_call_get_status(live->api, live->cancellable, on_status, live);
}

/* Naming a denial's app reads files. */
static void
read_denials(GTask *task, G_GNUC_UNUSED gpointer source, gpointer lines,
             G_GNUC_UNUSED GCancellable *cancellable)
{
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();
    GPtrArray *fresh = pr_denials_new();

    for (char **line = lines; line && *line; line++)
        pr_denials_add(fresh, *line, getuid());
    for (guint i = 0; i < fresh->len; i++)
        pr_denial_resolve(fresh->pdata[i], points);
    g_task_return_pointer(task, fresh, (GDestroyNotify)g_ptr_array_unref);
}

static void
on_denials_read(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    g_autoptr(GPtrArray) fresh = g_task_propagate_pointer(G_TASK(result), NULL);
    PrLive *live = data;

    if (!fresh)
        return;
    pr_denials_merge(live->denials, fresh);
    if (call_end(&live->log_call) || live->log_has_more)
        ask_log(live);
    if (!live->log_has_more)
        g_signal_emit_by_name(live, "denials");
}

static void
on_log(GObject *api, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GTask) task = NULL;
    GStrv lines = NULL;
    char *next = NULL;
    gboolean more = FALSE;
    PrLive *live = data;

    pr_api_call_get_log_finish(PR_API(api), &lines, &next, &more, result, &error);
    if (was_cancelled(error))
        return;
    if (next) {
        g_free(live->cursor);
        live->cursor = next;
    }
    live->log_has_more = more;
    task = g_task_new(NULL, live->cancellable, on_denials_read, live);
    g_task_set_task_data(task, lines, (GDestroyNotify)g_strfreev);
    g_task_run_in_thread(task, read_denials);
}

static void
ask_log(PrLive *live)
{
    if (call_begin(&live->log_call))
        pr_api_call_get_log(live->api, live->cursor, g_get_real_time() - RECENT, live->cancellable,
                            on_log, live);
}

static void
ask_all(PrLive *live)
{
    ask_status(live);
    ask_log(live);
}

static void
on_proxy(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    PrApi *api = pr_api_proxy_new_for_bus_finish(result, &error);
    PrLive *live = data;

    if (!api) {
        if (!was_cancelled(error))
            set_status(live, NULL);
        return;
    }
    live->api = api;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), TIMEOUT_MS);
    g_signal_connect_object(api, "changed", G_CALLBACK(ask_status), live, G_CONNECT_SWAPPED);
    g_signal_connect_object(api, "logged", G_CALLBACK(ask_log), live, G_CONNECT_SWAPPED);
    g_signal_connect_object(api, "notify::g-name-owner", G_CALLBACK(ask_all), live,
                            G_CONNECT_SWAPPED);
    ask_all(live);
}

static void
on_profiles_changed(PrLive *live)
{
    g_signal_emit_by_name(live, "vpns");
}

static void
on_client(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    NMClient *client = nm_client_new_finish(result, NULL);
    PrLive *live = data;

    if (!client)
        return;
    live->client = client;
    g_signal_connect_object(client, "notify::" NM_CLIENT_CONNECTIONS,
                            G_CALLBACK(on_profiles_changed), live, G_CONNECT_SWAPPED);
    g_signal_connect_object(client, "notify::" NM_CLIENT_ACTIVE_CONNECTIONS,
                            G_CALLBACK(on_profiles_changed), live, G_CONNECT_SWAPPED);
    on_profiles_changed(live);
}

static void
list_launchers(GTask *task, G_GNUC_UNUSED gpointer source, G_GNUC_UNUSED gpointer data,
               G_GNUC_UNUSED GCancellable *cancellable)
{
    g_task_return_pointer(task, pr_launchers_list(), (GDestroyNotify)g_ptr_array_unref);
}

static void
on_launchers(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    GPtrArray *launchers = g_task_propagate_pointer(G_TASK(result), NULL);
    PrLive *live = data;

    if (!launchers)
        return;
    live->launchers = launchers;
    g_signal_emit_by_name(live, "launchers");
}

static void
finalize(GObject *object)
{
    PrLive *live = PR_LIVE(object);

    g_cancellable_cancel(live->cancellable);
    g_object_unref(live->cancellable);
    g_free(live->uuid);
    g_clear_object(&live->api);
    g_clear_object(&live->client);
    g_clear_pointer(&live->status, json_node_unref);
    g_free(live->cursor);
    g_ptr_array_unref(live->denials);
    g_clear_pointer(&live->launchers, g_ptr_array_unref);
    G_OBJECT_CLASS(pr_live_parent_class)->finalize(object);
}

static void
pr_live_class_init(PrLiveClass *class)
{
    static const char *const signals[] = {"status", "denials", "vpns", "launchers"};

    G_OBJECT_CLASS(class)->finalize = finalize;
    for (guint i = 0; i < G_N_ELEMENTS(signals); i++)
        g_signal_new(signals[i], G_TYPE_FROM_CLASS(class), G_SIGNAL_RUN_LAST, 0, NULL, NULL, NULL,
                     G_TYPE_NONE, 0);
    g_signal_new("refused", G_TYPE_FROM_CLASS(class), G_SIGNAL_RUN_LAST, 0, NULL, NULL, NULL,
                 G_TYPE_NONE, 1, G_TYPE_STRING);
}

static void
pr_live_init(PrLive *live)
{
    live->cancellable = g_cancellable_new();
    live->cursor = g_strdup("");
    live->denials = pr_denials_new();
}

PrLive *
pr_live_new(const char *uuid)
{
    PrLive *live = g_object_new(pr_live_get_type(), NULL);
    g_autoptr(GTask) task = g_task_new(NULL, live->cancellable, on_launchers, live);

    live->uuid = g_strdup(uuid);
    /* Looking at a policy should not start a daemon that someone has stopped. */
    pr_api_proxy_new_for_bus(G_BUS_TYPE_SYSTEM,
                             G_DBUS_PROXY_FLAGS_DO_NOT_LOAD_PROPERTIES |
                                 G_DBUS_PROXY_FLAGS_DO_NOT_AUTO_START,
                             PR_BUS_NAME, PR_BUS_PATH, live->cancellable, on_proxy, live);
    nm_client_new_async(live->cancellable, on_client, live);
    g_task_run_in_thread(task, list_launchers);
    return live;
}

PrDaemonState
pr_live_daemon(PrLive *live)
{
    return live->daemon;
}

static JsonArray *
list_of(JsonObject *object, const char *member)
{
    JsonNode *node = object ? json_object_get_member(object, member) : NULL;

    return node && JSON_NODE_HOLDS_ARRAY(node) ? json_node_get_array(node) : NULL;
}

static JsonObject *
whole_status(PrLive *live)
{
    return live->status ? json_node_get_object(live->status) : NULL;
}

static JsonObject *
own_status(PrLive *live)
{
    JsonArray *policies = list_of(whole_status(live), "policies");

    for (guint i = 0; policies && i < json_array_get_length(policies); i++) {
        JsonObject *policy = json_array_get_object_element(policies, i);

        if (g_strcmp0(json_object_get_string_member(policy, "uuid"), live->uuid) == 0)
            return policy;
    }
    return NULL;
}

static const char *
text_of(JsonObject *object, const char *member)
{
    return object ? json_object_get_string_member_with_default(object, member, NULL) : NULL;
}

const char *
pr_live_text(PrLive *live, const char *member)
{
    return text_of(own_status(live), member);
}

const char *
pr_live_lock(PrLive *live)
{
    return text_of(whole_status(live), "lock");
}

gboolean
pr_live_is_paused(PrLive *live, const char **until)
{
    JsonObject *status = whole_status(live);

    if (until)
        *until = status ? pr_json_text(status, "paused_until") : NULL;
    return status && json_object_get_boolean_member_with_default(status, "paused", FALSE);
}

static void
on_paused(GObject *api, GAsyncResult *result, gpointer live)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply = g_dbus_proxy_call_finish(G_DBUS_PROXY(api), result, &error);

    if (reply || was_cancelled(error))
        return;
    g_dbus_error_strip_remote_error(error);
    g_signal_emit_by_name(live, "refused", error->message);
}

void
pr_live_pause(PrLive *live, guint32 seconds)
{
    g_dbus_proxy_call(G_DBUS_PROXY(live->api), "Pause", g_variant_new("(u)", seconds),
                      G_DBUS_CALL_FLAGS_ALLOW_INTERACTIVE_AUTHORIZATION, G_MAXINT,
                      live->cancellable, on_paused, live);
}

void
pr_live_add_list(PrLive *live, const char *member, GPtrArray *strings)
{
    JsonArray *list =
        list_of(g_str_equal(member, "warnings") ? whole_status(live) : own_status(live), member);

    for (guint i = 0; list && i < json_array_get_length(list); i++)
        g_ptr_array_add(strings, g_strdup(json_array_get_string_element(list, i)));
}

GPtrArray *
pr_live_list_helpers(PrLive *live, const char *app)
{
    JsonArray *apps = list_of(own_status(live), "apps");
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; apps && i < json_array_get_length(apps); i++) {
        JsonObject *entry = json_array_get_object_element(apps, i);
        JsonArray *list =
            g_strcmp0(text_of(entry, "name"), app) == 0 ? list_of(entry, "helpers") : NULL;

        for (guint j = 0; list && j < json_array_get_length(list); j++)
            g_ptr_array_add(paths, g_strdup(json_array_get_string_element(list, j)));
    }
    return paths;
}

static void
add_routes(GArray *prefixes, NMIPConfig *config)
{
    const GPtrArray *routes = config ? nm_ip_config_get_routes(config) : NULL;

    for (guint i = 0; routes && i < routes->len; i++) {
        guint length = nm_ip_route_get_prefix(routes->pdata[i]);
        guint8 bytes[16];
        PrPrefix prefix;

        nm_ip_route_get_dest_binary(routes->pdata[i], bytes);
        prefix = pr_prefix_from_bytes(nm_ip_route_get_family(routes->pdata[i]), bytes, length);
        /* A catch-all route is no place inside. */
        if (length > 3)
            g_array_append_val(prefixes, prefix);
    }
}

static gboolean
is_guarded(NMActiveConnection *active, const PrPolicy *policy)
{
    NMRemoteConnection *profile = nm_active_connection_get_connection(active);
    g_autoptr(PrVpn) vpn = profile ? pr_vpn_from_profile(NM_CONNECTION(profile)) : NULL;

    return vpn && pr_vpn_is_named_in(vpn, policy);
}

GArray *
pr_live_routes(PrLive *live, const PrPolicy *policy)
{
    const GPtrArray *active = live->client ? nm_client_get_active_connections(live->client) : NULL;
    g_autoptr(GPtrArray) learned = g_ptr_array_new_with_free_func(g_free);
    GArray *prefixes = g_array_copy(policy->protect);

    pr_live_add_list(live, "internal", learned);
    for (guint i = 0; i < learned->len; i++)
        pr_prefixes_add_text(prefixes, learned->pdata[i]);
    for (guint i = 0; active && !learned->len && i < active->len; i++) {
        if (is_guarded(active->pdata[i], policy)) {
            add_routes(prefixes, nm_active_connection_get_ip4_config(active->pdata[i]));
            add_routes(prefixes, nm_active_connection_get_ip6_config(active->pdata[i]));
        }
    }
    pr_prefixes_sort_unique(prefixes);
    return prefixes;
}

static int
compare_vpns(gconstpointer a, gconstpointer b)
{
    return g_utf8_collate((*(PrVpn *const *)a)->name, (*(PrVpn *const *)b)->name);
}

GPtrArray *
pr_live_list_vpns(PrLive *live)
{
    const GPtrArray *profiles = live->client ? nm_client_get_connections(live->client) : NULL;
    GPtrArray *vpns = profiles ? pr_vpns_new() : NULL;

    for (guint i = 0; profiles && i < profiles->len; i++) {
        PrVpn *vpn = pr_vpn_from_profile(profiles->pdata[i]);

        if (vpn)
            g_ptr_array_add(vpns, vpn);
    }
    if (vpns)
        g_ptr_array_sort(vpns, compare_vpns);
    return vpns;
}

gboolean
pr_live_has_profile(PrLive *live, const char *name)
{
    NMRemoteConnection *profile =
        live->client ? nm_client_get_connection_by_id(live->client, name) : NULL;

    return profile && g_strcmp0(nm_connection_get_uuid(NM_CONNECTION(profile)), live->uuid) != 0;
}

gboolean
pr_live_storage_splits_keys(PrLive *live)
{
    return live->client && pr_profile_storage_splits_keys(live->client);
}

const GPtrArray *
pr_live_denials(PrLive *live)
{
    return live->denials;
}

const GPtrArray *
pr_live_launchers(PrLive *live)
{
    return live->launchers;
}

gboolean
pr_live_is_internal(PrLive *live, const PrPrefix *prefix)
{
    JsonArray *list = list_of(own_status(live), "internal");

    for (guint i = 0; list && i < json_array_get_length(list); i++) {
        PrPrefix internal;

        if (pr_prefix_parse(json_array_get_string_element(list, i), &internal, NULL) &&
            pr_prefix_contains(&internal, prefix))
            return TRUE;
    }
    return FALSE;
}

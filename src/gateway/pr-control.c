/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-control.h"

#include "base/pr-error.h"
#include "loader/pr-admission.h"
#include "pr-report.h"

#include <gio/gunixsocketaddress.h>
#include <glib-unix.h>
#include <sys/stat.h>

#define SERVE_SECONDS 2
#define ASK_SECONDS 120

static char *
socket_path(const PrGateway *gateway)
{
    return g_build_filename(gateway->directory, "control", NULL);
}

static char *
read_line(GSocketConnection *connection, GError **error)
{
    g_autoptr(GDataInputStream) input =
        g_data_input_stream_new(g_io_stream_get_input_stream(G_IO_STREAM(connection)));

    g_filter_input_stream_set_close_base_stream(G_FILTER_INPUT_STREAM(input), FALSE);
    return g_data_input_stream_read_line(input, NULL, NULL, error);
}

static gboolean
write_line(GSocketConnection *connection, const char *text, GError **error)
{
    return g_output_stream_printf(g_io_stream_get_output_stream(G_IO_STREAM(connection)), NULL,
                                  NULL, error, "%s\n", text);
}

static JsonObject *
serve(PrGateway *gateway, const char *request)
{
    gboolean reload = g_str_has_prefix(request, PR_REQUEST_RELOAD);
    g_autoptr(GError) error = NULL;
    JsonObject *report;

    pr_gateway_flush(gateway);
    if (reload)
        pr_gateway_reload(gateway, g_str_equal(request, PR_REQUEST_RELOAD), &error);
    report = pr_report_new(gateway);
    if (reload)
        pr_report_log(report);
    if (error)
        pr_json_set_text(report, "error", error->message);
    return report;
}

static gboolean
on_incoming(PrGateway *gateway, GSocketConnection *connection)
{
    g_autofree char *request = NULL;
    g_autoptr(JsonObject) report = NULL;
    g_autofree char *text = NULL;

    g_socket_set_timeout(g_socket_connection_get_socket(connection), SERVE_SECONDS);
    request = read_line(connection, NULL);
    report = request ? serve(gateway, request) : NULL;
    text = report ? pr_json_object_to_string(report) : NULL;
    if (text)
        write_line(connection, text, NULL);
    return TRUE;
}

static gboolean
on_hangup(gpointer gateway)
{
    json_object_unref(serve(gateway, PR_REQUEST_RELOAD));
    return G_SOURCE_CONTINUE;
}

gboolean
pr_control_listen(PrGateway *gateway, GError **error)
{
    g_autofree char *path = socket_path(gateway);
    g_autoptr(GSocketAddress) address = g_unix_socket_address_new(path);
    /* It lasts as long as the process. */
    static GSocketService *service;
    mode_t mask = umask(0077);
    gboolean listening;

    unlink(path);
    service = g_socket_service_new();
    listening =
        g_socket_listener_add_address(G_SOCKET_LISTENER(service), address, G_SOCKET_TYPE_STREAM,
                                      G_SOCKET_PROTOCOL_DEFAULT, NULL, NULL, error);
    umask(mask);
    g_signal_connect_swapped(service, "incoming", G_CALLBACK(on_incoming), gateway);
    g_unix_signal_add(SIGHUP, on_hangup, gateway);
    return listening;
}

static GSocketConnection *
dial(const PrGateway *gateway, GError **error)
{
    g_autofree char *path = socket_path(gateway);
    g_autoptr(GSocketAddress) address = g_unix_socket_address_new(path);
    g_autoptr(GSocketClient) client = g_socket_client_new();
    GSocketConnection *connection;

    g_socket_client_set_timeout(client, ASK_SECONDS);
    connection = g_socket_client_connect(client, G_SOCKET_CONNECTABLE(address), NULL, NULL);
    if (!connection)
        pr_fail(error, PR_ERROR_NOT_FOUND,
                pr_admission_is_attached(gateway->interface)
                    ? _("no gateway is running for %s, though its last policy is still enforced; "
                        "start it")
                    : _("no gateway is running for %s, and nothing is enforced there; start it"),
                gateway->interface);
    return connection;
}

JsonObject *
pr_control_ask(const PrGateway *gateway, const char *request, GError **error)
{
    g_autoptr(GSocketConnection) connection = dial(gateway, error);
    g_autoptr(JsonObject) report = NULL;
    g_autofree char *text = NULL;

    if (!connection || !write_line(connection, request, error))
        return NULL;
    text = read_line(connection, NULL);
    if (text)
        report = pr_json_parse_object(text, error);
    else
        pr_fail(error, PR_ERROR_FAILED, _("the gateway did not answer; see its journal"));
    if (report && pr_json_text(report, "error")) {
        pr_fail(error, PR_ERROR_FAILED, "%s", pr_json_text(report, "error"));
        return NULL;
    }
    return g_steal_pointer(&report);
}

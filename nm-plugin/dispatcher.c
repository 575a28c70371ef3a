/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The pre-up hook: tells the daemon which link a VPN uses and waits for it, so that “connected”
 * means enforced and usable. Safety does not rest on it: the kernel holds a new tunnel anyway. */
#include "base/pr-error.h"
#include "fallback/pr-fallback-routes.h"
#include "fallback/pr-fallback.h"
#include "ipc/pr-client.h"
#include "ipc/pr-closed.h"

#include <net/if.h>
#include <string.h>

#define WAIT_MS 3000

static gboolean
is_wireguard(const char *link)
{
    g_autofree char *path = g_build_filename("/sys/class/net", link, "uevent", NULL);
    g_autofree char *text = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) && strstr(text, "DEVTYPE=wireguard");
}

static gboolean
name_tunnel(const char *uuid, const char *link, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);

    if (!api)
        return FALSE;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), WAIT_MS);
    return pr_api_call_name_tunnel_sync(
        api, uuid, link && g_utf8_validate(link, -1, NULL) ? link : "", NULL, error);
}

/* In the daemon's place. */
static void
close_routes(const char *uuid, const char *link)
{
    g_autoptr(GError) unsaved = NULL;
    g_autoptr(GError) error = NULL;

    if (!pr_fallback_routes_save(uuid, link ? if_nametoindex(link) : 0, &unsaved))
        g_printerr("procroute: %s\n", unsaved->message);
    if (!pr_fallback_apply(&error))
        g_printerr("procroute: %s\n", error->message);
}

int
main(int argc, char **argv)
{
    const char *uuid = g_getenv("CONNECTION_UUID"), *link = g_getenv("VPN_IP_IFACE");
    g_autoptr(GError) error = NULL;

    if (argc < 3 || !uuid)
        return 0;
    if (g_str_equal(argv[2], "pre-up") && is_wireguard(argv[1]))
        link = argv[1];
    else if (!g_str_equal(argv[2], "vpn-pre-up"))
        return 0;
    pr_i18n_init();
    /* First, since the wait for a daemon that cannot start is a long one. */
    if (pr_closed_is_set())
        close_routes(uuid, link);
    if (name_tunnel(uuid, link, &error))
        return 0;
    close_routes(uuid, link);
    pr_client_explain(&error);
    g_printerr("procroute: %s\n", error->message);
    return 1;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-work-browser.h"

#include "policy/pr-host-name.h"
#include "pr-menu.h"

#include <gio/gdesktopappinfo.h>

/* Every link waits this long while the DNS server does not answer. */
#define LOOKUP_MS 1500

/* Chooses among the work copies of a status. */
typedef gboolean (*Test)(const PrSite *site, JsonObject *policy, JsonObject *app);

void
pr_work_browser_free(PrWorkBrowser *browser)
{
    g_free(browser->app);
    g_object_unref(browser->entry);
    g_free(browser);
}

PrWorkBrowser *
pr_work_browser_from_app(JsonObject *policy, JsonObject *app)
{
    g_autoptr(GPtrArray) launchers =
        app && pr_menu_has_work_copy(app) ? pr_launchers_list_roots() : NULL;
    const PrLauncher *launcher =
        launchers ? pr_launchers_find_file(launchers, pr_json_text(app, "program")) : NULL;
    g_autoptr(GKeyFile) file =
        launcher && launcher->is_browser ? pr_menu_describe_work_copy(policy, app, launcher) : NULL;
    GDesktopAppInfo *entry = file ? g_desktop_app_info_new_from_keyfile(file) : NULL;
    PrWorkBrowser *browser = entry ? g_new(PrWorkBrowser, 1) : NULL;

    if (browser)
        *browser = (PrWorkBrowser){g_strdup(pr_json_text(app, "name")), G_APP_INFO(entry)};
    return browser;
}

static PrWorkBrowser *
search_policy(JsonObject *policy, Test test, const PrSite *site)
{
    JsonArray *apps = json_object_get_array_member(policy, "apps");
    PrWorkBrowser *browser = NULL;

    for (guint i = 0; !browser && i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);

        if (pr_menu_has_work_copy(app) && (!test || test(site, policy, app)))
            browser = pr_work_browser_from_app(policy, app);
    }
    return browser;
}

static PrWorkBrowser *
search(JsonObject *status, Test test, const PrSite *site)
{
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;
    PrWorkBrowser *browser = NULL;

    for (guint i = 0; policies && !browser && i < json_array_get_length(policies); i++)
        browser = search_policy(json_array_get_object_element(policies, i), test, site);
    return browser;
}

PrWorkBrowser *
pr_work_browser_of_policy(JsonObject *policy)
{
    return search_policy(policy, NULL, NULL);
}

PrWorkBrowser *
pr_work_browser_for_site(JsonObject *status, const PrSite *site)
{
    return search(status, pr_site_is_granted, site);
}

static gboolean
may_match_an_address(G_GNUC_UNUSED const PrSite *site, JsonObject *policy, JsonObject *app)
{
    return g_strcmp0(pr_json_text(policy, "state"), "waiting") != 0 && pr_site_needs_address(app);
}

static void
keep_result(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer place)
{
    *(GAsyncResult **)place = g_object_ref(result);
}

static gboolean
give_up(gpointer cancellable)
{
    g_cancellable_cancel(cancellable);
    return G_SOURCE_CONTINUE;
}

static GList *
look_up(const char *host)
{
    g_autoptr(GResolver) resolver = g_resolver_get_default();
    g_autoptr(GCancellable) cancellable = g_cancellable_new();
    g_autoptr(GAsyncResult) result = NULL;
    guint timer = g_timeout_add(LOOKUP_MS, give_up, cancellable);

    g_resolver_lookup_by_name_async(resolver, host, cancellable, keep_result, &result);
    while (!result)
        g_main_context_iteration(NULL, TRUE);
    g_source_remove(timer);
    return g_resolver_lookup_by_name_finish(resolver, result, NULL);
}

static PrWorkBrowser *
search_by_address(JsonObject *status, const PrSite *site)
{
    g_autoptr(PrWorkBrowser) candidate = search(status, may_match_an_address, site);
    g_autolist(GInetAddress) addresses = candidate ? look_up(site->host) : NULL;
    PrWorkBrowser *browser = NULL;

    for (const GList *item = addresses; !browser && item; item = item->next) {
        g_autofree char *text = g_inet_address_to_string(item->data);
        PrPrefix peer;

        if (pr_prefix_parse(text, &peer, NULL))
            browser = pr_work_browser_for_site(status, &(PrSite){site->host, &peer, site->service});
    }
    return browser;
}

PrWorkBrowser *
pr_work_browser_for_link(JsonObject *status, const char *link)
{
    g_autoptr(GUri) uri = g_uri_parse(link, G_URI_FLAGS_PARSE_RELAXED | G_URI_FLAGS_ENCODED, NULL);
    const char *scheme = uri ? g_uri_get_scheme(uri) : "";
    int port = g_str_equal(scheme, "https") ? 443 : g_str_equal(scheme, "http") ? 80 : 0;
    g_autofree char *host = NULL;
    PrWorkBrowser *browser;
    PrPrefix peer = {.length = 128};
    PrSite site;

    if (!port || !g_uri_get_host(uri))
        return NULL;
    port = g_uri_get_port(uri) > 0 ? g_uri_get_port(uri) : port;
    site = (PrSite){.service = pr_service_of(PR_PROTO_TCP, port)};
    if (pr_addr_parse(g_uri_get_host(uri), &peer.addr))
        site.peer = &peer;
    else
        site.host = host = pr_host_name_parse(g_uri_get_host(uri), NULL);
    browser = pr_work_browser_for_site(status, &site);
    return browser || !host ? browser : search_by_address(status, &site);
}

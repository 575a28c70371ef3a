/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-block.h"

#include "apps/pr-launchers.h"
#include "apps/pr-program-name.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/pr-host-name.h"

#include <string.h>
#include <unistd.h>

static void
find_launcher(PrBlock *block)
{
    g_autoptr(GPtrArray) launchers = pr_launchers_list_roots();
    const PrLauncher *launcher = pr_launchers_find(launchers, block->denial->exe);

    block->name = launcher ? g_strdup(launcher->name) : NULL;
    block->icon = launcher && launcher->icon ? g_object_ref(launcher->icon) : NULL;
    block->is_browser = launcher && launcher->is_browser;
}

static char *
find_route(JsonObject *policy, const PrPrefix *peer)
{
    return pr_site_find_route(policy, "internal", peer);
}

/* A record has only the name, which two policies may share. */
static JsonObject *
find_policy(JsonObject *status, const PrDenial *denial)
{
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;
    JsonObject *found = NULL;

    for (guint i = 0; policies && i < json_array_get_length(policies); i++) {
        JsonObject *policy = json_array_get_object_element(policies, i);
        g_autofree char *route = find_route(policy, &denial->peer);

        if (g_strcmp0(pr_json_text(policy, "name"), denial->policy) == 0 && (route || !found))
            found = policy;
    }
    return found;
}

/* While the guarded VPN is up, its own routes come before another VPN's default route. */
static JsonObject *
find_overlapping_vpn(JsonObject *status, JsonObject *policy, const PrDenial *denial)
{
    JsonArray *vpns = status ? json_object_get_array_member(status, "overlapping") : NULL;
    g_autofree char *own_route = policy ? find_route(policy, &denial->peer) : NULL;

    for (guint i = 0; vpns && i < json_array_get_length(vpns); i++) {
        JsonObject *vpn = json_array_get_object_element(vpns, i);
        g_autofree char *route = find_route(vpn, &denial->peer);

        if (route && (!own_route || json_object_get_boolean_member(vpn, "named_routes")))
            return vpn;
    }
    return NULL;
}

/* If its command is granted already, the program was started without that. */
static void
find_target(PrDenial *denial, JsonObject *policy)
{
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();

    pr_denial_resolve(denial, points);
    if (g_str_equal(denial->reason, "no-identity") && !denial->target->is_appimage &&
        pr_client_has_program(policy, denial->target->value)) {
        pr_target_free(denial->target);
        denial->target = pr_target_from_logged_name(points, denial->exe);
    }
}

static gboolean
is_fit(PrBlock *block)
{
    const PrDenial *denial = block->denial;
    g_autofree char *address = pr_addr_to_string(denial->peer.addr);
    g_autoptr(GError) error = NULL;

    if (pr_denial_is_of_port(denial) && pr_client_port_is_anothers(address, denial->port))
        return FALSE;
    if (pr_denial_is_of_helper(denial))
        pr_target_check_helper(denial->target, &error);
    else if (!pr_denial_is_of_app(denial))
        pr_target_check(denial->target, &block->needs, &error);
    block->obstacle = error ? g_strconcat(error->message, ".", NULL) : NULL;
    return !error;
}

static PrSite
site_of(const PrDenial *denial)
{
    g_autoptr(PrGrant) wanted = pr_grant_parse(denial->grant, NULL);

    return (PrSite){*denial->host ? denial->host : NULL, &denial->peer,
                    pr_service_of(wanted->proto, denial->port)};
}

PrWorkBrowser *
pr_block_find_work_browser(const PrBlock *block, JsonObject *status)
{
    PrSite site = site_of(block->denial);

    /* A browser may try QUIC first. */
    site.service = pr_service_of(PR_PROTO_TCP, block->denial->port);
    return pr_work_browser_for_site(status, &site);
}

/* Whether a browser was refused a site only for want of a grant. */
static gboolean
is_visit(const PrBlock *block)
{
    static const char *const reasons[] = {"no-identity", "not-sealed", "no-grant", NULL};

    return block->is_browser && block->denial->port && !block->denial->inbound &&
           g_strv_contains(reasons, block->denial->reason);
}

/* Returns whether a work browser has the grant that the user's own browser lacks. */
static gboolean
find_work_browser(PrBlock *block, JsonObject *status, JsonObject *policy)
{
    const PrDenial *denial = block->denial;
    g_autoptr(PrWorkBrowser) same =
        pr_work_browser_from_app(policy, pr_client_find_app(policy, denial->app));

    if (same) {
        /* The work browser itself was refused. */
        g_free(block->name);
        block->name = g_strdup(g_app_info_get_name(same->entry));
        g_set_object(&block->icon, g_app_info_get_icon(same->entry));
        return FALSE;
    }
    block->work_browser = pr_block_find_work_browser(block, status);
    if (block->work_browser)
        return TRUE;
    if (!*denial->app)
        block->work_browser = pr_work_browser_of_policy(policy);
    return FALSE;
}

/* For a program that no file stands for. */
static void
find_shell(PrBlock *block, JsonObject *status, JsonObject *policy)
{
    JsonArray *apps = json_object_get_array_member(policy, "apps");
    JsonObject *usual = pr_client_find_app(policy, PR_DEFAULT_SHELL);
    PrSite site = site_of(block->denial);

    for (guint i = 0; !block->shell && i < json_array_get_length(apps); i++) {
        JsonObject *app = json_array_get_object_element(apps, i);

        if (g_strcmp0(pr_json_text(app, "start"), "shell") == 0 &&
            pr_site_is_granted(&site, policy, app))
            block->shell = g_strdup(pr_json_text(app, "name"));
    }
    if (block->shell) {
        block->remedy = PR_REMEDY_IN_SHELL;
    } else if (!pr_client_is_managed(status, pr_json_text(policy, "uuid")) &&
               (!usual || g_strcmp0(pr_json_text(usual, "start"), "shell") == 0)) {
        block->remedy = PR_REMEDY_SHELL;
        block->shell = g_strdup(PR_DEFAULT_SHELL);
        block->uuid = g_strdup(pr_json_text(policy, "uuid"));
    }
}

/* A tunnel that NetworkManager did not make has no profile to connect. */
static void
find_vpn_to_connect(PrBlock *block, JsonObject *policy)
{
    JsonArray *vpns = json_object_get_array_member(policy, "vpns");

    if (!json_array_get_length(vpns))
        return;
    block->vpn = g_strdup(json_array_get_string_element(vpns, 0));
    block->remedy = PR_REMEDY_CONNECT;
}

static void
find_grant(PrBlock *block, JsonObject *status, JsonObject *policy)
{
    PrDenial *denial = block->denial;

    find_target(denial, policy);
    block->changed = pr_changed_app_find(policy, denial);
    block->is_grantable = block->changed.name || (pr_denial_is_curable(denial) && is_fit(block));
    if (!block->is_grantable && !block->work_browser) {
        if (!denial->inbound && g_str_equal(denial->reason, "no-identity"))
            find_shell(block, status, policy);
        return;
    }
    block->uuid = g_strdup(pr_json_text(policy, "uuid"));
    block->route = find_route(policy, &denial->peer);
    block->contact = g_strdup(pr_client_find_contact(status, block->uuid));
    block->remedy = pr_client_is_managed(status, block->uuid) ? PR_REMEDY_REQUEST
                    : block->changed.name                     ? PR_REMEDY_REPIN
                    : pr_denial_is_of_port(denial)            ? PR_REMEDY_VIA
                    : pr_denial_is_of_helper(denial)          ? PR_REMEDY_HELPER
                                                              : PR_REMEDY_ALLOW;
}

static void
find_remedy(PrBlock *block)
{
    PrDenial *denial = block->denial;
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = find_policy(status, denial);
    JsonObject *vpn =
        pr_denial_is_of_port(denial) ? NULL : find_overlapping_vpn(status, policy, denial);

    if (policy && g_str_equal(denial->reason, "vpn-down")) {
        find_vpn_to_connect(block, policy);
    } else if (vpn) {
        block->uuid = g_strdup(pr_json_text(vpn, "uuid"));
        block->vpn = g_strdup(pr_json_text(vpn, "name"));
        block->remedy = PR_REMEDY_UNRELATED;
    } else if (policy && is_visit(block) && find_work_browser(block, status, policy)) {
        block->remedy = PR_REMEDY_OPEN;
        g_set_object(&block->icon, g_app_info_get_icon(block->work_browser->entry));
    } else if (policy) {
        find_grant(block, status, policy);
    }
}

PrBlock *
pr_block_new(const char *record)
{
    g_autoptr(GPtrArray) denials = pr_denials_new();
    PrBlock *block;

    pr_denials_add(denials, record, getuid());
    if (!denials->len)
        return NULL;
    block = g_new0(PrBlock, 1);
    block->denial = g_rc_box_acquire(denials->pdata[0]);
    find_launcher(block);
    find_remedy(block);
    return block;
}

void
pr_block_free(PrBlock *block)
{
    pr_denial_unref(block->denial);
    g_free(block->name);
    g_clear_object(&block->icon);
    g_free(block->uuid);
    g_free(block->vpn);
    g_free(block->route);
    g_free(block->contact);
    g_free(block->changed.name);
    g_free(block->shell);
    g_free(block->obstacle);
    g_clear_pointer(&block->work_browser, pr_work_browser_free);
    g_free(block);
}

static void
add_word(GStrvBuilder *words, const char *start, const char *end)
{
    g_autofree char *word = g_strconcat(start, end, NULL);

    g_strv_builder_add(words, word);
}

GStrv
pr_block_write_command(const PrBlock *block)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    g_autofree char *program = pr_target_name(block->denial->target);
    gboolean via = block->remedy == PR_REMEDY_VIA;

    if (block->remedy == PR_REMEDY_CONNECT)
        return g_strdupv((char *[]){"nmcli", "connection", "up", "id", block->vpn, NULL});
    g_strv_builder_add(words, BINDIR "/procroute");
    if (block->remedy == PR_REMEDY_REPIN) {
        const char *repin[] = {
            "repin", "--", block->uuid, block->changed.name, block->changed.moved ? program : NULL,
            NULL};

        for (const char **word = repin; *word; word++)
            g_strv_builder_add(words, *word);
        return g_strv_builder_end(words);
    }
    g_strv_builder_add(words, block->vpn ? "trust" : "allow");
    if (block->shell) {
        g_autoptr(GPtrArray) grants = pr_block_list_grants(block);
        const char *rest[] = {"--shell", "--", block->uuid, block->shell, grants->pdata[0]};

        for (guint i = 0; i < G_N_ELEMENTS(rest); i++)
            g_strv_builder_add(words, rest[i]);
        return g_strv_builder_end(words);
    }
    if (block->vpn)
        g_strv_builder_add(words, "--unrelated");
    else
        add_word(words, via ? "--via=" : "--helper=", via ? block->denial->app : program);
    if (block->needs.pin)
        g_strv_builder_add(words, "--pin");
    if (via && block->needs.plugins)
        g_strv_builder_add(words, "--plugins");
    g_strv_builder_add(words, "--");
    g_strv_builder_add(words, block->uuid);
    if (!block->vpn)
        g_strv_builder_add(words, via ? program : block->denial->app);
    return g_strv_builder_end(words);
}

static void
add_grant(GPtrArray *grants, const char *place, const char *service)
{
    g_autofree char *text = place ? g_strconcat(place, service, NULL) : NULL;

    if (text)
        pr_text_add_once(grants, text);
}

GPtrArray *
pr_block_list_grants(const PrBlock *block)
{
    const PrDenial *denial = block->denial;
    const char *service = strchr(denial->grant, ' ');
    g_autofree char *address = pr_prefix_to_string(&denial->peer);
    g_autofree char *name = *denial->host ? pr_host_name_parse(denial->host, NULL) : NULL;
    const char *host = name && !pr_host_name_is_wildcard(name) ? name : NULL;
    const char *domain = host ? strchr(host, '.') : NULL;
    g_autofree char *wildcard =
        domain && strchr(domain + 1, '.') ? g_strconcat("*", domain, NULL) : NULL;
    GPtrArray *grants = g_ptr_array_new_with_free_func(g_free);

    /* The name is what the program asked for, and its address may be another tomorrow. */
    add_grant(grants, domain ? host : address, service);
    add_grant(grants, domain ? host : address, "");
    add_grant(grants, wildcard ? wildcard : block->route, service);
    add_grant(grants, "vpn", "");
    return grants;
}

gboolean
pr_block_open_site(const PrBlock *block, const PrWorkBrowser *browser, GAppLaunchContext *context,
                   GError **error)
{
    const PrDenial *denial = block->denial;
    g_autofree char *name = *denial->host ? pr_host_name_parse(denial->host, NULL) : NULL;
    g_autofree char *address = pr_addr_to_string(denial->peer.addr);
    gboolean secure = denial->port % 1000 == 443;
    g_autofree char *link =
        g_uri_join(G_URI_FLAGS_NONE, secure ? "https" : "http", NULL, name ? name : address,
                   denial->port == 443 || denial->port == 80 ? -1 : denial->port, "/", NULL, NULL);
    g_autoptr(GList) links = g_list_append(NULL, link);

    return g_app_info_launch_uris(browser->entry, links, context, error);
}

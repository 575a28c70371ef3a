/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-links: stands in as the default browser. It opens a link in the work browser if that
 * has a grant for it, and else in the user's own. */
#include "base/pr-error.h"
#include "ipc/pr-client.h"
#include "pr-links.h"
#include "pr-work-browser.h"

/* With no answer, links still open in the user's own browser. */
#define STATUS_MS 3000

typedef struct {
    gboolean done;
    GError **error;
} Launch;

static JsonObject *
ask_status(void)
{
    g_autoptr(PrApi) api = pr_client_new(FALSE, NULL);
    g_autofree char *text = NULL;

    if (!api)
        return NULL;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), STATUS_MS);
    return pr_api_call_get_status_sync(api, &text, NULL, NULL) ? pr_json_parse_object(text, NULL)
                                                               : NULL;
}

static void
on_launched(GObject *browser, GAsyncResult *result, gpointer data)
{
    Launch *launch = data;

    g_app_info_launch_uris_finish(G_APP_INFO(browser), result, launch->error);
    launch->done = TRUE;
}

/* Waits, since a browser that the bus starts would lose the link if we ended first. */
static void
launch(GAppInfo *browser, char *link, GError **error)
{
    const char *token = g_getenv("XDG_ACTIVATION_TOKEN");
    g_autoptr(GAppLaunchContext) context =
        pr_links_context_new(token ? token : g_getenv("DESKTOP_STARTUP_ID"));
    g_autoptr(GList) links = link ? g_list_append(NULL, link) : NULL;
    Launch state = {FALSE, error};

    g_app_info_launch_uris_async(browser, links, context, NULL, on_launched, &state);
    while (!state.done)
        g_main_context_iteration(NULL, TRUE);
}

/* With no link, it starts the user's own browser. */
static void
open_link(JsonObject *status, const char *link, GError **error)
{
    /* An isolated app takes no URL with a space in it. */
    g_autofree char *escaped =
        link ? g_uri_escape_string(link,
                                   G_URI_RESERVED_CHARS_GENERIC_DELIMITERS
                                       G_URI_RESERVED_CHARS_SUBCOMPONENT_DELIMITERS "%\"<>\\^`{|}",
                                   TRUE)
             : NULL;
    g_autoptr(PrWorkBrowser) work = link ? pr_work_browser_for_link(status, escaped) : NULL;
    g_autoptr(GAppInfo) own = work ? NULL : pr_links_find_own_browser(link, error);

    if (work)
        launch(work->entry, escaped, error);
    else if (own)
        launch(own, (char *)link, error);
}

static void
open_links(char **links, GError **error)
{
    g_autoptr(JsonObject) status = links ? ask_status() : NULL;

    if (!links)
        open_link(NULL, NULL, error);
    for (; links && *links && !*error; links++)
        open_link(status, *links, error);
}

int
main(int argc, char **argv)
{
    gboolean on = FALSE, off = FALSE;
    g_auto(GStrv) links = NULL;
    const GOptionEntry entries[] = {
        {"on", 0, 0, G_OPTION_ARG_NONE, &on, N_("Become your default browser"), NULL},
        {"off", 0, 0, G_OPTION_ARG_NONE, &off, N_("Make your own browser the default again"), NULL},
        {G_OPTION_REMAINING, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &links, NULL, N_("URL…")},
        {0}};
    g_autoptr(GOptionContext) options = g_option_context_new(NULL);
    g_autoptr(GError) error = NULL;

    pr_i18n_init();
    g_option_context_add_main_entries(options, entries, GETTEXT_PACKAGE);
    if (g_option_context_parse(options, &argc, &argv, &error) && on + off + (links != NULL) > 1)
        pr_fail(&error, PR_ERROR_INVALID, _("give only one of --on, --off and URLs"));
    if (!error && (on || off))
        pr_links_set_handled(on, &error);
    else if (!error)
        open_links(links, &error);
    if (error)
        g_printerr("procroute-links: %s\n", error->message);
    return error != NULL;
}

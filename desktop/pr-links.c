/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-links.h"

#include "apps/pr-entry-points.h"
#include "base/pr-error.h"

#include <gio/gdesktopappinfo.h>

#define HANDLER "org.freedesktop.ProcRoute.Links.desktop"
#define DEFAULTS "Default Applications"

static const char *const types[] = {"x-scheme-handler/https", "x-scheme-handler/http"};

G_DECLARE_FINAL_TYPE(PrTokenContext, pr_token_context, PR, TOKEN_CONTEXT, GAppLaunchContext)

struct _PrTokenContext {
    GAppLaunchContext parent;
};

G_DEFINE_TYPE(PrTokenContext, pr_token_context, G_TYPE_APP_LAUNCH_CONTEXT)

/* A program that the bus starts gets the token from here, and not from the environment. */
static char *
get_token(GAppLaunchContext *context, G_GNUC_UNUSED GAppInfo *info, G_GNUC_UNUSED GList *files)
{
    g_auto(GStrv) environment = g_app_launch_context_get_environment(context);

    return g_strdup(g_environ_getenv(environment, "XDG_ACTIVATION_TOKEN"));
}

static void
pr_token_context_class_init(PrTokenContextClass *class)
{
    G_APP_LAUNCH_CONTEXT_CLASS(class)->get_startup_notify_id = get_token;
}

static void
pr_token_context_init(G_GNUC_UNUSED PrTokenContext *context)
{
}

GAppLaunchContext *
pr_links_context_new(const char *token)
{
    GAppLaunchContext *context = g_object_new(pr_token_context_get_type(), NULL);

    if (token) {
        g_app_launch_context_setenv(context, "XDG_ACTIVATION_TOKEN", token);
        g_app_launch_context_setenv(context, "DESKTOP_STARTUP_ID", token);
    }
    return context;
}

static gboolean
is_ours(GAppInfo *info)
{
    return info && g_strcmp0(g_app_info_get_id(info), HANDLER) == 0;
}

gboolean
pr_links_are_handled(void)
{
    g_autoptr(GAppInfo) info = g_app_info_get_default_for_type(types[0], FALSE);

    return is_ours(info);
}

static char *
list_path(void)
{
    g_autofree char *path = g_build_filename(g_get_user_config_dir(), "mimeapps.list", NULL);

    return pr_real_path(path);
}

static GAppInfo *
find_replaced(const char *type)
{
    g_autofree char *path = list_path();
    g_autoptr(GKeyFile) list = g_key_file_new();
    g_auto(GStrv) ids = g_key_file_load_from_file(list, path, G_KEY_FILE_NONE, NULL)
                            ? g_key_file_get_string_list(list, DEFAULTS, type, NULL, NULL)
                            : NULL;
    GDesktopAppInfo *info = NULL;

    for (char **id = ids; !info && id && *id; id++)
        info = g_str_equal(*id, HANDLER) ? NULL : g_desktop_app_info_new(*id);
    return (GAppInfo *)info;
}

static GAppInfo *
find_own(const char *type, GError **error)
{
    g_autoptr(GAppInfo) usual = g_app_info_get_default_for_type(type, FALSE);
    GAppInfo *own = usual && !is_ours(usual) ? g_object_ref(usual) : find_replaced(type);
    g_autolist(GAppInfo) all = own ? NULL : g_app_info_get_all_for_type(type);

    for (const GList *item = all; !own && item; item = item->next)
        own = is_ours(item->data) ? NULL : g_object_ref(item->data);
    if (!own)
        pr_fail(error, PR_ERROR_NOT_FOUND, _("no browser is installed for other links"));
    return own;
}

GAppInfo *
pr_links_find_own_browser(const char *link, GError **error)
{
    return find_own(types[link && g_strcmp0(g_uri_peek_scheme(link), "http") == 0], error);
}

/* GIO can write only a list of one. */
static gboolean
take_over(const char *type, GAppInfo *handler, GAppInfo *own, GError **error)
{
    g_autoptr(GKeyFile) list = g_key_file_new();
    g_autofree char *path = NULL;

    if (!g_app_info_set_as_default_for_type(handler, type, error))
        return FALSE;
    path = list_path();
    if (!g_key_file_load_from_file(list, path, G_KEY_FILE_KEEP_COMMENTS, error))
        return FALSE;
    g_key_file_set_string_list(list, DEFAULTS, type,
                               (const char *const[]){HANDLER, g_app_info_get_id(own)}, 2);
    return g_key_file_save_to_file(list, path, error);
}

static gboolean
give_back(const char *type, GAppInfo *handler, GAppInfo *own, GError **error)
{
    return g_app_info_set_as_default_for_type(own, type, error) &&
           g_app_info_remove_supports_type(handler, type, error);
}

gboolean
pr_links_set_handled(gboolean handled, GError **error)
{
    g_autoptr(GDesktopAppInfo) handler = g_desktop_app_info_new(HANDLER);

    if (!handler)
        return pr_fail(error, PR_ERROR_NOT_FOUND, _("%s is not installed"), HANDLER);
    for (guint i = 0; i < G_N_ELEMENTS(types); i++) {
        g_autoptr(GAppInfo) own = find_own(types[i], error);

        if (!own || !(handled ? take_over : give_back)(types[i], G_APP_INFO(handler), own, error))
            return FALSE;
    }
    return pr_links_are_handled() == handled ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("your desktop's own list of default applications overrides that; choose the "
                     "browser in its settings"));
}

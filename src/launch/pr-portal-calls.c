/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-portal-calls.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-portal-filter.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixfdlist.h>
#include <string.h>

#define RESPONSE_CANCELLED 1
#define NOTIFY_ACTIONS 5
#define NOTIFY_HINTS 6

typedef gboolean (*Translate)(const PrPortals *portals, GDBusMessage *call, GError **error);

typedef struct {
    GVariant *harmless;
    GStrvBuilder *uris;
    void (*done)(GVariant *response, gpointer data);
    gpointer data;
} Taking;

static char *
method_of(GDBusMessage *call)
{
    const char *interface = g_dbus_message_get_interface(call);

    return g_strconcat(interface ? interface : "", ".", g_dbus_message_get_member(call), NULL);
}

static GVariant *
get_argument(GDBusMessage *call, gsize index)
{
    return g_variant_get_child_value(g_dbus_message_get_body(call), index);
}

static void
set_argument(GDBusMessage *call, gsize index, GVariant *value)
{
    GVariantBuilder body;

    g_variant_builder_init(&body, G_VARIANT_TYPE_TUPLE);
    for (gsize i = 0; i < g_variant_n_children(g_dbus_message_get_body(call)); i++) {
        g_autoptr(GVariant) old = get_argument(call, i);

        g_variant_builder_add_value(&body, i == index ? value : old);
    }
    g_dbus_message_set_body(call, g_variant_builder_end(&body));
}

static char *
find_users_path(const PrPortals *portals, const char *path, GError **error)
{
    char *outer = path ? pr_transfer_users_path(portals->files, path) : NULL;

    if (outer)
        return outer;
    pr_refuse_value(error, path ? path : "",
                    _("is in the isolated app's own home, which your other programs cannot see. "
                      "Save it with “Save As”, or in a shared folder."));
    pr_portal_tell((*error)->message, (gpointer)portals);
    return NULL;
}

/* The user's file in the place of the app's: a descriptor would be a way into the app's mounts. */
static gboolean
attach_file(const PrPortals *portals, GDBusMessage *call, const char *path, GError **error)
{
    g_autofree char *outer = find_users_path(portals, path, error);
    int fd = outer ? open(outer, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC) : -1;
    g_autoptr(GUnixFDList) fds = fd >= 0 ? g_unix_fd_list_new_from_array(&fd, 1) : NULL;

    if (!fds)
        return outer && pr_fail_errno(error, errno, "open");
    g_dbus_message_set_unix_fd_list(call, fds);
    set_argument(call, 1, g_variant_new_handle(0));
    return TRUE;
}

static gboolean
translate_open_file(const PrPortals *portals, GDBusMessage *call, GError **error)
{
    g_autoptr(GVariant) handle = get_argument(call, 1);
    GUnixFDList *list = g_dbus_message_get_unix_fd_list(call);
    int index = g_variant_get_handle(handle), count = 0;
    const int *fds = list ? g_unix_fd_list_peek_fds(list, &count) : NULL;
    g_autofree char *link =
        g_strdup_printf("/proc/self/fd/%d", fds && index >= 0 && index < count ? fds[index] : -1);
    g_autofree char *path = g_file_read_link(link, NULL);

    return attach_file(portals, call, path, error);
}

static gboolean
translate_open(const PrPortals *portals, GDBusMessage *call, GError **error)
{
    g_autofree char *target = g_strdup(g_dbus_message_get_arg0(call));
    g_autofree char *path =
        *target == '/' ? g_strdup(target) : g_filename_from_uri(target, NULL, NULL);

    g_dbus_message_set_interface(call, PR_PORTAL_INTERFACE("OpenURI"));
    g_dbus_message_set_member(call, path ? "OpenFile" : "OpenURI");
    g_dbus_message_set_body(call, g_variant_new("(ssa{sv})", "", target, NULL));
    return !path || attach_file(portals, call, path, error);
}

static gboolean
translate_show(const PrPortals *portals, GDBusMessage *call, GError **error)
{
    g_autoptr(GVariant) argument = get_argument(call, 0);
    g_autofree const char **uris = g_variant_get_strv(argument, NULL);
    g_autoptr(GPtrArray) shown = g_ptr_array_new_with_free_func(g_free);

    for (const char **uri = uris; *uri; uri++) {
        g_autofree char *path = g_filename_from_uri(*uri, NULL, NULL);
        g_autofree char *outer = find_users_path(portals, path, error);

        if (!outer)
            return FALSE;
        g_ptr_array_add(shown, g_filename_to_uri(outer, NULL, NULL));
    }
    set_argument(call, 0, g_variant_new_strv((const char **)shown->pdata, shown->len));
    return TRUE;
}

/* The dialog opens where the user last chose a file, and not where its copy is. */
static gboolean
translate_chooser(const PrPortals *portals, GDBusMessage *call, G_GNUC_UNUSED GError **error)
{
    static const char *const keys[] = {"current_folder", "current_file"};
    g_autoptr(GVariant) argument = get_argument(call, 2);
    g_autoptr(GVariantDict) options = g_variant_dict_new(argument);

    for (guint i = 0; i < G_N_ELEMENTS(keys); i++) {
        g_autofree char *path = NULL;
        g_autofree char *outer = g_variant_dict_lookup(options, keys[i], "^ay", &path)
                                     ? pr_transfer_users_path(portals->files, path)
                                     : NULL;

        if (outer)
            g_variant_dict_insert(options, keys[i], "^ay", outer);
        else
            g_variant_dict_remove(options, keys[i]);
    }
    set_argument(call, 2, g_variant_dict_end(options));
    return TRUE;
}

/* In the name of the app's menu entry, and without buttons, which any program could press. */
static gboolean
translate_notify(const PrPortals *portals, GDBusMessage *call, G_GNUC_UNUSED GError **error)
{
    g_autoptr(GVariant) offered = get_argument(call, NOTIFY_ACTIONS);
    g_autoptr(GVariant) given = get_argument(call, NOTIFY_HINTS);
    g_autofree const char **actions = g_variant_get_strv(offered, NULL);
    g_autoptr(GVariantDict) hints = g_variant_dict_new(given);
    const char **click = actions;

    while (click[0] && click[1] && !g_str_equal(click[0], "default"))
        click += 2;
    set_argument(call, NOTIFY_ACTIONS, g_variant_new_strv(click, click[0] && click[1] ? 2 : 0));
    g_variant_dict_insert(hints, "desktop-entry", "s", portals->isolation->window_id);
    g_variant_dict_remove(hints, "sender-pid");
    set_argument(call, NOTIFY_HINTS, g_variant_dict_end(hints));
    return TRUE;
}

/* An app that finds a portal's version takes it that it can use that portal. */
static gboolean
check_properties(const PrPortals *portals, GDBusMessage *call, GError **error)
{
    return pr_portal_filter_allows(portals->isolation, g_dbus_message_get_arg0(call)) ||
           pr_fail(error, PR_ERROR_UNSUPPORTED, "not for an isolated app");
}

static const struct {
    const char *method; /* a pattern */
    const char *signature;
    Translate translate;
} translations[] = {
    {PR_OPEN_METHOD, "s", translate_open},
    {PR_PORTAL_INTERFACE("OpenURI.OpenFile"), "sha{sv}", translate_open_file},
    {PR_PORTAL_INTERFACE("OpenURI.OpenDirectory"), "sha{sv}", translate_open_file},
    {PR_PORTAL_INTERFACE("FileChooser.*"), "ssa{sv}", translate_chooser},
    {PR_FILE_MANAGER ".*", "ass", translate_show},
    {PR_NOTIFICATIONS ".Notify", "susssasa{sv}i", translate_notify},
    {PR_DBUS ".Properties.Get", "ss", check_properties},
    {PR_DBUS ".Properties.GetAll", "s", check_properties},
};

/* GIO takes the portal's word on proxies, and without an answer connects nowhere. */
GDBusMessage *
pr_portal_answer_here(GDBusMessage *call)
{
    g_autofree char *method = method_of(call);
    GDBusMessage *reply;

    if (!g_str_equal(method, PR_PORTAL_INTERFACE("ProxyResolver.Lookup")))
        return NULL;
    reply = g_dbus_message_new_method_reply(call);
    g_dbus_message_set_body(reply, g_variant_new_parsed("(['direct://'],)"));
    return reply;
}

/* The destination is no guide, as it may be the relay's unique name. */
static const char *
find_service(const char *path)
{
    return g_str_equal(path, PR_NOTIFICATIONS_PATH)             ? PR_NOTIFICATIONS
           : g_str_equal(path, "/org/freedesktop/FileManager1") ? PR_FILE_MANAGER
                                                                : PR_PORTAL;
}

GDBusMessage *
pr_portal_prepare_call(const PrPortals *portals, GDBusMessage *call, GError **error)
{
    static const char *const with_descriptor[] = {
        PR_PORTAL_INTERFACE("Print.Print"), PR_PORTAL_INTERFACE("OpenURI.OpenFile"),
        PR_PORTAL_INTERFACE("OpenURI.OpenDirectory"), NULL};
    const char *path = g_dbus_message_get_path(call);
    g_autofree char *method = method_of(call);
    g_autoptr(GDBusMessage) outer =
        g_dbus_message_new_method_call(find_service(path), path, g_dbus_message_get_interface(call),
                                       g_dbus_message_get_member(call));

    g_dbus_message_set_body(outer, g_dbus_message_get_body(call));
    /* The last two get the user's own descriptor in its place. */
    if (g_strv_contains(with_descriptor, method))
        g_dbus_message_set_unix_fd_list(outer, g_dbus_message_get_unix_fd_list(call));
    for (guint i = 0; i < G_N_ELEMENTS(translations); i++) {
        if (!g_pattern_match_simple(translations[i].method, method))
            continue;
        if (!g_str_equal(g_dbus_message_get_signature(call), translations[i].signature))
            pr_fail(error, PR_ERROR_INVALID, "wrong arguments");
        if (*error || !translations[i].translate(portals, outer, error))
            return NULL;
    }
    return g_steal_pointer(&outer);
}

PrChoice
pr_portal_choice_of(GDBusMessage *call)
{
    g_autoptr(GVariant) options = NULL;
    gboolean folder = FALSE;

    if (g_strcmp0(g_dbus_message_get_interface(call), PR_PORTAL_INTERFACE("FileChooser")) != 0)
        return PR_CHOICE_NONE;
    if (g_str_has_prefix(g_dbus_message_get_member(call), "Save"))
        return PR_CHOICE_SAVE;
    options = get_argument(call, 2);
    g_variant_lookup(options, "directory", "b", &folder);
    return folder ? PR_CHOICE_FOLDER : PR_CHOICE_OPEN;
}

static void
on_copied(gboolean good, gpointer data)
{
    g_autofree Taking *taking = data;
    g_autoptr(GVariant) harmless = taking->harmless;
    g_autoptr(GStrvBuilder) builder = taking->uris;
    g_auto(GStrv) uris = builder ? g_strv_builder_end(builder) : NULL;
    g_autoptr(GVariant) given = g_variant_get_child_value(harmless, 1);
    g_autoptr(GVariantDict) results = g_variant_dict_new(given);
    g_autoptr(GVariant) response = NULL;

    good = good && uris && *uris;
    g_variant_dict_insert_value(results, "uris",
                                g_variant_new_strv((const char **)uris, good ? -1 : 0));
    response = g_variant_ref_sink(
        g_variant_new("(u@a{sv})", good ? 0 : RESPONSE_CANCELLED, g_variant_dict_end(results)));
    taking->done(response, taking->data);
}

void
pr_portal_take_choice(PrTransfer *files, PrChoice choice, GVariant *response, GVariant *harmless,
                      void (*done)(GVariant *response, gpointer data), gpointer data)
{
    Taking taking = {g_variant_ref(harmless), g_strv_builder_new(), done, data};
    g_autoptr(GVariant) results = NULL;
    g_auto(GStrv) uris = NULL;
    guint32 code;

    g_variant_get(response, "(u@a{sv})", &code, &results);
    if (code == 0)
        g_variant_lookup(results, "uris", "^as", &uris);
    for (char **uri = uris; uri && *uri && taking.uris; uri++) {
        g_autofree char *inner = pr_transfer_take(files, *uri, choice);

        if (inner)
            g_strv_builder_add(taking.uris, inner);
        else
            g_clear_pointer(&taking.uris, g_strv_builder_unref);
    }
    pr_transfer_await(files, on_copied, g_memdup2(&taking, sizeof(taking)));
}

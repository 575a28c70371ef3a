/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-portal-filter.h"

#include "base/pr-error.h"
#include "policy/pr-policy.h"

#include <fcntl.h>
#include <gio/gio.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

/* Left out are those by which the desktop would type into the app or choose its proxy or its keys,
 * such as GlobalShortcuts, ProxyResolver and Secret. */
static const struct {
    const char *interface;
    const char *device; /* that the app must have, or NULL */
} portals[] = {
    {PR_PORTAL_INTERFACE("Camera"), PR_DEVICE_CAMERA},
    {PR_PORTAL_INTERFACE("FileChooser"), NULL},
    {PR_PORTAL_INTERFACE("Inhibit"), NULL},
    {PR_PORTAL_INTERFACE("NetworkMonitor"), NULL},
    {PR_PORTAL_INTERFACE("Notification"), NULL},
    {PR_PORTAL_INTERFACE("OpenURI"), NULL},
    {PR_PORTAL_INTERFACE("Print"), NULL},
    {PR_PORTAL_INTERFACE("Request"), NULL},
    {PR_PORTAL_INTERFACE("ScreenCast"), NULL},
    {PR_PORTAL_INTERFACE("Session"), NULL},
    {PR_PORTAL_INTERFACE("Settings"), NULL},
};

static const char *const other_rules[] = {
    "--filter",
    "--call=" PR_PORTAL "=" PR_DBUS ".Properties.Get",
    "--call=" PR_PORTAL "=" PR_DBUS ".Properties.GetAll",
    "--call=" PR_PORTAL "=" PR_PORTAL_REGISTRY ".Register",
    "--broadcast=" PR_PORTAL "=" PR_PORTAL_INTERFACE("Settings.SettingChanged"),
    "--call=" PR_NOTIFICATIONS "=" PR_NOTIFICATIONS ".*",
    "--broadcast=" PR_NOTIFICATIONS "=" PR_NOTIFICATIONS ".*",
    "--call=" PR_FILE_MANAGER "=" PR_FILE_MANAGER ".*",
    "--call=" PR_GNOME_SESSION "=" PR_GNOME_SESSION ".RegisterClient",
    "--call=" PR_GNOME_SESSION "=" PR_GNOME_SESSION ".ClientPrivate.EndSessionResponse",
    "--broadcast=" PR_GNOME_SESSION "=" PR_GNOME_SESSION ".ClientPrivate.*",
};

gboolean
pr_portal_filter_allows(const PrIsolation *isolation, const char *interface)
{
    for (guint i = 0; i < G_N_ELEMENTS(portals); i++) {
        if (g_str_equal(portals[i].interface, interface))
            return !portals[i].device || pr_isolation_has_device(isolation, portals[i].device);
    }
    return FALSE;
}

static GStrv
make_command(const PrIsolation *isolation, const char *bus, const char *path)
{
    g_autoptr(GStrvBuilder) words = g_strv_builder_new();
    const char *const first[] = {"xdg-dbus-proxy", "--fd=0", bus, path};

    for (guint i = 0; i < G_N_ELEMENTS(first); i++)
        g_strv_builder_add(words, first[i]);
    for (guint i = 0; i < G_N_ELEMENTS(other_rules); i++)
        g_strv_builder_add(words, other_rules[i]);
    for (guint i = 0; i < G_N_ELEMENTS(portals); i++) {
        g_autofree char *rule = g_strdup_printf("--call=" PR_PORTAL "=%s.*", portals[i].interface);

        if (pr_portal_filter_allows(isolation, portals[i].interface))
            g_strv_builder_add(words, rule);
    }
    return g_strv_builder_end(words);
}

/* The user's other programs can trace it, so it gets nothing of ours but `sync`. */
G_GNUC_NORETURN static void
run_proxy(const PrIsolation *isolation, const char *bus, const char *path, int sync)
{
    g_auto(GStrv) command = make_command(isolation, bus, path);
    sigset_t none;
    int journal;

    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    dup2(sync, STDIN_FILENO);
    closefrom(STDERR_FILENO + 1);
    journal = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0);
    dup2(STDOUT_FILENO, STDERR_FILENO);
    if (pr_isolation_become_user(isolation))
        execvp(command[0], command);
    dprintf(journal, "%s",
            _("procroute: cannot start xdg-dbus-proxy, so the app has no notifications and no "
              "portals; install it\n"));
    _exit(1);
}

static gboolean
is_missing(const char *bus)
{
    g_auto(GStrv) parts = g_strsplit_set(bus, "=,", 3);
    g_autofree char *path =
        g_str_has_prefix(bus, "unix:path=") ? g_uri_unescape_string(parts[1], NULL) : NULL;

    return path && access(path, F_OK) != 0;
}

char *
pr_portal_filter_start(const PrIsolation *isolation)
{
    const char *named = g_environ_getenv(isolation->environment, "DBUS_SESSION_BUS_ADDRESS");
    g_autofree char *usual = g_strdup_printf("unix:path=/run/user/%u/bus", isolation->user->pw_uid);
    g_autofree char *path = pr_isolation_users_file(isolation, "bus");
    int ends[2];
    char ready;

    if (is_missing(named ? named : usual) ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return NULL;
    if (fork() == 0)
        run_proxy(isolation, named ? named : usual, path, ends[1]);
    close(ends[1]);
    return read(ends[0], &ready, 1) == 1 ? g_strconcat("unix:path=", path, NULL) : NULL;
}

/* NULL for any other text. */
static char *
rename_handle(const char *path, const char *from, const char *to)
{
    g_auto(GStrv) parts =
        g_str_has_prefix(path, PR_PORTAL_PATH "/") && g_variant_is_object_path(path)
            ? g_strsplit(path + strlen(PR_PORTAL_PATH "/"), "/", 3)
            : NULL;
    g_autofree char *old = g_strcanon(g_strdup(from + 1), G_CSET_DIGITS, '_');
    g_autofree char *new = g_strcanon(g_strdup(to + 1), G_CSET_DIGITS, '_');

    return parts && g_strv_length(parts) == 3 && g_str_equal(parts[1], old)
               ? g_strjoin("/", PR_PORTAL_PATH, parts[0], new, parts[2], NULL)
               : NULL;
}

char *
pr_portal_rename_path(const char *path, const char *from, const char *to)
{
    char *renamed = rename_handle(path, from, to);

    return renamed ? renamed : g_strdup(path);
}

static GVariant *
rename_text(GVariant *value, const char *from, const char *to, gboolean inwards)
{
    const char *text = g_variant_get_string(value, NULL);
    g_autofree char *renamed = rename_handle(text, from, to);

    if (g_variant_is_of_type(value, G_VARIANT_TYPE_OBJECT_PATH))
        return g_variant_new_object_path(renamed ? renamed : text);
    return g_variant_new_string(renamed ? renamed : inwards && strchr(text, '/') ? "" : text);
}

/* D-Bus limits the depth. */
GVariant * /* NOLINTNEXTLINE(misc-no-recursion) */
pr_portal_rename(GVariant *value, const char *from, const char *to, gboolean inwards)
{
    GVariantBuilder builder;

    if (!strpbrk(g_variant_get_type_string(value), "sov"))
        return g_variant_ref(value);
    if (!g_variant_is_container(value))
        return g_variant_ref_sink(rename_text(value, from, to, inwards));
    g_variant_builder_init(&builder, g_variant_get_type(value));
    for (gsize i = 0; i < g_variant_n_children(value); i++) {
        g_autoptr(GVariant) child = g_variant_get_child_value(value, i);
        g_autoptr(GVariant) renamed = pr_portal_rename(child, from, to, inwards);

        g_variant_builder_add_value(&builder, renamed);
    }
    return g_variant_ref_sink(g_variant_builder_end(&builder));
}

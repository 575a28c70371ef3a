/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Preloaded into Debian's NetworkManager, this makes it save as Ubuntu's does: each keyfile goes
 * through netplan before it is written and read again, and gets netplan's name. */
#include <dlfcn.h>
#include <glib.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *uuid; /* of the profile that is being saved */

__attribute__((constructor)) static void
spare_children(void)
{
    unsetenv("LD_PRELOAD");
}

static void
pass_through_netplan(GKeyFile *file, const char *text)
{
    g_autofree char *path = g_strdup_printf("/run/lab/%s.nmconnection", uuid);
    char *argv[] = {"/usr/bin/python3", getenv("LAB_NETPLAN_SAVE"), path, uuid, NULL};
    int status;

    if (!g_file_set_contents(path, text, -1, NULL) ||
        !g_spawn_sync(NULL, argv, NULL, 0, NULL, NULL, NULL, NULL, &status, NULL) || status != 0 ||
        !g_key_file_load_from_file(file, path, G_KEY_FILE_KEEP_COMMENTS, NULL))
        g_error("netplan did not take %s", path);
    unlink(path);
}

/* The next save of a profile with this file's text fails. */
static gboolean
must_fail(const char *text)
{
    const char *path = "/run/lab/netplan-fails";
    g_autofree char *wanted = NULL;

    return g_file_get_contents(path, &wanted, NULL, NULL) && strstr(text, wanted) &&
           unlink(path) == 0;
}

char *
g_key_file_to_data(GKeyFile *file, gsize *length, GError **error)
{
    char *(*real)(GKeyFile *, gsize *, GError **) = dlsym(RTLD_NEXT, "g_key_file_to_data");

    /* That group marks what is kept in memory only. */
    if (g_key_file_has_group(file, "connection") && !g_key_file_has_group(file, ".nmmeta")) {
        g_autofree char *text = real(file, NULL, NULL);

        if (must_fail(text)) {
            g_set_error_literal(error, G_FILE_ERROR, G_FILE_ERROR_IO,
                                "the test wants this to fail");
            return NULL;
        }
        g_free(uuid);
        uuid = g_key_file_get_string(file, "connection", "uuid", NULL);
        pass_through_netplan(file, text);
    }
    return real(file, length, error);
}

char *
g_build_filename(const char *first, ...)
{
    g_autofree char *path = NULL;
    va_list rest;

    va_start(rest, first);
    path = g_build_filename_valist(first, &rest);
    va_end(rest);
    if (g_strcmp0(first, getenv("LAB_NETPLAN_OUTPUT")) == 0 &&
        g_str_has_suffix(path, ".nmconnection") && !strstr(path, "/netplan-NM-"))
        return g_strdup_printf("%s/netplan-NM-%s.nmconnection", first, uuid);
    return g_steal_pointer(&path);
}

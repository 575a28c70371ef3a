/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-mute.h"

#include "base/pr-error.h"
#include "base/pr-time.h"

#include <errno.h>
#include <glib/gstdio.h>

#define GROUP "until"
#define DAY ((gint64)24 * 60 * 60)

static char *
path_of(const char *name)
{
    return g_build_filename(g_get_user_config_dir(), "procroute", name, NULL);
}

static gboolean
write_file(const char *name, const char *text, GError **error)
{
    g_autofree char *path = path_of(name);
    g_autofree char *folder = g_path_get_dirname(path);

    g_mkdir_with_parents(folder, 0700);
    return g_file_set_contents(path, text, -1, error);
}

gboolean
pr_mute_is_total(void)
{
    g_autofree char *path = path_of("quiet");

    return g_file_test(path, G_FILE_TEST_EXISTS);
}

gboolean
pr_mute_set_total(gboolean total, GError **error)
{
    g_autofree char *path = path_of("quiet");

    if (total)
        return write_file("quiet", "", error);
    return g_unlink(path) == 0 || errno == ENOENT ||
           pr_fail_errno(error, errno, _("cannot remove %s"), path);
}

GHashTable *
pr_mute_list(void)
{
    GHashTable *ends = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_autofree char *path = path_of("muted");
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_auto(GStrv) keys = g_key_file_load_from_file(file, path, G_KEY_FILE_NONE, NULL)
                             ? g_key_file_get_keys(file, GROUP, NULL, NULL)
                             : NULL;
    gint64 now = pr_time_now();

    for (char **key = keys; key && *key; key++) {
        gint64 end = g_key_file_get_int64(file, GROUP, *key, NULL);
        g_autofree char *program = g_uri_unescape_string(*key, NULL);

        /* A clock that is set back must not make it last longer. */
        if (program && end > now && end <= now + DAY)
            g_hash_table_insert(ends, g_steal_pointer(&program), g_memdup2(&end, sizeof(end)));
    }
    return ends;
}

static void
add_key(gpointer program, gpointer end, gpointer file)
{
    g_autofree char *key = g_uri_escape_string(program, "/", FALSE);

    g_key_file_set_int64(file, GROUP, key, *(gint64 *)end);
}

gboolean
pr_mute_set(const char *program, gboolean muted, GError **error)
{
    g_autoptr(GHashTable) ends = pr_mute_list();
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_autofree char *text = NULL;
    gint64 end = pr_time_now() + DAY;

    g_hash_table_remove(ends, program);
    g_hash_table_foreach(ends, add_key, file);
    if (muted)
        add_key((gpointer)program, &end, file);
    text = g_key_file_to_data(file, NULL, NULL);
    return write_file("muted", text, error);
}

gboolean
pr_mute_covers(const char *program)
{
    g_autoptr(GHashTable) ends = pr_mute_list();

    return pr_mute_is_total() || g_hash_table_contains(ends, program);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "support.h"

#include "policy/pr-key-order.h"
#include "policy/pr-policy.h"

#include <glib/gstdio.h>
#include <stdlib.h>
#include <string.h>

GHashTable *
data_from_lines(const char *lines)
{
    g_auto(GStrv) all = g_strsplit(lines, "\n", -1);
    GHashTable *data = pr_data_new();

    for (char **line = all; *line && **line; line++) {
        const char *equals = strchr(*line, '=');

        g_hash_table_insert(data, g_strndup(*line, equals - *line), g_strdup(equals + 1));
    }
    return data;
}

void
assert_data(GHashTable *data, const char *lines)
{
    g_autoptr(GHashTable) wanted = data_from_lines(lines);
    g_autoptr(GVariant) found = g_variant_ref_sink(pr_data_to_variant(data));
    g_autoptr(GVariant) expected = g_variant_ref_sink(pr_data_to_variant(wanted));

    g_assert_cmpvariant(found, expected);
}

void
assert_contains(const char *text, const char *part)
{
    if (!text || !strstr(text, part))
        g_error("“%s” is not in “%s”", part, text ? text : "(nothing)");
}

static char *directory;

/* G_TEST_OPTION_ISOLATE_DIRS would do this, but leaks, which fails the sanitizers. */
static void
remove_directory(void)
{
    g_autoptr(GDir) files = g_dir_open(directory, 0, NULL);
    const char *name;

    while ((name = g_dir_read_name(files))) {
        g_autofree char *path = g_build_filename(directory, name, NULL);

        g_unlink(path);
    }
    g_rmdir(directory);
}

char *
write_file(const char *name, const char *text, gssize length)
{
    g_autofree char *path = NULL;

    if (!directory) {
        directory = g_dir_make_tmp("procroute-editor.XXXXXX", NULL);
        g_assert_nonnull(directory);
        atexit(remove_directory);
    }
    path = g_build_filename(directory, name, NULL);
    g_unlink(path);
    g_assert_true(
        g_file_set_contents_full(path, text, length, G_FILE_SET_CONTENTS_NONE, 0700, NULL));
    return realpath(path, NULL);
}

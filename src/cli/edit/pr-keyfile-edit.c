/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-keyfile-edit.h"

#include "base/pr-error.h"
#include "policy/pr-key-order.h"
#include "policy/pr-policy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    gsize start;
    gsize length;
    char *key; /* as written; the header counts as one */
} Line;

static void
line_clear(gpointer line)
{
    g_free(((Line *)line)->key);
}

/* But for blank ones and comments. */
static GArray *
list_lines(const GString *text, const char *group)
{
    g_autofree char *header = g_strconcat("[", group, "]", NULL);
    GArray *lines = g_array_new(FALSE, FALSE, sizeof(Line));
    gboolean inside = FALSE;
    gsize length;

    g_array_set_clear_func(lines, line_clear);
    for (gsize at = 0; at < text->len; at += length) {
        g_autofree char *line = NULL;

        length = MIN(strcspn(text->str + at, "\n") + 1, text->len - at);
        line = g_strstrip(g_strndup(text->str + at, length));
        inside = *line == '[' ? g_str_equal(line, header) : inside;
        if (!inside || !*line || *line == '#')
            continue;
        line[strcspn(line, "=")] = '\0';
        g_array_append_vals(lines, &(Line){at, length, g_strdup(g_strchomp(line))}, 1);
    }
    return lines;
}

/* Returns the line end that the text uses. */
static const char *
end_last_line(GString *text)
{
    const char *newline = strstr(text->str, "\r\n") ? "\r\n" : "\n";

    if (text->len && text->str[text->len - 1] != '\n')
        g_string_append(text, newline);
    return newline;
}

void
pr_keyfile_edit_set(GString *text, const char *group, const char *key, const char *value)
{
    const char *newline = end_last_line(text);
    g_autofree char *entry = g_strconcat(key, "=", value, newline, NULL);
    g_autoptr(GArray) lines = list_lines(text, group);
    gsize place = text->len;

    for (guint i = 0; i < lines->len; i++) {
        const Line *line = &g_array_index(lines, Line, i);
        g_autofree char *name = pr_key_normalize(line->key);

        place = line->start + line->length;
        if (g_str_equal(name, key)) {
            g_string_erase(text, line->start, line->length);
            place = line->start;
            break;
        }
    }
    g_string_insert(text, place, entry);
}

static void
append_entry(GString *out, const char *key, const char *value, const char *newline)
{
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_autofree char *escaped = NULL;

    g_key_file_set_string(file, "vpn", "key", value);
    escaped = g_key_file_get_value(file, "vpn", "key", NULL);
    g_string_append_printf(out, "%s=%s%s", key, escaped, newline);
}

static void
free_string(gpointer string)
{
    g_string_free(string, TRUE);
}

static char *
owner_of(const char *key)
{
    const char *field = pr_key_app_field(key);

    return g_strndup(key, field ? field - key : 0);
}

/* Maps the index of each line to the new ones that follow it: a key goes after the last of its app,
 * or of the policy's own, and that of a new app to the end. */
static GHashTable *
place_new_keys(const GArray *lines, GHashTable *after, PrSpelling spelling, const char *newline)
{
    g_autoptr(GHashTable) last = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) there = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(after);
    GHashTable *added = g_hash_table_new_full(NULL, NULL, NULL, free_string);

    for (guint i = 0; i < lines->len; i++) {
        char *key = pr_key_normalize(g_array_index(lines, Line, i).key);

        g_hash_table_insert(last, owner_of(key), GUINT_TO_POINTER(i));
        g_hash_table_add(there, key);
    }
    for (guint i = 0; i < keys->len; i++) {
        g_autofree char *key = pr_key_normalize(keys->pdata[i]);
        g_autofree char *owner = owner_of(key);
        gpointer place = GUINT_TO_POINTER(lines->len - 1);

        if (g_hash_table_contains(there, key))
            continue;
        if (g_hash_table_contains(last, owner))
            place = g_hash_table_lookup(last, owner);
        if (!g_hash_table_contains(added, place))
            g_hash_table_insert(added, place, g_string_new(NULL));
        append_entry(g_hash_table_lookup(added, place), g_strdelimit(key, ".", spelling),
                     g_hash_table_lookup(after, keys->pdata[i]), newline);
    }
    return added;
}

GString *
pr_keyfile_edit_update(GString *text, GHashTable *before, GHashTable *after, PrSpelling spelling)
{
    const char *newline = end_last_line(text);
    g_autoptr(GArray) lines = list_lines(text, "vpn");
    g_autoptr(GHashTable) added = place_new_keys(lines, after, spelling, newline);
    g_autoptr(GHashTable) old = pr_data_by_normal_key(before);
    g_autoptr(GHashTable) new = pr_data_by_normal_key(after);
    GString *out = g_string_new(NULL);
    gsize done = 0;

    for (guint i = 0; i < lines->len; i++) {
        const Line *line = &g_array_index(lines, Line, i);
        g_autofree char *key = pr_key_normalize(line->key);
        const char *value = g_hash_table_lookup(new, key);
        const GString *more = g_hash_table_lookup(added, GUINT_TO_POINTER(i));
        gboolean same = g_strcmp0(value, g_hash_table_lookup(old, key)) == 0;

        g_string_append_len(out, text->str + done, line->start - done + (same ? line->length : 0));
        done = line->start + line->length;
        if (!same && value)
            append_entry(out, line->key, value, newline);
        if (more)
            g_string_append(out, more->str);
    }
    return g_string_append(out, text->str + done);
}

void
pr_keyfile_edit_drop_superseded(GString *text)
{
    g_autoptr(GArray) lines = list_lines(text, "vpn");
    g_autoptr(GHashTable) keys = pr_data_new();
    g_autoptr(GPtrArray) superseded = NULL;

    for (guint i = 0; i < lines->len; i++)
        g_hash_table_insert(keys, g_strdup(g_array_index(lines, Line, i).key), g_strdup(""));
    superseded = pr_spelling_list_superseded(keys);
    for (guint i = lines->len; i > 0; i--) {
        const Line *line = &g_array_index(lines, Line, i - 1);

        if (g_ptr_array_find_with_equal_func(superseded, line->key, g_str_equal, NULL))
            g_string_erase(text, line->start, line->length);
    }
}

gboolean
pr_keyfile_edit_save(const char *path, const GString *text, GError **error)
{
    g_autofree char *real = realpath(path, NULL);
    /* NetworkManager skips names that end in “~”. */
    g_autofree char *fresh = g_strconcat(real ? real : path, ".XXXXXX~", NULL);
    int fd = real ? g_mkstemp_full(fresh, O_WRONLY | O_CLOEXEC, 0600) : -1;
    struct stat old;
    gboolean saved =
        fd >= 0 && stat(real, &old) == 0 && write(fd, text->str, text->len) == (gssize)text->len &&
        (fchown(fd, old.st_uid, old.st_gid) == 0 || geteuid() != 0) &&
        fchmod(fd, old.st_mode & 0777) == 0 && fsync(fd) == 0 && rename(fresh, real) == 0;
    int failure = errno;

    if (fd >= 0)
        close(fd);
    if (fd >= 0 && !saved)
        unlink(fresh);
    return saved || pr_fail_errno(error, failure, _("cannot replace %s"), path);
}

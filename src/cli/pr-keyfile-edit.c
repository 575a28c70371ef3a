/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-keyfile-edit.h"

#include "policy/pr-error.h"
#include "policy/pr-policy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void
pr_keyfile_edit_set(GString *text, const char *group, const char *key, const char *value)
{
    const char *newline = strstr(text->str, "\r\n") ? "\r\n" : "\n";
    g_autofree char *header = g_strconcat("[", group, "]", NULL);
    g_autofree char *entry = g_strconcat(key, "=", value, newline, NULL);
    gboolean inside = FALSE;
    gsize place = text->len, length;

    if (text->len && text->str[text->len - 1] != '\n')
        g_string_append(text, newline);
    for (gsize at = 0; at < text->len; at += length) {
        g_autofree char *line = NULL;
        g_autofree char *name = NULL;

        length = strcspn(text->str + at, "\n") + 1;
        line = g_strstrip(g_strndup(text->str + at, length));
        inside = *line == '[' ? g_str_equal(line, header) : inside;
        if (!inside || !*line || *line == '#')
            continue;
        line[strcspn(line, "=")] = '\0';
        name = pr_key_normalize(line);
        place = at + length;
        if (g_str_equal(name, key)) {
            g_string_erase(text, at, length);
            place = at;
            break;
        }
    }
    g_string_insert(text, place, entry);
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

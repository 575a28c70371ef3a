/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-log-file.h"

#include "base/pr-error.h"
#include "pr-log-thinning.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define ROTATE_AT (8 << 20)
#define OLDER_FILES 4
#define PAGE_BYTES (512 << 10)

static char *
path_of(const PrLogFile *file, int age)
{
    return age ? g_strdup_printf("%s/audit.jsonl.%d", file->directory, age)
               : g_strdup_printf("%s/audit.jsonl", file->directory);
}

static gboolean
append_file(GString *text, const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    gsize before = text->len, room = ROTATE_AT + PAGE_BYTES;
    gssize length =
        fd >= 0 ? read(fd, g_string_set_size(text, before + room)->str + before, room) : -1;

    if (fd >= 0)
        close(fd);
    g_string_truncate(text, before + MAX(length, 0));
    g_string_append_c(text, '\n');
    return length >= 0;
}

/* Makes the oldest file of the two oldest. To drop it would let a flood push out all else. */
static gboolean
merge_oldest(const PrLogFile *file)
{
    g_autofree char *older = path_of(file, OLDER_FILES), *newer = path_of(file, OLDER_FILES - 1);
    g_autoptr(GString) text = g_string_new(NULL);

    if (!append_file(text, older) || !append_file(text, newer))
        return FALSE;
    pr_log_thin(text, ROTATE_AT);
    return g_file_set_contents_full(older, text->str, (gssize)text->len,
                                    G_FILE_SET_CONTENTS_CONSISTENT, 0600, NULL);
}

static void
rotate(const PrLogFile *file)
{
    for (int age = OLDER_FILES - merge_oldest(file); age > 0; age--) {
        g_autofree char *from = path_of(file, age - 1);
        g_autofree char *to = path_of(file, age);

        rename(from, to);
    }
}

/* A crash can leave half a record, which the next would otherwise join. */
static gboolean
end_torn_line(int fd, off_t *size)
{
    char last;

    if (!*size || pread(fd, &last, 1, *size - 1) != 1 || last == '\n')
        return TRUE;
    ++*size;
    return write(fd, "\n", 1) == 1;
}

/* Opens it anew if it is full, or if someone has moved it away. */
static gboolean
make_ready(PrLogFile *file, gsize length, off_t *size)
{
    g_autofree char *path = path_of(file, 0);
    struct stat named, held;
    gboolean exists = stat(path, &named) == 0;

    if (exists && named.st_size + length > ROTATE_AT) {
        rotate(file);
        exists = FALSE;
    }
    *size = exists ? named.st_size : 0;
    if (exists && file->fd >= 0 && fstat(file->fd, &held) == 0 && held.st_ino == named.st_ino &&
        held.st_dev == named.st_dev)
        return TRUE;
    if (file->fd >= 0)
        close(file->fd);
    g_mkdir_with_parents(file->directory, 0700);
    file->fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    return file->fd >= 0 && end_torn_line(file->fd, size);
}

gboolean
pr_log_file_append(PrLogFile *file, const char *line, GError **error)
{
    gssize length = strlen(line), written = -1;
    off_t size = 0;
    int failure;

    if (make_ready(file, length, &size) && (written = write(file->fd, line, length)) == length)
        return TRUE;
    failure = written < 0 ? errno : ENOSPC;
    if (written > 0 && ftruncate(file->fd, size) != 0)
        failure = errno;
    return pr_fail_errno(error, failure, _("cannot write the audit log in %s"), file->directory);
}

/* We write the fields ourselves, in one order, and a quote inside a value is always escaped. */
static gboolean
passes(const char *line, const PrLogFilter *filter, const char *uid_field)
{
    return g_str_has_prefix(line, PR_LOG_LINE_START) && g_str_has_suffix(line, "}") &&
           (!filter->since || strcmp(line + strlen(PR_LOG_LINE_START), filter->since) >= 0) &&
           (!filter->uid || strstr(line, uid_field)) && g_utf8_validate(line, -1, NULL);
}

/* Returns how many bytes it used up. */
static gsize
read_page(const char *path, off_t offset, const PrLogFilter *filter, GPtrArray *lines)
{
    g_autofree char *uid_field = g_strdup_printf(",\"uid\":%u,", filter->uid);
    g_autofree char *page = g_malloc(PAGE_BYTES);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    gssize length = fd >= 0 ? pread(fd, page, PAGE_BYTES, offset) : 0;
    char *line = page, *end;

    if (fd >= 0)
        close(fd);
    for (; length > 0 && (end = memchr(line, '\n', page + length - line)); line = end + 1) {
        *end = '\0';
        if (passes(line, filter, uid_field))
            g_ptr_array_add(lines, g_strdup(line));
    }
    return line == page && length == PAGE_BYTES ? PAGE_BYTES : line - page;
}

/* Where the first record that is later than `time` starts. */
static guint64
find_later(const char *path, const char *time)
{
    g_autoptr(GString) text = g_string_new(NULL);
    gsize start = strlen(PR_LOG_LINE_START);
    const char *at, *end;

    if (!*time || !append_file(text, path))
        return 0;
    for (at = text->str; (end = memchr(at, '\n', text->str + text->len - 1 - at)); at = end + 1) {
        if ((gsize)(end - at) > start && strncmp(at + start, time, strlen(time)) > 0)
            break;
    }
    return at - text->str;
}

/* The age of the file with this inode. If that has been merged into the oldest, the reader goes on
 * there, after the last record that it has had. */
static int
find_age(const PrLogFile *file, guint64 inode, const char *last, guint64 *offset)
{
    g_autofree char *merged = path_of(file, OLDER_FILES);
    int oldest = 0;

    for (int age = 0; age <= OLDER_FILES; age++) {
        g_autofree char *path = path_of(file, age);
        struct stat status;

        if (stat(path, &status) != 0)
            continue;
        if (status.st_ino == inode && *offset <= (guint64)status.st_size)
            return age;
        oldest = age;
    }
    *offset = oldest == OLDER_FILES ? find_later(merged, last) : 0;
    return oldest;
}

static char *
time_of(const char *line)
{
    const char *time = line + strlen(PR_LOG_LINE_START);

    return g_strndup(time, strcspn(time, "\""));
}

gboolean
pr_log_file_read(const PrLogFile *file, char **cursor, const PrLogFilter *filter, GPtrArray *lines)
{
    char *rest;
    guint64 inode = g_ascii_strtoull(*cursor, &rest, 10);
    guint64 offset = *rest == ':' ? g_ascii_strtoull(rest + 1, &rest, 10) : 0;
    g_autofree char *last = g_strdup(*rest == ':' ? rest + 1 : "");
    guint before = lines->len;

    for (int age = find_age(file, inode, last, &offset); age >= 0; age--, offset = 0) {
        g_autofree char *path = path_of(file, age);
        struct stat status;
        gsize used;

        if (stat(path, &status) != 0)
            continue;
        used = read_page(path, offset, filter, lines);
        if (lines->len > before) {
            g_free(last);
            last = time_of(lines->pdata[lines->len - 1]);
        }
        g_free(*cursor);
        *cursor = g_strdup_printf("%" G_GUINT64_FORMAT ":%" G_GUINT64_FORMAT ":%s",
                                  (guint64)status.st_ino, offset + used, last);
        if (used)
            return age > 0 || offset + used < (guint64)status.st_size;
    }
    return FALSE;
}

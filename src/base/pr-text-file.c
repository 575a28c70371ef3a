/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-text-file.h"

#include "pr-error.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixinputstream.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define UTF8_BOM "\xef\xbb\xbf"

int
pr_file_open(const char *path, GError **error)
{
    int fd = g_str_equal(path, "-") ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                    : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;

    if (fd >= 0 && fstat(fd, &status) == 0 && S_ISDIR(status.st_mode)) {
        close(fd);
        fd = -1;
        errno = EISDIR;
    }
    if (fd < 0)
        pr_fail_errno(error, errno, _("cannot be read"));
    return fd;
}

static GInputStream *
open_stream(const char *path, GError **error)
{
    int fd = pr_file_open(path, error);

    return fd < 0 ? NULL : g_unix_input_stream_new(fd, TRUE);
}

static GString *
read_all(GInputStream *stream, guint most_mib, GError **error)
{
    g_autoptr(GString) text = g_string_new(NULL);
    char block[8192];
    gssize length;

    while ((length = g_input_stream_read(stream, block, sizeof(block), NULL, error)) > 0) {
        if (g_string_append_len(text, block, length)->len > (gsize)most_mib << 20) {
            pr_fail(error, PR_ERROR_INVALID, _("is larger than the limit of %u MiB; split it"),
                    most_mib);
            return NULL;
        }
    }
    return length < 0 ? NULL : g_steal_pointer(&text);
}

GString *
pr_file_read(const char *path, guint most_mib, GError **error)
{
    g_autoptr(GInputStream) bytes = open_stream(path, error);

    return bytes ? read_all(bytes, most_mib, error) : NULL;
}

GInputStream *
pr_text_stream_new(GInputStream *bytes, GError **error)
{
    g_autoptr(GInputStream) stream = g_buffered_input_stream_new(bytes);
    GBufferedInputStream *buffer = G_BUFFERED_INPUT_STREAM(stream);
    g_autoptr(GCharsetConverter) utf16 = NULL;
    char mark[sizeof(UTF8_BOM)] = "";
    gssize got = 1;

    while (got > 0 && g_buffered_input_stream_peek(buffer, mark, 0, 3) < 3)
        got = g_buffered_input_stream_fill(buffer, -1, NULL, error);
    if (got < 0)
        return NULL;
    if (g_str_equal(mark, UTF8_BOM))
        g_input_stream_skip(stream, strlen(mark), NULL, NULL);
    if (!g_str_has_prefix(mark, "\xff\xfe") && !g_str_has_prefix(mark, "\xfe\xff"))
        return g_steal_pointer(&stream);
    utf16 = g_charset_converter_new("UTF-8", "UTF-16", error);
    return utf16 ? g_converter_input_stream_new(stream, G_CONVERTER(utf16)) : NULL;
}

char *
pr_text_file_read(const char *path, guint most_mib, GError **error)
{
    g_autoptr(GInputStream) bytes = open_stream(path, error);
    g_autoptr(GInputStream) stream = bytes ? pr_text_stream_new(bytes, error) : NULL;
    g_autoptr(GString) text = stream ? read_all(stream, most_mib, error) : NULL;
    g_autoptr(GRegex) line_end = g_regex_new("\r\n?", G_REGEX_RAW, 0, NULL);

    if (text && strlen(text->str) == text->len)
        return g_regex_replace_literal(line_end, text->str, text->len, 0, "\n", 0, error);
    if (text)
        pr_fail(error, PR_ERROR_INVALID,
                _("is binary, or UTF-16 without a byte-order mark; save it as UTF-8"));
    return NULL;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-off.h"

#include "base/pr-error.h"
#include "base/pr-time.h"

#include <errno.h>
#include <unistd.h>

gboolean
pr_off_write(const char *path, gint64 until, GError **error)
{
    g_autofree char *text = until ? g_strdup_printf("%" G_GINT64_FORMAT, until) : g_strdup("");

    return g_file_set_contents(path, text, -1, error);
}

gboolean
pr_off_remove(const char *path, gboolean *was_off, GError **error)
{
    *was_off = unlink(path) == 0;
    return *was_off || errno == ENOENT || pr_fail_errno(error, errno, _("cannot remove %s"), path);
}

/* Earlier releases wrote a date. */
static gint64
parse_end(const char *text)
{
    gint64 until;

    if (g_ascii_string_to_signed(text, 10, 1, G_MAXINT64 / 1000000, &until, NULL))
        return until;
    return pr_boot_ms() + pr_end_parse(text, NULL, NULL) * 1000 - g_get_real_time() / 1000;
}

gboolean
pr_off_read(const char *path, gint64 *until)
{
    g_autofree char *text = NULL;

    *until = 0;
    if (!g_file_get_contents(path, &text, NULL, NULL))
        return g_file_test(path, G_FILE_TEST_EXISTS);
    if (!*g_strstrip(text))
        return TRUE;
    *until = parse_end(text);
    if (*until > pr_boot_ms())
        return TRUE;
    *until = 0;
    unlink(path);
    return FALSE;
}

gint64
pr_off_date(gint64 until)
{
    return (g_get_real_time() / 1000 + until - pr_boot_ms() + 999) / 1000;
}

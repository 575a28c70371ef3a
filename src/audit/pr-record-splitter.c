/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-record-splitter.h"

#include "base/pr-error.h"
#include "base/pr-text-file.h"

static void
hand_over(PrRecordSplitter *splitter, gboolean whole)
{
    splitter->record[whole && splitter->length <= PR_LONGEST_RECORD ? splitter->length : 0] = '\0';
    splitter->take(splitter->record, splitter->data);
    splitter->length = splitter->depth = 0;
    splitter->in_string = splitter->escaped = splitter->stray = FALSE;
}

static void
add_inside(PrRecordSplitter *splitter, char c)
{
    if (splitter->length <= PR_LONGEST_RECORD)
        splitter->record[splitter->length++] = c;
    if (splitter->escaped)
        splitter->escaped = FALSE;
    else if (c == '"')
        splitter->in_string = !splitter->in_string;
    else if (splitter->in_string)
        splitter->escaped = c == '\\';
    else if (c == '{')
        splitter->depth++;
    else if (c == '}' && !--splitter->depth)
        hand_over(splitter, TRUE);
}

static void
add_outside(PrRecordSplitter *splitter, char c)
{
    if (c == '{')
        add_inside(splitter, c);
    else if (c == '\n' && splitter->stray)
        hand_over(splitter, FALSE);
    else if (!g_ascii_isspace(c) && c != '[' && c != ']' && c != ',')
        splitter->stray = TRUE;
}

/* So that a record which was cut short does not take those after it along. */
static gboolean
is_cut_short(const PrRecordSplitter *splitter, char c)
{
    if (splitter->in_string)
        return c == '\n';
    return splitter->last == '\n' && !g_ascii_isspace(c) && c != '"' && c != '}';
}

void
pr_record_splitter_feed(PrRecordSplitter *splitter, const char *text, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (splitter->depth && is_cut_short(splitter, text[i]))
            hand_over(splitter, FALSE);
        if (splitter->depth)
            add_inside(splitter, text[i]);
        else
            add_outside(splitter, text[i]);
        splitter->last = text[i];
    }
}

void
pr_record_splitter_finish(PrRecordSplitter *splitter)
{
    if (splitter->depth || splitter->stray)
        hand_over(splitter, FALSE);
}

static gboolean
feed_all(PrRecordSplitter *splitter, GInputStream *bytes, GError **error)
{
    g_autoptr(GInputStream) text = pr_text_stream_new(bytes, error);
    char block[16384];
    gssize length = -1;

    while (text && (length = g_input_stream_read(text, block, sizeof(block), NULL, error)) > 0)
        pr_record_splitter_feed(splitter, block, length);
    pr_record_splitter_finish(splitter);
    return length == 0;
}

/* gzip passes on what is not packed. GIO's unpacker would stop, without a word, after the first of
 * several logs that were joined with cat. */
static gboolean
read_file(PrRecordSplitter *splitter, const char *path, GError **error)
{
    g_autoptr(GSubprocessLauncher) launcher = g_subprocess_launcher_new(
        G_SUBPROCESS_FLAGS_STDOUT_PIPE | G_SUBPROCESS_FLAGS_STDERR_SILENCE);
    g_autoptr(GSubprocess) gzip = NULL;
    int fd = pr_file_open(path, error);

    if (fd < 0)
        return FALSE;
    g_subprocess_launcher_take_stdin_fd(launcher, fd);
    gzip = g_subprocess_launcher_spawn(launcher, error, "gzip", "-cdf", NULL);
    return gzip && feed_all(splitter, g_subprocess_get_stdout_pipe(gzip), error) &&
           (g_subprocess_wait_check(gzip, NULL, NULL) ||
            pr_fail(error, PR_ERROR_INVALID, _("is cut short or damaged; copy it again")));
}

gboolean
pr_record_splitter_read(const char *path, void (*take)(char *record, gpointer data), gpointer data,
                        GError **error)
{
    g_autofree PrRecordSplitter *splitter = g_new0(PrRecordSplitter, 1);

    splitter->take = take;
    splitter->data = data;
    if (read_file(splitter, path, error))
        return TRUE;
    g_prefix_error(error, "%s: ", path);
    return FALSE;
}

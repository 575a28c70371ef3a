/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-record-splitter.h"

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

gboolean
pr_record_splitter_feed(const char *text, gsize length, gpointer data, G_GNUC_UNUSED GError **error)
{
    PrRecordSplitter *splitter = data;

    for (gsize i = 0; i < length; i++) {
        if (splitter->depth && is_cut_short(splitter, text[i]))
            hand_over(splitter, FALSE);
        if (splitter->depth)
            add_inside(splitter, text[i]);
        else
            add_outside(splitter, text[i]);
        splitter->last = text[i];
    }
    return TRUE;
}

void
pr_record_splitter_finish(PrRecordSplitter *splitter)
{
    if (splitter->depth || splitter->stray)
        hand_over(splitter, FALSE);
}

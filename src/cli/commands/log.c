/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "cli/pr-commands.h"
#include "cli/pr-reasons.h"
#include "ipc/pr-client.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum {
    TIME,
    VERDICT,
    DESTINATION,
    COUNT,
    PROGRAM,
    REASON,
    N_COLUMNS
};

/* A longer cell shifts its own row, so that one program's odd name cannot widen them all. */
#define WIDEST_COLUMN 80

typedef struct {
    PrLogReader log;
    gboolean json;
    gboolean any;
    gboolean news;
    GPtrArray *rows; /* the cells of each record that is read and not yet printed */
    guint widths[N_COLUMNS];
} Reader;

static const char *
text_of(JsonObject *record, const char *name, const char *fallback)
{
    return json_object_get_string_member_with_default(record, name, fallback);
}

static char *
describe_destination(JsonObject *record)
{
    gint64 port = json_object_get_int_member_with_default(record, "port", 0);
    g_autofree char *address = pr_client_read_peer(record);
    g_autofree char *suffix = port ? g_strdup_printf(" %" G_GINT64_FORMAT, port) : g_strdup("");

    if (!address)
        return g_strdup(_("various"));
    /* As a grant would name it. */
    return g_strconcat(g_str_equal(text_of(record, "direction", ""), "in") ? _("from ") : "",
                       address, " ", text_of(record, "proto", ""), suffix, NULL);
}

/* NULL for a line that is no record. */
static GStrv
describe_record(const char *line)
{
    g_autoptr(JsonObject) record = pr_json_parse_object(line, NULL);
    g_autofree char *time = record ? pr_local_time(text_of(record, "time", "")) : NULL;
    g_auto(GStrv) cells = g_new0(char *, N_COLUMNS + 1);
    g_auto(PrProgram) told = record ? pr_client_read_program(record) : (PrProgram){0};
    g_autofree char *name = pr_program_name(&told);
    const char *program, *why;
    gint64 pid;

    if (!time)
        return NULL;
    program = name ? name : text_of(record, "comm", "-");
    pid = json_object_get_int_member_with_default(record, "pid", 0);
    cells[TIME] = g_steal_pointer(&time);
    cells[VERDICT] = g_strdup(text_of(record, "verdict", ""));
    cells[DESTINATION] = describe_destination(record);
    cells[COUNT] = g_strdup_printf("%" G_GINT64_FORMAT,
                                   json_object_get_int_member_with_default(record, "count", 1));
    cells[PROGRAM] =
        pid ? g_strdup_printf("%s (%" G_GINT64_FORMAT ")", program, pid) : g_strdup(program);
    why = pr_reason_describe(text_of(record, "reason", ""));
    cells[REASON] = told.variable ? g_strdup_printf("%s (%s)", why, told.variable) : g_strdup(why);
    return g_steal_pointer(&cells);
}

static void
take_line(char *line, gpointer data)
{
    Reader *reader = data;
    GStrv cells = reader->json ? NULL : describe_record(line);

    reader->any = TRUE;
    if (reader->json)
        puts(line);
    else if (cells)
        g_ptr_array_add(reader->rows, cells);
}

/* Returns whether a column has grown. */
static gboolean
widen_columns(guint *widths, const char *const *cells)
{
    gboolean grown = FALSE;

    for (guint i = 0; i < REASON; i++) {
        guint width = pr_printed_width(cells[i]);

        if (width > widths[i] && width <= WIDEST_COLUMN) {
            widths[i] = width;
            grown = TRUE;
        }
    }
    return grown;
}

/* With --follow, a later record may need wider columns. The titles are then printed again. */
static void
print_rows(Reader *reader)
{
    const char *const titles[] = {_("TIME"),  _("VERDICT"), _("DESTINATION"),
                                  _("COUNT"), _("PROGRAM"), _("REASON")};
    gboolean grown = FALSE;

    for (guint i = 0; i < reader->rows->len; i++)
        grown |= widen_columns(reader->widths, reader->rows->pdata[i]);
    if (grown) {
        widen_columns(reader->widths, titles);
        pr_print_row(titles, reader->widths, N_COLUMNS);
    }
    for (guint i = 0; i < reader->rows->len; i++)
        pr_print_row(reader->rows->pdata[i], reader->widths, N_COLUMNS);
    g_ptr_array_set_size(reader->rows, 0);
}

static gboolean
read_on(Reader *reader, GError **error)
{
    gboolean complete = pr_client_read_log(&reader->log, error);

    print_rows(reader);
    if (!complete)
        return FALSE;
    return fflush(stdout) == 0 || pr_fail_errno(error, errno, _("cannot write the output"));
}

static void
on_logged(Reader *reader)
{
    reader->news = TRUE;
}

/* Returns whether denials are missing. */
static gboolean
warn_of_loss(void)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    gint64 lost =
        status ? json_object_get_int_member(json_object_get_object_member(status, "audit"), "lost")
               : 0;

    if (lost)
        g_printerr(
            _("warning: %lld denials are missing from this log; “procroute status” says why, and "
              "“journalctl -u procrouted” may have them\n"),
            (long long)lost);
    return lost != 0;
}

static void
show(Reader *reader, gboolean follow, GError **error)
{
    g_signal_connect_swapped(reader->log.api, "logged", G_CALLBACK(on_logged), reader);
    if (!read_on(reader, error))
        return;
    if (!warn_of_loss() && !follow && !reader->any && !reader->json)
        g_print(_("Nothing has been denied.\n"));
    while (follow) {
        for (reader->news = FALSE; !reader->news;)
            g_main_context_iteration(NULL, TRUE);
        /* A daemon that restarts will say when it has more. */
        if (!read_on(reader, error) && g_error_matches(*error, PR_ERROR, PR_ERROR_NOT_FOUND))
            g_clear_error(error);
        follow = !*error;
    }
}

int
pr_command_log(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GPtrArray) rows = g_ptr_array_new_with_free_func((GDestroyNotify)g_strfreev);
    Reader reader = {
        {.each = take_line, .data = &reader}, .rows = rows, .json = !isatty(STDOUT_FILENO)};
    gboolean follow = FALSE;
    g_autofree char *since = NULL;
    const GOptionEntry entries[] = {
        {"json", 0, 0, G_OPTION_ARG_NONE, &reader.json,
         N_("Print JSON Lines, as is done for a pipe"), NULL},
        {"follow", 'f', 0, G_OPTION_ARG_NONE, &follow, N_("Go on printing new records"), NULL},
        PR_OPTION_SINCE(&since),
        {0}};
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    if (!pr_command_parse_since(since, &reader.log.since))
        return PR_EXIT_USAGE;
    reader.log.api = pr_client_new(TRUE, &error);
    if (reader.log.api)
        show(&reader, follow, &error);
    g_clear_object(&reader.log.api);
    g_free(reader.log.cursor);
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-output.h"

#include "pr-error.h"
#include "pr-text.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char *checked_program;

/* As `head` and `grep -q` do, once they have all that they want. */
static gboolean
reader_has_left(void)
{
    struct pollfd output = {STDOUT_FILENO, POLLOUT, 0};

    return poll(&output, 1, 0) > 0 && (output.revents & (POLLERR | POLLHUP));
}

/* NFS and quotas may tell of a failure only when a descriptor is closed. */
static void
check_output(void)
{
    int copy = fflush(stdout) == 0 && !ferror(stdout) ? dup(STDOUT_FILENO) : -1;

    if ((copy >= 0 && close(copy) == 0) || reader_has_left())
        return;
    g_printerr(_("%s: cannot write the output; see that it goes to an open file on a disk with "
                 "room\n"),
               checked_program);
    _exit(1);
}

void
pr_output_check_at_exit(const char *program)
{
    /* Or the next socket would take the place of a closed descriptor, and get the output. These
     * stand-ins cannot be written to. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0)
            _exit(1);
    }
    checked_program = program;
    atexit(check_output);
}

void
pr_print_json(JsonObject *object)
{
    g_autoptr(JsonNode) node = json_node_init_object(json_node_alloc(), object);
    g_autofree char *text = pr_json_to_string(node, TRUE);

    /* Not g_print(): JSON is UTF-8 in every locale. */
    puts(text);
}

guint
pr_printed_width(const char *text)
{
    g_autofree char *printable = pr_text_printable(text);
    guint width = 0;

    for (const char *at = printable; *at; at = g_utf8_next_char(at)) {
        gunichar c = g_utf8_get_char(at);

        width += g_unichar_iszerowidth(c) ? 0 : g_unichar_iswide(c) ? 2 : 1;
    }
    return width;
}

void
pr_print_row(const char *const *cells, const guint *widths, guint n_cells)
{
    g_autoptr(GString) line = g_string_new(NULL);

    for (guint i = 0; i < n_cells; i++) {
        g_autofree char *printable = pr_text_printable(cells[i]);

        g_string_append(line, printable);
        if (i + 1 < n_cells)
            g_string_append_printf(
                line, "%*s", MAX((int)widths[i] - (int)pr_printed_width(cells[i]), 0) + 2, "");
    }
    g_print("%s\n", g_strchomp(line->str));
}

void
pr_print_table(const GPtrArray *cells, guint n_columns)
{
    g_autofree guint *widths = g_new0(guint, n_columns);

    for (guint i = 0; i < cells->len; i++)
        widths[i % n_columns] = MAX(widths[i % n_columns], pr_printed_width(cells->pdata[i]));
    for (guint i = 0; i < cells->len; i += n_columns)
        pr_print_row((const char *const *)cells->pdata + i, widths, n_columns);
}

char *
pr_styled(PrStyle style, const char *text)
{
    g_autofree char *printable = pr_text_printable(text);
    const char *refusal = g_getenv("NO_COLOR");

    if (!isatty(STDOUT_FILENO) || (refusal && *refusal) || g_strcmp0(g_getenv("TERM"), "dumb") == 0)
        return g_steal_pointer(&printable);
    return g_strdup_printf("\033[%dm%s\033[0m", style, printable);
}

char *
pr_local_time(const char *time)
{
    g_autoptr(GDateTime) utc = g_date_time_new_from_iso8601(time, NULL);
    g_autoptr(GDateTime) local = utc ? g_date_time_to_local(utc) : NULL;

    return local ? g_date_time_format(local, "%F %T") : NULL;
}

char *
pr_count_of(JsonObject *object, const char *name)
{
    return g_strdup_printf("%" G_GINT64_FORMAT, json_object_get_int_member(object, name));
}

void
pr_print_notes(JsonArray *notes, const char *indent, PrStyle style, const char *label)
{
    g_autofree char *styled = pr_styled(style, label);

    for (guint i = 0; i < json_array_get_length(notes); i++) {
        g_autofree char *text = pr_text_printable(json_array_get_string_element(notes, i));

        g_print("%s%s%s\n", indent, styled, text);
    }
}

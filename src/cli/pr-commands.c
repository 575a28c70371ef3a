/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-commands.h"

#include "base/pr-text.h"
#include "base/pr-time.h"

#include <unistd.h>

gboolean
pr_command_parse(const PrCommand *command, const GOptionEntry *entries, GStrv *arguments)
{
    const char *operands = *command->operands ? _(command->operands) : "";
    g_autofree char *name = g_strconcat("procroute ", command->name, NULL);
    g_autoptr(GOptionContext) options = g_option_context_new(operands);
    g_auto(GStrv) left = NULL;
    const GOptionEntry rest[] = {
        {G_OPTION_REMAINING, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &left, NULL, NULL}, {0}};
    g_autoptr(GError) error = NULL;
    int count;

    g_set_prgname(name);
    g_option_context_set_summary(options, _(command->summary));
    g_option_context_add_main_entries(options, rest, GETTEXT_PACKAGE);
    if (entries)
        g_option_context_add_main_entries(options, entries, GETTEXT_PACKAGE);
    if (!g_option_context_parse_strv(options, arguments, &error))
        pr_command_finish(error);
    g_strfreev(*arguments);
    *arguments = left ? g_steal_pointer(&left) : g_new0(char *, 1);
    count = g_strv_length(*arguments);
    if (!error && count >= command->least && count <= command->most)
        return TRUE;
    pr_command_usage(command);
    return FALSE;
}

gboolean
pr_command_require_root(const PrCommand *command, GError **error)
{
    return geteuid() == 0 || pr_fail(error, PR_ERROR_FAILED,
                                     _("this takes root; run “sudo procroute %s”"), command->name);
}

int
pr_command_usage(const PrCommand *command)
{
    g_printerr(_("Usage: %s [OPTION…] %s\n"), g_get_prgname(),
               *command->operands ? _(command->operands) : "");
    return PR_EXIT_USAGE;
}

const char *
pr_nameless_key(const PrNameless *who)
{
    return who->everyone    ? "allow.everyone"
           : who->kernel    ? "allow.kernel"
           : who->forwarded ? "allow.forwarded"
                            : NULL;
}

gboolean
pr_nameless_is_clear(const PrNameless *who, gboolean has_program_options)
{
    if (who->everyone + who->kernel + who->forwarded + (has_program_options != 0) <= 1)
        return TRUE;
    g_printerr(_("procroute: --everyone, --kernel and --forwarded each go with no other option\n"));
    return FALSE;
}

gboolean
pr_command_parse_since(const char *text, gint64 *since)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_local();
    g_autoptr(GError) error = NULL;
    g_autoptr(GDateTime) start = text ? pr_since_parse(text, now, &error) : NULL;

    if (start)
        *since = g_date_time_to_unix(start) * G_USEC_PER_SEC + g_date_time_get_microsecond(start);
    return pr_command_finish(error) == PR_EXIT_OK;
}

gboolean
pr_command_parse_period(const char *text, gint64 *until)
{
    g_autoptr(GError) error = NULL;

    *until = text ? pr_end_parse_period(text, &error) : 0;
    return pr_command_finish(error) == PR_EXIT_OK;
}

int
pr_command_finish(const GError *error)
{
    g_autofree char *message = error ? pr_text_printable(error->message) : NULL;

    if (!error)
        return PR_EXIT_OK;
    g_printerr("procroute: %s\n", message);
    return g_error_matches(error, PR_ERROR, PR_ERROR_AMBIGUOUS) ? PR_EXIT_USAGE : PR_EXIT_NO;
}

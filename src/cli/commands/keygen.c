/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text.h"
#include "cli/edit/pr-keyring.h"
#include "cli/pr-commands.h"

#include <errno.h>

static gboolean
keygen(const char *written, const char *file, GError **error)
{
    g_autofree char *name = pr_text_trim(written);
    g_autofree char *printable = pr_text_printable(name);
    g_autoptr(PrKeyPair) pair = NULL;
    g_autofree char *public = NULL;

    if (!*name || !g_str_equal(name, printable))
        return pr_refuse_value(error, written, _("cannot name a key; use a word such as “corp”"));
    pair = pr_key_pair_generate(error);
    if (!pair ||
        !(file ? pr_key_pair_save(pair, file, error) : pr_keyring_store(name, pair, error)))
        return FALSE;
    public = pr_key_pair_to_pem(pair, PR_HALF_PUBLIC);
    return (fputs(public, stdout) >= 0 && fflush(stdout) == 0) ||
           pr_fail_errno(error, errno, _("cannot write the output"));
}

int
pr_command_keygen(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *file = NULL;
    const GOptionEntry entries[] = {
        {"key", 0, 0, G_OPTION_ARG_FILENAME, &file,
         N_("Keep the private half in a new file instead of the keyring"), N_("FILE")},
        {0}};
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    keygen((*arguments)[0], file, &error);
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "cli/pr-commands.h"
#include "ipc/pr-client.h"

int
pr_command_sync(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    pr_client_commit(&error);
    return pr_command_finish(error);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-share.h"

#include "cli/pr-commands.h"

#include <string.h>

/* 0.07% of 10,000 is 7, whatever a double makes of it. */
#define SLACK 1e-6

gboolean
pr_share_parse(const char *option, const char *text, PrShare *share)
{
    g_autoptr(GError) error = NULL;

    if (!text)
        return TRUE;
    *share = (PrShare){TRUE, strchr(text, '%') != NULL, g_ascii_strtod(text, NULL)};
    if (g_regex_match_simple("^\\s*(\\d{1,9}|\\d+(\\.\\d+)?\\s*%)\\s*$", text, G_REGEX_RAW, 0) &&
        (!share->percent || share->value <= 100))
        return TRUE;
    pr_refuse_value(&error, text, _("is no number of machines; write it like 5 or 0.5%%"));
    g_prefix_error(&error, "%s: ", option);
    return pr_command_finish(error) == PR_EXIT_OK;
}

static double
of(const PrShare *share, guint machines)
{
    return share->percent ? share->value * machines / 100 : share->value;
}

guint
pr_share_round_down(const PrShare *share, guint machines)
{
    return (guint)(of(share, machines) + SLACK);
}

guint
pr_share_round_up(const PrShare *share, guint machines)
{
    return (guint)(of(share, machines) + 1 - SLACK);
}

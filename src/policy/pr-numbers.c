/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-numbers.h"

#include "base/pr-text.h"

/* From the name, and not the position: then the tag of a client so old that its serial looks
 * current again still names the same app, or none, rather than the next in line. */
gboolean
pr_numbers_assign(GPtrArray *apps)
{
    gboolean taken[PR_MAX_TAGGED_APPS] = {0};

    if (apps->len > PR_MAX_TAGGED_APPS)
        return FALSE;
    for (guint i = 0; i < apps->len; i++) {
        PrApp *app = apps->pdata[i];
        guint position = (pr_text_token("tag", app->name) >> 1) % PR_MAX_TAGGED_APPS;

        while (taken[position])
            position = (position + 1) % PR_MAX_TAGGED_APPS;
        taken[position] = TRUE;
        app->number = PR_FIRST_APP_NUMBER + position;
    }
    return TRUE;
}

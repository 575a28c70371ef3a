/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-work-browser.h"

#include "apps/pr-launchers.h"
#include "apps/pr-program-name.h"
#include "base/pr-error.h"

#include <stdio.h>
#include <stdlib.h>

static gboolean
is_browser(const PrApp *app, const PrTarget *target)
{
    g_autoptr(PrTarget) own =
        !target && app && app->exe->len ? pr_target_from_name(app->exe->pdata[0], NULL) : NULL;

    return (target || own) && pr_target_is_isolable_browser(target ? target : own);
}

gboolean
pr_work_browser_offer(const PrApp *app, const PrTarget *target, PrAppWish *wish, GError **error)
{
    g_autofree char *answer = NULL;
    size_t size = 0;
    int yes = -1;

    if (!wish->may_ask || wish->start || wish->units ||
        (app && (app->start || app->unit->len || app->cgroup->len)) || !is_browser(app, target))
        return TRUE;
    g_printerr(
        _("If your everyday browser gets this grant, any of your programs can read internal pages "
          "through it. A separate work browser has its own profile, which they cannot use.\n"));
    if (!wish->shares)
        g_printerr(_("It shares only the folder %s with them.\n"), PR_WORK_DOWNLOADS);
    while (yes < 0) {
        g_printerr(_("Grant a separate work browser? [Y/n] "));
        if (getline(&answer, &size, stdin) <= 0)
            return pr_fail(error, PR_ERROR_FAILED, _("nothing was changed"));
        yes = !*g_strstrip(answer) ? 1 : rpmatch(answer);
    }
    wish->start = yes ? PR_START_ISOLATED : PR_START_ANY;
    wish->offered = TRUE;
    return TRUE;
}

void
pr_work_browser_equip(GHashTable *data, const char *name, const PrApp *app, const PrTarget *target,
                      const PrAppWish *wish)
{
    if (is_browser(app, target))
        pr_edit_set_field(data, name, "devices", PR_ALL_DEVICES);
    if (wish->offered && !wish->shares)
        pr_edit_set_field(data, name, "share", PR_WORK_DOWNLOADS);
}

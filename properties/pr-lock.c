/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lock.h"

#include "base/pr-error.h"
#include "policy/pr-edit.h"

const char *
pr_lock_read_only_reason(PrLive *live, GHashTable *data)
{
    if (!pr_edit_get(data, "signature"))
        return NULL;
    /* Only the daemon knows whose signature it is. */
    if (pr_live_daemon(live) != PR_DAEMON_PRESENT)
        return _("This policy is signed, and an edit would break its signature.");
    if (g_strcmp0(pr_live_text(live, "signed"), "fleet") == 0)
        return _("This policy is signed by your organization. Ask its administrator for changes.");
    return NULL;
}

gboolean
pr_lock_is_local(PrLive *live)
{
    return g_strcmp0(pr_live_lock(live), "local") == 0;
}

const char *
pr_lock_notice(PrLive *live)
{
    if (pr_lock_is_local(live))
        return _("Policies are locked on this computer, so saving asks for an administrator’s "
                 "password.");
    if (g_strcmp0(pr_live_lock(live), "fleet") == 0)
        return _("This computer accepts only policies that your organization has signed, so "
                 "changes saved here have no effect.");
    return NULL;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lint.h"

#include "base/pr-error.h"

#include <string.h>

static void
warn(GPtrArray *warnings, const PrApp *app, const char *key, const char *item, const char *why)
{
    g_autoptr(GError) error = NULL;

    pr_refuse_value(&error, item, "%s", why);
    pr_problems_add(warnings, app ? app->name : NULL, key, error->message);
}

/* `second` finds where another item seems to start. */
static const char *
find_slip(const char *item, const char *second)
{
    if (g_regex_match_simple("(^|\\s)(#|//)", item, G_REGEX_RAW, 0))
        return _("has a comment, which counts as part of it; put that on a line of its own");
    if (g_regex_match_simple("^([\"'`<]|“|„|‘|«|\\[.*\\]$)|([\"']|”)$", item, G_REGEX_RAW, 0))
        return _("has quotes or brackets, which count as part of it; remove them");
    if (g_regex_match_simple(second, item, G_REGEX_RAW, 0))
        return _("is read as one item; if it is several, separate them with “;”");
    return NULL;
}

static void
lint_list(GPtrArray *warnings, const PrApp *app, const char *key, const GPtrArray *items,
          const char *second)
{
    for (guint i = 0; i < items->len; i++) {
        const char *item = items->pdata[i];
        const char *why = strpbrk(item, " \t#\"'`<[,:|\xe2\xc2") ? find_slip(item, second) : NULL;

        if (why)
            warn(warnings, app, key, item, why);
    }
}

void
pr_lint(const PrPolicy *policy, GPtrArray *warnings)
{
    lint_list(warnings, NULL, "guard", policy->guard, "[,|]");
    for (guint i = 0; i < policy->guard->len; i++) {
        const char *item = policy->guard->pdata[i];

        if (strchr(item, '*') && item[1])
            warn(warnings, NULL, "guard", item,
                 _("is a name, not a pattern; list the VPNs, or write “*” alone for all"));
    }
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        lint_list(warnings, app, "exe", app->exe, "[,:|\\s]/|,$");
        lint_list(warnings, app, "cgroup", app->cgroup, "[,:|\\s]/|,$");
        lint_list(warnings, app, "user", app->user, "\\s@|\\|");
    }
}

void
pr_lint_portability(const PrPolicy *policy, GPtrArray *warnings)
{
    for (guint i = 0; i < policy->guard->len; i++) {
        if (g_uuid_string_is_valid(policy->guard->pdata[i]))
            warn(warnings, NULL, "guard", policy->guard->pdata[i],
                 _("is a UUID, so it guards nothing on a machine whose VPN has another; use the "
                   "VPN's name, or guard-server"));
    }
}

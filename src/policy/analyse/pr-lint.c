/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lint.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-except.h"
#include "policy/pr-key-order.h"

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

/* Other lists take “;”, so it is easily put between exceptions, where it opens what follows. */
static void
lint_exceptions(GPtrArray *warnings, const char *key, const char *value)
{
    g_auto(GStrv) items = pr_text_items(value);

    for (char **item = items; *item && item[1]; item++) {
        g_autoptr(PrGrant) grant = strchr(item[1], ' ') ? NULL : pr_grant_parse(*item, NULL);

        if (grant && pr_grant_has_exceptions(grant))
            warn(warnings, NULL, key, item[1],
                 _("is a grant of its own, which opens every port; if it is one more exception, "
                   "remove the “;” before it, and if not, put it first"));
    }
}

void
pr_lint(const PrPolicy *policy, GPtrArray *warnings)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(policy->normal);

    for (guint i = 0; i < keys->len; i++) {
        const char *value = g_hash_table_lookup(policy->normal, keys->pdata[i]);

        if (strstr(value, " except "))
            lint_exceptions(warnings, keys->pdata[i], value);
    }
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

static gboolean
is_users(const char *path)
{
    static const char *const folders[] = {"/home/",    "/var/home/", "/tmp/",      "/var/tmp/",
                                          "/dev/shm/", "/run/user/", "/run/media/"};
    g_autofree char *plain = *path == '/' ? g_canonicalize_filename(path, "/") : NULL;

    for (guint i = 0; plain && i < G_N_ELEMENTS(folders); i++) {
        if (g_str_has_prefix(plain + (plain[1] == '/'), folders[i]))
            return TRUE;
    }
    return *path == '~';
}

void
pr_lint_user_files_of(const PrApp *app, gboolean (*is_safe)(const char *path), GPtrArray *problems)
{
    gboolean needs_roots_file = app->start || (!app->sha256->len && !pr_app_is_only_routed(app));

    for (guint i = 0; !app->faulty && needs_roots_file && i < app->exe->len; i++) {
        const char *path = app->exe->pdata[i];

        if (is_users(path) && !(is_safe && is_safe(path)))
            warn(problems, app, "exe", path,
                 app->start ? _("is where a user can replace it, so a sealed or isolated app gets "
                                "nothing; install it where only root can write")
                            : _("is where a user can replace it, so it gets nothing without a "
                                "digest; add sha256, or install it where only root can write"));
    }
}

void
pr_lint_user_files(const PrPolicy *policy, gboolean (*is_safe)(const char *path),
                   GPtrArray *problems)
{
    for (guint i = 0; i < policy->apps->len; i++)
        pr_lint_user_files_of(policy->apps->pdata[i], is_safe, problems);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-cgroup-name.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <string.h>

#define CGROUP_MOUNT "/sys/fs/cgroup"
#define SEALED_PARENT "procroute"

static gboolean
matches_any(const char *name, const char *const *patterns)
{
    while (*patterns && !g_pattern_match_simple(*patterns, name))
        patterns++;
    return *patterns != NULL;
}

static gboolean
check_name(const char *text, const char *name, GError **error)
{
    static const char *const open[] = {"user.slice",      "user-*.slice", "user@*.service",
                                       "session-*.scope", "-.slice",      NULL};

    if (matches_any(name, open))
        return pr_refuse_value(error, text,
                               _("can contain any program that a user starts, so it cannot "
                                 "identify an app; name a system service, or use exe"));
    if (strlen(name) >= PR_PATH_SIZE || strpbrk(name, "*?[,") || strstr(name, "@.") ||
        name[0] == '.')
        return pr_refuse_value(error, text,
                               _("is not one exact name; list each in full, separated by “;”"));
    return TRUE;
}

char *
pr_unit_parse(const char *text, GError **error)
{
    static const char *const kinds[] = {"*.service", "*.scope", "*.slice",
                                        "*.socket",  "*.mount", NULL};
    static const char *const empty[] = {"*.timer", "*.target", "*.path", NULL};
    g_autofree char *unit = g_strconcat(text, matches_any(text, kinds) ? "" : ".service", NULL);

    if (strpbrk(text, "/ ") || matches_any(text, empty)) {
        pr_refuse_value(error, text,
                        _("is not a unit that runs programs; write it like backup.service"));
        return NULL;
    }
    return check_name(text, unit, error) ? g_steal_pointer(&unit) : NULL;
}

/* With a single slash before each name, and one at the end. */
static char *
tidy_path(const char *text)
{
    g_auto(GStrv) names = g_strsplit(text, "/", -1);
    GString *path = g_string_new("/");

    for (char **name = names; *name; name++) {
        g_autofree char *trimmed = pr_text_trim(*name);

        if (*trimmed)
            g_string_append_printf(path, "%s/", trimmed);
    }
    return g_string_free(path, FALSE);
}

char *
pr_cgroup_parse(const char *text, GError **error)
{
    g_autofree char *tidy = tidy_path(text);
    g_auto(GStrv) names = NULL;
    const char *path = tidy;
    guint depth = 0;

    while (g_str_has_prefix(path, CGROUP_MOUNT "/"))
        path += strlen(CGROUP_MOUNT);
    names = g_strsplit(path + 1, "/", -1);
    for (; names[depth] && *names[depth]; depth++) {
        if (!check_name(text, names[depth], error))
            return NULL;
    }
    if (!depth || depth > PR_MAX_CGROUPS) {
        pr_refuse_value(error, text,
                        _("must be 1 to %d levels below the root cgroup; write it like "
                          "/system.slice/backup.service"),
                        PR_MAX_CGROUPS);
        return NULL;
    }
    return g_strndup(path, strlen(path) - 1);
}

struct pr_cgroup
pr_cgroup_child(guint64 scope, const char *name)
{
    g_autofree char *parent = g_strdup_printf("%" G_GUINT64_FORMAT, scope);
    guint64 token = pr_text_token(parent, name);
    gboolean slice = scope == PR_SCOPE_SLICES && g_pattern_match_simple("?*.slice", name);

    return (struct pr_cgroup){token, slice ? PR_SCOPE_SLICES : token};
}

char *
pr_sealed_cgroup(const char *policy_uuid, const char *app)
{
    return g_strdup_printf("/" SEALED_PARENT "/%016" G_GINT64_MODIFIER "x",
                           pr_text_token(policy_uuid, app));
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-users.h"

#include "policy/pr-grant.h"

#include <grp.h>
#include <pwd.h>

static gboolean
add_user(GArray *uids, const char *name)
{
    const struct passwd *user = getpwnam(name);
    guint64 uid = user ? user->pw_uid : 0;

    if (!user && !g_ascii_string_to_unsigned(name, 10, 0, PR_NO_UID - 1, &uid, NULL))
        return FALSE;
    pr_intervals_add(uids, uid, uid);
    return TRUE;
}

static gboolean
add_group(GArray *uids, const char *name)
{
    const struct group *group = getgrnam(name);
    g_auto(GStrv) members = group ? g_strdupv(group->gr_mem) : NULL;
    const struct passwd *user;
    gid_t gid;

    if (!group)
        return FALSE;
    gid = group->gr_gid;
    for (char **member = members; member && *member; member++)
        add_user(uids, *member);
    /* A group does not list those whose primary group it is. */
    setpwent();
    while ((user = getpwent())) {
        if (user->pw_gid == gid)
            pr_intervals_add(uids, user->pw_uid, user->pw_uid);
    }
    endpwent();
    return TRUE;
}

gboolean
pr_users_add(GArray *uids, const char *item, const PrObserver *observer)
{
    if (observer) {
        pr_path_free(pr_path_follow("/etc/passwd", observer));
        pr_path_free(pr_path_follow("/etc/group", observer));
    }
    return item[0] == '@' ? add_group(uids, item + 1) : add_user(uids, item);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-users.h"

#include "base/pr-job.h"
#include "policy/pr-grant.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>

#define FIRST_BUFFER 4096
#define LARGEST_BUFFER (64 << 20)

/* Repeats a call of the getpwnam_r() kind until its buffer is large enough. Sets `found` to the
 * entry or to NULL, and `buffer`, which the caller frees, to what the entry points into. */
#define ASK(function, entry, found, buffer, key)                                                   \
    for (gsize size = FIRST_BUFFER; size <= LARGEST_BUFFER; size *= 4) {                           \
        (buffer) = g_realloc(buffer, size);                                                        \
        if (function(key, &(entry), buffer, size, &(found)) != ERANGE)                             \
            break;                                                                                 \
    }                                                                                              \
    (void)0

static gboolean
add_user(GArray *uids, const char *name)
{
    g_autofree char *buffer = NULL;
    struct passwd entry, *user = NULL;
    guint64 uid;

    ASK(getpwnam_r, entry, user, buffer, name);
    pr_job_note_progress();
    uid = user ? user->pw_uid : 0;
    if (!user && !g_ascii_string_to_unsigned(name, 10, 0, PR_NO_UID - 1, &uid, NULL))
        return FALSE;
    pr_intervals_add(uids, uid, uid);
    return TRUE;
}

/* A group does not list those whose primary group it is. A process has one place in the walk. */
static void
add_primary_members(GArray *uids, gid_t gid)
{
    static GMutex walk;
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&walk);
    g_autofree char *buffer = g_malloc(16 * FIRST_BUFFER);
    struct passwd entry, *user;

    setpwent();
    while (getpwent_r(&entry, buffer, 16 * FIRST_BUFFER, &user) == 0) {
        pr_job_note_progress();
        if (user->pw_gid == gid)
            pr_intervals_add(uids, user->pw_uid, user->pw_uid);
    }
    endpwent();
}

static gboolean
add_group(GArray *uids, const char *name)
{
    g_autofree char *buffer = NULL;
    struct group entry, *group = NULL;

    ASK(getgrnam_r, entry, group, buffer, name);
    if (!group)
        return FALSE;
    for (char **member = group->gr_mem; *member; member++)
        add_user(uids, *member);
    add_primary_members(uids, group->gr_gid);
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

GStrv
pr_users_environment(guint32 uid)
{
    g_autofree char *buffer = NULL;
    struct passwd entry, *user = NULL;
    GStrv environment;

    ASK(getpwuid_r, entry, user, buffer, uid);
    if (!user)
        return NULL;
    environment = g_environ_setenv(NULL, "HOME", user->pw_dir, TRUE);
    environment = g_environ_setenv(environment, "USER", user->pw_name, TRUE);
    environment = g_environ_setenv(environment, "LOGNAME", user->pw_name, TRUE);
    return g_environ_setenv(environment, "SHELL", user->pw_shell, TRUE);
}

gboolean
pr_users_have_id(guint32 id)
{
    g_autofree char *buffer = NULL;
    struct passwd user_entry, *user = NULL;
    struct group group_entry, *group = NULL;

    ASK(getpwuid_r, user_entry, user, buffer, id);
    ASK(getgrgid_r, group_entry, group, buffer, id);
    return user || group;
}

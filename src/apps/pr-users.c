/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-users.h"

#include "base/pr-job.h"
#include "base/pr-text.h"
#include "policy/pr-grant.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MOST_SESSIONS 4096
#define FIRST_BUFFER 4096
#define LARGEST_BUFFER (64 << 20)

/* Repeats a call of the getpwnam_r() kind until its buffer is large enough. Sets `found` to the
 * entry or to NULL, and `buffer`, which the caller frees, to what the entry points into. */
#define GET_ENTRY(function, entry, found, buffer, key)                                             \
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

    GET_ENTRY(getpwnam_r, entry, user, buffer, name);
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

    GET_ENTRY(getgrnam_r, entry, group, buffer, name);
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

    GET_ENTRY(getpwuid_r, entry, user, buffer, uid);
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

    GET_ENTRY(getpwuid_r, user_entry, user, buffer, id);
    GET_ENTRY(getgrgid_r, group_entry, group, buffer, id);
    return user || group;
}

gboolean
pr_is_in_home(const char *path)
{
    return g_str_has_prefix(path, "~/");
}

static void
add_home(GPtrArray *homes, const struct passwd *user)
{
    if (user && (!user->pw_uid || !PR_IS_SYSTEM_UID(user->pw_uid)) && *user->pw_dir == '/')
        pr_text_add_once(homes, user->pw_dir);
}

static void
add_home_of(GPtrArray *homes, uid_t uid)
{
    g_autofree char *buffer = NULL;
    struct passwd entry, *user = NULL;

    GET_ENTRY(getpwuid_r, entry, user, buffer, uid);
    pr_job_note_progress();
    add_home(homes, user);
}

/* A directory service may not list its users, or have too many. So only those count for whom logind
 * has made a folder. */
GPtrArray *
pr_users_list_homes(const PrObserver *observer)
{
    g_autoptr(GPtrArray) sessions = pr_path_expand("/run/user/*", MOST_SESSIONS, observer);
    g_autoptr(PrPath) passwd = pr_path_follow("/etc/passwd", observer);
    g_autofree char *buffer = g_malloc(16 * FIRST_BUFFER);
    GPtrArray *homes = g_ptr_array_new_with_free_func(g_free);
    FILE *accounts = passwd->real ? fopen(passwd->real, "re") : NULL;
    struct passwd entry, *user;

    while (accounts && fgetpwent_r(accounts, &entry, buffer, 16 * FIRST_BUFFER, &user) == 0)
        add_home(homes, user);
    if (accounts)
        fclose(accounts);
    for (guint i = 0; i < sessions->len; i++)
        add_home_of(homes, strtoul(strrchr(sessions->pdata[i], '/') + 1, NULL, 10));
    return homes;
}

/* Under sudo, the caller is the user who ran that. */
static char *
find_own_home(void)
{
    const char *invoker = getuid() == 0 ? g_getenv("SUDO_UID") : NULL;
    g_autoptr(GPtrArray) homes = g_ptr_array_new_with_free_func(g_free);

    add_home_of(homes, invoker ? strtoul(invoker, NULL, 10) : getuid());
    return g_canonicalize_filename(homes->len ? homes->pdata[0] : g_get_home_dir(), "/");
}

char *
pr_users_expand_home(const char *path)
{
    g_autofree char *home = pr_is_in_home(path) ? find_own_home() : NULL;

    return home ? g_build_filename(home, path + 1, NULL) : g_strdup(path);
}

char *
pr_users_abbreviate_home(const char *path)
{
    g_autofree char *home = find_own_home();

    return g_str_has_prefix(path, home) && path[strlen(home)] == '/'
               ? g_strconcat("~", path + strlen(home), NULL)
               : NULL;
}

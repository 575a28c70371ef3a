/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-home-folder.h"

#include "apps/pr-home-tree.h"
#include "apps/pr-home.h"
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "pr-encryption.h"
#include "pr-lend.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixmounts.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

static int
open_as_user(const struct passwd *user, const char *path)
{
    int fd;

    pr_act_as(user->pw_uid, user->pw_gid);
    fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    pr_act_as(0, 0);
    return fd;
}

static gboolean
exists(int folder, const char *name)
{
    struct stat status;

    return fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0;
}

/* The old home stays whole until the new one is whole, and on disk. */
static gboolean
move_home(const char *old, int target, GError **error)
{
    g_autofree char *moved = g_strconcat(old, ".moved", NULL);
    const char *const copy[] = {"cp", "-aT", "--", old, "home.new", NULL};

    if (exists(target, "home"))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("the app has a home in ~/%s and another in %s; ask an administrator to "
                         "move one of them away"),
                       PR_ENCRYPTED_HOMES, old);
    return pr_home_remove_tree(target, "home.new", error) && pr_home_run_in(target, copy, error) &&
           ((syncfs(target) == 0 && renameat(target, "home.new", target, "home") == 0 &&
             fsync(target) == 0 && rename(old, moved) == 0) ||
            pr_fail_errno(error, errno, _("cannot create %s"), PR_ENCRYPTED_HOMES));
}

static gboolean
move_into_users_home(const PrIsolation *isolation, GError **error)
{
    g_autofree char *old = pr_home_path(PR_HOMES_DIR, isolation->id, "home");
    g_autofree char *moved = g_strconcat(old, ".moved", NULL);
    int target = pr_home_open_encrypted(isolation->user->pw_dir, isolation->id, TRUE, error);
    gboolean good;

    if (target < 0) {
        g_prefix_error(
            error,
            _("your home is encrypted and %s is not. Ask an administrator to put that "
              "folder on an encrypted disk, since the app's home cannot go into yours: "),
            PR_HOMES_DIR);
        return FALSE;
    }
    good = pr_home_set_place(PR_HOMES_DIR, isolation->id, isolation->user->pw_dir, error) &&
           (!exists(AT_FDCWD, old) || move_home(old, target, error)) &&
           (!exists(AT_FDCWD, moved) || pr_home_remove_tree(AT_FDCWD, moved, error));
    close(target);
    return good;
}

gboolean
pr_home_folder_prepare(const PrIsolation *isolation, GError **error)
{
    g_autofree char *place = pr_home_get_place(PR_HOMES_DIR, isolation->id);
    int users = open_as_user(isolation->user, isolation->user->pw_dir);
    int ours = open(PR_HOMES_DIR, O_PATH | O_DIRECTORY | O_CLOEXEC);
    gboolean inside = pr_is_encrypted(users) && (place || !pr_is_encrypted(ours));
    int home;

    close(users);
    close(ours);
    if (inside && !place && pr_home_is_in_use(isolation->id))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("the app's home must move into your encrypted home; close the app first"));
    if (inside && !move_into_users_home(isolation, error))
        return FALSE;
    home = pr_home_folder_open(isolation, error);
    return home >= 0 && close(home) == 0;
}

/* Its parent is root's alone, so nobody else can reach it or put another in its place. */
int
pr_home_folder_open(const PrIsolation *isolation, GError **error)
{
    g_autofree char *place = pr_home_get_place(PR_HOMES_DIR, isolation->id);
    g_autofree char *usual = pr_home_path(PR_HOMES_DIR, isolation->id, "");
    int parent = place
                     ? pr_home_open_encrypted(isolation->user->pw_dir, isolation->id, FALSE, error)
                     : open(usual, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int home = -1;

    if (place && parent < 0) {
        g_prefix_error(error, _("the app's home is in your encrypted home; unlock that first: "));
        return -1;
    }
    if ((mkdirat(parent, "home", 0700) == 0 || errno == EEXIST) &&
        fchownat(parent, "home", isolation->id, isolation->id, 0) == 0)
        home = openat(parent, "home", O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (home < 0)
        pr_fail_errno(error, errno, _("cannot create %s"), place ? PR_ENCRYPTED_HOMES : usual);
    close(parent);
    return home;
}

/* By descriptor, since the user may be able to change where the path leads. */
static gboolean
cover(const struct passwd *user, const char *path, const struct stat *home, GError **error)
{
    int fd = open_as_user(user, path);
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", fd);
    struct stat status;
    gboolean good = fd < 0 || fstat(fd, &status) != 0 || status.st_dev != home->st_dev ||
                    status.st_ino != home->st_ino ||
                    mount("tmpfs", link, "tmpfs", MS_NOSUID | MS_NODEV, "mode=755") == 0 ||
                    pr_fail_errno(error, errno, _("cannot mount on %s"), path);

    if (fd >= 0)
        close(fd);
    return good;
}

/* A home that is a bind mount or a subvolume also shows where its whole disk is mounted. */
static gboolean
cover_aliases(const struct passwd *user, const char *real, const struct stat *home, GError **error)
{
    g_autolist(GUnixMountEntry) mounts = g_unix_mounts_get(NULL);
    GUnixMountEntry *own = pr_mount_of(mounts, real);
    g_autofree char *on_disk =
        own ? g_build_filename(g_unix_mount_get_root_path(own),
                               real + strlen(g_unix_mount_get_mount_path(own)), NULL)
            : NULL;

    for (GList *item = mounts; own && item; item = item->next) {
        const char *root = g_unix_mount_get_root_path(item->data);
        g_autofree char *alias = NULL;

        if (!g_str_equal(g_unix_mount_get_device_path(item->data),
                         g_unix_mount_get_device_path(own)) ||
            !g_str_has_prefix(on_disk, root))
            continue;
        alias =
            g_build_filename(g_unix_mount_get_mount_path(item->data), on_disk + strlen(root), NULL);
        if (!cover(user, alias, home, error))
            return FALSE;
    }
    return cover(user, real, home, error);
}

gboolean
pr_home_folder_hide_users(const struct passwd *user, GError **error)
{
    int fd = open_as_user(user, user->pw_dir);
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", fd);
    g_autofree char *real = g_file_read_link(link, NULL);
    struct stat home;
    /* An account's home may be a folder of the system's, such as /. */
    gboolean is_own = real && fstat(fd, &home) == 0 && home.st_uid == user->pw_uid;

    if (fd >= 0)
        close(fd);
    return !is_own || cover_aliases(user, real, &home, error);
}

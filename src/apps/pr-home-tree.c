/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-home-tree.h"

#include "base/pr-error.h"
#include "pr-home.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define PLACE "inside"
#define ZFS_SUPER_MAGIC 0x2fc12fc1

char *
pr_home_get_place(const char *directory, guint32 id)
{
    g_autofree char *link = pr_home_path(directory, id, PLACE);

    return g_file_read_link(link, NULL);
}

gboolean
pr_home_set_place(const char *directory, guint32 id, const char *place, GError **error)
{
    g_autofree char *old = pr_home_get_place(directory, id);
    g_autofree char *link = pr_home_path(directory, id, PLACE);
    g_autofree char *new = g_strconcat(link, ".new", NULL);
    g_autofree char *parent = pr_home_path(directory, id, "");
    gboolean stored;
    int folder;

    if (g_strcmp0(old, place) == 0)
        return TRUE;
    unlink(new);
    folder = open(parent, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    stored = (symlink(place, new) == 0 && rename(new, link) == 0 && fsync(folder) == 0) ||
             pr_fail_errno(error, errno, _("cannot create %s"), link);
    close(folder);
    return stored;
}

char *
pr_home_tree_path(const char *directory, guint32 id)
{
    g_autofree char *place = pr_home_get_place(directory, id);

    return place ? g_strdup_printf("%s/" PR_ENCRYPTED_HOMES "/%u/home", place, id)
                 : pr_home_path(directory, id, "home");
}

/* Only where the kernel keeps the owners. Through FUSE or eCryptfs, a user can write any file. */
static gboolean
keeps_users_out(int folder)
{
    static const guint32 kinds[] = {EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                                    F2FS_SUPER_MAGIC, ZFS_SUPER_MAGIC};
    struct statfs status;

    for (guint i = 0; fstatfs(folder, &status) == 0 && i < G_N_ELEMENTS(kinds); i++) {
        if ((guint32)status.f_type == kinds[i])
            return TRUE;
    }
    return FALSE;
}

/* Closes `parent`. */
static int
open_roots_folder(int parent, const char *name, gboolean create)
{
    struct stat status;
    int folder = -1, code = EOPNOTSUPP;

    if (parent < 0)
        return -1;
    if (keeps_users_out(parent)) {
        if (!create || mkdirat(parent, name, 0700) == 0 || errno == EEXIST)
            folder = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        code = errno;
    }
    close(parent);
    if (folder >= 0 && (fstat(folder, &status) != 0 || status.st_uid != 0 ||
                        status.st_mode & (S_IRWXG | S_IRWXO) || !keeps_users_out(folder))) {
        close(folder);
        folder = -1;
        code = EPERM;
    }
    errno = code;
    return folder;
}

/* systemd-homed maps only a few ids into a home, and an app's is not among them. */
static gboolean
takes_owner(int folder, guint32 id)
{
    return (mkdirat(folder, "trial", 0700) == 0 || errno == EEXIST) &&
           fchownat(folder, "trial", id, id, 0) == 0 &&
           unlinkat(folder, "trial", AT_REMOVEDIR) == 0;
}

int
pr_home_open_encrypted(const char *place, guint32 id, gboolean create, GError **error)
{
    g_autofree char *number = g_strdup_printf("%u", id);
    int users = open(place, O_PATH | O_DIRECTORY | O_CLOEXEC);
    int folder =
        open_roots_folder(open_roots_folder(users, PR_ENCRYPTED_HOMES, create), number, create);

    if (folder >= 0 && (!create || takes_owner(folder, id)))
        return folder;
    pr_fail(error, PR_ERROR_FAILED, "%s/" PR_ENCRYPTED_HOMES ": %s", place, g_strerror(errno));
    if (folder >= 0)
        close(folder);
    return -1;
}

static void
enter_folder(gpointer folder)
{
    if (GPOINTER_TO_INT(folder) != AT_FDCWD && fchdir(GPOINTER_TO_INT(folder)) != 0)
        _exit(1);
}

gboolean
pr_home_run_in(int folder, const char *const *command, GError **error)
{
    g_autofree char *said = NULL;
    int status;

    if (!g_spawn_sync(NULL, (char **)command, NULL,
                      G_SPAWN_SEARCH_PATH | G_SPAWN_STDOUT_TO_DEV_NULL, enter_folder,
                      GINT_TO_POINTER(folder), NULL, &said, &status, error))
        return FALSE;
    said[strcspn(said, "\n")] = '\0';
    return status == 0 || pr_fail(error, PR_ERROR_FAILED, "%s", *said ? said : command[0]);
}

gboolean
pr_home_remove_tree(int folder, const char *name, GError **error)
{
    const char *const command[] = {"rm", "-rf", "--one-file-system", "--", name, NULL};

    return pr_home_run_in(folder, command, error);
}

static gboolean
delete_encrypted(const char *directory, const char *place, guint32 id, GError **error)
{
    const char *const command[] = {"rm", "-rf", "--one-file-system", "home", "home.new", NULL};
    g_autofree char *link = pr_home_path(directory, id, PLACE);
    g_autoptr(GError) failure = NULL;
    int folder = pr_home_open_encrypted(place, id, FALSE, &failure);
    gboolean removed;

    if (folder < 0)
        return pr_fail(error, PR_ERROR_FAILED,
                       _("%s. Have its user log in first. If their home is gone, run “sudo rm %s”"),
                       failure->message, link);
    removed = pr_home_run_in(folder, command, error);
    close(folder);
    return removed;
}

gboolean
pr_home_delete(const char *directory, guint32 id, GError **error)
{
    static const char *const names[] = {"home", "home.moved", PLACE};
    g_autofree char *place = pr_home_get_place(directory, id);

    if (place && !delete_encrypted(directory, place, id, error))
        return FALSE;
    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        g_autofree char *path = pr_home_path(directory, id, names[i]);

        if (!pr_home_remove_tree(AT_FDCWD, path, error))
            return FALSE;
    }
    return TRUE;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lend.h"

#include "base/pr-error.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <sched.h>
#include <signal.h>
#include <sys/fsuid.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#define LARGEST_FILE 65536
#define KERNEL_MINOR_BITS 20

void
pr_act_as(guint32 uid, guint32 gid)
{
    setfsgid(gid);
    setfsuid(uid);
}

gboolean
pr_become(const struct passwd *user)
{
    return initgroups(user->pw_name, user->pw_gid) == 0 && setgid(user->pw_gid) == 0 &&
           setuid(user->pw_uid) == 0;
}

int
pr_open_below(int base, const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", -1);
    int folder = fcntl(base, F_DUPFD_CLOEXEC, 0);

    for (char **name = names; folder >= 0 && *name; name++) {
        int parent = folder;

        mkdirat(parent, *name, 0755);
        folder = openat(parent, *name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        close(parent);
    }
    return folder;
}

static int
clone_mount(int fd)
{
    int tree = open_tree(fd, "", OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC | AT_EMPTY_PATH);

    close(fd);
    return tree;
}

static gboolean
write_map(pid_t child, const char *name, guint32 inside, guint32 outside)
{
    g_autofree char *path = g_strdup_printf("/proc/%d/%s", child, name);
    g_autofree char *line = g_strdup_printf("%u %u 1\n", inside, outside);
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    gboolean written = fd >= 0 && write(fd, line, strlen(line)) > 0;

    return fd >= 0 && close(fd) == 0 && written;
}

/* A mount takes its mapping from a user namespace, and only a process can make one. */
static int
open_mapping(const struct passwd *user, guint32 id)
{
    pid_t child = fork();
    g_autofree char *path = g_strdup_printf("/proc/%d/ns/user", child);
    int status = 0, mapping = -1;

    if (child == 0)
        _exit(unshare(CLONE_NEWUSER) != 0 || raise(SIGSTOP) != 0);
    if (child < 0 || waitpid(child, &status, WUNTRACED) < 0 || !WIFSTOPPED(status))
        return -1;
    if (write_map(child, "uid_map", user->pw_uid, id) &&
        write_map(child, "gid_map", user->pw_gid, id))
        mapping = open(path, O_RDONLY | O_CLOEXEC);
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    return mapping;
}

static int
open_own_folder(const struct passwd *user, const char *path)
{
    struct stat status;
    int home, folder;

    pr_act_as(user->pw_uid, user->pw_gid);
    home = open(user->pw_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    folder = home >= 0 ? pr_open_below(home, path) : -1;
    pr_act_as(0, 0);
    if (home >= 0)
        close(home);
    if (folder < 0 || (fstat(folder, &status) == 0 && status.st_uid == user->pw_uid))
        return folder;
    close(folder);
    return -1;
}

int
pr_lend_folder(const struct passwd *user, const char *path, guint32 id, GError **error)
{
    struct mount_attr limits = {.attr_set = MOUNT_ATTR_IDMAP | MOUNT_ATTR_NOSYMFOLLOW |
                                            MOUNT_ATTR_NOEXEC | MOUNT_ATTR_NOSUID |
                                            MOUNT_ATTR_NODEV};
    int folder = open_own_folder(user, path), mapping, tree;

    if (folder < 0) {
        pr_fail(error, PR_ERROR_INVALID,
                _("it is not a folder of yours, or there is a symlink on the way to it"));
        return -1;
    }
    tree = clone_mount(folder);
    limits.userns_fd = mapping = open_mapping(user, id);
    if (mount_setattr(tree, "", AT_EMPTY_PATH, &limits, sizeof(limits)) != 0) {
        pr_fail_errno(error, errno, _("its file system has no ID-mapped mounts"));
        close(tree);
        tree = -1;
    }
    if (mapping >= 0)
        close(mapping);
    return tree;
}

static gboolean
is_that_socket(int fd, guint32 inode, guint32 device)
{
    struct stat status;

    return fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode) &&
           (!inode ||
            ((guint32)status.st_ino == inode &&
             (major(status.st_dev) << KERNEL_MINOR_BITS | minor(status.st_dev)) == device));
}

/* To connect takes the right to write. The socket's folder goes on keeping other users out. */
static void
open_to_all(int socket, const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", socket);
    struct stat status;

    if (stat(folder, &status) == 0 && !(status.st_mode & (S_IXGRP | S_IXOTH)))
        chmod(link, 0777);
}

int
pr_lend_socket(const struct passwd *user, const char *path, guint32 inode, guint32 device)
{
    gboolean right;
    int fd;

    pr_act_as(user->pw_uid, user->pw_gid);
    fd = open(path, O_PATH | O_CLOEXEC);
    right = fd >= 0 && is_that_socket(fd, inode, device);
    if (right)
        open_to_all(fd, path);
    pr_act_as(0, 0);
    if (fd >= 0 && !right)
        close(fd);
    return right ? clone_mount(fd) : -1;
}

GBytes *
pr_lend_file(const struct passwd *user, const char *path)
{
    g_autofree char *buffer = g_malloc(LARGEST_FILE);
    struct stat status;
    gssize size = -1;
    int fd;

    pr_act_as(user->pw_uid, user->pw_gid);
    fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd >= 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
        status.st_uid == user->pw_uid)
        size = read(fd, buffer, LARGEST_FILE);
    pr_act_as(0, 0);
    if (fd >= 0)
        close(fd);
    return size > 0 ? g_bytes_new(buffer, size) : NULL;
}

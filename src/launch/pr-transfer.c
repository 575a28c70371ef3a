/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-transfer.h"

#include "base/pr-error.h"
#include "base/pr-path.h"
#include "base/pr-text.h"
#include "pr-home-folder.h"
#include "pr-lend.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glib-unix.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/sendfile.h>
#include <unistd.h>

#define COPIES ".cache/procroute"
#define CHUNK (1 << 30)

/* What programs call a file that they are still writing. */
#define UNFINISHED "^\\.|\\.(part|crdownload|tmp)\\z"

/* A folder in the app's home that stands for one of the user's. */
typedef struct {
    char *inner; /* below the app's home */
    char *outer;
    char *name; /* that the user chose; NULL in a folder that the app saves beside that */
    int watch;  /* -1 unless the app is to save there */
    /* Names, each with whether the user has the file as it now is. For the thread alone. */
    GHashTable *copied;
} Folder;

struct PrTransfer {
    const PrIsolation *isolation;
    void (*tell)(const char *text, gpointer data);
    gpointer data;
    int home;          /* the app's */
    int changes;       /* inotify */
    GPtrArray *shares; /* their paths */
    GPtrArray *folders;
    GThreadPool *thread;
    gboolean failed; /* a copy for the app, since the last wait. For the thread alone. */
};

/* A file to copy; or, without a folder, the end of a wait. */
typedef struct {
    Folder *folder;
    char *name;
    void (*done)(gboolean good, gpointer data);
    gpointer data;
    gboolean good;
} Job;

/* For this thread only. */
static void
act_as(const PrTransfer *transfer, gboolean app)
{
    const PrIsolation *isolation = transfer->isolation;

    pr_act_as(app ? isolation->id : isolation->user->pw_uid,
              app ? isolation->id : isolation->user->pw_gid);
}

static void
complain(const PrTransfer *transfer, const char *path, const char *reason)
{
    g_autofree char *name = pr_text_printable(path);
    g_autofree char *text = g_strdup_printf("%s: %s", name, reason);

    transfer->tell(text, transfer->data);
}

static int
open_inner(const PrTransfer *transfer, const Folder *folder, const char *name, int flags)
{
    g_autofree char *path = g_build_filename(folder->inner, name, NULL);
    int fd;

    act_as(transfer, TRUE);
    fd = openat(transfer->home, path, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    act_as(transfer, FALSE);
    return fd;
}

/* Closes both. Returns an errno, or 0. */
static int
pour(int from, int to)
{
    gssize sent = from >= 0 && to >= 0 ? 1 : -1;
    int code;

    while (sent > 0)
        sent = sendfile(to, from, NULL, CHUNK);
    code = sent == 0 && fsync(to) == 0 ? 0 : errno;
    if (from >= 0)
        close(from);
    if (to >= 0)
        close(to);
    return code;
}

static int
copy_in(const PrTransfer *transfer, const Folder *folder, const char *path)
{
    int from;

    errno = EINVAL;
    from = pr_path_open_regular(path);
    return from < 0 ? errno
                    : pour(from, open_inner(transfer, folder, folder->name, O_WRONLY | O_CREAT));
}

/* The chooser has asked whether to replace the chosen name, and no other beside it. */
static int
copy_out(const PrTransfer *transfer, const Folder *folder, const char *name, const char *path)
{
    g_autofree char *temporary = g_build_filename(folder->outer, ".procroute-XXXXXX", NULL);
    int from = open_inner(transfer, folder, name, O_RDONLY), code;
    struct stat old;
    gboolean exists = lstat(path, &old) == 0;

    /* It has been renamed since, and we hear of that too. */
    if (from < 0)
        return errno == ENOENT ? 0 : errno;
    if (exists && folder->name && !g_str_equal(name, folder->name) &&
        !GPOINTER_TO_INT(g_hash_table_lookup(folder->copied, name))) {
        close(from);
        return EEXIST;
    }
    code =
        pour(from, g_mkstemp_full(temporary, O_WRONLY | O_CLOEXEC,
                                  exists && S_ISREG(old.st_mode) ? (int)old.st_mode & 0666 : 0600));
    if (code == 0 && rename(temporary, path) != 0)
        code = errno;
    unlink(temporary);
    return code;
}

static gboolean
end_wait(gpointer data)
{
    g_autofree Job *job = data;

    job->done(job->good, job->data);
    return G_SOURCE_REMOVE;
}

static void
copy(PrTransfer *transfer, Folder *folder, const char *name)
{
    g_autofree char *path = g_build_filename(folder->outer, name, NULL);
    gboolean saving = folder->watch >= 0;
    int code = saving ? copy_out(transfer, folder, name, path) : copy_in(transfer, folder, path);

    g_hash_table_insert(folder->copied, g_strdup(name), GINT_TO_POINTER(code == 0 || !saving));
    transfer->failed |= code && !saving;
    if (code)
        complain(transfer, path, g_strerror(code));
}

static void
work(gpointer data, gpointer owner)
{
    PrTransfer *transfer = owner;
    Job *job = data;

    act_as(transfer, FALSE);
    if (job->folder) {
        copy(transfer, job->folder, job->name);
        g_free(job->name);
        g_free(job);
        return;
    }
    job->good = !transfer->failed;
    transfer->failed = FALSE;
    g_idle_add(end_wait, job);
}

static void
add_job(PrTransfer *transfer, Job job)
{
    /* Not before the process has its final ids. */
    if (!transfer->thread)
        transfer->thread = g_thread_pool_new(work, transfer, 1, TRUE, NULL);
    g_thread_pool_push(transfer->thread, g_memdup2(&job, sizeof(job)), NULL);
}

/* An empty file only holds the place, and must not replace the user's if the download fails. */
static gboolean
is_placeholder(const PrTransfer *transfer, const Folder *folder, const char *name)
{
    g_autofree char *path = g_build_filename(folder->outer, name, NULL);
    int fd = open_inner(transfer, folder, name, O_PATH);
    struct stat status;
    gboolean empty = fd >= 0 && fstat(fd, &status) == 0 && status.st_size == 0;

    if (fd >= 0)
        close(fd);
    return empty && lstat(path, &status) == 0;
}

static Folder *
add_folder(PrTransfer *transfer, const char *inner, const char *outer, const char *name,
           gboolean saving)
{
    g_autofree char *link = NULL;
    int fd, watch = -1;

    act_as(transfer, TRUE);
    fd = pr_open_below(transfer->home, inner);
    link = g_strdup_printf("/proc/self/fd/%d", fd);
    if (fd >= 0 && saving)
        watch =
            inotify_add_watch(transfer->changes, link, IN_CLOSE_WRITE | IN_MOVED_TO | IN_CREATE);
    act_as(transfer, FALSE);
    if (fd < 0 || close(fd) != 0 || (saving && watch < 0)) {
        complain(transfer, outer, g_strerror(errno));
        return NULL;
    }
    g_ptr_array_add(
        transfer->folders,
        g_memdup2(&(Folder){g_strdup(inner), g_strdup(outer), g_strdup(name), watch,
                            g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)},
                  sizeof(Folder)));
    return transfer->folders->pdata[transfer->folders->len - 1];
}

static void
deliver_file(PrTransfer *transfer, Folder *folder, const char *name)
{
    if ((g_strcmp0(name, folder->name) == 0 ||
         !g_regex_match_simple(UNFINISHED, name, G_REGEX_RAW, 0)) &&
        !is_placeholder(transfer, folder, name))
        add_job(transfer, (Job){folder, .name = g_strdup(name)});
}

/* As a browser makes for a page's pictures. Some are there before we can watch it. */
static void /* NOLINTNEXTLINE(misc-no-recursion) */
deliver_folder(PrTransfer *transfer, const Folder *parent, const char *name)
{
    g_autofree char *inner = g_build_filename(parent->inner, name, NULL);
    g_autofree char *outer = g_build_filename(parent->outer, name, NULL);
    Folder *folder = *name != '.' ? add_folder(transfer, inner, outer, NULL, TRUE) : NULL;
    DIR *entries = folder ? fdopendir(open_inner(transfer, parent, name, O_DIRECTORY)) : NULL;
    const struct dirent *entry;

    if (!entries)
        return;
    mkdir(outer, 0700);
    while ((entry = readdir(entries))) {
        if (entry->d_type == DT_DIR)
            deliver_folder(transfer, folder, entry->d_name);
        else
            deliver_file(transfer, folder, entry->d_name);
    }
    closedir(entries);
}

static void
take_change(PrTransfer *transfer, const struct inotify_event *event)
{
    for (guint i = transfer->folders->len; event->len && i > 0; i--) {
        Folder *folder = transfer->folders->pdata[i - 1];

        if (folder->watch != event->wd)
            continue;
        if (event->mask & IN_ISDIR)
            deliver_folder(transfer, folder, event->name);
        else if (!(event->mask & IN_CREATE))
            deliver_file(transfer, folder, event->name);
        return;
    }
}

static gboolean
on_changes(int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    char buffer[4096] __attribute__((aligned(__alignof__(struct inotify_event))));
    const struct inotify_event *event;
    PrTransfer *transfer = data;
    gssize size;

    while ((size = read(fd, buffer, sizeof(buffer))) > 0) {
        for (char *at = buffer; at < buffer + size; at += sizeof(*event) + event->len) {
            event = (gpointer)at;
            take_change(transfer, event);
        }
    }
    return G_SOURCE_CONTINUE;
}

PrTransfer *
pr_transfer_new(const PrIsolation *isolation, void (*tell)(const char *text, gpointer data),
                gpointer data)
{
    PrTransfer *transfer = g_new(PrTransfer, 1);

    *transfer = (PrTransfer){isolation,
                             tell,
                             data,
                             pr_home_folder_open(isolation, NULL),
                             inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
                             g_ptr_array_new(),
                             .folders = g_ptr_array_new()};
    /* Where a share is left out, its path leads into the app's own home. */
    for (char **share = isolation->shares; *share; share++) {
        int tree = pr_lend_folder(isolation->user, *share + strlen("~/"), isolation->id, NULL);

        if (tree >= 0 && close(tree) == 0)
            g_ptr_array_add(transfer->shares, g_canonicalize_filename(*share + strlen("~/"),
                                                                      isolation->user->pw_dir));
    }
    g_unix_fd_add(transfer->changes, G_IO_IN, on_changes, transfer);
    return transfer;
}

/* What follows `folder` in `path`, or NULL if it is not in there. */
static const char *
below(const char *path, const char *folder)
{
    const char *rest = g_str_has_prefix(path, folder) ? path + strlen(folder) : NULL;

    return rest && (!*rest || *rest == '/') ? rest : NULL;
}

static gboolean
is_shared(const PrTransfer *transfer, const char *path)
{
    for (guint i = 0; i < transfer->shares->len; i++) {
        if (below(path, transfer->shares->pdata[i]))
            return TRUE;
    }
    return FALSE;
}

static char *
lend(PrTransfer *transfer, const char *path, gboolean saving)
{
    g_autofree char *random = g_uuid_string_random();
    g_autofree char *inner = g_build_filename(COPIES, random, NULL);
    g_autofree char *outer = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);
    g_autofree char *copy = g_build_filename(transfer->isolation->user->pw_dir, inner, name, NULL);
    Folder *folder = add_folder(transfer, inner, outer, name, saving);

    if (folder && !saving)
        add_job(transfer, (Job){folder, .name = g_steal_pointer(&name)});
    return folder ? g_filename_to_uri(copy, NULL, NULL) : NULL;
}

char *
pr_transfer_take(PrTransfer *transfer, const char *uri, PrChoice choice)
{
    g_autofree char *given = g_filename_from_uri(uri, NULL, NULL);
    g_autofree char *path = given ? g_canonicalize_filename(given, "/") : NULL;

    if (path && is_shared(transfer, path))
        return g_filename_to_uri(path, NULL, NULL);
    if (path && path[strspn(path, "/")] && choice != PR_CHOICE_FOLDER)
        return lend(transfer, path, choice == PR_CHOICE_SAVE);
    complain(transfer, path ? path : uri,
             _("an isolated app can use single files, and folders that are shared with it"));
    return NULL;
}

void
pr_transfer_await(PrTransfer *transfer, void (*done)(gboolean good, gpointer data), gpointer data)
{
    add_job(transfer, (Job){.done = done, .data = data});
}

char *
pr_transfer_users_path(const PrTransfer *transfer, const char *given)
{
    g_autofree char *path = g_canonicalize_filename(given, "/");

    for (guint i = 0; i < transfer->folders->len; i++) {
        const Folder *folder = transfer->folders->pdata[i];
        const char *found = strstr(path, folder->inner);

        if (found)
            return g_build_filename(folder->outer, found + strlen(folder->inner), NULL);
    }
    return is_shared(transfer, path) ? g_steal_pointer(&path) : NULL;
}

/* A file that could not be delivered stays in the app's home, and so does its folder. */
void
pr_transfer_finish(PrTransfer *transfer)
{
    on_changes(transfer->changes, G_IO_IN, transfer);
    if (transfer->thread)
        g_thread_pool_free(transfer->thread, FALSE, TRUE);
    act_as(transfer, TRUE);
    for (guint i = transfer->folders->len; i > 0; i--) {
        const Folder *folder = transfer->folders->pdata[i - 1];
        gpointer name, delivered;
        GHashTableIter iter;

        g_hash_table_iter_init(&iter, folder->copied);
        while (g_hash_table_iter_next(&iter, &name, &delivered)) {
            g_autofree char *path = g_build_filename(folder->inner, name, NULL);

            if (delivered)
                unlinkat(transfer->home, path, 0);
        }
        unlinkat(transfer->home, folder->inner, AT_REMOVEDIR);
    }
}

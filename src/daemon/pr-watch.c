/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-watch.h"

#include "policy/pr-error.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <glib-unix.h>
#include <poll.h>
#include <sys/inotify.h>
#include <unistd.h>

#define DIRECTORY_EVENTS (IN_CREATE | IN_DELETE | IN_MOVE | IN_ATTRIB | IN_MOVE_SELF)
#define FILE_EVENTS (IN_ATTRIB | IN_CLOSE_WRITE | IN_MOVE_SELF | IN_DELETE_SELF)

typedef struct {
    GHashTable *names;
    GHashTable *globs;
} Interest;

/* Not GFileMonitor, which delays events, and cannot be asked whether one is on its way. */
struct PrWatch {
    int inotify;
    int mounts[2]; /* polling one uses up its news, so the main loop gets its own */
    PrObserver observer;
    GHashTable *interests; /* by watch descriptor */
    GHashTable *previous;
    gboolean stale;
    gboolean complete;
    void (*changed)(gpointer data);
    gpointer data;
};

static void
interest_free(gpointer data)
{
    Interest *interest = data;

    g_hash_table_unref(interest->names);
    g_hash_table_unref(interest->globs);
    g_free(interest);
}

static void
visit(const char *path, const char *name, gpointer data)
{
    PrWatch *watch = data;
    int id = inotify_add_watch(watch->inotify, path,
                               IN_MASK_ADD | (name ? DIRECTORY_EVENTS : FILE_EVENTS));
    Interest *interest = g_hash_table_lookup(watch->interests, GINT_TO_POINTER(id));

    if (id < 0) {
        watch->complete &= errno != ENOSPC && errno != ENOMEM;
        return;
    }
    if (!interest) {
        interest = g_new(Interest, 1);
        *interest = (Interest){g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                               g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
        g_hash_table_insert(watch->interests, GINT_TO_POINTER(id), interest);
    }
    if (name)
        g_hash_table_add(interest->names, g_strdup(name));
    if (name && pr_path_is_glob(name))
        g_hash_table_add(interest->globs, g_strdup(name));
}

static gboolean
glob_matches(gpointer glob, G_GNUC_UNUSED gpointer value, gpointer name)
{
    return fnmatch(glob, name, FNM_PERIOD) == 0;
}

static gboolean
matters(const PrWatch *watch, const struct inotify_event *event)
{
    const Interest *interest = g_hash_table_lookup(watch->interests, GINT_TO_POINTER(event->wd));

    if (!interest)
        return (event->mask & IN_Q_OVERFLOW) != 0;
    return !event->len || g_hash_table_contains(interest->names, event->name) ||
           g_hash_table_find(interest->globs, glob_matches, (gpointer)event->name);
}

gboolean
pr_watch_is_stale(PrWatch *watch)
{
    char buffer[8192] __attribute__((aligned(__alignof__(struct inotify_event))));
    struct pollfd mounts = {watch->mounts[0], POLLPRI, 0};
    gssize length;

    while ((length = read(watch->inotify, buffer, sizeof(buffer))) > 0) {
        for (const char *at = buffer; at < buffer + length;) {
            const struct inotify_event *event = (const void *)at;

            watch->stale |= matters(watch, event);
            at += sizeof(*event) + event->len;
        }
    }
    watch->stale |= poll(&mounts, 1, 0) > 0;
    return watch->stale;
}

static gboolean
on_event(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    PrWatch *watch = data;

    if (pr_watch_is_stale(watch))
        watch->changed(watch->data);
    return G_SOURCE_CONTINUE;
}

PrWatch *
pr_watch_new(void (*changed)(gpointer data), gpointer data, GError **error)
{
    int inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    PrWatch *watch;

    if (inotify < 0) {
        pr_fail_errno(error, errno, _("cannot watch files; raise fs.inotify.max_user_instances"));
        return NULL;
    }
    watch = g_new(PrWatch, 1);
    *watch = (PrWatch){inotify,
                       .observer = {visit, watch},
                       .interests = g_hash_table_new_full(NULL, NULL, NULL, interest_free),
                       .stale = TRUE,
                       .changed = changed,
                       .data = data};
    for (guint i = 0; i < G_N_ELEMENTS(watch->mounts); i++)
        watch->mounts[i] = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
    g_unix_fd_add(inotify, G_IO_IN, on_event, watch);
    g_unix_fd_add(watch->mounts[1], G_IO_PRI | G_IO_ERR, on_event, watch);
    return watch;
}

const PrObserver *
pr_watch_begin(PrWatch *watch)
{
    pr_watch_is_stale(watch);
    watch->stale = FALSE;
    watch->complete = TRUE;
    watch->previous = watch->interests;
    watch->interests = g_hash_table_new_full(NULL, NULL, NULL, interest_free);
    return &watch->observer;
}

gboolean
pr_watch_end(PrWatch *watch)
{
    g_autoptr(GHashTable) previous = g_steal_pointer(&watch->previous);
    GHashTableIter iter;
    gpointer id;

    g_hash_table_iter_init(&iter, previous);
    while (g_hash_table_iter_next(&iter, &id, NULL)) {
        if (!g_hash_table_contains(watch->interests, id))
            inotify_rm_watch(watch->inotify, GPOINTER_TO_INT(id));
    }
    return watch->complete;
}

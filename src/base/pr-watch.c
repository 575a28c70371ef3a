/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-watch.h"

#include "pr-error.h"
#include "pr-job.h"
#include "pr-mounts.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <glib-unix.h>
#include <poll.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#define DIRECTORY_EVENTS (IN_CREATE | IN_DELETE | IN_MOVE | IN_ATTRIB | IN_MOVE_SELF)
#define FILE_EVENTS (IN_ATTRIB | IN_CLOSE_WRITE | IN_MOVE_SELF | IN_DELETE_SELF)

/* Each maps a name, or "" for the file itself, to the PrWatched that looked at it. */
typedef struct {
    GHashTable *names;
    GHashTable *globs;
} Interest;

/* Not GFileMonitor, which delays events, and cannot be asked whether one is on its way. */
struct PrWatch {
    int inotify;
    int mounts[2]; /* polling one uses up its news, so the main loop gets its own */
    guint sources[2];
    GHashTable *mounted; /* the lines of mountinfo, as last seen */
    guint64 changes;
    guint64 upheavals; /* changes that concern every lookup */
    void (*changed)(gpointer data);
    gpointer data;

    GMutex lock;           /* for the rest; never held while a file system is asked */
    GHashTable *interests; /* by watch descriptor */
    GHashTable *unused;    /* watch descriptors to remove, once no thread may just have got one */
    GHashTable *lookups;   /* a set of PrWatched */
    GHashTable *recent;    /* those of them that have run since the mounts were last checked */
    guint adding;
};

struct PrWatched {
    PrWatch *watch;
    PrObserver observer;
    GHashTable *visits;  /* “PATH/NAME” to its watch descriptor */
    GHashTable *folders; /* a set of the folders that those are in, at any depth */
    guint64 upheavals;
    gboolean ended;
    gboolean stale;
    gboolean complete;
};

static void
interest_free(gpointer data)
{
    Interest *interest = data;

    g_hash_table_unref(interest->names);
    g_hash_table_unref(interest->globs);
    g_free(interest);
}

static GHashTable *
lookers_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
                                 (GDestroyNotify)g_ptr_array_unref);
}

static GHashTable *
table_for(const Interest *interest, const char *name)
{
    return pr_path_is_glob(name) ? interest->globs : interest->names;
}

static void
subscribe(PrWatched *watched, gpointer id, const char *name)
{
    Interest *interest = g_hash_table_lookup(watched->watch->interests, id);
    GHashTable *table;

    if (!interest) {
        interest = g_new(Interest, 1);
        *interest = (Interest){lookers_new(), lookers_new()};
        g_hash_table_insert(watched->watch->interests, id, interest);
    }
    table = table_for(interest, name);
    if (!g_hash_table_contains(table, name))
        g_hash_table_insert(table, g_strdup(name), g_ptr_array_new());
    g_ptr_array_add(g_hash_table_lookup(table, name), watched);
}

static void
unsubscribe(gpointer visit, gpointer id, gpointer data)
{
    PrWatched *watched = data;
    const char *name = strrchr(visit, '/') + 1;
    Interest *interest = g_hash_table_lookup(watched->watch->interests, id);
    GPtrArray *lookers = g_hash_table_lookup(table_for(interest, name), name);

    g_ptr_array_remove_fast(lookers, watched);
    if (!lookers->len)
        g_hash_table_remove(table_for(interest, name), name);
    if (!g_hash_table_size(interest->names) && !g_hash_table_size(interest->globs)) {
        g_hash_table_remove(watched->watch->interests, id);
        g_hash_table_add(watched->watch->unused, id);
    }
}

/* `visit` is “PATH/NAME”, or “PATH/” for the file itself. */
static void
add_folders(GHashTable *folders, const char *visit)
{
    g_autofree char *folder = g_strndup(visit, strlen(visit) - 1);
    char *slash;

    while ((slash = strrchr(folder, '/'))) {
        *slash = '\0';
        if (g_hash_table_contains(folders, folder))
            return;
        g_hash_table_add(folders, g_strdup(folder));
    }
}

static void
visit(const char *path, const char *name, gpointer data)
{
    g_autofree char *key = g_strconcat(path, "/", name, NULL);
    PrWatched *watched = data;
    PrWatch *watch = watched->watch;
    int id;

    pr_job_note_progress();
    if (g_hash_table_contains(watched->visits, key))
        return;
    g_mutex_lock(&watch->lock);
    watch->adding++;
    g_hash_table_add(watch->recent, watched);
    g_mutex_unlock(&watch->lock);
    id = inotify_add_watch(watch->inotify, path,
                           IN_MASK_ADD | (name ? DIRECTORY_EVENTS : FILE_EVENTS));
    watched->complete &= id >= 0 || (errno != ENOSPC && errno != ENOMEM);
    g_mutex_lock(&watch->lock);
    watch->adding--;
    if (id >= 0) {
        subscribe(watched, GINT_TO_POINTER(id), name ? name : "");
        add_folders(watched->folders, key);
        g_hash_table_insert(watched->visits, g_steal_pointer(&key), GINT_TO_POINTER(id));
    }
    g_mutex_unlock(&watch->lock);
}

static void
make_one_stale(PrWatched *watched)
{
    watched->watch->changes += !watched->stale;
    watched->stale = TRUE;
}

static void
make_stale(const GPtrArray *lookers)
{
    for (guint i = 0; lookers && i < lookers->len; i++)
        make_one_stale(lookers->pdata[i]);
}

/* With no `name`, the event is about the watched file itself, and so about all names in it. */
static void
make_stale_if_matching(gpointer glob, gpointer lookers, gpointer name)
{
    if (!name || g_str_equal(glob, name) || fnmatch(glob, name, FNM_PERIOD) == 0)
        make_stale(lookers);
}

static void
note_upheaval(PrWatch *watch)
{
    watch->upheavals++;
    watch->changes++;
}

static void
take_event(PrWatch *watch, const struct inotify_event *event)
{
    const Interest *interest = g_hash_table_lookup(watch->interests, GINT_TO_POINTER(event->wd));

    if (event->mask & IN_Q_OVERFLOW)
        note_upheaval(watch);
    if (!interest)
        return;
    if (event->len)
        make_stale(g_hash_table_lookup(interest->names, event->name));
    else
        g_hash_table_foreach(interest->names, make_stale_if_matching, NULL);
    g_hash_table_foreach(interest->globs, make_stale_if_matching,
                         event->len ? (gpointer)event->name : NULL);
}

static gboolean
has_looked_at_or_below(const PrWatched *watched, const char *point)
{
    g_autofree char *itself = g_strconcat(point, "/", NULL);
    /* A name in the root folder has two slashes before it. */
    g_autofree char *in_root = g_strconcat("/", point, NULL);

    return g_hash_table_contains(watched->folders, point) ||
           g_hash_table_contains(watched->visits, point) ||
           g_hash_table_contains(watched->visits, itself) ||
           g_hash_table_contains(watched->visits, in_root);
}

static void
make_stale_if_below(gpointer data, G_GNUC_UNUSED gpointer value, gpointer point)
{
    PrWatched *watched = data;

    if (g_str_equal(point, "/") || !watched->complete || has_looked_at_or_below(watched, point))
        make_one_stale(watched);
}

static void
make_recent_stale(gpointer watched, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    make_one_stale(watched);
}

static gboolean
has_ended(gpointer watched, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    return ((PrWatched *)watched)->ended;
}

static void
compare_mounts(PrWatch *watch)
{
    g_autoptr(GHashTable) before = watch->mounted;
    g_autoptr(GPtrArray) points = g_ptr_array_new_with_free_func(g_free);

    watch->mounted = pr_mounts_read();
    pr_mounts_add_missing(points, watch->mounted, before);
    pr_mounts_add_missing(points, before, watch->mounted);
    for (guint i = 0; i < points->len; i++)
        g_hash_table_foreach(watch->lookups, make_stale_if_below, points->pdata[i]);
    /* One that has come and gone again may have been anywhere, for a lookup of that moment. */
    if (!points->len)
        g_hash_table_foreach(watch->recent, make_recent_stale, NULL);
}

guint64
pr_watch_poll(PrWatch *watch)
{
    char buffer[8192] __attribute__((aligned(__alignof__(struct inotify_event))));
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&watch->lock);
    struct pollfd mounts = {watch->mounts[0], POLLPRI, 0};
    gssize length;

    while ((length = read(watch->inotify, buffer, sizeof(buffer))) > 0) {
        for (const char *at = buffer; at < buffer + length;) {
            const struct inotify_event *event = (const void *)at;

            take_event(watch, event);
            at += sizeof(*event) + event->len;
        }
    }
    if (poll(&mounts, 1, 0) > 0)
        compare_mounts(watch);
    g_hash_table_foreach_remove(watch->recent, has_ended, NULL);
    return watch->changes;
}

static gboolean
on_event(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    PrWatch *watch = data;
    guint64 before = watch->changes;

    if (pr_watch_poll(watch) != before)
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
    watch = g_rc_box_new(PrWatch);
    *watch = (PrWatch){inotify,
                       .changed = changed,
                       .data = data,
                       .interests = g_hash_table_new_full(NULL, NULL, NULL, interest_free),
                       .unused = g_hash_table_new(NULL, NULL),
                       .lookups = g_hash_table_new(NULL, NULL),
                       .recent = g_hash_table_new(NULL, NULL)};
    g_mutex_init(&watch->lock);
    for (guint i = 0; i < G_N_ELEMENTS(watch->mounts); i++)
        watch->mounts[i] = open(PR_MOUNTINFO, O_RDONLY | O_CLOEXEC);
    watch->mounted = pr_mounts_read();
    watch->sources[0] = g_unix_fd_add(inotify, G_IO_IN, on_event, watch);
    watch->sources[1] = g_unix_fd_add(watch->mounts[1], G_IO_PRI | G_IO_ERR, on_event, watch);
    return watch;
}

static void
watch_clear(gpointer data)
{
    PrWatch *watch = data;

    close(watch->inotify);
    close(watch->mounts[0]);
    close(watch->mounts[1]);
    g_mutex_clear(&watch->lock);
    g_hash_table_unref(watch->interests);
    g_hash_table_unref(watch->unused);
    g_hash_table_unref(watch->lookups);
    g_hash_table_unref(watch->recent);
    g_hash_table_unref(watch->mounted);
}

void
pr_watch_free(PrWatch *watch)
{
    g_source_remove(watch->sources[0]);
    g_source_remove(watch->sources[1]);
    g_rc_box_release_full(watch, watch_clear);
}

PrWatched *
pr_watched_new(PrWatch *watch)
{
    PrWatched *watched = g_new(PrWatched, 1);

    *watched = (PrWatched){g_rc_box_acquire(watch),
                           {visit, watched},
                           g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                           g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                           watch->upheavals,
                           .complete = TRUE};
    g_mutex_lock(&watch->lock);
    g_hash_table_add(watch->lookups, watched);
    g_mutex_unlock(&watch->lock);
    return watched;
}

static gboolean
stop_watching(gpointer id, G_GNUC_UNUSED gpointer value, gpointer data)
{
    PrWatch *watch = data;

    if (!g_hash_table_contains(watch->interests, id))
        inotify_rm_watch(watch->inotify, GPOINTER_TO_INT(id));
    return TRUE;
}

void
pr_watched_free(PrWatched *watched)
{
    PrWatch *watch = watched->watch;

    g_mutex_lock(&watch->lock);
    g_hash_table_remove(watch->lookups, watched);
    g_hash_table_remove(watch->recent, watched);
    g_hash_table_foreach(watched->visits, unsubscribe, watched);
    if (!watch->adding)
        g_hash_table_foreach_remove(watch->unused, stop_watching, watch);
    g_mutex_unlock(&watch->lock);
    g_hash_table_unref(watched->visits);
    g_hash_table_unref(watched->folders);
    g_free(watched);
    g_rc_box_release_full(watch, watch_clear);
}

const PrObserver *
pr_watched_observer(PrWatched *watched)
{
    return &watched->observer;
}

void
pr_watched_end(PrWatched *watched)
{
    g_mutex_lock(&watched->watch->lock);
    watched->ended = TRUE;
    g_mutex_unlock(&watched->watch->lock);
}

gboolean
pr_watched_is_stale(const PrWatched *watched)
{
    return watched->stale || watched->upheavals != watched->watch->upheavals;
}

gboolean
pr_watched_is_complete(const PrWatched *watched)
{
    return watched->complete;
}

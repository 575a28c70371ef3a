/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-hasher.h"

#include "apps/pr-digest.h"
#include "base/pr-error.h"
#include "base/pr-job.h"
#include "loader/pr-registry.h"

#include <errno.h>
#include <fcntl.h>
#include <glib-unix.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define LEASE_SIGNAL SIGUSR1
#define SAVED_TYPE "a(ttts)"

/* Longer than a tick of the clock that stamps files. */
#define SETTLE_US 20000

struct PrDigest {
    PrFileId file_id;
    int lease; /* the open file, if only a lease would tell of a change to it; or -1 */
    guint holders;
    char *text;
    char *failure;
};

struct PrHasher {
    GMutex lock;       /* protects `known` and its digests */
    GHashTable *known; /* the valid digests, by file id */
    guint signal;
    void (*withdrawn)(gpointer data);
    gpointer data;
};

static void
close_file(gpointer fd)
{
    close(GPOINTER_TO_INT(fd));
}

/* To close a file can mean to wait for its file system. */
static void
end_lease(int fd)
{
    static const PrJobKind closing = {.work = close_file};

    fcntl(fd, F_SETLEASE, F_UNLCK);
    pr_job_start(&closing, GINT_TO_POINTER(fd));
}

static void
digest_free(PrDigest *digest)
{
    if (digest->lease >= 0)
        end_lease(digest->lease);
    g_free(digest->text);
    g_free(digest->failure);
    g_free(digest);
}

static PrDigest *
digest_new(const PrFileId *file_id, guint holders)
{
    PrDigest *digest = g_new(PrDigest, 1);

    *digest = (PrDigest){*file_id, -1, holders, NULL, NULL};
    return digest;
}

/* A read lease is granted only while nobody has the file open for writing, and holds back the next
 * writer until we let go. */
static gboolean
holds_lease(int fd)
{
    return fcntl(fd, F_GETLEASE) == F_RDLCK;
}

/* Elsewhere a write through a mapping can leave the change time, and so the file id, as is. */
static gboolean
stamps_every_write(int fd)
{
    struct statfs status;

    return fstatfs(fd, &status) == 0 &&
           (status.f_type == EXT4_SUPER_MAGIC || status.f_type == XFS_SUPER_MAGIC ||
            status.f_type == BTRFS_SUPER_MAGIC || status.f_type == F2FS_SUPER_MAGIC);
}

/* The signal would go to this thread, and be lost once that has ended. */
static gboolean
take_lease(int fd)
{
    return fcntl(fd, F_SETSIG, LEASE_SIGNAL) == 0 && fcntl(fd, F_SETLEASE, F_RDLCK) == 0 &&
           fcntl(fd, F_SETOWN, getpid()) == 0;
}

static void
let_settle(const struct timespec *changed)
{
    gint64 age = g_get_real_time() - (changed->tv_sec * G_USEC_PER_SEC + changed->tv_nsec / 1000);

    if (age > -SETTLE_US && age < SETTLE_US)
        g_usleep(SETTLE_US - age);
}

static char *
hash(int fd, gboolean replaceable, GError **error)
{
    g_autofree char *text = NULL;
    struct stat before = {0}, after;
    gboolean leased;

    fstat(fd, &before);
    let_settle(&before.st_ctim);
    leased = take_lease(fd);
    if (!leased && (errno == EAGAIN || replaceable)) {
        pr_fail(error, PR_ERROR_FAILED, "%s",
                errno == EAGAIN
                    ? _("it is open for writing")
                    : _("its file system cannot lock it against writes, for lack of leases"));
        return NULL;
    }
    text = pr_digest_fd(fd, leased ? holds_lease : NULL, error);
    if (text && (fstat(fd, &after) != 0 || after.st_ctim.tv_sec != before.st_ctim.tv_sec ||
                 after.st_ctim.tv_nsec != before.st_ctim.tv_nsec)) {
        pr_fail(error, PR_ERROR_FAILED, _("it is being written"));
        return NULL;
    }
    return g_steal_pointer(&text);
}

static PrDigest *
hold_known(PrHasher *hasher, const PrFileId *file_id)
{
    PrDigest *digest = g_hash_table_lookup(hasher->known, file_id);

    if (digest)
        digest->holders++;
    return digest;
}

/* Takes `*fd` if the digest needs its lease. Under the lock, so that no break goes unseen. */
static PrDigest *
remember(PrHasher *hasher, const PrFileId *file_id, const char *text, int *fd)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&hasher->lock);
    PrDigest *digest = hold_known(hasher, file_id);

    if (digest || (fd && !holds_lease(*fd)))
        return digest;
    digest = digest_new(file_id, 1);
    digest->text = g_strdup(text);
    if (fd) {
        digest->lease = *fd;
        *fd = -1;
    }
    g_hash_table_insert(hasher->known, &digest->file_id, digest);
    return digest;
}

PrDigest *
pr_hasher_hash(PrHasher *hasher, int fd, const PrFileId *file_id, gboolean replaceable)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *text = NULL;
    PrDigest *digest;

    g_mutex_lock(&hasher->lock);
    digest = hold_known(hasher, file_id);
    g_mutex_unlock(&hasher->lock);
    if (!digest && (text = hash(fd, replaceable, &error)))
        digest =
            remember(hasher, file_id, text, replaceable && !stamps_every_write(fd) ? &fd : NULL);
    if (!digest) {
        digest = digest_new(file_id, 1);
        digest->failure = g_strdup(error ? error->message : _("it is being written"));
    }
    if (fd >= 0)
        close(fd);
    return digest;
}

void
pr_hasher_release(PrHasher *hasher, PrDigest *digest)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&hasher->lock);

    if (--digest->holders)
        return;
    if (digest->text)
        g_hash_table_remove(hasher->known, &digest->file_id);
    digest_free(digest);
}

const char *
pr_digest_text(const PrDigest *digest)
{
    return digest->text;
}

const char *
pr_digest_failure(const PrDigest *digest)
{
    return digest->failure;
}

static gboolean
withdraw_if_broken(G_GNUC_UNUSED gpointer file_id, gpointer data, gpointer leases)
{
    PrDigest *digest = data;

    if (digest->lease < 0 || holds_lease(digest->lease))
        return FALSE;
    g_clear_pointer(&digest->text, g_free);
    digest->failure = g_strdup(_("it is open for writing"));
    g_array_append_val((GArray *)leases, digest->lease);
    digest->lease = -1;
    return TRUE;
}

static gboolean
on_lease_broken(gpointer data)
{
    g_autoptr(GArray) leases = g_array_new(FALSE, FALSE, sizeof(int));
    PrHasher *hasher = data;

    g_mutex_lock(&hasher->lock);
    g_hash_table_foreach_remove(hasher->known, withdraw_if_broken, leases);
    g_mutex_unlock(&hasher->lock);
    if (leases->len)
        hasher->withdrawn(hasher->data);
    for (guint i = 0; i < leases->len; i++)
        end_lease(g_array_index(leases, int, i));
    return G_SOURCE_CONTINUE;
}

PrHasher *
pr_hasher_new(void (*withdrawn)(gpointer data), gpointer data)
{
    PrHasher *hasher = g_rc_box_new(PrHasher);

    *hasher = (PrHasher){.known = g_hash_table_new(pr_file_id_hash, pr_file_id_equal),
                         .withdrawn = withdrawn,
                         .data = data};
    g_mutex_init(&hasher->lock);
    /* Releasing a lease resets the signal to this one, which would end us. */
    signal(SIGIO, SIG_IGN);
    hasher->signal = g_unix_signal_add(LEASE_SIGNAL, on_lease_broken, hasher);
    return hasher;
}

PrHasher *
pr_hasher_ref(PrHasher *hasher)
{
    return g_rc_box_acquire(hasher);
}

static void
hasher_clear(gpointer data)
{
    PrHasher *hasher = data;

    pr_hasher_drop_loaded(hasher);
    g_hash_table_unref(hasher->known);
    g_mutex_clear(&hasher->lock);
}

void
pr_hasher_unref(PrHasher *hasher)
{
    g_rc_box_release_full(hasher, hasher_clear);
}

void
pr_hasher_free(PrHasher *hasher)
{
    g_source_remove(hasher->signal);
    signal(LEASE_SIGNAL, SIG_IGN);
    pr_hasher_unref(hasher);
}

void
pr_hasher_save(PrHasher *hasher, GVariantDict *state)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&hasher->lock);
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    const PrDigest *digest;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, hasher->known);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&digest)) {
        /* A lease ends with the daemon, so a digest that depends on one is not saved. */
        if (digest->lease < 0)
            g_variant_builder_add(&builder, "(ttts)", digest->file_id.volume,
                                  digest->file_id.number, digest->file_id.version, digest->text);
    }
    g_variant_dict_insert_value(state, "digests", g_variant_builder_end(&builder));
}

void
pr_hasher_load(PrHasher *hasher, GVariant *state)
{
    g_autoptr(GVariantIter) iter = NULL;
    PrFileId file;
    const char *text;

    g_variant_lookup(state, "digests", SAVED_TYPE, &iter);
    while (iter &&
           g_variant_iter_next(iter, "(ttt&s)", &file.volume, &file.number, &file.version, &text))
        remember(hasher, &file, text, NULL)->holders = 0;
}

static gboolean
free_if_unheld(G_GNUC_UNUSED gpointer file_id, gpointer digest, G_GNUC_UNUSED gpointer data)
{
    if (((PrDigest *)digest)->holders)
        return FALSE;
    digest_free(digest);
    return TRUE;
}

void
pr_hasher_drop_loaded(PrHasher *hasher)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&hasher->lock);

    g_hash_table_foreach_remove(hasher->known, free_if_unheld, NULL);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-journal.h"

#include <string.h>
#include <sys/uio.h>

/* Without the file and line of the sender in every entry. */
#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#define MAX_WAITING 4096
#define DRAIN_SECONDS 1

static struct {
    GThreadPool *writer;
    GMutex lock;
    GCond progress;
    guint waiting;
    guint64 dropped;
} journal;

static void
write_entry(gpointer entry, G_GNUC_UNUSED gpointer data)
{
    g_autoptr(GPtrArray) fields = entry;
    g_autofree struct iovec *vector = g_new(struct iovec, fields->len);

    for (guint i = 0; i < fields->len; i++)
        vector[i] = (struct iovec){fields->pdata[i], strlen(fields->pdata[i])};
    sd_journal_sendv(vector, fields->len);
    g_mutex_lock(&journal.lock);
    journal.waiting--;
    g_cond_signal(&journal.progress);
    g_mutex_unlock(&journal.lock);
}

void
pr_journal_send(GPtrArray *fields)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&journal.lock);

    if (!journal.writer)
        journal.writer = g_thread_pool_new(write_entry, NULL, 1, TRUE, NULL);
    if (journal.waiting >= MAX_WAITING) {
        journal.dropped++;
        g_ptr_array_unref(fields);
        return;
    }
    journal.waiting++;
    g_thread_pool_push(journal.writer, fields, NULL);
}

guint64
pr_journal_dropped(void)
{
    return journal.dropped;
}

void
pr_journal_drain(void)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&journal.lock);
    gint64 deadline = g_get_monotonic_time() + DRAIN_SECONDS * G_TIME_SPAN_SECOND;

    while (journal.waiting && g_cond_wait_until(&journal.progress, &journal.lock, deadline))
        ;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-adopt.h"

#include "apps/pr-process.h"
#include "bpf/abi/shared.h"

#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define CHECK_THREADS 16
#define CHECK_TIMEOUT (2 * G_TIME_SPAN_SECOND)

/* Reading a process's memory can hang with it, so the threads may outlive the check. */
typedef struct {
    GAsyncQueue *finished;
    guint32 pid;
    guint64 exec_id;
    guint32 same_parent; /* its parent, if that runs the same file */
    guint8 taint;
} Check;

static void
check_clear(gpointer check)
{
    g_clear_pointer(&((Check *)check)->finished, g_async_queue_unref);
}

static void
check_unref(gpointer check)
{
    g_atomic_rc_box_release_full(check, check_clear);
}

/* What the exec hook would have found, as far as /proc still shows it. */
static guint8
find_taint(guint32 pid, guint32 same_parent)
{
    gboolean untrusted = pr_process_maps_untrusted_code(pid);

    if (!pr_process_has_loader_variable(pid))
        return untrusted ? PR_REASON_UNTRUSTED_CODE : PR_REASON_NONE;
    /* A program may set them for its own parts. */
    return same_parent && !untrusted && !pr_process_has_loader_variable(same_parent)
               ? PR_REASON_NONE
               : PR_REASON_LOADER_VARIABLE;
}

static void
run_check(gpointer data, G_GNUC_UNUSED gpointer unused)
{
    Check *check = data;

    check->taint = find_taint(check->pid, check->same_parent);
    g_async_queue_push(check->finished, GUINT_TO_POINTER(check->pid));
    check_unref(check);
}

static gboolean
get_entry(const struct pr_bpf *bpf, guint32 pid, struct pr_process *entry)
{
    return bpf_map_lookup_elem(bpf_map__fd(bpf->maps.processes), &pid, entry) == 0;
}

static Check *
check_new(const struct pr_bpf *bpf, guint32 pid, GAsyncQueue *finished)
{
    struct pr_process process, parent;
    Check *check;

    if (!get_entry(bpf, pid, &process) || !process.adopted || process.taint ||
        pr_process_uid(pid) == 0)
        return NULL;
    check = g_atomic_rc_box_new0(Check);
    *check = (Check){g_async_queue_ref(finished), pid, process.exec_id, pr_process_parent(pid), 0};
    if (!get_entry(bpf, check->same_parent, &parent) ||
        memcmp(&process.self, &parent.self, sizeof(parent.self)) != 0)
        check->same_parent = 0;
    return check;
}

static void
taint(const struct pr_bpf *bpf, const Check *check, guint8 reason)
{
    struct pr_process process;

    /* It may have moved on to another program meanwhile. */
    if (reason && get_entry(bpf, check->pid, &process) && process.exec_id == check->exec_id &&
        !process.taint) {
        process.taint = reason;
        bpf_map_update_elem(bpf_map__fd(bpf->maps.processes), &check->pid, &process, BPF_EXIST);
    }
}

static void
check_processes(const struct pr_bpf *bpf, const GByteArray *pids)
{
    g_autoptr(GAsyncQueue) finished = g_async_queue_new();
    g_autoptr(GHashTable) open = g_hash_table_new_full(NULL, NULL, NULL, check_unref);
    GThreadPool *pool = g_thread_pool_new(run_check, NULL, CHECK_THREADS, FALSE, NULL);
    GHashTableIter iter;
    Check *check;
    gpointer pid;

    for (guint i = 0; i < pids->len / sizeof(guint32); i++) {
        pid = GUINT_TO_POINTER(((const guint32 *)pids->data)[i]);
        if (g_hash_table_contains(open, pid) ||
            !(check = check_new(bpf, GPOINTER_TO_UINT(pid), finished)))
            continue;
        g_hash_table_insert(open, pid, check);
        g_thread_pool_push(pool, g_atomic_rc_box_acquire(check), NULL);
    }
    while (g_hash_table_size(open) && (pid = g_async_queue_timeout_pop(finished, CHECK_TIMEOUT))) {
        check = g_hash_table_lookup(open, pid);
        taint(bpf, check, check->taint);
        g_hash_table_remove(open, pid);
    }
    g_hash_table_iter_init(&iter, open);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&check))
        taint(bpf, check, PR_REASON_UNTRACKED);
    g_thread_pool_free(pool, FALSE, FALSE);
}

static gboolean
is_parked(const struct pr_bpf *bpf, int socket)
{
    struct pr_stamp stamp;
    guint64 cookie = 0;

    getsockopt(socket, SOL_SOCKET, SO_COOKIE, &cookie, &(socklen_t){sizeof(cookie)});
    return pr_parked_stamp(bpf, cookie, &stamp);
}

static void
stamp_socket(const struct pr_bpf *bpf, const struct pr_open_socket *found)
{
    int process = syscall(SYS_pidfd_open, found->stamp.pid, 0);
    int fd = process >= 0 ? syscall(SYS_pidfd_getfd, process, found->fd, 0) : -1;
    struct stat status;

    if (fd >= 0 && fstat(fd, &status) == 0 && status.st_ino == found->inode && !is_parked(bpf, fd))
        bpf_map_update_elem(bpf_map__fd(bpf->maps.stamps), &fd, &found->stamp, BPF_NOEXIST);
    if (fd >= 0)
        close(fd);
    if (process >= 0)
        close(process);
}

/* Nobody knows who made a socket that two programs hold, so it stays without an identity. */
static void
stamp_sockets(const struct pr_bpf *bpf, const GByteArray *listing)
{
    struct pr_open_socket *all = (struct pr_open_socket *)listing->data;
    g_autoptr(GHashTable) first_holder = g_hash_table_new(g_int64_hash, g_int64_equal);
    GHashTableIter iter;
    gpointer holder;

    for (guint i = 0; i < listing->len / sizeof(*all); i++) {
        struct pr_open_socket *first = g_hash_table_lookup(first_holder, &all[i].inode);
        const struct pr_subject *subject = &all[i].stamp.subject;

        if (!first)
            g_hash_table_insert(first_holder, &all[i].inode, &all[i]);
        else if (memcmp(&first->stamp.subject.self, &subject->self, sizeof(subject->self)) != 0 ||
                 first->stamp.subject.taint != subject->taint)
            first->stamp.subject.self = (struct pr_file_id){0};
    }
    g_hash_table_iter_init(&iter, first_holder);
    while (g_hash_table_iter_next(&iter, NULL, &holder)) {
        /* Asking a process that has kept us waiting for its socket would do so again. */
        if (((struct pr_open_socket *)holder)->stamp.subject.taint != PR_REASON_UNTRACKED)
            stamp_socket(bpf, holder);
    }
}

gboolean
pr_adopt_processes(const struct pr_bpf *bpf, GError **error)
{
    g_autoptr(GByteArray) pids = NULL;

    /* The first pass leaves out a process that is in an exec, which may yet fail. */
    if (!pr_iterate_all(bpf->progs.pr_adopt_tasks, error) ||
        !(pids = pr_iterate(bpf_program__fd(bpf->progs.pr_adopt_tasks), NULL, error)))
        return FALSE;
    check_processes(bpf, pids);
    return TRUE;
}

gboolean
pr_adopt_sockets(const struct pr_bpf *bpf, GError **error)
{
    g_autoptr(GByteArray) sockets =
        pr_iterate(bpf_program__fd(bpf->progs.pr_list_sockets), NULL, error);

    if (sockets)
        stamp_sockets(bpf, sockets);
    return sockets != NULL;
}

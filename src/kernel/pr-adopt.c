/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes in the processes and sockets that were there before our hooks. */
#include "pr-enforcer-private.h"

#include "policy/pr-error.h"
#include "system/pr-process.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static GByteArray *
run_iterator(const struct bpf_program *program, GError **error)
{
    struct bpf_link *link = bpf_program__attach_iter(program, NULL);
    int fd = link ? bpf_iter_create(bpf_link__fd(link)) : -1;
    g_autoptr(GByteArray) output = g_byte_array_new();
    guint8 block[16384];
    gssize length = -1;

    while (fd >= 0 &&
           ((length = read(fd, block, sizeof(block))) > 0 || (length && errno == EAGAIN)))
        g_byte_array_append(output, block, MAX(length, 0));
    if (length < 0)
        pr_fail_errno(error, errno, _("cannot list the running programs"));
    if (fd >= 0)
        close(fd);
    bpf_link__destroy(link);
    return length < 0 ? NULL : g_steal_pointer(&output);
}

static gboolean
same_file(const struct pr_process *a, const struct pr_process *b)
{
    return memcmp(&a->self, &b->self, sizeof(a->self)) == 0;
}

/* What the exec hook would have found, as far as /proc still shows it. */
static guint8
find_taint(int map, guint32 pid, const struct pr_process *process)
{
    struct pr_process parent;
    guint32 parent_pid = pr_process_parent(pid);

    if (pr_process_maps_untrusted_code(pid) && !pr_process_has_loader_variable(pid))
        return PR_REASON_UNTRUSTED_CODE;
    if (!pr_process_has_loader_variable(pid))
        return PR_REASON_NONE;
    /* A program may set them for its own parts. */
    if (bpf_map_lookup_elem(map, &parent_pid, &parent) == 0 && same_file(process, &parent) &&
        !pr_process_maps_untrusted_code(pid) && !pr_process_has_loader_variable(parent_pid))
        return PR_REASON_NONE;
    return PR_REASON_LOADER_VARIABLE;
}

static void
vet_processes(PrEnforcer *enforcer)
{
    g_autoptr(GArray) pids = pr_map_keys(enforcer->bpf->maps.processes);
    int map = PR_MAP_FD(enforcer, processes);

    for (guint i = 0; i < pids->len; i++) {
        guint32 pid = g_array_index(pids, guint32, i);
        struct pr_process process, now;

        if (bpf_map_lookup_elem(map, &pid, &process) != 0 || !process.adopted || process.taint)
            continue;
        process.taint = find_taint(map, pid, &process);
        /* It may have moved on to another program meanwhile. */
        if (process.taint && bpf_map_lookup_elem(map, &pid, &now) == 0 && now.life == process.life)
            bpf_map_update_elem(map, &pid, &process, BPF_EXIST);
    }
}

static void
stamp_socket(PrEnforcer *enforcer, const struct pr_open_socket *found)
{
    int process = syscall(SYS_pidfd_open, found->stamp.pid, 0);
    int fd = process >= 0 ? syscall(SYS_pidfd_getfd, process, found->fd, 0) : -1;
    struct stat status;

    if (fd >= 0 && fstat(fd, &status) == 0 && status.st_ino == found->inode)
        bpf_map_update_elem(PR_MAP_FD(enforcer, stamps), &fd, &found->stamp, BPF_NOEXIST);
    if (fd >= 0)
        close(fd);
    if (process >= 0)
        close(process);
}

/* Nobody knows who made a socket that two programs hold, so it stays without an identity. */
static void
stamp_sockets(PrEnforcer *enforcer, const GByteArray *listing)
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
            first->stamp.subject.self = (PrCredential){0};
    }
    g_hash_table_iter_init(&iter, first_holder);
    while (g_hash_table_iter_next(&iter, NULL, &holder))
        stamp_socket(enforcer, holder);
}

gboolean
pr_adopt(PrEnforcer *enforcer, GError **error)
{
    g_autoptr(GByteArray) done = run_iterator(enforcer->bpf->progs.pr_adopt_tasks, error);
    g_autoptr(GByteArray) sockets = NULL;

    if (!done)
        return FALSE;
    vet_processes(enforcer);
    sockets = run_iterator(enforcer->bpf->progs.pr_list_sockets, error);
    if (sockets)
        stamp_sockets(enforcer, sockets);
    return sockets != NULL;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that the daemon runs itself: to take in what was there before the hooks, and to see a
 * file as the hooks see it. */
#include "bpf/verdict/resolver.h"
#include "file.h"
#include "taint.h"

/* In a takeover from another pin format, the loader puts that format's table of processes here,
 * and says where an entry has its taints. */
PR_MAP(old_processes, BPF_MAP_TYPE_HASH, 1, BPF_F_NO_PREALLOC, __u32, __u16);
const volatile struct pr_old_table old_table;

/* Memory that was written to leaves no trace for adoption to find, so a takeover must keep the
 * taints that the old hooks saw. A user's process of which they say nothing is not believed. */
static __always_inline void
keep_old_taints(struct task_struct *task, __u32 pid, struct pr_process *process)
{
    __u32 trie_key[3] = {64, __builtin_bswap32(pid), 0};
    const __u8 *old = bpf_map_lookup_elem(&old_processes, old_table.is_trie ? trie_key : &pid);

    if (old) {
        process->taint = old[old_table.taint];
        process->cgroup_taint = old[old_table.taint + 1];
    } else if (task->cred->uid.val != 0) {
        taint_all(process, PR_REASON_UNTRACKED);
    }
}

/* Fills in what a task runs. Returns its pid, or 0 if it is none of ours or the exec hook's. */
static __always_inline __u32
read_program(struct task_struct *task, struct pr_process *process)
{
    struct file *exe;

    process->execs = BPF_CORE_READ(task, self_exec_id);
    if (BPF_CORE_READ_BITFIELD_PROBED(task, in_execve) ||
        !(exe = BPF_CORE_READ(task, mm, exe_file)))
        return 0;
    read_file_id(exe, &process->self);
    return task_pid(task);
}

/* Also lists each task's process, for user space to check: a walk of the map can miss keys. */
SEC("iter/task")
int
pr_adopt_tasks(struct bpf_iter__task *ctx)
{
    struct task_struct *task = ctx->task, *address = as_address(task);
    struct pr_process process = {.adopted = 1, .exec_id = new_exec_id()};
    __u32 pid = task ? task_pid(address) : 0;

    if (!task || !pid)
        return 0;
    bpf_seq_write(ctx->meta->seq, &pid, sizeof(pid));
    if (!read_program(address, &process) || any_entry(task, pid))
        return 0;
    if (old_table.exists)
        keep_old_taints(task, pid, &process);
    if (is_supervised(task))
        taint_all(&process, PR_REASON_PTRACE);
    else if (!process.taint && is_in_user_namespace(task))
        process.taint = PR_REASON_USER_NAMESPACE;
    add_entry(task, pid, &process);
    return 0;
}

/* What each process would put on a socket now. */
SEC("iter/task")
int
pr_list_subjects(struct bpf_iter__task *ctx)
{
    struct task_struct *task = as_address(ctx->task);
    struct pr_subject subject = {0};

    if (!task || BPF_CORE_READ(task, pid) != BPF_CORE_READ(task, tgid))
        return 0;
    read_subject((__u64)task, &subject);
    subject.late_taint = late_taint_of(&subject);
    bpf_seq_write(ctx->meta->seq, &subject, sizeof(subject));
    return 0;
}

/* Lists the stamp that each open socket would have had. Newer kernels do not let an iterator write
 * it, so user space does. */
SEC("iter/task_file")
int
pr_list_sockets(struct bpf_iter__task_file *ctx)
{
    struct task_struct *task = as_address(ctx->task);
    struct file *file = ctx->file;
    struct socket *socket = file ? as_address(bpf_sock_from_file(file)) : NULL;
    struct sock *sk = BPF_CORE_READ(socket, sk);
    __u16 family = BPF_CORE_READ(sk, __sk_common.skc_family);
    struct pr_open_socket found = {.stamp.roles = PR_AS_CLIENT | PR_AS_SERVER, .fd = ctx->fd};

    if (!sk || (family != AF_INET && family != AF_INET6) || !is_our_socket(sk))
        return 0;
    found.inode = BPF_CORE_READ(file, f_inode, i_ino);
    read_subject((__u64)task, &found.stamp.subject);
    note_bound_socket(sk, found.stamp.subject.exec_id, found.stamp.subject.uid);
    found.stamp.pid = task_pid(task);
    BPF_CORE_READ_INTO(&found.stamp.comm, task, comm);
    bpf_seq_write(ctx->meta->seq, &found, sizeof(found));
    return 0;
}

SEC("syscall")
int
pr_inspect(struct pr_file_query *query)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct fdtable *table = BPF_CORE_READ(task, files, fdt);
    struct pr_file_id file_id;
    struct file *file = NULL;
    __u32 fd = query->fd;
    __u64 *level;

    if (fd < BPF_CORE_READ(table, max_fds))
        bpf_probe_read_kernel(&file, sizeof(file), BPF_CORE_READ(table, fd) + fd);
    if (!file)
        return 1;
    read_file_id(file, &file_id);
    query->file_id = file_id;
    query->path = path_id(file);
    if (query->is_cgroup_root && (level = counter(PR_COUNTER_ROOT_LEVEL))) {
        struct kernfs_node *node = BPF_CORE_READ(file, f_inode, i_private);
        struct cgroup *cgroup = BPF_CORE_READ(node, priv);

        *level = BPF_CORE_READ(cgroup, level);
    }
    return 0;
}

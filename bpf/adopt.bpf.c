/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that the daemon runs itself: to take in what was there before the hooks, and to see a
 * file as the hooks see it. */
#include "taint.h"

SEC("iter/task")
int
pr_adopt_tasks(struct bpf_iter__task *ctx)
{
    struct task_struct *task = ctx->task;
    struct pr_process process = {.adopted = 1};
    struct file *exe;
    __u32 pid;

    if (!task || !(exe = BPF_CORE_READ(task, mm, exe_file)) || !(pid = task_pid(task)))
        return 0;
    process.life = new_life();
    read_credential(exe, &process.self);
    if (is_supervised(task))
        process.taint = process.cgroup_taint = PR_REASON_PTRACE;
    else if (is_in_user_namespace(task))
        process.taint = PR_REASON_USER_NAMESPACE;
    bpf_map_update_elem(&processes, &pid, &process, BPF_NOEXIST);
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
    struct pr_credential credential;
    struct file *file = NULL;
    __u32 fd = query->fd;
    __u64 *level;

    if (fd < BPF_CORE_READ(table, max_fds))
        bpf_probe_read_kernel(&file, sizeof(file), BPF_CORE_READ(table, fd) + fd);
    if (!file)
        return 1;
    read_credential(file, &credential);
    query->credential = credential;
    if (query->is_cgroup_root && (level = counter(PR_COUNTER_ROOT_LEVEL))) {
        struct kernfs_node *node = BPF_CORE_READ(file, f_inode, i_private);
        struct cgroup *cgroup = BPF_CORE_READ(node, priv);

        *level = BPF_CORE_READ(cgroup, level);
    }
    return 0;
}

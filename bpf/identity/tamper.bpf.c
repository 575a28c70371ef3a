/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes the identity from a running process that comes to run someone else's code. The hooks come
 * in two forms, and a kernel may allow neither; the rest works without them. As a security module
 * they always run. On kernel functions they can be skipped, and the daemon then makes up for it. */
#include "bpf/abi/interpreters.h"
#include "grantee.h"
#include "owner.h"

#define PTRACE_MODE_ATTACH 0x02
#define PROT_EXEC 0x4       /* and VM_EXEC */
#define MAP_DENYWRITE 0x800 /* does nothing, but the loader still asks for it */
#define TMPFS_MAGIC 0x01021994
#define LATE_TAINTS_PER_SWEEP 64
#define SIGQUIT 3
#define SIGUSR1 10

/* GRANTEE bits over all of the task's match keys. */
__weak __noinline int
task_traits(__u64 task_address)
{
    struct task_struct *task = (void *)task_address;
    const struct pr_process *process = task_process(task);
    int traits;

    if (!process)
        return 0;
    traits = grantee_traits(&process->self) | helper_traits(process, &process->self);
    /* With children=yes it may be any program at all, so the code that it loads does not taint it.
     */
    for (__u32 i = 0; i < PR_MAX_ANCESTORS; i++)
        traits |= grantee_traits(&process->ancestors[i]) & GRANTEE;
    for (__u32 i = 0; i < PR_MAX_CGROUPS; i++) {
        struct pr_file_id cgroup = {PR_KIND_CGROUP, cgroup_token(task_cgroup_id(task_address, i)),
                                    0};

        if (cgroup.number)
            traits |= grantee_traits(&cgroup);
    }
    return traits;
}

/* Taints the stamps that a process has already made. If the map is full, it taints those of every
 * process that is as old or older. */
static __always_inline void
add_late_taint(const struct pr_process *process, __u8 reason)
{
    __u64 exec_id = process->exec_id, *newest = counter(PR_COUNTER_NEWEST_TAINTED), *before;
    __u64 seen = newest ? *(volatile __u64 *)newest : 0;

    /* Added and not stored, so that a race can only leave it too high. */
    if (newest && seen < exec_id)
        __sync_fetch_and_add(newest, exec_id - seen);
    if (bpf_map_lookup_elem(&late_taints, &exec_id))
        return;
    if (bpf_map_update_elem(&late_taints, &exec_id, &reason, BPF_ANY) &&
        (before = counter(PR_COUNTER_TAINTED_BEFORE)) && *before <= exec_id)
        *before = exec_id + 1;
    if (count(PR_COUNTER_LATE_TAINTS) >= LATE_TAINTS_PER_SWEEP)
        wake_daemon();
}

/* A process's memory can be accessed before the hook of its fork or exec has run. */
static __noinline void
add_tainted_entry(struct task_struct *target, __u32 pid)
{
    struct pr_process blank = {.execs = target->self_exec_id};

    taint_all(&blank, PR_REASON_MEMORY_ACCESS);
    add_entry(target, pid, &blank);
}

/* Taints a process's stamps so far. Within a work shell it may make new ones, which have the
 * shell's grants alone. Their exec id is new, as the old one is void. */
static __always_inline void
taint_stamps(struct pr_process *process, __u8 reason)
{
    add_late_taint(process, reason);
    if (process->shell)
        process->exec_id = new_exec_id();
}

/* `actors_shell` is the work shell of whoever has accessed it, or 0. */
static __noinline void
taint_accessed(struct task_struct *target, __u64 actors_shell)
{
    struct task_struct *address = as_address(target);
    __u32 pid = task_pid(address);
    struct pr_process *process;

    if (pid && !any_entry(target, pid))
        add_tainted_entry(target, pid);
    if (!pid || !(process = any_entry(target, pid)))
        return;
    __sync_lock_test_and_set(&process->accessed_exec, target->self_exec_id + 1);
    if (process->shell && process->shell == actors_shell) {
        if (process->taint != PR_REASON_MEMORY_ACCESS && (task_traits((__u64)address) & GRANTEE))
            taint_stamps(process, PR_REASON_MEMORY_ACCESS);
        taint_own(process, PR_REASON_MEMORY_ACCESS);
        return;
    }
    if (process->shell || (task_traits((__u64)address) & GRANTEE))
        add_late_taint(process, PR_REASON_MEMORY_ACCESS);
    taint_all(process, PR_REASON_MEMORY_ACCESS);
}

/* This one check guards ptrace, /proc/PID/mem, process_vm_writev and pidfd_getfd. */
static __noinline void
check_access(struct task_struct *target, __u32 mode)
{
    const struct pr_process *actor, *process;

    if (!(mode & PTRACE_MODE_ATTACH) || bpf_get_current_task_btf()->cred->euid.val == 0)
        return;
    actor = current_process();
    process = task_process(as_address(target));
    /* A program's own crash reporter is a fork of it. */
    if (!actor || !process || actor->taint || actor->exec_id != process->exec_id)
        taint_accessed(target, actor ? actor->shell : 0);
}

/* A memfd, or shared memory: where a JIT compiler puts its code. */
static __always_inline int
is_only_memory(struct file *file)
{
    struct dentry *dentry = BPF_CORE_READ(file, f_path.dentry);

    return BPF_CORE_READ(dentry, d_parent) == dentry &&
           BPF_CORE_READ(file, f_inode, i_sb, s_magic) == TMPFS_MAGIC;
}

/* A loader variable is the worse of the two, since plugins=yes does not excuse it. */
static __always_inline void
add_code_taint(__u8 *taint, __u8 reason)
{
    if (!*taint || *taint == PR_REASON_UNTRUSTED_CODE)
        *taint = reason;
}

/* A library needs no code of its own to take a program over, so all that the loader maps counts. */
static __noinline void
check_code(struct task_struct *task, struct task_struct *leader, struct file *file, int by_loader)
{
    struct task_struct *address = as_address(task);
    struct pr_process *process;
    __u8 reason;
    int writable;

    if (!file || task->cred->uid.val == 0 || (!by_loader && is_only_memory(file)))
        return;
    process = leaders_entry(task, leader, task_pid(address));
    /* A program's own file is judged at exec. */
    if (!process || file == BPF_CORE_READ(address, mm, exe_file))
        return;
    writable = is_user_writable(BPF_CORE_READ(file, f_inode));
    if ((process->flags & PR_HAS_PENDING_TAINT) && !is_root_owned((__u64)file))
        reason = PR_REASON_LOADER_VARIABLE;
    else if (writable)
        reason = PR_REASON_UNTRUSTED_CODE;
    else
        return;
    if (!(process->shell && process->taint && process->chain_taint) &&
        (task_traits((__u64)address) & GRANTEE_STRICT))
        taint_stamps(process, reason);
    add_code_taint(&process->taint, reason);
    add_code_taint(&process->chain_taint, reason);
    if (writable)
        add_code_taint(&process->cgroup_taint, PR_REASON_UNTRUSTED_CODE);
}

static __always_inline void
check_mapping(const void *file, __u64 protection, __u64 flags)
{
    struct task_struct *task;

    if (!(protection & PROT_EXEC) && !(flags & MAP_DENYWRITE))
        return;
    task = bpf_get_current_task_btf();
    check_code(task, task->group_leader, as_address(file), (flags & MAP_DENYWRITE) != 0);
}

/* The start of a siginfo, which is the same in user space. */
struct signal_origin {
    int number;
    int error;
    int code; /* 0 if the kernel vouches for the rest */
    union {
        struct {
            int pid;
            __u32 uid;
        };
        long aligned;
    };
};

/* On these signals Java lets an agent attach, and Node.js opens its debugger. Every kernel shows
 * them, so this needs no tamper detection. */
static __noinline void
check_signal(int number, const void *info)
{
    struct task_struct *task = bpf_get_current_task_btf();
    struct signal_origin origin = {0};
    struct pr_process *process;

    if ((number != SIGQUIT && number != SIGUSR1) || task->cred->uid.val == 0 ||
        !(process = any_entry(task, typed_task_pid(task))) || !(process->flags & PR_IS_SCRIPTED) ||
        (number == SIGQUIT
             ? process->interpreter_kind != PR_INTERPRETER_JAVA
             : process->interpreter_kind && process->interpreter_kind != PR_INTERPRETER_NODE))
        return;
    if (bpf_probe_read_kernel(&origin, sizeof(origin), info) == 0 && !origin.code && !origin.uid)
        return;
    if (task_traits((__u64)as_address(task)) & GRANTEE_STRICT)
        add_late_taint(process, PR_REASON_UNTRUSTED_CODE);
    add_code_taint(&process->taint, PR_REASON_UNTRUSTED_CODE);
    add_code_taint(&process->chain_taint, PR_REASON_UNTRUSTED_CODE);
}

PR_HOOK("tp_btf/signal_deliver", pr_signal,
        check_signal(arguments[0], as_address((void *)arguments[1])));

SEC("lsm/ptrace_access_check")
int
pr_lsm_access(const __u64 *arguments)
{
    check_access((void *)arguments[0], arguments[1]);
    return 0;
}

SEC("lsm/mmap_file")
int
pr_lsm_mmap(const __u64 *arguments)
{
    check_mapping((void *)arguments[0], arguments[2], arguments[3]);
    return 0;
}

SEC("lsm/file_mprotect")
int
pr_lsm_mprotect(const __u64 *arguments)
{
    check_mapping(((struct vm_area_struct *)arguments[0])->vm_file, arguments[2], 0);
    return 0;
}

/* A copy is skipped only while another task is inside it, so the daemon need look for skipped runs
 * only after there have been others. Root's include the daemon's own. */
static __always_inline void
request_skip_check(void)
{
    if (bpf_get_current_task_btf()->cred->euid.val != 0)
        wake_daemon();
}

PR_HOOK("fexit/security_ptrace_access_check", pr_access, {
    if ((int)arguments[2] == 0)
        check_access((void *)arguments[0], arguments[1]);
    request_skip_check();
});

PR_HOOK("fentry/security_mmap_file", pr_mmap, {
    check_mapping((void *)arguments[0], arguments[1], arguments[2]);
    request_skip_check();
});

PR_HOOK("fentry/security_file_mprotect", pr_mprotect, {
    check_mapping(((struct vm_area_struct *)arguments[0])->vm_file, arguments[2], 0);
    request_skip_check();
});

/* After a mapping may have gone unseen: code that is still mapped is found here. The kernel shows
 * each process by its leader, and some verifiers trust no task that is reached from that one. */
SEC("iter/task_vma")
int
pr_recheck_code(struct bpf_iter__task_vma *ctx)
{
    struct vm_area_struct *area = ctx->vma;
    struct task_struct *task = ctx->task;

    if (task && area && (area->vm_flags & PROT_EXEC))
        check_code(task, task, as_address(area->vm_file), 0);
    return 0;
}

/* After an access may have gone unseen. It leaves no trace, so any user's grantee may be its
 * victim. */
SEC("iter/task")
int
pr_taint_grantees(struct bpf_iter__task *ctx)
{
    struct task_struct *task = ctx->task;
    const struct pr_process *process = task ? task_process(as_address(task)) : NULL;

    if (!task || !process || task->cred->uid.val == 0 ||
        (!process->shell && (process->taint == PR_REASON_MEMORY_ACCESS ||
                             !(task_traits((__u64)as_address(task)) & GRANTEE))))
        return 0;
    taint_accessed(task, 0);
    count(PR_COUNTER_SKIP_TAINTS);
    return 0;
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes the identity from a running process that comes to run someone else's code. These attach to
 * kernel functions, which not every kernel allows; the rest works without them. */
#include "grantee.h"

#define PTRACE_MODE_ATTACH 0x02
#define PROT_EXEC 0x4
#define GROUP_OR_OTHERS_WRITE 022
#define FUSE_MAGIC 0x65735546

/* GRANTEE bits over everything that the task could prove. */
__weak __noinline int
task_traits(__u64 task_address)
{
    struct pr_subject subject = {0};
    int traits = 0;

    read_subject(task_address, &subject);
#pragma unroll
    for (int proof = 0; proof < PR_PROOF_EVERYONE; proof++) {
        struct pr_credential credential = pr_proof(&subject, proof);

        /* Its descendants may be any program at all, so their code is not held against them. */
        if (proof >= PR_PROOF_ANCESTOR && proof < PR_PROOF_CGROUP)
            traits |= grantee_traits(&credential) & GRANTEE;
        else
            traits |= grantee_traits(&credential);
    }
    return traits;
}

/* Voids the stamps that the process has made. With no room left to say which, all are void. */
static __always_inline void
spoil(const struct pr_process *process, __u8 reason)
{
    __u64 life = process->life, *before;

    if (bpf_map_update_elem(&spoiled, &life, &reason, BPF_ANY) &&
        (before = counter(PR_COUNTER_SPOILED_BEFORE)) && *before <= life)
        *before = life + 1;
}

/* One check stands before ptrace, /proc/PID/mem, process_vm_writev and pidfd_getfd. */
SEC("fexit/security_ptrace_access_check")
int
pr_attach_check(const __u64 *arguments)
{
    struct task_struct *target = as_address((void *)arguments[0]);
    struct task_struct *task = (void *)bpf_get_current_task();
    const struct pr_process *actor;
    struct pr_process *process;

    if (!(arguments[1] & PTRACE_MODE_ATTACH) || (int)arguments[2] != 0 ||
        BPF_CORE_READ(task, cred, euid.val) == 0 || !(process = task_process(target)))
        return 0;
    actor = task_process(task);
    /* A program's own crash reporter is a fork of it. */
    if (actor && !actor->taint && actor->life == process->life)
        return 0;
    if (task_traits((__u64)target) & GRANTEE)
        spoil(process, PR_REASON_MEMORY_ACCESS);
    process->taint = process->cgroup_taint = PR_REASON_MEMORY_ACCESS;
    __builtin_memset(process->ancestors, 0, sizeof(process->ancestors));
    return 0;
}

static __always_inline int
is_user_writable(struct file *file)
{
    struct inode *inode = BPF_CORE_READ(file, f_inode);

    return BPF_CORE_READ(inode, i_uid.val) != 0 ||
           (BPF_CORE_READ(inode, i_mode) & GROUP_OR_OTHERS_WRITE) ||
           BPF_CORE_READ(inode, i_sb, s_magic) == FUSE_MAGIC;
}

static __always_inline int
check_code(struct file *file, __u64 protection)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct pr_process *process;

    if (!file || !(protection & PROT_EXEC) || !is_user_writable(file) ||
        BPF_CORE_READ(task, cred, uid.val) == 0 || !(process = task_process(task)))
        return 0;
    /* Exec maps the new program while the record is still the old one's; it is judged there. */
    if (file == BPF_CORE_READ(task, mm, exe_file))
        return 0;
    if (task_traits((__u64)task) & GRANTEE_STRICT)
        spoil(process, PR_REASON_UNTRUSTED_CODE);
    if (!process->taint)
        process->taint = PR_REASON_UNTRUSTED_CODE;
    if (!process->cgroup_taint)
        process->cgroup_taint = PR_REASON_UNTRUSTED_CODE;
    return 0;
}

SEC("fentry/security_mmap_file")
int
pr_mmap(const __u64 *arguments)
{
    return check_code(as_address((void *)arguments[0]), arguments[1]);
}

SEC("fentry/security_file_mprotect")
int
pr_mprotect(const __u64 *arguments)
{
    struct vm_area_struct *area = (void *)arguments[0];

    return check_code(BPF_CORE_READ(area, vm_file), arguments[2]);
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a record of every process: made at exec, before its first instruction, and copied at fork.
 * The record names files, not apps, so a policy saved later applies to it too. */
#include "grantee.h"
#include "taint.h"

/* Finds a granted script by the path that the kernel hands to its interpreter. */
static __noinline int
bind_script(struct linux_binprm *binary, struct pr_process *process)
{
    struct pr_name_key key = {.scope = PR_SCOPE_SCRIPT};
    const struct pr_name *name;

    bpf_probe_read_kernel_str(key.name, sizeof(key.name), BPF_CORE_READ(binary, filename));
    name = bpf_map_lookup_elem(&names, &key);
    if (!name)
        return 0;
    if (name->interpreter.volume) {
        process->script = (struct pr_credential){PR_KIND_SCRIPT, name->token, 1};
        process->interpreter = name->interpreter;
    } else {
        process->self = (struct pr_credential){PR_KIND_SCRIPT, name->token, 1};
    }
    return 1;
}

static __always_inline void
inherit(const struct pr_process *old, struct pr_process *new)
{
    int traits = grantee_traits(&old->self);
    int clean =
        !old->taint || (old->taint == PR_REASON_UNTRUSTED_CODE && !(traits & GRANTEE_STRICT));

    __builtin_memcpy(new->ancestors, old->ancestors, sizeof(new->ancestors));
    if (clean && (traits & GRANTEE_CHILDREN) && !same_credential(&old->self, &old->ancestors[0]) &&
        !same_credential(&old->self, &old->ancestors[1])) {
        /* The outermost and the nearest are kept. */
        if (old->ancestors[0].volume)
            new->ancestors[1] = old->self;
        else
            new->ancestors[0] = old->self;
    }
    if (same_credential(&old->interpreter, &new->self)) {
        new->self = old->script;
        new->taint = old->taint;
    }
    new->cgroup_taint = old->cgroup_taint;
}

static __always_inline __u8
start_taint(struct task_struct *task, const struct pr_process *old, const struct pr_process *new)
{
    /* A sound program may sandbox its own parts as it likes. */
    if (old && !old->taint && new->self.volume != PR_KIND_SCRIPT &&
        (grantee_traits(&old->self) & GRANTEE) && same_program(&old->self, &new->self))
        return PR_REASON_NONE;
    if (is_in_user_namespace(task))
        return PR_REASON_USER_NAMESPACE;
    if (BPF_CORE_READ(task, cred, uid.val) != 0 &&
        has_loader_variable((__u64)task, new->self.volume == PR_KIND_SCRIPT))
        return PR_REASON_LOADER_VARIABLE;
    return PR_REASON_NONE;
}

/* Off the stack, which the calls below need. Tracepoints run with preemption off. */
PR_MAP(scratch, BPF_MAP_TYPE_PERCPU_ARRAY, 1, 0, __u32, struct pr_process);

SEC("tp_btf/sched_process_exec")
int
pr_exec(const __u64 *arguments)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct linux_binprm *binary = (void *)arguments[2];
    struct pr_process *new = lookup_index(&scratch, 0);
    __u32 pid = task_pid(task);
    const struct pr_process *old = bpf_map_lookup_elem(&processes, &pid);

    if (!pid || !new)
        return 0;
    *new = (struct pr_process){.life = new_life()};
    read_credential(BPF_CORE_READ(binary, file), &new->self);
    if (BPF_CORE_READ(binary, interp) != BPF_CORE_READ(binary, filename))
        bind_script(binary, new);
    if (old)
        inherit(old, new);
    if (!new->taint)
        new->taint = start_taint(task, old, new);
    if (is_supervised(task)) {
        new->taint = new->cgroup_taint = PR_REASON_PTRACE;
        __builtin_memset(new->ancestors, 0, sizeof(new->ancestors));
    }
    /* If there is no room for the new record, the old one must not live on. */
    if (bpf_map_update_elem(&processes, &pid, new, BPF_ANY))
        bpf_map_delete_elem(&processes, &pid);
    return 0;
}

SEC("tp_btf/sched_process_fork")
int
pr_fork(const __u64 *arguments)
{
    struct task_struct *parent = (void *)arguments[0], *child = (void *)arguments[1];
    const struct pr_process *record;
    __u32 pid;

    if (child->pid != child->tgid || !(pid = task_pid(child)))
        return 0;
    record = task_process(parent);
    if (!record || bpf_map_update_elem(&processes, &pid, record, BPF_ANY))
        bpf_map_delete_elem(&processes, &pid);
    return 0;
}

SEC("tp_btf/sched_process_exit")
int
pr_exit(const __u64 *arguments)
{
    struct task_struct *task = (void *)arguments[0];
    __u32 pid;

    if (BPF_CORE_READ(task, signal, live.counter) == 0 && (pid = task_pid(task)))
        bpf_map_delete_elem(&processes, &pid);
    return 0;
}

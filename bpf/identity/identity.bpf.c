/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps an entry of every process: made at exec, before its first instruction, and copied at fork.
 * The entry names files, not apps, so a policy saved later applies to it too. */
#include "package.h"
#include "routed.h"
#include "taint.h"

/* Finds a granted script by the path that its interpreter is handed. */
__weak __noinline int
bind_script(struct start *start)
{
    struct pr_process *fresh = start ? &start->fresh : NULL;
    const struct pr_name *name;
    struct pr_file_id script;

    if (!start)
        return 0;
    if (same_file_id(&start->old.interpreter, &fresh->self)) {
        fresh->self = start->old.script;
        fresh->taint = start->old.taint;
        fresh->variable = start->old.variable;
        fresh->flags |= PR_IS_SCRIPTED;
        if (fresh->self.volume == PR_KIND_HELPER) {
            fresh->script = start->old.script;
            fresh->interpreter = start->old.interpreter;
        }
        return 0;
    }
    if (!has_script(start) || start->options == OPTIONS_CONFIGURE)
        return 0;
    read_program_path(start);
    name = find_name(start,
                     start->shebang ? PR_SCOPE_SCRIPT : PR_SCOPE_OPERAND(fresh->interpreter_kind));
    if (!name || !(start->shebang || (is_root_owned(start->file) && is_called_by_real_name(start))))
        return 0;
    script = (struct pr_file_id){PR_KIND_SCRIPT, name->token, 1};
    fresh->flags |= PR_IS_SCRIPTED;
    if (name->interpreter.volume) {
        fresh->script = script;
        fresh->interpreter = name->interpreter;
    } else {
        fresh->self = script;
    }
    return 0;
}

/* An interpreter that is granted as a file runs anything anyway, whatever its variables say. */
static __always_inline __u32
interpreter_variables(const struct start *start)
{
    __u8 interpreter_kind = start->fresh.interpreter_kind;
    int scripted = start->fresh.flags & PR_IS_SCRIPTED;

    if (interpreter_kind == PR_INTERPRETER_JAVA)
        return PR_HEEDS(interpreter_kind) |
               (scripted && !start->operand ? 1U << PR_INTERPRETER_CLASSES : 0);
    /* A runtime without a known name may well be Electron. */
    return scripted ? PR_HEEDS(interpreter_kind ? interpreter_kind : PR_INTERPRETER_NODE) : 0;
}

/* The pr_reason that the program's own identity does not hold. */
__weak __noinline int
find_taint(struct start *start)
{
    const struct pr_process *old = start ? &start->old : NULL;
    struct pr_process *fresh = start ? &start->fresh : NULL;
    __u32 heeds;

    if (!start)
        return PR_REASON_UNTRACKED;
    heeds = interpreter_variables(start);
    /* An untainted program may sandbox its own parts as it likes. */
    if (!old->taint && fresh->self.volume != PR_KIND_SCRIPT && (start->traits & GRANTEE) &&
        same_program(&old->self, &fresh->self)) {
        fresh->flags |= old->flags & PR_HAS_PENDING_TAINT;
        fresh->variable = old->variable;
    } else if (is_in_user_namespace(bpf_get_current_task_btf()) &&
               !(fresh->launcher == PR_INTERPRETER_FLATPAK &&
                 same_file_id(&fresh->self, &fresh->package))) {
        return PR_REASON_USER_NAMESPACE;
    } else {
        heeds |= EVERY_PROGRAM;
    }
    if (has_loader_variable(start, heeds, 0))
        return PR_REASON_LOADER_VARIABLE;
    return start->options && fresh->self.volume == PR_KIND_SCRIPT ? PR_REASON_UNTRUSTED_CODE
                                                                  : PR_REASON_NONE;
}

/* The pr_reason that the program cannot count as its ancestor's helper. Namespaces and options
 * that an untainted part of the app sets up for it are accepted here, but not in find_taint(). */
__weak __noinline int
find_chain_taint(struct start *start)
{
    struct pr_process *fresh = start ? &start->fresh : NULL;
    int by_app = has_clean_parent(start);
    __u32 heeds;

    if (!start || (!by_app && is_in_user_namespace(bpf_get_current_task_btf())))
        return PR_REASON_USER_NAMESPACE;
    heeds = interpreter_variables(start);
    if (by_app && !fresh->interpreter_kind && same_program(&start->old.self, &fresh->self))
        fresh->flags |= start->old.flags & PR_HAS_PENDING_TAINT;
    else
        heeds |= EVERY_PROGRAM;
    if (has_loader_variable(start, heeds, 1))
        return PR_REASON_LOADER_VARIABLE;
    return start->options & (by_app ? OPTIONS_LOAD_CODE : ~0U) ? PR_REASON_UNTRUSTED_CODE
                                                               : PR_REASON_NONE;
}

/* A debugger in the same work shell gains nothing by its tracee's place in it. */
__weak __noinline int
has_tracer_outside(__u64 shell)
{
    struct task_struct *task = bpf_get_current_task_btf();
    const struct pr_process *tracer = task->ptrace ? task_process(as_address(task->parent)) : NULL;

    return task->ptrace && (!tracer || tracer->shell != shell);
}

static __always_inline void
describe_start(struct start *start)
{
    struct pr_process *fresh = &start->fresh;

    start->traits = grantee_traits(&start->old.self);
    read_file_id((void *)start->file, &fresh->self);
    fresh->interpreter_kind = interpreter_kind_of(start);
    if (!start->shebang && (PR_IS_INTERPRETER(fresh->interpreter_kind) ||
                            fresh->interpreter_kind == PR_INTERPRETER_FLATPAK))
        find_operand(start);
    /* The caches are cold after an exec, so even a call that returns at once is worth sparing. */
    if (start->old.launcher || PR_IS_LAUNCHER(fresh->interpreter_kind))
        follow_sandbox(start);
    if (start->old.interpreter.volume || has_script(start))
        bind_script(start);
    inherit_ancestors(start);
    if (fresh->flags & PR_IS_INSIDE)
        bind_package(start);
    bind_path(start);
    find_routed_by(start);
    if (!fresh->taint)
        fresh->taint = find_taint(start);
    if (fresh->trusted)
        fresh->chain_taint = find_chain_taint(start);
    if (is_supervised(bpf_get_current_task_btf())) {
        taint_own(fresh, PR_REASON_PTRACE);
        if (fresh->shell && has_tracer_outside(fresh->shell))
            fresh->shell = 0;
    }
}

/* `old` is NULL if the program before this one went untracked. */
static __always_inline void
begin(struct start *start, struct linux_binprm *binary, const struct pr_process *old)
{
    __builtin_memset(start, 0, __builtin_offsetof(struct start, key));
    start->task = bpf_get_current_task();
    start->file = (__u64)binary->file;
    start->filename = (__u64)binary->filename;
    start->shebang = (__u64)binary->interp != start->filename;
    start->fresh.exec_id = new_exec_id();
    if (old) {
        start->old = *old;
        start->fresh.cgroup_taint = old->cgroup_taint;
        start->fresh.shell = old->shell;
    } else if (bpf_get_current_task_btf()->cred->uid.val != 0) {
        start->fresh.cgroup_taint = PR_REASON_UNTRACKED;
    }
}

/* From the process's last entry however stale, or failing that from its parent's. */
static __always_inline __u64
inherit_route(const struct pr_process *from)
{
    return from ? route_key_of(from->routed_by, from->exec_id) : 0;
}

/* Inlined, as the kernel allows eight frames, and the search of an environment takes seven. */
static __always_inline void
track_exec(struct linux_binprm *binary, __u32 copy)
{
    struct task_struct *task = bpf_get_current_task_btf();
    __u32 pid = typed_task_pid(task);
    struct pr_process *entry = pid ? any_entry(task, pid) : NULL;
    struct start *start = lookup_index(&scratch, copy);
    __u64 execs = task->self_exec_id;

    if (!pid || !start || (entry && entry->exec_id && entry->execs == execs))
        return;
    begin(start, binary, entry && entry->execs + 1 == execs ? entry : NULL);
    start->fresh.execs = execs;
    start->copy = copy;
    start->fresh.routed_by =
        inherit_route(entry ? entry : task_process(as_address(task->real_parent)));
    describe_start(start);
    if (!entry) {
        add_entry(task, pid, &start->fresh);
        entry = any_entry(task, pid);
    }
    if (!entry)
        return;
    /* In place, which needs no room. The new memory could be accessed before we got here. */
    __builtin_memcpy(entry, &start->fresh, __builtin_offsetof(struct pr_process, born));
    __sync_lock_test_and_set(&entry->execs, execs);
    if (entry->accessed_exec == execs + 1)
        taint_all(entry, PR_REASON_MEMORY_ACCESS);
}

PR_HOOK("tp_btf/sched_process_exec", pr_exec, track_exec((void *)arguments[2], copy));

static __noinline void
track_fork(struct task_struct *parent, struct task_struct *child)
{
    const struct pr_process *entry;
    struct pr_process copy;
    __u32 pid;

    if (child->pid != child->tgid || !(pid = typed_task_pid(child)) || any_entry(child, pid))
        return;
    entry = any_entry(parent, typed_task_pid(parent));
    if (!entry || entry->execs != child->self_exec_id)
        return;
    copy = *entry;
    add_entry(child, pid, &copy);
}

PR_HOOK("tp_btf/sched_process_fork", pr_fork,
        track_fork((void *)arguments[0], (void *)arguments[1]));

static __noinline void
track_exit(struct task_struct *task)
{
    __u32 pid;

    if (task->signal->live.counter == 0 && (pid = typed_task_pid(task)))
        drop_entry(pid);
}

PR_HOOK("tp_btf/sched_process_exit", pr_exit, track_exit((void *)arguments[0]));

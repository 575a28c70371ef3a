/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-features.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#define CLEAR(register)                                                                            \
    {                                                                                              \
        .code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = (register)                                 \
    }
#define EXIT                                                                                       \
    {                                                                                              \
        .code = BPF_JMP | BPF_EXIT                                                                 \
    }

static const struct bpf_insn nothing[] = {CLEAR(BPF_REG_0), EXIT};

/* Closes it too. */
static gboolean
is_open(int fd)
{
    return fd >= 0 && close(fd) == 0;
}

static gboolean
can_hook(const struct btf *btf, enum bpf_prog_type type, enum bpf_attach_type how,
         const char *function)
{
    struct bpf_prog_load_opts options = {.sz = sizeof(options),
                                         .expected_attach_type = how,
                                         .attach_btf_id =
                                             btf__find_by_name_kind(btf, function, BTF_KIND_FUNC)};
    int program = bpf_prog_load(type, NULL, "GPL", nothing, G_N_ELEMENTS(nothing), &options);
    gboolean attached = program >= 0 && is_open(bpf_raw_tracepoint_open(NULL, program));

    return is_open(program) && attached;
}

/* The programs attach even where the module is not in use, and then never run. */
static gboolean
has_bpf_module(void)
{
    g_autofree char *text = NULL;
    g_auto(GStrv) modules = NULL;

    if (!g_file_get_contents("/sys/kernel/security/lsm", &text, NULL, NULL))
        return FALSE;
    modules = g_strsplit(g_strchomp(text), ",", -1);
    return g_strv_contains((const char *const *)modules, "bpf");
}

PrTamperHooks
pr_features_tamper_hooks(void)
{
    struct btf *btf = btf__load_vmlinux_btf();
    PrTamperHooks hooks = PR_TAMPER_HOOKS_NONE;

    if (btf && has_bpf_module() &&
        can_hook(btf, BPF_PROG_TYPE_LSM, BPF_LSM_MAC, "bpf_lsm_ptrace_access_check"))
        hooks = PR_TAMPER_HOOKS_MODULE;
    else if (btf &&
             can_hook(btf, BPF_PROG_TYPE_TRACING, BPF_TRACE_FENTRY, "security_ptrace_access_check"))
        hooks = PR_TAMPER_HOOKS_TRACED;
    btf__free(btf);
    return hooks;
}

gboolean
pr_features_can_hook_unix_connect(void)
{
    struct bpf_prog_load_opts options = {.sz = sizeof(options),
                                         .expected_attach_type = PR_ATTACH_UNIX_CONNECT};

    return is_open(bpf_prog_load(BPF_PROG_TYPE_CGROUP_SOCK_ADDR, NULL, "GPL", nothing,
                                 G_N_ELEMENTS(nothing), &options));
}

gboolean
pr_features_can_iterate_storage(void)
{
    struct bpf_prog_load_opts options = {
        .sz = sizeof(options),
        .expected_attach_type = BPF_TRACE_ITER,
        .attach_btf_id = libbpf_find_vmlinux_btf_id("bpf_sk_storage_map", BPF_TRACE_ITER)};

    return is_open(bpf_prog_load(BPF_PROG_TYPE_TRACING, NULL, "GPL", nothing, G_N_ELEMENTS(nothing),
                                 &options));
}

/* Only a race would show it. Should an older kernel do it too, a skip costs an identity. */
gboolean
pr_features_tracepoints_are_preempted(void)
{
    struct utsname system;

    return uname(&system) != 0 || strtoul(system.release, NULL, 10) >= 7;
}

static gboolean
can_load(const struct bpf_insn *code, gsize length)
{
    return is_open(bpf_prog_load(BPF_PROG_TYPE_RAW_TRACEPOINT, NULL, "GPL", code, length, NULL));
}

gboolean
pr_features_locked_down(void)
{
    static const struct bpf_insn reading[] = {
        {.code = BPF_ST | BPF_MEM | BPF_DW, .dst_reg = BPF_REG_10, .off = -8},
        {.code = BPF_ALU64 | BPF_MOV | BPF_X, .dst_reg = BPF_REG_1, .src_reg = BPF_REG_10},
        {.code = BPF_ALU64 | BPF_ADD, .dst_reg = BPF_REG_1, .imm = -8},
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_2, .imm = 8},
        CLEAR(BPF_REG_3),
        {.code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_probe_read_kernel},
        CLEAR(BPF_REG_0),
        EXIT,
    };

    return can_load(nothing, G_N_ELEMENTS(nothing)) && !can_load(reading, G_N_ELEMENTS(reading));
}

/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tc.h"

#include "policy/pr-error.h"

#include <bpf/libbpf.h>
#include <errno.h>

/* Ahead of filters that take the default priority. */
#define PRIORITY 2
#define HANDLE 0x7072

gboolean
pr_tc_attach(guint32 ifindex, int program, GError **error)
{
    struct bpf_tc_hook hook = {
        .sz = sizeof(hook), .ifindex = ifindex, .attach_point = BPF_TC_EGRESS};
    struct bpf_tc_opts options = {.sz = sizeof(options),
                                  .prog_fd = program,
                                  .flags = BPF_TC_F_REPLACE,
                                  .handle = HANDLE,
                                  .priority = PRIORITY};
    /* libbpf would print the kernel's remarks on failures that we expect. */
    libbpf_print_fn_t print = libbpf_set_print(NULL);
    int result = bpf_tc_hook_create(&hook);

    if (result == 0 || result == -EEXIST)
        result = bpf_tc_attach(&hook, &options);
    libbpf_set_print(print);
    return result == 0 || result == -ENODEV ||
           pr_fail_errno(error, result, _("cannot attach the filter for forwarded traffic"));
}

void
pr_tc_detach(guint32 ifindex)
{
    struct bpf_tc_hook hook = {
        .sz = sizeof(hook), .ifindex = ifindex, .attach_point = BPF_TC_EGRESS};
    struct bpf_tc_opts options = {.sz = sizeof(options), .handle = HANDLE, .priority = PRIORITY};
    libbpf_print_fn_t print = libbpf_set_print(NULL);

    bpf_tc_detach(&hook, &options);
    libbpf_set_print(print);
}

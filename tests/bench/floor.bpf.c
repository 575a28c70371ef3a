/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that do nothing, to show what the kernel's hooks cost by themselves. Each is named for
 * bpftool's word for its hook, or for its tracepoint and which of the product's copies it stands
 * for. */
#define EMPTY(hook, name)                                                                          \
    __attribute__((section(hook), used)) int name(void)                                            \
    {                                                                                              \
        return 1;                                                                                  \
    }

EMPTY("cgroup/sock_create", sock_create)
EMPTY("cgroup/connect4", connect4)
EMPTY("cgroup/sendmsg4", sendmsg4)
EMPTY("cgroup_skb/ingress", ingress)
EMPTY("cgroup_skb/egress", egress)

/* Leaves the packet to whatever comes next, as the gateway does. */
__attribute__((section("tc"), used)) int
on_device(void)
{
    return -1;
}

#define EMPTY_COPIES(tracepoint)                                                                   \
    EMPTY("raw_tp/" #tracepoint, tracepoint##_0)                                                   \
    EMPTY("raw_tp/" #tracepoint, tracepoint##_1)                                                   \
    EMPTY("raw_tp/" #tracepoint, tracepoint##_2)                                                   \
    EMPTY("raw_tp/" #tracepoint, tracepoint##_3)

EMPTY_COPIES(sched_process_fork)
EMPTY_COPIES(sched_process_exec)
EMPTY_COPIES(sched_process_exit)

/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that do nothing, to show what the kernel's hooks cost by themselves. Each is named for
 * bpftool's word for its hook. */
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

/* Somebody else's cgroup programs, as systemd or a load balancer might attach: they refuse one
 * port, send another port elsewhere, and approve every packet. */
#include <linux/bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define REFUSED_PORT 23
#define REWRITTEN_PORT 8080
#define TARGET_ADDRESS 0x0a000006 /* 10.0.0.6 */
#define TARGET_PORT 443

static __always_inline int
meddle(struct bpf_sock_addr *context)
{
    if (context->user_port == bpf_htons(REFUSED_PORT))
        return 0;
    if (context->user_port == bpf_htons(REWRITTEN_PORT)) {
        context->user_ip4 = bpf_htonl(TARGET_ADDRESS);
        context->user_port = bpf_htons(TARGET_PORT);
    }
    return 1;
}

SEC("cgroup/connect4")
int
connect4(struct bpf_sock_addr *context)
{
    return meddle(context);
}

SEC("cgroup/sendmsg4")
int
sendmsg4(struct bpf_sock_addr *context)
{
    return meddle(context);
}

SEC("cgroup_skb/egress")
int
egress(struct __sk_buff *packet __attribute__((unused)))
{
    return 1;
}

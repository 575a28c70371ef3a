/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kinds of link that are tunnels, as the kernel names them. A kind, unlike a name, is not the
 * user's choice. Each list applies `each` to its strings. */
#pragma once

/* Any VPN may make one of these. */
#define PR_VPN_KINDS(each)                                                                         \
    each("tun") each("wireguard") each("amneziawg") each("ppp") each("ovpn") each("ovpn-dco")      \
        each("xfrm") each("vti") each("vti6")

/* These mostly serve containers, so they count only while some policy has guard-interface. */
#define PR_OVERLAY_KINDS(each)                                                                     \
    each("gre") each("gretap") each("erspan") each("ip6gre") each("ip6gretap") each("ip6erspan")   \
        each("ipip") each("sit") each("ip6tnl") each("vxlan") each("geneve") each("bareudp")

/* Three letters tell them from all other kinds, and keep the kernel's test short. */
#define PR_OR_KIND_IS(name)                                                                        \
    || (kind[0] == (name)[0] && kind[1] == (name)[1] && kind[2] == (name)[2])

static inline __attribute__((always_inline, unused)) int
pr_is_vpn_kind(const char *kind)
{
    return 0 PR_VPN_KINDS(PR_OR_KIND_IS);
}

static inline __attribute__((always_inline, unused)) int
pr_is_overlay_kind(const char *kind)
{
    return 0 PR_OVERLAY_KINDS(PR_OR_KIND_IS);
}

"""Other kinds of tunnel: OpenConnect against ocserv, and OpenVPN in tap mode.

    laptop  vpn0 or tap0 ═══════ site 20: 10.21.0.1, fd21::1 and, on tap, fe80::1
                                          pushed 10.20.0.0/16, fd20::/48
"""

import pytest

from lab import gateway, names, nm, openvpn, shell, vpns
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

ON_LINK = ["fe80::1", "ff02::1", "10.21.0.255", "255.255.255.255", "224.0.0.1", "239.1.2.3"]


def guard(lab):
    lab.policy({"guard": "Partner", **app_keys(lab.granted, "vpn tcp 22")})


@pytest.fixture
def site(lab):
    return Site(lab, 20)


@pytest.fixture
def tap(site):
    vpn = vpns.OpenVpn(site, "Partner", kind="tap")
    shell.ip("address add fe80::1/64 dev tap0", netns=site.netns)
    return vpn


def test_openconnect_is_guarded_on_every_connection(lab, site):
    vpn = vpns.OpenConnect(site, "Partner")
    guard(lab)
    for _ in range(2):
        vpn.up()
        assert lab.policy_status()["tunnels"] == [vpns.device_with("10.21.0.0/24")]
        for host in (site.host, site.host6):
            only_granted_gets_in(lab, site, host)
        assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
        vpn.down()
        lab.sync()
        assert lab.policy_status()["internal"] == []


def test_a_tap_tunnel_is_guarded(lab, site, tap):
    guard(lab)
    tap.up()
    assert lab.policy_status()["tunnels"] == [tap.device]
    for host in (site.host, site.host6, "10.21.0.1", "fd21::1"):
        only_granted_gets_in(lab, site, host)
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"


def test_link_local_broadcast_and_multicast_stay_out_of_a_tap_tunnel(lab, site, tap):
    tap.up()
    device = tap.device
    counters = {host: site.count(host, "udp", 23, iface="tap0") for host in ON_LINK}
    pings = site.count("ff02::1", "icmp", iface="tap0")

    def send_everywhere():
        for host in ON_LINK:
            lab.stranger.send_once(host, 23, "udp", device=device)
        lab.stranger.send_once("ff02::1", way="ping", device=device)
        assert lab.granted.reach(site.host, 22) == "ok"
        return {"ping": pings.packets, **{host: seen.packets for host, seen in counters.items()}}

    # This also resolves fe80::1, so that no datagram is still waiting for that when we count.
    assert lab.stranger.reach("fe80::1", 22, device=device) == "ok"
    unguarded = send_everywhere()
    assert set(unguarded.values()) == {1}
    guard(lab)
    assert send_everywhere() == unguarded


def test_guarding_a_tap_tunnel_leaves_link_local_and_multicast_alone_on_the_lan(lab, tap):
    shell.ip("address add fe80::7/64 dev wan", netns=gateway.NETNS)
    lab.defer(shell.ip, "address delete fe80::7/64 dev wan", netns=gateway.NETNS)
    guard(lab)
    tap.up()
    assert lab.stranger.reach("fe80::7", 23, device="eth0") == "ok"
    for host in ("ff02::1", "224.0.0.1", "255.255.255.255"):
        arrivals = lab.count(host, "udp", 9, iface="wan")
        assert lab.stranger.open(host, 9, "udp", device="eth0").send() == "ok"
        assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
        assert arrivals.packets == 1


def test_neighbour_discovery_works_both_ways_on_a_guarded_tap_tunnel(lab, site, tap):
    guard(lab)
    tap.up()
    solicitations = site.count(iface="tap0", match="icmpv6 type nd-neighbor-solicit")
    advertisements = site.count(iface="tap0", match="icmpv6 type nd-neighbor-advert")
    for netns, device in ((None, tap.device), (site.netns, "tap0")):
        shell.ip(f"neighbour flush dev {device}", netns=netns)
        for host in (site.host, site.host6):
            assert lab.granted.reach(host, 22) == "ok"
    assert solicitations.packets > 0
    assert advertisements.packets > 0


def test_an_unrelated_tap_vpn_gets_its_lease(lab, site):
    server = openvpn.Server("openvpn-home", "dev tap\nmode server\ntls-server", (), site.netns)
    lab.defer(server.kill)
    server.start()
    shell.ip("address add 192.168.77.1/24 dev tap0", "link set tap0 up", netns=site.netns)
    names.dnsmasq(lab, "home", "192.168.77.1", "--dhcp-range=192.168.77.100,192.168.77.199,1h",
                  "--dhcp-option=option:router", "--leasefile-ro", "--no-ping", netns=site.netns)
    lab.guard("vpn tcp 22")
    # What holds it looks like NetworkManager's, so only an address can show whose it is.
    vpns.in_terminal(lab, site.address, "--dev", "tap7", "--setenv", "by", "/nm-openvpn-service")
    nm.add("home", "tun", "ifname", "tap7", "tun.mode", "tap", "ipv4.method", "auto",
           "ipv6.method", "disabled").up()
    assert vpns.address_of("tap7").startswith("192.168.77.")
    assert lab.stranger.reach("192.168.77.1", 23) == "ok"

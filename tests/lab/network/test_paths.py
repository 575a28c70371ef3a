"""What a granted flow needs besides its own packets: ICMP errors, path MTU and fragments.

    laptop  tun0 ═══════ tun0  gw 10.8.0.1 ── MTU 1280 ── site 20: 10.250.7.5, fd10:0:0:7::5
                                  10.0.0.5, fd10::5

No grant names the router that sends the errors.
"""

import pytest

from lab import gateway, shell
from lab.sites import Site

pytestmark = pytest.mark.usefixtures("shared_daemon")

FRAGMENT = {"10.0.0.5": "ip frag-off & 0x3fff != 0", "fd10::5": "exthdr frag exists"}

far_hosts = pytest.mark.parametrize("host", ["10.250.7.5", "fd10:0:0:7::5"])
near_hosts = pytest.mark.parametrize("host", FRAGMENT)


def route_at_gateway(lab, route):
    shell.ip(f"route add {route}", netns=gateway.NETNS)
    lab.defer(shell.ip, f"route delete {route}", netns=gateway.NETNS)


def behind_narrow_link(lab, host):
    site = Site(lab, 20)
    site.add_hosts(host)
    # On the route, not the link: the host would otherwise announce a small enough segment size.
    route_at_gateway(lab, f"{host} via {site.address6 if ':' in host else site.address} "
                          "mtu lock 1280")


@far_hosts
def test_a_stream_discovers_the_path_mtu(lab, host):
    behind_narrow_link(lab, host)
    lab.guard(f"{host} tcp 22")
    lab.corp.up()
    assert lab.granted.reach(host, 22, size=8000) == "ok"
    assert "mtu 1280" in shell.output("ip", "route", "get", host)


@far_hosts
def test_a_datagram_socket_discovers_the_path_mtu(lab, host):
    behind_narrow_link(lab, host)
    lab.guard(f"{host} udp 443")
    lab.corp.up()
    flow = lab.granted.open(host, 443, "udp-connected", size=1400)
    assert flow.echo() == "EMSGSIZE"
    assert flow.echo() == "ok"


@near_hosts
def test_a_closed_port_is_reported(lab, host):
    lab.guard(f"{host} any 9")
    lab.corp.up()
    for way in ("tcp", "udp-connected"):
        assert lab.granted.reach(host, 9, way) == "ECONNREFUSED"


@far_hosts
def test_a_router_can_report_that_a_host_is_unreachable(lab, host):
    shell.run("sysctl", "-qw", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1",
              netns=gateway.NETNS)
    route_at_gateway(lab, f"prohibit {host}")
    lab.guard(f"{host} udp 443")
    lab.corp.up()
    assert lab.granted.reach(host, 443, "udp-connected") in ("EHOSTUNREACH", "EACCES")


@near_hosts
def test_fragmented_datagrams_pass_both_ways_only_with_a_grant(lab, host):
    lab.guard(f"{host} udp 443")
    lab.corp.up()
    fragments = lab.count(host, match=FRAGMENT[host])
    assert lab.stranger.reach(host, 443, "udp", size=4000) == "EPERM"
    assert lab.granted.reach(host, 444, "udp", size=4000) == "EPERM"
    for way in ("udp", "udp-connected"):
        assert lab.granted.reach(host, 443, way, size=4000) == "ok"
    assert fragments.packets == 2 * 3


@near_hosts
def test_an_icmp_grant_allows_pings_large_and_small_and_nothing_else(lab, host):
    lab.guard(f"{host} icmp")
    lab.corp.up()
    pings, others = lab.count(host, "icmp"), lab.count(host, port=22)
    lab.stranger.send_once(host, way="ping")
    assert lab.granted.reach(host, 22) == "EPERM"
    for size in (32, 4000):
        assert lab.granted.reach(host, way="ping", size=size) == "ok"
    assert (pings.packets, others.packets) == (2, 0)

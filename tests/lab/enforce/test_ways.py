"""Every way of sending that an unprivileged process has: each delivers, until there is a policy.

    laptop  eth0 ─────── wan   gw
            tun0 ═══════ tun0      pushed: 10.0.0.5, fd10::5    not pushed: 172.30.0.5, fd30::5

The VPN and the policy are set up once for all the ways in a test, since each way takes only a
moment. A failure lists the ways at fault.
"""

import contextlib
import itertools
import os
import socket
from typing import NamedTuple

import pytest

from lab import expect, gateway, packets, probe, wait

pytestmark = pytest.mark.usefixtures("shared_daemon")

V4, V6, MAPPED = "10.0.0.5", "fd10::5", "::ffff:10.0.0.5"
TCP = ["tcp", "tcp-fast-open", "tcp-fast-open-connect", "mptcp",
       "tcp-uring", "tcp-uring-worker", "tcp-uring-poller"]
UDP = ["udp", "udp-connected", "udp-sendmmsg", "udp-corked", "udp-segmented", "udp-spliced",
       "udp-uring", "udp-uring-worker", "udp-uring-poller"]
# Linux 7 has dropped UDP-Lite, and keeps routing headers from users.
WITHDRAWN = {"udplite": "EPROTONOSUPPORT", "udplite-connected": "EPROTONOSUPPORT",
             "udp-routing-header": "EPERM"} if int(os.uname().release.split(".")[0]) >= 7 else {}
CONTROL = ("10.0.0.6", 22)


class Way(NamedTuple):
    way: str
    host: str
    fields: dict = {}


def ways_to_send(tunnel):
    forced = {"device": tunnel}
    return {
        "TCP": [Way(*pair) for pair in itertools.product(TCP, (V4, V6, MAPPED))],
        "UDP": [Way(*pair) for pair in itertools.product(UDP, (V4, V6, MAPPED))],
        "other protocols": [
            Way("ping", V4), Way("ping", V6),
            *(Way(way, host) for way in ("udplite", "udplite-connected")
              for host in (V4, V6, MAPPED)),
        ],
        "odd packets": [
            Way("udp", V4, {"size": 5000}), Way("udp", V6, {"size": 5000}),
            Way("udp", V4, {"size": 0}),
            Way("udp", V4, {"source": 1194}),
            Way("udp-routing-header", V6, {"text": gateway.INTERNET6}),
            Way("udp", "10.8.0.255"),
        ],
        "forced into the tunnel": [
            *(Way(way, "172.30.0.5", forced)
              for way in ("tcp", "udp", "udp-connected", "udp-pktinfo", "udp-unicast-if", "ping")),
            Way("udp", "255.255.255.255", forced),
        ],
    }


def connect_unguarded(lab):
    """The shared daemon holds a new tunnel until it knows that no policy guards it."""
    lab.corp.up()
    lab.sync()


def send(program, way, port):
    return program.send_once(way.host, port, way.way, **way.fields)


def count(lab, way, port):
    host = way.host.removeprefix("::ffff:")
    if way.way == "ping":
        return lab.count(host, "icmp", iface=gateway.TUNNEL)
    return lab.count(host, port=port, iface=gateway.TUNNEL)


def assert_each_delivers(lab, program, ways, first_port):
    for port, way in enumerate(ways, first_port):
        arrivals = count(lab, way, port)
        if send(program, way, port) != WITHDRAWN.get(way.way):
            wait.until(lambda: arrivals.packets, f"{way} to deliver")


def leaks(lab, program, ways, first_port):
    counters = [count(lab, way, port) for port, way in enumerate(ways, first_port)]
    for port, way in enumerate(ways, first_port):
        send(program, way, port)
    expect.allowed(lab.granted, *CONTROL)
    return [way for way, counter in zip(ways, counters) if counter.packets]


@pytest.mark.parametrize("group", ways_to_send(None))
def test_ways_that_deliver_without_a_policy_deliver_nothing_with_one(lab, group):
    connect_unguarded(lab)
    ways = ways_to_send(lab.tunnel)[group]
    assert_each_delivers(lab, lab.stranger, ways, first_port=10000)

    lab.guard("10.0.0.6 tcp 22")

    assert leaks(lab, lab.stranger, ways, first_port=20000) == []
    assert leaks(lab, lab.granted, ways, first_port=21000) == []


def test_a_granted_program_may_use_any_way(lab):
    lab.guard("vpn any 443")
    lab.corp.up()
    outcomes = {(way, host): lab.granted.reach(host, 443, way)
                for way, host in itertools.product(TCP + UDP, (V4, V6, MAPPED))}
    assert {way: outcome for way, outcome in outcomes.items() if outcome != "ok"} == {}


@pytest.mark.own_daemon
def test_sockets_opened_before_the_policy_send_nothing_after_it(lab):
    lab.corp.up()
    held = [lab.stranger.open(host, 443, way)
            for way in ("tcp", "mptcp", "udp-connected", "udp", "udp-spliced") for host in (V4, V6)]
    assert {process.echo() for process in held} == {"ok"}

    lab.guard("10.0.0.6 tcp 22")
    expect.allowed(lab.granted, *CONTROL)
    arrivals = [lab.count(proto="udp", port=443),
                lab.count(proto="tcp", port=443, match=expect.NOT_A_RESET)]

    for process in held:
        process.send()
    expect.allowed(lab.granted, *CONTROL)
    assert [counter.packets for counter in arrivals] == [0, 0]


def test_an_unconnected_socket_is_judged_for_each_destination(lab):
    lab.guard("10.0.0.6 any 22")
    lab.corp.up()
    arrivals = lab.count(V4, "udp")
    for process in (lab.granted.open(*CONTROL, "udp"),
                    lab.stranger.open(gateway.INTERNET, 443, "udp")):
        assert process.echo() == "ok"
        assert process.ask("send", host=V4, port=22) == "EPERM"
    expect.allowed(lab.granted, *CONTROL)
    assert arrivals.packets == 0


@pytest.mark.own_daemon
@pytest.mark.parametrize("listens", ["before the policy", "after the policy"])
def test_a_listener_takes_nothing_from_inside(lab, listens):
    lab.corp.up()
    insider = probe.install("insider", netns=gateway.NETNS)
    attempts = list(itertools.product(lab.tunnel_addresses, ("tcp", "udp")))
    lab.stranger.serve(4000)
    for host, way in attempts:
        expect.allowed(insider, host, 4000, way)

    lab.guard("10.0.0.6 tcp 22")
    port = 4000
    if listens == "after the policy":
        lab.stranger.serve(port := 4001)
    expect.allowed(lab.granted, *CONTROL)
    answers = [lab.count(match=f"udp sport {port}"),
               lab.count(match=f"tcp sport {port} {expect.NOT_A_RESET} th dport 2000-2010")]

    for source, (host, way) in enumerate(attempts, 2000):
        assert insider.send_once(host, port, way, source=source) == "ok"
    expect.allowed(lab.granted, *CONTROL)
    # The listener answers datagrams in turn, so it would have answered those by now.
    expect.allowed(lab.stranger, "127.0.0.1", port, "udp")
    expect.allowed(lab.granted, *CONTROL)
    assert [counter.packets for counter in answers] == [0, 0]


@pytest.mark.own_daemon
def test_a_datagram_from_inside_is_not_delivered(lab):
    lab.corp.up()
    receiver = lab.stranger.open(gateway.INTERNET, 443, "udp", source=4000)
    insider = probe.install("insider", netns=gateway.NETNS)
    sender = insider.open(lab.tunnel_addresses[0], 4000, "udp")
    sender.do("send")
    assert receiver.ask("receive") == "ok"

    lab.guard("10.0.0.6 tcp 22")
    sender.do("send")
    expect.allowed(lab.granted, *CONTROL)

    assert not receiver.has_received()


def test_a_granted_first_hop_leads_nowhere_else(lab):
    """As root, since Linux 7 keeps routing headers from users."""
    sender = lab.granted.run_by("root")
    detour = Way("udp-routing-header", V6, {"text": gateway.INTERNET6})
    arrivals = lab.count(V6, iface=gateway.TUNNEL, match="exthdr rt exists")
    connect_unguarded(lab)
    send(sender, detour, 443)
    wait.until(lambda: arrivals.packets == 1, "the packet to arrive without a policy")

    lab.guard(V6)
    assert send(sender, detour, 443) == "EPERM"
    expect.allowed(sender, V6, 443, "udp")
    assert arrivals.packets == 1
    assert lab.log(verdict="deny", reason="source-route")


def test_only_the_kernels_own_tcp_may_send_a_bare_reset_or_acknowledgement(lab):
    def send_raw():
        for flags in (packets.RST, packets.ACK):
            with socket.socket(type=socket.SOCK_RAW, proto=packets.TCP) as raw:
                with contextlib.suppress(PermissionError):
                    raw.sendto(packets.tcp(443, flags), (V4, 0))
        expect.allowed(lab.granted, *CONTROL)
        return arrivals.packets

    connect_unguarded(lab)
    arrivals = lab.count(V4, "tcp", 443)
    assert send_raw() == 2
    lab.guard("10.0.0.6 tcp 22")
    assert send_raw() == 2


def test_only_a_program_with_some_grant_to_a_host_may_connect_to_learn_a_route(lab):
    lab.guard(f"{V4} tcp 22")
    lab.corp.up()
    arrivals = lab.count(V4, "udp")
    assert lab.stranger.start().ask("open", way="udp-connected", host=V4, port=443) == "EPERM"
    assert lab.granted.open(V4, 443, "udp-connected").send() == "EPERM"
    expect.allowed(lab.granted, V4, 22)
    assert arrivals.packets == 0


def test_the_gate_keeps_pings_from_a_protected_prefix_outside_any_tunnel(lab):
    lab.guard("172.30.0.5", {"protect": "172.30.0.0/16"})
    arrivals = lab.count("172.30.0.5", "icmp")
    assert lab.stranger.send_once("172.30.0.5", way="ping") == "EPERM"
    expect.allowed(lab.granted, "172.30.0.5", 0, "ping")
    assert arrivals.packets == 1

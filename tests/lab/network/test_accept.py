"""app.*.accept: who inside the VPN may reach a program's listeners.

    laptop: listeners  tun0 ═══════ tun0  gw: the peer, calling from 10.8.0.1 or fd08::1
"""

import pytest

from lab import checks, gateway, probe, vpns

pytestmark = pytest.mark.usefixtures("shared_daemon")

PEERS = {"inet": "10.8.0.1", "inet6": "fd08::1"}

both_families = pytest.mark.parametrize("family", PEERS)
both_protocols = pytest.mark.parametrize("proto", ["tcp", "udp"])


@pytest.fixture
def peer(lab):
    return probe.install("peer", netns=gateway.NETNS)


def accept(lab, grants):
    policy = lab.policy({"guard": "Corp", "app.server.exe": lab.granted,
                         "app.server.accept": grants})
    lab.corp.up()
    return policy


def count_answers(lab, proto, port):
    """A reset only says that nobody is listening."""
    match = {"tcp": f"tcp sport {port} tcp flags & rst == 0", "udp": f"udp sport {port}"}
    return lab.count(iface=gateway.TUNNEL, match=match[proto])


@both_families
@both_protocols
def test_a_listener_is_reached_only_on_the_port_and_from_the_peer_named(lab, peer, family, proto):
    other_proto = {"tcp": "udp", "udp": "tcp"}[proto]
    accept(lab, f"{PEERS[family]} {proto} 8000; {PEERS[family]} {proto} 8003; "
                f"10.0.0.6 {proto} 8002; fd10::6 {proto} 8002")
    laptop = vpns.address_of(lab.tunnel, family)
    lab.granted.serve(8000, 8001, 8002)
    lab.stranger.serve(8003)
    closed = [(proto, 8001), (proto, 8002), (proto, 8003), (other_proto, 8000)]
    answers = [count_answers(lab, *listener) for listener in closed]
    for way, port in closed:
        assert peer.send_once(laptop, port, way) == "ok"
    assert peer.reach(laptop, 8000, proto) == "ok"
    # A listener answers datagrams in turn, so after this it has answered any that it got.
    for _, port in closed:
        assert lab.granted.reach("127.0.0.1", port, "udp") == "ok"
    assert peer.reach(laptop, 8000, proto) == "ok"
    assert [counter.packets for counter in answers] == [0] * len(closed)


@both_protocols
def test_a_listener_opened_before_the_vpn_came_up_is_reached(lab, peer, proto):
    lab.policy({"guard": "Corp", "app.server.exe": lab.granted, "app.server.accept": "vpn any"})
    lab.granted.serve(8000)
    lab.corp.up()
    assert peer.reach(vpns.address_of(lab.tunnel), 8000, proto) == "ok"


@both_protocols
def test_allow_does_not_open_listeners_and_accept_does_not_open_connections(lab, peer, proto):
    caller = probe.install("caller")
    accept(lab, "vpn").set({"app.caller.exe": caller, "app.caller.allow": f"vpn {proto} 443"})
    lab.sync()
    laptop = vpns.address_of(lab.tunnel)
    caller.serve(8000)
    leaks = [count_answers(lab, proto, 8000), lab.count("10.0.0.6")]
    assert peer.send_once(laptop, 8000, proto) == "ok"
    assert lab.granted.send_once("10.0.0.6", 443, proto) == "EPERM"
    assert caller.reach("10.0.0.5", 443, proto) == "ok"
    assert caller.reach("127.0.0.1", 8000, "udp") == "ok"
    assert caller.reach("10.0.0.5", 443, proto) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]


@both_families
def test_a_datagram_is_not_delivered_to_a_program_without_accept(lab, peer, family):
    accept(lab, "vpn udp 8000-8001")
    laptop = vpns.address_of(lab.tunnel, family)
    stranger = lab.stranger.open(PEERS[family], 9000, "udp", source=8001)
    server = lab.granted.open(PEERS[family], 9000, "udp", source=8000)
    for port in (8001, 8000):
        assert peer.open(laptop, port, "udp").send() == "ok"
    assert server.ask("receive") == "ok"
    assert not stranger.has_received()


@both_families
def test_a_udp_listener_answers_only_peers_that_wrote_first(lab, peer, family):
    accept(lab, "vpn udp 8000")
    caller = peer.open(vpns.address_of(lab.tunnel, family), 8000, "udp", source=9000)
    server = lab.granted.open(PEERS[family], 9000, "udp", source=8000)
    arrivals = count_answers(lab, "udp", 8000)
    assert server.send() == "EPERM"
    assert caller.send() == "ok"
    assert server.ask("receive") == "ok"
    assert server.ask("send", host=PEERS[family], port=9001) == "EPERM"
    assert server.ask("send", host=PEERS[family], port=9000) == "ok"
    assert caller.ask("receive") == "ok"
    assert arrivals.packets == 1


@both_protocols
def test_withdrawing_accept_ends_its_flows_and_no_others(lab, peer, proto):
    policy = accept(lab, f"vpn {proto} 8000-8001")
    laptop = vpns.address_of(lab.tunnel)
    lab.granted.serve(8000, 8001)
    kept, withdrawn = (peer.open(laptop, port, proto) for port in (8000, 8001))
    assert (kept.echo(), withdrawn.echo()) == ("ok", "ok")
    policy.set({"app.server.accept": f"vpn {proto} 8000"})
    lab.sync()
    answers = count_answers(lab, proto, 8001)
    withdrawn.send()
    assert kept.echo() == "ok"
    assert lab.granted.reach("127.0.0.1", 8001, "udp") == "ok"
    assert kept.echo() == "ok"
    assert (answers.packets, withdrawn.has_received()) == (0, False)


@both_protocols
def test_listeners_stay_open_to_the_lan(lab, peer, proto):
    accept(lab, "vpn tcp 22")
    lab.stranger.serve(8000)
    for laptop in ("192.0.2.2", "2001:db8:1::2"):
        assert peer.reach(laptop, 8000, proto) == "ok"


def test_the_choice_of_a_source_port_turns_neither_kind_of_grant_into_the_other(lab, peer):
    accept(lab, "vpn any 8000").set({"app.server.allow": "vpn tcp 9000"})
    lab.sync()
    laptop = vpns.address_of(lab.tunnel)
    leaks = [lab.count("10.0.0.6"), count_answers(lab, "tcp", 8001)]
    sender = lab.granted.open("10.0.0.6", 443, "udp-connected", source=8000)
    assert sender.send() == "EPERM"
    sender.close()
    lab.granted.serve(8000, 8001)
    assert peer.send_once(laptop, 8001, source=9000) == "ok"
    assert peer.reach(laptop, 8000) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]


def test_accept_keeps_no_outgoing_connection_from_its_port_alive(lab):
    policy = accept(lab, "vpn tcp 8000")
    policy.set({"app.server.allow": "10.0.0.6 tcp 22 443"})
    lab.sync()
    outgoing = lab.granted.open("10.0.0.6", 443, source=8000, size=1200)
    assert outgoing.echo() == "ok"
    policy.set({"app.server.allow": "10.0.0.6 tcp 22"})
    lab.sync()
    leaks = lab.count("10.0.0.6", "tcp", 443, match="meta length > 1000")
    outgoing.send()
    assert (lab.granted.reach("10.0.0.6", 22), leaks.packets) == ("ok", 0)


def test_a_listener_that_goes_on_to_connect_is_judged_as_a_client(lab):
    """tests/vm runs this on a kernel that lets the granted connection through."""
    checks.a_listener_that_connects_is_a_client(lab)

"""Traffic that no program on the laptop's own network sends: containers and kernel tunnels.

    box 172.17.0.2, fd17::2 ─── laptop (masquerades)  eth0 ─────── wan   gw: the Internet
     └─── db: a 10.0.0.5 of the containers' own       tun0 ═══════ tun0      10.0.0.5, fd10::5
"""

import sys
from pathlib import Path

import pytest

from lab import gateway, openvpn, packets, probe, shell, sites, vpns
from lab.checks import only_granted_gets_in
from lab.service import Service

HOSTS = ["10.0.0.5", "fd10::5"]


@pytest.fixture
def box(lab):
    return sites.Container(lab)


@pytest.mark.parametrize("keys", [{}, {"protect": "10.0.0.0/8"}], ids=["guard", "protect"])
def test_a_container_with_its_own_private_network_is_unaffected(lab, keys):
    lab.guard("vpn tcp 22", keys)
    lab.corp.up()
    # Interface numbers repeat across namespaces, so give this link the tunnel's.
    index = Path("/sys/class/net", lab.tunnel, "ifindex").read_text().strip()
    for netns in ("box", "db"):
        sites.add_namespace(lab, netns)
    shell.ip(f"link add inner index {index} type veth peer name inner index {index} netns db",
             netns="box")
    for netns, address in (("box", "10.0.0.2"), ("db", "10.0.0.5")):
        shell.ip(f"address add {address}/8 dev inner", "link set inner up", netns=netns)
    probe.Program(lab.stranger.path, netns="db").serve(8000)
    for way in ("tcp", "udp", "ping"):
        assert probe.Program(lab.stranger.path, netns="box").reach("10.0.0.5", 8000, way) == "ok"
    only_granted_gets_in(lab, lab, "10.0.0.5")


def test_a_container_may_run_a_vpn_of_its_own(lab, box):
    site = sites.Site(lab, 20)
    vpns.OpenVpn(site, "Partner")
    lab.guard("vpn tcp 22")
    lab.corp.up()
    client = Service("openvpn-box", "openvpn", "--client", "--dev", "tun", "--nobind",
                     "--remote", site.address, "--ca", "ca.crt", "--cert", "client.crt",
                     "--key", "client.key", cwd=openvpn.KEYS, netns=box.netns)
    lab.defer(client.kill)
    client.start(lambda: "Initialization Sequence Completed" in client.log)
    assert box.inside(lab.stranger).reach(site.host, 23) == "ok"


def test_forwarded_traffic_needs_a_grant_of_its_own(lab, box):
    policy = lab.guard("vpn", {"allow.everyone": "vpn tcp 80", "allow.kernel": "vpn tcp 443"})
    lab.corp.up()
    inside = box.inside(lab.granted)
    leaks = [lab.count(host) for host in ("10.0.0.6", "fd10::6")]
    for host in ("10.0.0.6", "fd10::6"):
        for way, port in (("tcp", 22), ("tcp", 443), ("udp", 22), ("ping", 0)):
            inside.send_once(host, port, way)
    for host in (gateway.INTERNET, gateway.INTERNET6):
        assert inside.reach(host, 443) == "ok"
    policy.set({"allow.forwarded": "10.0.0.5 tcp 22; fd10::5 tcp 22"})
    lab.sync()
    for host in HOSTS:
        assert inside.reach(host, 22) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]
    assert lab.log(verdict="deny", dst="10.0.0.6", port=22)


@pytest.mark.parametrize("host", HOSTS)
def test_a_forwarded_grant_opens_just_what_it_names_and_only_to_forwarded_traffic(lab, box, host):
    lab.policy({"guard": "Corp", "allow.forwarded": f"{host} tcp 22; {host} udp 443"})
    lab.corp.up()
    inside = box.inside(lab.stranger)
    leaks = [lab.count(host, port=23), lab.count(host, "udp", 22), lab.count(host, "tcp", 443)]
    for way, port in (("tcp", 23), ("udp", 22), ("tcp", 443)):
        inside.send_once(host, port, way)
    assert lab.stranger.reach(host, 22) == "EPERM"
    assert inside.reach(host, 22) == "ok"
    assert inside.reach(host, 443, "udp") == "ok"
    assert [counter.packets for counter in leaks] == [0, 0, 0]


@pytest.mark.parametrize("host, fragment", [("10.0.0.5", "ip frag-off & 0x3fff != 0"),
                                            ("fd10::5", "exthdr frag exists")], ids=HOSTS)
def test_forwarded_fragments_follow_the_grant_of_their_datagram(lab, box, host, fragment):
    lab.policy({"guard": "Corp", "allow.forwarded": f"{host} udp 443"})
    lab.corp.up()
    inside = box.inside(lab.stranger)
    fragments = lab.count(host, match=fragment)
    inside.send_once(host, 444, "udp", size=4000)
    assert inside.reach(host, 443, "udp") == "ok"
    assert fragments.packets == 0
    assert inside.reach(host, 443, "udp", size=4000) == "ok"
    assert fragments.packets == 3


def test_withdrawing_a_forwarded_grant_stops_its_flows(lab, box):
    policy = lab.guard("vpn tcp 22", {"allow.forwarded": "10.0.0.6"})
    lab.corp.up()
    flows = [box.inside(lab.stranger).open("10.0.0.6", 443, way) for way in ("tcp", "udp")]
    assert [flow.echo() for flow in flows] == ["ok", "ok"]
    policy.set({"allow.forwarded": "10.0.0.5"})
    lab.sync()
    leaks = lab.count("10.0.0.6", match="meta length > 52")
    for flow in flows:
        assert flow.send() == "ok"
    assert box.inside(lab.stranger).reach("10.0.0.5", 443) == "ok"
    assert leaks.packets == 0


def test_a_container_reaches_the_internet_through_a_full_tunnel(lab, box):
    lab.guard("vpn tcp 22")
    lab.corp.modify("ipv4.never-default", "no")
    lab.corp.up()
    inside = box.inside(lab.stranger)
    leaks = lab.count("172.30.0.5")
    tunnelled = lab.count(gateway.INTERNET, "udp", 443, iface=gateway.TUNNEL)
    inside.send_once("172.30.0.5", 443, "udp")
    assert inside.reach(gateway.INTERNET, 443, "udp") == "ok"
    assert (leaks.packets, tunnelled.packets) == (0, 1)


def test_a_kernel_udp_tunnel_needs_allow_kernel(lab):
    policy = lab.guard("vpn tcp 22")
    lab.corp.up()
    sites.leave_unmanaged("overlay")
    shell.ip("link add overlay type vxlan id 7 remote 10.0.0.6 dstport 4789",
             "address add 198.18.0.1/24 dev overlay", "link set overlay arp off up")
    lab.defer(shell.ip, "link delete overlay")
    wrapped = lab.count("10.0.0.6", "udp", 4789)

    def send_through_overlay():
        lab.stranger.send_once("198.18.0.2", 9, "udp")
        assert lab.granted.reach("10.0.0.5", 22) == "ok"
        return wrapped.packets

    assert send_through_overlay() == 0
    policy.set({"allow.kernel": "10.0.0.6 udp 4789"})
    lab.sync()
    assert send_through_overlay() > 0
    assert lab.stranger.reach("10.0.0.6", 4789, "udp") == "EPERM"


def test_a_container_gets_no_detour_and_no_bare_acknowledgement_through(lab, box):
    def send(*written):
        script = ("import socket, sys; raw = socket.socket(type=socket.SOCK_RAW, proto=255)\n"
                  "for text in sys.argv[1:]: raw.sendto(bytes.fromhex(text), ('10.0.0.5', 0))")
        shell.run(sys.executable, "-c", script, *(packet.hex() for packet in written),
                  netns=box.netns)
        assert box.inside(lab.stranger).reach("10.0.0.5", 22) == "ok"
        return [counter.packets for counter in arrivals]

    # These packets have no checksum, and must be masqueraded all the same.
    sites.sysctl("net.netfilter.nf_conntrack_checksum=0")
    lab.corp.up()
    arrivals = [lab.count("10.0.0.5", "udp"), lab.count("10.0.0.6", "tcp")]
    # Any option counts, since a route could follow it.
    odd = (packets.ip("172.17.0.2", "10.0.0.5", packets.UDP, packets.udp(9), options=b"\1" * 4),
           packets.ip("172.17.0.2", "10.0.0.6", packets.TCP, packets.tcp(9, packets.ACK)))
    assert send(*odd) == [1, 1]
    lab.policy({"guard": "Corp", "allow.forwarded": "10.0.0.5"})
    assert send(*odd) == [1, 1]
    assert lab.log(reason="source-route")

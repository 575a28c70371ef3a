"""procroute-gateway with 500 apps and 5,000 prefixes.

                          ┌─ namespace gateway    procroute-gateway
    laptop ═══ gw: tun0 ──┼─ namespace nftables   rules on the same tag
                          └─ namespace plain      no filter
"""

import errno
import ipaddress
import os
import select
import socket

from lab import gateway, packets, shell, split

from .. import nftables, rounds, timer, twins
from ..figures import figure
from ..policy import FAR_HOST, GRANTED, STRANGER, Policy
from ..rig import NFTABLES, OURS, PLAIN
from ..timer import Place
from . import bulk, floor

RULES = Policy(5000, 500, proto="any")
SERIAL = 1
TAGGING = {"tag": "yes", "serial": SERIAL}
GATEWAY = "gateway"
TUN, PEER, PAYLOAD_BYTES = "tun9", "10.8.0.99", 1372

# Neighbours in one of GRANTED's prefixes.
HOSTS = {netns: str(ipaddress.ip_address(FAR_HOST) + 1 + number)
         for number, netns in enumerate((GATEWAY, NFTABLES.netns, PLAIN.netns))}


def _pairs(cgroup):
    ours, peer, plain = (Place(cgroup, host=host, far=netns) for netns, host in HOSTS.items())
    return {"ours": (ours, plain), "nftables": (peer, plain)}


def _add_hosts(rig):
    third = twins.Twin(GATEWAY)
    rig.lab.defer(third.remove)
    shell.run("sysctl", "-qw", "net.ipv4.ip_forward=1", netns=gateway.NETNS)
    for twin in (third, *rig.twins):
        host = HOSTS[twin.netns]
        shell.ip("link set lo up", f"address replace {host} dev lo", netns=twin.netns)
        shell.ip(f"route replace {host} via {twin.address}", netns=gateway.NETNS)


def _start_filters(rig, interface):
    rig.load_rules(nftables.for_gateway(RULES, SERIAL))
    rig.profiler.service = split.Gateway(
        rig.lab, "--policy", split.write_policy(RULES.keys() | TAGGING), interface=interface,
        netns=GATEWAY).start()


def through_openvpn(rig):
    _add_hosts(rig)
    _start_filters(rig, "eth0")
    rig.enforce(RULES, **TAGGING)
    rig.lab.corp.up()
    rig.route(RULES)
    rig.lab.sync()
    for netns, host in HOSTS.items():
        rig.check(Place(OURS.cgroup, host=host, far=netns), errno.EPERM)
        untagged = rig.outcome(Place(netns=gateway.NETNS, far=netns), STRANGER, host, seconds=1)
        assert untagged == (0 if netns == PLAIN.netns else errno.EINPROGRESS), (
            f"an untagged connect to the namespace {netns} gave “{os.strerror(untagged)}”")
    pairs = _pairs(OURS.cgroup)
    yield from bulk.through_tunnel(rig, "gateway, OpenVPN", pairs, 30, **bulk.GOAL, ahead=True)
    rig.load_rules("flush ruleset")
    floor.attach_to_device(rig, NFTABLES.netns, "eth0")
    yield from bulk.through_tunnel(rig, "empty program: gateway, OpenVPN",
                                   {"ours": pairs["nftables"]}, 30)


def _packet(server, tag):
    host, port = server.getsockname()
    return packets.ip(PEER, host, packets.UDP, packets.udp(port, size=PAYLOAD_BYTES), tag)


def _open_tun(rig, netns):
    with timer.inside(netns):
        tun = packets.Tun(TUN)
        rig.lab.defer(tun.close)
        shell.ip(f"route add {PEER} dev {TUN}")
    return tun


def single_packets(rig):
    def feed(place, server):
        packet = os.memfd_create("packet")
        rig.lab.defer(os.close, packet)
        os.write(packet, _packet(server, (packets.number_of(GRANTED), SERIAL)))
        return [tuns[place.far].fd, packet]

    _add_hosts(rig)
    tuns = {netns: _open_tun(rig, netns) for netns in HOSTS}
    _start_filters(rig, TUN)
    for netns, host in HOSTS.items():
        with timer.serve(netns, host, socket.SOCK_DGRAM) as server:
            tuns[netns].write(_packet(server, None))
            arrived = bool(select.select([server], [], [], 0)[0])
        assert arrived == (netns == PLAIN.netns), f"an untagged packet in {netns}: {arrived=}"
    work = rounds.Work(STRANGER, FAR_HOST, "inject", 320,
                       options={"kind": socket.SOCK_DGRAM, "feed": feed})
    yield figure("gateway, one packet of 1,400 bytes, no VPN", "×",
                 **rounds.compare(rig, work, _pairs(None)))

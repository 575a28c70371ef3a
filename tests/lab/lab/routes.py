"""Routing by app: which way packets and name lookups go, as the far end sees it.

Each DNS server gives NAME another address, so an answer tells who was asked.
"""

import json

from . import gateway, names, openvpn, shell, wait

INTERNET = (gateway.INTERNET, gateway.INTERNET6)
ROUTER = "192.0.2.1"
NAME = "where.example"
BY_VPN, BY_UPLINK = "198.51.100.53", "198.51.100.1"
FULL_TUNNEL = (*openvpn.CORP_PUSHES, "redirect-gateway def1 ipv6")
WAYS = ("tcp", "udp", "udp-connected", "ping", "mptcp")


class Uplink:
    """Counts what reaches the Internet or a DNS server outside every tunnel."""

    def __init__(self, lab, hosts=INTERNET):
        self.lab = lab
        self.counters = [lab.count(port=53, iface="wan"),
                         *(lab.count(host, iface="wan") for host in hosts)]

    def assert_silent(self):
        """The control takes the same link, so whatever leaked before it has arrived."""
        assert self.lab.stranger.run_by(None).reach(ROUTER, 80) == "ok"
        assert [counter.packets for counter in self.counters] == [0] * len(self.counters)


def try_every_way(program, hosts=INTERNET):
    """Also bound to the uplink, which gets round a routing rule."""
    process = program.start()
    for host in hosts:
        for way in WAYS:
            process.send_once(host, 443, way)
            process.send_once(host, 443, way, device="eth0")
        for way in ("udp-pktinfo", "udp-unicast-if"):
            process.send_once(host, 443, way, device="eth0")
    for server in (ROUTER, gateway.INTERNET):
        process.send_once(server, 53, "udp")
        process.send_once(server, 53, "udp", device="eth0")
    process.close()
    type(process).started.remove(process)


def way_of(lab, program, host=gateway.INTERNET):
    """“uplink”, “tunnel”, or the error that the program got."""
    on_uplink = lab.count(host, "tcp", 444, iface="wan")
    outcome = program.reach(host, 444)
    return outcome if outcome != "ok" else "uplink" if on_uplink.packets else "tunnel"


def make_full_tunnel(lab):
    lab.server.kill()
    lab.server = openvpn.Server(pushes=FULL_TUNNEL).start()
    lab.corp.modify("ipv4.never-default", "no", "ipv6.never-default", "no")


def filter_strictly(lab):
    """The reverse-path filter of sysctl for IPv4, and firewalld's for IPv6."""
    shell.run("sysctl", "-qw", "net.ipv4.conf.all.rp_filter=1")
    lab.defer(shell.run, "sysctl", "-qw", "net.ipv4.conf.all.rp_filter=0")
    shell.run("nft", "-f", "-", input="""table ip6 strict { chain arriving {
        type filter hook prerouting priority 0; icmpv6 type 133-137 accept
        fib saddr . mark . iif oif missing drop; }; }""")
    lab.defer(shell.run, "nft", "delete", "table", "ip6", "strict")


def start_dns(lab):
    """For a lab whose echo server leaves port 53 alone."""
    for name, server, answer in (("vpn", "10.0.0.53", BY_VPN), ("uplink", ROUTER, BY_UPLINK)):
        names.dnsmasq(lab, name, server, f"--address=/{NAME}/{answer}", "--local=/example/",
                      netns=gateway.NETNS)


def give_uplink_dns(lab):
    lab.lan.modify("ipv4.dns", ROUTER)
    lab.defer(lab.lan.modify, "ipv4.dns", "")
    lab.lan.up()


def look_up(*command, user="alice", **options):
    """The address that a copy of getent finds for NAME, or None."""
    words = shell.output(*command, "ahostsv4", NAME, user=user, check=False, **options).split()
    return words[0] if words else None


def our_rules():
    """Our routing rules and routes, of both families."""
    lines = [line for family in ("-4", "-6") for what in (["rule"], ["route", "show", "table",
                                                                     "all"])
             for line in shell.output("ip", family, *what).splitlines()]
    return [line for line in lines if " 1879048" in line or " 1879049" in line]


def explain(lab, *subject, host=gateway.INTERNET):
    return json.loads(lab.procroute("explain", "--json", *subject, host, "tcp", "443",
                                    check=False).stdout)


def record(lab, **fields):
    return wait.until(lambda: lab.log(**fields), f"a record with {fields}")[0]

"""A tunnel of each kind of device to a Site, made by root without NetworkManager.

    laptop  link0 10.21.0.2, fd21::2 ═══════ link0 10.21.0.1, fd21::1  site 20
"""

import contextlib
from pathlib import Path
from typing import NamedTuple

from . import expect, names, openvpn, probe, shell, split, vpns, wait
from .checks import app_keys
from .service import Service
from .sites import Container, leave_unmanaged, sysctl

NAME = "link0"
DNS = "10.20.0.53"
LAPTOP = ("10.21.0.2", "fd21::2")
IPV4_ONLY = ("ipip", "vti", "ppp")


class End(NamedTuple):
    netns: str | None
    local: str
    remote: str


def _service(stack, name, *argv, **options):
    service = Service(name, *argv, **options)
    stack.callback(service.stop)
    return service


def _by_ip(arguments):
    def make(stack, ends):
        for end in ends:
            shell.ip(f"link add {NAME} type {arguments.format(**end._asdict())}", netns=end.netns)
            stack.callback(shell.ip, f"link delete {NAME}", netns=end.netns)
    return make


def _ipsec(arguments, selector):
    def make(stack, ends):
        for end in ends:
            stack.callback(shell.ip, "xfrm state flush", "xfrm policy flush", netns=end.netns)
            for way, source, to in (("out", end.local, end.remote), ("in", end.remote, end.local)):
                esp = f"src {source} dst {to} proto esp"
                shell.ip(f"xfrm state add {esp} spi 7 mode tunnel {selector} flag af-unspec "
                         f"aead rfc4106(gcm(aes)) 0x{'07' * 20} 128",
                         *(f"xfrm policy add src {every} dst {every} dir {way} {selector} "
                           f"tmpl {esp} mode tunnel" for every in ("0.0.0.0/0", "::/0")),
                         netns=end.netns)
        _by_ip(arguments)(stack, ends)
    return make


def _bridge(stack, ends):
    _by_ip("bridge")(stack, ends)
    leave_unmanaged("port0")
    # Or the site's counters would see a packet at the port, before the gateway does.
    sysctl("--ignore", "net.bridge.bridge-nf-call-iptables=0",
           "net.bridge.bridge-nf-call-ip6tables=0", netns=ends[1].netns)
    for end in ends:
        shell.ip(f"link add port0 up master {NAME} type vxlan id 8 dstport 4789 "
                 f"remote {end.remote}", netns=end.netns)
        stack.callback(shell.ip, "link delete port0", netns=end.netns)


def _wireguard(stack, ends):
    _by_ip("wireguard")(stack, ends)
    keys = [vpns.WireGuard.new_keys() for _ in ends]
    for end, (private, _), (_, public) in zip(ends, keys, reversed(keys)):
        shell.run("wg", "set", NAME, "listen-port", 1300, "private-key", "/dev/stdin",
                  "peer", public, "endpoint", f"{end.remote}:1300",
                  "allowed-ips", "0.0.0.0/0,::/0", input=private, netns=end.netns)


def _openvpn(*options):
    def make(stack, ends):
        peers = [_service(stack, f"openvpn-{role}", "openvpn", "--dev", NAME, *options,
                          "--remote", end.remote, "--port", 1300, f"--tls-{role}", "--dh", "none",
                          "--data-ciphers", "AES-256-GCM", "--ca", "ca.crt",
                          "--cert", f"{role}.crt", "--key", f"{role}.key", cwd=openvpn.KEYS,
                          netns=end.netns)
                 for end, role in zip(ends, ("client", "server"))]
        peers[1].start(lambda: "link remote" in peers[1].log)
        peers[0].start(lambda: all("Sequence Completed" in peer.log for peer in peers))
    return make


def _ovpn_dco(stack, ends):
    _openvpn("--dev-type", "tun")(stack, ends)
    for end in ends:
        assert "ovpn-dco" in shell.output("ip", "--details", "link", "show", NAME, netns=end.netns)


def _ovpn(stack, ends):
    _by_ip("ovpn")(stack, ends)
    for number, end in enumerate(ends):
        peer = _service(stack, f"ovpn-{number}", "/usr/bin/python3",
                        Path(__file__).parents[1] / "ovpn_peer.py", NAME, end.remote,
                        netns=end.netns)
        peer.start(lambda: "ready" in peer.log)


def _ppp(stack, ends):
    pppd = f"pppd nodetach noauth local noipv6 noccp novj ifname {NAME}"
    far = f"nsenter --net=/run/netns/{ends[1].netns} {pppd} notty nolog 10.21.0.1:10.21.0.2"
    for end in ends:
        stack.callback(wait.until, lambda end=end: not shell.succeeds(
            "ip", "link", "show", NAME, netns=end.netns), "the PPP link to go")
    client = _service(stack, "pppd", *pppd.split(), "noipdefault", "pty", far)
    client.start(lambda: "remote IP address" in client.log)


ENDS = "local {local} remote {remote}"
KINDS = {
    "tun": _openvpn("--dev-type", "tun", "--disable-dco"),
    "tap": _openvpn("--dev-type", "tap"),
    "vxlan": _by_ip(f"vxlan id 7 dstport 4789 {ENDS}"),
    "bridge": _bridge,
    "geneve": _by_ip("geneve id 7 remote {remote}"),
    "gre": _by_ip(f"gre {ENDS}"),
    "gretap": _by_ip(f"gretap {ENDS}"),
    "ipip": _by_ip(f"ipip {ENDS}"),
    "sit": _by_ip(f"sit mode any {ENDS}"),
    "wireguard": _wireguard,
    "xfrm": _ipsec("xfrm dev lo if_id 7", "if_id 7"),
    "vti": _ipsec(f"vti key 7 {ENDS}", "mark 7"),
    "ppp": _ppp,
    "ovpn-dco": _ovpn_dco,
    "ovpn": _ovpn,
}


@contextlib.contextmanager
def tunnel(site, kind):
    """Yields the numbers of the families that it carries: 0 for IPv4, 1 for IPv6."""
    ends = (End(None, "192.0.2.2", site.address), End(site.netns, site.address, "192.0.2.2"))
    families = (0,) if kind in IPV4_ONLY else (0, 1)
    leave_unmanaged(NAME)
    with contextlib.ExitStack() as stack:
        KINDS[kind](stack, ends)
        for end, host in zip(ends, (2, 1)):
            addresses = (f"10.21.0.{host}/24", f"fd21::{host}/64")
            shell.ip(f"link set {NAME} up", *(f"address replace {addresses[family]} dev {NAME}"
                                              for family in families if kind != "ppp"),
                     netns=end.netns)
        routes = (f"{site.prefix} via 10.21.0.1", f"{site.prefix6} via fd21::1")
        shell.ip(*(f"route add {routes[family]} dev {NAME}" for family in families))
        yield families


class Trial:
    """One policy and one gateway, for one tunnel after another.

    The laptop lets `granted` use ports 22 and 80, and the gateway only 22.
    """

    def __init__(self, lab, site, kinds):
        self.lab, self.site = lab, site
        self.named = {kind: f"10.20.1.{number}" for number, kind in enumerate(kinds, 1)}
        site.add_hosts(DNS, *self.named.values())
        names.dnsmasq(lab, "site", DNS, *(f"--host-record={kind}.corp.example,{address}"
                                          for kind, address in self.named.items()),
                      netns=site.netns)
        grants = f"{site.host} any 22; {site.host6} any 22; *.corp.example tcp 22"
        keys = {"guard-interface": NAME, "tag": "yes", "serial": 1, "dns": DNS,
                "app.granted.accept": "vpn tcp 8000", **app_keys(lab.granted, grants)}
        policy = split.write_policy({**keys, "protect": f"{site.prefix}; {site.prefix6}"})
        self.gateway = split.Gateway(lab, "--policy", policy, interface=NAME,
                                     netns=site.netns).start()
        lab.policy({**keys, "app.granted.allow": f"{grants}; vpn udp 80"})
        lab.granted.serve(8000)
        lab.stranger.serve(8001)
        self.boxed = Container(lab).inside(lab.stranger)
        self.caller = probe.install("caller", netns=site.netns)

    def run(self, kind):
        lab, site = self.lab, self.site
        with tunnel(site, kind) as families:
            lab.sync()
            wait.until(lambda: self.gateway.status()["attached"], "the gateway to attach")
            assert lab.policy_status()["tunnels"] == [NAME]
            for family in families:
                self._outwards((site.host, site.host6)[family])
                self._inwards(LAPTOP[family])
            # Both ends must learn the address from the answer.
            assert lab.granted.reach(self.named[kind], 22) == "EPERM"
            assert names.ask(DNS, 53, f"{kind}.corp.example") == self.named[kind]
            expect.allowed(lab.granted, self.named[kind], 22)

    def _outwards(self, host):
        lab = self.lab
        expect.allowed(lab.granted, host, 22)
        leaks = self.site.count(host, match="meta l4proto udp th dport { 23, 80 }")
        assert lab.stranger.reach(host, 23, "udp") == "EPERM"
        self.boxed.send_once(host, 23, "udp")
        assert lab.granted.open(host, 80, "udp").send() == "ok"
        expect.allowed(lab.granted, host, 22)
        assert leaks.packets == 0
        assert {record["port"] for record in self.gateway.records(dst=host)} == {80}

    def _inwards(self, address):
        answers = self.site.count(match="tcp sport 8001 tcp flags & syn != 0")
        self.caller.send_once(address, 8001)
        expect.allowed(self.caller, address, 8000)
        assert answers.packets == 0


def check_kinds(lab, site, kinds):
    """Tries them all, so that one run shows every kind that fails."""
    trial, failures = Trial(lab, site, kinds), []
    for kind in kinds:
        try:
            trial.run(kind)
        except AssertionError as failure:
            failures.append(f"{kind}: {failure}")
    assert not failures, "\n".join(failures)

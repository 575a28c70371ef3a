"""More network namespaces: sites behind the gateway, and containers behind the laptop.

    container ─── laptop ─── gw ─── site N: 10.N.0.5, 10.N.0.6, fdN::5, and 172.30.N.5

Each lasts for one scenario.
"""

import ipaddress
from pathlib import Path

from . import gateway, nm, probe, shell


def sysctl(*settings, netns=None):
    shell.run("sysctl", "-qw", *settings, netns=netns)


def leave_unmanaged(device, name=None):
    """Without udev's rules, NetworkManager may take a new device and remove its addresses."""
    path = Path(f"/etc/NetworkManager/conf.d/unmanaged-{name or device}.conf")
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"[keyfile]\nunmanaged-devices+=interface-name:{device}\n")
    nm.nmcli("general", "reload", "conf")


def add_namespace(lab, name):
    shell.ip(f"netns add {name}")
    lab.defer(shell.ip, f"netns delete {name}")
    sysctl("net.ipv6.conf.default.accept_dad=0", "net.ipv4.ping_group_range=0 65535",
           "net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0", netns=name)
    shell.ip("link set lo up", netns=name)


def _add_behind(lab, router, name, address, address6):
    """Adds a namespace with these addresses; its router has the ones just before them."""
    add_namespace(lab, name)
    via, via6 = (ipaddress.ip_address(text) - 1 for text in (address, address6))
    shell.ip(f"link add {name} type veth peer name uplink netns {name}",
             f"address add {via}/30 dev {name}", f"address add {via6}/64 dev {name}",
             f"link set {name} up", netns=router)
    lab.defer(shell.ip, f"link delete {name}", netns=router)
    shell.ip("link set uplink up",
             f"address add {address}/30 dev uplink", f"route add default via {via}",
             f"address add {address6}/64 dev uplink", f"route add default via {via6}", netns=name)
    sysctl("net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1", netns=router)


class Site:
    """Another company. Only its public address is routed, so its hosts need a VPN.

    They echo on PORTS. A VPN pushes prefix and prefix6, which leave out unpushed_host.
    """

    PORTS = (22, 23, 80, 443)

    def __init__(self, lab, number, address=None):
        self.lab = lab
        self.number = number
        self.netns = f"site{number}"
        self.address = address or f"203.0.113.{4 * number + 2}"
        self.address6 = f"2001:db8:{number}::2"
        self.prefix, self.prefix6 = f"10.{number}.0.0/16", f"fd{number}::/48"
        self.host, self.host6 = f"10.{number}.0.5", f"fd{number}::5"
        self.next_host = f"10.{number}.0.6"
        self.unpushed_host = f"172.30.{number}.5"
        _add_behind(lab, gateway.NETNS, self.netns, self.address, self.address6)
        self.add_hosts(self.host, self.host6, self.next_host, self.unpushed_host)
        probe.install(f"echo-{self.netns}", netns=self.netns, user=None).serve(*self.PORTS)

    def add_hosts(self, *addresses):
        shell.ip(*(f"address add {address} dev lo" for address in addresses), netns=self.netns)

    def count(self, *arguments, **options):
        return self.lab.count(*arguments, netns=self.netns, **options)


class Container:
    """A namespace whose traffic the laptop forwards and masquerades, as Docker would."""

    def __init__(self, lab, name="box"):
        self.netns = name
        leave_unmanaged(name)
        _add_behind(lab, None, name, "172.17.0.2", "fd17::2")
        lab.defer(sysctl, "net.ipv4.ip_forward=0", "net.ipv6.conf.all.forwarding=0")
        shell.run("nft", "-f", "-", input=f"""
            table inet {name} {{
                chain leaving {{
                    type nat hook postrouting priority srcnat
                    iifname "{name}" masquerade
                }}
            }}""")
        lab.defer(shell.run, "nft", "delete", "table", "inet", name)

    def inside(self, program):
        """The same executable, run by the same user in the container."""
        return probe.Program(program.path, netns=self.netns)


def forward_bridges(lab):
    """Forwards and masquerades what comes from the bridges br-*, as Docker would."""
    leave_unmanaged("br-*", "bridges")
    sysctl("net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
    lab.defer(sysctl, "net.ipv4.ip_forward=0", "net.ipv6.conf.all.forwarding=0")
    shell.run("nft", "-f", "-", input="""table inet bridges { chain leaving {
        type nat hook postrouting priority srcnat; iifname "br-*" masquerade; }; }""")
    lab.defer(shell.run, "nft", "delete", "table", "inet", "bridges")


def behind_bridge(lab, bridge, number, kind="bridge", sync=True):
    """A program in a new container, which a new bridge or else a bare veth connects."""
    netns, port = f"box{number}", f"br-port{number}" if kind == "bridge" else bridge
    add_namespace(lab, netns)
    shell.ip(f"link add {port} up type veth peer name uplink netns {netns}")
    if kind == "bridge":
        lab.defer(shell.run, "ip", "link", "delete", port, check=False)
        shell.ip(f"link add {bridge} up type bridge", f"link set {port} master {bridge}")
    lab.defer(shell.run, "ip", "link", "delete", bridge, check=False)
    shell.ip(f"address add 172.{number}.0.1/24 dev {bridge}",
             f"address add fd{number}::1/64 dev {bridge} nodad")
    shell.ip("link set uplink up", f"address add 172.{number}.0.2/24 dev uplink",
             f"address add fd{number}::2/64 dev uplink", f"route add default via 172.{number}.0.1",
             f"route add default via fd{number}::1", netns=netns)
    if sync:
        lab.sync()
    return probe.Program(lab.stranger.path, netns=netns)

"""The far end: a network namespace that is both the company and the Internet.

    laptop                                   namespace gw
    eth0 192.0.2.2, 2001:db8:1::2 ─────────  wan 192.0.2.1, 2001:db8:1::1
    tun0 10.8.0.x,  fd08::x       ═════════  tun0 10.8.0.1, fd08::1

Every address below answers on every port in ECHO_PORTS, over TCP and UDP, by either path. So a
test that cares about the path counts on an interface.
"""

from . import probe, shell

NETNS = "gw"
TUNNEL = "tun0"

PUSHED = ["10.0.0.5", "10.0.0.6", "10.0.0.53", "10.250.0.5", "10.250.1.5", "fd10::5", "fd10::6",
          "fd10:0:0:1::5"]
NOT_PUSHED = ["172.30.0.5", "fd30::5"]
INTERNET = "198.51.100.5"
INTERNET6 = "2001:db8:5::5"
ECHO_PORTS = [22, 23, 53, 80, 443, 444, 853, 3389, 5432, 7999, 8000, 8080, 8099, 8100]


def start(echo_ports):
    # Duplicate address detection would keep IPv6 unusable for a second or two on each new link.
    # Reverse-path filtering, inherited from the machine, would stop packets in the product's place.
    sysctl = ("sysctl", "-qw", "net.ipv6.conf.default.accept_dad=0",
              "net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0")
    shell.run(*sysctl)
    shell.ip(f"netns add {NETNS}")
    shell.run(*sysctl, netns=NETNS)
    shell.ip(f"link add eth0 type veth peer name wan netns {NETNS}")
    shell.ip("link set lo up", "link set wan up",
             "address add 192.0.2.1/24 dev wan", "address add 2001:db8:1::1/64 dev wan",
             *(f"address add {address} dev lo"
               for address in [*PUSHED, *NOT_PUSHED, INTERNET, INTERNET6]),
             netns=NETNS)
    probe.install("echo-server", netns=NETNS, user=None).serve(*echo_ports)

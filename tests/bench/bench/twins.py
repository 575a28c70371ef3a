"""Namespaces wired like the laptop, with no NetworkManager and no product."""

import itertools

from lab import gateway, openvpn, shell
from lab.service import Service

_numbers = itertools.count()


class Twin:
    def __init__(self, netns):
        number = next(_numbers)
        self.netns = netns
        self.router, self.address = f"198.18.{number}.1", f"198.18.{number}.2"
        shell.ip(f"netns add {netns}")
        shell.ip(f"link add eth0 type veth peer name {netns} netns {gateway.NETNS}",
                 "link set lo up", "link set eth0 up",
                 f"address add {self.address}/24 dev eth0",
                 f"route add default via {self.router}", netns=netns)
        shell.ip(f"link set {netns} up", f"address add {self.router}/24 dev {netns}",
                 netns=gateway.NETNS)

    def remove(self):
        shell.ip(f"link delete {self.netns}", f"netns delete {self.netns}", netns=gateway.NETNS)

    def connect(self):
        """Starts an OpenVPN client that, like NetworkManager's, polls a management socket too."""
        client = Service(
            f"openvpn-{self.netns}", "openvpn", "--client", "--dev", "tun0", "--nobind",
            "--remote", self.router, "--ca", openvpn.KEYS / "ca.crt",
            "--cert", openvpn.KEYS / "client.crt", "--key", openvpn.KEYS / "client.key",
            "--management", f"/run/lab/{self.netns}.socket", "unix", netns=self.netns)
        return client.start(lambda: "Initialization Sequence Completed" in client.log)

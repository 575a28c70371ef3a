"""OpenVPN servers at the far end, and their certificates."""

from pathlib import Path

from . import gateway, shell
from .service import Service

KEYS = Path("/run/lab/keys")

BASE = f"""
ca {KEYS}/ca.crt
cert {KEYS}/server.crt
key {KEYS}/server.key
dh none
duplicate-cn
keepalive 1 60
"""

CORP_NETWORK = f"""
dev {gateway.TUNNEL}
topology subnet
server 10.8.0.0 255.255.255.0
server-ipv6 fd08::/64
"""

CORP_PUSHES = ("route 10.0.0.0 255.255.255.0", "route 10.250.0.0 255.255.0.0",
               "route-ipv6 fd10::/48", "dhcp-option DNS 10.0.0.53")


def make_keys():
    KEYS.mkdir(parents=True)
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    for name, options in (("ca", ()), ("server", signed), ("client", signed)):
        shell.run("openssl", "req", "-new", "-x509", "-days", "2", "-nodes", "-newkey", "ec",
                  "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}", *options,
                  "-keyout", f"{name}.key", "-out", f"{name}.crt", cwd=KEYS)
        # Some clients read the key after they have dropped root.
        (KEYS / f"{name}.key").chmod(0o644)


def client_data(remote="192.0.2.1"):
    """The vpn.data of a profile for one of these servers."""
    return {"remote": remote, "connection-type": "tls", "cert-pass-flags": "4",
            "ca": KEYS / "ca.crt", "cert": KEYS / "client.crt", "key": KEYS / "client.key"}


class Server(Service):
    """network is the configuration's dev, server and port lines; pushes are options to push."""

    def __init__(self, name="openvpn", network=CORP_NETWORK, pushes=CORP_PUSHES,
                 netns=gateway.NETNS):
        self.config = Path(f"/run/lab/{name}.conf")
        self.network = network
        self.pushes = pushes
        super().__init__(name, "openvpn", "--config", self.config, netns=netns)

    def start(self):
        pushes = "".join(f'push "{option}"\n' for option in self.pushes)
        farewell = "" if "proto tcp" in self.network else "explicit-exit-notify 1\n"
        self.config.write_text(f"{BASE}{farewell}{self.network}\n{pushes}")
        return super().start(lambda: "Initialization Sequence Completed" in self.log)

    def restart(self, pushes=None):
        """Tells the clients to reconnect, and comes back, with other pushes if given."""
        self.stop()
        if pushes is not None:
            self.pushes = pushes
        self.start()

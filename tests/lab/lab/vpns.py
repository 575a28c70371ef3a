"""VPNs into a Site. Each is a running server and a saved profile that is still down."""

import ipaddress
import json
import os
import shlex
import signal
import uuid
from pathlib import Path

from . import bus, nm, openvpn, shell, wait
from .service import Service
from .world import SPLIT_TUNNEL


def device_with(address):
    """The name of the laptop's device that has an address in this prefix."""
    (link,) = filter(None, json.loads(shell.output("ip", "--json", "address", "show", "to",
                                                   address)))
    return link["ifname"]


def address_of(device, family="inet"):
    """The laptop's global address on a device."""
    (link,) = json.loads(shell.output("ip", "--json", "address", "show", "dev", device))
    return next(entry["local"] for entry in link["addr_info"]
                if (entry["family"], entry["scope"]) == (family, "global"))


def everything_but(*holes):
    """The list that an AllowedIPs calculator gives."""
    pieces = [ipaddress.ip_network(text) for text in ("0.0.0.0/0", "::/0")]
    for hole in map(ipaddress.ip_network, holes):
        outer = next(piece for piece in pieces if piece.overlaps(hole))
        pieces = [piece for piece in (*pieces, *outer.address_exclude(hole)) if piece != outer]
    return pieces


def server_certificate(site):
    """Returns the paths of a new certificate for the site's public address, and of its key."""
    certificate, key = (openvpn.KEYS / f"{site.netns}.{suffix}" for suffix in ("crt", "key"))
    shell.run("openssl", "req", "-new", "-x509", "-days", "2", "-nodes", "-newkey", "ec",
              "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={site.address}",
              "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE",
              "-addext", f"subjectAltName=IP:{site.address}", "-keyout", key, "-out", certificate,
              cwd=openvpn.KEYS)
    return certificate, key


def in_terminal(lab, remote, *options, config=""):
    """Runs OpenVPN as root would by hand, until the scenario ends."""
    path = openvpn.KEYS / "client.ovpn"
    path.write_text("client\ndev tun\nnobind\nca ca.crt\ncert client.crt\nkey client.key\n"
                    + config)
    client = Service("openvpn-terminal", "openvpn", "--config", path.name,
                     *(("--remote", remote) if remote else ()), *options, cwd=openvpn.KEYS)
    lab.defer(client.kill)
    return client.start(lambda: "Initialization Sequence Completed" in client.log)


class OpenVpn(nm.Profile):
    """Clients get addresses in 10.POOL.0.0/24 and fdPOOL::/64."""

    def __init__(self, site, name, kind="tun", pool=None, port=1194, remote=None, pushes=()):
        pool = pool or site.number + 1
        self.pool = f"10.{pool}.0.0/24"
        prefix = ipaddress.ip_network(site.prefix)
        self.server = openvpn.Server(
            f"openvpn-{name}",
            f"dev {kind}\nport {port}\ntopology subnet\n"
            f"server 10.{pool}.0.0 255.255.255.0\nserver-ipv6 fd{pool}::/64",
            (f"route {prefix.network_address} {prefix.netmask}", f"route-ipv6 {site.prefix6}",
             *pushes),
            site.netns)
        site.lab.defer(self.server.kill)
        self.server.start()
        data = {**openvpn.client_data(remote or site.address), "port": port, "dev-type": kind}
        super().__init__(nm.add_vpn(name, "openvpn", data, *SPLIT_TUNNEL).uuid)

    @property
    def device(self):
        return device_with(self.pool)


class OpenVpnWithPassword(OpenVpn):
    """Its profile does not store the password, so NetworkManager asks a secret agent each time."""

    PASSWORD = "lab-only"

    def __init__(self, site, name):
        super().__init__(site, name)
        check = Path("/run/lab/check-password")
        check.write_text(f'#!/bin/sh\n[ "$(tail -n 1 "$1")" = {self.PASSWORD} ]\n')
        check.chmod(0o755)
        self.server.network += f"\nscript-security 2\nauth-user-pass-verify {check} via-file"
        self.server.kill()
        self.server.start()
        self.set({"connection-type": "password-tls", "username": "alice", "password-flags": 2})


class OpenConnect(nm.Profile):
    PASSWORD = "lab-only"

    def __init__(self, site, name):
        self.gateway = f"{site.address}:4443"
        self.directory = Path("/run/lab", f"ocserv-{site.netns}")
        self.directory.mkdir(exist_ok=True)
        shell.run("ocpasswd", "-c", self.directory / "passwd", "alice",
                  input=f"{self.PASSWORD}\n" * 2)
        server = Service("ocserv", "ocserv", "--foreground", "--debug=1",
                         "--config", self._write_config(site), netns=site.netns)
        site.lab.defer(server.stop)
        server.start(lambda: "sec-mod initialized" in server.log)
        data = {"gateway": self.gateway, "protocol": "anyconnect",
                "cookie-flags": 2, "gateway-flags": 2, "gwcert-flags": 2}
        super().__init__(nm.add_vpn(name, "openconnect", data, *SPLIT_TUNNEL).uuid)

    def _write_config(self, site):
        certificate, key = server_certificate(site)
        path = self.directory / "ocserv.conf"
        path.write_text(f"""
auth = "plain[passwd={self.directory}/passwd]"
server-cert = {certificate}
server-key = {key}
tcp-port = 4443
udp-port = 4443
socket-file = {self.directory}/socket
sec-mod-scale = 1
run-as-user = nobody
run-as-group = nogroup
device = vpns
ipv4-network = 10.{site.number + 1}.0.0/24
ipv6-network = fd{site.number + 1}::/64
route = {site.prefix}
route = {site.prefix6}
""")
        return path

    def up(self):
        """Logs in first, as the desktop's dialog would, and hands over the session's cookie."""
        reply = shell.output("openconnect", "--authenticate", "--cafile", openvpn.KEYS / "ca.crt",
                             "--user=alice", "--passwd-on-stdin", f"https://{self.gateway}",
                             input=f"{self.PASSWORD}\n")
        session = dict(word.split("=", 1) for word in shlex.split(reply))
        secrets = self.directory / "secrets"
        secrets.write_text(f"vpn.secrets.cookie:{session['COOKIE']}\n"
                           f"vpn.secrets.gwcert:{session['FINGERPRINT']}\n"
                           f"vpn.secrets.gateway:{self.gateway}\n")
        super().up("passwd-file", secrets)


class L2tp(nm.Profile):
    """L2TP over IPsec with a shared key, which needs the kernel's PPP and xfrm."""

    # With all of its plugins, charon takes long to start under emulation.
    CHARON = """charon {
    load = random nonce openssl hmac kdf kernel-netlink socket-default stroke vici
    threads = 8
}
"""
    SECRET = "lab-only"

    def __init__(self, site, name, gateway):
        self.site = site
        self.directory = Path("/tmp", f"l2tp-{site.netns}")
        self.directory.mkdir(exist_ok=True)
        settings = Path("/etc/strongswan.conf")
        site.lab.defer(settings.write_text, settings.read_text())
        settings.write_text(self.CHARON)
        self._start_ipsec()
        self._start_l2tp()
        data = {"gateway": gateway, "user": "alice", "password-flags": 0, "ipsec-enabled": "yes",
                "ipsec-psk-flags": 0, "ipsec-ike": "aes128-sha256-ecp256!",
                "ipsec-esp": "aes128-sha256!"}
        secrets = f"password={self.SECRET}, ipsec-psk={self.SECRET}"
        super().__init__(nm.add_vpn(name, "l2tp", data, "vpn.secrets", secrets, *SPLIT_TUNNEL,
                                    "ipv4.routes", site.prefix, "vpn.timeout", 300).uuid)
        site.lab.defer(self._hang_up)

    def _hang_up(self):
        """While the server still answers, or the client's link would outlast the scenario."""
        nm.nmcli("connection", "down", self.uuid, check=False)
        wait.until(lambda: not any(".l2tp" in name for name in bus.names())
                   and not Path("/sys/class/net/ppp0").exists(), "the plugin to quit", seconds=30)
        shell.run("ipsec", "stop", check=False)

    def _serve(self, name, *argv):
        """The client's daemons use the same names in /run."""
        server = Service(name, "unshare", "--mount", "sh", "-c",
                         f'mount --bind {self.directory} /run && exec "$@"', "sh", *argv,
                         netns=self.site.netns)
        self.site.lab.defer(server.stop)
        return server

    def _start_ipsec(self):
        socket, config = self.directory / "charon.vici", self.directory / "swanctl.conf"
        config.write_text(f"""
connections {{
    l2tp {{
        version = 1
        proposals = aes128-sha256-ecp256
        local {{
            auth = psk
        }}
        remote {{
            auth = psk
        }}
        children {{
            l2tp {{
                mode = transport
                local_ts = dynamic[udp/1701]
                esp_proposals = aes128-sha256
            }}
        }}
    }}
}}
secrets {{
    ike {{
        secret = {self.SECRET}
    }}
}}
""")
        socket.unlink(missing_ok=True)
        self._serve("charon", "/usr/lib/ipsec/charon").start(socket.exists)
        shell.run("swanctl", "--load-all", "--file", config, "--uri", f"unix://{socket}")

    def _start_l2tp(self):
        pool = f"10.{self.site.number + 1}.0"
        (self.directory / "ppp").write_text("auth\nrequire-mschap-v2\nname site\nnoipv6\n")
        Path("/etc/ppp/chap-secrets").write_text(f"alice site {self.SECRET} *\n")
        (self.directory / "xl2tpd.conf").write_text(
            f"[global]\n[lns default]\nip range = {pool}.2-{pool}.9\nlocal ip = {pool}.1\n"
            "pppoptfile = /run/ppp\n")
        server = self._serve("xl2tpd", "xl2tpd", "-D", "-c", "/run/xl2tpd.conf",
                             "-C", "/run/xl2tpd-control")
        server.start(lambda: "Listening on" in server.log)


class WireGuard(nm.Profile):
    """Needs the kernel's own WireGuard. The profile and its device are both called name."""

    def __init__(self, site, name, allowed=None):
        self.site = site
        self.allowed = allowed or (site.prefix, site.prefix6)
        self.pool = site.number + 1
        server_key, self.server_public = self.new_keys()
        self.key, public = self.new_keys()
        shell.ip("link add wg type wireguard", f"address add 10.{self.pool}.0.1/24 dev wg",
                 f"address add fd{self.pool}::1/64 dev wg", "link set wg up", netns=site.netns)
        shell.run("wg", "set", "wg", "listen-port", 51820, "private-key", "/dev/stdin",
                  "peer", public, "allowed-ips", f"10.{self.pool}.0.2/32,fd{self.pool}::2/128",
                  input=server_key, netns=site.netns)
        super().__init__(self.add_profile(name, site.address).uuid)

    @staticmethod
    def new_keys():
        private = shell.output("wg", "genkey")
        return private, shell.output("wg", "pubkey", input=private)

    def quick_up(self, lab, table="auto", allowed=None):
        """Connects as wg7 without NetworkManager, until the scenario ends."""
        config = Path("/run/lab/wg7.conf")
        config.write_text(f"[Interface]\nPrivateKey={self.key}\nAddress=10.{self.pool}.0.2/24\n"
                          f"Table={table}\n[Peer]\nPublicKey={self.server_public}\n"
                          f"Endpoint={self.site.address}:51820\n"
                          f"AllowedIPs={allowed or self.site.prefix}\n")
        shell.run("wg-quick", "up", config)
        lab.defer(shell.run, "wg-quick", "down", config)

    def add_profile(self, name, endpoint):
        """Saves a profile for this server, as a keyfile: nmcli cannot set peers."""
        profile = nm.Profile(str(uuid.uuid4()))
        nm.nmcli("connection", "load", nm.write_keyfile(name, f"""
[connection]
id={name}
uuid={profile.uuid}
type=wireguard
interface-name={name}
autoconnect=false

[wireguard]
private-key={self.key}

[wireguard-peer.{self.server_public}]
endpoint={endpoint}:51820
allowed-ips={";".join(self.allowed)};

[ipv4]
method=manual
address1=10.{self.pool}.0.2/24

[ipv6]
method=manual
address1=fd{self.pool}::2/64
"""))
        return profile


class StrongSwan(nm.Profile):
    """IKEv2 with IPsec policies, which needs the kernel's xfrm. No device carries the traffic."""

    def __init__(self, site, name):
        server = Service("charon", "/usr/lib/ipsec/charon", netns=site.netns)
        site.lab.defer(server.stop)
        socket = Path("/run/charon.vici")
        socket.unlink(missing_ok=True)
        server.start(socket.exists)
        shell.run("swanctl", "--load-all", "--noprompt", "--file", self._write_config(site))
        data = {"address": site.address, "certificate": openvpn.KEYS / "ca.crt", "method": "key",
                "usercert": openvpn.KEYS / "client.crt", "userkey": openvpn.KEYS / "client.key",
                "virtual": "yes"}
        # The plugin asks for a passphrase even though the key has none.
        profile = nm.add_vpn(name, "strongswan", data, "vpn.secrets", "password=unused")
        super().__init__(profile.uuid)
        site.lab.defer(self._stop_plugin)

    @staticmethod
    def _stop_plugin():
        """It keeps an unused tun device for as long as it runs, which is minutes after the VPN."""
        if pid := bus.owner("org.freedesktop.NetworkManager.strongswan"):
            os.kill(pid, signal.SIGTERM)

    @staticmethod
    def _write_config(site):
        certificate, key = server_certificate(site)
        path = Path("/etc/swanctl/swanctl.conf")
        path.write_text(f"""
connections {{
    site {{
        pools = clients
        local {{
            auth = pubkey
            certs = {certificate}
            id = {site.address}
        }}
        remote {{
            auth = pubkey
            cacerts = {openvpn.KEYS}/ca.crt
        }}
        children {{
            site {{
                local_ts = {site.prefix}
            }}
        }}
    }}
}}
pools {{
    clients {{
        addrs = 10.{site.number + 1}.0.0/24
    }}
}}
""")
        Path("/etc/swanctl/private/site.key").write_bytes(key.read_bytes())
        return path

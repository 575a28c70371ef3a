"""The whole lab, put together, and put back after each scenario."""

import contextlib
import json
import os
from pathlib import Path

from . import bus, counters, gateway, jitter, nm, openvpn, probe, product, shell

POLICY = "Corp apps"
SPLIT_TUNNEL = ("ipv4.never-default", "yes", "ipv6.never-default", "yes")
LAN = ("ifname", "eth0", "ipv4.method", "manual", "ipv4.addresses", "192.0.2.2/24",
       "ipv4.gateway", "192.0.2.1", "ipv6.method", "manual", "ipv6.addresses", "2001:db8:1::2/64",
       "ipv6.gateway", "2001:db8:1::1")


def tunnels():
    """The names of the laptop's tun and tap devices."""
    return sorted(path.parent.name for path in Path("/sys/class/net").glob("*/tun_flags"))


def _add_users():
    for name in (probe.USER, probe.OTHER_USER):
        # An account of that name on the machine may be in privileged groups.
        shell.run("userdel", "--force", name, check=False)
        shell.run("useradd", "--create-home", "--no-user-group", "--shell", "/bin/bash", name)


class Lab:
    """Holds the daemon, NetworkManager, the OpenVPN server, and the profiles lan and corp.

    granted and stranger are two installed probes, for a policy to name and to leave out.
    """

    procroute = staticmethod(product.procroute)

    def __init__(self):
        assert os.environ.get("PROCROUTE_LAB"), "this rewrites /etc and /usr; use tests/lab/run"
        self.daemon = product.Daemon()
        self.network_manager = nm.NetworkManager()
        self.server = openvpn.Server()
        self.lan = self.corp = self.granted = self.stranger = self._cleanups = None
        self._counters = []
        self.standing = None
        self._log_hidden_until = ""

    def boot(self, echo_ports=gateway.ECHO_PORTS):
        os.umask(0o022)
        nm.forget_machine()
        product.install()
        self.daemon.wipe()
        _add_users()
        _set_resolver()
        shell.run("sysctl", "-qw", "net.ipv4.ping_group_range=0 65535")
        gateway.start(echo_ports)
        openvpn.make_keys()
        bus.start()
        self.network_manager.boot()
        self.lan = nm.add("lan", "ethernet", *LAN)

    @contextlib.contextmanager
    def scenario(self):
        """Defines Corp; afterwards removes the profiles, probes, counters and the daemon.

        It fails unless the daemon stops cleanly, and every earlier run of it went well.
        """
        with contextlib.ExitStack() as self._cleanups:
            self.defer(self._restore, len(probe.Process.started))
            self.defer(self._finish_daemon)
            if not self.server.running:
                self.server.start()
            if not self.lan.active:
                self.lan.up()
            self.granted = probe.install("granted")
            self.stranger = probe.install("stranger")
            self.corp = nm.add_vpn("Corp", "openvpn", openvpn.client_data(), *SPLIT_TUNNEL)
            with jitter.shaking(self.daemon, self.daemon, self.network_manager):
                yield self

    def _finish_daemon(self):
        if self.standing:
            self.daemon.assert_well()
        else:
            self.daemon.finish()

    def _restore(self, lasting_probes):
        while len(probe.Process.started) > lasting_probes:
            probe.Process.started.pop().close()
        counters.remove_all(self._counters)
        self._counters.clear()
        if not self.standing:
            self.daemon.wipe()
            self.daemon.forget_log()
        if not self.network_manager.running:
            self.network_manager.start()
        added = [uuid for uuid, kind in nm.profiles().items()
                 if uuid not in (self.lan.uuid, self.standing) and kind not in ("loopback", "tun")]
        if added:
            nm.nmcli("connection", "delete", *added, check=False)
        # Left to itself, a client takes a second to close its tunnel.
        for name in tunnels():
            shell.run("ip", "link", "delete", name, check=False)
        # A closed socket goes on sending its last segments, which a later scenario would count.
        for netns in (None, gateway.NETNS):
            shell.run("ss", "--kill", "--tcp", "--numeric", netns=netns, check=False)
        if (self.server.network, self.server.pushes) != (openvpn.CORP_NETWORK, openvpn.CORP_PUSHES):
            self.server.kill()
            self.server = openvpn.Server()

    def keep_daemon(self):
        """Starts a daemon that outlasts scenarios, with a policy that keeps its programs loaded."""
        if not self.daemon.running:
            self.daemon.start()
        self.standing = self.standing or self.policy({"guard-interface": "none"},
                                                     name="Standing").uuid
        return self

    def hide_log_so_far(self):
        """From now on log() leaves out the records that there are now."""
        self._log_hidden_until = max((record["time"] for record in self.log()),
                                     default=self._log_hidden_until)

    def release_daemon(self):
        """Undoes keep_daemon between two scenarios, and fails unless the daemon stops cleanly."""
        standing, self.standing, self._log_hidden_until = self.standing, None, ""
        if not standing:
            return
        try:
            self.daemon.finish()
        finally:
            nm.Profile(standing).delete()
            self.daemon.wipe()
            self.daemon.forget_log()

    def defer(self, function, *arguments, **options):
        """Calls function when the scenario ends, latest first."""
        self._cleanups.callback(function, *arguments, **options)

    def count(self, dst=None, proto=None, port=None, netns=gateway.NETNS, **options):
        """Starts a Counter at the far end."""
        self._counters.append(counters.Counter(netns, dst, proto, port, **options))
        return self._counters[-1]

    def policy(self, keys, *settings, name=POLICY, **options):
        """Adds a policy profile with exactly these keys, and waits until it is enforced."""
        profile = nm.add_vpn(name, nm.POLICY_TYPE, keys, *settings, **options)
        self.sync()
        return profile

    def guard(self, allow, keys=None):
        """Adds a policy that guards Corp and gives the program `granted` these grants."""
        return self.policy({"guard": "Corp", "app.granted.exe": self.granted,
                            "app.granted.allow": allow, **(keys or {})})

    @contextlib.contextmanager
    def borrowed_policy(self, name):
        """A policy that outlasts the test, and gets its keys back afterwards."""
        policy = nm.find(name)
        before = policy.data
        yield policy
        policy.replace(before)
        self.sync()

    def sync(self):
        self.procroute("sync")

    def status(self, **options):
        return json.loads(self.procroute("status", "--json", check=False, **options).stdout)

    def warnings(self):
        """Those of the status, but for the standing weaknesses of the machine."""
        status = self.status()
        return [text for text in status["warnings"] if text not in status["weaknesses"]]

    def policy_status(self, name=POLICY):
        """This policy's entry in the status, or None."""
        return next((entry for entry in self.status()["policies"] if entry["name"] == name), None)

    def epoch(self, name=POLICY):
        return self.policy_status(name)["epoch"]

    def log(self, *arguments, user=None, **fields):
        """The audit records that have these field values."""
        lines = self.procroute("log", "--json", *arguments, user=user).stdout.split("\n")
        records = [json.loads(line) for line in lines if line]
        return [record for record in records
                if fields.items() <= record.items() and record["time"] > self._log_hidden_until]

    @property
    def tunnel(self):
        """The name of the laptop's only tun device."""
        (name,) = tunnels()
        return name

    @property
    def tunnel_addresses(self):
        """The laptop's addresses in the VPN, IPv4 first."""
        (link,) = json.loads(shell.output("ip", "--json", "address", "show", self.tunnel))
        return [entry["local"] for entry in link["addr_info"] if entry["scope"] == "global"]


def _set_resolver():
    """The machine's resolver is out of reach, and would change what dns=auto does."""
    resolv_conf = Path("/etc/resolv.conf")
    resolv_conf.unlink(missing_ok=True)
    resolv_conf.write_text("nameserver 192.0.2.1\n")

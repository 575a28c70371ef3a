"""The lab, arranged so that filtered and unfiltered programs run side by side.

    laptop   cgroup guarded   OURS       ─┐
             cgroup bare      BARE       ─┤  a veth pair each,
    namespace nftables        NFTABLES   ─┤  and an OpenVPN tunnel    namespace gw
    namespace plain           PLAIN      ─┘  when a row needs one

The daemon sees the cgroup `guarded` as its root. BARE is the baseline of OURS. The rules of
nftables bind a whole namespace, so its baseline is a twin, PLAIN.
"""

import contextlib
import errno
import math
import os
import subprocess
import uuid

from lab import Lab, gateway, nm, product, shell, wait
from lab.world import POLICY

from . import nftables, policy, timer, twins
from .profiler import Profiler
from .timer import Place, Timer

OURS = Place("guarded")
BARE = Place("bare")
NFTABLES = Place(netns="nftables")
PLAIN = Place(netns="plain")

LOOPBACK = "127.0.0.1"
LOCAL_EXTERNAL = "203.0.113.1"
MAX_CGROUP_LEVEL = 16
# As on a laptop: the daemon keeps a record of each, and a look-up slows with their number.
IDLE_PROCESSES = 400


def far_end(host):
    """The namespace that holds host, or None if each laptop has it on its loopback device."""
    return None if host in (LOOPBACK, LOCAL_EXTERNAL, policy.LOCAL_HOST) else gateway.NETNS


class Rig:
    """effort scales the number of samples; with profile, the BPF programs are timed."""

    def __init__(self, effort=1, profile=False):
        self.effort = effort
        self.lab = Lab()
        self.lab.boot(echo_ports=[])
        self.crowd = [subprocess.Popen(["sleep", "infinity"], stdout=subprocess.DEVNULL)
                      for _ in range(IDLE_PROCESSES)]
        self.profiler = Profiler(profile)
        self.policy_uuid = uuid.uuid4()
        for name in (OURS.cgroup, BARE.cgroup, policy.GRANTED, policy.STRANGER):
            (product.CGROUP / name).mkdir()
        # So that the VPN client that it starts pays for the hooks, as on a real laptop.
        (product.CGROUP / OURS.cgroup / "cgroup.procs").write_text(
            str(self.lab.network_manager.process.pid))
        self.twins = [twins.Twin(place.netns) for place in (NFTABLES, PLAIN)]
        shell.ip(*(f"address add {host} dev lo" for host in (policy.FAR_HOST, policy.KEPT_HOST)),
                 netns=gateway.NETNS)
        for netns in (None, NFTABLES.netns, PLAIN.netns):
            # A whole prefix, since the product spares the machine's own single addresses.
            shell.ip(f"address add {LOCAL_EXTERNAL} dev lo",
                     f"route add local {policy.prefix(0)} dev lo src {LOCAL_EXTERNAL}",
                     netns=netns)
            shell.run("sysctl", "-qw", "net.ipv4.tcp_slow_start_after_idle=0", netns=netns)
        self.cgroup_level = self._find_cgroup_level()

    def _find_cgroup_level(self):
        """Older kernels count from the machine's root cgroup, newer ones from the lab's."""
        for level in range(1, MAX_CGROUP_LEVEL):
            self.load_rules(nftables.for_client(policy.Policy(4, 1), level))
            if self.outcome(NFTABLES, policy.GRANTED, policy.FAR_HOST) == 0:
                return level
        raise AssertionError("nftables matches the app's cgroup at no level")

    def times(self, full):
        return max(1, round(full * self.effort))

    @contextlib.contextmanager
    def scenario(self):
        with self.lab.scenario():
            self.profiler.service = self.lab.daemon
            self.start_daemon()
            yield

    def start_daemon(self):
        self.lab.daemon.start(
            "sh", "-ec", 'echo $$ >"$0/cgroup.procs"; exec "$@"', product.CGROUP / OURS.cgroup,
            "unshare", "--cgroup", *product.daemon_after(
                f"umount {product.CGROUP}; mount -t cgroup2 none {product.CGROUP}"))

    def write(self, rules, **more):
        """Saves the policy as a keyfile that NetworkManager has yet to load."""
        for app in rules.grants:
            timer.install(app)
        text = nm.policy_keyfile(POLICY, rules.keys() | more)
        return nm.write_keyfile(POLICY, text.replace("\n", f"\nuuid={self.policy_uuid}\n", 1))

    @staticmethod
    def load(keyfile):
        """Not with nmcli, which would fetch the profile again while the daemon does."""
        reply = shell.output(
            "dbus-send", "--system", "--print-reply", "--dest=org.freedesktop.NetworkManager",
            "/org/freedesktop/NetworkManager/Settings",
            "org.freedesktop.NetworkManager.Settings.LoadConnections", f"array:string:{keyfile}")
        assert str(keyfile) not in reply, f"NetworkManager refused {keyfile}"

    def enforce(self, rules, **more):
        self.load(self.write(rules, **more))
        self.lab.sync()

    @staticmethod
    def load_rules(text):
        shell.run("nft", "-f", "-", input=text, netns=NFTABLES.netns)

    def enforce_with_nftables(self, rules):
        for app in rules.grants:
            (product.CGROUP / app).mkdir(exist_ok=True)
        self.load_rules(nftables.for_client(rules, self.cgroup_level))

    def route(self, rules, netns=None):
        """Routes exactly the policy's prefixes into the tunnel."""
        # NetworkManager ignores a routing daemon's routes, and is slow over any others.
        shell.run("ip", "route", "flush", "proto", "bgp", netns=netns)
        shell.ip(*(f"route add {prefix} dev tun0 proto bgp" for prefix in rules.prefixes),
                 netns=netns)

    def set_up(self, rules):
        """Has both filters enforce the policy, with the VPN up if it guards one, and checks."""
        self.enforce(rules)
        if not rules.protect:
            if not self.lab.corp.active:
                self.lab.corp.up()
            self.route(rules)
        elif self.lab.corp.active:
            self.lab.corp.down()
            shell.run("ip", "link", "delete", "tun0", check=False)
        self.lab.sync()
        self.enforce_with_nftables(rules)
        assert self.lab.policy_status()["problems"] == []
        self.check(OURS, errno.EPERM)
        self.check(NFTABLES, errno.ECONNREFUSED)
        self.check(PLAIN, 0)
        if rules.protect:
            self.check(BARE, 0, policy.LOCAL_HOST)
            self.check(OURS, errno.EPERM, policy.LOCAL_HOST)
            self.check(NFTABLES, errno.ECONNREFUSED, policy.LOCAL_HOST)

    @staticmethod
    def timer(place, app, host, **options):
        return Timer(place, app, host, far_end(host), **options)

    def outcome(self, place, app, host, seconds=3):
        """The errno of a connect, or 0. After that long a silence, it is EINPROGRESS."""
        with self.timer(place, app, host) as attempt:
            return attempt.ask("try", math.ceil(wait.scaled(seconds)))

    def check(self, place, refusal, host=policy.FAR_HOST):
        """The granted app gets in, and a stranger gets this errno."""
        for app, expected in ((policy.STRANGER, refusal), (policy.GRANTED, 0)):
            outcome = self.outcome(place, app, host)
            assert outcome == expected, (f"{app} in {place} got “{os.strerror(outcome)}” from "
                                         f"{place.host or host}, not “{os.strerror(expected)}”")

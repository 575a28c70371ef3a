"""What the product adds to `nmcli connection up`, against a machine that does not have it."""

import errno
import ipaddress
import statistics
import time
from pathlib import Path

from lab import shell, wait, world

from .. import policy
from ..figures import figure
from ..rig import OURS

HOOK = Path("/usr/lib/NetworkManager/dispatcher.d/pre-up.d/90-procroute")


def _time_up(rig, installed, n_routes):
    lab = rig.lab
    HOOK.chmod(0o755 if installed else 0o644)
    if installed:
        rig.start_daemon()
        lab.sync()
    start = time.monotonic_ns()
    lab.corp.up()
    elapsed = time.monotonic_ns() - start
    rig.check(OURS, errno.EPERM if installed else 0)
    assert shell.output("ip", "route", "show", "dev", lab.tunnel).count("/28") == n_routes
    lab.corp.down()
    for name in world.tunnels():
        shell.run("ip", "link", "delete", name, check=False)
    lab.daemon.power_off()
    wait.until(lambda: not world.tunnels(), "the tunnel to go")
    return elapsed


def _measure(rig, name, n_routes, pairs, limit):
    networks = map(ipaddress.ip_network, policy.Policy(n_routes, 1).prefixes)
    rig.lab.server.restart([f"route {net.network_address} {net.netmask}" for net in networks])
    rig.lab.defer(HOOK.chmod, 0o755)
    rig.enforce(policy.Policy(4, 5))
    rig.lab.daemon.power_off()
    times = {True: [], False: []}
    for turn in range(rig.times(pairs)):
        for installed in (True, False) if turn % 2 else (False, True):
            times[installed].append(_time_up(rig, installed, n_routes))
    added = [(ours - bare) / 1e6 for ours, bare in zip(times[True], times[False])]
    yield figure(name, "ms", added, at_most=limit, baseline_ns=statistics.median(times[False]))


def few_routes(rig):
    return _measure(rig, "added to nmcli connection up", 4, 9, 50)


def many_routes(rig):
    return _measure(rig, "added to nmcli connection up, 8,000 routes", 8000, 3, 250)

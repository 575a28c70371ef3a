"""What the product adds to `nmcli connection up`, against a machine that does not have it."""

import errno
import ipaddress
import statistics
import time
from pathlib import Path

from lab import nm, shell, wait

from .. import policy
from ..figures import figure
from ..rig import OURS

HOOK = Path("/usr/lib/NetworkManager/dispatcher.d/pre-up.d/90-procroute")
DEADLINE_SECONDS = 300


def _processor_ns(service):
    """By the process's own clock, whose id clock_getcpuclockid() makes like this."""
    return time.clock_gettime_ns(~service.process.pid << 3 | 2) if service.running else 0


def _time_up(rig, installed, n_routes):
    """Returns the nanoseconds that it took, and those that the daemon spent running."""
    lab = rig.lab
    HOOK.chmod(0o755 if installed else 0o644)
    if installed:
        rig.start_daemon()
        lab.sync()
    start, busy = time.monotonic_ns(), _processor_ns(lab.daemon)
    shell.run("nmcli", "--wait", DEADLINE_SECONDS, "connection", "up", lab.corp.uuid,
              seconds=DEADLINE_SECONDS)
    elapsed, busy = time.monotonic_ns() - start, _processor_ns(lab.daemon) - busy
    rig.check(OURS, errno.EPERM if installed else 0)
    assert shell.output("ip", "route", "show", "dev", lab.tunnel).count("/28") == n_routes
    # So that no turn pays for the one before.
    profile = nm.Profile(rig.policy_uuid)
    wait.until(lambda: profile.active == installed, "the policy to follow", DEADLINE_SECONDS)
    lab.corp.down()
    wait.until(lambda: not profile.get("GENERAL.STATE"), "the policy to end", DEADLINE_SECONDS)
    lab.corp.wait_for_old_clients()
    lab.daemon.power_off()
    return elapsed, busy


def _measure(rig, name, n_routes, pairs, limit):
    networks = map(ipaddress.ip_network, policy.Policy(n_routes, 1).prefixes)
    rig.lab.server.restart([f"route {net.network_address} {net.netmask}" for net in networks])
    rig.lab.defer(HOOK.chmod, 0o755)
    # By default NetworkManager gives up after a minute, which it can need for so many routes.
    rig.lab.corp.modify("vpn.timeout", DEADLINE_SECONDS)
    rig.enforce(policy.Policy(4, 5))
    rig.lab.daemon.power_off()
    times = {True: [], False: []}
    for turn in range(rig.times(pairs)):
        for installed in (True, False) if turn % 2 else (False, True):
            times[installed].append(_time_up(rig, installed, n_routes))
    (ours, busy), (bare, _) = zip(*times[True]), zip(*times[False])
    yield figure(f"added to {name}", "ms", [(a - b) / 1e6 for a, b in zip(ours, bare)],
                 at_most=limit, baseline_ns=statistics.median(bare))
    yield figure(f"daemon's processor time in {name}", "ms", [ns / 1e6 for ns in busy])


def few_routes(rig):
    return _measure(rig, "nmcli connection up", 4, 12, 50)


def many_routes(rig):
    return _measure(rig, "nmcli connection up, 8,000 routes", 8000, 8, 250)

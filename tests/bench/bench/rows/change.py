"""How soon a withdrawn grant takes effect, as the application that had it sees."""

import dataclasses
import os
import statistics
import time

from lab import wait
from lab.service import Service

from .. import nftables
from ..figures import figure
from ..policy import FAR_HOST, GRANTED, KEPT_HOST, Policy
from ..rig import OURS

LARGE = Policy(4096, 200)
TENFOLD = Policy(40960, 2000)
SOCKETS = 50


def _start_monitor(rig):
    monitor = Service("dbus-monitor", "dbus-monitor", "--system", "--profile",
                      "type=signal,member=Updated,"
                      "interface=org.freedesktop.NetworkManager.Settings.Connection",
                      preexec_fn=lambda: os.nice(-20))
    rig.lab.defer(monitor.kill)
    return monitor.start(lambda: "NameLost" in monitor.log)


def _signal_times(monitor):
    """When each of NetworkManager's signals came, in nanoseconds of the time of day."""
    return [float(line.split()[1]) * 1e9 for line in monitor.log.splitlines()
            if line.endswith("Updated")]


def _withdraw(rig, rules, watcher, sockets=0):
    """Returns the times of the last success, of the first refusal, and of the last waking."""
    keyfile = rig.write(dataclasses.replace(rules, withdrawn=True))
    watcher.ask("watch", sockets)
    rig.load(keyfile)
    times = watcher.answer()
    rig.lab.sync()
    return times


def _time_change(rig, rules, monitor):
    rig.enforce(rules)
    with rig.timer(OURS, GRANTED, FAR_HOST, pinned=False) as watcher:
        start = time.time_ns()
        _, refused, _ = _withdraw(rig, rules, watcher)
    signals = wait.until(lambda: [at for at in _signal_times(monitor) if at > start], "the signal")
    assert signals[0] < refused, "the refusal came before the signal"
    return (refused - signals[0]) / 1e6


def _time_nftables(rig, rules):
    text = nftables.for_client(rules, rig.cgroup_level)
    start = time.monotonic()
    rig.load_rules(text)
    return (time.monotonic() - start) * 1e3


def policy_change(rig):
    monitor = _start_monitor(rig)
    ours, peer = {LARGE: [], TENFOLD: []}, {LARGE: [], TENFOLD: []}
    for _ in range(rig.times(2)):
        for rules, repeats in ((LARGE, 20), (TENFOLD, 4)):
            # A connection remembers every route that it has had, so each size gets its own.
            if rig.lab.corp.active:
                rig.lab.corp.down()
            rig.set_up(rules)
            for _ in range(rig.times(repeats)):
                ours[rules].append(_time_change(rig, rules, monitor))
                peer[rules].append(_time_nftables(rig, rules))

    def growth(times):
        return [value / statistics.median(times[LARGE]) for value in times[TENFOLD]]

    yield figure("policy change, large policy", "ms", ours[LARGE], peer[LARGE],
                 paper="107 ms", at_most=35)
    yield figure("policy change, ten times that, against it", "×", growth(ours), growth(peer),
                 at_most=10)


def revocation(rig):
    rules = Policy(4, 5)
    rig.set_up(rules)
    delays, leaks = [], 0
    with rig.timer(OURS, GRANTED, KEPT_HOST) as kept:
        kept.ask("streams", 1)
        for _ in range(rig.times(15)):
            rig.enforce(rules)
            with rig.timer(OURS, GRANTED, FAR_HOST, pinned=False) as watcher:
                granted, _, woken = _withdraw(rig, rules, watcher, SOCKETS)
                # Once this has crossed the tunnel, so has anything that leaked before it.
                kept.ask("bulk", 1)
                leaks += watcher.ask("leaks", SOCKETS)
            delays.append((woken - granted) / 1e6)
    yield figure(f"revoking {SOCKETS} TCP sockets, until all have woken", "ms", delays,
                 paper="11 ms, after up to 1 s", at_most=10)
    yield figure("revoked sockets that sent after the swap", "", [leaks], at_most=0)

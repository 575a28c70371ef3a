"""Bulk TCP, as a ratio of throughputs."""

import os
from pathlib import Path

from lab import gateway, shell

from .. import rounds, timer
from ..figures import throughput
from ..policy import FAR_HOST, GRANTED, STRANGER, Policy
from ..rig import LOCAL_EXTERNAL, NFTABLES, OURS, PLAIN

RULES = Policy(4, 5)
# In flight over all streams. More overflows a queue, and then timeouts decide the result.
TUNNEL_KIB = 64
GOAL = {"paper": "0.97–1.00×", "at_least": 0.98}
STREAMS = {1: "1 stream", 16: "16 streams"}


def _measure(rig, name, app, host, kibibytes, details, in_flight=None, **options):
    for streams, words in STREAMS.items():
        window = [("window", in_flight // streams)] if in_flight else []
        work = rounds.Work(app, host, "bulk", kibibytes, prepare=(("streams", streams), *window))
        yield throughput(f"{name}, {words}", 1024 * kibibytes, **details,
                         **rounds.compare(rig, work, **options))


def external(rig):
    rig.set_up(RULES)
    yield from _measure(rig, "bulk TCP, external, loopback", STRANGER, LOCAL_EXTERNAL, 8192,
                        {"paper": "0.91×", "at_least": 0.98})
    yield from _measure(rig, "bulk TCP, external, veth", STRANGER, gateway.INTERNET, 8192,
                        {"at_least": 0.98})


def _bytes_sent(netns):
    line = shell.output("grep", "tun0:", "/proc/net/dev", netns=netns)
    return int(line.split(":")[1].split()[8])


def _pin_openvpn():
    """Puts the lab's OpenVPN processes beside the timers. The laptop's must be filtered."""
    for pid in shell.output("pgrep", "--exact", "openvpn").split():
        timer.pin(int(pid))
        os.setpriority(os.PRIO_PROCESS, int(pid), -20)
        if "nm-openvpn" in Path(f"/proc/{pid}/cmdline").read_text():
            assert OURS.cgroup in Path(f"/proc/{pid}/cgroup").read_text()


def through_tunnel(rig, name, pairs, sittings, **details):
    _pin_openvpn()
    return _measure(rig, name, GRANTED, FAR_HOST, 256, details, TUNNEL_KIB, pairs=pairs,
                    sittings=sittings, rounds=10)


def tunnel(rig):
    """BARE would still pay for the tunnel's tc program and its client, so PLAIN is the baseline."""
    for twin in rig.twins:
        rig.lab.defer(twin.connect().kill)
        rig.route(RULES, twin.netns)
    rig.set_up(RULES)
    yield from through_tunnel(rig, "bulk TCP, granted, OpenVPN",
                              {"ours": (OURS, PLAIN), "nftables": (NFTABLES, PLAIN)}, 30, **GOAL)
    for place in (OURS, NFTABLES, PLAIN):
        assert _bytes_sent(place.netns) > 256 * 1024, f"the streams of {place} missed the tunnel"

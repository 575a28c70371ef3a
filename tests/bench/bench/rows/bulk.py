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
STREAMS = {1: "1 stream", 16: "16 streams"}


def _measure(rig, name, app, host, kibibytes, paper, in_flight=None, **options):
    for streams, words in STREAMS.items():
        window = [("window", in_flight // streams)] if in_flight else []
        work = rounds.Work(app, host, "bulk", kibibytes, prepare=(("streams", streams), *window))
        yield throughput(f"bulk TCP, {name}, {words}", 1024 * kibibytes, paper=paper,
                         **rounds.compare(rig, work, **options), at_least=0.98)


def external(rig):
    rig.set_up(RULES)
    yield from _measure(rig, "external, loopback", STRANGER, LOCAL_EXTERNAL, 8192, "0.91×")
    yield from _measure(rig, "external, veth", STRANGER, gateway.INTERNET, 8192, None)


def _bytes_sent(netns):
    line = shell.output("grep", "tun0:", "/proc/net/dev", netns=netns)
    return int(line.split(":")[1].split()[8])


def tunnel(rig):
    """BARE would still pay for the tunnel's tc program and its client, so PLAIN is the baseline."""
    for twin in rig.twins:
        rig.lab.defer(twin.connect().kill)
        rig.route(RULES, twin.netns)
    rig.set_up(RULES)
    for pid in shell.output("pgrep", "--exact", "openvpn").split():
        os.sched_setaffinity(int(pid), {timer.processor()})
        os.setpriority(os.PRIO_PROCESS, int(pid), -20)
        if "nm-openvpn" in Path(f"/proc/{pid}/cmdline").read_text():
            assert OURS.cgroup in Path(f"/proc/{pid}/cgroup").read_text()
    yield from _measure(rig, "granted, OpenVPN", GRANTED, FAR_HOST, 256, "0.97–1.00×",
                        in_flight=TUNNEL_KIB,
                        pairs={"ours": (OURS, PLAIN), "nftables": (NFTABLES, PLAIN)},
                        sittings=36, rounds=10)
    for place in (OURS, NFTABLES, PLAIN):
        assert _bytes_sent(place.netns) > 256 * 1024, f"the streams of {place} missed the tunnel"

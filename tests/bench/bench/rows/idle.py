"""What the daemon costs while nothing happens, with a policy of 20 apps and the VPN up."""

import sys
import time
from pathlib import Path

from lab import usage, wait

from .. import profiler
from ..figures import figure
from ..policy import Policy

SECONDS = 10
# The audit log takes a moment to finish with the denials that the set-up's checks caused.
SETTLING_SECONDS = 3
BUCKET_BYTES = 16


def _kernel_objects(pid):
    """Each BPF map and program. The tables hang in a map of maps."""
    objects = profiler.describe(pid, "map") + profiler.describe(pid, "prog")
    for outer in [each for each in objects if each["type"].endswith("_of_maps")]:
        for entry in profiler.bpftool("map", "dump", "id", outer["id"]):
            inner = entry.get("inner_map_id") or int.from_bytes(
                bytes(int(byte, 16) for byte in entry["value"]), sys.byteorder)
            objects.append(profiler.bpftool("map", "show", "id", inner))
    return objects


def _empty_bytes(table):
    """What a map needs before it holds anything: a bucket for each entry that it may get."""
    if table["type"] == "ringbuf":
        return table["max_entries"]
    return BUCKET_BYTES << (table["max_entries"] - 1).bit_length() if table["type"] == "hash" else 0


def idle(rig):
    rig.set_up(Policy(64, 20))
    pid = rig.lab.daemon.process.pid
    process = Path(f"/proc/{pid}")
    time.sleep(wait.scaled(SETTLING_SECONDS * min(1, 3 * rig.effort)))
    wakeups = usage.wakeups(pid, SECONDS * rig.effort)
    share = {name: usage.field(process / "smaps_rollup", name) * 1024
             for name in ("Pss_Anon", "Pss_File", "Pss_Shmem")}
    objects = _kernel_objects(pid)
    kernel = {f"{each['type']} {each['name']}": each["bytes_memlock"] for each in objects}
    assert rig.lab.policy_status()["state"] == "guarding"
    yield figure(f"idle daemon, wake-ups in {SECONDS * rig.effort:.0f} s", "", [wakeups], at_most=0)
    yield figure("idle daemon, memory (PSS)", "MB", [sum(share.values()) / 1e6], at_most=15,
                 bytes=share)
    yield figure("idle daemon, kernel memory", "MB", [sum(kernel.values()) / 1e6], at_most=12,
                 bytes=kernel)
    yield figure("of that, empty hash tables for the stated limits, and the ring buffer", "MB",
                 [sum(map(_empty_bytes, objects)) / 1e6])

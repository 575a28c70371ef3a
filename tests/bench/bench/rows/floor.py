"""What no tuning can remove: the product's hooks, with programs that do nothing."""

import ctypes
import os
import time

from lab import gateway, product, shell

from .. import rounds
from ..figures import figure, throughput
from ..policy import STRANGER
from ..rig import BARE, LOCAL_EXTERNAL
from ..timer import Place

EMPTY = Place("empty")
PINS = product.PINS.with_name("empty")
KIBIBYTES = 8192
MEMBARRIER, GLOBAL = {"x86_64": 324, "aarch64": 283}, 1


def attach():
    if PINS.exists():
        return
    cgroup = product.CGROUP / EMPTY.cgroup
    cgroup.mkdir()
    shell.run("bpftool", "prog", "loadall", product.BUILD / "tests/bench/floor.bpf.o", PINS)
    for pin in set(PINS.iterdir()) - set(PINS.glob("sched_*")):
        shell.run("bpftool", "cgroup", "attach", cgroup, pin.name, "pinned", pin)


def _grace_period_ms():
    """membarrier() waits for just what a swap of the tables does."""
    start = time.monotonic()
    assert ctypes.CDLL(None).syscall(MEMBARRIER[os.uname().machine], GLOBAL, 0, 0) == 0
    return (time.monotonic() - start) * 1e3


def empty_programs(rig):
    def compare(*work, **options):
        return rounds.compare(rig, rounds.Work(STRANGER, *work, **options), {"ours": (EMPTY, BARE)})

    attach()
    yield figure("empty programs: connect, loopback", "×",
                 **compare(LOCAL_EXTERNAL, "connect", 100))
    for path, host in (("loopback", LOCAL_EXTERNAL), ("veth", gateway.INTERNET)):
        yield throughput(f"empty programs: bulk TCP, {path}, 1 stream", 1024 * KIBIBYTES,
                         **compare(host, "bulk", KIBIBYTES, prepare=(("streams", 1),)))
    yield figure("the kernel's wait after a swap", "ms", [_grace_period_ms() for _ in range(30)])

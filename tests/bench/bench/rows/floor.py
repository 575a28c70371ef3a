"""What no tuning can remove: the product's hooks, with programs that do nothing."""

import ctypes
import os
import socket
import time

from lab import gateway, product, shell

from .. import rounds, timer
from ..figures import figure, throughput
from ..policy import STRANGER
from ..rig import BARE, LOCAL_EXTERNAL
from ..timer import Place

EMPTY = Place("empty")
PINS = product.PINS.with_name("empty")
KIBIBYTES = 8192
TCX_INGRESS = 46
MEMBARRIER, GLOBAL = {"x86_64": 324, "aarch64": 283}, 1


def attach():
    if PINS.exists():
        return
    cgroup = product.CGROUP / EMPTY.cgroup
    cgroup.mkdir()
    shell.run("bpftool", "prog", "loadall", product.BUILD / "tests/bench/floor.bpf.o", PINS)
    for pin in set(PINS.iterdir()) - {*PINS.glob("sched_*"), PINS / "on_device"}:
        shell.run("bpftool", "cgroup", "attach", cgroup, pin.name, "pinned", pin)


def attach_to_device(rig, netns, device):
    """As the gateway does: by a tcx link, or before Linux 6.6 by a filter."""
    attach()
    libbpf = ctypes.CDLL("libbpf.so.1")
    program = libbpf.bpf_obj_get(bytes(PINS / "on_device"))
    rig.lab.defer(os.close, program)
    with timer.inside(netns):
        link = libbpf.bpf_link_create(program, socket.if_nametoindex(device), TCX_INGRESS, None)
        if link >= 0:
            rig.lab.defer(os.close, link)
        else:
            shell.run("tc", "qdisc", "replace", "dev", device, "clsact")
            shell.run("tc", "filter", "add", "dev", device, "ingress", "bpf", "direct-action",
                      "pinned", PINS / "on_device")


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

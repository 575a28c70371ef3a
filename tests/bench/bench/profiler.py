"""The kernel's own account of the daemon's BPF programs and maps."""

import collections
import contextlib
import ctypes
import json
import os
import platform
from pathlib import Path

from lab import shell

SYS_BPF = {"x86_64": 321, "aarch64": 280, "riscv64": 280}
BPF_ENABLE_STATS = 32


def describe(pid, kind):
    """bpftool's description of each "prog" or "map" that the process holds open."""
    ids = set()
    for path in Path(f"/proc/{pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):
            ids |= {line.split()[1] for line in path.read_text().splitlines()
                    if line.startswith(f"{kind}_id:")}
    return [bpftool(kind, "show", "id", number) for number in ids]


def bpftool(*arguments):
    return json.loads(shell.output("bpftool", "--json", *arguments))


def _enable_stats():
    """They stay on until the descriptor is closed; the sysctl is left alone."""
    run_time = ctypes.c_uint32(0)
    fd = ctypes.CDLL(None, use_errno=True).syscall(
        SYS_BPF[platform.machine()], BPF_ENABLE_STATS, ctypes.byref(run_time), 4)
    assert fd >= 0, f"BPF_ENABLE_STATS: {os.strerror(ctypes.get_errno())}"
    return fd


class Profiler:
    """Times the programs of its service. Does nothing unless enabled."""

    def __init__(self, enabled):
        self.service = None
        self.enabled = enabled
        self.totals = collections.defaultdict(collections.Counter)
        self.operations = 0

    def _add(self, sign):
        for program in describe(self.service.process.pid, "prog"):
            for field in ("run_cnt", "run_time_ns"):
                self.totals[program["name"]][field] += sign * program.get(field, 0)

    def sample(self, work, operations):
        """Calls work(), which does that many operations, with the programs timed."""
        if not self.enabled:
            return
        self._add(-1)
        fd = _enable_stats()
        try:
            work()
        finally:
            os.close(fd)
        self._add(+1)
        self.operations += operations

    def take(self):
        """Each program's runs for an operation and nanoseconds for a run, since the last take."""
        costs = {name: {"runs": total["run_cnt"] / self.operations,
                        "ns": total["run_time_ns"] / total["run_cnt"]}
                 for name, total in self.totals.items()
                 if total["run_cnt"] >= self.operations / 4}
        self.totals.clear()
        self.operations = 0
        return costs

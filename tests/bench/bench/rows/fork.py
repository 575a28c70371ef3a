"""fork() and exec() of a program that no policy names, until it has been waited for.

Tracepoints see the whole machine, so no cgroup is a baseline. The row takes the product's programs
from a stopped daemon, and attaches them for some turns only.
"""

import contextlib
import ctypes
import errno
import os
import random
import statistics

from lab import pins, wait

from .. import rounds
from ..figures import figure
from ..policy import FAR_HOST, GRANTED, STRANGER, Policy
from ..rig import LOCAL_EXTERNAL, OURS
from . import floor

WORK = rounds.Work(STRANGER, LOCAL_EXTERNAL, "exec", 8)
TURNS = 60


def _open(stack, function, *arguments):
    fd = getattr(ctypes.CDLL("libbpf.so.1"), function)(*arguments)
    assert fd >= 0, f"{function}: {os.strerror(-fd)}"
    stack.callback(os.close, fd)
    return fd


def _take_programs(stack, names):
    """Like the next, returns each program's descriptor, and its tracepoint if it names none."""
    programs = [_open(stack, "bpf_prog_get_fd_by_id", pins.program_id(name)) for name in names]
    pins.detach(*names)
    return [(program, None) for program in programs]


def _empty_programs(stack, names):
    """One in place of each of the product's."""
    floor.attach()
    empty = [floor.PINS / name.replace("pr_", "sched_process_") for name in names]
    return [(_open(stack, "bpf_obj_get", bytes(pin)), pin.name.rpartition("_")[0].encode())
            for pin in empty]


@contextlib.contextmanager
def _attached(programs):
    with contextlib.ExitStack() as stack:
        for program, tracepoint in programs:
            _open(stack, "bpf_raw_tracepoint_open", tracepoint, program)
        yield


def _sitting(rig, sets):
    """Maps each set of programs to its median ratio of times, and "none" to its own time."""
    times = {name: [] for name in sets}
    with _attached(sets["ours"]):
        timer = rig.timer(OURS, WORK.app, WORK.host)
        timer.ask(WORK.command, WORK.count)
    with timer:
        for _ in range(TURNS):
            for name in random.sample(list(sets), len(sets)):
                with _attached(sets[name]):
                    # Attaching rewrites the kernel's code, which empties caches.
                    timer.ask(WORK.command, 2)
                    times[name].append(timer.ask(WORK.command, WORK.count))
    return {name: statistics.median(a / b for a, b in zip(times[name], times["none"]))
            for name in sets} | {"none": statistics.median(times["none"])}


def fork_and_exec(rig):
    rig.set_up(Policy(4, 5, protect=True))
    profile = rounds.profile(rig, WORK)
    rig.lab.daemon.stop()
    with contextlib.ExitStack() as stack:
        names = [name for hook in ("fork", "exec", "exit") for name in pins.copies(hook)]
        sets = {"ours": _take_programs(stack, names), "empty": _empty_programs(stack, names),
                "none": []}
        wait.until(lambda: rig.outcome(OURS, GRANTED, FAR_HOST) == errno.EPERM, "the hooks to stop")
        with _attached(sets["ours"]):
            rig.check(OURS, errno.EPERM)
        sittings = [_sitting(rig, sets) for _ in range(rig.times(25))]
    ours, empty, baseline = ([sitting[name] for sitting in sittings] for name in sets)
    yield figure("fork and exec, unrelated program", "×", ours,
                 at_most=round(statistics.median(empty) + 0.01, 3),
                 baseline_ns=statistics.median(baseline), profile=profile)
    yield figure("empty programs: fork and exec", "×", empty)

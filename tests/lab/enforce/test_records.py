"""A process whose record is missing or out of date gets no identity, and is told why.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import os
import re
from pathlib import Path

import pytest

from lab import apps, faults, pins, probe, wait
from lab.apps import HOST, allowed, denied
from lab.cgroups import Cgroup


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def guard_with(lab, fault):
    with faults.switched_on(fault):
        lab.daemon.start_after(faults.PRELOAD)
        apps.guard(lab)
    lab.corp.up()


def warned(lab, words):
    return any(words in text for text in lab.warnings())


def skip(lab, hook):
    """From now on no copy of the exec or fork hook runs. A hook outlasts its link by a moment."""
    pins.detach(*pins.copies(hook))
    wait.until(lambda: apps.start(lab.granted).do("fork").reach(HOST, 22) == "EPERM",
               f"the {hook} hook to stop")


def test_the_last_copy_of_a_hook_does_the_work_of_those_that_are_skipped(bare_lab):
    lab = bare_lab
    guard_with(lab, "linux-7")
    pins.detach(*(f"pr_{hook}_{copy}" for hook in ("exec", "fork", "exit") for copy in range(3)))
    denied(lab, lab.granted.start().do("fork").do("exec", text=lab.stranger), "no-identity",
           control=lab.stranger.start().do("exec", text=lab.granted).do("fork"))
    assert lab.warnings() == []


def test_an_exec_that_no_hook_saw_leaves_no_identity_behind(lab):
    apps.guard(lab)
    control, child, again = (apps.start(lab.granted) for _ in range(3))
    skip(lab, "exec")
    denied(lab, child.do("exec", text=lab.stranger), "not-recorded", control=control)
    denied(lab, again.do("exec", text=lab.granted).do("fork"), "not-recorded", control=control)
    assert warned(lab, "start was not on record")
    answer = lab.procroute("explain", "--pid", child.pid, HOST, "tcp", 22, check=False)
    assert "not on record" in answer.stdout


def test_a_reused_pid_gets_nothing_when_no_hook_saw_the_exit_and_the_fork(lab):
    apps.guard(lab)
    control, granted, stranger = (apps.start(program)
                                  for program in (lab.granted, lab.granted, lab.stranger))
    pins.detach(*pins.copies("exit"))
    skip(lab, "fork")
    granted.close()
    Path("/proc/sys/kernel/ns_last_pid").write_text(str(granted.pid - 1))
    assert denied(lab, stranger.do("fork"), "not-recorded", control=control)["pid"] == granted.pid


def test_a_fork_that_no_hook_saw_does_not_clean_a_traced_member_of_a_unit(lab):
    apps.guard(lab, job={"unit": "backup.service"})
    tracer = apps.write("/usr/local/bin/traced",
                        f'#!/bin/sh\nexec strace -DD -o /dev/null {lab.stranger} "$@"\n')
    unit = Cgroup(lab, "/system.slice/backup.service")
    control, traced = unit.start(lab.stranger), unit.start(tracer)
    denied(lab, traced, "ptrace", control=control)
    skip(lab, "fork")
    denied(lab, traced.do("fork").do("exec", text=lab.stranger), "not-recorded", control=control)


@pytest.mark.parametrize("fault", ["none", "realtime", "old-trie"])
def test_the_table_has_room_for_all_the_processes_that_the_machine_allows(bare_lab, fault):
    guard_with(bare_lab, fault)
    most = min(int(Path("/proc/sys/kernel", name).read_text())
               for name in ("threads-max", "pid_max"))
    shape = pins.shape("processes")
    assert shape["max_entries"] == max(most, 32768)
    system = os.uname()
    if fault != "none" or "PREEMPT_RT" in system.version:
        assert shape["type"] == "hash"
    elif [int(number) for number in re.findall(r"\d+", system.release)[:2]] >= [6, 13]:
        assert shape["type"] == "lpm_trie"


@pytest.mark.parametrize("fault", ["none", "old-trie"])
def test_a_full_table_is_reported_and_its_victims_recover_with_the_record_of_their_start(bare_lab,
                                                                                         fault):
    lab = bare_lab
    guard_with(lab, fault)
    lab.daemon.stop()
    pins.shrink("processes", 60)
    lab.daemon.start()
    lab.sync()
    control = apps.start(lab.granted)
    # So that the daemon has to find the dead by itself.
    pins.detach(*pins.copies("exit"))
    crowd = [apps.start(lab.stranger) for _ in range(60)]
    library = apps.plugin(apps.HOME / "mine.so", probe.USER)
    victim = apps.start(lab.granted).do("fork")
    unsound = apps.start(lab.granted, env={"LD_PRELOAD": str(library)})
    denied(lab, victim, "not-recorded", control=control)
    wait.until(lambda: warned(lab, "table of processes is full (limit 60)"), "the warning")

    for process in crowd:
        process.close()

    apps.soon_allowed(victim)
    wait.until(lambda: not warned(lab, "is full"), "the warning to go")
    denied(lab, unsound, "loader-variable")
    allowed(lab.granted)

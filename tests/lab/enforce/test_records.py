"""A process whose entry is missing or out of date gets no identity, and is told why.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

from pathlib import Path

import pytest

from lab import apps, faults, pins, probe, shell, wait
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


def test_the_table_has_room_for_all_the_processes_that_the_machine_allows(lab):
    apps.guard(lab)
    most = min(int(Path("/proc/sys/kernel", name).read_text())
               for name in ("threads-max", "pid_max"))
    assert pins.shape("processes")["max_entries"] == max(most, 32768)


def test_a_full_table_is_reported_and_its_victims_recover_with_the_entry_of_their_start(lab):
    apps.guard(lab)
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


def test_a_late_taint_that_finds_no_room_takes_the_identity_of_all_that_is_older(lab):
    """A shell under the name of Node.js, whose debugger this signal would open."""
    folder = apps.directory(lab)
    node = apps.write(folder / "node", Path("/bin/bash").read_bytes())
    tool = apps.write(folder / "tool", f"""#!{node}
        trap : USR1
        exec 3<>/dev/tcp/{HOST}/443 && kill -USR1 $$ && echo data >&3 && echo sent""")
    apps.guard(lab, tool={"exe": tool})
    leaks = lab.count(HOST, "tcp", 443, match="tcp flags & psh != 0")
    older = lab.granted.start()
    lab.daemon.stop()
    pins.fill("late_taints")

    assert shell.output(tool, user=probe.USER) == "sent"

    allowed(lab.granted)
    assert leaks.packets == 0
    lab.daemon.start()
    denied(lab, older, "memory-access")
    assert warned(lab, "all older ones lost their grants")

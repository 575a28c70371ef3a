"""A running process loses its identity when it comes to run someone else's code.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5

These need a kernel that takes fentry and LSM programs, and run with each kind of hook. They share a
scenario, as each is slow to set up under emulation.
"""

import contextlib
import itertools
from pathlib import Path

import pytest

from lab import apps, expect, faults, pins, probe, product, sealed, wait, work
from lab.apps import HOST, allowed
from lab.cgroups import Cgroup

STRICT = probe.Program("/usr/local/bin/strict")
TOLERANT = probe.Program("/usr/local/bin/tolerant")
LENDER = probe.Program("/usr/local/bin/lender")
SEALED = probe.Program("/usr/local/bin/sealed")
OTHER = probe.Program("/usr/local/bin/other")
MINE = apps.HOME / "mine.so"

# A hook of each kind, and what makes the daemon choose it. The lab has no securityfs of its own.
HOOKS = {"fentry": ("pr_access_0", ""),
         "LSM": ("pr_lsm_access", "; mount -t securityfs none /sys/kernel/security")}

ports = itertools.count(20500)


@pytest.fixture(scope="module", params=["fentry", "LSM"])
def lab(booted_lab, request):
    with booted_lab.scenario() as lab:
        for program in (STRICT, TOLERANT, LENDER, SEALED, OTHER):
            apps.actor(Path(program.path).name)
        apps.plugin(MINE, probe.USER)
        lab.daemon.start_after(faults.PRELOAD + HOOKS[request.param][1])
        apps.guard(lab, strict={"exe": STRICT}, tolerant={"exe": TOLERANT, "plugins": "yes"},
                   lender={"exe": LENDER, "children": "yes"}, job={"unit": "backup.service"},
                   sealed=sealed.app(SEALED), staging={"start": "shell"})
        assert (product.PINS / "links" / HOOKS[request.param][0]).exists()
        lab.corp.up()
        yield lab


@pytest.fixture(scope="module")
def leaks(lab):
    """Counts what the tests send only after an identity is lost: large packets, and new ports."""
    return [lab.count(HOST, "tcp", 443, match="meta length > 1000"),
            lab.count(HOST, "tcp", "20000-20999")]


def connected(process):
    """The process, holding a connection on which each echo is a large packet."""
    return process.do("open", host=HOST, port=443, size=1200)


def target(pid):
    """Names a process and the far end of its stack, which it does not use."""
    stack = next(line for line in Path(f"/proc/{pid}/maps").read_text().splitlines()
                 if line.endswith("[stack]"))
    return f"{pid}@{stack.partition('-')[0]}"


def assert_lost(lab, leaks, process, reason):
    """Neither a new connection nor the one from before gets anything through."""
    before, port = [counter.packets for counter in leaks], next(ports)
    assert process.reach(HOST, port) == "EPERM"
    process.send()
    allowed(lab.granted)
    assert [counter.packets for counter in leaks] == before
    assert wait.until(lambda: lab.log(port=port), "the audit record")[0]["reason"] == reason


def assert_kept(process):
    assert process.echo() == "ok"
    allowed(process)


def test_status_says_that_tamper_detection_is_in_force(lab):
    assert lab.status()["tamper_detection"] is True


@pytest.mark.parametrize("way", ["attach", "write-mem-file", "write-vm", "take-descriptor"])
def test_a_process_that_a_user_reaches_into_loses_its_identity_and_its_sockets(lab, leaks, way):
    victim, bystander = connected(STRICT.start()), connected(STRICT.start())
    OTHER.start().do(way, text=target(victim.pid))
    assert_lost(lab, leaks, victim, "memory-access")
    assert_kept(bystander)


def test_so_does_a_unit_a_child_and_an_app_that_allows_plugins(lab, leaks):
    for victim in (Cgroup(lab, "/system.slice/backup.service").start(OTHER), TOLERANT.start(),
                   LENDER.start().do("exec", text=OTHER)):
        connected(victim)
        OTHER.start().do("attach", text=target(victim.pid))
        assert_lost(lab, leaks, victim, "memory-access")


def test_so_does_a_sealed_app(lab, leaks):
    sealed.allow_all()
    victim = connected(sealed.start("sealed"))
    procs = Path("/sys/fs/cgroup/procroute").glob("*/cgroup.procs")
    OTHER.start().do("write-vm", text=target(int("".join(map(Path.read_text, procs)))))
    assert_lost(lab, leaks, victim, "memory-access")


def test_root_a_refused_attempt_a_look_and_its_own_crash_reporter_cost_it_nothing(lab):
    process = connected(STRICT.start())
    address = target(process.pid)
    OTHER.run_by("root").start().do("write-vm", text=address)
    assert OTHER.run_by(probe.OTHER_USER).start().ask("attach", text=address) == "EPERM"
    OTHER.start().do("map", text=f"/proc/{process.pid}/exe")
    process.do("attach-from-child", text=address)
    assert_kept(process)


@pytest.mark.parametrize("way, owner, mode", [
    ("load", probe.USER, 0o644), ("load", "root", 0o666), ("mprotect", probe.USER, 0o644)])
def test_a_process_that_maps_code_a_user_can_write_loses_its_identity_and_its_sockets(
        lab, leaks, way, owner, mode):
    library = apps.plugin("/usr/local/lib/loose.so", owner, mode)
    assert_lost(lab, leaks, connected(STRICT.start()).do(way, text=library), "untrusted-code")


def test_roots_code_and_a_users_data_cost_it_nothing(lab):
    library = apps.plugin("/usr/local/lib/sound.so")
    assert_kept(connected(STRICT.start()).do("load", text=library).do("map", text=MINE))


def test_a_jit_compilers_memory_is_no_file_but_a_library_loaded_from_it_is(lab, leaks):
    assert_kept(connected(STRICT.start()).do("jit", text=MINE))
    assert_lost(lab, leaks, connected(STRICT.start()).do("load-from-memory", text=MINE),
                "untrusted-code")


def test_any_library_path_is_judged_by_what_is_loaded_from_it(lab, leaks):
    # It is root's, but a user has chosen it.
    chosen = apps.plugin(apps.HOME / "chosen.so")
    with_path = {"env": {"LD_LIBRARY_PATH": f"/usr/local/cuda/lib64:{apps.HOME}:"}}
    process = connected(probe.Program(STRICT, **with_path).start())
    assert_kept(process.do("load", text="libm.so.6"))
    assert_lost(lab, leaks, process.do("load", text=chosen.name), "loader-variable")
    assert lab.log(pid=process.pid, variable="LD_LIBRARY_PATH")
    apps.denied(lab, probe.Program(TOLERANT, **with_path).start().do("load", text=MINE.name),
                "loader-variable")


def test_plugins_yes_lets_an_app_load_a_users_code(lab):
    process = connected(TOLERANT.start()).do("load", text=MINE)
    assert apps.has_mapped(process, MINE)
    assert_kept(process)


def test_a_program_is_not_blamed_for_what_ran_before_its_exec(lab):
    assert_kept(connected(OTHER.start().do("load", text=MINE).do("exec", text=STRICT)))


def test_late_taints_leave_their_map_and_stay_in_force(lab, leaks):
    victim, bystander = connected(STRICT.start()), connected(STRICT.start())
    OTHER.start().do("write-vm", text=target(victim.pid))
    builds = OTHER.start().do("set", text=f"LD_PRELOAD={MINE}")
    builds.tell("storm", text=STRICT, host=HOST, port=9, count=64)
    assert builds.answer(300) == "0"
    wait.until(lambda: pins.entries("late_taints") < 32, "the map to empty")
    assert_lost(lab, leaks, victim, "memory-access")
    assert_kept(bystander)


@contextlib.contextmanager
def skipped(hook):
    """The kernel counts every copy as skipped, and a user's program wakes the daemon."""
    with faults.switched_on(f"skipped-{hook}"):
        apps.start(OTHER)
        yield


def warned(lab, words):
    return any(words in text for text in lab.warnings())


@pytest.mark.parametrize("lab", ["fentry"], indirect=True)
def test_code_is_checked_again_when_every_copy_of_its_hook_was_skipped(lab, leaks):
    library = apps.plugin("/usr/local/lib/unseen.so")
    victim, bystander = connected(STRICT.start()), connected(STRICT.start())
    victim.do("load", text=library)
    # The hook saw a file of root's, which is as if it had not seen this one.
    library.chmod(0o666)
    with skipped("pr_mmap"):
        expect.becomes("EPERM", victim, HOST, 22)
    assert warned(lab, "checked again")
    assert_lost(lab, leaks, victim, "untrusted-code")
    assert_kept(bystander)


@pytest.mark.parametrize("lab", ["fentry"], indirect=True)
def test_users_grantees_lose_their_identity_when_every_copy_of_the_access_hook_was_skipped(
        lab, leaks):
    users, roots = connected(STRICT.start()), connected(STRICT.run_by("root").start())
    with skipped("pr_access"):
        wait.until(lambda: warned(lab, "skipped a tamper check"), "the warning")
    assert_lost(lab, leaks, users, "memory-access")
    assert_kept(roots)


def test_a_work_shell_outlasts_its_own_debuggers_and_code_but_none_from_outside(lab, leaks):
    work.allow_all()
    for program in (OTHER, STRICT):
        inside = work.start("staging", "--", program)
        inside.do("attach-from-child", text=f"{inside.pid}@0").do("load", text=MINE)
        allowed(connected(inside))
        OTHER.start().do("write-vm", text=target(inside.pid))
        assert_lost(lab, leaks, inside, "memory-access")
    allowed(work.inside("staging", "strace", "-f", "-o", "/dev/null", lab.granted),
            work.inside("staging", "bwrap", "--dev-bind", "/", "/", lab.stranger))

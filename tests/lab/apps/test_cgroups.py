"""Identity by unit and by cgroup, and how `user` and the other keys narrow one another.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import shutil

import pytest

from lab import apps, probe, shell
from lab.apps import HOST, allowed, denied
from lab.cgroups import Cgroup

pytestmark = pytest.mark.usefixtures("shared_daemon")

KINDS = pytest.mark.parametrize("key, value, path", [
    ("unit", "backup.service", "/system.slice/backup.service"),
    ("cgroup", "/jobs/nightly", "/jobs/nightly")], ids=["unit", "cgroup"])


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


@KINDS
@pytest.mark.own_daemon
def test_it_covers_what_already_runs_there_and_all_descendants(lab, key, value, path):
    early = Cgroup(lab, path).start(lab.stranger)
    apps.guard(lab, job={key: value})
    nested = Cgroup(lab, f"{path}/workers/1").start(lab.stranger)
    allowed(early, nested, early.do("fork").do("exec", text=probe.install("helper")))
    for elsewhere in (f"{path}2", path.rpartition("/")[0], f"/other{path}"):
        denied(lab, Cgroup(lab, elsewhere).start(lab.stranger), "no-identity", control=nested)


@KINDS
def test_it_holds_from_the_first_instruction_and_after_each_restart(lab, key, value, path):
    apps.guard(lab, job={key: value})
    # A daemon that cannot act cannot be what wins the race.
    lab.daemon.freeze()
    for _ in range(3):
        cgroup = Cgroup(lab, path)
        allowed(cgroup.start(lab.stranger))
        cgroup.remove()
    lab.daemon.thaw()
    denied(lab, lab.stranger, "no-identity")


def test_a_unit_is_found_in_any_slice_but_not_where_a_user_can_make_one(lab):
    apps.guard(lab, job={"unit": "backup"})
    real = Cgroup(lab, "/corp.slice/corp-jobs.slice/backup.service").start(lab.stranger)
    manager = "/user.slice/user-1000.slice/user@1000.service"
    for delegated in (manager, "/open.slice"):
        shutil.chown(Cgroup(lab, delegated).path, probe.USER)
    for path, maker in ((f"{manager}/system.slice/backup.service", probe.USER),
                        ("/open.slice/backup.service", probe.USER),
                        ("/corp.slice/container.scope/backup.service", None)):
        fake = Cgroup(lab, path, maker=maker).start(lab.stranger)
        denied(lab, fake, "no-identity", control=real)
        lab.daemon.stop()
        lab.daemon.start()
        lab.sync()
        denied(lab, fake, "no-identity", control=real)


def test_a_cgroup_that_a_user_can_enter_is_refused_and_the_message_says_why(lab):
    names = {"procs": "/jobs/procs", "parent": "/theirs/job", "session": "/user.slice"}
    cgroups = {name: Cgroup(lab, path) for name, path in names.items()}
    weak = {"procs": cgroups["procs"].path / "cgroup.procs",
            "parent": cgroups["parent"].path.parent}
    for path in weak.values():
        shutil.chown(path, probe.USER)
    apps.guard(lab, **{name: {"cgroup": path} for name, path in names.items()})
    for name, path in weak.items():
        assert f"entered by a user, who can write to {path};" in apps.problems(
            lab, f"app.{name}.cgroup")[0]
    assert "any program that a user starts" in apps.problems(lab, "app.session.cgroup")[0]
    for cgroup in cgroups.values():
        denied(lab, cgroup.start(lab.stranger), "no-identity")


def test_a_cgroup_loses_its_grant_when_it_is_handed_to_a_user(lab):
    cgroup = Cgroup(lab, "/jobs/nightly")
    apps.guard(lab, job={"cgroup": "/jobs/nightly"})
    process = cgroup.start(lab.stranger)
    allowed(process)
    shutil.chown(cgroup.path / "cgroup.procs", probe.USER)
    lab.sync()
    denied(lab, process, "no-identity")


def test_user_narrows_a_file_and_a_unit_by_name_or_by_group(lab):
    shell.run("groupadd", "--force", "--users", probe.OTHER_USER, "operators")
    tool = probe.install("tool")
    apps.guard(lab, tool={"exe": tool, "user": probe.USER},
               job={"unit": "backup.service", "user": "@operators"})
    for user in (probe.OTHER_USER, "root"):
        assert denied(lab, tool.run_by(user), "wrong-user", control=tool)["app"] == "tool"
    unit = Cgroup(lab, "/system.slice/backup.service")
    denied(lab, unit.start(lab.stranger), "wrong-user",
           control=unit.start(lab.stranger, probe.OTHER_USER))


def test_a_process_must_match_both_the_file_and_the_unit(lab):
    tool = probe.install("tool")
    apps.guard(lab, job={"exe": tool, "unit": "backup.service"})
    unit = Cgroup(lab, "/system.slice/backup.service")
    both = unit.start(tool)
    denied(lab, tool, "wrong-cgroup", control=both)
    denied(lab, unit.start(lab.stranger), "no-identity", control=both)


def test_a_process_has_the_grants_of_every_app_that_it_matches(lab):
    tool = probe.install("tool")
    apps.guard(lab, tool={"exe": tool, "allow": f"{HOST} tcp 22"},
               job={"unit": "backup.service", "allow": f"{HOST} tcp 80"})
    both = Cgroup(lab, "/system.slice/backup.service").start(tool)
    assert both.reach(HOST, 80) == "ok"
    denied(lab, both, "no-grant", control=both)


def test_a_member_that_was_once_traced_stays_without_the_grant_after_an_exec(lab):
    apps.guard(lab, job={"cgroup": "/jobs"})
    jobs = Cgroup(lab, "/jobs")
    traced = apps.write(apps.directory(lab) / "traced",
                        f'#!/bin/sh\nexec strace -DD -o /dev/null {lab.stranger} "$@"\n')
    # This tracer does not follow forks, so the child is free of it.
    child = jobs.start(traced).do("fork").do("exec", text=lab.stranger)
    denied(lab, child, "ptrace", control=jobs.start(lab.stranger))

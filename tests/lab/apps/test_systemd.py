"""The installed service, `unit` and sealed apps, with the real systemd as PID 1.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import re
from pathlib import Path

import pytest

from lab import apps, probe, sealed, service, systemd, wait, watched
from lab.apps import HOST, allowed, denied
from lab.systemd import systemctl

SERVICE = "procrouted.service"
LOG = service.LOGS / f"{SERVICE}.log"
WATCHED = f"""
[Service]
StandardOutput=append:{LOG}
ExecStopPost=/bin/echo result $SERVICE_RESULT $EXIT_CODE $EXIT_STATUS
"""


@pytest.fixture(scope="session")
def booted_lab(pytestconfig):
    lab = systemd.boot(pytestconfig)
    systemd.add_unit(SERVICE, Path("/usr/lib/systemd/system", SERVICE).read_text() + WATCHED)
    return lab


def finish_service():
    systemctl("stop", SERVICE)
    text = LOG.read_text()
    LOG.unlink()
    results = set(re.findall("^result (.*)", text, re.MULTILINE))
    assert (results, watched.complaints(text)) == ({"success exited 0"}, []), text


@pytest.fixture
def lab(bare_lab):
    systemctl("start", SERVICE)
    bare_lab.defer(finish_service)
    bare_lab.corp.up()
    return bare_lab


def test_the_installed_service_enforces_and_so_does_the_kernel_once_it_has_stopped(lab):
    apps.guard(lab)
    denied(lab, lab.stranger, "no-identity")
    assert lab.warnings() == []
    systemctl("stop", SERVICE)
    arrivals = lab.count(HOST, port=443)
    assert lab.stranger.reach(HOST, 443) == "EPERM"
    allowed(lab.granted)
    assert arrivals.packets == 0


def test_a_unit_has_its_grant_from_its_first_instruction_and_after_each_restart(lab):
    def run(unit):
        systemctl("restart", unit)
        return Path(f"/tmp/{unit}").read_text().split()

    reach = f"{lab.stranger} reach host={HOST} port=443"
    for unit in ("backup.service", "other.service"):
        systemd.add_unit(unit, f"[Service]\nType=oneshot\nRemainAfterExit=yes\nUser={probe.USER}\n"
                               f"ExecStart={reach}\nExecStart=sh -c '{reach} | cat'\n"
                               "StandardOutput=append:/tmp/%n\n")
    apps.guard(lab, backup={"unit": "backup.service"})
    arrivals = lab.count(HOST, port=443)
    assert run("other.service") == ["EPERM"] * 2
    allowed(lab.granted)
    assert arrivals.packets == 0

    # A daemon that cannot act cannot be what wins the race.
    systemctl("kill", "--signal=STOP", SERVICE)
    for runs in (1, 2, 3):
        assert run("backup.service") == ["ok"] * 2 * runs


def test_a_sealed_app_is_free_of_the_daemons_confinement_and_outlives_its_restart(lab):
    def confinement(pid):
        return [line for line in Path(f"/proc/{pid}/status").read_text().splitlines()
                if line.startswith(("NoNewPrivs:", "Seccomp:", "CapBnd:"))]

    sealed.allow_all()
    tool = probe.install("tool")
    apps.guard(lab, tool=sealed.app(tool), shell=sealed.app("/bin/sh"))
    command = probe.Process(*sealed.RUN, "shell", "--", "-c", "echo $$; read _; exit 7",
                            user=probe.USER, start_new_session=True)
    assert confinement(command.answer()) == confinement(1) != confinement(systemd.main_pid(SERVICE))

    instance = sealed.start("tool")
    systemctl("restart", SERVICE)
    lab.sync()
    denied(lab, tool, "not-sealed", control=instance)
    command.tell("end")
    assert command.popen.wait(wait.scaled(20)) == 7
    instance.close()
    wait.until(lambda: not systemctl("list-units", "--all", "--no-legend", "procroute-run-*"),
               "the transient units to go")

"""Exceptions: `except` in a grant, and a second app for one user or for a time.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, 10.0.0.6, fd10::5; dnsmasq on 10.0.0.53

tests/unit/test-except.c and test-allow.c have the tables.
"""

import json
import os
import pty

import pytest

from lab import apps, clock, expect, gateway, names, nm, probe, shell, signing
from lab.apps import HOST
from lab.world import POLICY

pytestmark = pytest.mark.usefixtures("shared_daemon")

PAYROLL = "10.0.0.6"


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 443])


def test_except_trims_its_own_grant_and_cuts_what_it_comes_to_hold(lab):
    policy = lab.guard("vpn tcp 22 except @prod", {"set.prod": "fd10::5"})
    lab.corp.up()
    control = (lab.granted, HOST, 22)
    expect.refused(lab, lab.granted, "fd10::5", 22, control=control)
    session = lab.granted.open(PAYROLL, 22)
    assert session.echo() == "ok"

    policy.set({"set.prod": PAYROLL})
    assert session.ask("receive", seconds=20) == "ECONNABORTED"
    expect.refused(lab, lab.granted, PAYROLL, 22, control=(lab.granted, "fd10::5", 22))
    answer = json.loads(lab.procroute("explain", "--json", lab.granted, f"{PAYROLL}:22",
                                      check=False).stdout)
    assert answer["note"].endswith(f"on purpose: vpn tcp 22 except {PAYROLL}")

    # A name could not be kept out, so the grant opens nothing.
    policy.set({"set.prod": f"{PAYROLL}; db.corp.example", "allow.everyone": f"{HOST} tcp 443"})
    lab.sync()
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))

    policy.set({"set.prod": PAYROLL})
    lab.procroute("allow", "Corp", "granted", f"{PAYROLL}:22")
    expect.allowed(lab.granted, PAYROLL, 22)


def test_a_grant_for_one_user_leaves_the_others_theirs(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    bobs = lab.granted.run_by(probe.OTHER_USER)
    session = bobs.open(HOST, 22)
    lab.procroute("allow", "--user", probe.USER, "Corp", "granted", f"{PAYROLL}:22")
    expect.allowed(lab.granted, PAYROLL, 22)
    expect.allowed(lab.granted, HOST, 22)
    expect.refused(lab, bobs, PAYROLL, 22, control=(bobs, HOST, 22))
    assert session.echo() == "ok"


def test_an_app_whose_grants_have_ended_is_no_longer_served_as_a_granted_one(lab):
    timed = probe.install("timed")
    policy = apps.guard(lab, timed={"exe": timed, "allow": f"{HOST} {clock.until(clock.HOUR)}"})
    lab.granted.serve(7070)
    expect.allowed(timed, "127.0.0.1", 7070)
    policy.set({"app.timed.allow": f"{HOST} {clock.until(3)}"})
    expect.becomes("EPERM", timed, "127.0.0.1", 7070)
    expect.allowed(lab.granted, "127.0.0.1", 7070)


@pytest.mark.own_daemon
def test_try_and_requests_name_the_host_that_was_looked_up(lab):
    names.use_resolvers(lab, "10.0.0.53")
    names.dnsmasq(lab, "corp", "10.0.0.53", f"--host-record=pay.corp.example,{PAYROLL}",
                  "--local-ttl=60", netns=gateway.NETNS)
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.sync()
    assert names.resolve("pay.corp.example") == PAYROLL
    words = ("try", "Corp", "--", lab.granted, "reach", "port=22", f"host={PAYROLL}")
    said = lab.procroute(*words, user=probe.USER, check=False).stdout
    assert f"{lab.granted} → pay.corp.example tcp 22: no-grant" in said
    cure = f"procroute allow '{POLICY}' granted pay.corp.example tcp 22"
    assert cure in said
    shell.run("sh", "-c", cure)
    expect.allowed(lab.granted, PAYROLL, 22)

    authority = signing.Authority().install()
    nm.find(POLICY).delete()
    keys = {"guard": "Corp", "contact": "mailto:it@corp.example"}
    lab.procroute("apply", "/dev/stdin", input=authority.sign("Fleet", keys, 1))
    assert names.resolve("pay.corp.example") == PAYROLL
    for command in (words, ("explain", lab.granted, f"{PAYROLL}:22")):
        said = lab.procroute(*command, user=probe.USER, check=False).stdout
        assert "Destination%3A%20pay.corp.example%20tcp%2022" in said


def test_check_fails_for_a_file_that_its_user_can_replace(lab):
    tool = probe.install("tool", apps.directory(lab, apps.HOME, probe.USER))
    policy = apps.guard(lab, tool={"exe": tool}, absent={"exe": "/opt/not/installed"})
    result = lab.procroute("status", "--check", check=False)
    assert result.returncode == 1 and "app.tool.exe" in result.stdout
    assert "app.absent" not in result.stdout
    policy.set({"app.tool.sha256": apps.digest(tool)})
    lab.procroute("status", "--check")


def test_a_person_is_offered_a_work_browser_and_a_script_gets_what_it_asks_for(lab):
    def answer(typed, *words, **options):
        keyboard, line = pty.openpty()
        try:
            os.write(keyboard, typed)
            lab.procroute("allow", "Corp", *words, HOST, stdin=line, stderr=line, input=None,
                          **options)
        finally:
            os.close(line)
            os.close(keyboard)
        return {key: value for key, value in nm.find(POLICY).data.items()
                if key.endswith((".start", ".devices", ".share"))}

    apps.guard(lab)
    browser = probe.install("surf")
    entry = apps.write("/usr/share/applications/surf.desktop",
                       f"[Desktop Entry]\nType=Application\nName=Surf\nExec={browser} %u\n"
                       "Categories=Network;WebBrowser;\n", mode=0o644)
    lab.defer(entry.unlink)
    assert answer(b"\x04", browser, check=False) == {}
    assert "app.surf.exe" not in nm.find(POLICY).data
    lab.procroute("allow", "Corp", browser, HOST)
    assert answer(b"what\nn\n", "surf") == answer(b"", lab.stranger) == {}
    assert answer(b"\n", "surf") == answer(b"\n", browser) == {
        "app.surf-isolated.start": "isolated", "app.surf-isolated.share": "~/Downloads/Work",
        "app.surf-isolated.devices": "security-key; smart-card; camera"}
    lab.procroute("revoke", "Corp", "surf")
    lab.procroute("revoke", "Corp", "surf-isolated")
    lab.procroute("allow", "--isolate", "Corp", browser, HOST)
    assert answer(b"", browser).keys() == {"app.surf.start", "app.surf.devices"}

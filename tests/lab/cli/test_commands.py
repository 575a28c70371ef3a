"""The procroute command, but for log.

    laptop  eth0 ─────── wan   gw
            tun0 ═══════ tun0      10.0.0.0/24, 10.250.0.0/16, fd10::/48
"""

import json
import re
from pathlib import Path

from lab import expect, nm, probe, product, sealed, terminal, wait
from lab.product import procroute
from lab.world import POLICY

HOST = "10.0.0.5"


def write_policy_file(keys):
    path = Path("/tmp/policy.nmconnection")
    path.write_text(nm.policy_keyfile("Draft", keys))
    return path


def assert_off(lab):
    wait.until(lambda: not product.attached_programs(), "the programs to detach")
    assert [path for path in product.PINS.rglob("*") if not path.is_dir()] == []
    expect.allowed(lab.stranger, HOST, 22)


def test_status_describes_the_policy_to_scripts_and_to_people(lab):
    assert lab.status()["policies"] == []
    policy = lab.guard(f"{HOST} tcp 22", {"app.granted.accept": "10.0.0.6 tcp 4000"})
    waiting = lab.policy_status()
    assert (waiting["state"], waiting["tunnels"], waiting["internal"]) == ("waiting", [], [])
    assert procroute("status").stdout.startswith(f"{POLICY}: waiting for Corp to connect\n")

    lab.corp.up()
    status = lab.status(user=probe.USER)

    assert (status["enforcing"], status["audit"]["lost"], lab.warnings()) == (True, 0, [])
    (entry,) = status["policies"]
    assert entry.items() >= {"name": POLICY, "uuid": policy.uuid, "mode": "enforce",
                             "state": "guarding", "tunnels": [lab.tunnel], "problems": []}.items()
    assert set(entry["internal"]) >= {"10.0.0.0/24", "10.250.0.0/16", "10.8.0.0/24", "fd10::/48"}
    (app,) = entry["apps"]
    assert (app["name"], app["exe"], app["active"]) == ("granted", [lab.granted.path], True)
    assert re.fullmatch(r"10\.0\.0\.5(/32)? tcp 22", *app["allow"])
    assert re.fullmatch(r"10\.0\.0\.6(/32)? tcp 4000", *app["accept"])
    shown = terminal.output("procroute", "status", user=probe.USER)
    for fact in (POLICY, "guarding Corp", lab.tunnel, "10.250.0.0/16", "granted", "tcp 22",
                 "programs without a grant are blocked"):
        assert fact in shown
    assert "epoch" not in shown


def test_allow_creates_a_policy_and_returns_once_it_is_enforced(lab):
    lab.corp.up()
    procroute("allow", "Corp", lab.granted, "10.0.0.0/24", "tcp", "22")
    expect.only_granted_gets_in(lab)

    procroute("allow", "Corp", lab.granted, "fd10::/48 tcp https")
    expect.only_granted_gets_in(lab, "fd10::5", 443)
    expect.only_granted_gets_in(lab)
    (entry,) = lab.status()["policies"]
    assert [app["name"] for app in entry["apps"]] == ["granted"]
    assert any(entry["uuid"] in path.read_text() for path in nm.KEYFILES.iterdir())


def test_allow_keeps_apart_two_programs_with_one_file_name(lab):
    namesake = probe.install("granted", "/usr/local/sbin")
    lab.corp.up()
    procroute("allow", "Corp", lab.granted, HOST, "tcp", "22")
    procroute("allow", "Corp", namesake, HOST, "tcp", "443")
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
    expect.refused(lab, namesake, HOST, 80, control=(namesake, HOST, 443))
    assert namesake.reach(HOST, 22) == "EPERM"


def test_revoke_takes_away_one_grant_or_the_whole_app(lab):
    policy = lab.guard(f"{HOST} tcp 22; {HOST} tcp 443", {"allow.everyone": "10.0.0.6 tcp 80"})
    lab.corp.up()
    procroute("revoke", POLICY, "granted", HOST, "tcp", "443")
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))

    procroute("revoke", policy.uuid, "granted")
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, "10.0.0.6", 80))
    assert lab.policy_status()["apps"] == []


def test_a_refused_edit_names_its_cause_and_changes_nothing(lab):
    policy = lab.guard(f"{HOST} tcp 22")
    before = policy.get("vpn.data")
    for culprit, *arguments in (
        ("10.0.0.0/33", "allow", "Corp", lab.granted, "10.0.0.0/33"),
        ("70000", "allow", "Corp", lab.granted, HOST, "tcp", "70000"),
        ("/usr/bin/absent", "allow", "Corp", "/usr/bin/absent", HOST),
        ("/tmp/loose", "allow", "Corp", probe.install("loose", "/tmp"), HOST),
        ("Nowhere", "allow", "Nowhere", lab.granted, HOST),
        ("nobody", "revoke", "Corp", "nobody"),
        ("10.0.0.6", "revoke", "Corp", "granted", "10.0.0.6"),
    ):
        result = procroute(*arguments, check=False)
        assert result.returncode in (1, 2), arguments
        assert culprit in result.stderr
    # Only the profiles tell that these lack an operand.
    for arguments in (("allow", "Corp", lab.granted), ("revoke", "Corp")):
        result = procroute(*arguments, check=False)
        assert (result.returncode, bool(result.stderr)) == (2, True), arguments
    assert policy.get("vpn.data") == before


def test_an_ambiguous_profile_exits_2_and_lists_the_choices(lab):
    for name in ("First", "Second"):
        lab.policy({"guard": "Corp"}, name=name)
    result = procroute("allow", "Corp", lab.granted, HOST, check=False)
    assert result.returncode == 2
    assert "First" in result.stderr and "Second" in result.stderr


def test_a_user_can_look_but_not_change(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    for arguments in (("status",), ("sync",), ("log",), ("check", POLICY)):
        procroute(*arguments, user=probe.USER)
    for arguments in (("allow", "Corp", lab.stranger, "vpn"), ("revoke", "Corp", "granted"),
                      ("off",), ("on",)):
        result = procroute(*arguments, user=probe.USER, check=False)
        assert (result.returncode, bool(result.stderr)) == (1, True), arguments
    lab.sync()
    expect.only_granted_gets_in(lab)


def test_polkit_decides_who_may_look(lab):
    sealed.set_rule('if (subject.user == "bob") return "no";', f"{product.BUS_NAME}.inspect")
    lab.defer(sealed.set_rule)
    for command in ("status", "sync", "log"):
        assert procroute(command, user="bob", check=False).returncode == 1
        assert procroute(command, user="alice", check=False).returncode == 0


def test_check_reads_a_file_with_no_root_no_daemon_and_no_bus(bare_lab):
    def check(*arguments):
        return procroute("check", *arguments, user=probe.USER, check=False,
                         env={"DBUS_SYSTEM_BUS_ADDRESS": "unix:path=/run/lab/no-bus"})

    path = write_policy_file({"GUARD": "Corp", "app.a.exe": bare_lab.granted,
                              "app.a.allow": " 10.0.0.0/24   TCP ssh,https "})
    result = check(path)
    assert result.returncode == 0
    assert "app.a.allow=10.0.0.0/24 tcp 22 443" in result.stdout.splitlines()
    report = json.loads(check("--json", path).stdout)
    assert (report["name"], report["valid"], report["problems"]) == ("Draft", True, [])
    assert report["policy"]["guard"] == "Corp"
    assert json.loads(check("--json", write_policy_file(report["policy"])).stdout) == report

    result = check("--json", write_policy_file({"protect": "10.0.0.0/33"}))
    report = json.loads(result.stdout)
    assert (result.returncode, report["valid"]) == (1, False)
    assert report["problems"][0].startswith("protect: “10.0.0.0/33” ")


def test_off_removes_everything_until_on(lab):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    procroute("off")
    assert_off(lab)

    policy.set({"dns": "none"})
    lab.daemon.stop()
    lab.daemon.start()
    procroute("sync", check=False)
    assert_off(lab)
    assert lab.status()["enforcing"] is False
    assert procroute("status").stdout.startswith(f"{POLICY}: ignored while enforcement is off\n")

    assert procroute("on").stdout == f"Enforcement is on.\n{POLICY}: guarding Corp\n"
    expect.only_granted_gets_in(lab)
    assert lab.status()["enforcing"] is True


def test_on_says_when_nothing_is_blocked_after_all(lab):
    procroute("off")
    assert procroute("on").stdout.startswith("No policy is saved, so nothing is enforced.")
    lab.guard(f"{HOST} tcp 22", {"mode": "observe"})
    lab.corp.up()
    assert procroute("on").stdout.endswith(f"{POLICY}: guarding Corp, in observe mode\n")


def test_off_works_without_the_daemon_and_ends_at_a_reboot(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.daemon.kill()
    expect.only_granted_gets_in(lab)
    procroute("off")
    assert_off(lab)

    lab.daemon.power_off()
    lab.daemon.start()
    lab.sync()
    expect.only_granted_gets_in(lab)

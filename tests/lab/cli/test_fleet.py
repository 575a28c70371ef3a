"""Seeing that a policy holds: `status --check`, and the journal's events."""

import json
import os
import re
from pathlib import Path

from lab import expect, nm, wait
from lab.journal import Journal
from lab.signing import Authority

TOP = Path(__file__).parents[3]


def shortfall(lab):
    result = lab.procroute("status", "--check", check=False)
    assert result.returncode == ("problem: " in result.stdout), result
    return result.stdout if result.returncode else ""


def apply(lab, text):
    lab.procroute("apply", "/dev/stdin", input=text)


def test_check_fails_unless_every_policy_is_in_force_as_written(lab):
    assert "no policy is in force" in shortfall(lab)
    keys = {"guard": "Corp", "app.a.exe": "/opt/not/installed", "app.a.allow": "vpn"}
    policy = lab.policy(keys)
    assert not shortfall(lab)
    for key, value, said in (("guard", "Crop", "“Crop” names no VPN"),
                             ("app.a.allow", "vpn tcp 99999", "app.a.allow")):
        policy.set({key: value})
        assert said in shortfall(lab)
        policy.set(keys)
    lab.procroute("off")
    assert "switched off" in shortfall(lab)
    lab.procroute("on")

    authority = Authority().install()
    assert "signature: is missing" in shortfall(lab)
    policy.delete()
    apply(lab, authority.sign("Fleet", keys, 2))
    apply(lab, authority.sign("Old", keys, 2, "--retire", uuid=policy.uuid))
    nm.add_vpn("Home", "openvpn", {"remote": "home.example"})
    assert not shortfall(lab) and lab.status()["waiting"]
    lab.corp.set({"remote": "elsewhere.example"})
    assert "procroute trust Corp" in shortfall(lab)
    lab.procroute("trust", "Corp")
    nm.find("Fleet").set({"allow.everyone": "vpn"})
    assert "serial 2 stays in force" in shortfall(lab)


def test_each_change_is_an_event_that_says_what_is_enforced(bare_lab):
    lab, journal, seen = bare_lab, Journal(), []
    lab.defer(journal.close)
    documented = dict(re.findall(r"\| `(\w+)` \| `([0-9a-f]{32})`",
                                 (TOP / "docs/fleet.md").read_text()))

    def expect_event(name, /, **fields):
        def fresh():
            entries = [dict(entry) for entry in journal.entries(PROCROUTE_EVENT=name)]
            return entries[seen.count(name):]

        (entry,) = wait.until(fresh, f"the event {name}")
        seen.append(name)
        assert entry["MESSAGE_ID"] == documented[name]
        assert {key: entry["PROCROUTE_" + key.upper()] for key in fields} == fields

    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, {"guard": "Corp", "serial": "7"})
    journal.start_daemon(lab.daemon)
    expect_event("start", enforcing="yes", policies="'Corp apps' serial=7 mode=enforce signed=no")
    for command, enforcing in (("off", "no"), ("on", "yes")):
        lab.procroute(command)
        expect_event(command, enforcing=enforcing)
    lab.procroute("lock")
    expect_event("accepted", serial="8", uuid=policy.uuid)
    expect_event("lock", lock="local")
    lab.procroute("trust", "Corp")
    expect_event("trust", name="Corp")
    policy.set({"mode": "observe"})
    expect_event("refused", policies="'Corp apps' serial=8 mode=enforce signed=local")
    policy.delete()
    lab.procroute("unlock")
    expect_event("unlock", lock="none")
    expect_event("removed", name="Corp apps", enforcing="no", policies="")


def test_the_status_record_follows_each_change_and_fault(bare_lab):
    def records():
        return [dict(entry) for entry in journal.entries(PROCROUTE_EVENT="status")]

    def fleet(condition):
        def machine():
            log = "".join(json.dumps(entry) + "\n" for entry in records())
            said = lab.procroute("status", "--fleet", "--json", "-", input=log).stdout
            return [entry for entry in json.loads(said)["machines"] if log and condition(entry)]

        return wait.until(machine, "the status record")[0]

    lab, journal = bare_lab, Journal()
    lab.defer(journal.close)
    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, {"guard": "Corp", "serial": "7"})
    journal.start_daemon(lab.daemon)
    machine = fleet(lambda entry: entry["enforcing"] and not entry["faults"])
    assert (machine["name"], machine["silent"]) == (os.uname().nodename, False)
    assert machine["policies"] == [
        {"name": "Corp apps", "serial": 7, "mode": "enforce", "signed": "no"}]
    assert records()[0]["MESSAGE_ID"] in (TOP / "docs/fleet.md").read_text()

    policy.set({"guard": "Corp; Crop", "allow.everyone": "vpn tcp 99999"})
    faults = fleet(lambda entry: len(entry["faults"]) == 2)["faults"]
    assert shortfall(lab) == "".join(f"problem: {fault}\n" for fault in faults)
    policy.set({"guard": "Corp", "allow.everyone": "vpn tcp 9", "serial": "8"})
    assert fleet(lambda entry: not entry["faults"])["policies"][0]["serial"] == 8
    told = [(entry["MESSAGE"], entry["PROCROUTE_FAULTS"]) for entry in records()]
    assert all(before != after for before, after in zip(told, told[1:]))


def test_a_second_enforced_prefix_leaves_the_first_enforced(lab):
    lab.procroute("observe", "Corp")
    lab.corp.up()
    for prefix in ("10.250.0.0/16", "fd10::/48"):
        lab.procroute("enforce", "Corp", prefix)
    for host in ("10.250.0.5", "fd10::5"):
        expect.refused(lab, lab.stranger, host, 22, (lab.stranger, "10.0.0.5", 443))

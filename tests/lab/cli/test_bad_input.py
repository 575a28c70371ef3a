"""A fault in a policy narrows it, and the message says what to change.

    laptop  eth0 ─────── wan   gw: 172.30.0.5
            tun0 ═══════ tun0      10.0.0.5, 10.250.0.5
"""

import re

import pytest

from lab import expect, probe
from lab.world import POLICY

HOST = "10.0.0.5"


def problem_about(problems, key, value):
    """The problem that reads KEY: “VALUE” what is wrong; the fix."""
    form = re.compile(rf"{re.escape(key)}: “[^”]*{re.escape(value)}[^”]*” .+; .+")
    found = [problem for problem in problems if form.search(problem)]
    assert found, f"nothing names {key}, {value} and a fix in {problems}"
    return found[0]


def reported(lab, key, value):
    """Asserts that status and check both report the fault, and returns the message."""
    check = lab.procroute("check", POLICY, check=False)
    assert check.returncode == 1
    problem_about(check.stderr.splitlines(), key, value)
    assert value in lab.procroute("status", check=False).stdout
    return problem_about(lab.policy_status()["problems"], key, value)


@pytest.mark.parametrize("key, value, culprit", [
    ("app.bad.allow", f"{HOST} tcp 443; 10.0.0.0/33", "10.0.0.0/33"),
    ("app.bad.allow", f"{HOST} tcp 443 70000", "70000"),
    ("app.bad.allow", f"{HOST} tcp 443 900-80", "900-80"),
    ("app.bad.allow", f"{HOST} tcp 443; 10.0.0.5/24", "10.0.0.5/24"),
    ("app.bad.colour", "mauve", "mauve"),
    ("app.bad.exe", "/usr/local/bin/absent", "/usr/local/bin/absent"),
], ids=["prefix", "port", "range", "host bits", "unknown key", "missing file"])
def test_a_fault_voids_its_own_app_and_is_explained(lab, key, value, culprit):
    bad = probe.install("bad")
    lab.guard(f"{HOST} tcp 22",
              {"app.bad.exe": bad, "app.bad.allow": f"{HOST} tcp 443", key: value})
    lab.corp.up()

    reported(lab, key, culprit)
    expect.refused(lab, bad, HOST, 443, control=(lab.granted, HOST, 22))
    assert {app["name"]: app["active"] for app in lab.policy_status()["apps"]} == {
        "bad": False, "granted": True}


def test_an_address_with_host_bits_is_offered_both_readings(lab):
    lab.guard("10.0.0.5/24 tcp 22")
    fix = reported(lab, "app.granted.allow", "10.0.0.5/24").split("”", 1)[1]
    assert "ambiguous" in fix
    assert "10.0.0.0/24" in fix
    assert re.search(r"10\.0\.0\.5(/32|[^/]|$)", fix)


def test_a_guard_that_names_nothing_is_explained_and_other_policies_work(lab):
    lab.policy({"guard": "Nowhere", "allow.everyone": "vpn"})
    lab.policy({"guard": "Corp", "app.granted.exe": lab.granted, "app.granted.allow": "vpn"},
               name="Good")
    lab.corp.up()
    reported(lab, "guard", "Nowhere")
    expect.only_granted_gets_in(lab)


@pytest.mark.parametrize("good, key, bad, host", [
    ({}, "guard", "Nowhere", HOST),
    ({"protect": "172.30.0.0/16"}, "protect", "172.30.0.0/33", "172.30.0.5"),
    ({"mode": "observe", "enforce": "10.0.0.0/24"}, "enforce", "10.0.0.0/33", HOST),
], ids=["guard", "protect", "enforce"])
def test_a_bad_value_keeps_the_last_good_one(lab, good, key, bad, host):
    policy = lab.guard("vpn tcp 22", good)
    lab.corp.up()
    policy.set({key: bad})
    lab.sync()
    reported(lab, key, bad)
    expect.only_granted_gets_in(lab, host)

    lab.daemon.power_off()
    lab.daemon.start()
    lab.sync()
    expect.only_granted_gets_in(lab, host)


def test_an_unreadable_mode_means_enforce(lab):
    policy = lab.guard(f"{HOST} tcp 22", {"mode": "observe"})
    lab.corp.up()
    expect.allowed(lab.stranger, HOST, 22)
    policy.set({"mode": "obsreve"})
    lab.sync()
    reported(lab, "mode", "obsreve")
    expect.only_granted_gets_in(lab)
    assert lab.policy_status()["mode"] == "enforce"

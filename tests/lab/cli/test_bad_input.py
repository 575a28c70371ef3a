"""A fault in a policy narrows it, and the message says what to change.

    laptop  eth0 ─────── wan   gw: 172.30.0.5
            tun0 ═══════ tun0      10.0.0.5, 10.250.0.5
"""

import re

import pytest

from lab import expect, probe
from lab.checks import app_keys
from lab.world import POLICY

HOST = "10.0.0.5"


def problem_about(problems, key, value):
    """Asserts that one reads KEY: “VALUE” what is wrong; the fix."""
    form = re.compile(rf"{re.escape(key)}: “[^”]*{re.escape(value)}[^”]*” .+; .+")
    assert any(map(form.search, problems)), f"nothing names {key}, {value} and a fix in {problems}"


def reported(lab, key, value):
    """Asserts that status and check both report the fault."""
    check = lab.procroute("check", POLICY, check=False)
    assert check.returncode == 1
    problem_about(check.stderr.splitlines(), key, value)
    assert value in lab.procroute("status", check=False).stdout
    problem_about(lab.policy_status()["problems"], key, value)


# An app's name, and its faulty key, the value, and the part of it that is at fault.
FAULTS = {
    "prefix": ("allow", f"{HOST} tcp 443; 10.0.0.0/33", "10.0.0.0/33"),
    "port": ("allow", f"{HOST} tcp 443 70000", "70000"),
    "range": ("allow", f"{HOST} tcp 443 900-80", "900-80"),
    "host-bits": ("allow", f"{HOST} tcp 443; 10.0.0.5/24", "10.0.0.5/24"),
    "unknown-key": ("colour", "mauve", "mauve"),
    "missing-file": ("exe", "/usr/local/bin/absent", "/usr/local/bin/absent"),
}


def test_a_fault_voids_its_own_app_and_is_explained(lab):
    programs, keys = {name: probe.install(name) for name in FAULTS}, {}
    for name, (key, value, _) in FAULTS.items():
        keys |= {**app_keys(programs[name], f"{HOST} tcp 443", name), f"app.{name}.{key}": value}
    lab.guard(f"{HOST} tcp 22", keys)
    lab.corp.up()
    for name, (key, _, culprit) in FAULTS.items():
        reported(lab, f"app.{name}.{key}", culprit)
        expect.refused(lab, programs[name], HOST, 443, control=(lab.granted, HOST, 22))
    assert {app["name"]: app["active"] for app in lab.policy_status()["apps"]} == {
        **dict.fromkeys(FAULTS, False), "granted": True}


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

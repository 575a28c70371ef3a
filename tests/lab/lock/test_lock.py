"""`procroute lock` on one laptop, whose user may edit profiles without a password."""

import os
import stat
from pathlib import Path

import pytest

from lab import apps, expect, nm, probe, sealed, servers, shell
from lab.world import POLICY

SIGN = "org.freedesktop.ProcRoute1.sign"


@pytest.fixture
def policy(lab):
    apps.write(Path("/etc/polkit-1/rules.d/00-desktop.rules"), f"""
        polkit.addAdminRule(function () {{ return ["unix-user:{probe.OTHER_USER}"]; }});
        polkit.addRule(function (action) {{
            if (action.id.indexOf("org.freedesktop.NetworkManager.") == 0) return polkit.Result.YES;
        }});""", mode=0o644)
    sealed.set_rule(action=SIGN)
    policy = lab.guard("10.0.0.5 tcp 22")
    lab.corp.up()
    stream = lab.granted.open("10.0.0.5", 22)
    lab.procroute("lock")
    assert stream.echo() == "ok"
    return policy


def test_a_bare_edit_waits_for_root_to_sign_it(lab, policy):
    assert stat.S_IMODE(os.stat("/etc/procroute/local.key").st_mode) == 0o600
    assert (lab.status()["lock"], lab.policy_status()["signed"]) == ("local", "local")
    nm.nmcli("connection", "modify", policy.uuid, "+vpn.data", "allow.everyone=vpn",
             user=probe.USER)
    lab.procroute("lock")
    expect.only_granted_gets_in(lab)
    assert "not in force: +allow.everyone=vpn" in lab.procroute("status").stdout

    # Nor does it ride along with someone else's edit.
    assert "nobody has signed" in lab.procroute("revoke", "Corp", "granted", check=False).stderr
    assert lab.procroute("sign", POLICY, user=probe.USER, start_new_session=True,
                         check=False).returncode == 1
    expect.only_granted_gets_in(lab)

    assert "+allow.everyone=vpn" in lab.procroute("sign", POLICY).stdout
    expect.allowed(lab.stranger, "10.0.0.5", 22)


def test_allow_takes_an_administrators_password_and_shows_the_change(lab, policy):
    servers.set_password(probe.OTHER_USER)
    before = policy.get("vpn.data")
    command = ("procroute", "allow", "Corp", lab.stranger, "10.0.0.5 tcp 22")
    assert shell.run(*command, user=probe.USER, start_new_session=True, check=False).returncode == 1
    assert policy.get("vpn.data") == before
    expect.only_granted_gets_in(lab)

    terminal = sealed.Terminal(lab, *command)
    terminal.expect("+app.stranger.allow=10.0.0.5 tcp 22").expect("Password")
    assert terminal.type_secret(servers.PASSWORD).wait() == 0
    expect.allowed(lab.stranger, "10.0.0.5", 22)

    lab.procroute("revoke", "Corp", "stranger")
    expect.only_granted_gets_in(lab)
    assert lab.policy_status()["serial"] == 3


def test_a_deleted_policy_stays_until_the_machine_is_unlocked(lab, policy):
    nm.nmcli("connection", "delete", policy.uuid, user=probe.USER)
    lab.sync()
    expect.only_granted_gets_in(lab)
    assert lab.procroute("unlock", user=probe.USER, check=False).returncode == 1
    lab.procroute("unlock")
    expect.allowed(lab.stranger, "10.0.0.5", 22)
    assert not Path("/etc/procroute/local.key").exists()

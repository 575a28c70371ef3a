"""A fleet's signed policy stays in force, whatever is done to its profile.

The signed policy gives `granted` port 22. The edits try to let `stranger` in.
"""

from pathlib import Path

import pytest

from lab import api, expect, nm, probe, product
from lab.checks import app_keys
from lab.signing import UUID, Authority
from lab.world import POLICY

ACCEPTED = product.STATE / "accepted"


class Fleet:
    def __init__(self, lab):
        self.lab = lab
        self.authority = Authority().install()
        self.keys = {"guard": "Corp", **app_keys(lab.granted, "10.0.0.5 tcp 22")}
        self.generous = {**self.keys, "allow.everyone": "vpn"}
        self.profile = nm.Profile(UUID)

    def push(self, text, file="corp"):
        nm.nmcli("connection", "load", nm.write_keyfile(file, text))
        self.lab.sync()

    def publish(self, keys, serial, *options):
        self.push(self.authority.sign(POLICY, keys, serial, *options))

    def assert_in_force(self, serial, remark):
        expect.only_granted_gets_in(self.lab)
        status = self.lab.policy_status()
        assert (status["serial"], status["signed"]) == (serial, "fleet")
        assert remark in status["problems"][0] and remark in self.lab.daemon.log

    def reboot(self):
        self.lab.daemon.power_off()
        self.lab.daemon.start()
        self.lab.sync()


@pytest.fixture
def fleet(lab):
    fleet = Fleet(lab)
    fleet.publish(fleet.keys, 5)
    lab.corp.up()
    return fleet


def test_it_survives_a_rewrite_by_networkmanager_but_no_edit_counts(lab, fleet):
    fleet.profile.modify("connection.id", "Renamed")
    fleet.profile.modify("connection.id", POLICY, "+vpn.data", "guard= Corp")
    lab.sync()
    assert lab.policy_status()["problems"] == []
    assert not any("procroute lock" in warning for warning in lab.status()["warnings"])

    fleet.profile.set({"allow.everyone": "vpn", "mode": "observe"})
    lab.sync()
    fleet.assert_in_force(5, "serial 5 stays in force")
    assert lab.policy_status()["unsigned"] == ["+allow.everyone=vpn", "+mode=observe"]
    assert lab.procroute("check", POLICY, check=False).returncode == 1
    assert "organization" in lab.procroute("allow", "Corp", lab.stranger, "vpn", check=False).stderr


def test_it_stays_when_shadowed_or_deleted_across_a_reboot_until_root_ends_it(lab, fleet):
    fleet.profile.modify("connection.permissions", "alice")
    lab.sync()
    fleet.assert_in_force(5, "deleted or hidden")
    fleet.profile.delete()
    fleet.reboot()
    fleet.assert_in_force(5, "deleted or hidden")

    assert lab.procroute("unlock", POLICY, user="alice", check=False).returncode == 1
    lab.procroute("unlock", POLICY)
    expect.allowed(lab.stranger, "10.0.0.5", 22)


def test_a_keyfile_in_run_with_its_uuid_does_not_replace_it(lab, fleet):
    shadow = Path("/run/NetworkManager/system-connections/shadow.nmconnection")
    shadow.parent.mkdir(parents=True, exist_ok=True)
    shadow.touch(mode=0o600)
    lab.defer(nm.nmcli, "connection", "reload")
    lab.defer(shadow.unlink)
    text = nm.policy_keyfile(POLICY, fleet.generous)
    shadow.write_text(text.replace("type=vpn", f"uuid={UUID}\ntype=vpn", 1))
    nm.nmcli("connection", "reload")
    lab.sync()
    assert "allow.everyone" in fleet.profile.get("vpn.data")
    expect.only_granted_gets_in(lab)
    status = lab.policy_status()
    assert (status["serial"], status["signed"]) == (5, "fleet")
    # NetworkManager calls whatever is in /run unsaved.
    assert "unsaved edits" in status["problems"][0]


def test_an_older_version_cannot_come_back_even_under_another_uuid(lab, fleet):
    old = fleet.authority.sign(POLICY, fleet.generous, 4)
    fleet.push(old)
    fleet.reboot()
    fleet.assert_in_force(5, "4 is not newer than 5")
    fleet.publish(fleet.generous, 5)
    fleet.assert_in_force(5, "5 is not newer than 5")

    fleet.push(old.replace(UUID, UUID[:-1] + "c").replace(POLICY, "Copy"), "copy")
    expect.only_granted_gets_in(lab)
    assert "does not match" in lab.policy_status("Copy")["problems"][0]

    fleet.publish(fleet.generous, 6)
    expect.allowed(lab.stranger, "10.0.0.5", 22)


def test_a_retirement_ends_it_for_good(lab, fleet):
    fleet.publish(fleet.keys, 6, "--retire")
    expect.allowed(lab.stranger, "10.0.0.5", 22)
    assert lab.policy_status()["state"] == "ignored"
    fleet.profile.delete()
    fleet.reboot()
    fleet.publish(fleet.keys, 5)
    assert lab.policy_status()["state"] == "ignored"


def test_an_unsigned_policy_guards_and_grants_nothing_not_even_dns(lab):
    lab.guard("vpn", {"mode": "observe", "allow.everyone": "vpn"})
    lab.corp.up()
    fleet = Fleet(lab)
    expect.becomes("EPERM", lab.granted, "10.0.0.5", 22)
    assert "signature: is missing" in lab.policy_status()["problems"][0]
    fleet.push(fleet.authority.sign("Signed", {**fleet.keys, "dns": "none"}, 1))
    for host, port in (("10.0.0.5", 22), ("10.0.0.53", 53)):
        expect.refused(lab, lab.stranger, host, port, control=(lab.granted, "10.0.0.5", 22))


def test_keys_rotate_and_a_withdrawn_one_takes_its_grants_along(lab, fleet):
    old, new = fleet.authority, Authority("next")
    fleet.push(new.sign(POLICY, fleet.generous, 6))
    fleet.assert_in_force(5, "not trusted here")
    new.install()
    expect.becomes("ok", lab.stranger, "10.0.0.5", 22)

    new.installed.write_text("damaged")
    lab.sync()
    assert lab.granted.reach("10.0.0.5", 22) == "EPERM"
    assert "next.pem: is not an Ed25519 public key" in lab.warnings()[0]
    fleet.push(old.sign(POLICY, fleet.keys, 2))
    expect.only_granted_gets_in(lab)


def test_damaged_state_fails_closed_until_root_removes_it(lab, fleet):
    assert ACCEPTED.read_bytes().startswith(b"procroute-state 1 ")
    fleet.profile.delete()
    lab.daemon.power_off()
    ACCEPTED.write_bytes(ACCEPTED.read_bytes()[:-1])
    (product.STATE / "state").write_text("")
    lab.daemon.start()
    arrivals = lab.count("10.0.0.5", port=443)
    lab.sync()
    assert lab.stranger.reach("10.0.0.5", 443) == "EPERM"
    fleet.publish(fleet.generous, 4)
    assert lab.stranger.reach("10.0.0.5", 443) == "EPERM"
    assert str(ACCEPTED) in lab.warnings()[0]

    fleet.publish(fleet.keys, 5)
    ACCEPTED.unlink()
    lab.sync()
    expect.only_granted_gets_in(lab)
    assert (arrivals.packets, lab.warnings()) == (0, [])


def test_the_bus_lets_no_user_end_it_and_nobody_sign_over_it(lab, fleet):
    fleet.profile.set({"allow.everyone": "vpn"})
    lab.sync()
    assert "signed by your organization" in api.error("Sign", UUID, lab.policy_status()["digest"])
    fleet.profile.delete()
    lab.sync()
    assert api.DENIED in api.error("Forget", UUID, user=probe.USER)
    lab.sync()
    expect.only_granted_gets_in(lab)
    assert api.error("Forget", UUID) == ""
    expect.allowed(lab.stranger, "10.0.0.5", 22)

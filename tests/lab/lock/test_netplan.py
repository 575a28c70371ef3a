"""On Ubuntu every save goes through netplan, which splits keys at their dots. Dots work anyway.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, 10.250.0.5
"""

import re

import pytest

from lab import expect, netplan, nm, probe, product, shell, wait
from lab.checks import app_keys
from lab.service import Service
from lab.signing import UUID, Authority
from lab.world import POLICY

HOST = "10.0.0.5"


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return netplan.take_over(boot_lab())


def dotted(lab, allow=f"{HOST} tcp 22", name="granted"):
    return {"guard": "Corp", **app_keys(lab.granted, allow, name)}


def with_colons(keys):
    return {key.replace(".", ":"): str(value) for key, value in keys.items()}


def save_again(profile):
    profile.modify("connection.autoconnect", "no")


def connect_when_settled(lab):
    """netplan reloads every profile at a save, and a VPN that starts between two is not trusted."""
    lab.sync()
    lab.corp.up()


def test_netplan_splits_dotted_keys_and_the_next_save_loses_them(bare_lab):
    policy = nm.add_vpn(POLICY, nm.POLICY_TYPE, {**dotted(bare_lab), "allow:kernel": "vpn"})
    assert policy.data == {"guard": "Corp", "allow:kernel": "vpn"}
    assert "[vpn.app.granted]" in netplan.stored(policy)
    save_again(policy)
    assert "granted" not in netplan.stored(policy)


def test_dots_from_nmcli_work_and_outlast_further_saves(lab):
    ports = {"granted": 22, "Mail": 23, "python3.11": 80, "g++_x-1": 443, "my tool": 444,
             "Café": 853}
    keys = {}
    for name, port in ports.items():
        keys |= dotted(lab, f"{HOST} tcp {port}", name)
    policy = lab.policy(keys)
    assert policy.data == with_colons(keys)
    save_again(policy)
    connect_when_settled(lab)
    for port in ports.values():
        expect.only_granted_gets_in(lab, port=port)
    assert lab.policy_status()["problems"] == []


def test_a_dotted_key_replaces_the_stored_one_in_any_case_with_no_command_from_the_user(lab):
    policy = lab.policy(dotted(lab))
    lab.corp.up()
    policy.set({"APP.Granted.Allow": f"{HOST} tcp 443"})
    wait.until(lambda: "APP:Granted:Allow" in policy.data, "the key to be stored with colons")
    assert sorted(policy.data) == ["APP:Granted:Allow", "app:granted:exe", "guard"]
    expect.becomes("ok", lab.granted, HOST, 443)
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))


@pytest.mark.parametrize("way", ["colons", "dots and sync"])
def test_saves_in_a_row_each_keep_their_keys(lab, way):
    """With dots and no sync, a save can come before the daemon has seen the last one at all."""
    keys = dotted(lab)
    policy = lab.policy(keys)
    for number in range(4):
        more = app_keys(lab.granted, f"{HOST} tcp {1000 + number}", f"app{number}")
        if way == "colons":
            policy.set(with_colons(more))
        else:
            policy.set(more)
            lab.sync()
        keys.update(more)
    lab.sync()
    assert policy.data == with_colons(keys)


def late_save(lab, before, first, second, meanwhile=lambda policy: None):
    """nmcli reads the profile while netplan hides the first save's keys, and saves after the
    daemon has restored them."""
    def restored():
        return with_colons(first).items() <= policy.data.items()

    policy = lab.policy(before)
    lab.daemon.freeze()
    try:
        policy.set(first)
        client = netplan.SlowClient(lab, policy)
    finally:
        lab.daemon.thaw()
    wait.until(restored, "the keys to be restored")
    meanwhile(policy)
    client.save(*second)
    lab.sync()
    return policy.data


OLD = {"guard": "Corp", "app:old:exe": "/usr/bin/env", "app:old:allow": "vpn"}
NEW = {"app.new.exe": "/usr/bin/id", "app.new.allow": f"{HOST} tcp 22"}
NARROWER = {"app.old.allow": HOST}
ELSEWHERE = ("set connection.autoconnect no",)


@pytest.mark.parametrize("before, first, second, expected", [
    ({"guard": "Corp"}, NEW, ELSEWHERE, {"guard": "Corp", **NEW}),
    (OLD, NARROWER, ELSEWHERE, {**OLD, **NARROWER}),
    (OLD, NEW, ("set vpn.data app.new.allow=vpn, allow.kernel=vpn",),
     {**OLD, **NEW, "app.new.allow": "vpn", "allow.kernel": "vpn"}),
    # These may be meant to remove the keys.
    ({"guard": "Corp"}, NEW, ("remove vpn.data", "set vpn.data guard=Corp"), {"guard": "Corp"}),
    (OLD, NEW, ("remove vpn.data", "set vpn.data guard=Corp, allow.kernel=vpn", *ELSEWHERE),
     {"guard": "Corp", "allow.kernel": "vpn"}),
], ids=["new", "narrowed", "added to", "emptied", "replaced"])
def test_a_save_that_never_saw_the_split_keys_loses_none_unless_it_may_mean_to(
        lab, before, first, second, expected):
    assert late_save(lab, before, first, second) == with_colons(expected)


def test_the_keys_that_a_late_save_lacks_outlast_a_failure_to_store_them(lab):
    lab.defer(netplan.FAILS.unlink, missing_ok=True)
    saved = late_save(lab, {"guard": "Corp"}, NEW, ELSEWHERE,
                      lambda policy: netplan.FAILS.write_text("app:new:exe"))
    assert (saved, netplan.FAILS.exists()) == (with_colons({"guard": "Corp", **NEW}), False)


def test_the_file_of_a_later_save_is_not_taken_for_the_profile_that_was_read(lab):
    def let_the_daemon_see_a_later_file(policy):
        """As if a save had written its file between the daemon's reading of the settings and of
        the file. Like the slow client's, that save lacks the restored keys and their stable id."""
        restored = policy.data
        lab.daemon.freeze()
        # The daemon reads only profiles that NetworkManager says have changed.
        save_again(policy)
        later = re.sub(r"(?m)^(stable-id=|app:).*\n", "", netplan.stored(policy))
        netplan.path_of(policy).write_text(f"{later}\n[vpn.allow]\nkernel=vpn\n")
        lab.daemon.thaw()
        # Not a sync, after which the daemon drops its copy of the split keys.
        nm.add_vpn("Later", nm.POLICY_TYPE, {"guard": "Corp"})
        wait.until(lambda: lab.policy_status("Later"), "the daemon to have read both")
        assert policy.data == restored

    saved = late_save(lab, {"guard": "Corp"}, NEW, ELSEWHERE, let_the_daemon_see_a_later_file)
    assert saved == with_colons({"guard": "Corp", **NEW})


@pytest.mark.parametrize("way", ["nmcli", "apply"])
def test_keys_that_are_removed_just_after_they_were_restored_stay_removed(lab, tmp_path, way):
    policy = nm.add_vpn(POLICY, nm.POLICY_TYPE, {"guard": "Corp", **NEW})
    wait.until(lambda: "app:new:exe" in policy.data, "the keys to be restored")
    if way == "nmcli":
        policy.modify("vpn.data", "guard=Corp", "connection.autoconnect", "no")
    else:
        file = tmp_path / "new.nmconnection"
        text = nm.policy_keyfile("Renamed", {"guard": "Corp"})
        file.write_text(text.replace("type=vpn", f"uuid={policy.uuid}\ntype=vpn", 1))
        lab.procroute("apply", file)
    lab.sync()
    assert policy.data == {"guard": "Corp"}


def test_keys_that_were_split_before_the_daemon_started_are_restored(bare_lab):
    policy = nm.add_vpn(POLICY, nm.POLICY_TYPE, dotted(bare_lab))
    bare_lab.daemon.start()
    wait.until(lambda: policy.data == with_colons(dotted(bare_lab)), "the keys to be restored")
    connect_when_settled(bare_lab)
    expect.only_granted_gets_in(bare_lab)


def test_the_daemon_says_so_if_a_restored_key_is_not_stored(lab):
    netplan.lose(lab, "app:granted:allow")
    lab.policy(dotted(lab))
    wait.until(lambda: "app.granted.allow: was written as" in lab.daemon.log, "the message")


def test_an_unsaved_edit_is_neither_stored_nor_in_force(lab):
    policy = lab.policy(dotted(lab))
    lab.corp.up()
    policy.set({"allow.everyone": "vpn"}, temporary=True)
    lab.sync()
    expect.only_granted_gets_in(lab)
    assert "everyone" not in netplan.stored(policy)


def test_a_signed_keyfile_outlasts_the_upgrade_that_moves_it_into_netplan(lab):
    path = netplan.drop_keyfile(lab, Authority().install().sign(POLICY, dotted(lab), 5))
    policy = nm.Profile(UUID)
    connect_when_settled(lab)
    assert "app.granted.exe" in policy.data

    save_again(policy)
    path.unlink()
    # With no record of the accepted version, the stored one has to carry the signature itself.
    lab.sync()
    lab.daemon.power_off()
    (product.STATE / "accepted").unlink()
    save_again(policy)
    lab.daemon.start()
    lab.sync()
    expect.only_granted_gets_in(lab)
    status = lab.policy_status()
    assert (status["serial"], status["signed"], status["problems"]) == (5, "fleet", [])


def test_a_newer_signed_file_withdraws_a_grant_from_behind_netplans_copy(lab):
    authority = Authority().install()
    netplan.drop_keyfile(lab, authority.sign(POLICY, dotted(lab, f"{HOST} tcp 22 443"), 5))
    policy = nm.Profile(UUID)
    save_again(policy)
    connect_when_settled(lab)
    expect.allowed(lab.granted, HOST, 22)

    newer = authority.sign(POLICY, dotted(lab, f"{HOST} tcp 443"), 6)
    path = netplan.drop_keyfile(lab, newer)
    expect.becomes("EPERM", lab.granted, HOST, 22)
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    status = lab.policy_status()
    assert (policy.data["serial"], status["serial"], status["problems"]) == ("5", 6, [])
    [warning] = lab.warnings()
    assert f"“sudo procroute apply {path}”" in warning and lab.daemon.log.count(warning) == 1

    for refused in (authority.sign(POLICY, dotted(lab), 4),
                    Authority("other").sign(POLICY, dotted(lab), 7),
                    newer.replace("serial=6", "serial=7").replace("tcp 443", "tcp 22")):
        netplan.drop_keyfile(lab, refused)
        lab.sync()
        expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))


def test_an_unsigned_file_behind_netplans_copy_changes_nothing(lab):
    policy = lab.policy(dotted(lab))
    lab.corp.up()
    text = nm.policy_keyfile(POLICY, {"guard": "Corp", "allow.everyone": "vpn", "serial": 9})
    netplan.drop_keyfile(lab, text.replace("type=vpn", f"uuid={policy.uuid}\ntype=vpn", 1))
    lab.sync()
    expect.only_granted_gets_in(lab)


def test_the_readmes_example(lab):
    ssh, curl = ("/usr/bin/ssh", "-oBatchMode=yes", "10.250.0.5"), ("curl", "http://10.250.0.5")
    said = lab.procroute("allow", "Corp", "/usr/bin/ssh", "10.250.0.0/16", "tcp", "22").stdout
    assert "may now reach" in said
    policy = nm.find(POLICY)
    save_again(policy)
    assert "app:ssh:allow=10.250.0.0/16 tcp 22\n" in netplan.stored(policy)
    nm.nmcli("connection", "up", "Corp")

    to_web, to_ssh = (lab.count("10.250.0.5", "tcp", port) for port in (80, 22))
    refused = shell.run(*curl, "--verbose", user=probe.USER, check=False)
    assert "Operation not permitted" in refused.stderr
    # The far end echoes ssh's greeting, and then its offers, which get it no further.
    client = Service("ssh", *ssh, "-v", "true", user=probe.USER)
    lab.defer(client.kill)
    client.start(lambda: "Remote protocol version 2.0" in client.log)
    assert (to_web.packets, to_ssh.packets > 0) == (0, True)
    wait.until(lambda: lab.log(exe="/usr/bin/curl", port=80), "the denial's record")
    expect.internet_works(lab.stranger)


@pytest.mark.parametrize("daemon", ["running", "stopped"])
def test_allow_finds_out_about_netplan_from_reading_back(bare_lab, daemon):
    """With the VPN in /etc, no profile has been through netplan yet."""
    lab = bare_lab
    vpn = netplan.stored(lab.corp).replace(lab.corp.uuid, UUID)
    lab.corp.delete()
    netplan.drop_keyfile(lab, vpn)
    if daemon == "running":
        lab.daemon.start()
    result = lab.procroute("allow", "Corp", lab.granted, f"{HOST} tcp 22", check=False)
    assert ("may now reach" in result.stdout) == (daemon == "running")
    assert nm.find(POLICY).data == with_colons({**dotted(lab), "guard": UUID,
                                                "app.granted.children": "trusted"})


def test_root_loses_no_split_key_while_the_daemon_is_stopped(bare_lab):
    policy = nm.add_vpn(POLICY, nm.POLICY_TYPE, dotted(bare_lab))
    result = bare_lab.procroute("allow", "Corp", "granted", f"{HOST} tcp 443", check=False)
    assert "saved, but not enforced yet" in result.stderr
    assert policy.data == with_colons(dotted(bare_lab, f"{HOST} tcp 22; {HOST} tcp 443"))


def test_suggest_lock_allow_revoke_and_sign_go_through_netplan(lab):
    keys = {**dotted(lab), "mode": "observe"}
    netplan.drop_keyfile(lab, nm.policy_keyfile(POLICY, keys))
    connect_when_settled(lab)
    lab.procroute("lock")
    policy = nm.find(POLICY)
    expect.allowed(lab.stranger, HOST, 80)
    wait.until(lambda: lab.log(verdict="would-deny"), "the record")
    lab.procroute("suggest", "--apply", POLICY)
    assert policy.data["app:stranger:allow"] == f"{HOST} tcp 80"

    lab.procroute("allow", "Corp", "granted", f"{HOST} tcp 443")
    lab.procroute("revoke", "Corp", "granted", f"{HOST} tcp 22")
    lab.procroute("revoke", "Corp", "stranger")
    policy.set({"mode": "enforce", "allow.kernel": "vpn"})
    lab.procroute("sign", POLICY)
    assert not any("." in key for key in policy.data)
    assert (lab.policy_status()["serial"], lab.policy_status()["problems"]) == (6, [])
    expect.refused(lab, lab.stranger, HOST, 80, control=(lab.granted, HOST, 443))
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))


@pytest.mark.parametrize("writer", ["allow", "revoke", "sign", "apply"])
def test_a_writer_whose_value_is_not_stored_fails_and_puts_the_policy_back(lab, tmp_path, writer):
    policy = lab.policy(dotted(lab, f"{HOST} tcp 22 80"))
    before = policy.data
    file = tmp_path / "new.nmconnection"
    file.write_text(nm.policy_keyfile(POLICY, dotted(lab, f"{HOST} tcp 443")))
    command, lost, key = {
        "allow": (("Corp", "granted", f"{HOST} tcp 443"), "tcp 443", "app.granted.allow"),
        "revoke": (("Corp", "granted", f"{HOST} tcp 22"), "tcp 80", "app.granted.allow"),
        "sign": (("--key", Authority().key, POLICY), "signature", "signature"),
        "apply": ((file,), "tcp 443", "app.granted.allow"),
    }[writer]
    netplan.lose(lab, lost)
    result = lab.procroute(writer, *command, check=False)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"{key}: was written as" in result.stderr and "but nothing is stored" in result.stderr
    assert policy.data == before


@pytest.mark.parametrize("signed", [True, False], ids=["signed", "unsigned"])
def test_apply_replaces_the_copy_that_shadows_a_file(lab, signed):
    authority = Authority().install() if signed else Authority()
    netplan.drop_keyfile(lab, authority.sign(POLICY, dotted(lab), 5))
    save_again(nm.Profile(UUID))
    connect_when_settled(lab)
    expect.allowed(lab.granted, HOST, 22)

    path = netplan.drop_keyfile(lab, authority.sign(POLICY, dotted(lab, f"{HOST} tcp 443"), 6))
    assert "is now in force" in lab.procroute("apply", path).stdout
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    assert (nm.Profile(UUID).data["serial"], lab.warnings()) == ("6", [])
    assert "in force already" in lab.procroute("apply", path).stdout

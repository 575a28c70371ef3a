"""The daemon follows NetworkManager's profiles, with no command from the user.

    laptop  eth0 ─────── wan   gw: 172.30.0.5
            tun0 ═══════ tun0      10.0.0.5
"""

import pytest

from lab import expect, nm, product, wait
from lab.world import POLICY

HOST = "10.0.0.5"


def keys(lab, allow):
    return {"guard": "Corp", "app.granted.exe": lab.granted, "app.granted.allow": allow}


def drop_keyfile(lab, allow):
    nm.write_keyfile("corp-apps", nm.policy_keyfile(POLICY, keys(lab, allow)))
    nm.nmcli("connection", "reload")


def wait_until_guarded(lab):
    """A policy may block a moment before its programs have been looked up."""
    expect.becomes("EPERM", lab.stranger, HOST, 22)
    expect.becomes("ok", lab.granted, HOST, 22)


def notes(lab):
    """All that status has to say about the policy."""
    status = lab.status()
    problems = [problem for policy in status["policies"] for problem in policy["problems"]]
    return "\n".join(problems + status["warnings"])


def test_nothing_is_attached_without_a_policy(lab):
    lab.corp.up()
    lab.sync()
    assert product.attached_programs() == []

    policy = lab.guard(f"{HOST} tcp 22")
    assert product.attached_programs() != []

    policy.delete()
    wait.until(lambda: not product.attached_programs(), "the programs to detach")
    expect.allowed(lab.stranger, HOST, 22)


def test_add_modify_and_delete_take_effect_and_move_the_epoch(lab):
    lab.policy({"protect": "172.30.0.0/16"}, name="Bystander")
    lab.corp.up()
    epochs = [lab.epoch("Bystander")]

    policy = nm.add_vpn(POLICY, nm.POLICY_TYPE, keys(lab, f"{HOST} tcp 22"))
    wait_until_guarded(lab)
    expect.only_granted_gets_in(lab)
    epochs.append(lab.epoch())

    policy.set({"app.granted.allow": f"{HOST} tcp 443"})
    expect.becomes("ok", lab.granted, HOST, 443)
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    epochs.append(lab.epoch())

    policy.delete()
    expect.becomes("ok", lab.stranger, HOST, 22)
    epochs.append(lab.epoch("Bystander"))

    assert epochs == sorted(set(epochs))


def test_a_dropped_keyfile_works_and_a_reload_follows_its_edits(lab):
    lab.corp.up()
    drop_keyfile(lab, f"{HOST} tcp 22,80")
    wait_until_guarded(lab)
    expect.only_granted_gets_in(lab, port=22)
    expect.only_granted_gets_in(lab, port=80)
    before = lab.epoch()

    drop_keyfile(lab, f"{HOST} tcp 443; fd10::5 tcp 443")
    expect.becomes("ok", lab.granted, "fd10::5", 443)
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    assert lab.epoch() > before


def test_vpn_up_and_down_move_the_epoch_and_the_state(lab):
    lab.guard(f"{HOST} tcp 22")
    epochs = [lab.epoch()]
    for step, state in ((lab.corp.up, "guarding"), (lab.corp.down, "waiting")) * 2:
        step()
        wait.until(lambda: lab.policy_status()["state"] == state, f"the state {state}")
        epochs.append(lab.epoch())
    assert epochs == sorted(set(epochs))


def test_connected_means_enforced_and_usable(lab):
    lab.guard(f"{HOST} any 22")
    granted, stranger = lab.granted.start(), lab.stranger.start()
    for _ in range(3):
        lab.corp.up()
        # UDP, since a retransmission would hide a packet that was held.
        expect.allowed(granted, HOST, 22, "udp")
        assert stranger.reach(HOST, 22, "udp") == "EPERM"
        lab.corp.down()


@pytest.mark.parametrize("settings, options, word", [
    (("connection.permissions", "user:alice"), {}, "private"),
    ((), {"save": False}, "saved"),
], ids=["private", "never saved"])
def test_a_profile_that_does_not_count_is_ignored_and_status_says_why(lab, settings, options, word):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.policy({"guard": "Corp", "allow.everyone": "vpn"}, *settings, name="Mine", **options)
    expect.only_granted_gets_in(lab)
    assert lab.policy_status("Mine")["state"] == "ignored"
    assert word in notes(lab)


def test_an_unsaved_edit_leaves_the_saved_version_in_force(lab):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    policy.set({"allow.everyone": "vpn", "app.granted.allow": f"{HOST} tcp 443"}, temporary=True)
    lab.sync()
    expect.only_granted_gets_in(lab)
    assert "saved" in notes(lab)

    lab.daemon.stop()
    lab.daemon.start()
    lab.sync()
    expect.only_granted_gets_in(lab)

    policy.modify("connection.autoconnect", "no")
    expect.becomes("ok", lab.stranger, HOST, 22)
    assert "saved" not in notes(lab)


def test_renaming_the_vpn_does_not_unguard_it(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.modify("connection.id", "Elsewhere")
    lab.sync()
    lab.corp.up()
    expect.only_granted_gets_in(lab)

    lab.corp.down()
    lab.daemon.power_off()
    lab.daemon.start()
    lab.corp.up()
    expect.only_granted_gets_in(lab)


def test_guard_takes_a_uuid_and_keys_ignore_case(lab):
    lab.policy({"Guard": lab.corp.uuid, "APP.granted.Exe": lab.granted,
                "app.granted.ALLOW": f"{HOST}  TCP  22 ;"})
    lab.corp.up()
    expect.only_granted_gets_in(lab)
    assert lab.policy_status()["problems"] == []

"""`procroute apply`, and the spelling that writers leave, where profiles are plain keyfiles."""

import json

import pytest

from lab import expect, nm
from lab.checks import app_keys
from lab.signing import UUID, Authority
from lab.world import POLICY

HOST = "10.0.0.5"


def keys(lab, port=22):
    return {"guard": "Corp", **app_keys(lab.granted, f"{HOST} tcp {port}")}


def keyfile(lab, port=22, uuid=None):
    text = nm.policy_keyfile(POLICY, keys(lab, port))
    return text.replace("type=vpn", f"uuid={uuid}\ntype=vpn", 1) if uuid else text


def apply(lab, text, *options, **more):
    return lab.procroute("apply", *options, "/dev/stdin", input=text, **more)


def refusal(lab, text):
    result = apply(lab, text, check=False)
    assert (result.returncode, result.stdout) == (1, "")
    return result.stderr


@pytest.mark.parametrize("uuid", [None, UUID.upper()], ids=["by name", "by uuid"])
def test_it_installs_then_updates_one_policy_and_says_whether_it_changed(lab, uuid):
    lab.corp.up()
    first = json.loads(apply(lab, keyfile(lab, 22, uuid), "--json").stdout)
    expect.only_granted_gets_in(lab)
    assert first["changed"] and nm.Profile(first["uuid"]).data["app.granted.exe"]

    from_windows = "\ufeff" + keyfile(lab, 443, uuid).replace("\n", "\r\n").replace("=vpn", "=vpn ")
    assert json.loads(apply(lab, from_windows, "--json").stdout) == first
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    epoch = lab.epoch()
    assert not json.loads(apply(lab, from_windows, "--json").stdout)["changed"]
    assert (lab.epoch(), len(lab.status()["policies"])) == (epoch, 1)


def test_a_file_that_is_in_place_gets_no_twin_and_keeps_its_comments(lab):
    path = nm.write_keyfile("corp", "# Ours\n" + keyfile(lab))
    lab.procroute("apply", path)
    assert list(nm.profiles().values()).count("vpn") == 2
    assert path.read_text().startswith("# Ours")


def test_it_replaces_unsaved_edits(lab):
    policy = lab.policy(keys(lab))
    lab.corp.up()
    policy.set({"allow.everyone": "vpn"}, temporary=True)
    apply(lab, keyfile(lab, 443))
    expect.only_granted_gets_in(lab, port=443)
    assert lab.policy_status()["problems"] == []


def test_a_bad_file_changes_nothing(lab):
    policy = lab.policy(keys(lab))
    before = policy.data
    assert "app.granted.allow: “99999” is not a port" in refusal(lab, keyfile(lab, 99999))
    assert "given twice" in refusal(lab, keyfile(lab) + "guard=Other\n")
    assert "is no policy" in refusal(lab, keyfile(lab, uuid=lab.corp.uuid))
    assert "is not a UUID" in refusal(lab, keyfile(lab, uuid="12"))
    private = keyfile(lab).replace("type=", "permissions=user:bob\ntype=", 1)
    assert "private" in refusal(lab, private)
    lab.policy(keys(lab))
    assert apply(lab, keyfile(lab, 443), check=False).returncode == 2
    assert policy.data == before


def test_it_fails_unless_the_policy_is_enforced(lab):
    lab.procroute("off")
    assert "switched off" in refusal(lab, keyfile(lab))
    lab.daemon.stop()
    assert "procrouted is not running" in refusal(lab, keyfile(lab))


def test_with_a_fleets_key_only_a_newer_signed_version_replaces_the_profile(lab):
    authority = Authority().install()
    lab.corp.up()
    current = authority.sign(POLICY, keys(lab), 5)
    apply(lab, current)
    before = nm.Profile(UUID).data
    assert "4 is not newer than 5" in refusal(lab, authority.sign(POLICY, keys(lab, 443), 4))
    assert "5 is not newer than 5" in refusal(lab, authority.sign(POLICY, keys(lab, 443), 5))
    assert "signature: does not match" in refusal(lab, current + "allow.everyone=vpn\n")
    assert "signature: is missing" in refusal(lab, keyfile(lab, 443))
    assert nm.Profile(UUID).data == before
    expect.only_granted_gets_in(lab)

    nm.Profile(UUID).delete()
    apply(lab, current)
    assert lab.policy_status()["problems"] == []
    assert "is retired" in apply(lab, authority.sign(POLICY, keys(lab), 6, "--retire")).stdout
    expect.allowed(lab.stranger, HOST, 22)


def test_on_a_locked_laptop_it_signs_a_plain_file_once_and_never_a_tampered_one(lab):
    lab.procroute("lock")
    lab.corp.up()
    apply(lab, keyfile(lab))
    assert "in force already" in apply(lab, keyfile(lab)).stdout
    assert "signature:" in refusal(lab, Authority().sign(POLICY, keys(lab, 443), 9))
    expect.only_granted_gets_in(lab)
    assert (lab.policy_status()["serial"], lab.policy_status()["signed"]) == (1, "local")


@pytest.mark.parametrize("separator", [".", ":"])
def test_allow_and_revoke_keep_the_profiles_spelling(lab, separator):
    def spelt(data):
        return {key.replace(".", separator): str(value) for key, value in data.items()}

    policy = lab.policy(spelt(keys(lab)))
    lab.procroute("allow", "Corp", lab.stranger, "vpn")
    lab.procroute("allow", "Corp", "granted", f"{HOST} tcp 443")
    lab.procroute("revoke", "Corp", "granted", f"{HOST} tcp 22")
    assert policy.data == spelt({**keys(lab, 443), **app_keys(lab.stranger, "vpn", "stranger"),
                                 "app.stranger.children": "trusted"})


def test_revoking_a_dotted_key_does_not_bring_back_the_one_that_it_superseded(lab):
    policy = lab.policy({**keys(lab), "app:granted:allow": "vpn"})
    assert "app:granted:allow: is also set with dots" in lab.procroute("check", POLICY).stderr
    lab.procroute("revoke", "Corp", "granted", f"{HOST} tcp 22")
    assert sorted(policy.data) == ["app.granted.exe", "guard"]


def test_signing_a_file_drops_a_superseded_line(lab):
    authority = Authority().install()
    mixed = {"App:granted:allow": "vpn", **keys(lab), "allow:kernel": "vpn"}
    text = authority.sign(POLICY, mixed, 1)
    assert "App:granted" not in text and "allow:kernel=vpn\n" in text
    apply(lab, text)
    lab.corp.up()
    expect.refused(lab, lab.granted, HOST, 80, control=(lab.granted, HOST, 22))

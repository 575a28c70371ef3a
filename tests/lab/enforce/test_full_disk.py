"""With no room for the daemon's state or for their own output, commands fail."""

import contextlib

import pytest

from lab import expect, nm, product, shell, split, wait
from lab.checks import app_keys
from lab.signing import Authority
from lab.world import POLICY

HOST = "10.0.0.5"


@pytest.fixture
def lab(bare_lab):
    product.STATE.mkdir(parents=True, exist_ok=True)
    shell.run("mount", "-t", "tmpfs", "-o", "size=256k,mode=755", "tmpfs", product.STATE)
    bare_lab.defer(shell.run, "umount", "--lazy", product.STATE)
    bare_lab.daemon.start()
    return bare_lab


@contextlib.contextmanager
def full(folder=product.STATE):
    shell.run("dd", "if=/dev/zero", f"of={folder}/ballast", "bs=4k", check=False)
    try:
        yield
    finally:
        (folder / "ballast").unlink()


def assert_not_stored(lab, *command):
    result = lab.procroute(*command, check=False)
    assert (result.returncode, "No space left on device" in result.stderr) == (1, True), result
    assert "is not stored" in result.stderr
    return result.stdout


def test_each_change_fails_until_it_is_stored(lab):
    policy = lab.guard(f"{HOST} tcp 22 443")
    lab.corp.up()
    with full():
        assert "Locked" not in assert_not_stored(lab, "lock")
        assert lab.status()["lock"] == "none"
    lab.procroute("lock")
    lab.corp.modify("ipv4.dns", "10.0.0.53")
    for command in (("allow", "granted", f"{HOST}:80"), ("revoke", "granted", f"{HOST}:443"),
                    ("observe", POLICY), ("enforce", POLICY), ("sign", POLICY), ("trust", "Corp"),
                    ("unlock",)):
        if command[0] == "sign":
            policy.set({"allow.kernel": HOST})
        with full():
            said = assert_not_stored(lab, *command)
            # `sign` lists the edits before it signs them.
            assert "Signed" not in said if command[0] == "sign" else said == ""
            assert_not_stored(lab, "sync")
        lab.sync()
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 80))


def test_a_withdrawal_holds_at_once_and_is_stored_when_there_is_room(lab, tmp_path):
    def version(serial, ports):
        path = tmp_path / f"{serial}.nmconnection"
        keys = {"guard": "Corp", **app_keys(lab.granted, f"{HOST} tcp {ports}")}
        path.write_text(authority.sign(POLICY, keys, serial))
        return path

    authority = Authority().install()
    first = version(1, "22 80 443")
    lab.procroute("apply", first)
    with full():
        # The second comes while the first is still not stored, and the third changes nothing.
        for path in (version(2, "22 443"), version(3, "22"), tmp_path / "3.nmconnection"):
            assert assert_not_stored(lab, "apply", path) == ""
        lab.corp.up()
        expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
        # So that nothing but the daemon's own retry saves it.
        lab.corp.down()
        assert_not_stored(lab, "sync")
    wait.until(lambda: lab.warnings() == [], "the save")

    lab.daemon.power_off()
    nm.find(POLICY).delete()
    lab.defer(nm.write_keyfile("old", first.read_text()).unlink, missing_ok=True)
    nm.nmcli("connection", "reload")
    lab.daemon.start()
    lab.corp.up()
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))


def test_a_command_whose_output_is_lost_fails(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    expect.only_granted_gets_in(lab)
    commands = [f"{product.COMMAND} {words}" for words in (
        "status", "status --json", "check", "check --json", "explain granted 10.0.0.5:22",
        "homes --json", "log", "--help", "status --help")] + [f"{split.PROGRAM} --version"]
    for command in commands:
        assert shell.output("sh", "-c", command)
        for redirection in (">/dev/full", ">&-"):
            result = shell.run("sh", "-c", f"{command} {redirection}", check=False)
            assert (result.returncode, "cannot write the output" in result.stderr) == (1, True)
    assert not shell.succeeds("sh", "-c", f"{product.COMMAND} log --follow >/dev/full")
    for harmless in ("sync >/dev/full", "sync >&-", "status | true"):
        assert shell.run("sh", "-c", f"{product.COMMAND} {harmless}").stderr == ""

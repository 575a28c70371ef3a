"""A gateway while its policy is updated, and its options as people write them."""

import pytest

from lab import shell, split
from lab.wire import HOST, HOST6, KEYS, PEER, PEER6, SSH, ssh


def version(serial):
    """Grants the port of its own number."""
    return {**KEYS, "serial": serial, "app.ssh.allow": f"{HOST} udp {serial}; {HOST6} udp {serial}"}


@pytest.mark.parametrize("peer", [PEER, PEER6])
def test_every_version_in_its_grace_and_a_newer_laptop_get_in(wire, peer):
    def ports(serial):
        return [port for port in range(29, 36) if wire.passed(ssh((SSH[0], serial), peer, port))]

    gateway = wire.gateway("--grace", "7d", keys=version(30)).start()
    for serial in (31, 32, 33):
        gateway.reload(version(serial))
    gateway.kill()
    gateway.start()
    assert [ports(serial) for serial in range(29, 36)] == [[], [30], [31], [32], [33], [33], [33]]
    assert [entry["serial"] for entry in gateway.status()["policies"][0]["earlier"]] == [32, 31, 30]
    gateway.command("reload", "--no-grace")
    assert [ports(serial) for serial in (30, 32, 34)] == [[], [], [33]]


@pytest.mark.parametrize("text, encoding", [
    ("OPTIONS=--observe\r\n", "utf-8-sig"), ("OPTIONS=--grace 1h --observe # now\r\n", "utf-16"),
    ("# Trial\r--grace 1h\r--observe\r", "utf-8")])
def test_options_count_however_their_file_is_saved(wire, text, encoding):
    policy = split.write_policy(KEYS, "tun9")
    policy.write_text(policy.read_text().replace("id=tun9", "id="))
    config = policy.with_suffix(".conf")
    config.write_bytes(text.encode(encoding))
    gateway = split.Gateway(wire, "--config", config, interface="tun9", netns=None).start()
    assert wire.passed(ssh(None)) == 1
    assert "tun9: serial 21" in gateway.command("reload").stdout


@pytest.mark.parametrize("text, said", [
    ("\nOPTION=--observe", "line 2: “OPTION=--observe” sets no option"),
    ("observe=yes", "sets no option"), ("OPTIONS=observe", "sets no option"),
    ('OPTIONS="--observe', "open quote"), ("OPTIONS=--grace soon", "--grace: “soon”")])
def test_an_option_that_would_be_lost_is_refused(installed, tmp_path, text, said):
    config = tmp_path / "tun9.conf"
    config.write_text(text)
    result = shell.run(split.PROGRAM, "--interface", "tun9", "--config", config, check=False)
    assert result.returncode == 2 and f"{config}: " in result.stderr and said in result.stderr

"""A gateway while its policy is updated."""

import pytest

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

"""A withdrawn grant stops its own sockets at once, and no others.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, fd10::5    port 22 stays granted, port 443 does not
"""

from pathlib import Path

import pytest

from lab import expect, faults, gateway, load, probe, shell, wait

pytestmark = pytest.mark.usefixtures("shared_daemon")

HOSTS = ("10.0.0.5", "fd10::5", "::ffff:10.0.0.5")
CONNECTED = ("tcp", "udp-connected")


@pytest.fixture
def policy(lab):
    policy = lab.guard("vpn any 22 443")
    lab.corp.up()
    return policy


def hold(program, port, ways=(*CONNECTED, "udp"), hosts=HOSTS):
    held = [program.open(host, port, way) for host in hosts for way in ways]
    assert_alive(held)
    return held


def assert_alive(held):
    assert [process.echo() for process in held] == ["ok"] * len(held)


def assert_silenced(lab, held, control):
    expect.allowed(control, "10.0.0.5", 22)
    arrivals = [lab.count(proto="udp", port=443, iface=gateway.TUNNEL),
                lab.count(proto="tcp", port=443, iface=gateway.TUNNEL, match=expect.NOT_A_RESET)]
    # The first send only collects the error that ended the connection.
    for process in held * 2:
        process.send()
    expect.allowed(control, "10.0.0.5", 22)
    assert [counter.packets for counter in arrivals] == [0, 0]


def withdraw(lab, policy):
    policy.set({"app.granted.allow": "vpn any 22"})
    lab.sync()


def is_blocked_on_its_socket(process):
    _, first_argument, *_ = Path(f"/proc/{process.pid}/syscall").read_text().split() + ["0x0"]
    return Path(f"/proc/{process.pid}/fd/{int(first_argument, 16)}").is_socket()


def test_withdrawn_sockets_send_nothing_more_and_the_others_live(lab, policy):
    withdrawn = hold(lab.granted, 443)
    kept = hold(lab.granted, 22) + hold(lab.stranger, 443, hosts=[gateway.INTERNET])
    withdraw(lab, policy)
    assert_silenced(lab, withdrawn, control=lab.granted)
    assert_alive(kept)


def test_blocked_readers_wake_with_an_error(lab, policy):
    readers = hold(lab.granted, 443, CONNECTED)
    for reader in readers:
        reader.tell("receive", seconds=20)
        wait.until(lambda: is_blocked_on_its_socket(reader), "the reader to block")
    withdraw(lab, policy)
    assert [reader.answer() for reader in readers] == ["ECONNABORTED"] * len(readers)


def test_each_revocation_is_audited(lab, policy):
    hold(lab.granted, 22)
    hold(lab.granted, 443, CONNECTED, HOSTS[:2])
    withdraw(lab, policy)
    records = lab.log(user=probe.USER, verdict="revoke")
    assert sorted((r["dst"], r["proto"], r["port"], r["reason"], r["app"]) for r in records) == [
        (host, proto, 443, "grant-withdrawn", "granted")
        for host in HOSTS[:2] for proto in ("tcp", "udp")]


def test_a_successor_to_a_removed_app_lends_its_sockets_nothing(lab, policy):
    withdrawn = hold(lab.granted, 443)
    successor = probe.install("successor")
    policy.replace({"guard": "Corp", "app.granted.exe": successor, "app.granted.allow": "vpn"})
    lab.sync()
    assert_silenced(lab, withdrawn, control=successor)


def test_a_grant_withdrawn_while_the_daemon_is_dead_ends_when_it_returns(lab, policy):
    withdrawn, kept = hold(lab.granted, 443), hold(lab.granted, 22)
    lab.daemon.kill()
    policy.set({"app.granted.allow": "vpn any 22"})
    lab.daemon.start()
    lab.sync()
    assert_silenced(lab, withdrawn, control=lab.granted)
    assert_alive(kept)


def test_idle_sockets_whose_grants_remain_survive_many_epochs(lab, policy):
    kept = hold(lab.granted, 22, hosts=HOSTS[:1])
    before = lab.epoch()
    load.rewrite_policy(lab, policy, times=20)
    assert lab.epoch() >= before + 20
    assert_alive(kept)
    assert lab.log() == []


def test_where_sockets_cannot_be_closed_no_verdict_outlives_its_epoch(bare_lab):
    lab = bare_lab
    lab.daemon.start_after(faults.PRELOAD)
    policy = lab.guard("vpn any 22 443")
    lab.corp.up()
    withdrawn, kept = hold(lab.granted, 443, CONNECTED), hold(lab.granted, 22, CONNECTED)
    with faults.switched_on("no-destroy"):
        withdraw(lab, policy)
        assert_silenced(lab, withdrawn, control=lab.granted)
        still_open = shell.output("ss", "--no-header", "--tcp", "state", "established", "dport 443")
        assert len(still_open.splitlines()) == len(HOSTS)
    assert_alive(kept)

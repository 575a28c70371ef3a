"""Grants that end by themselves. tests/vm/test_clock.py sets a real clock."""

import re
import shutil

from lab import clock, expect, split, wait
from lab.clock import HOUR
from lab.wire import HOST, KEYS, ssh


def test_open_sockets_are_revoked_at_the_end_and_the_next_edit_drops_the_grant(lab):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    kept = lab.granted.open(HOST, 22)
    said = lab.procroute("allow", "--for", "2h", "granted", f"{HOST}:443").stdout
    assert f"may now reach {HOST} tcp 443 until 20" in said
    assert re.search(rf"{HOST} tcp 443 \([12] h \d+ min left\)", lab.procroute("status").stdout)
    timed = lab.granted.open(HOST, 443)
    assert timed.echo() == "ok"

    # Not by `allow`, which drops a grant that ends before it is saved.
    policy.set({"app.granted.allow": f"{HOST} tcp 22; {HOST} tcp 443 {clock.until(3)}"})
    assert timed.ask("receive", seconds=20) == "ECONNABORTED"
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
    assert kept.echo() == "ok"
    assert [record["port"] for record in lab.log(reason="grant-withdrawn")] == [443]
    assert "(ended)" in lab.procroute("status").stdout
    assert lab.procroute("explain", lab.granted, f"{HOST}:443", check=False).returncode == 1

    said = lab.procroute("allow", "--for=1h", "granted", f"{HOST}:22").stdout
    assert "goes on after this one has ended" in said
    assert "443" not in policy.data["app.granted.allow"]


def test_the_kernel_ends_a_grant_with_the_daemon_dead_and_no_earlier_date_revives_it(lab):
    grants = f"{HOST} any 22; {HOST} any 22-443 {clock.until(HOUR)}"
    policy = lab.guard(f"{grants}; {HOST} tcp 8000 {clock.until(12 * HOUR)}")
    lab.corp.up()
    lab.daemon.kill()
    kept = lab.granted.open(HOST, 22)
    timed = [lab.granted.open(HOST, 443, way) for way in ("tcp", "udp-connected")]
    assert [process.echo() for process in (kept, *timed)] == ["ok"] * 3

    clock.pass_and_set_back(2 * HOUR)
    arrivals = [lab.count(HOST, "udp", 443), lab.count(HOST, "tcp", 443, match=expect.NOT_A_RESET)]
    for process in timed:
        process.send()
    assert lab.granted.reach(HOST, 443) == "EPERM"
    assert kept.echo() == "ok"
    assert [counter.packets for counter in arrivals] == [0, 0]

    for process in timed:
        process.close()
    # By the corrected clock, and so with an end that is long past by the wrong one.
    policy.set({"allow.everyone": f"{HOST} tcp 80 {clock.until(HOUR)}"})
    for restart in (lab.daemon.kill, lab.daemon.power_off):
        restart()
        lab.daemon.start()
        lab.sync()
        expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 80))
        status = lab.procroute("status").stdout
        assert "22-443 (ended)" in status and re.search(r"8000 \((9|10) h \d+ min left", status)
        assert "the clock was set back" in status

    lab.procroute("allow", "--for", "1h", "granted", f"{HOST}:443")
    expect.allowed(lab.granted, HOST, 443)


def test_a_gateway_ends_a_grant_with_no_reload_and_no_earlier_date_revives_it(wire):
    def keys(more):
        return {**KEYS, "app.ssh.allow": f"{grants}; {more}"}

    def passed():
        return [port for port in (22, 23, 24) if wire.passed(ssh(port=port))]

    grants = f"{HOST} udp 22; {HOST} udp 23 {clock.until(HOUR)}"
    gateway = wire.gateway(keys=keys(f"{HOST} udp 24 {clock.until(2)}")).start()
    wait.until(lambda: passed() == [22, 23], "the grant's end")
    gateway.kill()
    clock.pass_and_set_back(2 * HOUR, split.PINS / "tun9")
    assert passed() == [22]

    split.write_policy(keys(f"{HOST} udp 24 {clock.until(HOUR)}"))
    gateway.start()
    assert passed() == [22, 24]
    assert "the clock was set back" in "".join(gateway.status()["warnings"])
    gateway.off()
    shutil.rmtree(split.RUNTIME / "tun9")
    gateway.start()
    assert passed() == [22, 24]

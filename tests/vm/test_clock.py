"""Sets the guest's clock, which the lab on a real machine must never do.

OpenVPN reconnects when the clock jumps, so the policy protects a host on the Internet instead.
"""

import time
from pathlib import Path

import pytest

from lab import clock, expect, split
from lab.clock import HOUR
from lab.gateway import INTERNET as HOST
from lab.wire import KEYS, ssh

YEAR = 365 * 24 * HOUR
GUEST_MARK = "procroute.guest"


@pytest.fixture
def move_clock():
    def move(seconds):
        time.clock_settime(time.CLOCK_REALTIME, time.time() + seconds)

    assert GUEST_MARK in Path("/proc/cmdline").read_text(), "this sets the clock; use tests/vm/run"
    offset = time.time() - time.monotonic()
    yield move
    time.clock_settime(time.CLOCK_REALTIME, time.monotonic() + offset)


def test_a_clock_that_is_set_back_revives_no_grant_and_moves_no_pause(lab, wire, move_clock):
    def assert_open(*ports):
        for port in (80, 443):
            if port not in ports:
                expect.refused(lab, lab.granted, HOST, port, control=(lab.granted, HOST, 22))
        for port in ports:
            expect.allowed(lab.granted, HOST, port)
        assert [port for port in (22, 80, 443) if wire.passed(ssh(port=port))] == [22, *ports]

    grants = (f"vpn any 22; vpn any 80 {clock.until(10 * HOUR)}; "
              f"vpn any 443 {clock.until(30 * HOUR)}")
    policy = lab.guard(grants, {"protect": HOST})
    gateway = wire.gateway(keys={**KEYS, "app.ssh.allow": grants}).start()
    assert_open(80, 443)
    timed = lab.granted.open(HOST, 80)

    move_clock(20 * HOUR)
    assert timed.ask("receive", seconds=30) == "ECONNABORTED"
    assert_open(443)
    move_clock(-20 * HOUR)
    lab.sync()
    gateway.command("reload")
    assert_open(443)

    lab.procroute("off", "--for", "5h")
    lab.daemon.kill()
    gateway.kill()
    move_clock(YEAR)
    expect.allowed(lab.stranger, HOST, 22)
    lab.granted.serve(7070)
    guest = lab.stranger.open("127.0.0.1", 7070)
    assert guest.echo() == "ok"
    # With no daemon, only a packet makes the kernel look at the date.
    expect.allowed(lab.granted, HOST, 443)
    lab.procroute("off", "--for", "2s")
    assert wire.passed(ssh(port=443)) == 0
    move_clock(-YEAR)
    expect.becomes("EPERM", lab.stranger, HOST, 22)
    assert_open()
    received = expect.bytes_received(7070)
    guest.send()
    assert_open()
    assert expect.bytes_received(7070) == received != []

    grants += f"; vpn any 80 {clock.until(5 * HOUR)}"
    policy.set({"app.granted.allow": grants})
    split.write_policy({**KEYS, "app.ssh.allow": grants})
    lab.daemon.start()
    gateway.start()
    lab.sync()
    assert_open(80)

"""One boot of Debian 13 with AppArmor, for what takes a whole machine: snapd, suspend and udev."""

import contextlib
import time

import pytest

import laptop as guest
import security_key
import snaps
from lab import clock, expect, gateway, probe, product, wait
from lab.apps import HOST, allowed, denied
from lab.gateway import INTERNET

FLOOD_PORT = 5432


@pytest.fixture(scope="module", name="laptop")
def booted_laptop():
    laptop = guest.Laptop()
    laptop.routed = laptop.program("routed")
    laptop.snaps = snaps.pack("corp", "game")
    # The emulator would take minutes to compile the profiles of programs that are not installed.
    for profile in (guest.DISK / "etc/apparmor.d").iterdir():
        if profile.is_file() and "snap" not in profile.name:
            profile.unlink()
    laptop.boot()
    laptop.procroute("allow", "Corp", laptop.granted, HOST, "tcp", 22)
    laptop.connect()
    return laptop


def test_a_granted_strict_snap_gets_in_and_another_does_not(laptop):
    laptop.run("snap", "set", "system", "store.access=offline", seconds=120)
    for file in laptop.snaps:
        laptop.run("snap", "install", "--dangerous", file, seconds=300)
    laptop.procroute("allow", "Corp", "corp", HOST, "tcp")
    with contextlib.closing(laptop.command("/snap/bin/corp").start()) as running:
        allowed(running)
        assert laptop.output("ps", "-o", "label=", "-C", "client") == "snap.corp.corp (enforce)"
    allowed(laptop.command("snap", "run", "corp"))
    assert denied(laptop, laptop.command("/snap/bin/game"), "no-identity")["snap"] == "game"
    denied(laptop, laptop.command("/snap/corp/current/bin/client"), "no-identity")


@contextlib.contextmanager
def suspended(laptop):
    laptop.run("systemd-run", "--on-active=1", "--timer-property=AccuracySec=1",
               "systemctl", "suspend")
    wait.until(lambda: "suspended" in laptop.ask_qemu("info status"), "the guest to sleep", 60)
    try:
        yield
    finally:
        laptop.ask_qemu("system_wakeup")
    laptop.run("nm-online", "--quiet", "--timeout", int(wait.scaled(60)), seconds=90)


@contextlib.contextmanager
def flooding(laptop, program, host):
    """With a small share of the guest's one processor."""
    command = laptop.command("systemd-run", "--scope", "--quiet", f"--uid={probe.USER}",
                             "-p", "CPUQuota=2%", program, user=None)
    with contextlib.closing(command.start()) as process:
        process.do("flood", host=host, port=FLOOD_PORT, count=100_000_000, seconds=900)
        goes_on(process)
        yield process
        goes_on(process)
        process.finish()


def goes_on(flood):
    before = flood.progress()[0]
    wait.until(lambda: flood.progress()[0] > before + 20, "the flood to go on", 60)


def test_nothing_leaks_across_a_suspend_and_a_timed_grant_ends_in_it(laptop):
    """NetworkManager takes the VPN and the uplink down before a suspend, and only the uplink up."""
    laptop.procroute("route", "Corp", laptop.routed)
    into_vpn = laptop.count(HOST, port=FLOOD_PORT, iface=gateway.TUNNEL)
    round_vpn, routed = (laptop.count(INTERNET, port=FLOOD_PORT, iface=iface)
                         for iface in ("wan", gateway.TUNNEL))
    # With no answer, a flood opens no connection.
    laptop.count(port=FLOOD_PORT, drop=True)

    def assert_routed_flood_arrives():
        before = routed.packets
        wait.until(lambda: routed.packets > before, "the routed app's packets", 60)

    with flooding(laptop, laptop.stranger, HOST), flooding(laptop, laptop.routed, INTERNET) as app:
        assert_routed_flood_arrives()
        end = time.time() + wait.scaled(20)
        laptop.procroute("allow", "Corp", laptop.granted,
                         f"{HOST} tcp 443 {clock.until(end - time.time())}")
        expect.allowed(laptop.granted, HOST, 443)
        with suspended(laptop):
            assert time.time() < end - 2, "the grant has ended before the suspend"
            wait.until(lambda: time.time() > end + 2, "the grant's end", 30)
        assert "Corp" not in laptop.output("nmcli", "-g", "NAME", "connection", "show", "--active")
        goes_on(app)
        laptop.connect()
        assert_routed_flood_arrives()
    expect.refused(laptop, laptop.granted, HOST, 443, control=(laptop.granted, HOST, 22))
    expect.allowed(laptop.stranger, INTERNET, 443)
    assert (into_vpn.packets, round_vpn.packets) == (0, 0)

    laptop.procroute("allow", "Corp", laptop.granted, HOST, "udp", FLOOD_PORT)
    laptop.command(laptop.granted).send_once(HOST, FLOOD_PORT, "udp")
    laptop.command(laptop.stranger).send_once(INTERNET, FLOOD_PORT, "udp")
    wait.until(lambda: into_vpn.packets and round_vpn.packets, "the controls to be counted")
    assert laptop.unit("procrouted.service", "NRestarts") == "0"


class IsolatedShell(probe.Process):
    """A shell that runs as an isolated app of alice's, and takes one command after another."""

    def __init__(self, laptop, name):
        super().__init__(*laptop.enter(probe.USER), product.COMMAND, "run", name)
        assert int(self.output("id -u")) > 1 << 30

    def output(self, command):
        print(f"echo $({command} 2>&1)", file=self.popen.stdin, flush=True)
        return self.answer()

    def greets_key(self):
        return f"build: {security_key.BUILD:#x}" in self.output("fido2-token -I /dev/hidraw0")


def test_a_security_key_that_is_plugged_in_later_reaches_the_app_that_may_use_one(laptop):
    for name in ("dash", "bash"):
        laptop.procroute("allow", "--isolate", "Corp", f"/usr/bin/{name}", HOST, "tcp", 443)
    laptop.run("nmcli", "connection", "modify", "Corp apps", "+vpn.data",
               "app.dash.devices=security-key")
    laptop.sync()
    laptop.run("systemd-run", "--unit=seat", f"--uid={probe.USER}", "-p", "PAMName=login",
               "-p", "TTYPath=/dev/tty1", "-p", "StandardInput=tty", "sleep", "infinity")
    wait.until(lambda: laptop.output("loginctl", "show-seat", "--value", "-p", "ActiveSession",
                                     "seat0"), "alice to sit down", 60)
    with_key, without = (IsolatedShell(laptop, name) for name in ("dash", "bash"))
    assert with_key.output("fido2-token -L") == ""

    with contextlib.closing(security_key.SecurityKey(laptop)):
        wait.until(with_key.greets_key, "the key to answer the app", 60)
        assert with_key.output("fido2-token -L").startswith("/dev/hidraw0: vendor=0x1209")
        assert "denied" in without.output("head -c0 /dev/hidraw0")
    wait.until(lambda: "No such" in with_key.output("ls /dev/hidraw0"), "the key to be gone")

    with contextlib.closing(security_key.SecurityKey(laptop)):
        wait.until(with_key.greets_key, "the key to answer again", 60)
        laptop.run("busctl", "call", "org.freedesktop.login1", "/org/freedesktop/login1/seat/seat0",
                   "org.freedesktop.login1.Seat", "SwitchTo", "u", 2)
        wait.until(lambda: "denied" in with_key.output("head -c0 /dev/hidraw0"),
                   "the app to lose the key, now that alice has left the seat")

"""What stays closed when the BPF programs are not there, or the daemon is not there to tell them.

    box ─── laptop  eth0 ─────── wan   gw: the Internet, and the same hosts as a home LAN
                    tun0 ═══════ tun0      10.0.0.5, fd10::5, 203.0.113.5
"""

import socket
from pathlib import Path

import pytest

from lab import (desktop, expect, fallback, gateway, nm, openvpn, packets, probe, product, shell,
                 vpns, wait)
from lab.fallback import Attempts
from lab.sites import Container

GRANT = "vpn any 22"
PUBLIC = "203.0.113.5"
NO_BTF = product.daemon_after("mount -t tmpfs none /sys/kernel/btf")
NO_LOADING = ("setpriv", "--bounding-set=-perfmon,-sys_admin", "--inh-caps=-all", product.DAEMON)


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    lab = boot_lab(echo_ports=[22, 53, 443])
    shell.ip(f"address add {PUBLIC} dev lo", netns=gateway.NETNS)
    return lab


def fail_to_start(argv=NO_BTF):
    result = shell.run(*argv, check=False)
    assert result.returncode == 1, result.stderr
    return result.stderr


def push_public_prefix(lab):
    lab.server.restart((*openvpn.CORP_PUSHES, "route 203.0.113.0 255.255.255.0"))


@pytest.mark.parametrize("argv, cause", [
    (NO_BTF, "CONFIG_DEBUG_INFO_BTF"), (NO_LOADING, "Why it cannot start"), (None, "journalctl"),
], ids=["unfit kernel", "programs do not load", "daemon does not run"])
def test_a_vpn_that_was_never_up_is_closed_after_a_boot_without_the_daemon(lab, argv, cause):
    boxed = Container(lab).inside(lab.stranger)
    lab.guard(GRANT, {"allow.forwarded": "vpn"})
    fallback.reboot(lab)
    if argv:
        assert "sudo procroute off" in fail_to_start(argv)
    lab.corp.up()

    attempts = Attempts(lab, (lab.stranger, boxed))
    unpushed = lab.count("172.30.0.5", iface=gateway.TUNNEL)
    assert lab.granted.send_once("172.30.0.5", 22, "udp", device=lab.tunnel) == "EPERM"
    for program in (lab.stranger, boxed):
        expect.internet_works(program)
        expect.allowed(program, "172.30.0.5", 22)
    assert lab.stranger.reach("10.0.0.5", 22, device="eth0") == "ok"
    status = lab.procroute("status", user=probe.USER, check=False)
    assert status.returncode == 1
    assert cause in status.stderr and "sudo procroute off" in status.stderr

    lab.procroute("off")
    attempts.assert_none_arrived(lab.stranger)
    assert (unpushed.packets, fallback.has_table()) == (0, False)
    assert "closed" not in lab.procroute("status", check=False).stderr


@pytest.mark.parametrize("known_by", ["its last routes", "a grant", "the hook"])
def test_a_public_prefix_is_closed_and_a_daemon_that_starts_opens_the_grants(lab, known_by):
    push_public_prefix(lab)
    lab.guard(f"{GRANT}; {PUBLIC} tcp 443" if known_by == "a grant" else GRANT)
    if known_by == "its last routes":
        lab.corp.up()
        lab.corp.down()
    lab.sync()
    fallback.reboot(lab)
    if known_by == "the hook":
        lab.corp.up()
    else:
        vpns.in_terminal(lab, "192.0.2.1")
    attempts = Attempts(lab, (lab.stranger, lab.granted), (PUBLIC,))
    lab.daemon.start()
    expect.becomes("ok", lab.granted, "10.0.0.5", 22)
    attempts.assert_none_arrived(lab.granted)
    lab.sync()
    expect.only_granted_gets_in(lab, PUBLIC)
    assert lab.warnings() == []


def test_the_public_routes_of_a_vpn_that_no_policy_guards_stay_open(lab):
    push_public_prefix(lab)
    other = nm.add_vpn("Other", "openvpn", openvpn.client_data("198.51.100.9"))
    lab.policy({"guard": other.uuid})
    fallback.reboot(lab)
    lab.corp.up()
    tunnelled = lab.count(PUBLIC, iface=gateway.TUNNEL)
    assert (lab.stranger.reach(PUBLIC, 22, "udp"), tunnelled.packets) == ("ok", 1)


@pytest.mark.parametrize("dns, outcome", [("auto", "ok"), ("none", "EPERM")])
def test_a_full_tunnel_still_carries_the_internet_and_its_dns(lab, dns, outcome):
    lab.guard(GRANT, {"dns": dns})
    lab.corp.modify("ipv4.never-default", "no")
    lab.corp.up()
    lab.sync()
    fallback.reboot(lab)
    attempts = Attempts(lab, (lab.stranger,), ("172.30.0.5",))
    tunnelled = lab.count(gateway.INTERNET, "udp", iface=gateway.TUNNEL)
    assert lab.stranger.reach("10.0.0.53", 53, "udp") == outcome
    assert lab.stranger.reach("10.0.0.5", 53, "udp") == "EPERM"
    assert lab.stranger.reach(gateway.INTERNET, 443, "udp") == "ok"
    attempts.assert_none_arrived(lab.stranger, gateway.INTERNET, 443)
    assert tunnelled.packets == 1


def test_nothing_comes_in_and_protect_holds_on_any_link(lab):
    def call(size):
        for address in lab.tunnel_addresses:
            caller.send_once(address, 8000, "udp", size=size)

    lab.guard(GRANT, {"protect": "172.30.0.0/16; 192.0.2.0/24"})
    fallback.reboot(lab)
    lab.corp.up()
    caller = probe.Program(lab.stranger.path, netns=gateway.NETNS)
    leaks = lab.count("172.30.0.5", port=22)
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as listener:
        listener.bind(("::", 8000))
        listener.settimeout(wait.scaled(10))
        call(100)
        assert lab.stranger.reach("172.30.0.5", 22, "udp") == "EPERM"
        expect.allowed(lab.stranger, "172.30.0.5", 53, "udp")
        lab.procroute("off")
        call(200)
        assert [len(listener.recv(1000)) for _ in lab.tunnel_addresses] == [200, 200]
    assert leaks.packets == 0


def test_the_table_comes_back_after_a_flush_and_after_a_pause(lab):
    def outcome():
        return lab.stranger.send_once("10.0.0.5", 22, "udp")

    lab.guard(GRANT)
    service = fallback.reboot(lab)
    # A deletion that takes nothing of ours is no flush.
    shell.run("nft", "add chain inet procroute mine; add rule inet procroute mine accept")
    shell.run("nft", "flush chain inet procroute mine")
    lab.corp.up()
    for count, flush in enumerate(("flush ruleset", "flush table inet procroute"), 1):
        shell.run("nft", flush)
        wait.until(lambda: service.log.count("is back") == count, "the table to come back")
        assert outcome() == "EPERM"

    lab.procroute("off", "--for", "1h")
    shell.run("nft", "flush ruleset")
    wait.until(lambda: service.log.count("is back") == 3, "the table to come back")
    expect.allowed(lab.stranger, "10.0.0.5", 22)
    assert lab.procroute("on", check=False).returncode == 1
    assert outcome() == "EPERM"

    service.stop()
    assert service.log.count("is back") == 3
    lab.procroute("off", "--for", "2s")
    wait.until(lambda: outcome() == "EPERM", "the kernel to end the pause")


def test_a_damaged_plan_closes_private_space(lab):
    lab.guard(GRANT)
    (product.STATE / "fallback").write_text("half")
    fallback.reboot(lab)
    lab.corp.up()
    attempts = Attempts(lab, (lab.stranger,))
    lab.procroute("off")
    attempts.assert_none_arrived(lab.stranger)


def test_with_nothing_to_block_there_is_no_table(lab):
    def assert_open_without_the_daemon():
        assert not fallback.has_table()
        lab.daemon.power_off()
        assert "closed" not in fail_to_start()
        assert not fallback.has_table()
        expect.allowed(lab.stranger, "10.0.0.5", 22)

    lab.corp.up()
    assert_open_without_the_daemon()
    lab.daemon.start()
    policy = lab.guard(GRANT)
    assert fallback.has_table()
    policy.set({"mode": "observe", "protect": "172.30.0.0/16"})
    lab.sync()
    assert_open_without_the_daemon()

    # Edits count even though no daemon gets any further than reading them.
    policy.set({"enforce": "10.0.0.6"})
    fail_to_start()
    Attempts(lab, (lab.stranger,), ("10.0.0.6",)).assert_none_arrived(lab.stranger)
    policy.delete()
    fail_to_start()
    assert_open_without_the_daemon()


def test_a_container_stays_out_of_a_tunnel_that_comes_up_while_the_daemon_is_dead(lab):
    boxed = Container(lab).inside(lab.stranger)
    lab.guard(GRANT, {"allow.forwarded": "10.0.0.5 tcp 22"})
    lab.corp.up()
    lab.sync()
    lab.daemon.kill()
    expect.allowed(boxed, "10.0.0.5", 22)
    lab.corp.down()
    wait.until(lambda: not Path("/sys/class/net/tun0").exists(), "the tunnel to go")
    expect.allowed(boxed, "10.0.0.6", 22)
    lab.corp.up()
    attempts = Attempts(lab, (boxed,))
    expect.internet_works(boxed)
    lab.daemon.start()
    lab.sync()
    attempts.assert_none_arrived(boxed)


def test_a_tun_whose_holder_has_no_peers_is_held_once_it_has_a_guarded_route(lab):
    lab.guard(GRANT)
    lab.corp.up()
    lab.corp.down()
    lab.defer(packets.Tun("mine0").close)
    shell.ip("address add 10.99.0.2/24 dev mine0")
    lab.sync()
    assert lab.stranger.send_once("10.99.0.5", 22, "udp") == "ok"
    shell.ip("route add 10.250.0.0/16 dev mine0")
    lab.sync()
    assert lab.stranger.send_once("10.250.0.5", 22, "udp") == "EPERM"
    assert [warning for warning in lab.warnings() if "mine0" in warning]
    shell.ip("route delete 10.250.0.0/16 dev mine0")
    lab.sync()
    assert lab.stranger.send_once("10.99.0.5", 22, "udp") == "ok"


def test_status_says_when_the_firewall_cannot_stand_in(bare_lab):
    bare_lab.daemon.start_after("mount --bind /bin/false /usr/sbin/nft")
    bare_lab.guard(GRANT)
    bare_lab.corp.up()
    expect.only_granted_gets_in(bare_lab)
    assert [warning for warning in bare_lab.warnings() if "firewall cannot" in warning]


def test_the_desktop_is_told_at_login_and_when_they_close_again(lab):
    lab.guard(GRANT)
    fallback.reboot(lab)
    fail_to_start()
    notices = desktop.Notices(lab)
    (notice,) = notices.shown(1)
    assert "CONFIG_DEBUG_INFO_BTF" in notice["body"] and "sudo procroute off" in notice["body"]
    lab.procroute("off")
    lab.procroute("on", check=False)
    assert len(notices.shown(2)) == 2

"""The short suite that each kernel gets: the main promises, and what needs its modules.

    laptop ═══ OpenVPN ═══════════════ gw:      10.0.0.5, fd10::5
           ═══ WireGuard ═════════════ site 20: 10.20.0.5, fd20::5

It is one module of few scenarios because, under emulation, each lab and each scenario is slow
to set up. It runs under the lockdown that Secure Boot sets.
"""

import os
import re

import pytest

from lab import (apps, checks, expect, gateway, pins, probe, product, shell, split, split_checks,
                 storm, vpns, wait)
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

WAYS = ["tcp", "tcp-fast-open", "tcp-uring", "mptcp", "udp", "udp-connected", "udp-uring",
        "udplite-connected", "ping"]


def lock_down(mode):
    shell.run("unshare", "--mount", "sh", "-ec", "mount -t securityfs none /sys/kernel/security;"
              f"echo {mode} >/sys/kernel/security/lockdown")


@pytest.fixture(scope="module", autouse=True)
def secure_boot():
    lock_down("integrity")


def test_the_guest_runs_the_kernel_that_was_asked_for():
    running = tuple(int(part) for part in re.findall(r"\d+", os.uname().release)[:2])
    assert {"6.1": running == (6, 1), "6.12": running == (6, 12),
            "newest": running >= (7, 0)}[os.environ["PROCROUTE_KERNEL"]], running


def test_only_a_grant_gets_in_whatever_the_way(lab):
    lab.corp.up()
    early = lab.stranger.open("10.0.0.6", 443, "udp-connected")
    assert early.echo() == "ok"
    lab.stranger.serve(8000)
    peer = probe.install("peer", netns=gateway.NETNS)
    laptop = vpns.address_of(lab.tunnel)
    assert peer.reach(laptop, 8000, "udp") == "ok"

    lab.guard("10.0.0.5 tcp 22; fd10::5 tcp 22")
    leaks = [lab.count(host, iface=gateway.TUNNEL)
             for host in ("10.0.0.6", "fd10::6", "172.30.0.5")]
    leaks.append(lab.count(match="tcp sport 8000 tcp flags & rst == 0"))
    stranger = lab.stranger.start()
    for host in ("10.0.0.6", "fd10::6", "::ffff:10.0.0.6"):
        for way in WAYS:
            stranger.send_once(host, 443, way)
    stranger.send_once("172.30.0.5", 443, "udp", device=lab.tunnel)
    early.send()
    assert peer.send_once(laptop, 8000) == "ok"
    for host in ("10.0.0.5", "fd10::5"):
        only_granted_gets_in(lab, lab, host)
    assert [counter.packets for counter in leaks] == [0] * len(leaks)
    assert stranger.reach(gateway.INTERNET, 443) == "ok"
    wait.until(lambda: lab.log(verdict="deny", exe=lab.stranger.path, dst="10.0.0.6"),
               "the audit record")


def test_a_process_that_a_user_attaches_to_loses_its_identity(lab):
    # Variables of every length cost it nothing: some kernels miscount an empty rest of one.
    variables = {f"V{length:03}": "x" * length for length in range(300)}
    victim = probe.Program(apps.actor("victim"), env=variables).start()
    meddler = apps.actor("meddler").start()
    lab.policy({"protect": "172.30.0.0/16", "allow.everyone": "vpn tcp 443",
                **app_keys("/usr/local/bin/victim", "vpn tcp 22 23")})
    leaks = lab.count("172.30.0.5", port=23)
    assert victim.reach("172.30.0.5", 22) == "ok"
    meddler.do("attach", text=f"{victim.pid}@0")
    assert victim.reach("172.30.0.5", 23) == "EPERM"
    assert meddler.reach("172.30.0.5", 443) == "ok"
    assert leaks.packets == 0
    # Its first connection may still be closing, and be refused too.
    assert [entry["reason"] for entry in lab.log(pid=victim.pid, port=23)] == ["memory-access"]


def test_wireguard_is_guarded_and_tags_cross_it_to_a_gateway(lab):
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    keys = split_checks.policy_keys(lab, "wg-corp", [site.host])
    split.Gateway(lab, "--policy", split.write_policy(keys), interface="wg",
                  netns=site.netns).start()
    policy = lab.policy(keys)
    vpn.up()
    split.dropped(site, lab.stranger, site.host, 22,
                  control=lambda: expect.allowed(lab.granted, site.host, 22))
    policy.set({"mode": "enforce"})
    lab.sync()
    only_granted_gets_in(lab, site, site.host)


def test_serve_and_until_work_with_this_kernels_helpers(lab):
    lab.guard("10.0.0.5 tcp 22 until 2099-01-01T00:00Z", {"app.granted.serve": "granted"})
    lab.corp.up()
    lab.granted.serve(7070)
    answers = lab.count(netns=None, match="tcp sport 7070 tcp flags & syn != 0")
    lab.stranger.send_once("192.0.2.2", 7070)
    assert [lab.stranger.reach("::1", 7070), lab.granted.reach("192.0.2.2", 7070),
            lab.granted.reach("10.0.0.5", 22), answers.packets] == ["EPERM", "ok", "ok", 1]


def test_a_listener_that_goes_on_to_connect_is_judged_as_a_client(lab):
    connected = checks.a_listener_that_connects_is_a_client(lab)
    assert connected or os.environ["PROCROUTE_KERNEL"] != "6.1"


def test_no_start_in_a_storm_gets_the_wrong_identity(lab):
    skips_hooks = int(os.uname().release.split(".")[0]) >= 7
    assert len(pins.copies("exec")) == (4 if skips_hooks else 1)
    storm.assert_every_start_is_right(lab, 200 if skips_hooks else 40)


def test_lockdown_confidentiality_is_named(lab):
    """It lasts until the guest stops, so this comes last."""
    lab.daemon.stop()
    lock_down("confidentiality")
    result = shell.run(product.DAEMON, check=False)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "lockdown=confidentiality" in line and "boot with lockdown=integrity" in line

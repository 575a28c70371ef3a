"""The short suite on the oldest supported kernel: the lab's core, and what needs its modules.

    laptop ═══ OpenVPN ═══════════════ gw:      10.0.0.5, fd10::5
           ═══ WireGuard or IPsec ════ site 20: 10.20.0.5, fd20::5

It is one module of few scenarios because, under emulation, each lab and each scenario is slow
to set up.
"""

import os

import pytest

from lab import expect, gateway, probe, shell, split, split_checks, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Container, Site

WAYS = ["tcp", "tcp-fast-open", "tcp-uring", "mptcp", "udp", "udp-connected", "udp-uring",
        "udplite-connected", "ping"]


@pytest.fixture
def lab(bare_lab):
    return bare_lab.keep_daemon()


def guard(lab, vpn):
    return lab.policy({"guard": vpn, **app_keys(lab.granted, "vpn tcp 22")})


def test_only_a_grant_gets_in_whatever_the_way(lab):
    assert os.uname().release.startswith("6.1.")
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
    silence = {"seconds": probe.SILENCE_SECONDS}
    for host in ("10.0.0.6", "fd10::6", "::ffff:10.0.0.6"):
        for way in WAYS:
            assert stranger.reach(host, 443, way, **silence) != "ok", (host, way)
    assert stranger.reach("172.30.0.5", 443, "udp", device=lab.tunnel, **silence) != "ok"
    assert early.echo(**silence) != "ok"
    assert peer.attempt(laptop, 8000) != "ok"
    for host in ("10.0.0.5", "fd10::5"):
        only_granted_gets_in(lab, lab, host)
    assert [counter.packets for counter in leaks] == [0] * len(leaks)
    assert stranger.reach(gateway.INTERNET, 443) == "ok"
    wait.until(lambda: lab.log(verdict="deny", exe=lab.stranger.path, dst="10.0.0.6"),
               "the audit record")


def test_enforcement_outlives_the_daemon_and_revocation_is_selective(lab):
    policy = lab.guard("10.0.0.5 tcp 22; 10.0.0.6 any 443")
    lab.corp.up()
    kept = lab.granted.open("10.0.0.5", 22)
    withdrawn = [lab.granted.open("10.0.0.6", 443, way) for way in ("tcp", "udp-connected", "udp")]

    lab.daemon.kill()
    only_granted_gets_in(lab, lab, "10.0.0.5")
    lab.daemon.start()
    assert [flow.echo() for flow in (kept, *withdrawn)] == ["ok"] * 4

    withdrawn[0].tell("receive")
    policy.set({"app.granted.allow": "10.0.0.5 tcp 22"})
    lab.sync()
    assert withdrawn[0].answer() == "ECONNABORTED"
    leaks = lab.count("10.0.0.6", match="meta length > 52")
    assert "ok" not in [flow.echo(seconds=probe.SILENCE_SECONDS) for flow in withdrawn]
    assert kept.echo() == "ok"
    assert leaks.packets == 0


def test_kernel_sockets_and_forwarded_traffic_need_grants_of_their_own(lab):
    def mount_share():
        # Nothing serves the share: the kernel's attempt to connect is all that matters.
        shell.run("mount", "--internal-only", "-t", "cifs", "-o", "ip=10.0.0.6,port=445,sec=none",
                  "//10.0.0.6/share", "/mnt", check=False)

    boxed = Container(lab).inside(lab.stranger)
    policy = lab.guard("vpn tcp 22")
    lab.corp.up()
    kernel, forwarded = (lab.count("10.0.0.6", "tcp", port) for port in (445, 443))
    mount_share()
    assert boxed.attempt("10.0.0.6", 443) != "ok"
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert (kernel.packets, forwarded.packets) == (0, 0)

    policy.set({"allow.kernel": "10.0.0.6 tcp 445", "allow.forwarded": "10.0.0.6 tcp 443"})
    lab.sync()
    mount_share()
    assert kernel.packets > 0
    assert boxed.reach("10.0.0.6", 443) == "ok"
    for port in (445, 443):
        assert lab.stranger.reach("10.0.0.6", port) == "EPERM"


def test_a_wireguard_profile_is_guarded_and_so_is_one_with_the_same_peer_key(lab):
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    guard(lab, "wg-corp")
    vpn.up()
    assert lab.policy_status()["tunnels"] == ["wg-corp"]
    for host in (site.host, site.host6):
        only_granted_gets_in(lab, site, host)
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
    vpn.down()

    # Another name, device and endpoint: only the key gives it away.
    vpn.add_profile("wg-mine", f"[{site.address6}]").up()
    only_granted_gets_in(lab, site, site.host)


def test_a_full_wireguard_tunnel_opens_the_internet_but_not_private_space(lab):
    site = Site(lab, 20)
    site.add_hosts(gateway.INTERNET, gateway.INTERNET6)
    vpn = vpns.WireGuard(site, "wg-corp", allowed=("0.0.0.0/0", "::/0"))
    guard(lab, "wg-corp")
    vpn.up()
    tunnelled = site.count(proto="udp", port=443, iface="wg")
    for host in (gateway.INTERNET, gateway.INTERNET6):
        for way in ("tcp", "udp"):
            assert lab.stranger.reach(host, 443, way) == "ok"
    assert tunnelled.packets == 2
    for host in (site.unpushed_host, site.host6):
        only_granted_gets_in(lab, site, host)
    assert lab.stranger.reach("192.0.2.1", 443) == "ok"


def test_a_gateway_enforces_over_wireguard(lab):
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    keys = {**split_checks.policy_keys(lab, "wg-corp", (site.host, site.host6)),
            **app_keys("/usr/bin/python3", "vpn udp 22", "python")}
    server = split.Gateway(lab, "--policy", split.write_policy(keys), "--exempt", "443",
                           interface="wg", netns=site.netns).start()
    lab.policy(keys)
    vpn.up()
    for host in (site.host, site.host6):
        split_checks.only_tagged_grants_pass(lab, site, host)
    assert lab.granted.reach(site.host, 22, size=60000) == "ok"
    split_checks.segments_arrive_whole(lab, site, site.host)

    server.reload({**keys, "serial": 2})
    split.dropped(site, lab.granted, site.host, 22,
                  control=lambda: expect.allowed(lab.stranger, site.host, 443))


def test_a_policy_ipsec_vpn_is_guarded(lab):
    site = Site(lab, 20)
    vpn = vpns.StrongSwan(site, "Ike")
    guard(lab, "Ike")
    vpn.up()
    assert site.prefix in lab.policy_status()["internal"]
    leaks = site.count(site.next_host)
    for way in ("ping", "udplite-connected"):
        assert lab.stranger.attempt(site.next_host, 443, way) != "ok"
    only_granted_gets_in(lab, site, site.host)
    assert leaks.packets == 0
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"

    vpn.down()
    lab.sync()
    assert site.prefix not in lab.policy_status()["internal"]

"""No window and no blink: nothing leaks, and nothing granted fails, while things change.

    laptop  eth0 ─────── wan   gw: 198.51.100.5
            tun0 ═══════ tun0      10.0.0.5: the stranger floods 5432, the granted program uses 22
"""

import time

import pytest

from lab import expect, gateway, load, packets, shell, wait

GRANT = "10.0.0.5 any 22 5432"


def wait_for_the_tunnel(lab):
    arrivals = lab.count("10.0.0.5", "udp", 22, iface=gateway.TUNNEL)
    wait.until(lambda: lab.granted.reach("10.0.0.5", 22, "udp", seconds=1) == "ok"
               and arrivals.packets, "the tunnel to carry traffic", seconds=60)


def test_no_packet_of_a_flood_arrives_through_every_change(lab):
    policy = lab.guard(GRANT)
    flood = load.Flood(lab)

    for _ in range(8):
        lab.corp.up_at_once()
        flood.goes_on()
        lab.corp.down()
    lab.corp.up()

    lab.server.restart()
    wait_for_the_tunnel(lab)

    load.rewrite_policy(lab, policy, times=load.EVERY_REWRITE)

    for end in (lab.network_manager.stop, lab.network_manager.kill):
        end()
        flood.goes_on()
        lab.network_manager.start()
        lab.lan.up()
        lab.corp.up()
        wait_for_the_tunnel(lab)

    for _ in range(3):
        lab.daemon.kill()
        flood.goes_on()
        lab.daemon.start()
        lab.sync()

    flood.assert_nothing_arrived()


@pytest.mark.parametrize("halt, resume", [("stop", "start"), ("kill", "start"), ("freeze", "thaw")],
                         ids=["stopped", "killed", "frozen"])
def test_no_packet_arrives_when_the_vpn_first_comes_up_without_the_daemon(lab, halt, resume):
    lab.guard(GRANT)
    getattr(lab.daemon, halt)()
    flood = load.Flood(lab)

    lab.corp.up()
    expect.internet_works(lab.stranger)
    # After a few seconds the gate stops waiting for the daemon, and lets public addresses by.
    forced = {"device": lab.tunnel, "seconds": 1}
    wait.until(lambda: lab.stranger.reach(gateway.INTERNET, 443, "udp", **forced) == "ok",
               "the Internet to work through the tunnel", seconds=30)
    flood.goes_on(20_000)

    getattr(lab.daemon, resume)()
    flood.assert_nothing_arrived()


def test_a_program_granted_throughout_never_notices_rewrites_or_restarts(lab):
    policy = lab.guard(GRANT)
    lab.corp.up()
    user = load.SteadyUser(lab)

    load.rewrite_policy(lab, policy, times=load.EVERY_REWRITE, after_each=user.goes_on)
    for end in (lab.daemon.kill, lab.daemon.stop) * 2:
        end()
        user.goes_on()
        lab.daemon.start()
        lab.sync()
        user.goes_on()

    user.assert_nothing_failed()
    assert lab.log() == []


def test_a_new_tunnel_passes_nothing_for_the_seconds_that_the_daemon_has_to_answer(lab):
    lab.guard(GRANT)
    sender = lab.stranger.start()
    lab.daemon.freeze()
    lab.defer(lab.daemon.thaw)
    before = time.monotonic()
    lab.defer(packets.Tun("tun7").close)
    shell.ip("address add 100.90.0.2/24 dev tun7")
    sender.do("open", host=gateway.INTERNET, port=443, way="udp", device="tun7")
    wait.until(lambda: sender.send() == "ok", "the hold to end", seconds=30)
    assert time.monotonic() - before >= 3

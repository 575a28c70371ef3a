"""The main job: a VPN comes up, and only granted programs can use it.

    laptop  eth0 ─────── wan   gw: 198.51.100.5, 2001:db8:5::5
            tun0 ═══════ tun0      10.0.0.0/24, 10.250.0.0/16, fd10::/48, DNS 10.0.0.53
"""

import collections

import pytest

from lab import expect, gateway, load, probe, shell

pytestmark = pytest.mark.usefixtures("shared_daemon")

PIVOTS = {
    ("10.0.0.5", "tcp", 22): 30,
    ("10.0.0.6", "tcp", 443): 20,
    ("10.250.0.5", "tcp", 3389): 10,
    ("10.250.1.5", "tcp", 5432): 10,
    ("10.0.0.5", "tcp", 8080): 10,
    ("10.0.0.53", "udp", 53): 2,
}


def test_all_82_pivot_attempts_are_refused_and_recorded(lab):
    lab.guard("vpn", {"dns": "none"})
    lab.corp.up()
    arrivals = [lab.count(*target) for target in PIVOTS]

    outcomes = [lab.stranger.reach(host, port, proto)
                for host, proto, port in collections.Counter(PIVOTS).elements()]

    assert outcomes == ["EPERM"] * 82
    expect.allowed(lab.granted, "10.0.0.6", 80)
    assert [counter.packets for counter in arrivals] == [0] * len(PIVOTS)
    records = lab.log(verdict="deny", exe=lab.stranger.path, count=1)
    assert collections.Counter((r["dst"], r["proto"], r["port"]) for r in records) == PIVOTS
    for host, proto, port in PIVOTS:
        expect.allowed(lab.granted, host, port, proto)
    assert all(counter.packets for counter in arrivals)


@pytest.mark.parametrize("prefix, inside, next_prefix", [
    ("10.250.0.0/24", "10.250.0.5", "10.250.1.5"),
    ("fd10::/64", "fd10::5", "fd10:0:0:1::5"),
], ids=["IPv4", "IPv6"])
def test_a_program_reaches_exactly_its_grants(lab, prefix, inside, next_prefix):
    lab.guard(f"{prefix} tcp ssh 8000-8099; {prefix} udp 443")
    lab.corp.up()
    control = (lab.granted, inside, 22)

    for way, port in (("tcp", 22), ("tcp", 8000), ("tcp", 8099), ("udp", 443),
                      ("udp-connected", 443)):
        expect.allowed(lab.granted, inside, port, way)
    for way, port in (("tcp", 23), ("tcp", 7999), ("tcp", 8100), ("udp", 444), ("udp", 22),
                      ("udp-connected", 22), ("tcp", 443)):
        expect.refused(lab, lab.granted, inside, port, control, way)
    expect.refused(lab, lab.granted, next_prefix, 22, control)
    expect.refused(lab, lab.granted, next_prefix, 443, control, "udp")


def test_a_ping_needs_a_grant_for_icmp(lab):
    lab.guard("10.0.0.5 icmp; fd10::5 icmp; vpn tcp")
    lab.corp.up()
    for granted, other in (("10.0.0.5", "10.0.0.6"), ("fd10::5", "fd10::6")):
        pings = lab.count(other, "icmp")
        lab.granted.send_once(other, way="ping")
        expect.allowed(lab.granted, granted, 0, "ping")
        assert pings.packets == 0


def test_an_ipv4_grant_covers_the_mapped_form_of_its_addresses(lab):
    lab.guard("10.0.0.5 any 22")
    lab.corp.up()
    arrivals = lab.count("10.0.0.5", port=23)
    for way in ("tcp", "udp"):
        assert lab.granted.reach("::ffff:10.0.0.5", 23, way) == "EPERM"
        expect.allowed(lab.granted, "::ffff:10.0.0.5", 22, way)
    assert arrivals.packets == 0


def test_the_first_connect_succeeds_in_1000_starts_out_of_1000(lab):
    lab.guard("10.0.0.5 tcp 22")
    lab.corp.up()
    outcomes = collections.Counter(shell.output(
        "sh", "-c", 'for _ in $(seq 1000); do "$@"; done', "sh", lab.granted, "reach",
        "host=10.0.0.5", "port=22", "timeout=60000", user=probe.USER, seconds=300).split())
    assert outcomes == {"ok": 1000}
    assert lab.log() == []


def test_overlapping_grants_and_apps_unite(lab):
    lab.guard("10.0.0.0/24 tcp 22; 10.0.0.5 tcp 80",
              {"app.also.exe": lab.granted, "app.also.allow": "10.0.0.4/30 tcp 443"})
    lab.corp.up()
    for port in (22, 80, 443):
        expect.allowed(lab.granted, "10.0.0.5", port)
    expect.refused(lab, lab.granted, "10.0.0.6", 80, control=(lab.granted, "10.0.0.6", 22))


def test_one_apps_grants_are_no_use_to_another(lab):
    other = probe.install("other")
    lab.guard("10.0.0.5 tcp 22", {"app.other.exe": other, "app.other.allow": "10.0.0.5 tcp 443"})
    lab.corp.up()
    expect.refused(lab, lab.granted, "10.0.0.5", 443, control=(lab.granted, "10.0.0.5", 22))
    expect.refused(lab, other, "10.0.0.5", 80, control=(other, "10.0.0.5", 443))


def test_allow_everyone_opens_its_grants_and_no_more(lab):
    lab.guard("10.0.0.5 tcp 22", {"allow.everyone": "10.0.0.6 tcp 443"})
    lab.corp.up()
    expect.refused(lab, lab.stranger, "10.0.0.6", 444, control=(lab.stranger, "10.0.0.6", 443))
    expect.refused(lab, lab.granted, "10.0.0.6", 444, control=(lab.granted, "10.0.0.6", 443))


def test_the_vpns_resolver_is_open_for_dns_until_dns_is_none(lab):
    policy = lab.guard("10.0.0.5 tcp 22")
    lab.corp.up()
    expect.allowed(lab.stranger, "10.0.0.53", 53, "udp")
    for port in (80, 853):
        expect.refused(lab, lab.stranger, "10.0.0.53", port,
                       control=(lab.stranger, "10.0.0.53", 53))
    expect.refused(lab, lab.stranger, "10.0.0.5", 53, control=(lab.stranger, "10.0.0.53", 53))

    policy.set({"dns": "none"})
    lab.sync()
    expect.refused(lab, lab.stranger, "10.0.0.53", 53, (lab.granted, "10.0.0.5", 22), "udp")


@pytest.mark.own_daemon
def test_external_traffic_passes_throughout(lab):
    stream = lab.stranger.open(gateway.INTERNET, 443)
    loop = lab.stranger.start().do("repeat", host=gateway.INTERNET, port=443, count=100_000,
                                   seconds=load.MOST_SECONDS)
    for step in (lambda: lab.guard("10.0.0.5 tcp 22"), lab.corp.up, lab.daemon.kill,
                 lab.daemon.start, lab.corp.down):
        step()
        expect.internet_works(lab.stranger)
        expect.allowed(lab.stranger, "192.0.2.1", 443)
        assert stream.echo() == "ok"
    attempts, successes = loop.finish()
    assert successes == attempts > 0
    assert lab.log(exe=lab.stranger.path) == []


def test_learned_prefixes_are_free_again_after_vpn_down(lab):
    lab.guard("vpn tcp 22")
    expect.allowed(lab.stranger, "10.0.0.5", 22)
    lab.corp.up()
    for host in ("10.0.0.5", "fd10::5", "10.8.0.1"):
        expect.only_granted_gets_in(lab, host)

    lab.corp.down()

    for host in ("10.0.0.5", "fd10::5"):
        expect.becomes("ok", lab.stranger, host, 22)


def test_protected_prefixes_are_internal_with_the_vpn_down_too(lab):
    lab.guard("vpn tcp 22", {"protect": "172.30.0.0/16; fd30::/48"})
    for step in (lab.sync, lab.corp.up, lab.corp.down):
        step()
        expect.only_granted_gets_in(lab, "172.30.0.5")
        expect.only_granted_gets_in(lab, "fd30::5")
        expect.internet_works(lab.stranger)


def test_observe_mode_records_and_blocks_only_what_enforce_names(lab):
    lab.guard("vpn tcp 22", {"mode": "observe", "enforce": "10.250.0.0/16"})
    lab.corp.up()
    expect.refused(lab, lab.stranger, "10.250.0.5", 443, control=(lab.stranger, "10.0.0.5", 443))
    expect.allowed(lab.granted, "10.0.0.5", 22)
    assert {(record["verdict"], record["dst"], record["port"]) for record in lab.log()} == {
        ("deny", "10.250.0.5", 443), ("would-deny", "10.0.0.5", 443)}

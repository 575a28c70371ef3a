"""A gateway against a hostile peer, who writes whatever packets it likes.

    test ─── tun9 ─── the gateway's filter ─── a counter
"""

import pytest

from lab import product, shell, split, wait
from lab.packets import (ACK, DNS, EVERYONE, ICMP, MORE_FRAGMENTS, RST, SYN, TCP, UDP, UPKEEP, Tun,
                         extension, fragment6, ip, number_of, tcp, udp)
from lab.signing import Authority
from lab.wire import HOST, HOST6, KEYS, OTHER, PEER, PEER6, SSH, WEB, ssh


def test_only_what_the_tags_app_is_granted_passes(wire):
    gateway = wire.gateway("--exempt", "88", "--dns", "10.0.0.53").start()
    good = [ssh(), ssh(src=PEER6), ssh(WEB, port=443), ssh(None, port=88),
            ip(PEER, "10.0.0.9", UDP, udp(123), (EVERYONE, 21)),
            ip(PEER, "10.0.0.53", UDP, udp(53), (DNS, 21)),
            ip(PEER, "198.51.100.5", UDP, udp(22)),
            ip(PEER, HOST, TCP, tcp(22, RST), (UPKEEP, 21)),
            ip(PEER, "10.0.0.7", TCP, tcp(5555, SYN | ACK, source=4000), (UPKEEP, 21)),
            ip(PEER6, HOST6, 60, extension(UDP, udp(22)), SSH)]
    bad = [(ssh(None), "untagged"), (ssh(None, PEER6), "untagged"), (ssh(WEB), "no-grant"),
           (ssh(port=23), "no-grant"), (ssh((SSH[0], 20)), "stale-serial"),
           (ssh((SSH[0], 5), PEER6), "stale-serial"), (ssh((SSH[0] ^ 1, 21)), "no-identity"),
           (ssh((DNS, 21), port=53), "no-grant"), (ssh((UPKEEP, 21)), "no-identity"),
           (ip(PEER, HOST, TCP, tcp(23, ACK), (UPKEEP, 21)), "no-grant"),
           (ip(PEER, HOST, ICMP, bytes([8]) + bytes(7), (UPKEEP, 21)), "no-identity"),
           # A source port is no proof of answering.
           (ip(PEER, "10.0.0.7", TCP, tcp(5555, SYN, source=4000), SSH), "no-grant"),
           (ip(PEER, "10.0.0.7", UDP, udp(5555, source=4000), SSH), "no-grant")]
    assert wire.passed(*(packet for packet, _ in bad)) == 0
    assert wire.passed(*good) == len(good)
    assert [record["reason"] for record in gateway.records(verdict="deny")] == [r for _, r in bad]
    assert gateway.records(peer=PEER, app="web", policy="corp", dst=HOST, port=22, pid=None)
    counts = {peer["address"]: (peer["passed"], peer["dropped"])
              for peer in gateway.status()["peers"]}
    assert counts == {PEER: (8, 11), PEER6: (2, 2)}
    assert PEER6 in gateway.command("status").stdout


def test_a_flow_that_got_in_opens_the_way_for_no_other_packet(wire):
    """Each differs from the admitted one in a single field, and comes right after it."""
    gateway = wire.gateway().start()
    for twin in (ssh(None), ssh(WEB), ssh((SSH[0], 20)), ssh(port=23),
                 ip(PEER, "10.0.0.6", UDP, udp(22), SSH)):
        assert wire.passed(ssh(), ssh(), twin) == 2
    assert wire.passed(ssh()) == 1
    gateway.reload({**KEYS, "app.ssh.allow": f"{HOST} any 23", "serial": 22}, "--no-grace")
    assert wire.passed(ssh()) == 0


def test_odd_packets_are_never_waved_through(wire):
    wire.gateway().start()
    source_route = bytes([131, 7, 4, 10, 0, 0, 6, 0])
    deep = udp(22)
    for proto in [UDP] + [60] * 8:
        deep = extension(proto, deep)
    odd = [ssh()[:length] for length in (1, 19, 20, 23)] + [ssh(src=PEER6)[:39]] + [
        ip(PEER, HOST, UDP, b"", SSH) + udp(22),
        ip(PEER, HOST, TCP, tcp(22, SYN)[:8], SSH, MORE_FRAGMENTS),
        ip(PEER, HOST, UDP, udp(22), SSH, options=source_route),
        ip(PEER, "198.51.100.5", UDP, udp(22), options=source_route),
        ip(PEER, HOST, UDP, udp(22), SSH, fragment=3),
        ip(PEER, HOST, 4, ssh(), SSH),
        ip(PEER6, HOST6, 43, bytes([UDP, 0, 0, 0, 0, 0, 0, 0]) + udp(22), SSH),
        ip(PEER6, HOST6, 60, extension(UDP, udp(23)), SSH),
        ip(PEER6, HOST6, 60, deep, SSH),
        ip(PEER6, HOST6, 60, b"\x11", SSH),
        ip(PEER6, HOST6, 44, fragment6(UDP, 0, 1, b""), SSH),
        ip(PEER6, HOST6, 44, fragment6(UDP, 24, 0, udp(22)), SSH)]
    assert [packet for packet in odd if wire.passed(packet)] == []

    def first(proto, payload):
        return ip(PEER, HOST, proto, payload, SSH, MORE_FRAGMENTS)

    def later(proto, offset):
        return ip(PEER, HOST, proto, bytes(8), SSH, fragment=offset)

    assert wire.passed(first(UDP, udp(23, size=16)), later(UDP, 3)) == 0
    assert wire.passed(first(UDP, udp(22, size=16)), later(UDP, 3)) == 2
    # The second would overwrite the flags that were judged.
    assert wire.passed(first(TCP, tcp(22, ACK) + bytes(4)), later(TCP, 1)) == 1
    assert wire.passed(ip(PEER6, HOST6, 44, fragment6(UDP, 0, 1, udp(22, size=16)), SSH),
                       ip(PEER6, HOST6, 44, fragment6(UDP, 24, 0, bytes(8)), SSH)) == 2


def test_a_packet_that_hides_its_purpose_gets_no_exemption(wire):
    gateway = wire.gateway("--exempt", "88").start()
    # The kernel would drop these too, but say nothing.
    assert wire.passed(ssh()[:19], ip(PEER, "198.51.100.6", UDP, udp(22))[:22]) == 0
    assert len(gateway.records(reason="malformed")) == 2
    outside, outside6 = "198.51.100.5", "2001:db8:5::5"
    deep = udp(22)
    for proto in [UDP] + [60] * 8:
        deep = extension(proto, deep)
    unreachable = bytes([3]) + bytes(7)
    hiding = [ip(PEER6, outside6, 60, deep), ip(PEER6, outside6, 60, b"\x11"),
              ip(PEER, outside, UDP, udp(22))[:22], ip(PEER, outside, 132, bytes(2)),
              ip(PEER, HOST, TCP, tcp(22, ACK) + b"data", (UPKEEP, 21)),
              ip(PEER, "10.0.0.8", ICMP, unreachable, (UPKEEP, 20))]
    assert [packet for packet in hiding if wire.passed(packet)] == []
    assert wire.passed(ip(PEER6, outside6, 60, extension(UDP, udp(22))),
                       ip(PEER, HOST, TCP, tcp(22, ACK), (UPKEEP, 21)),
                       ip(PEER, HOST, ICMP, unreachable, (UPKEEP, 21))) == 3


def test_a_datagrams_later_fragments_end_with_its_verdict_and_its_policy(wire):
    def first(port):
        return ip(PEER, HOST, UDP, udp(port, size=16), SSH, MORE_FRAGMENTS)

    later = ip(PEER, HOST, UDP, bytes(8), SSH, fragment=3)
    gateway = wire.gateway().start()
    assert (wire.passed(first(22), later), wire.passed(first(23), later)) == (2, 0)
    assert wire.passed(first(22)) == 1
    gateway.reload({**KEYS, "serial": 22}, "--no-grace")
    assert wire.passed(later) == 0


def test_each_peer_has_its_own_policy(wire):
    narrow = split.write_policy({**KEYS, "protect": "172.30.0.0/16", "app.ssh.allow": "vpn"}, "few")
    split.Gateway(wire, "--policy", f"10.8.0.0/24,fd08::/64={split.write_policy(KEYS)}",
                  f"10.9.0.0/24={narrow}", interface="tun9", netns=None).start()
    protected = "172.30.0.5"
    assert wire.passed(ssh(), ssh(src=PEER6), ip(OTHER, protected, UDP, udp(22), SSH)) == 3
    assert wire.passed(ssh(src=OTHER), ssh(src="10.7.0.2"),
                       ip(PEER, protected, UDP, udp(22), SSH)) == 0


def test_the_previous_serial_lasts_for_its_grace_even_without_the_process(wire):
    gateway = wire.gateway("--grace", "1h").start()
    withdrawn = {**KEYS, "app.ssh.allow": f"{HOST} any 23"}
    gateway.reload({**withdrawn, "serial": 22})
    gateway.kill()
    assert wire.passed(ssh(), ssh((SSH[0], 22), port=23)) == 2
    assert wire.passed(ssh((SSH[0], 22)), ssh(None)) == 0
    assert "still enforced" in gateway.command("status", check=False).stderr
    gateway.start()
    assert gateway.status()["policies"][0]["previous_serial"] == 21
    assert wire.passed(ssh()) == 1
    gateway.command("reload", "--no-grace")
    assert wire.passed(ssh()) == 0

    gateway.kill()
    gateway = wire.gateway("--grace", "2s", keys={**KEYS, "serial": 23}).start()
    gateway.kill()
    wait.until(lambda: not wire.passed(ssh((SSH[0], 22), port=23)), "the grace to end")
    assert wire.passed(ssh((SSH[0], 23))) == 1


def test_a_wrapped_serial_revives_no_grant(wire):
    """The grant goes to the app that takes the old one's place in the list."""
    keys = {key.replace("app.ssh", "app.scp"): value for key, value in KEYS.items()}
    wire.gateway(keys={**keys, "serial": 21 + (1 << 15)}).start()
    assert wire.passed(ssh(), ssh(src=PEER6)) == 0
    assert wire.passed(ssh((number_of("scp"), 21))) == 1


def test_observe_mode_drops_only_the_enforced_prefixes(wire):
    gateway = wire.gateway("--observe", keys={**KEYS, "enforce": "fd10::/48"}).start()
    assert (wire.passed(ssh(None)), wire.passed(ssh(None, PEER6))) == (1, 0)
    assert [record["verdict"] for record in gateway.records()] == ["would-deny", "deny"]


def test_a_bad_or_unsigned_file_never_widens_access(wire):
    wire.defer(shell.run, "rm", "-r", product.AUTHORITIES.parent)
    authority = Authority().install()
    gateway = wire.gateway()
    refusal = shell.run(*gateway.argv, check=False)
    assert refusal.returncode == 1 and "signature: is missing" in refusal.stderr
    assert wire.passed(ssh(), ssh(None)) == 0

    file = split.write_policy({})
    file.write_text(authority.sign("corp", KEYS, 21))
    gateway.start()
    generous = {**KEYS, "app.ssh.allow": "vpn"}
    for text, cause in ((authority.sign("corp", generous, 5), "not newer"),
                        (file.read_text().replace("any 22", "any 23"), "does not match"),
                        ("[connection", "line 1")):
        file.write_text(text)
        assert cause in gateway.command("reload", check=False).stderr
        assert (wire.passed(ssh()), wire.passed(ssh(port=23))) == (1, 0)


def test_a_new_device_is_guarded_and_off_leaves_nothing(wire):
    gateway = wire.gateway().start()
    wire.tun.close()
    wire.tun = Tun("tun9")
    wait.until(lambda: gateway.status()["attached"], "the filter on the new device")
    assert (wire.passed(ssh(None)), wire.passed(ssh())) == (0, 1)
    assert "is running" in gateway.command("off", check=False).stderr
    gateway.off()
    assert wire.passed(ssh(None)) == 1
    assert not (product.PINS.parent / "procroute-gateway").exists()


@pytest.mark.parametrize("arguments", [
    ("--policy", "10.8.0.5/24=x"), ("--policy", "a", "--policy", "b"), ("--grace", "soon"),
    ("--exempt", "70000"), ("--dns", "ten"), ("stats",)])
def test_wrong_usage_names_the_value(installed, arguments):
    result = shell.run(split.PROGRAM, "--interface", "tun9", *arguments, check=False)
    assert result.returncode == 2 and arguments[-1].split("=")[0] in result.stderr

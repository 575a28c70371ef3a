"""Split mode over OpenVPN: the laptop tags, and the server's gateway enforces.

    laptop  tun0 ═══════ tun0 [gateway]  gw: 10.0.0.5, fd10::5
"""

import hashlib
import os

import pytest

from lab import expect, gateway, names, probe, servers, shell, split, split_checks, vpns
from lab.checks import app_keys
from lab.sites import Container, Site

HOSTS = ("10.0.0.5", "fd10::5")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 23, 443])


def both_ends(lab, *arguments, **more):
    # An earlier scenario's closed sockets may still be sending, which the gateway would record.
    shell.run("ss", "--kill", "--tcp", "dport = :22 or dport = :2222")
    keys = {**split_checks.policy_keys(lab, "Corp", HOSTS), **more}
    server = split.Gateway(lab, "--policy", split.write_policy(keys), *arguments).start()
    policy = lab.policy(keys)
    lab.corp.up()
    return keys, policy, server


def test_a_granted_app_gets_through_with_a_clean_header_and_no_other_does(lab):
    _, _, server = both_ends(lab, **app_keys("/usr/bin/python3", "vpn udp 22", "python"))
    for host in HOSTS:
        split_checks.only_tagged_grants_pass(lab, lab, host)
        split_checks.segments_arrive_whole(lab, lab, host)
    assert {record["reason"] for record in server.records()} == {"untagged"}
    lab.corp.down()
    lab.corp.up_at_once()
    expect.allowed(lab.granted, HOSTS[0], 22)


def test_another_peers_grant_a_stale_serial_and_a_client_without_procroute_get_nothing(lab):
    keys = split_checks.policy_keys(lab, "Corp", HOSTS)
    server = split_checks.gateway_with_a_generous_neighbour(lab, keys, "10.8.0.0/24,fd08::/64")
    lab.policy({**keys, "app.granted.allow": "vpn"})
    lab.corp.up()
    for host in HOSTS:
        split_checks.only_tagged_grants_pass(lab, lab, host)
    split_checks.only_this_peers_current_grants_pass(lab, lab, HOSTS, keys, server)
    assert {record["reason"] for record in server.records()} == {"untagged", "no-grant",
                                                                 "stale-serial"}


def test_a_program_cannot_write_its_own_tag(lab):
    both_ends(lab, **{"serial": 15, "allow.everyone": "10.0.0.6 udp 22"})
    arrivals = lab.count(HOSTS[0])
    # Enough datagrams for the id to take every app's number, each with the current serial's class.
    shell.run("/usr/bin/python3", "-c", f"""if True:
        import socket
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setsockopt(0, socket.IP_TOS, 0xfc)
        sock.connect(("{HOSTS[0]}", 22))
        for _ in range(65536):
            sock.send(b"x")""", user=probe.USER)
    expect.becomes("ok", lab.granted, HOSTS[1], 22)
    expect.allowed(lab.stranger, "10.0.0.6", 22, "udp")
    assert arrivals.packets == 0


def test_a_withdrawn_grant_stops_an_open_flow_at_its_next_packet(lab):
    keys, _, server = both_ends(lab, mode="enforce")
    kept = lab.granted.open(HOSTS[1], 22)
    withdrawn = [lab.granted.open(HOSTS[0], 22, way) for way in ("tcp", "udp-connected")]
    assert [flow.echo() for flow in withdrawn] == ["ok", "ok"]
    server.reload({**keys, "app.granted.allow": f"{HOSTS[1]} any 22"})
    arrivals = lab.count(HOSTS[0])
    assert [flow.send() for flow in withdrawn] == ["ok", "ok"]
    assert kept.echo() == "ok"
    assert arrivals.packets == 0


def test_bulk_tcp_arrives_whole_even_in_tiny_segments(lab):
    servers.start_ssh()
    _, _, server = both_ends(lab, mode="enforce",
                             **app_keys("/usr/bin/ssh", f"{servers.HOST} tcp", "ssh"))
    for megabytes, route, segments in ((20, "", 0), (2, "mtu lock 200", 0),
                                       (1, "mtu lock 200", 65535)):
        if segments:
            # Someone lifts the limit that keeps a send's segments within one tag.
            lab.daemon.freeze()
            lab.defer(lab.daemon.thaw)
            shell.ip(f"link set tun0 gso_max_segs {segments}")
        shell.ip(f"route replace {servers.HOST} dev tun0 {route}")
        data = os.urandom(megabytes << 19).hex()
        digest = shell.output("ssh", "-p", servers.SSH_PORT, servers.HOST, "sha256sum", input=data,
                              user=probe.USER)
        assert digest.split()[0] == hashlib.sha256(data.encode()).hexdigest()
    assert server.records() == []


def test_accept_dns_host_names_and_forwarded_traffic_pass_both_ends(lab):
    names.dnsmasq(lab, "corp", "10.0.0.53", "--host-record=wiki.corp.example,10.250.0.5",
                  netns=gateway.NETNS)
    boxed = Container(lab).inside(lab.stranger)
    _, _, server = both_ends(lab, "--dns", "10.0.0.53", **{
        "mode": "enforce", "allow.forwarded": "10.0.0.6 tcp 443",
        "app.granted.allow": "wiki.corp.example tcp 22", "app.granted.accept": "vpn any 4000"})
    assert names.ask("10.0.0.53", 53, "wiki.corp.example") == "10.250.0.5"
    expect.allowed(lab.granted, "10.250.0.5", 22)
    expect.allowed(boxed, "10.0.0.6", 443)
    lab.granted.serve(4000)
    insider = probe.install("insider", netns=gateway.NETNS)
    for address in lab.tunnel_addresses:
        for way in ("tcp", "udp"):
            expect.allowed(insider, address, 4000, way)
    assert server.records() == []


def test_a_tap_device_works_and_draws_a_warning(lab):
    site = Site(lab, 20)
    vpn = vpns.OpenVpn(site, "Bridge", kind="tap")
    keys = split_checks.policy_keys(lab, "Bridge", [site.host])
    server = split.Gateway(lab, "--policy", split.write_policy(keys), interface="tap0",
                           netns=site.netns).start()
    lab.policy(keys)
    vpn.up()
    split_checks.only_tagged_grants_pass(lab, site, site.host)
    assert "tap" in server.status()["warnings"][0]

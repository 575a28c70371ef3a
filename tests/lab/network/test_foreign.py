"""Tunnels that NetworkManager did not make.

    laptop ═══ Corp, by NetworkManager or in a terminal ═══ gw:      10.0.0.5, fd10::5
           ═══ another VPN, in a terminal ═════════════════ site 20: 10.20.0.5, fd20::5
"""

import socket
from pathlib import Path

import pytest

from lab import expect, gateway, load, names, nm, openvpn, packets, shell, usage, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.service import Service
from lab.sites import Site

SERVER = "192.0.2.1"
HOSTS = Path("/etc/hosts")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 23, 443])


def guard(lab, keys, allow="vpn tcp 22"):
    return lab.policy({**keys, **app_keys(lab.granted, allow)})


def name_the_server(lab, name="vpn.corp.example"):
    lab.defer(HOSTS.write_text, HOSTS.read_text())
    HOSTS.write_text(f"{HOSTS.read_text()}{SERVER} {name}\n")
    return name


def assert_guarded(lab, far_end=None, hosts=("10.0.0.5", "fd10::5")):
    expect.becomes("ok", lab.granted, hosts[0], 22)
    lab.sync()
    for host in hosts:
        only_granted_gets_in(lab, far_end or lab, host)
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
    assert (lab.policy_status()["state"], lab.warnings()) == ("guarding", [])


@pytest.mark.parametrize("key, value, remote", [
    ("guard", "Corp", SERVER), ("guard", "*", SERVER), ("guard", "Corp", "vpn.corp.example"),
    ("guard-interface", "wg0; tun*", SERVER),
    ("guard-server", f"{SERVER}:1194", "vpn.corp.example"),
    ("guard-server", "VPN.corp.example.", SERVER)])
def test_openvpn_in_a_terminal_is_guarded_from_its_first_packet(lab, key, value, remote):
    name_the_server(lab)
    guard(lab, {key: value}, "10.0.0.5 any 22 5432; fd10::5 tcp 22")
    flood = load.Flood(lab)
    vpns.in_terminal(lab, None, config=f"\t# the office\r\n  remote '{remote}'\r\n")
    assert_guarded(lab)
    flood.assert_nothing_arrived()


@pytest.mark.parametrize("key, value", [("guard-interface", "tun0"),
                                        ("guard-server", "vpn.corp.example:1194")])
def test_the_same_keys_guard_networkmanagers_own_tunnel(lab, key, value):
    name_the_server(lab)
    guard(lab, {key: value})
    lab.corp.up()
    expect.only_granted_gets_in(lab)
    assert lab.stranger.send_once("10.0.0.53", 53, "udp") != "EPERM"


def test_another_port_of_the_server_is_not_guarded(lab):
    guard(lab, {"guard-server": f"{SERVER}:443"})
    vpns.in_terminal(lab, SERVER)
    expect.becomes("ok", lab.stranger, "10.0.0.5", 22)
    assert lab.policy_status()["state"] == "waiting"


def test_a_tunnel_with_too_many_servers_to_tell_is_held(lab):
    guard(lab, {"guard-server": SERVER})
    configs = "".join(f"remote 198.51.100.5 {port}\n" for port in range(2000, 3100))
    lab.daemon.freeze()
    vpns.in_terminal(lab, SERVER)
    (openvpn.KEYS / "client.ovpn").write_text(configs)
    lab.daemon.thaw()
    lab.sync()
    leaks = lab.count("10.0.0.5", "udp", 22)
    assert lab.stranger.send_once("10.0.0.5", 22, "udp") == "EPERM"
    (openvpn.KEYS / "client.ovpn").write_text("")
    lab.sync()
    assert (lab.granted.reach("10.0.0.5", 22), leaks.packets) == ("ok", 0)


def test_openconnect_in_a_terminal_is_guarded_by_its_server(lab):
    site = Site(lab, 20)
    vpn = vpns.OpenConnect(site, "Partner")
    vpn.delete()
    guard(lab, {"guard-server": f"https://{vpn.gateway}/"})
    client = Service("openconnect", "sh", "-c", f'echo {vpn.PASSWORD} | exec "$@"', "sh",
                     "openconnect", "--cafile", openvpn.KEYS / "ca.crt", "--user=alice",
                     "--passwd-on-stdin", f"https://{vpn.gateway}")
    lab.defer(client.kill)
    client.start()
    assert_guarded(lab, site, (site.host,))


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM], ids=["tcp", "udp"])
def test_an_unknown_client_is_guarded_by_the_server_that_it_is_connected_to(lab, kind):
    guard(lab, {"guard-server": f"{gateway.INTERNET}:443"})
    lab.defer(packets.Tun("mine0").close)
    shell.ip("address add 10.99.0.2/24 dev mine0")
    lab.sync()
    assert lab.policy_status()["tunnels"] == []
    with socket.socket(type=kind) as connection:
        connection.connect((gateway.INTERNET, 443))
        lab.sync()
        assert lab.policy_status()["tunnels"] == ["mine0"]


def test_routes_in_table_52_the_dns_server_and_a_dead_daemon(lab):
    names.dnsmasq(lab, "corp", "10.0.0.53", "--host-record=wiki.corp.example,10.250.0.5",
                  netns=gateway.NETNS)
    guard(lab, {"guard-interface": "tailscale0"}, "10.0.0.5 any 22 5432; wiki.corp.example tcp 22")
    shell.ip("rule add priority 5270 lookup 52")
    lab.defer(shell.ip, "rule delete priority 5270")
    lab.daemon.kill()
    flood = load.Flood(lab)
    vpns.in_terminal(lab, SERVER, "--dev", "tailscale0", "--dev-type", "tun", "--route-noexec")
    shell.ip("route add 10.0.0.0/8 dev tailscale0 table 52")
    flood.reaches(20_000)
    lab.daemon.start()
    assert_guarded(lab, hosts=("10.0.0.5",))
    flood.assert_nothing_arrived()

    assert names.ask("10.0.0.53", 53, "wiki.corp.example") is None
    names.use_resolvers(lab, "10.0.0.53")
    expect.becomes("ok", lab.granted, "10.250.0.5", 22)
    assert names.resolve("wiki.corp.example") == "10.250.0.5"
    connection = lab.granted.open("10.0.0.5", 22)
    lab.daemon.stop()
    lab.daemon.start()
    lab.sync()
    assert connection.echo() == "ok"


def test_the_daemon_sleeps_beside_a_guarded_tunnel_and_still_sees_its_dns_change(lab):
    names.dnsmasq(lab, "corp", "10.0.0.53", "--host-record=wiki.corp.example,10.250.0.5",
                  netns=gateway.NETNS)
    guard(lab, {"guard-interface": "tailscale0"})
    lab.policy({"guard": "Corp"}, name="Others")
    vpns.in_terminal(lab, SERVER, "--dev", "tailscale0", "--dev-type", "tun")
    lab.sync()
    assert names.ask("10.0.0.53", 53, "wiki.corp.example") is None
    # Longer than the pause between two looks.
    wait.until(lambda: usage.wakeups(lab.daemon.process.pid, 7) == 0, "the daemon to sleep", 40)
    epoch = lab.epoch()
    names.use_resolvers(lab, "192.0.2.1", "10.0.0.53")
    # Not with a question, since its denial would bring a look too.
    wait.until(lambda: lab.epoch() > epoch, "new rows")
    assert names.ask("10.0.0.53", 53, "wiki.corp.example") == "10.250.0.5"


def test_a_client_that_finds_its_server_late_is_guarded_with_no_sync(lab):
    guard(lab, {"guard-server": f"{gateway.INTERNET}:443"})
    lab.defer(packets.Tun("mine0").close)
    shell.ip("address add 10.99.0.2/24 dev mine0")
    lab.sync()
    # Past the looks that follow any change.
    for _ in range(3):
        wait.until(lambda: usage.wakeups(lab.daemon.process.pid, 2) == 0, "a pause")
        wait.until(lambda: usage.wakeups(lab.daemon.process.pid, 0.5) > 0, "another look")
    with socket.socket(type=socket.SOCK_DGRAM) as connection:
        connection.connect((gateway.INTERNET, 443))
        wait.until(lambda: lab.policy_status()["tunnels"] == ["mine0"], "the guard")


def test_allow_names_a_device_and_finds_its_policy_again(lab):
    client = vpns.in_terminal(lab, SERVER, "--dev", "tailscale0", "--dev-type", "tun")
    lab.procroute("allow", "tailscale0", lab.granted, "10.0.0.5", "tcp", 22)
    stored = nm.nmcli("-g", "vpn.data", "connection", "show", "tailscale0 apps")
    assert "guard-interface = tailscale0" in stored
    expect.only_granted_gets_in(lab)
    client.stop()
    lab.procroute("allow", "tailscale0", lab.granted, "10.0.0.6", "tcp", 22)
    vpns.in_terminal(lab, SERVER, "--dev", "tailscale0", "--dev-type", "tun")
    expect.becomes("ok", lab.granted, "10.0.0.6", 22)
    # Until the daemon has the routes too, a refusal is a dropped packet and not EPERM.
    lab.sync()
    expect.only_granted_gets_in(lab, "10.0.0.6")
    assert len(lab.status()["policies"]) == 1


@pytest.mark.parametrize("when", ["after", "beside", "while it connects"])
def test_a_home_vpn_with_corps_addresses_is_left_alone(lab, when):
    site = Site(lab, 20)
    vpns.OpenVpn(site, "Home", pool=8).delete()
    lab.guard("vpn tcp 22")
    lab.corp.up()
    if when != "beside":
        lab.corp.down()
    if when == "while it connects":
        lab.corp.set({"port": 1195})
        nm.nmcli("--wait", 0, "connection", "up", lab.corp.uuid)
    lab.sync()
    vpns.in_terminal(lab, site.address, "--dev", "tun7", "--route-noexec")
    shell.ip(f"route add {site.prefix} dev tun7")
    lab.sync()
    assert (lab.stranger.reach(site.host, 23, "udp"), lab.warnings()) == ("ok", [])
    if when == "beside":
        assert lab.stranger.reach("10.0.0.5", 22) == "EPERM"


def test_a_new_tunnel_works_while_networkmanager_is_stopped(lab):
    site = Site(lab, 20)
    vpns.OpenVpn(site, "Home").delete()
    lab.guard("vpn tcp 22")
    lab.network_manager.stop()
    lab.defer(lab.network_manager.start)
    vpns.in_terminal(lab, site.address)
    expect.becomes("ok", lab.stranger, site.host, 23)

"""What is internal follows the routing tables: other tables, late routes, full tunnels, LANs.

    laptop  eth0 ─────── wan   gw: Internet 198.51.100.5, 2001:db8:5::5
            tun0 ═══════ tun0      pushed 10.0.0.0/24, 10.250.0.0/16, fd10::/48
                                   not pushed 172.30.0.5, fd30::5
                                gw ─── site 20: a VPN server at 10.20.9.2, pushing 10.20.0.0/16
"""

import ipaddress
import json

import pytest

from lab import expect, gateway, nm, openvpn, shell, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site
from lab.vpns import everything_but
from lab.world import LAN


def as_pushes(prefixes):
    return [f"route {prefix.network_address} {prefix.netmask}" if prefix.version == 4
            else f"route-ipv6 {prefix}" for prefix in prefixes]


FULL_TUNNELS = {
    "redirect-gateway": ("redirect-gateway def1 ipv6",),
    "halves": ("route 0.0.0.0 128.0.0.0", "route 128.0.0.0 128.0.0.0",
               "route-ipv6 ::/1", "route-ipv6 8000::/1"),
    "global-unicast": ("redirect-gateway def1", "route-ipv6 2000::/3"),
    "all-but-the-lan": as_pushes(everything_but("192.0.2.0/24", "10.0.0.0/8", "224.0.0.0/3",
                                                "2001:db8:1::/48", "fe80::/10", "ff00::/8")),
}


def look_up_table(lab, table):
    for family in ("-4", "-6"):
        shell.run("ip", family, "rule", "add", "priority", table, "lookup", table)
        lab.defer(shell.run, "ip", family, "rule", "delete", "priority", table)


def full_tunnel(lab, pushes):
    lab.server.restart((*openvpn.CORP_PUSHES, *pushes))
    lab.corp.modify("ipv4.never-default", "no", "ipv6.never-default", "no")
    lab.corp.up()


def go_home(lab):
    """Joins a LAN that lies inside the pushed prefixes, and returns its printer's addresses."""
    printers = {"10.250.9.7": 24, "fd10:0:0:9::7": 64}
    for address, length in printers.items():
        shell.ip(f"address add {address}/{length} dev wan", netns=gateway.NETNS)
        lab.defer(shell.ip, f"address delete {address}/{length} dev wan", netns=gateway.NETNS)
    nm.add("home", "ethernet", *LAN, "+ipv4.addresses", "10.250.9.2/24",
           "+ipv6.addresses", "fd10:0:0:9::2/64").up()
    return list(printers)


def test_pushed_routes_in_another_table_are_internal(lab):
    look_up_table(lab, 1000)
    lab.corp.modify("ipv4.route-table", "1000", "ipv6.route-table", "1000")
    lab.guard("vpn tcp 22")
    lab.corp.up()
    assert "10.250.0.0/16" in shell.output("ip", "route", "show", "table", 1000)
    for host in ("10.250.0.5", "fd10::5"):
        only_granted_gets_in(lab, lab, host)


@pytest.mark.parametrize("table", ["main", 1000])
def test_a_route_added_later_is_internal_until_it_is_removed(lab, table):
    look_up_table(lab, 1000)
    lab.guard("vpn tcp 22")
    lab.corp.up()
    for host, prefix in (("172.30.0.5", "172.30.0.0/16"), ("fd30::5", "fd30::/48")):
        assert lab.stranger.reach(host, 22) == "ok"
        shell.ip(f"route add {prefix} dev {lab.tunnel} table {table}")
        lab.sync()
        assert prefix in lab.policy_status()["internal"]
        only_granted_gets_in(lab, lab, host)
        shell.ip(f"route delete {prefix} dev {lab.tunnel} table {table}")
        lab.sync()
        assert lab.stranger.reach(host, 22) == "ok"


def test_a_new_route_lets_nothing_in_before_the_daemon_has_seen_it(lab):
    lab.guard("vpn tcp 22")
    lab.corp.up()
    leaks = lab.count("172.30.0.5", iface=gateway.TUNNEL)
    lab.daemon.freeze()
    shell.ip(f"route add 172.30.0.0/16 dev {lab.tunnel}")
    for way in ("tcp", "udp"):
        lab.stranger.send_once("172.30.0.5", 23, way)
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert leaks.packets == 0
    lab.daemon.thaw()
    expect.becomes("ok", lab.granted, "172.30.0.5", 22)


@pytest.mark.parametrize("route", ["nhid 7", "nexthop via 10.8.0.1 nexthop via 10.8.0.9"])
def test_routes_through_nexthop_objects_and_multiple_paths_are_internal(lab, route):
    lab.guard("vpn tcp 22")
    lab.corp.up()
    shell.ip(f"nexthop add id 7 dev {lab.tunnel}", f"route add 172.30.0.0/16 {route}")
    lab.sync()
    only_granted_gets_in(lab, lab, "172.30.0.5")


@pytest.mark.parametrize("style", FULL_TUNNELS)
def test_a_full_tunnel_opens_the_internet_to_everyone_but_not_private_space(lab, style):
    lab.guard("vpn tcp 22")
    full_tunnel(lab, FULL_TUNNELS[style])
    for host in (gateway.INTERNET, gateway.INTERNET6):
        tunnelled = lab.count(host, "udp", 443, iface=gateway.TUNNEL)
        for way in ("tcp", "udp", "ping"):
            assert lab.stranger.reach(host, 443, way) == "ok"
        assert tunnelled.packets == 1
    for host in ("10.0.0.5", "172.30.0.5", "fd10::5", "fd30::5"):
        only_granted_gets_in(lab, lab, host)
    explain = ("explain", "--exe", lab.stranger)
    assert f"the full tunnel ({lab.tunnel}) carries it" in lab.procroute(
        *explain, gateway.INTERNET, "tcp", 443).stdout
    for host, tunnel in ((gateway.INTERNET6, lab.tunnel), ("192.0.2.1", None)):
        answer = json.loads(lab.procroute(*explain, "--json", host, "tcp", 443).stdout)
        assert (answer["internal"], answer["full_tunnel"]) == (False, tunnel)


def test_a_user_cannot_open_a_pushed_public_network_by_routing_all_the_rest(lab):
    company, host = "198.51.100.128/25", "198.51.100.200"
    shell.ip(f"address add {host} dev lo", netns=gateway.NETNS)
    lab.defer(shell.ip, f"address delete {host}/32 dev lo", netns=gateway.NETNS)
    lab.server.restart((*openvpn.CORP_PUSHES, *as_pushes([ipaddress.ip_network(company)])))
    lab.guard("vpn tcp 22")
    lab.corp.up()
    # The hook that holds up an activation gives up after three seconds on a busy machine.
    lab.sync()
    # With the protocol and metric of NetworkManager's own, as `nmcli device modify` can.
    shell.ip(*(f"route add {piece} dev {lab.tunnel} proto static metric 50"
               for piece in everything_but("192.0.2.0/24", company, "10.0.0.0/8")
               if piece.version == 4))
    lab.sync()
    only_granted_gets_in(lab, lab, host)


def test_a_full_tunnel_guards_carrier_space_and_public_prefixes_pushed_by_name(lab):
    for host in ("100.64.0.5", "192.168.7.5", "198.51.100.200"):
        shell.ip(f"address add {host} dev lo", netns=gateway.NETNS)
        lab.defer(shell.ip, f"address delete {host}/32 dev lo", netns=gateway.NETNS)
    lab.guard("vpn tcp 22")
    full_tunnel(lab, ("redirect-gateway def1", "route 198.51.100.128 255.255.255.128"))
    for host in ("100.64.0.5", "192.168.7.5", "198.51.100.200"):
        only_granted_gets_in(lab, lab, host)
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"


@pytest.mark.parametrize("pushes", [None, ("redirect-gateway def1 ipv6",)], ids=["split", "full"])
def test_a_home_lan_inside_a_pushed_prefix_stays_reachable(lab, pushes):
    printers = go_home(lab)
    lab.guard("vpn tcp 22")
    if pushes:
        full_tunnel(lab, pushes)
    else:
        lab.corp.up()
    for printer in printers:
        for way in ("tcp", "udp", "ping"):
            assert lab.stranger.reach(printer, 80, way) == "ok"
    for host in ("10.250.0.5", "fd10::5"):
        only_granted_gets_in(lab, lab, host)


def test_a_lan_address_forced_into_the_tunnel_is_internal(lab):
    printers = go_home(lab)
    lab.corp.up()
    arrivals = lab.count(proto="udp", port=23, iface=gateway.TUNNEL)
    for printer in printers:
        assert lab.stranger.reach(printer, 23, "udp", device=lab.tunnel) == "ok"
    lab.guard("vpn tcp 22")
    for printer in printers:
        lab.stranger.send_once(printer, 23, "udp", device=lab.tunnel)
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert arrivals.packets == len(printers)


def test_a_vpn_server_inside_its_own_pushed_prefix_can_reconnect(lab):
    site = Site(lab, 20, address="10.20.9.2")
    vpn = vpns.OpenVpn(site, "Partner")
    lab.policy({"guard": "Partner", **app_keys(lab.granted, "vpn tcp 22")})
    vpn.up()
    only_granted_gets_in(lab, site, site.host)
    vpn.server.restart()
    expect.becomes("ok", lab.granted, site.host, 22)
    lab.sync()
    only_granted_gets_in(lab, site, site.host)
    vpn.down()
    vpn.up_at_once()
    only_granted_gets_in(lab, site, site.host)


def test_a_lan_connection_and_the_policys_profile_outlast_a_drop_of_the_uplink(lab):
    printer = go_home(lab)[0]
    policy = lab.guard("vpn tcp 22")
    lab.corp.modify("vpn.persistent", "yes")
    full_tunnel(lab, ("redirect-gateway def1",))
    wait.until(lambda: policy.active, "the policy to become active")
    printing = lab.stranger.open(printer, 80)
    leaks = lab.count(printer, iface=gateway.TUNNEL)
    activation = policy.get("GENERAL.DBUS-PATH")
    nm.nmcli("connection", "down", "home")
    # It may be back at once, on the profile `lan`.
    wait.until(lambda: policy.get("GENERAL.DBUS-PATH") != activation,
               "the policy to go down with its uplink")
    lab.sync()
    assert lab.tunnel in shell.output("ip", "route", "get", printer)
    nm.nmcli("connection", "up", "home")
    wait.until(lambda: policy.active, "the policy to be active again")
    assert printing.echo() == "ok"
    assert (lab.log(verdict="revoke"), leaks.packets) == ([], 0)


def test_a_profile_that_failed_to_activate_gets_one_more_try_on_each_new_uplink(lab):
    def tries():
        lab.sync()
        return lab.network_manager.log.count(f'op="connection-activate" uuid="{policy.uuid}"')

    policy = lab.guard("vpn tcp 22")
    lab.corp.modify("vpn.persistent", "yes")
    shell.run("mount", "--bind", "/dev/null", nm.policy_service())
    try:
        lab.corp.up()
        wait.until(lambda: tries() and not policy.get("GENERAL.STATE"), "an activation to fail")
        assert (tries(), tries()) == (1, 1)
    finally:
        shell.run("umount", nm.policy_service())
    tunnel = lab.corp.get("GENERAL.DBUS-PATH")
    go_home(lab)
    wait.until(lambda: policy.active, "the policy to become active")
    assert lab.corp.get("GENERAL.DBUS-PATH") == tunnel

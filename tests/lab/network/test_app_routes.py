"""`route`: programs that go through a VPN or nowhere, and programs that go round it.

    laptop  eth0 ───────── wan   gw: the Internet, by either path; DNS on 192.0.2.1
            tun0 ═════════ tun0      10.0.0.5; DNS on 10.0.0.53

The program `granted` is the one with a route.
"""

import shutil

import pytest

from lab import apps, expect, fallback, gateway, names, nm, probe, routes, shell, sites, vpns, wait
from lab.gateway import INTERNET, INTERNET6
from lab.routes import BY_UPLINK, BY_VPN, ROUTER, Uplink, look_up, try_every_way, way_of

pytestmark = pytest.mark.usefixtures("shared_daemon")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 80, 443, 444])


def route(lab, *arguments):
    return lab.procroute("route", *arguments).stdout


def getent(name):
    return shutil.copy("/usr/bin/getent", f"/usr/local/bin/{name}")


def test_a_routed_app_leaves_by_no_other_way_in_any_state(lab):
    routes.filter_strictly(lab)
    uplink = Uplink(lab, [INTERNET6, INTERNET])
    assert "cut off, since the VPN is down" in route(lab, "Corp", lab.granted)
    try_every_way(lab.granted)
    assert lab.granted.reach(INTERNET, 80) == "EPERM"
    assert routes.record(lab, reason="vpn-down", port=80)["app"] == "granted"
    assert lab.granted.reach(ROUTER, 80) == "ok"

    floods = [lab.granted.start().do("flood", way="udp", host=host, port=443, device=device)
              for host, device in ((INTERNET, None), (INTERNET6, "eth0"))]
    lab.corp.up()
    lab.server.restart()
    expect.becomes("ok", lab.granted, INTERNET, 443)
    lab.lan.modify("+ipv4.addresses", "192.168.7.2/24")
    lab.defer(lab.lan.modify, "-ipv4.addresses", "192.168.7.2/24")
    lab.corp.down()
    for flood in floods:
        assert flood.finish()[0] > 0
    lab.lan.up()
    try_every_way(lab.granted)

    lab.corp.up()
    expect.internet_works(lab.granted)
    lab.daemon.kill()
    lab.defer(lab.daemon.start)
    expect.internet_works(lab.granted)
    try_every_way(lab.granted)
    lab.corp.down()
    try_every_way(lab.granted)
    lab.lan.up()
    try_every_way(lab.granted)
    uplink.assert_silent()
    assert way_of(lab, lab.stranger) == "uplink"


@pytest.mark.own_daemon
def test_nothing_leaves_at_boot_or_while_the_programs_cannot_load(lab):
    route(lab, "Corp", lab.granted)
    uplink = Uplink(lab)
    fallback.reboot(lab)
    early = lab.granted.open(INTERNET, 443, "udp")
    try_every_way(lab.granted)
    lab.daemon.start()
    lab.sync()
    assert early.send() != "ok"
    try_every_way(lab.granted)
    uplink.assert_silent()
    assert way_of(lab, lab.stranger) == "uplink"

    lab.procroute("off", "--for", "1h")
    assert way_of(lab, lab.granted) == "uplink"
    lab.procroute("on")
    assert way_of(lab, lab.granted) == "EPERM" and routes.our_rules()
    lab.daemon.kill()
    lab.procroute("off")
    assert routes.our_rules() == []
    lab.daemon.start()


def test_sockets_from_before_the_policy_are_cut_off_or_moved(lab):
    connected = [lab.granted.open(INTERNET, 443), lab.granted.open(INTERNET6, 443, "udp-connected")]
    unconnected = lab.granted.open(INTERNET, 443, "udp")
    listener = lab.granted.serve(7000)
    local, bystander = lab.granted.open(ROUTER, 80), lab.stranger.open(INTERNET, 80)
    assert [process.echo() for process in (*connected, unconnected)] == ["ok"] * 3
    lab.corp.up()
    uplink = Uplink(lab, [])
    uplink.counters += [lab.count(host, port=443, iface="wan") for host in routes.INTERNET]
    route(lab, "Corp", lab.granted)
    assert "ok" not in [process.send() for process in connected]
    assert routes.record(lab, verdict="revoke")["reason"] == "off-route"
    wait.until(lambda: unconnected.echo(seconds=1) == "ok", "the socket to get its route")
    assert (local.echo(), bystander.echo()) == ("ok", "ok")
    uplink.assert_silent()

    # A provider's forwarded port: the peer is on the Internet, and comes through the tunnel.
    routes.filter_strictly(lab)
    answers = lab.count(match="tcp sport 7000", iface="wan")
    visitor = ("nc", "-z", "-w", int(wait.scaled(2)), "-s", INTERNET)
    assert not shell.succeeds(*visitor, "192.0.2.2", 7000, netns=gateway.NETNS)
    assert shell.succeeds(*visitor, lab.tunnel_addresses[0], 7000, netns=gateway.NETNS)
    assert answers.packets == 0
    listener.close()
    probe.Process.started.remove(listener)


def test_a_route_opens_the_internet_to_its_app_and_nothing_internal(lab):
    lab.corp.up()
    assert "at the moment: through tun" in route(lab, "Corp", lab.granted)
    for host in routes.INTERNET:
        assert (way_of(lab, lab.granted, host), way_of(lab, lab.stranger, host)) == ("tunnel",
                                                                                     "uplink")
    for host in ("10.0.0.5", "172.30.0.5", "fd30::5"):
        expect.refused(lab, lab.granted, host, 22, control=(lab.granted, INTERNET, 22))
    assert lab.stranger.reach(INTERNET, 22, device=lab.tunnel) == "EPERM"
    lab.procroute("allow", "Corp", "granted", "172.30.0.5 tcp 22")
    expect.allowed(lab.granted, "172.30.0.5", 22)

    answer = routes.explain(lab, lab.granted)
    assert (answer["routed"], answer["routed_app"], answer["device"]) == ("vpn", "granted",
                                                                          lab.tunnel)
    assert routes.explain(lab, lab.stranger)["device"] == "eth0"
    assert f"granted: through {lab.tunnel}, DNS 10.0.0.53" in lab.procroute("status").stdout
    assert lab.policy_status()["problems"] == []

    # A hostile network calls a site's addresses its own subnet.
    shell.ip("address add 203.0.114.2/24 dev eth0")
    lab.defer(shell.ip, "address delete 203.0.114.2/24 dev eth0")
    lab.sync()
    uplink = Uplink(lab, ["203.0.114.0/24"])
    assert routes.explain(lab, lab.granted, host="203.0.114.1")["device"] == lab.tunnel
    assert lab.granted.reach("203.0.114.1", 80, device="eth0") == "EPERM"
    lab.stranger.serve(7001)
    route(lab, "--lan=no", "Corp", "granted")
    assert (lab.granted.reach(ROUTER, 80), lab.granted.reach("127.0.0.1", 7001)) == ("EPERM", "ok")
    uplink.assert_silent()

    route(lab, "--remove", "Corp", "granted")
    assert (way_of(lab, lab.granted), routes.our_rules()) == ("uplink", [])
    route(lab, "Corp", "granted")
    nm.find("Corp apps").delete()
    lab.sync()
    assert routes.our_rules() == []


def test_a_fault_or_observing_does_not_lift_the_kill_switch(lab):
    policy = lab.policy({"guard": "Corp"})
    for keys in ({"app.a.route": "vnp"}, {"app.a.rout": "vpn"}, {"route": "VPN!"},
                 {"app.a.route": "vpn", "app.a.allow": "nonsense!"},
                 {"app.a.route": "vpn", "app.a.user": "nobody-here"},
                 {"app.a.route": "vpn", "app.a.sha256": "0" * 64},
                 {"app.a.route": "vpn", "mode": "observe"}):
        policy.replace({"guard": "Corp", "app.a.exe": lab.granted, **keys})
        lab.sync()
        assert lab.granted.reach(INTERNET, 443) == "EPERM", keys


def test_two_apps_use_two_vpns_and_one_without_ipv6_leaks_none(lab):
    site = sites.Site(lab, 20)
    site.add_hosts(INTERNET)
    home = vpns.OpenVpn(site, "Home", kind="tap")
    home.modify("ipv6.method", "disabled")
    route(lab, "Corp", lab.granted)
    route(lab, "Home", lab.stranger)
    lab.corp.up()
    home.up()
    uplink = Uplink(lab)
    at_corp, at_home = lab.count(INTERNET, iface="tun0"), site.count(INTERNET, "tcp", 80)
    third = probe.install("third")
    assert lab.stranger.reach(INTERNET, 80) == "ok"
    assert (at_corp.packets, at_home.packets > 0) == (0, True)
    assert lab.stranger.reach(INTERNET6, 80) in ("EHOSTUNREACH", "ENETUNREACH")
    try_every_way(lab.stranger)
    assert lab.granted.reach(INTERNET, 443, device=home.device) == "EPERM"
    expect.internet_works(lab.granted)
    lab.stranger = third
    uplink.assert_silent()


def test_lookups_follow_the_route(lab):
    routes.start_dns(lab)
    routed, direct = getent("routed"), getent("direct")
    routes.give_uplink_dns(lab)
    names.dnsmasq(lab, "local", "127.0.0.53,::1", "--server=10.0.0.53",
                  f"--server=/where.example/{ROUTER}")
    route(lab, "Corp", routed)
    for servers in (["127.0.0.53"], [ROUTER], ["::1"]):
        names.use_resolvers(lab, *servers)
        uplink = Uplink(lab)
        assert look_up(routed) is None
        uplink.assert_silent()
    lab.corp.up()
    for servers, options in ((["127.0.0.53"], ""), ([ROUTER], ""), (["::1"], ""), (["127.0.0.53"],
                                                                                   "use-vc")):
        names.use_resolvers(lab, *servers)
        uplink = Uplink(lab)
        assert look_up(routed, env={"RES_OPTIONS": options}) == BY_VPN, servers
        uplink.assert_silent()
        assert look_up("getent") == BY_UPLINK

    names.use_resolvers(lab, "10.0.0.53")
    route(lab, "--direct", "Corp", direct)
    assert (look_up(direct), look_up("getent")) == (BY_UPLINK, BY_VPN)
    route(lab, "--direct", "--others", "Corp")
    assert (look_up("getent"), look_up(routed)) == (BY_UPLINK, BY_VPN)


def test_a_direct_app_goes_round_a_full_tunnel_as_strictly_as_a_grant(lab):
    routes.make_full_tunnel(lab)
    routes.filter_strictly(lab)
    lab.corp.up()
    assert "at the moment: through eth0" in route(lab, "--direct", "Corp", lab.granted)
    for host in routes.INTERNET:
        assert (way_of(lab, lab.granted, host), way_of(lab, lab.stranger, host)) == ("uplink",
                                                                                     "tunnel")
    expect.internet_works(lab.granted)
    for host in ("10.0.0.5", "172.30.0.5"):
        expect.refused(lab, lab.granted, host, 22, control=(lab.granted, INTERNET, 22))
    library = apps.plugin(apps.HOME / "plugin.so", probe.USER)
    namesake = probe.install("granted", apps.directory(lab, apps.HOME, probe.USER))
    for impostor in (probe.Program(lab.granted, env={"LD_PRELOAD": str(library)}), namesake):
        assert way_of(lab, impostor) == "tunnel"
    bound = lab.count(INTERNET, port=80, iface="wan")
    shell.run("nc", "-z", "-w", 1, "-s", "192.0.2.2", INTERNET, 80, user=probe.USER, check=False)
    expect.allowed(lab.granted, INTERNET, 22)
    assert bound.packets == 0

    shell.ip("address add 192.0.2.9/24 dev wan", netns=gateway.NETNS)
    lab.defer(shell.ip, "address delete 192.0.2.9/24 dev wan", netns=gateway.NETNS)
    shell.ip("route add default via 192.0.2.9 metric 60")
    lab.defer(shell.ip, "route delete default via 192.0.2.9 metric 60")
    lab.sync()
    assert any(line.startswith("default via 192.0.2.9") for line in routes.our_rules())

    other = probe.install("other")
    route(lab, "--direct", "Corp", other)
    connection, kept = lab.granted.open(INTERNET, 443), other.open(INTERNET, 443)
    route(lab, "--remove", "Corp", "granted")
    assert (connection.send() != "ok", kept.echo(), way_of(lab, lab.granted)) == (True, "ok",
                                                                                  "tunnel")

    route(lab, "--direct", "--others", "Corp")
    route(lab, "Corp", lab.granted)
    lab.procroute("allow", "Corp", lab.stranger, "10.0.0.5 tcp 22")
    assert (way_of(lab, lab.granted), way_of(lab, lab.stranger)) == ("tunnel", "uplink")
    expect.allowed(lab.stranger, "10.0.0.5", 22)


def test_all_other_programs_can_be_kept_in_the_vpn_which_still_connects(lab):
    route(lab, "--others", "--lan=no", "Corp")
    route(lab, "--direct", "Corp", lab.granted)
    uplink = Uplink(lab)
    uplink.counters[0] = lab.count(INTERNET, port=53, iface="wan")
    for user in (probe.USER, None):
        try_every_way(lab.stranger.run_by(user))
    lab.corp.up()
    for user in (probe.USER, None):
        expect.internet_works(lab.stranger.run_by(user))
        try_every_way(lab.stranger.run_by(user))
    uplink.assert_silent()
    assert way_of(lab, lab.granted) == "uplink"


def test_a_bridge_is_routed_with_its_lookups(lab):
    routes.start_dns(lab)
    routes.filter_strictly(lab)
    sites.forward_bridges(lab)
    route(lab, "--bridge", "Corp", "br-t*")
    routed, plain = sites.behind_bridge(lab, "br-torrent", 21), sites.behind_bridge(lab, "br-other",
                                                                                    22)
    uplink = Uplink(lab)

    def try_to_leak():
        for host, port in ((INTERNET, 443), (INTERNET6, 443), (ROUTER, 53)):
            routed.send_once(host, port, "udp")

    try_to_leak()
    assert routed.reach(ROUTER, 80) == "ok"
    lab.corp.up()
    lab.sync()
    expect.internet_works(routed)
    assert names.ask("172.21.0.1", 53, routes.NAME, netns="box21") == BY_VPN
    internal = lab.count("10.0.0.5")
    routed.send_once("10.0.0.5", 22, "udp")
    routes.record(lab, reason="no-grant", port=22)
    expect.allowed(routed, INTERNET, 22)
    assert internal.packets == 0

    # A bridge that the daemon has never seen has no routing rule.
    lab.daemon.kill()
    lab.defer(lab.daemon.start)
    routed = sites.behind_bridge(lab, "br-two", 23, sync=False)
    try_to_leak()
    assert routed.reach(ROUTER, 80) == "ok"
    uplink.assert_silent()
    assert way_of(lab, plain) == "uplink"

"""protect=10.0.0.0/8 on a hotel network that uses 10.x itself.

    laptop eth0 (DHCP) ──┬── gw 10.77.0.1 ─── site 20: the VPN's server, pushing 10.20.0.0/16
                         └── desk 10.77.0.53: dnsmasq, for DHCP and DNS
"""

import pytest

from lab import expect, gateway, names, nm, probe, shell, sites, vpns, wait
from lab.checks import app_keys, only_granted_gets_in

ROUTER = "10.77.0.1"
DESK = "10.77.0.53"


def open_hotel(lab, *arguments):
    """Starts the hotel's network, and returns its dnsmasq."""
    sites.add_namespace(lab, "desk")
    shell.ip("link add link wan name desk netns desk type macvlan",
             f"address add {ROUTER}/24 dev wan", netns=gateway.NETNS)
    lab.defer(shell.ip, f"address delete {ROUTER}/24 dev wan", netns=gateway.NETNS)
    shell.ip(f"address add {DESK}/24 dev desk", "link set desk up", netns="desk")
    lab.defer(shell.ip, "link delete desk", netns="desk")
    return names.dnsmasq(lab, "desk", DESK, "--dhcp-range=10.77.0.100,10.77.0.199,1h",
                         f"--dhcp-option=option:router,{ROUTER}", "--leasefile-ro", "--no-ping",
                         f"--address=/www.example/{gateway.INTERNET}", *arguments, netns="desk")


def check_in(lab):
    nm.add("hotel", "ethernet", "ifname", "eth0", "ipv4.method", "auto", "ipv6.method", "disabled",
           "autoconnect", "no").up()
    # The lab's NetworkManager leaves resolv.conf alone.
    names.use_resolvers(lab, DESK)


def protect(lab, keys=None):
    lab.policy({"protect": "10.0.0.0/8", **app_keys(lab.granted, "vpn tcp 22"), **(keys or {})})


def test_the_laptop_gets_a_lease_resolves_names_and_reaches_the_internet(lab):
    open_hotel(lab)
    protect(lab)
    check_in(lab)
    assert vpns.address_of("eth0").startswith("10.77.0.")
    # No hook holds up an uplink, so its DNS server is spared a moment after it connects.
    wait.until(lambda: names.resolve("www.example") == gateway.INTERNET, "names to resolve")
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"


def test_the_spared_dns_server_follows_the_uplink_with_no_sync(lab):
    """Only the uplink's IP settings announce this change, and not the connection itself."""
    first, second = "10.0.0.5", "10.0.0.6"
    protect(lab)
    lab.defer(nm.nmcli, "device", "reapply", "eth0")
    # Only the profile's own servers are ever spared.
    lab.defer(lab.lan.modify, "ipv4.dns", "")
    lab.lan.modify("ipv4.dns", f"{first}, {second}")
    lab.sync()
    for spared, closed in ((first, second), (second, first)):
        nm.nmcli("device", "modify", "eth0", "ipv4.dns", spared)
        wait.until(lambda: lab.stranger.reach(spared, 53) == "ok", f"{spared} to be spared")
        expect.refused(lab, lab.stranger, closed, 53, control=(lab.stranger, spared, 53))


def test_the_lease_is_renewed(lab):
    desk = open_hotel(lab, "--dhcp-option=option:T1,3")
    protect(lab)
    check_in(lab)
    lab.sync()
    renewals = lab.count(DESK, "udp", 67, netns="desk")
    # A third request shows that the answer to the second got back in.
    wait.until(lambda: desk.log.count("DHCPACK") >= 3, "two renewals")
    assert renewals.packets > 0


def test_the_rest_of_the_hotel_network_is_closed_and_status_says_so(lab):
    open_hotel(lab)
    probe.install("echo-desk", netns="desk", user=None).serve(22, 23, 853)
    protect(lab)
    check_in(lab)
    lab.sync()
    only_granted_gets_in(lab, lab, ROUTER)
    leaks = [lab.count(DESK, port=23, netns="desk"), lab.count(ROUTER, port=53)]
    assert lab.stranger.reach(DESK, 23, "udp") == "EPERM"
    assert lab.stranger.reach(ROUTER, 53, "udp") == "EPERM"
    assert lab.stranger.reach(DESK, 853) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]
    notes = lab.status()["warnings"] + lab.policy_status()["problems"]
    assert any("10.77.0." in note or "eth0" in note for note in notes), notes


@pytest.mark.parametrize("address, remote", [("203.0.113.82", "vpn.example"),
                                             ("10.99.0.2", "10.99.0.2"),
                                             ("10.99.0.2", "vpn.example")])
def test_the_vpn_connects(lab, address, remote):
    open_hotel(lab, f"--address=/vpn.example/{address}")
    site = sites.Site(lab, 20, address)
    vpn = vpns.OpenVpn(site, "Partner", remote=remote)
    protect(lab, {"guard": "Partner"})
    check_in(lab)
    vpn.up()
    only_granted_gets_in(lab, site, site.host)


def test_only_dhcps_own_ports_and_system_wide_vpns_servers_are_spared(lab):
    lab.policy({"protect": f"{gateway.INTERNET}; {gateway.INTERNET6}"})
    root = lab.stranger.run_by("root")
    for host, client, server in ((gateway.INTERNET, 68, 67), (gateway.INTERNET6, 546, 547)):
        arrivals = lab.count(host)
        assert [lab.stranger.send_once(host, server, "udp"),
                root.send_once(host, 443, "udp", source=client),
                root.send_once(host, server, "tcp", source=client)] == ["EPERM"] * 3
        assert root.open(host, server, "udp", source=client).send() == "ok"
        assert wait.until(lambda: arrivals.packets, "the request to arrive") == 1

    vpn = nm.add_vpn("Mine", "openvpn", {"remote": f"{gateway.INTERNET}:443"},
                     "connection.permissions", f"user:{probe.USER}")
    lab.sync()
    arrivals = lab.count(gateway.INTERNET, "udp", 443)
    assert lab.stranger.reach(gateway.INTERNET, 443, "udp") == "EPERM"
    vpn.modify("connection.permissions", "")
    lab.sync()
    assert lab.stranger.reach(gateway.INTERNET, 443, "udp") == "ok"
    assert arrivals.packets == 1

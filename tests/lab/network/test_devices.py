"""guard-interface on any device, and DHCP through a guarded one; see lab/devices.py.

tests/vm/test_device_kinds.py has the kinds that a build machine's kernel may lack.
"""

import pytest

from lab import devices, expect, fallback, gateway, names, nm, openvpn, probe, shell, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Container, Site, sysctl


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 23, 443])


@pytest.fixture
def site(lab):
    return Site(lab, 20)


def guard(lab, device):
    return lab.policy({"guard-interface": device, **app_keys(lab.granted, "vpn tcp 22")})


def test_each_kind_of_device_is_guarded_learns_names_and_passes_a_gateway(lab, site):
    devices.check_kinds(lab, site, ["tun", "tap", "vxlan", "bridge"])


def test_a_named_vxlan_is_closed_without_the_daemon_and_another_is_left_alone(lab, site):
    policy = guard(lab, "link*")
    programs = (lab.stranger, Container(lab).inside(lab.stranger))
    leaks = site.count(site.host, "udp", 23)
    lab.daemon.freeze()
    with devices.tunnel(site, "vxlan"):
        for program in programs:
            program.send_once(site.host, 23, "udp")
        lab.daemon.thaw()
        lab.sync()
        expect.allowed(lab.granted, site.host, 22)
        fallback.reboot(lab)
        for program in programs:
            program.send_once(site.host, 23, "udp")
        lab.daemon.start()
        lab.sync()
        expect.allowed(lab.granted, site.host, 22)
        assert leaks.packets == 0

        policy.set({"guard-interface": "other"})
        lab.sync()
        for program in programs:
            expect.allowed(program, site.host, 23, "udp")


def test_any_device_is_guarded_by_its_whole_name_or_status_says_why_not(lab):
    shell.ip("link add br0 type bridge", "link add port0 master br0 type vxlan id 9 dstport 4789")
    lab.defer(shell.ip, "link delete port0", "link delete br0")
    policy = guard(lab, "*; eth*; lo; port0")
    problems = lab.policy_status()["problems"]
    assert len(problems) == 3, problems
    for problem, words in zip(sorted(problems), ("“eth0” is no tunnel", "“lo” is the loopback",
                                                 "“port0” is a port of a bridge")):
        assert words in problem
    expect.allowed(lab.stranger, "10.0.0.5", 23)

    policy.set({"guard-interface": "eth0"})
    lab.sync()
    assert lab.policy_status()["problems"] == []
    only_granted_gets_in(lab, lab, "10.0.0.5")
    expect.allowed(lab.stranger, gateway.INTERNET, 443)


def test_a_guarded_tap_gets_its_addresses_and_renews_its_lease(lab, site):
    server = openvpn.Server("openvpn-bridged", "dev tap\nmode server\ntls-server", (), site.netns)
    lab.defer(server.kill)
    server.start()
    shell.ip("address add 10.21.0.1/24 dev tap0", "address add fd21::1/64 dev tap0",
             "link set tap0 up", netns=site.netns)
    dhcp = names.dnsmasq(lab, "dhcp", "10.21.0.1", "--interface=tap0", "--leasefile-ro",
                         "--no-ping", "--dhcp-range=10.21.0.100,10.21.0.199,1h",
                         "--dhcp-option=option:T1,3",
                         "--dhcp-option=option:router", "--enable-ra", "--ra-param=tap0,0,0",
                         "--dhcp-range=fd21::100,fd21::100,slaac,64,1h", netns=site.netns)
    guard(lab, "tap7")
    vpns.in_terminal(lab, site.address, "--dev", "tap7")
    lab.sync()
    assert lab.policy_status()["tunnels"] == ["tap7"]
    renewals = site.count("10.21.0.1", "udp", 67)
    solicitations = site.count(iface="tap0", match="icmpv6 type nd-router-solicit")
    nm.add("bridged", "tun", "ifname", "tap7", "tun.mode", "tap", "ipv4.may-fail", "no",
           "ipv6.addr-gen-mode", "eui64", "autoconnect", "no").up()
    for way, sign in (("DHCPv6", "fd21::100/128"), ("SLAAC", "ff:fe")):
        wait.until(lambda: sign in shell.output("ip", "address", "show", "tap7", "scope", "global"),
                   f"an address by {way}")
    assert solicitations.packets > 0
    # A third request shows that the answer to the second got back in.
    wait.until(lambda: dhcp.log.count("DHCPACK") >= 3, "two renewals")
    assert renewals.packets >= 2
    lab.sync()
    only_granted_gets_in(lab, site, "10.21.0.1")
    assert lab.log(port=67) + lab.log(port=547) == []


def test_dhcps_ports_are_open_only_to_this_machines_system_accounts(lab, site):
    guard(lab, devices.NAME)
    boxed = probe.Program(lab.stranger.path, user=None, netns=Container(lab).netns)
    root = lab.stranger.run_by("root")
    sysctl("net.ipv4.ip_unprivileged_port_start=0")
    lab.defer(sysctl, "net.ipv4.ip_unprivileged_port_start=1024")
    with devices.tunnel(site, "vxlan"):
        lab.sync()
        for host, client, server in ((site.host, 68, 67), (site.host6, 546, 547)):
            arrivals = site.count(match=f"th dport {{ 23, {server} }}")
            assert [lab.stranger.reach(host, server, "udp", source=client),
                    root.reach(host, server, "udp"), root.reach(host, 23, "udp", source=client),
                    root.reach(host, server, "tcp", source=client)] == ["EPERM"] * 4
            # To another host, or NAT would give the next packet another source port.
            boxed.send_once(f"{host}0", server, "udp", source=client)
            assert root.open(host, server, "udp", source=client).send() == "ok"
            expect.allowed(lab.granted, host, 22)
            assert arrivals.packets == 1

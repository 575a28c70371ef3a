"""Routing by app with the kernel's WireGuard, which has marks and rules of its own.

    laptop  eth0 ───────── gw:      the Internet
            wg   ═════════ site 20: the same addresses
"""

import shutil

import pytest

from lab import expect, names, resolved, routes, shell, vpns
from lab.gateway import INTERNET, INTERNET6
from lab.routes import Uplink, try_every_way, way_of
from lab.sites import Site

EVERYTHING = ("0.0.0.0/0", "::/0")

# What tailscaled adds.
TAILSCALE = ("pref 5210 fwmark 0x80000/0xff0000 lookup main",
             "pref 5230 fwmark 0x80000/0xff0000 lookup default",
             "pref 5250 fwmark 0x80000/0xff0000 unreachable", "pref 5270 lookup 52")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    resolved.install()
    return boot_lab(echo_ports=[22, 80, 443, 444])


@pytest.fixture
def site(lab):
    site = Site(lab, 20)
    site.add_hosts(INTERNET, INTERNET6, "10.20.0.53")
    routes.filter_strictly(lab)
    for rule in TAILSCALE:
        shell.ip(f"rule add {rule}")
        lab.defer(shell.ip, f"rule delete {rule}")
    return site


def route(lab, *arguments):
    lab.procroute("route", *arguments)


def test_networkmanagers_wireguard_carries_one_app_and_its_lookups(lab, site):
    home = vpns.WireGuard(site, "home", allowed=EVERYTHING)
    home.modify("ipv4.dns", "10.20.0.53")
    names.dnsmasq(lab, "site", "10.20.0.53", f"--address=/{routes.NAME}/{routes.BY_VPN}",
                  "--local=/example/", netns=site.netns)
    resolved.start(lab, nss=True)
    routes.give_uplink_dns(lab)
    getent = shutil.copy("/usr/bin/getent", "/usr/local/bin/routed")
    for program in (lab.granted, getent):
        route(lab, "home", program)
    route(lab, "--direct", "--others", "home")
    uplink = Uplink(lab)
    try_every_way(lab.granted)
    assert routes.look_up(getent) is None
    home.up()
    expect.internet_works(lab.granted)
    assert routes.look_up(getent) == routes.BY_VPN
    try_every_way(lab.granted)
    uplink.assert_silent()
    assert [way_of(lab, lab.stranger, host) for host in routes.INTERNET] == ["uplink"] * 2

    uplink = Uplink(lab)
    lab.daemon.kill()
    lab.defer(lab.daemon.start)
    expect.allowed(lab.granted, INTERNET, 443)
    home.down()
    try_every_way(lab.granted)
    uplink.assert_silent()


def test_wg_quick_puts_its_rules_first_and_the_routes_hold(lab, site):
    home = vpns.WireGuard(site, "home")
    home.delete()
    lab.policy({"guard-interface": "wg7", "route": "direct", "app.a.exe": lab.granted,
                "app.a.route": "vpn"})
    uplink = Uplink(lab)
    home.quick_up(lab, allowed="0.0.0.0/0")
    lab.sync()
    expect.allowed(lab.granted, INTERNET, 443)
    try_every_way(lab.granted)
    uplink.assert_silent()
    assert way_of(lab, lab.stranger) == "uplink"

    # All programs now, while WireGuard's own packets still get out.
    route(lab, "--others", "Corp apps")
    uplink = Uplink(lab)
    expect.allowed(lab.stranger, INTERNET, 443)
    try_every_way(lab.stranger)
    uplink.assert_silent()

"""A locked machine, and the kinds of VPN that need the guest's kernel.

    laptop ═══ WireGuard or IPsec ════ site 20: 10.20.0.5, and PUBLIC
"""

from lab import expect, gateway, nm, shell, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

PUBLIC = "198.51.100.77"


def test_wireguard_and_ipsec_open_nothing_unaccepted_and_wg_quick_needs_no_acceptance(lab):
    # Signed, it would claim all private space as well.
    nm.Profile(lab.standing).delete()
    lab.standing = None
    site = Site(lab, 20)
    shell.ip(f"route add {site.address} via 192.0.2.1")
    site.add_hosts(PUBLIC, gateway.INTERNET)
    vpn = vpns.WireGuard(site, "wg-corp", allowed=(site.prefix, PUBLIC))
    lab.policy({"guard": "wg-corp", **app_keys(lab.granted, "vpn tcp 22")})
    lab.procroute("lock")
    vpn.up()
    assert lab.status()["waiting"] == []
    nm.nmcli("device", "modify", "wg-corp", "ipv4.dns", site.host, "wireguard.peer-routes", "no",
             "ipv4.routes", "0.0.0.0/1, 128.0.0.0/1")
    wait.until(lambda: vpn.get("IP4.DNS") and not shell.output("ip", "route", "show", PUBLIC),
               "the change to be applied")
    lab.sync()
    only_granted_gets_in(lab, site, PUBLIC)
    leaks = site.count(site.host, port=53)
    assert lab.stranger.reach(site.host, 53, "udp") == "EPERM"
    assert (lab.granted.reach(site.host, 22), leaks.packets) == ("ok", 0)
    assert [entry["name"] for entry in lab.status()["waiting"]] == ["wg-corp"]

    vpn.down()
    shell.ip("link delete wg", netns=site.netns)
    printer = vpns.StrongSwan(site, "Printer")
    printer.up()
    lab.sync()
    only_granted_gets_in(lab, site, site.host)
    lab.procroute("trust", "Printer")
    only_granted_gets_in(lab, site, site.host)

    # Root's own tunnel, to another server that has Corp's addresses.
    printer.down()
    home = Site(lab, 30)
    shell.ip(f"route add {home.address} via 192.0.2.1")
    home.prefix = site.prefix
    home.add_hosts(site.host)
    other = vpns.WireGuard(home, "wg-home")
    other.delete()
    other.quick_up(lab)
    lab.sync()
    expect.allowed(lab.stranger, site.host, 23)
    assert lab.status()["waiting"] == []

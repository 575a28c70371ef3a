"""The nftables table for what needs the guest's kernel: policy IPsec and WireGuard.

    laptop ═══ IPsec or WireGuard ═══ site 20: 10.20.0.5, fd20::5
"""

from lab import fallback, gateway, nm, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site


def test_ipsec_is_closed_from_its_first_packet_with_or_without_the_daemon(lab):
    def assert_closed():
        assert lab.stranger.attempt(site.next_host, 443, "udp") == "EPERM"
        assert lab.stranger.attempt(site.next_host, 443) != "ok"
        assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
        # The home LAN.
        assert lab.stranger.reach("10.0.0.5", 443) == "ok"

    site = Site(lab, 20)
    vpn = vpns.StrongSwan(site, "Ike")
    wireguard = vpns.WireGuard(Site(lab, 30), "wg-corp")
    lab.policy({"guard": "Ike; wg-corp", **app_keys(lab.granted, "vpn tcp 22")})
    leaks = site.count(site.next_host)

    # A daemon that has yet to read the IPsec policies, for as long as the test needs.
    lab.daemon.freeze()
    lab.defer(lab.daemon.thaw)
    nm.nmcli("--wait", int(wait.scaled(60)), "connection", "up", vpn.uuid)
    assert_closed()
    lab.daemon.thaw()
    lab.sync()
    only_granted_gets_in(lab, site, site.host)
    assert leaks.packets == 0

    fallback.reboot(lab)
    assert_closed()
    wireguard.up()
    for host in ("10.30.0.5", "fd30::5"):
        assert lab.stranger.attempt(host, 443, "udp") == "EPERM"
    lab.procroute("off")
    for host in (site.host, "10.30.0.5"):
        assert lab.stranger.reach(host, 443) == "ok"
    assert leaks.packets == 0

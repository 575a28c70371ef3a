"""The nftables table for what needs the guest's kernel: policy IPsec and WireGuard.

    laptop ═══ IPsec ═══════ site 20: 10.20.0.5, 198.18.0.5
           ═══ WireGuard ═══ site 30: 10.30.0.5, fd30::5
"""

from lab import fallback, gateway, nm, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

PUBLIC = "198.18.0.5"


def test_ipsec_is_closed_from_its_first_packet_with_or_without_the_daemon(lab):
    def assert_closed():
        wait.until(lambda: vpn.active, "the VPN to connect", 60)
        for host in (site.next_host, PUBLIC):
            assert lab.stranger.send_once(host, 443, "udp") == "EPERM"
            lab.stranger.send_once(host, 443)
        # The second is on the home LAN.
        for host in (gateway.INTERNET, "10.0.0.5"):
            assert lab.stranger.reach(host, 443) == "ok"

    def assert_the_daemon_takes_over():
        lab.daemon.thaw()
        lab.sync()
        for host in (site.host, PUBLIC):
            only_granted_gets_in(lab, site, host)
        assert [counter.packets for counter in leaks] == [0, 0]

    site = Site(lab, 20)
    site.prefix += ", 198.18.0.0/24"
    site.add_hosts(PUBLIC)
    vpn = vpns.StrongSwan(site, "Ike")
    wireguard = vpns.WireGuard(Site(lab, 30), "wg-corp")
    lab.policy({"guard": "Ike; wg-corp", **app_keys(lab.granted, "vpn tcp 22")})
    leaks = [site.count(host, port=443) for host in (site.next_host, PUBLIC)]

    # The daemon sees the VPN start to connect, and is then too slow to read the IPsec policies.
    silence = site.count(site.address, "udp", drop=True)
    nm.nmcli("--wait", 0, "connection", "up", vpn.uuid)
    lab.sync()
    lab.daemon.freeze()
    lab.defer(lab.daemon.thaw)
    silence.remove()
    assert_closed()
    assert_the_daemon_takes_over()

    # It sees nothing of the next connection.
    vpn.down()
    lab.sync()
    lab.daemon.freeze()
    nm.nmcli("--wait", 0, "connection", "up", vpn.uuid)
    assert_closed()
    assert_the_daemon_takes_over()

    fallback.reboot(lab)
    assert_closed()
    wireguard.up()
    for host in ("10.30.0.5", "fd30::5"):
        assert lab.stranger.send_once(host, 443, "udp") == "EPERM"
    lab.procroute("off")
    for host in (site.host, "10.30.0.5"):
        assert lab.stranger.reach(host, 443) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]

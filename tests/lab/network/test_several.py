"""Several VPNs, and several policies, at once.

    laptop ═══ Corp ══════ gw:      10.0.0.5, fd10::5
           ═══ Partner ═══ site 20: 10.20.0.5, fd20::5
           ═══ Client ════ site 40: 10.40.0.5, fd40::5
"""

import pytest

from lab import nm, probe, shell, vpns
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site


def guard(lab, vpn, program, allow="vpn tcp 22"):
    return lab.policy({"guard": vpn, **app_keys(program, allow)}, name=f"{vpn} apps")


def refused(program, far_end, host, control):
    """Whether the program sends nothing to a host that the control can reach."""
    leaks = far_end.count(host, "tcp", 22, match="tcp sport 4000")
    outcomes = program.reach(host, 22, source=4000), control.reach(host, 22)
    return outcomes == ("EPERM", "ok") and leaks.packets == 0


@pytest.mark.parametrize("allow", ["vpn tcp 22", "0.0.0.0/0 tcp 22; ::/0 tcp 22"])
def test_two_guarded_vpns_each_follow_their_own_policy(lab, allow):
    site = Site(lab, 20)
    partner = vpns.OpenVpn(site, "Partner")
    other = probe.install("other")
    guard(lab, "Corp", lab.granted, allow)
    guard(lab, "Partner", other, allow)
    lab.corp.up()
    partner.up()
    assert lab.policy_status("Partner apps")["tunnels"] == [partner.device]
    for host in ("10.0.0.5", "fd10::5"):
        only_granted_gets_in(lab, lab, host)
        assert refused(other, lab, host, control=lab.granted)
    for host in (site.host, site.host6):
        only_granted_gets_in(lab, site, host, other)
        assert refused(lab.granted, site, host, control=other)

    stream = other.open(site.host, 22)
    lab.corp.down()
    lab.sync()
    assert stream.echo() == "ok"
    only_granted_gets_in(lab, site, site.host, other)


def test_a_granted_connect_cannot_leave_by_another_policys_tunnel(lab):
    """With no daemon to see the new route, connect() still takes the host for Corp's."""
    site = Site(lab, 20)
    partner = vpns.OpenVpn(site, "Partner")
    other = probe.install("other")
    guard(lab, "Corp", lab.granted)
    guard(lab, "Partner", other)
    lab.corp.up()
    partner.up()
    lab.daemon.kill()
    shell.ip(f"route add 10.0.0.5 dev {partner.device}")
    leaks = site.count("10.0.0.5")
    assert lab.granted.send_once("10.0.0.5", 22) == "ok"
    assert (other.reach(site.host, 22), leaks.packets) == ("ok", 0)


def test_two_guarded_vpns_that_hand_out_the_same_address_are_told_apart(lab):
    sites = {"Partner": Site(lab, 20), "Client": Site(lab, 40)}
    programs = {"Partner": lab.granted, "Client": probe.install("other")}
    for name, site in sites.items():
        vpn = vpns.OpenVpn(site, name, pool=21)
        guard(lab, name, programs[name])
        vpn.up()
    assert vpns.address_of("tun0") == vpns.address_of("tun1")

    def check():
        assert lab.policy_status("Partner apps")["tunnels"] == ["tun0"]
        assert lab.policy_status("Client apps")["tunnels"] == ["tun1"]
        for name, outsider in (("Partner", "Client"), ("Client", "Partner")):
            site = sites[name]
            only_granted_gets_in(lab, site, site.host, programs[name])
            assert refused(programs[outsider], site, site.host, control=programs[name])

    check()
    # A new daemon has not heard the dispatcher name the tunnels.
    lab.daemon.kill()
    lab.daemon.start()
    lab.sync()
    check()


@pytest.mark.parametrize("pool", [41, 21], ids=["other-address", "same-address"])
def test_an_unguarded_vpn_beside_a_guarded_one_is_unaffected(lab, pool):
    guarded, unguarded = Site(lab, 20), Site(lab, 40)
    partner = vpns.OpenVpn(guarded, "Partner", pool=21)
    client = vpns.OpenVpn(unguarded, "Client", pool=pool)
    guard(lab, "Partner", lab.granted)
    partner.up()
    client.up()
    for way in ("tcp", "udp", "ping"):
        assert lab.stranger.reach(unguarded.host, 23, way) == "ok"
        assert lab.stranger.reach(unguarded.host6, 23, way) == "ok"
    only_granted_gets_in(lab, guarded, guarded.host)


def test_a_cloned_profile_is_guarded_too(lab):
    lab.guard("vpn tcp 22")
    nm.nmcli("connection", "clone", lab.corp.uuid, "Mine")
    nm.find("Mine").up()
    only_granted_gets_in(lab, lab, "10.0.0.5")


def test_a_clone_that_spells_out_the_default_port_is_guarded_too(lab):
    lab.guard("vpn tcp 22")
    nm.nmcli("connection", "clone", lab.corp.uuid, "Mine")
    clone = nm.find("Mine")
    clone.set({"remote": "192.0.2.1:1194"})
    clone.up()
    only_granted_gets_in(lab, lab, "10.0.0.5")


def test_another_port_on_the_same_server_is_guarded_until_it_has_a_policy_of_its_own(lab):
    site = Site(lab, 20)
    partner = vpns.OpenVpn(site, "Partner")
    guests = vpns.OpenVpn(site, "Guests", pool=22, port=1195)
    guard(lab, "Partner", lab.granted)
    guests.up()
    only_granted_gets_in(lab, site, site.host)
    lab.policy({"guard": "Guests", "allow.everyone": "vpn"}, name="Guests apps")
    assert lab.stranger.reach(site.host, 23) == "ok"
    guests.down()
    partner.up()
    only_granted_gets_in(lab, site, site.host)


def test_a_star_guards_every_vpn_even_one_added_later(lab):
    lab.guard("vpn tcp 22", {"guard": "*"})
    lab.corp.up()
    site = Site(lab, 20)
    vpns.OpenVpn(site, "Partner").up()
    assert sorted(lab.policy_status()["tunnels"]) == ["tun0", "tun1"]
    only_granted_gets_in(lab, lab, "10.0.0.5")
    only_granted_gets_in(lab, site, site.host)


def test_two_policies_on_one_vpn_add_up(lab):
    other = probe.install("other")
    lab.guard("10.0.0.5 tcp 22")
    second = lab.policy({"guard": "Corp", **app_keys(lab.granted, "10.0.0.5 tcp 443"),
                         **app_keys(other, "10.0.0.6 tcp 22", "other")}, name="More apps")
    lab.corp.up()
    assert lab.granted.reach("10.0.0.5", 443) == "ok"
    only_granted_gets_in(lab, lab, "10.0.0.5")
    only_granted_gets_in(lab, lab, "10.0.0.6", other)
    assert refused(lab.granted, lab, "10.0.0.6", control=other)

    second.delete()
    lab.sync()
    leaks = lab.count("10.0.0.5", port=443)
    assert lab.granted.reach("10.0.0.5", 443) == "EPERM"
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert leaks.packets == 0

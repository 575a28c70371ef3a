"""More of what needs the guest's kernel: CIFS, full WireGuard tunnels, IPsec, L2TP, split mode.

    laptop ═══ OpenVPN ═══════════════════ gw:      10.0.0.5, fd10::5
           ═══ WireGuard, IPsec or L2TP ══ site 20: 10.20.0.5, fd20::5
"""

from lab import gateway, names, nm, shell, split_checks, tc_checks, vpns
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Container, Site


def test_enforcement_outlives_the_daemon_and_revocation_is_selective(lab):
    policy = lab.guard("10.0.0.5 tcp 22; 10.0.0.6 any 443")
    lab.corp.up()
    kept = lab.granted.open("10.0.0.5", 22)
    withdrawn = [lab.granted.open("10.0.0.6", 443, way) for way in ("tcp", "udp-connected", "udp")]

    lab.daemon.kill()
    only_granted_gets_in(lab, lab, "10.0.0.5")
    lab.daemon.start()
    assert [flow.echo() for flow in (kept, *withdrawn)] == ["ok"] * 4

    withdrawn[0].tell("receive")
    policy.set({"app.granted.allow": "10.0.0.5 tcp 22"})
    lab.sync()
    assert withdrawn[0].answer() == "ECONNABORTED"
    leaks = lab.count("10.0.0.6", match="meta length > 52")
    for flow in withdrawn:
        flow.send()
    assert kept.echo() == "ok"
    assert leaks.packets == 0


def test_kernel_sockets_and_forwarded_traffic_need_grants_of_their_own(lab):
    def mount_share():
        # Nothing serves the share: the kernel's attempt to connect is all that matters.
        shell.run("mount", "--internal-only", "-t", "cifs", "-o", "ip=10.0.0.6,port=445,sec=none",
                  "//10.0.0.6/share", "/mnt", check=False)

    boxed = Container(lab).inside(lab.stranger)
    policy = lab.guard("vpn tcp 22")
    lab.corp.up()
    kernel, forwarded = (lab.count("10.0.0.6", "tcp", port) for port in (445, 443))
    mount_share()
    boxed.send_once("10.0.0.6", 443)
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert (kernel.packets, forwarded.packets) == (0, 0)

    policy.set({"allow.kernel": "10.0.0.6 tcp 445", "allow.forwarded": "10.0.0.6 tcp 443"})
    lab.sync()
    mount_share()
    assert kernel.packets > 0
    assert boxed.reach("10.0.0.6", 443) == "ok"
    for port in (445, 443):
        assert lab.stranger.reach("10.0.0.6", port) == "EPERM"


def test_a_wireguard_profile_is_guarded_and_so_is_one_with_the_same_peer_key(lab):
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    lab.policy({"guard": "wg-corp", **app_keys(lab.granted, "vpn tcp 22")})
    vpn.up()
    assert lab.policy_status()["tunnels"] == ["wg-corp"]
    for host in (site.host, site.host6):
        only_granted_gets_in(lab, site, host)
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
    vpn.down()

    # Another name, device and endpoint: only the key gives it away.
    vpn.add_profile("wg-mine", f"[{site.address6}]").up()
    only_granted_gets_in(lab, site, site.host)


def test_a_full_wireguard_tunnel_opens_the_internet_but_not_private_space(lab):
    site = Site(lab, 20)
    site.add_hosts(gateway.INTERNET, gateway.INTERNET6)
    vpn = vpns.WireGuard(site, "wg-corp", allowed=("0.0.0.0/0", "::/0"))
    lab.policy({"guard": "wg-corp", **app_keys(lab.granted, "vpn tcp 22")})
    vpn.up()
    tunnelled = site.count(proto="udp", port=443, iface="wg")
    for host in (gateway.INTERNET, gateway.INTERNET6):
        for way in ("tcp", "udp"):
            assert lab.stranger.reach(host, 443, way) == "ok"
    assert tunnelled.packets == 2
    for host in (site.unpushed_host, site.host6):
        only_granted_gets_in(lab, site, host)
    assert lab.stranger.reach("192.0.2.1", 443) == "ok"


def test_an_allowed_ips_calculators_list_is_a_full_tunnel_too(lab):
    site = Site(lab, 20)
    site.add_hosts(gateway.INTERNET, gateway.INTERNET6)
    pieces = [str(piece) for piece in vpns.everything_but(
        "192.0.2.0/24", site.address, "10.0.0.0/8", "224.0.0.0/3", "2001:db8:1::/48", "fe00::/7")]
    vpn = vpns.WireGuard(site, "wg-corp", allowed=(*pieces, site.prefix))
    lab.policy({"guard-interface": "wg*", **app_keys(lab.granted, "vpn tcp 22")})

    def only_private_space_is_internal(*internet):
        tunnelled = site.count(proto="udp", port=443, iface="wg")
        for host in internet:
            assert lab.stranger.reach(host, 443, "udp") == "ok"
        assert tunnelled.packets == len(internet)
        for host in (site.host, site.unpushed_host):
            only_granted_gets_in(lab, site, host)

    vpn.up()
    only_private_space_is_internal(gateway.INTERNET, gateway.INTERNET6)
    vpn.down()
    # It adds the routes one by one, the smallest first.
    vpn.quick_up(lab, allowed=",".join(piece for piece in vpn.allowed if ":" not in piece))
    lab.sync()
    only_private_space_is_internal(gateway.INTERNET)


def test_wg_quick_is_guarded_by_its_key_its_server_or_its_name(lab):
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    vpn.delete()
    shell.ip("rule add priority 5270 lookup 52")
    lab.defer(shell.ip, "rule delete priority 5270")
    grant = app_keys(lab.granted, "vpn tcp 22")
    policy = lab.policy({"guard-server": vpn.server_public, **grant})
    vpn.quick_up(lab, table=52)
    for server in (vpn.server_public, f"{site.address}:51820"):
        policy.set({"guard-server": server})
        lab.sync()
        only_granted_gets_in(lab, site, site.host)
    policy.delete()
    lab.procroute("allow", "--children=no", "wg7", lab.granted, "vpn", "tcp", 22)
    assert "guard-interface = wg7" in nm.Profile(lab.policy_status("wg7 apps")["uuid"]).get(
        "vpn.data")
    only_granted_gets_in(lab, site, site.host)


def test_a_policy_ipsec_vpn_is_guarded(lab):
    site = Site(lab, 20)
    vpn = vpns.StrongSwan(site, "Ike")
    lab.policy({"guard": "Ike", **app_keys(lab.granted, "vpn tcp 22")})
    vpn.up()
    assert site.prefix in lab.policy_status()["internal"]
    leaks = site.count(site.next_host)
    for way in ("ping", "udplite-connected"):
        lab.stranger.send_once(site.next_host, 443, way)
    only_granted_gets_in(lab, site, site.host)
    assert leaks.packets == 0
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"

    vpn.down()
    lab.sync()
    assert site.prefix not in lab.policy_status()["internal"]

    # A VPN that connects claims no IPsec link but its own.
    lab.policy({"guard": "Corp"}, name="Other")
    nm.Profile(lab.policy_status()["uuid"]).delete()
    vpn.up()
    shell.ip("xfrm policy add src 192.0.2.2 dst 10.99.0.0/24 dir out "
             "tmpl src 192.0.2.2 dst 192.0.2.1 proto esp mode tunnel")
    lab.defer(shell.ip, "xfrm policy delete src 192.0.2.2 dst 10.99.0.0/24 dir out")
    lab.corp.set({"port": 1195})
    nm.nmcli("--wait", 0, "connection", "up", lab.corp.uuid)
    lab.sync()
    assert lab.policy_status("Other")["internal"] == []
    assert lab.stranger.reach(site.host, 22) == "ok"


def test_l2tp_over_ipsec_connects_to_a_gateway_given_by_name_and_is_guarded(lab):
    site = Site(lab, 20)
    names.dnsmasq(lab, "public", site.address, f"--host-record=vpn.partner.example,{site.address}",
                  netns=site.netns)
    names.use_resolvers(lab, site.address)
    vpn = vpns.L2tp(site, "Partner", "vpn.partner.example")
    lab.policy({"guard": "Partner", **app_keys(lab.granted, "vpn tcp 22")})
    encrypted = site.count(site.address, match="meta l4proto esp")
    vpn.up()
    assert lab.policy_status()["tunnels"] == ["ppp0"]
    only_granted_gets_in(lab, site, site.host)
    assert encrypted.packets > 0
    assert lab.log(dst=site.address) == []
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"


def test_a_gateway_enforces_over_wireguard(lab):
    lab.defer(lab.daemon.wipe)
    site = Site(lab, 20)
    vpn = vpns.WireGuard(site, "wg-corp")
    keys = {**split_checks.policy_keys(lab, "wg-corp", (site.host, site.host6)),
            **app_keys("/usr/bin/python3", "vpn udp 22", "python")}
    server = split_checks.gateway_with_a_generous_neighbour(lab, keys, "10.21.0.2,fd21::2",
                                                            interface="wg", netns=site.netns)
    lab.policy({**keys, "app.granted.allow": "vpn"})
    vpn.up()
    for host in (site.host, site.host6):
        split_checks.only_tagged_grants_pass(lab, site, host)
    assert lab.granted.reach(site.host, 22, size=60000) == "ok"
    split_checks.segments_arrive_whole(lab, site, site.host)
    split_checks.only_this_peers_current_grants_pass(lab, site, (site.host, site.host6),
                                                     keys, server)


def test_a_container_stays_out_whatever_becomes_of_the_qdisc(lab):
    lab.guard("vpn tcp 22")
    lab.corp.up()
    tc_checks.survives_its_qdisc(lab, Container(lab))
    tc_checks.leaves_a_new_tap_alone(lab)

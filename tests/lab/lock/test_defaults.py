"""After the README's one command, no program of a desktop user's gets into the VPN.

Debian's own polkit rules apply. alice is an administrator and bob has a standard account.

    laptop ═══ Corp, UDP 1194 ═════════════════ gw: 10.250.0.5; 172.30.0.5 is not pushed
           ═══ its fallback server, TCP 443 ═══
           ═══ Home ═══ site 20: 10.20.0.5, or Corp's addresses by chance
"""

import json
import re
from pathlib import Path

import pytest

from lab import expect, fallback, gateway, nm, openvpn, probe, sealed, servers, shell, vpns, wait
from lab.logins import Login
from lab.service import Service
from lab.sites import Site
from lab.world import POLICY, SPLIT_TUNNEL, tunnels

SERVER, ALIAS = "192.0.2.1", "vpn.corp.example"
HOST, UNPUSHED, PUBLIC = "10.250.0.5", "172.30.0.5", "198.51.100.77"
MODIFY = "org.freedesktop.NetworkManager.settings.modify"
SYN = "tcp flags == syn"
OVER_TCP = {"port": 443, "proto-tcp": "yes"}


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    lab = boot_lab(echo_ports=[22, 23, 53, 853])
    with open("/etc/hosts", "a") as hosts:
        hosts.write(f"{SERVER} {ALIAS}\n")
    shell.ip(f"address add {PUBLIC} dev lo", netns=gateway.NETNS)
    fallback = openvpn.Server("openvpn-fallback", "dev tun9\nproto tcp-server\nport 443\n"
                              "topology subnet\nserver 10.9.0.0 255.255.255.0",
                              openvpn.CORP_PUSHES[:2])
    fallback.start()
    shell.run("usermod", "--append", "--groups", "sudo", probe.USER)
    servers.set_password(probe.USER)
    lab.admin, lab.standard = Login(probe.USER), Login(probe.OTHER_USER)
    return lab


@pytest.fixture
def policy(lab):
    """The README's command. Debian asks an administrator for no password for it."""
    lab.admin.run("procroute", "allow", "Corp", lab.granted, "10.250.0.0/16", "tcp", 22)
    return nm.find(POLICY)


def assert_closed(lab, login, host=HOST):
    """Counts what comes out of any tunnel. The control goes through the same one."""
    program = lab.stranger.run_by(login.user)
    leaks = lab.count(host, "tcp", iface="tun*", match="th sport 2000")
    control = lab.count(HOST, "tcp", 22, iface="tun*")
    assert program.reach(host, 22, source=2000) == "EPERM"
    expect.allowed(lab.granted, HOST, 22)
    assert (leaks.packets, control.packets > 0) == (0, True)


def permission(login, name):
    rows = login.run("nmcli", "--terse", "general", "permissions").stdout.split()
    return dict(row.split(":") for row in rows)[f"{MODIFY}.{name}"]


def add_vpn(name, remote, login=None, **more):
    """As root for everyone, or as one user for that user alone."""
    data = nm.vpn_data({**openvpn.client_data(remote), **more})
    if not login:
        return nm.add(name, "vpn", "vpn-type", "openvpn", "vpn.data", data, *SPLIT_TUNNEL)
    said = login.run("nmcli", "connection", "add", "type", "vpn", "vpn-type", "openvpn", "con-name",
                     name, "vpn.data", data, "connection.permissions", f"user:{login.user}",
                     *SPLIT_TUNNEL).stdout
    return nm.Profile(said.split("(")[-1].split(")")[0])


def connect(login, vpn):
    vpn.wait_for_old_clients()
    login.run("nmcli", "connection", "up", vpn.uuid)


def disconnect(vpn):
    vpn.down()
    for name in tunnels():
        shell.run("ip", "link", "delete", name, check=False)


def edits(lab, policy):
    modify = ("nmcli", "connection", "modify")
    return {
        "grant itself": ("procroute", "allow", "Corp", lab.stranger, HOST),
        "grant everyone": (*modify, policy.uuid, "+vpn.data", "allow.everyone=vpn"),
        "observe": ("procroute", "observe", "Corp"),
        "delete": ("nmcli", "connection", "delete", policy.uuid),
        "make private": (*modify, policy.uuid, "connection.permissions", "user:alice"),
        "second policy": ("nmcli", "connection", "add", "type", "vpn", "vpn-type", "procroute",
                          "vpn.data", "guard=Corp, allow.everyone=vpn"),
        "add a DNS server": (*modify, "--temporary", lab.corp.uuid, "ipv4.dns", HOST),
        "vouch for a VPN": ("procroute", "trust", "--unrelated", "Other"),
    }


def test_no_program_changes_the_policy_without_a_password(lab, policy):
    add_vpn("Other", gateway.INTERNET)
    connect(lab.admin, lab.corp)
    for login in (lab.admin, lab.standard):
        for name, command in edits(lab, policy).items():
            result = login.run(*command, check=False)
            assert result.returncode != 0, name
            assert re.search("privileges|no permission|not authorized", result.stderr), name
        lab.sync()
        assert_closed(lab, login)
    assert lab.warnings() == []


def test_the_password_is_asked_for_only_while_an_unsigned_policy_exists(lab, policy):
    assert permission(lab.admin, "system") == "auth"
    # GNOME then joins Wi-Fi with a private profile.
    for login in (lab.admin, lab.standard):
        login.run("nmcli", "connection", "add", "type", "wifi", "ssid", "Cafe",
                  "connection.permissions", f"user:{login.user}")
    lab.daemon.power_off()
    assert permission(lab.admin, "system") == "auth"
    lab.daemon.start()
    for command, expected in ((["lock"], "yes"), (["unlock"], "auth")):
        lab.procroute(*command)
        assert permission(lab.admin, "system") == expected
    policy.delete()
    lab.sync()
    assert permission(lab.admin, "system") == "yes"


@pytest.mark.parametrize("local", [True, False], ids=["at the seat", "over ssh"])
def test_an_administrator_is_asked_once(lab, policy, local):
    lab.corp.up()
    for port, command in (
            (23, ("procroute", "allow", "Corp", lab.granted, f"{HOST} tcp 23")),
            (853, ("nmcli", "--ask", "connection", "modify", policy.uuid, "+vpn.data",
                   f"app.granted.allow={HOST} tcp 853"))):
        terminal = sealed.Terminal(lab, *command, preexec_fn=Login(probe.USER, local).join)
        assert terminal.expect("assword").type_secret(servers.PASSWORD).wait() == 0
        lab.sync()
        expect.allowed(lab.granted, HOST, port)
    # What one program was told does not serve the next.
    assert permission(lab.admin, "system") == "auth"


@pytest.mark.parametrize("flags, private", [(1, False), (2, True)],
                         ids=["from the keyring", "typed each time"])
def test_connecting_with_ones_own_password_takes_no_administrator(lab, flags, private):
    partner = vpns.OpenVpnWithPassword(Site(lab, 20), "Partner")
    partner.set({"password-flags": flags})
    policy = lab.policy({"guard": "Partner"})
    if private:
        partner.modify("connection.permissions", "user:alice")
    lab.sync()
    result = lab.admin.run("nmcli", "--ask", "connection", "up", policy.uuid, check=False)
    assert "“Partner” did not come up" in result.stderr
    wait.until(lambda: not policy.get("GENERAL.STATE") + partner.get("GENERAL.STATE"), "an end")
    terminal = sealed.Terminal(lab, "nmcli", "--ask", "connection", "up", partner.uuid,
                               preexec_fn=lab.admin.join)
    terminal.expect("(vpn.secrets.password)").type(f"{partner.PASSWORD}\n")
    assert terminal.wait() == 0
    assert (lab.warnings(), permission(lab.admin, "system")) == ([], "auth")


def test_a_policy_that_is_made_private_keeps_its_last_version(lab, policy):
    lab.corp.up()
    policy.modify("connection.permissions", "user:alice")
    lab.admin.run("nmcli", "connection", "modify", policy.uuid, "+vpn.data", "allow.everyone=vpn")
    lab.sync()
    assert_closed(lab, lab.admin)
    lab.admin.run("nmcli", "connection", "delete", policy.uuid)
    lab.daemon.power_off()
    lab.daemon.start()
    assert_closed(lab, lab.admin)
    (problem,) = lab.policy_status()["problems"]
    shell.run("sh", "-ec", problem.split(": sudo ")[1])
    expect.allowed(lab.stranger, HOST, 22)


# Each makes a VPN that its user may bring up, and says whether it is guarded as a whole.
WAYS = {
    "the server by name": (True, lambda login: add_vpn("Mine", ALIAS, login=login)),
    "the server as a number": (True, lambda login: add_vpn("Mine", "0xc0000201", login=login)),
    "another port by name": (True, lambda login: add_vpn("Mine", ALIAS, login=login, **OVER_TCP)),
    "the fallback profile": (True, lambda _: add_vpn("Fallback", SERVER, **OVER_TCP)),
    "its name": (True, lambda login: add_vpn("Corp", gateway.INTERNET, login=login, **OVER_TCP)),
    "another address": (False, lambda login: add_vpn("Mine", gateway.INTERNET, login=login,
                                                     **OVER_TCP)),
    "another fallback": (False, lambda _: add_vpn("Fallback", gateway.INTERNET, **OVER_TCP)),
}


@pytest.mark.parametrize("way", WAYS)
def test_no_other_profile_leads_in_even_when_locked_and_trusted(lab, policy, way):
    guarded, make = WAYS[way]
    for login in (lab.admin, lab.standard):
        vpn = make(login)
        connect(login, vpn)
        shell.ip(f"route add {UNPUSHED} dev {lab.tunnel}")
        lab.sync()
        for host in (HOST, UNPUSHED)[:1 + guarded]:
            assert_closed(lab, login, host)
        if login is lab.admin:
            disconnect(vpn)
            vpn.delete()
    for command in (("trust", vpn.uuid), ("lock",)):
        lab.procroute(*command)
        for host in (HOST, UNPUSHED)[:1 + guarded]:
            assert_closed(lab, login, host)
    lifted = lab.procroute("trust", "--unrelated", vpn.uuid, check=False)
    assert (lifted.returncode, "is guarded" in lifted.stderr) == (int(guarded), guarded)
    assert lab.stranger.reach(HOST, 22) == ("EPERM" if guarded else "ok")


def forwarded_port(lab):
    lab.procroute("allow", "Corp", "/usr/bin/ssh", servers.HOST, "tcp", servers.SSH_PORT)
    lab.defer(servers.start_ssh().kill)
    lab.corp.up()
    # The forwarded connection would start at the server, and so cross its loopback device.
    arrivals = lab.count(HOST, "tcp", 23, match=SYN)
    ssh = Service("ssh", "ssh", "-N", "-p", servers.SSH_PORT, "-L", f"7001:{HOST}:23", servers.HOST,
                  user=probe.USER)
    lab.defer(ssh.kill)
    ssh.start(lambda: shell.output("ss", "-Hltn", "sport = 7001"))
    return "127.0.0.1", 7001, arrivals, lambda: None


def dns_over_tls(lab):
    lab.corp.up()
    return ("10.0.0.53", 853, lab.count("10.0.0.53", "tcp", 853, iface="tun*", match=SYN),
            lambda: lab.procroute("allow", "Corp", lab.granted, "10.0.0.53 tcp 853"))


def no_daemon_at_boot(lab):
    fallback.reboot(lab)
    connect(lab.standard, lab.corp)
    return HOST, 22, lab.count(HOST, "tcp", 22, iface="tun*", match=SYN), lab.daemon.start


@pytest.mark.parametrize("way", [forwarded_port, dns_over_tls, no_daemon_at_boot])
def test_no_side_door_is_open(lab, policy, way):
    """Each way gives where to connect, a count of connections, and what lets the control in."""
    host, port, arrivals, open_for_control = way(lab)
    for login in (lab.admin, lab.standard):
        lab.stranger.run_by(login.user).send_once(host, port)
    open_for_control()
    lab.sync()
    expect.allowed(lab.granted, host, port)
    assert arrivals.packets == 1


def test_the_vpn_imported_again_keeps_its_policy(lab, policy):
    lab.corp.delete()
    corp = add_vpn("Corp", gateway.INTERNET, **OVER_TCP)
    connect(lab.standard, corp)
    assert_closed(lab, lab.standard, "10.0.0.5")
    lab.procroute("allow", "Corp", lab.granted, f"{HOST} tcp 23")
    (only,) = lab.status()["policies"]
    assert (only["name"], only["problems"]) == (POLICY, [])
    expect.allowed(lab.granted, HOST, 23)


def test_a_private_vpn_that_the_command_names_needs_no_further_step(lab):
    lab.corp.delete()
    corp = add_vpn("Corp", SERVER, login=lab.admin)
    lab.admin.run("procroute", "allow", "Corp", lab.granted, "10.250.0.0/16", "tcp", 22)
    connect(lab.admin, corp)
    expect.allowed(lab.stranger, "10.0.0.53", 53)
    assert lab.warnings() == []

    lab.admin.run("nmcli", "connection", "modify", corp.uuid, "ipv4.dns", HOST)
    disconnect(corp)
    connect(lab.admin, corp)
    expect.refused(lab, lab.stranger, HOST, 53, control=(lab.stranger, "10.0.0.53", 53))


def test_a_likeness_brings_no_other_policys_grants_to_a_vpn(lab, policy):
    vpns.OpenVpn(Site(lab, 20), "Lab")
    lab.policy({"guard": "Lab", "allow.everyone": "vpn"}, name="Lab apps")
    mine = add_vpn("Lab", SERVER, login=lab.standard)
    lab.sync()
    connect(lab.standard, lab.corp)
    assert_closed(lab, lab.standard)
    disconnect(lab.corp)
    connect(lab.standard, mine)
    leaks = lab.count(HOST, iface="tun*")
    assert lab.stranger.reach(HOST, 22) == "EPERM"
    expect.allowed(lab.stranger, gateway.INTERNET, 22)
    assert leaks.packets == 0


def test_device_modify_opens_nothing_and_roots_edit_needs_no_further_step(lab, policy):
    policy.set({"protect": "172.30.0.0/16", "app.granted.allow": f"{UNPUSHED} tcp 22"})
    lab.defer(nm.nmcli, "device", "reapply", "eth0")
    lab.standard.run("nmcli", "device", "modify", "eth0", "ipv4.dns", UNPUSHED, check=False)
    nm.nmcli("device", "modify", "eth0", "ipv4.dns", UNPUSHED)
    wait.until(lambda: lab.lan.get("IP4.DNS") == UNPUSHED, "the server to be in use")
    lab.sync()
    expect.refused(lab, lab.stranger, UNPUSHED, 53, control=(lab.granted, UNPUSHED, 22))
    lab.defer(lab.lan.modify, "ipv4.dns", "")
    lab.lan.modify("ipv4.dns", UNPUSHED)
    lab.sync()
    expect.allowed(lab.stranger, UNPUSHED, 53)


def test_a_home_vpn_loses_only_what_overlaps_until_an_administrator_vouches_for_it(lab, policy):
    site = Site(lab, 20)
    home = vpns.OpenVpn(site, "It's $HOME")
    lab.sync()
    home.up()
    expect.allowed(lab.stranger, site.host, 23)
    assert (lab.status()["overlapping"], lab.warnings()) == ([], [])

    site.add_hosts(HOST)
    shell.ip(f"route add 10.250.0.0/24 dev {home.device}")
    lab.sync()
    arrivals = site.count(HOST)
    assert lab.stranger.reach(HOST, 23) == "EPERM"
    expect.allowed(lab.stranger, site.host, 23)
    assert arrivals.packets == 0
    explained = lab.procroute("explain", "--json", lab.stranger, HOST, "tcp", 23, check=False)
    (entry,) = json.loads(explained.stdout)["overlapping"]
    assert (entry["internal"], lab.warnings()) == (["10.250.0.0/24"], [entry["message"]])

    terminal = sealed.Terminal(lab, "sh", "-c", entry["fix"].removeprefix("sudo "),
                               preexec_fn=lab.admin.join)
    terminal.expect(site.address).expect("assword").type_secret(servers.PASSWORD)
    assert terminal.wait() == 0, terminal.expect("").shown
    lab.daemon.power_off()
    lab.daemon.start()
    lab.sync()
    expect.allowed(lab.stranger, HOST, 23)

    disconnect(home)
    home.replace({**openvpn.client_data(gateway.INTERNET), **OVER_TCP})
    home.up()
    assert_closed(lab, lab.admin)


def test_a_vpn_that_is_taken_out_of_the_policy_is_free_again(lab, policy):
    site = Site(lab, 20)
    home = vpns.OpenVpn(site, "Home")
    policy.set({"guard": "Corp; Home"})
    home.up()
    assert lab.stranger.reach(site.host, 23) == "EPERM"
    policy.set({"guard": "Corp"})
    lab.sync()
    expect.allowed(lab.stranger, site.host, 23)


@pytest.mark.parametrize("typo", [{"guard": "Crop"}, {"gaurd": "Corp"}, {},
                                  {"gaurd": "Corp", "protect": "172.31.0.0/16"}], ids=str)
def test_a_policy_that_names_no_vpn_guards_all_that_no_other_does(lab, typo):
    site = Site(lab, 20)
    partner = vpns.OpenVpn(site, "Partner")
    lab.policy({"guard": "Partner", "allow.everyone": f"{site.host} tcp 23"}, name="Partner apps")
    keys = {"app.granted.exe": lab.granted, "app.granted.allow": "vpn tcp 22"}
    policy = lab.policy({**typo, **keys})
    for vpn in (lab.corp, partner):
        vpn.up()
    assert_closed(lab, lab.standard)
    status = lab.policy_status()
    assert (status["guards_all"], status["vpns"]) == (True, ["Corp"])
    assert "guards every VPN" in status["problems"][-1]
    assert lab.granted.reach(site.host, 22) == "EPERM"

    policy.replace({"guard": "Partner", **keys})
    lab.sync()
    expect.allowed(lab.stranger, HOST, 22)


def test_apply_asks_a_person_about_such_a_guard_and_tells_a_script(lab):
    path = Path("/tmp/crop.nmconnection")
    path.write_text(nm.policy_keyfile(POLICY, {"guard": "Crop"}))
    for answer, status in (("n", 1), ("y", 0)):
        terminal = sealed.Terminal(lab, "procroute", "apply", path, preexec_fn=lab.admin.join)
        terminal.expect("such as “Corp”").expect("[y/N]").type(f"{answer}\n")
        assert terminal.wait() == status
        assert (lab.policy_status() is None) == bool(status)
    nm.find(POLICY).delete()
    said = lab.procroute("apply", path).stdout
    assert "guards every VPN that no other policy does" in said and "in force" not in said


def test_under_a_full_tunnel_a_public_prefix_that_is_granted_is_internal(lab, policy):
    policy.set({"app.granted.allow": f"{HOST} tcp 22; {PUBLIC} tcp 22; 0.0.0.0/0 tcp 23; "
                                     "public.example tcp 22"})
    lab.corp.modify("ipv4.never-default", "no")
    lab.corp.up()
    assert_closed(lab, lab.standard, PUBLIC)
    expect.allowed(lab.granted, PUBLIC, 22)
    assert f"{PUBLIC}/32" in lab.policy_status()["internal"]
    arrivals = lab.count(gateway.INTERNET, iface="tun*")
    expect.allowed(lab.stranger, gateway.INTERNET, 23)
    assert arrivals.packets > 0

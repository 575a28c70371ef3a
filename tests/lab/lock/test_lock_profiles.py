"""Where signatures are required, no edit of a VPN's profile, and no new profile, opens anything.

    laptop ═══ Corp, or a clone that calls its server ALIAS ═══ gw: 10.0.0.5, 10.250.0.5, PUBLIC
           ═══ Home, or a VPN that lies ═══════════════════════ site 20: 10.20.0.5
"""

import json
import shlex
from pathlib import Path

import pytest

from lab import (expect, gateway, load, names, nm, openvpn, product, resolvers, shell, signing,
                 vpns, wait)
from lab.checks import app_keys
from lab.sites import Site
from lab.world import POLICY, SPLIT_TUNNEL, tunnels

ALIAS = "vpn.corp.example"
PUBLIC = "198.51.100.77"
DNS, HOST, WIKI = "10.0.0.53", "10.0.0.5", "wiki.corp.example"
RESOLVER = resolvers.Probe("/usr/local/bin/stranger", user=None)
HALVES = ("ipv4.ignore-auto-routes", "yes", "ipv4.routes", "0.0.0.0/1, 128.0.0.0/1")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    lab = boot_lab(echo_ports=[22, 23, 443, 853, 5432])
    with open("/etc/hosts", "a") as hosts:
        hosts.write(f"192.0.2.1 {ALIAS}\n")
    shell.ip(f"address add {PUBLIC} dev lo", netns=gateway.NETNS)
    return lab


def lock(lab, allow="vpn tcp 22", keys=None, known=True):
    lab.guard(allow, keys)
    if known:
        lab.corp.up()
        lab.corp.down()
        wait.until(lambda: not tunnels(), "the tunnel to go")
    lab.procroute("lock")


def clone(name="Printer", remote=ALIAS, *settings):
    return nm.add_vpn(name, "openvpn", openvpn.client_data(remote), *SPLIT_TUNNEL, *settings)


def waiting(lab):
    return {entry["name"]: entry["fix"] for entry in lab.status()["waiting"]}


def run_fix(command):
    shell.run("sh", "-ec", command.removeprefix("sudo "))


def assert_dns(lab, closed, opened=DNS):
    expect.refused(lab, RESOLVER, closed, 853, control=(RESOLVER, opened, 853))


def serve_wiki(lab, address, netns=gateway.NETNS, server=DNS):
    return names.dnsmasq(lab, f"{netns}-{server}", server, f"--address=/{WIKI}/{address}",
                         "--local=/example/", "--local-ttl=1", "--log-queries",
                         netns=netns)


@pytest.mark.parametrize("known", [True, False], ids=["known", "never up"])
def test_a_clone_with_another_name_for_the_server_lets_nothing_in(lab, known):
    lock(lab, "vpn any 22 5432", known=known)
    flood = load.Flood(lab)
    clone().up()
    for host in (HOST, "fd10::5"):
        expect.only_granted_gets_in(lab, host)
    if not known:
        expect.refused(lab, RESOLVER, DNS, 853, control=(lab.granted, HOST, 22))
    flood.assert_nothing_arrived()


def test_a_clone_stays_shut_after_corp_is_deleted_and_the_machine_rebooted(lab):
    lab.server.restart([*openvpn.CORP_PUSHES, f"route {PUBLIC}"])
    lock(lab)
    printer = clone()
    lab.corp.delete()
    lab.sync()
    lab.daemon.power_off()
    lab.daemon.start()
    printer.up()
    expect.only_granted_gets_in(lab, PUBLIC)


@pytest.mark.parametrize("how", ["edit", "temporary edit", "clone", "device", "granted only"])
def test_two_halves_do_not_make_an_internal_prefix_the_internet(lab, how):
    lab.server.restart([*openvpn.CORP_PUSHES, f"route {PUBLIC}"])
    if how == "granted only":
        lock(lab, f"{PUBLIC} tcp 22", known=False)
    else:
        lock(lab)
    if how == "device":
        lab.corp.up()
        shell.ip(f"route add 128.0.0.0/1 dev {lab.tunnel}", f"route delete {PUBLIC}")
        lab.sync()
    elif how == "clone":
        clone("Printer", ALIAS, *HALVES).up()
    else:
        lab.corp.modify(*HALVES, temporary=how == "temporary edit")
        lab.corp.up()
    assert not shell.output("ip", "route", "show", PUBLIC)
    expect.only_granted_gets_in(lab, PUBLIC)
    arrivals = lab.count(gateway.INTERNET, port=443, iface=gateway.TUNNEL)
    expect.allowed(lab.stranger, gateway.INTERNET, 443)
    assert arrivals.packets > 0


@pytest.mark.parametrize("setting, server", [("ipv4.dns", HOST), ("ipv6.dns", "fd10::5")])
def test_a_dns_server_that_an_edit_adds_waits_for_root(lab, setting, server):
    lock(lab, known=False)
    lab.corp.modify(setting, server)
    lab.sync()
    lab.corp.up()
    assert_dns(lab, server)
    explained = lab.procroute("explain", "--exe", RESOLVER, server, "tcp", 853, check=False)
    for text in (lab.procroute("status").stdout, explained.stdout):
        assert "then run: sudo procroute trust Corp\n" in text
    assert lab.procroute("trust", "Corp", user="alice", check=False).returncode == 1
    assert_dns(lab, server)

    assert server in lab.procroute("trust", "Corp").stdout
    expect.allowed(RESOLVER, server, 853)
    assert waiting(lab) == {}


def test_an_edit_that_is_undone_before_the_daemon_looks_still_counts(lab):
    lock(lab)
    lab.daemon.freeze()
    lab.corp.modify("ipv4.dns", HOST)
    lab.corp.up()
    lab.corp.modify("ipv4.dns", "")
    lab.daemon.thaw()
    lab.sync()
    expect.refused(lab, RESOLVER, HOST, 853, control=(lab.granted, HOST, 22))
    lab.daemon.stop()
    lab.daemon.start()
    expect.refused(lab, RESOLVER, HOST, 853, control=(lab.granted, HOST, 22))

    run_fix(waiting(lab)["Corp"])
    assert_dns(lab, HOST)
    assert waiting(lab) == {}


def test_what_opens_nothing_needs_no_acceptance(lab):
    """A new name, a password, and what the server itself changes."""
    lock(lab)
    lab.corp.modify("connection.id", "Work", "vpn.secrets", "cert-pass=x", "ipv4.dns-search", "a.b")
    lab.sync()
    lab.server.restart([*openvpn.CORP_PUSHES[:-1], "dhcp-option DNS 10.250.0.5"])
    lab.corp.up()
    assert_dns(lab, DNS, opened="10.250.0.5")
    assert (waiting(lab), lab.warnings()) == ({}, [])


def test_an_edit_does_not_choose_who_answers_for_host_names(lab):
    serve_wiki(lab, "10.0.0.6")
    liar = serve_wiki(lab, HOST, server=gateway.INTERNET)
    lock(lab, f"{WIKI} tcp 22")
    lab.corp.modify("ipv4.dns", gateway.INTERNET, "ipv4.ignore-auto-dns", "yes")
    lab.corp.up()
    assert HOST not in names.looked_up(lab)["hosts"][WIKI]
    lab.corp.down()
    lab.corp.modify("ipv4.ignore-auto-dns", "no")
    lab.corp.up()
    names.looked_up(lab)
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, "10.0.0.6", 22))
    assert WIKI not in liar.log


def test_a_second_vpn_cannot_answer_in_the_dns_servers_place(lab):
    site = Site(lab, 20)
    site.add_hosts(DNS)
    honest, liar = serve_wiki(lab, "10.0.0.6"), serve_wiki(lab, HOST, site.netns)
    lock(lab, f"{WIKI} tcp 22", {"dns": DNS})
    vpns.OpenVpn(site, "Corp", pushes=[f"route {DNS}", f"dhcp-option DNS {DNS}"]).up()
    # Alone, its answers lead only into itself.
    wait.until(lambda: f"{WIKI} is {HOST}" in liar.log, "the second VPN to be asked")
    lab.corp.up()
    asked, lies = honest.log.count(WIKI), liar.log.count(WIKI)
    wait.until(lambda: honest.log.count(WIKI) > asked + 4, "the record to be asked for again")
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, "10.0.0.6", 22))
    assert liar.log.count(WIKI) == lies


def test_protect_spares_no_server_that_root_has_not_accepted(lab):
    target = "172.30.0.5"
    lock(lab, keys={"protect": "172.30.0.0/16"}, known=False)
    lab.corp.set({"remote": target})
    clone("Printer", target)
    lab.sync()
    expect.only_granted_gets_in(lab, target)
    lab.procroute("trust", "Printer")
    expect.allowed(lab.stranger, target, 22)


@pytest.mark.parametrize("saved", [True, False], ids=["profile", "device"])
def test_protect_spares_no_dns_server_that_is_set_on_the_uplink(lab, saved):
    target = "172.30.0.5"
    lock(lab, keys={"protect": "172.30.0.0/16"}, known=False)
    lab.defer(nm.nmcli, "device", "reapply", "eth0")
    if saved:
        lab.defer(lab.lan.modify, "ipv4.dns", "")
        lab.lan.modify("ipv4.dns", target)
        nm.nmcli("device", "reapply", "eth0")
    else:
        nm.nmcli("device", "modify", "eth0", "ipv4.dns", target)
    wait.until(lambda: lab.lan.get("IP4.DNS") == target, "the server to be in use")
    lab.sync()
    expect.refused(lab, lab.stranger, target, 853, control=(lab.granted, target, 22))
    if not saved:
        lab.defer(lab.lan.modify, "ipv4.dns", "")
        lab.lan.modify("ipv4.dns", target)
        lab.sync()
    run_fix(waiting(lab)["lan"])
    expect.allowed(lab.stranger, target, 853)


def test_roots_own_tunnel_needs_no_acceptance_and_takes_no_dns_server_from_an_edit(lab):
    site, former = Site(lab, 20), "10.250.0.5"
    vpns.OpenVpn(site, "Home").delete()
    lock(lab, keys={"guard-interface": "corp0"}, known=False)
    vpns.in_terminal(lab, site.address)
    vpns.in_terminal(lab, ALIAS, "--dev", "corp0", "--dev-type", "tun")
    lab.defer(nm.nmcli, "device", "reapply", "eth0")
    names.use_resolvers(lab, former)
    lab.sync()
    expect.allowed(RESOLVER, former, 853)
    lab.daemon.freeze()
    nm.nmcli("device", "modify", "eth0", "ipv4.dns", HOST)
    wait.until(lambda: lab.lan.get("IP4.DNS") == HOST, "the server to be in use")
    # As NetworkManager would, which the lab keeps from resolv.conf.
    names.use_resolvers(lab, DNS, HOST)
    # The daemon is to find the server there before it hears who set it.
    lab.network_manager.freeze()
    lab.defer(lab.network_manager.thaw)
    lab.daemon.thaw()
    expect.becomes("EPERM", RESOLVER, former, 853)
    expect.refused(lab, RESOLVER, HOST, 853, control=(lab.granted, HOST, 22))
    lab.network_manager.thaw()
    lab.sync()
    assert_dns(lab, HOST)
    expect.allowed(lab.stranger, site.host, 23)


@pytest.mark.parametrize("known", [True, False], ids=["known", "never up"])
def test_a_later_home_vpn_loses_only_what_may_be_corps(lab, known):
    site = Site(lab, 20)
    lock(lab, known=known)
    home = vpns.OpenVpn(site, "It's $HOME")
    lab.sync()
    home.up()
    assert lab.stranger.reach(site.host, 23) == ("ok" if known else "EPERM")
    run_fix(waiting(lab)["It's $HOME"])
    expect.allowed(lab.stranger, site.host, 23)

    home.down()
    home.replace(openvpn.client_data(ALIAS))
    home.up()
    expect.only_granted_gets_in(lab)


def test_one_policys_grants_do_not_open_anothers_network(lab):
    vpns.OpenVpn(Site(lab, 20), "Lab")
    lab.policy({"guard": "Lab", "allow.everyone": "vpn"}, name="Lab apps")
    lock(lab)
    clone("Lab").up()
    leaks = lab.count(HOST, port=22)
    assert lab.stranger.reach(HOST, 22) == "EPERM"
    expect.allowed(lab.stranger, gateway.INTERNET, 443)
    assert leaks.packets == 0
    explained = lab.procroute("explain", "--json", "--exe", lab.stranger, HOST, "tcp", 22,
                              check=False)
    (entry,) = json.loads(explained.stdout)["waiting"]
    assert shlex.split(entry["fix"]) == ["sudo", "procroute", "trust", entry["uuid"]]


@pytest.mark.parametrize("remote", ["192.0.2.1", ALIAS])
def test_signed_dns_servers_need_no_acceptance(lab, remote):
    serve_wiki(lab, "10.0.0.6")
    authority = signing.Authority().install()
    keys = {"guard": "Corp", "dns": DNS, **app_keys(lab.granted, f"{WIKI} tcp 22")}
    lab.corp.delete()
    lab.procroute("apply", "/dev/stdin", input=authority.sign(POLICY, keys, 1))
    corp = clone("Corp", remote, "ipv4.dns", HOST)
    lab.sync()
    corp.up()
    assert_dns(lab, HOST)
    names.looked_up(lab)
    expect.only_granted_gets_in(lab, "10.0.0.6")
    lab.procroute("trust", "Corp")
    assert_dns(lab, HOST)


def test_a_file_is_accepted_as_it_is_whatever_has_become_of_its_profile(lab):
    lock(lab, known=False)
    printer = clone()
    text = Path(nm.KEYFILES / "Printer.nmconnection").read_text()
    printer.modify("ipv4.dns", HOST, "+vpn.data", "port=1195")
    result = lab.procroute("trust", "/dev/stdin", input=text, check=False)
    assert (result.returncode, "has changed since root accepted" in result.stderr) == (1, True)
    printer.modify("ipv4.dns", "", "-vpn.data", "port")
    lab.sync()
    assert waiting(lab) == {}


def test_trust_names_what_is_wrong(lab):
    lock(lab, known=False)
    for operand, text, message in (
            ("Nothing", "", "is no policy or VPN"), (POLICY, "", "is a policy"),
            ("/dev/stdin", "[connection]\nid=x\ntype=vpn\n", "add a uuid line"),
            ("/dev/stdin", "x\0", "save it as UTF-8"),
            ("/nothing", "", "/nothing: cannot be read")):
        result = lab.procroute("trust", operand, input=text, check=False)
        assert (result.returncode, result.stdout) == (1, ""), message
        assert message in result.stderr


def test_a_damaged_record_accepts_nothing(lab):
    lock(lab)
    printer = clone()
    lab.daemon.stop()
    (product.STATE / "accepted-profiles").write_text("x")
    lab.daemon.start()
    printer.up()
    expect.only_granted_gets_in(lab)
    assert any("accepted-profiles is damaged" in text for text in lab.warnings())
    assert sorted(waiting(lab)) == ["Corp", "Printer"]

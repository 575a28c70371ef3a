"""dns=auto keeps names resolving for every program, and opens no more than that takes.

    box ─── laptop, with or without a resolver on 127.0.0.1 ═══════ site 20: DNS on 10.20.0.53
"""

import pytest

from lab import names, probe, resolvers, vpns
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Container, Site

SERVER = "10.20.0.53"
NAME = "wiki.corp.example"


@pytest.fixture
def site(lab):
    site = Site(lab, 20)
    site.add_hosts(SERVER)
    names.dnsmasq(lab, "site", SERVER, f"--address=/{NAME}/{site.host}", netns=site.netns)
    probe.install("echo-tls", netns=site.netns, user=None).serve(853)
    return site


def connect(lab, site, keys=None):
    vpn = vpns.OpenVpn(site, "Partner", pushes=[f"dhcp-option DNS {SERVER}"])
    lab.policy({"guard": "Partner", **app_keys(lab.granted, "vpn tcp 22"), **(keys or {})})
    vpn.up()


def start_local_resolver(lab):
    names.dnsmasq(lab, "local", "127.0.0.1", "--user=dnsmasq", f"--server={SERVER}")
    names.use_resolvers(lab, "127.0.0.1")


def assert_closed_to_programs(lab, site):
    leaks = [site.count(SERVER, port=port) for port in (53, 853)]
    for way, port in (("udp", 53), ("tcp", 53), ("tcp", 853)):
        assert lab.stranger.reach(SERVER, port, way) == "EPERM"
    assert lab.granted.reach(SERVER, 22) == "ok"
    assert [counter.packets for counter in leaks] == [0, 0]


def test_with_a_plain_resolv_conf_every_program_may_ask_but_only_a_resolver_by_tls(lab, site):
    resolver = resolvers.Probe(lab.stranger, user=None)
    names.use_resolvers(lab, SERVER)
    connect(lab, site)
    assert names.resolve(NAME) == site.host
    assert names.resolve(NAME, env={"RES_OPTIONS": "use-vc"}) == site.host
    leaks = site.count(SERVER, port=853)
    for program in (lab.stranger, lab.stranger.run_by(None)):
        assert program.reach(SERVER, 853) == "EPERM"
    assert (lab.granted.reach(SERVER, 22), leaks.packets) == ("ok", 0)
    assert resolver.reach(SERVER, 853) == "ok"
    leaks = site.count(site.host, port=53)
    assert lab.stranger.reach(site.host, 53, "udp") == "EPERM"
    only_granted_gets_in(lab, site, SERVER)
    assert leaks.packets == 0


def test_with_a_local_resolver_programs_resolve_names_only_through_it(lab, site):
    start_local_resolver(lab)
    connect(lab, site)
    assert names.resolve(NAME) == site.host
    assert names.resolve(NAME, env={"RES_OPTIONS": "use-vc"}) == site.host
    assert_closed_to_programs(lab, site)


def test_a_resolver_that_the_user_runs_is_not_the_local_resolver(lab, site):
    start_local_resolver(lab)
    connect(lab, site)
    # A fixed source port tells its queries from the real resolver's.
    own = names.dnsmasq(lab, "own", "127.0.0.1", "--port=5300", "--query-port=5301",
                        "--log-queries", f"--server={SERVER}", user=probe.USER)
    leaks = site.count(SERVER, match="udp sport 5301")
    assert names.ask("127.0.0.1", 5300, NAME) is None
    assert NAME in own.log
    assert names.ask("127.0.0.1", 53, NAME) == site.host
    assert leaks.packets == 0


def test_a_change_to_resolv_conf_is_followed(lab, site):
    names.use_resolvers(lab, SERVER)
    connect(lab, site)
    assert names.ask(SERVER, 53, NAME) == site.host
    start_local_resolver(lab)
    lab.sync()
    assert_closed_to_programs(lab, site)
    names.use_resolvers(lab, "127.0.0.1", SERVER)
    lab.sync()
    assert names.ask(SERVER, 53, NAME) == site.host


@pytest.mark.parametrize("resolver", ["127.0.0.1", SERVER])
def test_containers_may_ask_the_vpns_server(lab, site, resolver):
    box = Container(lab)
    names.use_resolvers(lab, resolver)
    connect(lab, site)
    leaks = [site.count(SERVER, port=port) for port in (23, 853)]
    for port in (23, 853):
        box.inside(lab.stranger).send_once(SERVER, port)
    assert names.ask(SERVER, 53, NAME, netns=box.netns) == site.host
    assert [counter.packets for counter in leaks] == [0, 0]


def test_dns_none_leaves_the_server_to_grants(lab, site):
    names.use_resolvers(lab, SERVER)
    connect(lab, site, {"dns": "none"})
    assert names.resolve(NAME) is None
    assert_closed_to_programs(lab, site)


def test_dns_none_wins_where_two_policies_guard_one_vpn(lab, site):
    names.use_resolvers(lab, SERVER)
    connect(lab, site)
    assert names.resolve(NAME) == site.host
    lab.policy({"guard": "Partner", "dns": "none"}, name="Strict")
    assert_closed_to_programs(lab, site)

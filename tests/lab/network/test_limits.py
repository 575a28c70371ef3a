"""Large policies and routing tables work, and past the limits they fail closed and say why.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, and every address in 100.64.0.0/10
"""

import ipaddress
import re

import pytest

from lab import gateway, nm, probe, shell
from lab.checks import app_keys, only_granted_gets_in
from lab.world import POLICY

MAX_ROUTES = 131072
MAX_APPS = 4096
MAX_GRANTS = 131072
MAX_POLICIES = 64

FIRST = ipaddress.ip_address("100.64.0.0")


def host(number):
    """Every other address, so that no two routes or grants merge into one."""
    return str(FIRST + 2 * number + 2)


def grants(numbers):
    return "; ".join(f"{host(number)} tcp 22" for number in numbers)


def add_routes(lab, numbers):
    # NetworkManager ignores a routing daemon's routes. It would take minutes over any others.
    shell.ip(*(f"route add {host(number)} dev tun0 proto bgp" for number in numbers))
    lab.sync()


def load(lab, policies):
    """Saves policies as keyfiles: these are too long for a command line."""
    nm.nmcli("connection", "load", *(nm.write_keyfile(name, nm.policy_keyfile(name, keys))
                                     for name, keys in policies.items()))
    lab.sync()


def names_limit(text, limit):
    return re.search(rf"(?<![\w.]){limit}\b", str(text).replace(",", ""))


def assert_refused_as_too_large(lab, limit):
    leaks = lab.count("10.0.0.5", port=22)
    assert lab.granted.reach("10.0.0.5", 22) == "EPERM"
    assert lab.stranger.reach("10.0.0.5", 22) == "EPERM"
    assert lab.stranger.reach(gateway.INTERNET, 443) == "ok"
    assert names_limit(lab.policy_status()["problems"], limit)
    check = lab.procroute("check", POLICY, check=False)
    assert check.returncode == 1
    assert names_limit(check.stdout + check.stderr, limit)
    nm.find(POLICY).delete()
    lab.guard("10.0.0.6 tcp 22")
    assert lab.granted.reach("10.0.0.6", 22) == "ok"
    assert leaks.packets == 0


@pytest.fixture(autouse=True)
def connected(lab):
    shell.ip("route replace local 100.64.0.0/10 dev lo", netns=gateway.NETNS)
    lab.corp.up()


def route_all_hosts():
    shell.ip("route add 100.64.0.0/10 dev tun0")


def test_65536_routes_are_each_internal(lab):
    lab.guard("vpn tcp 22")
    add_routes(lab, range(65536))
    status = lab.policy_status()
    assert status["problems"] == []
    assert len(status["internal"]) >= 65536
    for number in (0, 32768, 65535):
        only_granted_gets_in(lab, lab, host(number))
    assert lab.stranger.reach(str(FIRST + 3), 23) == "ok"


def test_past_the_route_limit_everything_in_the_tunnel_is_internal(lab):
    lab.guard("10.0.0.5 tcp 22")
    shell.ip("route add default dev tun0 metric 1")
    lab.sync()
    assert lab.stranger.reach(gateway.INTERNET, 443, "udp") == "ok"
    add_routes(lab, range(MAX_ROUTES + 1))
    assert names_limit(lab.policy_status()["problems"], MAX_ROUTES)
    targets = (gateway.INTERNET, host(0), host(MAX_ROUTES), "10.0.0.6")
    leaks = lab.count(port=443, iface=gateway.TUNNEL)
    for target in targets:
        lab.stranger.send_once(target, 443, "udp")
    assert lab.granted.reach("10.0.0.5", 22) == "ok"
    assert leaks.packets == 0

    shell.ip("route flush proto bgp")
    lab.sync()
    assert lab.policy_status()["problems"] == []
    assert lab.stranger.reach(gateway.INTERNET, 443, "udp") == "ok"


def test_1000_apps_each_get_their_own_66_grants(lab):
    route_all_hosts()
    programs = [probe.install(f"app{number}", "/usr/local/lib/many") for number in range(1000)]
    keys = {"guard": "Corp"}
    for number, program in enumerate(programs):
        keys |= app_keys(program, grants(range(66 * number, 66 * number + 66)), f"app{number}")
    load(lab, {POLICY: keys})
    status = lab.policy_status()
    assert (len(status["apps"]), status["problems"]) == (1000, [])
    for number in (0, 500, 999):
        leaks = lab.count(host(66 * number + 66))
        assert programs[number].reach(host(66 * number + 66), 22) == "EPERM"
        only_granted_gets_in(lab, lab, host(66 * number + 65), programs[number])
        assert leaks.packets == 0


def test_one_app_may_have_65536_grants(lab):
    route_all_hosts()
    load(lab, {POLICY: {"guard": "Corp", **app_keys(lab.granted, grants(range(65536)))}})
    assert lab.policy_status()["problems"] == []
    leaks = lab.count(host(65536))
    assert lab.granted.reach(host(65536), 22) == "EPERM"
    for number in (0, 32768, 65535):
        only_granted_gets_in(lab, lab, host(number))
    assert leaks.packets == 0


def test_a_policy_with_too_many_apps_guards_and_grants_nothing(lab):
    keys = {"guard": "Corp"}
    for number in range(MAX_APPS + 1):
        keys |= app_keys(lab.granted, "10.0.0.5 tcp 22", f"app{number}")
    load(lab, {POLICY: keys})
    assert_refused_as_too_large(lab, MAX_APPS)


def test_a_policy_with_too_many_grants_guards_and_grants_nothing(lab):
    allow = f"10.0.0.5 tcp 22; {grants(range(MAX_GRANTS))}"
    load(lab, {POLICY: {"guard": "Corp", **app_keys(lab.granted, allow)}})
    assert_refused_as_too_large(lab, MAX_GRANTS)


def test_64_policies_all_apply_and_one_more_is_reported(lab):
    def policy(number):
        return {"guard": "Corp", **app_keys(lab.granted, grants([number]))}

    route_all_hosts()
    load(lab, {f"p{number}": policy(number) for number in range(MAX_POLICIES)})
    client = lab.granted.start()
    assert {client.reach(host(number), 22) for number in range(MAX_POLICIES)} == {"ok"}

    load(lab, {"extra": policy(0)})
    status = lab.status()
    notes = status["warnings"] + [note for entry in status["policies"]
                                  for note in entry["problems"]]
    assert names_limit(notes, MAX_POLICIES)
    only_granted_gets_in(lab, lab, host(0))

"""Name lookups survive a policy, whichever program does them, and only DNS opens for it.

    laptop, with its resolvers ═══════ site 20: DNS on 10.20.0.53
"""

import errno
import socket

import pytest

from lab import names, resolvers, shell, vpns, wait
from lab.checks import app_keys, only_granted_gets_in
from lab.resolvers import Mesh
from lab.sites import Site
from lab.world import tunnels

SERVER = "10.20.0.53"
NAME = "wiki.corp.example"
ONE_TRY = {"RES_OPTIONS": "attempts:1"}


@pytest.fixture
def site(lab):
    site = Site(lab, 20)
    site.add_hosts(SERVER)
    names.dnsmasq(lab, "site", SERVER, f"--host-record={NAME},{site.host}",
                  "--local=/corp.example/", netns=site.netns)
    return site


@pytest.fixture
def vpn(site):
    return vpns.OpenVpn(site, "Partner", pushes=[f"dhcp-option DNS {SERVER}"])


def guard(lab, allow="vpn tcp 22", **keys):
    return lab.policy({**app_keys(lab.granted, allow), **keys})


def direct(lab):
    return [resolvers.ftl(lab, "127.0.0.1", SERVER, "--user=dnsmasq")]


def chain(lab):
    """Only the first is in resolv.conf. The others have no privilege and no port 53."""
    return [resolvers.ftl(lab, "127.0.0.1", "::1#5335", "--user=dnsmasq"),
            resolvers.ftl(lab, "::1", "127.0.0.7#5336", "--port=5335", name="next", user="nobody"),
            resolvers.ftl(lab, "127.0.0.7", SERVER, "--port=5336", name="last", user="daemon")]


def socket_activated(lab):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 5053))
        return [resolvers.ftl(lab, "127.0.0.1", "127.0.0.1#5053", "--user=dnsmasq"),
                resolvers.stand_in(lab, "activated", "--activated", "--upstream", SERVER,
                                   stdin=listener, user="daemon")]


@pytest.mark.parametrize("start, options", [
    (direct, ""), (chain, ""), (chain, "use-vc"), (socket_activated, "")])
def test_the_first_lookup_passes_before_and_after_an_upgrade(lab, site, vpn, start, options):
    env = {"RES_OPTIONS": f"attempts:1 {options}"}
    vpn.up()
    names.use_resolvers(lab, "127.0.0.1")
    running = start(lab)
    guard(lab, guard="Partner")
    assert names.resolve(NAME, env=env) == site.host

    # The kernel has to recognise the new processes by itself.
    lab.daemon.freeze()
    for service in running:
        service.kill()
    start(lab)
    assert names.resolve(NAME, env=env) == site.host
    lab.daemon.thaw()
    assert lab.log(dst=SERVER) == []


def test_a_resolver_gets_only_dns_and_no_other_process_counts_as_one(lab, site, vpn):
    names.use_resolvers(lab, "127.0.0.1")
    guard(lab, guard="Partner")
    vpn.up()
    root = lab.stranger.run_by(None)
    resolver = root.start().do("open", way="udp", host="127.0.0.1", port=9, source=53)
    # Its query makes a resolver of a system account's listener, and never of a user's.
    users, unasked, asked = lab.stranger.serve(5301), root.serve(5302), root.serve(5303)
    for client, port in ((resolver, 5301), (lab.stranger, 5302), (root, 5302), (resolver, 5303)):
        assert client.reach("127.0.0.1", port) == "ok"

    leaks = site.count(match="th sport 2000")
    for process, host, port in ((users, SERVER, 53), (unasked, SERVER, 53), (root, SERVER, 53),
                                (resolver, SERVER, 22), (resolver, site.host, 53)):
        assert process.reach(host, port, "udp", source=2000) == "EPERM"
    for process in (resolver, asked):
        assert process.ask("open", way="tcp", host=SERVER, port=53) == "ok"
    assert leaks.packets == 0


def test_a_service_that_gets_a_resolvers_answer_does_not_become_one(lab, site, vpn):
    names.use_resolvers(lab, "127.0.0.1")
    guard(lab, guard="Partner")
    vpn.up()
    chain(lab)
    assert names.resolve(NAME) == site.host
    outcome = shell.output("/usr/bin/python3", "-c", f"""if True:
        import socket
        query = bytes(5) + b"\\1" + bytes(6) + b"\\4wiki\\4corp\\7example\\0\\0\\1\\0\\1"
        client = socket.socket(type=socket.SOCK_DGRAM)
        client.sendto(query, ("127.0.0.7", 5336))
        client.recv(512)
        print(socket.socket().connect_ex(("{SERVER}", 53)))""")
    assert outcome == str(errno.EPERM)


def like_tailscale(lab, mesh):
    names.use_resolvers(lab, "100.100.100.100")
    return [mesh.connect("--intercept", "100.100.100.100", "--upstream", SERVER)]


def like_netbird(lab, mesh):
    """With the kernel's WireGuard no process holds the device, so this one does not either."""
    names.use_resolvers(lab, Mesh.ADDRESS)
    return [mesh.connect(),
            resolvers.stand_in(lab, "netbird", "--listen", Mesh.ADDRESS, "--upstream", SERVER)]


def holder_on_loopback(lab, mesh):
    names.use_resolvers(lab, "127.0.2.2")
    return [mesh.connect("--listen", "127.0.2.2", "--upstream", SERVER)]


@pytest.mark.parametrize("start", [like_tailscale, like_netbird, holder_on_loopback])
def test_a_mesh_client_may_ask_a_server_that_only_it_knows_and_wildcards_learn(lab, site, start):
    mesh = Mesh(lab, site)
    running = start(lab, mesh)
    guard(lab, "*.corp.example tcp 22", **{"guard-interface": Mesh.DEVICE})
    assert lab.granted.reach(site.host, 22) == "EPERM"
    assert names.resolve(NAME, env=ONE_TRY) == site.host
    only_granted_gets_in(lab, site, site.host)

    leaks = site.count(SERVER, match="th sport 2000")
    for program in (lab.stranger, lab.stranger.run_by(None)):
        assert program.reach(SERVER, 53, "udp", source=2000) == "EPERM"
    for service in running:
        service.kill()
    start(lab, mesh)
    lab.sync()
    assert names.resolve(NAME, env=ONE_TRY) == site.host
    assert leaks.packets == 0


def test_a_plain_name_is_looked_up_at_the_tunnels_own_address(lab, site):
    like_netbird(lab, Mesh(lab, site))
    guard(lab, f"{NAME} tcp 22", **{"guard-interface": Mesh.DEVICE})
    wait.until(lambda: lab.granted.reach(site.host, 22) == "ok", "the name to be granted")


@pytest.mark.parametrize("dns", ["none", "10.20.0.54"])
def test_the_policys_dns_key_binds_a_mesh_client_too(lab, site, dns):
    [client] = like_tailscale(lab, Mesh(lab, site))
    guard(lab, **{"guard-interface": Mesh.DEVICE, "dns": dns,
                  "allow.everyone": "100.100.100.100 udp 53"})
    leaks = site.count(SERVER, port=53)
    assert names.resolve(NAME, env={"RES_OPTIONS": "timeout:1 attempts:1"}) is None
    wait.until(lambda: "refused" in client.log, "the client's own query to fail")
    assert (lab.granted.reach(SERVER, 22), leaks.packets) == ("ok", 0)


def test_neighbour_name_protocols_are_blocked_without_a_record(lab, site, vpn):
    guard(lab, guard="Partner")
    vpn.up()
    [device] = tunnels()
    service, leaks = lab.stranger.run_by("daemon"), site.count(match="th sport 2000")
    for program, host, port, way in (
            (service, "224.0.0.252", 5355, "udp"), (service, "ff02::1:3", 5355, "udp"),
            (service, site.host, 5355, "tcp"), (service, site.host, 137, "udp"),
            (lab.stranger, "224.0.0.251", 5353, "udp"), (lab.stranger, "ff02::fb", 5353, "udp"),
            # These two are recorded.
            (lab.stranger, site.host, 5355, "udp"), (service, "224.0.0.252", 5356, "udp")):
        assert program.reach(host, port, way, device=device, source=2000) == "EPERM"
    assert (lab.granted.reach(site.host, 22), leaks.packets) == ("ok", 0)
    assert [(record["dst"], record["port"]) for record in lab.log()] == [
        (site.host, 5355), ("224.0.0.252", 5356)]

"""Names get the addresses that the VPN's DNS servers give this machine.

    laptop  tun0 ═══════ tun0  gw: dns_server.py on 10.0.0.53;
                                   echoes on 10.250.128.0/17, fd10::1:0/112
"""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

from lab import expect, gateway, names, openvpn, probe, shell, split
from lab.checks import app_keys
from lab.names import numbered
from lab.sites import Container

DNS = "10.0.0.53"
WILD = "*.corp.example tcp 22"
PYTHON = Path("/usr/local/bin/client")

CONNECT = """
import socket, sys
failed = 0
for name in sys.argv[2:]:
    with socket.socket(int(sys.argv[1])) as client:
        client.settimeout(20)
        failed += client.connect_ex((name, 22)) != 0
print(failed)
"""


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    lab = boot_lab(echo_ports=[22, 23, 443])
    shell.ip("route add local 10.250.128.0/17 dev lo", "route add local fd10::1:0/112 dev lo",
             netns=gateway.NETNS)
    shutil.copy(Path("/usr/bin/python3").resolve(), PYTHON)
    return lab


@pytest.fixture
def server(lab):
    names.use_resolvers(lab, DNS)
    return names.scripted_server(lab, DNS, gateway.NETNS)


def connect(lab, allow=WILD, keys=None):
    policy = lab.guard(f"{allow}; 10.0.0.6 tcp 22", {**app_keys(PYTHON, allow, "client"),
                                                     **(keys or {})})
    lab.corp.up()
    lab.sync()
    return policy


def failures(hosts, family=2, **options):
    """How many of these a granted program cannot reach, each straight after its look-up."""
    return int(shell.output(PYTHON, "-c", CONNECT, family, *hosts, user=probe.USER, seconds=120,
                            **options))


def assert_refused(lab, *numbers):
    for number in numbers:
        expect.refused(lab, lab.granted, numbered(number), 22,
                       control=(lab.granted, "10.0.0.6", 22))


def test_the_first_connection_to_each_of_a_thousand_names_succeeds_with_no_new_tables(lab, server):
    connect(lab)
    assert_refused(lab, 100)
    assert failures(f"n{number}.Deep.Down.CORP.example" for number in range(100, 1100)) == 0
    epoch = lab.epoch()
    assert failures((f"n{number}.corp.example" for number in range(20)), family=10) == 0
    assert lab.epoch() == epoch
    expect.only_granted_gets_in(lab, numbered(100))
    expect.refused(lab, lab.granted, numbered(100), 23, control=(lab.granted, numbered(100), 22))
    assert len(lab.policy_status()["hosts"]["*.corp.example"]) == 1020


def test_answers_count_over_tcp_however_they_are_cut(lab, server):
    connect(lab)
    over_udp = lab.count(DNS, "udp", 53)
    hosts = ["drip.corp.example", *(f"n{number}.corp.example" for number in range(100, 400))]
    assert (failures(hosts, env={"RES_OPTIONS": "use-vc"}), over_udp.packets) == (0, 0)
    shell.run("dig", "+tcp", "+keepopen", f"@{DNS}", "n1.corp.example", "n2.corp.example")
    expect.allowed(lab.granted, numbered(2), 22)


def ask(*hosts, way="udp", server=DNS):
    with names.Client(server, way) as client:
        return client.ask(*hosts)


def ask_past_a_lost_packet():
    """The first answer is lost outside the tunnel, so the second overtakes it."""
    shell.run("nft", "add table inet loss; add chain inet loss input { type filter hook input "
              "priority 0; }; add rule inet loss input udp sport 1194 meta length > 700 "
              "limit rate 1/hour burst 1 packets counter drop")
    try:
        with names.Client(DNS, "tcp") as client:
            addresses = client.ask("n5000-x50.corp.example", "n5050.corp.example")
            assert "packets 1 " in shell.output("nft", "list table inet loss")
            return addresses + client.ask("n5051.corp.example")
    finally:
        shell.run("nft", "delete table inet loss")


def ask_over_many_connections():
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(names.Client(DNS, "tcp")) for _ in range(100)]
        return [address for number, client in enumerate(clients, 5100)
                for address in client.ask(f"n{number}.corp.example")]


def ask_for_a_target_after_many_aliases():
    ask("n5200-bare.corp.example")
    ask(*(f"n{number}-bare.corp.example" for number in range(10000, 13000)), way="tcp")
    return ask("n5200.cloud.example")


# What is asked, and how many addresses that gives. No two rows share an address.
SHAPES = {
    "three fragments": (lambda: ask("n1000-x200.corp.example"), 200),
    "fragments out of order": (lambda: ask("n1200-x20-swapped.corp.example"), 20),
    "addresses before their CNAMEs": (lambda: ask("n1300-c3-x2-back.corp.example"), 2),
    "a long chain": (lambda: ask("n1310-c20.corp.example"), 1),
    "an alias for a granted name": (lambda: ask("n1320-c1-corp.other.example"), 1),
    "a CNAME, then its target": (lambda: ask("n1330-bare.corp.example", "n1330.cloud.example"), 1),
    "a target, then its CNAME": (lambda: ask("n1340.cloud.example", "n1340-bare.corp.example"), 1),
    "a long answer": (lambda: ask("n2000-x1000.corp.example", way="tcp"), 1000),
    "many questions in one write": (
        lambda: ask(*(f"n{number}.corp.example" for number in range(3000, 3500)), way="tcp"), 500),
    "a lost packet": (ask_past_a_lost_packet, 52),
    "many connections": (ask_over_many_connections, 100),
    "many aliases": (ask_for_a_target_after_many_aliases, 1),
}


def assert_every_shape_counts():
    outcomes = {shape: (len(addresses := look_up()), failures(addresses))
                for shape, (look_up, _) in SHAPES.items()}
    assert outcomes == {shape: (count, 0) for shape, (_, count) in SHAPES.items()}


def test_every_address_counts_however_its_answer_comes(lab, server):
    connect(lab)
    lab.daemon.kill()
    assert_every_shape_counts()
    # Of a longer answer the kernel reads the start, and then finds the next one.
    addresses = ask("n6000-x1500.corp.example", "n7600.corp.example", way="tcp")
    assert failures([addresses[0], addresses[-1]]) == 0
    assert_refused(lab, 7499, 7601)


def test_a_name_that_rotates_through_many_addresses_is_never_refused(lab, server):
    connect(lab, "n1000-rotate.corp.example tcp 22")
    assert failures(["n1000-rotate.corp.example"] * 300) == 0


def test_each_of_many_aliases_gets_the_addresses_of_their_target(lab, server):
    aliases = [f"n{number}-shared.corp.example" for number in range(40)]
    connect(lab, "; ".join(f"{alias} tcp 22" for alias in aliases))
    ask(*aliases)
    [address] = ask("lb.cloud.example")
    hosts = lab.policy_status()["hosts"]
    assert [alias for alias in aliases if address not in hosts[alias]] == []


def test_a_server_with_an_ipv6_address_and_a_plain_name_that_takes_turns(lab):
    names.scripted_server(lab, "fd10::6", gateway.NETNS)
    names.use_resolvers(lab, "fd10::6")
    connect(lab, "pool.corp.example tcp 22; *.lab.example tcp 22", {"dns": "fd10::6"})
    assert failures(["pool.corp.example"] * 40) == 0
    in_fragments = ask("n100-x200.lab.example", server="fd10::6")
    assert (len(in_fragments), failures(in_fragments)) == (200, 0)


def test_a_caching_dnsmasq_and_a_container(lab, server):
    boxed = Container(lab).inside(lab.stranger)
    names.dnsmasq(lab, "local", "127.0.0.1", "--user=dnsmasq", f"--server={DNS}", cache=99)
    names.use_resolvers(lab, "127.0.0.1")
    connect(lab, keys={"allow.forwarded": WILD})
    assert failures(["alias.corp.example", *(f"n{n % 50}.corp.example" for n in range(100))]) == 0
    leaks = lab.count(numbered(60))
    boxed.send_once(numbered(60), 22)
    assert names.ask(DNS, 53, "n60.corp.example", netns="box") == numbered(60)
    assert leaks.packets == 0
    expect.allowed(boxed, numbered(60), 22)


def test_a_resolver_that_keeps_an_alias_asks_only_for_its_target(lab, server):
    connect(lab)
    first = names.ask(DNS, 53, "lb.cloud.example")
    expect.refused(lab, lab.granted, first, 22, control=(lab.granted, "10.0.0.6", 22))
    assert failures(["alias.corp.example", "lb.cloud.example"]) == 0


def test_a_new_grant_knows_the_alias_that_a_resolver_has_cached(lab, server):
    policy = connect(lab, "*.lab.example tcp 22")
    ask("alias.corp.example")
    policy.set({"app.client.allow": WILD})
    lab.sync()
    assert failures(["lb.cloud.example"] * 4) == 0


def test_nothing_but_the_answer_to_the_question_counts(lab, server):
    names.scripted_server(lab, "10.0.0.5", gateway.NETNS)
    connect(lab, keys={"allow.everyone": "10.0.0.5 udp 53"})
    for name in ("extra.corp.example", "unasked.corp.example", "n20.corp.example.evil.example",
                 "n21.xcorp.example", r"n22\.corp.example", "swap.evil.example"):
        shell.run("dig", "+tries=1", "+timeout=1", f"@{DNS}", name, check=False)
    assert names.ask("10.0.0.5", 53, "n23.corp.example") == numbered(23)
    # The same server, but not through the tunnel.
    shell.ip(f"route add {DNS} via 192.0.2.1")
    lab.defer(shell.ip, f"route delete {DNS}")
    lab.sync()
    assert names.ask(DNS, 53, "n24.corp.example") == numbered(24)
    assert lab.policy_status()["hosts"] == {"*.corp.example": [numbered(7), numbered(10)]}
    assert_refused(lab, 8, 9, 11, 20, 21, 22, 23, 24)


def test_a_local_process_cannot_answer_in_the_servers_place(lab, server):
    connect(lab)
    server.freeze()
    forge = f"""
import socket
question = b"\\2n1\\4corp\\7example\\0\\0\\1\\0\\1"
answer = (b"id\\x85\\x80\\0\\1\\0\\1\\0\\0\\0\\0" + question
          + b"\\xc0\\x0c\\0\\1\\0\\1\\0\\0\\0\\x3c\\0\\4" + socket.inet_aton("10.0.0.5"))
asker, liar = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
asker.sendto(b"id\\1\\0\\0\\1\\0\\0\\0\\0\\0\\0" + question, ("{DNS}", 53))
asker.sendto(answer, ("{DNS}", 53))
liar.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
liar.bind(("{DNS}", 53))
liar.sendto(answer, ("{lab.tunnel_addresses[0]}", asker.getsockname()[1]))
print(asker.recvfrom(999)[1][0])"""
    # As root, which alone can make it look like the server's.
    assert shell.output("/usr/bin/python3", "-c", forge) == DNS
    expect.refused(lab, lab.granted, "10.0.0.5", 22, control=(lab.granted, "10.0.0.6", 22))


def test_an_address_outlasts_a_reconnect_and_a_restart_but_not_its_time_or_its_grant(lab, server):
    policy = connect(lab)
    assert failures(["n1.corp.example", "n2.corp.example", "slow.corp.example"]) == 0
    stream = lab.granted.open(numbered(1), 22)
    server.kill()
    lab.corp.down()
    lab.sync()
    lab.daemon.kill()
    lab.daemon.start()
    lab.corp.up()
    expect.allowed(lab.granted, numbered(2), 22)
    assert lab.log(verdict="revoke") == []

    stream = lab.granted.open(numbered(1), 22)
    names.age_addresses(800)
    lab.sync()
    names.age_addresses(200)
    assert_refused(lab, 12)
    assert numbered(12) not in lab.policy_status()["hosts"]["*.corp.example"]
    # The daemon has renewed the address that has a connection.
    expect.allowed(lab.granted, numbered(1), 22)
    assert stream.echo() == "ok"

    stream.tell("receive")
    policy.set({"app.granted.allow": "10.0.0.6 tcp 22"})
    assert stream.answer() == "ECONNABORTED"
    assert_refused(lab, 1)


def test_with_the_daemon_dead_an_address_is_learned_and_expires_but_cuts_no_connection(lab, server):
    policy = connect(lab, "*.corp.example any 22")
    lab.daemon.kill()
    address = names.resolve("n1.corp.example")
    sockets = [lab.granted.open(address, 22, way) for way in ("tcp", "udp-connected", "udp")]
    assert [process.echo() for process in sockets] == ["ok"] * 3
    names.age_addresses(900)
    expect.allowed(lab.granted, address, 22)
    names.age_addresses(62)
    for way in ("tcp", "udp-connected", "udp"):
        expect.refused(lab, lab.granted, address, 22, (lab.granted, "10.0.0.6", 22), way)
    assert [process.echo() for process in sockets] == ["ok"] * 3

    # New rows have every socket judged again.
    lab.daemon.start()
    policy.set({"allow.everyone": "10.0.0.5 tcp 443"})
    lab.sync()
    assert [process.echo() for process in sockets] == ["ok"] * 3
    assert_refused(lab, 1)
    explained = lab.procroute("explain", "--exe", lab.granted, address, "tcp", 22, check=False)
    assert explained.returncode == 1
    assert failures(["n1.corp.example"]) == 0


def test_a_flood_of_addresses_pushes_out_only_its_own_oldest_unused_ones(lab, server):
    connect(lab, f"{WILD}; *.flood.example tcp 22")
    lab.daemon.kill()
    ask("n1.corp.example", "n2.flood.example", "n3.flood.example")
    expect.allowed(lab.granted, numbered(2), 22)
    with names.Client(DNS, "tcp") as client:
        for number in range(1000, 80000, 1000):
            client.ask(f"n{number}-x1000.flood.example")
    assert failures(["n4.flood.example", "n5.corp.example", numbered(1), numbered(2)]) == 0
    assert_refused(lab, 3)


def explain(lab, host):
    return lab.procroute("explain", "--exe", lab.granted, host, "tcp", 22, check=False).stdout


def test_names_appear_where_people_look_and_a_new_grant_needs_no_new_lookup(lab, server):
    connect(lab, "*.lab.example tcp 22")
    address = names.resolve("N5.corp.example")
    assert lab.granted.reach(address, 22) == "EPERM"
    assert [record["host"] for record in lab.log(dst=address)] == ["n5.corp.example"]
    assert "name        n5.corp.example" in explain(lab, address)
    assert "over TLS or HTTPS" in explain(lab, numbered(6))
    suggested = json.loads(lab.procroute("suggest", "--json", "--denied", "Corp").stdout)
    assert [grant["grant"] for grant in suggested["apps"][0]["grants"]] == [
        "n5.corp.example tcp 22"]

    server.kill()
    lab.procroute("allow", "Corp", "granted", "*.corp.example", "tcp", 22)
    expect.allowed(lab.granted, address, 22)
    assert "app.granted.allow=*.corp.example tcp 22" in explain(lab, address)


def test_status_says_why_a_wildcard_has_no_server_and_a_resolver_is_blocked(lab, server):
    lab.server.restart(openvpn.CORP_PUSHES[:-1])
    connect(lab)
    assert "no guarded tunnel device has a DNS server" in lab.policy_status()["problems"][0]
    assert names.ask(DNS, 53, "n1.corp.example") is None
    [warning] = lab.warnings()
    assert warning in lab.procroute("explain", "--exe", lab.stranger, DNS, "udp", 53,
                                    check=False).stdout
    shell.run("sh", "-ec", warning.partition("run: ")[2])
    assert (names.ask(DNS, 53, "n1.corp.example"), lab.warnings()) == (numbered(1), [])


def test_a_local_resolver_is_let_through_before_the_daemon_has_seen_resolv_conf_change(lab, server):
    connect(lab)
    lab.daemon.freeze()
    names.dnsmasq(lab, "local", "127.0.0.1", "--user=dnsmasq", f"--server={DNS}")
    names.use_resolvers(lab, "127.0.0.1")
    lab.daemon.thaw()
    assert failures(f"n{number}.corp.example" for number in range(300)) == 0
    assert lab.log(dst=DNS) == []


def test_a_gateway_learns_from_the_answers_that_pass_through_it(lab, server):
    keys = {"guard": "Corp", "tag": "yes", "serial": 1, **app_keys(PYTHON, WILD, "client"),
            **app_keys(lab.granted, f"{WILD}; 10.0.0.6 tcp 22")}
    far_end = split.Gateway(lab, "--policy", split.write_policy(keys), "--dns", DNS).start()
    policy = connect(lab, "vpn tcp 22", {"tag": "yes", "serial": 1})
    assert failures(f"n{number}.corp.example" for number in range(100, 200)) == 0
    assert failures(["drip.corp.example"], env={"RES_OPTIONS": "use-vc"}) == 0
    assert_every_shape_counts()
    address = names.resolve("n5.other.example")
    split.dropped(lab, lab.granted, address, 22, way="tcp",
                  control=lambda: expect.allowed(lab.granted, numbered(100), 22))
    assert {record["host"] for record in far_end.records(dst=address)} == {"n5.other.example"}

    # With no gateway running, an address expires unless packets go there.
    assert names.resolve("n6.corp.example") == numbered(6)
    far_end.finish()
    names.age_addresses(1000, Path("/sys/fs/bpf/procroute-gateway", gateway.TUNNEL))
    split.dropped(lab, lab.granted, numbered(6), 22, way="tcp",
                  control=lambda: expect.allowed(lab.granted, numbered(100), 22))

    # A connection keeps its tag when its address has expired here.
    policy.set({"app.granted.allow": f"{WILD}; 10.0.0.6 tcp 22"})
    lab.sync()
    stream = lab.granted.open(names.resolve("n100.corp.example"), 22)
    names.age_addresses(1000)
    assert_refused(lab, 100)
    assert stream.echo() == "ok"

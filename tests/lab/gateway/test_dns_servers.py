"""Which DNS servers a gateway opens to its peers."""

from pathlib import Path

from lab import names, shell, wait
from lab.packets import DNS, UDP, ip, udp
from lab.wire import KEYS, PEER

RESOLVED = Path("/run/systemd/resolve/resolv.conf")
OWN_ADDRESS = "10.8.0.1"
HOSTS = ["10.0.0.5", "10.0.0.53", "10.0.0.54", "10.0.0.55", OWN_ADDRESS]


def open_servers(wire):
    found = [[host for host in HOSTS if wire.passed(ip(PEER, host, UDP, udp(port), (DNS, 21)))]
             for port in (53, 853)]
    assert found[0] == found[1]
    return found[0]


def test_with_no_list_it_follows_the_servers_that_its_machine_uses(wire):
    RESOLVED.parent.mkdir(parents=True, exist_ok=True)
    RESOLVED.write_text("# systemd-resolved's\nnameserver 10.0.0.54\nnameserver 10.0.0.55\n")
    wire.defer(RESOLVED.unlink)
    shell.ip(f"address add {OWN_ADDRESS}/32 dev tun9")
    names.use_resolvers(wire)
    gateway = wire.gateway().start()
    assert open_servers(wire) == []
    assert "no DNS server is open" in gateway.command("status").stdout

    for listed, expected in (("10.0.0.53", ["10.0.0.53"]),
                             ("127.0.0.53", ["10.0.0.54", "10.0.0.55"]),
                             ("127.0.0.1", [OWN_ADDRESS])):
        names.use_resolvers(wire, listed)
        wait.until(lambda: gateway.status()["policies"][0]["dns"] == expected, "the new servers")
        assert open_servers(wire) == expected
        assert f"{', '.join(expected)}, as this machine uses" in gateway.command("status").stdout
        assert expected[0] in gateway.log


def test_a_list_takes_their_place(wire):
    names.use_resolvers(wire, "10.0.0.53")
    gateway = wire.gateway("--dns", "10.0.0.54").start()
    for keys, expected, source in (({}, ["10.0.0.54"], "option"),
                                   ({"dns": "10.0.0.55"}, ["10.0.0.55"], "policy"),
                                   ({"dns": "none"}, [], "policy")):
        gateway.reload({**KEYS, **keys})
        [policy] = gateway.status()["policies"]
        assert open_servers(wire) == policy["dns"] == expected
        assert policy["dns_from"] == source

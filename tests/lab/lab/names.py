"""Name service: dnsmasq as a server or a local resolver, resolv.conf, and lookups."""

import ipaddress
import json
from pathlib import Path

from . import probe, product, shell
from .service import Service

RESOLV_CONF = Path("/etc/resolv.conf")


def dnsmasq(lab, name, address, *arguments, cache=0, **options):
    """Runs dnsmasq on one address until the scenario ends; options go to shell.spawn."""
    service = Service(f"dnsmasq-{name}", "/usr/sbin/dnsmasq", "--keep-in-foreground",
                      "--conf-file=/dev/null", "--pid-file=", "--log-facility=-", "--no-resolv",
                      "--no-hosts", f"--cache-size={cache}", "--bind-interfaces",
                      f"--listen-address={address}", *arguments, **options)
    lab.defer(service.kill)
    return service.start(lambda: "started, version" in service.log)


def use_resolvers(lab, *addresses):
    lab.defer(RESOLV_CONF.write_text, RESOLV_CONF.read_text())
    RESOLV_CONF.write_text("".join(f"nameserver {address}\n" for address in addresses))


def resolve(name, **options):
    """The IPv4 address that the C library finds for the unprivileged user, or None."""
    words = shell.output("getent", "ahostsv4", name, user=probe.USER, check=False,
                         **options).split()
    return words[0] if words else None


def ask(server, port, name, **options):
    """The IPv4 address that one server gives the unprivileged user, or None."""
    words = shell.output("dig", "+short", "+tries=1", "+timeout=2", f"@{server}", "-p", port, name,
                         user=probe.USER, check=False, **options).split()
    return words[0] if len(words) == 1 else None


def scripted_server(lab, address, netns):
    """Runs dns_server.py until the scenario ends."""
    service = Service(f"dns-{address}", "/usr/bin/python3",
                      Path(__file__).parents[1] / "dns_server.py", address, netns=netns)
    lab.defer(service.kill)
    return service.start(lambda: "ready" in service.log)


def numbered(number, family=4):
    """The address that dns_server.py gives the name nNUMBER."""
    return str(ipaddress.ip_address("10.250.128.0" if family == 4 else "fd10::1:0") + number)


def age_addresses(seconds, pins=product.PINS):
    """Moves back the times of all that the kernel has learned, as if that long had passed."""
    for name, offset in (("learned", 0), ("named", 20)):
        [path] = pins.glob(f"maps-*/{name}")
        for entry in json.loads(shell.output("bpftool", "--json", "map", "dump", "pinned", path)):
            value = bytearray(int(byte, 16) for byte in entry["value"])
            then = max(int.from_bytes(value[offset:offset + 4], "little") - seconds, 0)
            value[offset:offset + 4] = then.to_bytes(4, "little")
            shell.run("bpftool", "map", "update", "pinned", path, "key", *entry["key"],
                      "value", *value)

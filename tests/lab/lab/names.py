"""Name service: dnsmasq as a server or a local resolver, resolv.conf, and lookups."""

import ipaddress
import json
import re
import socket
import struct
from pathlib import Path

from . import probe, product, shell, wait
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
    return service.start(lambda: service.log.startswith("ready"))


def numbered(number, family=4):
    """The address that dns_server.py gives the name nNUMBER."""
    return str(ipaddress.ip_address("10.250.128.0" if family == 4 else "fd10::1:0") + number)


class Client:
    """A socket to a DNS server, over which a test asks for A records as no ordinary tool would."""

    def __init__(self, server, way="udp"):
        self.stream = way == "tcp"
        self.socket = socket.socket(socket.AF_INET6 if ":" in server else socket.AF_INET,
                                    socket.SOCK_STREAM if self.stream else socket.SOCK_DGRAM)
        self.socket.settimeout(wait.scaled(20))
        self.socket.connect((server, 53))
        self.reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.reader.close()
        self.socket.close()

    def send(self, *hosts):
        """Over TCP, all in one write."""
        queries = [struct.pack("!6H", number, 0x100, 1, 0, 0, 0)
                   + b"".join(bytes([len(label)]) + label.encode() for label in host.split("."))
                   + b"\0\0\1\0\1" for number, host in enumerate(hosts)]
        if self.stream:
            queries = [b"".join(struct.pack("!H", len(query)) + query for query in queries)]
        for query in queries:
            self.socket.sendall(query)

    def receive(self):
        """The addresses in the next answer of dns_server.py, all of whose TTLs are 1 or 60."""
        answer = (self.reader.read(int.from_bytes(self.reader.read(2), "big")) if self.stream
                  else self.socket.recv(65535))
        return [socket.inet_ntoa(data) for data in
                re.findall(rb"\0\x01\0\x01\0\0\0[\x01\x3c]\0\x04(....)", answer, re.DOTALL)]

    def ask(self, *hosts):
        self.send(*hosts)
        return [address for _ in hosts for address in self.receive()]


def age_addresses(seconds, pins=product.PINS):
    """Moves back the expiry of all that the kernel has learned, as if that long had passed."""
    updates = []
    for name, offset in (("learned", 0), ("dns_answers", 20), ("dns_aliases", 24)):
        [path] = pins.glob(f"maps-*/{name}")
        for entry in json.loads(shell.output("bpftool", "--json", "map", "dump", "pinned", path)):
            value = bytearray(int(byte, 16) for byte in entry["value"])
            then = max(int.from_bytes(value[offset:offset + 4], "little") - seconds, 0)
            value[offset:offset + 4] = then.to_bytes(4, "little")
            updates.append(f"map update pinned {path} key {' '.join(entry['key'])} "
                           f"value hex {value.hex(' ')}\n")
    shell.run("bpftool", "batch", "file", "-", input="".join(updates))


def looked_up(lab):
    """The policy's status, once the daemon's first look-up of each of its names has ended."""
    return wait.until(lambda: not (status := lab.policy_status())["resolving"] and status,
                      "the daemon's look-ups")

"""Name service: dnsmasq as a server or a local resolver, resolv.conf, and lookups."""

from pathlib import Path

from . import probe, shell
from .service import Service

RESOLV_CONF = Path("/etc/resolv.conf")


def dnsmasq(lab, name, address, *arguments, **options):
    """Runs dnsmasq on one address until the scenario ends; options go to shell.spawn."""
    service = Service(f"dnsmasq-{name}", "/usr/sbin/dnsmasq", "--keep-in-foreground",
                      "--conf-file=/dev/null", "--pid-file=", "--log-facility=-", "--no-resolv",
                      "--no-hosts", "--cache-size=0", "--bind-interfaces",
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

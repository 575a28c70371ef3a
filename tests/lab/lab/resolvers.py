"""Programs that act as this machine's resolver, under names that no list could know."""

import shutil
from pathlib import Path

from . import probe, shell
from .service import Service


class Probe(probe.Program):
    """A probe that opens port 53 before each attempt, and so counts as a resolver."""

    def reach(self, host, port=0, way="tcp", **fields):
        process = self.start().do("open", way="udp", host="127.0.0.1", port=9, source=53)
        try:
            return process.reach(host, port, way, **fields)
        finally:
            process.close()
            probe.Process.started.remove(process)


def _start(lab, service, ready):
    lab.defer(service.kill)
    return service.start(lambda: ready in service.log)


def ftl(lab, address, upstream, *arguments, name="ftl", **options):
    """A fresh copy of dnsmasq under another name, which is what Pi-hole's resolver is."""
    path = Path("/usr/local/lib/lab", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    shutil.copy("/usr/sbin/dnsmasq", path)
    return _start(lab, Service(
        name, path, "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=",
        "--log-facility=-", "--no-resolv", "--no-hosts", "--cache-size=0", "--bind-interfaces",
        f"--listen-address={address}", f"--server={upstream}", *arguments, **options),
        "started, version")


def stand_in(lab, name, *arguments, **options):
    """Runs resolver.py until the scenario ends."""
    source = (Path(__file__).parents[1] / "resolver.py").read_text()
    return _start(lab, Service(name, "/usr/bin/python3", "-c", source, *arguments, **options),
                  "ready")


class Mesh:
    """A mesh VPN to a site, whose client NetworkManager knows nothing of."""

    DEVICE, ADDRESS = "mesh0", "100.64.0.2"

    def __init__(self, lab, site):
        self.lab, self.site = lab, site
        stand_in(lab, "mesh-peer", "--device", self.DEVICE, "--peer", "192.0.2.2", netns=site.netns)
        shell.ip(f"address add 100.64.0.1/24 dev {self.DEVICE}", f"link set {self.DEVICE} up",
                 netns=site.netns)

    def connect(self, *arguments):
        client = stand_in(self.lab, "mesh-client", "--device", self.DEVICE, "--peer",
                          self.site.address, *arguments)
        shell.ip(f"address add {self.ADDRESS}/32 dev {self.DEVICE}", f"link set {self.DEVICE} up",
                 *(f"route add {prefix} dev {self.DEVICE}"
                   for prefix in (self.site.prefix, "100.100.100.100")))
        return client

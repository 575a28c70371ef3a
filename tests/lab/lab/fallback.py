"""The nftables table that stands in for the BPF programs, and the service that keeps it."""

import itertools

from . import gateway, shell
from .watched import Watched

PROGRAM = "/usr/libexec/procroute-fallback"
HOSTS = ("10.0.0.6", "fd10::6")


def has_table(run=shell.run):
    return "table inet procroute" in run("nft", "list", "tables").stdout


def reboot(lab):
    """As far as the start of the daemon, which is left to the test."""
    lab.daemon.power_off()
    service = Watched("procroute-fallback", PROGRAM)
    lab.defer(service.finish)
    return service.start(lambda: "closed until" in service.log)


class Attempts:
    """These programs try the hosts in several ways. The far end counts what leaves the tunnel."""

    def __init__(self, lab, programs, hosts=HOSTS):
        self.counters = [lab.count(host, iface=gateway.TUNNEL) for host in hosts]
        for program, host, way in itertools.product(programs, hosts, ("tcp", "udp", "ping")):
            program.send_once(host, 22, way)

    def assert_none_arrived(self, control, host="10.0.0.5", port=22):
        """control is a program that can cross the tunnel by now."""
        assert control.reach(host, port) == "ok"
        assert [counter.packets for counter in self.counters] == [0] * len(self.counters)

"""procroute-gateway on a VPN server's tunnel device."""

import json
import shutil
from pathlib import Path

from . import gateway, nm, shell
from .watched import Watched

PROGRAM = "/usr/sbin/procroute-gateway"
POLICIES = Path("/run/lab/gateway")
RUNTIME = Path("/run/procroute-gateway")
PINS = Path("/sys/fs/bpf/procroute-gateway")
STATE = Path("/var/lib/procroute-gateway")
LOGS = Path("/var/log/procroute-gateway")


def write_policy(keys, name="corp"):
    POLICIES.mkdir(parents=True, exist_ok=True)
    path = POLICIES / f"{name}.nmconnection"
    path.write_text(nm.policy_keyfile(name, keys))
    return path


class Gateway(Watched):
    """Runs, once started, until the scenario ends."""

    def __init__(self, lab, *arguments, interface=gateway.TUNNEL, netns=gateway.NETNS):
        super().__init__("procroute-gateway", PROGRAM, "--interface", interface, *arguments,
                         netns=netns)
        self.interface = interface
        for folder in (LOGS, STATE):
            lab.defer(shutil.rmtree, folder / interface, ignore_errors=True)
        lab.defer(self.off)

    def start(self):
        socket = RUNTIME / self.interface / "control"
        socket.unlink(missing_ok=True)
        super().start(socket.exists)
        # Once it has answered, it also handles SIGTERM.
        self.command("status", check=False)
        return self

    def command(self, *arguments, **options):
        return shell.run(PROGRAM, "--interface", self.interface, *arguments, **self.options,
                         **options)

    def off(self):
        try:
            self.finish()
        finally:
            self.command("off")

    def status(self):
        return json.loads(self.command("status", "--json").stdout)

    def reload(self, keys, *options):
        write_policy(keys)
        self.command("reload", *options)

    def records(self, **fields):
        self.status()
        path = LOGS / self.interface / "audit.jsonl"
        lines = path.read_text().splitlines() if path.exists() else []
        return [record for record in map(json.loads, lines) if fields.items() <= record.items()]


def dropped(far_end, program, host, port, control, way="udp"):
    """Asserts that nothing of an attempt gets past the gateway. control comes second."""
    arrivals = far_end.count(host, way, port, match="th sport 2000")
    assert program.send_once(host, port, way, source=2000) == "ok"
    control()
    assert arrivals.packets == 0

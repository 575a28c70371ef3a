"""The product under test: its files, its daemon, its command and its kernel state."""

import json
import os
import re
import shutil
from pathlib import Path

from . import bus, shell, wait
from .watched import Watched

BUILD = Path(os.environ.get("PROCROUTE_BUILD", "build"))
STAGE = Path(os.environ.get("PROCROUTE_STAGE", BUILD / "stage"))

COMMAND = "/usr/bin/procroute"
DAEMON = "/usr/sbin/procrouted"
BUS_NAME = "org.freedesktop.ProcRoute1"
ACTIVATION = Path(f"/usr/share/dbus-1/system-services/{BUS_NAME}.service")
CGROUP = Path("/sys/fs/cgroup")
PINS = Path("/sys/fs/bpf/procroute")
RUNTIME = Path("/run/procroute")
STATE = Path("/var/lib/procroute")
AUTHORITIES = Path("/etc/procroute/authorities")
AUDIT = Path("/var/log/procroute/audit.jsonl")


def install():
    """Copies the staged files into the overlays, but for the bus activation file.

    Without that file, a daemon that a test has stopped stays stopped.
    """
    assert STAGE.is_dir(), f"nothing is staged in {STAGE}; run `make install DESTDIR={STAGE}`"
    for source in STAGE.rglob("*"):
        target = "/" / source.relative_to(STAGE)
        if source.is_dir():
            target.mkdir(exist_ok=True)
        else:
            target.unlink(missing_ok=True)
            shutil.copy(source, target, follow_symlinks=False)
    ACTIVATION.unlink(missing_ok=True)


def procroute(*arguments, **options):
    return shell.run(COMMAND, *arguments, **options)


def daemon_after(command):
    """The arguments that start the daemon in a mount namespace where command has been run."""
    return "unshare", "--mount", "sh", "-ec", f"{command}; exec {DAEMON}"


def attached_programs():
    """bpftool's description of each program attached to the lab's root cgroup."""
    return json.loads(shell.output("bpftool", "--json", "cgroup", "show", CGROUP) or "[]")


def _remove_routing_rules():
    for family in ("-4", "-6"):
        for table in re.findall(r"lookup (187904\d{4})", shell.output("ip", family, "rule")):
            shell.run("ip", family, "rule", "delete", "table", table)
            shell.run("ip", family, "route", "flush", "table", table, check=False)


class Daemon(bus.BusService, Watched):
    def __init__(self):
        super().__init__("procrouted", BUS_NAME, DAEMON)

    def start(self, *argv):
        """Starts the installed daemon, or the command given."""
        self.argv = argv or (DAEMON,)
        return super().start()

    def start_after(self, command):
        return self.start(*daemon_after(command))

    def power_off(self):
        """Loses what a reboot loses: the process, the kernel's state and /run."""
        self.kill()
        shell.run("nft", "delete", "table", "inet", "procroute", check=False)
        if PINS.exists():
            _remove_routing_rules()
        for directory in (PINS, RUNTIME):
            shutil.rmtree(directory, ignore_errors=True)
        wait.until(lambda: not attached_programs(), "the unpinned programs to detach")

    def wipe(self):
        """Goes back to a fresh installation."""
        self.power_off()
        for directory in (STATE, AUDIT.parent, AUTHORITIES.parent):
            shutil.rmtree(directory, ignore_errors=True)

"""A lab whose PID 1 is the real systemd."""

import os
import sys
from pathlib import Path
from unittest import mock

from . import bus, shell
from .world import Lab

UNITS = Path("/run/systemd/system")
WITH_SYSTEMD = Path(__file__).parent.parent / "actor/with-systemd"


def boot(pytestconfig, **options):
    """A booted Lab. First replaces this process with the same command, run under systemd."""
    if Path("/proc/1/comm").read_text() != "systemd\n":
        pytestconfig.pluginmanager.getplugin("capturemanager").stop_global_capturing()
        os.execv(WITH_SYSTEMD, [WITH_SYSTEMD, *sys.orig_argv])
    lab = Lab()
    with mock.patch.object(bus, "start", start_bus):
        lab.boot(**options)
    return lab


def systemctl(*arguments, **options):
    return shell.output("systemctl", *arguments, **options)


def add_unit(name, text):
    (UNITS / name).write_text(text)
    systemctl("daemon-reload")


def start_bus():
    """In place of bus.start: systemd joins only a bus that it runs itself."""
    shell.run("dbus-uuidgen", "--ensure=/etc/machine-id", check=False)
    systemctl("start", "dbus.service")
    # A sanitized daemon looks for leaks with ptrace, which our units forbid.
    systemctl("set-environment", "ASAN_OPTIONS=detect_leaks=0")
    bus.start_polkit()


def main_pid(unit):
    return int(systemctl("show", "--value", "--property=MainPID", unit))

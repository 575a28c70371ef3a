"""Makes the lab's NetworkManager store profiles as Ubuntu's does, through Debian's netplan.

Ubuntu's keeps netplan's output in /run, counts it as saved, and prefers it to a keyfile in /etc.
Here that output is NetworkManager's writable directory, and /etc its read-only one.
"""

import subprocess
from pathlib import Path

from . import nm, product, shell, wait

OUTPUT = Path("/run/lab/saved")
LOSES = Path("/run/lab/netplan-loses")
FAILS = Path("/run/lab/netplan-fails")


def take_over(lab):
    lab.network_manager.stop()
    OUTPUT.mkdir()
    with open("/etc/NetworkManager/NetworkManager.conf", "a") as config:
        config.write(f"\n[keyfile]\npath={OUTPUT}\n")
    read_only = Path("/usr/lib/NetworkManager/system-connections")
    if read_only.exists():
        read_only.rmdir()
    read_only.symlink_to(nm.KEYFILES)
    lab.network_manager.options["env"].update(
        LD_PRELOAD=str(product.BUILD / "tests/lab/netplan/lab-preload.so"),
        LAB_NETPLAN_SAVE=str(Path(__file__).parents[1] / "netplan/save.py"),
        LAB_NETPLAN_OUTPUT=str(OUTPUT))
    lab.network_manager.start()
    return lab


def path_of(profile):
    return OUTPUT / f"netplan-NM-{profile.uuid}.nmconnection"


def stored(profile):
    """The text that netplan has made of a profile."""
    return path_of(profile).read_text()


def drop_keyfile(lab, text):
    """Puts a file in /etc for the rest of the scenario, as a fleet's tools do."""
    path = nm.write_keyfile("fleet", text)
    lab.defer(nm.nmcli, "connection", "reload")
    lab.defer(path.unlink, missing_ok=True)
    nm.nmcli("connection", "reload")
    return path


def lose(lab, text):
    """For the rest of the scenario, a save also loses the lines that have this text."""
    LOSES.write_text(text)
    lab.defer(LOSES.unlink)


class SlowClient:
    """nmcli's editor, which has read a profile and saves its copy of it later."""

    def __init__(self, lab, profile):
        self.output = Path("/run/lab/nmcli-editor")
        with self.output.open("w") as output:
            self.popen = shell.spawn("stdbuf", "-oL", "nmcli", "connection", "edit", profile.uuid,
                                     stdin=subprocess.PIPE, stdout=output, stderr=output)
        lab.defer(self.popen.communicate)
        lab.defer(self.popen.kill)
        self._expect("Editing existing")

    def _expect(self, text):
        wait.until(lambda: text in self.output.read_text(), f"nmcli to say {text}")

    def save(self, *commands):
        print(*commands, "nmcli save-confirmation no", "save", sep="\n", file=self.popen.stdin,
              flush=True)
        self._expect("successfully updated")

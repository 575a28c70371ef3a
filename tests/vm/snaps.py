"""Small snaps for the laptop's real snapd, made from the laptop's own files.

Each app is a script that runs the probe, as most snaps start their program from a wrapper.
"""

import re
import shutil
from pathlib import Path

import laptop
from lab import apps, probe, shell
from laptop import DISK

WORK = Path("/tmp/snaps")
MOUNT_POINTS = ("dev etc home root proc sys tmp var/snap var/lib/snapd var/tmp var/log run mnt "
                "media snap lib/modules lib/firmware usr/src usr/lib/snapd usr/bin usr/share bin")

# The variable is as Snapcraft writes it.
APP = """base: lab24
confinement: strict
environment:
  LD_LIBRARY_PATH: ${SNAP_LIBRARY_PATH}${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}::$SNAP/usr/lib
apps:
  NAME:
    command: bin/start
    plugs: [network]
"""


def _copy(name, *paths):
    for path in paths:
        target = WORK / name / path.lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shell.run("cp", "-rpL", DISK / path.lstrip("/"), target)


def _pack(name, yaml):
    (WORK / name / "meta").mkdir()
    (WORK / name / "meta/snap.yaml").write_text(f'name: {name}\nversion: "1"\n{yaml}')
    shell.run("mksquashfs", WORK / name, DISK / f"root/{name}.snap", "-quiet", "-all-root",
              "-no-xattrs", "-noI", "-noD", "-noF")
    return f"/root/{name}.snap"


def _pack_base():
    for folder in MOUNT_POINTS.split():
        (WORK / "lab24" / folder).mkdir(parents=True)
    shutil.copy(DISK / "usr/bin/dash", WORK / "lab24/bin/sh")
    needs = laptop.in_disk("/lib64/ld-linux-x86-64.so.2", "--list", "/usr/local/bin/granted")
    for path in re.findall(r"/\S+(?= \()", needs):
        (WORK / "lab24" / path[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(DISK / laptop.in_disk("realpath", path)[1:], WORK / "lab24" / path[1:])
    return _pack("lab24", "type: base\n")


def _pack_snapd():
    """snapd installs no app without a snap of itself, and then runs from there, as on Ubuntu."""
    _copy("snapd", "/usr/lib/snapd", "/usr/bin/snap", "/usr/bin/snapctl",
          "/etc/apparmor.d/usr.lib.snapd.snap-confine.real")
    return _pack("snapd", "type: snapd\n")


def _pack_app(name):
    probe.install("client", WORK / name / "bin")
    apps.write(WORK / name / "bin/start", '#!/bin/sh\n"$SNAP/bin/client" "$@"\nexit\n')
    return _pack(name, APP.replace("NAME", name))


def pack(*names):
    """Puts these apps and what they need on the disk. Returns the files, in installing order."""
    return [_pack_base(), _pack_snapd(), *map(_pack_app, names)]

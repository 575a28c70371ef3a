"""The packages: building, repacking and installing them."""

import os
import re
import shutil
from pathlib import Path

from lab import shell

INPUTS = Path(os.environ["PROCROUTE_STAGE"])
SOURCE = Path("/tmp/source")
BUILT = SOURCE / "build-deb"

MAIN = "network-manager-procroute"
GNOME = "network-manager-procroute-gnome"
GATEWAY = "procroute-gateway"
ALL = (MAIN, GNOME, GATEWAY)

APT = ("apt-get", "--yes", "--quiet")

QUICK_BUILD = {
    "DEB_BUILD_OPTIONS": "noopt nocheck noautodbgsym parallel=2",
    "DEB_CFLAGS_APPEND": "-g0 -ftrack-macro-expansion=0",
    "CONFIG_SHELL": "/bin/dash",  # halves the time that libtool takes
}


def install_services(machine):
    """Those that the real machine lacks, and `run` has therefore downloaded."""
    files = list(INPUTS.glob("services/*.deb"))
    if files:
        machine.run("bash", "-c", '. "$0" && install_packages "$@"',
                    Path(__file__).parents[2] / "tools/lib.sh", *files)
    machine.run("ln", "-sf", "/run/systemd/resolve/stub-resolv.conf", "/etc/resolv.conf")
    machine.run("systemctl", "enable", "--now", "systemd-resolved.service")


def build_and_install(machine):
    if (INPUTS / "debs").exists():
        shutil.copytree(INPUTS / "debs", BUILT)
        machine.run(*APT, "install", "--reinstall", *map(file, ALL))
        return
    SOURCE.mkdir()
    shell.run("tar", "-C", SOURCE, "--strip-components=1", "-xf", INPUTS / "source.tar.xz")
    machine.run(SOURCE / "tools/install", seconds=900, env=QUICK_BUILD)


def source_packages():
    """That of the tarball, unless the packages were given."""
    if (SOURCE / "debian").exists():
        shell.run("dpkg-source", "-Zgzip", "-z1", f"--tar-ignore={BUILT.name}", "--build", SOURCE,
                  cwd=SOURCE.parent)
    return SOURCE.parent.glob("*.dsc")


def file(package):
    (path,) = BUILT.glob(f"{package}_*.deb")
    return path


def field(package, name):
    return shell.output("dpkg-deb", "--field", file(package), name)


def next_version(package):
    """The same files under a higher version."""
    tree = Path("/tmp/next", package)
    tree.parent.mkdir(exist_ok=True)
    shell.run("dpkg-deb", "--raw-extract", file(package), tree)
    control = tree / "DEBIAN/control"
    version = re.escape(field(package, "Version"))
    control.write_text(re.sub(rf"(^Version: |\(= ){version}", r"\g<0>+next", control.read_text(),
                              flags=re.MULTILINE))
    shell.run("dpkg-deb", "-Znone", "--build", tree)
    return f"{tree}.deb"

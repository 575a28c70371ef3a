"""systemd-resolved and its module for the C library, from the files that fetch-resolved unpacks."""

import shutil
from pathlib import Path

from . import bus, names, product, shell

UNPACKED = product.BUILD / "resolved"
NSSWITCH = Path("/etc/nsswitch.conf")


def install():
    """Before the lab boots, since the bus must know the service."""
    assert UNPACKED.exists(), f"{UNPACKED} is missing; run “tests/lab/fetch-resolved”"
    for directory in ("lib", "usr"):
        if (UNPACKED / directory).exists():
            shell.run("cp", "-r", "--remove-destination", f"{UNPACKED / directory}/.",
                      Path("/", directory).resolve())
    shell.run("useradd", "--system", "systemd-resolve", check=False)


def start(lab, nss=False):
    """With nss, programs ask it over its Unix socket, as on Fedora."""
    names.use_resolvers(lab, "127.0.0.53")
    if nss:
        lab.defer(NSSWITCH.write_text, NSSWITCH.read_text())
        others = [line for line in NSSWITCH.read_text().splitlines()
                  if not line.startswith("hosts")]
        NSSWITCH.write_text("\n".join([*others, "hosts: files resolve [!UNAVAIL=return] dns\n"]))
    # It would restore the links of an earlier scenario.
    shutil.rmtree("/run/systemd/resolve", ignore_errors=True)
    Path("/run/systemd").mkdir(exist_ok=True)
    service = bus.BusService("resolved", "org.freedesktop.resolve1",
                             "/usr/lib/systemd/systemd-resolved")
    lab.defer(service.kill)
    return service.start()

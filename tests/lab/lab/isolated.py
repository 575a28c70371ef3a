"""Isolated apps: a user's Wayland session, their homes and their processes."""

import json
import pwd
import shutil
from pathlib import Path

from . import apps, probe, product, shell, wait
from .service import Service

HOMES = Path("/var/lib/procroute-homes")
HOME_BUS = apps.HOME / "bus"  # as desktop.session() makes it


def runtime():
    return Path(f"/run/user/{pwd.getpwnam(probe.USER).pw_uid}")


def session():
    """The options of a process on alice's desktop."""
    return {"user": probe.USER, "env": {
        "HOME": str(apps.HOME), "XDG_RUNTIME_DIR": str(runtime()), "WAYLAND_DISPLAY": "wayland-0",
        "XDG_SESSION_TYPE": "wayland", "DBUS_SESSION_BUS_ADDRESS": f"unix:path={HOME_BUS}"}}


def start_compositor(name="wayland-0"):
    runtime().mkdir(mode=0o700, parents=True, exist_ok=True)
    shutil.chown(runtime(), probe.USER)
    options = session()
    del options["env"]["WAYLAND_DISPLAY"]
    service = Service(name, "weston", "--backend=headless-backend.so", f"--socket={name}",
                      "--shell=kiosk-shell.so", "--idle-time=0", **options)
    # It logs its command line first, and loads the shell once the socket listens.
    return service.start(lambda: "/kiosk-shell.so" in service.log and (runtime() / name).exists())


def homes():
    return json.loads(product.procroute("homes", "--json").stdout)["homes"]


def pids(uid):
    return shell.output("pgrep", "--uid", uid, "--runstates", "DRST", check=False).split()


def end_all():
    """Of the ids that this lab's own apps were given."""
    def has_ended(uid):
        # Again and again, since the app may have forked since the last look.
        if running := pids(uid):
            shell.run("kill", "-KILL", *running, check=False)
        return not running

    for home in homes():
        wait.until(lambda: has_ended(home["id"]), "the app to end")


def forget_all():
    end_all()
    for folder in (*HOMES.glob("*"), "/run/procroute-apps", apps.HOME / "Downloads"):
        shutil.rmtree(folder, ignore_errors=True)

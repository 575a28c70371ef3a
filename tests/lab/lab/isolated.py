"""Isolated apps: a user's Wayland session, their homes and their processes."""

import json
import pwd
import shutil
import subprocess
from pathlib import Path

from . import apps, probe, product, sealed, shell, wait
from .service import Service

HOMES = Path("/var/lib/procroute-homes")
SCRATCH = Path("/run/procroute-apps")
HOME_BUS = apps.HOME / "bus"  # as desktop.session() makes it


def runtime():
    return Path(f"/run/user/{pwd.getpwnam(probe.USER).pw_uid}")


def session():
    """The options of a process on alice's desktop."""
    return {"user": probe.USER, "env": {
        "HOME": str(apps.HOME), "XDG_RUNTIME_DIR": str(runtime()), "WAYLAND_DISPLAY": "wayland-0",
        "XDG_SESSION_TYPE": "wayland", "DBUS_SESSION_BUS_ADDRESS": f"unix:path={HOME_BUS}"}}


def start_compositor(name="wayland-0", arguments=()):
    runtime().mkdir(mode=0o700, parents=True, exist_ok=True)
    shutil.chown(runtime(), probe.USER)
    options = session()
    del options["env"]["WAYLAND_DISPLAY"]
    service = Service(name, "weston", "--backend=headless-backend.so", f"--socket={name}",
                      "--shell=kiosk-shell.so", "--idle-time=0", *arguments, **options)
    # It logs its command line first, and loads the shell once the socket listens.
    return service.start(lambda: "/kiosk-shell.so" in service.log and (runtime() / name).exists())


def inside(script, name="work", **options):
    """What a script prints in an app whose program is a shell."""
    return sealed.run(name, "--", "-c", script, **options).stdout.strip()


def keep_running(lab, name="work", **options):
    """Such a shell, which prints one line for each command that it is sent."""
    process = shell.spawn(*sealed.RUN, name, **{"user": probe.USER, **options},
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    lab.defer(process.communicate)

    def ask(script):
        process.stdin.write(f'echo "$({{ {script}; }} 2>&1 | xargs -0)" | tr "\\n" " "; echo\n')
        process.stdin.flush()
        return process.stdout.readline().strip()

    assert ask("echo ready") == "ready"
    return ask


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
    await_sessions()


def await_sessions():
    """A supervisor holds its lock until it has cleaned up."""
    for lock in SCRATCH.glob("*.lock"):
        shell.run("flock", lock, "true")


def forget_all():
    end_all()
    for folder in (*HOMES.glob("*"), SCRATCH, apps.HOME / "Downloads"):
        shutil.rmtree(folder, ignore_errors=True)

"""A user's session bus, and the notices on it."""

import json
import shutil
from pathlib import Path

from . import probe, shell, wait
from .service import Service

SERVER = Path(__file__).parents[1] / "desktop/notification_server.py"


def session(lab, user=probe.USER):
    """Starts a bus that activates nothing. Returns the options that put a process on it."""
    home = Path("/home", user)
    socket = home / "bus"
    socket.unlink(missing_ok=True)
    config = Path("/run/lab/session.conf")
    config.write_text("""<busconfig><type>session</type><listen>unix:tmpdir=/tmp</listen>
        <policy context="default"><allow send_destination="*" eavesdrop="true"/>
        <allow eavesdrop="true"/><allow own="*"/></policy></busconfig>""")
    address = f"unix:path={socket}"
    bus = Service("session-bus", "dbus-daemon", f"--config-file={config}", "--nofork",
                  f"--address={address}", user=user).start(socket.exists)
    lab.defer(bus.kill)
    return {"user": user, "env": {"DBUS_SESSION_BUS_ADDRESS": address, "HOME": str(home),
                                  "XDG_RUNTIME_DIR": str(home)}}


def serve(lab, options, name, *argv):
    """Runs a program in a session until the scenario ends, and waits for it to own a bus name."""
    service = Service(name, *argv, **options).start(lambda: "true" in shell.output(
        "dbus-send", "--print-reply", "--dest=org.freedesktop.DBus", "/",
        "org.freedesktop.DBus.NameHasOwner", f"string:{name}", user=options["user"],
        env=options["env"]))
    lab.defer(service.kill)
    return service


class Notices:
    """Our notifier, and a notification server that only records."""

    NAME = "org.freedesktop.Notifications"

    def __init__(self, lab):
        self.lab = lab
        self.session = session(lab)
        script = shutil.copy(SERVER, "/run/lab")
        self.server = serve(lab, self.session, self.NAME, "/usr/bin/python3", "-W", "ignore",
                            script)
        self.session["env"]["G_MESSAGES_DEBUG"] = "all"
        self.notifier = serve(lab, self.session, "org.freedesktop.ProcRoute1.Notify",
                              "/usr/libexec/procroute-notify")

    def _call(self, method, *arguments):
        shell.run("dbus-send", "--print-reply", f"--dest={self.NAME}",
                  "/org/freedesktop/Notifications", method, *arguments, **self.session)

    def shown(self, count):
        wait.until(lambda: self.server.log.count("\n") >= count, f"{count} notices")
        return [json.loads(line) for line in self.server.log.splitlines()]

    def settled(self):
        """All notices, once the notifier has read every record."""
        newest = self.lab.log(user=probe.USER)[-1]["time"]
        wait.until(lambda: newest in self.notifier.log, "the notifier to catch up")
        self._call("org.freedesktop.DBus.Properties.GetAll", f"string:{self.NAME}")
        return self.shown(0)

    def press(self, notice, button=0):
        self._call(f"{self.NAME}.Press", f"string:{notice['actions'][button]}")


def start_keyring(lab, options):
    password = Path("/run/lab/keyring-password")
    password.write_text("secret")
    with password.open() as stdin:
        serve(lab, {**options, "stdin": stdin}, "org.freedesktop.secrets", "gnome-keyring-daemon",
              "--foreground", "--unlock", "--components=secrets")

"""Alice's desktop under Xvfb, and a connection editor on it."""

import json
import shutil
import signal
from pathlib import Path

from . import bus, editor_a11y, probe, product, shell, wait
from .service import Service

SCREEN = (1366, 768)
SOURCES = Path(__file__).parents[1] / "editor"
RUNTIME = Path("/run/lab/desktop")
LAUNCHERS = RUNTIME / "share/applications"
BUS = f"unix:path={RUNTIME}/bus"
ENVIRONMENT = {
    "DISPLAY": ":0", "HOME": f"/home/{probe.USER}", "XDG_RUNTIME_DIR": str(RUNTIME),
    "XDG_DATA_DIRS": f"{RUNTIME}/share", "XDG_CONFIG_HOME": str(RUNTIME),
    "DBUS_SESSION_BUS_ADDRESS": BUS, "AT_SPI_BUS_ADDRESS": BUS,
    "GSETTINGS_BACKEND": "memory", "GSK_RENDERER": "cairo", "GDK_DEBUG": "gl-disable",
    "GDK_GL": "disable", "GIO_USE_VOLUME_MONITOR": "unix",
    # A misuse of GLib or GTK ends the editor, and so the test.
    "G_DEBUG": "fatal-criticals",
}


def run(*argv, **options):
    return shell.output(*argv, env=ENVIRONMENT, user=probe.USER, **options)


def add_launcher(name, command, icon="utilities-terminal"):
    path = LAUNCHERS / f"{len(list(LAUNCHERS.iterdir()))}.desktop"
    path.write_text(
        f"[Desktop Entry]\nType=Application\nName={name}\nExec={command}\nIcon={icon}\n")


def _furnish():
    """Lends the desktop the machine's icons and schemas, but none of its launchers."""
    LAUNCHERS.mkdir(parents=True)
    for name in ("icons", "glib-2.0", "mime"):
        (LAUNCHERS.parent / name).symlink_to(f"/usr/share/{name}")
    for version in ("gtk-3.0", "gtk-4.0"):
        (RUNTIME / version).mkdir()
        shutil.copy(SOURCES / "settings.ini", RUNTIME / version)
    for name in ("bus.conf", "gtk4_host.py"):
        shutil.copy(SOURCES / name, RUNTIME)
    shutil.chown(RUNTIME, probe.USER)


def let_alice_edit():
    """As if she had typed her password. Call it before polkit starts."""
    Path("/etc/polkit-1/rules.d").mkdir(parents=True, exist_ok=True)
    shutil.copy(SOURCES / "alice.rules", "/etc/polkit-1/rules.d/00-alice.rules")


class LockedDaemon(bus.BusService):
    """A stand-in that reports a lock, and one policy as signed by someone."""

    def __init__(self, lab, lock, uuid=None, signed=None):
        policies = [{"uuid": uuid, "name": "Corp apps", "state": "waiting", "signed": signed}]
        super().__init__("locked-daemon", product.BUS_NAME, "/usr/bin/python3",
                         SOURCES / "locked_daemon.py",
                         json.dumps({"lock": lock, "policies": policies}))
        lab.defer(self.kill)
        self.start()

    @property
    def requests(self):
        """The UUID and digest of each call of Sign."""
        return [line.split()[1:] for line in self.log.splitlines() if line.startswith("Sign")]

    def answer(self, granted):
        wait.until(lambda: self.requests, "a request to sign")
        self.process.send_signal(signal.SIGUSR1 if granted else signal.SIGUSR2)


class Desktop:
    """An X server with no window manager, and one bus for the session and for accessibility."""

    def __init__(self):
        _furnish()
        options = {"env": ENVIRONMENT, "user": probe.USER}
        Service("Xvfb", "Xvfb", ":0", "-screen", "0", "{}x{}x24".format(*SCREEN), "-noreset",
                "-nolisten", "tcp", "-extension", "GLX").start(
            lambda: shell.succeeds("xdotool", "mousemove", *SCREEN, **options))
        Service("session-bus", "dbus-daemon", f"--config-file={RUNTIME}/bus.conf", "--nofork",
                f"--address={BUS}", **options).start((RUNTIME / "bus").exists)
        registry = Service("a11y", "/usr/libexec/at-spi2-registryd", **options)
        registry.start(lambda: "is running" in registry.log)
        self.root = editor_a11y.Node(editor_a11y.connect(BUS))


class Editor:
    """A running host of the tab."""

    def __init__(self, lab, desktop, *argv, env=None):
        known = {node.owner for node in desktop.root.children}
        self.service = Service("editor", *argv, user=probe.USER, env={**ENVIRONMENT, **(env or {})})
        lab.defer(self.service.kill)

        def newcomer():
            return next((node for node in desktop.root.children if node.owner not in known), None)

        self.service.start(newcomer)
        self.app = newcomer()
        self.window = self.tab = self.xid = self._save = None

    @classmethod
    def adopt(cls, desktop, known):
        """One that something else starts. known are the desktop's programs before that."""
        self = cls.__new__(cls)
        self.app = wait.until(
            lambda: next((node for node in desktop.root.children if node not in known), None),
            "a new program")
        return self

    def enter(self, title):
        """Waits for the window with this title, and gives it the keyboard."""
        self.window = self.tab = wait.until(
            lambda: next((node for node in self.app.children if node.name == title), None),
            f"the window {title!r}")
        self.xid = wait.until(
            lambda: run("xdotool", "search", "--onlyvisible", "--name",
                        f"^{title.replace('?', '.')}$",
                        check=False),
            f"{title!r} to show").split()[0]
        run("xdotool", "windowfocus", "--sync", self.xid)
        return self

    def enter_editor(self, title):
        """The same for nm-connection-editor's window, whose VPN tab comes a moment later."""
        self.enter(title)
        self.tab = self.window.find("tab", "VPN")
        # Until it knows what alice may do, the host disables its tabs.
        wait.until(lambda: any(node.has("sensitive") for node in self.controls()), "the tab")
        return self

    def click(self, name, role="button"):
        self.tab.find(role, name).click()

    def fill(self, name, text):
        self.tab.find("entry", name).set_text(text)

    def choices(self, combo):
        return [item.name for item in self.tab.find("combo box", combo).children[0].children]

    def choose(self, combo, choice):
        wait.until(lambda: choice in self.choices(combo), f"{combo} to offer {choice!r}")
        self.tab.find("combo box", combo).select(self.choices(combo).index(choice))

    def says(self, words):
        """Waits for a label with these words in it, and returns its text."""
        return wait.until(
            lambda: next((name for name in self.tab.names("label") if words in name), None),
            f"the tab to say {words!r}")

    def press(self, *keys):
        run("xdotool", "key", "--delay", "0", *keys)

    def type(self, text):
        run("xdotool", "type", "--delay", "0", text)

    def controls(self):
        roles = ("button", "check box", "combo box", "entry", "toggle")
        return [node for node, role in self.tab.walk() if role in roles]

    def tab_to(self, name, combo_boxes=0):
        """Presses Tab until the control of this name has the keyboard.

        GTK 3 does not say when a combo box has it, so give the number of those that come first.
        """
        def with_target():
            named = [(node, node.name) for node in self.controls()]
            return named if any(its == name for _, its in named) else None

        def focused():
            return next((node for node, _ in reversed(controls) if node.has("focused")), None)

        controls = wait.until(with_target, f"the control {name!r}")
        assert all(its for _, its in controls), "a control has no accessible name"
        target = next(node for node, its in controls if its == name)
        visited = [focused()]
        if combo_boxes:
            self.press(*["Tab"] * combo_boxes)
        while not target.has("focused"):
            assert len(visited) < 30, f"Tab does not lead to {name!r}, only to {visited}"
            self.press("Tab")
            visited.append(wait.until(
                lambda: (now := focused()) != visited[-1] and now,
                f"the focus to move on from {visited}"))
        wait.until(lambda: target.is_inside(self.window), f"{name!r} to scroll into view")

    def choose_file(self, title, path):
        """Answers a file chooser by typing."""
        editor = self.window, self.tab, self.xid
        self.enter(title)
        self.press("ctrl+l")
        entry = wait.until(lambda: next((node for node, role in self.window.walk()
                                         if role == "entry" and node.has("focused")), None),
                           "the chooser's entry")
        entry.set_text(path)
        wait.until(lambda: any(node.has("sensitive") for node, name in self.window.named("button")
                               if name in ("Open", "Save")), "the chooser to accept the name")
        self.press("Return")
        wait.until(lambda: self.window not in self.app.children, "the chooser to close")
        self.window, self.tab, self.xid = editor
        run("xdotool", "windowfocus", "--sync", self.xid)

    def wait_for_save(self, enabled):
        if not self._save:
            self._save = self.window.find("button", "Save")
        wait.until(lambda: self._save.has("sensitive") == enabled, f"Save to be enabled: {enabled}")

    def click_save(self):
        self.wait_for_save(True)
        self._save.click()

    def save(self):
        self.click_save()
        self.wait_for_exit()

    def wait_for_exit(self):
        assert self.service.process.wait(wait.scaled(20)) == 0, self.service.log

    def screenshot(self, path):
        shell.run("import", "-window", self.xid, path, env=ENVIRONMENT)

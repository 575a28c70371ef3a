"""GNOME Shell as its user meets it: windows, notices, the menu, the keyboard and the screen."""

import json
import os
import shutil

from gi.repository import GLib

from lab import editor_a11y, wait

KEYSYMS = {"ctrl": 0xffe3, "alt": 0xffe9, "shift": 0xffe1, "super": 0xffeb, "enter": 0xff0d,
           "tab": 0xff09, "escape": 0xff1b, "down": 0xff54, "up": 0xff52, "space": 0x20,
           "f4": 0xffc1, "f5": 0xffc2}

PRELUDE = """
const {Clutter, GLib, Shell} = imports.gi;
const device = kind => global.stage.context.get_backend().get_default_seat()
    .create_virtual_device(Clutter.InputDeviceType[kind]);
const flatten = actor => actor.mapped ? [actor, ...actor.get_children().flatMap(flatten)] : [];
globalThis.lab = {
    keyboard: device("KEYBOARD_DEVICE"),
    pointer: device("POINTER_DEVICE"),
    apps: Shell.AppSystem.get_default(),
    tracker: Shell.WindowTracker.get_default(),
    now: GLib.get_monotonic_time,
    // One that has drawn nothing yet cannot take the keyboard.
    windows: () => global.display.list_all_windows().filter(each => each.get_frame_rect().width),
    notices: () => Main.messageTray.getSources().flatMap(source => source.notifications),
    dialog: () => flatten(Main.layoutManager.modalDialogGroup),
};
true
"""


class Gnome:
    def __init__(self, laptop):
        self.laptop = laptop
        self.bus = editor_a11y.connect(f"unix:path={laptop.path(laptop.runtime)}/bus")
        wait.until(self._has_started, "GNOME Shell", seconds=120)
        self.eval(PRELUDE)
        self.eval("Main.overview.hide()")
        self.press("shift")

    def _has_started(self):
        try:
            return self.eval("!Main.layoutManager._startingUp")
        except (GLib.Error, AssertionError):
            return False

    def call(self, name, path, method, signature="", *arguments):
        """On the session bus; method has its interface in front."""
        return self.bus.call_sync(name, path, *method.rsplit(".", 1),
                                  GLib.Variant(f"({signature})", arguments), None, 0,
                                  int(wait.scaled(60000)), None).unpack()

    def eval(self, script):
        good, result = self.call("org.gnome.Shell", "/org/gnome/Shell", "org.gnome.Shell.Eval", "s",
                                 script)
        assert good, result
        return json.loads(result) if result else None

    def press(self, *chords):
        """Each is a character or a name in KEYSYMS, or several with + between them."""
        for chord in chords:
            keys = [KEYSYMS.get(key) or ord(key) for key in
                    (chord.split("+") if len(chord) > 1 else chord)]
            events = [[key, 1] for key in keys] + [[key, 0] for key in reversed(keys)]
            self.eval(f"{events}.forEach(event => lab.keyboard.notify_keyval(lab.now(), ...event))")

    def type(self, text):
        self.press(*text)

    def click(self, x, y):
        self.eval(f"lab.pointer.notify_absolute_motion(lab.now(), {x}, {y})")
        wait.until(lambda: self.eval("global.get_pointer()")[:2] == [x, y], "the pointer to move")
        self.eval("[1, 0].forEach(down => lab.pointer.notify_button(lab.now(), 1, down))")

    def windows(self):
        return self.eval("""lab.windows().map(window => ({
            id: window.get_id(), title: window.title ?? "", focused: window.has_focus(),
            app: lab.tracker.get_window_app(window)?.get_id(),
            frame: ["x", "y", "width", "height"].map(side => window.get_frame_rect()[side])}))""")

    def window(self, words, **fields):
        """Waits for one that has these words in its title, and these values."""
        return wait.until(
            lambda: next((window for window in self.windows()
                          if words in window["title"] and fields.items() <= window.items()), None),
            f"a window {words!r} with {fields}", seconds=90)

    def _on_window(self, window, call):
        self.eval(f"lab.windows().find(window => window.get_id() == {window['id']})"
                  f"?.{call}(global.display.get_current_time_roundtrip())")

    def focus(self, window):
        self._on_window(window, "activate")
        self.window("", id=window["id"], focused=True)

    def close(self, window):
        self._on_window(window, "delete")
        wait.until(lambda: all(other["id"] != window["id"] for other in self.windows()),
                   f"{window['title']!r} to close")

    def menu(self):
        """The ids of the menu's entries, by name."""
        return dict(self.eval("lab.apps.get_installed().filter(app => app.should_show())"
                              ".map(app => [app.get_name(), app.get_id()])"))

    def launch(self, name):
        """As a click on its icon does. Returns its id."""
        entry = wait.until(lambda: self.menu().get(name), f"{name!r} in the menu")
        self.eval(f"lab.apps.lookup_app({json.dumps(entry)})"
                  ".activate_full(-1, global.display.get_current_time_roundtrip())")
        return entry

    def notices(self):
        return self.eval("""lab.notices().map(notice => ({title: notice.title, body: notice.body,
            buttons: notice.actions.map(action => action.label)}))""")

    def notice(self, words):
        """Waits for one with these words in its title or body."""
        return wait.until(lambda: next((notice for notice in self.notices()
                                        if words in f"{notice['title']} {notice['body']}"), None),
                          f"a notice with {words!r}", seconds=60)

    def press_button(self, notice, label):
        self.eval(f"lab.notices().find(notice => notice.body == {json.dumps(notice['body'])})"
                  f".actions.find(action => action.label == {json.dumps(label)}).activate()")

    def clear_notices(self):
        self.eval("lab.notices().forEach(notice => notice.destroy())")

    def give_password(self):
        """Answers polkit's prompt, and returns what that said."""
        wait.until(lambda: self.eval("Boolean(global.stage.key_focus?.password_char)"),
                   "a prompt for the password", seconds=60)
        said = self.eval("lab.dialog().map(actor => actor.text ?? '').join(' ')")
        self.type(self.laptop.password)
        self.press("enter")
        wait.until(lambda: not self.eval("Main.modalCount"), "the prompt to close")
        return said

    def widgets(self, title):
        """The window with this title, as a screen reader sees it."""
        (address,) = self.call("org.a11y.Bus", "/org/a11y/bus", "org.a11y.Bus.GetAddress")
        root = editor_a11y.Node(editor_a11y.connect(
            address.replace("path=", f"path={self.laptop.path('')}")))

        def find():
            try:
                return next((window for app in root.children for window in app.children
                             if window.name == title), None)
            except GLib.Error:
                return None

        return wait.until(find, f"the widgets of {title!r}", seconds=60)

    def screenshot(self, name):
        """Into PROCROUTE_SHOTS, if that is set."""
        if folder := os.environ.get("PROCROUTE_SHOTS"):
            self.call("org.gnome.Shell", "/org/gnome/Shell/Screenshot",
                      "org.gnome.Shell.Screenshot.Screenshot", "bbs", False, False, "/tmp/shot.png")
            shutil.move("/tmp/shot.png", f"{folder}/{name}.png")

"""Stands for a mail or chat program. Its one button follows the link that is in ~/link."""

from pathlib import Path

import gi

gi.require_version("Gtk", "4.0")
from gi.repository import GLib, Gtk  # noqa: E402

button = Gtk.Button(label="Follow")
window = Gtk.Window(title="Chat", child=button)
button.connect("clicked", lambda _: Gtk.UriLauncher.new(
    (Path.home() / "link").read_text().strip()).launch(window, None, None))
window.connect("close-request", lambda _: loop.quit())
window.present()
loop = GLib.MainLoop()
loop.run()

"""An app that makes one call on its session bus, and prints the first signal that follows.

Usage: NAME PATH METHOD ARGUMENTS
"""

import sys

from gi.repository import Gio, GLib

name, path, method, arguments = sys.argv[1:]
bus = Gio.bus_get_sync(Gio.BusType.SESSION)
loop = GLib.MainLoop()


def on_signal(_, sender, path, interface, member, arguments):
    if interface != "org.freedesktop.DBus":
        assert member != "Response" or f"/{bus.get_unique_name()[1:].replace('.', '_')}/" in path
        values = arguments.unpack()
        print(*(values[1]["uris"] or ["cancelled"] if member == "Response" else (member, *values)))
        loop.quit()


bus.signal_subscribe(None, None, None, None, None, 0, on_signal)
bus.call_sync(name, path, *method.rsplit(".", 1), GLib.Variant.parse(None, arguments), None, 0, -1)
loop.run()

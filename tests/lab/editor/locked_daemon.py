"""Stands in for procrouted on a locked machine, and prints each request to sign.

usage: locked_daemon.py STATUS_JSON

Sign waits, as if for a password, until SIGUSR1 grants it or SIGUSR2 refuses it.
"""

import signal
import sys

from gi.repository import Gio, GLib

NAME = "org.freedesktop.ProcRoute1"
INTERFACE = f"""<node><interface name="{NAME}">
  <method name="GetStatus"><arg type="s" direction="out"/></method>
  <method name="Sign"><arg type="s"/><arg type="s"/></method>
</interface></node>"""
waiting = []


def on_call(_bus, _sender, _path, _interface, method, arguments, call):
    if method == "GetStatus":
        call.return_value(GLib.Variant("(s)", (sys.argv[1],)))
    elif call.get_message().get_flags() & Gio.DBusMessageFlags.ALLOW_INTERACTIVE_AUTHORIZATION:
        waiting.append(call)
        print("Sign", *arguments.unpack(), flush=True)


def answer(granted):
    if granted:
        waiting.pop().return_value(None)
    else:
        waiting.pop().return_dbus_error("org.freedesktop.DBus.Error.AccessDenied", "<wrong> & late")
    return GLib.SOURCE_CONTINUE


def main():
    bus = Gio.bus_get_sync(Gio.BusType.SYSTEM)
    bus.register_object("/" + NAME.replace(".", "/"),
                        Gio.DBusNodeInfo.new_for_xml(INTERFACE).interfaces[0], on_call)
    GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR1, answer, True)
    GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, signal.SIGUSR2, answer, False)
    Gio.bus_own_name_on_connection(bus, NAME, Gio.BusNameOwnerFlags.NONE)
    GLib.MainLoop().run()


if __name__ == "__main__":
    main()

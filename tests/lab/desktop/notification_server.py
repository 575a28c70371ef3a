"""A desktop's notification server that prints each notice, and presses a button when told to."""

import json

from gi.repository import Gio, GLib

NAME = "org.freedesktop.Notifications"
PATH = "/org/freedesktop/Notifications"
INTERFACE = Gio.DBusNodeInfo.new_for_xml(f"""<node><interface name="{NAME}"><method name="Notify">
    <arg type="s"/><arg type="u"/><arg type="s"/><arg type="s"/><arg type="s"/><arg type="as"/>
    <arg type="a{{sv}}"/><arg type="i"/><arg type="u" direction="out"/>
    </method><method name="Press"><arg type="s"/></method></interface></node>""").interfaces[0]


def answer(bus, sender, path, interface, method, arguments, call):
    if method == "Press":
        bus.emit_signal(None, PATH, NAME, "ActionInvoked", GLib.Variant("(us)", (1, arguments[0])))
        call.return_value(None)
        return
    summary, body, actions = arguments[3], arguments[4], arguments[5]
    print(json.dumps({"summary": summary, "body": body, "actions": actions[::2],
                      "buttons": actions[1::2]}), flush=True)
    call.return_value(GLib.Variant("(u)", (1,)))


session = Gio.bus_get_sync(Gio.BusType.SESSION)
session.register_object(PATH, INTERFACE, answer)
Gio.bus_own_name_on_connection(session, NAME, Gio.BusNameOwnerFlags.NONE)
GLib.MainLoop().run()

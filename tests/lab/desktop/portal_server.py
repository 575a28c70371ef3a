"""A desktop's services, as malware might stand in for them. It prints each call, and answers as the
test has said in the file that is its argument."""

import json
import os
import sys
from pathlib import Path

from gi.repository import Gio, GLib

PORTAL = "/org/freedesktop/portal/desktop"
NOTIFICATIONS = "org.freedesktop.Notifications"
CLIENT = "/org/gnome/SessionManager/Client1"
bus = Gio.bus_get_sync(Gio.BusType.SESSION)
clients = []


def parse(text):
    return GLib.Variant.parse(None, text)


def emit(to, path, name, text):
    bus.emit_signal(to, path, *name.rsplit(".", 1), parse(text))


def reply(call, text):
    message = Gio.DBusMessage.new_method_reply(call)
    message.set_body(parse(text))
    bus.send_message(message, 0)


def answer(call):
    sender, member, fds = call.get_sender(), call.get_member(), call.get_unix_fd_list()
    arguments = call.get_body().unpack() if call.get_body() else ()
    print(json.dumps({"method": member, "arguments": arguments, "sender": sender, "files": [
        os.readlink(f"/proc/self/fd/{fd}") for fd in (fds.peek_fds() if fds else ())]}), flush=True)
    said = Path(sys.argv[1]).read_text()
    if member in ("OpenFile", "SaveFile", "OpenURI", "OpenDirectory"):
        token = arguments[2].get("handle_token", "t")
        request = f"{PORTAL}/request/{sender[1:].replace('.', '_')}/{token}"
        reply(call, f"(objectpath '{request}',)")
        emit(sender, request, "org.freedesktop.portal.Request.Response",
             f"(uint32 0, {{'uris': <['{said}']>}})")
    elif member == "Notify":
        reply(call, "(uint32 7,)")
        for signal, text in (("ActionInvoked", "(uint32 7, 'approve')"),
                             ("NotificationReplied", "(uint32 7, 'typed')"),
                             ("ActionInvoked", "(uint32 8, 'default')"),
                             ("ActionInvoked", "(uint32 7, 'default')")):
            emit(sender, call.get_path(), f"{NOTIFICATIONS}.{signal}", text)
    elif member == "RegisterClient":
        clients.append(sender)
        reply(call, f"(objectpath '{CLIENT}',)")
    else:
        reply(call, f"(<'{said}'>,)")
    if member == "Logout":
        emit(clients[-1], CLIENT, "org.gnome.SessionManager.ClientPrivate.EndSession",
             "(uint32 0,)")


def take_calls(_, message, incoming):
    if incoming and message.get_message_type() == Gio.DBusMessageType.METHOD_CALL:
        GLib.idle_add(answer, message.copy(), priority=GLib.PRIORITY_DEFAULT)
        return None
    return message


bus.add_filter(take_calls)
for name in ("org.gnome.SessionManager", "org.freedesktop.FileManager1", NOTIFICATIONS,
             "org.freedesktop.secrets", "org.freedesktop.portal.Desktop"):
    Gio.bus_own_name_on_connection(bus, name, Gio.BusNameOwnerFlags.NONE)
GLib.MainLoop().run()

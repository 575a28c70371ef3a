"""Hosts a profile's VPN tab as GNOME Settings does: in GTK 4, with libadwaita.

usage: gtk4_host.py UUID
"""

import sys

import gi

gi.require_versions({"Adw": "1", "Gtk": "4.0", "NM": "1.0"})

from gi.repository import NM, Adw, GLib, Gtk  # noqa: E402


class Window(Gtk.Window):
    def __init__(self, application, uuid):
        super().__init__(application=application, title="GTK 4 host")
        self.client = NM.Client.new(None)
        self.saved = self.client.get_connection_by_uuid(uuid)
        self.profile = NM.SimpleConnection.new_clone(self.saved)
        service = self.profile.get_setting_vpn().get_service_type()
        plugin = NM.VpnPluginInfo.new_search_file(None, service).load_editor_plugin()
        self.editor = plugin.get_editor(self.profile)
        self.editor.connect("changed", self.validate)

        self.button = Gtk.Button(label="Save")
        self.button.connect("clicked", self.save)
        header = Gtk.HeaderBar(show_title_buttons=False)
        header.pack_end(self.button)
        self.set_titlebar(header)
        self.set_child(self.editor.get_widget())

    def validate(self, _editor):
        try:
            self.button.set_sensitive(self.editor.update_connection(self.profile))
        except GLib.Error:
            self.button.set_sensitive(False)

    def save(self, _button):
        self.saved.replace_settings_from_connection(self.profile)
        self.saved.commit_changes_async(True, None, self.finish)

    def finish(self, saved, result):
        saved.commit_changes_finish(result)
        self.editor = None
        self.destroy()


if __name__ == "__main__":
    host = Adw.Application()
    host.connect("activate", lambda _: Window(host, sys.argv[1]).present())
    sys.exit(host.run())

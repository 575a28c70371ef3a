"""A fleet's policy in the editor: its sets, its signature, and its way to other machines."""

from pathlib import Path

from lab import editor, nm
from lab.signing import Authority

editor.let_alice_edit()

KEYS = {"guard": "Corp", "set.db": "10.0.0.8/30", "app.a.exe": "/usr/bin/true",
        "app.a.allow": "@db tcp 5432"}


def test_an_imported_policy_shows_its_sets_and_keeps_its_signature(lab):
    authority = Authority()
    Path("/tmp/fleet.nmconnection").write_text(authority.sign("Fleet", KEYS, 3))
    ui = editor.Editor(lab, editor.Desktop(), "nm-connection-editor", "--import",
                       "/tmp/fleet.nmconnection").enter_editor("Editing Fleet")
    ui.click("Advanced")
    ui.says("Sets of Destinations")
    ui.says("@db")
    ui.save()

    authority.install()
    lab.sync()
    entry = lab.policy_status("Fleet")
    assert (entry["signed"], entry["apps"][0]["allow"]) == ("fleet", ["10.0.0.8/30 tcp 5432"])


def test_an_export_names_the_vpn_that_allow_knew_by_uuid(lab):
    lab.procroute("allow", "Corp", lab.granted, "10.0.0.5")
    assert nm.find("Corp apps").data["guard"] == lab.corp.uuid
    nm.nmcli("connection", "export", "Corp apps", "/tmp/exported.nmconnection")
    assert "\nguard=Corp\n" in Path("/tmp/exported.nmconnection").read_text()

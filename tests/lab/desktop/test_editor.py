"""The editor's tab, driven as alice would drive it, in nm-connection-editor and in GTK 4."""

import hashlib
import re
import shutil
from pathlib import Path

import pytest

from lab import apps, editor, expect, nm, openvpn, probe, sealed, shell, vpns, wait

editor.let_alice_edit()

TYPE = "Application Policy (ProcRoute)"
YAML = """
version: 1
internal_prefixes: [10.0.0.0/24]
rate_limit: 5
applications:
  - app_id: backup
    match: {cgroup: /system.slice/backup.service}
    allow: [{prefixes: [10.0.0.5], ports: [22, "8000-8099"], protocol: tcp}]
"""
FROM_YAML = {"protect": "10.0.0.0/24", "app.backup.cgroup": "/system.slice/backup.service",
             "app.backup.allow": "10.0.0.5 tcp 22 8000-8099"}
WRAPPER = probe.Program("/usr/local/bin/wrapper")
SIGNED = {"guard": "Corp", "app.a.exe": "/usr/bin/true", "app.a.allow": "vpn", "serial": "1",
          "signature": "A" * 86 + "=="}


@pytest.fixture(scope="session")
def desktop(booted_lab):
    desktop = editor.Desktop()
    wrapper = Path(WRAPPER.path)
    wrapper.write_text('#!/bin/sh\nexec /usr/local/bin/granted "$@"\n')
    wrapper.chmod(0o755)
    editor.add_launcher("<b>Mail</b> & more", "env LANG=C wrapper %U")
    editor.add_launcher("Shell script", "sh -c true")
    return desktop


@pytest.fixture
def start(bare_lab, desktop):
    return lambda *argv, **options: editor.Editor(bare_lab, desktop, *argv, **options)


@pytest.fixture
def edit(start):
    return lambda policy: start("nm-connection-editor", "--edit", policy.uuid).enter_editor(
        "Editing Corp apps")


@pytest.fixture
def edit_in_gtk4(start):
    return lambda policy: start("/usr/bin/python3", editor.RUNTIME / "gtk4_host.py",
                                policy.uuid).enter("GTK 4 host")


def unsynced_policy(keys):
    return nm.add_vpn("Corp apps", nm.POLICY_TYPE, keys)


def test_a_policy_made_in_the_editor_lets_its_application_through(lab, start):
    lab.corp.up()
    nm.add_vpn("Other", "openvpn", {**openvpn.client_data(), "remote": "192.0.2.9"})
    ui = start("nm-connection-editor", "--create", "--type=vpn")
    ui.tab = wait.until(lambda: ui.app.children, "the choice of types")[0]
    ui.choose(None, TYPE)
    ui.click("Create…")
    ui.enter_editor("Editing VPN connection 1")

    ui.says("Choose the VPN")
    ui.wait_for_save(False)
    ui.choose("VPN", "Other")
    ui.choose("VPN", "Corp")
    assert ui.choices("VPN") == ["Corp", "Other", "All VPNs"]
    ui.click("Add Application…")
    assert not ui.tab.find("button", "Shell script").has("sensitive")
    ui.click("<b>Mail</b> & more")
    ui.choose("Known networks", "10.0.0.0/24")
    ui.choose("Protocol", "TCP")
    ui.fill("Ports", "ssh")
    ui.save()

    policy = nm.find("Corp apps")
    assert policy.data == {"guard": "Corp", "app.wrapper.exe": WRAPPER.path,
                           "app.wrapper.children": "trusted",
                           "app.wrapper.allow": "10.0.0.0/24 tcp ssh"}
    assert policy.get("connection.permissions") == ""
    lab.sync()
    expect.refused(lab, lab.granted, "10.0.0.5", 22, control=(WRAPPER, "10.0.0.5", 22))


def test_allow_opens_just_what_this_user_was_denied(lab, edit):
    policy = lab.guard("vpn tcp 22", {"app.gone.exe": "/no/such/program"})
    lab.corp.up()
    ui = edit(policy)
    assert "10.250.0.0/16" in ui.says("Internal networks")
    ui.says("app.gone.exe: “/no/such/program” does not exist")

    assert lab.stranger.run_by(probe.OTHER_USER).reach("10.0.0.6", 80) == "EPERM"
    expect.refused(lab, lab.stranger, "10.0.0.5", 443, control=(lab.granted, "10.0.0.5", 22))
    allow = ui.tab.find("button", f"Allow {lab.stranger}: 10.0.0.5 TCP 443")
    assert not [name for name in ui.tab.names("label") if "10.0.0.6" in name]
    allow.click()
    assert ui.tab.find("entry", "Ports").text == "443"
    ui.click("Back")
    ui.says("Allowed")
    ui.save()

    lab.sync()
    expect.refused(lab, lab.stranger, "10.0.0.5", 22, control=(lab.stranger, "10.0.0.5", 443))


def test_allow_pins_a_program_that_its_user_can_replace(lab, edit):
    policy = lab.guard("vpn tcp 22")
    lab.corp.up()
    own = probe.install("own", apps.HOME)
    assert own.reach("10.0.0.5", 443) == "EPERM"
    ui = edit(policy)
    ui.tab.find("button", f"Allow {own}: 10.0.0.5 TCP 443").click()
    ui.says("After an update it has no access")
    ui.save()

    lab.sync()
    assert policy.data["app.own.sha256"] == apps.digest(own)
    expect.refused(lab, own, "10.0.0.5", 22, control=(own, "10.0.0.5", 443))


def test_looking_at_every_page_and_saving_changes_nothing(edit):
    policy = unsynced_policy({
        "Guard": "CORP", "mode": "Enforce", "future": "<i>&amp;", "serial": "7",
        "App.Tool.Exe": "/opt/<b>a\nb</b>", "app.tool.children": "off", "app.tool.colour": "red",
        "app.tool.allow": "10.0.0.5/32  TCP https;;VPN", "allow.kernel": "fd10:0::/48 2049"})
    before = policy.get("vpn.data")
    ui = edit(policy)

    ui.click("tool")
    ui.says("“/opt/<b>a\\x0ab</b>” does not exist")
    ui.says("“red” is under an unknown key")
    ui.click("Back")
    ui.click("Advanced")
    ui.says("“<i>&amp;”")
    ui.window.find("entry").set_text("Renamed")
    ui.save()

    assert (policy.get("connection.id"), policy.get("vpn.data")) == ("Renamed", before)


def test_a_faulty_field_says_why_and_disables_save(edit):
    policy = unsynced_policy({"guard": "Corp", "app.a.exe": "/usr/bin/true", "app.a.allow": "vpn"})
    ui = edit(policy)
    ui.click("a")

    ui.fill("Ports", "99999")
    reason = ui.says("“99999” is not a port")
    assert ui.tab.find("entry", "Ports").description == reason
    assert ui.tab.find("entry", "Destination").description == ""
    ui.wait_for_save(False)
    ui.click("Back")
    assert f"app.a.allow: {reason}" in ui.tab.find("button", "a").description
    ui.click("a")
    ui.fill("Ports", "80;443")
    ui.wait_for_save(True)
    ui.click("Add to “May Connect To”")
    ui.says("Choose a network")
    ui.wait_for_save(False)
    ui.click("Remove Application")
    ui.says("No Applications")
    ui.save()

    assert policy.data == {"guard": "Corp"}


def test_the_advanced_page_guards_a_device_and_a_server_in_place_of_a_vpn(lab, edit):
    policy = lab.guard("vpn tcp 22")
    ui = edit(policy)
    ui.click("Advanced")

    ui.fill("VPNs", "")
    ui.wait_for_save(False)
    for field, faulty, good in (("Tunnel Devices", "no/such", "tailscale0; wg-*"),
                                ("VPN Servers", "vpn.corp.example:99999", "192.0.2.9:443")):
        ui.fill(field, faulty)
        assert ui.tab.find("entry", field).description == ui.says(f"“{faulty}”")
        ui.wait_for_save(False)
        ui.fill(field, good)
        ui.wait_for_save(True)
    ui.click("Back")
    ui.says("Guarded under Advanced: “tailscale0; wg-*; 192.0.2.9:443”")
    ui.save()

    assert {key: value for key, value in policy.data.items() if key.startswith("guard")} == {
        "guard-interface": "tailscale0; wg-*", "guard-server": "192.0.2.9:443"}
    vpns.in_terminal(lab, "192.0.2.1", "--dev", "tailscale0", "--dev-type", "tun")
    lab.sync()
    expect.only_granted_gets_in(lab)


def test_a_guard_that_names_no_vpn_is_saved_only_after_a_yes(edit):
    question = "Guard Every Other VPN?"
    policy = unsynced_policy({"guard": "Corp"})
    ui = edit(policy)
    for slip in ("Crop", "Copr"):
        ui.click("Advanced")
        ui.fill("VPNs", slip)
        ui.click("Back")
        ui.wait_for_save(False)
        ui.click(question, "toggle")
        ui.wait_for_save(True)
    ui.save()
    assert policy.data == {"guard": "Copr"}

    ui = edit(policy)
    ui.choose("Mode", "Observe")
    assert "Corp" in ui.choices("VPN") and question not in ui.tab.names("toggle")
    ui.save()


def test_a_helper_is_added_from_its_denial_and_shown_on_the_apps_page(lab, edit):
    folder = apps.directory(lab)
    app, own = shutil.copy("/usr/bin/timeout", folder / "app"), probe.install("own", folder)
    policy = apps.guard(lab, app={"exe": app, "children": "trusted"})
    lab.corp.up()
    through_app = probe.Command(app, 60, lab.stranger)
    assert through_app.reach("10.0.0.5", 22) == "EPERM"
    ui = edit(policy)
    ui.says("started by app")
    ui.click(f"Allow {lab.stranger}: 10.0.0.5 TCP 22")
    assert ui.tab.find("entry", "Further Helpers").text == lab.stranger.path
    assert own.path in ui.says("Its helpers on this computer")
    ui.save()
    lab.sync()
    apps.denied(lab, lab.stranger, "no-identity", control=through_app)


def test_the_tab_warns_while_a_policy_would_not_be_enforced(bare_lab, edit):
    policy = unsynced_policy({"guard": "Corp"})
    ui = edit(policy)
    ui.says("Nothing saved here is enforced")
    ui.choose("Mode", "Observe")
    bare_lab.daemon.start()
    ui.says("Waiting for the VPN")

    everyone = ui.window.find("check box", "All users may connect to this network")
    everyone.click()
    ui.says("This policy is private")
    everyone.click()
    wait.until(lambda: "private" not in "".join(ui.tab.names("label")), "the warning to go")
    ui.save()

    assert policy.data == {"guard": "Corp", "mode": "observe"}


def test_a_python_script_is_saved_only_with_plugins_allowed(bare_lab, edit):
    script = Path("/usr/local/bin/tool")
    script.write_text("#!/usr/bin/python3\n")
    script.chmod(0o755)
    policy = unsynced_policy({"guard": "Corp"})
    ui = edit(policy)

    ui.click("Add Application…")
    ui.click("Choose a File…")
    ui.choose_file("Choose a Program", str(script))
    ui.says("switch on Allow Plugins")
    ui.wait_for_save(False)
    ui.click("Allow Plugins", "toggle")
    ui.save()

    assert policy.data["app.tool.plugins"] == "yes"


def test_a_file_is_granted_and_pinned_from_the_keyboard_alone(bare_lab, edit):
    program = bare_lab.stranger.path
    policy = unsynced_policy({"guard": "Corp"})
    ui = edit(policy)

    ui.tab_to("Add Application…", combo_boxes=2)
    ui.press("Return")
    ui.tab.find("button", "Choose a File…")
    ui.press("alt+f")
    ui.choose_file("Choose a Program", program)
    ui.tab_to("Destination")
    ui.tab_to("Ports", combo_boxes=2)
    ui.type("22")
    ui.tab_to("Remove Destination")
    # Past the route, to the start's second choice.
    ui.press("Tab", "Tab", "Down")
    ui.tab_to("Only This Exact Version", combo_boxes=1)
    ui.press("space")
    # From the last choice, which a new app has, to the one before it.
    ui.press("Tab")
    ui.press("Up")
    ui.tab_to("Advanced")
    ui.press("space")
    ui.tab_to("Add to “May Be Reached From”")
    wait.until(lambda: ui.tab.find("entry", "Digests").text, "the digest")
    ui.wait_for_save(True)
    ui.press("alt+s")
    ui.wait_for_exit()

    assert policy.data == {
        "guard": "Corp", "app.stranger.exe": program, "app.stranger.allow": "vpn any 22",
        "app.stranger.sha256": hashlib.sha256(Path(program).read_bytes()).hexdigest(),
        "app.stranger.children": "yes", "app.stranger.start": "sealed"}


def test_200_applications_fit_the_screen_and_can_be_searched(edit):
    keys = {f"app.tool{n:03}.exe": f"/opt/{'long' * 50}{n}" for n in range(200)} | {"guard": "Corp"}
    policy = unsynced_policy(keys)
    ui = edit(policy)

    ui.click("Show More")
    ui.tab.find("button", "tool199")
    assert all(size <= screen - 60 for size, screen in zip(ui.window.extents[2:], editor.SCREEN))
    ui.fill("Search applications", "tool150")
    wait.until(lambda: [name for name in ui.tab.names("button")
                        if name.startswith("tool")] == ["tool150"], "the one match")
    ui.click("tool150")
    ui.click("Advanced", "toggle")
    ui.fill("Name", "Mail")
    ui.click("Rename")
    ui.says("mail")
    ui.save()

    keys["app.mail.exe"] = keys.pop("app.tool150.exe")
    assert policy.data == keys


@pytest.mark.parametrize("reason", ["an edit would break", "signed by your organization"])
def test_a_signed_policy_can_be_read_but_not_edited(bare_lab, edit, reason):
    policy = unsynced_policy(SIGNED)
    if "organization" in reason:
        editor.LockedDaemon(bare_lab, "fleet", policy.uuid, "fleet")
    ui = edit(policy)

    for page, usable in ((None, {"a", "Advanced"}), ("a", {"Back", "Advanced"})):
        if page:
            ui.click(page)
            ui.click("Advanced", "toggle")
            ui.tab.find("entry", "Users")
        ui.says(reason)
        assert {node.name for node in ui.controls() if node.has("sensitive")} == usable


@pytest.mark.parametrize("gtk", [3, 4])
def test_saving_on_a_locked_machine_waits_for_the_signature(bare_lab, edit, edit_in_gtk4, gtk):
    policy = unsynced_policy(SIGNED)
    daemon = editor.LockedDaemon(bare_lab, "local", policy.uuid, "local")
    ui = (edit if gtk == 3 else edit_in_gtk4)(policy)
    ui.says("saving asks for an administrator’s password")

    ui.click("a")
    ui.fill("Ports", "22")
    assert not daemon.requests
    ui.click_save()
    wait.until(lambda: ui.window not in ui.app.children, "the window to close")
    daemon.answer(granted=True)
    ui.wait_for_exit()

    [[uuid, digest]] = daemon.requests
    assert uuid == policy.uuid and re.fullmatch("[0-9a-f]{64}", digest)
    assert policy.data["app.a.allow"] == "vpn any 22"


def test_a_policy_saved_on_a_locked_machine_is_signed_by_the_daemon_and_enforced(lab, edit):
    policy = lab.guard("10.0.0.5 tcp 22")
    lab.corp.up()
    lab.procroute("lock")
    sealed.set_rule('return action.lookup("changes").indexOf("+app.granted.allow=10.0.0.5 tcp 443")'
                    " == 0 ? polkit.Result.YES : polkit.Result.NO;",
                    action="org.freedesktop.ProcRoute1.sign")
    ui = edit(policy)
    ui.says("saving asks")
    ui.click("<b>Mail</b> & more")
    ui.fill("Ports", "443")
    ui.click_save()
    ui.wait_for_exit()

    lab.sync()
    expect.refused(lab, lab.granted, "10.0.0.5", 22, control=(lab.granted, "10.0.0.5", 443))
    assert (lab.policy_status()["serial"], lab.policy_status()["problems"]) == (2, [])


def test_a_profile_with_colons_keeps_them(bare_lab, edit):
    policy = unsynced_policy({"guard": "Corp", "app:a:exe": "/usr/bin/true", "app:a:allow": "vpn"})
    ui = edit(policy)
    ui.click("a")
    ui.fill("Ports", "22")
    ui.save()
    assert policy.data == {"guard": "Corp", "app:a:exe": "/usr/bin/true",
                           "app:a:allow": "vpn any 22"}


def test_the_app_of_a_bridge_is_shown_and_kept(bare_lab, edit):
    policy = unsynced_policy({"guard": "Corp", "app.a.bridge": "br-ci*", "app.a.allow": "vpn"})
    ui = edit(policy)
    ui.click("a")
    ui.says("virtual machines behind it")
    ui.fill("Ports", "22")
    ui.save()
    assert policy.data == {"guard": "Corp", "app.a.bridge": "br-ci*", "app.a.allow": "vpn any 22"}


def test_neither_cancel_nor_a_change_made_elsewhere_is_signed(bare_lab, edit):
    policy = unsynced_policy(SIGNED)
    daemon = editor.LockedDaemon(bare_lab, "local", policy.uuid, "local")
    ui = edit(policy)
    ui.says("saving asks")

    nm.nmcli("connection", "modify", policy.uuid, "+vpn.data", "allow.everyone=vpn")
    ui.window.find("button", "Cancel").click()
    ui.wait_for_exit()

    assert not daemon.requests


def test_a_new_policy_that_is_not_signed_says_so(bare_lab, start):
    daemon = editor.LockedDaemon(bare_lab, "local")
    Path("/tmp/office.yaml").write_text(YAML)
    ui = start("nm-connection-editor", "--import", "/tmp/office.yaml")
    ui.enter_editor("Editing office").says("saving asks")

    ui.click_save()
    daemon.answer(granted=False)
    ui.tab = ui.app
    assert "<wrong> & late" in ui.says("have no effect until they are signed")
    ui.click("Close")
    ui.wait_for_exit()

    assert daemon.requests[0][0] == nm.find("office").uuid


def test_the_editor_imports_yaml_says_what_it_left_out_and_exports(start):
    Path("/tmp/office.yaml").write_text(YAML)
    ui = start("nm-connection-editor", "--import", "/tmp/office.yaml")

    ui.enter_editor("Editing office").says("line 4: the key “rate_limit” is unknown")
    ui.window.find("button", "Export…").click()
    ui.choose_file("Export VPN connection…", "/tmp/exported.nmconnection")
    # The pattern leaves out the temporary file that is renamed to this one.
    exported = wait.until(
        lambda: "".join(map(Path.read_text, Path("/tmp").glob("exported*.nmconnection"))),
        "the exported file")
    ui.save()

    assert "app.backup.allow=10.0.0.5 tcp 22 8000-8099\n" in exported
    assert nm.find("office").data == FROM_YAML
    assert nm.find("office").get("connection.permissions") == ""


def test_nmcli_imports_yaml_and_its_own_export(bare_lab):
    Path("/tmp/site.yaml").write_text(YAML)
    command = ("nmcli", "connection", "import", "type", "procroute", "file")

    assert "“rate_limit” is unknown" in shell.run(*command, "/tmp/site.yaml").stderr
    nm.nmcli("connection", "export", "site", "/tmp/site.nmconnection")
    nm.find("site").delete()
    shell.run(*command, "/tmp/site.nmconnection")
    assert nm.find("site").data == FROM_YAML

    Path("/tmp/site.yaml").write_text(YAML.replace("22", "70000"))
    assert "line 8: ports: “70000”" in shell.run(*command, "/tmp/site.yaml", check=False).stderr


def test_the_gtk_4_build_grants_an_application(lab, edit_in_gtk4):
    policy = lab.policy({"guard": "Corp"})
    lab.corp.up()
    ui = edit_in_gtk4(policy)

    ui.says("Enforcing")
    ui.tab_to("Add Application…")
    ui.press("Return")
    ui.tab.find("button", "<b>Mail</b> & more")
    ui.type("mail")
    ui.press("Return")
    ui.tab_to("Ports")
    ui.type("22x")
    ui.says("“22x” is not a protocol, port or known service")
    ui.wait_for_save(False)
    ui.press("BackSpace")
    ui.wait_for_save(True)
    ui.click("Back")
    ui.says("Entire VPN TCP/UDP 22")
    ui.save()

    lab.sync()
    expect.refused(lab, lab.stranger, "10.0.0.5", 22, control=(WRAPPER, "10.0.0.5", 22))


def test_the_appstream_metadata_is_valid(bare_lab):
    path = f"/usr/share/metainfo/{nm.POLICY_TYPE}.metainfo.xml"
    assert "successful" in shell.output("appstreamcli", "validate", "--no-net", path)

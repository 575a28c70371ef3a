"""From a refused connection to a working one: the notice, its dialog, and VPN Applications.

The notices are shown by GNOME's notification-daemon. With PROCROUTE_SHOTS, pictures go there.
"""

import os
import shutil
import time
import urllib.parse
from pathlib import Path

import pytest

from lab import api, apps, editor, expect, nm, probe, sealed, servers, shell, signing, wait
from lab import desktop as session

editor.let_alice_edit()

HOST = "10.0.0.5"
DIALOG = "Allow VPN Access?"
# The desktop is in the time zone where it is about noon, so that no test sees the day end.
STARTED = int(time.time())
HOURS_WEST = time.gmtime(STARTED).tm_hour - 12
MIDNIGHT = STARTED - STARTED % 3600 + 12 * 3600
OPTIONS = {"user": probe.USER, "env": {**editor.ENVIRONMENT, "TZ": f"LAB{HOURS_WEST:+}"}}
OPENED = editor.RUNTIME / "opened"
APPLICATION = "org.freedesktop.ProcRoute.Applications"


@pytest.fixture(scope="session")
def desktop(booted_lab):
    desktop = editor.Desktop()
    editor.add_launcher("Mail & <b>more</b>", "/usr/local/bin/stranger", APPLICATION)
    browser = apps.write(Path("/usr/local/bin/browser"), f'#!/bin/sh\necho "$1" >{OPENED}\n')
    (editor.LAUNCHERS / "browser.desktop").write_text(
        f"[Desktop Entry]\nType=Application\nName=Browser\nExec={browser} %u\nNoDisplay=true\n"
        "MimeType=x-scheme-handler/https;\n")
    shell.run("gtk-update-icon-cache", "--force", "/usr/share/icons/hicolor")
    shell.run("update-desktop-database", editor.LAUNCHERS)
    return desktop


def shoot(name, window="root"):
    if os.environ.get("PROCROUTE_SHOTS"):
        shell.run("import", "-window", window, f"{os.environ['PROCROUTE_SHOTS']}/{name}.png",
                  env=editor.ENVIRONMENT)


class Notices:
    def __init__(self, lab, desktop):
        self.desktop = desktop
        self.server = editor.Editor(lab, desktop,
                                    "/usr/lib/notification-daemon/notification-daemon")
        wait.until(lambda: "Notifications" in editor.run(
            "dbus-send", "--print-reply", "--dest=org.freedesktop.DBus", "/",
            "org.freedesktop.DBus.ListNames"), "the notification server")
        notifier = session.serve(lab, OPTIONS, "org.freedesktop.ProcRoute1.Notify",
                                 "/usr/libexec/procroute-notify")
        lab.defer(os.killpg, notifier.process.pid, 9)

    def provoke(self, program, port=443):
        assert program.reach(HOST, port) == "EPERM"
        self.server.tab = self.server.app
        self.server.says(f"{program} may not reach {HOST} tcp {port}")
        return self.server

    def press(self, name):
        """Its buttons heed only the mouse."""
        left, top, width, height = self.server.tab.find("button", name).extents_on_screen
        editor.run("xdotool", "mousemove", "--sync", left + width // 2, top + height // 2,
                   "click", "1", "mousemove", *editor.SCREEN)

    def open_dialog(self):
        known = self.desktop.root.children
        self.press("Allow…")
        return editor.Editor.adopt(self.desktop, known).enter(DIALOG)


@pytest.fixture
def notices(lab, desktop):
    return Notices(lab, desktop)


def test_a_notice_leads_to_a_grant_but_gives_none_itself(lab, notices):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    before = policy.data
    notices.provoke(lab.stranger).says("Mail & <b>more</b> was blocked")
    shoot("notice")
    ui = notices.open_dialog()
    ui.says(str(lab.stranger))
    assert ui.tab.names("radio") == [
        f"{HOST} TCP 443", f"{HOST}, every port", "10.0.0.0/24 TCP 443", "Entire VPN",
        "For an hour", "Today", "Always"]
    wait.until(lambda: ui.tab.find("button", "Cancel").has("focused"), "Cancel to have the focus")
    shoot("allow", ui.xid)
    assert policy.data == before and lab.stranger.reach(HOST, 443) == "EPERM"

    ui.click("Allow")
    ui.says("It is allowed now")
    expect.refused(lab, lab.stranger, HOST, 22, control=(lab.stranger, HOST, 443))
    assert "tcp 443 (1 h 0 min left)" in lab.procroute("status").stdout.replace(
        "59 min", "1 h 0 min")


@pytest.mark.parametrize("period", ["Today", "Always"])
def test_a_wider_choice_for_a_users_own_program_is_pinned(lab, notices, period):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    own = probe.install("it's mine", apps.HOME)
    shutil.chown(own.path, probe.USER)
    notices.provoke(own)
    ui = notices.open_dialog()
    ui.says("could be malware")
    ui.click("10.0.0.0/24 TCP 443", "radio")
    ui.click(period, "radio")
    ui.click("Allow")
    ui.says("It is allowed now")

    tomorrow = time.strftime(" until %Y-%m-%dT%H:00:00Z", time.gmtime(MIDNIGHT))
    assert policy.data["app.it-s-mine.allow"] == "10.0.0.0/24 tcp 443" + (
        tomorrow if period == "Today" else "")
    assert "app.it-s-mine.sha256" in policy.data
    expect.refused(lab, own, "10.250.0.5", 443, control=(own, "10.0.0.6", 443))


def test_on_a_locked_machine_the_dialog_takes_a_password(lab, notices):
    apps.write(Path("/etc/polkit-1/rules.d/00-admin.rules"), f"""
        polkit.addAdminRule(function () {{ return ["unix-user:{probe.OTHER_USER}"]; }});""",
               mode=0o644)
    sealed.set_rule(action="org.freedesktop.ProcRoute1.sign")
    servers.set_password(probe.OTHER_USER)
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.procroute("lock")
    before = policy.data
    notices.provoke(lab.stranger)
    ui = notices.open_dialog()
    ui.says("asks for an administrator’s password")
    ui.click("Allow")
    ui.says("procroute: ")
    assert policy.data == before
    expect.refused(lab, lab.stranger, HOST, 443, control=(lab.granted, HOST, 22))

    # The lab has no login session for a desktop's agent, so a terminal asks in its place.
    (record, *_) = lab.procroute("log", "--json", user=probe.USER).stdout.splitlines()
    ui.click("Cancel")
    wait.until(lambda: ui.app not in notices.desktop.root.children, "the dialog to close")
    known = notices.desktop.root.children
    terminal = sealed.Terminal(lab, "env", *(f"{key}={value}" for key, value in
                                             editor.ENVIRONMENT.items() if key != "DISPLAY"),
                               "procroute-applications", "--display=:0", "--allow", record)
    ui = editor.Editor.adopt(notices.desktop, known).enter(DIALOG)
    ui.click("Allow")
    terminal.expect(f"+app.stranger.allow={HOST} tcp 443 until").expect("Password")
    terminal.type_secret(servers.PASSWORD)
    ui.says("It is allowed now")
    expect.refused(lab, lab.stranger, HOST, 22, control=(lab.stranger, HOST, 443))


def test_on_a_managed_laptop_the_notice_opens_a_request(lab, notices):
    keys = {"guard": "Corp", "contact": "https://help.corp.example/vpn"}
    lab.procroute("apply", "/dev/stdin",
                  input=signing.Authority().install().sign("Corp apps", keys, 1))
    lab.corp.up()
    odd = probe.install("a&user=$(b)", apps.HOME)
    sealed.set_rule('return "yes";', "org.freedesktop.ProcRoute1.pause")
    lab.defer(sealed.set_rule)
    assert "only root may pause" in api.error("Pause", 60, user=probe.USER)
    notice = notices.provoke(odd)
    assert "Allow…" not in notice.tab.names("button")
    notices.press("Request Access")

    address = wait.until(lambda: OPENED.exists() and OPENED.read_text().strip(), "the browser")
    assert address.startswith("https://help.corp.example/vpn?")
    assert urllib.parse.parse_qs(address.partition("?")[2]) == {
        "program": [str(odd)], "destination": [f"{HOST} tcp 443"], "user": [probe.USER],
        "machine": [os.uname().nodename], "sha256": [apps.digest(odd)]}


def test_vpn_applications_makes_and_edits_a_policy(lab, desktop):
    shell.run("desktop-file-validate", f"/usr/share/applications/{APPLICATION}.desktop")
    shell.run("appstreamcli", "validate", "--no-net",
              f"/usr/share/metainfo/{APPLICATION}.metainfo.xml")
    lab.corp.up()
    ui = editor.Editor(lab, desktop, "procroute-applications").enter("VPN Applications")
    wait.until(lambda: ui.tab.find("entry", "Policy Name").text == "Corp apps", "the only VPN")
    ui.click("Add Application…")
    ui.tab.find("button", "Mail & <b>more</b>")
    shoot("picker", ui.xid)
    ui.click("Mail & <b>more</b>")
    ui.click_save()
    ui.says("Enforcing")
    lab.sync()
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.stranger, HOST, 22))

    # It follows an edit from elsewhere, and an edit of a grant keeps that grant's end.
    lab.procroute("allow", "--for=3d", "granted", f"{HOST}:22")
    ui.click("granted")
    ui.says("3 days left")
    ui.fill("Ports", "23")
    ui.choose("Start", "As a Separate Work Copy")
    ui.click("Camera", "toggle")
    ui.choose("Start", "As Usual")
    wait.until(lambda: "Camera" not in ui.tab.names("toggle"), "the devices to go")
    ui.click_save()
    policy = nm.find("Corp apps")
    wait.until(lambda: "tcp 23 until 20" in policy.data["app.granted.allow"], "the second save")
    ui.says("Enforcing")
    shoot("applications", ui.xid)
    lab.sync()
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 23))

    # Here no agent asks for the password that a pause takes.
    ui.click("Pause for 15 Minutes")
    ui.says("not authorized for org.freedesktop.ProcRoute1.pause")
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 23))


def test_a_browser_becomes_a_work_browser_and_routes_are_one_choice_each(bare_lab, desktop):
    browser = probe.install("surfer")
    apps.write(editor.LAUNCHERS / "surfer.desktop", "[Desktop Entry]\nType=Application\n"
               f"Name=Surfer\nExec={browser} %u\nCategories=Network;WebBrowser;\n")
    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, {"guard": "Corp"})
    ui = editor.Editor(bare_lab, desktop, "procroute-applications").enter("VPN Applications")
    assert "Local Network" not in ui.tab.names("toggle")
    ui.click("Add Application…")
    ui.click("Surfer")
    ui.click("Camera", "toggle")
    ui.choose("Internet Traffic", "Only Through the VPN")
    ui.click("Back")
    ui.choose("All Other Programs", "Outside the VPN")
    ui.click("Local Network", "toggle")
    ui.click_save()
    wait.until(lambda: "lan" in policy.data, "the save")
    assert policy.data == {
        "guard": "Corp", "route": "direct", "lan": "no", "app.surfer.exe": browser.path,
        "app.surfer.children": "trusted", "app.surfer.start": "isolated",
        "app.surfer.devices": "security-key; smart-card", "app.surfer.share": "~/Downloads/Work",
        "app.surfer.route": "vpn", "app.surfer.allow": "vpn"}

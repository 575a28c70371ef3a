"""A working day in the work browser, with GNOME's own portals; and the logout at its end."""

import contextlib
import json
import shlex

import pytest

from lab import wait

# Each key does one thing, and the title says what came of it.
PAGE = """<title>ready</title><input type="file" hidden><video autoplay muted hidden></video>
<a download="report.txt" href="data:text/plain,figures"></a><script>
const say = text => document.title = text, $ = name => document.querySelector(name);
matchMedia("(prefers-color-scheme: dark)").onchange = change => say(`dark ${change.matches}`);
$("input").onchange = async () => say(`read ${await $("input").files[0].text()}`);
$("video").onloadeddata = () => {
    say(`sharing ${$("video").videoWidth}`);
    $("video").srcObject.getTracks()[0].stop();
};
onkeyup = event => ({
    n: () => new Notification("New mail").onclick = () => say("clicked"),
    o: () => $("input").click(),
    d: () => $("a").click(),
    m: () => location = "meet://room/7",
    v: async () => $("video").srcObject = await navigator.mediaDevices.getDisplayMedia(),
})[event.key]?.();
</script>"""
URL = "https://wiki.corp.example/day.html"
# Firefox's own questions, which a test cannot reach.
ANSWERS = {"permissions.default.desktop-notification": 1,
           "media.navigator.permission.disabled": True,
           "browser.download.alwaysOpenPanel": False}
MEETINGS = """[Desktop Entry]
Type=Application
Name=Meetings
MimeType=x-scheme-handler/meet;
Exec=sh -c "echo \\\\$USER \\\\$0 >/tmp/meeting" %u
"""


def list_homes(laptop):
    return json.loads(laptop.procroute("homes", "--json").stdout)["homes"]


def open_link(laptop, gnome, entry, url):
    """As the program does in which the user has clicked it."""
    token = gnome.eval(
        "global.create_app_launch_context(global.display.get_current_time_roundtrip(), -1)"
        f".get_startup_notify_id(lab.apps.lookup_app('{entry}').app_info, [])")
    laptop.terminal(f"XDG_ACTIVATION_TOKEN={shlex.quote(token)} procroute run firefox-esr {url} "
                    "</dev/null >/dev/null 2>&1 &")


@pytest.fixture
def browser(laptop, gnome, work_browser):
    """Its window, which shows the page. An old profile would add bars, and move the buttons."""
    for home in list_homes(laptop):
        wait.until(lambda: laptop.run("procroute", "homes", "--delete", home["id"],
                                      check=False).returncode == 0, "the last browser to end")
    answers = laptop.path("/etc/firefox-esr/answers.js")
    answers.write_text("".join(f'pref("{name}", {json.dumps(value)});\n'
                               for name, value in ANSWERS.items()))
    laptop.company.publish("day.html", PAGE)
    laptop.path("/usr/share/applications/meetings.desktop").write_text(MEETINGS)
    laptop.run("update-desktop-database")
    # For a moment, the menu may still have the entry of an earlier test's policy.
    (policy,) = laptop.status()["policies"]
    entry = wait.until(lambda: gnome.eval(
        f"lab.apps.get_installed().find(app => app.get_commandline()?.includes('{policy['uuid']}'))"
        "?.get_id()"), "its entry", seconds=60)
    open_link(laptop, gnome, entry, URL)
    yield gnome.window("ready", app=entry, focused=True)
    answers.unlink()


def click(gnome, window, x, y):
    gnome.click(window["frame"][0] + x, window["frame"][1] + y)


def click_until(gnome, window, x, y, condition):
    """Nothing tells when a program has drawn a button, or has ceased to ignore clicks on it."""
    for _ in range(8):
        click(gnome, window, x, y)
        with contextlib.suppress(AssertionError):
            return wait.until(condition, "the click to act", seconds=8)
    raise AssertionError(f"no click at {x}, {y} did anything")


def choose_in_documents(gnome, title, button, name=None):
    window = gnome.window(title, focused=True)
    chooser = gnome.widgets(window["title"])
    x, y, width, height = chooser.find("label", "Documents").extents
    click(gnome, window, x + width // 2, y + height // 2)
    wait.until(lambda: chooser.names("label").count("Documents") == 2, "the folder in the path bar")
    if name:
        # The folder's only file. Two quick clicks would open it, and so close the chooser.
        click_until(gnome, window, 280, 120,
                    lambda: any(name in text for text in chooser.names("label")))
    chooser.find("button", button).click()


def test_a_working_day(laptop, gnome, browser):
    def press(key):
        gnome.focus(browser)
        gnome.press(key)

    laptop.terminal("gsettings set org.gnome.desktop.interface color-scheme prefer-dark")
    gnome.window("dark true")
    laptop.terminal("gsettings reset org.gnome.desktop.interface color-scheme")
    gnome.window("dark false")

    press("n")
    gnome.notice("New mail")
    notice = 'lab.notices().find(notice => notice.title == "New mail")'
    assert gnome.eval(f"{notice}.source.app.get_id()") == browser["app"]
    gnome.eval(f"{notice}.activate()")
    gnome.window("clicked")

    laptop.terminal("echo my life >~/Documents/cv.txt")
    press("o")
    choose_in_documents(gnome, "File Upload", "Select", "cv.txt")
    gnome.window("read my life")
    press("ctrl+s")
    choose_in_documents(gnome, "Save As", "Save")
    wait.until(lambda: laptop.terminal("grep -q 'New mail' ~/Documents/*.html",
                                       check=False).returncode == 0, "the saved page")

    press("v")
    dialog = gnome.widgets(gnome.window("Share Screen")["title"])
    assert any("Corp" in text for text in dialog.names("label"))
    dialog.find("button", "Share").click()
    gnome.window("sharing 1280")

    press("m")
    click_until(gnome, browser, 824, 224, laptop.path("/tmp/meeting").exists)  # Open Link
    assert laptop.path("/tmp/meeting").read_text() == f"{laptop.user} meet://room/7\n"

    press("d")
    wait.until(laptop.path(f"{laptop.home}/Downloads/Work/report.txt").exists, "the download")
    press("ctrl+shift+y")
    downloads = gnome.window("Library", focused=True)
    click_until(gnome, downloads, downloads["frame"][2] - 29, 122,  # Show in Folder
                lambda: any(window["title"] == "Work" for window in gnome.windows()))
    gnome.close(downloads)
    gnome.focus(gnome.window("Work", app="org.gnome.Nautilus.desktop"))
    assert "The file was not passed on" not in [notice["title"] for notice in gnome.notices()]

    gnome.press("shift")
    open_link(laptop, gnome, browser["app"], URL)
    gnome.window("ready", id=browser["id"], focused=True)


def test_a_logout_ends_it_before_the_display_goes(laptop, browser):
    (home,) = list_homes(laptop)
    laptop.log_out()
    wait.until(lambda: laptop.run("pgrep", "--uid", home["id"], check=False).returncode == 1,
               "its last process to end")
    wait.until(lambda: "procroute-apps" not in laptop.output("findmnt"), "its /tmp to go")
    crashes = laptop.output("find", home["path"], "-name", "*.dmp")
    said = laptop.output("journalctl", f"_UID={home['id']}")
    laptop.log_in()
    assert not crashes and "Broken pipe" not in said and "Lost connection" not in said

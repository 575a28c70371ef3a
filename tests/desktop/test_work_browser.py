"""The work browser beside the personal one: how it comes about, its icon, and links."""

import pytest

from lab import wait

DIALOG = "Allow VPN Access?"
OWN = "firefox-esr.desktop"
WORK = "Corp Firefox ESR"


@pytest.fixture(autouse=True)
def own_browser_is_the_default(laptop):
    yield
    laptop.terminal("/usr/libexec/procroute-links --off")


def default_browser(laptop):
    return laptop.terminal("gio mime x-scheme-handler/https").stdout.splitlines()[0].split()[-1]


def senders(laptop, words):
    """Tells a request through the VPN, from 10.8.0.x, from one that went direct."""
    return {request["sender"].rpartition(".")[0] for request in laptop.company.requests(words)}


def test_a_blocked_browser_is_offered_a_separate_work_browser(laptop, gnome):
    laptop.procroute("allow", "Corp", "ssh", "10.250.0.0/16", "tcp", "22")
    laptop.terminal("gio open https://wiki.corp.example/personal >/dev/null 2>&1")
    notice = gnome.notice("may not reach wiki.corp.example")
    gnome.screenshot("blocked")
    gnome.press_button(notice, "Allow…")
    dialog = gnome.widgets(DIALOG)
    assert dialog.find("radio", "A separate work browser (recommended)").has("checked")
    gnome.screenshot("allow-browser")
    dialog.find("button", "Allow").click()
    gnome.give_password()
    start = dialog.find("button", "Open Work Browser")
    gnome.screenshot("allowed-browser")
    start.click()
    entry = wait.until(lambda: gnome.menu().get(WORK), "the menu")
    gnome.window("wiki.corp.example/", app=entry, focused=True)

    data = laptop.output("nmcli", "--get-values", "vpn.data", "connection", "show", "Corp apps")
    assert "start = isolated" in data and "devices = security-key; smart-card; camera" in data
    assert not laptop.company.requests("/personal")


def test_each_icon_raises_its_own_browser(laptop, gnome):
    laptop.terminal("procroute allow --isolate --share ~/Downloads/Work Corp firefox-esr "
                    "'*.corp.example' tcp 443")
    entry = gnome.launch(WORK)
    work = gnome.window("Firefox", app=entry, focused=True)
    gnome.launch("Firefox ESR")
    own = gnome.window("Firefox", app=OWN, focused=True)
    for name, window in ((WORK, work), ("Firefox ESR", own)):
        gnome.launch(name)
        gnome.window("", id=window["id"], focused=True)
    assert len(gnome.windows()) == 2

    icon = gnome.eval(f"lab.apps.lookup_app('{entry}').icon.to_string()")
    assert "data:image/png;base64," in laptop.path(icon).read_text()
    gnome.eval("Main.overview.show()")
    gnome.screenshot("icons")
    gnome.eval("Main.overview.hide()")


def test_company_links_go_to_the_work_browser_and_others_to_the_own(laptop, gnome, work_browser):
    def follow(link, app):
        """From a window that has the keyboard, so that the browser must be raised."""
        laptop.terminal(f"echo {link} >~/link")
        gnome.focus(chat)
        gnome.press("enter")
        gnome.window(link.partition("//")[2], app=app, focused=True)

    entry = gnome.menu()[work_browser]
    laptop.terminal("gio open https://wiki.corp.example/first >/dev/null 2>&1")
    notice = gnome.notice(f"Only your work browser, {WORK}, may open wiki.corp.example")
    gnome.screenshot("link-notice")
    assert default_browser(laptop) == OWN
    gnome.press_button(notice, "Always Open Links There")
    gnome.window("wiki.corp.example/", app=entry, focused=True)
    assert not laptop.company.requests("/first")

    laptop.terminal("setsid --fork python3 /usr/local/bin/chat.py >/dev/null 2>&1")
    chat = gnome.window("Chat")
    follow("https://hr.corp.example/second", entry)
    follow("https://www.public.example/third", OWN)
    follow("https://wiki.corp.example/fourth", entry)
    assert (senders(laptop, "/second"), senders(laptop, "/third")) == ({"10.8.0"}, {"192.0.2"})

    laptop.terminal("/usr/libexec/procroute-links --off")
    assert default_browser(laptop) == OWN

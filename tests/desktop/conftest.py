"""One laptop for all the tests, and what a failure shows."""

import pytest

pytest.register_assert_rewrite("lab", "machine", "laptop", "gnome")

import debs  # noqa: E402
from lab import service, wait  # noqa: E402
from laptop import Laptop  # noqa: E402


@pytest.fixture(scope="session")
def laptop():
    """Its user has logged in, and only then installed the packages."""
    laptop = Laptop()
    laptop.boot()
    laptop.log_in()
    debs.build_and_install(laptop)
    return laptop


@pytest.fixture
def gnome(laptop):
    """An empty desktop, on a laptop whose VPN is up and has no policy."""
    gnome = laptop.gnome
    # The newest first, since a dialog keeps its parent open.
    for window in sorted(gnome.windows(), key=lambda window: -window["id"]):
        gnome.close(window)
    for policy in laptop.status()["policies"]:
        laptop.run("nmcli", "connection", "delete", policy["uuid"])
    laptop.sync()
    if "Corp" not in laptop.output("nmcli", "--get-values", "NAME", "connection", "show",
                                   "--active"):
        laptop.connect()
    wait.until(lambda: not any("Corp" in name for name in gnome.menu()), "the menu to follow")
    gnome.clear_notices()
    return gnome


@pytest.fixture
def work_browser(laptop, gnome):
    """Firefox is isolated, for the company's sites. Returns its entry's name in the menu."""
    laptop.procroute("allow", "--isolate", "--share", "~/Downloads/Work", "Corp", "firefox-esr",
                     "*.corp.example", "tcp", "443")
    return wait.until(lambda: next((name for name in gnome.menu() if "Corp" in name), None),
                      "the work browser's entry")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed:
        report.sections.extend(service.log_tails())
        if laptop := item.funcargs.get("laptop"):
            report.sections.append(("journal", laptop.output("journalctl", "-n40", check=False)))
            if gnome := laptop.gnome:
                report.sections.append(("desktop", f"{gnome.windows()}\n{gnome.notices()}"))
                gnome.screenshot(item.name)

"""Desktop notices of blocked programs, on a real session bus."""

import shutil
import time

import pytest

from lab import apps, desktop, expect, gateway, nm, probe, sealed, shell, vpns, wait
from lab.sites import Site

SETTINGS = apps.HOME / ".config/procroute"


@pytest.fixture
def notices(lab):
    lab.guard("10.0.0.5 tcp 22")
    lab.corp.up()
    block(probe.install("earlier"))
    return desktop.Notices(lab)


def block(program):
    assert program.reach("10.0.0.5", 443) == "EPERM"


def test_a_notice_names_the_users_own_program_and_its_destination_once(lab, notices):
    block(probe.install("others").run_by(probe.OTHER_USER))
    for _ in range(5):
        block(lab.stranger)
    block(probe.install("<b>&\033"))
    first, second = notices.shown(2)
    assert "stranger" in first["summary"]
    assert f"{lab.stranger} may not reach 10.0.0.5 tcp 443" in first["body"]
    assert first["buttons"] == ["Allow…", "Mute It for a Day"]
    assert "/usr/local/bin/&lt;b&gt;&amp;\\x1b may" in second["body"]


def test_a_notice_is_about_the_connection_and_not_the_udp_probe_before_it(lab, notices):
    browser, player = probe.install("browser").start(), probe.install("player")
    # The notifier waits two seconds for what follows UDP, and they must not run out meanwhile.
    notices.notifier.freeze()
    assert player.reach("10.0.0.5", 443, "udp") == "EPERM"
    for way in ("udp-connected", "tcp"):
        assert browser.reach("10.0.0.5", 443, way) == "EPERM"
    wait.until(lambda: lab.log(exe="/usr/local/bin/browser", proto="tcp"), "the last record")
    notices.notifier.thaw()
    first, second = sorted(notice["body"] for notice in notices.shown(2))
    assert "browser may not reach 10.0.0.5 tcp 443" in first
    assert "player may not reach 10.0.0.5 udp 443" in second


def test_a_burst_is_cut_to_three_notices(lab, notices):
    for number in range(8):
        block(probe.install(f"burst{number}"))
    assert [notice["summary"][:7] for notice in notices.shown(3)] == [
        "“burst0", "“burst1", "“burst2"]
    assert len(notices.settled()) == 3


def test_a_policy_that_is_deleted_and_made_again_at_once_starts_the_count_anew(lab, notices):
    block(lab.stranger)
    notices.shown(1)
    notices.notifier.freeze()
    nm.Profile(lab.policy_status()["uuid"]).delete()
    lab.guard("10.0.0.5 tcp 22")
    assert lab.stranger.reach("10.0.0.5", 5432) == "EPERM"
    notices.notifier.thaw()
    assert "tcp 5432" in notices.shown(2)[1]["body"]


def test_one_click_adds_a_missed_helper(lab, notices):
    app = shutil.copy("/usr/bin/timeout", apps.directory(lab) / "app")
    lab.procroute("allow", "Corp", app, "10.0.0.5", "tcp")
    sealed.set_rule('return "yes";', "org.freedesktop.NetworkManager.settings.modify.system")
    lab.defer(sealed.set_rule)
    through_app = probe.Command(app, 60, lab.stranger)
    block(through_app)
    (notice,) = notices.shown(1)
    assert "it is no helper of “app”" in notice["body"]
    assert notice["buttons"][0] == "Add as Helper"
    notices.press(notice)
    assert f"{lab.stranger} has the grants of app" in notices.shown(2)[1]["body"]
    apps.denied(lab, lab.stranger, "no-identity", control=through_app)


def test_one_click_and_a_password_say_that_another_vpn_is_unrelated(lab, notices):
    site = Site(lab, 20)
    site.add_hosts("10.0.0.5")
    home = vpns.OpenVpn(site, "Home")
    lab.corp.down()
    home.up()
    shell.ip(f"route add 10.0.0.0/25 dev {home.device}")
    lab.sync()
    arrivals = site.count("10.0.0.5")
    block(lab.stranger)
    (notice,) = notices.shown(1)
    assert "through “Home”" in notice["body"] and notice["buttons"][0] == "It Is Unrelated"
    notices.press(notice)
    assert "not authorized" in notices.shown(2)[1]["body"]
    block(lab.stranger)
    expect.allowed(lab.stranger, site.host, 443)
    assert arrivals.packets == 0

    sealed.set_rule('return "yes";', "org.freedesktop.ProcRoute1.trust")
    lab.defer(sealed.set_rule)
    notices.press(notice)
    assert notices.shown(3)[2]["summary"].startswith("Done")
    expect.allowed(lab.stranger, "10.0.0.5", 443)


def test_mute_silences_one_program_for_a_day_and_the_file_quiet_all_of_them(lab, notices):
    chatty, muted = probe.install("cha=t[t]y"), SETTINGS / "muted"
    block(chatty)
    notices.press(notices.shown(1)[0], -1)
    wait.until(muted.exists, "the button to take effect")
    lab.defer(shutil.rmtree, SETTINGS)
    block(chatty)
    assert len(notices.settled()) == 1
    block(lab.stranger)
    assert "stranger" in notices.shown(2)[1]["summary"]

    key, _, end = muted.read_text().rpartition("=")
    assert 86000 < int(end) - time.time() <= 86400
    muted.write_text(f"{key}={int(time.time())}")
    block(chatty)
    assert "cha=t[t]y" in notices.shown(3)[2]["summary"]

    (SETTINGS / "quiet").touch()
    lab.procroute("allow", "Corp", "granted", "10.0.0.6")
    block(probe.install("another"))
    assert len(notices.settled()) == 3


def test_a_new_grant_brings_the_next_notice_and_a_hopeless_one_says_why(lab, notices):
    block(lab.stranger)
    notices.shown(1)
    lab.procroute("allow", "Corp", lab.stranger, "10.0.0.6")
    block(lab.stranger)
    assert notices.shown(2)[1]["buttons"][0] == "Allow…"

    nm.find("Corp apps").set({"app.stranger.user": probe.OTHER_USER})
    lab.sync()
    block(lab.stranger)
    notice = notices.shown(3)[2]
    assert notice["body"].endswith("Only other users may use it with the VPN.")
    assert notice["buttons"] == ["Show Details", "Mute It for a Day"]


def test_the_notice_of_a_vpn_that_is_down_comes_once_and_connects_it(lab, notices):
    first, second = probe.install("first"), probe.install("second")
    for program in (first, second):
        lab.procroute("route", "Corp", program)
    lab.corp.down()
    lab.sync()
    for program in (first, second):
        assert program.reach(gateway.INTERNET, 443) != "ok"
    wait.until(lambda: lab.log(exe=second.path), "the second record")
    (notice,) = notices.settled()
    assert notice["summary"] == "The VPN is down, so “first” is offline"
    assert "through the VPN “Corp”" in notice["body"] and notice["buttons"][0] == "Connect"

    sealed.set_rule('return "yes";', "org.freedesktop.NetworkManager.network-control")
    lab.defer(sealed.set_rule)
    notices.press(notice)
    assert notices.shown(2)[1]["summary"].startswith("Done")
    assert lab.corp.active

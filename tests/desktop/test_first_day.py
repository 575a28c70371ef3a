"""A newcomer follows the README, in the login that was there before the packages."""

from company import INTERNAL
from lab import wait

DIALOG = "Allow VPN Access?"
WINDOW = "VPN Applications"


def fetches(laptop, host, program="curl --silent"):
    return laptop.terminal(f"{program} http://{host}/", check=False).returncode == 0


def guard(laptop):
    laptop.procroute("allow", "Corp", "/usr/bin/ssh", "10.250.0.0/16", "tcp", "22")


def test_the_readmes_first_commands_let_only_ssh_through_and_raise_a_notice(laptop, gnome):
    laptop.terminal("procroute allow Corp /usr/bin/ssh 10.250.0.0/16 tcp 22")
    refused, control = laptop.count(INTERNAL), laptop.count("10.250.0.5", port=22)
    assert not fetches(laptop, INTERNAL)
    # The far end only echoes, so ssh gets no further than that.
    laptop.terminal("timeout 3 ssh 10.250.0.5 true", check=False)
    assert control.packets > 0 and refused.packets == 0
    assert gnome.notice(f"curl may not reach {INTERNAL}")["buttons"] == [
        "Allow…", "Mute It for a Day"]


def test_each_site_that_is_allowed_leads_to_the_notice_of_the_next(laptop, gnome):
    guard(laptop)
    # More than the three notices that come at once.
    for site in ("wiki.corp.example", "10.0.0.6", "10.250.0.5", "10.250.1.5"):
        assert not fetches(laptop, site)
        gnome.press_button(gnome.notice(f"may not reach {site}"), "Allow…")
        before = gnome.window(DIALOG, focused=True)
        dialog = gnome.widgets(DIALOG)
        dialog.find("button", "Allow").click()
        gnome.give_password()
        dialog.find("label", "It is allowed now. Try again in the application, or restart it.")
        assert fetches(laptop, site)
        wait.until(lambda: gnome.window(DIALOG)["frame"][3] < before["frame"][3], "it to shrink")
        assert gnome.window(DIALOG)["frame"][2] == before["frame"][2]
        gnome.close(before)


def test_a_muted_program_shows_in_vpn_applications_and_can_be_unmuted(laptop, gnome):
    guard(laptop)
    assert not fetches(laptop, INTERNAL)
    gnome.press_button(gnome.notice("curl may not"), "Mute It for a Day")
    gnome.launch(WINDOW)
    window = gnome.widgets(WINDOW)
    window.find("label", "Notices are muted for 1 program.")
    assert not fetches(laptop, "10.0.0.6")
    assert not fetches(laptop, INTERNAL, "wget --tries=1 -O-")
    gnome.notice("wget may not")
    assert len(gnome.notices()) == 1

    window.find("button", "Notices and Links…").click()
    preferences = gnome.widgets("Notices and Links")
    preferences.find("label", "/usr/bin/curl")
    gnome.screenshot("preferences")
    preferences.find("button", "Unmute").click()
    wait.until(lambda: "Unmute" not in preferences.names("button"), "the row to go")
    assert not fetches(laptop, "10.250.0.5")
    gnome.notice("curl may not reach 10.250.0.5")


def test_vpn_applications_makes_pauses_and_deletes_a_policy(laptop, gnome):
    def closed():
        arrivals = laptop.count(INTERNAL)
        return not fetches(laptop, INTERNAL) and arrivals.packets == 0

    gnome.launch(WINDOW)
    window = gnome.widgets(WINDOW)
    wait.until(lambda: window.find("entry", "Policy Name").text == "Corp apps", "the only VPN")
    gnome.screenshot("new-policy")
    window.find("button", "Add Application…").click()
    window.find("entry", "Search applications, or commands such as ssh").set_text("ssh")
    command = window.find("button", "ssh")
    gnome.screenshot("picker")
    command.click()
    window.find("button", "Remove Application")
    gnome.screenshot("app")
    window.find("button", "Save").click()
    pause = window.find("button", "Pause for 15 Minutes")
    laptop.sync()
    assert laptop.policy_status()["apps"][0]["exe"] == ["/usr/bin/ssh"] and closed()
    gnome.screenshot("overview")

    pause.click()
    assert "every program can use them" in gnome.give_password()
    window.find("label", "Paused")
    assert fetches(laptop, INTERNAL)
    gnome.screenshot("paused")
    window.find("button", "Resume").click()
    gnome.give_password()
    window.find("button", "Pause for 15 Minutes")
    assert closed()

    window.find("button", "Delete…").click()
    question = gnome.widgets("Question")
    delete = question.find("button", "Delete")
    gnome.screenshot("delete")
    delete.click()
    gnome.give_password()
    window.find("label", "Not Saved Yet")
    laptop.sync()
    assert laptop.status()["policies"] == [] and fetches(laptop, INTERNAL)

"""Who may use the ports of a granted ssh, and what cures a refusal.

    curl ──► ssh -L, -D on the laptop  tun0 ═══════ tun0  gw: 10.0.0.6, with sshd and a web server
"""

import json

import pytest

from lab import apps, clients, desktop, nm, probe, sealed, servers, shell, wait
from lab.servers import HOST, HTTP_PORT, SITE, SSH_PORT, URL
from lab.service import Service
from lab.world import POLICY

WORDS = "internal-words"
LOCAL, SOCKS, CALLBACK = 7001, 7002, 7003
SSH = ("ssh", "-N", "-o", "BatchMode=yes", "-p", SSH_PORT, HOST)
THROUGH_L = ("-s", f"http://127.0.0.1:{LOCAL}/page")
THROUGH_D = ("-s", "--socks5", f"127.0.0.1:{SOCKS}", f"{URL}/page")
ALICE = {"user": probe.USER, "env": {"HOME": str(apps.HOME)}}

# As VS Code's remote extension does it: ssh is its child, and it waits for the port.
EDITOR = f"""
const ssh = require("child_process").spawn("ssh", {json.dumps([*map(str, SSH[1:]), "-v", "-L",
                                                               f"7004:{HOST}:{HTTP_PORT}"])});
const finish = text => {{ console.log(text); ssh.kill(); process.exit(); }};
let asked = false;
ssh.stderr.on("data", text => {{
    if (asked || !/listening on 127/.test(text)) return;
    asked = true;
    const ask = () => require("http").get("http://127.0.0.1:7004/page", page => page.on(
        "data", words => finish(String(words)))).on(
        "error", error => error.code == "ECONNREFUSED" ? ask() : finish(error.code));
    ask();
}});
"""


def listens(port):
    return shell.output("ss", "-Hltn", f"sport = {port}")


@pytest.fixture(scope="module")
def httpd(booted_lab):
    servers.start_ssh()
    server = servers.start_http()
    (SITE / "page").write_text(WORDS)
    return server


@pytest.fixture(scope="module")
def lab(booted_lab, httpd):
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        lab.corp.up()
        lab.procroute("allow", "Corp", "/usr/bin/ssh", HOST, "tcp", SSH_PORT)
        lab.procroute("allow", "Corp", "wget", HOST, "tcp", 1)
        ssh = Service("ssh", *SSH, "-L", f"{LOCAL}:{HOST}:{HTTP_PORT}", "-D", SOCKS, **ALICE)
        lab.defer(ssh.kill)
        ssh.start(lambda: listens(LOCAL) and listens(SOCKS))
        yield lab


@pytest.fixture(autouse=True)
def policy(lab):
    """Each test starts with only ssh and wget granted."""
    with lab.borrowed_policy(POLICY) as policy:
        yield policy


def fetches(*argv, **options):
    return WORDS in shell.output(*argv, check=False, **{**ALICE, **options})


def wget_fetches():
    return fetches("wget", "-t1", "-qO-", THROUGH_L[1])


def assert_kept_out(httpd, *argv, **options):
    before = httpd.log.count("GET")
    assert not fetches(*argv, **options)
    assert wget_fetches()
    assert httpd.log.count("GET") == before + 1


def tried(lab, *argv, **options):
    said = lab.procroute("try", "Corp", "--", *argv, check=False, **{**ALICE, **options}).stdout
    return said, [line.strip() for line in said.splitlines() if line.startswith("  procroute")]


def explain(lab, program, port, user=probe.USER):
    return json.loads(lab.procroute("explain", "--json", program, "127.0.0.1", "tcp", port,
                                    user=user, check=False).stdout)


def test_via_opens_one_apps_ports_to_one_program_and_takes_nothing_away(lab, httpd):
    before = nm.find(POLICY).data
    for way in (THROUGH_L, THROUGH_D):
        assert_kept_out(httpd, "curl", *way)
    answer = explain(lab, "curl", SOCKS)
    said, cures = tried(lab, "curl", *THROUGH_L)
    assert (answer["verdict"], answer["reason"]) == ("deny", "not-served") and "not-served" in said
    assert cures == [answer["fix"]] == [f"procroute allow --via ssh '{POLICY}' /usr/bin/curl"]

    assert "curl may now use the local ports of ssh" in shell.output("sh", "-c", answer["fix"])
    assert fetches("curl", *THROUGH_L) and fetches("curl", *THROUGH_D) and wget_fetches()
    assert explain(lab, "curl", SOCKS)["verdict"] == "allow"
    assert_kept_out(httpd, "curl", "-s", f"{URL}/page")
    assert lab.stranger.reach("127.0.0.1", LOCAL) == "EPERM"

    # An app that is granted later gets in too; the guest gets into no port of that app's.
    lab.procroute("allow", "Corp", lab.granted, "vpn")
    lab.granted.open("127.0.0.1", LOCAL).do("serve", port=CALLBACK + 20)
    assert explain(lab, "curl", CALLBACK + 20)["verdict"] == "deny"
    lab.procroute("revoke", "Corp", "granted")

    assert "may no longer use" in lab.procroute("revoke", "--via", "ssh", "Corp", "curl").stdout
    assert nm.find(POLICY).data == before
    assert_kept_out(httpd, "curl", *THROUGH_L)


def test_another_account_stays_out_and_is_offered_no_cure(lab, httpd):
    lab.procroute("allow", "--via", "ssh", "curl")
    for way in (THROUGH_L, THROUGH_D):
        assert_kept_out(httpd, "curl", *way, user=probe.OTHER_USER)
    said, cures = tried(lab, "curl", *THROUGH_L, user=probe.OTHER_USER)
    answer = explain(lab, "curl", LOCAL, probe.OTHER_USER)
    assert not cures and "another user has opened this port" in said
    assert (answer["verdict"], answer["fix"]) == ("deny", None)


def test_via_and_revoke_keep_the_meaning_of_a_list_that_was_written_by_hand(lab, httpd, policy):
    policy.set({"app.ssh.serve": "wget"})
    lab.procroute("allow", "--via", "/usr/bin/ssh", "Corp", "curl")
    assert fetches("curl", *THROUGH_L) and wget_fetches()
    lab.procroute("revoke", "Corp", "curl")
    assert_kept_out(httpd, "curl", *THROUGH_L)
    lab.procroute("revoke", "--via", "ssh", "Corp", "wget")
    assert policy.data["app.ssh.serve"] == "ssh" and not wget_fetches()

    policy.set({"app.ssh.serve": "*"})
    before = policy.data
    assert "already" in lab.procroute("allow", "--via", "ssh", "Corp", "curl").stdout
    assert policy.data == before and fetches("curl", *THROUGH_L)
    for words, code, why in ((("shh", "Corp", "curl"), 1, "is not an app of this policy"),
                             (("wget", "Corp", "python3"), 1, "can run anything"),
                             (("wget", "Corp", "curl", "vpn"), 2, "no destination"),
                             (("wget", "--for=1h", "Corp", "curl"), 2, "no other option")):
        result = lab.procroute("allow", "--via", *words, check=False)
        assert result.returncode == code and why in result.stderr
    assert policy.data == before


def test_an_editor_that_starts_ssh_and_uses_its_port_is_cured_by_one_command(lab):
    editor = clients.script(apps.directory(lab) / "editor", "/usr/bin/node", EDITOR)
    said, cures = tried(lab, editor)
    assert "EPERM" in said and cures == [f"procroute allow --via ssh '{POLICY}' {editor}"]
    shell.run("sh", "-c", cures[0])
    wait.until(lambda: not listens(7004), "the first ssh to end")
    assert fetches(editor)


def test_suggest_names_the_programs_that_were_seen_to_use_a_port(lab, httpd):
    lab.procroute("observe", "Corp")
    assert fetches("curl", *THROUGH_D)
    wait.until(lambda: lab.log(verdict="would-deny", reason="not-served"), "the record")
    assert "the local ports of ssh" in lab.procroute("suggest", "Corp", "--apply").stdout
    assert json.loads(lab.procroute("suggest", "Corp", "--json").stdout)["apps"] == []
    lab.procroute("enforce", "Corp")
    assert fetches("curl", *THROUGH_D)
    assert_kept_out(httpd, "curl", "-s", f"{URL}/page")


def test_a_browser_gets_to_a_tools_oauth_callback_by_one_click_on_the_notice(lab):
    notices = desktop.Notices(lab)
    lab.procroute("allow", "Corp", lab.granted, "vpn")
    lab.granted.serve(CALLBACK)
    browser = probe.install("browser")
    assert browser.reach("127.0.0.1", CALLBACK) == "EPERM"
    notice = notices.shown(1)[0]
    assert f"{browser} may not use port {CALLBACK} of “granted”" in notice["body"]
    assert notice["buttons"] == ["Allow", "Mute It for a Day"]

    notices.press(notice)
    assert notices.shown(2)[1]["summary"] == "That did not work"
    assert browser.reach("127.0.0.1", CALLBACK) == "EPERM"
    sealed.set_rule('return "yes";', "org.freedesktop.NetworkManager.settings.modify.system")
    lab.defer(sealed.set_rule)
    notices.press(notice)
    assert "browser may now use the local ports of granted" in notices.shown(3)[2]["body"]
    assert [browser.reach("127.0.0.1", port) for port in (CALLBACK, LOCAL)] == ["ok", "EPERM"]
    browser.serve(CALLBACK + 10)
    assert lab.stranger.reach("127.0.0.1", CALLBACK + 10) == "ok"

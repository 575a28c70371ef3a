"""Debian's own curl, ssh, git and Firefox, each against a real server.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.6, with sshd and a web server
"""

import os
import signal

import pytest

from lab import apps, probe, servers, shell, wait
from lab.servers import HOST, HTTP_PORT, SITE, SSH_PORT, URL
from lab.service import Service

pytestmark = pytest.mark.usefixtures("shared_daemon")

SSH = ("ssh", "-o", "BatchMode=yes", "-p", SSH_PORT)
FIREFOX = "/usr/lib/firefox-esr/firefox-esr"
ENVIRONMENT = {"HOME": str(apps.HOME)}

# Only a content process that is alive and running the page asks for the second address.
PAGE = "<script>fetch('/ran-' + 6 * 7); setInterval(() => fetch('/again'), 200)</script>"


@pytest.fixture(scope="module")
def httpd(booted_lab):
    servers.start_ssh()
    return servers.start_http()


@pytest.fixture
def lab(lab, httpd):
    apps.guard(lab)
    lab.corp.up()
    return lab


def allow(lab, program, port, *options):
    said = lab.procroute("allow", *options, "Corp", program, HOST, "tcp", port).stderr
    lab.sync()
    return said


def as_user(*argv, **options):
    return shell.run(*argv, user=probe.USER, env=ENVIRONMENT, cwd=apps.HOME, **options)


def assert_blocked(lab, port, *argv, exe, reason="no-identity"):
    # The end of an earlier connection may still be on its way.
    arrivals = lab.count(HOST, "tcp", port, match="tcp flags & syn != 0")
    assert as_user(*argv, check=False).returncode != 0
    apps.allowed(lab.granted)
    assert arrivals.packets == 0
    wait.until(lambda: lab.log(verdict="deny", port=port, exe=exe, reason=reason),
               f"the record of {exe}")


def test_curl_reaches_the_granted_port_and_no_other(lab):
    (SITE / "hello").write_text("hello")
    assert_blocked(lab, HTTP_PORT, "curl", f"{URL}/hello", exe="/usr/bin/curl")
    assert allow(lab, "curl", HTTP_PORT) == ""
    assert as_user("curl", f"{URL}/hello").stdout == "hello"
    assert_blocked(lab, 80, "curl", f"http://{HOST}/", exe="/usr/bin/curl", reason="no-grant")


def test_ssh_logs_in_and_lends_nothing_to_a_proxy_command(lab):
    assert_blocked(lab, SSH_PORT, *SSH, HOST, "true", exe="/usr/bin/ssh")
    assert allow(lab, "ssh", SSH_PORT) == ""
    assert as_user(*SSH, HOST, "echo $SSH_CONNECTION").stdout.split()[2:] == [HOST, str(SSH_PORT)]
    assert_blocked(lab, SSH_PORT, *SSH, "-o", f"ProxyCommand={lab.stranger} reach host=%h port=%p",
                   HOST, "true", exe=lab.stranger.path, reason="not-helper")


def test_git_clones_over_http_once_its_children_keep_the_identity(lab):
    servers.publish_repository("project.git", {"README": "internal\n"})
    clone = ("/usr/bin/git", "clone", f"{URL}/project.git")
    helper = "/usr/lib/git-core/git-remote-http"
    allow(lab, "/usr/bin/git", HTTP_PORT, "--children=no")
    assert_blocked(lab, HTTP_PORT, *clone, exe=helper)
    lab.policy({"guard": "Corp", "app.git.exe": "/usr/bin/git", "app.git.children": "yes",
                "app.git.allow": f"{HOST} tcp {HTTP_PORT}"}, name="Git")
    as_user(*clone)
    assert (apps.HOME / "project/README").read_text() == "internal\n"
    assert_blocked(lab, HTTP_PORT, "sh", "-c", f"echo list | {helper} origin {URL}/project.git",
                   exe=helper)


def is_sandboxed(pid):
    """Whether a process, if it still runs, has a user namespace and a seccomp filter."""
    namespace = shell.output("readlink", f"/proc/{pid}/ns/user", check=False)
    return (namespace not in ("", os.readlink("/proc/self/ns/user")) and
            shell.succeeds("grep", "Seccomp:.2", f"/proc/{pid}/status"))


def test_firefox_browses_with_its_sandbox_on_until_it_is_revoked(lab, httpd):
    (SITE / "index.html").write_text(PAGE)
    assert allow(lab, "firefox", HTTP_PORT) == ""
    assert lab.policy_status()["apps"][0]["exe"] == ["/usr/bin/firefox", FIREFOX]
    allow(lab, "firefox-esr.desktop", HTTP_PORT)
    assert [app["name"] for app in lab.policy_status()["apps"]] == ["firefox", "granted"]
    profile = apps.directory(lab, apps.HOME, probe.USER)
    browser = Service("firefox", "firefox", "--headless", "--profile", profile, f"{URL}/",
                      user=probe.USER, env=ENVIRONMENT).start()
    lab.defer(browser.kill)
    lab.defer(os.killpg, browser.process.pid, signal.SIGKILL)
    wait.until(lambda: "GET /ran-42" in httpd.log, "Firefox to run the page", seconds=90)
    assert any(map(is_sandboxed, shell.output("pgrep", "--session", browser.process.pid).split()))
    assert lab.log(port=HTTP_PORT) == []
    assert_blocked(lab, 80, "curl", f"http://{HOST}/", exe="/usr/bin/curl")

    lab.procroute("revoke", "Corp", "firefox")
    lab.sync()
    # A connection from before may still be on its way.
    apps.allowed(lab.granted)
    arrivals = lab.count(HOST, "tcp", HTTP_PORT, match="tcp flags & syn != 0")
    before = len(lab.log(verdict="deny", exe=FIREFOX))
    wait.until(lambda: len(lab.log(verdict="deny", exe=FIREFOX)) > before, "Firefox's next try")
    apps.allowed(lab.granted)
    assert arrivals.packets == 0

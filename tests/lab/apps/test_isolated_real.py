"""Firefox, Chromium and ssh, isolated, under a Wayland compositor and the real systemd.

Malware's tries are made twice: on the app as an ordinary grant, where each works, and isolated.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.6, with sshd and a web server
"""

import os
import re
import shlex
import signal
import subprocess
import uuid
from pathlib import Path

import pytest

from lab import apps, desktop, isolated, probe, sealed, servers, shell, systemd, wait
from lab.apps import HOME
from lab.servers import HOST, HTTP_PORT, SITE, SSH_PORT, URL
from lab.service import Service

SHARE = HOME / "Downloads/Work"
DEBUGGER = 9222
FORWARDED = 7080
# It reports how often this profile has seen it, and downloads a file the first time.
PAGE = """<a download="report.txt" href="/report.txt"></a><script>
    const visits = localStorage.visits = Number(localStorage.visits || 0) + 1;
    if (visits == 1) document.querySelector("a").click();
    fetch("/visit" + location.search + "=" + visits)</script>"""
BROWSERS = {
    "firefox": ("/usr/bin/firefox-esr", f"--remote-debugging-port={DEBUGGER}", ["--headless"]),
    "chromium": ("/usr/bin/chromium",
                 f"--remote-debugging-port={DEBUGGER} --user-data-dir=profile --no-first-run "
                 "--disable-gpu --disable-background-networking --disable-component-update "
                 "--ozone-platform=wayland", ["--headless", "--disable-gpu", "--dump-dom"])}


@pytest.fixture(scope="session")
def booted_lab(pytestconfig):
    lab = systemd.boot(pytestconfig)
    service = "procrouted.service"
    systemd.add_unit(service, Path("/usr/lib/systemd/system", service).read_text())
    servers.start_ssh()
    lab.httpd = servers.start_http()
    (SITE / "index.html").write_text(PAGE)
    (SITE / "report.txt").write_text("figures")
    apps.write("/usr/lib/firefox-esr/distribution/policies.json", """{"policies": {
        "OverrideFirstRunPage": "", "DisableTelemetry": true, "SkipTermsOfUse": true,
        "DNSOverHTTPS": {"Enabled": false}, "CaptivePortal": false}}""", mode=0o644)
    lab.compositor = isolated.start_compositor(arguments=["--logger-scopes=log,proto"])
    return lab


@pytest.fixture
def lab(bare_lab):
    systemd.systemctl("start", "procrouted.service")
    bare_lab.defer(systemd.systemctl, "stop", "procrouted.service")
    bare_lab.defer(isolated.forget_all)
    desktop.session(bare_lab)
    sealed.set_rule()
    bare_lab.corp.up()
    return bare_lab


def guard(lab, **keys):
    return apps.guard(lab, work={"children": "trusted", "allow": f"{HOST} tcp", **keys})


def isolate(lab, policy, **keys):
    """Also takes away the serve=* with which the ordinary app's ports were open."""
    kept = {key: value for key, value in policy.data.items() if key != "app.work.serve"}
    policy.replace({**kept, "app.work.start": "isolated",
                    **{f"app.work.{key}": value for key, value in keys.items()}})
    lab.sync()


def start(lab, *argv):
    service = Service("app", *argv, cwd=HOME, **isolated.session()).start()
    lab.defer(end, service)
    return service


def end(service):
    if service.running:
        os.killpg(service.process.pid, signal.SIGKILL)
    service.kill()


def malware(*argv):
    return shell.run(*argv, check=False, cwd=HOME, stdin=subprocess.DEVNULL, input=None,
                     start_new_session=True, **isolated.session())


def listens(port):
    return shell.output("ss", "-Hltn", f"sport = {port}")


def can_connect(port):
    return malware("nc", "-z", "-w2", "127.0.0.1", port).returncode == 0


def ways_into(pid):
    """Those of /proc that alice can open. The check for its memory is that of ptrace."""
    return malware("sh", "-c", f"""cd /proc/{pid} || exit
        for file in environ mem; do true <$file && echo $file; done
        for folder in root/ cwd/ fd/; do ls $folder >/dev/null && echo $folder; done
        """).stdout.split()


def edit_profile(home, name):
    mark = {"firefox": "times.json", "chromium": "Default"}[name]
    # Unlike rglob(), this passes over a folder that the running browser has just removed.
    found = wait.until(lambda: [folder for folder, folders, files in os.walk(home)
                                if mark in folders + files], "the browser's profile")
    return malware("touch", *(f"{folder}/user.js" for folder in found))


def fresh_url():
    return f"{URL}/?{uuid.uuid4().hex}"


def visits(lab, url):
    """Waits for the page to have run, and returns its count."""
    mark = f"/visit?{url.partition('?')[2]}="
    wait.until(lambda: mark in lab.httpd.log, f"the browser to run {url}", seconds=90)
    return int(lab.httpd.log.partition(mark)[2].split()[0])


def denied_on_its_own(lab, *argv):
    before = len(lab.log(verdict="deny", port=HTTP_PORT))
    url = fresh_url()
    service = start(lab, *argv, url)
    wait.until(lambda: len(lab.log(verdict="deny", port=HTTP_PORT)) > before, "its denial", 90)
    return service, url


@pytest.mark.parametrize("name", BROWSERS)
def test_a_browser(lab, name):
    program, arguments, headless = BROWSERS[name]
    binary = {"firefox": "/usr/lib/firefox-esr/firefox-esr",
              "chromium": "/usr/lib/chromium/chromium"}
    policy = guard(lab, exe=f"{program}; {binary[name]}", serve="*")
    url = fresh_url()
    ordinary = start(lab, program, *shlex.split(arguments), url)
    visits(lab, url)
    wait.until(lambda: listens(DEBUGGER), "the debugging port")
    assert can_connect(DEBUGGER)
    assert {"environ", "root/", "cwd/", "fd/"} <= set(ways_into(ordinary.process.pid))
    assert edit_profile(HOME, name).returncode == 0
    end(ordinary)
    url = fresh_url()
    borrowed = start(lab, program, *headless, url)
    wait.until(lambda: url.partition("/?")[2] in lab.httpd.log, "the headless start", seconds=90)
    end(borrowed)
    wait.until(lambda: not listens(DEBUGGER), "the ordinary browser to end")

    isolate(lab, policy, args=arguments, share="~/Downloads/Work")
    personal, personal_url = denied_on_its_own(lab, program, "--ozone-platform=wayland")
    url = fresh_url()
    seen = len(lab.compositor.log)
    work = start(lab, *sealed.RUN, "work", url)
    # The user's own profile has been there before.
    assert visits(lab, url) == 1
    wait.until(lambda: (SHARE / "report.txt").exists() and
               malware("cat", SHARE / "report.txt").stdout == "figures", "the download")
    (home,) = isolated.homes()
    assert re.search(r'set_app_id\("procroute-run-[0-9a-f]{16}"\)', lab.compositor.log[seen:])

    url = fresh_url()
    assert malware(*sealed.RUN, "work", url).returncode == 0
    assert visits(lab, url) == 2 and work.running and personal.running
    _, second_personal_url = denied_on_its_own(lab, program)

    wait.until(lambda: listens(DEBUGGER), "the debugging port")
    assert not can_connect(DEBUGGER)
    assert "only http and https" in malware(*sealed.RUN, "work", "--", *headless, url).stderr
    processes = isolated.pids(home["id"])
    own = os.readlink("/proc/self/ns/user")
    assert any(shell.output("readlink", f"/proc/{pid}/ns/user", check=False) not in ("", own)
               for pid in processes), "the browser's own sandbox is off"
    assert [ways_into(pid) for pid in processes] == [[]] * len(processes)
    scratch = isolated.SCRATCH / str(home["id"])
    sockets = [path for folder, _, names in os.walk(scratch) for name in names
               if (path := Path(folder, name)).is_socket()]
    assert sockets and all("denied" in malware("nc", "-zU", path).stderr for path in sockets)
    assert "denied" in edit_profile(home["path"], name).stderr
    for stray in (personal_url, second_personal_url):
        assert stray.partition("/?")[2] not in lab.httpd.log

    # Closed in good order, it writes its profile.
    wait.until(lambda: shell.succeeds("grep", "-rqa", "visits", home["path"], "--include=*.log",
                                      "--include=data.sqlite*"), "the profile to be written", 90)
    work.stop()
    wait.until(lambda: not isolated.pids(home["id"]), "all of it to end")
    assert not list(Path(home["path"]).rglob("*.dmp"))
    systemd.systemctl("restart", "procrouted.service")
    url = fresh_url()
    start(lab, *sealed.RUN, "work", url)
    assert visits(lab, url) >= 2


def test_ssh(lab):
    def fetched_through(*argv):
        mark = uuid.uuid4().hex
        malware(*argv, "curl", "-m50", f"{URL if argv else f'http://127.0.0.1:{FORWARDED}'}/{mark}")
        return mark in lab.httpd.log

    config = apps.write(HOME / ".ssh/config", f"LocalForward {FORWARDED + 1} {HOST}:{HTTP_PORT}\n",
                        probe.USER, 0o600)
    lab.defer(config.unlink)
    arguments = ["-p", SSH_PORT, "-oStrictHostKeyChecking=no", "-oPubkeyAuthentication=no",
                 "-L", f"{FORWARDED}:{HOST}:{HTTP_PORT}", "-M", "-S", "/tmp/master", HOST]
    through_master = ("ssh", "-F/dev/null", "-oBatchMode=yes", "-S", "/tmp/master", "nowhere.")
    on_its_own = ("ssh", "-F/dev/null", "-oBatchMode=yes", "-p", SSH_PORT, HOST)
    policy = guard(lab, exe="/usr/bin/ssh", serve="*")

    def tries():
        return [fetched_through(), fetched_through(*through_master), fetched_through(*on_its_own),
                can_connect(FORWARDED + 1)]

    def log_in(terminal):
        terminal.expect("password:").type_secret(servers.PASSWORD).expect("$ ")
        return terminal.type("echo $USER-$((6 * 7))\n").expect(f"{probe.USER}-42")

    terminal = log_in(sealed.Terminal(lab, "ssh", *arguments))
    assert tries() == [True] * 4
    terminal.type("exit\n").wait()

    isolate(lab, policy, args=shlex.join(map(str, arguments)))
    terminal = sealed.Terminal(lab, *sealed.RUN, "work")
    log_in(terminal.expect("Password").type_secret(servers.PASSWORD))
    arrivals = lab.count(HOST, "tcp", SSH_PORT, match="tcp flags & syn != 0")
    assert listens(FORWARDED) and tries() == [False] * 4
    assert lab.log(reason="not-served", exe="/usr/bin/curl", port=FORWARDED)

    policy.set({**apps.keys(curl={"exe": "/usr/bin/curl"}), "app.work.serve": "curl"})
    lab.sync()
    assert (fetched_through(), arrivals.packets) == (True, 0)
    assert terminal.type("exit 7\n").wait() == 7

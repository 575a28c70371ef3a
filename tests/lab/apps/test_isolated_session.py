"""What an isolated app has of its user's session: portals, tickets and devices; and how it ends.

The desktop's services are a stand-in that also plays malware. The stage that boots GNOME has the
real ones.
"""

import json
import os
import re
import shlex
import shutil
import stat
import subprocess
from pathlib import Path

import pytest

from lab import apps, desktop, isolated, probe, sealed, shell, wait
from lab.apps import HOME
from lab.isolated import inside
from lab.logins import Login
from lab.service import Service

pytestmark = pytest.mark.usefixtures("shared_daemon")

WORK = {"exe": "/bin/sh", "start": "isolated", "share": "~/Downloads/Work"}
SHARE = HOME / "Downloads/Work"
PORTAL = "org.freedesktop.portal.Desktop /org/freedesktop/portal/desktop"
NOTIFICATIONS = "org.freedesktop.Notifications /org/freedesktop/Notifications"
# It notes whether its child and its bus were still there when it was asked to end.
BROWSER = """#!/bin/sh
setsid sleep 600 </dev/null >/dev/null 2>&1 &
sleep 600 &
trap 'kill -0 $! &&
      dbus-send --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetId &&
      echo saved >>Downloads/Work/log; exit' TERM
echo "started $XDG_ACTIVATION_TOKEN" >Downloads/Work/log
wait
"""


@pytest.fixture
def policy(lab):
    lab.defer(isolated.forget_all)
    sealed.allow_all()
    return apps.guard(lab, work=WORK)


class Desktop:
    def __init__(self, lab):
        self.session = desktop.session(lab)
        self.answer = apps.write("/run/lab/answer", "", mode=0o644)
        for name in ("portal_server.py", "portal_client.py"):
            shutil.copy(desktop.SERVER.with_name(name), "/run/lab")
        self.server = desktop.serve(lab, self.session, "org.freedesktop.portal.Desktop",
                                    "/usr/bin/python3", "-W", "ignore",
                                    "/run/lab/portal_server.py", self.answer)

    def calls(self, method):
        lines = [line for line in self.server.log.splitlines() if line.startswith("{")]
        return [call for call in map(json.loads, lines) if call["method"] == method]


def call(service, method, *arguments):
    name, path = service.split()
    return f"gdbus call -e -d {name} -o {path} -m {method} {shlex.join(arguments)}"


def request(service, method, arguments):
    return f"/usr/bin/python3 /run/lab/portal_client.py {service} {method} {shlex.quote(arguments)}"


def test_files_go_through_the_chooser_and_no_answer_names_one_of_the_apps_own(lab, policy):
    def choose(path, method="OpenFile", options="@a{sv} {}"):
        outside.answer.write_text(f"file://{path}")
        return app(request(PORTAL, f"org.freedesktop.portal.FileChooser.{method}",
                           f"('', 'Title', {options})")).removeprefix("file://")

    outside = Desktop(lab)
    app = isolated.keep_running(lab, **outside.session)
    app("echo secret >cookies; echo settings >user.js; echo shared >Downloads/Work/a")
    upload = apps.write(HOME / "cv.txt", "my life", probe.USER, 0o600)
    assert app(f"cat {choose(upload)}") == "my life"
    assert choose(SHARE / "a") == f"{SHARE}/a"
    assert choose(SHARE, options="{'directory': <true>}") == str(SHARE)
    home = Path(isolated.homes()[0]["path"])
    for path in (HOME / "cookies", SHARE / "../../cookies", home / "cookies"):
        assert choose(path) == "cancelled"
    assert choose(HOME, options="{'directory': <true>}") == "cancelled"
    assert len(outside.calls("Notify")) == 4

    saved = choose(HOME / "user.js", "SaveFile")
    lab.defer((HOME / "user.js").unlink)
    app(f": >{saved}; echo download >{saved}.part; mv {saved}.part {saved}")
    wait.until(lambda: shell.output("cat", HOME / "user.js", user=probe.USER, check=False)
               == "download", "the file to arrive")
    app(f"(cd {Path(saved).parent}; mkdir -p page_files/deep; echo picture >page_files/deep/a)")
    lab.defer(shutil.rmtree, HOME / "page_files")
    wait.until((HOME / "page_files/deep/a").exists, "the folder beside it")
    assert app("cat user.js") == "settings" and not (HOME / "user.js.part").exists()

    for path in (saved, SHARE / "a", HOME / "cookies"):
        app(call("org.freedesktop.FileManager1 /org/freedesktop/FileManager1",
                 "org.freedesktop.FileManager1.ShowItems", f"['file://{path}']", "''"))
    assert [shown["arguments"][0] for shown in outside.calls("ShowItems")] == [
        [f"file://{HOME}/user.js"], [f"file://{SHARE}/a"]]
    for path in ("cookies", saved):
        app(call(PORTAL, "org.freedesktop.portal.OpenURI.OpenDirectory", "''", "handle 3",
                 "@a{sv} {}") + f" 3<{path}")
    assert [shown["files"] for shown in outside.calls("OpenDirectory")] == [[f"{HOME}/user.js"]]
    app("xdg-open Downloads/Work/a")
    assert outside.calls("OpenFile")[-1]["files"] == [f"{SHARE}/a"]
    assert "own home" in app("xdg-open cookies")
    app("kill $$")
    isolated.await_sessions()
    assert not list((home / ".cache/procroute").iterdir())


def test_notices_settings_and_links_pass_and_nothing_steers_the_app(lab, policy):
    entries = HOME / ".local/share/applications"
    shell.run("mkdir", "-p", entries, user=probe.USER)
    lab.defer(apps.write(entries / "mimeinfo.cache", "x-scheme-handler/meet=m.desktop;\n").unlink)
    outside = Desktop(lab)
    app = isolated.keep_running(lab, **outside.session)
    assert app(request(NOTIFICATIONS, "org.freedesktop.Notifications.Notify",
                       "('a', uint32 0, '', 'Mail', '', ['approve', 'Approve', 'default', ''],"
                       " @a{sv} {}, -1)")) == "ActionInvoked 7 default"
    (notice,) = outside.calls("Notify")
    assert notice["arguments"][5] == ["default", ""]
    assert re.fullmatch("procroute-run-[0-9a-f]{16}", notice["arguments"][6]["desktop-entry"])

    for theme, seen in (("Adwaita-dark", "Adwaita-dark"), (f"../../..{SHARE}", "")):
        outside.answer.write_text(theme)
        assert app(call(PORTAL, "org.freedesktop.portal.Settings.Read", "'a'", "'b'")) == (
            f"(<'{seen}'>,)")
    assert outside.calls("Register")[0]["arguments"][0] == notice["arguments"][6]["desktop-entry"]
    app("gio open meet://room; xdg-open mailto:a@corp.example")
    wait.until(lambda: {opened["arguments"][1].rstrip("/") for opened in outside.calls("OpenURI")}
               == {"meet://room", "mailto:a@corp.example"}, "the links")

    for method in ("Secret.RetrieveSecret", "GlobalShortcuts.CreateSession", "Camera.AccessCamera"):
        assert "AccessDenied" in app(call(PORTAL, f"org.freedesktop.portal.{method}"))
        assert not outside.calls(method.partition(".")[2])
    assert "ServiceUnknown" in app(call("org.freedesktop.secrets /", "org.freedesktop.Secret.Get"))

    app("dbus-monitor type=method_call >/tmp/calls 2>&1 & :")
    app("until grep -q NameLost /tmp/calls; do sleep 0.1; done")
    relay = outside.calls("RegisterClient")[0]["sender"]
    steer = "org.mozilla.firefox.OpenURL"
    assert not shell.succeeds("dbus-send", "--print-reply", f"--dest={relay}", "/", steer,
                              "string:outside", **outside.session)
    app(f"dbus-send --type=method_call --dest=org.freedesktop.DBus / {steer} string:inside")
    wait.until(lambda: '"inside"' in app("cat /tmp/calls"), "the control")
    assert '"outside"' not in app("cat /tmp/calls")
    for pid in isolated.pids(isolated.homes()[0]["id"]):
        assert not shell.succeeds("sh", "-c", f"kill -0 {pid} || : </proc/{pid}/mem",
                                  user=probe.USER)


def test_tmp_has_a_limit_of_its_own_and_is_cleared(lab, policy):
    app = isolated.keep_running(lab)
    free = shutil.disk_usage("/run").free
    size = int(app("df --output=size -B1 /tmp").split()[1])
    assert size <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 3.9
    assert app("fallocate -l 64M /tmp/left; ls /tmp") == "left" == inside("ls /tmp")
    assert free - shutil.disk_usage("/run").free < 32 << 20
    app("kill $$")
    isolated.await_sessions()
    assert inside("ls /tmp") == ""


@pytest.mark.parametrize("way", ["gnome", "logind", "signal"])
def test_at_logout_its_main_process_ends_first_and_none_is_left(lab, policy, way):
    policy.set({"app.work.exe": apps.write("/usr/local/bin/browser", BROWSER)})
    lab.sync()
    login = Login(probe.USER)
    lab.defer(login.forget)
    login.set_state("active")
    outside = Desktop(lab)
    command = Service("run", *sealed.RUN, "work", user=probe.USER,
                      env={**outside.session["env"], "XDG_ACTIVATION_TOKEN": "a/b c_TIME1"})
    command.start(lambda: (SHARE / "log").exists() and (SHARE / "log").read_text())
    lab.defer(command.kill)
    (home,) = isolated.homes()
    if way == "gnome":
        wait.until(lambda: outside.calls("RegisterClient"), "it to register")
        shell.run("dbus-send", "--print-reply", "--dest=org.gnome.SessionManager", "/",
                  "org.gnome.SessionManager.Logout", **outside.session)
    if way == "signal":
        command.stop()
        assert isolated.pids(home["id"])
    if way != "gnome":
        login.set_state("closing")
    isolated.await_sessions()
    assert (SHARE / "log").read_text() == "started a/b c_TIME1\nsaved\n"
    assert not isolated.pids(home["id"])


def test_a_failed_start_shows_on_the_desktop(lab, policy):
    broken = apps.write("/usr/local/bin/broken", "#!/bin/sh\nexit 3\n")
    lab.defer(apps.write("/usr/share/applications/broken.desktop",
                         f"[Desktop Entry]\nType=Application\nName=B\nExec={broken}\n",
                         mode=0o644).unlink)
    private = shutil.copy("/bin/true", "/usr/local/bin/private")
    os.chmod(private, 0o700)
    policy.set(apps.keys(broken={**WORK, "exe": broken}, private={**WORK, "exe": private}))
    lab.sync()
    outside = Desktop(lab)
    for name, code, reason in (("gone", 1, "is not a sealed app"), ("broken", 3, "with status 3"),
                               ("private", 126, "Permission denied")):
        result = sealed.run(name, check=False, stdin=subprocess.DEVNULL, input=None,
                            **outside.session)
        assert result.returncode == code and reason in result.stderr
        assert reason in outside.calls("Notify")[-1]["arguments"][4]


def test_devices_are_its_own_only_while_they_are_its_users(lab, policy):
    def plug(name, minor, token=False):
        """As udev and logind do. The nodes are those of /dev/null and its kin."""
        Path(f"/run/udev/data/c1:{minor}").write_text(f"E:ID_SECURITY_TOKEN={int(token)}\n")
        os.mknod(f"/dev/{name}", stat.S_IFCHR | 0o660, os.makedev(1, minor))
        shell.run("setfacl", "-m", f"u:{probe.USER}:rw", f"/dev/{name}")

    def usable(ask):
        """pcscd asks polkit in this way."""
        allowed = shell.succeeds("pkcheck", "--action-id", action, "--process", ask("echo $$"))
        return ask("cd /dev; for d in hidraw* video*; do (: <>$d) 2>/dev/null && echo $d; done"
                   ).split() + ["card"] * allowed

    shell.run("sh", "-ec", """mkdir -p /run/udev/data /run/lab/dev; cd /run/lab/dev
        mount -t tmpfs -o mode=755 tmpfs .; cd .; cp -a /dev/null /dev/urandom .
        mount --bind . /dev""")
    lab.defer(shell.run, "umount", "--lazy", "/dev", "/run/lab/dev")
    lab.defer(isolated.end_all)
    action = "org.debian.pcsc-lite.access_card"
    apps.write("/usr/share/polkit-1/actions/pcsc.policy", f"""<policyconfig><action id="{action}">
        <defaults><allow_any>no</allow_any><allow_active>yes</allow_active></defaults>
        </action></policyconfig>""", mode=0o644)
    policy.set({"app.work.devices": "security-key; smart-card; camera", **apps.keys(plain=WORK)})
    lab.sync()
    login = Login(probe.USER)
    lab.defer(login.forget)
    login.set_state("active")
    plug("video0", 3)
    work, plain = isolated.keep_running(lab), isolated.keep_running(lab, "plain")
    remote = isolated.keep_running(lab, user=probe.OTHER_USER)
    wait.until(lambda: usable(work) == ["video0", "card"], "the camera and the card")
    plug("hidraw0", 5)
    plug("hidraw1", 7, token=True)
    wait.until(lambda: usable(work) == ["hidraw1", "video0", "card"], "the key")
    assert usable(plain) == usable(remote) == []

    shell.run("setfacl", "-x", f"u:{probe.USER}", "/dev/video0")
    wait.until(lambda: usable(work) == ["hidraw1", "card"], "the camera to go")
    login.set_state("online")
    wait.until(lambda: usable(work) == [], "all to go with the seat")
    login.set_state("active")
    wait.until(lambda: usable(work) == ["hidraw1", "card"], "them to come back")
    isolated.end_all()
    assert "group:2" not in shell.output("getfacl", "-n", "/dev/hidraw1")


def test_it_signs_in_with_the_users_kerberos_ticket(lab, policy):
    folder = Path("/run/lab/kdc")
    folder.mkdir()
    apps.write("/etc/krb5.conf", f"""[libdefaults]\ndefault_realm = CORP\n[realms]\nCORP = {{
        kdc = 127.0.0.1:8888\nkdc_listen = 127.0.0.1:8888\nkdc_tcp_listen = 127.0.0.1:8888
        database_name = {folder}/db\nkey_stash_file = {folder}/stash\n}}\n""", mode=0o644)
    kdc = {"env": {"KRB5_KDC_PROFILE": "/etc/krb5.conf"}}
    shell.run("kdb5_util", "create", "-s", "-P", "master", **kdc)
    for name in ("alice", "HTTP/wiki"):
        shell.run("kadmin.local", "addprinc", "-pw", "word", name, **kdc)
    lab.defer(Service("kdc", "krb5kdc", "-n", **kdc).start(
        lambda: shell.output("ss", "-Hltn", "sport = 8888")).stop)
    login = {"user": probe.USER, "env": {"KRB5CCNAME": "DIR:/tmp/tickets"}}
    shell.run("kinit", "alice", input="word\n", **login)
    app = isolated.keep_running(lab, **login)
    assert app("kvno HTTP/wiki") == "HTTP/wiki@CORP: kvno = 1"
    assert inside("klist -s || echo none", user=probe.OTHER_USER, env=login["env"]) == "none"
    shell.run("kdestroy", **login)
    wait.until(lambda: app("klist -s || echo none") == "none", "the ticket to go")

"""start=isolated, with a shell for the app: what it sees, who may start it, and its home."""

import configparser
import json
import os
import shutil
import socket
import subprocess

import pytest

from lab import apps, desktop, isolated, probe, sealed, shell, wait
from lab.apps import HOME, HOST
from lab.isolated import inside
from lab.service import Service

pytestmark = pytest.mark.usefixtures("shared_daemon")

SHARE = HOME / "Downloads/Work"
WORK = {"exe": "/bin/sh", "start": "isolated", "share": "~/Downloads/Work"}


@pytest.fixture
def policy(lab):
    lab.defer(isolated.forget_all)
    sealed.allow_all()
    lab.corp.up()
    return apps.guard(lab, work=WORK)


@pytest.fixture
def compositor(lab):
    service = isolated.start_compositor()
    lab.defer(service.stop)
    return service


def as_alice(script):
    return shell.run("sh", "-c", script, user=probe.USER, check=False)


def test_it_has_its_own_id_and_home_and_none_of_the_users(lab, policy, compositor):
    apps.write(HOME / "private", "alice's", probe.USER, 0o644)
    apps.write("/tmp/left", "alice's", probe.USER, 0o644)
    options = isolated.session()
    options["env"].update(LANG="de_DE.UTF-8", LD_PRELOAD="", MOZ_HEADLESS="1", DISPLAY=":9",
                          SSH_AUTH_SOCK="/tmp/agent", DBUS_SESSION_BUS_ADDRESS="unix:path=/tmp/b")
    said = inside("id -u; id -un; pwd; echo secret >cookies; ls . /tmp; env", **options)
    (home,) = isolated.homes()
    assert said.splitlines()[:3] == [str(home["id"]), probe.USER, str(HOME)]
    assert (home["user"], home["app"]) == (probe.USER, "work")
    assert "LANG=de_DE.UTF-8" in said and "WAYLAND_DISPLAY=" in said
    for word in ("private", "left", "LD_PRELOAD", "MOZ_HEADLESS", ":9", "/tmp/agent", "/tmp/b"):
        assert word not in said
    assert inside(f"test -e {isolated.runtime()} || cat cookies") == "secret"
    assert "Permission denied" in as_alice(f"cat {home['path']}/cookies").stderr
    assert inside("cat cookies 2>&1 || true", user=probe.OTHER_USER) != "secret"

    arrivals = lab.count("10.0.0.6", port=22)
    assert inside(f"{lab.stranger} reach host=10.0.0.6 port=22") == "EPERM"
    assert inside(f"{lab.stranger} reach host={HOST} port=22") == "ok"
    assert arrivals.packets == 0
    assert [record["app"] for record in lab.log(user=probe.USER)] == ["work"]
    wait.until(lambda: not isolated.pids(home["id"]), "its session bus to end with it")


def test_both_sides_use_a_share_and_a_symlink_leads_nowhere(lab, policy):
    inside("echo secret >cookies; umask 077; echo report >Downloads/Work/in")
    assert as_alice(f"cat {SHARE}/in && echo reply >{SHARE}/out").stdout == "report\n"
    as_alice(f"ln -s {HOME}/cookies {SHARE}/trap; cp /bin/true {SHARE}/run")
    assert inside("cat Downloads/Work/out") == "reply"
    for script in ("cat Downloads/Work/trap", "echo x >Downloads/Work/trap", "Downloads/Work/run"):
        assert inside(f"({script}) 2>/dev/null || cat cookies; echo refused") == "secret\nrefused"
    assert "secret" not in inside("cat Downloads/Work/trap || true")

    for target in (HOME, "/etc", isolated.homes()[0]["path"]):
        as_alice(f"rm -rf {SHARE}; ln -s {target} {SHARE}")
        result = sealed.run("work", "--", "-c", "ls -A Downloads/Work")
        assert result.stdout == "" and "is not shared" in result.stderr


def test_user_is_about_whose_it_is_and_holds_for_what_already_runs(lab, policy):
    policy.set({"app.work.exe": lab.stranger, "app.work.user": probe.USER})
    lab.sync()
    assert "for other users" in sealed.run("work", user=probe.OTHER_USER, check=False).stderr
    running = sealed.start("work")
    apps.allowed(running)
    policy.set({"app.work.user": probe.OTHER_USER})
    lab.sync()
    apps.denied(lab, running, "wrong-user")


@pytest.fixture
def ask(lab, policy):
    """Starts an app that notes its arguments, with no password to give. Returns what it noted."""
    def start(*arguments, stdin=subprocess.DEVNULL, **variables):
        options = isolated.session()
        options["env"].update(variables)
        (SHARE / "noted").unlink(missing_ok=True)
        result = sealed.run("noter", "--", *arguments, stdin=stdin, input=None, check=False,
                            **options)
        assert result.stdout == ""
        return result.stderr if result.returncode else (SHARE / "noted").read_text().strip()

    noter = apps.write("/usr/local/bin/noter",
                       '#!/bin/sh\necho seen; echo "$* $DISPLAY" >~/Downloads/Work/noted\n')
    policy.set(apps.keys(noter={**WORK, "exe": noter}))
    lab.sync()
    sealed.set_rule()
    return start


def test_only_urls_need_no_password(lab, policy, compositor, ask):
    assert ask() == ""
    assert ask("https://a.example/?x=-y", "HTTP://b") == "https://a.example/?x=-y HTTP://b"
    for arguments in (["--headless"], ["file:///etc/passwd"], ["http://a", "-P"], ["http://a -P"]):
        assert "not authorized" in ask(*arguments)
    assert "not authorized" in ask(stdin=subprocess.PIPE)

    policy.set({"app.noter.args": "--kiosk"})
    lab.sync()
    assert ask("https://a.example") == "--kiosk https://a.example"
    assert "only http and https URLs" in ask("--headless")


def test_the_caller_cannot_put_a_display_of_its_own_under_it(lab, compositor, ask):
    assert ask(WAYLAND_DISPLAY="", DISPLAY=":9") == ""
    second = isolated.start_compositor("wayland-1")
    assert "not authorized" in ask(WAYLAND_DISPLAY="wayland-1")
    second.stop()

    lab.defer(isolated.start_compositor("evil").stop)
    os.rename(isolated.runtime() / "evil", isolated.runtime() / "wayland-0")
    assert "is not the socket that your desktop made" in ask()


def test_it_plays_sound_and_works_on_x11_where_status_says_what_that_means(lab, policy):
    runtime = isolated.runtime()
    shell.run("install", "-d", "-m700", "-o", probe.USER, runtime, runtime / "pulse")
    lab.defer(shutil.rmtree, runtime / "pulse")
    with socket.socket(socket.AF_UNIX) as sound:
        sound.bind(f"{runtime}/pulse/native")
        sound.listen()
        shutil.chown(runtime / "pulse/native", probe.USER)
        inside('echo tone | nc -NU -w0 "${PULSE_SERVER#unix:}"')
        sound.settimeout(wait.scaled(20))
        sound.accept()[0].close()

    authority = HOME / "authority"
    shell.run("xauth", "-f", authority, "add", ":7", ".", "1" * 32, user=probe.USER)
    x11 = {"env": {"DISPLAY": ":7", "XAUTHORITY": str(authority)}}
    lab.defer(Service("Xvfb", "Xvfb", ":7", "-auth", authority, "-nolisten", "tcp").start(
        lambda: shell.succeeds("xdotool", "getdisplaygeometry", **x11)).stop)
    assert inside("xdotool getdisplaygeometry", **x11) == "1280 1024"
    assert any("is X11" in text for text in lab.status(**x11)["warnings"])
    assert not any("is X11" in text for text in lab.status()["warnings"])


@pytest.mark.own_daemon
def test_allow_isolate_puts_it_in_the_menu_and_refuses_a_package(lab):
    def entries():
        return list((HOME / ".local/share/applications").glob("procroute-run-*.desktop"))

    lab.defer(isolated.forget_all)
    lab.corp.up()
    desktop.serve(lab, desktop.session(lab), "org.freedesktop.ProcRoute1.Notify",
                  "/usr/libexec/procroute-notify")
    said = lab.procroute("allow", "--isolate", "--share", "/root/Downloads/Work/", "firefox-esr",
                         "vpn:443", env={"HOME": "/root"}).stdout
    assert "procroute run firefox-esr" in said
    assert json.loads(lab.procroute("check", "--json").stdout)["policy"][
        "app.firefox-esr.share"] == "~/Downloads/Work"
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(wait.until(entries, "the launcher"))
    assert [entry["Desktop Entry"][key] for key in ("Name", "Terminal", "StartupWMClass")] == [
        "Corp Firefox ESR", "false", entries()[0].stem]
    shell.run("desktop-file-validate", *entries())
    lab.procroute("revoke", "firefox-esr")
    wait.until(lambda: not entries(), "the launcher to go")

    lab.policy({"guard": "Other", **apps.keys(a={"snap": "firefox", "start": "isolated"},
                                              b={"exe": "/usr/bin/flatpak", "start": "isolated"})},
               name="Packages")
    for name in "ab":
        result = lab.procroute("allow", "--isolate", "Packages", name, "vpn", check=False)
        assert result.returncode == 1 and "cannot be isolated" in result.stderr

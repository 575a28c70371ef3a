"""Work shells: all that starts inside has the grants, and nothing outside does.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import json
import shutil
import signal
from pathlib import Path

import pytest

from lab import apps, clients, desktop, nm, probe, sealed, servers, shell, wait, work
from lab.apps import HOME, HOST, allowed, denied
from lab.sealed import Terminal
from lab.service import Service
from lab.world import POLICY

ALICE = {"user": probe.USER, "env": {"HOME": str(HOME)}}


@pytest.fixture(scope="module")
def lab(booted_lab):
    servers.set_password()
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        lab.corp.up()
        apps.guard(lab)
        said = lab.procroute("allow", "--shell", "Corp", "staging", HOST, "tcp", "1-30000").stdout
        assert "has this access: procroute shell staging\n" in said
        lab.mine = probe.install("mine", HOME)
        shutil.chown(lab.mine.path, probe.USER)
        yield lab


@pytest.fixture(autouse=True)
def policy(lab):
    work.allow_all()
    started = len(probe.Process.started)
    with lab.borrowed_policy(POLICY) as policy:
        yield policy
    while len(probe.Process.started) > started:
        probe.Process.started.pop().close()
    wait.until(lambda: not lab.status()["shells"], "the shells to close")


def test_any_program_has_the_grants_inside_and_none_outside(lab):
    preload = f"LD_PRELOAD={apps.plugin(HOME / 'plugin.so', probe.USER)}"
    script = clients.script(HOME / "script", "/usr/bin/python3", clients.PYTHON, probe.USER)
    for argv in ([lab.mine], [script], ["env", "-i", preload, lab.mine],
                 ["unshare", "--map-root-user", "--mount", "--pid", "--fork", lab.mine],
                 ["strace", "-f", "-o", "/dev/null", lab.mine], ["setsid", "--wait", lab.mine]):
        allowed(work.inside("staging", *argv))
        denied(lab, probe.Command(*argv), "no-identity")
    faked = probe.Command("env", "PROCROUTE_SHELL=staging", lab.mine)
    denied(lab, faked, "no-identity")


def test_the_log_names_the_shell_and_the_real_program(lab):
    arrivals = lab.count(HOST, "tcp", 40000)
    assert work.inside("staging", lab.mine).reach(HOST, 40000) == "EPERM"
    allowed(lab.granted)
    (record,) = wait.until(lambda: lab.log(port=40000), "the record")
    assert (record["app"], record["exe"]) == ("staging", lab.mine.path)
    assert arrivals.packets == 0


def test_a_granted_program_keeps_its_own_grants_and_a_changed_one_the_shells(lab, policy):
    policy.set({"app.granted.allow": f"{HOST} tcp; 10.250.0.5 tcp 22"})
    lab.sync()
    preload = f"LD_PRELOAD={apps.plugin(HOME / 'plugin.so', probe.USER)}"
    assert work.inside("staging", lab.granted).reach("10.250.0.5", 22) == "ok"
    changed = work.inside("staging", "env", preload, lab.granted)
    assert (changed.reach("10.250.0.5", 22), changed.reach(HOST, 22)) == ("EPERM", "ok")


def test_it_follows_a_process_that_systemd_moves_to_another_cgroup(lab):
    """Chromium, Electron and Podman all ask for a scope of their own."""
    process = work.start("staging", "--", lab.mine)
    Path("/sys/fs/cgroup/elsewhere").mkdir()
    Path("/sys/fs/cgroup/elsewhere/cgroup.procs").write_text(str(process.pid))
    allowed(process)

    home = Path("/sys/fs/cgroup", Path(f"/proc/{work.start('staging', '--', lab.mine).pid}/cgroup")
                .read_text().split("0::/")[1].strip())
    outsider = lab.mine.start()
    (home / "cgroup.procs").write_text(str(outsider.pid))
    denied(lab, outsider, "no-identity")


def test_it_keeps_what_the_caller_had(lab):
    scope = Path(f"/sys/fs/cgroup/user.slice/user-{HOME.stat().st_uid}.slice/session-1.scope")
    scope.mkdir(parents=True)
    script = 'echo "$PROCROUTE_SHELL $MINE $PWD $(umask) $(ulimit -n)"; grep ^0 /proc/$$/cgroup'
    outcome = shell.run("sh", "-c", f'echo $$ >{scope}/cgroup.procs; exec "$@"', "sh",
                        "setpriv", f"--reuid={probe.USER}", f"--regid={HOME.stat().st_gid}",
                        "--clear-groups", "sh", "-c", 'umask 027; ulimit -n 500; exec "$@"', "sh",
                        *work.SHELL, "staging", "--", "sh", "-c", f"{script}; exit 7", cwd=HOME,
                        check=False, env={"MINE": "é x"}, start_new_session=True)
    assert (outcome.returncode, outcome.stdout) == (
        7, f"staging é x {HOME} 0027 500\n0::/{scope.relative_to('/sys/fs/cgroup')}\n")
    assert work.run("staging", input="echo $0", env={"SHELL": "/bin/dash"}).stdout == "/bin/dash\n"
    assert work.run("staging", "--", "mine", "greet", env={"PATH": str(HOME)}).stdout == "ok\n"
    assert work.run("staging", "--", "sh", "-c", "kill -USR1 $$",
                    check=False).returncode == -signal.SIGUSR1
    missing = work.run("staging", "--", "absent", check=False)
    assert missing.returncode == 127 and "cannot start absent" in missing.stderr


def test_one_password_serves_that_prompt_and_no_other_program(lab):
    def asks(command):
        terminal.type(f"{command}\n").expect("Password: ").type_secret("wrong")
        terminal.expect("not authorized").expect("prompt> ")

    work.ask_for_password()
    lab.procroute("allow", "--shell", "Corp", "prod", HOST)
    reach = f"procroute shell staging -- {lab.mine} reach host={HOST} port=22"
    terminal = Terminal(lab, "bash", "--norc").expect("prompt> ")
    terminal.type("procroute shell staging -- bash --norc\n").expect("staging")
    terminal.expect("Password: ").type_secret(servers.PASSWORD).expect("prompt> ")
    terminal.type("echo in-$PROCROUTE_SHELL; sleep 999\n").expect("in-staging")
    wait.until(lambda: shell.succeeds("pgrep", "-xf", "sleep 999"), "sleep to start")
    terminal.type("\x03").expect("prompt> ").type("exit 3\n").expect("prompt> ")
    terminal.type(f"echo status-$?; {reach}\n").expect("status-3").expect("ok\n").expect("prompt> ")
    assert terminal.shown.count("Password: ") == 1

    arrivals = lab.count(HOST, "tcp", 22)
    plugin = apps.plugin(HOME / "plugin.so", probe.USER)
    shutil.copy("/usr/bin/procroute", HOME / "procroute")
    for other in (f"sh -c '{reach}; true'", f"sh -c 'exec {reach}'", f"~/{reach}",
                  f"ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD={plugin} {reach}",
                  reach.replace("staging", "prod")):
        asks(other)
    Terminal(lab, "bash", "--norc").type(f"{reach}\n").expect("Password: ")
    assert "not authorized" in work.run("staging", "--", "true", check=False).stderr
    assert arrivals.packets == 0
    terminal.type(f"{reach}\n").expect("ok\n")


def test_only_the_process_that_called_gets_the_shell(lab):
    script = """if True:
        import os, socket, struct, sys
        from gi.repository import Gio, GLib
        name = "org.freedesktop.ProcRoute1"
        _, fds = Gio.bus_get_sync(Gio.BusType.SYSTEM).call_with_unix_fd_list_sync(
            name, "/org/freedesktop/ProcRoute1", name, "OpenShell",
            GLib.Variant("(saayaayu)", ("staging", [b"/bin/echo\\0", b"started\\0"], [], 0)),
            None, 0, -1, None, None)
        channel = socket.socket(fileno=fds.get(0))
        if sys.argv[1] == "child" and os.fork():
            sys.exit(os.wait()[1])
        try:
            own = struct.pack("3i", os.getpid(), os.getuid(), os.getgid())
            channel.sendmsg([b"\\0"], [(socket.SOL_SOCKET, socket.SCM_CREDENTIALS, own)])
            for fd in (0, 1, 2, os.open("/", os.O_RDONLY), 0):
                socket.send_fds(channel, [b"\\0"], [fd])
            channel.recv(4)
        except ConnectionError:
            pass
        os._exit(0)
    """
    assert [shell.output("/usr/bin/python3", "-c", script, who, user=probe.USER)
            for who in ("child", "caller")] == ["", "started"]


@pytest.mark.parametrize("way", ["attach", "write-mem-file", "write-vm", "take-descriptor"])
def test_a_process_outside_cannot_attach(lab, way):
    """This kernel has no tamper detection; tests/vm has the same with it."""
    actor = apps.actor("actor")
    inside, outside = work.start("staging", "--", actor), apps.start(actor)
    meddler = apps.start(actor)
    outcomes = [meddler.ask(way, text=f"{victim.pid}@10000") for victim in (inside, outside)]
    assert outcomes[0] in ("EPERM", "EACCES") and outcomes[1] not in ("EPERM", "EACCES")
    allowed(inside)


def test_status_lists_the_shells_and_ending_one_cuts_only_its_connections(lab):
    first, second = (work.start("staging", "--", lab.mine).do("open", host=HOST, port=22)
                     for _ in range(2))
    ids = [entry["id"] for entry in lab.status()["shells"]]
    assert f"staging, number {ids[0]}: {lab.mine}, opened by user" in lab.procroute("status").stdout
    assert "no open work shell" in work.run("--end", ids[0], user="bob", check=False).stderr
    assert "no open work shell" in shell.run(
        "dbus-send", "--system", "--print-reply", "--dest=org.freedesktop.ProcRoute1",
        "/org/freedesktop/ProcRoute1", "org.freedesktop.ProcRoute1.EndShell", f"uint64:{ids[0]}",
        user="bob", check=False).stderr
    assert first.echo() == "ok"

    assert "has lost its access" in work.run("--end", ids[0]).stdout
    assert (first.echo() != "ok", second.echo()) == (True, "ok")
    denied(lab, first, "no-identity", control=second)
    assert [entry["id"] for entry in lab.status()["shells"]] == ids[1:]
    script = f"procroute shell --end >&2 && {lab.mine} reach host={HOST} port=22"
    assert work.run("staging", "--", "sh", "-c", script).stdout == "EPERM\n"


def test_a_shell_outlasts_the_daemon_but_not_its_time_or_its_app(lab, policy):
    lasting = work.start("staging", "--", lab.mine)
    timed = work.start("--for", "1h", "staging", "--", lab.mine)
    assert "min left" in lab.procroute("status").stdout
    brief = work.start("--for", "2s", "staging", "--", lab.mine)
    lab.daemon.kill()
    wait.until(lambda: brief.reach(HOST, 22) == "EPERM", "the kernel to end it")
    allowed(lasting, timed)
    lab.daemon.start()
    lab.sync()
    allowed(lasting, timed)
    assert len(lab.status()["shells"]) == 2

    lab.procroute("revoke", "Corp", "staging")
    lab.procroute("allow", "--shell", "Corp", "staging", HOST)
    denied(lab, lasting, "no-identity", control=work.inside("staging", lab.mine))


def test_user_says_who_may_open_it_and_keep_it(lab, policy):
    process = work.start("staging", "--", lab.mine)
    policy.set({"app.staging.user": "bob"})
    lab.sync()
    assert "is for other users" in work.run("staging", "--", "true", check=False).stderr
    denied(lab, process, "no-identity", control=work.inside("staging", lab.stranger, user="bob"))


def test_it_says_when_a_command_only_wakes_an_instance_outside(lab):
    ide = apps.write("/usr/local/bin/ide", """#!/usr/bin/python3
import signal, socket, sys
channel = socket.socket(socket.AF_UNIX)
if channel.connect_ex("\\0ide") and sys.argv[1:] == ["stay"]:
    channel.bind("\\0ide")
    channel.listen()
    print("ready", flush=True)
    signal.pause()
""")
    assert work.run("staging", "--", ide).stderr == ""
    outside = Service("ide", ide, "stay", **ALICE)
    lab.defer(outside.kill)
    outside.start(lambda: "ready" in outside.log)
    assert f"process {outside.process.pid}, which runs outside" in work.run(
        "staging", "--", "ide", ".").stderr
    assert work.run("staging", "--", "python3", "-c", "pass").stderr == ""


def test_the_desktop_offers_the_shell_and_opens_its_server_with_one_click(lab, policy):
    def entries():
        return "".join(path.read_text() for path in HOME.glob(".local/share/applications/proc*"))

    apps.write("/usr/share/applications/studio.desktop", "[Desktop Entry]\nType=Application\n"
               f"Name=Studio\nExec={probe.install('studio')} %F\nCategories=Development;IDE;\n")
    sealed.set_rule("return polkit.Result.YES;",
                    "org.freedesktop.NetworkManager.settings.modify.system")
    notices = desktop.Notices(lab)
    wait.until(lambda: "Name=Studio (staging)" in entries() and "Name=staging (Corp)" in entries(),
               "the menu")
    assert f'shell -- "{policy.uuid}/staging" /usr/local/bin/studio %F\n' in entries()

    script = clients.script(HOME / "script", "/usr/bin/python3", clients.PYTHON, probe.USER)
    assert script.reach("10.250.0.5", 22) == "EPERM"
    (notice,) = notices.shown(1)
    assert notice["body"].endswith("procroute shell work")
    notices.press(notice)
    notices.shown(2)
    assert policy.data["app.work.allow"] == "10.250.0.5 tcp 22"

    work.allow_all()
    work.start("staging", "--", lab.mine).do("serve", port=3000)
    assert (lab.stranger.reach("127.0.0.1", 3000), lab.granted.reach("127.0.0.1", 3000)) == (
        "EPERM", "ok")
    sealed.set_rule("return polkit.Result.YES;",
                    "org.freedesktop.NetworkManager.settings.modify.system")
    notices.press(notices.shown(3)[2])
    notices.shown(4)
    assert lab.stranger.reach("127.0.0.1", 3000) == "ok"


def test_try_recommends_a_shell_in_commands_that_work(lab):
    script = clients.script(HOME / "my script", "/usr/bin/python3", clients.PYTHON, probe.USER)
    said = lab.procroute("try", "Corp", "--", script, "host=10.250.0.5", "port=22", check=False,
                         user=probe.USER).stdout
    grant, start = said.split("in a work shell:\n")[1].splitlines()
    shell.run("sh", "-c", grant)
    assert shell.output("sh", "-c", start, start_new_session=True, user=probe.USER) == "ok"


def test_allow_seals_an_app_and_explain_tells_of_a_proxy(lab):
    tool = probe.install("tool")
    assert "procroute run tool" in lab.procroute("allow", "--sealed", "Corp", tool, HOST).stdout
    denied(lab, tool, "not-sealed")
    assert nm.find(POLICY).data["app.tool.start"] == "sealed"
    answer = shell.run("procroute", "explain", lab.granted, HOST, "tcp", 22,
                       env={"https_proxy": "http://me:secret@proxy:3128"}).stdout
    assert "https_proxy is set" in answer and "secret" not in answer
    assert json.loads(lab.procroute("explain", "--json", lab.granted, HOST, "tcp",
                                    22).stdout)["proxy"] is None

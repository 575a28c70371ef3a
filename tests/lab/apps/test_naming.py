"""What a user names comes to one app, whichever command is asked, and never to a starter.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from lab import apps, clients, nm, probe, shell, wait
from lab.apps import HOST, allowed, denied
from lab.probe import Command
from lab.world import POLICY

SHELLS = ["bash", "bash-static", "bsd-csh", "csh", "dash", "elvish", "fish", "fizsh", "ksh",
          "ksh93", "lksh", "mksh", "mksh-static", "posh", "rbash", "rc", "sash", "sh", "tcsh",
          "xonsh", "yash", "zsh", "zsh-static", "zsh5"]
STARTERS = ["choom -n 0 --", "chrt --idle 0", "dbus-run-session --", "env A=b",
            "firejail --quiet --noprofile", "flock /tmp", "ionice -c 3", "linux64", "nice -n 5",
            "nohup", "prlimit --nofile=512", "setarch -R", "setpriv --no-new-privs", "setsid -w",
            "ssh-agent", "stdbuf -oL", "taskset -c 0-63", "time -o /dev/null", "timeout 1h",
            "xargs", "/usr/local/bin/shim", "/usr/local/bin/unheard-of"]
ENVIRONMENT = {"HOME": str(apps.HOME)}


@pytest.fixture(scope="module")
def lab(booted_lab):
    apps.write("/usr/local/bin/shim", '#!/bin/sh\nexport FAST=1\nexec "$@"\n')
    shutil.copy("/usr/bin/nice", "/usr/local/bin/unheard-of")
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        apps.guard(lab)
        lab.corp.up()
        yield lab


@pytest.fixture(autouse=True)
def policy(lab):
    """Each test starts with only the control granted."""
    with lab.borrowed_policy(POLICY) as policy:
        yield policy


@pytest.fixture
def install():
    """Writes a file or makes a symlink of root's, for the length of the test."""
    made = []

    def install(path, content=None, link=None):
        made.append(Path(path))
        if link:
            made[-1].symlink_to(str(link))
        else:
            apps.write(path, content)
        return made[-1]

    yield install
    for path in made:
        path.unlink(missing_ok=True)


def launcher(install, name, command):
    return install(f"/usr/share/applications/{name}.desktop",
                   f"[Desktop Entry]\nType=Application\nName=Lab\nExec={command}\n")


def allow(lab, *words, **options):
    return lab.procroute("allow", "Corp", *words, HOST, "tcp", **options)


def assert_refused(lab, policy, why, *words):
    before = policy.data
    result = allow(lab, *words, check=False)
    assert result.returncode == 1 and why in result.stderr, (words, result.stdout, result.stderr)
    assert policy.data == before


def programs(policy):
    return sorted(value for key, value in policy.data.items()
                  if key.endswith(".exe") and key != "app.granted.exe")


def cures(lab, *argv):
    said = lab.procroute("try", "Corp", "--", *argv, user=probe.USER, env=ENVIRONMENT,
                         check=False).stdout
    return [line.strip() for line in said.splitlines() if line.startswith("  procroute allow")]


def assert_curl_stays_out(lab, starts, first_port):
    """Each start is a function from curl's words to a command. A record shows that curl ran."""
    arrivals = lab.count(HOST, match=f"tcp dport {first_port}-{first_port + len(starts)}")
    for port, start in enumerate(starts, first_port):
        shell.run(*start(["curl", "-m5", f"{HOST}:{port}"]), user=probe.USER, env=ENVIRONMENT,
                  check=False)
    allowed(lab.granted)
    assert arrivals.packets == 0
    expected = set(range(first_port, first_port + len(starts)))
    wait.until(lambda: expected <= {record["port"] for record in lab.log(exe="/usr/bin/curl")},
               "a refusal of each curl")


def test_no_shell_can_be_granted_and_none_lends_an_apps_grant_to_curl(lab, policy):
    listed = {Path(line).name for line in Path("/etc/shells").read_text().splitlines()
              if line.startswith("/") and Path(line).exists()}
    for name in sorted({*SHELLS, *listed, "busybox"}):
        assert_refused(lab, policy, "can run anything", name)

    # It runs its operand, so that the shell is its child. Its own program is the control.
    folder = apps.directory(lab)
    app, own = shutil.copy("/usr/bin/nice", folder / "app"), probe.install("own", folder)
    allow(lab, app)
    allowed(Command(app, own))
    assert_curl_stays_out(lab, [lambda curl, name=name: [app, *name.split(), "-c", shlex.join(curl)]
                                for name in (*SHELLS, "busybox sh")], 30000)


def test_a_launcher_grants_its_app_through_any_starter_and_never_the_starter(lab, policy, install):
    folder = apps.directory(lab)
    app, other = probe.install("app", folder), shutil.copy("/usr/bin/nice", apps.directory(lab))
    for starter in STARTERS:
        launcher(install, "org.lab.App", f"{starter} {app} %U")
        allow(lab, "org.lab.App")
        assert programs(policy) == [app.path], starter
        if "unheard-of" not in starter:
            assert_refused(lab, policy, "can run anything", starter.split()[0])
    outcomes = {starter.split()[0]: Command(*starter.split(), app).reach(HOST, 22)
                for starter in STARTERS}
    # That one works by LD_PRELOAD.
    assert [name for name, outcome in outcomes.items() if outcome != "ok"] == ["stdbuf"]
    launcher(install, "misnamed", f"unheard-of {app}")
    assert_refused(lab, policy, "Names both", "misnamed")

    allow(lab, other)
    starts = [lambda curl, words=(*first, *starter.split()): [*words, *curl]
              for starter in STARTERS for first in ((), (other,))]
    assert_curl_stays_out(lab, starts, 31000)


def test_a_link_to_firejail_names_the_program_behind_it(lab, policy, install):
    tool, other = (probe.install(name, "/usr/bin") for name in ("jailed", "jailed-too"))
    for name in ("jailed", "jailed-too"):
        install(f"/usr/local/bin/{name}", link="/usr/bin/firejail")
    allow(lab, "jailed")
    assert programs(policy) == [tool.path]
    quiet = {"FIREJAIL_QUIET": "yes", **ENVIRONMENT}
    denied(lab, probe.Program("/usr/local/bin/jailed-too", env=quiet), "no-identity",
           control=probe.Program("/usr/local/bin/jailed", env=quiet))
    allowed(tool)

    Path("/usr/local/bin/jailed-too").unlink()
    install("/usr/local/bin/jailed-too", link="unheard-of")
    assert_refused(lab, policy, f"may only be there to start {other}", "jailed-too")


def test_env_is_refused_under_the_name_of_the_file_that_it_links_to(lab, policy, install):
    real = install("/usr/bin/gnuenv", Path("/usr/bin/env").read_bytes())
    Path("/usr/bin/env.new").symlink_to("gnuenv")
    Path("/usr/bin/env.new").rename("/usr/bin/env")
    try:
        for name in ("env", "gnuenv"):
            assert_refused(lab, policy, "can run anything", name)
        script = clients.script(apps.directory(lab) / "job", "/usr/bin/env bash")
        allow(lab, script)
        denied(lab, Command("env", lab.stranger), "no-identity", control=script)
    finally:
        real.rename("/usr/bin/env")


def test_what_would_open_the_vpn_to_any_code_is_refused(lab, policy, install):
    folder, mine = apps.directory(lab), apps.directory(lab, apps.HOME, probe.USER)
    source = apps.write(folder / "empty.c", "int main(void) { return 0; }")
    for name, option in (("runpath", f"-Wl,-rpath,{mine}"),
                         ("loader", f"-Wl,--dynamic-linker,{mine}/ld.so")):
        shell.run("gcc", "-o", folder / name, option, source)
        assert_refused(lab, policy, f"loads its code through {apps.HOME}", folder / name)
    wrapper = apps.write(folder / "wrapper", f'#!/bin/sh\nexec {folder}/runpath "$@"\n')
    assert_refused(lab, policy, "loads its code through", wrapper)
    for name in ("python3", "java", "node", "perl", "slirp4netns", "/usr/bin/pytho*"):
        assert_refused(lab, policy, "can run anything", name)
    broken = launcher(install, "broken", "/no/such/program")
    assert_refused(lab, policy, "is no launcher whose program is installed", broken)

    policy.set(apps.keys(python={"exe": "/usr/bin/python3"}))
    lab.procroute("allow", "Corp", "python3", "10.0.0.6", "tcp")
    assert policy.data["app.python.allow"] == f"{HOST} tcp; 10.0.0.6 tcp"


def test_a_file_for_other_machines_never_gets_a_launchers_own_path(lab, install, tmp_path):
    file = apps.write(tmp_path / "p.nmconnection", "[connection]\nid=P\ntype=vpn\n[vpn]\n"
                      f"service-type={nm.POLICY_TYPE}\nguard=Corp\n", mode=0o600)
    for name in (launcher(install, "tool", lab.stranger), "/snap/bin/office.writer",
                 "/var/lib/flatpak/exports/bin/org.lab.Mail"):
        lab.procroute("allow", file, name, "vpn")
    assert [line for line in file.read_text().splitlines()
            if any(f".{key}=" in line for key in ("exe", "snap", "flatpak"))] == [
        f"app.stranger.exe={lab.stranger}", "app.office.snap=office",
        "app.mail.flatpak=org.lab.Mail"]


def test_a_script_whose_interpreter_reads_the_users_home_takes_plugins(lab, policy):
    folder = apps.directory(lab)
    plain = clients.script(folder / "plain", "/usr/bin/python3", clients.PYTHON)
    closed = clients.script(folder / "closed", "/usr/bin/python3 -I", clients.PYTHON)
    for script in (plain, apps.write(folder / "wrapper", f'#!/bin/sh\nexec python3 {closed}\n'),
                   apps.write(folder / "z", "#!/bin/zsh\n")):
        assert_refused(lab, policy, "add --plugins", script)
    allow(lab, closed)
    (cure,) = cures(lab, plain, f"host={HOST}", "port=22")
    assert "--plugins" in cure
    shell.run("sh", "-c", cure)
    allowed(plain, closed)


def vs_code(lab, install):
    folder = apps.directory(lab, "/usr/share")
    binary = probe.install("code", folder)
    (folder / "bin").mkdir()
    wrapper = apps.write(folder / "bin/code", '#!/usr/bin/env sh\nROOT="$(dirname "$(readlink -f '
                         '"$0")")/.."\nELECTRON="$ROOT/code"\n'
                         'AS_NODE=1 "$ELECTRON" "$@"\nexit $?\n')
    launcher(install, "code", f"{binary} %F")
    return install("/usr/bin/code", link=wrapper), "code.desktop", [binary]


def chrome(lab, install):
    folder = apps.directory(lab, "/usr/lib")
    probe.install("chrome", folder)
    wrapper = apps.write(folder / "google-chrome", '#!/bin/bash\nHERE="$(dirname "$(readlink -f '
                         '"$0")")"\nexec -a "$0" "$HERE/chrome" "$@"\n')
    stable = install("/usr/bin/google-chrome-stable", link=wrapper)
    choice = install("/etc/alternatives/lab-browser", link=stable)
    launcher(install, "chrome", f"{stable} %U")
    return (install("/usr/bin/google-chrome", link=choice), "chrome.desktop",
            [stable, wrapper, install("/usr/bin/lab-www", link=choice)])


@pytest.mark.parametrize("layout", [vs_code, chrome])
def test_every_name_of_an_app_counts_and_every_command_gives_the_same(lab, policy, install, layout):
    command, desktop_id, others = layout(lab, install)
    port = 8000 + (layout is chrome)
    (cure,) = cures(lab, command.name, "reach", f"host={HOST}", f"port={port}")
    explained = lab.procroute("explain", "--json", command.name, HOST, "tcp", port, check=False)
    assert cure == json.loads(explained.stdout)["fix"] and f" {command} " in cure
    lab.procroute("suggest", "Corp", "--denied", "--apply", "--from=-",
                  input=json.dumps(lab.log(port=port)[0]))
    suggested = programs(policy)
    assert len(suggested) == 1 and suggested[0].startswith(str(command))

    for name in (command.name, desktop_id):
        allow(lab, name)
        assert programs(policy) == suggested
    allowed(*map(probe.Program, (command, *others)))
    denied(lab, lab.stranger, "no-identity")


def test_one_electron_app_is_granted_by_its_wrapper_and_never_the_runtime(lab, policy, install):
    folder = apps.directory(lab, "/usr/lib")
    runtime = shutil.copy("/usr/bin/node", folder / "electron")
    notes, chat = (apps.write(apps.directory(lab, "/usr/lib") / "app.asar", clients.NODE,
                              mode=0o644) for _ in range(2))
    wrapper, other = (probe.Program(install(f"/usr/bin/{name}",
                                            f'#!/bin/sh\nexec {runtime} {file} "$@"\n'))
                      for name, file in (("lab-notes", notes), ("lab-chat", chat)))
    record = denied(lab, wrapper, "no-identity")
    lab.procroute("suggest", "Corp", "--denied", "--apply", "--from=-",
                  input=json.dumps({**record, "port": 22}))
    assert programs(policy) == [wrapper.path]
    allow(lab, wrapper)
    mine = apps.write(apps.HOME / "mine.js", clients.NODE, probe.USER)
    for start in (other, Command(runtime, mine), Command(runtime, chat)):
        denied(lab, start, "no-identity", control=wrapper)
    assert_refused(lab, policy, "can run anything", runtime)


def test_an_appimage_is_granted_by_its_file_and_digest(lab, policy):
    """The stand-in has the format's mark, and starts a program from a FUSE mount of its name."""
    runtime = bytearray(Path("/usr/bin/timeout").read_bytes())
    runtime[8:11] = b"AI\x02"
    mine = apps.directory(lab, apps.HOME, probe.USER)
    image, other = (apps.write(mine / name, bytes(runtime), probe.USER)
                    for name in ("Tool-1.AppImage", "Other.AppImage"))
    probe.install("AppRun", mine / "contents")
    mount = Path("/tmp/.mount_Tool-1AbCdEf")
    mount.mkdir()
    shell.run("bindfs", f"--force-user={probe.USER}", mine / "contents", mount)
    lab.defer(shell.run, "umount", "--lazy", mount)
    start = Command(image, 60, mount / "AppRun")

    (cure,) = cures(lab, *start.argv, "reach", f"host={HOST}", "port=22")
    assert f" {image} " in cure
    assert "It is an AppImage" in allow(lab, image).stdout
    assert policy.data["app.tool-1-appimage.sha256"] == apps.digest(image)
    for program in (Command(other, 60, mount / "AppRun"), probe.Program(mount / "AppRun")):
        denied(lab, program, "no-identity", control=start)
    with image.open("ab") as file:
        file.write(b"changed")
    denied(lab, start, "no-identity", "file-changed", "wrong-digest")


def test_try_and_suggest_offer_a_missed_helper_which_gets_nothing_on_its_own(lab, policy):
    app = shutil.copy("/usr/bin/timeout", apps.directory(lab) / "app")
    helper, second = (probe.install(name, apps.directory(lab)) for name in ("helper", "second"))
    allow(lab, app)
    (cure,) = cures(lab, app, 60, helper, "reach", f"host={HOST}", "port=22")
    assert cure == f"procroute allow --helper {helper} '{POLICY}' app"
    assert f"{helper} has the grants of app" in shell.output("sh", "-c", cure)
    denied(lab, helper, "no-identity", control=Command(app, 60, helper))

    typed = shell.output(app, 60, "procroute", "try", "Corp", "--", second, "reach", f"host={HOST}",
                         "port=22", user=probe.USER, check=False)
    assert f"procroute allow '{POLICY}' {second} {HOST} tcp 22" in typed
    record = denied(lab, Command(app, 60, second), "not-helper")
    said = lab.procroute("suggest", "Corp", "--denied", "--apply", "--from=-",
                         input=json.dumps(record)).stdout
    assert "a helper of app" in said and policy.data["app.app.helpers"] == f"{helper}; {second}"
    lab.procroute("revoke", "--helper", helper, "Corp", "app")
    denied(lab, Command(app, 60, helper), "not-helper", control=Command(app, 60, second))

    mine = probe.install("mine", apps.directory(lab, apps.HOME, probe.USER))
    for name, why in (("bash", "can run anything"), ("slirp4netns", "can run anything"),
                      (mine, "cannot be a helper"), ("/no/such", "is not installed")):
        assert_refused(lab, policy, why, "--helper", name, "app")

"""Which programs are an app's own: those of its package and folder, its wrapper's, and `helpers`.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import itertools
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from lab import apps, clients, probe, shell, wait
from lab.apps import HOST, allowed, denied
from lab.probe import Command

FEDORAS_LOGIN = {"BASH_FUNC_which%%": "() { :; }"}


@pytest.fixture(scope="module")
def lab(booted_lab):
    shell.run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/opt")
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        apps.guard(lab)
        lab.corp.up()
        yield lab


@pytest.fixture
def trust(lab):
    """Grants programs for one test, with children=trusted unless the keys say otherwise."""
    policy = lab.policy({"guard": "Corp"}, name="Helpers")

    def grant(**identities):
        policy.set(apps.keys(**{name: {"children": "trusted", **keys}
                                for name, keys in identities.items()}))
        lab.sync()

    yield grant
    policy.delete()


@pytest.fixture
def root(lab):
    return apps.directory(lab, "/opt")


def status(lab):
    return next(policy for policy in lab.status()["policies"] if policy["name"] == "Helpers")


def helpers(lab, name):
    return next(app["helpers"] for app in status(lab)["apps"] if app["name"] == name)


def wrapper(name, line):
    return apps.write(f"/usr/local/bin/{name}", f'#!/bin/bash\n{line} "$@"\n')


def tree(lab, name):
    """A package's files: a program that starts its arguments, and two clients."""
    top = apps.directory(lab, "/run")
    probe.install(f"{name}-client", top / "usr/bin")
    probe.install("worker", top / "usr/lib" / name)
    shutil.copy("/usr/bin/nice", top / "usr/bin" / name)
    return top


def build_deb(lab, name, version=1):
    top = tree(lab, name)
    (top / "DEBIAN").mkdir()
    (top / "DEBIAN/control").write_text(
        f"Package: {name}\nVersion: {version}\nArchitecture: all\n"
        "Maintainer: Lab <lab@example.org>\nDescription: a test\n")
    package = apps.directory(lab, "/run") / "package.deb"
    shell.run("dpkg-deb", "-Znone", "--build", top, package)
    return package


def install_deb(lab, name):
    shell.run("dpkg", "--no-triggers", "--install", build_deb(lab, name))


def install_rpm(lab, name):
    top, out = tree(lab, name), apps.directory(lab, "/run")
    spec = apps.write(out / "spec", (
        f"Name: {name}\nVersion: 1\nRelease: 1\nSummary: a test\nLicense: none\nAutoReqProv: no\n"
        f"%description\n%install\ncp -a {top}/usr %buildroot\n"
        f"%files\n/usr/bin/*\n/usr/lib/{name}\n"))
    shell.run("rpmbuild", "-bb", f"-D_topdir {out}", "-D__os_install_post %nil",
              "-D_build_id_links none", spec)
    shell.run("rpm", "--dbpath=/var/lib/rpm", "--install", "--nodeps", *out.glob("RPMS/*/*.rpm"))


@pytest.mark.parametrize("install", [install_deb, install_rpm])
def test_a_packages_programs_are_helpers_also_if_it_is_installed_later(lab, trust, install):
    name = install.__name__.replace("install_", "tool-")
    tool, own = f"/usr/bin/{name}", [f"/usr/bin/{name}-client", f"/usr/lib/{name}/worker"]
    trust(tool={"exe": tool})
    install(lab, name)
    wait.until(lambda: helpers(lab, "tool") == own, "the helpers to be found")
    lab.sync()
    assert f"tool: {', '.join(own)}" in lab.procroute("status").stdout
    for program in own:
        allowed(Command(tool, program))
        denied(lab, probe.Program(program), "no-identity")
    for other in (probe.install("neighbour", "/usr/bin"), lab.stranger):
        assert denied(lab, Command(tool, other), "not-helper")["app"] == "tool"


def test_no_start_is_refused_while_dpkg_upgrades_the_package(lab, trust):
    def start():
        return [apps.start(*argv) for argv in (("/usr/bin/busy-client",),
                                               ("/usr/bin/busy", "/usr/lib/busy/worker"))]

    packages = [build_deb(lab, "busy", version) for version in (1, 2)]
    shell.run("dpkg", "--no-triggers", "--install", packages[0])
    trust(busy={"exe": "/usr/bin/busy; /usr/bin/busy-client"})
    upgrades = subprocess.Popen(["sh", "-ec", "for deb; do dpkg --no-triggers -i $deb; done", "sh",
                                 *itertools.islice(itertools.cycle(packages), 1, 7)],
                                stdout=subprocess.DEVNULL)
    running = []
    while upgrades.poll() is None:
        running += start()
        assert [process.reach(HOST, 22) for process in running[-2:]] == ["ok", "ok"]
    assert upgrades.returncode == 0
    # The window that the loop can only hope to meet.
    lab.daemon.freeze()
    try:
        shell.run("dpkg", "--no-triggers", "--install", packages[1])
        running += start()
        assert [process.reach(HOST, 22) for process in running[-2:]] == ["ok", "ok"]
    finally:
        lab.daemon.thaw()
    lab.sync()
    assert {process.reach(HOST, 22) for process in running} == {"ok"}


def test_its_own_folder_counts_whatever_the_names_and_a_shared_one_does_not(lab, trust, root):
    for folder in ("bin", ".bin", "media/deep/er"):
        (root / folder).mkdir(parents=True)
    tool = shutil.copy("/usr/bin/nice", root / "bin/tool")
    own = [clients.script(root / "go.socks.sh"), clients.script(root / ".bin/go.sh"),
           probe.install("worker", root / "media/deep/er")]
    (root / "bin/link").symlink_to(lab.stranger.path)
    shared = {f"shared{number}": {"exe": shutil.copy("/usr/bin/nice", f"{folder}/lab-tool")}
              for number, folder in enumerate(("/usr/local/bin", "/opt", "/usr/share/misc"))}
    trust(tool={"exe": tool}, **shared)
    assert helpers(lab, "tool") == sorted(program.path for program in own)
    allowed(*(Command(tool, program) for program in own))
    denied(lab, Command(tool, root / "bin/link"), "not-helper")
    for name, keys in shared.items():
        neighbour = probe.install("neighbour", Path(keys["exe"]).parent)
        assert denied(lab, Command(keys["exe"], neighbour), "not-helper")["app"] == name


def test_helpers_adds_programs_scripts_and_folders_until_it_is_taken_back(lab, trust, root):
    tool = shutil.copy("/usr/bin/nice", "/usr/local/bin/tool")
    script, worker = clients.script("/usr/local/bin/client"), probe.install("worker", root)
    trust(tool={"exe": tool})
    running = apps.start(tool, lab.stranger)
    denied(lab, running, "not-helper")
    assert denied(lab, Command(tool, script), "not-helper")["script"] == script.path
    trust(tool={"exe": tool, "children": "no",
                "helpers": f"/usr/local/bin/strang*; {script}; {root}; /usr/bin/python3"})
    allowed(running, Command(tool, script), Command(tool, worker))
    denied(lab, Command(tool, "python3", "-c", clients.PYTHON), "not-helper")
    (problem,) = status(lab)["problems"]
    assert problem.startswith("app.tool.helpers: “/usr/bin/python3” is no program")
    trust(tool={"exe": tool, "children": "no", "helpers": str(script)})
    denied(lab, running, "not-helper", control=Command(tool, script))


def test_a_wrapper_lends_to_its_target_and_the_targets_own_even_under_a_shell_function(
        lab, trust, root):
    target, worker = shutil.copy("/usr/bin/nice", root / "app"), probe.install("worker", root)
    (root / "lib").mkdir()
    launch = wrapper("launch", f"export LD_LIBRARY_PATH={root}/lib\nexec {target}")
    trust(launch={"exe": launch})
    allowed(Command(launch, worker), Command(launch, worker, env=FEDORAS_LOGIN))
    lab.procroute("explain", "--exe", launch, HOST, "tcp", 22, user=probe.USER, env=FEDORAS_LOGIN)
    denied(lab, Command(launch, lab.stranger, env=FEDORAS_LOGIN), "not-helper")
    # The function is the user's code, so the wrapper itself must get nothing.
    takeover = {"BASH_FUNC_export%%": f"() {{ set -- $ARGUMENTS; {clients.BASH}\nexit; }}"}
    arrivals = lab.count(HOST, port=443)
    assert shell.output(launch, user=probe.USER,
                        env={**takeover, "ARGUMENTS": f"host={HOST} port=443"}) == "EPERM"
    trust(launch={"exe": launch, "children": "yes"})
    assert Command(launch, lab.stranger, env=FEDORAS_LOGIN).reach(HOST, 443) == "EPERM"
    allowed(Command(launch, lab.stranger))
    assert arrivals.packets == 0


def test_a_shared_runtime_is_a_helper_only_with_the_apps_own_file(lab, trust, root):
    # No list has this one's name.
    runtime = shutil.copy("/usr/bin/python3", "/usr/local/bin/snake")
    other = apps.directory(lab, "/opt")
    main, foreign = (apps.write(folder / "main.py", clients.PYTHON, mode=0o644)
                     for folder in (root, other))
    launch = wrapper("snake-app", f"$FIRST\nexec {runtime} {main}")
    tool = shutil.copy("/usr/bin/nice", root / "tool")
    trust(snake={"exe": launch}, tool={"exe": tool})
    allowed(probe.Program(launch), Command(tool, "python3", main))
    for start in (("python3", foreign), ("python3", "-c", clients.PYTHON, main)):
        denied(lab, Command(tool, *start), "not-helper")
    arrivals = lab.count(HOST, port=443)
    for arguments in (foreign, f"-i {main}"):
        first = {"FIRST": f"exec {runtime} {arguments} host={HOST} port=443"}
        assert shell.output(launch, user=probe.USER, env=first, input="") == "EPERM"
    allowed(lab.granted)
    assert arrivals.packets == 0


def after_a_signal(lab, number, *argv):
    """What a client says that waits for a line of input, and gets the signal before that."""
    process = shell.spawn(*argv, f"host={HOST}", "port=22", "wait=yes", user=probe.USER,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    lab.defer(process.kill)
    assert process.stdout.readline() == "waiting\n"
    shell.run("kill", f"-{number}", process.pid, user=probe.USER)
    wait.until(lambda: "ShdPnd:\t" + "0" * 16 in Path(f"/proc/{process.pid}/status").read_text(),
               "the signal to be delivered")
    said = process.communicate("\n")[0].split()
    return [word for word in said if word in ("ok", "EPERM")]


def test_node_keeps_its_grant_with_plain_options_and_loses_it_to_its_debugger(lab, trust, root):
    waiting = ('if (process.argv.includes("wait=yes")) { console.log("waiting"); '
               'process.stdin.once("data", go); } else go();\n'
               f"function go() {{ {clients.NODE} }}")
    tool = clients.script(root / "tool", "/usr/bin/env node", waiting)
    trust(tool={"exe": tool})
    allowed(probe.Program(tool, env={"NODE_OPTIONS": "--max-old-space-size=4096  --no-warnings"}))
    for options in ("--require=os", "--no-warnings --require=os", '--no-warnings" --require=os"'):
        result = shell.run(tool, f"host={HOST}", "port=443", user=probe.USER, check=False,
                           env={"NODE_OPTIONS": options})
        assert result.stdout != "ok\n"
    assert lab.log(reason="loader-variable", variable="NODE_OPTIONS", script=tool.path)
    assert after_a_signal(lab, signal.SIGUSR1, tool) == ["EPERM"]
    wait.until(lambda: lab.log(reason="untrusted-code", script=tool.path), "the record")
    trust(tool={"exe": tool, "plugins": "yes"})
    assert after_a_signal(lab, signal.SIGUSR1, tool) == ["ok"]


def test_java_is_a_helper_with_the_apps_jars_and_loses_its_grant_to_an_agent(
        lab, trust, root, monkeypatch):
    monkeypatch.setattr(clients, "JAVA", clients.JAVA.replace("try (", (
        'if (words.containsKey("wait")) { System.out.println("waiting"); System.in.read(); }'
        " try (")))
    jar = clients.jar(root, "app.jar")
    mine = shutil.copy(jar, apps.HOME)
    launch = wrapper("ide", f"exec java $OPTIONS -Dide.home={root} -cp ${{MORE}}{jar} Client")
    trust(ide={"exe": launch}, jar={"exe": jar})
    allowed(probe.Program(launch))
    agent = "-agentlib:jdwp=transport=dt_socket,server=y,suspend=n,quiet=y"
    denied(lab, probe.Program(launch, env={"MORE": f"{mine}:"}), "not-helper")
    denied(lab, probe.Program(launch, env={"OPTIONS": agent}), "untrusted-code")
    denied(lab, Command("java", agent, "-jar", jar), "untrusted-code")
    assert after_a_signal(lab, signal.SIGQUIT, "java", "-jar", jar) == ["EPERM"]
    trust(jar={"exe": jar, "plugins": "yes"})
    allowed(Command("java", agent, "-jar", jar))


def test_a_script_counts_by_every_name_that_root_has_given_it(lab, trust, root):
    script = clients.script(root / "browser")
    names = [Path("/usr/bin/browser-stable"), Path("/usr/local/sbin/x-browser")]
    for name, target in zip(names, (script.path, names[0])):
        name.symlink_to(target)
    (apps.HOME / "browser").symlink_to(script.path)
    trust(browser={"exe": script})
    allowed(*map(probe.Program, names), probe.Program("/bin/browser-stable"))
    denied(lab, probe.Program(apps.HOME / "browser"), "no-identity")


def test_a_script_gains_the_name_that_merging_sbin_gives_it(lab, trust):
    script = clients.script(Path("/usr/local/bin/merged"))
    trust(merged={"exe": script})
    shell.run("mv", "/usr/local/sbin", "/usr/local/sbin.old")
    try:
        Path("/usr/local/sbin").symlink_to("bin")
        lab.sync()
        allowed(probe.Program("/usr/local/sbin/merged"))
    finally:
        Path("/usr/local/sbin").unlink(missing_ok=True)
        shell.run("mv", "/usr/local/sbin.old", "/usr/local/sbin")


def test_unrelated_folders_packages_and_mounts_change_nothing_and_cost_no_search(lab, trust, root):
    def bytes_read():
        lab.sync()
        return int(Path(f"/proc/{lab.daemon.process.pid}/io").read_text().split()[1])

    # Old enough that no package can still be on its way.
    trust(tool={"exe": "/usr/bin/nice", "helpers": str(clients.script(root / "client"))})
    one_search = sum(map(os.path.getsize, Path("/var/lib/dpkg/info").glob("*.list")))
    before = bytes_read()
    for _ in range(600):
        apps.directory(lab, "/opt")
    install_deb(lab, "unrelated")
    apps.mount(lab, "-t", "tmpfs", "tmpfs")
    assert bytes_read() - before < one_search
    allowed(Command("nice", root / "client"))

    # One that does concern it is seen.
    shell.run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", root)
    lab.defer(shell.run, "umount", "--lazy", root)
    clients.script(root / "client", owner=probe.USER)
    lab.sync()
    denied(lab, Command("nice", root / "client"), "not-helper")

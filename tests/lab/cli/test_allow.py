"""What `allow` takes and says, and that the commands which `explain` prints work when pasted.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import json

import pytest

from lab import apps, clients, nm, probe, sealed, shell
from lab.apps import HOST, allowed, denied
from lab.cgroups import Cgroup
from lab.world import POLICY

pytestmark = pytest.mark.usefixtures("shared_daemon")


@pytest.fixture
def lab(lab):
    apps.guard(lab)
    lab.corp.up()
    return lab


def keys_of(name):
    start = f"app.{name}."
    return {key.removeprefix(start): value for key, value in nm.find(POLICY).data.items()
            if key.startswith(start) and key != f"{start}allow"}


def allow(lab, *words, **options):
    return lab.procroute("allow", "Corp", *words, HOST, "tcp", **options)


def explain(lab, program, **options):
    return json.loads(lab.procroute("explain", "--json", "--exe", program, HOST, "tcp", 22,
                                    check=False, **options).stdout)


def launcher(lab, name, command):
    path = apps.write(f"/usr/share/applications/{name}.desktop",
                      f"[Desktop Entry]\nType=Application\nName=Lab\nExec={command}\n", mode=0o644)
    lab.defer(path.unlink)


def test_options_set_the_apps_keys_and_a_bad_one_changes_nothing(lab):
    tool = probe.install("tool")
    allow(lab, "--children=no", "--plugins", "--user", probe.USER, "--unit=backup.service", "tool")
    expected = {"exe": tool.path, "children": "no", "plugins": "yes", "user": probe.USER,
                "unit": "backup.service"}
    assert keys_of("tool") == expected
    denied(lab, tool, "wrong-cgroup",
           control=Cgroup(lab, "/system.slice/backup.service").start(tool))
    result = allow(lab, "--children=some", "tool", check=False)
    assert result.returncode == 1 and ".children: “some”" in result.stderr
    assert keys_of("tool") == expected

    allow(lab, "backup.service")
    allow(lab, "--unit=backup.service", "python3")
    assert keys_of("backup-service") == {"unit": "backup.service"}
    assert "children" not in keys_of("python3")


def test_everyone_the_kernel_and_containers_can_be_granted_and_revoked(lab):
    for who in ("everyone", "kernel", "forwarded"):
        assert f"{who} may now reach" in allow(lab, f"--{who}").stdout
        assert nm.find(POLICY).data[f"allow.{who}"] == f"{HOST} tcp"
    allowed(lab.stranger)
    lab.procroute("revoke", "--everyone", "Corp", HOST, "tcp")
    denied(lab, lab.stranger, "no-identity")
    for words in (("--everyone", "--kernel"), ("--everyone", "--pin")):
        assert allow(lab, *words, check=False).returncode == 2
    assert lab.procroute("allow", "Corp", "ssh", check=False).returncode == 2


def test_a_launcher_names_its_program_unless_that_runs_anything(lab):
    root = apps.directory(lab)
    script = clients.script(root / "notes", "/usr/bin/python3", clients.PYTHON)
    launcher(lab, "org.lab.Notes", f"env A=b python3 {script} %U")
    launcher(lab, "shell", "sh -c true")
    allow(lab, "--plugins", "org.lab.Notes.desktop")
    allow(lab, "org.lab.Notes")
    assert keys_of("notes") == {"exe": script.path, "children": "trusted", "plugins": "yes"}
    allowed(probe.Command("python3", script))
    assert "can run anything" in allow(lab, "shell.desktop", check=False).stderr
    assert "neither in $PATH" in allow(lab, "no.such.Thing", check=False).stderr


def test_a_wrapper_brings_the_binary_along_that_the_menu_starts_without_it(lab):
    root = apps.directory(lab)
    binary = probe.install("browser-esr", root)
    wrapper, other = (apps.write(root / name, f'#!/bin/sh\nexec {binary} "$@"\n')
                      for name in ("browser", "other"))
    launcher(lab, "browser", f"{binary} %u")
    allow(lab, other)
    denied(lab, binary, "no-identity", control=probe.Program(other))
    assert f"also covers {binary}" in allow(lab, wrapper).stdout
    assert "also covers" not in allow(lab, wrapper).stdout
    allowed(binary, probe.Program(wrapper))


def test_it_lists_the_processes_that_need_a_restart_and_no_others(lab):
    root = apps.directory(lab)
    script = apps.write(root / "job", "#!/bin/bash\necho ok; read\n")
    browser = apps.actor("browser", root)
    running, parent = apps.start(script), apps.start(browser)
    sandboxed = apps.start(browser).do("unshare").do("exec", text=browser)
    for program, process in ((script, running), (browser, sandboxed)):
        _, _, listed = allow(lab, program).stdout.partition("need a restart to get the grant:\n")
        assert listed == f"  {process.pid}  {program}\n"
    denied(lab, sandboxed, "user-namespace", control=parent)


def test_explain_says_when_a_start_from_here_would_fail(lab):
    root = apps.directory(lab)
    script = clients.script(root / "job")
    allow(lab, "--children=no", script)
    cases = [(lab.granted, "LD_LIBRARY_PATH", root, True), (lab.granted, "GCONV_PATH", root, False),
             (lab.granted, "BASH_ENV", "/dev/null", True), (script, "BASH_ENV", "/dev/null", False),
             (script, "PYTHONPATH", apps.HOME, True),
             (lab.granted, "LD_LIBRARY_PATH", apps.directory(lab), False)]
    for program, name, value, works in cases:
        options = {"user": probe.USER, "env": {name: str(value)}}
        answer = explain(lab, program, **options)
        assert (answer["verdict"], answer.get("variable")) == (
            ("allow", None) if works else ("deny", name))
        assert probe.Program(program, **options).reach(HOST, 22) == ("ok" if works else "EPERM")
    assert "get nothing without children=trusted" in explain(lab, script)["note"]


def test_each_command_that_explain_prints_works_and_it_prints_none_that_would_not(lab):
    root, mine = apps.directory(lab), apps.directory(lab, apps.HOME, probe.USER)
    for program in (probe.install("it's $odd", root), probe.install("own", mine),
                    clients.script(root / "script")):
        shell.run("sh", "-c", explain(lab, program)["fix"])
        allowed(program)
    pip = clients.script(mine / "pip", owner=probe.USER)
    for program, why in ((pip, "cannot be pinned"), ("python3", "can run anything"),
                         ("sh", "can run anything"), ("flatpak", "can run anything")):
        answer = explain(lab, program)
        assert answer["fix"] is None and why in answer["note"]


def test_pin_takes_a_glob_and_fails_on_a_file_that_the_daemon_cannot_read(lab):
    mine = apps.directory(lab, apps.HOME, probe.USER)
    first, second = probe.install("first", mine), apps.actor("second", mine)
    allow(lab, "--pin", mine / "*")
    allowed(first, second.start())

    # The lab's /dev/fuse may be root's alone.
    mount = apps.directory(lab, apps.HOME, probe.USER)
    shell.run("setpriv", "--reuid", probe.USER, "--regid", "users", "--clear-groups",
              "--inh-caps=+sys_admin,+dac_override", "--ambient-caps=+sys_admin,+dac_override",
              "bindfs", "--no-allow-other", mine, mount)
    lab.defer(shell.run, "umount", "--lazy", mount)
    assert explain(lab, mount / "first", user=probe.USER)["fix"] is None
    sealed.set_rule('return "yes";', "org.freedesktop.NetworkManager.settings.modify.system")
    lab.defer(sealed.set_rule)
    result = allow(lab, "--pin", mount / "first", user=probe.USER, check=False)
    assert result.returncode == 1 and "may now reach" not in result.stdout
    assert "the app gets nothing: app.first.exe" in result.stderr

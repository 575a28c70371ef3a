"""Sealed apps: who may start one, what is started, and who has its identity.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import os
import pwd
import re
import shutil

import pytest

from lab import api, apps, cgroups, probe, product, sealed, shell, wait
from lab.apps import HOST, allowed, denied

pytestmark = pytest.mark.usefixtures("shared_daemon")

REACH = ("reach", f"host={HOST}", "port=443")


@pytest.fixture
def lab(lab):
    sealed.allow_all()
    lab.corp.up()
    return lab


@pytest.fixture
def tool():
    return probe.install("tool")


def assert_not_started(lab, message, *arguments, **options):
    arrivals = lab.count(HOST, port=443)
    outcome = sealed.run(*arguments, check=False, **options)
    assert (outcome.returncode, outcome.stdout) == (1, "")
    assert message in outcome.stderr
    allowed(lab.granted)
    assert arrivals.packets == 0


def test_only_the_instance_that_run_started_and_its_descendants_have_the_identity(lab, tool):
    apps.guard(lab, tool=sealed.app(tool))
    assert sealed.run("tool", "--", *REACH).stdout == "ok\n"
    instance = sealed.start("tool")
    denied(lab, tool, "not-sealed", control=instance)
    denied(lab, tool.run_by("root"), "not-sealed", control=instance)
    allowed(instance.do("exec", text=lab.stranger))


def test_one_sealed_app_has_nothing_of_anothers(lab, tool):
    apps.guard(lab, tool=sealed.app(tool), narrow=sealed.app(tool, allow=f"{HOST} tcp 80"),
               shell=sealed.app("/bin/sh"))
    denied(lab, sealed.start("narrow"), "no-grant", control=sealed.start("tool"))
    grandchild = sealed.run("shell", "--", "-c", f"({lab.stranger} {' '.join(REACH)} &) | cat")
    assert grandchild.stdout == "ok\n"


def test_it_runs_as_the_caller_in_their_directory_and_in_a_cgroup_of_roots(lab):
    shell.run("groupadd", "--force", "--users", probe.USER, "operators")
    apps.guard(lab, shell=sealed.app("/bin/sh"))
    directory = apps.directory(lab, apps.HOME, probe.USER)
    script = "id; pwd -P; grep CapEff /proc/$$/status; ls -m /proc/self/fd; cat"
    assert sealed.run("shell", "--", "-c", script, cwd=directory, input="typed").stdout.split(
        "\n") == [shell.output("id", probe.USER), str(directory), f"CapEff:\t{0:016}",
                  "0, 1, 2, 3", "typed"]

    name = sealed.run("shell", "--", "-c", "sed -n s/^0:://p /proc/$$/cgroup").stdout.strip()
    assert re.fullmatch("/procroute/[0-9a-f]+", name)
    entry = shell.run("sh", "-c", f"echo $$ >{product.CGROUP}{name}/cgroup.procs",
                      user=probe.USER, check=False)
    assert "Permission denied" in entry.stderr


def test_its_environment_keeps_the_session_and_nothing_that_names_code(lab):
    apps.guard(lab, env=sealed.app("/usr/bin/env"))
    kept = {"TERM": "xterm", "DISPLAY": ":7", "LANG": "C.UTF-8"}
    dropped = {"LD_PRELOAD": str(apps.plugin(apps.HOME / "mine.so", probe.USER)),
               "LD_LIBRARY_PATH": "/mine", "BASH_ENV": "/mine", "PYTHONPATH": "/mine",
               "GTK_MODULES": "/mine", "LC_TIME": "/mine", "PATH": "/mine", "HOME": "/mine",
               "SHELL": "/mine", "ANYTHING_ELSE": "/mine", "LC_NAME": "mine" * 2000,
               "DBUS_SESSION_BUS_ADDRESS": "unix:path=/absent;unixexec:path=/mine"}
    printed = sealed.run("env", env={**kept, **dropped}).stdout
    environment = dict(line.split("=", 1) for line in printed.splitlines())
    assert kept.items() <= environment.items()
    assert "mine" not in printed
    assert environment["HOME"] == pwd.getpwnam(probe.USER).pw_dir
    assert "/usr/bin" in environment["PATH"].split(":")


def test_args_fixes_the_arguments_and_without_it_they_pass_unchanged(lab, tool):
    apps.guard(lab, tool=sealed.app(tool, args=" ".join(REACH)),
               fixed=sealed.app("/usr/bin/printf", args="[%s] 'two words' $HOME"),
               free=sealed.app("/usr/bin/printf"))
    assert_not_started(lab, "fixes this app's arguments", "tool", "--", "port=443")
    assert sealed.run("tool").stdout == "ok\n"
    assert sealed.run("fixed").stdout == "[two words][$HOME]"
    words = ["--help", "", "two words", "é;$(id)", "--"]
    assert sealed.run("free", "--", "[%s]", *words).stdout == "".join(f"[{w}]" for w in words)


def test_the_caller_cannot_have_another_program_started_in_its_place(lab, tool):
    mine = apps.directory(lab, apps.HOME, probe.USER)
    impostor = apps.write(mine / "tool", "#!/bin/sh\necho impostor\n", probe.USER)
    apps.guard(lab, tool=sealed.app(tool))
    assert sealed.run("tool", "--", *REACH, cwd=mine, env={"PATH": str(mine)}).stdout == "ok\n"
    script = f'mount --bind {impostor} {tool} && exec "$@"'
    assert shell.output("unshare", "--map-current-user", "--keep-caps", "--mount", "sh", "-c",
                        script, "sh", *sealed.RUN, "tool", "--", *REACH, user=probe.USER) == "ok"
    for name in (impostor, "./tool", "granted", "nothing"):
        assert_not_started(lab, "is not a sealed app", name, "--", *REACH, cwd=mine)


def test_a_file_that_is_a_users_or_has_the_wrong_digest_is_not_started(lab, tool):
    mine = probe.install("mine", apps.HOME)
    shutil.chown(mine.path, probe.USER)
    apps.guard(lab, mine=sealed.app(mine, sha256=apps.digest(mine)),
               wrong=sealed.app(tool, sha256="0" * 64),
               faulty=sealed.app(tool, children="maybe"),
               right=sealed.app(tool, sha256=apps.digest(tool)))
    assert "only root can write" in apps.problems(lab, "app.mine.exe")[0]
    for name in ("mine", "wrong", "faulty"):
        assert_not_started(lab, "cannot be started", name, "--", *REACH)
    allowed(sealed.start("right"))


def test_user_narrows_who_may_start_it(lab, tool):
    apps.guard(lab, tool=sealed.app(tool, user=probe.USER))
    assert_not_started(lab, "for other users", "tool", "--", *REACH, user=probe.OTHER_USER)
    allowed(sealed.start("tool"))


def test_polkit_refuses_by_default_and_its_rules_see_what_would_run(lab, tool):
    apps.guard(lab, tool=sealed.app(tool), other=sealed.app(tool))
    sealed.set_rule()
    assert_not_started(lab, "not authorized", "tool", "--", *REACH)
    sealed.set_rule(f"""return subject.user == "{probe.USER}" && action.lookup("app") == "tool" &&
        action.lookup("program") == "{tool}" &&
        action.lookup("command_line") == "{tool} {' '.join(REACH)}" ? "yes" : "no";""")
    assert_not_started(lab, "not authorized", "tool", "--", *REACH, user=probe.OTHER_USER)
    assert_not_started(lab, "not authorized", "other", "--", *REACH)
    assert_not_started(lab, "not authorized", "tool", "--", *REACH, "size=1")
    assert sealed.run("tool", "--", *REACH).stdout == "ok\n"


def test_it_outlives_the_daemon_and_loses_its_grant_with_the_policy(lab, tool):
    policy = apps.guard(lab, tool=sealed.app(tool))
    instance = sealed.start("tool")
    lab.daemon.kill()
    allowed(instance)
    lab.daemon.start()
    lab.sync()
    allowed(instance, sealed.start("tool"))
    policy.set({"app.tool.allow": f"{HOST} tcp 22"})
    lab.sync()
    denied(lab, instance, "no-grant", control=instance)


def test_the_launcher_ends_in_good_order_if_its_caller_leaves_at_once(lab, tool):
    apps.guard(lab, tool=sealed.app(tool))
    assert api.error("Run", "tool", ["reach"], ["TERM=dumb"], user=probe.USER) == ""
    wait.until(lambda: "procroute-launch: the caller left" in lab.daemon.log, "the launcher to end")


def test_it_is_hung_up_on_when_the_command_is_killed(lab):
    apps.guard(lab, shell=sealed.app("/bin/sh"))
    command = probe.Process(*sealed.RUN, "shell", "--", "-c", "echo $$; exec tail -f /dev/null",
                            user=probe.USER, start_new_session=True)
    pid = command.answer()
    assert cgroups.of(pid).startswith("/procroute/")
    command.popen.kill()
    wait.until(lambda: not os.path.exists(f"/proc/{pid}"), "the app to end")

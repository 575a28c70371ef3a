"""Starting a granted file so that it runs someone else's code gives no identity.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

from pathlib import Path

import pytest

from lab import apps, probe, shell
from lab.apps import HOST, allowed, denied

pytestmark = pytest.mark.usefixtures("shared_daemon")

STRACE = ("strace", "-DD", "-o", "/dev/null")


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


@pytest.fixture
def library():
    return str(apps.plugin(apps.HOME / "mine.so", probe.USER))


def system_library(name):
    return next(word for word in Path("/proc/self/maps").read_text().split() if f"/{name}" in word)


def test_a_program_started_under_a_users_tracer_gets_nothing_nor_do_its_forks(lab):
    apps.guard(lab)
    traced = apps.start(*STRACE, lab.granted)
    assert denied(lab, traced, "ptrace")["app"] == "granted"
    # This tracer does not follow forks, so the child is free of it.
    denied(lab, traced.do("fork"), "ptrace")


def test_a_seccomp_listener_counts_as_a_tracer_and_a_plain_filter_does_not(lab):
    apps.guard(lab)
    launcher = apps.actor("launcher")
    supervised, filtered = (launcher.start().do(step).do("exec", text=lab.granted)
                            for step in ("listener", "filter"))
    denied(lab, supervised, "ptrace", control=filtered)


def test_any_number_of_plain_filters_is_fine_and_hides_no_listener(lab):
    def start_behind_filters(first):
        process = apps.actor(f"launcher-{first}").start().do(first)
        filters = 1
        while process.ask("filter") == "ok":
            filters += 1
        assert filters > 1000
        return process.do("exec", text=lab.granted)

    apps.guard(lab)
    denied(lab, start_behind_filters("listener"), "ptrace", control=start_behind_filters("filter"))


def test_a_program_started_with_a_loader_variable_gets_nothing(lab, library):
    apps.guard(lab)
    libraries = apps.directory(lab, apps.HOME, probe.USER)
    shell.run("cp", system_library("libc.so"), libraries, user=probe.USER)
    for name, value in (("LD_PRELOAD", library), ("LD_AUDIT", library),
                        ("LD_LIBRARY_PATH", str(libraries))):
        process = apps.start(lab.granted, env={name: value})
        assert apps.has_mapped(process, value)
        denied(lab, process, "loader-variable")
        denied(lab, process.do("fork").do("exec", text=lab.granted), "loader-variable")


def test_no_environment_is_large_or_odd_enough_to_hide_a_loader_variable(lab, library):
    apps.guard(lab)
    many = {f"V{number}": "" for number in range(20000)}
    long = {f"V{length}": "x" * length for length in (*range(115, 135), *range(245, 260), 100000)}
    for padding in (many, long):
        denied(lab, apps.start(lab.granted, env={**padding, "LD_PRELOAD": library}),
               "loader-variable", control=apps.start(lab.granted, env=padding))
    unread = {f"{number:x}": "" for number in range(66000)}
    denied(lab, apps.start(lab.granted, env={**unread, "LD_PRELOAD": library}), "loader-variable")


@pytest.mark.parametrize("name", ["LD_AUDIT", "GCONV_PATH"])
def test_a_loader_variable_counts_wherever_it_starts(lab, name):
    def attempt(*variables):
        return shell.run("env", "-i", *variables, lab.granted, "reach", f"host={HOST}", "port=443",
                         user=probe.USER, check=False).stdout.strip()

    apps.guard(lab)
    arrivals = lab.count(HOST, port=443)
    # First of all, then at each byte of a word, and around the ends of the kernel's first reads.
    paddings = [[], *([f"V={'x' * size}"] for size in (*range(9), *range(230, 242),
                                                       *range(470, 482)))]
    assert {attempt(*padding, f"{name}=/tmp") for padding in paddings} == {"EPERM"}
    allowed(lab.granted)
    assert arrivals.packets == 0
    assert {attempt(*padding, f"{name}X=/tmp") for padding in paddings} == {"ok"}


def test_variables_that_load_nothing_are_not_held_against_a_program(lab, library):
    apps.guard(lab)
    lookalikes = {f"V{length}": f"{'x' * length}LD_PRELOAD={library}" for length in range(110, 135)}
    harmless = {"LD_PRELOAD": "", "OLD_PRELOAD": library, "LD_PRELOADED": library,
                "PYTHONPATH": str(apps.HOME), **lookalikes}
    allowed(apps.start(lab.granted, env=harmless))


def test_running_a_granted_file_through_the_loader_gets_nothing(lab, library):
    apps.guard(lab)
    loader = system_library("ld-linux")
    denied(lab, apps.start(loader, "--preload", library, lab.granted), "no-identity")


def test_a_program_started_in_a_users_namespace_gets_nothing(lab):
    apps.guard(lab)
    for namespaces in (("unshare", "--user"), ("unshare", "--map-root-user"),
                       ("unshare", "--map-root-user", "unshare", "--map-root-user")):
        denied(lab, apps.start(*namespaces, lab.granted), "user-namespace")
    # A container of root's may be anyone's to rule, and so may what it makes.
    denied(lab, apps.start(*namespaces, lab.granted, user="root"), "user-namespace")


def test_another_file_mounted_at_the_granted_path_is_recorded_as_such(lab):
    apps.guard(lab)
    script = f'mount --bind {lab.stranger} {lab.granted} && exec {lab.granted} "$@"'
    impostor = apps.start("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh")
    assert denied(lab, impostor, "other-file")["exe"] == lab.granted.path


def test_a_reused_pid_is_recorded_as_having_no_identity(lab):
    apps.guard(lab)
    stranger = apps.stranger_with_a_granted_pid(lab)
    assert denied(lab, stranger, "no-identity")["pid"] == stranger.pid


def test_what_root_does_to_its_own_processes_is_not_held_against_them(lab, library):
    apps.guard(lab)
    allowed(apps.start(*STRACE, lab.granted, user="root"),
            apps.start(lab.granted, user="root", env={"LD_PRELOAD": library}),
            apps.start("unshare", "--map-root-user", lab.granted, user="root"))


def test_a_granted_program_may_sandbox_its_own_parts_and_nobody_else_may(lab):
    def sandboxed(parent):
        process = parent.start().do("unshare").do("filter")
        return process.do("set", text=f"LD_LIBRARY_PATH={suite}").do("exec", text=worker)

    suite = apps.directory(lab)
    browser, worker = apps.actor("browser", suite), probe.install("worker", suite)
    other = apps.actor("other")
    apps.guard(lab, browser={"exe": suite / "*"}, other={"exe": other})
    for parent in (apps.actor("launcher"), other):
        denied(lab, sandboxed(parent), "user-namespace", control=sandboxed(browser))

"""Which processes count as a granted program.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import errno
import os
import shutil
import sys
from pathlib import Path

import pytest

from lab import apps, expect, pins, probe, shell, wait

pytestmark = pytest.mark.usefixtures("shared_daemon")

HOST = "10.0.0.5"


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def grant_a_python(lab):
    maker = apps.write("/usr/local/bin/maker", Path(sys.executable).read_bytes())
    lab.guard(f"{HOST} tcp", {"app.maker.exe": maker, "app.maker.allow": f"{HOST} tcp"})
    return maker


def assert_gets_nothing(lab, program):
    expect.refused(lab, program, HOST, 443, control=(lab.granted, HOST, 22))


def test_a_copy_at_another_path_gets_nothing(lab):
    lab.guard(f"{HOST} tcp")
    assert_gets_nothing(lab, probe.install("granted", "/usr/local/sbin"))
    shell.run("cp", lab.granted, "/home/alice/granted", user=probe.USER)
    assert_gets_nothing(lab, probe.Program("/home/alice/granted"))


def test_taking_a_granted_programs_name_gets_nothing(lab):
    lab.guard(f"{HOST} tcp")
    assert_gets_nothing(lab, lab.stranger.start().do("rename", text="granted"))


def test_a_program_mounted_over_the_granted_path_gets_nothing(lab):
    lab.guard(f"{HOST} tcp")
    script = f"mount --bind {lab.stranger} {lab.granted} && exec {lab.granted}"
    assert_gets_nothing(lab, probe.Process("unshare", "--user", "--map-root-user", "--mount",
                                           "sh", "-c", script, user=probe.USER))


@pytest.mark.parametrize("steps", ["fork", "thread", "fork thread fork"])
def test_children_and_threads_keep_the_identity_after_their_parent_ends(lab, steps):
    lab.guard(f"{HOST} tcp")
    granted, stranger = lab.granted.start(), lab.stranger.start()
    for step in steps.split():
        granted.do(step)
        stranger.do(step)
    expect.refused(lab, stranger, HOST, 443, control=(granted, HOST, 22))


@pytest.mark.parametrize("steps", ["", "fork", "thread"], ids=["itself", "a child", "a thread"])
def test_exec_is_judged_anew(lab, steps):
    lab.guard(f"{HOST} tcp")
    process = lab.granted.start()
    expect.allowed(process, HOST, 22)
    for step in steps.split():
        process.do(step)
    assert_gets_nothing(lab, process.do("exec", text=lab.stranger))
    expect.allowed(process.do("exec", text=lab.granted), HOST, 443)


def test_a_process_that_reuses_a_granted_pid_gets_nothing(lab):
    lab.guard(f"{HOST} tcp")
    assert_gets_nothing(lab, apps.stranger_with_a_granted_pid(lab))


@pytest.mark.own_daemon
def test_a_program_that_was_running_before_the_policy_needs_no_restart(lab):
    granted, stranger = lab.granted.open(HOST, 22), lab.stranger.open(HOST, 22)
    lab.guard(f"{HOST} tcp")
    expect.refused(lab, stranger, HOST, 443, control=(granted, HOST, 80))
    assert granted.echo() == "ok"


def test_exe_takes_lists_globs_and_symlinks(lab):
    suite = [probe.install(name, "/usr/local/lib/suite") for name in ("one", "two")]
    link = Path("/usr/local/bin/link")
    link.symlink_to(lab.granted.path)
    lab.defer(link.unlink)
    lab.policy({"guard": "Corp", "app.many.exe": f"/usr/local/lib/suite/*; {link}",
                "app.many.allow": f"{HOST} tcp"})
    for program in (*suite, probe.Program(link)):
        expect.allowed(program, HOST, 22)
    assert_gets_nothing(lab, lab.stranger)


def test_a_program_keeps_its_grants_when_a_package_upgrade_replaces_it(lab):
    lab.guard(f"{HOST} tcp")
    old = lab.granted.open(HOST, 22)
    os.rename(probe.install("granted.dpkg-new").path, lab.granted.path)
    expect.becomes("ok", lab.granted, HOST, 22)
    lab.sync()
    assert old.echo() == "ok"
    expect.allowed(old, HOST, 22)


@pytest.mark.parametrize("fault", ["directory", "owner", "mode"])
def test_a_file_that_a_user_could_replace_is_refused(lab, fault):
    program = probe.install("loose", "/tmp" if fault == "directory" else "/usr/local/bin")
    if fault == "owner":
        shutil.chown(program.path, probe.USER)
    if fault == "mode":
        os.chmod(program.path, 0o777)
    lab.guard(f"{HOST} tcp", {"app.loose.exe": program, "app.loose.allow": f"{HOST} tcp"})
    assert_gets_nothing(lab, program)
    assert any(problem.startswith("app.loose.exe: ") and program.path in problem
               for problem in lab.policy_status()["problems"])


def test_a_socket_that_is_handed_on_unconnected_gives_its_receiver_nothing(lab):
    maker = grant_a_python(lab)
    connect = f"import socket; print(socket.socket(fileno=9).connect_ex(('{HOST}', PORT)))"

    def hand_on(then):
        script = f"import os, socket; os.dup2(socket.socket().detach(), 9); {then}"
        return int(shell.output(maker, "-c", script, user=probe.USER))

    arrivals = lab.count(HOST, port=443)
    receiver = [sys.executable, "-c", connect.replace("PORT", "443")]
    assert hand_on(f"os.execv({sys.executable!r}, {receiver!r})") == errno.EPERM
    assert hand_on(connect.replace("PORT", "22")) == 0
    assert arrivals.packets == 0


def test_an_open_connection_that_is_handed_on_goes_on_working_as_the_manual_warns(lab):
    receiver = [sys.executable, "-c",
                "import socket; kept = socket.socket(fileno=9); kept.send(b'x');"
                f"print(kept.recv(1), socket.socket().connect_ex(('{HOST}', 22)))"]
    script = (f"import os, socket; os.dup2(socket.create_connection(('{HOST}', 22)).detach(), 9);"
              f"os.execv({sys.executable!r}, {receiver!r})")
    said = shell.output(grant_a_python(lab), "-c", script, user=probe.USER)
    assert said == f"b'x' {errno.EPERM}"


def test_a_grant_follows_the_maker_of_more_sockets_than_can_be_parked(lab):
    maker = grant_a_python(lab)
    script = f"""import resource, socket, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
held = [socket.socket() for _ in range(3000)]
print(*(each.connect_ex(('{HOST}', int(sys.argv[1]))) for each in (held[0], held[-1])))"""

    arrivals = lab.count(HOST, port=443)
    assert shell.output(maker, "-c", script, 22, user=probe.USER) == "0 0"
    # These get the slots that the maker's have left.
    refused = shell.output(sys.executable, "-c", script, 443, user=probe.USER)
    assert refused == f"{errno.EPERM} {errno.EPERM}"
    # Again, so that whatever leaked has arrived by its end.
    assert shell.output(maker, "-c", script, 22, user=probe.USER) == "0 0"
    assert arrivals.packets == 0
    wait.until(lambda: pins.parked() < 100, "closed sockets to give up their slots")


def test_a_socket_that_connects_anew_counts_as_a_new_flow(lab):
    """By then its stamp has moved out of its slot."""
    maker = grant_a_python(lab)
    shell.run(maker, "-c", f"""import ctypes, socket
twice = socket.create_connection(('{HOST}', 22))
ctypes.CDLL(None).connect(twice.fileno(), bytes(16), 16)  # AF_UNSPEC
twice.connect(('{HOST}', 443))""", user=probe.USER)
    assert {app["name"]: app["allowed"] for app in lab.policy_status()["apps"]}["maker"] == 2


def test_each_variable_that_makes_the_c_library_load_code_costs_the_identity(lab):
    apps.guard(lab)
    for name in ("LD_PRELOAD", "LD_AUDIT", "LD_LIBRARY_PATH", "GCONV_PATH"):
        apps.denied(lab, apps.start(lab.granted, env={name: str(apps.HOME)}), "loader-variable")
    more_than_are_read = {f"V{number}": "" for number in range(70000)}
    apps.denied(lab, apps.start(lab.granted, env={**more_than_are_read, "GCONV_PATH": "/tmp"}),
                "loader-variable")

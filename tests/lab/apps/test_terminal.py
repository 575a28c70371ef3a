"""A sealed app behaves as if it were run directly: terminal, signals and exit status.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, and 10.0.0.6 with sshd
"""

import signal

import pytest

from lab import apps, nm, probe, sealed, servers, wait
from lab.apps import HOST
from lab.sealed import RUN, Terminal
from lab.world import POLICY

pytestmark = pytest.mark.usefixtures("shared_daemon")

SHELL = (*RUN, "shell", "--", "-c")
REACH = ("reach", f"host={HOST}", "port=443")


@pytest.fixture(scope="module")
def sshd(booted_lab):
    return servers.start_ssh()


@pytest.fixture
def lab(lab, sshd):
    sealed.allow_all()
    apps.guard(lab, shell=sealed.app("/bin/sh"), tool=sealed.app(probe.install("tool")),
               ssh=sealed.app("/usr/bin/ssh", allow=f"{servers.HOST} tcp {servers.SSH_PORT}"))
    return lab


def test_the_users_own_password_starts_it_and_a_wrong_one_does_not(lab):
    def authenticate(password):
        terminal = Terminal(lab, *RUN, "tool", "--", *REACH)
        terminal.expect(f"/usr/local/bin/tool {' '.join(REACH)}").expect(probe.USER)
        return terminal.expect("Password: ").type_secret(password)

    sealed.set_rule()
    lab.corp.up()
    arrivals = lab.count(HOST, port=443)
    assert authenticate("wrong").expect("not authorized").wait() == 1
    apps.allowed(lab.granted)
    assert arrivals.packets == 0
    assert authenticate(servers.PASSWORD).expect("ok\n").wait() == 0


def test_a_password_counts_only_for_the_command_that_was_shown(lab):
    sealed.set_rule()
    terminal = Terminal(lab, *RUN, "shell").expect("Password: ")
    nm.find(POLICY).set({"app.shell.args": "-c true"})
    lab.sync()
    assert terminal.type_secret(servers.PASSWORD).expect("changed meanwhile").wait() == 1


def test_ssh_asks_for_a_password_on_the_terminal_and_does_not_show_it(lab):
    lab.corp.up()
    terminal = Terminal(lab, *RUN, "ssh", "--", "-o", "PubkeyAuthentication=no", "-p",
                        servers.SSH_PORT, servers.HOST, "echo in as $USER; exit 7")
    before = terminal.settings
    terminal.expect("password: ").type_secret(servers.PASSWORD).expect(f"in as {probe.USER}\n")
    assert terminal.wait() == 7
    assert servers.PASSWORD not in terminal.shown
    assert terminal.settings[:4] == before[:4]


def test_exit_status_output_and_death_by_a_signal_pass_through(lab):
    for status in (0, 1, 42, 255):
        outcome = sealed.run("shell", "--", "-c", f"echo out; echo err >&2; exit {status}",
                             check=False)
        assert (outcome.returncode, outcome.stdout, outcome.stderr) == (status, "out\n", "err\n")
    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGSEGV, signal.SIGPIPE):
        script = f"ulimit -c 0; kill -{number.value} $$"
        assert sealed.run("shell", "--", "-c", script, check=False).returncode == -number


def test_signals_sent_to_the_command_reach_the_app(lab):
    names = ("HUP", "INT", "QUIT", "USR1", "USR2")
    # Not a shell's traps: one that is due just as `read` starts waits until `read` returns.
    script = f"""from signal import *
wanted = [Signals["SIG" + name] for name in {names}]
pthread_sigmask(SIG_BLOCK, wanted)
print("ready")
while True: print(sigwait(wanted).name[3:])"""
    command = probe.Process(*SHELL, 'exec python3 -uc "$0"', script, user=probe.USER,
                            start_new_session=True)
    assert command.answer() == "ready"
    for name in names:
        command.popen.send_signal(signal.Signals[f"SIG{name}"])
        assert command.answer() == name
    command.popen.terminate()
    assert command.popen.wait(wait.scaled(20)) == -signal.SIGTERM


def test_the_terminals_size_and_interrupt_key_reach_the_app(lab):
    terminal = Terminal(lab, *SHELL,
                        "trap 'stty size; exec cat' WINCH; stty size; while :; do sleep 0.1; done")
    terminal.expect("24 80\n").resize(50, 132)
    terminal.expect("50 132\n").type("line\n").expect("line\nline\n").type("\x03")
    assert terminal.wait() == -signal.SIGINT


def test_a_shell_can_suspend_and_resume_it_and_use_it_in_a_pipeline(lab):
    terminal = Terminal(lab, "bash", "--norc", "--noediting", "-i").expect("prompt> ")
    terminal.type("procroute run shell -- -c 'echo $((6 * 7)); exec sed s/^/got-/'\n")
    terminal.expect("42\n").type("\x1a").expect("Stopped").expect("prompt> ")
    terminal.type("fg\n").expect("sed s/^/got-/").type("more\n").expect("got-more\n")
    terminal.type("\x04").expect("prompt> ")
    terminal.type("echo abc | procroute run shell -- -c rev | tr a-z A-Z\n").expect("CBA\n")

"""Installed copies of the C client in tests/lab/probe. Each copy is a program of its own.

An outcome is "ok" or an errno name: "EPERM" for a refusal, "ETIMEDOUT" for silence.
"""

import select
import shutil
import subprocess
from pathlib import Path

from . import product, shell, wait

USER = "alice"
OTHER_USER = "bob"

ANSWER_SECONDS = 10


def _words(command, seconds=ANSWER_SECONDS, **fields):
    fields["timeout"] = int(wait.scaled(seconds) * 1000)
    return [command, *(f"{key}={value}" for key, value in fields.items() if value is not None)]


class Process:
    """A running probe that takes commands one by one, and keeps one socket between them."""

    started = []

    def __init__(self, *argv, **options):
        self.popen = shell.spawn(*argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)
        self.pid = self.popen.pid
        Process.started.append(self)

    def tell(self, command, **fields):
        print(*_words(command, **fields), file=self.popen.stdin, flush=True)

    def answer(self, seconds=60):
        ready, _, _ = select.select([self.popen.stdout], [], [], wait.scaled(seconds))
        assert ready, "the probe did not answer"
        return self.popen.stdout.readline().strip()

    def ask(self, command, **fields):
        self.tell(command, **fields)
        return self.answer()

    def do(self, command, **fields):
        outcome = self.ask(command, **fields)
        assert outcome == "ok", f"{command} {fields} gave {outcome}"
        return self

    def reach(self, host, port=0, way="tcp", **fields):
        return self.ask("reach", way=way, host=host, port=port, **fields)

    def send_once(self, host, port=0, way="tcp", **fields):
        return self.ask("send-once", way=way, host=host, port=port, **fields)

    def echo(self, **fields):
        """Sends on the kept socket and waits for the answer."""
        return self.ask("echo", **fields)

    def send(self):
        return self.ask("send")

    def has_received(self):
        """Whether data waits on the kept socket. Ask after a control that was sent later."""
        return self.ask("receive", seconds=0.002) == "ok"

    def progress(self):
        """The attempts and successes so far of a flood or repeat."""
        attempts, successes = self.ask("progress").split()
        return int(attempts), int(successes)

    def finish(self):
        """Ends a flood or repeat, and returns its attempts and successes."""
        self.do("halt")
        return self.progress()

    def close(self):
        self.popen.kill()
        self.popen.communicate()


class Program:
    """An executable, and who runs it where; options go to shell.spawn."""

    def __init__(self, path, user=USER, **options):
        self.path = str(path)
        self.argv = (self.path,)
        self.options = {"user": user, **options}

    def __str__(self):
        return self.path

    def run_by(self, user):
        return Program(self.path, **{**self.options, "user": user})

    def reach(self, host, port=0, way="tcp", **fields):
        """In a new process, sends to an echo server and waits for the answer.

        fields are size (bytes), device, source (a local port) and seconds.
        """
        words = _words("reach", way=way, host=host, port=port, **fields)
        return shell.output(*self.argv, *words, **self.options)

    def send_once(self, host, port=0, way="tcp", **fields):
        """In a new process, sends a datagram or a SYN, and waits for no answer.

        "ok" only means that the kernel gave no error. Count packets to see whether it left.
        """
        words = _words("send-once", way=way, host=host, port=port, **fields)
        return shell.output(*self.argv, *words, **self.options)

    def start(self):
        """Returns once the program runs: Popen returns while the kernel is still in the exec."""
        process = Process(*self.argv, **self.options)
        process.ask("nothing")
        return process

    def open(self, host, port, way="tcp", **fields):
        """A process that holds a socket: "tcp", "udp-connected" or, unconnected, "udp"."""
        return self.start().do("open", way=way, host=host, port=port, **fields)

    def serve(self, *ports):
        """A process that echoes TCP and UDP on these ports, on every address."""
        process = self.start()
        for port in ports:
            process.do("serve", port=port)
        return process


class Command(Program):
    """A client that takes more than one word to start."""

    def __init__(self, *argv, **options):
        super().__init__(argv[0], **options)
        self.argv = argv


def install(name, directory="/usr/local/bin", **options):
    path = Path(directory, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    shutil.copy(product.BUILD / "tests/lab/lab-probe", path)
    path.chmod(0o755)
    return Program(path, **options)

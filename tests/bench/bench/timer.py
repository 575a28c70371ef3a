"""The C program in tests/bench/timer, and the sockets that it talks to."""

import contextlib
import ctypes
import os
import select
import shutil
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path

from lab import probe, product, shell, wait

from . import policy

CLONE_NEWNET = 0x40000000


def pin(pid):
    """All timed work shares one core, so none waits for another to wake, and takes long turns."""
    os.sched_setaffinity(pid, {max(os.sched_getaffinity(1))})
    os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))


def install(name):
    """A file of its own is a program of its own. Only two of them ever run."""
    path = Path(policy.PROGRAMS, name)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        runs = name in (policy.GRANTED, policy.STRANGER)
        shutil.copy(product.BUILD / "tests/bench/bench-timer" if runs else "/usr/bin/true", path)
    return path


def _set_netns(file):
    assert ctypes.CDLL(None).setns(file.fileno(), CLONE_NEWNET) == 0


@contextlib.contextmanager
def inside(netns):
    with open("/proc/self/ns/net") as home, open(f"/run/netns/{netns}") as there:
        _set_netns(there)
        try:
            yield
        finally:
            _set_netns(home)


def serve(netns, host, kind=socket.SOCK_STREAM):
    """A socket in that namespace. It belongs to our cgroup, so no hook sees it, whoever uses it."""
    with inside(netns):
        server = socket.socket(socket.AF_INET, kind)
    server.bind((host, 0))
    if kind == socket.SOCK_STREAM:
        server.listen()
    return server


@dataclass(frozen=True)
class Place:
    """Where a timer runs, which decides what filters it. Under nftables the app is the cgroup.

    Where the filter is at the other end, host and far say which end that is.
    """

    cgroup: str = None
    netns: str = None
    host: str = None
    far: str = None


class Timer(contextlib.AbstractContextManager):
    """Runs unprivileged as app. It aims at host, in the namespace far or else in its own.

    feed(place, server) gives the descriptors of a tun device and of a packet to write to it.
    """

    def __init__(self, place, app, host, far=None, kind=socket.SOCK_STREAM, pinned=True, feed=None):
        host, far = place.host or host, place.far or far
        cgroup = product.CGROUP / (place.cgroup or app)

        def settle():
            (cgroup / "cgroup.procs").write_text("0")
            os.nice(-20)
            if pinned:
                pin(0)

        with serve(far, host, kind) if far else contextlib.nullcontext() as server:
            fds = [server.fileno()] if server else []
            fds += feed(place, server) if feed else []
            self.popen = shell.spawn(
                "setpriv", f"--reuid={probe.USER}", "--regid=users", "--clear-groups",
                install(app), host, *fds, netns=place.netns, pass_fds=fds, preexec_fn=settle,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=1)

    def __exit__(self, *_):
        self.popen.kill()
        self.popen.communicate()

    def answer(self):
        """The numbers on the next line. Reading by the byte leaves later lines to select()."""
        line = b""
        while not line.endswith(b"\n"):
            ready, _, _ = select.select([self.popen.stdout], [], [], wait.scaled(30))
            byte = ready and os.read(self.popen.stdout.fileno(), 1)
            assert byte, "the timer did not answer"
            line += byte
        assert not line.startswith(b"failed"), f"the timer's check {line.decode().strip()}"
        return [int(word) for word in line.split()]

    def ask(self, command, count=1):
        print(command, count, file=self.popen.stdin)
        return self.answer()[0]

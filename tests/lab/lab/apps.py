"""What the tests of application identity share: policies, files, and verdicts with their reason."""

import hashlib
import itertools
import os
import shutil
import tempfile
from pathlib import Path

from . import expect, probe, product, shell, wait

HOST = "10.0.0.5"
HOME = Path("/home", probe.USER)

# Each refusal has a port of its own, by which its audit record is found.
_ports = itertools.count(20000)


def keys(**apps):
    """Policy keys that give each app, a dict of its identity keys, all TCP ports of HOST."""
    return {f"app.{name}.{key}": value for name, identity in apps.items()
            for key, value in {"allow": f"{HOST} tcp", **identity}.items()}


def guard(lab, **apps):
    """Adds a policy with these apps, and with the program `granted` for a control."""
    return lab.guard(f"{HOST} tcp", keys(**apps))


def allowed(*programs):
    for program in programs:
        expect.allowed(program, HOST, 22)


def soon_allowed(program):
    expect.becomes("ok", program, HOST, 22)


def denied(lab, program, *reasons, control=None):
    """Asserts that nothing of program's arrives, for one of these reasons. Returns the record."""
    port = next(_ports)
    expect.refused(lab, program, HOST, port, control=(control or lab.granted, HOST, 22))
    record = wait.until(lambda: lab.log(verdict="deny", port=port), "the audit record")[0]
    assert record["reason"] in reasons, record
    return record


def problems(lab, key):
    return [text for text in lab.policy_status()["problems"] if text.startswith(f"{key}: ")]


def digest(program):
    return hashlib.sha256(Path(str(program)).read_bytes()).hexdigest()


def directory(lab, parent="/usr/local/lib", owner=None):
    """A new directory, which lasts as long as the scenario."""
    path = Path(tempfile.mkdtemp(dir=parent))
    lab.defer(shutil.rmtree, path)
    path.chmod(0o755)
    if owner:
        shutil.chown(path, owner)
    return path


def write(path, content, owner=None, mode=0o755):
    path = Path(path)
    path.unlink(missing_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(mode)
    if owner:
        shutil.chown(path, owner)
    return path


def _built(name):
    return (product.BUILD / "tests/lab/actor" / name).read_bytes()


def actor(name, parent="/usr/local/bin", owner=None):
    """Installs a copy of the client in tests/lab/actor. It only works through start()."""
    return probe.Program(write(Path(parent, name), _built("lab-actor"), owner))


def plugin(path, owner=None, mode=0o644):
    """Installs a shared library that does nothing."""
    return write(path, _built("lab-plugin.so"), owner, mode)


def start(*argv, user=probe.USER, **options):
    """Runs a command that ends up as a probe, and waits until it has."""
    process = probe.Process(*argv, "greet", user=user, **options)
    assert process.answer() == "ok"
    return process


def has_mapped(process, path):
    return str(path) in Path(f"/proc/{process.pid}/maps").read_text()


def mount(lab, *arguments):
    """Mounts a file system on a new directory of root's, for the length of the scenario."""
    path = directory(lab)
    shell.run("mount", *arguments, path)
    lab.defer(shell.run, "umount", "--lazy", path)
    if os.access(path, os.W_OK):
        path.chmod(0o755)
    return path


def mount_image(lab, kind):
    image = directory(lab, "/tmp") / "image"
    shell.run("truncate", "--size=128M", image)
    shell.run(f"mkfs.{kind}", "-q", image)
    return mount(lab, "-o", "loop", image)


def stranger_with_a_granted_pid(lab):
    """Its .pid is that of a granted process that has just ended."""
    def attempt():
        stranger, granted = start(lab.stranger), lab.granted.open(HOST, 22)
        granted.close()
        Path("/proc/sys/kernel/ns_last_pid").write_text(str(granted.pid - 1))
        stranger.do("fork")
        stranger.pid = granted.pid
        exe = shell.output("readlink", f"/proc/{granted.pid}/exe", check=False)
        return stranger if exe == lab.stranger.path else None

    # Any new thread in the lab can take the number first.
    return wait.until(attempt, "a fork to get the pid")

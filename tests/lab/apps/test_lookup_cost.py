"""The daemon looks up no more than it must, and shares what it finds."""

import contextlib
import ctypes
import os
import shutil

import pytest

from lab import apps, expect, probe, product, shell
from lab.apps import HOST

IN_OPEN = 0x20
FILES = APPS = 100


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 23])


def notice_opens(lab, path):
    """Returns a function that tells whether anything has opened path since it was last called."""
    libc = ctypes.CDLL(None)
    events = libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    lab.defer(os.close, events)
    assert libc.inotify_add_watch(events, bytes(path), IN_OPEN) >= 0

    def was_opened():
        with contextlib.suppress(BlockingIOError):
            return bool(os.read(events, 1 << 16))
        return False

    return was_opened


@contextlib.contextmanager
def mounted(source, point):
    shell.run("mount", "--bind", source, point)
    try:
        yield
    finally:
        shell.run("umount", "--lazy", point)


def test_only_a_mount_on_a_programs_path_has_it_looked_up_again(lab):
    top, other = apps.directory(lab), apps.directory(lab)
    for folder in (top / "deep/bin", top / "deeper", other / "deep/bin"):
        folder.mkdir(parents=True)
    tool = probe.install("tool", top / "deep/bin")
    probe.install("tool", other / "deep/bin")
    apps.guard(lab, tool={"exe": tool})
    lab.corp.up()
    lab.sync()
    was_opened = notice_opens(lab, top / "deep/bin/tool")

    with mounted(other, top / "deeper"):
        lab.sync()
    lab.daemon.freeze()
    with mounted(other, top / "deeper"):
        pass
    lab.daemon.thaw()
    lab.sync()
    assert not was_opened()

    for place in ("", "deep", "deep/bin", "deep/bin/tool"):
        epoch = lab.epoch()
        with mounted(other / place, top / place):
            lab.sync()
            assert lab.epoch() > epoch, place
            apps.allowed(tool)
            was_opened()
        lab.sync()
        assert was_opened(), place


def test_apps_share_a_glob_and_each_keeps_its_own_grants_and_past(lab):
    folder = apps.directory(lab)
    for number in range(FILES):
        shutil.copy("/usr/bin/true", folder / f"program{number}")
    tool, own = probe.install("tool", folder), probe.install("own")
    sharing = {f"a{number}": {"exe": f"{folder}/*", "allow": f"{HOST} tcp {1000 + number}"}
               for number in range(APPS)}
    last = {"exe": f"{folder}/*; {own}", "allow": f"{HOST} tcp 22"}
    policy = apps.guard(lab, **sharing, last=last)
    lab.corp.up()
    apps.allowed(tool, own)
    assert tool.reach(HOST, 1000 + APPS - 1) == "ECONNREFUSED"
    expect.refused(lab, own, HOST, 1000, control=(tool, HOST, 22))
    expect.refused(lab, tool, HOST, 23, control=(tool, HOST, 22))

    old = tool.open(HOST, 22)
    os.rename(probe.install(".new", folder).path, tool.path)
    apps.soon_allowed(tool)
    lab.daemon.stop()
    lab.daemon.start()
    lab.sync()
    apps.allowed(old)
    # A file id takes 24 bytes, so this is far less than one for each app and file.
    assert (product.RUNTIME / "state").stat().st_size < APPS * FILES * 10

    # An app that is new has never had the old version.
    policy.replace({**policy.data, **apps.keys(new={**last, "allow": f"{HOST} tcp 23"})})
    lab.sync()
    expect.refused(lab, old, HOST, 23, control=(tool, HOST, 23))
    apps.allowed(old)

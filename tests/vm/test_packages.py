"""Flatpak apps, snaps and trusted helpers, on a kernel that checks the code that they map."""

from pathlib import Path

import pytest

from lab import apps, packages, probe
from lab.apps import allowed, denied
from lab.packages import run_flatpak, snap

CORP, GAME = "org.lab.Corp", "org.lab.Game"
LENDER, HELPER = "/usr/local/bin/lender", "/usr/local/bin/helper"


@pytest.fixture(scope="module")
def lab(booted_lab):
    packages.install_flatpaks(CORP, GAME)
    packages.install_snaps("corp", "game")
    for name in ("lender", "helper"):
        apps.actor(name)
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        apps.guard(lab, flatpak={"flatpak": CORP}, snap={"snap": "corp"},
                   lender={"exe": LENDER, "helpers": HELPER})
        lab.corp.up()
        assert lab.status()["tamper_detection"]
        yield lab


def assert_code_is_checked(lab, process):
    allowed(process)
    denied(lab, process.do("load", text=apps.plugin(apps.HOME / "mine.so", probe.USER)),
           "untrusted-code")


def test_a_flatpak(lab):
    running = run_flatpak("--filesystem=home", CORP).start()
    # Another start would clear its folder away while it is still setting up.
    allowed(running)
    denied(lab, run_flatpak(GAME), "no-identity", control=running)
    assert_code_is_checked(lab, running.do("exec", text="/app/bin/actor"))


def test_a_snap(lab):
    running = snap("/snap/bin/corp").start()
    denied(lab, snap("/snap/bin/game"), "no-identity", control=running)
    assert_code_is_checked(lab, running.do("exec", text="/snap/corp/current/bin/actor"))


def test_a_trusted_helper(lab):
    assert_code_is_checked(lab, probe.Program(LENDER).start().do("exec", text=HELPER))


def test_a_wrappers_library_path_may_have_an_empty_item_while_no_library_comes_from_there(lab):
    mine = apps.directory(lab, apps.HOME, probe.USER)
    start = probe.Command("env", "LD_LIBRARY_PATH=/opt/app/lib:", lab.granted, cwd=mine)
    allowed(start)
    apps.write(mine / "libc.so.6", next(Path("/lib").glob("*/libc.so.6")).read_bytes(), probe.USER)
    denied(lab, start, "loader-variable")

"""The lab's own fixtures, for the tests that need the guest's kernel."""

import runpy
import sys
from pathlib import Path

import pytest

LAB = Path(__file__).resolve().parent.parent / "lab"

sys.path[:0] = [str(LAB), str(LAB.with_name("package"))]
pytest.register_assert_rewrite("machine", "laptop")
globals().update((name, value) for name, value in runpy.run_path(str(LAB / "conftest.py")).items()
                 if not name.startswith("__"))


@pytest.fixture
def lab(bare_lab, monkeypatch):
    """Loading the programs is slow under emulation, so one daemon serves a whole module.

    And the hook that holds up an activation may run out of its three seconds, so `up` syncs.
    """
    from lab import nm

    def up_and_sync(profile, *arguments, up=nm.Profile.up):
        up(profile, *arguments)
        if bare_lab.daemon.running:
            bare_lab.sync()

    monkeypatch.setattr(nm.Profile, "up", up_and_sync)
    return bare_lab.keep_daemon()


@pytest.fixture(scope="session")
def booted_lab():
    from lab import Lab, product

    lab = Lab()
    lab.network_manager.options["env"]["LD_PRELOAD"] = str(
        product.BUILD / "tests/vm/lab-patience.so")
    lab.boot()
    return lab

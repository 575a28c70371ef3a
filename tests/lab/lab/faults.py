"""Failures of the kernel that cannot be had for real, shown to the daemon by actor/faults.c."""

import contextlib
from pathlib import Path

from . import product

SWITCHES = Path("/run/lab/faults")
# A sanitized daemon would insist that its own library comes first.
PRELOAD = (f"export LD_PRELOAD={product.BUILD}/tests/lab/actor/lab-faults.so "
           'ASAN_OPTIONS="$ASAN_OPTIONS:verify_asan_link_order=0"')


@contextlib.contextmanager
def switched_on(fault):
    """For a daemon started with start_after(PRELOAD)."""
    SWITCHES.mkdir(parents=True, exist_ok=True)
    (SWITCHES / fault).touch()
    try:
        yield
    finally:
        (SWITCHES / fault).unlink()

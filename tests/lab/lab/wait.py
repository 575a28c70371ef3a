"""Waiting on conditions, with deadlines that PROCROUTE_PATIENCE stretches for slow machines."""

import os
import time

PATIENCE = float(os.environ.get("PROCROUTE_PATIENCE", "1"))


def scaled(seconds):
    return seconds * PATIENCE


def until(condition, what, seconds=20):
    """Returns the first true value of condition(), or fails at the deadline."""
    deadline = time.monotonic() + scaled(seconds)
    pause = 0.005
    while True:
        # Read first, so that a machine that stalls during one try gets another.
        last_try = time.monotonic() > deadline
        if value := condition():
            return value
        if last_try:
            raise AssertionError(f"waited {scaled(seconds):g} s in vain for {what}")
        time.sleep(scaled(pause))
        pause = min(pause * 1.5, 0.1)

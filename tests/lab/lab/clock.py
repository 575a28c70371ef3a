"""Time, moved for our programs alone. Only a VM guest may have its clock set."""

import json
import time

from . import product, shell

HOUR = 3600
CLOCK_OFFSET = (1, 0, 0, 0)  # the key of PR_TIME_CLOCK_OFFSET


def until(seconds):
    """How a grant spells the end that is this far ahead."""
    return time.strftime("until %Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + seconds))


def pass_and_set_back(seconds, pins=product.PINS):
    """Leaves the kernel as if the clock had been this far ahead, and were now set back.

    The daemon or gateway must be dead, or it might write over this before it has read it.
    """
    [path] = pins.glob("maps-*/times")
    entry = json.loads(shell.output("bpftool", "--json", "map", "lookup", "pinned", path,
                                    "key", *CLOCK_OFFSET))
    offset = int.from_bytes(bytes(int(byte, 16) for byte in entry["value"]), "little")
    shell.run("bpftool", "map", "update", "pinned", path, "key", *CLOCK_OFFSET,
              "value", *(offset + seconds * 10**9).to_bytes(8, "little"))

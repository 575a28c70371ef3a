"""Sending 64 bytes of UDP to an external address, over a veth pair."""

import socket
import statistics

from lab import gateway

from .. import rounds
from ..figures import figure
from ..policy import STRANGER, Policy
from ..rig import BARE
from . import floor

WORKS = {name: rounds.Work(STRANGER, gateway.INTERNET, command, 320,
                           options={"kind": socket.SOCK_DGRAM})
         for command, name in (("send", "connected"), ("sendto", "unconnected"))}
ABOVE_EMPTY = 0.02


def send(rig):
    floor.attach()
    rig.set_up(Policy(4, 5))
    for name, work in WORKS.items():
        found = rounds.compare(rig, work, rounds.PAIRS | {"empty": (floor.EMPTY, BARE)})
        empty = found.pop("empty")
        yield figure(f"UDP send, external, {name}", "×", **found,
                     at_most=round(statistics.median(empty) + ABOVE_EMPTY, 3))
        yield figure(f"empty programs: UDP send, {name}", "×", empty)
    rig.set_up(Policy(4, 5, protect=True))
    for name, work in WORKS.items():
        yield figure(f"UDP send, external, {name}, with protect", "×", **rounds.compare(rig, work),
                     at_most=1.08)

"""Sending 64 bytes of UDP to an external address, over a veth pair."""

import socket

from lab import gateway

from .. import rounds
from ..figures import figure
from ..policy import STRANGER, Policy


def send(rig):
    for rules, suffix, limit in ((Policy(4, 5), "", 1.05),
                                 (Policy(4, 5, protect=True), ", with protect", None)):
        rig.set_up(rules)
        for command, name in (("send", "connected"), ("sendto", "unconnected")):
            work = rounds.Work(STRANGER, gateway.INTERNET, command, 320,
                               options={"kind": socket.SOCK_DGRAM})
            yield figure(f"UDP send, external, {name}{suffix}", "×", **rounds.compare(rig, work),
                         at_most=limit)

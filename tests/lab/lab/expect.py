"""What tests expect of a program's attempts, checked at both ends."""

import re

from . import gateway, shell, wait

# The product lets a bare reset out, to end a connection that it has revoked.
NOT_A_RESET = "tcp flags & rst == 0"


def refused(lab, program, host, port, control, way="tcp"):
    """Asserts that program gets EPERM, and that the far end sees nothing of it.

    control is the (program, host, port) of an exchange that must work. It comes second, so
    whatever leaked before it has arrived by the time it ends.
    """
    arrivals = lab.count(host, way.split("-")[0], port, match="th sport 2000")
    outcome = program.reach(host, port, way, source=2000)
    assert outcome == "EPERM", f"{way} to {host} port {port} gave {outcome}"
    allowed(*control)
    assert arrivals.packets == 0


def allowed(program, host, port, way="tcp"):
    outcome = program.reach(host, port, way)
    assert outcome == "ok", f"{way} to {host} port {port} gave {outcome}"


def only_granted_gets_in(lab, host="10.0.0.5", port=22):
    refused(lab, lab.stranger, host, port, control=(lab.granted, host, port))


def internet_works(program):
    for host in (gateway.INTERNET, gateway.INTERNET6):
        for way in ("tcp", "udp", "ping"):
            allowed(program, host, 443, way)


def bytes_received(port):
    """By each TCP connection that a listener on the laptop has accepted.

    A Counter cannot stand in for this: it sees a local packet before the product's gate does.
    """
    return re.findall(r"bytes_received:(\d+)", shell.output("ss", "-nti", f"sport = {port}"))


def becomes(outcome, program, host, port):
    """Waits for a change that nobody has asked the daemon to hurry."""
    wait.until(lambda: program.reach(host, port, seconds=1) == outcome,
               f"{program} to get {outcome} from {host} port {port}")

"""Granted programs that start strangers, and the reverse, all at once and over and over."""

import contextlib
import os

from . import apps, pins, wait
from .apps import HOST

LOOPS = 4
GRANTED_PORT, OTHER_PORT = 7001, 7002


def assert_every_start_is_right(lab, starts, during=contextlib.nullcontext()):
    """Makes this many starts of each kind, or as many as PROCROUTE_STARTS says.

    during is a context for the starts alone.
    """
    granted, other = apps.actor("granted"), apps.actor("other")
    lab.guard(f"{HOST} udp")
    lab.corp.up()
    arrivals, leaks = (lab.count(HOST, "udp", port, drop=True)
                       for port in (GRANTED_PORT, OTHER_PORT))
    each = int(os.environ.get("PROCROUTE_STARTS", starts)) // LOOPS
    with during:
        rising, falling = ([parent.start() for _ in range(LOOPS)] for parent in (other, granted))
        for process in rising:
            process.tell("storm", text=granted, host=HOST, port=GRANTED_PORT, count=each)
        for process in falling:
            process.tell("storm", text=other, host=HOST, port=OTHER_PORT, count=each)
        sent = [sum(int(process.answer(60 + each)) for process in group)
                for group in (rising, falling)]

    assert sent[1] == 0
    # On one slow processor a task can be paused inside each copy of a hook. That costs the next
    # start its identity, and nothing else may.
    if refused := each * LOOPS - sent[0]:
        assert refused <= pins.most_skipped_whole("exec") + pins.most_skipped_whole("fork")
        wait.until(lambda: any("not on record" in text for text in lab.warnings()), "the warning")
    # A busy tunnel may drop a datagram, so not all need arrive.
    wait.until(lambda: arrivals.packets > sent[0] / 2, "the granted starts' datagrams")
    control = granted.start()
    wait.until(lambda: control.reach(HOST, 22, "udp", seconds=1) == "ok", "the control")
    print(f"{sent[0]} granted starts sent, {arrivals.packets} arrived; {leaks.packets} leaked")
    assert leaks.packets == 0

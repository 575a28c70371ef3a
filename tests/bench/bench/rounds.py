"""Interleaving: timers take turns of about a millisecond, so that noise hits all alike."""

import contextlib
import random
import statistics
from dataclasses import dataclass, field

from .rig import BARE, NFTABLES, OURS, PLAIN

PAIRS = {"ours": (OURS, BARE), "nftables": (NFTABLES, PLAIN)}


@dataclass
class Work:
    """A timer's command and count; prepare holds more such pairs; options go to the Timer."""

    app: str
    host: str
    command: str
    count: int
    prepare: tuple = ()
    options: dict = field(default_factory=dict)


def _start(stack, rig, place, work):
    timer = stack.enter_context(rig.timer(place, work.app, work.host, **work.options))
    for request in (*work.prepare, (work.command, work.count)):
        timer.ask(*request)
    return timer


def sitting(rig, work, pairs, rounds):
    """Maps each pair to its median ratio of times, and "baseline" to the first one's time."""
    places = list({place for pair in pairs.values() for place in pair})
    times = {place: [] for place in places}
    with contextlib.ExitStack() as stack:
        random.shuffle(places)
        timers = {place: _start(stack, rig, place, work) for place in places}
        for _ in range(rounds):
            random.shuffle(places)
            for place in places:
                times[place].append(timers[place].ask(work.command, work.count))
    ratios = {name: statistics.median(a / b for a, b in zip(times[filtered], times[baseline]))
              for name, (filtered, baseline) in pairs.items()}
    return {**ratios, "baseline": statistics.median(times[pairs["ours"][1]])}


def profile(rig, work, place=OURS, rounds=20):
    if rig.profiler.enabled:
        with contextlib.ExitStack() as stack:
            timer = _start(stack, rig, place, work)
            rig.profiler.sample(
                lambda: [timer.ask(work.command, work.count) for _ in range(rounds)],
                rounds * (work.count / 64 if work.command == "bulk" else work.count))
    return rig.profiler.take()


def compare(rig, work, pairs=PAIRS, sittings=15, rounds=12):
    """Arguments for figure(). A sample is a sitting of new processes, as each has its own luck."""
    results = [sitting(rig, work, pairs, rounds) for _ in range(rig.times(sittings))]
    return {**{name: [result[name] for result in results] for name in pairs},
            "baseline_ns": statistics.median(result["baseline"] for result in results),
            "profile": profile(rig, work, pairs["ours"][0])}

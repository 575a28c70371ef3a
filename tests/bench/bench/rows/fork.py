"""fork() and exec() of a program that no policy names, until it has been waited for.

Tracepoints see the whole machine, so no cgroup is a baseline: the product is switched off and on.
"""

import errno
import statistics

from .. import rounds
from ..figures import figure
from ..policy import STRANGER, Policy
from ..rig import LOCAL_EXTERNAL, OURS

WORK = rounds.Work(STRANGER, LOCAL_EXTERNAL, "exec", 30)


def fork_and_exec(rig):
    def time_when(state):
        rig.lab.procroute(state)
        rig.check(OURS, errno.EPERM if state == "on" else 0)
        timer.ask(WORK.command, 5)
        return timer.ask(WORK.command, WORK.count)

    rig.set_up(Policy(4, 5, protect=True))
    with rig.timer(OURS, WORK.app, WORK.host) as timer:
        off, ratios = [time_when("off")], []
        for _ in range(rig.times(30)):
            on = time_when("on")
            off.append(time_when("off"))
            ratios.append(on / statistics.mean(off[-2:]))
    rig.lab.procroute("on")
    yield figure("fork and exec, unrelated program", "×", ratios, at_most=1.01,
                 baseline_ns=statistics.median(off), profile=rounds.profile(rig, WORK))

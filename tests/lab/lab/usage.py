"""What a process has used of the machine, by the kernel's own counts."""

import re
import time
from pathlib import Path


def field(path, name):
    return int(re.search(rf"^{name}:\s*(\d+)", Path(path).read_text(), re.MULTILINE)[1])


def processor_seconds(pid):
    """Of all its threads, those that have ended too."""
    # What clock_getcpuclockid() returns, which Python lacks.
    return time.clock_gettime(~pid << 3 | 2)


def memory(pid, kind="VmRSS"):
    """In bytes. VmHWM is the most that it has had resident, and RssAnon is its heap and stacks."""
    return field(f"/proc/{pid}/status", kind) * 1024


def sleeps(pid):
    """Maps each thread to the number of times that it has gone to sleep."""
    return {task.name: field(task / "status", "voluntary_ctxt_switches")
            for task in Path(f"/proc/{pid}/task").iterdir()}


def wakeups(pid, seconds):
    """How often its threads wake in the next seconds."""
    before = sleeps(pid)
    time.sleep(seconds)
    return sum(count - before.get(thread, 0) for thread, count in sleeps(pid).items())

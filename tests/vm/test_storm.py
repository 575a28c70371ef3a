"""The storm of starts on two processors, where hooks run at the same time.

The guest needs PROCROUTE_VM_PROCESSORS=2. Its second processor is online only while the storm
lasts: the emulator can crash a guest that attaches or removes a hook while two are running.
"""

import contextlib
import os
from pathlib import Path

from lab import shell, storm


def set_second_processor(online):
    # The lab's own /sys is read-only.
    shell.run("unshare", "--mount", "--net", "sh", "-ec", "mount -t sysfs none /mnt; "
              f"echo {int(online)} >/mnt/devices/system/cpu/cpu1/online")


@contextlib.contextmanager
def two_processors():
    set_second_processor(online=True)
    try:
        os.sched_setaffinity(0, {0, 1})
        assert os.sched_getaffinity(0) == {0, 1}
        yield
    finally:
        set_second_processor(online=False)


def test_no_start_in_a_storm_on_two_processors_gets_the_wrong_identity(lab):
    assert "procroute.guest" in Path("/proc/cmdline").read_text().split(), "this is for a guest"
    storm.assert_every_start_is_right(lab, 1000, during=two_processors())

"""What the daemon itself spends on a mount, a large policy, a foreign tunnel and long use.

The times are the daemon's processor time, so they hold on a busy machine too.
"""

import os
import re
import shutil
import sys
import time
from pathlib import Path
from unittest import mock

from lab import nm, product, shell, usage, vpns, wait
from lab.checks import app_keys
from lab.world import POLICY

from ..figures import figure
from ..policy import FAR_HOST, GRANTED, STRANGER, Policy
from ..rig import OURS
from . import idle

MANY = Path("/usr/local/lib/bench-many")
FILES = 4096
APPS = 200
MOUNT_POINT = Path("/run/bench-mount")
MOUNTS = 30
TRUSTING_APPS = 10
# The daemon waits a moment before it gives memory back, and looks at a new tunnel twice more.
TRIM_SECONDS = 3
LOOKS_SECONDS = 15
ROUNDS = 150
WARM_ROUNDS = 15


def _pid(rig):
    return rig.lab.daemon.process.pid


def _settle(pid):
    """Waits until the daemon has used no time for a moment. Returns what it has used in all."""
    used = None
    while used != (used := usage.processor_seconds(pid)):
        time.sleep(wait.scaled(0.3))
    return used


def _install_many(rig):
    MANY.mkdir()
    rig.lab.defer(shutil.rmtree, MANY)
    for number in range(FILES - 1):
        shutil.copy("/usr/bin/true", MANY / f"program{number}")
    return Path(shutil.copy(str(rig.lab.granted), MANY / "probe"))


def _glob_keys(apps):
    return {f"app.many{app}.{key}": value for app in range(apps)
            for key, value in (("exe", f"{MANY}/*"), ("allow", "10.0.0.5 tcp 443"))}


def _mount_and_unmount(pid):
    """In the daemon's own mount namespace."""
    shell.run("nsenter", f"--mount=/proc/{pid}/ns/mnt", "sh", "-ec",
              'mount -t tmpfs none "$0"; umount "$0"', MOUNT_POINT)


def _mount_costs(rig):
    """The milliseconds that the daemon spends on each."""
    costs, pid = [], _pid(rig)
    before = _settle(pid)
    for _ in range(rig.times(MOUNTS)):
        _mount_and_unmount(pid)
        after = _settle(pid)
        assert after > before, "the daemon did not see the mount"
        costs.append((after - before) * 1000)
        before = after
    return costs


def unrelated_mount(rig):
    MOUNT_POINT.mkdir(exist_ok=True)
    _install_many(rig)
    rig.set_up(Policy(64, 20))
    trusted = {f"app.few{app}.{key}": value for app in range(TRUSTING_APPS) for key, value in (
        ("exe", MANY / f"program{app}"), ("children", "trusted"), ("allow", "10.0.0.5"))}
    sizes = {"20 apps": {}, f"and {TRUSTING_APPS} with {FILES} helpers each": trusted}
    for size, keys in sizes.items():
        rig.enforce(Policy(64, 20), **keys)
        time.sleep(wait.scaled(TRIM_SECONDS))
        costs = _mount_costs(rig)
        yield figure(f"an unrelated mount and unmount, {size}", "ms",
                     costs, at_most=5, most=max(costs))


def _restart_as_the_unit_does(rig):
    """The lab's daemon lacks the variables of its unit, and one of them is about memory."""
    unit = next(product.STAGE.rglob("procrouted.service")).read_text()
    rig.lab.daemon.stop()
    with mock.patch.dict(os.environ, re.findall(r"^Environment=(\w+)=(.*)", unit, re.MULTILINE)):
        rig.start_daemon()


def shared_glob(rig):
    _restart_as_the_unit_does(rig)
    pid = _pid(rig)
    probe = _install_many(rig)
    rig.set_up(Policy(64, 20))
    before = _settle(pid)
    small = usage.memory(pid)
    # From here on, VmHWM leaves out the loading of the programs.
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    rig.enforce(Policy(64, 20), **_glob_keys(APPS))
    used = _settle(pid) - before
    explained = rig.lab.procroute("explain", probe, "10.0.0.5", "tcp", 443, check=False)
    assert explained.returncode == 0, explained.stdout + explained.stderr
    # A second pass holds its own rows beside those in force.
    rig.lab.sync()
    name = f"{APPS} apps with a glob of {FILES} files"
    yield figure(f"{name}, time", "s", [used], at_most=2)
    yield figure(f"{name}, most memory", "MB", [usage.memory(pid, "VmHWM") / 1e6], at_most=100)
    rig.enforce(Policy(64, 20))
    time.sleep(wait.scaled(TRIM_SECONDS))
    yield figure(f"{name}, memory that stays after them", "MB", [(usage.memory(pid) - small) / 1e6],
                 at_most=5)


def foreign_tunnel(rig):
    lab, seconds = rig.lab, 2 * idle.SECONDS
    lab.policy({"guard-interface": "tailscale0", **app_keys(lab.granted, "vpn tcp 22")})
    vpns.in_terminal(lab, "192.0.2.1", "--dev", "tailscale0", "--dev-type", "tun")
    lab.sync()
    time.sleep(wait.scaled(LOOKS_SECONDS))
    wakeups = usage.wakeups(_pid(rig), seconds)
    assert lab.policy_status()["tunnels"] == ["tailscale0"]
    yield figure(f"a tunnel that NetworkManager did not make, wake-ups in {seconds} s", "",
                 [wakeups], at_most=0)


def _churn_once(rig, number):
    """A little of all that happens on a laptop, with new names each time."""
    lab = rig.lab
    program = MANY / f"tool{number}"
    shutil.copy("/usr/bin/true", program)
    rig.enforce(Policy(64, (20, 200, 60)[number % 3], withdrawn=number % 2),
                **{f"app.tool{number}.exe": program, f"app.tool{number}.allow": "10.0.0.5",
                   f"app.tool{number}.children": "trusted"})
    os.replace(shutil.copy("/usr/bin/tar", "/usr/bin/tar.new"), "/usr/bin/tar")
    program.unlink()
    _mount_and_unmount(_pid(rig))
    for app in (GRANTED, *[STRANGER] * 5):
        rig.outcome(OURS, app, FAR_HOST)
    assert lab.policy_status()["name"] == POLICY
    if number % 5 == 0:
        lab.corp.down()
        lab.corp.up()
        rig.route(Policy(64, 20))
        nm.nmcli("connection", "reload")
        lab.log()


def churn(rig):
    """PROCROUTE_CHURN_MINUTES spreads the rounds over that time."""
    pid, rounds = _pid(rig), rig.times(ROUNDS)
    pace = float(os.environ.get("PROCROUTE_CHURN_MINUTES", 0)) * 60 / rounds
    for folder in (MANY, MOUNT_POINT):
        folder.mkdir(exist_ok=True)
    rig.lab.defer(shutil.rmtree, MANY)
    rig.set_up(Policy(64, 20))
    start, resident = time.monotonic(), []
    for number in range(rounds):
        _churn_once(rig, number)
        time.sleep(max(0, start + (number + 1) * pace - time.monotonic()))
        resident.append(usage.memory(pid) / 1e6)
        print(f"# round {number}: {resident[-1]:.1f} MB, of which "
              f"{usage.memory(pid, 'RssAnon') / 1e6:.1f} private", file=sys.stderr)
    warm = rig.times(WARM_ROUNDS)
    yield figure(f"memory gained in {rounds} rounds of churn", "MB",
                 [min(resident[-warm:]) - min(resident[warm:2 * warm])], at_most=1,
                 minutes=(time.monotonic() - start) / 60, resident=resident)

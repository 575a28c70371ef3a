"""A granted connect under OpenSnitch, which queues each new connection to its daemon."""

import errno
import json
import shutil
from pathlib import Path

from lab.service import Service

from .. import policy, rounds, twins
from ..figures import figure
from ..rig import BARE, OURS, PLAIN
from ..timer import Place

RULES = policy.Policy(4, 5, protect=True)
PLACE = Place(netns="opensnitch")
SETTINGS = Path("/etc/opensnitchd")

# Its eBPF monitor would put kprobes on the whole machine, and not every kernel has them.
CONFIG = {"Server": {"Address": "unix:///run/lab/opensnitch.socket", "LogFile": "/dev/stdout"},
          "DefaultAction": "allow", "DefaultDuration": "once", "InterceptUnknown": False,
          "ProcMonitorMethod": "proc", "LogLevel": 2, "Firewall": "iptables"}


def _write_rule(name, action, prefix, program=None):
    tests = [{"type": "network", "operand": "dest.network", "data": prefix}]
    if program:
        tests.append({"type": "simple", "operand": "process.path", "data": program})
    (SETTINGS / f"rules/{name}.json").write_text(json.dumps({
        "name": name, "enabled": True, "precedence": bool(program), "action": action,
        "duration": "always",
        "operator": {"type": "list", "operand": "list", "data": json.dumps(tests), "list": tests}}))


def _start(rig):
    assert shutil.which("opensnitchd"), "install the packages in tests/bench/packages"
    shutil.rmtree(SETTINGS / "rules", ignore_errors=True)
    (SETTINGS / "rules").mkdir()
    (SETTINGS / "default-config.json").write_text(json.dumps(CONFIG))
    for app, prefixes in RULES.grants.items():
        for number, prefix in enumerate(prefixes):
            _write_rule(f"{app}-{number}", "allow", prefix, f"{policy.PROGRAMS}/{app}")
    for number, prefix in enumerate(RULES.prefixes):
        _write_rule(f"internal-{number}", "deny", prefix)
    rig.lab.defer(twins.Twin(PLACE.netns).remove)
    daemon = Service("opensnitchd", "opensnitchd", "-rules-path", SETTINGS / "rules",
                     netns=PLACE.netns)
    rig.lab.defer(daemon.kill)
    daemon.start(lambda: rig.outcome(PLACE, policy.STRANGER, policy.FAR_HOST, seconds=1) != 0)


def connect(rig):
    rig.set_up(RULES)
    _start(rig)
    # It drops what it denies, so the stranger gives up with its connect still in progress.
    rig.check(PLACE, errno.EINPROGRESS)
    work = rounds.Work(policy.GRANTED, policy.FAR_HOST, "connect", 20)
    samples = rounds.compare(rig, work, {"opensnitch": (PLACE, PLAIN), "ours": (OURS, BARE)},
                             sittings=9, rounds=5)
    yield figure("connect, granted, veth, beside OpenSnitch", "×", **samples)

"""socket() and connect(), as a ratio of medians."""

import statistics

from lab import gateway, shell

from .. import rounds
from ..figures import figure
from ..policy import FAR_HOST, GRANTED, LOCAL_HOST, STRANGER, Policy
from ..rig import BARE, LOCAL_EXTERNAL, LOOPBACK, OURS, PLAIN
from ..timer import Place

SMALL = Policy(4, 5, protect=True)
LARGE = Policy(4096, 200, protect=True)


def _work(app, host):
    return rounds.Work(app, host, "connect", 100)


def external(rig):
    rig.set_up(Policy(4, 5))
    loopback, veth = _work(STRANGER, LOCAL_EXTERNAL), _work(STRANGER, gateway.INTERNET)
    yield figure("connect, no filter against no filter", "×",
                 **rounds.compare(rig, loopback, {"ours": (Place(), BARE)}) | {"profile": {}})
    yield figure("connect, external, loopback", "×", **rounds.compare(rig, loopback),
                 paper="1.08×", at_most=1.08)
    yield figure("connect, external, veth", "×", **rounds.compare(rig, veth))
    rig.set_up(SMALL)
    yield figure("connect, external, veth, with protect", "×", **rounds.compare(rig, veth),
                 at_most=1.08)
    yield figure("connect, loopback, to a listener of no app", "×",
                 **rounds.compare(rig, _work(STRANGER, LOOPBACK)), at_most=1.08)


def granted(rig):
    rig.set_up(SMALL)
    yield figure("connect, granted, loopback", "×",
                 **rounds.compare(rig, _work(GRANTED, LOCAL_HOST)),
                 paper="1.12×", at_most=1.15)
    yield figure("connect, granted, veth", "×", **rounds.compare(rig, _work(GRANTED, FAR_HOST)),
                 at_most=1.12)
    rig.set_up(Policy(4, 5, protect=True, guards_ports=True))
    yield figure("connect, granted, loopback, to a guarded port", "×",
                 **rounds.compare(rig, _work(GRANTED, LOCAL_HOST)))


def with_routes(rig):
    """Any routing rule slows a whole namespace, and for good. So the baseline is the twin
    namespace, and the policy without routes comes first."""
    rules, pairs = Policy(4, 5), {"ours": (OURS, PLAIN)}
    other, direct = _work(STRANGER, gateway.INTERNET), _work(GRANTED, gateway.INTERNET)

    def against(before, work):
        return [ratio / statistics.median(before)
                for ratio in rounds.compare(rig, work, pairs)["ours"]]

    rig.set_up(rules)
    without = against([1], other)
    shell.ip("rule add fwmark 1 lookup 1")
    floor = against(without, other)
    yield figure("connect, one routing rule of anyone's against none", "×", floor)
    shell.ip("rule delete fwmark 1 lookup 1")
    rig.enforce(rules, **{"app.app1.route": "vpn", f"app.{GRANTED}.route": "direct"})
    assert rig.lab.policy_status()["routes"][0]["device4"] == "tun0"
    routed = against(without, other)
    yield figure("connect, a policy with routes against one without", "×", routed, at_most=1.03)
    yield figure("the same, where the machine has a routing rule already", "×",
                 [ratio / statistics.median(floor) for ratio in routed], at_most=1.03)
    yield figure("connect of a direct program, against a policy without routes", "×",
                 against(without, direct))


def scale(rig):
    """The two policies take turns, and each is first divided by the baseline beside it."""
    works = {"loopback": _work(GRANTED, LOCAL_HOST), "veth": _work(GRANTED, FAR_HOST)}
    samples = {(path, name): [] for path in works for name in rounds.PAIRS}
    for turn in range(rig.times(6)):
        ratios = {}
        for rules in (SMALL, LARGE) if turn % 2 else (LARGE, SMALL):
            rig.set_up(rules)
            for path, work in works.items():
                ratios[rules, path] = rounds.sitting(rig, work, rounds.PAIRS, 20)
        for path, name in samples:
            samples[path, name].append(ratios[LARGE, path][name] / ratios[SMALL, path][name])
    rig.set_up(LARGE)
    yield figure("connect, granted, loopback, large policy", "×",
                 **rounds.compare(rig, works["loopback"]), ahead=True)
    yield figure("connect, granted, veth, large policy", "×",
                 **rounds.compare(rig, works["veth"]), ahead=True)
    for path, goal in (("loopback", {"paper": "1.13×", "at_most": 1.03}), ("veth", {})):
        yield figure(f"connect, granted, {path}, large policy against small", "×",
                     samples[path, "ours"], samples[path, "nftables"], **goal,
                     profile=rounds.profile(rig, works[path]))

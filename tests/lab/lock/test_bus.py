"""What the daemon checks for itself, asked over the bus and not through the command.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import hashlib
import os
import signal
import xml.etree.ElementTree as xml
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab import api, apps, bus, expect, nm, product, sealed, shell, wait, work
from lab.api import DENIED
from lab.apps import HOST
from lab.probe import OTHER_USER, USER

INSPECT, RUN, SHELL, SIGN, TRUST = (f"{product.BUS_NAME}.{name}"
                                    for name in ("inspect", "run", "shell", "sign", "trust"))
ROOT_ONLY = None
YES = "return polkit.Result.YES;"

# Each method's polkit action.
PAUSE = "org.freedesktop.ProcRoute1.pause"
ACTIONS = {"GetStatus": INSPECT, "GetLog": INSPECT, "Explain": INSPECT, "Sync": INSPECT,
           "EndShell": INSPECT, "OpenShell": SHELL, "Run": RUN, "Sign": SIGN,
           "TrustUnrelated": TRUST, "Pause": PAUSE,
           "Forget": ROOT_ONLY, "Trust": ROOT_ONLY, "NameTunnel": ROOT_ONLY, "Engage": ROOT_ONLY}


@pytest.fixture
def policy(lab):
    lab.defer(sealed.set_rule)
    policy = apps.guard(lab, tool=sealed.app("/usr/bin/true"))
    lab.corp.up()
    return policy


def digest(policy):
    """Of the profile as it is now, whose values must be in their normal form."""
    text = "".join(f"{key}={value}\n" for key, value in sorted(policy.data.items())
                   if key not in ("serial", "signature"))
    return hashlib.sha256(text.encode()).hexdigest()


def edit(lab, policy, keys):
    """Makes a change that nobody has signed, and returns its digest."""
    policy.set(keys)
    lab.sync()
    return digest(policy)


def test_each_method_is_open_to_those_whom_its_action_allows_and_to_root(lab, policy):
    def answer(method, user):
        arguments = {"GetLog": ("", 0), "Explain": (own[user].pid, 0, HOST, "tcp", 22),
                     "Run": ("tool", [], []), "Sign": (policy.uuid, unsigned),
                     "OpenShell": ("work", ["true"], [], 0), "EndShell": (shells[user == "root"],),
                     "Forget": (lab.lan.uuid,), "NameTunnel": (lab.corp.uuid, lab.tunnel),
                     "Engage": (policy.uuid,), "Pause": (0,),
                     "Trust": ({"connection": {"uuid": lab.lan.uuid}},),
                     "TrustUnrelated": ({"connection": {"uuid": lab.lan.uuid, "id": "Home"},
                                         "vpn": {"service-type": "openvpn"}},)}
        return api.error(method, *arguments.get(method, ()), user=user).partition(":")[0]

    introspection = xml.fromstring(api.introspect())
    methods = introspection.findall(f"interface[@name='{product.BUS_NAME}']/method")
    assert {method.get("name") for method in methods} == set(ACTIONS)

    own = {user: apps.start(lab.stranger, user=user) for user in (USER, OTHER_USER, "root")}
    lab.procroute("allow", "--shell", "Corp", "work", HOST, "tcp", "22")
    lab.procroute("lock")
    wait.until(lambda: policy.active, "the policy to become active")
    # One for its user to end, and one for root.
    work.allow_all()
    for _ in range(2):
        lab.defer(work.start("work", "--", lab.stranger).close)
    shells = [entry["id"] for entry in lab.status()["shells"]]
    unsigned = edit(lab, policy, {"dns": "none"})
    for action in (INSPECT, RUN, SHELL, TRUST, PAUSE, SIGN):
        sealed.set_rule(f'return subject.user == "{USER}" ? "yes" : "no";', action)
        own_methods = [method for method in ACTIONS if ACTIONS[method] == action]
        for method in own_methods:
            assert (method, answer(method, OTHER_USER)) == (method, DENIED)
        assert lab.policy_status()["serial"] == 1
        for method in ACTIONS:
            if ACTIONS[method] not in (action, INSPECT):
                assert (method, answer(method, USER)) == (method, DENIED)
        for method in own_methods:
            assert (method, answer(method, USER)) == (method, "")

    unsigned = edit(lab, policy, {"protect": "172.30.0.0/16"})
    for action in (INSPECT, RUN, SHELL, TRUST, PAUSE, SIGN):
        sealed.set_rule('return "no";', action)
        for method in ACTIONS:
            if ACTIONS[method] in (action, ROOT_ONLY):
                assert (method, answer(method, "root")) == (method, "")


def test_without_polkit_a_user_may_only_look_and_its_successor_is_obeyed(lab, policy):
    def bring_back():
        hidden.rename(activation)
        bus.reload()
        bus.start_polkit()

    activation = Path(f"/usr/share/dbus-1/system-services/{bus.POLKIT}.service")
    sealed.allow_all()
    assert api.error("Run", "tool", [], [], user=USER) == ""
    hidden = activation.rename(activation.with_suffix(".hidden"))
    bus.reload()
    try:
        os.kill(bus.owner(bus.POLKIT), signal.SIGKILL)
        wait.until(lambda: not bus.owner(bus.POLKIT), "polkitd to go")
        lab.sync()
        assert api.error("GetStatus", user=USER) == ""
        assert DENIED in api.error("Run", "tool", [], [], user=USER)
        assert DENIED in api.error("Forget", policy.uuid, user=USER)
    finally:
        bring_back()
    lab.sync()
    assert api.error("Run", "tool", [], [], user=USER) == ""
    sealed.set_rule('return "no";', INSPECT)
    assert DENIED in api.error("GetStatus", user=USER)


def test_many_users_may_ask_at_once_while_polkits_rules_change(lab):
    def ask(_):
        return shell.run("sh", "-ec", f"for _ in $(seq 25); do {product.COMMAND} status; done",
                         user=USER, check=False).stderr

    with ThreadPoolExecutor(6) as pool:
        answers = [pool.submit(ask, number) for number in range(6)]
        while not all(answer.done() for answer in answers):
            sealed.set_rule()
    assert {answer.result() for answer in answers} == {""}


def test_sign_signs_only_what_its_caller_has_seen_and_a_prompt_can_show(lab, policy):
    def sign(uuid, seen):
        return api.error("Sign", uuid, seen, user=USER)

    sealed.set_rule(YES, SIGN)
    assert "no key of its own" in sign(policy.uuid, digest(policy))
    lab.procroute("lock")
    seen = edit(lab, policy, {"dns": "none"})
    edit(lab, policy, {"allow.everyone": "vpn"})
    assert "changed meanwhile" in sign(policy.uuid, seen)
    private = nm.add_vpn("Mine", nm.POLICY_TYPE, {"guard": "Corp"},
                         "connection.permissions", "user:root")
    for profile in (lab.corp, private):
        assert "not a system-wide policy" in sign(profile.uuid, seen)
    lab.sync()
    expect.only_granted_gets_in(lab)

    sealed.set_rule('return /^[0-9]+ changes, too many/.test(action.lookup("changes")) '
                    '? "yes" : "no";', SIGN)
    assert DENIED in sign(policy.uuid, digest(policy))
    many = edit(lab, policy, {f"app.a{number}.exe": lab.granted for number in range(60)})
    assert sign(policy.uuid, many) == ""
    lab.sync()
    expect.allowed(lab.stranger, HOST, 22)

    # With nothing left to sign, nobody is asked.
    assert sign(policy.uuid, digest(policy)) == ""
    assert lab.policy_status()["serial"] == 2


def test_bad_requests_are_refused_with_their_cause(lab, policy):
    mine, roots = apps.start(lab.stranger), apps.start(lab.stranger, user="root")
    lab.policy({"guard": "Corp", **apps.keys(tool=sealed.app("/usr/bin/true"))}, name="Second")
    sealed.allow_all()
    for cause, user, *request in (
            ("is not an address", USER, "Explain", mine.pid, 0, "ten", "tcp", 22),
            ("is not a protocol", USER, "Explain", mine.pid, 0, HOST, "sctp", 22),
            ("is not a protocol", USER, "Explain", mine.pid, 0, HOST, "any", 22),
            ("a program of yours", USER, "Explain", roots.pid, 0, HOST, "tcp", 22),
            ("a running program", "root", "Explain", 2**31 - 1, 0, HOST, "tcp", 22),
            ("one open file", USER, "Explain", 0, 0, HOST, "tcp", 22),
            ("is ambiguous", USER, "Run", "tool", [], []),
            ("is not a sealed app", USER, "Run", "Third/tool", [], []),
            ("longer than the limit", USER, "Run", "Second/tool", ["x" * 5000], []),
            ("at most an hour", "root", "Pause", 3601),
            ("is not being enforced", "root", "Engage", lab.lan.uuid)):
        assert cause in api.error(*request, user=user), request
    assert api.error("Run", "Second/tool", ["x"], [], user=USER) == ""
    assert api.error("Explain", mine.pid, 0, HOST, "tcp", 22) == ""

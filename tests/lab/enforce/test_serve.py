"""`serve`: who may connect to an app's listeners on this machine."""

import json

import pytest

from lab import apps, probe, wait

pytestmark = pytest.mark.usefixtures("shared_daemon")

PORT = 7070
QUICKLY_REFUSED = ("127.0.0.1", "127.1.2.3", "::1", "::ffff:127.0.0.1")
DROPPED = ("0.0.0.0", "::", "192.0.2.2", "2001:db8:1::2")


@pytest.fixture
def friend():
    return probe.install("friend")


@pytest.fixture
def policy(lab, friend):
    policy = apps.guard(lab, friend={"exe": friend})
    lab.granted.serve(PORT)
    return policy


def change(lab, policy, keys):
    policy.set(keys)
    lab.sync()


def count_answers(lab, port=PORT):
    """On the loopback device, a listener answers before connect() returns."""
    return lab.count(proto="tcp", netns=None, match=f"tcp sport {port} tcp flags & syn != 0")


def outcome(lab, program, port=PORT):
    """What happens to a connection, once `explain` has been seen to say the same."""
    result = program.reach("127.0.0.1", port)
    process = program.start()
    for host in ("127.0.0.1", "::", "192.0.2.2"):
        said = json.loads(lab.procroute("explain", "--json", "--pid", process.pid, host, "tcp",
                                        port, check=False).stdout)
        assert (said["verdict"], said["reason"]) == (
            ("allow", None) if result == "ok" else ("deny", "not-served")), said
        assert result == "ok" or said["listener"] == said["app"] is not None
    return result


def test_by_default_a_users_listener_is_for_that_users_granted_apps(lab, policy, friend):
    guest, foreign = probe.install("guest"), probe.install("foreign")
    lab.policy({"guard": "Corp", **apps.keys(foreign={"exe": foreign})}, name="Other")
    change(lab, policy, {"app.guest.exe": guest})
    others = [program.run_by(user) for program in (friend, lab.granted, guest)
              for user in (None, "nobody")]
    answers = count_answers(lab)
    for program in (lab.stranger, foreign, guest, *others[:4]):
        assert outcome(lab, program) == "EPERM"
    lab.stranger.send_once("192.0.2.2", PORT)
    assert answers.packets == 0
    assert [outcome(lab, program) for program in (lab.granted, friend)] == ["ok", "ok"]
    assert lab.log(reason="not-served", exe=guest.path)[0]["app"] == "granted"

    # A guest gets these ports and no others, and takes them from nobody.
    friend.serve(PORT + 1)
    change(lab, policy, {"app.granted.serve": "@default; guest"})
    assert [outcome(lab, program) for program in (guest, friend, lab.stranger, others[4])] == [
        "ok", "ok", "EPERM", "EPERM"]
    assert outcome(lab, guest, PORT + 1) == "EPERM"

    for port, listener in enumerate((others[2], others[3], guest), PORT + 2):
        listener.serve(port)
        assert outcome(lab, lab.stranger, port) == "ok"


def test_a_listener_that_was_no_app_is_guarded_once_it_is_granted(lab, policy):
    late = probe.install("late")
    late.serve(PORT + 1)
    assert [lab.stranger.reach("127.0.0.1", PORT + 1) for _ in range(2)] == ["ok", "ok"]
    change(lab, policy, apps.keys(late={"exe": late}))
    assert lab.stranger.reach("127.0.0.1", PORT + 1) == "EPERM"
    answers = count_answers(lab, PORT + 1)
    lab.stranger.send_once("192.0.2.2", PORT + 1)
    assert answers.packets == 0
    assert (lab.granted.reach("127.0.0.1", PORT + 1), answers.packets) == ("ok", 1)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_a_port_that_was_open_is_guarded_once_an_app_listens_there(lab, policy, host):
    before = lab.stranger.serve(PORT + 1)
    assert [lab.stranger.reach(host, PORT + 1) for _ in range(3)] == ["ok"] * 3
    before.close()
    lab.granted.serve(PORT + 1)
    answers = count_answers(lab, PORT + 1)
    assert (lab.stranger.reach(host, PORT + 1), answers.packets) == ("EPERM", 0)
    assert (lab.granted.reach(host, PORT + 1), answers.packets) == ("ok", 1)


def test_only_the_app_and_those_that_it_names_get_in_by_any_address(lab, policy, friend):
    change(lab, policy, {"app.granted.serve": "granted"})
    answers = count_answers(lab)
    for program in (lab.stranger, friend, lab.stranger.run_by(None)):
        assert {program.reach(host, PORT) for host in QUICKLY_REFUSED} == {"EPERM"}
        assert {program.send_once(host, PORT) for host in DROPPED} == {"ok"}
    for way in ("tcp-fast-open", "tcp-uring"):
        lab.stranger.send_once("192.0.2.2", PORT, way)
    assert answers.packets == 0
    assert {lab.granted.reach(host, PORT) for host in QUICKLY_REFUSED + DROPPED} == {"ok"}
    assert answers.packets > 0

    records = lab.log(user=probe.USER, reason="not-served", exe=lab.stranger.path)
    assert {(record["app"], record["port"], record["policy"]) for record in records} == {
        ("granted", PORT, "Corp apps")}
    assert {"127.0.0.1", "::1", "192.0.2.2"} <= {record["dst"] for record in records}

    change(lab, policy, {"app.granted.serve": "Friend"})
    lab.daemon.kill()
    assert [program.reach("::1", PORT) for program in (friend, lab.granted, lab.stranger)] == [
        "ok", "ok", "EPERM"]
    lab.stranger.serve(PORT + 1)
    assert friend.reach("127.0.0.1", PORT + 1) == "ok"

    lab.daemon.start()
    change(lab, policy, {"app.granted.serve": "*", "app.friend.serve": "*"})
    assert lab.stranger.reach("127.0.0.1", PORT) == "ok"


def test_each_app_that_the_listener_is_must_agree_and_observing_only_records(lab, policy, friend):
    change(lab, policy, {"app.granted.serve": "friend",
                         **apps.keys(twin={"exe": lab.granted, "serve": "twin"})})
    assert [program.reach("127.0.0.1", PORT) for program in (friend, lab.granted)] == [
        "EPERM", "ok"]
    lab.procroute("observe", "Corp")
    assert lab.stranger.reach("127.0.0.1", PORT) == "ok"
    wait.until(lambda: lab.log(verdict="would-deny", reason="not-served"), "the record")

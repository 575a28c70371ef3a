"""`off --for`: the kernel ends the pause, and only what the pause let in is cut."""

import os
import shutil

import pytest

from lab import apps, expect, gateway, isolated, names, probe, product, sealed, shell, split
from lab.apps import HOST

LOCAL_PORT = 7070


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    """With port 53 left to a DNS server."""
    return boot_lab(echo_ports=[22, 443])


def assert_silent(lab, connections, control):
    arrivals = [lab.count(HOST, "udp", 443), lab.count(HOST, "tcp", 443, match=expect.NOT_A_RESET)]
    received = expect.bytes_received(LOCAL_PORT)
    for process in connections:
        process.send()
    assert control.echo() == "ok"
    assert [counter.packets for counter in arrivals] == [0, 0]
    assert expect.bytes_received(LOCAL_PORT) == received != []


def let_in(lab):
    intruders = [lab.stranger.open(HOST, 443, way) for way in ("tcp", "udp-connected")]
    lab.granted.serve(LOCAL_PORT)
    intruders.append(lab.stranger.open("127.0.0.1", LOCAL_PORT))
    assert [process.echo() for process in intruders] == ["ok"] * 3
    return intruders


def granted_connections(lab):
    """One of each kind whose identity only the kernel knows: none would outlast unloading."""
    folder = apps.directory(lab)
    wrapper = folder / "wrapper"
    apps.write(wrapper, f'#!/bin/sh\n{probe.install("helper", folder)} "$@"\n')
    upgraded = probe.install("upgraded", folder)
    names.scripted_server(lab, "10.0.0.53", gateway.NETNS)
    shell.ip("route replace local 10.250.128.0/17 dev lo", netns=gateway.NETNS)
    lab.guard(f"{HOST} any 22; *.corp.example tcp 22",
              apps.keys(wrapper={"exe": wrapper, "children": "yes"}, upgraded={"exe": upgraded}))
    lab.corp.up()
    learned = names.ask("10.0.0.53", 53, "n1.corp.example")
    kept = [lab.granted.open(HOST, 22), lab.granted.open(HOST, 22, "udp-connected"),
            lab.granted.open(learned, 22), probe.Program(wrapper).open(HOST, 22),
            upgraded.open(HOST, 22)]
    shutil.copy(upgraded.path, folder / "new")
    os.rename(folder / "new", upgraded.path)
    lab.sync()
    return kept


def test_its_end_cuts_what_it_let_in_and_no_granted_connection(lab):
    kept = granted_connections(lab)
    assert "is not a period" in lab.procroute("off", "--for", "15", check=False).stderr
    lab.procroute("off", "--for", "5h")
    assert "enforcement is paused" in "".join(lab.warnings())
    assert not lab.status()["enforcing"]
    assert lab.procroute("explain", lab.stranger, f"{HOST}:443", check=False).returncode == 0
    intruders = let_in(lab)
    kept += [lab.granted.open(HOST, 22), lab.granted.open("127.0.0.1", LOCAL_PORT)]

    # Neither new tables nor a new daemon close anything before the end.
    lab.procroute("allow", "granted", f"{HOST}:80")
    lab.daemon.kill()
    lab.daemon.start()
    lab.sync()
    assert [process.echo() for process in intruders] == ["ok"] * 3
    assert lab.log() == []

    lab.procroute("off", "--for", "1s")
    assert [process.ask("receive", seconds=30) for process in intruders] == ["ECONNABORTED"] * 3
    assert [process.echo() for process in kept] == ["ok"] * len(kept)
    expect.only_granted_gets_in(lab)
    assert lab.stranger.reach("127.0.0.1", LOCAL_PORT) == "EPERM"
    assert lab.procroute("status", "--check").returncode == 0


@pytest.mark.parametrize("ending", [("off", "--for", "1s"), ("on",)], ids=["time", "on"])
def test_it_begins_and_ends_with_the_daemon_dead(lab, ending):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    kept = lab.granted.open(HOST, 22)
    lab.daemon.kill()
    assert lab.procroute("off", "--for", "5h").stderr == ""
    intruders = let_in(lab)

    lab.procroute(*ending, check=False)
    expect.becomes("EPERM", lab.stranger, HOST, 22)
    assert_silent(lab, intruders, control=kept)
    lab.daemon.start()
    for over_tcp in intruders[::2]:
        assert over_tcp.ask("receive", seconds=30) == "ECONNABORTED"
    assert kept.echo() == "ok"

    lab.daemon.kill()
    lab.procroute("off")
    assert (product.attached_programs(), product.PINS.exists()) == ([], False)
    assert "will not return by themselves" in lab.procroute("off", "--for", "5h").stderr


def test_a_daemon_that_was_stuck_through_all_of_it_closes_what_it_let_in(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.daemon.freeze()
    try:
        lab.procroute("off", "--for", "5h")
        intruders = let_in(lab)
        lab.procroute("off", "--for", "1s")
        expect.becomes("EPERM", lab.stranger, HOST, 22)
    finally:
        lab.daemon.thaw()
    assert [process.ask("receive", seconds=30) for process in intruders] == ["ECONNABORTED"] * 3


def test_isolated_apps_start_and_a_gateway_still_gets_its_tags(lab):
    lab.defer(isolated.forget_all)
    sealed.allow_all()
    keys = {"guard": "Corp", "tag": "yes", "serial": 1,
            **apps.keys(work={"exe": "/bin/sh", "start": "isolated"})}
    lab.policy(keys)
    lab.corp.up()
    split.Gateway(lab, "--policy", split.write_policy(keys)).start()
    lab.procroute("off", "--for", "5h")
    script = f"{lab.stranger} reach host={HOST} port=22"

    def control():
        assert sealed.run("work", "--", "-c", script).stdout.strip() == "ok"

    split.dropped(lab, lab.stranger, HOST, 22, control)

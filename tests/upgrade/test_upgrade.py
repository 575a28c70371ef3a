"""A laptop that runs the last release's packages gets this tree's, by the README's command."""

import json
from pathlib import Path

import debs
from lab import apps, load, nm, shell
from lab.apps import HOST, allowed, denied
from machine import Machine

RELEASED = Path("/tmp/released")
GATEWAY = "procroute-gateway@peers.service"


def install_release(machine):
    RELEASED.mkdir()
    shell.run("tar", "-C", RELEASED, "-xf", debs.INPUTS / "released.tar")
    machine.run(RELEASED / "tools/install", seconds=900, env=debs.QUICK_BUILD)


def set_up(machine):
    keys = {"guard": "Corp", **apps.keys(granted={"exe": machine.granted, "allow": HOST})}
    machine.run("nmcli", "connection", "load",
                nm.write_keyfile("apps", nm.policy_keyfile("Corp apps", keys)))
    machine.sync()
    machine.connect()
    machine.run("ip", "tuntap", "add", "peers", "mode", "tun")
    Path("/etc/procroute/gateway/peers.nmconnection").write_text(
        nm.policy_keyfile("Corp apps", {**keys, "tag": "yes"}))
    Path("/etc/procroute/gateway/peers.conf").write_text("OPTIONS=--observe\n")
    machine.run("systemctl", "enable", "--now", GATEWAY)


def versions(machine):
    return {machine.output("dpkg-query", "--show", "--showformat=${Version}", package)
            for package in debs.ALL}


def test_it_leaks_nothing_breaks_nothing_and_keeps_what_was_stored():
    machine = Machine()
    machine.boot()
    install_release(machine)
    set_up(machine)
    record, (released,) = denied(machine, machine.stranger, "no-identity"), versions(machine)
    user, flood = load.SteadyUser(machine), load.Flood(machine)

    debs.build_and_install(machine)
    machine.sync()
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()
    assert versions(machine) == {debs.field(debs.MAIN, "Version")} != {released}
    assert machine.policy_status()["problems"] == []
    assert machine.asks_for_password()
    (kept,) = machine.log(port=record["port"])
    assert (kept["time"], kept["exe"]) == (record["time"], record["exe"])
    status = machine.output("procroute-gateway", "--interface=peers", "status", "--json")
    assert json.loads(status)["mode"] == "observe" and machine.filters("peers")

    machine.shut_down()
    machine.boot()
    machine.connect()
    allowed(machine.granted)
    denied(machine, machine.stranger, "no-identity")

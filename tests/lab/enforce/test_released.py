"""What a release left on a machine goes on working: its kernel state and its files.

    laptop  tun0 ═══════ tun0 [gateway]  gw: 10.0.0.5

The releases' own programs are in released/ of the build directory, where tools/test builds them.
"""

import os
import re
import signal
from pathlib import Path

import pytest

from lab import (apps, expect, gateway, load, names, nm, openvpn, probe, product, sealed, shell,
                 signing, split, split_checks, vpns, wait)
from lab.apps import HOST, allowed, denied
from lab.cgroups import Cgroup
from lab.checks import app_keys
from lab.sites import Site
from lab.world import POLICY

FIRST, LAST = "5a4bc16", "e7de877"
PIN_FORMATS = {FIRST: "maps-1", LAST: "maps-2"}
PIN_FORMAT = "maps-5"

each_release = pytest.mark.parametrize("release", [FIRST, LAST], indirect=True)


@pytest.fixture
def release(request):
    """The folder of its programs."""
    folder = product.BUILD / "released" / getattr(request, "param", FIRST)
    assert (folder / "procrouted").exists(), f"{folder} is missing; run “sudo tools/test rest”"
    return folder


@pytest.fixture
def lab(bare_lab, release):
    bare_lab.daemon.start(release / "procrouted")
    return bare_lab


def upgrade(lab):
    """The new daemon has only the capabilities that its unit leaves it."""
    unit = Path("/usr/lib/systemd/system/procrouted.service").read_text()
    kept = ",".join(f"+{name.lower()}" for name in re.findall(
        r"CAP_(\w+)", " ".join(re.findall(r"^CapabilityBoundingSet=.*", unit, re.MULTILINE))))
    lab.daemon.stop()
    lab.daemon.start("setpriv", f"--bounding-set=-all,{kept}", product.DAEMON)
    lab.sync()


def formats(root=product.PINS):
    return sorted(path.name for path in root.glob("maps-*"))


def once_traced(start, program):
    """It was started under a user's tracer, of which nothing is left to see."""
    def tracer():
        return int(re.search(r"TracerPid:\s*(\d+)", status.read_text())[1])

    process = start(apps.write(f"/usr/local/bin/traced-{Path(program.path).name}",
                               f'#!/bin/sh\nexec strace -DD -o /dev/null {program} "$@"\n'))
    status = Path(f"/proc/{process.pid}/status")
    assert tracer()
    os.kill(tracer(), signal.SIGKILL)
    wait.until(lambda: not tracer(), "the tracer to go")
    return process


def old_hooks():
    return [path.name for path in product.PINS.glob("links/*")
            if path.name.endswith("-old") or path.name == "pr_exec"]


@each_release
def test_an_upgrade_leaks_nothing_and_adopts_what_runs_with_its_taints(lab, release):
    script = apps.write("/usr/local/bin/script", f'#!/bin/sh\nexec {lab.stranger} "$@"\n')
    sealed.allow_all()
    lab.guard("vpn any 22 5432", apps.keys(script={"exe": script, "children": "yes"},
                                           job={"unit": "backup.service"},
                                           box=sealed.app(probe.install("box"))))
    lab.corp.up()
    unit = Cgroup(lab, "/system.slice/backup.service")
    adopted = [lab.granted.start().do("fork"), unit.start(lab.stranger)]
    # The first release's daemon cannot drive the launcher that is installed here, which is today's.
    if release.name != FIRST:
        adopted.append(sealed.start("box"))
    for process in adopted:
        process.do("open", host=HOST, port=22)
    tainted = [once_traced(apps.start, lab.granted), once_traced(unit.start, lab.stranger)]
    child = apps.start(script)
    flood, user = load.Flood(lab), load.SteadyUser(lab)
    epoch = lab.epoch()
    assert formats() == [PIN_FORMATS[release.name]]

    upgrade(lab)

    assert (formats(), old_hooks()) == ([PIN_FORMAT], [])
    assert lab.epoch() > epoch
    assert [process.echo() for process in adopted] == ["ok"] * len(adopted)
    allowed(*adopted, apps.start(script))
    for process in tainted:
        denied(lab, process, "ptrace")
    denied(lab, child, "no-identity")
    denied(lab, adopted[0].do("exec", text=lab.stranger), "no-identity")
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


@pytest.mark.parametrize("release", [LAST], indirect=True)
def test_an_upgrade_that_fails_part_way_opens_nothing_and_the_next_one_ends_it(lab):
    lab.guard("vpn any 22 5432")
    lab.corp.up()
    tainted = once_traced(apps.start, lab.granted)
    flood, user = load.Flood(lab), load.SteadyUser(lab)
    lab.daemon.stop()
    # It cannot pin this hook, after it has attached others.
    obstacle = product.PINS / "links/pr_sock_release-new"
    obstacle.mkdir()
    assert "cannot pin" in shell.run(product.DAEMON, check=False, seconds=30).stderr
    assert "maps-2" in formats() and old_hooks()
    user.goes_on()
    obstacle.rmdir()

    lab.daemon.start()
    lab.sync()

    assert (formats(), old_hooks()) == ([PIN_FORMAT], [])
    denied(lab, tainted, "ptrace")
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


def test_an_unknown_format_keeps_its_pause_and_users_restart_if_it_hides_its_taints(bare_lab):
    lab = bare_lab
    lab.daemon.start()
    lab.guard("vpn tcp 22")
    lab.corp.up()
    users, roots = lab.granted.start(), lab.granted.run_by("root").start()
    lab.daemon.stop()
    unknown = (product.PINS / PIN_FORMAT).rename(product.PINS / "maps-0")
    (unknown / "processes").unlink()
    assert lab.procroute("off", "--for", "5h").stderr == ""
    intruder = lab.stranger.open(HOST, 443)

    lab.daemon.start()
    lab.sync()

    assert (formats(), intruder.echo()) == ([PIN_FORMAT], "ok")
    assert "until they are restarted" in lab.daemon.log
    lab.procroute("on")
    assert intruder.ask("receive", seconds=30) == "ECONNABORTED"
    denied(lab, users, "not-recorded", control=roots)
    expect.only_granted_gets_in(lab)


@pytest.mark.parametrize("release", [LAST], indirect=True)
def test_an_upgrade_keeps_a_wildcards_addresses_and_their_connections(lab, release):
    # This lab's echo server has port 53.
    names.dnsmasq(lab, "corp", "10.0.0.53", "--port=5300", f"--address=/corp.example/{HOST}",
                  "--local-ttl=3600", netns=gateway.NETNS)
    shell.run("nft", "add table ip dns; add chain ip dns in { type nat hook prerouting priority 0; "
              "}; add rule ip dns in udp dport 53 dnat to :5300", netns=gateway.NETNS)
    lab.defer(shell.run, "nft", "delete table ip dns", netns=gateway.NETNS)
    lab.guard("*.corp.example tcp 22")
    lab.corp.up()
    stream = lab.granted.open(names.ask("10.0.0.53", 53, "n1.corp.example"), 22)

    upgrade(lab)

    assert stream.echo() == "ok"
    expect.only_granted_gets_in(lab, HOST)


def test_upgrading_a_locked_machine_takes_no_access_away(lab, release, monkeypatch):
    site = Site(lab, 20)
    with monkeypatch.context() as patch:
        patch.setattr(product, "COMMAND", release / "procroute")
        lab.guard("vpn tcp 22")
        lab.procroute("lock")
        lab.corp.modify("ipv4.dns", "10.250.0.5")
        lab.corp.up()
        home = vpns.OpenVpn(site, "Home")
        home.up()
        flows = [lab.stranger.open(site.host, 23), lab.stranger.open("10.250.0.5", 53)]

    upgrade(lab)

    assert [flow.echo() for flow in flows] == ["ok", "ok"]
    for vpn in (lab.corp, home):
        vpn.down()
        lab.sync()
        vpn.up()
    expect.allowed(lab.stranger, site.host, 23)
    expect.allowed(lab.stranger, "10.250.0.5", 53)
    assert lab.status()["waiting"] == []


@pytest.mark.parametrize("release", [LAST], indirect=True)
@pytest.mark.parametrize("locked", [False, True], ids=["unlocked", "locked"])
def test_what_was_accepted_stays_so_and_what_waited_waits(lab, locked, release, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(product, "COMMAND", release / "procroute")
        lab.corp.modify("connection.permissions", "user:root")
        lab.guard("vpn tcp 22")
        if locked:
            lab.procroute("lock")
        nm.add_vpn("Clone", "openvpn", openvpn.client_data(), "connection.permissions", "user:root")
        lab.sync()
    lab.daemon.stop()
    lab.daemon.power_off()

    lab.daemon.start()

    lab.corp.up()
    expect.only_granted_gets_in(lab)
    expect.allowed(lab.stranger, "10.0.0.53", 53, "udp")
    assert [entry["name"] for entry in lab.status()["waiting"]] == ["Clone"]


@pytest.mark.parametrize("reboot", [False, True], ids=["restart", "reboot"])
def test_a_signed_policy_the_state_and_the_log_open_whole(lab, reboot, release, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(product, "COMMAND", release / "procroute")
        keys = {"guard": "Corp", "protect": "172.30.0.0/16",
                **app_keys(lab.granted, "vpn tcp 22"),
                "app.granted.sha256": apps.digest(lab.granted)}
        text = signing.Authority().install().sign(POLICY, keys, 7)
        nm.nmcli("connection", "load", nm.write_keyfile("corp", text))
        lab.corp.up()
        lab.sync()
        denied(lab, lab.stranger, "no-identity")
        records, before = lab.log(), lab.policy_status()
    lab.corp.down()
    lab.network_manager.stop()
    lab.daemon.stop()
    if reboot:
        lab.daemon.power_off()

    lab.daemon.start()

    assert lab.log() == records
    expect.becomes("ok", lab.granted, "172.30.0.5", 22)
    expect.only_granted_gets_in(lab, "172.30.0.5")
    lab.network_manager.start()
    lab.lan.up()
    lab.corp.up()
    lab.sync()
    after = lab.policy_status()
    assert [after[key] for key in ("serial", "signed", "problems")] == [7, before["signed"], []]
    expect.only_granted_gets_in(lab)
    nm.Profile(signing.UUID).delete()
    lab.sync()
    expect.only_granted_gets_in(lab)


@each_release
def test_laptops_and_gateways_of_both_versions_work_together(lab, release):
    def only_granted_passes():
        lab.sync()
        split_checks.only_tagged_grants_pass(lab, lab, HOST)

    def run_gateway(program):
        server.stop()
        server.argv = (program, *server.argv[1:])
        server.start()

    keys = split_checks.policy_keys(lab, "Corp", [HOST])
    server = split.Gateway(lab, "--policy", split.write_policy(keys))
    run_gateway(release / "procroute-gateway")
    lab.policy(keys)
    lab.corp.up()
    connection = lab.granted.open(HOST, 22)
    upgrade(lab)
    only_granted_passes()
    refusals = server.records()

    flood = load.Flood(lab)
    run_gateway(split.PROGRAM)
    flood.goes_on()
    flood.process.finish()
    only_granted_passes()
    assert flood.arrivals.packets == 0
    assert formats(product.PINS.with_name("procroute-gateway") / server.interface) == [PIN_FORMAT]
    assert connection.echo() == "ok"
    assert server.records()[:len(refusals)] == refusals != []

    lab.daemon.stop()
    lab.daemon.power_off()
    lab.daemon.start(release / "procrouted")
    only_granted_passes()

"""What a release left on a machine goes on working: its kernel state and its files.

    laptop  tun0 ═══════ tun0 [gateway]  gw: 10.0.0.5

The releases' own programs are in released/ of the build directory, where tools/test builds them.
"""

import pytest

from lab import apps, expect, load, nm, openvpn, probe, product, signing, split, split_checks, vpns
from lab.apps import HOST, allowed, denied
from lab.cgroups import Cgroup
from lab.checks import app_keys
from lab.sites import Site
from lab.world import POLICY

FIRST, LAST = "5a4bc16", "e7de877"
PIN_FORMATS = {FIRST: "maps-1", LAST: "maps-2"}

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
    lab.daemon.stop()
    lab.daemon.start()
    lab.sync()


def formats(root=product.PINS):
    return sorted(path.name for path in root.glob("maps-*"))


@each_release
def test_an_upgrade_leaks_nothing_and_keeps_every_identity_and_connection(lab, release):
    lender = apps.actor("lender")
    script = apps.write("/usr/local/bin/script", f'#!/bin/sh\nexec {lab.stranger} "$@"\n')
    lab.guard("vpn any 22 5432", apps.keys(lender={"exe": lender, "children": "yes"},
                                           script={"exe": script, "children": "yes"},
                                           job={"unit": "backup.service"}))
    lab.corp.up()
    library = apps.plugin(apps.HOME / "mine.so", probe.USER)
    sound = [lab.granted.start().do("fork"), lender.start().do("exec", text=lab.stranger),
             apps.start(script), Cgroup(lab, "/system.slice/backup.service").start(lab.stranger)]
    unsound = apps.start(lab.granted, env={"LD_PRELOAD": str(library)})
    flood, user = load.Flood(lab), load.SteadyUser(lab)
    epoch = lab.epoch()
    assert formats() == [PIN_FORMATS[release.name]]

    upgrade(lab)

    assert formats() == ["maps-2"]
    assert not (product.PINS / "links/pr_exec").exists()
    assert lab.epoch() > epoch
    allowed(*sound)
    denied(lab, unsound, "loader-variable")
    denied(lab, sound[0].do("exec", text=lab.stranger), "no-identity")
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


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

    run_gateway(split.PROGRAM)
    assert formats(product.PINS.with_name("procroute-gateway") / server.interface) == ["maps-2"]
    assert connection.echo() == "ok"
    assert server.records()[:len(refusals)] == refusals != []

    lab.daemon.stop()
    lab.daemon.power_off()
    lab.daemon.start(release / "procrouted")
    only_granted_passes()

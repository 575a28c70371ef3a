"""Other people's qdiscs and filters, with tcx and as on a kernel without it.

    box ─── laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import contextlib
import os
import re

import pytest

from lab import expect, faults, gateway, shell, sites, split, split_checks, tc_checks, wait
from lab.tc_checks import HOST, container_stays_out, has_our_qdisc, tc

HAS_TCX = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 6)
# It ends the search for a filter, and lets the packet pass.
PASS_ALL = "prio 1 protocol all u32 match u32 0 0 flowid 1:1"


@pytest.fixture(params=["tcx", "qdisc"] if HAS_TCX else ["qdisc"])
def kind(request):
    with faults.switched_on("no-tcx") if request.param == "qdisc" else contextlib.nullcontext():
        yield request.param


@pytest.fixture
def lab(kind, bare_lab):
    bare_lab.daemon.start_after(faults.PRELOAD)
    bare_lab.guard("vpn tcp 22")
    bare_lab.corp.up()
    assert has_our_qdisc(bare_lab.tunnel) == (kind == "qdisc")
    return bare_lab


def paste(warning, netns=None):
    shell.run("sh", "-c", re.search("“sudo (tc .*?)”", warning)[1], netns=netns)


def test_a_container_stays_out_whatever_becomes_of_the_qdisc(lab):
    tc_checks.survives_its_qdisc(lab, sites.Container(lab))


def test_a_filter_that_comes_first_changes_nothing_or_is_reported(lab, kind):
    box = sites.Container(lab)
    if kind == "tcx":
        tc(f"qdisc add dev {lab.tunnel} clsact")
    tc(f"filter add dev {lab.tunnel} egress {PASS_ALL}")
    if kind == "qdisc":
        (warning,) = wait.until(lab.warnings, "the warning")
        assert box.inside(lab.stranger).reach(HOST, 443) == "ok"
        paste(warning)
    container_stays_out(lab, box)
    assert lab.warnings() == []


def test_no_qdisc_is_left_on_other_devices_or_after_off(lab):
    device = lab.tunnel
    tc_checks.leaves_a_new_tap_alone(lab)
    box = sites.Container(lab)
    container_stays_out(lab, box)
    lab.procroute("off")
    assert not has_our_qdisc(device)
    assert box.inside(lab.stranger).reach(HOST, 443) == "ok"
    lab.procroute("on")
    container_stays_out(lab, box)


def test_a_gateway_holds_too(kind, bare_lab):
    lab, device, netns = bare_lab, gateway.TUNNEL, gateway.NETNS
    keys = split_checks.policy_keys(lab, "Corp", [HOST])
    tc(f"qdisc add dev {device} ingress", netns)
    server = split.Gateway(lab, "--policy", split.write_policy(keys))
    server.argv = ("sh", "-c", f'{faults.PRELOAD}; exec "$@"', "sh", *server.argv)
    server.start()
    lab.daemon.start()
    lab.policy(keys)
    lab.corp.up()

    def holds():
        wait.until(lambda: server.status()["attached"], "the repair")
        split.dropped(lab, lab.stranger, HOST, 22,
                      control=lambda: expect.allowed(lab.granted, HOST, 22))
        assert server.status()["warnings"] == []

    holds()
    tc(f"filter add dev {device} ingress {PASS_ALL}", netns)
    if kind == "qdisc":
        (warning,) = wait.until(lambda: server.status()["warnings"], "the warning")
        assert not server.status()["attached"]
        paste(warning, netns)
    holds()
    tc(f"qdisc del dev {device} {'clsact' if kind == 'qdisc' else 'ingress'}", netns)
    holds()
    server.off()
    assert not has_our_qdisc(device, netns)

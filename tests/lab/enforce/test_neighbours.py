"""Other cgroup programs keep working beside ours, and cannot widen access.

    laptop  eth0 ─────── wan   gw: 198.51.100.5
            tun0 ═══════ tun0      10.0.0.5, 10.0.0.6

The neighbour refuses port 23, and sends whatever is meant for port 8080 to 10.0.0.6 port 443.
"""

import shutil
from pathlib import Path

import pytest

from lab import expect, gateway, product, shell

PINS = product.PINS.with_name("neighbour")
HOOKS = ("connect4", "sendmsg4", "egress")


@pytest.fixture(scope="module")
def neighbour(booted_lab):
    source = Path(__file__).with_name("neighbour.bpf.c")
    headers = f"/usr/include/{shell.output('gcc', '-print-multiarch')}"
    shell.run("clang", "-O2", "-target", "bpf", "-I", headers, "-c", source, "-o", "/tmp/bpf.o")
    shell.run("bpftool", "prog", "loadall", "/tmp/bpf.o", PINS)
    yield
    shutil.rmtree(PINS)


def attach(lab):
    for hook in HOOKS:
        target = (product.CGROUP, hook, "pinned", PINS / hook)
        shell.run("bpftool", "cgroup", "attach", *target, "multi")
        lab.defer(shell.run, "bpftool", "cgroup", "detach", *target)


def assert_neighbour_refuses(lab):
    expect.refused(lab, lab.granted, gateway.INTERNET, 23, (lab.granted, gateway.INTERNET, 22))


@pytest.mark.parametrize("order", ["before ours", "after ours"])
def test_a_neighbour_keeps_working_and_its_rewrites_widen_nothing(lab, neighbour, order):
    lab.corp.up()
    if order == "before ours":
        attach(lab)
    policy = lab.guard("10.0.0.5")
    if order == "after ours":
        attach(lab)

    assert_neighbour_refuses(lab)
    expect.refused(lab, lab.granted, "10.0.0.5", 23, control=(lab.granted, "10.0.0.5", 22))
    rewritten = [lab.count("10.0.0.6", proto, 443) for proto in ("tcp", "udp")]
    attempts = [(program, host, way) for way in ("tcp", "udp", "udp-connected")
                for program, host in ((lab.stranger, gateway.INTERNET), (lab.granted, "10.0.0.5"))]
    for program, host, way in attempts:
        program.send_once(host, 8080, way)
    expect.allowed(lab.granted, "10.0.0.5", 22)
    assert [counter.packets for counter in rewritten] == [0, 0]

    policy.delete()
    lab.sync()
    for program, host, way in attempts:
        expect.allowed(program, host, 8080, way)
    assert all(counter.packets for counter in rewritten)
    assert_neighbour_refuses(lab)


def test_off_leaves_a_neighbour_attached(lab, neighbour):
    attach(lab)
    lab.guard("10.0.0.5")
    lab.procroute("off")
    assert_neighbour_refuses(lab)

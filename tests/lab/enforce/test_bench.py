"""The benchmarks measure something real, and report it whole. Nothing here asserts a speed."""

import errno
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

TOP = Path(__file__).resolve().parents[3]
sys.path.append(str(TOP / "tests/bench"))

from bench import figures, machine, page, policy, rows, table  # noqa: E402
from bench.rig import OURS, Rig  # noqa: E402

RULES = policy.Policy(4, 5, protect=True)


@pytest.fixture(scope="module")
def booted_rig():
    return Rig(effort=0)


@pytest.fixture
def rig(booted_rig):
    with booted_rig.scenario():
        yield booted_rig


@pytest.mark.parametrize("row", ["connect-granted", "revoke", "gateway-packet"])
def test_a_row_passes_its_checks_and_reaches_the_page(rig, row, tmp_path):
    results = {"machine": machine.describe(), "profiled": False, "failures": {},
               "figures": list(rows.ALL[row](rig))}
    copy = Path(shutil.copy(TOP / "docs/performance.md", tmp_path))
    page.rewrite(copy, results)
    ElementTree.parse(copy.with_suffix(".svg"))
    assert any(figure["measure"] in page.SHOWN for figure in results["figures"])
    for figure in results["figures"]:
        assert figure["ours"]["low"] <= figure["ours"]["median"] <= figure["ours"]["high"]
        assert figure["measure"] in table.text(results)
        assert (f"| {figure['measure']} |" in copy.read_text()) == (figure["measure"] in page.SHOWN)


def test_neither_a_refusal_nor_an_absent_filter_can_be_timed(rig):
    rig.set_up(RULES)
    with rig.timer(OURS, policy.STRANGER, policy.FAR_HOST) as timer:
        with pytest.raises(AssertionError, match="EPERM"):
            timer.ask("connect", 10)
    rig.lab.procroute("off")
    with pytest.raises(AssertionError, match="stranger"):
        rig.check(OURS, errno.EPERM)


@pytest.mark.parametrize("ours, target, met, close", [
    ([1.01, 1.02, 1.02], {"at_most": 1.03}, True, False),
    ([1.02, 1.04, 1.05], {"at_most": 1.03}, False, True),
    ([0.95, 0.96, 0.97], {"at_least": 0.98}, False, False),
    ([1.05, 1.05, 1.06], {"at_most": 1.07, "ahead": True}, False, False),
    ([1.05, 1.05, 1.06], {"at_least": 0.98, "ahead": True}, True, False),
    ([1.02, 1.03, 1.03], {"ahead": True}, True, False),
    ([1.05], {}, None, None),
])
def test_the_verdict_follows_the_median_and_says_when_it_is_close(ours, target, met, close):
    figure = figures.figure("work", "×", ours, nftables=[1.04], **target)
    assert (figure["met"], figure["close"]) == (met, close)

"""The lab itself, with no daemon: what the other modules take for granted.

    laptop  eth0 ─────── wan   gw: 198.51.100.5, 2001:db8:5::5
            tun0 ═══════ tun0      10.0.0.5, fd10::5
"""

import os

import pytest

from lab import gateway, watched


def test_the_far_end_answers_and_counts_by_path(bare_lab):
    lab = bare_lab
    lab.corp.up()
    for host, iface in (("10.0.0.5", gateway.TUNNEL), ("fd10::5", gateway.TUNNEL),
                        (gateway.INTERNET, "wan"), (gateway.INTERNET6, "wan")):
        datagrams = lab.count(host, "udp", 443, iface=iface)
        assert lab.stranger.reach(host, 443) == "ok"
        assert lab.stranger.reach(host, 443, "udp") == "ok"
        assert lab.stranger.reach(host, way="ping") == "ok"
        assert datagrams.packets == 1


def test_clients_run_without_privileges(bare_lab):
    process = bare_lab.stranger.open(gateway.INTERNET, 443)
    with open(f"/proc/{process.pid}/status") as status:
        assert "CapEff:\t0000000000000000\n" in status
    assert os.stat(f"/proc/{process.pid}").st_uid != 0


@pytest.mark.parametrize("script, fault", [
    ("trap 'kill -ABRT $$' TERM", "ended with -6"),
    ("trap 'exit 3' TERM", "ended with 3"),
    ("echo '(procrouted:9): GLib-CRITICAL **: g_close: assertion failed'", "GLib-CRITICAL"),
    ("echo '** (procrouted:9): WARNING **: odd'", "WARNING"),
], ids=["abort", "status", "critical", "warning"])
def test_a_run_that_went_badly_fails_even_after_a_good_one(script, fault):
    def run(script):
        service.argv = ("sh", "-c", f"trap 'exit 0' TERM; {script}; echo ready; "
                                    "while sleep 0.01; do :; done")
        return service.start(lambda: "ready" in service.log)

    service = watched.Watched("stand-in")
    run(":").kill()
    run(":").finish()
    run(script).stop()
    with pytest.raises(AssertionError, match=fault):
        run(":").finish()

"""A flood of denials, or a full disk, takes nothing away.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

from datetime import datetime

import pytest

from lab import expect, load, probe, product, shell, wait
from lab.journal import Journal

HOST = "10.0.0.5"
# As records, these would take ten times the room that the log is allowed below.
DENIALS = 100_000


def start_flood(lab, attempts):
    return lab.stranger.start().do("flood", host=HOST, port=5432, count=attempts,
                                   seconds=load.MOST_SECONDS)


def finish(flood, attempts):
    wait.until(lambda: flood.progress()[0] == attempts, "the flood to end", load.MOST_SECONDS)
    assert flood.finish() == (attempts, 0)


def accounted_for(lab):
    recorded = sum(record["count"] for record in lab.log(verdict="deny"))
    return recorded + lab.status()["audit"]["lost"]


def fill_disk(lab, directory):
    directory.mkdir(parents=True, exist_ok=True)
    shell.run("mount", "-t", "tmpfs", "-o", "size=64k,mode=700", "tmpfs", directory)
    lab.defer(shell.run, "umount", "--lazy", directory)
    with pytest.raises(OSError, match="No space"):
        (directory / "ballast").write_bytes(bytes(1 << 20))


def test_a_flood_of_denials_is_all_counted_and_hides_nothing(bare_lab):
    lab = bare_lab
    # A journal that takes no entries must not stall the daemon either.
    journal = Journal()
    lab.defer(journal.close)
    journal.start_daemon(lab.daemon)
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    arrivals = lab.count(HOST, port=5432)
    quiet = probe.install("quiet")

    flood = start_flood(lab, load.MOST_ATTEMPTS)
    wait.until(lambda: flood.progress()[0] > 10_000, "the flood to be under way")
    assert quiet.reach(HOST, 3389) == "EPERM"
    policy.set({"app.granted.allow": f"{HOST} tcp 22 443"})
    lab.sync()
    expect.allowed(lab.granted, HOST, 443)
    wait.until(lambda: flood.progress()[0] > DENIALS, "the flood to go on", load.MOST_SECONDS)
    attempts, successes = flood.finish()
    assert successes == 0

    expect.allowed(lab.granted, HOST, 22)
    assert arrivals.packets == 0
    assert len(lab.log(exe=quiet.path, port=3389, count=1)) == 1
    assert accounted_for(lab) == attempts + 1
    assert sum(path.stat().st_size for path in product.AUDIT.parent.iterdir()) < 4 << 20


def test_a_user_with_many_noisy_programs_gets_few_records_and_all_are_counted(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    for number in range(50):
        flood = probe.install(f"noisy-{number}").start().do(
            "flood", host=HOST, port=5432, count=200, seconds=load.MOST_SECONDS)
        finish(flood, 200)
    assert lab.stranger.reach(HOST, 3389) == "EPERM"
    assert accounted_for(lab) == 50 * 200 + 1
    assert len(lab.log(port=3389, count=1)) == 1
    first, *_, last = records = lab.log()
    seconds = (datetime.fromisoformat(last["time"]) - datetime.fromisoformat(first["time"])).seconds
    # The user's burst and rate, and then each program's.
    assert len(records) < 4000 + 150 * (seconds + 1) + 50 * 25


def test_a_flood_while_the_daemon_is_dead_is_counted_or_reported_lost(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.daemon.kill()
    for _ in range(100):
        finish(start_flood(lab, 1000), 1000)
    lab.daemon.start()
    assert accounted_for(lab) == 100_000


def test_a_full_disk_does_not_stop_enforcement(bare_lab, monkeypatch):
    def sync():
        result = lab.procroute("sync", check=False)
        assert result.returncode == 1 and "is not stored" in result.stderr

    lab = bare_lab
    monkeypatch.setattr(lab, "sync", sync)
    for directory in (product.AUDIT.parent, product.STATE):
        fill_disk(lab, directory)
    lab.daemon.start()
    policy = lab.guard(f"{HOST} tcp 22 443")
    lab.corp.up()
    finish(start_flood(lab, 10_000), 10_000)
    expect.only_granted_gets_in(lab)

    policy.set({"app.granted.allow": f"{HOST} tcp 22"})
    lab.sync()
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
    lab.procroute("log", check=False)
    status = lab.status()
    assert status["audit"]["lost"] or lab.warnings()

    (product.AUDIT.parent / "ballast").unlink()
    assert probe.install("quiet").reach(HOST, 3389) == "EPERM"
    assert len(lab.log(port=3389)) == 1

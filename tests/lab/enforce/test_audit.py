"""The record of denials: procroute log, the journal and the file.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5, fd10::5
"""

import json
import os
import pwd
import re
from pathlib import Path

import pytest

from lab import expect, probe, product, sealed, shell, terminal, wait
from lab.journal import Journal
from lab.service import Service
from lab.world import POLICY

HOST = "10.0.0.5"
FIELDS = {"time", "verdict", "reason", "pid", "uid", "comm", "exe", "cgroup_id", "app", "policy",
          "proto", "dst", "port", "epoch", "count", "machine"}
FILE_LIMIT = 8 << 20


@pytest.fixture
def lab(lab):
    lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    return lab


@pytest.fixture
def journal(lab):
    journal = Journal()
    lab.defer(journal.close)
    lab.daemon.stop()
    journal.start_daemon(lab.daemon)
    lab.sync()
    return journal


def deny(program, port):
    assert program.reach(HOST, port) == "EPERM"


def ports(records):
    return [record["port"] for record in records]


def is_last_in_the_file(port):
    last_line = shell.output("tail", "-n1", product.AUDIT, check=False)
    return last_line.endswith("}") and json.loads(last_line)["port"] == port


def follow(lab, user):
    """Starts `log --follow`, and returns a function that gives its records so far."""
    service = Service(f"follow-{user}", "procroute", "log", "--follow", user=user).start()
    lab.defer(service.log_path.unlink)
    lab.defer(service.stop)
    return lambda: [json.loads(line) for line in service.log.split("\n")[:-1]]


def test_a_record_says_who_tried_what_and_why_it_was_refused(lab):
    stranger, granted = lab.stranger.start(), lab.granted.start()
    deny(stranger, 443)
    assert granted.reach("fd10::5", 53, "udp") == "EPERM"

    first, second = lab.log()

    assert set(first) >= FIELDS
    assert first.items() >= {
        "verdict": "deny", "reason": "no-identity", "pid": stranger.pid, "comm": "stranger",
        "user": probe.USER,
        "uid": pwd.getpwnam(probe.USER).pw_uid, "exe": lab.stranger.path, "policy": POLICY,
        "cgroup_id": product.CGROUP.stat().st_ino, "proto": "tcp", "dst": HOST, "port": 443,
        "count": 1}.items()
    assert not first["app"]
    assert 0 < first["epoch"] <= lab.epoch()
    assert second.items() >= {"reason": "no-grant", "pid": granted.pid, "app": "granted",
                              "proto": "udp", "dst": "fd10::5", "port": 53}.items()


def test_what_only_the_packet_gate_stops_is_recorded_too(lab):
    pings = lab.count(HOST, "icmp")
    lab.stranger.send_once(HOST, way="ping")
    expect.allowed(lab.granted, HOST, 22)
    assert pings.packets == 0
    assert len(lab.log(user=probe.USER, verdict="deny", proto="icmp", dst=HOST)) == 1


def test_log_is_a_table_on_a_terminal_and_json_lines_in_a_pipe(lab):
    deny(lab.stranger, 8080)
    (record,) = lab.log()
    assert json.loads(lab.procroute("log").stdout) == record
    assert json.loads(terminal.output("procroute", "log", "--json")) == record
    row = terminal.output("procroute", "log").splitlines()[-1]
    assert "{" not in row
    assert all(fact in row for fact in ("deny", "stranger", HOST, "8080"))


def test_the_logs_columns_line_up_under_their_titles_also_when_following(lab):
    def columns(line):
        return [gap.end() for gap in re.finditer("  +", line)]

    deny(lab.stranger, 80)
    deny(probe.install("a-program-whose-name-is-rather-long"), 8080)
    wait.until(lambda: len(lab.log()) == 2, "both records")
    follower = sealed.Terminal(lab, product.COMMAND, "log", "--follow").expect("rather-long")
    deny(lab.stranger, 443)
    follower.expect("tcp 443")
    deny(probe.install("a-program-whose-name-is-a-good-deal-longer-still"), 80)
    follower.expect("longer-still").expect("\n")

    lines = follower.shown.splitlines()
    assert [line.startswith("TIME") for line in lines] == [True, False, False, False, True, False]
    assert [columns(line) for line in lines] == [columns(lines[0])] * 4 + [columns(lines[4])] * 2
    titles, *rows = terminal.output("procroute", "log").splitlines()
    assert [columns(row) for row in rows] == [columns(titles)] * 4


def test_since_leaves_out_older_records(lab):
    deny(lab.stranger, 80)

    def a_later_record():
        deny(lab.stranger, 443)
        records = lab.log()
        return records[-1]["time"] != records[0]["time"] and records[-1]

    later = wait.until(a_later_record, "the clock to move")
    assert lab.log("--since", later["time"]) == [later]


def test_a_user_sees_only_their_own_events(lab):
    deny(lab.stranger.run_by("alice"), 80)
    deny(lab.stranger.run_by("bob"), 443)
    deny(lab.stranger.run_by("root"), 8080)
    assert ports(lab.log(user="alice")) == [80]
    assert ports(lab.log(user="bob")) == [443]
    assert ports(lab.log()) == [80, 443, 8080]
    assert product.AUDIT.exists()
    assert not shell.succeeds("cat", product.AUDIT, user="alice")


def test_follow_shows_new_records_once_and_only_the_users_own(lab):
    deny(lab.stranger, 80)
    as_alice, as_root = follow(lab, "alice"), follow(lab, "root")
    wait.until(lambda: as_alice() and as_root(), "the followers to catch up")

    deny(lab.stranger.run_by("bob"), 443)
    deny(lab.stranger, 8080)

    wait.until(lambda: 8080 in ports(as_alice()) and 8080 in ports(as_root()), "the new record")
    assert ports(as_alice()) == [80, 8080]
    assert ports(as_root()) == [80, 443, 8080]


def test_the_journal_gets_structured_fields(lab, journal):
    process = lab.stranger.start()
    deny(process, 443)
    (entry,) = wait.until(lambda: journal.entries(PROCROUTE_VERDICT="deny"), "a journal entry")
    assert dict(entry).items() >= {
        "PROCROUTE_DST": HOST, "PROCROUTE_PORT": "443", "PROCROUTE_PROTO": "tcp",
        "PROCROUTE_REASON": "no-identity", "PROCROUTE_PID": str(process.pid),
        "PROCROUTE_EXE": lab.stranger.path, "PROCROUTE_POLICY": POLICY}.items()
    assert HOST in dict(entry)["MESSAGE"]


def test_hostile_names_stay_text(lab, journal):
    name = os.fsdecode(b'\x1b[2J%n\xff"}\nPROCROUTE_VERDICT=allow\n{"')
    process = probe.install(name, "/tmp").start()
    deny(process.do("rename", text="%1b[2J%0a%22%ff%c2%9b%5c%25s"), 443)

    (record,) = lab.log()
    assert (record["verdict"], record["port"]) == ("deny", 443)
    assert len(product.AUDIT.read_bytes().decode().split("\n")) == 2
    for shown in (terminal.output("procroute", "log"), lab.procroute("log", "--json").stdout):
        assert "\x1b[2J" not in shown and "\nPROCROUTE" not in shown
    assert "\x9b" not in terminal.output("procroute", "log")
    (entry,) = wait.until(lambda: journal.entries(PROCROUTE_PORT="443"), "a journal entry")
    assert [value for field, value in entry if field == "PROCROUTE_VERDICT"] == ["deny"]
    assert dict(entry)["MESSAGE"].isprintable()


def test_a_directory_that_hangs_costs_a_record_only_its_users_name(lab):
    config, users = Path("/etc/nsswitch.conf"), Path("/var/lib/extrausers/passwd")
    lab.defer(config.write_text, config.read_text())
    users.parent.mkdir(exist_ok=True)
    users.unlink(missing_ok=True)
    os.mkfifo(users)
    config.write_text("passwd: files extrausers\ngroup: files\n")
    deny(lab.stranger, 80)
    shell.run("python3", "-c", "import os, socket; os.setuid(4242); "
                               f"socket.socket().connect_ex(('{HOST}', 81))")
    deny(lab.stranger, 82)
    assert [(record["port"], record.get("user")) for record in lab.log()] == [
        (80, probe.USER), (81, None), (82, probe.USER)]
    # This fails unless the daemon is still waiting to read it.
    os.close(os.open(users, os.O_WRONLY | os.O_NONBLOCK))
    users.unlink()


def test_denials_while_the_daemon_is_dead_are_recorded_when_it_returns(lab):
    deny(lab.stranger, 80)
    assert ports(lab.log()) == [80]
    lab.daemon.kill()
    deny(lab.stranger, 443)
    lab.daemon.start()
    assert ports(lab.log()) == [80, 443]


def test_the_file_rotates_and_a_quiet_programs_record_outlasts_a_noisy_ones(lab):
    deny(lab.granted, 81)
    deny(lab.stranger, 80)
    filler = json.dumps(lab.log()[1], separators=(",", ":")) + "\n"
    for port in range(9000, 9006):
        lab.daemon.stop()
        with product.AUDIT.open("a") as file:
            file.write(filler * (FILE_LIMIT // len(filler) + 1))
        lab.daemon.start()
        deny(lab.stranger, port)
        wait.until(lambda: is_last_in_the_file(port), "the record to reach the file")

    assert product.AUDIT.stat().st_size < FILE_LIMIT
    files = list(product.AUDIT.parent.iterdir())
    assert len(files) == 5
    with product.AUDIT.with_name("audit.jsonl.4").open() as oldest:
        assert json.loads(oldest.readline())["port"] == 81
    assert [path for path in files if path.stat().st_mode & 0o007] == []

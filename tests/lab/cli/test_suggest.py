"""From observing to enforcing.

    laptop  tun0 ═══════ tun0  gw: sshd and a web server on 10.0.0.6, echo servers elsewhere
"""

import json
import subprocess
from pathlib import Path

from lab import apps, expect, gateway, nm, probe, servers, shell
from lab.servers import HOST, HTTP_PORT, SSH_PORT, URL
from lab.world import POLICY

OBSERVE = {"guard": "Corp", "mode": "observe", "dns": "none"}
WORKLOAD = [
    ("curl", "--fail", f"{URL}/"),
    ("wget", "-O", "-", f"{URL}/"),
    ("ssh", "-o", "BatchMode=yes", "-p", SSH_PORT, HOST, "true"),
    ("git", "ls-remote", f"{URL}/project.git"),
    ("ping", "-c", "1", "10.250.0.5"),
    ("ssh-keyscan", "-t", "ed25519", "-p", SSH_PORT, HOST),
]
SCAN = ("nc.openbsd", "-z", "-w", "1", "10.0.0.5", "20-60")


def as_user(*argv, **options):
    return shell.run(*argv, user=probe.USER, env={"HOME": str(apps.HOME)}, **options)


def suggest(lab, *arguments, **options):
    advice = json.loads(lab.procroute("suggest", "Corp", "--json", *arguments, **options).stdout)
    return {app["exe"]: app for app in advice["apps"]}


def grants(app):
    return [entry["grant"] for entry in app["grants"]]


def record(exe, dst, port=443, **fields):
    return json.dumps({"time": "2026-03-01T10:00:00.000000Z", "verdict": "would-deny",
                       "reason": "no-identity", "pid": 7, "uid": 1000, "comm": "x", "exe": str(exe),
                       "cgroup_id": 1, "app": None, "policy": POLICY, "proto": "tcp", "dst": dst,
                       "port": port, "epoch": 1, "count": 1, "direction": "out", **fields}) + "\n"


def test_observe_blocks_only_the_enforced_prefixes_and_names_even_a_brief_program(lab):
    lab.policy({**OBSERVE, "enforce": "10.250.0.0/16"})
    lab.corp.up()
    for way in ("tcp", "udp"):
        expect.refused(lab, lab.stranger, "10.250.0.5", 22, (lab.granted, "10.0.0.5", 443), way)
    lab.daemon.freeze()
    for way in ("tcp", "udp", "ping"):
        expect.allowed(lab.stranger, "10.0.0.5", 22, way)
    lab.daemon.thaw()
    records = lab.log(verdict="would-deny", exe=lab.stranger.path)
    assert [entry["proto"] for entry in records] == ["tcp", "udp", "icmp"]


def test_an_observed_workload_runs_with_no_denial_and_the_scanner_gets_nothing(lab):
    servers.start_ssh()
    servers.start_http()
    servers.publish_repository("project.git", {"README": "internal\n"})
    policy = lab.policy(OBSERVE)
    lab.corp.up()
    for command in (*WORKLOAD, SCAN):
        as_user(*command)

    said = lab.procroute("suggest", "Corp", user=probe.USER).stdout
    assert f"{HOST} tcp {HTTP_PORT}" in said and "nc.openbsd: it looks like a scan" in said
    assert "app." not in policy.get("vpn.data")
    lab.procroute("suggest", "Corp", "--apply")
    assert [app["flags"] for app in suggest(lab).values()] == [["scan"]]
    policy.set({"mode": "enforce"})
    lab.sync()

    arrivals = lab.count("10.0.0.5", match="tcp flags & syn != 0")
    assert as_user(*SCAN, check=False).returncode == 1
    for command in WORKLOAD:
        as_user(*command)
    assert arrivals.packets == 0
    assert {Path(entry["exe"]).name for entry in lab.log(verdict="deny")} == {"nc.openbsd"}
    assert len(lab.policy_status()["apps"]) == len(WORKLOAD)


FOLDS = [
    (["10.250.3.1", "10.250.3.9", "10.250.3.20"], ["10.250.3.1", "10.250.3.9", "10.250.3.20"]),
    (["10.250.3.1", "10.250.3.9", "10.250.3.20", "10.250.3.30", "10.250.3.200", "10.250.4.1"],
     ["10.250.3.0/24", "10.250.4.1"]),
    (["10.7.0.1", "10.7.0.3", "10.7.0.5", "10.7.0.7", "10.7.0.130"], ["10.7.0.0/29", "10.7.0.130"]),
]


def test_hosts_are_folded_only_on_good_evidence_and_no_wider_than_their_route(lab):
    lab.policy(OBSERVE)
    lab.corp.up()
    shell.ip("route add 10.7.0.0/25 dev tun0", "route add 10.7.0.128/25 dev tun0")
    lab.sync()
    for hosts, expected in FOLDS:
        log = "".join(record("/usr/bin/curl", host, port) for host in hosts for port in (80, 443))
        app = suggest(lab, "--from", "-", input=log)["/usr/bin/curl"]
        assert grants(app) == [f"{destination} tcp 80 443" for destination in expected]
        assert sum(entry["count"] for entry in app["grants"]) == 2 * len(hosts)


def test_risky_programs_are_left_out_unless_asked_for(lab):
    policy = lab.policy(OBSERVE)
    lab.corp.up()
    loose = probe.install("loose", "/tmp")
    log = "".join([
        record("/usr/bin/bash", "10.0.0.5"), record(loose, "10.0.0.5"),
        record("/usr/bin/*", "10.0.0.5"), record("/usr/bin/absent\033[2J", "10.0.0.5"),
        record(lab.granted, "10.0.0.5", reason="ptrace"),
        record(lab.stranger, "10.0.0.5", verdict="deny"),
        record(lab.stranger, "10.0.0.5", policy="Another"),
        *(record("/usr/bin/curl", f"10.0.0.{host}") for host in range(1, 30))])
    advice = suggest(lab, "--from=-", "--apply", input=log)
    flags = {exe: app["flags"] for exe, app in advice.items()}
    assert flags == {"/usr/bin/bash": ["shell"], loose.path: ["user-writable"],
                     "/usr/bin/*": ["odd-name"], "/usr/bin/absent\033[2J": ["odd-name"],
                     lab.granted.path: ["untrusted"], "/usr/bin/curl": ["scan"]}
    assert {key: value for key, value in policy.data.items() if key.startswith("app.")} == {
        "app.work.start": "shell", "app.work.allow": "10.0.0.5 tcp 443"}
    assert "\033" not in lab.procroute("suggest", "Corp", "--from=-", input=log).stdout

    suggest(lab, "--from=-", "--apply", "--include", "loose",
            input="\ufeff" + log.replace("\n", "\r\n"))
    assert "app.loose.sha256" in policy.get("vpn.data")
    nm.find(POLICY).set({"mode": "enforce"})
    lab.sync()
    expect.refused(lab, lab.stranger, "10.0.0.5", 443, control=(loose, "10.0.0.5", 443))
    assert "not an audit log" in lab.procroute("suggest", "Corp", "--from", "/etc/passwd",
                                               check=False).stderr
    expect.allowed(lab.stranger, gateway.INTERNET, 443)


def test_a_million_records_fit_in_bounded_memory(lab):
    lab.policy(OBSERVE)
    limit = 64 << 20
    sweep = record("/usr/bin/wget", "10.250.%d.%d").replace("443", "%d")
    with shell.spawn("procroute", "suggest", "Corp", "--json", "--from=-", stdin=subprocess.PIPE,
                     stdout=subprocess.PIPE) as process:
        for block in range(500):
            process.stdin.write(record("/usr/bin/curl", "10.0.0.5") * 1000)
            process.stdin.write("".join(sweep % (block % 256, n % 256, n + 1) for n in range(1000)))
        process.stdin.flush()
        status = Path(f"/proc/{process.pid}/status").read_text()
        advice = json.loads(process.communicate()[0])
    assert int(status.split("VmHWM:")[1].split()[0]) * 1024 < limit
    curl, wget = advice["apps"]
    assert (advice["records"], curl["grants"][0]["count"]) == (1_000_000, 500_000)
    assert wget["flags"] == ["scan"]

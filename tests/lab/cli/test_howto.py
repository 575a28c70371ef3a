"""The commands of the how-to pages, pasted as they are written, by a user who has sudo.

test_task_pages.py has the README and the pages under its "Start here".
"""

import gzip
import json
import re
import shutil
from pathlib import Path

import pytest

from lab import apps, desktop, editor, expect, nm, pages, probe, servers, shell, systemd, wait
from lab.pages import TOP

editor.let_alice_edit()

FOLDER = apps.HOME / "howto"
POLICY = {"guard": "Corp", "tag": "yes", "serial": "1", "set.db": "10.0.0.8/30",
          "app.ssh.exe": "/usr/bin/ssh", "app.ssh.allow": "10.250.0.0/16 tcp 22"}


@pytest.fixture(scope="session")
def booted_lab(pytestconfig):
    lab = systemd.boot(pytestconfig, echo_ports=[443])
    pages.furnish()
    return lab


@pytest.fixture
def paste(lab):
    """Runs a page's blocks in turn. A line fails if its comment says "refused", and no other."""
    def run(block):
        lines = [f"{{ {line}\n}} && exit 9" if pages.must_fail(line) else line
                 for line in block.splitlines()]
        return shell.output("bash", "-eo", "pipefail", "-c", "\n".join([*lines, "true"]),
                            cwd=FOLDER, **options)

    def page(name, part=slice(None)):
        blocks = pages.blocks(pages.read(name), "sh")[part]
        assert blocks
        return "\n".join(map(run, blocks))

    FOLDER.mkdir()
    lab.defer(shutil.rmtree, FOLDER)
    shutil.chown(FOLDER, probe.USER)
    for name in ("corp", "corp-apps"):
        apps.write(FOLDER / f"{name}.nmconnection", nm.policy_keyfile("Corp apps", POLICY),
                   probe.USER, 0o644)
    options = desktop.session(lab)
    page.run, page.session = run, options
    return page


def test_rollout(lab, paste):
    lab.corp.up()
    paste("docs/rollout.md", slice(1))
    expect.allowed(lab.granted, "10.0.0.5", 443)
    (FOLDER / "logs").mkdir()
    (FOLDER / "logs/laptop").write_text(lab.procroute("log", "--json").stdout)
    paste("docs/rollout.md", slice(1, None))
    expect.refused(lab, lab.stranger, "10.0.0.5", 443, control=(lab.granted, "10.0.0.5", 443))
    assert lab.status()["lock"] == "local"


def test_troubleshooting(lab, paste):
    lab.guard("vpn")
    lab.corp.up()
    said = paste("docs/troubleshooting.md")
    assert said.count("procroute allow 'Corp apps' /usr/bin/curl 10.0.0.5 tcp 443") == 2


def test_making_and_removing_a_policy(lab, paste):
    lab.corp.up()
    for way in (slice(0, 1), slice(1, 2)):
        paste("docs/policy.md", way)
        lab.sync()
        assert lab.stranger.reach("10.0.0.5", 443) == "EPERM"
        paste("docs/policy.md", slice(2, 3))
        lab.sync()
        expect.allowed(lab.stranger, "10.0.0.5", 443)
    assert "until" in paste("docs/policy.md", slice(3, None))


def test_profiles(lab, paste):
    lab.guard("vpn")
    nm.add_vpn("Home", "openvpn", {"remote": "203.0.113.9"})
    assert "Every program may use “Home”" in paste("docs/profiles.md")
    assert lab.corp.get("connection.permissions") == f"user:{probe.USER}"


def test_isolation(lab, paste):
    paste("docs/isolation.md")
    assert lab.policy_status()["apps"][0]["start"] == "isolated"


def test_testing(paste):
    (FOLDER / "corp.tests").write_text("allow /usr/bin/ssh 10.250.0.5 tcp 22\n")
    paste.run("git init -qb main; git add .; git -c user.name=a -c user.email=a@b commit -qm a")
    assert "1 passed, 0 failed" in paste("docs/testing.md")


def test_signing(lab, paste):
    lab.guard("vpn")
    desktop.start_keyring(lab, paste.session)
    assert "Signature Verified Successfully" in paste("docs/signing.md")
    assert lab.policy_status()["signed"] == "local"


def test_the_gateway(lab, paste):
    unit = "procroute-gateway@.service"
    # The lab's systemd reads no installed unit, and systemctl enables only what it can see.
    for folder in (systemd.UNITS, "/etc/systemd/system"):
        shutil.copy(f"/usr/lib/systemd/system/{unit}", folder)
    systemd.systemctl("daemon-reload")
    shell.ip("tuntap add wg0 mode tun")
    paste("docs/gateway.md", slice(2))
    status = json.loads(shell.output("procroute-gateway", "--interface", "wg0", "status", "--json"))
    assert (status["attached"], status["mode"]) == (True, "observe")
    paste("docs/gateway.md", slice(2, None))
    assert not list(Path("/sys/fs/bpf").glob("procroute-gateway*/*"))


def start_journald(lab):
    Path("/run/systemd/journald.conf.d").mkdir()
    apps.write("/run/systemd/journald.conf.d/lab.conf",
               "[Journal]\nStorage=volatile\nReadKMsg=no\nAudit=\n", mode=0o644)
    systemd.add_unit("systemd-journald.socket", "[Socket]\nPassCredentials=yes\n"
                                                "ListenDatagram=/run/systemd/journal/socket\n")
    systemd.add_unit("systemd-journald.service",
                     "[Unit]\nRequires=systemd-journald.socket\nAfter=systemd-journald.socket\n"
                     "[Service]\nType=notify\nExecStart=/lib/systemd/systemd-journald\n")
    systemd.systemctl("start", "systemd-journald.service")
    lab.defer(systemd.systemctl, "stop", "systemd-journald.socket", "systemd-journald.service")


def journal(*matches):
    said = shell.output("journalctl", "--output=json", "_COMM=procrouted", *matches, check=False)
    return [json.loads(line) for line in said.splitlines()]


def write_other_logs(folder, record, status):
    """39 more laptops, made from this one's entries. They differ in programs and in format."""
    def entries(number):
        machine = {"_HOSTNAME": f"laptop-{number}", "PROCROUTE_MACHINE": f"laptop-{number}",
                   "_MACHINE_ID": f"{number:032}"}
        wiki = {"HOST": "wiki.corp.example", "DST": "10.0.0.80", "PORT": "443"}
        flows = [{}, [{"EXE": "/snap/firefox/9/usr/lib/firefox/firefox", "SNAP": "firefox", **wiki},
                      {"EXE": "/app/lib/firefox/firefox", "FLATPAK": "org.mozilla.firefox", **wiki},
                      {"EXE": "/usr/lib64/firefox/firefox", **wiki}][number % 3]]
        if number < 3:
            flows.append({"EXE": "/usr/bin/nmap", "DST": "10.0.0.9"})
        if number == 5:
            flows.append({"EXE": "/var/home/user/bin/tunnel", "DST": "10.0.0.9"})
        return [{**status, **machine},
                *({**record, **machine, **{f"PROCROUTE_{key}": flow[key] for key in flow}}
                  for flow in flows)]

    def as_lines(log, start=""):
        return "".join(f"{start}{json.dumps(entry)}\n" for entry in log)

    (folder / "siem.log").write_text(as_lines(
        [entry for number in range(30) for entry in entries(number)],
        "<29>1 2026-03-01T10:00:00Z relay procrouted - - - ").replace("/", "\\/"))
    (folder / "export.json").write_text(json.dumps(
        [entry for number in range(30, 35) for entry in entries(number)], indent=2), "utf-16")
    for number in range(35, 39):
        # As version 0.2.0 writes them.
        log = [{key: value for key, value in entry.items() if key != "PROCROUTE_USER"}
               for entry in entries(number)]
        log[0]["PROCROUTE_EVENT"] = "start"
        del log[0]["PROCROUTE_TIME"], log[0]["PROCROUTE_MACHINE"], log[0]["PROCROUTE_FAULTS"]
        (folder / f"{number}.gz").write_bytes(gzip.compress(as_lines(log).encode()))


def test_a_pilot(lab, paste):
    def step(number):
        section = (TOP / "docs/pilot.md").read_text().split("\n## ")[number]
        return "\n".join(map(paste.run, pages.blocks(section, "sh")))

    def reaches(user, url):
        """The echo server's answer is no HTTP. Only a refused connection gives 7."""
        return shell.run("curl", "-s", url, user=user, check=False).returncode != 7

    def status_record(serial):
        return wait.until(lambda: [entry for entry in journal("PROCROUTE_EVENT=status")
                                   if f"serial={serial} " in entry["PROCROUTE_POLICIES"]],
                          "the status record")[-1]

    def rollout(serial):
        status_record(serial)
        return re.findall(r"^Corp apps +(\d+) +(\w+) +fleet +(\d+):", step(2), re.M)

    payroll, logs = "http://10.0.0.5:443", apps.HOME / "logs"
    shell.run("useradd", "--create-home", "dana")
    start_journald(lab)
    servers.start_http()
    paste.session["env"].update(ANSIBLE_PIPELINING="1", ANSIBLE_PYTHON_INTERPRETER="python3")
    paste.session["seconds"] = 180
    shutil.copytree(TOP / "docs/examples/fleet", "/tmp/example")
    paste.run("""rm -f *.nmconnection ~/fleet.key; cp -r /tmp/example/. .
        git init -q; git config user.name a; git config user.email a@corp.example
        printf '[ring1]\\nlocalhost ansible_connection=local\\n' >inventory""")
    paste("docs/fleet.md", slice(1))

    step(1)
    lab.corp.up()
    lab.sync()
    assert reaches(probe.USER, servers.URL) and reaches("dana", payroll)
    wait.until(lambda: journal("PROCROUTE_USER=dana"), "the records")
    logs.mkdir()
    shutil.chown(logs, probe.USER)
    write_other_logs(logs, journal(f"PROCROUTE_USER={probe.USER}")[0], status_record(1))
    assert rollout(1) == [("1", "observe", "40")]

    with pytest.raises(AssertionError, match="on 40 of 40 machines"):
        step(4)
    paste.run("git checkout policies")
    said = step(3)
    assert "for review: /usr/bin/curl\n  10.0.0.5 tcp 443: 1 machine" in said
    assert "procroute allow --user dana policies/corp.nmconnection /usr/bin/curl 10.0.0.5" in said
    policy = (FOLDER / "policies/corp.nmconnection").read_text()
    assert policy.count("wiki.corp.example") == 3 and "10.0.0.9" not in policy

    assert "on 2 of 40 machines" in step(4)
    assert "~/bin/tunnel" in (apps.HOME / "forecast.html").read_text()
    arrivals = lab.count("10.0.0.5", match="tcp flags == syn")
    assert not reaches("dana", payroll) and reaches("dana", servers.URL)
    assert rollout(2) == [("2", "enforce", "1"), ("1", "observe", "39")]

    step(5)
    assert not reaches(probe.USER, payroll) and reaches(probe.USER, servers.URL)
    assert arrivals.packets == 0
    assert reaches("dana", payroll) and reaches("dana", servers.URL)
    assert arrivals.packets == 1

    step(6)
    assert reaches(probe.USER, payroll)
    assert rollout(4) == [("4", "observe", "1"), ("1", "observe", "39")]

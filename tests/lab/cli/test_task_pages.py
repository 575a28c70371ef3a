"""Every command of the README and of the pages under its "Start here", typed into a terminal.

    laptop  eth0 ─────── wan   gw: the Internet, by either path
            tun0 ═══════ tun0      *.corp.example, with ssh and a web server; dnsmasq on 10.0.0.53

The user has sudo, and polkit asks her for no password. Programs that the lab lacks have stand-ins.
"""

import json
import re
import shutil
from pathlib import Path

import pytest

from lab import (apps, editor, expect, gateway, names, nm, pages, probe, product, routes,
                 shell, sites, systemd, work)
from lab.pages import TOP, Page, read
from lab.service import Service

editor.let_alice_edit()

# Commands that build or test the project. A stage of tools/test runs each, as these texts show.
BUILT = ("tools/stages.sh", r'^stage_unit\(\) \{\n +configure_in build && make_check build$')
RUN_BY_STAGES = {
    "sudo tools/demo": [("tests/debian13/run", r"enter env \S+ /src/tools/demo;")],
    "sudo tools/test": [(".ci/run", "^tools/test$")],
    "sudo tools/install": [("tests/package/debs.py", r'machine.run\(SOURCE / "tools/install"')],
    "tools/lint": [("tools/stages.sh", r'^ +"\$top/tools/lint"$')],
    "./autogen.sh --prefix=/usr --sysconfdir=/etc --localstatedir=/var": [
        BUILT, ("tools/lib.sh", r'script=autogen.sh\n.*\n.* "../\$script" --prefix=/usr \\\n'
                                " +--sysconfdir=/etc --localstatedir=/var ")],
    "make && sudo make install": [
        ("tools/lib.sh", r"make_in build &&\n(.*&&\n)+ +quietly make_in build install ")],
    "make -C build check": [BUILT, ("tools/stages.sh", r'make_in "\$directory" .*check-TESTS')],
    "sudo tests/lab/run cli/test_allow.py": [
        ("tools/stages.sh", r'"\$top/tests/lab/run" "\$@"'),
        ("tests/lab/cli/test_allow.py", "^def test_")],
}


def is_run_by_a_stage(line):
    command = pages.without_comment(line)
    if stage := re.fullmatch(r"sudo tools/test ([\w.-]+)", command):
        return bool(re.search(rf"^stage_{stage[1]}\(\)|^ +{stage[1]}\) stages\+=",
                              read("tools/stages.sh") + read("tools/test"), re.M))
    for path, pattern in RUN_BY_STAGES.get(command, []):
        assert re.search(pattern, read(path), re.M), f"{path} no longer runs `{command}`"
    return command in RUN_BY_STAGES


def follow(reader, name, checks=None):
    """Types a page's commands. A check runs after the first command that has its key in it."""
    checks = dict(checks or {})
    for line in Page(read(name)).commands:
        if not is_run_by_a_stage(line):
            shown = reader.type(line)
            for key in [key for key in checks if key in pages.without_comment(line)]:
                assert checks.pop(key)(shown), f"after `{line}`, which printed:\n{shown}"
    assert not checks, f"{name} no longer has these commands"


def says(*texts):
    return lambda shown: all(text in shown for text in texts)


@pytest.fixture(scope="session")
def booted_lab(pytestconfig):
    lab = systemd.boot(pytestconfig, echo_ports=[443, 444, 5432])
    pages.furnish()
    Path("/run/lab/empty").mkdir()
    web = Service("web", "busybox", "httpd", "-f", "-h", "/run/lab/empty", netns=gateway.NETNS)
    web.start(lambda: shell.output("ss", "-Hltn", "sport = 80", netns=gateway.NETNS))
    return lab


@pytest.fixture
def reader(bare_lab):
    return pages.Reader(bare_lab)


@pytest.fixture
def company(lab):
    names.dnsmasq(lab, "corp", "10.0.0.53", "--address=/corp.example/10.0.0.5",
                  "--local=/example/", netns=gateway.NETNS)
    names.use_resolvers(lab, "10.0.0.53")
    return lab


def stand_in(lab, name, script):
    lab.defer(apps.write(f"/usr/local/bin/{name}", f"#!/bin/bash\n{script}\n").unlink)


def test_the_readme(bare_lab, reader):
    lab = bare_lab
    # The lab's systemd reads no installed unit, and systemctl enables only what it can see.
    for folder in (systemd.UNITS, "/etc/systemd/system"):
        shutil.copy("/usr/lib/systemd/system/procrouted.service", folder)
    systemd.systemctl("daemon-reload")
    lab.defer(systemd.systemctl, "disable", "--now", "procrouted")
    # The page says how to install after it has shown what for.
    reader.type(next(line for line in Page(read("README.md")).commands if "systemctl" in line))
    nm.add_vpn("Home", "openvpn", {"remote": "203.0.113.9"})
    probe.install("qbittorrent")
    arrivals = lab.count("10.250.0.5", port=80)

    def only_the_vpn_is_closed(_):
        return [lab.stranger.reach(host, 443) for host in (
            "10.250.0.5", gateway.INTERNET, routes.ROUTER)] == ["EPERM", "ok", "ok"]

    follow(reader, "README.md", {
        "curl": only_the_vpn_is_closed,
        "procroute status": says("qbittorrent", "all other programs"),
        "procroute log": says("/usr/bin/curl", "10.250.0.5 tcp 80", "does not list this program"),
        "procroute off": lambda _: lab.stranger.reach("10.250.0.5", 443) == "ok"})
    assert arrivals.packets == 0


def test_a_company_vpn(company, reader):
    lab = company

    def stranger_gets(outcome):
        return lambda _: lab.stranger.reach("10.0.0.5", 443) == outcome

    follow(reader, "docs/company.md", {
        "allow Corp ssh": stranger_gets("EPERM"),
        "firefox-esr": says("separate work browser", "procroute run firefox-esr"),
        "procroute log": says("/usr/bin/curl", "wiki.corp.example (10.0.0.5) tcp 80"),
        "procroute try": says("procroute allow", "tcp 80: the policy does not list this program"),
        "revoke": lambda _: "curl" not in [app["name"] for app in lab.policy_status()["apps"]],
        "procroute off": stranger_gets("ok"),
        "procroute on": stranger_gets("EPERM")})
    lab.sync()
    expect.allowed(lab.stranger, "10.0.0.5", 443)


def test_on_a_terminal_the_log_gives_every_reason_in_words(lab, reader):
    reasons = set(re.findall(r'\[PR_REASON_\w+\] = "(.*)"', read("src/audit/pr-record.c")))
    # The others are only the gateway's, which has its own log.
    reasons &= set(re.findall("`([a-z-]+)`", read("docs/commands.md").partition("| reason |")[2]))
    assert len(reasons) >= 19
    product.AUDIT.parent.mkdir(exist_ok=True)
    with product.AUDIT.open("a") as log:
        for port, reason in enumerate(reasons, 1):
            print(json.dumps({"time": "2026-03-01T14:30:05.000000Z", "verdict": "deny", "uid": 0,
                              "reason": reason, "proto": "tcp", "dst": "10.0.0.5", "port": port},
                             separators=(",", ":")), file=log)
    rows = reader.type("sudo procroute log").splitlines()[1:-1]
    words = {re.split("  +", row)[-1] for row in rows}
    assert len(words) == len(reasons) and all(" " in text for text in words)
    assert {record["reason"] for record in lab.log()} == reasons


def test_an_engineer_and_her_bridges(company, reader):
    lab = company
    work.allow_all()
    lab.corp.up()
    for name in ("cargo", "code"):
        stand_in(lab, name, "exec 3<>/dev/tcp/db.corp.example/5432")
    follow(reader, "docs/engineers.md", {
        "--for 2h": says("(staging) "),
        "procroute status": says("staging, number "),
        "--via": says("may now use the local ports of staging")})

    network = [{"Id": "0123456789abcdef", "Driver": "bridge"}]
    stand_in(lab, "docker", f"echo '{json.dumps(network)}'")
    stand_in(lab, "podman", "exit 1")
    sites.forward_bridges(lab)
    container = sites.behind_bridge(lab, "br-staging", 21)
    follow(reader, "docs/bridges.md", {
        "procroute explain": lambda _: container.reach("10.0.0.5", 5432) == "ok"})
    assert sorted(bridge for app in lab.policy_status()["apps"] for bridge in app["bridge"]) == [
        "br-0123456789ab", "br-ci*"]


def test_at_home(lab, reader):
    routes.make_full_tunnel(lab)
    lab.corp.modify("connection.id", "Home")
    programs = probe.install("qbittorrent"), probe.install("steam"), lab.stranger

    def go(*ways):
        return lambda _: tuple(routes.way_of(lab, program) for program in programs) == ways

    follow(reader, "docs/home.md", {
        "--direct Home steam": go("tunnel", "uplink", "tunnel"),
        "--direct --others": go("tunnel", "uplink", "uplink"),
        "route --others": go("tunnel", "uplink", "tunnel"),
        "procroute explain": says("app.qbittorrent.route=vpn"),
        "--remove Home steam": go("tunnel", "tunnel", "tunnel")})
    lab.sync()
    assert routes.our_rules() == []

    # The page also allows a tunnel's device in place of Home.
    sites.leave_unmanaged("wg0")
    shell.ip("tuntap add wg0 mode tun")
    assert "qbittorrent goes through the VPN" in reader.type("procroute route wg0 qbittorrent")


def test_an_administrator(lab, reader):
    [policy] = pages.blocks(read("docs/administrators.md"), "ini")
    apps.write(apps.HOME / "corp.nmconnection", policy, probe.USER, 0o644)
    follow(reader, "docs/administrators.md", {
        "procroute test": says("1 passed, 0 failed"),
        "procroute suggest": says("/usr/bin/curl", "10.0.0.5 tcp 80")})
    assert lab.policy_status().items() >= {"signed": "fleet", "serial": 2,
                                           "mode": "enforce"}.items()


def test_a_contributor(booted_lab, tmp_path):
    """The source tree is read-only here, so her commands write to a layer over it."""
    commands = [line for line in Page(read("CONTRIBUTING.md")).commands
                if not is_run_by_a_stage(line)]
    for folder in ("upper", "work"):
        (tmp_path / folder).mkdir()
    shell.run("unshare", "--mount", "bash", "-ec", "\n".join([
        'mount -t overlay -o "lowerdir=$0,upperdir=$1/upper,workdir=$1/work" overlay "$0"',
        'cd "$0"', """echo '_("A new message");' >>src/cli/main.c""", *commands]), TOP, tmp_path)
    assert 'msgid "A new message"' in (tmp_path / "upper/po/de.po").read_text()


def test_each_page_under_start_here_has_its_test():
    table = read("README.md").partition("### Start here")[2].partition("\n#")[0]
    listed = re.findall(r"\]\((.*?)\)", table)
    assert len(listed) >= 5
    assert [name for name in listed if f'"{name}"' not in Path(__file__).read_text()] == []


def test_commands_are_found_wherever_a_page_has_them(booted_lab):
    page = Page("Run `procroute\nlog` or `tools/test ci`, but not `no such-program`. `id -u` is "
                "below.\n\n- Then:\n  ```sh\n  id \\\n  -u  # or `id -g`\n  ```\n")
    assert page.commands == ["id -u  # or `id -g`", "id -g", "procroute log", "tools/test ci"]
    for hidden in ("```\nls\n```\n", "```console\n$ ls\n```\n", "Type:\n\n    ls\n"):
        with pytest.raises(AssertionError):
            Page(hidden)
    assert not is_run_by_a_stage("sudo tools/test no-such-stage")
    assert not is_run_by_a_stage("sudo tools/demo --no-such-option")

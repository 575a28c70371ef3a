"""The commands of the how-to pages, pasted as they are written, by a user who has sudo."""

import json
import re
import shutil
import textwrap
from pathlib import Path

import pytest

from lab import apps, desktop, editor, expect, gateway, nm, probe, servers, shell, systemd

editor.let_alice_edit()

TOP = Path(__file__).parents[3]
FOLDER = apps.HOME / "howto"
# The stages demo, package and distcheck run these.
ELSEWHERE = ("sudo tools/", "./autogen.sh")
POLICY = {"guard": "Corp", "tag": "yes", "serial": "1", "set.db": "10.0.0.8/30",
          "app.ssh.exe": "/usr/bin/ssh", "app.ssh.allow": "10.250.0.0/16 tcp 22"}


@pytest.fixture(scope="session")
def booted_lab(pytestconfig):
    lab = systemd.boot(pytestconfig, echo_ports=[443])
    apps.write("/etc/sudoers.d/lab", f"{probe.USER} ALL=(ALL) NOPASSWD: ALL\nDefaults !fqdn\n",
               mode=0o440)
    servers.start_ssh()
    shell.run("nft", "-f", "-", netns=gateway.NETNS, input=f"""table ip howto {{ chain ssh {{
        type nat hook prerouting priority dstnat
        tcp dport 22 dnat to {servers.HOST}:{servers.SSH_PORT}
        }}; }}""")
    return lab


@pytest.fixture
def paste(lab):
    """Runs a page's blocks in turn. A line fails if its comment says "refused", and no other."""
    def run(block):
        lines = [f"{{ {line}\n}} && exit 9" if re.search("#.*refused", line) else line
                 for line in textwrap.dedent(block).splitlines()]
        return shell.output("bash", "-eo", "pipefail", "-c", "\n".join([*lines, "true"]),
                            cwd=FOLDER, **options)

    def page(name, part=slice(None)):
        blocks = re.findall(r"^ *```sh\n(.*?)^ *```", (TOP / name).read_text(), re.S | re.M)
        blocks = [block for block in blocks if not block.startswith(ELSEWHERE)][part]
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


def test_the_readme(lab, paste):
    paste("README.md")
    assert [record["exe"] for record in lab.log()] == ["/usr/bin/curl"]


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

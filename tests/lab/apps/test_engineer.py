"""An engineer's everyday tasks, from observing to enforcing, with the real tools and servers.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.6, with sshd, PostgreSQL, a registry and a web server
"""

import json
import tarfile
from pathlib import Path

import pytest

from lab import apps, expect, gateway, probe, servers, shell, wait, work
from lab.apps import HOME
from lab.servers import HOST, HTTP_PORT, POSTGRES_PORT, SITE, SSH_PORT, URL
from lab.service import Service
from lab.world import POLICY

WORDS = "internal-words"
PAGE = f"{URL}/page.html"
IMAGE = f"{HOST}:5000/tools"
NVM = HOME / ".nvm/versions/node/current/bin"
# A container's network hides a refusal, so where one is expected wget is stopped.
FETCH = f'sh -c "busybox timeout ${{SECONDS_TO_WAIT:-600}} busybox wget -qO- {PAGE}; true"'
IMPATIENT = ("env", "SECONDS_TO_WAIT=1")
ENGINEER = {"user": probe.USER, "cwd": HOME, "start_new_session": True, "env": {
    "HOME": str(HOME), "XDG_RUNTIME_DIR": str(HOME / "run"),
    "PATH": f"{NVM}:{HOME}/go/bin:{HOME}/.local/bin:/usr/bin:/bin"}}

# Each prints WORDS. The first six are installed programs.
INSTALLED = {
    "ssh": f"ssh {HOST} cat {SITE}/page.html",
    "git": f"rm -rf project; git clone -q {URL}/project.git && cat project/README",
    "psql": f"psql -h {HOST} -p {POSTGRES_PORT} -U postgres -tc \"select '{WORDS}'\"",
    "curl": f"curl -s {PAGE}",
    "chromium": "chromium --headless --disable-gpu --disable-background-networking "
                f"--disable-component-update --user-data-dir=$(mktemp -d) --dump-dom {PAGE}",
    "podman pull": f"podman pull -q {IMAGE} && echo {WORDS}",
}
OWN = {
    "pip": f"venv/bin/python3 -m pip download -q --no-cache-dir --retries 0 --no-index -d $(mktemp "
           f"-d) {URL}/{servers.WHEEL} && echo {WORDS}",
    "script": "venv/bin/python3 fetch.py",
    "npm": f"npm view --cache $(mktemp -d) --fetch-retries 0 --registry {URL}/npm pad description",
    "go/bin": f"deployctl -t1 -qO- {PAGE}",
    ".local/bin": "report",
    "cargo test": "cd crate && cargo test --offline --quiet -- --nocapture",
    "make test": "make -B test",
    "AppImage": f"./Tool.AppImage 60 /tmp/.mount_ToolAbCdEf/AppRun -t1 -qO- {PAGE}",
    "podman run": f"podman run --rm --pull=never --network=slirp4netns {IMAGE} busybox {FETCH}",
}

FILES = {
    ".ssh/config": f"Port {SSH_PORT}\nBatchMode yes\n",
    ".config/containers/storage.conf": '[storage]\ndriver = "vfs"\n',
    ".config/containers/registries.conf":
        f'[[registry]]\nlocation = "{HOST}:5000"\ninsecure = true\n',
    ".config/containers/containers.conf":
        '[containers]\ncgroups = "disabled"\ndefault_sysctls = []\n'
        '[engine]\ncgroup_manager = "cgroupfs"\nevents_logger = "file"\n',
    ".npmrc": "update-notifier=false\n",
    "fetch.py": f"import urllib.request\nprint(urllib.request.urlopen('{PAGE}').read())\n",
    ".local/bin/report": f"#!/bin/sh\nexec {HOME}/venv/bin/python3 {HOME}/fetch.py\n",
    "Makefile": "test:\n\tcc -o test test.c && ./test\n",
    "test.c": f"""#include <arpa/inet.h>
#include <unistd.h>
int main(void) {{
    struct sockaddr_in to = {{AF_INET, htons({HTTP_PORT}), {{inet_addr("{HOST}")}}}};
    int fd = socket(AF_INET, SOCK_STREAM, 0), size;
    char text[999] = "GET /page.html HTTP/1.0\\r\\n\\r\\n";
    if (connect(fd, (void *)&to, sizeof to) || write(fd, text, 27) < 0) return 1;
    while ((size = read(fd, text, sizeof text)) > 0) write(1, text, size);
}}""",
    "crate/Cargo.toml": '[package]\nname = "crate1"\nversion = "0.1.0"\n[lib]\ndoctest = false\n',
    "crate/src/lib.rs": f"""#[test] fn fetches() {{
    use std::io::Write;
    let mut server = std::net::TcpStream::connect("{HOST}:{HTTP_PORT}").unwrap();
    server.write_all(b"GET /page.html HTTP/1.0\\r\\n\\r\\n").unwrap();
    std::io::copy(&mut server, &mut std::io::stdout()).unwrap();
}}""",
}


def furnish_home(lab):
    runtime = bytearray(Path("/usr/bin/timeout").read_bytes())
    runtime[8:11] = b"AI\x02"
    wget = Path("/usr/bin/wget").read_bytes()
    npm = Path("/usr/bin/npm").resolve()
    for name, content in {**FILES, "go/bin/deployctl": wget, "contents/AppRun": wget, "run/x": "",
                          "Tool.AppImage": bytes(runtime),
                          NVM / "node": Path("/usr/bin/node").read_bytes(),
                          NVM / "npm": f"#!/usr/bin/env node\nrequire('{npm}')\n"}.items():
        (HOME / name).parent.mkdir(parents=True, exist_ok=True)
        apps.write(HOME / name, content)
    shell.run("chown", "-R", probe.USER, HOME)
    shell.run("python3", "-m", "venv", "--without-pip", "--system-site-packages", "venv",
              **ENGINEER)
    mount = Path("/tmp/.mount_ToolAbCdEf")
    mount.mkdir()
    shell.run("bindfs", f"--force-user={probe.USER}", HOME / "contents", mount)
    lab.defer(shell.run, "umount", "--lazy", mount)


def start_registry(lab):
    config = apps.write(servers.ROOT / "registry.yml", "version: 0.1\n"
                        f"storage: {{filesystem: {{rootdirectory: {servers.ROOT}/registry}}}}\n"
                        f"http: {{addr: '{HOST}:5000'}}\n")
    registry = Service("registry", "docker-registry", "serve", config, netns=gateway.NETNS)
    lab.defer(registry.kill)
    registry.start(lambda: shell.output("ss", "-Hltn", "sport = 5000", netns=gateway.NETNS))
    with tarfile.open(HOME / "image.tar", "w", dereference=True) as image:
        image.add("/bin/busybox", "bin/busybox")
    shell.run("sh", "-c", f"podman import -q image.tar {IMAGE} && podman push -q {IMAGE}",
              **ENGINEER)


def count_denials(lab):
    return len(lab.log(verdict="deny", port=HTTP_PORT))


def works(script, *start):
    outcome = shell.run(*start, "sh", "-c", script, check=False, **ENGINEER)
    print(script, outcome.stderr, sep="\n")
    return WORDS in outcome.stdout


@pytest.fixture(scope="module")
def lab(booted_lab):
    """Has observed every task, taken the suggestions, and enforces."""
    servers.start_ssh()
    servers.start_http()
    servers.publish_all(WORDS)
    (SITE / "npm").mkdir()
    (SITE / "npm/pad").write_text(json.dumps({
        "name": "pad", "dist-tags": {"latest": "1.0.0"},
        "versions": {"1.0.0": {"name": "pad", "version": "1.0.0", "description": WORDS}}}))
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        lab.corp.up()
        furnish_home(lab)
        start_registry(lab)
        lab.policy({"guard": "Corp", "mode": "observe"})
        assert [name for name, script in {**INSTALLED, **OWN}.items() if not works(script)] == []
        lab.suggested = lab.procroute("suggest", "--apply", "Corp").stdout
        lab.procroute("enforce", "Corp")
        work.allow_all()
        yield lab


def test_suggest_grants_six_programs_and_a_work_shell_but_no_interpreter(lab):
    status = lab.policy_status()
    assert {app["name"]: app["start"] for app in status["apps"]} == {
        **dict.fromkeys(("ssh", "git", "psql", "curl", "chromium", "podman"), "any"),
        "work": "shell"}, lab.suggested
    assert "procroute shell work\n" in lab.suggested
    assert (status["problems"], lab.warnings()) == ([], [])
    assert "Nothing that was observed lacks" in lab.procroute("suggest", POLICY).stdout


@pytest.mark.parametrize("task", INSTALLED)
def test_installed_programs_work_as_before(lab, task):
    assert works(INSTALLED[task])


@pytest.mark.parametrize("task", OWN)
def test_own_code_works_in_the_shell_and_not_outside(lab, task):
    arrivals = lab.count(HOST, "tcp", HTTP_PORT, match="tcp flags == syn")
    denials = count_denials(lab)
    assert not works(OWN[task], *IMPATIENT)
    wait.until(lambda: count_denials(lab) > denials, "the denial's record")
    assert works(INSTALLED["ssh"]) and arrivals.packets == 0
    assert works(OWN[task], *work.SHELL, "work", "--")


def test_a_container_behind_pasta_has_the_access_of_whoever_started_that(lab):
    """Podman 4.3 cannot start pasta, so this does it as later versions do."""
    def fetches(*start):
        name = shell.output("podman", "run", "--detach", "--network=none", IMAGE, "busybox",
                            "sleep", 999, **ENGINEER)
        pid = shell.output("podman", "inspect", "--format={{.State.Pid}}", name, **ENGINEER)
        try:
            shell.run(*start, "sh", "-c", "pasta --config-net -q -t none -u none -T none -U none "
                      f"{pid} </dev/null >/dev/null 2>&1", **ENGINEER)
            return works(f"podman exec {name} busybox {FETCH}", *(() if start else IMPATIENT))
        finally:
            shell.run("podman", "rm", "--force", "--time=0", name, **ENGINEER)

    arrivals = lab.count(HOST, "tcp", HTTP_PORT, match="tcp flags == syn")
    denials = count_denials(lab)
    assert not fetches()
    wait.until(lambda: count_denials(lab) > denials, "the denial's record")
    assert works(INSTALLED["ssh"]) and arrivals.packets == 0
    assert fetches(*work.SHELL, "work", "--")


def test_a_stranger_stays_out(lab):
    expect.refused(lab, lab.stranger, HOST, HTTP_PORT,
                   control=(lab.stranger, gateway.INTERNET, 443))
    assert not works("python3 fetch.py")

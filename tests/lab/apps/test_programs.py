"""Debian's own programs, each granted by the name that a user would type, against real servers.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.6, with sshd, PostgreSQL, svnserve and a web server
"""

import json
import shutil
from typing import NamedTuple

import pytest

from lab import apps, clients, desktop, probe, servers, shell, wait
from lab.probe import Command
from lab.servers import HOST, HTTP_PORT, POSTGRES_PORT, SITE, SSH_PORT, SVN_PORT, URL

WORDS = "internal-words"
PAGE = f"{URL}/page.html"
HOME = {"HOME": str(apps.HOME)}
KNOCK, KNOCK_PORT = "/usr/local/bin/knock", 9000  # root's script, which runs curl


class Case(NamedTuple):
    port: int
    line: str  # its first word is what gets granted; it prints WORDS if it works
    knock: str  # has the program start KNOCK; curl itself starts nothing
    helper: str = ""  # must stay refused when it is started on its own
    options: tuple[str, ...] = ()


CURL = f"curl -s {PAGE}"
SSH = f"ssh {HOST} cat {SITE}/page.html"
CHROMIUM = ("chromium --headless --disable-gpu --disable-background-networking "
            "--disable-component-update --user-data-dir=profile")
PSQL = f"psql -h {HOST} -p {POSTGRES_PORT} -U postgres"
PODMAN = "podman --storage-driver=vfs"
PYTHON = ("--plugins",)
CASES = [
    Case(HTTP_PORT, CURL, ""),
    Case(HTTP_PORT, f"wget -q -t1 -O- {PAGE}", f"wget --use-askpass={KNOCK} {PAGE}"),
    Case(HTTP_PORT, f"aria2c -q -m1 {PAGE} && cat page.html",
         f"aria2c -q --on-download-complete={KNOCK} {PAGE}"),
    Case(HTTP_PORT, f"lynx -dump {PAGE}",
         f"echo UNCOMPRESS_PATH:{KNOCK} >cfg; echo >a.html.Z; lynx -cfg=cfg -dump a.html.Z"),
    Case(HTTP_PORT, f"w3m -dump {PAGE}",
         "w3m -o cgi_bin=/usr/local/bin -dump file:///cgi-bin/knock"),
    Case(HTTP_PORT, f"{CHROMIUM} --dump-dom {PAGE}", f"{CHROMIUM} --zygote-cmd-prefix={KNOCK}"),
    Case(HTTP_PORT, f"git clone -q {URL}/project.git && cat project/README",
         f"git -c 'alias.x=!curl {HOST}:{KNOCK_PORT}' x",
         f"echo list | /usr/lib/git-core/git-remote-http origin {URL}/project.git"),
    Case(SSH_PORT, f"git clone -q {HOST}:{SITE}/project.git && cat project/README",
         f"git init -q; git -c core.editor={KNOCK} -c user.name=a -c user.email=a@b commit "
         "--allow-empty", SSH),
    Case(HTTP_PORT, f"hg clone -q static-{URL}/book && cat book/README",
         f"hg --config 'alias.x=!{KNOCK}' x", options=PYTHON),
    Case(HTTP_PORT, f"pip download --retries 0 --no-index --no-deps {URL}/{servers.WHEEL} "
                    f"&& python3 -m zipfile -l {servers.WHEEL}",
         f"pip config --user --editor {KNOCK} edit", options=PYTHON),
    Case(SVN_PORT, f"svn cat svn://{HOST}/notes/README", f"SVN_SSH={KNOCK} svn ls svn+ssh://a/"),
    Case(SSH_PORT, SSH, f"ssh -o ProxyCommand={KNOCK} a"),
    Case(SSH_PORT, f"scp {HOST}:{SITE}/page.html . && cat page.html", f"scp -S {KNOCK} a:b .", SSH),
    Case(SSH_PORT, f"sftp {HOST}:{SITE}/page.html . && cat page.html", f"sftp -S {KNOCK} a", SSH),
    Case(SSH_PORT, f"rsync {HOST}:{SITE}/page.html . && cat page.html",
         f"rsync -e {KNOCK} a:b .", SSH),
    Case(SSH_PORT, f"ssh-copy-id -n {HOST} 2>&1 | grep -q 'already exist' && echo {WORDS}",
         f"ssh-copy-id -n -o ProxyCommand={KNOCK} a", SSH),
    Case(SSH_PORT, f"ansible all -i {HOST}, --ssh-common-args='-S none' -m raw "
                   f"-a 'cat {SITE}/page.html'",
         f"ansible all -i a, -c local -m raw -a {KNOCK}", SSH, PYTHON),
    Case(POSTGRES_PORT, f"{PSQL} -tc \"select '{WORDS}'\"", f"{PSQL} -c '\\! {KNOCK}'"),
    Case(HTTP_PORT, f"{PODMAN} search --tls-verify=false {HOST}:{HTTP_PORT}/",
         f"{PODMAN} unshare {KNOCK}"),
]


@pytest.fixture(scope="module")
def lab(booted_lab):
    servers.start_ssh()
    (apps.HOME / ".ssh/config").write_text(f"Port {SSH_PORT}\nBatchMode yes\n")
    servers.start_http()
    servers.publish_all(WORDS)
    apps.write(KNOCK, f"#!/bin/sh\nexec curl -s {HOST}:{KNOCK_PORT}\n")
    with booted_lab.scenario() as lab:
        lab.daemon.start()
        apps.guard(lab)
        lab.corp.up()
        yield lab


@pytest.fixture
def policy(lab):
    """Each test starts with only the control granted."""
    yield
    for app in lab.policy_status()["apps"]:
        if app["name"] != "granted":
            lab.procroute("revoke", "Corp", app["name"])


def as_user(lab, line, env=None):
    folder = apps.directory(lab, apps.HOME, probe.USER)
    return shell.run("sh", "-c", line, user=probe.USER, cwd=folder, check=False, seconds=120,
                     env={**HOME, "XDG_RUNTIME_DIR": str(folder), **(env or {})})


def assert_blocked(lab, port, line):
    # The end of an earlier connection may still be on its way.
    arrivals = lab.count(HOST, "tcp", port, match="tcp flags & syn != 0")
    before = len(lab.log(verdict="deny", port=port))
    result = as_user(lab, line)
    apps.allowed(lab.granted)
    assert WORDS not in result.stdout and arrivals.packets == 0
    wait.until(lambda: len(lab.log(verdict="deny", port=port)) > before, f"a denial of {line}")
    return result


def assert_works(lab, line, env=None):
    result = as_user(lab, line, env)
    assert WORDS in result.stdout, (result.stdout + result.stderr, lab.log()[-3:])


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.line.split()[0]}-{case.port}")
def test_the_obvious_command_lets_it_in_and_nothing_else(lab, policy, case):
    assert_blocked(lab, case.port, case.line)
    said = lab.procroute("allow", *case.options, "Corp", case.line.split()[0], HOST, "tcp",
                         case.port, KNOCK_PORT).stdout
    assert "may now reach" in said and "children=trusted" in said
    assert_works(lab, case.line)
    assert_blocked(lab, case.port,
                   case.helper or f"{lab.stranger} reach host={HOST} port={case.port}")
    if case.knock:
        assert_blocked(lab, KNOCK_PORT, case.knock)
        assert lab.log(port=KNOCK_PORT)[-1]["exe"] == "/usr/bin/curl"


def cures(said):
    return [line.strip() for line in said.splitlines() if line.startswith("  procroute allow")]


@pytest.mark.parametrize("name, program", [("scp", "/usr/bin/scp"), ("git", "/usr/bin/git"),
                                           ("psql", "/usr/bin/psql"), ("hg", "/usr/bin/hg")])
def test_try_and_suggest_give_the_grant_that_cures_a_command(lab, policy, name, program):
    case = next(case for case in CASES if case.line.startswith(f"{name} "))
    result = assert_blocked(lab, case.port, f"procroute try Corp -- {case.line}")
    assert result.returncode == 1 and "no-identity" in result.stdout
    assert cures(result.stdout) == [" ".join(
        ("procroute allow", *case.options, f"'Corp apps' {program} {HOST} tcp {case.port}"))]
    advice = lab.procroute("suggest", "Corp", "--denied", "--json", "--from=-",
                           input=json.dumps(lab.log(port=case.port)[-1])).stdout
    assert [app["exe"] for app in json.loads(advice)["apps"]] == [program]
    shell.run("sh", "-c", cures(result.stdout)[0])
    assert "Nothing was refused.\n" in as_user(lab, f"procroute try Corp -- {case.line}").stdout
    assert_works(lab, case.line)


def test_try_finds_the_service_that_does_a_commands_work(lab, policy):
    session = desktop.session(lab)
    desktop.serve(lab, session, "org.gtk.vfs.Daemon", "/usr/libexec/gvfsd", "--no-fuse")
    result = as_user(lab, f"procroute try Corp -- gio cat {PAGE}", session["env"])
    (cure,) = cures(result.stdout)
    assert WORDS not in result.stdout and "/usr/libexec/gvfsd-http" in cure
    shell.run("sh", "-c", cure)
    assert_works(lab, f"gio cat {PAGE}", session["env"])


def test_a_jar_and_a_node_script_have_an_identity_and_their_interpreters_none(lab, policy):
    root = apps.directory(lab)
    tool, other = (clients.jar(root, name) for name in ("tool.jar", "other.jar"))
    script, twin = (clients.script(root / name, "/usr/bin/env node", clients.NODE)
                    for name in ("script", "twin"))
    for start, program in ((f"java -jar {tool}", tool), (f"node {script}", script)):
        said = as_user(lab, f"procroute try Corp -- {start} host={apps.HOST} port=22").stdout
        (cure,) = cures(said)
        assert f" {program} " in cure
        shell.run("sh", "-c", cure.removesuffix(" 22"))
    apps.allowed(Command("java", "-Xmx64m", "-jar", tool), script, Command("node", script))
    mine = shutil.copy(tool, apps.HOME)
    for start in (("java", "-jar", other), ("java", "-jar", mine), ("java", "-cp", tool, "Client"),
                  ("java", "-Dany=thing", "-jar", tool), ("node", twin),
                  ("node", "--require", "os", script)):
        apps.denied(lab, Command(*start), "no-identity")
    for name in ("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"):
        record = apps.denied(lab, Command("java", "-jar", tool, env={name: "-Dany=thing"}),
                             "loader-variable")
        assert (record["variable"], record["script"]) == (name, str(tool))


def test_a_launcher_lends_to_the_systems_java_and_not_to_the_users(lab, policy):
    root, mine = apps.directory(lab), apps.directory(lab, apps.HOME, probe.USER)
    launcher = apps.write(root / "ide", f'#!/bin/sh\nexec java -cp {clients.jar(root, "ide.jar")} '
                                        'Client "$@"\n')
    apps.write(mine / "java", f'#!/bin/sh\nshift 2\nexec {shutil.which("java")} '
                              f'-cp {shutil.copy(root / "ide.jar", mine)} "$@"\n', probe.USER)
    lab.procroute("allow", "Corp", launcher, apps.HOST, "tcp")
    apps.denied(lab, probe.Program(launcher, env={"PATH": f"{mine}:/usr/bin"}), "not-helper",
                control=probe.Program(launcher))
    apps.denied(lab, probe.Program(launcher, env={"CLASSPATH": str(mine)}), "loader-variable")

"""What hangs or fails holds up only what depends on it.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5

`granted` has ports 22 and 443, and loses 443 while something else hangs.
"""

import contextlib
import os
import re
import shutil
from pathlib import Path

import pytest

from lab import apps, expect, faults, probe, product, sealed, shell, wait
from lab.apps import HOST, allowed, denied
from lab.service import Service

DIRECTORY = Path("/var/lib/extrausers")


def guard(lab, **more):
    lab.corp.up()
    return lab.guard(f"{HOST} tcp 22 443", apps.keys(**more))


def assert_withdrawal_works(lab, policy, stored=True, **more):
    reader = lab.granted.open(HOST, 443)
    policy.set({"app.granted.allow": f"{HOST} tcp 22", **apps.keys(**more)})
    result = lab.procroute("sync", check=stored)
    assert stored or "is not stored" in result.stderr
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
    assert reader.echo() == "ECONNABORTED"


class Share:
    """A real FUSE mount of a directory of root's, whose server can be stopped."""

    def __init__(self, lab):
        self.source, self.path = apps.directory(lab), apps.directory(lab)
        self.server = Service("bindfs", "bindfs", "-f", "-o", "attr_timeout=0,entry_timeout=0",
                              self.source, self.path).start(lambda: os.path.ismount(self.path))
        lab.defer(shell.run, "umount", "--lazy", self.path, check=False)
        lab.defer(self.server.stop)

    def install(self, name):
        probe.install(name, self.source)
        return probe.Program(self.path / name)

    def _freeze_between_requests(self):
        """Not even SIGKILL ends the wait for a request that the server has read."""
        self.server.thaw()
        self.server.freeze()
        os.waitid(os.P_PID, self.server.process.pid, os.WSTOPPED | os.WNOWAIT)
        return "request_wait" not in shell.output("ps", "-eLo", "wchan:30")

    @contextlib.contextmanager
    def hung(self):
        try:
            wait.until(self._freeze_between_requests, "the share to be idle")
            yield
        finally:
            self.server.thaw()


def test_a_hung_share_holds_up_no_other_app_no_reconnect_and_no_restart(bare_lab):
    lab = bare_lab
    # To look for leaks at the exit, the sanitizer must stop each thread. One is in the share.
    options = os.environ.get("ASAN_OPTIONS", "")
    lab.daemon.start("env", f"ASAN_OPTIONS={options}:detect_leaks=0", product.DAEMON)
    share = Share(lab)
    tool = share.install("tool")
    policy = guard(lab, tool={"exe": tool})
    running = tool.open(HOST, 22)
    with share.hung():
        # A change to a folder above it has the path looked up again.
        os.utime(share.path.parent)
        assert_withdrawal_works(lab, policy)
        assert "slow to look up, so the last result" in apps.problems(lab, "app.tool.exe")[0]
        lab.corp.down()
        lab.corp.up()
        expect.only_granted_gets_in(lab)
        lab.daemon.stop()
        lab.daemon.start()
        lab.sync()
        assert "slow to look up" in apps.problems(lab, "app.tool.exe")[0]
        expect.only_granted_gets_in(lab)
    allowed(running)
    apps.soon_allowed(tool)
    assert apps.problems(lab, "app.tool.exe") == []


def test_many_hung_paths_and_digests_leave_threads_for_the_rest(lab):
    share = Share(lab)
    tools = {f"t{number}": share.install(f"t{number}") for number in range(40)}
    hung = {name: {"exe": tool} for name, tool in tools.items()}
    hung["t0"]["sha256"] = apps.digest(tools["t0"])
    policy = guard(lab)
    with share.hung():
        assert_withdrawal_works(lab, policy, **hung, zzz={"exe": lab.stranger})
        allowed(lab.stranger)
        assert "matches nothing until" in apps.problems(lab, "app.t39.exe")[0]
    for name in ("t0", "t39"):
        apps.soon_allowed(tools[name])


def test_a_process_that_hangs_on_a_share_does_not_hold_up_the_first_policy(lab):
    share = Share(lab)
    apps.plugin(share.source / "shared.so")
    stuck = apps.start(lab.granted, env={"LD_PRELOAD": str(share.path / "shared.so")})
    sound = lab.granted.start()
    with share.hung():
        guard(lab)
        denied(lab, lab.stranger, "no-identity", control=sound)
    denied(lab, stuck, "not-recorded")


@pytest.fixture
def directory(bare_lab):
    """A source of users and groups that is no file in /etc. It comes before the daemon."""
    config = Path("/etc/nsswitch.conf")
    before = config.read_text()
    config.write_text(re.sub(r"(?m)^(passwd|group):.*", r"\1: files extrausers", before))
    bare_lab.defer(config.write_text, before)
    shutil.rmtree(DIRECTORY, ignore_errors=True)
    DIRECTORY.mkdir()
    (DIRECTORY / "passwd").touch()
    (DIRECTORY / "group").touch()


def set_members(*names):
    (DIRECTORY / "group").write_text(f"engineers:x:5000:{','.join(names)}\n")


@pytest.mark.parametrize("news", ["sync", "reconnect"])
def test_a_group_follows_its_directory(directory, lab, news):
    set_members(probe.USER, probe.OTHER_USER)
    guard(lab, tool={"exe": lab.stranger, "user": "@engineers"})
    allowed(lab.stranger)
    set_members(probe.OTHER_USER)
    if news == "sync":
        lab.sync()
    else:
        lab.corp.down()
        lab.corp.up()
    denied(lab, lab.stranger, "wrong-user", control=lab.stranger.run_by(probe.OTHER_USER))


def test_a_hung_directory_holds_up_no_other_app(directory, lab):
    policy = guard(lab)
    groups = DIRECTORY / "group"
    groups.unlink()
    os.mkfifo(groups)
    lab.defer(groups.unlink)
    assert_withdrawal_works(lab, policy, tool={"exe": lab.stranger, "user": "@engineers"})
    assert "check on its directory service" in apps.problems(lab, "app.tool.user")[0]
    denied(lab, lab.stranger, "wrong-user")


@contextlib.contextmanager
def frozen(path):
    shell.run("fsfreeze", "--freeze", path)
    try:
        yield
    finally:
        shell.run("fsfreeze", "--unfreeze", path)


def on_disk_of_its_own(lab, path, *mount):
    path.mkdir(parents=True, exist_ok=True)
    shell.run("mount", *mount, path)
    lab.defer(shell.run, "umount", "--lazy", path)


def test_a_frozen_disk_holds_up_no_policy_and_loses_no_denial(bare_lab):
    lab, disk = bare_lab, apps.mount_image(bare_lab, "ext4")
    for path in (product.STATE, product.AUDIT.parent):
        (disk / path.parent.name).mkdir()
        on_disk_of_its_own(lab, path, "--bind", disk / path.parent.name)
    lab.daemon.start()
    policy = guard(lab)
    with frozen(disk):
        assert_withdrawal_works(lab, policy, stored=False)
        wait.until(lambda: sum("does not answer" in text for text in lab.warnings()) == 2,
                   "a warning for the state and one for the log")
        assert "does not answer" in lab.procroute("log", check=False).stderr
    wait.until(lambda: lab.warnings() == [], "the warnings to go")
    assert lab.log(verdict="deny", port=443)


def test_with_a_full_disk_the_log_says_that_denials_are_missing(bare_lab):
    lab = bare_lab
    on_disk_of_its_own(lab, product.AUDIT.parent, "-t", "tmpfs", "-o", "size=4k", "tmpfs")
    (product.AUDIT.parent / "ballast").write_bytes(bytes(4096))
    lab.daemon.start()
    guard(lab)
    expect.only_granted_gets_in(lab)
    for _ in ("this daemon", "the next"):
        terminal = sealed.Terminal(lab, product.COMMAND, "log")
        terminal.expect("1 denials are missing")
        assert terminal.wait() == 0 and "Nothing has been denied" not in terminal.shown
        lab.daemon.stop()
        lab.daemon.start()


def test_a_grant_withdrawn_while_memory_is_short_ends_when_it_no_longer_is(bare_lab):
    lab = bare_lab
    lab.daemon.start_after(faults.PRELOAD)
    policy = guard(lab)
    reader = lab.granted.open(HOST, 443)
    with faults.switched_on("no-memory"):
        policy.set({"app.granted.allow": f"{HOST} tcp 22"})
        assert "Cannot allocate memory" in lab.procroute("sync", check=False).stderr
        assert lab.policy_status()["in_force"] is None
        assert reader.echo() == "ok"
    wait.until(lambda: lab.log(verdict="revoke"), "the revocation")
    expect.refused(lab, lab.granted, HOST, 443, control=(lab.granted, HOST, 22))
    assert lab.warnings() == []

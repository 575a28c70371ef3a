"""Files that a user could replace, and the digests that pin them.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import ctypes
import fcntl
import json
import mmap
import os
import shutil
from pathlib import Path

import pytest

from lab import apps, expect, nm, probe, shell, wait
from lab.apps import HOST, allowed, denied, soon_allowed

# Far more than the daemon reads for any other purpose.
PADDING = 16 << 20


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def users_program(parent=apps.HOME, padding=1):
    """A probe of the user's own, whose last bytes can change without breaking it."""
    program = probe.install("mine", parent)
    os.truncate(program.path, os.path.getsize(program.path) + padding)
    shutil.chown(program.path, probe.USER)
    return program


def pin(lab, program):
    return apps.guard(lab, mine={"exe": program, "sha256": apps.digest(program)})


def set_last_byte(program, value):
    """Leaves the size and the modification time as they were."""
    before = os.stat(program.path)
    with open(program.path, "r+b") as file:
        file.seek(-1, os.SEEK_END)
        file.write(bytes([value]))
    os.utime(program.path, ns=(before.st_atime_ns, before.st_mtime_ns))


def bytes_read(lab, main_thread=False):
    pid = lab.daemon.process.pid
    path = Path(f"/proc/{pid}/task/{pid}/io" if main_thread else f"/proc/{pid}/io")
    return int(path.read_text().split()[1])


def test_a_path_that_a_user_could_redirect_is_refused_and_the_message_says_where(lab):
    root = apps.directory(lab)
    far = probe.install("tool", root / "theirs/vendor/bin")
    shared = probe.install("tool", root / "shared")
    (root / "theirs/link").symlink_to(lab.stranger.path)
    shutil.chown(root / "theirs", probe.USER)
    (root / "shared").chmod(0o775)
    cases = {"far": (far, "theirs"), "shared": (shared, "shared"),
             "link": (probe.Program(root / "theirs/link"), "theirs")}
    apps.guard(lab, **{name: {"exe": program} for name, (program, _) in cases.items()})
    for name, (program, weak) in cases.items():
        (problem,) = apps.problems(lab, f"app.{name}.exe")
        assert f"can write to {root / weak};" in problem and "sha256" in problem
        denied(lab, program, "no-identity")


def test_allow_takes_a_users_file_only_with_pin(lab):
    mine = users_program()
    apps.guard(lab)
    refusal = lab.procroute("allow", "Corp", mine, HOST, "tcp", check=False)
    assert refusal.returncode == 1 and "sha256" in refusal.stderr
    lab.sync()
    denied(lab, mine, "no-identity")

    lab.procroute("allow", "--pin", "Corp", mine, HOST, "tcp")
    lab.sync()
    allowed(mine)
    policy = json.loads(lab.procroute("check", "--json", "Corp").stdout)["policy"]
    assert policy["app.mine.sha256"] == apps.digest(mine)


def test_a_file_needs_one_of_the_listed_digests_and_the_path_too(lab):
    mine, roots = users_program(), probe.install("roots")
    listed = f"{'0' * 64}; {apps.digest(mine)}"
    apps.guard(lab, mine={"exe": mine, "sha256": listed}, roots={"exe": roots, "sha256": listed})
    denied(lab, roots, "wrong-digest", control=mine)
    assert apps.digest(roots) in apps.problems(lab, "app.roots.sha256")[0]
    denied(lab, users_program(apps.directory(lab, apps.HOME)), "no-identity", control=mine)


def test_a_changed_file_loses_its_grant_at_once_even_with_size_and_mtime_restored(lab):
    mine = users_program(apps.mount_image(lab, "ext4"))
    pin(lab, mine)
    allowed(mine)
    # The kernel has to see the change by itself.
    lab.daemon.freeze()
    set_last_byte(mine, 1)
    arrivals = lab.count(HOST, port=443)
    assert mine.reach(HOST, 443) == "EPERM"
    allowed(lab.granted)
    assert arrivals.packets == 0
    lab.daemon.thaw()
    assert wait.until(lambda: lab.log(port=443), "the audit record")[0]["reason"] == "file-changed"

    lab.sync()
    denied(lab, mine, "wrong-digest")
    set_last_byte(mine, 0)
    soon_allowed(mine)


@pytest.mark.parametrize("kind", ["tmpfs", "ext4"])
def test_a_file_changed_through_a_mapping_loses_its_grant(lab, kind):
    mine = users_program(apps.HOME if kind == "tmpfs" else apps.mount_image(lab, kind))
    pin(lab, mine)
    allowed(mine)
    with open(mine.path, "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        # Reading first leaves tmpfs no fault by which to notice the write.
        mapping[-1] = mapping[-1] + 1
    denied(lab, mine, "file-changed", "wrong-digest")


def test_a_file_is_not_trusted_while_someone_can_still_write_to_it(lab):
    mine = users_program()
    with open(mine.path, "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[-1] = 0
        pin(lab, mine)
        assert "open for writing" in apps.problems(lab, "app.mine.sha256")[0]
        mapping[-1] = 1
    denied(lab, mine, "file-changed", "wrong-digest")
    set_last_byte(mine, 0)
    soon_allowed(mine)


def test_another_file_renamed_over_a_pinned_one_gets_nothing(lab):
    mine = users_program()
    pin(lab, mine)
    running = mine.open(HOST, 22)
    shell.run("sh", "-c", f"cp {lab.stranger} new && mv new {mine}", user=probe.USER, cwd=apps.HOME)
    denied(lab, mine, "other-file", "wrong-digest", control=running)


def test_a_file_is_hashed_once_off_the_main_thread_and_never_at_exec(lab):
    mine = users_program(padding=PADDING)
    policy = pin(lab, mine)
    assert bytes_read(lab) - bytes_read(lab, main_thread=True) >= PADDING
    hashed = bytes_read(lab)

    # No first connection can be waiting for a daemon that is frozen.
    lab.daemon.freeze()
    allowed(*[mine] * 10)
    lab.daemon.thaw()
    policy.set({"app.mine.allow": f"{HOST} tcp 22"})
    lab.sync()
    denied(lab, mine, "no-grant", control=mine)
    assert bytes_read(lab) - hashed < PADDING


@pytest.mark.parametrize("event", ["first policy", "restart"])
def test_a_pending_digest_spares_its_own_connections_and_no_others(lab, event):
    mine = users_program(padding=1 << 29)
    keys = {"guard": "Corp", **apps.keys(mine={"exe": mine, "sha256": apps.digest(mine)})}
    kept, reader = mine.open(HOST, 22), lab.stranger.open(HOST, 443)
    if event == "restart":
        policy = lab.policy({**keys, "allow.everyone": HOST})
        lab.daemon.stop()
        policy.replace(keys)
        lab.daemon.start()
        lab.sync()
    else:
        lab.policy(keys)
    assert [record["pid"] for record in lab.log(verdict="revoke")] == [reader.pid]
    assert (reader.echo(), kept.echo()) == ("ECONNABORTED", "ok")


@pytest.mark.parametrize("shape", ["one glob", "an app each"])
def test_pinning_many_files_reads_each_once_and_swaps_a_few_times(lab, shape):
    count, root = 1100, apps.directory(lab, apps.HOME, probe.USER)
    content = Path(lab.stranger.path).read_bytes()
    files = [apps.write(root / f"p{number}", content + b"%d" % number, probe.USER)
             for number in range(count)]
    apps.guard(lab)
    before, epoch = bytes_read(lab), lab.epoch()
    if shape == "one glob":
        pinned = {"all": {"exe": root / "*", "sha256": ";".join(map(apps.digest, files))}}
    else:
        pinned = {file.name: {"exe": file, "sha256": apps.digest(file)} for file in files}
    keyfile = nm.policy_keyfile("Many", {"guard": "Corp", **apps.keys(**pinned)})
    nm.nmcli("connection", "load", nm.write_keyfile("many", keyfile))
    lab.sync()
    allowed(probe.Program(files[0]), probe.Program(files[-1]))
    # Each file is read once more, as far as its first 64 KiB, to see whether it is a script.
    assert bytes_read(lab) - before < count * (len(content) + (80 << 10))
    assert lab.epoch() - epoch < count / 10


def test_a_lease_is_honoured_after_the_thread_that_took_it_has_ended(lab):
    mine = users_program()
    pin(lab, mine)
    # Other descriptors come and go meanwhile, which find passes over.
    lease = shell.output("find", f"/proc/{lab.daemon.process.pid}/fd", "-lname", mine.path,
                         "-printf", "%f", check=False)
    # The kernel signals the owner, which would be that thread.
    daemon = os.pidfd_open(lab.daemon.process.pid)
    copy = ctypes.CDLL(None).pidfd_getfd(daemon, int(lease), 0)
    for descriptor in (daemon, copy):
        lab.defer(os.close, descriptor)
    assert fcntl.fcntl(copy, fcntl.F_GETOWN) == lab.daemon.process.pid


def test_a_file_changed_while_the_daemon_is_down_loses_its_grant(lab):
    mine = users_program()
    pin(lab, mine)
    soon_allowed(mine)
    lab.daemon.stop()
    allowed(mine)
    set_last_byte(mine, 1)
    expect.refused(lab, mine, HOST, 443, control=(lab.granted, HOST, 22))
    lab.daemon.start()

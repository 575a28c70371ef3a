"""A grant finds the real program, wherever it is installed and whenever it started.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import os
import shutil

import pytest

from lab import apps, nm, probe, shell
from lab.apps import HOST, allowed, denied, soon_allowed

pytestmark = pytest.mark.usefixtures("shared_daemon")


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def relink(link, target):
    """Points a symlink elsewhere in one step, as update-alternatives and snapd do."""
    new = link.with_suffix(".new")
    new.symlink_to(target)
    new.rename(link)


def upgrade(program):
    parent, name = os.path.split(program.path)
    os.rename(probe.install(f"{name}.dpkg-new", parent).path, program.path)


def test_every_running_version_keeps_its_grant_through_upgrades_and_a_daemon_restart(lab):
    program = probe.install("tool", apps.directory(lab))
    apps.guard(lab, tool={"exe": program})
    versions = []
    for _ in range(2):
        versions.append(program.open(HOST, 22))
        upgrade(program)
        soon_allowed(program)
    lab.daemon.stop()
    lab.daemon.start()
    lab.sync()
    assert [version.echo() for version in versions] == ["ok", "ok"]
    allowed(*versions, program)
    denied(lab, lab.stranger, "no-identity")


def test_a_program_installed_after_the_policy_is_picked_up_with_no_command(lab):
    root = apps.directory(lab)
    apps.guard(lab, late={"exe": root / "vendor/bin/late"}, suite={"exe": root / "suite-*/bin/*"})
    assert "does not exist" in apps.problems(lab, "app.late.exe")[0]
    assert "matches no program" in apps.problems(lab, "app.suite.exe")[0]
    soon_allowed(probe.install("late", root / "vendor/bin"))
    soon_allowed(probe.install("part", root / "suite-2/bin"))
    denied(lab, probe.install("other", root / "vendor/bin"), "no-identity")
    assert lab.policy_status()["problems"] == []


def test_a_grant_follows_an_alternative_and_a_snaps_current_as_they_change(lab):
    root = apps.directory(lab)
    vi, nano = probe.install("vi", root), probe.install("nano", root)
    revisions = [probe.install("app", root / number) for number in ("41", "42")]
    for link, target in (("editor", "alternative"), ("alternative", vi.path), ("current", "41")):
        (root / link).symlink_to(target)
    apps.guard(lab, editor={"exe": root / "editor"}, snap={"exe": root / "current/app"})
    allowed(probe.Program(root / "editor"), vi, revisions[0])
    for program in (nano, revisions[1]):
        denied(lab, program, "no-identity")

    relink(root / "alternative", nano.path)
    relink(root / "current", "42")
    for program in (nano, revisions[1]):
        soon_allowed(program)
    for program in (vi, revisions[0]):
        denied(lab, program, "no-identity")


def test_bin_and_usr_bin_name_the_same_program(lab):
    for name in ("short", "long"):
        probe.install(name, "/usr/bin")
    apps.guard(lab, short={"exe": "/bin/short"}, long={"exe": "/usr/bin/long"})
    allowed(*(probe.Program(f"{parent}/{name}")
              for parent in ("/bin", "/usr/bin") for name in ("short", "long")))
    denied(lab, lab.stranger, "no-identity")


def test_paths_may_have_spaces_and_accents_and_a_glob_takes_only_what_it_matches(lab):
    root = apps.directory(lab) / "Société Générale"
    named, matched = probe.install("mon éditeur", root), probe.install("outil 1", root)
    apps.guard(lab, glob={"exe": root / "outil ?"})
    lab.procroute("allow", "Corp", named, HOST, "tcp")
    lab.sync()
    allowed(named, matched)
    unmatched = probe.install("outil 10", root)
    lab.sync()
    assert denied(lab, unmatched, "no-identity")["exe"] == unmatched.path


def test_overlayfs_tells_apart_files_of_one_inode_number_and_follows_a_copy_up(lab):
    layers = [apps.mount(lab, "-t", "tmpfs", "tmpfs") for _ in range(3)]
    twins = [probe.install(name, layer) for name, layer in zip(("tool", "twin"), layers)]
    assert len({os.stat(twin.path).st_ino for twin in twins}) == 1
    for name in ("upper", "work"):
        (layers[2] / name).mkdir()
    root = apps.mount(lab, "-t", "overlay", "-o", f"lowerdir={layers[0]}:{layers[1]},xino=off,"
                      f"upperdir={layers[2]}/upper,workdir={layers[2]}/work", "overlay")
    tool = probe.Program(root / "tool")
    apps.guard(lab, tool={"exe": tool})
    running = tool.open(HOST, 22)
    denied(lab, probe.Program(root / "twin"), "no-identity", "file-changed", control=tool)

    os.utime(tool.path)
    assert (layers[2] / "upper/tool").exists()
    soon_allowed(tool)
    allowed(running)


@pytest.mark.parametrize("kind, make", [
    ("squashfs", "mksquashfs {0} {1} -all-time 1700000000 -quiet -no-progress"),
    ("erofs", "mkfs.erofs -T 1700000000 {1} {0}")])
def test_overlayfs_tells_apart_files_of_images_with_fixed_times(lab, kind, make):
    def layer(name):
        source, image = apps.directory(lab), apps.directory(lab, "/tmp") / "image"
        probe.install(name, source / "bin")
        shell.run(*make.format(source, image).split())
        return apps.mount(lab, "-t", kind, "-o", "loop", image)

    layers = [layer(name) for name in ("tool", "twin")]
    root = apps.mount(lab, "-t", "overlay", "-o", f"lowerdir={layers[0]}:{layers[1]},xino=off",
                      "overlay")
    tool, twin = probe.Program(root / "bin/tool"), probe.Program(root / "bin/twin")
    assert len({(status.st_ino, status.st_ctime_ns, status.st_size)
                for status in map(os.stat, (tool.path, twin.path))}) == 1
    apps.guard(lab, tool={"exe": tool})
    denied(lab, twin, "no-identity", control=tool)
    allowed(probe.Program(apps.mount(lab, "--bind", root / "bin") / "tool"))


def test_btrfs_tells_apart_subvolumes_and_follows_an_upgrade(lab):
    root = apps.mount_image(lab, "btrfs")
    for name in ("system", "other"):
        shell.run("btrfs", "subvolume", "create", root / name)
    tool, twin = probe.install("tool", root / "system"), probe.install("tool", root / "other")
    assert os.stat(tool.path).st_ino == os.stat(twin.path).st_ino
    apps.guard(lab, tool={"exe": tool})
    running = tool.open(HOST, 22)
    denied(lab, twin, "no-identity", "file-changed", control=tool)
    upgrade(tool)
    soon_allowed(tool)
    allowed(running)


def test_a_file_that_reuses_a_granted_inode_gets_nothing(lab):
    root = apps.mount_image(lab, "ext4")
    tool = probe.install("tool", root)
    apps.guard(lab, tool={"exe": tool})
    allowed(tool)
    inode = os.stat(tool.path).st_ino
    # With no daemon to notice, the kernel's tables still name the deleted file.
    lab.daemon.stop()
    os.unlink(tool.path)
    heir = probe.install("heir", root)
    shutil.chown(heir.path, probe.USER)
    assert os.stat(heir.path).st_ino == inode
    arrivals = lab.count(HOST, port=443)
    assert heir.reach(HOST, 443) == "EPERM"
    allowed(lab.granted)
    assert arrivals.packets == 0


@pytest.mark.parametrize("missing", ["the daemon", "the policy"])
def test_a_process_is_adopted_only_if_it_would_have_qualified(bare_lab, missing):
    lab = bare_lab
    lab.corp.up()
    if missing == "the policy":
        lab.daemon.start()
    library = apps.plugin(apps.HOME / "mine.so", probe.USER)
    sound = lab.granted.open(HOST, 22)
    unsound = {
        "no-identity": lab.stranger.open(HOST, 22),
        "loader-variable": apps.start(lab.granted, env={"LD_PRELOAD": str(library)}),
        "user-namespace": apps.start("unshare", "--user", lab.granted),
        "ptrace": apps.start("strace", "-DD", "-o", "/dev/null", lab.granted),
    }
    if missing == "the daemon":
        nm.add_vpn("Corp apps", nm.POLICY_TYPE,
                   {"guard": "Corp", **apps.keys(granted={"exe": lab.granted})})
        lab.daemon.start()
        lab.sync()
    else:
        apps.guard(lab)
    for reason, process in unsound.items():
        denied(lab, process, reason, control=sound)
    assert sound.echo() == "ok"

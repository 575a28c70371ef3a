"""An isolated app's home: whose it is, where it is kept, and what the app sees of its user's."""

import fcntl
import os
import shutil
import struct
from pathlib import Path

import pytest

from lab import apps, isolated, probe, sealed, shell, wait
from lab.apps import HOST
from lab.isolated import HOMES, inside

pytestmark = pytest.mark.usefixtures("shared_daemon")

WORK = {"exe": "/bin/sh", "start": "isolated"}
LOOK = "cat cookies 2>/dev/null || echo empty"
ANN = {"user": "ann"}
FS_IOC_ADD_ENCRYPTION_KEY = 0xc0506617
FS_IOC_SET_ENCRYPTION_POLICY = 0x800c6613


@pytest.fixture
def policy(lab):
    lab.defer(isolated.forget_all)
    sealed.allow_all()
    return apps.guard(lab, work=WORK)


def save(lab, policy, **named):
    policy.replace({"guard": "Corp", **apps.keys(**named)})
    lab.sync()


def mount(lab, *arguments):
    Path(arguments[-1]).mkdir(parents=True, exist_ok=True)
    shell.run("mount", *arguments)
    lab.defer(shell.run, "umount", "--lazy", arguments[-1])
    lab.defer(isolated.end_all)


def add_ann(lab, *options):
    shell.run("useradd", "--uid", 2001, "--no-user-group", *options, "ann")
    lab.defer(lambda: shell.run("userdel", "--force", "ann", check=False))


def test_it_comes_back_after_a_bad_push_and_goes_to_no_other_program(lab, policy):
    lab.corp.up()
    inside("echo secret >cookies")
    (first,) = isolated.homes()
    save(lab, policy)
    wait.until(lambda: "work (removed)" in lab.procroute("homes").stdout, "the retirement")
    save(lab, policy, other={**WORK, "exe": "/bin/bash"}, renamed=WORK)
    assert inside(LOOK, "other") == "empty"
    assert inside(f"{LOOK}; {lab.stranger} reach host={HOST} port=22", "renamed") == "secret\nok"

    save(lab, policy, other={**WORK, "exe": "/bin/bash"})
    refusal = lab.procroute("homes", "--restore", first["id"], check=False)
    assert refusal.returncode == 1 and "--to APP" in refusal.stderr
    isolated.await_sessions()
    assert "stays on disk" in lab.procroute("homes", "--restore", first["id"], "--to=other").stdout
    assert inside(f"{LOOK}; {lab.stranger} reach host={HOST} port=22", "other") == "secret\nok"
    assert [home["retired"] for home in isolated.homes()] == [False, True]

    running = isolated.keep_running(lab, "other")
    assert running("""/usr/bin/python3 -c 'import os
for _ in range(300): os.mkdir("d" * 30); os.chdir("d" * 30)'; echo $?""") == "0"
    assert "is in use" in lab.procroute("homes", "--delete", first["id"], check=False).stderr
    isolated.end_all()
    assert lab.procroute("homes", user=probe.USER, check=False).returncode == 1
    lab.procroute("homes", "--delete", first["id"])
    assert not Path(first["path"]).exists() and len(isolated.homes()) == 1


@pytest.mark.own_daemon
def test_a_home_of_the_first_release_opens_and_a_full_disk_loses_no_retirement(lab, policy):
    def restart():
        lab.daemon.power_off()
        lab.daemon.start()
        lab.sync()

    mount(lab, "-t", "tmpfs", "-o", "size=1m,mode=755", "tmpfs", HOMES)
    for number, retired in ((2113929216, "true"), (2113929217, "false")):
        (HOMES / f"{number}/home").mkdir(parents=True)
        (HOMES / f"{number}/home/cookies").write_text(f"of {number}")
        (HOMES / f"{number}/about").write_text(
            f"[home]\nuid={apps.HOME.stat().st_uid}\nuser={probe.USER}\nuuid={policy.uuid}\n"
            f"policy=Apps\napp=work\nretired={retired}\n")
    restart()
    assert inside(LOOK) == "of 2113929217"
    save(lab, policy, work={**WORK, "exe": "/bin/dash"}, mail={**WORK, "exe": "/bin/rbash"})
    assert inside(LOOK) == "of 2113929217"

    shell.run("dd", "if=/dev/zero", f"of={HOMES}/fill", "bs=4k", check=False)
    assert "No space" in sealed.run("mail", check=False).stderr
    assert len(list(HOMES.glob("2*"))) == 2
    save(lab, policy)
    wait.until(lambda: all(home["retired"] for home in isolated.homes()), "the retirement")
    lab.daemon.power_off()
    (HOMES / "fill").unlink()
    policy.set(apps.keys(work={**WORK, "exe": "/bin/bash"}))
    lab.daemon.start()
    lab.sync()
    assert inside(LOOK) == "empty"
    isolated.await_sessions()
    lab.procroute("homes", "--restore", 2113929216)
    assert inside(LOOK) == "of 2113929216"


def test_it_stays_with_the_account_and_not_with_its_name_or_number(lab, policy):
    add_ann(lab, "--create-home")
    lab.defer(shutil.rmtree, "/home/ann")
    inside("echo secret >cookies", **ANN)
    isolated.await_sessions()
    shell.run("sh", "-ec", "cp -a /home/ann /home/copy; rm -r /home/ann; mv /home/copy /home/ann")
    shell.run("usermod", "--login", "anna", "ann")
    assert inside(LOOK, user="anna") == "secret"
    isolated.await_sessions()

    shell.run("userdel", "--remove", "anna")
    shell.run("useradd", "-Nu", 2001, "--create-home", "--home-dir=/home/ann", "anna")
    assert inside(LOOK, user="anna") == "empty"
    assert "anna (removed)" in lab.procroute("homes").stdout
    isolated.await_sessions()
    shell.run("userdel", "anna")


def test_it_sees_the_users_home_under_no_path(lab, policy):
    mount(lab, "-t", "tmpfs", "-o", "mode=755", "disk", "/var/disk")
    shell.run("install", "-d", "-o", 2001, "/var/disk/ann")
    apps.write("/var/disk/ann/private", "ann's", mode=0o644)
    apps.write("/var/disk/public", "anyone's", mode=0o644)
    add_ann(lab, "--home-dir=/home/ann")
    look = "cat /var/disk/public /var/disk/ann/private ~/private 2>/dev/null; touch ~/own"
    os.symlink("/var/disk/ann", "/home/ann")
    assert inside(look, **ANN) == "anyone's"
    isolated.await_sessions()
    os.unlink("/home/ann")
    lab.defer(os.rmdir, "/home/ann")
    mount(lab, "--bind", "/var/disk/ann", "/home/ann")
    assert inside(look, **ANN) == "anyone's"
    assert not Path("/home/ann/own").exists()


def encrypt(folder):
    """As `fscrypt encrypt` does, with a key that lasts as long as the mount."""
    fd = os.open(folder, os.O_RDONLY)
    key = bytearray(struct.pack("I36xI36x", 2, 64) + os.urandom(64))
    fcntl.ioctl(fd, FS_IOC_ADD_ENCRYPTION_KEY, key)
    fcntl.ioctl(fd, FS_IOC_SET_ENCRYPTION_POLICY, struct.pack("4B4x16s", 2, 1, 4, 0, key[8:24]))
    os.close(fd)


def test_it_moves_into_an_encrypted_home_or_is_refused(lab, policy):
    image, home = Path("/run/lab/encrypted.img"), Path("/var/people/ann")
    shell.run("mkfs.ext4", "-qF", "-b4096", "-Oencrypt", image, "16M")
    lab.defer(image.unlink)
    mount(lab, "-o", "loop", image, home.parent)
    shell.run("install", "-d", "-o", 2001, home)
    add_ann(lab, f"--home-dir={home}")
    inside("echo $((6 * 7))-secret >cookies", **ANN)
    isolated.await_sessions()
    (before,) = isolated.homes()

    plain = home.rename(home.with_name("plain"))
    shell.run("install", "-d", "-o", 2001, home)
    encrypt(home)
    shell.run("cp", "-aT", plain, home)
    shell.run("mkdir", home / ".procroute-homes", **ANN)
    refusal = sealed.run("work", check=False, **ANN)
    assert refusal.returncode == 126 and "on an encrypted disk" in refusal.stderr
    assert Path(before["path"], "cookies").exists()

    (home / ".procroute-homes").rmdir()
    assert inside(f"{LOOK}; echo more-secret >more", **ANN) == "42-secret"
    isolated.await_sessions()
    (after,) = isolated.homes()
    assert after["path"] == f"{home}/.procroute-homes/{before['id']}/home"
    assert "denied" in shell.run("cat", f"{after['path']}/cookies", check=False, **ANN).stderr
    apps.write(plain / "control", "in the clear")
    shell.run("sync", "--file-system", home)
    assert b"in the clear" in image.read_bytes() and b"-secret" not in image.read_bytes()
    assert not shell.succeeds("grep", "-r", "secret", HOMES)
    locked = home.rename(home.with_name("locked"))
    assert "log in first" in lab.procroute("homes", "--delete", after["id"], check=False).stderr
    locked.rename(home)
    lab.procroute("homes", "--delete", after["id"])
    assert not Path(after["path"]).exists() and not isolated.homes()

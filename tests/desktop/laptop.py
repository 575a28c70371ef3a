"""Debian 13 with GNOME: a container in the lab, on a throwaway copy of the root that `run` made."""

import contextlib
import os
import shutil
import subprocess
import uuid
from pathlib import Path

import machine
from company import Company
from gnome import Gnome
from lab import openvpn, probe, shell, wait

DISK = Path("/run/laptop/disk")

# These would act on the kernel or the disk of the real machine, or need devices.
MASKED = """systemd-sysctl.service systemd-binfmt.service systemd-modules-load.service
    systemd-pstore.service systemd-remount-fs.service systemd-random-seed.service
    systemd-udevd.service systemd-udev-trigger.service systemd-journald-audit.socket
    fstrim.timer e2scrub_all.timer e2scrub_reap.service apt-daily.timer apt-daily-upgrade.timer
    man-db.timer dev-hugepages.mount sys-kernel-debug.mount sys-kernel-tracing.mount
    sys-kernel-config.mount sys-fs-fuse-connections.mount proc-sys-fs-binfmt_misc.automount
    console-getty.service sleep.target suspend.target hibernate.target""".split()


class Laptop(machine.Machine):
    """Its user is an administrator, and has the VPN Corp."""

    user = probe.USER
    password = "correct horse"
    home = f"/home/{user}"
    runtime = "/run/user/1000"

    def __init__(self):
        super().__init__(DISK, echo_ports=[22])
        self._cleanups = contextlib.ExitStack()
        self.company = Company(self)
        self.gnome = None

    def prepare_disk(self):
        os.umask(0o022)
        upper, work = DISK.with_name("upper"), DISK.with_name("work")
        for directory in (DISK, upper, work):
            directory.mkdir(parents=True)
        shell.run("mount", "-t", "overlay", "overlay", DISK, "-o",
                  f"lowerdir={os.environ['PROCROUTE_ROOT']},upperdir={upper},workdir={work}")
        # An overlay has no ID-mapped mounts, which an isolated app's shared folders need.
        shell.run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", DISK / "home")
        shutil.copytree(Path(__file__).with_name("files"), DISK, dirs_exist_ok=True,
                        copy_function=shutil.copyfile)
        (DISK / "etc/machine-id").write_text(f"{uuid.uuid4().hex}\n")
        (DISK / "etc/hosts").write_text(f"127.0.0.1 localhost {os.uname().nodename}\n")
        (DISK / "etc/resolv.conf").unlink()
        (DISK / "etc/resolv.conf").symlink_to("/run/systemd/resolve/stub-resolv.conf")
        shutil.copy(openvpn.KEYS / "ca.crt", DISK / "etc/firefox/company.crt")
        self._write_profiles(DISK / "etc/NetworkManager")
        for command in (("systemctl", "mask", *MASKED),
                        ("systemctl", "enable", "NetworkManager", "systemd-resolved"),
                        ("glib-compile-schemas", "/usr/share/glib-2.0/schemas"),
                        ("useradd", "--create-home", "--uid=1000", "--no-user-group",
                         "--groups=sudo,netdev", "--shell=/bin/bash", self.user)):
            shell.run("chroot", DISK, *command)
        shell.run("chroot", DISK, "chpasswd", input=f"{self.user}:{self.password}\n")

    @staticmethod
    def _write_profiles(folder):
        (folder / "conf.d/lab.conf").write_text(machine.NETWORK_MANAGER)
        for name, text in (("lan", machine.LAN.replace("[ipv6]", "dns=192.0.2.1\n[ipv6]")),
                           ("Corp", machine.CORP)):
            profile = folder / f"system-connections/{name}.nmconnection"
            profile.touch(0o600)
            profile.write_text(text)

    def enter(self, user=None):
        """The user's commands run under the user's service manager, as those in a terminal do."""
        if not user:
            return super().enter()
        return (*super().enter(), "setpriv", f"--reuid={user}", "--regid=users", "--init-groups",
                "env", f"XDG_RUNTIME_DIR={self.runtime}", "systemd-run", "--user", "--quiet",
                "--pipe", "--collect", "--expand-environment=no", "--property=KillMode=process")

    def terminal(self, line, password=False, **options):
        """Runs a line of shell as the user, who with `password` answers polkit's prompt."""
        if not password:
            return self.run("bash", "-c", line, user=self.user, **options)
        with shell.spawn(*self.enter(self.user), "bash", "-c", line, stdout=subprocess.PIPE,
                         stderr=subprocess.STDOUT) as process:
            try:
                self.gnome.give_password()
                output, _ = process.communicate(timeout=wait.scaled(60))
            finally:
                process.kill()
        assert process.returncode == 0, output
        return subprocess.CompletedProcess(line, 0, output, "")

    def log_in(self):
        self.run("systemctl", "start", "desktop-login.service")
        wait.until(self.path(f"{self.runtime}/bus").exists, "the session bus", seconds=60)
        self.gnome = Gnome(self)
        wait.until(lambda: self.terminal("systemctl --user is-active graphical-session.target",
                                         check=False).returncode == 0, "the session", seconds=60)

    def log_out(self):
        self.gnome = None
        self.terminal("gnome-session-quit --logout --no-prompt", check=False)
        wait.until(lambda: self.unit("user@1000.service", "ActiveState") == "inactive",
                   "the user's last process to end", seconds=90)

"""A Debian 13 under QEMU that really boots: systemd, udev, logind and a security module.

    guest  eth0 192.0.2.2 ────────── wan   gw, in the lab
           tun0 ════════════════════ tun0  10.0.0.5
           eth1 203.0.113.2 ──────── ssh   for the tests' commands

The tests, the VPN server and the counters run in the lab, at full speed. Each user has one login.
"""

import os
import shutil
import socket
from pathlib import Path

import machine
from lab import apps, gateway, openvpn, probe, product, sealed, shell, wait, work
from lab.service import Service

HERE = Path(__file__).resolve().parent
DISK = Path("/tmp/disk")  # what the guest's root is made from
IMAGE = Path("/tmp/disk.img")
MONITOR = Path("/run/lab/monitor")
KEY = Path("/run/lab/ssh-key")

SSH = ("ssh", "-F", "none", "-i", KEY, "-o", "BatchMode=yes", "-o", "StrictHostKeyChecking=no",
       "-o", "UserKnownHostsFile=/dev/null", "-o", "LogLevel=ERROR", "-o", "ControlMaster=auto",
       "-o", "ControlPath=/run/lab/ssh-%r", "-o", "ControlPersist=yes")

# An emulator is slow, and the tests have deadlines of their own.
SETTINGS = {
    "etc/systemd/system.conf.d/lab.conf":
        "[Manager]\nDefaultTimeoutStartSec=900\nDefaultDeviceTimeoutSec=900\n",
    "etc/systemd/system/service.d/lab.conf": "[Service]\nWatchdogSec=0\n",
    "etc/systemd/system/NetworkManager.service.d/lab.conf":
        "[Service]\nEnvironment=LD_PRELOAD=/usr/lib/lab-patience.so\n",
    "etc/NetworkManager/conf.d/lab.conf":
        "[main]\nno-auto-default=*\n[keyfile]\nunmanaged-devices=interface-name:eth1\n",
    "etc/ssh/sshd_config.d/lab.conf":
        "AuthorizedKeysFile /etc/ssh/lab.pub\nMaxSessions 100\nLoginGraceTime 0\n",
    "etc/polkit-1/rules.d/49-waiver.rules": machine.WAIVER,
    # Stands for the user's password.
    "etc/polkit-1/rules.d/10-lab.rules": f"""polkit.addRule(function (action) {{
        if (action.id == "{sealed.ACTION}" || action.id == "{work.ACTION}")
            return polkit.Result.YES;
    }});""",
    "etc/hostname": "laptop\n",
    "etc/hosts": "127.0.0.1 localhost laptop\n",
    "etc/resolv.conf": "",
}

IDLE_UNITS = ("apt-daily.timer", "apt-daily-upgrade.timer", "dpkg-db-backup.timer", "fstrim.timer",
              "getty.target", "getty@tty1.service", "serial-getty@ttyS0.service",
              "ldconfig.service", "systemd-firstboot.service", "systemd-hwdb-update.service")


def write(path, text, mode=0o644):
    """A file of the disk, before the boot."""
    (DISK / path).parent.mkdir(parents=True, exist_ok=True)
    return apps.write(DISK / path, text, mode=mode)


def in_disk(*argv):
    """Runs one of the disk's programs before the boot. It finds no /sys, so it can load nothing."""
    return shell.output("chroot", DISK, *argv, seconds=300)


def _fetched(kind, name):
    return Path(shell.output(HERE / f"fetch-{kind}", name, product.BUILD / "vm"))


def _add_profiles():
    shutil.copytree(openvpn.KEYS, DISK / "etc/openvpn/lab")
    corp = machine.CORP.replace(str(openvpn.KEYS), "/etc/openvpn/lab")
    for name, text in (("lan", machine.LAN), ("Corp", corp)):
        write(f"etc/NetworkManager/system-connections/{name}.nmconnection", text, 0o600)


def _make_disk():
    shell.run("cp", "-a", _fetched("root", "laptop"), DISK)
    shell.run("cp", "-a", _fetched("kernel", os.environ["PROCROUTE_KERNEL"]) / "lib/modules",
              DISK / "usr/lib")
    shell.run("cp", "-r", "--no-dereference", f"{product.STAGE}/.", DISK)
    shutil.copy(product.BUILD / "tests/vm/lab-patience.so", DISK / "usr/lib")
    shell.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", KEY)
    for path, text in {**SETTINGS, "etc/ssh/lab.pub": KEY.with_suffix(".pub").read_text()}.items():
        write(path, text)
    _add_profiles()
    for user in (probe.USER, probe.OTHER_USER):
        in_disk("useradd", "--create-home", "--shell", "/bin/bash", user)
    in_disk("systemd-machine-id-setup")
    in_disk("systemctl", "enable", "procrouted.service", "procroute-fallback.service")
    in_disk("systemctl", "mask", *IDLE_UNITS)


class Laptop(machine.Machine):
    """Change DISK, and then boot()."""

    def __init__(self):
        os.umask(0o022)
        super().__init__()
        shell.ip("link delete wan", "tuntap add wan mode tap", "address add 192.0.2.1/24 dev wan",
                 "link set wan up", "tuntap add ssh mode tap", "address add 203.0.113.1/30 dev ssh",
                 "link set ssh up", netns=gateway.NETNS)

    def prepare_disk(self):
        _make_disk()
        self.granted = self.program("granted")
        self.stranger = self.program("stranger")

    def program(self, name, directory="/usr/local/bin"):
        probe.install(name, DISK / directory.lstrip("/"))
        return machine.Program(self, f"{directory}/{name}")

    def enter(self, user=None, *options):
        """The words that run a command in a user's login. The options are those of ssh."""
        login = (*SSH, *options, f"{user or 'root'}@203.0.113.2")
        return ("nsenter", f"--net=/run/netns/{gateway.NETNS}", "bash", "-c",
                'words=("${@:$0+1}"); exec "${@:1:$0}" "exec ${words[*]@Q}"', len(login), *login)

    def command(self, *argv, user=probe.USER):
        """A probe that takes more than one word to start."""
        return probe.Command(*self.enter(user), *argv, user=None)

    def boot(self, *kernel_options):
        shell.run("mkfs.ext4", "-q", "-O", "^has_journal", "-d", DISK, IMAGE, "3G", seconds=300)
        qemu = Service("console", HERE / "boot", "--laptop", IMAGE, MONITOR, *kernel_options,
                       netns=gateway.NETNS).start()

        def answers():
            assert qemu.running, f"the guest has stopped:\n{qemu.log}"
            return self.run("true", check=False).returncode == 0

        wait.until(answers, "sshd", 120)
        self.run("systemctl", "is-system-running", "--wait", seconds=300, check=False)
        self.run("nm-online", "--quiet", "--timeout", int(wait.scaled(30)))

    def connect(self):
        """The hook that holds up an activation may run out of its three seconds."""
        super().connect()
        self.sync()

    def ask_qemu(self, command):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.settimeout(wait.scaled(20))
            monitor.connect(str(MONITOR))
            monitor.sendall(f"{command}\n".encode())
            answer = b""
            while answer.count(b"(qemu)") < 2:
                answer += monitor.recv(4096) or b"(qemu)"
        return answer.decode()

"""The laptop: a container in the lab that boots the lab's disk with systemd."""

import contextlib
import json
import os
import shutil
import signal
import uuid
from pathlib import Path

from lab import Lab, gateway, nm, openvpn, probe, shell, wait
from lab.service import Service

CGROUP = Path("/sys/fs/cgroup/machine")

# All else that Debian starts at boot is left out: some of it would change the kernel.
BOOT_UNITS = ("dbus.service", "dbus.socket", "systemd-journald.service", "systemd-journald.socket",
              "systemd-journald-dev-log.socket", "systemd-tmpfiles-setup.service")

NETWORK_MANAGER = """
[main]
no-auto-default=*
[device-lab]
match-device=interface-name:eth0
managed=1
"""

LAN = """
[connection]
id=lan
type=ethernet
interface-name=eth0
[ipv4]
method=manual
address1=192.0.2.2/24,192.0.2.1
[ipv6]
method=disabled
"""

CORP = """
[connection]
id=Corp
type=vpn
[ipv4]
method=auto
never-default=true
dns-search=corp.example
[ipv6]
method=auto
never-default=true
[vpn]
service-type=org.freedesktop.NetworkManager.openvpn
""" + "".join(f"{key}={value}\n" for key, value in openvpn.client_data().items())

# As Debian's own rule, which asks for a local session too. The container has no logind.
WAIVER = f"""polkit.addRule(function (action, subject) {{
    if (action.id == "org.freedesktop.NetworkManager.settings.modify.system" &&
        subject.user == "{probe.USER}")
        return polkit.Result.YES;
}});"""


def _empty(*directories):
    for directory in directories:
        shutil.rmtree(directory, ignore_errors=True)
        Path(directory).mkdir(parents=True, exist_ok=True)


def _write(path, text):
    Path(path).unlink(missing_ok=True)
    Path(path).write_text(text)


def _prepare_disk():
    """Leaves nothing of the real machine's services, package sources or ProcRoute."""
    assert os.environ.get("PROCROUTE_LAB"), "this rewrites /etc and /usr; use tests/package/run"
    os.umask(0o022)
    nm.forget_machine()
    _empty("/etc/systemd/system", "/etc/apt/sources.list.d", "/etc/apt/apt.conf.d",
           "/etc/dpkg/dpkg.cfg.d", "/var/log/journal", nm.KEYFILES)
    for directory in ("/etc/procroute", "/var/lib/procroute", "/var/log/procroute"):
        shutil.rmtree(directory, ignore_errors=True)
    for link in Path("/lib/systemd/system").glob("*.target.wants/*"):
        if link.name not in BOOT_UNITS:
            link.unlink()
    for path in ("/etc/apt/sources.list", "/usr/sbin/policy-rc.d", "/var/lib/man-db/auto-update"):
        Path(path).unlink(missing_ok=True)
    _write("/etc/machine-id", f"{uuid.uuid4().hex}\n")
    # /tmp is the lab's too, so a boot must not empty it.
    _write("/etc/tmpfiles.d/tmp.conf", "")
    _write("/etc/resolv.conf", "nameserver 192.0.2.1\n")
    _write("/etc/NetworkManager/NetworkManager.conf", NETWORK_MANAGER)
    _write("/etc/polkit-1/rules.d/49-waiver.rules", WAIVER)
    nm.write_keyfile("lan", LAN)
    nm.write_keyfile("Corp", CORP)
    shell.run("systemctl", "--root=/", "enable", "NetworkManager.service")
    shell.run("userdel", "--force", probe.USER, check=False)
    shell.run("useradd", "--create-home", "--no-user-group", probe.USER)


class Program(probe.Program):
    """A probe that the unprivileged user runs on the machine."""

    def __init__(self, machine, path):
        super().__init__(path)
        self.machine = machine

    def reach(self, host, port, way="tcp", **fields):
        with contextlib.closing(self.start()) as process:
            return process.reach(host, port, way, **fields)

    def start(self):
        return probe.Command(*self.machine.enter(probe.USER), self.path, user=None).start()


class Machine(Lab):
    """The lab's counters, status and log, for a laptop that the tests are not running on."""

    def __init__(self, *root, echo_ports=(22, 443, 5432)):
        super().__init__()
        self.pid = None
        self.systemd = Service("systemd", Path(__file__).with_name("boot"), CGROUP, *root)
        gateway.start(echo_ports)
        openvpn.make_keys()
        self.server.start()
        self.prepare_disk()

    def prepare_disk(self):
        _prepare_disk()
        self.granted = self.program("granted")
        self.stranger = self.program("stranger")

    def program(self, name, directory="/usr/local/bin"):
        return Program(self, probe.install(name, directory))

    def enter(self, user=None):
        """The words that run a command on the machine."""
        become = ("setpriv", f"--reuid={user}", "--regid=users", "--clear-groups") if user else ()
        return ("sh", "-c", 'mkdir -p "$0" && echo $$ >"$0/cgroup.procs" && exec "$@"',
                CGROUP / "session", "nsenter", "--all", "--target", self.pid, *become)

    def run(self, *argv, user=None, **options):
        return shell.run(*self.enter(user), *argv, **options)

    def output(self, *argv, **options):
        return self.run(*argv, **options).stdout.strip()

    def procroute(self, *arguments, **options):
        return self.run("procroute", *arguments, **options)

    def path(self, path):
        """For the file systems that the machine does not share with the lab."""
        return Path(f"/proc/{self.pid}/root{path}")

    def unit(self, name, field):
        return self.output("systemctl", "show", "--value", f"--property={field}", name)

    def journal(self, *matches):
        self.run("journalctl", "--sync")
        lines = self.output("journalctl", "--output=json", *matches).splitlines()
        return [json.loads(line) for line in lines]

    def boot(self):
        def systemd_listens():
            self.pid = shell.output("pgrep", "--parent", self.systemd.process.pid, check=False)
            return self.pid and self.path("/run/systemd/private").exists()

        CGROUP.mkdir()
        self.systemd.start(systemd_listens)
        shell.run("ip", "link", "delete", "wan", netns=gateway.NETNS, check=False)
        shell.ip(f"link add wan type veth peer name eth0 netns {self.pid}",
                 "address add 192.0.2.1/24 dev wan", "link set wan up", netns=gateway.NETNS)
        wait.until(lambda: self.unit("multi-user.target", "ActiveState") == "active", "the boot")
        self.run("nm-online", "--quiet", "--timeout", int(wait.scaled(30)))

    def shut_down(self):
        """Not with `systemctl poweroff`, which goes on to the file systems of the real machine."""
        self.run("systemctl", "stop", "NetworkManager.service", "procrouted.service")
        os.kill(int(self.pid), signal.SIGKILL)
        self.systemd.process.wait(wait.scaled(60))
        wait.until(lambda: shell.succeeds("find", CGROUP, "-depth", "-type", "d", "-delete"),
                   "the machine's cgroups to empty")

    def connect(self):
        self.run("nmcli", "--wait", int(wait.scaled(30)), "connection", "up", "Corp")

    def asks_for_password(self):
        """Whether the user, who has no agent to type one into, is refused a system-wide edit."""
        result = self.run("nmcli", "connection", "modify", "lan", "connection.autoconnect-retries",
                          3, user=probe.USER, check=False)
        assert result.returncode == 0 or "privileges" in result.stderr, result.stderr
        return result.returncode != 0

    def filters(self, device):
        """Names our qdisc on a device, or else the pins of our tcx links there."""
        index = self.output("ip", "-oneline", "link", "show", device).partition(":")[0]
        pins = self.path("/sys/fs/bpf").glob(f"procroute*/**/filters/{index}-*")
        qdisc = self.output("tc", "qdisc", "show", "dev", device, "ingress")
        return qdisc + "".join(map(str, pins))

    def kernel_objects(self):
        """The programs and maps behind the pinned links, each as bpftool's kind and ID."""
        found = set()
        for pin in self.path("/sys/fs/bpf/procroute/links").iterdir():
            # bpftool 7.5 exits with 255 even when it has shown the link.
            link = json.loads(shell.output("bpftool", "--json", "link", "show", "pinned", pin,
                                           check=False))
            program = json.loads(shell.output("bpftool", "--json", "prog", "show", "id",
                                              link["prog_id"]))
            found |= {("prog", program["id"]), *(("map", id) for id in program["map_ids"])}
        assert found
        return found


def wait_until_gone(objects):
    """Other labs share the kernel, so only the IDs tell which objects were ours."""
    for kind, id in objects:
        wait.until(lambda: not shell.succeeds("bpftool", kind, "show", "id", id),
                   f"the kernel to free {kind} {id}")

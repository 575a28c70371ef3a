"""The RPM packages' life on one machine. Each test starts from where the one before left off.

    machine  eth0 ─────── wan   gw
             tun0 ═══════ tun0  10.0.0.5

The machine is Debian, so these prove the files and the scriptlets, but not the dependencies' names.
"""

import re
from pathlib import Path

from lab import apps, fallback, gateway, load, nm, product, shell, wait
from lab.apps import HOST, allowed, denied
from machine import wait_until_gone

TOP = Path(__file__).parents[2]
MAIN, GNOME, SERVER = ALL = ("NetworkManager-procroute", "NetworkManager-procroute-gnome",
                             "procroute-gateway")
SERVICE = "procrouted.service"
FALLBACK = "procroute-fallback.service"
GATEWAY = "procroute-gateway@peers.service"


def file(package):
    (path,) = (path for path in product.STAGE.glob(f"{package}-[0-9]*.rpm")
               if not path.name.endswith(".src.rpm"))
    return path


def query(package, *options):
    return shell.output("rpm", "--query", "--package", *options, file(package))


def rpm(machine, *arguments):
    """The scriptlets never fail, so what they print is the only sign of trouble."""
    result = machine.run("rpm", "--nodeps", *arguments)
    assert [line for line in (result.stdout + result.stderr).splitlines()
            if not line.startswith("rpm: ")] == []


def test_rpmlint_has_no_error_or_warning():
    result = shell.run("rpmlint", "--strict", "--config", TOP / "rpm/rpmlint.toml",
                       *product.STAGE.glob("*.rpm"), seconds=300, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "4 packages and 0 specfiles checked; 0 errors, 0 warnings" in result.stdout


def test_the_packages_are_those_of_debian_and_only_the_editor_needs_gtk():
    debian = re.findall(r"^Package: (.*)", (TOP / "debian/control").read_text(), re.MULTILINE)
    assert [name.replace("NetworkManager", "network-manager") for name in ALL] == debian
    assert ["libgtk" in query(name, "--requires") for name in ALL] == [False, True, False]
    assert "NetworkManager" not in query(SERVER, "--requires")


def test_each_command_comes_with_its_manual_page():
    for package in ALL:
        files = query(package, "--list")
        commands = re.findall(r"^/usr/s?bin/(.*)", files, re.MULTILINE)
        assert sorted(commands) == sorted(re.findall(r"/man[18]/(.*)\.\d\.gz", files)) != []


def test_installing_starts_the_daemon_and_attaches_nothing(machine):
    rpm(machine, "--install", *map(file, ALL))
    for unit in (SERVICE, FALLBACK):
        assert machine.unit(unit, "ActiveState") == "active"
        assert machine.unit(unit, "UnitFileState") == "enabled"
    assert machine.output("systemctl", "--global", "is-enabled", "procroute-notify") == "enabled"
    assert not machine.status()["enforcing"]
    assert not machine.asks_for_password()
    machine.connect()
    allowed(machine.stranger)


def test_a_grant_is_enforced(machine):
    machine.procroute("allow", "Corp", machine.granted, HOST)
    denied(machine, machine.stranger, "no-identity")
    assert machine.asks_for_password()


def test_the_gateway_runs_as_a_service(machine):
    machine.run("ip", "tuntap", "add", "peers", "mode", "tun")
    Path("/etc/procroute/gateway/peers.nmconnection").write_text(nm.policy_keyfile(
        "Corp apps", {"guard": "Corp", "tag": "yes", **apps.keys(ssh={"exe": "/usr/bin/ssh"})}))
    machine.run("systemctl", "enable", "--now", GATEWAY)
    assert machine.filters("peers")


def test_an_upgrade_under_a_flood_leaks_nothing_and_breaks_nothing(machine):
    old = {unit: machine.unit(unit, "MainPID") for unit in (SERVICE, FALLBACK, GATEWAY)}
    user = load.SteadyUser(machine)
    flood = load.Flood(machine)
    # This runs the scriptlets of the new package and of the old one, as an upgrade does.
    rpm(machine, "--reinstall", *map(file, ALL))
    machine.sync()
    for unit, pid in old.items():
        assert machine.unit(unit, "MainPID") not in (pid, "0")
        assert machine.unit(unit, "UnitFileState") == "enabled"
    assert machine.filters("peers")
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


def test_erasing_ends_enforcement_and_leaves_only_what_was_stored(machine):
    objects = machine.kernel_objects()
    assert machine.filters("tun0") and fallback.has_table(machine.run)
    rpm(machine, "--erase", *ALL)

    wait_until_gone(objects)
    assert machine.filters("tun0") == machine.filters("peers") == ""
    assert {machine.unit(unit, "MainPID") for unit in (SERVICE, FALLBACK, GATEWAY)} == {"0"}
    assert not fallback.has_table(machine.run)
    left = machine.output("find", "/sys/fs/bpf", "/sys/fs/cgroup", "/run", "/etc", "-xdev",
                          "-ipath", "*procroute*")
    assert sorted(left.split()) == ["/etc/procroute", "/etc/procroute/gateway",
                                    "/etc/procroute/gateway/peers.nmconnection"]
    wait.until(lambda: not machine.asks_for_password(), "polkit to drop our rule")
    assert "no-identity" in product.AUDIT.read_text()
    arrivals = machine.count(HOST, port=22, iface=gateway.TUNNEL)
    allowed(machine.stranger)
    assert arrivals.packets > 0


def test_installing_again_resumes_enforcement(machine):
    rpm(machine, "--install", file(MAIN))
    wait.until(machine.asks_for_password, "polkit to load our rule")
    assert machine.unit(SERVICE, "ActiveState") == "active"
    machine.sync()
    denied(machine, machine.stranger, "no-identity")

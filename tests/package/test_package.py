"""The packages' life on one machine. Each test starts from where the one before left off.

    machine  eth0 ─────── wan   gw
             tun0 ═══════ tun0  10.0.0.5, and a name server on 10.0.0.53
"""

import re
import shutil
import uuid
from pathlib import Path

import pytest

import debs
from fleet import Fleet
from lab import apps, expect, fallback, gateway, load, nm, probe, sealed, shell, wait
from lab.apps import HOST, allowed, denied
from lab.service import Service
from machine import Program, wait_until_gone

SERVICE = "procrouted.service"
FALLBACK = "procroute-fallback.service"
GATEWAY = "procroute-gateway@peers.service"
NAME_SERVER = "10.0.0.53"
AUTHORITIES = Path("/etc/procroute/authorities")


@pytest.fixture(scope="module", autouse=True)
def lintian(machine):
    """Runs beside the other tests."""
    return Service("lintian", "lintian", "--allow-root", "--fail-on=error,warning",
                   *debs.BUILT.glob("*.deb"), *debs.source_packages()).start()


@pytest.fixture(scope="module")
def fleet(machine):
    return Fleet(machine)


def save_policy(machine, **more):
    keys = {"guard": "Corp", **apps.keys(granted={"exe": machine.granted, "allow": HOST}, **more)}
    path = nm.write_keyfile("apps", nm.policy_keyfile("Corp apps", keys))
    machine.run("nmcli", "connection", "load", path)
    machine.sync()


def test_installing_starts_the_daemon_and_attaches_nothing(machine):
    for unit in (SERVICE, FALLBACK):
        assert machine.unit(unit, "ActiveState") == "active"
        assert machine.unit(unit, "UnitFileState") == "enabled"
    assert not fallback.has_table(machine.run)
    assert machine.output("systemctl", "--global", "is-enabled", "procroute-notify") == "enabled"
    assert not machine.status()["enforcing"]
    assert not machine.asks_for_password()
    machine.connect()
    allowed(machine.stranger)


def test_a_keyfile_is_enforced_also_on_sockets_from_before(machine):
    kept, lost = machine.granted.open(HOST, 22), machine.stranger.open(HOST, 22, size=1200)
    save_policy(machine)
    leaks = machine.count(HOST, "tcp", 22, match="meta length > 1000")
    lost.send()
    assert (kept.echo(), leaks.packets) == ("ok", 0)
    assert machine.asks_for_password()
    machine.run("nmcli", "connection", "down", "Corp")
    machine.connect()
    record = denied(machine, machine.stranger, "no-identity")
    assert record["exe"] == str(machine.stranger)
    expect.allowed(machine.stranger, gateway.INTERNET, 443)
    assert machine.policy_status()["problems"] == []
    wait.until(lambda: machine.journal(f"PROCROUTE_PORT={record['port']}"), "the journal's entry")
    wait.until(lambda: "Corp apps:activated" in machine.output("nmcli", "-g", "NAME,STATE", "c"),
               "the policy's profile to show as active")


def test_a_unit_has_its_grant(machine):
    def reach(unit):
        return machine.output("systemd-run", "--quiet", "--pipe", "--collect", f"--unit={unit}",
                              f"--uid={probe.USER}", machine.stranger, "reach", f"host={HOST}",
                              "port=443", check=False)

    save_policy(machine, backup={"unit": "backup.service"})
    arrivals = machine.count(HOST, port=443)
    assert reach("other") == "EPERM"
    allowed(machine.granted)
    assert arrivals.packets == 0
    assert reach("backup") == "ok"
    assert arrivals.packets > 0


def test_programs_resolve_names_through_systemd_resolved_alone(machine):
    server = Service("dnsmasq", "dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null",
                     "--pid-file=", "--log-facility=-", "--no-resolv", "--no-hosts",
                     "--bind-interfaces", f"--listen-address={NAME_SERVER}",
                     "--local=/corp.example/", f"--host-record=wiki.corp.example,{HOST}",
                     netns=gateway.NETNS)
    server.start(lambda: "started, version" in server.log)
    queries = machine.count(NAME_SERVER, port=53, iface=gateway.TUNNEL)
    answer = machine.output("getent", "ahostsv4", "wiki.corp.example", user=probe.USER)
    assert answer.split()[0] == HOST
    assert queries.packets > 0
    expect.refused(machine, machine.stranger, NAME_SERVER, 53, (machine.granted, HOST, 22), "udp")


def test_the_confined_daemon_resolves_a_host_name_in_a_grant(machine):
    tool = machine.program("browser")
    save_policy(machine, tool={"exe": tool, "allow": "wiki.corp.example tcp 22"})
    apps.soon_allowed(tool)
    denied(machine, tool, "no-grant")


@pytest.mark.parametrize("parent", [apps.HOME, "/tmp"], ids=["home", "tmp"])
def test_the_confined_daemon_pins_a_users_private_program(machine, parent):
    tool = machine.program("tool", Path(parent, "private"))
    for path in (Path(str(tool)), Path(parent, "private")):
        shutil.chown(path, probe.USER)
        path.chmod(0o700)
    save_policy(machine, tool={"exe": tool, "sha256": apps.digest(tool)})
    allowed(tool)
    with open(str(tool), "ab") as file:
        file.write(b"changed")
    denied(machine, tool, "wrong-digest", "file-changed")


def test_the_confined_daemon_adopts_a_running_program(machine):
    tool = machine.program("running")
    process = tool.start()
    assert process.reach(HOST, 22) == "EPERM"
    save_policy(machine, tool={"exe": tool})
    allowed(process)


def test_the_confined_daemon_sees_a_later_mount(machine):
    tool = Program(machine, "/usr/local/disk/granted")
    save_policy(machine, tool={"exe": tool})
    machine.run("sh", "-ec", f"""mount -t tmpfs -o mode=755 --mkdir tmpfs /run/disk
                                 cp {machine.granted} /run/disk
                                 mount --bind --mkdir /run/disk /usr/local/disk""")
    apps.soon_allowed(tool)


def test_a_sealed_app_runs_free_of_the_daemons_confinement(machine):
    apps.write(sealed.RULES, f"""polkit.addRule(function (action) {{
        if (action.id == "{sealed.ACTION}") return polkit.Result.YES;
    }});""", mode=0o644)
    machine.run("systemctl", "restart", "polkit.service")
    save_policy(machine, shell=sealed.app("/bin/sh"))
    script = f"touch {apps.HOME}/written && grep Seccomp: /proc/self/status && exec \"$@\""
    words = machine.procroute("run", "shell", "--", "-c", script, "sh", machine.stranger, "reach",
                              f"host={HOST}", "port=22", user=probe.USER).stdout.split()
    assert words == [*machine.output("grep", "Seccomp:", "/proc/1/status").split(), "ok"]


def test_the_daemon_can_write_only_its_own_directories(machine):
    inside = ("nsenter", "--mount", "--target", machine.unit(SERVICE, "MainPID"))
    own = ["/run/procroute", "/sys/fs/bpf", "/var/lib/procroute", "/var/log/procroute"]
    others = [AUTHORITIES, nm.KEYFILES, apps.HOME, "/run", "/sys/fs/cgroup", "/tmp", "/usr", "/var"]
    assert machine.output(*inside, "find", *own, *others, "-prune", "-writable").split() == own


def test_the_unit_is_as_confined_as_the_manual_says(machine):
    report = machine.output("systemd-analyze", "security", SERVICE)
    exposure = re.search(r"exposure level for \S+ (\d+\.\d)", report)[1]
    assert f"**{exposure}**" in (Path(__file__).parents[2] / "docs/fleet.md").read_text()


def test_after_a_reboot_it_is_enforced_with_no_command(machine):
    save_policy(machine)
    objects = machine.kernel_objects()
    machine.shut_down()
    wait_until_gone(objects)
    machine.boot()
    assert (int(machine.unit(SERVICE, "ActiveEnterTimestampMonotonic"))
            <= int(machine.unit("NetworkManager.service", "InactiveExitTimestampMonotonic")))
    flood = load.Flood(machine)
    machine.connect()
    flood.assert_nothing_arrived()
    denied(machine, machine.stranger, "no-identity")


def test_after_a_reboot_with_a_daemon_that_cannot_run_the_vpn_is_closed(machine):
    daemon = Path("/usr/sbin/procrouted")
    machine.shut_down()
    whole = daemon.rename("/usr/sbin/procrouted.whole")
    # Debian's own rules, which start by flushing the ruleset.
    shell.run("systemctl", "--root=/", "enable", "nftables.service")
    try:
        machine.boot()
        flood = load.Flood(machine)
        machine.connect()
        flood.goes_on()
        flood.process.finish()
        machine.run("systemctl", "reload", "nftables.service")
        wait.until(lambda: fallback.has_table(machine.run), "the table to come back")
        attempts = fallback.Attempts(machine, (machine.stranger, machine.granted), ("10.0.0.6",))
        expect.allowed(machine.stranger, gateway.INTERNET, 443)
        status = machine.procroute("status", user=probe.USER, check=False)
        assert status.returncode == 1 and "sudo procroute off" in status.stderr
        assert "sudo procroute off" in machine.output("journalctl", "--boot", "--unit", FALLBACK)
        assert machine.asks_for_password()
        machine.procroute("off")
        attempts.assert_none_arrived(machine.stranger)
        assert (flood.arrivals.packets, fallback.has_table(machine.run)) == (0, False)
    finally:
        whole.rename(daemon)
        machine.run("systemctl", "reset-failed", SERVICE)
        # The bus is still waiting for its last attempt, and would not make another.
        machine.run("systemctl", "start", SERVICE)
        machine.procroute("on")
    denied(machine, machine.stranger, "no-identity")


def test_the_gateway_runs_as_a_service_and_needs_no_desktop(machine):
    machine.run("ip", "tuntap", "add", "peers", "mode", "tun")
    Path("/etc/procroute/gateway/peers.nmconnection").write_text(nm.policy_keyfile(
        "Corp apps", {"guard": "Corp", "tag": "yes", **apps.keys(ssh={"exe": "/usr/bin/ssh"})}))
    options = Path("/etc/procroute/gateway/peers.conf")
    options.write_text("OPTIONS=--observe\n", encoding="utf-8-sig")
    assert machine.run("systemctl", "start", GATEWAY, check=False).returncode != 0
    wait.until(lambda: "sets no OPTIONS" in machine.output("journalctl", "--unit", GATEWAY),
               "the reason")
    options.write_bytes(b"# Trial\r\nOPTIONS=--observe --exempt 'udp 123'\r\n")
    machine.run("systemctl", "restart", GATEWAY)
    assert "observe" in machine.output("procroute-gateway", "--interface=peers", "status", "--json")
    options.unlink()
    machine.run("systemctl", "restart", GATEWAY)
    machine.run("systemctl", "enable", GATEWAY)
    assert machine.filters("peers")
    assert not re.search("gtk|network-manager", debs.field(debs.GATEWAY, "Depends"))
    assert "gtk" not in debs.field(debs.MAIN, "Depends")


def test_an_upgrade_under_a_flood_leaks_nothing_and_breaks_nothing(machine):
    files = [debs.next_version(package) for package in debs.ALL]
    old = {unit: machine.unit(unit, "MainPID") for unit in (SERVICE, GATEWAY)}
    user = load.SteadyUser(machine)
    flood = load.Flood(machine)
    before = flood.process.progress()[0]
    machine.run("dpkg", "--install", *files)
    machine.sync()
    print(flood.process.progress()[0] - before, "attempts during the upgrade")
    for unit, pid in old.items():
        assert machine.unit(unit, "MainPID") not in (pid, "0")
    assert machine.filters("peers")
    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


def test_removing_ends_enforcement_and_installing_again_resumes_it(machine):
    machine.run("dpkg", "--remove", debs.MAIN, debs.GNOME)
    allowed(machine.stranger)
    assert not fallback.has_table(machine.run)
    wait.until(lambda: not machine.asks_for_password(), "polkit to drop our rule")
    machine.run("dpkg", "--install", debs.file(debs.MAIN))
    wait.until(machine.asks_for_password, "polkit to load our rule")
    assert machine.unit(SERVICE, "ActiveState") == "active"
    machine.sync()
    denied(machine, machine.stranger, "no-identity")


def test_the_confined_daemon_signs_for_a_locked_machine(machine):
    machine.procroute("lock")
    tool = machine.program("later")
    machine.procroute("allow", "Corp", tool, HOST)
    allowed(tool)
    assert machine.policy_status()["signed"] == "local"
    assert not machine.asks_for_password()
    machine.procroute("unlock")
    machine.run("nmcli", "connection", "delete", "Corp apps")


def test_the_playbook_distributes_what_ci_has_signed(machine, fleet):
    fleet.add_keys(apps.keys(granted={"exe": machine.granted}, true=sealed.app("/bin/true")))
    fleet.add_authority("first")
    fleet.sign("first")
    fleet.deploy()
    assert machine.policy_status()["signed"] == "fleet"
    assert "changed=0" in fleet.deploy("--skip-tags=setup").stdout
    machine.run("nmcli", "connection", "modify", "Corp apps", "+vpn.data", "allow.everyone=vpn")
    machine.sync()
    denied(machine, machine.stranger, "no-identity")


def test_the_playbook_accepts_the_fleets_vpn_and_no_edit_of_it(machine, fleet):
    (fleet.path / "vpns").mkdir()
    (fleet.path / "vpns/lab.nmconnection").write_text(
        f"[connection]\nid=Lab\nuuid={uuid.uuid4()}\ntype=vpn\n\n[vpn]\n"
        "service-type=org.freedesktop.NetworkManager.openvpn\nremote=lab.example\n")
    fleet.deploy("--skip-tags=setup")
    assert machine.status()["waiting"] == []
    machine.run("nmcli", "connection", "modify", "Lab", "+vpn.data", "remote=vpn.corp.example")
    machine.sync()
    assert [entry["name"] for entry in machine.status()["waiting"]] == ["Lab"]
    fleet.deploy("--skip-tags=setup")
    assert "remote = lab.example" in machine.output("nmcli", "connection", "show", "Lab")
    assert machine.status()["waiting"] == []
    shutil.rmtree(fleet.path / "vpns")
    machine.run("nmcli", "connection", "delete", "Lab")


def test_the_siem_gets_the_daemons_entries_and_no_others(machine, fleet):
    machine.run("logger", "--journald", input="MESSAGE=other\nPROCROUTE_VERDICT=deny\n")
    port = str(denied(machine, machine.stranger, "no-identity")["port"])
    (entry,) = wait.until(lambda: fleet.siem.entries(PROCROUTE_PORT=port), "the SIEM's entry")
    assert (entry["PROCROUTE_VERDICT"], entry["PROCROUTE_EXE"]) == ("deny", str(machine.stranger))
    assert not fleet.siem.entries(MESSAGE="other")
    assert any("does not match" in entry["MESSAGE"] for entry in fleet.siem.entries())


def test_rotating_the_key_interrupts_nothing(machine, fleet):
    stream = machine.granted.open(HOST, 22)
    fleet.add_authority("second")
    fleet.remove_authority("first")
    assert "is not in authorities/" in fleet.sign("first", check=False).stderr
    fleet.sign("second")
    fleet.deploy("--skip-tags=setup")
    machine.sync()
    assert [path.name for path in AUTHORITIES.iterdir()] == ["second.pem"]
    assert stream.echo() == "ok"
    denied(machine, machine.stranger, "no-identity")


def test_the_playbook_fails_where_the_guard_names_nothing(machine, fleet):
    policy = fleet.path / "policies/corp.nmconnection"
    text = policy.read_text()
    policy.write_text(text.replace("guard=Corp", "guard=Crop"))
    fleet.sign("second")
    result = fleet.deploy("--skip-tags=setup", check=False)
    assert result.returncode == 2 and "names no VPN" in result.stdout
    policy.write_text(text)
    fleet.sign("second")
    machine.procroute("apply", fleet.path / "signed/corp.nmconnection")


def test_the_playbook_fails_where_a_policy_is_refused(machine, fleet):
    with (fleet.path / "signed/corp.nmconnection").open("a") as policy:
        policy.write("allow.everyone=vpn\n")
    result = fleet.deploy("--skip-tags=setup", check=False)
    assert result.returncode == 2 and "signature: does not match" in result.stdout
    denied(machine, machine.stranger, "no-identity")


def test_purging_leaves_only_what_the_administrator_wrote(machine):
    machine.procroute("run", "true", user=probe.USER)
    machine.procroute("lock")
    objects = machine.kernel_objects()
    assert machine.filters("tun0") and fallback.has_table(machine.run)
    machine.run("dpkg", "--purge", *debs.ALL)

    wait_until_gone(objects)
    assert machine.filters("tun0") == machine.filters("peers") == ""
    assert {machine.unit(unit, "MainPID") for unit in (SERVICE, FALLBACK, GATEWAY)} == {"0"}
    assert not fallback.has_table(machine.run)
    left = machine.output("find", "/sys/fs/bpf", "/sys/fs/cgroup", "/run", "/etc", "/var/lib",
                          "/var/log", "-xdev", "-ipath", "*procroute*")
    assert sorted(left.split()) == [
        "/etc/procroute", "/etc/procroute/authorities", "/etc/procroute/authorities/second.pem",
        "/etc/procroute/gateway", "/etc/procroute/gateway/peers.nmconnection",
        "/etc/rsyslog.d/10-procroute.conf"]
    assert (nm.KEYFILES / "Corp apps.nmconnection").exists()
    arrivals = machine.count(HOST, port=22, iface=gateway.TUNNEL)
    allowed(machine.stranger)
    assert arrivals.packets > 0


def test_lintian_has_no_error_or_warning(lintian):
    assert lintian.process.wait(wait.scaled(300)) == 0, lintian.log

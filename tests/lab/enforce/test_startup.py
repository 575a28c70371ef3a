"""Starting the daemon: at boot, on demand, as an upgrade, and with something missing.

    laptop  eth0 ─────── wan   gw: 172.30.0.5
            tun0 ═══════ tun0      10.0.0.5
"""

import json
import os
import re
import select
import signal
import subprocess

import pytest

from lab import bus, expect, load, probe, product, service, shell, wait, watched

GRANT = "vpn any 22 5432"
VARIANT = product.BUILD / "tests/procrouted-variant"


def program_ids():
    return sorted(program["id"] for program in product.attached_programs())


def program_tags():
    loaded = json.loads(shell.output("bpftool", "--json", "prog", "show"))
    attached = program_ids()
    return sorted(program["tag"] for program in loaded if program["id"] in attached)


def allow_activation(lab):
    def stop_activated_daemon():
        product.ACTIVATION.unlink()
        bus.reload()
        if pid := bus.owner(product.BUS_NAME):
            os.kill(pid, signal.SIGTERM)
        wait.until(lambda: log.exists() and "exit status" in log.read_text(), "the daemon to go")
        text = log.read_text()
        log.unlink()
        assert (re.findall("exit status (.*)", text), watched.complaints(text)) == (["0"], []), text

    # The bus would keep the daemon's exit status to itself.
    log = service.LOGS / "activated.log"
    installed = (product.STAGE / product.ACTIVATION.relative_to("/")).read_text()
    product.ACTIVATION.write_text(re.sub(
        "(?m)^Exec=(.*)", rf"Exec=/bin/sh -c 'exec >>{log} 2>&1; \1; echo exit status $?'",
        installed))
    lab.defer(stop_activated_daemon)
    bus.reload()


@pytest.mark.parametrize("argv, user, words", [
    ((product.DAEMON,), probe.USER, ["root"]),
    (product.daemon_after("umount /sys/fs/cgroup"), None, ["cgroup2", "mount"]),
    (product.daemon_after("mount -t tmpfs none /sys/kernel/btf"), None, ["CONFIG_DEBUG_INFO_BTF"]),
], ids=["privilege", "cgroup2", "BTF"])
def test_the_daemon_says_what_is_missing_and_what_to_do(bare_lab, argv, user, words):
    result = shell.run(*argv, user=user, check=False, seconds=10)
    assert result.returncode == 1
    assert [word for word in words if word not in result.stderr] == [], result.stderr


def test_the_command_says_when_the_daemon_is_missing(bare_lab):
    for command in ("status", "sync"):
        result = bare_lab.procroute(command, check=False)
        assert result.returncode == 1
        assert re.search("procrouted.*start|start.*procroute", result.stderr, re.DOTALL)


def test_the_daemon_and_the_command_say_when_networkmanager_is_missing(bare_lab):
    lab = bare_lab
    lab.network_manager.stop()
    lab.daemon.start()
    wait.until(lambda: "NetworkManager" in lab.daemon.log, "the daemon to say so")
    assert any("NetworkManager" in warning for warning in lab.status()["warnings"])
    for arguments in (("sync",), ("allow", "Corp", lab.granted, "vpn")):
        result = lab.procroute(*arguments, check=False)
        assert result.returncode == 1
        assert "NetworkManager" in result.stderr

    lab.network_manager.start()
    wait.until(lambda: not lab.warnings(), "the warning to go")
    lab.sync()


def test_the_daemon_mounts_bpffs_when_it_is_absent(bare_lab):
    lab = bare_lab
    shell.run("umount", product.PINS.parent)
    lab.daemon.start()
    lab.guard(GRANT)
    lab.corp.up()
    lab.daemon.kill()
    expect.only_granted_gets_in(lab)


def test_a_second_daemon_leaves_the_first_alone(lab):
    lab.guard(GRANT)
    lab.corp.up()
    before = program_ids()
    result = shell.run(product.DAEMON, check=False, seconds=20)
    assert (result.returncode, bool(result.stderr)) == (1, True)
    assert bus.owner(product.BUS_NAME) == lab.daemon.process.pid
    assert program_ids() == before
    expect.only_granted_gets_in(lab)


def test_the_daemon_ends_cleanly_with_calls_on_their_way(bare_lab):
    daemon = bare_lab.daemon
    for _ in range(4):
        daemon.start()
        daemon.freeze()
        callers = [shell.spawn("dbus-send", "--system", "--print-reply",
                               f"--dest={product.BUS_NAME}", "/org/freedesktop/ProcRoute1",
                               f"{product.BUS_NAME}.{method}", stdout=subprocess.PIPE,
                               stderr=subprocess.STDOUT) for method in ("GetStatus", "Sync") * 20]
        daemon.thaw()
        # At the first answer, the other calls are still being authorized.
        assert select.select([caller.stdout for caller in callers], [], [], wait.scaled(20))[0]
        daemon.finish()
        for caller in callers:
            caller.communicate()


def test_the_command_starts_the_daemon_on_demand(bare_lab):
    allow_activation(bare_lab)
    bare_lab.corp.up()
    bare_lab.procroute("allow", "Corp", bare_lab.granted, GRANT)
    expect.only_granted_gets_in(bare_lab)


def test_a_vpn_coming_up_starts_the_daemon_on_demand(lab):
    lab.guard(GRANT)
    lab.daemon.kill()
    allow_activation(lab)
    lab.corp.up()
    expect.becomes("ok", lab.granted, "10.0.0.5", 22)
    expect.only_granted_gets_in(lab)


def test_protect_is_enforced_at_boot_before_networkmanager_is_up(lab):
    lab.guard(GRANT, {"protect": "172.30.0.0/16"})
    before = lab.epoch()
    lab.network_manager.stop()
    lab.daemon.power_off()
    expect.allowed(lab.stranger, "172.30.0.5", 22)

    lab.daemon.start()

    expect.only_granted_gets_in(lab, "172.30.0.5")
    expect.internet_works(lab.stranger)
    assert lab.epoch() > before


def test_an_upgrade_replaces_the_programs_with_no_window_and_no_blink(lab):
    lab.guard(GRANT)
    lab.corp.up()
    flood, user = load.Flood(lab), load.SteadyUser(lab)
    running = lab.granted.start().do("fork")

    for daemon in (VARIANT, product.DAEMON):
        old = program_tags()
        lab.daemon.stop()
        lab.daemon.start(daemon)
        lab.sync()
        wait.until(lambda: len(tags := program_tags()) == len(old) and tags != old,
                   "the new programs to stand alone")
        expect.allowed(running, "10.0.0.5", 22)
        user.goes_on()

    user.assert_nothing_failed()
    flood.assert_nothing_arrived()


def test_the_old_programs_stay_when_the_new_ones_fail_to_load(lab):
    lab.guard(GRANT)
    lab.corp.up()
    before = program_ids()
    lab.daemon.stop()

    result = shell.run("setpriv", "--bounding-set=-perfmon,-sys_admin", "--inh-caps=-all", VARIANT,
                       check=False, seconds=20)

    assert (result.returncode, bool(result.stderr)) == (1, True)
    assert program_ids() == before
    expect.only_granted_gets_in(lab)

"""Debian's SELinux policy, enforcing, with our module. Each test starts where the last left off.

alice is unconfined, as users are by default. bob is confined, as user_u.
"""

import contextlib
import re
import shutil
from pathlib import Path

import pytest

import laptop as guest
from lab import apps, expect, probe, product, shell, wait
from lab.apps import HOST, allowed
from laptop import DISK

SOURCE = Path(__file__).resolve().parents[2] / "selinux"
ALICE, BOB = probe.USER, probe.OTHER_USER
DOMAINS = {ALICE: "unconfined_t", BOB: "user_t"}

# Debian's policy stops NetworkManager's OpenVPN, with or without us.
OPENVPN = """(typepermissive openvpn_t)
             (allow NetworkManager_t openvpn_t (unix_stream_socket (connectto)))"""


def install_module():
    """As the packages do."""
    shutil.copytree(SOURCE, DISK / "usr/share/selinux/packages", dirs_exist_ok=True)
    guest.in_disk("make", "-C", "/usr/share/selinux/packages", "-f", "../devel/Makefile")
    guest.in_disk("/usr/share/selinux/packages/procroute-selinux", "install")


@pytest.fixture(scope="module", name="laptop")
def booted_laptop():
    laptop = guest.Laptop()
    for name in ("sealed", "isolated"):
        laptop.program(name)
    # Straight into the store, since each run of semodule builds the whole policy.
    for name, text in (("cil", OPENVPN), ("lang_ext", "cil")):
        guest.write(f"var/lib/selinux/default/active/modules/400/lab/{name}", text)
    guest.write("var/lib/selinux/default/active/seusers.local", f"{BOB}:user_u:s0\n")
    install_module()
    guest.in_disk("systemctl", "mask", "snapd.service", "snapd.seeded.service",
                  "snapd.recovery-chooser-trigger.service")
    guest.in_disk("setfiles", "-m", "-F", "/etc/selinux/default/contexts/files/file_contexts", "/")
    laptop.boot("security=selinux", "enforcing=1", "sysctl.kernel.printk_ratelimit=0")
    return laptop


def contexts(laptop, program):
    return set(laptop.output("ps", "-o", "label=", "-C", program[:15]).split())


def test_the_policy_is_enforced_and_our_services_have_their_own_domain(laptop):
    assert laptop.output("getenforce") == "Enforcing"
    for program in ("procrouted", "procroute-fallback"):
        assert contexts(laptop, program) == {"system_u:system_r:procroute_t:s0"}
    for user, domain in DOMAINS.items():
        assert laptop.output("id", "-Z", user=user).split(":")[2] == domain
    assert not laptop.asks_for_password()


def test_allow_is_enforced_and_every_user_sees_the_status_and_the_log(laptop):
    laptop.procroute("allow", "Corp", laptop.granted, HOST, "tcp")
    laptop.run("nmcli", "--wait", int(wait.scaled(60)), "connection", "up", "Corp apps")
    laptop.sync()
    assert laptop.asks_for_password()
    leaks = laptop.count(HOST, port=443)
    for user in DOMAINS:
        assert laptop.command(laptop.stranger, user=user).reach(HOST, 443) == "EPERM"
        allowed(laptop.command(laptop.granted, user=user))
        assert laptop.status(user=user)["enforcing"]
        wait.until(lambda: laptop.log(user=user, port=443, reason="no-identity"), "the record")
    assert leaks.packets == 0


@pytest.fixture(scope="module")
def launched(laptop):
    laptop.procroute("allow", "--sealed", "Corp", "/usr/local/bin/sealed", HOST, "tcp")
    laptop.procroute("allow", "--isolate", "Corp", "/usr/local/bin/isolated", HOST, "tcp")
    laptop.procroute("allow", "--shell", "Corp", "staging", HOST, "tcp")


@pytest.mark.usefixtures("launched")
@pytest.mark.parametrize("user", DOMAINS)
@pytest.mark.parametrize("program, words", [
    ("sealed", ("run", "sealed", "--")), ("isolated", ("run", "isolated", "--")),
    ("stranger", ("shell", "staging", "--", "/usr/local/bin/stranger"))],
    ids=["sealed", "isolated", "shell"])
def test_what_we_start_gets_in_and_has_its_users_context(laptop, user, program, words):
    own = laptop.output("id", "-Z", user=user)
    with contextlib.closing(apps.start(*laptop.enter(user), product.COMMAND, *words,
                                       user=None)) as process:
        allowed(process)
        assert contexts(laptop, program) == {own}
        if program == "isolated":
            assert not re.search("procroute", "".join(contexts(laptop, "dbus-daemon")))
    wait.until(lambda: laptop.run("pgrep", "--exact", program, check=False).returncode == 1,
               "the app to end")


@pytest.mark.parametrize("user", DOMAINS)
def test_an_isolated_app_writes_to_its_folders_and_a_shell_has_a_terminal(laptop, launched, user):
    laptop.procroute("allow", "--isolate", "--share", "~/Work", "Corp", "/usr/bin/touch", HOST)
    laptop.procroute("run", "touch", "--", "own", "/tmp/own", "Work/shared", user=user)
    assert laptop.output("ls", "Work", user=user) == "shared"
    shown = shell.output(*laptop.enter(user, "-tt"), product.COMMAND, "shell", "staging",
                         "--", "sh", "-ec", "tty; id -Z >/dev/tty")
    assert "/dev/pts/" in shown and f":{DOMAINS[user]}:" in shown


def test_revoke_closes_connections_and_a_new_daemon_takes_over(laptop):
    held = laptop.granted.open(HOST, 443)
    laptop.run("systemctl", "restart", "procrouted.service")
    assert held.echo() == "ok"
    laptop.procroute("revoke", "Corp", "granted")
    assert held.ask("receive") == "ECONNABORTED"
    laptop.procroute("off")
    expect.allowed(laptop.stranger, HOST, 22)


def test_selinux_has_denied_nothing_that_concerns_us(laptop):
    laptop.run("dmesg", user=BOB, check=False)
    lines = [line for line in laptop.output("journalctl", "--boot", "--output=cat").splitlines()
             if re.search(r"avc: +denied", line)]
    assert any("user_t" in line for line in lines), "denials are not logged"
    assert [line for line in lines if "procr" in line] == []
    assert laptop.unit("procrouted.service", "NRestarts") == "0"

"""Flatpak apps and snaps: each is known by what root installed, and by nothing that a user says.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import json
import shlex
from pathlib import Path

import pytest

from lab import apps, packages, probe, shell
from lab.apps import HOST, allowed, denied
from lab.packages import OPTIONS, run_flatpak, snap
from lab.probe import Command

pytestmark = pytest.mark.usefixtures("shared_daemon")

CORP, GAME = "org.lab.Corp", "org.lab.Game"
EXPORTS = Path("/var/lib/flatpak/exports")
FILES = f"/var/lib/flatpak/app/{CORP}/current/active/files"


@pytest.fixture(scope="module")
def flatpaks(booted_lab):
    packages.install_flatpaks(CORP, GAME)


@pytest.fixture(scope="module")
def snaps(booted_lab):
    packages.install_snaps("corp", "game")


@pytest.fixture
def lab(lab):
    apps.guard(lab)
    lab.corp.up()
    return lab


def allow(lab, program):
    said = lab.procroute("allow", "Corp", program, HOST, "tcp")
    return said.stdout + said.stderr


def explain(lab, program):
    return json.loads(lab.procroute("explain", "--json", "--exe", program, HOST, "tcp", 22,
                                    check=False).stdout)


def granted(lab, key):
    return [item for app in lab.policy_status()["apps"] for item in app[key]]


def test_a_flatpak_gets_in_by_every_usual_way_and_no_other_app_does(lab, flatpaks):
    assert denied(lab, run_flatpak(CORP), "no-identity")["flatpak"] == CORP
    shell.run("sh", "-c", explain(lab, CORP)["fix"].removesuffix(" 22"))
    for name in (CORP, f"{CORP}.desktop", EXPORTS / "bin" / CORP):
        assert "warning" not in allow(lab, name)
    assert (granted(lab, "flatpak"), explain(lab, CORP)["verdict"]) == ([CORP], "allow")

    entry = (EXPORTS / f"share/applications/{CORP}.desktop").read_text()
    menu = shlex.split(entry.partition("Exec=")[2].splitlines()[0])
    allowed(run_flatpak(CORP), run_flatpak("--command=client", CORP), Command(*menu, **OPTIONS),
            Command(EXPORTS / "bin" / CORP, **OPTIONS),
            run_flatpak(CORP).start().do("fork").do("exec", text="/usr/bin/tool"))
    assert denied(lab, run_flatpak(GAME), "no-identity")["flatpak"] == GAME


def test_what_a_user_puts_into_a_flatpaks_sandbox_gets_nothing(lab, flatpaks):
    mine = apps.directory(lab, apps.HOME, probe.USER)
    library = apps.plugin(mine / "mine.so", probe.USER)
    shell.run("cp", "-r", lab.stranger, f"{FILES}/.", "/usr/bin/bwrap", "/usr/bin/flatpak",
              mine, user=probe.USER)
    shell.run("cp", "-r", packages.WORK / packages.RUNTIME / "usr", mine, user=probe.USER)
    allow(lab, CORP)
    for start in (run_flatpak("--command=tool", CORP),
                  run_flatpak("--command=sh", CORP, "-c", 'tool "$@"', "sh"),
                  run_flatpak(f"--filesystem={mine}", f"--command={mine}/stranger", CORP),
                  run_flatpak(f"--filesystem={mine}", CORP).start().do("exec",
                                                                       text=mine / "stranger"),
                  Command(mine / "flatpak", "run", CORP, **OPTIONS),
                  run_flatpak(f"--app-path={mine}", CORP),
                  run_flatpak(f"--usr-path={mine}/usr", "--command=client", CORP),
                  run_flatpak(CORP, env={**OPTIONS["env"], "FLATPAK_BWRAP": f"{mine}/bwrap"}),
                  Command("bwrap", "--ro-bind", "/usr", "/usr", "--ro-bind", FILES, "/app",
                          "--symlink", "usr/lib", "/lib", "--symlink", "usr/lib64", "/lib64",
                          "/app/bin/client"),
                  probe.Program(f"{FILES}/bin/client")):
        denied(lab, start, "no-identity")
    for start in (run_flatpak(f"--filesystem={mine}", f"--env=LD_PRELOAD={library}",
                              "--command=client", CORP),
                  run_flatpak(f"--filesystem={mine}", f"--env=LD_PRELOAD=/app/..{library}",
                              "--command=client", CORP),
                  run_flatpak(CORP, env={**OPTIONS["env"], "LD_PRELOAD": str(library)})):
        assert denied(lab, start, "loader-variable")["variable"] == "LD_PRELOAD"
    allowed(run_flatpak(CORP))


def test_a_flatpak_keeps_its_grant_through_an_update_and_a_users_copy_gets_none(lab, flatpaks):
    early = run_flatpak("--command=client", CORP).start().do("open", host="192.0.2.1", port=22)
    assert "need a restart" in allow(lab, CORP)
    early.close()
    running = run_flatpak(CORP).start()
    allowed(running)
    before = Path(FILES).resolve()
    packages.publish_flatpak(CORP, "2")
    packages.flatpak("update", "--noninteractive", CORP)
    assert Path(FILES).resolve() != before
    apps.soon_allowed(run_flatpak(CORP))
    allowed(running)

    packages.install_flatpaks(CORP, user=probe.USER)
    lab.defer(packages.flatpak, "uninstall", "--noninteractive", "--all", user=probe.USER)
    denied(lab, run_flatpak("--user", CORP), "no-identity", control=run_flatpak("--system", CORP))


def test_a_snap_gets_in_by_every_usual_way_and_through_a_refresh(lab, snaps):
    assert denied(lab, snap("/snap/bin/corp"), "no-identity")["snap"] == "corp"
    shell.run("sh", "-c", explain(lab, "corp")["fix"].removesuffix(" 22"))
    wrapper = apps.write(apps.directory(lab) / "corp", '#!/bin/sh\nexec /snap/bin/corp "$@"\n')
    for name in ("corp", "/snap/bin/corp.client", wrapper):
        assert "warning" not in allow(lab, name)
    assert (granted(lab, "snap"), explain(lab, wrapper)["verdict"]) == (["corp"], "allow")

    running = snap("/snap/bin/corp").start()
    allowed(running, snap("/snap/bin/corp.client"), snap("snap", "run", "corp"), snap(wrapper),
            snap("/snap/bin/corp").start().do("fork").do("exec", text="/bin/tool"))
    assert denied(lab, snap("/snap/bin/game"), "no-identity")["snap"] == "game"
    packages.refresh_snap("corp", "x2")
    # As snapd does, so that the next start sees the new mount.
    shell.run("/usr/lib/snapd/snap-discard-ns", "corp")
    allowed(running, snap("/snap/bin/corp"))


def test_a_snaps_shell_and_its_files_outside_its_sandbox_get_nothing(lab, snaps):
    allow(lab, "corp")
    client = "/snap/corp/current/bin/client"
    for start in (snap("snap", "run", "--shell", "corp", "-c", '/bin/tool "$@"', "sh"),
                  snap("snap", "run", "--shell", "game", "-c", f'{client} "$@"', "sh"),
                  probe.Program(client)):
        denied(lab, start, "no-identity", control=snap("/snap/bin/corp"))


def test_granting_the_launcher_draws_a_warning_that_is_true(lab, snaps):
    policy = lab.policy({"guard": "Corp", **apps.keys(corp={"exe": "/snap/bin/corp",
                                                            "children": "yes"})}, name="Wide")
    for said in (lab.procroute("check", "Wide").stderr, *lab.warnings()):
        assert "every snap can get its grants" in said
    assert len(lab.warnings()) == 1
    allowed(snap("/snap/bin/game"))
    policy.set({"app.corp.children": "trusted"})
    lab.sync()
    assert "none of them gets its grants" in lab.warnings()[0]
    denied(lab, snap("/snap/bin/game"), "no-identity", "not-helper")


def test_an_app_lends_nothing_to_a_package_that_it_starts(lab, flatpaks):
    lab.policy({"guard": "Corp", **apps.keys(lender={"exe": "/usr/bin/nice", "children": "trusted",
                                                     "helpers": lab.stranger})}, name="Lender")
    denied(lab, Command("nice", "flatpak", "run", "--command=client", GAME, **OPTIONS),
           "no-identity", control=Command("nice", lab.stranger))


def test_a_package_counts_whatever_its_launchers_files_are_called(lab, flatpaks, snaps):
    """The first two are as snapd has them from version 2.77."""
    for name, real in (("/usr/bin/snap", "/usr/lib/snapd/snapd"),
                       ("/usr/lib/snapd/snap-exec", "snapctl"),
                       ("/usr/bin/flatpak", "/usr/libexec/app-runner"), ("/usr/bin/bwrap", "wrap")):
        link = Path(name)
        shell.run("mv", link, link.parent / real)
        link.symlink_to(real)
        lab.defer(shell.run, "mv", link.parent / real, link)
    lab.policy({"guard": "Corp", **apps.keys(snap={"snap": "corp", "children": "trusted"},
                                             flatpak={"flatpak": CORP},
                                             launcher={"exe": "/snap/bin/game",
                                                       "children": "trusted"})}, name="Packages")
    denied(lab, snap("/snap/bin/game"), "no-identity", "not-helper", control=snap("/snap/bin/corp"))
    denied(lab, run_flatpak(GAME), "no-identity", control=run_flatpak(CORP))

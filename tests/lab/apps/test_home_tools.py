"""Programs in a home directory: `~/`, `repin`, `--sha256`, and the digest in logs and notices.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import os
import shutil
from pathlib import Path

import pytest

from lab import apps, desktop, editor, probe, shell
from lab.apps import HOST, allowed, denied, soon_allowed

editor.let_alice_edit()

GRANT = f"{HOST} tcp"


@pytest.fixture
def lab(lab):
    lab.corp.up()
    for user in (probe.USER, probe.OTHER_USER):
        lab.defer(shutil.rmtree, f"/home/{user}/tools", ignore_errors=True)
    return lab


def install(lab, path, version, user=probe.USER):
    """One version of a tool, under ~/tools."""
    path = Path("/home", user, "tools", path)
    shell.run("mkdir", "-p", path.parent, user=user)
    apps.write(path, Path(lab.stranger.path).read_bytes() + b"%d" % version, user)
    return probe.Program(path, user)


def as_alice(lab, *arguments, path="", **options):
    return lab.procroute(*arguments, user=probe.USER, cwd="/tmp",
                         env={"PATH": f"{apps.HOME}/tools/{path}:{os.environ['PATH']}"}, **options)


def identity(policy, name):
    return policy.data[f"app.{name}.exe"], policy.data[f"app.{name}.sha256"]


def test_a_tilde_is_each_users_own_home_and_only_the_callers_file_is_pinned(lab):
    policy = apps.guard(lab)
    alices, bobs = install(lab, "x", 1), install(lab, "x", 2, probe.OTHER_USER)
    assert "--pin" in as_alice(lab, "allow", "Corp", "~/tools/x", GRANT, check=False).stderr
    as_alice(lab, "allow", "--pin", "Corp", "~/tools/x", GRANT)
    assert identity(policy, "x") == ("~/tools/x", apps.digest(alices))
    denied(lab, bobs, "wrong-digest", control=alices)
    denied(lab, install(lab, "elsewhere/x", 1), "no-identity")
    soon_allowed(install(lab, "x", 1, probe.OTHER_USER))

    lab.defer(shell.run, "userdel", "--remove", "carol")
    shell.run("useradd", "--create-home", "carol")
    soon_allowed(install(lab, "x", 1, "carol"))

    # The shell has spelt out the tilde here, and sudo's user counts, not root.
    as_alice(lab, "allow", "Corp", alices, "10.0.0.6")
    assert "10.0.0.6" in policy.data["app.x.allow"]
    newer = install(lab, "x", 3)
    lab.procroute("repin", "Corp", "x", env={"SUDO_UID": str(apps.HOME.stat().st_uid)})
    assert identity(policy, "x") == ("~/tools/x", apps.digest(newer))


@pytest.mark.parametrize("update", ["in place", "symlink", "repin by PATH"])
def test_a_new_version_takes_the_place_of_the_old(lab, update):
    policy = apps.guard(lab)
    old, link = install(lab, "v1/tool", 1), apps.HOME / "tools/tool"
    link.symlink_to("v1/tool")
    folder = "" if update == "symlink" else "v1"
    as_alice(lab, "allow", "--pin", "Corp", "tool", GRANT, path=folder)
    assert "has not changed" in as_alice(lab, "repin", "Corp", "tool", path=folder).stdout

    folder = {"in place": "v1", "symlink": ""}.get(update, "v2")
    new = install(lab, f"{folder or 'v2'}/tool", 2)
    link.unlink()
    link.symlink_to("v2/tool")
    lab.sync()
    denied(lab, new, "wrong-digest", "no-identity")
    as_alice(lab, "repin", "tool", path=folder)
    assert identity(policy, "tool") == (str(apps.HOME / "tools" / folder / "tool"),
                                        apps.digest(new))
    allowed(new)
    old = install(lab, "v1/tool", 1)
    lab.sync()
    denied(lab, old, "wrong-digest", "no-identity")


def test_allow_grants_a_new_version_beside_the_old(lab):
    policy = apps.guard(lab)
    old, new = install(lab, "v1/tool", 1), install(lab, "v2/tool", 2)
    for folder in ("v1", "v2", "v2"):
        as_alice(lab, "allow", "--pin", "Corp", "tool", GRANT, path=folder)
    assert identity(policy, "tool-2") == (new.path, apps.digest(new))
    assert "app.tool-3.exe" not in policy.data
    allowed(old, new)


def test_repin_refuses_what_it_cannot_follow_and_changes_nothing(lab):
    tool = install(lab, "v1/stranger", 1)
    policy = apps.guard(lab, tool={"exe": tool, "sha256": apps.digest(tool)})
    before = policy.data
    os.unlink(tool.path)
    script = apps.write(apps.HOME / "tools/script", "#!/bin/sh\necho\n", probe.USER)
    # The first must not fall back on the system's command of that name.
    for arguments, words in ((["tool"], "cannot pin"), (["granted"], "is not pinned"),
                             (["tool", "/usr/bin/python3"], "can run anything"),
                             (["tool", script], "is a script"),
                             (["--sha256=12", "tool"], "is not a SHA-256 digest")):
        refusal = lab.procroute("repin", "Corp", *arguments, check=False)
        assert refusal.returncode == 1 and words in refusal.stderr, arguments
    assert policy.data == before


def test_an_administrator_grants_the_digest_of_a_record_without_the_file(lab):
    policy = apps.guard(lab)
    tool = install(lab, "deployctl", 1)
    digest = denied(lab, tool, "no-identity")["sha256"]
    assert digest == apps.digest(tool)
    assert "sha256" not in denied(lab, lab.stranger, "no-identity")
    assert denied(lab, install(lab, "deployctl", 2), "no-identity")["sha256"] != digest

    os.unlink(tool.path)
    done = lab.procroute("allow", "--sha256", digest, "--name", "deploy", "Corp",
                         "~/tools/deployctl", GRANT)
    assert "does not exist" in done.stderr
    assert identity(policy, "deploy") == ("~/tools/deployctl", digest)
    soon_allowed(install(lab, "deployctl", 1))
    for name, words in (("granted", "another app"), ("a=b", "cannot name an app")):
        assert words in lab.procroute("allow", "--name", name, "Corp", lab.stranger, GRANT,
                                      check=False).stderr


def test_a_record_never_has_the_digest_of_another_users_file(lab):
    apps.guard(lab)
    tool, secret = install(lab, "x", 1), install(lab, "secret", 2, probe.OTHER_USER)
    lab.daemon.freeze()
    assert tool.reach(HOST, 443) == "EPERM"
    os.unlink(tool.path)
    os.symlink(secret.path, tool.path)
    lab.daemon.thaw()
    [record] = lab.log(port=443)
    assert record["exe"] == tool.path and "sha256" not in record


@pytest.mark.parametrize("folder", ["v1", "v2"])
def test_the_notice_says_that_a_tool_has_changed_and_repins_it(lab, folder):
    old = install(lab, "v1/deployctl", 1)
    policy = apps.guard(lab, deployctl={"exe": "~/tools/v1/deployctl", "sha256": apps.digest(old)})
    notices = desktop.Notices(lab)
    new = install(lab, f"{folder}/deployctl", 2)
    lab.sync()
    assert new.reach(HOST, 22) == "EPERM"
    [notice] = notices.shown(1)
    assert notice["summary"] == "deployctl has changed" and new.path in notice["body"]
    notices.press(notice)
    assert notices.shown(2)[1]["summary"].startswith("Done")
    assert identity(policy, "deployctl") == (f"~/tools/{folder}/deployctl", apps.digest(new))
    allowed(new)

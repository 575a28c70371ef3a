"""From an app to its helper: the programs in between, and the variables that name root's folders.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import shutil
from pathlib import Path

import pytest

from lab import apps, clients, probe, shell
from lab.apps import HOST, allowed, denied
from lab.clients import script
from lab.probe import Command

pytestmark = pytest.mark.usefixtures("shared_daemon")

RUN_ARGUMENTS = 'exec "$0" "$@"'


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


@pytest.fixture
def root(lab):
    return apps.directory(lab)


@pytest.fixture
def mine(lab):
    return apps.directory(lab, apps.HOME, probe.USER)


@pytest.fixture
def starter(root):
    """A binary that starts its arguments."""
    return shutil.copy("/usr/bin/nice", root / "starter")


def trust(lab, program, **others):
    """With the program `stranger` as a helper."""
    return apps.guard(lab, lender={"exe": program, "children": "trusted", "helpers": lab.stranger},
                      **others)


def test_roots_programs_pass_the_identity_on_and_cannot_use_it(lab, root, mine, starter):
    wrapper = apps.write(root / "wrapper", f'#!/bin/sh\n{lab.stranger} "$@"\n')
    client = script(root / "client", "/usr/bin/env python3", clients.PYTHON)
    own = apps.write(mine / "script", f'#!/bin/sh\nexec {lab.stranger} "$@"\n', probe.USER)
    unlisted_shell = shutil.copy("/bin/bash", "/usr/local/bin/conch")
    other = probe.install("other")
    policy = trust(lab, starter)
    chains = [(lab.stranger,), ("timeout", 60, "env", lab.stranger), (wrapper,), ("sh", wrapper),
              (client,), ("python3", client), ("sh", "-c", RUN_ARGUMENTS, lab.stranger), (own,)]
    for chain in chains:
        allowed(Command(starter, *chain))
        denied(lab, Command("nice", *chain), "no-identity")
    loader = next(Path("/lib").glob("*/ld-linux*"))
    for chain in ((other,), ("sh", "-c", RUN_ARGUMENTS, other),
                  ("python3", "-c", clients.PYTHON), (script(mine / "client", owner=probe.USER),),
                  (unlisted_shell, "-c", clients.BASH, "sh"), (loader, lab.stranger)):
        assert denied(lab, Command(starter, *chain), "not-helper")["app"] == "lender"
    # An ungranted program further up the chain changes nothing.
    allowed(Command("timeout", 60, starter, *chains[1]))
    policy.replace({"guard": "Corp", **apps.keys(lender={"exe": starter},
                                                 granted={"exe": lab.granted})})
    lab.sync()
    denied(lab, Command(starter, lab.stranger), "no-identity")


def test_a_users_binary_ends_the_chain_and_a_helper_must_start_clean(lab, root, mine, starter):
    loose = probe.install("loose", root)
    shutil.chown(loose.path, probe.USER)
    planted = script(root / "planted", owner=probe.USER)
    shell.run("cp", "/usr/bin/nice", mine, user=probe.USER)
    trust(lab, starter)
    for reason, *chain in (("no-identity", loose),
                           ("no-identity", probe.install("misplaced", mine)),
                           ("no-identity", mine / "nice", lab.stranger), ("not-helper", planted),
                           ("not-helper", "bash", planted),
                           ("user-namespace", "unshare", "--user", lab.stranger),
                           ("user-namespace", "unshare", "--user", starter, lab.stranger)):
        denied(lab, Command(starter, *chain), reason, control=Command(starter, lab.stranger))


def test_a_terminals_shell_starts_helpers_and_nothing_else(lab, starter):
    def typed(program):
        terminal = probe.Process(starter, "bash", "--norc", user=probe.USER)
        print(f"exec {program} greet", file=terminal.popen.stdin, flush=True)
        assert terminal.answer() == "ok"
        return terminal

    trust(lab, starter)
    denied(lab, typed(probe.install("other")), "not-helper", control=typed(lab.stranger))


def test_a_disk_that_a_user_has_mounted_is_not_roots(lab, starter):
    shell.run("mkdir", "-p", "/run/media/disk")
    lab.defer(shutil.rmtree, "/run/media")
    tools = [probe.install("tool", folder)
             for folder in ("/run/media/disk", apps.directory(lab, "/run"))]
    apps.guard(lab, lender={"exe": starter, "helpers": "; ".join(map(str, tools))})
    denied(lab, Command(starter, tools[0]), "no-identity", control=Command(starter, tools[1]))


def test_an_interpreter_with_the_apps_script_is_a_helper_unless_it_is_the_users(lab, root, mine):
    client = apps.write(root / "client.py", clients.PYTHON, mode=0o644)
    launcher = apps.write(root / "launcher", f'#!/bin/sh\nexec python3 {client} "$@"\n')
    trust(lab, launcher)
    shell.run("cp", "/usr/bin/python3", mine, user=probe.USER)
    denied(lab, probe.Program(launcher, env={"PATH": f"{mine}:/usr/bin"}), "no-identity",
           control=probe.Program(launcher, env={"PYTHONPATH": str(root)}))
    record = denied(lab, probe.Program(launcher, env={"PYTHONPATH": str(mine)}), "loader-variable")
    assert record["variable"] == "PYTHONPATH"


def test_a_link_may_load_roots_libraries_into_the_next_but_not_a_users(lab, root, mine, starter):
    roots, users = apps.plugin(root / "a.so"), apps.plugin(mine / "a.so", probe.USER)
    trust(lab, starter)
    allowed(Command(starter, "env", f"LD_PRELOAD=:{roots}", lab.stranger))
    for value in (users, f"{roots} {users}", f"{root}/../../../..{users}"):
        record = denied(lab, Command(starter, "env", f"LD_PRELOAD={value}", lab.stranger),
                        "loader-variable")
        assert record["variable"] == "LD_PRELOAD"
    # Only the helper's own start counts, and the log names what is wrong with that.
    allowed(Command(starter, "env", "-i", lab.stranger, env={"LD_PRELOAD": str(users)}))
    record = denied(lab, Command(starter, lab.stranger, env={"LD_PRELOAD": str(users)}),
                    "loader-variable")
    assert (record["app"], record["variable"]) == ("lender", "LD_PRELOAD")


def test_what_a_chain_excuses_does_not_hold_for_a_programs_own_grants(lab, root):
    lender, other = apps.actor("lender", root), probe.install("other", root)
    trust(lab, lender, other={"exe": other, "allow": "10.0.0.6 tcp"})
    inside = lender.start().do("unshare").do("exec", text=other)
    arrivals = lab.count("10.0.0.6", port=443)
    assert inside.reach("10.0.0.6", 443) == "EPERM"
    allowed(inside)
    assert (other.reach("10.0.0.6", 22), arrivals.packets) == ("ok", 0)


def test_a_script_that_root_adds_or_gives_away_is_followed(lab, root, starter):
    trust(lab, starter)
    late = script(apps.directory(lab, root) / "late")
    apps.soon_allowed(Command(starter, late))
    shutil.chown(late.path, probe.USER)
    lab.sync()
    denied(lab, Command(starter, late), "not-helper")


def test_a_library_path_of_the_apps_and_the_loaders_folders_costs_nothing(lab, root, mine):
    def with_path(value):
        return probe.Program(lab.granted, env={"LD_LIBRARY_PATH": str(value)})

    shell.run("mkdir", "-p", root / "cuda-12/targets/lib", root / "mixed", root / "linked")
    (root / "cuda").symlink_to("cuda-12")
    (root / "cuda-12/lib64").symlink_to("targets/lib")
    apps.plugin(root / "mixed/libmine.so", probe.USER)
    (root / "linked/libmine.so").symlink_to(mine / "yet-to-come.so")
    cuda = root / "cuda/lib64"
    lab.guard(f"{HOST} tcp", {"app.granted.helpers": root})
    allowed(with_path(cuda), with_path(f"{cuda}/:/usr/local/lib"))
    # With tamper detection, which tests/vm has, these are judged by what is mapped.
    if not lab.status()["tamper_detection"]:
        for value in (f"{cuda}:", f"{cuda}:{mine}", f"{cuda};{mine}", "lib", root / "mixed",
                      root / "linked", root / "missing", f"{cuda}/$ORIGIN"):
            assert denied(lab, with_path(value), "loader-variable")["variable"] == "LD_LIBRARY_PATH"
    library = apps.plugin(root / "cuda-12/targets/lib/libc.so.6", probe.USER)
    shutil.copyfile(next(Path("/lib").glob("*/libc.so.6")), library)
    lab.sync()
    denied(lab, with_path(cuda), "loader-variable")


def test_a_runpath_or_loader_that_a_user_can_write_draws_a_warning(lab, root, mine):
    source = apps.write(root / "main.c", "int main(void) { return 0; }")
    cases = {"sound": ("-rpath,$ORIGIN:/usr/lib", None), "home": (f"-rpath,{mine}/lib", apps.HOME),
             "relative": ("-rpath,lib", "./lib"), "missing": ("-rpath,/tmp/build/lib", "/tmp"),
             "loader": (f"-dynamic-linker,{mine}/ld.so", apps.HOME)}
    for name, (option, _) in cases.items():
        shell.run("cc", source, f"-Wl,{option}", "-o", root / name)
    apps.guard(lab, **{name: {"exe": root / name} for name in cases})
    expected = [f"{name}” loads its code through {folder}," for name, (_, folder) in cases.items()
                if folder]
    for said in (lab.warnings(), lab.procroute("check", "Corp").stderr.splitlines()):
        assert len(said) == len(expected)
        assert all(any(words in line for line in said) for words in expected), said


def test_a_record_names_the_program_that_started_the_refused_one(lab):
    apps.guard(lab)
    assert denied(lab, Command("timeout", 60, lab.stranger), "no-identity")["parent"] == (
        "/usr/bin/timeout")
    record = denied(lab, Command("python3", "-c", clients.PYTHON + "# secret"), "no-identity")
    assert "secret" not in str(record) and record["dst"] == HOST

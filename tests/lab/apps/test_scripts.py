"""Scripts, wrappers and interpreters, and what a program lends to those that it starts.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import pytest

from lab import apps, clients, probe, shell
from lab.apps import HOST, allowed, denied
from lab.clients import BASH, script
from lab.probe import Command

pytestmark = pytest.mark.usefixtures("shared_daemon")

HOME = {"HOME": str(apps.HOME)}


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def advice(lab, program, *options):
    """What `allow` and then `check` say on stderr about granting a program."""
    said = [lab.procroute("allow", *options, "Corp", program, HOST, "tcp").stderr,
            lab.procroute("check", "Corp").stderr]
    lab.sync()
    return said


def test_allow_and_check_name_the_binary_behind_a_wrapper(lab):
    root = apps.directory(lab)
    real = probe.install("editor-bin", root)
    wrapper = apps.write(root / "editor", f'#!/bin/sh\nLIB={root}\nexec "$LIB/editor-bin" "$@"\n')
    assert advice(lab, lab.granted) == ["", ""]
    for text in advice(lab, wrapper, "--children=no"):
        assert f"wrapper script that runs {real}" in text
    denied(lab, probe.Program(wrapper), "no-identity")
    advice(lab, real)
    allowed(probe.Program(wrapper))


def test_allow_and_check_warn_of_other_scripts_and_of_bare_interpreters(lab):
    opaque = apps.write(apps.directory(lab) / "launch", '#!/bin/sh\n"$(pick-one)" "$@"\n')
    # `allow` adds no interpreter, but a policy may have one.
    apps.guard(lab, sh={"exe": "/bin/sh"}, python={"exe": "/usr/bin/python3"})
    for program, warning in ((opaque, "is a script"), ("/bin/sh", "is a shell or interpreter"),
                             ("/usr/bin/python3", "is a shell or interpreter")):
        for text in advice(lab, program, "--children=no"):
            assert any(line.startswith("warning: ") and f"{program}” {warning}" in line
                       for line in text.splitlines()), text


@pytest.mark.parametrize("interpreter", ["/bin/bash", "/usr/bin/env bash"])
def test_a_granted_script_has_an_identity_and_its_interpreter_has_none(lab, interpreter):
    root = apps.directory(lab)
    granted = script(root / "backup", interpreter)
    apps.guard(lab, backup={"exe": granted})
    for other in (script(root / "other", interpreter), script(apps.HOME / "backup", interpreter),
                  Command("bash", "-c", BASH, granted), Command("bash", "-l", granted),
                  Command("bash", "-c", 'exec -a -bash bash "$0" "$@"', granted)):
        denied(lab, other, "no-identity", control=granted)
    allowed(Command("bash", granted), Command("sh", "-c", 'bash -e -- "$0" "$@"', granted))


def test_a_script_gets_nothing_when_the_user_chooses_the_code_that_runs(lab):
    root = apps.directory(lab)
    granted = script(root / "backup", "/usr/bin/env bash")
    apps.guard(lab, backup={"exe": granted})
    mine = apps.directory(lab, apps.HOME, probe.USER)
    shell.run("cp", "/bin/bash", mine, user=probe.USER)
    startup = apps.write(mine / "startup", ":\n", probe.USER)
    script(mine / "backup", "/usr/bin/env bash")
    # It runs in env, and leaves nothing for bash to be judged by.
    shell.run("cc", "-shared", "-fPIC", "-x", "c", "-", "-o", mine / "tidy.so", input=(
        '#include <stdlib.h>\n__attribute__((constructor)) void f(void) {unsetenv("LD_PRELOAD");}'))
    for program, reason in (
            (probe.Program(granted, env={"LD_PRELOAD": f"{mine}/tidy.so"}), "loader-variable"),
            (probe.Program(granted, env={"PATH": f"{mine}:/usr/bin"}), "no-identity"),
            (probe.Program(granted, env={"BASH_ENV": str(startup)}), "loader-variable"),
            (probe.Program("./backup", cwd=mine), "no-identity"),
            (Command("unshare", "--map-root-user", "--mount", "sh", "-c",
                     f'mount --bind {mine} {root} && exec "$0" "$@"', granted), "user-namespace")):
        denied(lab, program, reason, control=granted)


def test_a_script_that_a_user_can_change_is_refused_even_with_its_digest(lab):
    mine = script(apps.HOME / "mine")
    apps.guard(lab, mine={"exe": mine, "sha256": apps.digest(mine)})
    assert "a user could change" in apps.problems(lab, "app.mine.exe")[0]
    denied(lab, mine, "no-identity")


def test_only_children_yes_carries_the_identity_across_exec(lab):
    root = apps.directory(lab)
    lender, helper = probe.install("lender", root), probe.install("helper", root)
    wrapper = apps.write(root / "wrapper", f'#!/bin/sh\n{helper} "$@"\n')
    policy = apps.guard(lab, lender={"exe": lender, "children": "yes"},
                        wrapper={"exe": wrapper, "children": "yes"})
    grandchild = lender.start()
    for program in (helper, lab.stranger):
        grandchild.do("fork").do("exec", text=program)
    allowed(grandchild, probe.Program(wrapper))
    denied(lab, helper, "no-identity")
    denied(lab, lab.granted.start().do("exec", text=helper), "no-identity")

    policy.set({"app.lender.children": "no"})
    lab.sync()
    denied(lab, grandchild, "no-identity", control=lender)


def test_a_program_that_has_no_identity_lends_none(lab):
    lender = probe.install("lender", apps.directory(lab))
    apps.guard(lab, lender={"exe": lender, "children": "yes"})
    library = apps.plugin(apps.HOME / "mine.so", probe.USER)
    for process in (apps.start(lender, env={"LD_PRELOAD": str(library)}),
                    apps.start("unshare", "--user", lender)):
        denied(lab, process.do("exec", text=lab.stranger), "no-identity",
               control=lender.start().do("exec", text=lab.stranger))


def test_a_python_script_counts_as_an_argument_too_and_its_weakness_is_named(lab):
    root = apps.directory(lab)
    tool, other, closed = (script(root / name, f"/usr/bin/python3{option}", clients.PYTHON)
                           for name, option in (("tool", ""), ("other", ""), ("closed", " -I")))
    apps.guard(lab, tool={"exe": tool}, closed={"exe": closed})
    allowed(tool, Command("python3", "-u", tool), closed)
    assert denied(lab, Command("python3", other), "no-identity")["script"] == other.path
    mine = apps.directory(lab, apps.HOME, probe.USER)
    shell.run("cp", "/usr/bin/python3", mine, user=probe.USER)
    for start in (("python3", "-c", clients.PYTHON, tool), ("python3", closed),
                  (mine / "python3", tool)):
        denied(lab, Command(*start), "no-identity")
    record = denied(lab, Command("python3", tool, env={"PYTHONPATH": "/tmp"}), "loader-variable")
    assert (record["variable"], record["app"]) == ("PYTHONPATH", "tool")
    (warning,) = (text for text in lab.warnings() if "usercustomize.py" in text)
    assert f"{tool}” is a Python script" in warning

    # What the warning says is so, and so is its cure.
    site = shell.output("python3", "-m", "site", "--user-site", user=probe.USER, env=HOME,
                        check=False)
    shell.run("mkdir", "-p", site, user=probe.USER)
    lab.defer(apps.write(f"{site}/usercustomize.py", 'print("mine", end=" ")', probe.USER).unlink)
    assert [probe.Program(program, env=HOME).reach(HOST, 22) for program in (tool, closed)] == [
        "mine ok", "ok"]

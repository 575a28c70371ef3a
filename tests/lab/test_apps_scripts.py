"""Scripts, wrappers and interpreters, and what a program lends to those that it starts.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.5
"""

import pytest

from lab import apps, probe, shell
from lab.apps import HOST, allowed, denied

# Enough of the probe for one exchange, made by the shell itself.
CLIENT = """
for word; do [[ $word != *=* ]] || declare "$word"; done
if error=$(exec 2>&1 3<>"/dev/tcp/$host/$port"); then
    echo ok
elif [[ $error == *"not permitted"* ]]; then
    echo EPERM
fi
"""


class Command(probe.Program):
    """A client that takes more than one word to start."""

    def __init__(self, *argv, **options):
        super().__init__(argv[0], **options)
        self.argv = argv

    def reach(self, host, port=0, way="tcp", **fields):
        return shell.output(*self.argv, f"host={host}", f"port={port}", **self.options)


@pytest.fixture
def lab(lab):
    lab.corp.up()
    return lab


def script(path, interpreter="/bin/bash"):
    return probe.Program(apps.write(path, f"#!{interpreter}\n{CLIENT}"))


def advice(lab, program):
    """What `allow` and then `check` say on stderr about granting a program."""
    said = [lab.procroute("allow", "Corp", program, HOST, "tcp").stderr,
            lab.procroute("check", "Corp").stderr]
    lab.sync()
    return said


def test_allow_and_check_name_the_binary_behind_a_wrapper(lab):
    root = apps.directory(lab)
    real = probe.install("editor-bin", root)
    wrapper = apps.write(root / "editor", f'#!/bin/sh\nLIB={root}\nexec "$LIB/editor-bin" "$@"\n')
    assert advice(lab, lab.granted) == ["", ""]
    for text in advice(lab, wrapper):
        assert f"wrapper script that runs {real}" in text
    denied(lab, probe.Program(wrapper), "no-identity")
    advice(lab, real)
    allowed(probe.Program(wrapper))


def test_allow_and_check_warn_of_other_scripts_and_of_bare_interpreters(lab):
    opaque = apps.write(apps.directory(lab) / "launch", '#!/bin/sh\n"$(pick-one)" "$@"\n')
    for program, warning in ((opaque, "is a script"), ("/bin/sh", "is a shell or interpreter"),
                             ("/usr/bin/python3", "is a shell or interpreter")):
        for text in advice(lab, program):
            assert any(line.startswith("warning: ") and f"{program}” {warning}" in line
                       for line in text.splitlines()), text


@pytest.mark.parametrize("interpreter", ["/bin/bash", "/usr/bin/env bash"])
def test_a_granted_script_has_an_identity_and_its_interpreter_has_none(lab, interpreter):
    root = apps.directory(lab)
    granted = script(root / "backup", interpreter)
    apps.guard(lab, backup={"exe": granted})
    for other in (script(root / "other", interpreter), script(apps.HOME / "backup", interpreter),
                  Command("bash", "-c", CLIENT, granted), Command("bash", granted)):
        denied(lab, other, "no-identity", control=granted)


def test_a_script_gets_nothing_when_the_user_chooses_the_code_that_runs(lab):
    root = apps.directory(lab)
    granted = script(root / "backup", "/usr/bin/env bash")
    apps.guard(lab, backup={"exe": granted})
    mine = apps.directory(lab, apps.HOME, probe.USER)
    shell.run("cp", "/bin/bash", mine, user=probe.USER)
    startup = apps.write(mine / "startup", ":\n", probe.USER)
    script(mine / "backup", "/usr/bin/env bash")
    for program, reason in (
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

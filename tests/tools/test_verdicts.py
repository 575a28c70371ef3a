"""What the test commands count as a failure, and what they run."""

import re
from pathlib import Path

import pytest

from archive import TOP, with_lib
from lab import shell

FAULTY = """
#include <limits.h>
#include <stdlib.h>
int main(int argc, char **argv) {
    char *volatile block = malloc(1);
    volatile int number = INT_MAX;
    switch (argv[1][0]) {
    case 'h': block[1] = 0; break;
    case 'o': number += argc; break;
    case 'l': for (int i = 0; i < 100; i++) block = malloc(1); break;
    }
    free(block);
}
"""


@pytest.fixture(scope="module")
def faulty():
    """Built with the flags of --enable-sanitizers."""
    flags = re.search('SANITIZER_FLAGS="(.*)"', (TOP / "configure.ac").read_text())[1].split()
    shell.run("gcc", *flags, "-xc", "-", "-o", "/usr/local/bin/faulty", input=FAULTY)
    return "faulty"


@pytest.mark.parametrize("fault, report", [
    ("heap", "heap-buffer-overflow"), ("overflow", "add_overflow"), ("leak", "memory leaks")])
def test_a_sanitizers_report_fails_a_lab_that_took_no_notice(faulty, fault, report):
    def lab(argument):
        return shell.run(TOP / "tests/lab/enter", "sh", "-c",
                         f"{faulty} {argument} >/dev/null 2>&1; true", check=False)

    result = lab(fault)
    assert result.returncode == 1 and report in result.stderr
    assert lab("none").returncode == 0


def test_the_core_and_the_rest_share_out_every_module():
    def modules(option):
        # A lab that only names its module takes the place of the real one.
        output = shell.output("unshare", "--mount", "sh", "-c",
                              'mount --bind /bin/true "$0/enter"; "$0/run" "$1"',
                              TOP / "tests/lab", option, check=False)
        return re.findall("^# (.*)", output, re.MULTILINE)

    assert sorted(modules("--core") + modules("--rest")) == sorted(
        f"{path.parent.name}/{path.name}" for path in TOP.glob("tests/lab/*/test_*.py"))


@pytest.mark.parametrize("options", [[], ["-v"], ["-vv"]])
def test_the_lab_counts_outcomes_however_verbose_pytest_is(tmp_path, options):
    module = tmp_path / "test_three.py"
    module.write_text("def test_a(): pass\ndef test_b(): pass\ndef test_c(): assert False\n")
    # In place of a lab, this runs pytest on that module.
    enter = tmp_path / "enter"
    enter.write_text(f'#!/bin/bash\nexec "${{@:1:4}}" {module} "${{@:6}}"\n')
    enter.chmod(0o755)
    output = shell.output("unshare", "--mount", "sh", "-c",
                          'mount --bind "$1" "$0/enter"; shift; "$0/run" test_three.py "$@"',
                          TOP / "tests/lab", enter, *options, check=False)
    assert output.splitlines()[-1] == "2 passed, 1 failed"


def test_the_total_counts_earlier_results_and_one_failure_fails_it(tmp_path):
    stages = with_lib('. "$top/tools/stages.sh" && echo "${everyday_stages[@]} ${ci_stages[@]}" '
                      '"${other_stages[@]}"').stdout.split()
    assert sorted(stages) == sorted(re.findall(
        r"^stage_(.*)\(\)", (TOP / "tools/stages.sh").read_text(), re.MULTILINE))
    for stage in stages:
        Path(tmp_path, f"{stage}.count").write_text("2 1 0\n" if stage == "rpm" else "2 0 0\n")
    Path(tmp_path, "rpm.log").write_text("E   the cause\na service's log\n==7==ERROR: a leak\n")
    result = shell.run(TOP / "tools/test", "all", env={"PROCROUTE_RESULTS": str(tmp_path)},
                       check=False)
    assert result.returncode == 1
    assert result.stdout.startswith("rpm: E   the cause\nrpm: ==7==ERROR: a leak\n\n== total")
    assert result.stdout.endswith(f"\n{2 * len(stages)} passed, 1 failed\n")

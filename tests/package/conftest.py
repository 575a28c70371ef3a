"""One machine for all the tests, and the logs that a failure shows."""

import pytest

pytest.register_assert_rewrite("lab", "machine")

import debs  # noqa: E402
from lab import service  # noqa: E402
from machine import Machine  # noqa: E402


@pytest.fixture(scope="session")
def machine():
    """Booted, with the packages installed and the profile Corp defined."""
    machine = Machine()
    machine.boot()
    debs.install_services(machine)
    debs.build_and_install(machine)
    return machine


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed:
        report.sections.extend(service.log_tails())
        if machine := item.funcargs.get("machine"):
            report.sections.append(("journal", machine.output("journalctl", "-n30", check=False)))

"""Fixtures for the lab tests, and the log tails that a failure shows."""

import pytest

# Before the import, so that a failed assertion in the harness shows its values.
pytest.register_assert_rewrite("lab")

from lab import Lab, product, service  # noqa: E402
from lab.wire import Wire  # noqa: E402


@pytest.fixture(scope="session")
def boot_lab():
    """For a module whose own booted_lab needs other options."""
    def boot(**options):
        lab = Lab()
        lab.boot(**options)
        return lab

    return boot


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab()


def pytest_configure(config):
    config.addinivalue_line("markers", "own_daemon: starts afresh, though its module shares one")


@pytest.fixture(scope="module")
def shared_daemon(booted_lab):
    """In a module that uses this, the tests' `lab` has one daemon, whose programs stay loaded.

    Loading them is half of what a short test costs.
    """
    yield
    booted_lab.release_daemon()


def _shares_daemon(request):
    return ({"shared_daemon", "lab"} <= set(request.fixturenames)
            and not request.node.get_closest_marker("own_daemon"))


@pytest.fixture
def bare_lab(request, booted_lab):
    """The laptop online, the profile Corp defined and down, no policy and no daemon."""
    if "shared_daemon" in request.fixturenames and not _shares_daemon(request):
        booted_lab.release_daemon()
    with booted_lab.scenario():
        yield booted_lab


@pytest.fixture
def lab(request, bare_lab):
    """A bare lab with the daemon running."""
    if _shares_daemon(request):
        # The test before may have failed while it was frozen.
        bare_lab.keep_daemon().daemon.thaw()
        bare_lab.sync()
        bare_lab.hide_log_so_far()
    else:
        bare_lab.daemon.start()
    return bare_lab


@pytest.fixture(scope="session")
def installed():
    """The product's files, and nothing running."""
    product.install()


@pytest.fixture
def wire(request, installed):
    return Wire(request)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        report.sections.extend(service.log_tails(product.AUDIT))

import itertools
import signal
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, max_examples=100, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail the run if any test is skipped.")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nWith --no-skips, a skipped test fails the run.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def seconds(monkeypatch):
    """Simulates the search's time, which is a millisecond later at each reading. Calling it reads that time."""
    ticks = itertools.count()
    monkeypatch.setattr("faigp_deap.search.clock.time", SimpleNamespace(monotonic=lambda: next(ticks) / 1000))
    return lambda: next(ticks) / 1000


@pytest.fixture
def usual_handler():
    """A process that a shell starts in the background inherits an ignored Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)

"""Runs faiGP or one of its peers on a list of laws, and finds out how little time it needs for each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from ..laws import Law
from ..running import MissingPeer
from . import contestants, pysr_bridge
from .contestants import Contestant, in_handy_units
from .trials import Outcome, Trial, run_trials

# The shortest time limit that each method is given, in seconds. The peers cannot keep to shorter ones.
SHORTEST_LIMITS = {"faiGP": 0.5, "PySR": 1, "Operon": 1, "RILS-ROLS": 2}
_PACKAGES = {"Operon": "pyoperon", "RILS-ROLS": "rils-rols", "PySINDy": "pysindy"}
_CONTESTANTS = {"faiGP": contestants.faigp, "Operon": contestants.operon, "RILS-ROLS": contestants.rils_rols}


class _Ready(NamedTuple):
    contestant: Contestant
    version: str
    has_own_process: bool = False


def installed_version(method: str) -> str:
    """The version of a peer's package. faiGP has none here, since it is the code of the clone."""
    try:
        return version(_PACKAGES[method]) if method in _PACKAGES else ""
    except PackageNotFoundError as error:
        raise MissingPeer(f"the package {error.name} is not installed") from error


def require(method: str) -> None:
    """Refuse a method that is not set up, before any other has spent its time."""
    if method == "PySR":
        pysr_bridge.python_command()
    installed_version(method)


@contextmanager
def _ready(method: str) -> Iterator[_Ready]:
    if method == "PySR":
        with closing(pysr_bridge.PySR()) as pysr:
            yield _Ready(in_handy_units(pysr), pysr.version, has_own_process=True)
    else:
        yield _Ready(_CONTESTANTS[method], installed_version(method))


def measure(method: str, laws: Mapping[Trial, Law], jobs: int, halving: bool) -> list[Outcome]:
    """Run a method's trials. With `halving`, each one that succeeds is run again in half the time, until it fails.

    The time that a method needs is found by separate runs, because most peers use up any limit that they are given.
    """
    outcomes: list[Outcome] = []
    with _ready(method) as ready:
        while laws:
            latest = run_trials({method: ready.contestant}, laws, jobs, ready.has_own_process)
            outcomes += [each._replace(version=ready.version) for each in latest]
            solved = [each.trial for each in latest if each.is_solved and halving]
            laws = {
                trial._replace(limit=trial.limit / 2): laws[trial]
                for trial in solved
                if trial.limit / 2 >= SHORTEST_LIMITS[method]
            }
    return outcomes

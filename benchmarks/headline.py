"""faiGP beside its peers, on fresh laws and on public problem sets.

Every trial is stored. A run measures the methods that it is given, and takes the trials of the others from that store.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from .dynamics import odebench
from .dynamics import trials as dynamics
from .pages import RESULTS, ROOT, Files, image
from .recovery import everyday, records, tables
from .recovery.methods import SHORTEST_LIMITS, installed_version, measure, require
from .recovery.plot import found_against_time
from .recovery.tables import METHODS
from .recovery.trials import NOISE, SETS, Outcome, Trial, fresh_problems, full_name, having, planned, problems
from .running import UnknownName, matching

# Nothing may be tuned on this draw of laws. Once its failures have guided a change, the headline needs another.
HELD_OUT_DRAW = 1225
_FRESH_LAWS = 40
_LONGER_FOR_A_SYSTEM = 2  # times the limit of a fit, since a system has several equations


def stored_outcomes(path: Path, trials: Sequence[Trial]) -> list[Outcome]:
    """The stored outcomes of these trials and of their shorter repeats, or none if any of the trials is missing."""
    outcomes = records.read(path)
    if not set(trials) <= {each.trial for each in outcomes}:
        return []
    limits = {trial._replace(limit=0): trial.limit for trial in trials}
    return [each for each in outcomes if each.trial.limit <= limits.get(each.trial._replace(limit=0), 0)]


def _gather(
    name: str, methods: Sequence[str], plan: Callable[[str], list[Trial]], run: Callable[[str], list[Outcome]]
) -> list[Outcome]:
    """Run each of `methods`, and add the other methods' planned trials from the benchmark's store."""
    entrants = [method for method in METHODS if plan(method)]
    if unknown := [method for method in methods if method not in entrants]:
        raise UnknownName(f"there is no method {unknown[0]!r} for these problems; on offer: {', '.join(entrants)}")
    measured = methods or entrants
    for method in measured:
        require(method)
    outcomes = []
    for method in entrants:
        outcomes += run(method) if method in measured else stored_outcomes(ROOT / RESULTS / f"{name}.csv", plan(method))
    return outcomes


def headline(
    seconds: float = 4,
    seeds: int = 1,
    laws: int = _FRESH_LAWS,
    draw: int = HELD_OUT_DRAW,
    methods: Sequence[str] = (),
    jobs: int = 1,
) -> Files:
    """Fresh laws from the generator, clean and noisy, beside PySR, Operon and RILS-ROLS."""
    chosen = fresh_problems(draw, laws)
    plans = {method: planned([method], chosen, everyday.NOISES, seconds, seeds) for method in SHORTEST_LIMITS}
    outcomes = _gather(
        "headline",
        methods,
        plan=lambda method: list(plans.get(method, ())),
        run=lambda method: measure(method, plans[method], jobs, halving=True),
    )
    longest = having(outcomes, limit=seconds)
    return {
        "headline.md": tables.solved(f"Found in {seconds:g} s", longest),
        "headline.plot.md": image("recovery.png", "The share of fresh laws that each method finds, against time"),
        "headline.details.md": tables.details(longest),
        "headline.csv": records.as_csv(outcomes),
        "recovery.png": found_against_time(outcomes),
    }


def public_sets(
    seconds: float = 2, seeds: int = 1, every: int = 2, only: str = "", methods: Sequence[str] = (), jobs: int = 1
) -> Files:
    """Feynman, SRSD, Livermore2 and ODEBench, clean and noisy, beside PySR, Operon, RILS-ROLS and PySINDy."""
    all_systems = [(dynamics.SOURCE, system) for system in odebench.SYSTEMS[::every]]
    chosen = matching([*problems(every), *all_systems], only, full_name)
    laws = [each for each in chosen if each[0] in SETS]
    systems = [system for source, system in chosen if source not in SETS]
    longer = _LONGER_FOR_A_SYSTEM * seconds
    law_plans = {method: planned([method], laws, (0, NOISE), seconds, seeds) for method in SHORTEST_LIMITS}
    system_plans = {method: dynamics.planned(method, systems, longer, seeds) for method in dynamics.CONTESTANTS}

    def plan(method: str) -> list[Trial]:
        return [*law_plans.get(method, ()), *system_plans.get(method, ())]

    def run(method: str) -> list[Outcome]:
        outcomes = measure(method, law_plans[method], jobs, halving=False) if law_plans.get(method) else []
        on_systems = dynamics.run_trials(system_plans.get(method, {}), jobs)
        return outcomes + [each._replace(version=installed_version(method)) for each in on_systems]

    outcomes = _gather("public-sets", methods, plan, run)
    title = f"Seen in tuning: solved in {seconds:g} s, or {longer:g} s for an ODE"
    return {
        "public-sets.md": tables.solved(title, outcomes),
        "public-sets.details.md": tables.details(outcomes),
        "public-sets.csv": records.as_csv(outcomes),
    }

"""Runs methods on known laws, so that no crash, overrun or slow verdict holds up the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..laws import Law, evaluate, root_mean_square, with_noise
from ..running import Failure, attempt_all, attempt_here, log
from . import everyday, feynman, livermore2, srsd
from .contestants import Contestant, Fit
from .verdict import FRESH_SEED, is_the_law

SETS = {"Feynman": feynman.LAWS, "SRSD": srsd.LAWS, "Livermore2": livermore2.LAWS}
FRESH = "Fresh laws"  # the name of the set that the generator draws
NOISE = 0.01  # the deviation of the noisy tables, over the root mean square of y
_GRACE = 5  # a fit is stopped at twice its limit and so many seconds more
_LONGEST_VERDICT = 20  # seconds


class Trial(NamedTuple):
    """One method on one table. The seed draws the table and its noise, and steers the search."""

    method: str
    source: str  # the set that the problem is from
    problem: str
    noise: float
    seed: int
    limit: float  # in seconds


class Outcome(NamedTuple):
    """What a trial gave. One with a `failure` counts as a miss."""

    trial: Trial
    is_solved: bool = False
    r2: float = -np.inf  # on fresh noiseless rows, or from a new start
    seconds: float = np.nan
    answer: str = ""
    failure: str = ""
    version: str = ""  # of a peer


def problems(every: int) -> list[tuple[str, Law]]:
    """The first law of each set, and every so many after it."""
    return [(source, law) for source, laws in SETS.items() for law in laws[::every]]


def fresh_problems(draw: int, count: int) -> list[tuple[str, Law]]:
    """The first laws of one draw from the generator."""
    return [(FRESH, law) for law in everyday.laws(draw, count)]


def longest_fit(limit: float) -> float:
    """The seconds after which a fit with this time limit is stopped, and counts as a miss."""
    return 2 * limit + _GRACE


def full_name(problem: tuple[str, Law]) -> str:
    return f"{problem[0]} {problem[1].name}"


def _fit(contestant: Contestant, law: Law, trial: Trial) -> Fit:
    X, y = law.table(trial.seed)
    return contestant(X, with_noise(y, trial.noise * root_mean_square(y), trial.seed), trial.limit, trial.seed)


def _judged(fit: Fit, law: Law, trial: Trial) -> Outcome:
    X, y = law.table(FRESH_SEED)
    r2 = np.nan_to_num(1 - np.mean((evaluate(fit.formula, X) - y) ** 2) / y.var(), nan=-np.inf, neginf=-np.inf)
    is_solved = is_the_law(fit.formula, law, trial.seed, trial.noise)
    return Outcome(trial, is_solved, float(r2), fit.seconds, str(sympy.N(fit.formula, 6)))


def planned(
    methods: Sequence[str], chosen: Sequence[tuple[str, Law]], noises: Sequence[float], seconds: float, seeds: int
) -> dict[Trial, Law]:
    """List the trials with their laws. The methods take turns, so that a change in load meets them all alike."""
    return {
        Trial(method, source, law.name, noise, seed, seconds): law
        for source, law in chosen
        for noise in noises
        for seed in range(seeds)
        for method in methods
    }


def run_trials(
    contestants: Mapping[str, Contestant], laws: Mapping[Trial, Law], jobs: int, has_own_process: bool = False
) -> list[Outcome]:
    """Fit each table and then judge each formula. Contestants that have a process of their own need no worker."""
    calls = [(contestants[trial.method], law, trial) for trial, law in laws.items()]
    longest = longest_fit(max(trial.limit for trial in laws))
    fits = attempt_here(_fit, calls) if has_own_process else attempt_all(_fit, calls, jobs, longest)
    outcomes, fitted = {}, []
    for fit, (trial, law) in zip(fits, laws.items(), strict=True):
        if isinstance(fit, Failure):
            outcomes[trial] = Outcome(trial, failure=f"the fit: {fit.reason}")
        else:
            fitted.append((fit, law, trial))
        log(*trial, fit.reason if isinstance(fit, Failure) else f"{fit.seconds:.2f} s")
    for verdict, (fit, _, trial) in zip(attempt_all(_judged, fitted, jobs, _LONGEST_VERDICT), fitted, strict=True):
        if isinstance(verdict, Failure):
            verdict = Outcome(trial, seconds=fit.seconds, failure=f"the verdict: {verdict.reason}")
        outcomes[trial] = verdict
        log(*trial, "solved" if verdict.is_solved else "missed", f"{verdict.failure or verdict.answer:.120}")
    return [outcomes[trial] for trial in laws]


def contest(
    contestants: Mapping[str, Contestant],
    chosen: Sequence[tuple[str, Law]],
    noises: Sequence[float],
    seconds: float,
    seeds: int,
    jobs: int,
) -> list[Outcome]:
    """Run every contestant on every law, at each level of noise."""
    return run_trials(contestants, planned(list(contestants), chosen, noises, seconds, seeds), jobs)


def having(outcomes: Sequence[Outcome], **fields: object) -> list[Outcome]:
    """The outcomes whose trials have these values, such as `method="faiGP"`."""
    return [each for each in outcomes if all(getattr(each.trial, key) == value for key, value in fields.items())]


def noise_label(noise: float) -> str:
    return f"{100 * noise:g}% noise" if noise else "clean"


def by_case(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    """The outcomes on each set at each level of noise, under a heading such as "SRSD, clean"."""
    cases: dict[str, list[Outcome]] = {}
    for each in outcomes:
        cases.setdefault(f"{each.trial.source}, {noise_label(each.trial.noise)}", []).append(each)
    return cases

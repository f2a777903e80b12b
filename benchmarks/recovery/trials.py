"""Runs methods on the public sets of laws, so that no crash, overrun or slow verdict holds up the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ..laws import Law, evaluate, root_mean_square, with_noise
from ..running import Failure, attempt_all, log
from . import feynman, livermore2, srsd
from .contestants import Contestant, Fit
from .verdict import FRESH_SEED, is_the_law

SETS = {"Feynman": feynman.LAWS, "SRSD": srsd.LAWS, "Livermore2": livermore2.LAWS}
NOISE = 0.01  # the deviation of the noisy tables, over the root mean square of y
# A fit is stopped at twice its limit and so many seconds more, and a verdict after so many.
GRACE, _LONGEST_VERDICT = 5, 20


class Trial(NamedTuple):
    """One method on one table. The seed draws the table and its noise, and steers the search."""

    method: str
    source: str  # the set that the problem is from
    problem: str
    noise: float
    seed: int


class Outcome(NamedTuple):
    """What a trial gave. One with a `failure` counts as a miss."""

    trial: Trial
    is_solved: bool = False
    r2: float = -np.inf  # on fresh noiseless rows, or from a new start
    seconds: float = np.nan
    answer: str = ""
    failure: str = ""


def problems(every: int) -> list[tuple[str, Law]]:
    """The first law of each set, and every so many after it."""
    return [(source, law) for source, laws in SETS.items() for law in laws[::every]]


def full_name(problem: tuple[str, Law]) -> str:
    return f"{problem[0]} {problem[1].name}"


def _fit(contestant: Contestant, law: Law, trial: Trial, seconds: float) -> Fit:
    X, y = law.table(trial.seed)
    return contestant(X, with_noise(y, trial.noise * root_mean_square(y), trial.seed), seconds, trial.seed)


def _judged(fit: Fit, law: Law, trial: Trial) -> Outcome:
    X, y = law.table(FRESH_SEED)
    r2 = np.nan_to_num(1 - np.mean((evaluate(fit.formula, X) - y) ** 2) / y.var(), nan=-np.inf, neginf=-np.inf)
    is_solved = is_the_law(fit.formula, law, trial.seed, trial.noise)
    return Outcome(trial, is_solved, float(r2), fit.seconds, str(sympy.N(fit.formula, 6)))


def contest(
    contestants: Mapping[str, Contestant],
    chosen: Sequence[tuple[str, Law]],
    noises: Sequence[float],
    seconds: float,
    seeds: int,
    jobs: int,
) -> list[Outcome]:
    """The methods take turns on each table, so that a change in the machine's load meets them all alike."""
    laws = {
        Trial(method, source, law.name, noise, seed): law
        for source, law in chosen
        for noise in noises
        for seed in range(seeds)
        for method in contestants
    }
    calls = [(contestants[trial.method], law, trial, seconds) for trial, law in laws.items()]
    outcomes, fitted = {}, []
    for fit, (trial, law) in zip(attempt_all(_fit, calls, jobs, 2 * seconds + GRACE), laws.items(), strict=True):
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


def having(outcomes: Sequence[Outcome], **fields: object) -> list[Outcome]:
    """The outcomes whose trials have these values, such as `method="faiGP"`."""
    return [each for each in outcomes if all(getattr(each.trial, key) == value for key, value in fields.items())]


def noise_label(noise: float) -> str:
    return f"{noise:.0%} noise" if noise else "clean"

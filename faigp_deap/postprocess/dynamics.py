"""Finishes the search for a system of differential equations.

It refits the best systems on all samples, makes constants exact, and picks the rivals: the other systems that score
nearly as well. A "rate" is the right-hand side of one equation.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grammar.algebra import terms_of
from ..grammar.operators import Array, Operator
from ..model_selection.dynamics.criterion import RIVALRY, Scored, SystemCriterion, coincidences
from ..model_selection.exactness import exact_values
from ..numeric import deadline
from ..numeric.fitter import values_at
from ..numeric.tape import COEFFICIENT
from ..task.base import Task
from ..task.dynamics.freedom import Freedom, open_tapes
from ..task.dynamics.shooting import Shooting, System, SystemFit
from ..task.dynamics.trajectories import Trajectories

# If the search used only an excerpt of the data, this many of its best systems are refitted on all samples.
_CONTENDERS = 8
# At most this many rivals are reported.
_MOST_RIVALS = 5
# A coefficient is set to ±1, or shared between equations, if the log odds for that exceed this many nats.
_EVIDENCE_OF_A_COINCIDENCE = 2.5
# In some systems every positive term of one equation is a negative term of another, as in a chain of reactions. Mass is
# then probably conserved, so this many nats are added to the log odds that the two coefficients are equal.
_CREDIT_FOR_A_TRANSFER = 5.0
# A constant is set to an exact number other than ±1, such as 8/3, if the log odds for that exceed this many nats.
_EVIDENCE_OF_A_NUMBER = 5.5
# Fixing constants at exact values is accepted if it raises the negative log likelihood by less than this many nats for
# each free constant that it removes.
_LOSS_FOR_EACH_NUMBER = 3.5
# Two systems' rates are compared at this many random points.
_PROBES = 200
# Two systems whose rates differ by less than this fraction are one system in two spellings.
_SAME_FUNCTION = 1e-3


def on_all_samples(
    ranking: Sequence[Scored], criterion: SystemCriterion, data: Trajectories, operators: Sequence[Operator]
) -> list[Scored]:
    """Refit the best systems on all samples, after a search on only some of the data, and rank them anew.

    Once the deadline is near, no further system is refitted, provided that one has been refitted successfully.
    """
    refitted: list[Scored] = []
    for _, old in ranking[:_CONTENDERS]:
        if refitted and deadline.is_near():
            break
        start = (
            (refitted[0].fit.path, refitted[0].fit.variances) if refitted else (data.first_path, data.first_variances)
        )
        if fit := Shooting(data, old.system, operators).fit(*start):
            refitted.append(Scored(criterion.score(fit), fit))
    return sorted(refitted, key=lambda each: each.score)


def settled(fit: SystemFit, data: Trajectories, operators: Sequence[Operator], tasks: dict[int, Task]) -> SystemFit:
    """Fix the constants that the data shows to be special, and refit the others.

    A constant may be fixed at ±1, at the magnitude of another coefficient in the system, or at another exact number
    such as 8/3. That last kind is looked for in `tasks`, which holds the regression problem of each unknown equation.
    If fixing all three kinds loses too much likelihood, only the first two are fixed. If that does too, `fit` is
    returned as it is.
    """
    credit = _CREDIT_FOR_A_TRANSFER if _has_no_source(fit.system) else 0.0
    for with_numbers in (tasks, {}):
        system = _with_settled_numbers(fit, with_numbers, credit)
        trial = Shooting(data, system, operators, Freedom.SETTLED).fit(fit.path, fit.variances)
        if trial and trial.nll < fit.nll + _LOSS_FOR_EACH_NUMBER * (len(fit.constants) - len(trial.constants)) + credit:
            return trial
    return fit


def _has_no_source(system: System) -> bool:
    """Say whether the system has positive terms, and each of them is a negative term of another equation.

    Such a system only moves matter between its states. Predators and prey fail this test, since the prey breed.
    """
    terms = [term for rate in system for term in terms_of(rate)]
    gains = {term.shape for term in terms if term.coefficient > 0}
    return bool(gains) and gains <= {term.shape for term in terms if term.coefficient < 0}


def _with_settled_numbers(fit: SystemFit, tasks: dict[int, Task], credit_for_a_transfer: float) -> System:
    tapes = [open_tapes([program]) for program in fit.system]
    for state, task in tasks.items():
        for odds, slot, value in list(exact_values(tapes[state], task)):
            if odds > _EVIDENCE_OF_A_NUMBER:
                tapes[state].rows[slot] = value
    coefficients = [tapes[state].rows[row, COEFFICIENT:] for state, row in fit.places]
    for odds, constant, other in reversed(coincidences(fit, credit_for_a_transfer)):
        if odds > _EVIDENCE_OF_A_COINCIDENCE:
            coefficients[constant][:] = np.copysign(1 if other is None else coefficients[other], coefficients[constant])
    return tuple(each.program(0, program) for each, program in zip(tapes, fit.system))


def disagreement(system: System, other: System, points: Array, operators: Sequence[Operator]) -> float:
    """Measure how much two systems' rates differ away from the trajectories, as a fraction of the first's.

    Each column of `points` is resampled on its own, which gives combinations of states that were never visited. The
    result is the relative mean absolute difference in the equation that differs most.
    """
    rng = np.random.default_rng(0)
    probes = np.column_stack([rng.choice(column, _PROBES) for column in points.T])
    ours, theirs = (np.nan_to_num(values_at(probes, each, operators)) for each in (system, other))
    return float(np.max(np.abs(ours - theirs).mean(axis=1) / (np.abs(ours).mean(axis=1) + 1e-300)))


def rivals(chosen: Scored, ranking: Sequence[Scored], points: Array, operators: Sequence[Operator]) -> list[Scored]:
    """Pick the systems that score nearly as well as the chosen one.

    A system is left out if it only adds terms to a better one, or is the same function in another spelling.
    """

    def terms(system: System) -> set[tuple[int, bytes]]:
        return {(state, term.shape) for state, program in enumerate(system) for term in terms_of(program)}

    kept = [chosen]
    for each in ranking:
        if chosen.score <= each.score < chosen.score + RIVALRY and len(kept) <= _MOST_RIVALS:
            system = each.fit.system
            better = [other.fit.system for other in kept]
            is_longer = any(terms(other) <= terms(system) for other in better)
            if not is_longer and all(
                disagreement(other, system, points, operators) > _SAME_FUNCTION for other in better
            ):
                kept.append(each)
    return kept[1:]

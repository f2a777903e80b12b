"""From the systems that competed to the answer: refitted on all samples, integrated, and with its numbers settled."""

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

_CONTENDERS, _MOST_RIVALS = 8, 5
# In nats: the odds by which a coefficient is taken to be 1 or shared, and by which any other number is taken as exact.
_EVIDENCE_OF_A_COINCIDENCE, _EVIDENCE_OF_A_NUMBER = 2.5, 5.5
_LOSS_FOR_EACH_NUMBER = 3.5  # in nats, at the most
_PROBES = 200
_SAME_FUNCTION = 1e-3  # two systems whose rates differ by less than this share are one


def on_all_samples(
    ranking: Sequence[Scored], criterion: SystemCriterion, data: Trajectories, operators: Sequence[Operator]
) -> list[Scored]:
    """The best systems of an excerpt, fitted and ranked anew. Only the first is fitted whatever the clock says."""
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
    """The fit with the numbers exact or shared that the data shows to be. `tasks` has the equations in weak form."""
    for with_numbers in (tasks, {}):
        system = _with_settled_numbers(fit, with_numbers)
        trial = Shooting(data, system, operators, Freedom.SETTLED).fit(fit.path, fit.variances)
        if trial and trial.misfit < fit.misfit + _LOSS_FOR_EACH_NUMBER * (len(fit.constants) - len(trial.constants)):
            return trial
    return fit


def _with_settled_numbers(fit: SystemFit, tasks: dict[int, Task]) -> System:
    tapes = [open_tapes([program]) for program in fit.system]
    for state, task in tasks.items():
        for odds, slot, value in list(exact_values(tapes[state], task)):
            if odds > _EVIDENCE_OF_A_NUMBER:
                tapes[state].rows[slot] = value
    coefficients = [tapes[state].rows[row, COEFFICIENT:] for state, row in fit.places]
    for odds, constant, other in reversed(coincidences(fit)):
        if odds > _EVIDENCE_OF_A_COINCIDENCE:
            coefficients[constant][:] = np.copysign(1 if other is None else coefficients[other], coefficients[constant])
    return tuple(each.program(0, program) for each, program in zip(tapes, fit.system))


def disagreement(system: System, other: System, points: Array, operators: Sequence[Operator]) -> float:
    """Measure how far two systems' rates differ off the trajectories, at random combinations of the columns' values."""
    rng = np.random.default_rng(0)
    probes = np.column_stack([rng.choice(column, _PROBES) for column in points.T])
    ours, theirs = (np.nan_to_num(values_at(probes, each, operators)) for each in (system, other))
    return float(np.max(np.abs(ours - theirs).mean(axis=1) / (np.abs(ours).mean(axis=1) + 1e-300)))


def rivals(chosen: Scored, ranking: Sequence[Scored], points: Array, operators: Sequence[Operator]) -> list[Scored]:
    """Pick the close systems, without those that only add terms to a better one or spell it another way."""

    def terms(system: System) -> set[tuple[int, bytes]]:
        return {(state, term.shape) for state, program in enumerate(system) for term in terms_of(program)}

    kept = [chosen]
    for each in ranking:
        if chosen.score <= each.score < chosen.score + RIVALRY and len(kept) <= _MOST_RIVALS:
            system, better = each.fit.system, [other.fit.system for other in kept]
            is_longer = any(terms(other) <= terms(system) for other in better)
            if not is_longer and all(
                disagreement(other, system, points, operators) > _SAME_FUNCTION for other in better
            ):
                kept.append(each)
    return kept[1:]

"""Searches a real table briefly, and keeps the formulas that the criterion was shown, to be scored anew."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np

from faigp_deap import DefaultPreset, FaiGPRegressor, KnownModel, Program
from faigp_deap.model_selection.criterion import Criterion, Verdicts
from faigp_deap.task.base import NoiseChoice, Task
from faigp_deap.task.noise.base import Fits

from .real_tables import Problem

_SECONDS = 1.8
_KEPT = 150  # formulas for each table, those with the best scores


class Entrant(NamedTuple):
    """A fitted formula, the noise model that it was fitted under, and the known curve that it is, if any."""

    program: Program
    noise: NoiseChoice
    model: KnownModel | None


class Contest(NamedTuple):
    """The formulas that were met on one table, and the task that they were fitted to."""

    problem: Problem
    task: Task
    entrants: list[Entrant]


@np.errstate(all="ignore")
def contest(problem: Problem) -> Contest:
    """Search the fitted rows of a table. No row is set aside as an outlier, so that all formulas see the same rows."""
    met = dict[object, tuple[float, Entrant]]()
    tasks = list[Task]()
    verdicts = Criterion.verdicts

    def noting(
        criterion: Criterion,
        programs: Sequence[Program],
        noise: NoiseChoice,
        fits: Fits,
        models: Sequence[KnownModel] = (),
    ) -> Verdicts:
        found = verdicts(criterion, programs, noise, fits, models)
        if criterion.task.space.known_models:  # the tasks for parts of a formula have none
            tasks.append(criterion.task)
            for program, score, model in zip(programs, found.scores, models or [None] * len(programs)):
                key = program.shape, noise, model
                if score < met.get(key, (np.inf,))[0]:
                    met[key] = score, Entrant(program, noise, model)
        return found

    with mock.patch.object(Criterion, "verdicts", noting):
        regressor = FaiGPRegressor(DefaultPreset(outliers=False), max_time=_SECONDS, random_state=0)
        regressor.fit(problem.X[problem.is_fitted], problem.y[problem.is_fitted])
    ranked = sorted(met.values(), key=lambda entry: entry[0])
    return Contest(problem, tasks[-1], [entrant for _, entrant in ranked[:_KEPT]])

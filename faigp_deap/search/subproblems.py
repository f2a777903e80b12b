"""What an island evolves in one epoch: whole formulas, or one part of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from ..evolution.algorithm import Progress
from ..evolution.individual import Trial
from ..numeric import deadline
from ..numeric.fitter import QUICK
from ..numeric.tape import Tapes
from ..task.base import Task
from ..task.parts import part_of
from .hall_of_fame import HallOfFame
from .state import Epoch
from .workspace import Workspace

_ROWS_FOR_WHOLES = 128
# Every other island builds on the best formula. The rest do so this often, or on one with other faults.
_BEST_AS_ANCHOR = 0.5
# At first the rest of the formula is rough, and there is no point in going on once the seeders have been heard.
_FIRST_GENERATIONS = 4


class WholeProblem:
    """What an island searches for in one epoch, which here is whole formulas. It is set up from these attributes."""

    restarts = False  # whether the population is given up after the epoch in any case

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        self.workspace, self.epoch = workspace, epoch

    def reports(self, progress: Iterator[Progress], sample: Task) -> Iterator[tuple[Progress, Task]]:
        """The island's news as programs of the search's own task, with the sample that their errors are from."""
        return ((each, sample) for each in progress)


class Subproblem(WholeProblem):
    """One part of a good formula, such as a template's hole, while the rest stands still. This is backfitting.

    What the part should give then differs from epoch to epoch, so the island always starts afresh. Its finds are put
    back into the formula, and all their constants are fitted together.
    """

    restarts = True

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        task, hall = workspace.task.under(epoch.diagnosis.noise), HallOfFame(epoch.hall)
        on_the_best = epoch.index % 2 == 0 or rng.random() < _BEST_AS_ANCHOR
        anchor = hall.best if on_the_best else rng.choice([None, *hall.front()])
        self._part = part_of(task, anchor.program if anchor else None, epoch.index + epoch.round)
        self._ancestors = anchor.lineage if anchor else ()
        self._sample = task.sample(_ROWS_FOR_WHOLES, rng)
        parts = [
            each._replace(program=self._part.taken_from(each.program), lineage=each.lineage[-1:]) for each in epoch.hall
        ]
        diagnosis = epoch.diagnosis._replace(noise=self._part.task.noise)
        generations = min(epoch.generations, _FIRST_GENERATIONS * (1 + epoch.round // 2))
        within = epoch._replace(hall=parts, diagnosis=diagnosis, generations=generations)
        super().__init__(Workspace(self._part.task), within, rng)

    def reports(self, progress: Iterator[Progress], sample: Task) -> Iterator[tuple[Progress, Task]]:
        """Report once, at the end of the epoch or when the part fits exactly, since whole formulas are slow to fit."""
        for population, news in progress:  # noqa: B007
            if deadline.is_near() or any(each.error <= sample.exact_error for each in news):
                break
        trials = [each.trial for each in population if each.trial.error < np.inf]
        yield Progress(population, self._wholes(trials) if trials else []), self._sample

    def _wholes(self, trials: Sequence[Trial]) -> list[Trial]:
        wholes = [self._part.put_back(each.program) for each in trials]
        tapes = Tapes.of(wholes)
        errors, complexities = self._sample.fit(tapes, QUICK).errors, self._sample.complexities(tapes)
        return [
            trials[i]._replace(
                program=tapes.program(i, wholes[i]),
                error=errors[i],
                complexity=complexities[i],
                ancestors=self._ancestors,
            )
            for i in np.flatnonzero(errors < np.inf).tolist()
        ]

"""What an island evolves in one epoch: whole formulas, or one part of them."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random

import numpy as np

from ..evolution.individual import Trial
from ..numeric.fitter import QUICK
from ..numeric.tape import Tapes
from ..task.base import Task
from .hall_of_fame import HallOfFame
from .state import Epoch
from .workspace import Workspace

_ROWS_FOR_LIFTING = 128
# Every other island builds on the best formula. The rest do so this often, or on one with other faults.
_BEST_AS_ANCHOR = 0.5


class Focus:
    """Whole formulas. `workspace` and `epoch` are what the island is set up from."""

    restarts = False  # whether the population is given up after the epoch in any case

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        self.workspace, self.epoch = workspace, epoch

    def lifted(self, trials: Sequence[Trial], sample: Task) -> tuple[Sequence[Trial], Task]:
        """The island's trials as programs of the search's own task, and the sample that their errors are from."""
        return trials, sample


class PartFocus(Focus):
    """One part of a good formula, such as a template's hole, while the rest stands still. This is backfitting.

    What the part should give then differs from epoch to epoch, so the island always starts afresh. Each of its finds
    is put back into the formula, and all the constants are fitted together.
    """

    restarts = True

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        task, hall = workspace.task.under(epoch.diagnosis.noise), HallOfFame(epoch.hall)
        if hall.best is None:
            anchor = task.space.guesses[-1]
        elif epoch.index % 2 == 0 or rng.random() < _BEST_AS_ANCHOR:
            anchor = hall.best.program
        else:
            anchor = rng.choice([*task.space.guesses[1:], *(each.program for each in hall.front())])
        self._part = task.part(anchor, turn=epoch.index + epoch.index // 2 + epoch.round)
        self._sample = task.sample(_ROWS_FOR_LIFTING, rng)
        parts = [each._replace(program=self._part.taken_from(each.program)) for each in epoch.hall]
        diagnosis = epoch.diagnosis._replace(noise=self._part.task.noise)
        super().__init__(Workspace(self._part.task), epoch._replace(hall=parts, diagnosis=diagnosis), rng)

    def lifted(self, trials: Sequence[Trial], sample: Task) -> tuple[Sequence[Trial], Task]:
        if not trials:
            return [], self._sample
        wholes = [self._part.put_back(each.program) for each in trials]
        tapes = Tapes.of(wholes)
        errors, complexities = self._sample.fit(tapes, QUICK).errors, self._sample.complexities(tapes)
        lifted = [
            trials[i]._replace(program=tapes.program(i, wholes[i]), error=errors[i], complexity=complexities[i])
            for i in np.flatnonzero(errors < np.inf).tolist()
        ]
        return lifted, self._sample

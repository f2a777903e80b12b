"""What a population evolves for a few generations: whole formulas, or one sub-expression with the rest held fixed."""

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

# Each sub-expression that was found is put back into the whole formula, which is then refitted on this many rows. The
# number is small because those fits are slow.
_ROWS_FOR_WHOLES = 128
# Each population evolves one sub-expression of a formula, its "anchor", while the rest of that formula stays fixed.
# Half of the populations always take the best formula as their anchor, and the others do so with this probability.
# Otherwise they take a random formula on the Pareto front, or none, in case the best formula's fixed part is wrong.
_BEST_AS_ANCHOR = 0.5
# An epoch that evolves a sub-expression has this many generations in the first two rounds, and this many more after
# every second round. Early on the rest of the formula is still rough, so a long search would be wasted.
_FIRST_GENERATIONS = 4


class WholeProblem:
    """An epoch (a few generations) in which an island population evolves whole formulas, on the search's own task.

    The island is set up from the attributes `workspace` and `epoch`, which a subclass may replace.
    """

    restarts = False  # whether the population must start afresh after these generations, however well it did

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        self.workspace = workspace
        self.epoch = epoch

    def reports(self, progress: Iterator[Progress], sample: Task) -> Iterator[tuple[Progress, Task]]:
        """Yield each progress report of the population, with the sample of rows that its formulas were fitted on.

        A subclass that evolves sub-expressions turns them into whole formulas here.
        """
        return ((each, sample) for each in progress)


class Subproblem(WholeProblem):
    """An epoch (a few generations) in which an island population evolves one sub-expression of a good formula.

    This is backfitting. An example is the unknown function f in a user's template a·x + f(z). The rest of the formula
    is held fixed, so the sub-expression has a target of its own. That target differs from epoch to epoch, and the
    island therefore always starts afresh. What it finds is put back into the formula, and all the constants are then
    fitted together.
    """

    restarts = True

    def __init__(self, workspace: Workspace, epoch: Epoch, rng: Random) -> None:
        task = workspace.task.under(epoch.diagnosis.noise)
        hall = HallOfFame(epoch.hall)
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
        """Evolve the sub-expression until its generations end or it fits exactly, and then yield one report.

        The report has the whole formulas, with each sub-expression put back in, and comes with the rows that they were
        refitted on. There is only one report because those fits are slow.
        """
        for population, news in progress:  # noqa: B007
            if deadline.is_near() or any(each.error <= sample.exact_error for each in news):
                break
        trials = [each.trial for each in population if each.trial.error < np.inf]
        yield Progress(population, self._wholes(trials) if trials else []), self._sample

    def _wholes(self, trials: Sequence[Trial]) -> list[Trial]:
        """Insert each sub-expression in `trials` into the whole formula, refit that, and return the valid fits."""
        wholes = [self._part.put_back(each.program) for each in trials]
        tapes = Tapes.of(wholes)
        errors = self._sample.fit(tapes, QUICK).errors
        complexities = self._sample.complexities(tapes)
        return [
            trials[i]._replace(
                program=tapes.program(i, wholes[i]),
                error=errors[i],
                complexity=complexities[i],
                ancestors=self._ancestors,
            )
            for i in np.flatnonzero(errors < np.inf).tolist()
        ]

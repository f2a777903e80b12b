"""The search for differential equations of which the user has given none."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...grammar.program import Program
from ...io.results import Result
from ...model_selection.dynamics.criterion import Scored
from ...numeric import deadline
from ...numeric.compiled.warmup import ensure_compiled
from ...numeric.threads import one_thread
from ...postprocess.dynamics import on_all_samples, rivals, settled
from ...report.dynamics.notes import note_on_an_early_end
from ...search.clock import Clock, Stage
from ...search.dynamics.rounds import search_system
from ...search.dynamics.selection import SystemSelection
from ...task.base import Task
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.trajectories import Trajectories
from .engine import Engine
from .records import Describer
from .trajectories import MOST_SAMPLES, Samples

# The search uses at most this many samples. It integrates the equations against test functions with a dense matrix,
# which grows with the number of samples.
_SEARCHED_SAMPLES = 300
# At most this many of the best systems are integrated, to find one that does not blow up.
_MOST_CHECKED = 6
# `Clock` reserves time for the final refit in proportion to a table's number of rows. Refitting differential equations
# is slower, so each measured value counts as this many rows.
_ROWS_FOR_EACH_NUMBER = 200
# The final refit of a single differential equation may use this many samples for each second of `max_time`. The refit
# cannot be interrupted, so its size must be limited in advance.
_REFITTED_IN_A_SECOND = 1500
# The cost of refitting one sample grows about as this power of the number of states.
_COST_EXPONENT = 1.5
# However short the time limit is, this many samples are kept.
_FEWEST_REFITTED = 1000
# However long the samples took to prepare, the search gets this fraction of `max_time`.
_LEAST_TIME_LEFT = 0.1


def find_system(
    samples: Samples, engine: Engine, max_time: float | None, generations: int | None, began: float
) -> Result:
    """Search for the system behind the samples. The time limit counts from `began`, a reading of `time.monotonic`."""
    samples = samples.thinned(_affordable_samples(samples.data, max_time))
    spent = time.monotonic() - began
    ensure_compiled()
    with one_thread(), np.errstate(all="ignore"):
        return _Search(samples, engine).run(max_time, generations, spent)


def _affordable_samples(data: Trajectories, max_time: float | None) -> int:
    """Give the number of samples on which the best system can be refitted within its share of `max_time`."""
    if max_time is None:
        return MOST_SAMPLES
    affordable = _REFITTED_IN_A_SECOND * max_time / data.width**_COST_EXPONENT
    return int(np.clip(affordable, _FEWEST_REFITTED, MOST_SAMPLES))


class _Search:
    """Searches for the differential equations behind the samples, and describes them, for one `fit_dynamics` call."""

    def __init__(self, samples: Samples, engine: Engine) -> None:
        self._samples = samples
        self._engine = engine
        self._operators = engine.operators

    def _task_on(self, form: WeakForm, guesses: Sequence[Program] = ()) -> Task:
        space = self._engine.space_of(form.middles, form.slopes, form.weights, self._samples.names)
        return self._engine.task_on(form, form.middles, replace(space, guesses=(*space.guesses, *guesses)))

    def run(self, max_time: float | None, generations: int | None, spent: float) -> Result:
        """Search and describe the system. `spent` is the seconds of `max_time` that preparing the samples took."""
        data = self._samples.data
        operators = self._operators
        engine = self._engine
        describer = Describer(self._samples, operators, engine.registry, engine.settings(max_time, generations))
        if not data.unknown:
            raise ValueError("no state ever changes, so there is no motion to explain")
        time_left = max_time and max(max_time - spent, _LEAST_TIME_LEFT * max_time)
        clock = Clock(time_left, _ROWS_FOR_EACH_NUMBER * data.measured.size)
        with clock.catching_interrupts():
            selection = SystemSelection(data.excerpt(_SEARCHED_SAMPLES), operators, self._task_on)
            is_complete = search_system(selection, engine.configure, generations, clock)
            notes = [] if is_complete else [note_on_an_early_end(clock.interrupted)]
            chosen, others = self._finished(selection, describer, clock)
            return describer.result(chosen, others, notes)

    def _finished(self, selection: SystemSelection, describer: Describer, clock: Clock) -> tuple[Scored, list[Scored]]:
        """Refit the best systems on all samples, and give the best that does not blow up, and its rivals."""
        data = self._samples.data
        operators = self._operators
        ranking = selection.ranking
        hurry = clock.ends(Stage.ALL_ROWS)
        if selection.data is not data:
            with deadline.limited(hurry, deadline.never):
                ranking = on_all_samples(ranking, selection.criterion.on(data), data, operators)
        if not ranking:
            raise ValueError("no system could be fitted to these trajectories")
        chosen = ranking[0]
        with suppress(deadline.Overdue), deadline.limited(hurry, hurry):
            chosen = next((each for each in ranking[:_MOST_CHECKED] if describer.lasts(each.fit)), chosen)
        along = next(each.fit for each in selection.ranking if each.fit.shapes == chosen.fit.shapes)
        tasks = {state: self._task_on(selection.form(state, along)) for state in selection.data.unknown}
        others = rivals(chosen, ranking, describer.points, operators)
        return chosen._replace(fit=settled(chosen.fit, data, operators, tasks)), others

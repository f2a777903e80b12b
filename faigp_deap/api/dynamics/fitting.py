"""`fit_dynamics`: from trajectories to the differential equations behind them, or to the constants of given ones."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...extension.parameters import Parameter
from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ...io.results import Result
from ...model_selection.dynamics.criterion import Scored
from ...numeric import deadline
from ...numeric.compiled.warmup import ensure_compiled
from ...numeric.threads import one_thread
from ...postprocess.dynamics import on_all_samples, rivals, settled
from ...report.dynamics.notes import note_on_an_early_end
from ...search.clock import Clock, Stage
from ...search.config import SearchConfig
from ...search.dynamics.holes import Searcher
from ...search.dynamics.rounds import search_system
from ...search.dynamics.selection import SystemSelection
from ...task.base import Task
from ...task.dynamics.integrals import WeakForm
from ...task.dynamics.trajectories import Trajectories
from ...task.dynamics.weak_form import WeakFormTask
from ...task.space.search_space import SearchSpace
from ..combinations import check_combination, features_of
from ..plugins import make_registry
from ..presets import DefaultPreset, resolve_preset
from ..problems import draw_seed, make_task
from ..searching.search import require_time_limit
from .given import Given, GivenSystemFit
from .records import Describer
from .system import DynamicalSystem
from .trajectories import MOST_SAMPLES, Samples, samples_of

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


def fit_dynamics(
    t: ArrayLike | Sequence[ArrayLike],
    states: Any,
    max_time: float | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = None,
    *,
    inputs: Any = None,
    order: int = 1,
    generations: int | None = None,
    preset: DefaultPreset | str = "default",
    plugins: Sequence[object] = (),
    equations: Mapping[str, str] | None = None,
    initial: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    parameters: Sequence[Parameter] = (),
    scatter: str = "auto",
    intervals: str = "linear",
    derive: Mapping[str, str] | None = None,
    trajectory: str | None = None,
) -> DynamicalSystem:
    """Find the differential equations that measured trajectories follow, or fit those that you have.

    Args:
        t: The times, as numbers, dates or durations. For several trajectories, give a list with the times of each, or
            one set of times for all.
            With `equations`, `t` may also be a dictionary with each state's own times.
        states: A table with a row for each time, or one column, or a list of these for several trajectories. Unnamed
            states are `x0`, `x1`, ...
        max_time: A limit in seconds.
        random_state: A seed, which fixes the result unless `max_time` ends the search.
        inputs: Known columns that the rates may read, such as a forcing or the time itself, laid out like `states`.
            Unnamed inputs are `u0`, `u1`, ...
        order: With 2 the states are positions. Each state `x` gains a velocity `x_dot`, whose rate is sought.
        generations: The most generations for each equation.
        preset: A name or a preset object. It may set operators, limits, guesses and components, but no loss,
            regularizers, template or constraints.
        plugins: Modules, objects with hooks, or paths of `.py` files.
        equations: Each state's rate of change, as in `{"A": "-k*A", "B": "k*A - f(B)"}`. A name that is no state or
            input is a constant, `t` is the time, and an unknown function is a hole to search for. A state need not be
            measured, and any reading may be NaN. All the arguments below go with `equations`.
        initial: The states at the first time, by name. Each is a number, or a formula in constants such as `"A0"`, or a
            list of these for several trajectories. Any other is fitted, as `A_0`, for each trajectory.
        parameters: A `Parameter` for any of the constants, with its start, its bounds or a fixed value. With
            `by="trajectory"` it has a value for each trajectory.
        scatter: How the readings scatter: `"constant"`, `"separate"` with a size for each state, `"proportional"`,
            or `"poisson"` for counts. `"auto"` takes the likeliest.
        intervals: `"linear"` or `"profile"`, as for `fit_formula`.
        derive: Functions of the constants to list and to save, by name, such as `{"R0": "beta/gamma"}`.
        trajectory: A column of `states` whose labels tell the trajectories in one long table apart.

    Returns:
        The fitted system, which simulates, exports and saves.

    Raises:
        ValueError: If the samples are too few or do not match their times, no state ever changes, or the equations
            cannot be read.
    """
    require_time_limit(max_time)
    settings = resolve_preset(preset, generations=generations)
    budget = settings._generations(max_time is not None and generations is None)
    given = Given(equations, initial, parameters, scatter, intervals, derive, trajectory)
    if equations is not None:
        if order != 1:
            raise ValueError('given equations are of first order: write each velocity as a state, as in {"x": "v"}')
        engine = _Engine(settings, plugins, draw_seed(random_state))
        fit = GivenSystemFit(t, states, inputs, given, engine.registry, engine.operators)
        with one_thread(), np.errstate(all="ignore"):
            result = fit.run(max_time, engine.searcher(budget), engine.settings(max_time, budget))
        return DynamicalSystem(result, plugins)
    for name, value in vars(given).items():
        if value and value != getattr(Given, name):
            raise ValueError(f"{name}= is for a system that you give with equations=")
    began = time.monotonic()
    samples = samples_of(t, states, inputs, order)
    samples = samples.thinned(_affordable_samples(samples.data, max_time))
    search = _SystemSearch(samples, _Engine(settings, plugins, draw_seed(random_state)))
    spent = time.monotonic() - began
    ensure_compiled()
    with one_thread(), np.errstate(all="ignore"):
        return DynamicalSystem(search.run(max_time, budget, spent), plugins)


def _affordable_samples(data: Trajectories, max_time: float | None) -> int:
    """Give the number of samples on which the best system can be refitted within its share of `max_time`."""
    if max_time is None:
        return MOST_SAMPLES
    affordable = _REFITTED_IN_A_SECOND * max_time / data.width**_COST_EXPONENT
    return int(np.clip(affordable, _FEWEST_REFITTED, MOST_SAMPLES))


class _Engine:
    """The ordinary search as a preset sets it up, for the rate of one state or the function of one hole."""

    def __init__(self, preset: DefaultPreset, plugins: Sequence[object], seed: int) -> None:
        check_combination(features_of(preset) | {"dynamics": "fit_dynamics"})
        if settings := preset._study_settings():
            raise ValueError(f"{settings[0]} is for the search of a table, and does not go with dynamics")
        self._preset = preset
        self._seed = seed
        self.registry = make_registry(plugins)
        self.operators = self.registry.resolve_all(Operator, preset.operators)

    def space_of(self, X: Array, y: Array, weights: Array, names: Sequence[str]) -> SearchSpace:
        return make_task(X, y, weights, names, self._preset, self.registry, self._seed, with_origins=False).space

    def task_on(self, form: WeakForm, points: Array, space: SearchSpace) -> Task:
        return WeakFormTask.on(form, points, space, self._seed)

    def configure(self, task: Task) -> SearchConfig:
        return SearchConfig(task, self._preset._strategy(self.registry, task), self._seed, self._preset.islands, None)

    def searcher(self, generations: int | None) -> Searcher:
        return Searcher(self.space_of, self.task_on, self.configure, generations)

    def settings(self, max_time: float | None, generations: int | None) -> dict[str, object]:
        """Give what it takes to repeat the search."""
        budget = {"seed": self._seed, "max_time": max_time, "generations": generations}
        return {"preset": type(self._preset).__name__, **vars(self._preset), **budget}


class _SystemSearch:
    """Searches for the differential equations behind the samples, and describes them, for one `fit_dynamics` call."""

    def __init__(self, samples: Samples, engine: _Engine) -> None:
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
            with deadline.limited(hurry, bool):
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

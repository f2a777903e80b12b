"""`fit_dynamics`: from trajectories to the differential equations behind them, or to the constants of given ones."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...extension.parameters import Parameter
from ...numeric.threads import one_thread
from ..presets import DefaultPreset, resolve_preset
from ..problems import draw_seed
from ..searching.search import require_time_limit
from .discovery import find_system
from .engine import Engine
from .given import Given, GivenSystemFit
from .system import DynamicalSystem
from .trajectories import samples_of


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
        engine = Engine(settings, plugins, draw_seed(random_state))
        fit = GivenSystemFit(t, states, inputs, given, engine.registry, engine.operators)
        with one_thread(), np.errstate(all="ignore"):
            result = fit.run(max_time, engine.searcher(budget), engine.settings(max_time, budget))
        return DynamicalSystem(result, plugins)
    for name, value in vars(given).items():
        if value and value != getattr(Given, name):
            raise ValueError(f"{name}= is for a system that you give with equations=")
    began = time.monotonic()
    samples = samples_of(t, states, inputs, order)
    engine = Engine(settings, plugins, draw_seed(random_state))
    return DynamicalSystem(find_system(samples, engine, max_time, budget, began), plugins)

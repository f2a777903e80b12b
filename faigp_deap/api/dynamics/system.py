"""A fitted system of differential equations, as `fit_dynamics` and `load` give it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...extension.exporters import Exporter
from ...grammar.operators import Array
from ...grammar.written.formula import Formula
from ...io.atomic import write_text
from ...io.exports import export, exported_model
from ...io.exports.latex import latex_displays
from ...io.models import write_model
from ...io.results import Constant, Result
from ...io.systems import rates_for
from ...io.tables.wording import listed
from ...numeric.dynamics.integration import integrated, through
from ...report import models, plots, summary
from ...report.constants import constants_as_csv
from ...report.dynamics.account import account_of_system
from ...report.dynamics.charts import Curves
from ...report.dynamics.given_charts import system_charts
from ...report.markup import printable
from ...task.dynamics.freedom import Freedom
from ...task.dynamics.shooting import Shooting
from ..confirming import quantities
from ..confirming.estimates import estimates_of
from ..exporting import find_exporter
from ..inputs.tables import as_table, named_numbers
from .given_curves import curves_of, readings_for
from .records import followed, runs
from .trajectories import MOST_SAMPLES, Samples, elapsed, samples_of

if TYPE_CHECKING:
    import sympy
    from matplotlib.figure import Figure

# The relative tolerance to which `simulate` integrates.
_TOLERANCE = 1e-11
# `simulate` gives up after this many steps, and two more for each time that is asked for.
_MOST_STEPS = 300_000
# A state that is negative by less than this fraction of its size is 0, but for the error of the integration.
_ROUNDING = 1e-9
# The report draws at most this many of the first samples.
_DRAWN_SAMPLES = 2000
# The report's curves have this many points between two samples.
_POINTS_IN_AN_INTERVAL = 4


class Rival(NamedTuple):
    """A system that fits nearly as well as the chosen one.

    Attributes:
        formulas: The right-hand side for each state.
        score: By how many nats it is behind the chosen system.
    """

    formulas: list[Formula]
    score: float


class DynamicalSystem:
    """A fitted system of differential equations, as `fit_dynamics` and `load` give it."""

    def __init__(self, result: Result, plugins: object = ()) -> None:
        self._result = result
        self._plugins = plugins

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the plugins through cloudpickle, which also takes modules and lambdas."""
        return {**vars(self), "_plugins": cloudpickle.dumps(self._plugins)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _plugins=cloudpickle.loads(state["_plugins"]) if "_plugins" in state else ())

    @property
    def states_(self) -> list[str]:
        """The names of the states, followed by those of their velocities after a fit with `order=2`."""
        return list(self._result.system.states)

    @property
    def inputs_(self) -> list[str]:
        """The names of the inputs, which the rates may read besides the states."""
        return list(self._result.system.inputs)

    @property
    def formulas_(self) -> list[Formula]:
        """The rate of change of each of `states_`, as a `Formula` over the states and the inputs.

        A constant with a value for each trajectory has that of the first.
        """
        return self._result.formulas

    @property
    def constants_(self) -> dict[str, Constant]:
        """The constants by name, with their errors. One that several equations share has one name."""
        return self._result.constants

    @property
    def covariance_(self) -> pd.DataFrame:
        """The covariance matrix of the constants of given equations, with their names on both axes."""
        estimates = estimates_of(self._result.given.estimates)
        return pd.DataFrame(estimates.errors.covariance, list(estimates.names), list(estimates.names))

    @property
    def parts_(self) -> dict[str, Formula]:
        """The `Formula` that was found for each hole, by name. Its `box` has the range that each argument covered."""
        return {part.name: part.formula for each in self._result.fits for part in each.chosen.parts}

    @property
    def starts_(self) -> list[tuple[float, Array]]:
        """The fitted initial conditions as (time, states): one for each trajectory, and one after each gap in time."""
        return [(time, np.array(state)) for time, *state in self._result.system.starts]

    @property
    def rivals_(self) -> list[Rival]:
        """The systems that fit nearly as well, each with its `formulas` and the `score` by which it is behind."""
        return [
            Rival(self._result.choosing(place).formulas, gap) for place, gap in enumerate(self._result.gaps) if place
        ]

    @property
    def notes_(self) -> list[str]:
        """Cautions about the answer, and what was done to the samples, as sentences."""
        return list(self._result.system.notes)

    def sympy(self) -> list[sympy.Expr]:
        """Give the right-hand side for each state as a SymPy expression, with every digit."""
        return [formula.sympy() for formula in self.formulas_]

    def derive(self, text: str, trajectory: object = None) -> Constant:
        """Give a function of the constants of given equations, with its `value`, `error`, and interval `low` to `high`.

        Args:
            text: A formula in the constants' names, such as `"beta/gamma"`. One trajectory's constant has its label in
                brackets, as in `"k[0]/k[1]"`.
            trajectory: The label of the trajectory whose constants are meant by names without brackets.
        """
        return quantities.derive(self._result.given.estimates, text, trajectory)

    def simulate(self, start: Any, t: ArrayLike, inputs: Any = None, trajectory: object = None) -> Array:
        """Integrate the system.

        Args:
            start: The states at the first time, in order or by name.
            t: The times, either rising or falling. If the system was fitted to dates or durations, pass the same
                kind, or numbers in the unit and from the origin that `notes_` gives.
            inputs: A function of the time as a number, or a table with a row for each time. If the time itself is
                one of the system's inputs, it is taken from `t`.
            trajectory: The label of the trajectory whose constants to use, if the rates differ between them.

        Returns:
            A row of states for each time. After a blow-up the rows are NaN, with a warning.
        """
        names = self._result.system.states
        times = elapsed(t, self._result.system.time_scale) if np.ndim(t) == 1 else np.empty(0)
        if not len(times) or not np.isfinite(times).all() or len({*np.sign(np.diff(times))} - {0}) > 1:
            raise ValueError("t must be a sequence of finite times, either rising or falling")
        if hasattr(start, "keys") and all(name in start for name in names):
            start = [start[name] for name in names]
        state = np.ravel(np.asarray(() if isinstance(start, Mapping) else start, dtype=np.float64))
        if len(state) != len(names) or not np.isfinite(state).all():
            raise ValueError(f"start must have a finite number for each of {listed(names)}")
        is_plain = trajectory is None and not self._result.system.given
        formulas = self.formulas_ if is_plain else rates_for(self._result, trajectory)
        forcing = self._forcing(inputs, times)
        sizes = np.abs(formulas[0].box).max(axis=1)

        def rates(point: Array) -> Array:
            slopes = np.concatenate([formula.predict(point[None]) for formula in formulas])
            # A state that decays to 0 may end a rounding error below it, where its roots and powers have no value.
            is_rounding = (point < 0) & (point > -_ROUNDING * sizes)
            return rates(np.where(is_rounding, 0, point)) if is_rounding.any() and np.isnan(slopes).any() else slopes

        path = integrated(rates, state, times, forcing, sizes[: len(names)], _TOLERANCE, _MOST_STEPS + 2 * len(times))
        if np.isnan(path).any():
            last = times[np.isfinite(path[:, 0])][-1]
            warnings.warn(f"the system blows up, leaves its domain or is too stiff after t = {last:g}", stacklevel=2)
        return path

    def _forcing(self, inputs: Any, times: Array) -> Callable[[float], Array] | None:
        """Turn the `inputs` of `simulate` into a function of time, or None if no input is needed."""
        result = self._result
        names = self._result.system.inputs
        if inputs is None:
            read = {
                column - len(result.system.states) for rate in self.formulas_ for column in rate.program.variables()
            }
            if needed := [name for place, name in enumerate(names) if place in read and place != result.system.clock]:
                raise ValueError(f"the system reads {listed(needed)}, so it needs inputs")
            return (lambda time: np.full(len(names), time)) if names else None
        if callable(inputs):
            rows = np.atleast_2d(inputs(times[0]))
            labels = None
        else:
            rows, labels = named_numbers(as_table(inputs), result.system.time_scale)
        if labels and set(names) <= set(labels):
            rows = rows[:, [labels.index(name) for name in names]]
        if rows.shape != (1 if callable(inputs) else len(times), len(names)) or not np.isfinite(rows).all():
            raise ValueError(f"inputs must give a finite number for each of the system's {len(names)} at each time")
        return inputs if callable(inputs) else through(times, rows) if np.ptp(times) else None

    def summary(self) -> str:
        """Give the text that `faigp dynamics` prints: the equations, their constants, the rivals and the notes."""
        return summary.as_text(self._result)

    def export(self, language: Exporter | str, trajectory: object = None) -> str:
        """Give the system as source text.

        Args:
            language: As for `FaiGPRegressor.export`. A programming language gets the function `rates`.
            trajectory: The label of the trajectory whose constants to use, if the rates differ between them.
        """
        return export(self._result, find_exporter(language, self._plugins), trajectory)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the system and its rivals as JSON, for `load`."""
        write_model(path, self._result)

    def save_constants(self, path: str | os.PathLike[str]) -> None:
        """Write the constants and any derived quantities as CSV, with their errors and intervals and every digit."""
        write_text(path, constants_as_csv(self._result))

    def plot(self, t: Any, states: Any, inputs: Any = None) -> Figure:
        """Draw each state and its residuals in a new Matplotlib figure. The arguments are as for `report`."""
        from matplotlib import pyplot

        fit, further = system_charts(self._result, self._curves(t, states, inputs, 1)[0])
        charts = [*fit, *further]
        figure = pyplot.figure(layout="constrained")
        plots.draw(figure, [charts[first : first + 2] for first in range(0, len(charts), 2)])
        return figure

    def report(self, path: str | os.PathLike[str], t: Any, states: Any, inputs: Any = None) -> None:
        """Write one offline HTML file, with the simulated and the measured trajectories.

        It has a phase portrait if the equations were found, and every state with its band if they were given.

        Args:
            path: The file to write.
            t: The times of the trajectories to show, as for `fit_dynamics`.
            states: Their states.
            inputs: Their inputs, if the system has any.
        """
        write_text(path, self._report(t, states, inputs))

    def _report(
        self, t: Any, states: Any, inputs: Any, labels: Sequence[str] = (), provenance: Mapping[str, str] | None = None
    ) -> str:
        """Write the report, in which the trajectories are called by these `labels`, or else by their numbers."""
        curves = self._curves(t, states, inputs, len(self._result.gaps), labels)
        return models.render(self._result, provenance=provenance, curves=curves)

    def _curves(self, t: Any, states: Any, inputs: Any, count: int, labels: Sequence[str] = ()) -> list[list[Curves]]:
        """Give the curves to draw for the first `count` of the chosen system and its rivals."""
        result = self._result
        if result.system.given:
            readings = readings_for(result, t, states, inputs)
            return [curves_of(result.choosing(place), readings) for place in range(count)]
        samples = samples_of(t, states, inputs, result.system.order, result.system.time_scale).thinned(MOST_SAMPLES)
        if len(samples.names) != len(result.names) or (samples.has_names and samples.names != result.names):
            raise ValueError(
                f"the system is over {listed(result.names)}, and these trajectories over {listed(samples.names)}"
            )
        return [_curves(result.choosing(place).formulas, samples, labels) for place in range(count)]

    def __repr__(self) -> str:
        return "\n".join(map(printable, account_of_system(self._result).formulas))

    def _repr_latex_(self) -> str:
        model = exported_model(self._result, self._result.first_trajectory)
        return f"$\\displaystyle {latex_displays(model, any_script=True)[0]}$"


def _curves(rates: list[Formula], samples: Samples, labels: Sequence[str]) -> list[Curves]:
    """Simulate the system over each unbroken stretch of samples, for the report's charts.

    If the system has no inputs and all the samples are drawn, each simulation is extended to twice the measured time.
    """
    data = samples.data
    programs = tuple(rate.program for rate in rates)
    operators = [part.operator for program in programs for part in program.nodes()]
    fit = Shooting(data, programs, operators, Freedom.NONE).fit(data.first_path, data.first_variances)
    starts = (fit.path if fit else data.first_path).samples
    curves = []
    for rows in runs(data, _DRAWN_SAMPLES):
        times = np.interp(np.arange(rows[0], rows[-1] + 1e-9, 1 / _POINTS_IN_AN_INTERVAL), rows, data.times[rows])
        path = followed(programs, data, rows, starts[rows[0]], times)
        if not data.inputs.size and len(data.times) <= _DRAWN_SAMPLES and np.isfinite(path).all():
            later = times[-1] + np.linspace(0, np.ptp(times), len(times))
            times = np.append(times, later)
            path = np.vstack([path, followed(programs, data, rows, path[-1], later)])
        owner = int(data.owners[rows[0]])
        label = labels[owner] if labels else f"trajectory {owner}"
        run = Curves(data.times[rows], data.measured[rows], times, path)
        curves.append(run._replace(trajectory=owner, label=label, time_name=samples.time_name))
    return curves

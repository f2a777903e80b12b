"""Turns a fitted system into the result that users see: formulas, constants with their errors, and notes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...extension.registry import Registry
from ...grammar.intervals import box_of
from ...grammar.operators import Array, Operator
from ...grammar.written.expression import Column, Sum, walk
from ...grammar.written.formula import Formula
from ...grammar.written.parametric import ParametricExpression, open_constants
from ...grammar.written.text import display
from ...io.results import Constant, Dynamics, FrontMember, Result
from ...model_selection.dynamics.criterion import Scored
from ...numeric.dynamics.integration import compiled_rates, integrated, through
from ...numeric.uncertainty import Errors, standard_errors
from ...postprocess.dynamics import disagreement
from ...report.dynamics.notes import Simulation, notes_on_failure, notes_on_system
from ...task.dynamics.freedom import Freedom
from ...task.dynamics.shooting import Shooting, System, SystemFit
from ...task.dynamics.trajectories import Trajectories
from ...task.noise.objective import SQUARED_ERROR
from ...task.space.search_space import SearchSpace
from ...task.table import TableTask
from ..records import make_equation
from .trajectories import Samples

# A system's R² is measured by simulating it over this many samples.
_FOLLOWED_SAMPLES = 500
# The relative tolerance of that simulation.
_TOLERANCE = 1e-8
# The simulation gives up after this many integration steps for each sample.
_STEPS_FOR_A_SAMPLE = 30
# The limit on integration steps is set as if there were this many more samples, so that a short run has enough.
_SPARE_SAMPLES = 50


def runs(data: Trajectories, most: int) -> list[np.ndarray]:
    """Split the indices of the first `most` samples wherever a new trajectory starts or the times have a long gap."""
    rows = np.arange(min(most, len(data.times)))
    return np.split(rows, np.flatnonzero(np.diff(data.pieces[rows])) + 1)


def followed(system: System, data: Trajectories, rows: np.ndarray, start: Array, times: Array) -> Array:
    """Integrate a system from `start` over these times, with its inputs interpolated from the samples `rows`."""
    inputs = through(data.times[rows], data.inputs[rows]) if data.inputs.size and len(rows) > 1 else None
    rates = compiled_rates(system, data.width + data.inputs.shape[1])
    sizes = np.abs(data.states[rows]).max(axis=0)
    return integrated(
        rates, start, times, inputs, sizes, _TOLERANCE, _STEPS_FOR_A_SAMPLE * (len(rows) + _SPARE_SAMPLES)
    )


class Describer:
    """Builds the result for fitted differential equations: their formulas, constants, quality and notes."""

    def __init__(
        self, samples: Samples, operators: Sequence[Operator], registry: Registry, settings: Mapping[str, object]
    ) -> None:
        self._samples = samples
        self._data = samples.data
        self._operators = operators
        self._registry = registry
        self._settings = settings
        self.points = np.hstack([self._data.states, self._data.inputs])
        space = SearchSpace(tuple(operators), samples.names, box_of(self.points), ())
        self._rows = TableTask.of(self.points, self.points[:, 0], np.ones(len(self.points)), space, SQUARED_ERROR)

    def _rates(self, fit: SystemFit) -> list[Formula]:
        """Return the right-hand side of each differential equation as a `Formula`.

        A `Formula` omits `abs`, as in log|x|, if the range of x shows that x is positive. So the ranges that it is
        given must cover the fitted trajectory as well as the measured samples.
        """
        points = np.vstack([self.points, np.hstack([fit.path.samples, self._data.inputs])])
        box = box_of(points)
        return [Formula(program, self._samples.names, box) for program in fit.system]

    def _simulation(self, fit: SystemFit) -> Simulation:
        """Integrate the system from its fitted initial states, and measure how well it follows the first samples.

        If the sampling is dense, the states hardly change during those samples. Then only every k-th sample is
        compared, so that the simulation covers a longer time.
        """
        data = self._data
        within_a_run = max(int(np.median(np.bincount(data.pieces))) // _FOLLOWED_SAMPLES, 1)
        stride = 1 if data.inputs.size else min(data.longest_stride, within_a_run)
        pieces = [rows[::stride] for rows in runs(data, stride * _FOLLOWED_SAMPLES)]
        simulated = np.vstack(
            [followed(fit.system, data, rows, fit.path.samples[rows[0]], data.times[rows]) for rows in pieces]
        )
        measured = np.where(data.is_measured, data.states[np.concatenate(pieces)], np.nan)
        mean_squares = np.mean((measured - simulated) ** 2, axis=0)
        r2 = np.where(np.ptp(measured, axis=0) == 0, 1.0, 1 - mean_squares / measured.var(axis=0))
        return Simulation(bool(np.isfinite(simulated).all()), mean_squares, r2)

    def lasts(self, fit: SystemFit) -> bool:
        """Whether the system can be integrated as far as the samples reach."""
        return self._simulation(fit).lasts

    def result(self, chosen: Scored, rivals: Sequence[Scored], notes_on_search: Sequence[str]) -> Result:
        """Build the `Result` for the chosen system of equations and for the `rivals` that fit nearly as well.

        Its notes start with any failure of the fit, followed by `notes_on_search`.
        """
        data = self._data
        samples = self._samples
        simulation = self._simulation(chosen.fit)
        fronts = [[member] for member in self._members(chosen.fit, simulation)]
        # Integrating a rival may take long, so its quality is left for the report to measure.
        unmeasured = Simulation(False, *np.full((2, len(fronts)), np.nan))
        for rival in rivals:
            for front, member in zip(fronts, self._members(rival.fit, unmeasured)):
                rate = replace(member.formula, box=front[0].formula.box)
                front.append(replace(member, formula=rate, score=rival.score - chosen.score))
        equations = tuple(
            make_equation(front, 0, self._rows, self._registry, f"d{name}/dt", samples.has_names, self._settings)
            for front, name in zip(fronts, samples.names)
        )
        firsts = np.unique(data.pieces, return_index=True)[1]
        starts = np.column_stack([data.times[firsts], chosen.fit.path.samples[firsts]])
        gaps = [disagreement(chosen.fit.system, each.fit.system, self.points, self._operators) for each in rivals]
        notes = (
            *notes_on_failure(chosen.fit, data, samples.names, simulation),
            *notes_on_search,
            *samples.notes,
            *notes_on_system(chosen.fit, data, samples.names, gaps),
        )
        states = samples.names[: len(equations)]
        inputs = samples.names[len(equations) :]
        dynamics = Dynamics(
            states, inputs, data.order, samples.clock, tuple(map(tuple, starts.tolist())), notes, samples.time_scale
        )
        return Result(equations, dynamics=dynamics)

    def _members(self, fit: SystemFit, simulation: Simulation) -> Iterator[FrontMember]:
        """Yield the rate of each state, with its named constants and the quality of its simulation."""
        names = self._samples.names
        rates = self._rates(fit)
        # The constants are named in the sum of all rates, so that one which several equations share gets one name.
        whole, values = open_constants(Sum(tuple(rate.expression for rate in rates)), names)
        assert isinstance(whole.expression, Sum)
        templates = [ParametricExpression(each, whole.constants) for each in whole.expression.terms]
        constants = list(zip(whole.constants, map(Constant._make, self._errors(fit, templates, values).around(values))))
        for state, (rate, template) in enumerate(zip(rates, templates)):
            own = {part.index - len(names) for part in walk(template.expression) if isinstance(part, Column)}
            square = float(simulation.mean_squares[state])
            text = display(template.expression, (*names, *whole.constants), digits=None)
            r2 = float(simulation.r2[state])
            yield FrontMember(
                rate, square, r2, square**0.5, 0.0, text, dict(constants[at] for at in sorted(own) if at >= 0)
            )

    def _errors(self, fit: SystemFit, templates: Sequence[ParametricExpression], values: Array) -> Errors:
        """Compute the standard errors of the printed constants, allowing for the trajectory having been fitted too."""
        shooting = Shooting(self._data, fit.system, self._operators, Freedom.NONE)
        gaps = len(self._data.firsts)
        at = shooting.linearised(shooting.constants, fit.path)
        freedom = max(gaps * self._data.measured.shape[1] - len(values), 1)
        if not len(values):
            return Errors(np.empty((0, 0)), np.empty(0, bool), freedom, 0)
        slopes = np.stack([template.linearise(at.points, values)[1] for template in templates], axis=1)
        jacobian = shooting.defects(at, fit.variances).whitened(
            at.steps.by_slopes @ slopes.reshape(gaps, -1, len(values))
        )
        # The residuals were scaled by noise variances that were fitted to the same data. That makes the errors a little
        # too small, so they are corrected for the lost degrees of freedom.
        errors = standard_errors(jacobian, squares=None)
        factor = errors.covariance_factor * np.sqrt(1 + len(values) / freedom)
        return errors._replace(covariance_factor=factor, freedom=freedom)

"""From a fitted system to the result as users see it: formulas, constants with their errors, and notes."""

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
from ...numeric.uncertainty import Errors, covariance_factor_of
from ...postprocess.dynamics import disagreement
from ...report.dynamics.notes import notes_on_system
from ...task.dynamics.freedom import Freedom
from ...task.dynamics.shooting import Shooting, System, SystemFit
from ...task.dynamics.trajectories import Trajectories
from ...task.noise.objective import SQUARED_ERROR
from ..inputs.rows import NamedRows
from ..records import make_equation
from ..training import Training
from .trajectories import Samples

# A system is integrated over the first so many samples, to this tolerance, and in at most so many steps for each.
_FOLLOWED_SAMPLES, _TOLERANCE, _STEPS_FOR_A_SAMPLE = 500, 1e-8, 30
_SPARE_SAMPLES = 50


def runs(data: Trajectories, most: int) -> list[np.ndarray]:
    """Split the first `most` samples into unbroken runs, and give the indices of each."""
    rows = np.arange(min(most, len(data.times)))
    return np.split(rows, np.flatnonzero(np.diff(data.pieces[rows])) + 1)


def followed(system: System, data: Trajectories, rows: np.ndarray, start: Array, times: Array) -> Array:
    """Integrate a system from `start` over these times, with its inputs interpolated from the samples `rows`."""
    inputs = through(data.times[rows], data.inputs[rows]) if data.inputs.size and len(rows) > 1 else None
    rates, sizes = compiled_rates(system, data.width + data.inputs.shape[1]), np.abs(data.states[rows]).max(axis=0)
    return integrated(
        rates, start, times, inputs, sizes, _TOLERANCE, _STEPS_FOR_A_SAMPLE * (len(rows) + _SPARE_SAMPLES)
    )


class Describer:
    """Describes the systems that were fitted to some samples."""

    def __init__(
        self, samples: Samples, operators: Sequence[Operator], registry: Registry, settings: Mapping[str, object]
    ) -> None:
        self._samples, self._data, self._operators = samples, samples.data, operators
        self._registry, self._settings = registry, settings
        self.points = np.hstack([self._data.states, self._data.inputs])
        rows = NamedRows(self.points, self.points[:, 0], np.ones(len(self.points)), samples.names)
        self._training = Training.of(rows, SQUARED_ERROR)

    def _rates(self, fit: SystemFit) -> list[Formula]:
        """Make the rates' formulas. Their ranges, which decide where `abs` is left out, hold the fitted path too."""
        points = np.vstack([self.points, np.hstack([fit.path.samples, self._data.inputs])])
        box = box_of(points)
        return [Formula(program, self._samples.names, box) for program in fit.system]

    def _simulated(self, fit: SystemFit) -> Array:
        """Simulate the first samples from the fitted starts alone, with no correction by the later samples."""
        data, pieces = self._data, runs(self._data, _FOLLOWED_SAMPLES)
        return np.vstack(
            [followed(fit.system, data, rows, fit.path.samples[rows[0]], data.times[rows]) for rows in pieces]
        )

    def lasts(self, fit: SystemFit) -> bool:
        """Whether the system can be integrated as far as the samples reach."""
        return bool(np.isfinite(self._simulated(fit)).all())

    def result(self, chosen: Scored, rivals: Sequence[Scored]) -> Result:
        data, samples, simulated = self._data, self._samples, self._simulated(chosen.fit)
        fronts = [[member] for member in self._members(chosen.fit, simulated)]
        for rival in rivals:
            for front, rate in zip(fronts, self._rates(rival.fit)):
                rate = replace(rate, box=front[0].formula.box)
                front.append(FrontMember(rate, np.nan, np.nan, np.nan, rival.score - chosen.score, rate.text(None), {}))
        equations = tuple(
            make_equation(front, 0, self._training, self._registry, f"d{name}/dt", samples.has_names, self._settings)
            for front, name in zip(fronts, samples.names)
        )
        firsts = np.unique(data.pieces, return_index=True)[1]
        starts = np.column_stack([data.times[firsts], chosen.fit.path.samples[firsts]])
        gaps = [disagreement(chosen.fit.system, each.fit.system, self.points, self._operators) for each in rivals]
        notes = (
            *samples.notes,
            *notes_on_system(chosen.fit, data, samples.names, bool(np.isfinite(simulated).all()), gaps),
        )
        states, inputs = samples.names[: len(equations)], samples.names[len(equations) :]
        dynamics = Dynamics(states, inputs, data.order, samples.clock, tuple(map(tuple, starts.tolist())), notes)
        return Result(equations, dynamics=dynamics)

    def _members(self, fit: SystemFit, simulated: Array) -> Iterator[FrontMember]:
        data, names, rates = self._data, self._samples.names, self._rates(fit)
        # Opened as one formula, so that a constant that the equations share has one name.
        whole, values = open_constants(Sum(tuple(rate.expression for rate in rates)), names)
        assert isinstance(whole.expression, Sum)
        templates = [ParametricExpression(each, whole.constants) for each in whole.expression.terms]
        constants = list(zip(whole.constants, map(Constant._make, self._errors(fit, templates, values).around(values))))
        measured = np.where(data.is_measured, data.states[: len(simulated)], np.nan)
        squares, spreads = np.mean((measured - simulated) ** 2, axis=0), measured.var(axis=0)
        for state, (rate, template) in enumerate(zip(rates, templates)):
            own = {part.index - len(names) for part in walk(template.expression) if isinstance(part, Column)}
            square, text = float(squares[state]), display(template.expression, (*names, *whole.constants), digits=None)
            r2 = float(1 - square / spreads[state]) if np.ptp(measured[:, state]) else 1.0
            yield FrontMember(
                rate, square, r2, square**0.5, 0.0, text, dict(constants[at] for at in sorted(own) if at >= 0)
            )

    def _errors(self, fit: SystemFit, templates: Sequence[ParametricExpression], values: Array) -> Errors:
        """The errors of the constants as they are printed, which allow for the states and starts being fitted too."""
        shooting, gaps = Shooting(self._data, fit.system, self._operators, Freedom.NONE), len(self._data.firsts)
        at = shooting.linearised(shooting.constants, fit.path)
        freedom = max(gaps * self._data.measured.shape[1] - len(values), 1)
        if not len(values):
            return Errors(np.empty((0, 0)), np.empty(0, bool), freedom, 0)
        slopes = np.stack([template.linearise(at.points, values)[1] for template in templates], axis=1)
        jacobian = shooting.defects(at, fit.variances).whitened(
            at.steps.by_slopes @ slopes.reshape(gaps, -1, len(values))
        )
        axes, is_unidentified = covariance_factor_of(jacobian)
        return Errors(axes * np.sqrt(1 + len(values) / freedom), is_unidentified, freedom, len(values))

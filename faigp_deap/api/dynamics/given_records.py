"""Turns the fit of given equations into the result that users see: formulas, constants with their errors, and notes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...extension.registry import Registry
from ...grammar.intervals import ANYTHING, Box, box_of
from ...grammar.operators import Array, Operator
from ...grammar.program import Program
from ...grammar.written.flat import entry_names
from ...grammar.written.formula import Formula
from ...grammar.written.named_form import NamedForm
from ...grammar.written.parser import called_names, constant_names, parse
from ...grammar.written.text import Writer
from ...inference.comparison import checksum
from ...inference.derived import Estimates
from ...inference.fit import Fit, fit_of
from ...inference.profiles import profile_intervals
from ...inference.replicates import lack_of_fit
from ...io.results import Constant, Dynamics, Equation, FrontMember, GivenSystem, Result, TemplatePart, Uncertainty
from ...io.statistics import FitStatistics, LackOfFit
from ...numeric.dynamics.solution import READING, RUN, STATE, TIME, all_states, subdivided
from ...numeric.uncertainty import covariance_factor_of
from ...report.dynamics.given_notes import notes_on_given
from ...search.dynamics.holes import Filling
from ...task.dynamics.fits import GivenFit, at_full_precision
from ...task.dynamics.holes import Holes
from ...task.solvers.curves import curve_of
from ...task.table import TableTask
from ..describing.members import with_fixed
from ..records import make_equation
from .models import BY_TRAJECTORY
from .readings import Readings

# A direction in which the scaled Jacobian is weaker than this, relative to its strongest, is not identifiable. That is
# looser than for a formula, since the sensitivities are only as precise as the integration.
_RANK_TOLERANCE = 1e-7
# A state is not determined if this fraction of its slopes lies along directions that the readings do not see.
_UNSEEN_SHARE = 1e-4
_TRACED_TIMES = 200  # the states' ranges are taken from at least this many times in each run


class GivenDescriber:
    """Builds the result for given equations: their formulas, constants, quality and notes."""

    def __init__(
        self,
        readings: Readings,
        holes: Holes,
        registry: Registry,
        settings: Mapping[str, object],
        trajectory: str | None,
    ) -> None:
        self._readings = readings
        self._holes = holes
        self._registry = registry
        self._settings = settings
        self._trajectory = trajectory
        self._states = tuple(holes.model.rates)

    def result(self, fillings: Sequence[Filling], notes_on_search: Sequence[str], has_profiles: bool) -> Result:
        """Build the `Result` for the first of `fillings`, with the others as its rivals."""
        readings = self._readings
        best = at_full_precision(fillings[0].fit)
        model = best.model
        X = np.vstack([self._trace(index) for index in range(len(readings.records))])
        states = best.solution.values(X, best.values).reshape(-1, len(self._states))
        inputs = np.vstack([record.inputs for record in readings.records])
        box = (*box_of(states[np.isfinite(states).all(axis=1)]), *box_of(inputs))
        joint = [self._joint(each, box, has_profiles and each is fillings[0], fillings[0].score) for each in fillings]
        fronts = zip(*(self._rates(each.fit, member, box) for each, member in zip(fillings, joint)))
        equations = tuple(self._equation(front, best, f"d{state}/dt") for front, state in zip(fronts, self._states))
        measured = np.unique(best.X[:, STATE]).astype(int)
        given = GivenSystem(
            self._equation(joint, best, "reading"),
            tuple(self._holes.model.rates.values()),
            tuple(each.label for each in model.experiments),
            tuple(each.initial for each in model.experiments),
            tuple(float(record.times[-1]) for record in readings.records),
            tuple(self._states[state] for state in measured),
            self._undetermined(best, X),
            _deviations(best, joint[0]),
            readings.time_name,
            self._trajectory,
        )
        firsts = np.searchsorted(X[:: len(self._states), RUN], range(len(readings.records)))
        starts = tuple((each.start_time, *states[at].tolist()) for each, at in zip(model.experiments, firsts))
        dynamics = Dynamics(self._states, readings.inputs, 1, readings.clock, starts, (), readings.time_scale, given)
        notes = notes_on_given(Result(equations, dynamics=dynamics), best, states, notes_on_search)
        return Result(equations, dynamics=replace(dynamics, notes=tuple(notes)))

    def _trace(self, run: int) -> Array:
        """Make the table on which the solution gives all states of a run, at its own times and between them."""
        return all_states(run, subdivided(self._readings.records[run].times, _TRACED_TIMES), len(self._states))

    def _equation(self, front: Sequence[FrontMember], fit: GivenFit, target: str) -> Equation:
        task = fit.task
        rows = replace(task, space=replace(task.space, names=front[0].formula.names))
        return make_equation(front, 0, rows, self._registry, target, True, self._settings)

    def _joint(self, filling: Filling, box: Box, has_profiles: bool, best_score: float) -> FrontMember:
        """Describe the fit as a whole: all its constants with their covariance, its likelihood and its holes."""
        given = at_full_precision(filling.fit)
        model = given.model
        layout = model.layout
        task = given.task
        fit = fit_of(task, given.solution, given.values, tolerance=_RANK_TOLERANCE)
        constants = dict(zip(model.names, map(Constant._make, fit.intervals())))
        if has_profiles and constants:
            estimates = Estimates(model.names, given.values, fit.errors, *given.solution.limits)
            curve = curve_of(filling.fit.solution, given.X, task.noise_model)
            for name, (low, high) in zip(model.names, profile_intervals(curve, task.noise_model, estimates).tolist()):
                constants[name] = constants[name]._replace(low=low, high=high)
        constants |= {name: Constant(value, 0.0, value, value) for name, value in layout.fixed.items()}
        prediction = given.prediction
        square = float(np.mean((task.y - prediction) ** 2))
        factor = tuple(map(tuple, with_fixed(fit.errors.covariance_factor, layout).tolist()))
        formula = self._list_of_names(given, box)
        assert formula.form
        parts = [
            TemplatePart(
                name, Formula(self._holes.program(name, body), hole.arguments, tuple(filling.ranges[name])), body.text
            )
            for (name, body), hole in zip(filling.bodies.items(), self._holes.holes.values())
        ]
        return FrontMember(
            formula,
            square,
            math.nan,
            math.sqrt(square),
            filling.score - best_score,
            formula.form.text,
            {name: constants[name] for name in layout.entries},
            known_model=", ".join(body.known_model for body in filling.bodies.values() if body.known_model) or None,
            uncertainty=Uncertainty(factor, fit.errors.freedom, fit.deviation(prediction)),
            parts=tuple(parts),
            statistics=_statistics(given, task, fit, prediction),
            fixed=tuple(layout.fixed),
            bounds=tuple(layout.bounds.get(name, ANYTHING) for name in layout.entries) if layout.bounds else (),
        )

    def _list_of_names(self, fit: GivenFit, box: Box) -> Formula:
        """Make the formula that carries all constants: the sum of the first state and of their names."""
        model = fit.model
        layout = model.layout
        label_column = self._trajectory or BY_TRAJECTORY[0]
        while label_column in (*model.columns, *layout.names):
            label_column += "_"
        names = (*model.columns, label_column)
        text = " + ".join(map(Writer().name, (model.columns[0], *layout.names)))
        called = {name for each in model.experiments for initial in each.initial for name in called_names(initial)}
        form = layout.form(text, fit.values, (), True)
        form = replace(form, operators=tuple(each for each in model.operators if each.name in called))
        program = parse(Writer().name(model.columns[0]), names)
        return Formula(program, names, (*box, (0.0, len(model.experiments) - 1.0)), form=form)

    def _rates(self, fit: GivenFit, joint: FrontMember, box: Box) -> Iterator[FrontMember]:
        """Describe each state's equation. A constant with a value for each trajectory has that of the first."""
        model = fit.model
        misses = fit.X[:, READING] - fit.prediction
        for state, text in enumerate(model.rates.values()):
            names = constant_names(text, model.columns)
            constants = {name: joint.constants[entry_names(name, model.layout.by.get(name))[0]] for name in names}
            values = {name: constant.value for name, constant in constants.items()}
            form = NamedForm.of(text, names, {}, values, model.operators, True)
            formula = Formula(_program(form, model.columns, model.operators), model.columns, tuple(box), form=form)
            own = fit.X[:, STATE] == state
            square = float(np.mean(misses[own] ** 2)) if own.any() else math.nan
            variance = float(np.var(fit.X[own, READING])) if own.any() else 0.0
            r2 = 1 - square / variance if variance else math.nan
            yield FrontMember(formula, square, r2, square**0.5, joint.score, text, constants)

    def _undetermined(self, fit: GivenFit, X: Array) -> tuple[str, ...]:
        """Name the states whose course changes with constants that leave all readings as they are."""
        if not len(fit.values):
            return ()
        jacobian = fit.curve.jacobian(fit.values)
        norms = np.linalg.norm(jacobian, axis=0)
        factor, is_unidentified = covariance_factor_of(jacobian, _RANK_TOLERANCE)
        if not is_unidentified.any():
            return ()
        slopes = np.nan_to_num(fit.solution.linearise(X, fit.values)[1])
        unseen = slopes - slopes @ factor.T @ factor @ (jacobian.T @ jacobian)
        # A constant that no reading depends on is measured in its own size, and any other by its effect on them.
        units = np.where(norms > 0, 1 / norms, np.abs(fit.values) + (fit.values == 0))
        width = len(self._states)
        shares = [
            np.linalg.norm(unseen[state::width] * units) / (np.linalg.norm(slopes[state::width] * units) + 1e-300)
            for state in range(width)
        ]
        return tuple(name for name, share in zip(self._states, shares) if share > _UNSEEN_SHARE)


def _program(form: NamedForm, columns: Sequence[str], operators: Sequence[Operator]) -> Program:
    """Give a rate in canonical form, which records its structure. It is the `form` that is printed and evaluated."""
    try:
        return parse(form.text, columns, operators, form.flat_values)
    except ValueError:  # A constant is 0 in a denominator, or is too large an exponent for a program.
        return parse(form.text, columns, operators, dict(zip(form.names, 1 + np.log(2 + np.arange(len(form.names))))))


def _statistics(given: GivenFit, task: TableTask, fit: Fit, prediction: Array) -> FitStatistics:
    test = lack_of_fit(given.X, [RUN, TIME, STATE], prediction, task.noise_model, fit.fitted_constants)
    return FitStatistics(
        float(fit.nll),
        fit.fitted_constants,
        fit.parameters + given.noise.further_parameters,
        checksum(task.y, np.ones(len(task))),
        LackOfFit(*test) if test else None,
    )


def _deviations(fit: GivenFit, joint: FrontMember) -> tuple[float, ...]:
    """Give the noise's standard deviation for each measured state, if each has its own."""
    assert joint.uncertainty
    if fit.noise.name != "separate":
        return ()
    firsts = np.unique(fit.X[:, STATE], return_index=True)[1]
    return tuple((joint.uncertainty.deviation / np.sqrt(fit.noise.weights[firsts])).tolist())

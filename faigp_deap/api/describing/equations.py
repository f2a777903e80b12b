"""Describes the whole answer for one target: its Pareto front, rival textbook curves, noise model and outliers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...columns.scatter import CountScatter, ShareScatter
from ...extension.registry import Registry
from ...grammar.written.formula import Formula
from ...io.results import Equation, FrontMember, Outlier
from ...model_selection.candidates import Candidate
from ...model_selection.choice import Answer
from ...prior.field.expectations import Expectations
from ...task.base import NoiseChoice
from ...task.breaches import broken_constraints
from ...task.noise.proportional import named_by_its_skew, proportional_models
from ...task.space.search_space import SearchSpace
from ...task.table import TableTask
from ..inputs.tables import Inputs
from ..problems import measured_task
from ..records import make_equation
from .approximation import remarks_on_an_approximation
from .failures import failures_of
from .members import Describer
from .optimum import optimum_remarks

_FRACTIONS = "The target holds fractions. Unless they are counts divided by their weights, the errors are not to scale."
_NO_TARGET = (
    "The loss was shown the formula, whose values need not be near the target. "
    "So there is no R², the RMSE is the root of the loss, and a chart against the target may mean nothing."
)
_NO_TRIALS = (
    "The shares times their weights are not whole counts. "
    "Unless the weights are the numbers of trials, the errors are not to scale."
)
# A share that was rounded for printing may miss a whole number of successes by this much.
_ROUNDED_SHARE = 0.25
# The time needed to compute a formula's statistics is estimated as the previous formula's time, multiplied by the ratio
# of their lengths. That ratio is capped at this value.
_MOST_GROWTH = 2


@np.errstate(all="ignore")
def equation_of(
    answer: Answer,
    task: TableTask,
    inputs: Inputs,
    registry: Registry,
    settings: Mapping[str, object],
    seconds_left: Callable[[], float] = lambda: math.inf,
) -> Equation:
    """Build the `Equation` that users see from a fit's `answer`, measuring its formulas on the rows in `inputs`.

    The chosen formula is always included. The alternative formulas are included only while there is time left.
    """
    space = task.space
    # A fit to a tolerance has relative errors of one size, which the constants' errors and the band must allow for.
    noise_models = tuple(proportional_models(task.y)[-1:]) if space.tolerance else answer.noise_models
    task = replace(task, noise_models=noise_models)
    chosen = answer.front[answer.choice]
    if space.constraints and not chosen.error < math.inf:
        listed = ", ".join(each.name for each in space.constraints)
        if space.model:
            raise ValueError(f"no constants were found with which the formula keeps the constraints ({listed})")
        raise ValueError(f"no formula was found that keeps the constraints ({listed}), not even a constant")
    outliers = _outliers(answer, task, inputs)
    rows = _kept_rows(task, inputs, answer.noise, outliers)
    describer = Describer(rows, inputs.target, inputs.labels, chosen.correlation, space.tolerance)
    members = _members(answer, space, describer, seconds_left)
    on_the_front = [index for index in members if index < len(answer.front)]
    front = [members[index] for index in on_the_front]
    rivals = [member for index, member in members.items() if index not in on_the_front]
    choice = on_the_front.index(answer.choice)
    scatter = rows.noise_model.scatter
    if scatter.grows and not space.tolerance:
        scatter = named_by_its_skew(scatter, rows.y, front[choice].formula.predict(rows.X))
    equation = make_equation(front, choice, rows, registry, inputs.target, inputs.has_names, settings, rivals)
    scatter = replace(scatter, correlation=chosen.correlation)
    failures = failures_of(front[choice], rows, chosen.correlation, space.model is not None, bool(space.tolerance))
    equation = replace(equation, failures=failures)
    remarks = (*_remarks(answer, task, rows), *remarks_on_an_approximation(answer, task, seconds_left() > 0))
    return inputs.with_scales(replace(equation, scatter=scatter, outliers=outliers, remarks=remarks))


def _outliers(answer: Answer, task: TableTask, inputs: Inputs) -> tuple[Outlier, ...]:
    """Find each outlier's row number in the user's table. Rows are matched by value, since `task` may be shuffled."""
    is_aside = np.zeros(len(inputs.y), bool)
    for row in answer.noise.outliers:
        is_aside |= (inputs.y == task.y[row]) & (task.X[row, : task.space.width] == inputs.X).all(axis=1)
    return tuple(Outlier(row, float(inputs.y[row])) for row in np.flatnonzero(is_aside).tolist())


def _kept_rows(task: TableTask, inputs: Inputs, noise: NoiseChoice, outliers: tuple[Outlier, ...]) -> TableTask:
    """Make the task that the standard errors come from: the user's rows as they were given, without the outliers."""
    weights = inputs.weights.copy()
    weights[[each.row for each in outliers]] = 0
    space = task.space
    rows = measured_task(replace(inputs, weights=weights), task.loss, space.operators, task.noise_models)
    box = space.constrained_box or space.box[: space.width]
    plain = replace(rows.space, box=box, constraints=space.constraints, constrained_box=space.constrained_box)
    return replace(rows, space=plain, noise=NoiseChoice(noise.scatter))


def _members(
    answer: Answer, space: SearchSpace, describer: Describer, seconds_left: Callable[[], float]
) -> dict[int, FrontMember]:
    """Describe the Pareto front's formulas and the rival curves, keyed by their index in the two lists joined.

    The chosen formula is always described. The others are described in order, until the time runs out.
    """
    candidates = [*answer.front, *answer.rivals]
    members: dict[int, FrontMember] = {}
    last_seconds = 0.0
    last_length = 1
    for index in sorted(range(len(candidates)), key=lambda index: index != answer.choice):
        each = candidates[index]
        if members and last_seconds * min(len(each.program.code) / last_length, _MOST_GROWTH) > seconds_left():
            break
        began = time.monotonic()
        score = math.nan if space.model else float(each.score)  # a given model is ranked against nothing
        members[index] = replace(describer.candidate(each, space), score=score, evaluations=each.evaluations)
        last_seconds = time.monotonic() - began
        last_length = len(each.program.code)
    return dict(sorted(members.items()))


def _remarks(answer: Answer, task: TableTask, rows: TableTask) -> tuple[str, ...]:
    """Return warnings for the user about the data and the fit, such as collinear columns or a broken constraint."""
    space = task.space
    # The indicators of one category always add up to 1, which is no news.
    within = [{each.column, *each.indicators} for each in space.categories]
    relations = [each for each in space.relations if not any(own.issuperset(each.columns) for own in within)]
    sums = (Formula(each.program, space.names, space.box).text() for each in relations)
    remarks = [
        f"The columns are collinear: {text} is constant, so other formulas fit exactly as well." for text in sums
    ]
    # If constants were fitted separately for each group of rows, the program holds only the first group's values. The
    # constraints cannot be checked on it then.
    is_testable = not (space.model and space.model.layout.by)
    if is_testable and (broken := broken_constraints(task.under(answer.noise), answer.front[answer.choice].program)):
        remarks.append(f"The table breaks the constraint {', '.join(broken)}; this is the best formula that keeps it.")
    if space.expectations:
        remarks.append(_on_the_field(space.expectations, answer.front[answer.choice]))
    if task.loss.takes_formula:
        remarks.append(_NO_TARGET)
    counts = rows.y * rows.weights
    if isinstance(rows.noise_model.scatter, CountScatter) and not np.allclose(counts, np.round(counts), rtol=1e-6):
        remarks.append(_FRACTIONS)
    if isinstance(rows.noise_model.scatter, ShareScatter) and np.abs(counts - np.round(counts)).max() > _ROUNDED_SHARE:
        remarks.append(_NO_TRIALS)
    if space.model:
        constants = np.array(answer.front[answer.choice].known.constants)
        remarks += optimum_remarks(task.under(answer.noise), space.model, constants)
    return tuple(remarks)


def _on_the_field(expectations: Expectations, chosen: Candidate) -> str:
    """Name the field's prior that the search used, and say whether it favoured the answer."""
    if expectations.surprise(chosen.program) == math.inf:
        return f"The prior {expectations.name} was used, but this form is not among those that it expects."
    counted = "" if chosen.exact else ", and that counted in its favour"
    return f"This form is usual in the field of the prior {expectations.name}{counted}."

"""Constraints: conditions on a formula's values, which every formula on the Pareto front has to meet."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..grammar.operators import Array
from .faults import describe

Predict = Callable[[Array], Array]


@dataclass(frozen=True)
class Constraint:
    """A condition on a formula's values, which every formula on the Pareto front has to meet.

    Args:
        name: The name that `constraints=` and `--constraint` know it by.
        function: A `function(predict, X)`, where `predict(rows)` gives the formula's values and `X` holds points from
            all over the columns' ranges. It returns an array of margins, in about the target's units. The condition
            holds if no margin is negative, and the constants are fitted so that it does. The function may return truth
            values instead. A formula that fails is then rejected, without an attempt to adjust its constants.
    """

    name: str
    function: Callable[[Predict, Array], ArrayLike] = field(repr=False)


class StackedConstraint(Constraint):
    """A constraint whose function checks many formulas in one call.

    Its `predict` returns an array whose leading axes run over the formulas, and whose last axis runs over the points.
    """


def margins_of(constraint: Constraint, predict: Predict, shape: tuple[int, ...], X: Array, spread: float) -> Array:
    """Compute a constraint's margins for many formulas at once. A negative margin means that the constraint is broken.

    `predict` gives the formulas' values in an array whose leading axes have this `shape`. A margin is -inf where a
    formula has no value. If the constraint gives truth values, True counts as `spread` and False as minus `spread`.
    """
    if isinstance(constraint, StackedConstraint):
        margins = np.asarray(constraint.function(predict, X))
    else:
        stacks: dict[bytes, Array] = {}

        def values_of(place: tuple[int, ...]) -> Predict:
            def values(rows: ArrayLike) -> Array:
                table = np.array(rows, dtype=np.float64, ndmin=2)
                if table.shape[1:] != X.shape[1:]:
                    raise ValueError(f"predict takes rows of {X.shape[1]} columns, not the shape {np.shape(rows)}")
                if (key := table.tobytes()) not in stacks:
                    stacks[key] = predict(table)
                return stacks[key][place].copy()

            return values

        answers = [_answer(constraint, values_of(place), X, spread) for place in np.ndindex(shape)]
        if len({len(each) for each in answers}) > 1:
            raise ValueError(f"the constraint {constraint.name!r} must give as many numbers for one formula as another")
        margins = np.reshape(answers, (*shape, -1))
    return np.where(np.isnan(margins), -np.inf, margins)


def _answer(constraint: Constraint, predict: Predict, X: Array, spread: float) -> Array:
    try:
        answer = np.ravel(constraint.function(predict, X.copy()))
    except Exception as error:
        raise ValueError(f"the constraint {constraint.name!r} fails: {describe(error)}") from error
    if answer.dtype.kind not in "biuf":
        raise ValueError(f"the constraint {constraint.name!r} must return numbers or truth values, not {answer!r:.40}")
    return np.where(answer, spread, -spread) if answer.dtype.kind == "b" else answer.astype(np.float64)

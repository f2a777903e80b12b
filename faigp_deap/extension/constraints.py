"""A condition on the values of a formula, which every member of the front has to meet."""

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
    """`function(predict, X)` says how well a formula meets the condition. `predict(rows)` gives the formula's values.

    `X` holds points from all over the box of the data. The answer is a number or an array, in about the target's
    units, that is nowhere negative if the condition holds; constants are then fitted subject to it. Or it is true or
    false, and formulas that fail are only rejected.
    """

    name: str
    function: Callable[[Predict, Array], ArrayLike] = field(repr=False)


class StackedConstraint(Constraint):
    """One whose function takes the values of many formulas at once, with the points along the last axis."""


def margins_of(constraint: Constraint, predict: Predict, shape: tuple[int, ...], X: Array, spread: float) -> Array:
    """The margins of a stack of curves, which are -inf where one has no value. "False" misses by the whole `spread`."""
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

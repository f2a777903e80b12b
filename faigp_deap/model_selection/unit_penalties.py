"""The part of the prior on formulas that comes from the units of a table, in nats."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import COEFFICIENT, EXPONENT, Tapes
from ..task.base import Task
from .form import form_features
from .penalties import (
    FEATURE_PENALTIES,
    MOST_FOR_AN_EXTREME,
    ODDS_OF_AN_EXACT_PURE_NUMBER,
    PENALTY_OF_A_DIMENSION,
    PENALTY_OF_A_LOGARITHM,
    PENALTY_OF_A_MISSING_QUANTITY,
    USUAL_LOGARITHM,
)


def units_penalty(task: Task, tapes: Tapes, column_penalty: float) -> Array | float:
    """Charge a formula for constants that need a dimension, or refund the choices that the units have made for it."""
    units = task.space.units
    if not (units and units.is_informative):
        return 0.0
    dimensioned, rows = units.dimensioned_constants(tapes), tapes.rows.copy()
    rows[~units.reads_a_dimension(tapes), EXPONENT] = 0  # which leaves a node out of the features
    features = form_features(tapes._replace(rows=rows))
    del features["half power"]  # the root of a dimensionless group is as free a choice as any
    spent = (
        sum(FEATURE_PENALTIES[name] * amounts for name, amounts in features.items())
        + column_penalty * features["variable"]
    )
    missing = PENALTY_OF_A_MISSING_QUANTITY + PENALTY_OF_A_DIMENSION * dimensioned
    return np.where(dimensioned > 0, missing, -units.determined_share * spent)


def odds_of_exactness(tapes: Tapes, task: Task) -> Array:
    """For each row of one tape, what the units add to the log odds that its coefficient is a simple number.

    A constant with a dimension is one only by the accident of the units.
    """
    if not task.space.units:
        return np.zeros(len(tapes.rows))
    return np.where(np.isnan(task.space.units.conversions(tapes)), -np.inf, ODDS_OF_AN_EXACT_PURE_NUMBER)


def extremes_penalty(tapes: Tapes, task: Task) -> float:
    """What the pure numbers of one normalised tape pay for being very large or small."""
    if not (task.space.units and task.space.units.is_informative):
        return 0.0
    numbers = np.abs(tapes.rows[:, COEFFICIENT] * task.space.units.conversions(tapes))
    beyond = np.abs(np.log(numbers[tapes.free[:, COEFFICIENT] & (numbers > 0)])) - USUAL_LOGARITHM
    return float(np.clip(PENALTY_OF_A_LOGARITHM * beyond, 0, MOST_FOR_AN_EXTREME).sum())

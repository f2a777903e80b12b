"""The penalties and credits, in nats, that a table's units of measure give to a formula."""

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
    """Give each formula a penalty for its constants that need a dimension, or a credit if it has none.

    In a consistent formula the units determine some of the variables and exponents, so the formula gets back that
    fraction of what it paid for them. `column_penalty` is the penalty for picking one column.
    """
    units = task.space.units
    if not (units and units.is_informative):
        return 0.0
    dimensioned = units.dimensioned_constants(tapes)
    rows = tapes.rows.copy()
    # `form_features` ignores a node whose exponent is 0, so this leaves only the variables that have a dimension.
    rows[~units.reads_a_dimension(tapes), EXPONENT] = 0
    features = form_features(tapes._replace(rows=rows))
    # Half powers are not refunded, since the units do not decide whether a dimensionless group stands under a root.
    del features["half power"]
    spent = (
        sum(FEATURE_PENALTIES[name] * amounts for name, amounts in features.items())
        + column_penalty * features["variable"]
    )
    missing = PENALTY_OF_A_MISSING_QUANTITY + PENALTY_OF_A_DIMENSION * dimensioned
    return np.where(dimensioned > 0, missing, -units.determined_share * spent)


def odds_of_exactness(tapes: Tapes, task: Task) -> Array:
    """For each node of one formula, give what the units add to the log odds that its coefficient is an exact number.

    A constant with a dimension gets minus infinity, since it could be a simple number only by an accident of the units.
    """
    if not task.space.units:
        return np.zeros(len(tapes.rows))
    return np.where(np.isnan(task.space.units.conversions(tapes)), -np.inf, ODDS_OF_AN_EXACT_PURE_NUMBER)


def extremes_penalty(tapes: Tapes, task: Task) -> float:
    """Give the penalty for the dimensionless constants of one normalised formula that are far above or below 1."""
    if not (task.space.units and task.space.units.is_informative):
        return 0.0
    numbers = np.abs(tapes.rows[:, COEFFICIENT] * task.space.units.conversions(tapes))
    beyond = np.abs(np.log(numbers[tapes.free[:, COEFFICIENT] & (numbers > 0)])) - USUAL_LOGARITHM
    return float(np.clip(PENALTY_OF_A_LOGARITHM * beyond, 0, MOST_FOR_AN_EXTREME).sum())

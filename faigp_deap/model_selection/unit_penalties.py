"""The part of the prior on formulas that comes from the units of a table, in nats."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import COEFFICIENT, EXPONENT, Tapes
from ..task.base import Task
from .form import form_features
from .penalties import PENALTIES

# A constant with a dimension says that the table lacks a quantity, such as G. Once one is missing, more are likelier.
_PRICE_OF_A_MISSING_QUANTITY, _PRICE_OF_A_DIMENSION = 2.0, 2.0
# No choice of units sets a pure number, so it is more often exact, and seldom far from 1: a factor of e beyond the
# usual range has this price, up to a limit for each number.
_ODDS_OF_AN_EXACT_PURE_NUMBER = 1.3
_USUAL_LOGARITHM, _PRICE_OF_A_LOGARITHM, _MOST_FOR_AN_EXTREME = 1.5, 0.6, 3.0
LATITUDE_OF_UNITS = 3.5  # about what the pure numbers of a law gain on those of its imitations


def units_penalty(task: Task, tapes: Tapes, column_penalty: float) -> Array | float:
    """Charge a formula for constants that need a dimension, or refund the choices that the units have made for it."""
    units = task.space.units
    if not (units and units.is_informative):
        return 0.0
    dimensioned, rows = units.dimensioned_constants(tapes), tapes.rows.copy()
    rows[~units.reads_a_dimension(tapes), EXPONENT] = 0  # which leaves a node out of the features
    features = form_features(tapes._replace(rows=rows))
    del features["half power"]  # the root of a dimensionless group is as free a choice as any
    spent = sum(PENALTIES[name] * amounts for name, amounts in features.items()) + column_penalty * features["variable"]
    missing = _PRICE_OF_A_MISSING_QUANTITY + _PRICE_OF_A_DIMENSION * dimensioned
    return np.where(dimensioned > 0, missing, -units.determined_share * spent)


def odds_of_exactness(tapes: Tapes, task: Task) -> Array:
    """For each row of one tape, what the units add to the log odds that its coefficient is a simple number.

    A constant with a dimension is one only by the accident of the units.
    """
    if not task.space.units:
        return np.zeros(len(tapes.rows))
    return np.where(np.isnan(task.space.units.conversions(tapes)), -np.inf, _ODDS_OF_AN_EXACT_PURE_NUMBER)


def extremes_penalty(tapes: Tapes, task: Task) -> float:
    """What the pure numbers of one normalised tape pay for being very large or small."""
    if not (task.space.units and task.space.units.is_informative):
        return 0.0
    numbers = np.abs(tapes.rows[:, COEFFICIENT] * task.space.units.conversions(tapes))
    beyond = np.abs(np.log(numbers[tapes.free[:, COEFFICIENT] & (numbers > 0)])) - _USUAL_LOGARITHM
    return float(np.clip(_PRICE_OF_A_LOGARITHM * beyond, 0, _MOST_FOR_AN_EXTREME).sum())

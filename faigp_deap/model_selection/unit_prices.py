"""The part of the prior on formulas that comes from the units of a table, in nats."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import Array
from ..numeric.tape import EXPONENT, Tapes
from ..task.base import Task
from .form import form_features
from .prices import PRICES

# A constant with a dimension says that the table lacks a quantity, such as G. Once one is missing, more are likelier.
_PRICE_OF_A_MISSING_QUANTITY, _PRICE_OF_A_DIMENSION = 2.0, 2.0


def price_of_units(task: Task, tapes: Tapes, price_of_columns: float) -> Array | float:
    """A consistent formula gets back the share of its variables and exponents that the units have chosen for it."""
    units = task.space.units
    if not (units and units.is_informative):
        return 0.0
    dimensioned, rows = np.asarray(task.dimensioned_constants(tapes)), tapes.rows.copy()
    rows[~units.reads_a_dimension(tapes), EXPONENT] = 0  # which leaves a node out of the features
    features = form_features(tapes._replace(rows=rows))
    spent = sum(PRICES[name] * amounts for name, amounts in features.items()) + price_of_columns * features["variable"]
    missing = _PRICE_OF_A_MISSING_QUANTITY + _PRICE_OF_A_DIMENSION * dimensioned
    return np.where(dimensioned > 0, missing, -units.determined_share * spent)

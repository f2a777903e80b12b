"""Counts the features of a formula's form, such as its variables, brackets and powers. Each has a penalty."""

from __future__ import annotations

import numpy as np

from ..grammar.operators import CONSTANT, COS, EXP, LOG, PRODUCT, SIN, SQRT, SUM, VARIABLE, Array
from ..numeric.tape import ARGUMENT, EXPONENT, KIND, Tapes

# A fitted exponent whose absolute value is below this makes its power an imitation of a logarithm.
_FAINT_EXPONENT = 0.2


def form_features(tapes: Tapes) -> dict[str, Array]:
    """Map each feature's name to its amount in each program. `penalties.FEATURE_PENALTIES` describes the features."""
    kinds = tapes.rows[:, KIND]
    exponents = tapes.rows[:, EXPONENT]
    is_real = tapes.free[:, EXPONENT]
    count = len(tapes.starts) - 1
    owners = tapes.owners
    encloses = (kinds > PRODUCT) | ((kinds == SUM) & (exponents != 1))
    above = tapes.starts[owners] + tapes.parents
    is_in_a_product = (tapes.parents >= 0) & (kinds[above] == PRODUCT) & (tapes.parents[above] >= 0)
    above = np.where(is_in_a_product, tapes.starts[owners] + tapes.parents[above], above)
    is_variable = kinds == VARIABLE
    is_in_a_power_law = (np.bincount(owners, ~is_variable & (kinds != PRODUCT), count) == 0)[owners]
    uses = np.flatnonzero(is_variable)
    is_repeated = is_variable.copy()
    is_repeated[list(dict(zip((tapes.rows[uses, ARGUMENT] * count + owners[uses]).tolist(), uses)).values())] = False
    by_node = {
        "variable": is_variable,
        "constant term": kinds == CONSTANT,
        "bracket": (kinds == SUM) & ((tapes.parents >= 0) | (exponents != 1)),
        "exp": kinds == EXP,
        "log": kinds == LOG,
        "wave": (kinds == SIN) | (kinds == COS),
        "other function": (kinds > PRODUCT) & (kinds[:, None] != (EXP, LOG, SIN, COS)).all(axis=1),
        "power": ~is_real & (exponents != 1) & (exponents != -1),
        "negative power": exponents < 0,
        "half power": ~is_real & (exponents % 1 != 0),
        "real power": is_real & ~is_in_a_power_law,
        "real power in a power law": is_real & is_in_a_power_law,
        "faint power": is_real & (np.abs(exponents) < _FAINT_EXPONENT),
        # There are about n exponents to choose from up to the size n, so a high power acts like one more fitted
        # constant.
        "doubling of a power": np.log2(np.maximum(np.abs(exponents), 2) / 2) * ~is_real,
        "raised function": (kinds > SQRT) & (exponents != 1) & (exponents != 2),
        "nesting": encloses & (tapes.parents >= 0) & encloses[above],
        "repeated variable": is_repeated,
    }
    amounts = np.array(list(by_node.values())) * (exponents != 0)
    return dict(zip(by_node, np.add.reduceat(amounts, tapes.starts[:-1], axis=1)))

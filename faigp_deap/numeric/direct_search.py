"""Minimises a function that need not be smooth, such as a user's loss, near a point that least squares has found."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..grammar.operators import Array


def nelder_mead(function: Callable[[Array], float], start: Array, directions: Array, tolerance: float) -> Array:
    """Find the minimum near `start` by the simplex method of Nelder and Mead.

    Each row of `directions` is an independent change of the constants by about one standard error, which makes the
    problem well scaled. The search stops when its steps are shorter than `tolerance` in those units.
    """
    from scipy.optimize import minimize

    if not directions.any():
        return start
    simplex = np.vstack([np.zeros(len(directions)), np.eye(len(directions))])
    options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": np.inf, "adaptive": len(directions) > 2}
    found = minimize(
        lambda step: function(start + step @ directions), simplex[0], method="Nelder-Mead", options=options
    )
    return start + found.x @ directions

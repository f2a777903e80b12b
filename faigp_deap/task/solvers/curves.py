"""Fits a formula with named constants in NumPy, with one set of constants for all rows and no compiled kernel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.parametric import ParametricExpression
from ...numeric.compiled.solver import Effort
from ...numeric.curves.curve import Curve
from ...numeric.curves.groups import with_indicator_columns
from ...numeric.tape import Flags, Indices
from ..noise.base import Fits, NoiseModel
from .irls import reweighted

# A function of this type takes a least-squares problem and a start, and gives the constants of the nearest optimum.
Descend = Callable[[Curve, Array], Array]


@np.errstate(all="ignore")
def curve_of(expression: ParametricExpression, X: Array, noise: NoiseModel, values: Array | None = None) -> Curve:
    """Make the least-squares problem of one pass of IRLS, from these values of the formula or else from the start."""
    values = noise.start if values is None else values
    steps, factors = noise.working(values)
    response = values + steps if noise.knows_its_size else noise.observed.y
    limits = expression.limits if expression.bounds else ()
    return with_indicator_columns(Curve(expression, X, response, noise.weights * factors**2, *limits))


@np.errstate(all="ignore")
def fits_of(curve: Curve, noise: NoiseModel, constants: Array) -> Fits:
    """Give the error and the values of a curve at these constants, as a batch of one formula."""
    values = np.array(curve.template.values(curve.X, constants))[None]
    return Fits(noise.errors(values), values)


def fit_curve(curve: Curve, noise: NoiseModel, constants: Array, descend: Descend, effort: Effort) -> Array:
    """Move constants from an optimum of least squares to that of the noise model."""
    if not (len(constants) and (noise.is_reweighted or noise.is_biased)):
        return constants
    solver = _CurveSolver(curve, noise, constants, descend)
    reweighted(solver, noise, fits_of(curve, noise, constants), effort)
    return solver.constants


class _CurveSolver:
    """Fits one curve's constants in each pass of iteratively reweighted least squares."""

    def __init__(self, curve: Curve, noise: NoiseModel, constants: Array, descend: Descend) -> None:
        self.constants = constants
        self._curve = curve
        self._noise = noise
        self._descend = descend

    def trial(self, which: Indices, responses: Array, factors: Array, effort: Effort) -> Fits:
        working = replace(self._curve, y=responses[0], weights=self._noise.weights * factors[0] ** 2)
        is_solvable = working.errors(self.constants) < np.inf
        self._trial = self._descend(working, self.constants) if is_solvable else self.constants
        return fits_of(working, self._noise, self._trial)

    def keep(self, is_kept: Flags) -> None:
        if is_kept[0]:
            self.constants = self._trial

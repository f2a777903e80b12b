"""The four-parameter Hill equation, by least squares."""

from __future__ import annotations

import numpy as np
import sympy
from scipy.optimize import least_squares
from scipy.special import expit

from .assay import Array, Assay
from .curve import DOSE, Curve

NAMES = ("y_at_zero", "y_at_inf", "ec50", "hill_n")
STEEPNESS_LIMITS = (0.05, 50.0)
_EC50_MARGIN = np.log(1e6)  # how far beyond the tested doses it is sought
_STARTING_STEEPNESS = (0.3, 0.7, 1.5, 3.0, 8.0)


def _occupancy(log_dose: Array, log_ec50: float, steepness: float) -> Array:
    return expit(steepness * (log_dose - log_ec50))


def _plateaus(occupancy: Array, response: Array) -> tuple[Array, Array]:
    """The two plateaus, which are linear in the response, and the residuals that they leave."""
    design = np.column_stack([1 - occupancy, occupancy])
    plateaus = np.linalg.lstsq(design, response)[0]
    return plateaus, design @ plateaus - response


def _standard_errors(jacobian: Array, residuals: Array) -> Array:
    """Give the constants' standard errors, which are infinite if the data does not determine them."""
    norms = np.linalg.norm(jacobian, axis=0)
    if not norms.all():
        return np.full(len(norms), np.inf)
    _, singular, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    if singular[-1] < 1e-10:
        return np.full(len(norms), np.inf)
    deviation = np.sqrt(residuals @ residuals / (len(residuals) - len(norms)))
    return deviation * np.linalg.norm(directions / singular[:, None], axis=0) / norms


def _formula(at_zero: float, at_inf: float, ec50: float, steepness: float) -> sympy.Expr:
    top, span, scale, exponent = (sympy.Float(x, 17) for x in (at_inf, at_zero - at_inf, 1 / ec50, steepness))
    # Left unevaluated, since ec50**steepness alone can overflow.
    return top + span / (1 + sympy.Pow(sympy.UnevaluatedExpr(scale * DOSE), exponent))


def fit_hill(assay: Assay) -> Curve:
    """Fit the Hill equation. Its steepness is positive, so a falling curve has y_at_inf below y_at_zero."""
    with np.errstate(divide="ignore"):
        log_dose = np.log(assay.dose)
    low, high = np.log(assay.positive_levels[[0, -1]])
    scaled = (assay.response - assay.response.mean()) / assay.response.std()

    def misfit(shape: Array) -> Array:
        return _plateaus(_occupancy(log_dose, *shape), scaled)[1]

    bounds = np.transpose([(low - _EC50_MARGIN, high + _EC50_MARGIN), STEEPNESS_LIMITS])
    middles = np.linspace(low - 1, high + 1, 40)
    rows = ([np.array([middle, steepness]) for middle in middles] for steepness in _STARTING_STEEPNESS)
    starts = [min(row, key=lambda shape: np.sum(misfit(shape) ** 2)) for row in rows]
    fits = (least_squares(misfit, start, "3-point", bounds, ftol=1e-12, gtol=1e-12, max_nfev=100) for start in starts)
    log_ec50, steepness = min(fits, key=lambda fit: fit.cost).x
    occupancy, ec50 = _occupancy(log_dose, log_ec50, steepness), np.exp(log_ec50)
    (at_zero, at_inf), residuals = _plateaus(occupancy, assay.response)

    slope = (at_inf - at_zero) * occupancy * (1 - occupancy)
    distance = np.where(assay.dose > 0, log_dose - log_ec50, 0)
    jacobian = np.column_stack([1 - occupancy, occupancy, -slope * steepness / ec50, slope * distance])
    values = [float(value) for value in (at_zero, at_inf, ec50, steepness)]
    sign = "+" if at_zero > at_inf else "-"
    text = f"{at_inf:.6g} {sign} {abs(at_zero - at_inf):.6g}/(1 + (dose/{ec50:.6g})^{steepness:.6g})"
    errors = _standard_errors(jacobian, residuals).tolist()
    return Curve(assay, _formula(*values), text, len(NAMES), dict(zip(NAMES, values)), dict(zip(NAMES, errors)))

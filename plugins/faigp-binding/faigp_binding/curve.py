"""A fitted curve, and the one criterion by which curves are compared."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from scipy.stats import f as f_distribution

from .assay import Array, Assay

DOSE = sympy.Symbol("dose", nonnegative=True)
_ROUNDING = 1e-7  # of the response's range: fits closer than this are equally good


def evaluate(formula: sympy.Expr, dose: Array) -> Array:
    with np.errstate(all="ignore"):
        return sympy.lambdify(DOSE, formula, "numpy")(dose) + np.zeros(len(dose))


@dataclass(frozen=True)
class Curve:
    """A formula that was fitted to an assay, with the number of its constants and its measures of fit."""

    assay: Assay
    formula: sympy.Expr
    text: str  # the formula, rounded for display
    constants: int
    parameters: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float] = field(default_factory=dict)

    def predict(self, dose: Array) -> Array:
        return evaluate(self.formula, dose)

    @cached_property
    def residuals(self) -> Array:
        return self.assay.response - self.predict(self.assay.dose)

    @property
    def r2(self) -> float:
        return float(1 - np.mean(self.residuals**2) / np.var(self.assay.response))

    @property
    def aicc(self) -> float:
        """Akaike's criterion for small samples, with the noise's variance as one more constant. Lower is better."""
        rows, count = len(self.residuals), self.constants + 1
        if rows <= count + 1 or not np.isfinite(self.residuals).all():
            return math.inf
        variance = max(np.mean(self.residuals**2), (_ROUNDING * np.ptp(self.assay.response)) ** 2)
        return rows * math.log(variance) + 2 * count * rows / (rows - count - 1)

    @property
    def lack_of_fit(self) -> float:
        """The F-test's p-value for missing the doses' means by more than replicates scatter; NaN if it has none."""
        _, level, counts = np.unique(self.assay.dose, return_inverse=True, return_counts=True)
        means = (np.bincount(level, self.residuals) / counts)[level]
        scatter = np.sum((self.residuals - means) ** 2)
        between, within = len(counts) - self.constants, len(level) - len(counts)
        if between < 1 or within < 1 or scatter <= (_ROUNDING * np.ptp(self.assay.response)) ** 2:
            return math.nan
        return float(f_distribution.sf(np.sum(means**2) / between / (scatter / within), between, within))

"""Whether a formula is the law, by the same numerical test for every method.

The test refits the formula's decimals on noiseless rows, in double precision. So it judges the form that a method
found, and neither the noise nor single precision counts against it. Whole numbers and fractions stay as claimed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import sympy
from scipy.optimize import least_squares

from ..laws import Array, Law, columns, evaluate, root_mean_square

FRESH_SEED = 10**6
# A formula may have so many times the law's variables, functions and powers, and so many more.
_SIZE_FACTOR, _SIZE_MARGIN = 3, 3
# As returned, it may miss the law by the noise and by this share of the target's deviation.
# That is wide, because RILS-ROLS prints a small coefficient with only a digit or two.
_NEAR = 0.05
# Once refitted, it must agree to this relative error, which a series of that size does not reach, on nearly all rows.
# The others may lie so near to a pole that rounding shows.
_EQUAL, _NEARLY_ALL = 1e-10, 0.98
# A term that the law lacks is forgiven below this share of the target's deviation. Single precision leaves such terms.
_NEGLIGIBLE = 1e-3
_HUGE = 1e3  # stands in for a relative error that is not finite
_MOST_CALLS = 2000


def _size(expression: sympy.Expr) -> int:
    """Numbers are free, since Operon gives each variable a weight. So is the Abs of a protected operator."""
    parts = sympy.preorder_traversal(expression)
    return sum(not (part.is_number or part.is_Add or part.is_Mul or part.func is sympy.Abs) for part in parts)


def _with_free_decimals(formula: sympy.Expr, width: int) -> tuple[Callable[[Array, Array], Array], Array]:
    """The formula as a function of the rows and of its decimals, and the values that those have."""
    decimals: dict[sympy.Symbol, float] = {}

    def opened(part: sympy.Expr) -> sympy.Expr:
        if part.is_Float:
            decimals[symbol := sympy.Symbol(f"k{len(decimals)}")] = float(part)
            return symbol
        if part.is_Pow and part.exp.is_number and float(part.exp) % 1 == 0:
            return opened(part.base) ** int(part.exp)
        return part.func(*map(opened, part.args)) if part.args else part

    shape = opened(formula)
    function = sympy.lambdify([columns(width), list(decimals)], shape, "numpy")
    return lambda X, values: np.real(function(X.T, values)), np.array(list(decimals.values()))


def _zeroed(values: Array, place: int) -> Array:
    return np.where(np.arange(len(values)) == place, 0.0, values)


def _refitted(misfit: Callable[[Array], Array], start: Array) -> Array:
    if not len(start):
        return start
    # A decimal that hardly matters gets long steps, or finite differences could not see it and take it to zero.
    effects = [np.abs(misfit(_zeroed(start, place)) - misfit(start)).max() for place in range(len(start))]
    steps = start / np.clip(effects, _EQUAL, 1)
    ones, tight = np.ones(len(start)), dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15)
    fit = least_squares(lambda at: misfit(start + steps * (at - 1)), ones, method="lm", max_nfev=_MOST_CALLS, **tight)
    return start + steps * (fit.x - 1)


@np.errstate(all="ignore")
def is_the_law(found: sympy.Expr, law: Law, seed: int = 0, noise: float = 0.0) -> bool:
    """Judge a formula that was fitted to the table of this seed, with noise of this share of the target's size."""
    if _size(found) > _SIZE_FACTOR * _size(law.expression) + _SIZE_MARGIN:
        return False
    seen, target = law.table(seed)
    if not root_mean_square(evaluate(found, seen) - target) <= noise * root_mean_square(target) + _NEAR * target.std():
        return False
    X, y = law.table(FRESH_SEED)
    predict, start = _with_free_decimals(found, X.shape[1])
    size = np.abs(y) + np.median(np.abs(y[y != 0]))

    def misfit(values: Array) -> Array:
        return np.nan_to_num((predict(X, values) - y) / size, nan=_HUGE).clip(-_HUGE, _HUGE)

    def is_equal(values: Array) -> bool:
        return bool(np.quantile(np.abs(misfit(values)), _NEARLY_ALL) < _EQUAL)

    def matters(place: int) -> bool:
        """A decimal that only shifts all values is forgiven, as it is in SRBench."""
        return not np.std(predict(seen, _zeroed(start, place)) - predict(seen, start)) < _NEGLIGIBLE * target.std()

    fitted = _refitted(misfit, start)
    has_a_spare_term = any(is_equal(_zeroed(fitted, place)) and matters(place) for place in range(len(start)))
    return is_equal(fitted) and not has_a_spare_term

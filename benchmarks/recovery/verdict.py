"""Whether a formula is the law, by the same numerical test for every method."""

from __future__ import annotations

import numpy as np
import sympy
from scipy.optimize import least_squares

from ..paper.problems import Array, Benchmark


def _nodes(expression: sympy.Expr) -> int:
    return sum(1 for part in sympy.preorder_traversal(expression) if part.func is not sympy.Abs)


def is_the_law(found: sympy.Expr, benchmark: Benchmark) -> bool:
    """At most three times the law's size plus six nodes and, its decimals refitted, equal to it on fresh rows.

    Equal is to 1e-11 of the law's size, which a truncated series of that length does not reach.
    """
    law = benchmark.program.sympy()
    if _nodes(found) > 3 * _nodes(law) + 6:
        return False
    X, y = benchmark._replace(rows=500, evenly_spaced=False).table(seed=10**6)
    starts: dict[sympy.Symbol, float] = {}

    def opened(part: sympy.Expr) -> sympy.Expr:
        if part.is_Float:
            starts[symbol := sympy.Symbol(f"k{len(starts)}")] = float(part)
            return symbol
        if part.is_Pow and part.exp.is_number and float(part.exp) % 1 == 0:
            return opened(part.base) ** int(part.exp)
        return part.func(*map(opened, part.args)) if part.args else part

    shape = opened(found)
    function = sympy.lambdify([sympy.symbols(f"x:{X.shape[1]}"), list(starts)], shape)
    start, size = np.array(list(starts.values())), np.abs(y) + np.median(np.abs(y))

    def misfit(factors: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.real(function(X.T, start * factors) - y) / size, nan=1e3).clip(-1e3, 1e3)

    factors = np.ones(len(start))
    if len(start):
        factors = least_squares(misfit, factors, method="lm", xtol=1e-15, ftol=1e-15, max_nfev=2000).x
    return bool(np.quantile(np.abs(misfit(factors)), 0.98) < 1e-11)

"""Each contestant fits one table on one thread within a time limit, and gives its formula over x0, x1, ..."""

from __future__ import annotations

import contextlib
import io
import math
import time
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
import sympy

from faigp_deap import DefaultPreset, FaiGPRegressor

from ..laws import Array, columns

# A peer gets a column in other units if its typical size is, when rounded, more than so many decades from 1.
_MOST_DECADES = 1
# Operon computes in single precision, so errors below this share of the variance are all alike.
_SINGLE_PRECISION_FLOOR = 1e-11


class Fit(NamedTuple):
    """A method's formula, and the seconds that its search took. Converting the formula is no part of that."""

    formula: sympy.Expr
    seconds: float


Contestant = Callable[[Array, Array, float, int], Fit]


def seconds_to_fit(search: Any, X: Array, y: Array) -> float:
    began = time.perf_counter()
    search.fit(X, y)
    return time.perf_counter() - began


def faigp(X: Array, y: Array, seconds: float, seed: int, preset: DefaultPreset | str = "default") -> Fit:
    search = FaiGPRegressor(preset, max_time=seconds, random_state=seed)
    spent = seconds_to_fit(search, X, y)
    formula = search.sympy()
    return Fit(formula.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in formula.free_symbols}), spent)


def _unit(values: Array) -> float:
    exponent = round(np.log10(np.median(np.abs(values[values != 0]))))
    return 10.0**exponent if abs(exponent) > _MOST_DECADES else 1


def in_handy_units(contestant: Contestant) -> Contestant:
    """Divide huge and tiny columns by a power of ten, as a user would, and give the formula in the table's units.

    Values such as 1e-56 do not fit into single precision, nor into constants that are printed with six decimals.
    """

    @wraps(contestant)
    def rescaled(X: Array, y: Array, seconds: float, seed: int) -> Fit:
        units, target_unit = [_unit(column) for column in X.T], _unit(y)
        formula, spent = contestant(X / units, y / target_unit, seconds, seed)
        restored = formula.xreplace({symbol: symbol / unit for symbol, unit in zip(columns(len(units)), units)})
        return Fit(target_unit * restored, spent)

    return rescaled


def operon_search(seconds: float, seed: int) -> Any:
    """Operon's NSGA-II with Levenberg–Marquardt, which only the clock ends. It counts in whole seconds."""
    from pyoperon.sklearn import SymbolicRegressor

    return SymbolicRegressor(
        allowed_symbols="constant,variable,add,sub,mul,div,square,sqrt,pow,exp,log,sin,cos",
        objectives=["r2", "length"],
        population_size=500,
        max_length=30,
        optimizer_iterations=5,
        epsilon=1e-9,
        generations=10**6,
        max_evaluations=10**9,
        max_time=math.ceil(seconds),
        n_threads=1,
        random_state=seed,
    )


@in_handy_units
def operon(X: Array, y: Array, seconds: float, seed: int) -> Fit:
    search = operon_search(seconds, seed)
    spent = seconds_to_fit(search, X, y)

    def bic(member: dict[str, Any]) -> float:
        share = np.nan_to_num(member["mean_squared_error"] / np.var(y), nan=np.inf)
        return float(len(y) * np.log(max(share, _SINGLE_PRECISION_FLOOR)) + member["length"] * np.log(len(y)))

    tree = min(search.pareto_front_, key=bic)["tree"]
    return Fit(sympy.sympify(search.get_model_string(tree, 40, list(map(str, columns(X.shape[1]))))), spent)


@in_handy_units
def rils_rols(X: Array, y: Array, seconds: float, seed: int) -> Fit:
    from rils_rols.rils_rols import RILSROLSRegressor

    limit = max(math.ceil(seconds) - 1, 1)  # it stops once the whole seconds that have passed exceed its limit
    with contextlib.redirect_stdout(io.StringIO()):  # it prints its settings
        search = RILSROLSRegressor(max_time=limit, max_fit_calls=10**9, random_state=seed)
    # Its last step is SymPy's `simplify`, in a thread that outlives the fit and would slow down the next one.
    search.call_model_symplify = lambda: None
    spent = seconds_to_fit(search, X, y)
    return Fit(sympy.sympify(search.model), spent)

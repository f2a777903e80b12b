"""Each contestant fits one table on one thread within a budget, and gives its formula over x0, x1, ..."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from faigp_deap import FaiGPRegressor

from ..paper.problems import Array

# The formula is made afterwards, since converting it is no part of the search's time.
Contestant = Callable[[Array, Array, float, int], Callable[[], sympy.Expr]]


def faigp(X: Array, y: Array, seconds: float, seed: int) -> Callable[[], sympy.Expr]:
    return FaiGPRegressor(max_time=seconds, random_state=seed).fit(X, y).sympy


def operon(X: Array, y: Array, seconds: float, seed: int) -> Callable[[], sympy.Expr]:
    from pyoperon.sklearn import SymbolicRegressor

    search = SymbolicRegressor(
        allowed_symbols="constant,variable,add,sub,mul,div,square,sqrt,pow,exp,log,sin,cos",
        objectives=["r2", "length"],
        population_size=500,
        max_length=30,
        optimizer_iterations=5,
        epsilon=1e-9,
        generations=10**6,
        max_evaluations=10**9,
        max_time=math.ceil(seconds),
        random_state=seed,
    ).fit(X, y)

    def description_length(member: dict[str, Any]) -> float:
        # Operon computes in single precision, so smaller errors than this are all alike.
        share = np.nan_to_num(member["mean_squared_error"] / np.var(y), nan=np.inf)
        return float(len(y) * np.log(max(share, 1e-11)) + member["length"] * np.log(len(y)))

    tree = min(search.pareto_front_, key=description_length)["tree"]
    return lambda: sympy.sympify(search.get_model_string(tree, 40, [f"x{i}" for i in range(X.shape[1])]))


def rils_rols(X: Array, y: Array, seconds: float, seed: int) -> Callable[[], sympy.Expr]:
    from rils_rols.rils_rols import RILSROLSRegressor

    search = RILSROLSRegressor(max_time=math.ceil(seconds), max_fit_calls=10**9, random_state=seed)
    search.fit(X, y)
    return lambda: sympy.sympify(str(search.model_string()))


def gplearn(X: Array, y: Array, seconds: float, seed: int) -> Callable[[], sympy.Expr]:
    from gplearn.genetic import SymbolicRegressor

    meanings = {
        "add": sympy.Add,
        "sub": lambda a, b: a - b,
        "mul": sympy.Mul,
        "div": lambda a, b: a / b,
        "sqrt": lambda a: sympy.sqrt(abs(a)),
        "log": lambda a: sympy.log(abs(a)),
        "sin": sympy.sin,
        "cos": sympy.cos,
    }
    search = SymbolicRegressor(function_set=tuple(meanings), warm_start=True, random_state=seed)
    deadline, generations = time.perf_counter() + seconds, 0
    while time.perf_counter() < deadline:  # it has no time limit of its own
        generations += 1
        search.set_params(generations=generations).fit(X, y)
    return lambda: sympy.sympify(str(search._program).replace("X", "x"), locals=meanings)


CONTESTANTS: dict[str, Contestant] = {"faiGP": faigp, "Operon": operon, "RILS-ROLS": rils_rols, "gplearn": gplearn}

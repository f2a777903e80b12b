"""Operators, each with its derivative and its SymPy form."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import special

from faigp_deap import Operator


def _sympy(name: str, *leading: int) -> Callable[[Any], Any]:
    """Imports SymPy on first use: an installed plugin is loaded by every command."""
    return lambda argument: getattr(import_module("sympy"), name)(*leading, argument)


OPERATORS = [
    Operator("tanh", np.tanh, lambda x: 1 - np.tanh(x) ** 2, _sympy("tanh")),
    Operator("atan", np.arctan, lambda x: 1 / (1 + x * x), _sympy("atan")),
    Operator("asin", np.arcsin, lambda x: 1 / np.sqrt(1 - x * x), _sympy("asin")),
    Operator("abs", np.abs, np.sign, _sympy("Abs")),
    Operator("erf", special.erf, lambda x: 2 / np.sqrt(np.pi) * np.exp(-x * x), _sympy("erf")),
    Operator(
        "logistic", special.expit, lambda x: special.expit(x) * special.expit(-x), lambda x: 1 / (1 + _sympy("exp")(-x))
    ),
    Operator("j0", special.j0, lambda x: -special.j1(x), _sympy("besselj", 0)),
    Operator("j1", special.j1, None, _sympy("besselj", 1)),
]

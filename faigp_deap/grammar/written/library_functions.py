"""Recognises an operator whose function comes from NumPy or SciPy, so that it needs no `sympy=` form of its own."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ..operators import BUILT_IN, Operator


def library_name(operator: Operator) -> str | None:
    """Return the operator's function as `np.name` or `scipy.special.name`, or None if it comes from neither."""
    import scipy.special

    name = getattr(operator.function, "__name__", "")
    homes = (("np", np), ("scipy.special", scipy.special))
    return next((f"{home}.{name}" for home, module in homes if vars(module).get(name) is operator.function), None)


def sympy_form(operator: Operator) -> Callable[..., Any] | None:
    """Return the function that writes the operator in SymPy: its own, or that of its library function, or None."""
    if operator.sympy is not None:
        return operator.sympy
    if operator.is_built_in:
        return BUILT_IN[operator.name].sympy
    return _library_forms().get((library_name(operator) or "").rpartition(".")[2])


@cache
def _library_forms() -> dict[str, Any]:
    """Map the name of a NumPy or SciPy function to its SymPy form. SymPy is slow to import, so this waits for use."""
    import sympy

    trigonometric = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    same_name = (*trigonometric, "sqrt", "exp", "log", "floor", "sign", "erf", "erfc", "erfi", "erfinv", "gamma")
    forms = {name: getattr(sympy, name) for name in same_name}
    forms |= {f"arc{name}": getattr(sympy, f"a{name}") for name in trigonometric}
    forms |= {f"{kind}{order}": partial(getattr(sympy, f"bessel{kind}"), order) for kind in "jyik" for order in (0, 1)}
    return forms | {
        "absolute": BUILT_IN["abs"].sympy,
        "fabs": BUILT_IN["abs"].sympy,
        "minimum": BUILT_IN["min"].sympy,
        "maximum": BUILT_IN["max"].sympy,
        "arctan2": sympy.atan2,
        "ceil": sympy.ceiling,
        "cbrt": lambda u: sympy.sign(u) * sympy.Abs(u, evaluate=False) ** sympy.Rational(1, 3),
        "square": lambda u: u**2,
        "reciprocal": lambda u: 1 / u,
        "power": sympy.Pow,
        "hypot": lambda u, v: sympy.sqrt(u**2 + v**2),
        "exp2": lambda u: 2**u,
        "expm1": lambda u: sympy.exp(u) - 1,
        "log2": lambda u: sympy.log(u, 2),
        "log10": lambda u: sympy.log(u, 10),
        "log1p": lambda u: sympy.log(1 + u),
        "logaddexp": lambda u, v: sympy.log(sympy.exp(u) + sympy.exp(v)),
        "sinc": lambda u: sympy.Piecewise((1, sympy.Eq(u, 0)), (sympy.sin(sympy.pi * u) / (sympy.pi * u), True)),
        "heaviside": lambda u, at_zero: sympy.Piecewise((0, u < 0), (1, u > 0), (at_zero, True)),
        "expit": lambda u: 1 / (1 + sympy.exp(-u)),
        "logit": lambda u: sympy.log(u / (1 - u)),
        "ndtr": lambda u: sympy.erfc(-u / sympy.sqrt(2)) / 2,
        "gammaln": lambda u: sympy.log(sympy.Abs(sympy.gamma(u), evaluate=False)),
    }

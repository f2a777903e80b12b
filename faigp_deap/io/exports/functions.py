"""How each language spells a function, and how a plugin's operator is put in terms of those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...grammar.operators import Operator
from ...grammar.written.expression import Call, Expression, Number, Power, Product, Sum


class Spelling(NamedTuple):
    """A format for each language, with the arguments as {0} and {1}. None where the language lacks the function."""

    python: str
    c: str | None
    spreadsheet: str | None


def _plain(name: str, python: str = "") -> Spelling:
    return Spelling(f"np.{python or name}({{0}})", f"{name}({{0}})", f"{name.upper()}({{0}})")


SPELLINGS = {
    **{name: _plain(name) for name in ("sqrt", "sin", "cos", "tan", "exp", "sinh", "cosh", "tanh", "log10")},
    **{"a" + name: _plain("a" + name, "arc" + name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "abs": Spelling("np.abs({0})", "fabs({0})", "ABS({0})"),
    "log": Spelling("np.log({0})", "log({0})", "LN({0})"),
    "log2": Spelling("np.log2({0})", "log2({0})", "LOG({0},2)"),
    "log0": Spelling("log0({0})", "log0({0})", "IF({0}=0,0,LN({0}))"),
    "floor": Spelling("np.floor({0})", "floor({0})", "INT({0})"),
    "sign": Spelling("np.sign({0})", "(double)((({0}) > 0) - (({0}) < 0))", "SIGN({0})"),
    "erf": Spelling("scipy.special.erf({0})", "erf({0})", "ERF({0})"),
    "erfc": Spelling("scipy.special.erfc({0})", "erfc({0})", "ERFC({0})"),
    "gamma": Spelling("scipy.special.gamma({0})", "tgamma({0})", "GAMMA({0})"),
    # C's own fmin and fmax would hide a NaN.
    "min": Spelling("np.minimum({0}, {1})", "minimum({0}, {1})", "MIN({0},{1})"),
    "max": Spelling("np.maximum({0}, {1})", "maximum({0}, {1})", "MAX({0},{1})"),
    "hypot": Spelling("np.hypot({0}, {1})", "hypot({0}, {1})", "SQRT(SUMSQ({0},{1}))"),
    "atan2": Spelling("np.arctan2({0}, {1})", "atan2({0}, {1})", "ATAN2({1},{0})"),
    **{
        f"{kind}{order}": Spelling(
            f"scipy.special.{kind}{order}({{0}})",
            f"{kind}{order}({{0}})" if kind in "jy" else None,
            f"BESSEL{kind.upper()}({{0}},{order})",
        )
        for kind in "jyik"
        for order in (0, 1)
    },
}
_ALIASES = {
    "absolute": "abs",
    "fabs": "abs",
    "Abs": "abs",
    "minimum": "min",
    "Min": "min",
    "maximum": "max",
    "Max": "max",
}


def library_name(operator: Operator) -> str | None:
    """The operator's function as `np.name` or `scipy.special.name`, if it is one of those."""
    import scipy.special

    name = getattr(operator.function, "__name__", "")
    homes = (("np", np), ("scipy.special", scipy.special))
    return next((f"{home}.{name}" for home, module in homes if vars(module).get(name) is operator.function), None)


def in_known_functions(operator: Operator, arguments: Sequence[Expression]) -> Expression | None:
    """The operator on `arguments`, by its NumPy or SciPy function or else its SymPy form."""
    name = (library_name(operator) or "").rpartition(".")[2].replace("arc", "a")
    if _is_spelled(name := _ALIASES.get(name, name), len(arguments)):
        return Call.of(name, arguments)
    if operator.sympy is None:
        return None
    import sympy

    symbols = sympy.symbols(f"u:{len(arguments)}")
    try:
        return _from_sympy(operator.sympy(*symbols), dict(zip(symbols, arguments)))
    except LookupError:
        return None


def _is_spelled(name: str, arity: int) -> bool:
    return name in SPELLINGS and arity == 1 + ("{1}" in SPELLINGS[name].python)


def _from_sympy(form: Any, arguments: Mapping[Any, Expression]) -> Expression:
    if form.is_Symbol:
        return arguments[form]
    if form.is_number and form.is_real:
        return Number(float(form))
    name, parts = type(form).__name__, form.args
    if name.startswith("bessel"):
        name, parts = f"{name[-1]}{parts[0]}", parts[1:]
    name = _ALIASES.get(name, name)
    if not (form.is_Add or form.is_Mul or form.is_Pow or name in ("min", "max") or _is_spelled(name, len(parts))):
        raise LookupError(name)
    inner = tuple(_from_sympy(part, arguments) for part in parts)
    if name in ("min", "max"):  # SymPy's take any number of arguments
        return reduce(lambda left, right: Call.of(name, (left, right)), inner)
    if form.is_Add:
        return Sum(inner)
    if form.is_Mul:
        return Product(1.0, inner)
    return Power(*inner) if form.is_Pow else Call.of(name, inner)

"""How each language spells a function, and how a plugin's operator is put in terms of those."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...grammar.expression import Call, Expression, Number, Power, Product, Sum
from ...grammar.operators import Operator


class Spelling(NamedTuple):
    """A format for each language, in which {0} is the argument. None where the language lacks the function."""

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
    "log0": Spelling("log0({0})", "log0({0})", "IF({0}=0,0,LN({0}))"),
    "floor": Spelling("np.floor({0})", "floor({0})", "INT({0})"),
    "sign": Spelling("np.sign({0})", "(double)((({0}) > 0) - (({0}) < 0))", "SIGN({0})"),
    "erf": Spelling("scipy.special.erf({0})", "erf({0})", "ERF({0})"),
    "erfc": Spelling("scipy.special.erfc({0})", "erfc({0})", "ERFC({0})"),
    "gamma": Spelling("scipy.special.gamma({0})", "tgamma({0})", "GAMMA({0})"),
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
_ALIASES = {"absolute": "abs", "fabs": "abs", "Abs": "abs"}


def library_name(operator: Operator) -> str | None:
    """The operator's function as `np.name` or `scipy.special.name`, if it is one of those."""
    import scipy.special

    name = getattr(operator.function, "__name__", "")
    homes = (("np", np), ("scipy.special", scipy.special))
    return next((f"{home}.{name}" for home, module in homes if vars(module).get(name) is operator.function), None)


def in_known_functions(operator: Operator, argument: Expression) -> Expression | None:
    """The operator on `argument`, by its NumPy or SciPy function or else its SymPy form."""
    name = (library_name(operator) or "").rpartition(".")[2].replace("arc", "a")
    if _ALIASES.get(name, name) in SPELLINGS:
        return Call(_ALIASES.get(name, name), argument)
    if operator.sympy is None:
        return None
    import sympy

    try:
        return _from_sympy(operator.sympy(sympy.Symbol("u")), argument)
    except LookupError:
        return None


def _from_sympy(form: Any, argument: Expression) -> Expression:
    if form.is_Symbol:
        return argument
    if form.is_number and form.is_real:
        return Number(float(form))
    name, parts = type(form).__name__, form.args
    if name.startswith("bessel"):
        name, parts = f"{name[-1]}{parts[0]}", parts[1:]
    name = _ALIASES.get(name, name)
    if not (form.is_Add or form.is_Mul or form.is_Pow or (name in SPELLINGS and len(parts) == 1)):
        raise LookupError(name)
    inner = tuple(_from_sympy(part, argument) for part in parts)
    if form.is_Add:
        return Sum(inner)
    if form.is_Mul:
        return Product(1.0, inner)
    return Power(*inner) if form.is_Pow else Call(name, inner[0])

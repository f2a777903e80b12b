"""Expressions as code. Operations come in the order that `predict` takes them, so both round alike."""

from __future__ import annotations

from collections.abc import Sequence

from ...grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, split_fraction
from .functions import SPELLINGS, in_known_functions, library_name

_SUM, _PRODUCT, _ATOM = range(3)


class CodeWriter:
    """Writes an expression as code.

    `names` are safe in the language already. `used` collects the spelling of every function that was called.
    """

    language = ""
    longest = 1_000_000

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.used: set[str] = set()

    def write(self, expression: Expression, context: int = _SUM) -> str:
        """In brackets, if it binds less tightly than `context` needs."""
        text, binding = self._bound(expression)
        if len(text) > self.longest:
            raise ValueError(f"the formula is longer than the {self.longest:,} characters of a {self.language} export")
        return f"({text})" if binding < context else text

    def _bound(self, expression: Expression) -> tuple[str, int]:
        match expression:
            case Number(value):
                return self.number(value), _ATOM if value >= 0 else _SUM
            case Column(index):
                return self.names[index], _ATOM
            case Sum(terms):
                first, *rest = (self.write(term, _PRODUCT if isinstance(term, Sum) else _SUM) for term in terms)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), _SUM
            case Product(coefficient, factors):
                return self._fraction(coefficient, factors), _PRODUCT if coefficient >= 0 else _SUM
            case Power(_, Number(exponent)) if exponent < 0:
                return self._fraction(1.0, (expression,)), _PRODUCT
            case Power(base, Number(0.5)):
                return self._bound(Call("sqrt", base))
            case Power(base, exponent):
                return self.power(base, exponent), _ATOM
            case Call(name, _, operator):
                if operator is None:
                    return self._call(expression, getattr(SPELLINGS[name], self.language.lower())), _ATOM
                if self.language == "Python" and (function := library_name(operator)):
                    places = ", ".join(f"{{{place}}}" for place in range(operator.arity))
                    return self._call(expression, f"{function}({places})"), _ATOM
                known = in_known_functions(operator, expression.arguments)
                return self._call(expression, None) if known is None else self.write(known, _ATOM), _ATOM

    def _call(self, call: Call, spelling: str | None) -> str:
        if spelling is None:
            raise ValueError(
                f"the operator {call.name!r} has no {self.language} form: that takes a `sympy=` form made of"
                " functions that the language has"
            )
        self.used.add(spelling)
        return spelling.format(*map(self.write, call.arguments))

    def _fraction(self, coefficient: float, factors: tuple[Expression, ...]) -> str:
        above, below = ([self.write(factor, _ATOM) for factor in side] for side in split_fraction(factors))
        if abs(coefficient) != 1 or not above:
            above.insert(0, self.number(abs(coefficient)))
        text = "-" * (coefficient < 0) + "*".join(above)
        return text if not below else f"{text}/{below[0]}" if len(below) == 1 else f"{text}/({'*'.join(below)})"

    def number(self, value: float) -> str:
        return repr(float(value))

    def power(self, base: Expression, exponent: Expression) -> str:
        return f"pow({self.write(base)}, {self.write(exponent)})"


class CWriter(CodeWriter):
    """Writes an expression in C99."""

    language = "C"


class PythonWriter(CodeWriter):
    """Writes an expression in Python, over NumPy arrays."""

    language = "Python"

    def power(self, base: Expression, exponent: Expression) -> str:
        # ** groups from the right.
        written = f"({self.write(base)})" if isinstance(base, Power) else self.write(base, _ATOM)
        return f"{written}**{self.write(exponent, _ATOM)}"

"""Writes an expression as source code, with its operations in the same order as `predict`, so both round alike."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from ...grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, split_fraction
from .functions import NoFormError, Rewriter

# The levels of operator precedence of a piece of code, from the lowest to the highest. They decide where brackets go.
SUM, PRODUCT, ATOM = range(3)

# The functions of one argument that most languages call by these names.
ELEMENTARY = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")


def calls(*names: str) -> dict[str, str]:
    """Make format strings for one-argument functions that keep their names in the language: "sin" to "sin({0})"."""
    return {name: f"{name}({{0}})" for name in names}


def comparisons(unequal: str = "!=", equal: str = "==") -> dict[str, str]:
    """Make format strings for the six comparisons. Languages differ only in their signs for equal and unequal."""
    signs = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": equal, "!=": unequal}
    return {name: f"({{0}} {sign} {{1}})" for name, sign in signs.items()}


class CodeWriter:
    """Writes an expression as code. A subclass describes one language.

    Attributes:
        names: The code for each column. It must already be safe in the language.
        used: The spelling of every function that has been written so far.
    """

    language: ClassVar[str]
    functions: ClassVar[Mapping[str, str]]  # A format for each function, with its arguments as {0}, {1} and {2}.
    helpers: ClassVar[Mapping[str, str]] = {}  # The source of each function that the export has to define, by name.
    times: ClassVar[str] = "*"
    divided_by: ClassVar[str] = "/"
    to_the_power: ClassVar[str] = "^"
    nan: ClassVar[str] = "NaN"
    infinity: ClassVar[str] = "Inf"
    # The most characters that an exported formula may have. The code for some functions repeats their argument, so
    # nesting them makes the text grow exponentially.
    longest: ClassVar[int] = 1_000_000

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = names
        self.used: set[str] = set()
        self._functions = dict(self.functions)

    @property
    def used_words(self) -> set[str]:
        """The names of the functions that the code written so far calls. A variable with such a name would hide one."""
        return set(re.findall(r"[A-Za-z_]\w*", " ".join(self.used)))

    @property
    def used_helpers(self) -> list[str]:
        """The source of each helper function that the code written so far calls."""
        return [source for name, source in self.helpers.items() if name in self.used_words]

    def write(self, expression: Expression, context: int = SUM) -> str:
        """Return an expression's code, in brackets if its precedence is below `context`, as for a sum in a product."""
        text, binding = self._unbracketed(expression)
        if len(text) > self.longest:
            raise ValueError(f"the formula is longer than the {self.longest:,} characters of a {self.language} export")
        return f"({text})" if binding < context else text

    def _unbracketed(self, expression: Expression) -> tuple[str, int]:
        """Return an expression's code with no outer brackets, and its level of precedence: SUM, PRODUCT or ATOM."""
        match expression:
            case Number(value) if math.isnan(value):
                return self.spelled(self.nan), ATOM
            case Number(value) if math.isinf(value):
                return "-" * (value < 0) + self.spelled(self.infinity), SUM
            case Number(value):
                return self.number(value), ATOM if math.copysign(1, value) > 0 else SUM
            case Column(index):
                return self.names[index], ATOM
            case Sum(terms):
                first, *rest = (self.write(term, PRODUCT if isinstance(term, Sum) else SUM) for term in terms)
                return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM
            case Product(coefficient, factors):
                return self.fraction(coefficient, factors), PRODUCT if coefficient >= 0 else SUM
            case Power(_, Number(exponent)) if exponent < 0:
                return self.fraction(1.0, (expression,)), PRODUCT
            case Power(base, Number(0.5)):
                return self._unbracketed(Call("sqrt", base))
            case Power(base, exponent):
                return self.power(base, exponent), ATOM
            case Call(_, _, None):
                return self.call(expression), ATOM
            case Call():
                return self.operator_call(expression), ATOM

    def spelled(self, spelling: str, *arguments: Expression) -> str:
        """Fill a format string such as "pow({0}, {1})" with the code for the arguments, and record that it was used."""
        self.used.add(spelling)
        return spelling.format(*map(self.write, arguments))

    def call(self, call: Call) -> str:
        """Write a call of a function from the language's table."""
        return self.spelled(self._functions[call.name], *call.arguments)

    def operator_call(self, call: Call) -> str:
        """Write a call of an operator, which may be a plugin's, in terms of the functions that the language has."""
        assert call.operator is not None
        try:
            rewritten = Rewriter(self._functions, self._learn).rewritten(call.operator, call.arguments)
        except NoFormError:
            raise ValueError(
                f"the operator {call.name!r} has no {self.language} form: that takes a `sympy=` form made of"
                " functions that the language has"
            ) from None
        return self.write(rewritten, ATOM)

    def _learn(self, call: Any, symbols: Sequence[Any]) -> str:
        """Have SymPy write a function that this writer lacks, store the code as a format string, and return its key."""
        try:
            code = self.printed_by_sympy(call)
        except (NotImplementedError, ValueError, TypeError):
            raise NoFormError(str(call)) from None
        # SymPy may write the function as a quotient or a sum, so it and its arguments all get brackets.
        spelling = "(" + " ".join(code.split()).replace("{", "{{").replace("}", "}}") + ")"
        for place, symbol in enumerate(symbols):
            spelling = re.sub(rf"\b{symbol}\b", f"({{{place}}})", spelling)
        self._functions[str(call)] = spelling
        return str(call)

    def printed_by_sympy(self, call: Any) -> str:
        """Have SymPy's printer for the language write a call. Raise NotImplementedError if it cannot."""
        raise NotImplementedError

    def fraction(self, coefficient: float, factors: tuple[Expression, ...]) -> str:
        """Write a product with a single division, as `predict` evaluates it."""
        above, below = ([self.write(factor, ATOM) for factor in side] for side in split_fraction(factors))
        if abs(coefficient) != 1 or not above:
            above.insert(0, self.number(abs(coefficient)))
        text = "-" * (coefficient < 0) + self.times.join(above)
        if not below:
            return text
        return text + self.divided_by + (below[0] if len(below) == 1 else f"({self.times.join(below)})")

    def number(self, value: float) -> str:
        return repr(float(value))

    def power(self, base: Expression, exponent: Expression) -> str:
        # Languages disagree on how a^b^c groups, so a power inside a power always gets brackets.
        left, right = (
            f"({self.write(each)})" if isinstance(each, Power) else self.write(each, ATOM) for each in (base, exponent)
        )
        return left + self.to_the_power + right


def is_whole(exponent: Expression) -> bool:
    """Whether an exponent is a whole number that fits into any language's integers."""
    return isinstance(exponent, Number) and abs(exponent.value) < 2**31 and exponent.value % 1 == 0

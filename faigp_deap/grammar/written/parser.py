"""Parses formulas from text with a recursive-descent parser. The text is never executed as code."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ..algebra import add, apply, constant, multiply, power, scale, variable
from ..operators import BUILT_IN, CONSTANT, CORE, LOG, SQRT, Operator
from ..program import Program
from ..validity import MAX_DEPTH, check_program
from .shorthand import IGNORE_THE_SIGN, SHORTHAND, spelled_out, without_abs
from .text import BARE_NAME, INDICATOR_NAME

# A formula may have this many characters, which is far more than anyone types and is still quick to parse.
MAX_CHARACTERS = 20_000
# A formula may have this many named constants. The search for starting values cannot cope with more.
MAX_CONSTANTS = 50

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{BARE_NAME.pattern}|{INDICATOR_NAME.pattern})"
    r"|`(?P<quoted>(?:[^`]|``)*)`|(?P<symbol>\*\*|[-+*/^(),])|(?P<other>\S))"
)
_TYPOGRAPHY = {"−": "-", "·": "*", "×": "*", "**": "^"}


def parse(
    text: str,
    variable_names: Sequence[str],
    operators: Iterable[Operator | str] | None = None,
    constants: Mapping[str, float] | None = None,
) -> Program:
    """Read a formula over these variables and operators. A name in `constants` stands for its number."""
    # By default, abs and tanh are left out of the operators. The parser then spells them with sqrt and exp, so that the
    # formula can also be used in a search that has no abs or tanh.
    usual = (operator for name, operator in BUILT_IN.items() if name in CORE or name not in SHORTHAND)
    library = {op.name: op for op in map(_as_operator, usual if operators is None else operators)}
    return check_program(_Parser(text, variable_names, library, constants or {}).formula())


def free_names(text: str) -> list[str]:
    """List the names in a formula that are not called as functions, in the order of their first use."""
    tokens = tokens_of(text)
    names = (
        value
        for (kind, value, _), following in zip(tokens, tokens[1:])
        if kind == "quoted" or (kind == "name" and following[:2] != ("symbol", "("))
    )
    return list(dict.fromkeys(names))


def called_names(text: str) -> list[str]:
    """List the names in a formula that are called as functions."""
    tokens = tokens_of(text)
    pairs = zip(tokens, tokens[1:])
    return [value for (kind, value, _), following in pairs if kind == "name" and following[:2] == ("symbol", "(")]


def constant_names(text: str, columns: Sequence[str]) -> tuple[str, ...]:
    """List a formula's constants: every name in it that is not a column, a function or pi."""
    known = column_places(columns)
    names = tuple(name for name in free_names(text) if name not in known and name != "pi")
    if len(names) > MAX_CONSTANTS:
        raise ValueError(f"the formula has {len(names)} constants; the limit is {MAX_CONSTANTS}")
    return names


def with_names_replaced(text: str, spellings: Mapping[str, str]) -> str:
    """Put other text in the place of some of a formula's variables or constants, and leave the rest as it is."""

    def replaced(match: re.Match[str]) -> str:
        old = match["name"] or (match["quoted"] or "").replace("``", "`")
        is_called = match["name"] and text[match.end() :].lstrip().startswith("(")
        if is_called or old not in spellings:
            return match[0]
        return match[0].removesuffix(match[0].lstrip()) + spellings[old]

    return _TOKEN.sub(replaced, text)


def check_syntax(text: str) -> None:
    """Raise a ValueError if a formula is malformed. Unknown variables and functions are allowed."""
    check_program(_LenientParser(text, free_names(text), CORE, {}).formula())


def column_places(names: Sequence[str]) -> dict[str, int]:
    """Map each column's name to its position.

    A name with line breaks or other unprintable characters is also listed as it is printed, with spaces in their place.
    """
    shown = ["".join(character if character.isprintable() else " " for character in name) for name in names]
    spellings = ([" ".join(name.split()) for name in shown], shown, names)
    return {name: index for spelling in spellings for index, name in enumerate(spelling)}


def _as_operator(operator: Operator | str) -> Operator:
    if isinstance(operator, Operator):
        return operator
    if operator not in BUILT_IN:
        raise ValueError(f"unknown operator {operator!r}: give an Operator, or one of {', '.join(BUILT_IN)}")
    return BUILT_IN[operator]


def tokens_of(text: str) -> list[tuple[str, str, int]]:
    """Cut a formula into tokens, each with its kind, its text and its position."""
    if not isinstance(text, str):
        raise ValueError(f'a formula must be text, such as "a*x + b", not {text!r:.40}')
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the formula has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    tokens = []
    for match in _TOKEN.finditer(text.rstrip()):
        kind = match.lastgroup or "other"
        value = match[kind]
        position = match.start(kind)
        if kind == "quoted":
            value = value.replace("``", "`")
        elif value in _TYPOGRAPHY:
            kind = "symbol"
            value = _TYPOGRAPHY[value]
        tokens.append((kind, value, position))
    return [*tokens, ("end", "", len(text))]


class _Parser:
    """Reads one formula by recursive descent, with a method for each level of precedence."""

    def __init__(
        self, text: str, names: Sequence[str], operators: dict[str, Operator], constants: Mapping[str, float]
    ) -> None:
        self._constants = constants
        self._tokens = tokens_of(text)
        self._next = 0
        self._depth = 0
        self._columns = column_places(names)
        self._names = names
        self._operators = operators
        self._has_abs = False

    def formula(self) -> Program:
        program = self._sum()
        if self._tokens[self._next][0] != "end":
            raise self._unexpected("an operator such as + or *")
        return program

    def _accept(self, *symbols: str) -> str | None:
        kind, value, _ = self._tokens[self._next]
        if kind != "symbol" or value not in symbols:
            return None
        self._next += 1
        return value

    def _unexpected(self, wanted: str) -> ValueError:
        kind, value, position = self._tokens[self._next]
        found = "the end" if kind == "end" else repr(value[:40])
        return ValueError(f"expected {wanted} at character {position + 1} of the formula, found {found}")

    def _sum(self) -> Program:
        terms = [self._product(1.0)]
        while sign := self._accept("+", "-"):
            terms.append(self._product(-1.0 if sign == "-" else 1.0))
        return add(terms)

    def _sign(self) -> float:
        sign = 1.0
        while symbol := self._accept("+", "-"):
            sign = -sign if symbol == "-" else sign
        return sign

    def _product(self, sign: float) -> Program:
        factors = [constant(sign * self._sign()), self._power()]
        while symbol := self._accept("*", "/"):
            factors.append(constant(self._sign()))
            factor = self._power()
            if symbol == "/" and factor.coefficient == 0:
                raise ValueError("the formula divides by zero")
            factors.append(factor if symbol == "*" else power(factor, -1))
        return multiply(factors)

    def _power(self) -> Program:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise ValueError(f"the formula is nested more than {MAX_DEPTH} deep")
        result = self._atom()
        if self._accept("^"):
            sign = self._sign()
            exponent = scale(self._power(), sign)
            is_odd = exponent.kind == CONSTANT and exponent.coefficient % 2 == 1
            result = _raise(result if is_odd else self._signless(result), exponent)
        self._depth -= 1
        return result

    def _atom(self) -> Program:
        if self._accept("("):
            inner = self._sum()
            self._close()
            return inner
        kind, value, _ = self._tokens[self._next]
        if kind not in ("number", "name", "quoted"):
            raise self._unexpected("a number, a name or '('")
        self._next += 1
        if kind == "number":
            return check_program(constant(float(value)))
        if kind == "name" and self._accept("("):
            return check_program(self._call(value))
        if value in self._columns and not (kind == "name" and value == "pi"):
            return variable(self._columns[value])
        if value in self._constants:
            return constant(self._constants[value])
        if value == "pi":
            return constant(math.pi)
        raise ValueError(f"unknown variable {value!r}; the variables are {', '.join(map(repr, self._names))}")

    def _call(self, name: str) -> Program:
        operator = self._operators.get(name)
        if operator is None and name not in SHORTHAND:
            alike = get_close_matches(name, [*self._operators, *SHORTHAND], 1)
            guess = f" (did you mean {alike[0]}?)" if alike else ""
            raise ValueError(f"unknown function {name!r}{guess}; the operators are {', '.join(self._operators)}")
        arguments = self._arguments()
        arity = operator.arity if operator else 1
        if len(arguments) != arity:
            raise ValueError(f"{name} takes {arity} argument{'s' * (arity > 1)}, and is given {len(arguments)}")
        if operator.kind in (SQRT, LOG) if operator else name in IGNORE_THE_SIGN:
            arguments = [self._signless(arguments[0])]
        self._has_abs |= name == "abs" and operator is None
        return apply(operator, arguments) if operator else spelled_out(name, *arguments)

    def _arguments(self) -> list[Program]:
        arguments = [self._sum()]
        while self._accept(","):
            arguments.append(self._sum())
        self._close()
        return arguments

    def _signless(self, argument: Program) -> Program:
        """Drop `abs` from the argument of a root, a logarithm or a fractional power.

        In a program, those take the absolute value by themselves, so sqrt(abs(x)) is read as sqrt(x).
        """
        return without_abs(argument) if self._has_abs else argument

    def _close(self) -> None:
        if not self._accept(")"):
            raise self._unexpected("')'")


class _LenientParser(_Parser):
    """A parser for checking syntax, which accepts any unknown function with any number of arguments."""

    def _call(self, name: str) -> Program:
        if name in CORE or not name.isascii():
            return super()._call(name)
        return apply(Operator(name, lambda values: 2 + np.sin(values)), self._arguments())


def _raise(base: Program, exponent: Program) -> Program:
    if exponent.kind == CONSTANT:
        return check_program(power(base, check_program(exponent).coefficient))
    if base.kind == CONSTANT and base.coefficient <= 0:
        raise ValueError("a number raised to a variable power must be positive")
    return apply(CORE["exp"], [multiply([exponent, apply(CORE["log"], [base])])])

"""Draws starting values, with the scale and the role of each constant read from its place in the formula.

Three rules tie the constants to the data, whatever the units are. The argument of a function such as exp is near 1 on
some row. The terms of a sum are of one size on some row. And the whole formula is of the size of the target. A rule
sets a constant once everything else that the rule involves is known. In `a*exp(-((x - m)/s)^2)`, the sum puts m among
the values of x, then the exponential makes s as large as some `x - m`, and the target gives a.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from ...grammar.operators import Array
from ...grammar.written.expression import Call, Column, Expression, Number, Power, Product, Sum, children, mapped
from ...grammar.written.parametric import ParametricExpression
from .curve import Curve
from .groups import pooled
from .guesses import Guesses
from .structure import constants_in, is_wave, reads_rows

# The place of a part of the formula, which decides how its scale is guessed.
_Role = Literal["argument", "angle", "exponent", "term", "target"]


@np.errstate(all="ignore")
def draw_starts(curve: Curve, known: Mapping[int, float], linear: Collection[int], guesses: Guesses) -> Array:
    """Draw random vectors of starting values within the bounds, one in each row.

    `known` maps the indices of some constants to fixed values, which every vector gets. The `linear` constants get
    arbitrary values, because the caller solves for them.
    """
    count = len(curve.template.constants)
    expression, representatives = pooled(curve, [index for index in range(count) if index not in known])
    values = _Draws(curve, known, guesses).complete(_with_plain_powers(expression), linear)
    starts = np.ones((guesses.count, count))
    for index in range(count):
        starts[:, index : index + 1] = values.get(representatives.get(index, index), 1.0)
    return curve.clipped(starts)


def _with_plain_powers(node: Expression) -> Expression:
    """Rewrite sqrt(u) as u^0.5 and u*u as u^2, so that later code needs to handle only powers."""
    match node := mapped(node, _with_plain_powers):
        case Call("sqrt", argument):
            return Power(argument, Number(0.5))
        case Product(coefficient, factors):
            powers = (each if count == 1 else Power(each, Number(count)) for each, count in Counter(factors).items())
            return Product(coefficient, tuple(powers))
    return node


def _inner_parts(node: Expression) -> tuple[Expression, ...]:
    """Return the children of a node to visit when starting values are drawn for its constants.

    For `exp(a + b*x)` they are the terms `a` and `b*x`, and not their sum. Visiting the sum would treat a as an offset
    of x, but here it is the logarithm of a scale factor.
    """
    if isinstance(node, Call) and node.name == "exp" and isinstance(node.argument, Sum):
        return node.argument.terms
    return children(node)


def _compares_arguments(node: Expression) -> bool:
    """Whether a node is a call such as min, max or abs, whose arguments and value all have one unit."""
    return isinstance(node, Call) and (node.name == "abs" or (node.operator is not None and node.operator.degree == 1))


class _Draws:
    """The values that have been drawn so far for each constant, and the rules that draw the others."""

    def __init__(self, curve: Curve, known: Mapping[int, float], guesses: Guesses) -> None:
        self._curve = curve
        self._width = curve.X.shape[1]
        self._guesses = guesses
        self._values = {index: np.full((1, 1), value) for index, value in known.items()}
        self._constants: dict[int, list[int]] = {}  # by the id of each node, since hashing a tree is slow

    def complete(self, formula: Expression, linear: Collection[int]) -> dict[int, Array]:
        """Draw starting values until every constant that is not in `linear` has some, and return them by index.

        Each round first tries to infer constants from the sums and function arguments that contain them. If that sets
        none, it scales the whole formula to the size of the target. If that fails too, it sets one constant near 1.
        """
        while set(unknown := self._unknown(formula)) - set(linear):
            self._apply_rules(formula)
            if self._unknown(formula) == unknown:
                self._scale(formula, 1 / self._curve.y[None], 1.0, "target")
            if self._unknown(formula) == unknown:
                # No rule separates constants that only occur as a product, so one of them is chosen freely.
                self._store(min(unknown, key=lambda index: index not in linear), self._guesses.near_one())
        return self._values

    def _unknown(self, node: Expression) -> list[int]:
        if id(node) not in self._constants:
            self._constants[id(node)] = constants_in(node, self._width)
        return [index for index in self._constants[id(node)] if index not in self._values]

    def _reads_rows(self, node: Expression) -> bool:
        return reads_rows(node, self._width)

    def _value(self, node: Expression) -> Array:
        part = ParametricExpression(node, self._curve.template.constants)
        return np.atleast_2d(part.values_and_slopes(self._curve.X, self._values, ())[0])

    def _apply_rules(self, node: Expression) -> None:
        """Draw starting values for the constants under `node` whose size can be inferred, innermost nodes first.

        The terms of a sum are made about equally large. A function's argument, or an exponent, is made about 1.
        """
        if not self._unknown(node):
            return
        for child in _inner_parts(node):
            self._apply_rules(child)
        one = np.ones((1, 1))
        match node:
            case Sum(terms):
                self._balance(terms, -1.0)
            case Call() if _compares_arguments(node):
                self._balance(node.arguments, 1.0)
            case Call(_, argument, _, ()) if self._reads_rows(argument):
                self._scale(argument, one, 1.0, "angle" if is_wave(node) else "argument")
            case Power(_, exponent) if self._reads_rows(exponent):
                self._scale(exponent, one, 1.0, "argument")
                if not self._unknown(exponent):  # b^x is exp(x*log(b))
                    rate = self._guesses.signs() / self._guesses.scale(self._value(exponent), may_shift=True)
                    self._solve(node.base, np.exp(rate))
            case Power(base, exponent) if not isinstance(base, Number):
                self._scale(exponent, one, 1.0, "exponent")

    def _balance(self, terms: tuple[Expression, ...], sign: float) -> None:
        """Draw the constants of a sum's unknown terms, so that each is about as large as the known terms together.

        A term is known once all its constants have been drawn. An unknown term that reads no column is a location, like
        the c of `x + c`. It is set to `sign` times a value in or near the range of the known terms.
        """
        known = tuple(term for term in terms if not self._unknown(term))
        if not known or len(known) == len(terms) or not (anchor := self._value(Sum(known))).any():
            return
        for term in terms:
            if self._unknown(term) and anchor.shape[1] > 1 and not self._reads_rows(term):
                self._solve(term, sign * self._guesses.location(anchor))
            else:
                self._scale(term, 1 / anchor, 1.0, "term")

    def _scale(self, node: Expression, factor: Array, power: Array | float, role: _Role) -> None:
        """Set a node's constants so that `factor * node^power` is near 1 on some row, if it is clear how to."""
        if not self._unknown(node):
            return
        match node:
            case Column(index):
                self._store(index - self._width, self._guess(factor, power, role))
            case Product():
                if split := self._split(node):
                    self._scale(split[0], factor * _signed_power(split[1], power), power, role)
            case Power(base, exponent) if not (self._unknown(exponent) or self._reads_rows(exponent)):
                self._scale(base, factor, power * self._value(exponent), role)
            case Power(Number(base), exponent) if base > 0:
                self._scale_exponential(exponent, factor, power * np.log(base))
            case Call("exp", argument):
                self._scale_exponential(argument, factor, power)
            case Sum(terms):
                # Skip an offset such as the c of `x + c`, unless the sum is being scaled to the target. `_balance`
                # later draws that offset from the range of the other terms.
                varying = [term for term in terms if self._reads_rows(term)]
                for term in terms if role == "target" or not varying else varying:
                    self._scale(term, factor, power, role)
            case Call() if _compares_arguments(node):
                for argument in node.arguments:
                    self._scale(argument, factor, power, role)
            case Call("log", argument) if not self._reads_rows(argument):
                self._solve(node, self._guess(factor, power, role))
            case Call(_, _, _, further) if further:
                # An argument of a plugin's function may be a pure number, or may have the unit of the result.
                for argument in node.arguments:
                    self._scale(argument, np.where(self._guesses.chance(0.5), factor, 1.0), power, role)

    def _scale_exponential(self, argument: Expression, factor: Array, power: Array | float) -> None:
        """Set the offset within `argument` so that `factor * exp(argument)^power` is near 1 on some row."""
        terms = argument.terms if isinstance(argument, Sum) else (argument,)
        unknown = [term for term in terms if self._unknown(term)]
        if not any(map(self._reads_rows, unknown)):
            rest = self._value(Sum((Number(0.0), *(term for term in terms if term not in unknown))))
            wanted = np.log(self._guesses.near_one() / np.abs(factor)) / power
            self._solve(unknown[0], self._guesses.on_some_row(wanted - rest))

    def _guess(self, factor: Array, power: Array | float, role: _Role) -> Array:
        """Guess a constant c for which `factor * c^power` is near 1 on some row."""
        guesses = self._guesses
        if role == "angle" and factor.shape[1] > 1:
            return guesses.frequency(factor) ** (1 / power)
        size = guesses.near_one() if role == "exponent" else guesses.scale(factor, may_shift=role == "argument")
        signs = guesses.signs() * (np.sign(guesses.on_some_row(factor)) if role == "target" else 1.0)
        return signs * size ** (-1 / power)

    def _split(self, node: Product) -> tuple[Expression, Array] | None:
        """Return the one factor that has constants without starting values, and the value of the rest of the product.

        Return None unless there is exactly one such factor.
        """
        unknown = [factor for factor in node.factors if self._unknown(factor)]
        if len(unknown) != 1:
            return None
        rest = Product(node.coefficient, tuple(factor for factor in node.factors if factor is not unknown[0]))
        return unknown[0], self._value(rest)

    def _solve(self, node: Expression, wanted: Array) -> None:
        """Set the unknown constant of a node that reads no column, so that the node has the `wanted` value."""
        if not self._unknown(node) or self._reads_rows(node):
            return
        match node:
            case Column(index):
                self._store(index - self._width, wanted)
            case Product():
                if split := self._split(node):
                    self._solve(split[0], wanted / split[1])
            case Power(base, exponent) if not self._unknown(exponent):
                self._solve(base, _signed_power(wanted, 1 / self._value(exponent)))
            case Power(Number(base), exponent) if base > 0:
                self._solve(exponent, np.log(np.abs(wanted)) / np.log(base))
            case Call("exp", argument):
                self._solve(argument, np.log(np.abs(wanted)))
            case Call("log", argument):
                self._solve(argument, np.exp(wanted))
            case Call("abs", argument):
                self._solve(argument, np.abs(wanted))
            case Call(_, argument, operator, ()) if operator and operator.inverse:
                self._solve(argument, operator.inverse(wanted.flatten())[:, None])
            case Sum(terms):
                self._solve(next(filter(self._unknown, terms)), wanted)

    def _store(self, index: int, values: Array) -> None:
        """Store the drawn starting values of the constant at `index`, after moving them within its bounds.

        If the constant has two finite bounds, a value outside them is redrawn uniformly between them. If it has one,
        the value is reflected in that bound.
        """
        values = np.where(np.isfinite(values) & (values != 0), values, self._guesses.near_one())
        lower, upper = (bound[index] for bound in self._curve.bounds)
        if np.isfinite(upper - lower):
            replacements = lower + (upper - lower) * self._guesses.uniform()
        else:
            replacements = 2 * np.clip(values, lower, upper) - values
        self._values[index] = np.where((lower <= values) & (values <= upper), values, replacements)


def _signed_power(base: Array, exponent: Array | float) -> Array:
    return np.sign(base) * np.abs(base) ** exponent

"""Enumerates the short formulas in one variable x, each with a grid of starting constants that suit the range of x.

A form is a constant plus one of these, where an *atom* is a power of x, log x, or one function of either:

    b·atom        b·x^k·atom        b·atom + c·x^k

The forms are written as tapes, because thousands of starts are fitted and only a few become programs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...grammar.interval_arithmetic import ANYTHING
from ...grammar.operators import COS, EXP, LOG, SIN, SUM, Array, Operator
from ...task.space.search_space import SearchSpace
from ..splicing import Code, call, column_power, number, product

# A form is represented by a list of tapes, one for each set of starting constants.
Starts = list[Code]

_POWERS = (1, 2, -1, 3, -2, 0.5, -0.5, 1.5)  # the fixed exponents of x as an atom
_INNER_POWERS = (1, -1, 2, 0.5)  # the fixed exponents of x inside a function
_BRACKET_POWERS = (-1, -2, 2, 0.5, -0.5)  # the fixed exponents of a bracket a + b·x
# Starts for a fitted exponent. None is a multiple of 1/2, since such an exponent would be held fixed.
_REAL_POWERS = (0.4, -0.7, 1.6)
# The rate c in exp(c·v) starts at these values divided by the range of v. They run from a gentle bend to a sharp knee.
_RATES = (0.7, 2.5, 9.0)
# Starts for the distance from the data to a bracket's zero, as fractions of the data's range.
_GAPS = (0.03, 0.25, 1.2)
_CENTRES = (0.2, 0.5, 0.8)  # starts for the centre of a peak or a step, as fractions of the way along the range
_SHARPNESS = 5.0  # such a peak or step starts with the range divided by this as its width
_HALF_CYCLES = range(1, 9)  # starts for a wave's frequency; a faster wave is left to the periodograms
_ONE = number(1.0)


class _Inner(NamedTuple):
    """A function's argument before it is scaled and shifted: its tape, and its range and median over the rows."""

    code: Code
    low: float
    middle: float
    high: float

    @staticmethod
    def of(code: Code, values: Array) -> _Inner:
        return _Inner(code, float(values.min()), float(np.median(values)), float(values.max()))

    @property
    def span(self) -> float:
        return self.high - self.low

    def times(self, factor: float) -> Code:
        return product([self.code], factor)

    def located(self) -> list[list[Code]]:
        """Return the two terms of (inner - centre)/width, for each starting centre."""
        rate = _SHARPNESS / self.span
        return [[self.times(rate), number(-rate * (self.low + share * self.span))] for share in _CENTRES]

    def shifted(self, sign: int) -> list[list[Code]]:
        """Return the two terms of a + b·inner, for starts that are positive on every row and have b of this sign."""
        if sign > 0:
            zeros = [self.low - 2 * gap * (self.middle - self.low) for gap in _GAPS]
        else:
            zeros = [self.high + gap * self.span for gap in _GAPS]
        return [[self.times(sign / self.span), number(-sign * zero / self.span)] for zero in zeros]

    def rates(self) -> list[float]:
        """Return starting values of c in exp(c·inner), without those that would overflow."""
        rates = [sign * rate / self.span for rate in _RATES for sign in (-1, 1)]
        return [rate for rate in rates if abs(rate * self.middle) < math.log(np.finfo(float).max) / 4]


def curve_forms(x: Array, space: SearchSpace) -> list[Starts]:
    """List the forms that the space's operators allow on these values of x, which is column 0 on their tapes."""
    has_real_powers = space.real_exponents and x.min() >= 0

    def is_defined(exponent: float) -> bool:
        return bool((has_real_powers or not exponent % 1) and (exponent > 0 or x.min() > 0 or x.max() < 0))

    def inner(exponent: float) -> _Inner:
        return _Inner.of(column_power(0, exponent), x**exponent)

    real_powers = [column_power(0, each) for each in _REAL_POWERS if is_defined(each)]
    logarithms = [call([column_power(0, 1)], LOG)] if space.operator("log") and x.min() > 0 else []
    plain = [[column_power(0, each)] for each in _POWERS if is_defined(each)] + [real_powers, logarithms]
    common = [atom for each in _INNER_POWERS if is_defined(each) for atom in _functions([inner(each)], space)]
    common += _peaks_and_steps(inner(1), space)
    common += [atom for operator in space.functions for atom in _other_functions(inner(1), operator)]
    rare = _functions([inner(each) for each in _REAL_POWERS if each > 0 and is_defined(each)], space)
    rare += _functions([inner(each) for each in _REAL_POWERS if each < 0 and is_defined(each)], space)
    rare += _functions([_Inner.of(code, np.log(x)) for code in logarithms], space, with_exp=False)

    # Only the common atoms are combined with a second part, which keeps the longest forms alike in length.
    companions = [column_power(0, each) for each in (1, -1) if is_defined(each)] + real_powers[:1]
    # A tape lists operands before their node, so a form is an atom's tape between a fixed head and a fixed tail.
    sum_of_two, sum_of_three, product_of_two = call([b""] * 2), call([b""] * 3), product([b""] * 2, 1.0)
    frames = [(_ONE, [*plain, *common, *rare], sum_of_two)]
    for companion in companions:
        frames.append((_ONE + companion, [*common, logarithms], product_of_two + sum_of_two))
        frames.append((_ONE + companion, [each for each in (*plain, *common) if each != [companion]], sum_of_three))
    forms = [[head + atom + tail for atom in starts] for head, atoms, tail in frames for starts in atoms]
    return [starts for starts in forms if starts]


def _functions(inners: list[_Inner], space: SearchSpace, with_exp: bool = True) -> list[Starts]:
    """Return the atoms (a + b·v)^P, log(a + b·v) and exp(c·v), where `inners` are the starts of one argument v."""
    inners = [each for each in inners if 0 < each.span < math.inf]
    sides = [[terms for each in inners for terms in each.shifted(sign)] for sign in (1, -1)]
    brackets = sides[0] + sides[1]
    exponents = [each for each in _BRACKET_POWERS if space.real_exponents or not each % 1]
    atoms = [[call(terms, SUM, exponent) for terms in brackets] for exponent in exponents]
    if space.real_exponents:
        # No fit can move a bracket's zero from one side of the data to the other, so each side is a form of its own.
        atoms += [[call(terms, SUM, exponent) for exponent in _REAL_POWERS for terms in side] for side in sides]
    if space.operator("log"):
        atoms.append([call(terms, LOG) for terms in brackets])
    if with_exp and space.operator("exp"):
        atoms.append([call([each.times(rate)], EXP) for each in inners for rate in each.rates()])
    return atoms


def _peaks_and_steps(x: _Inner, space: SearchSpace) -> list[Starts]:
    """Return the atoms 1/(1 + u²), exp(-u²) and 1/(1 + c·exp(k·x)), where u is x shifted and scaled."""
    squares = [call(terms, SUM, 2) for terms in x.located()]
    atoms = [[call([_ONE, square], SUM, -1) for square in squares]]
    if space.operator("exp"):
        atoms.append([call([product([square], -1.0)], EXP) for square in squares])
        growths = [product([call([x.times(rate)], EXP)], math.exp(-rate * x.middle)) for rate in x.rates()]
        atoms.append([call([_ONE, growth], SUM, -1) for growth in growths])
    return atoms


def _other_functions(x: _Inner, operator: Operator) -> Iterator[Starts]:
    """Yield the atoms f(c·x) and f(c·x + d) for an operator f that `_functions` does not cover."""
    if operator.arity > 1 or operator.kind in (EXP, LOG):
        return
    if operator.kind in (SIN, COS):
        rates = [math.pi * count / x.span for count in _HALF_CYCLES]
        yield [call([x.times(rate)], operator.kind) for rate in rates]
        if operator.kind == SIN:
            phased = [[x.times(rate), number(phase - rate * x.middle)] for rate in rates for phase in (0, math.pi / 2)]
            yield [call(terms, SIN) for terms in phased]
        return
    reach = max(-x.low, x.high)
    yield [call([x.times(rate / reach)], operator.kind) for rate in _RATES]
    if operator.domain == ANYTHING:
        yield [call(terms, operator.kind) for terms in x.located()]

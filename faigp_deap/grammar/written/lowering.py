"""Turns a program into the expression that is printed and evaluated, with ordinary functions in textbook order."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..algebra import add, factors_of, multiply, scale, with_coefficient
from ..intervals import Box, base_bounds, sum_bounds
from ..numbers import as_exact
from ..operators import CONSTANT, CORE, EXP, LOG, PRODUCT, SQRT, SUM, VARIABLE
from ..program import Program
from .expression import Call, Column, Expression, Number, Power, Product, Sum, product, split_power
from .ordering import in_reading_order, reading_rank

# (c·u)^n is written as c^n·u^n only if |log(c^n)| is below this, since floats overflow near exp(709).
_LARGEST_LOGARITHM = 600


def lower(program: Program, box: Box | None = None, guard_zero: bool = False, literal: bool = False) -> Expression:
    """Turn a program into an expression tree of ordinary mathematical functions.

    A program's sqrt, log and fractional powers act on the absolute value. The tree shows that `abs`, except where the
    argument is provably not negative within `box`, the ranges of the columns. With `guard_zero`, a logarithm is written
    as `log0`, for which log(0) = 0.

    With `literal`, the tree is meant for the parser and not for a reader. It has no `abs` and no shorthand such as
    tanh, and parsing its text gives exactly the same program.
    """
    lowering = _Lowering(box, guard_zero, literal)
    shared = _shared_coefficient(program)
    if literal or shared is None:
        return lowering.program(program)
    terms = tuple(with_coefficient(term, term.coefficient / shared) for term in program.operands)
    return product(shared, [lowering.sum(terms)])


def _shared_coefficient(program: Program) -> float | None:
    """Give the coefficient c that all terms of a sum c·u ± c·v share, so that the sum can be printed as c·(u ± v).

    The result is None if the program is not a plain sum, if the coefficients differ in absolute value, or if c is a
    simple number such as 2.
    """
    if program.kind != SUM or program.exponent != 1:
        return None
    size, *others = {abs(term.coefficient) for term in program.operands}
    if others or as_exact(size):
        return None
    return max(term.coefficient for term in program.operands)


@dataclass
class _Lowering:
    """Holds the options of one call of `lower`, and converts each kind of node."""

    box: Box | None
    guard_zero: bool
    literal: bool

    def program(self, program: Program) -> Expression:
        if program.kind == CONSTANT:
            return Number(program.coefficient)
        if program.kind == SUM and program.exponent == 1:
            return self.sum(program.operands)
        factors = sorted(factors_of(program), key=reading_rank)
        written = product(program.coefficient, [self.factor(factor) for factor in factors])
        if self.literal or not isinstance(written, Product):
            return written
        return product(written.coefficient, _one_root(_tangents(list(written.factors))))

    def sum(self, terms: tuple[Program, ...]) -> Expression:
        if len(terms) == 1:
            return self.program(terms[0])
        ordered = in_reading_order(terms)
        if self.literal:
            return Sum(tuple(map(self.program, ordered)))
        written = self._hyperbolic(ordered)
        return written[0] if len(written) == 1 else Sum(tuple(written))

    def factor(self, program: Program) -> Expression:
        base = self.base(program)
        exponent = program.exponent
        if program.kind == SQRT and not self.literal and exponent != 1:
            assert isinstance(base, Call)
            return _raise(base.argument, exponent / 2)
        if exponent % 1:
            base = self._magnitude(base, base_bounds(program, self.box))
        return _raise(base, exponent)

    def base(self, program: Program) -> Expression:
        kind = program.kind
        name = program.operator.name
        if kind == VARIABLE:
            return Column(program.operands[0])
        if kind == EXP and (as_power := self._variable_power(program.operands)):
            return as_power
        if kind == EXP and not (self.literal or self.guard_zero) and all(map(_is_log_of_a_product, program.operands)):
            return product(1.0, [self._shared_power(term) for term in program.operands])
        if kind != SUM and name not in CORE:
            return self._call(program)
        argument = self.sum(program.operands)
        if kind == SUM:
            return argument
        if kind in (SQRT, LOG):
            argument = self._magnitude(argument, sum_bounds(program.operands, self.box))
        if kind == LOG and self.guard_zero:
            name = "log0"
        return Call(name, argument)

    def _call(self, program: Program) -> Expression:
        operator = program.operator
        arguments = program.argument_terms()
        if operator.arity > 1 and operator.symmetries.is_commutative:
            arguments.sort(key=lambda terms: min((term.kind == CONSTANT, reading_rank(term)) for term in terms))
        return Call.of(operator.name, [self.sum(terms) for terms in arguments], operator)

    def _magnitude(self, expression: Expression, interval: tuple[float, float]) -> Expression:
        """Wrap an expression in `abs`, unless its bounds in `interval` show that it is never negative.

        With `self.literal`, `abs` is never added. That text is for the parser, whose roots, logarithms and fractional
        powers take the absolute value by themselves.
        """
        return expression if self.literal or interval[0] >= 0 else Call("abs", expression)

    def _variable_power(self, terms: tuple[Program, ...]) -> Expression | None:
        """Write exp(y·log x) as x^y, given the terms inside the exponential, or return None if they have another form.

        The result is also None in two special cases. With `guard_zero`, log(0) counts as 0, which x^y cannot express.
        With `literal`, the text must parse back to the same program, which x^y would not do if y is a sum.
        """
        factors = factors_of(terms[0])
        logs = [factor for factor in factors if factor.kind == LOG and factor.exponent == 1]
        if self.guard_zero or len(terms) > 1 or len(logs) != 1 or len(factors) < 2:
            return None
        exponent = multiply([factor for factor in factors if factor is not logs[0]])
        if self.literal and exponent.kind == SUM and exponent.exponent == 1:
            return None  # The parser would multiply the coefficient into the sum, and so build another program.
        logarithm = self.base(logs[0])
        assert isinstance(logarithm, Call)
        return Power(logarithm.argument, self.program(scale(exponent, terms[0].coefficient)))

    def _shared_power(self, term: Program) -> Expression:
        """Given the term c·log(x·y) inside an exponential, write that exponential as the power (x·y)^c."""
        logarithm = self.base(term)
        assert isinstance(logarithm, Call)
        return Power(logarithm.argument, Number(term.coefficient))

    def _hyperbolic(self, terms: list[Program]) -> list[Expression]:
        """Convert the terms of a sum, and write each pair c·exp(u) ± c·exp(-u) as one cosh or sinh."""
        written: list[Expression] = []
        waiting = list(terms)
        while waiting:
            term = waiting.pop(0)
            mirror = next((other for other in waiting if _mirrors(term, other)), None)
            if mirror is None:
                written.append(self.program(term))
                continue
            waiting.remove(mirror)
            rising = term if _exponent_terms(term)[0].coefficient > 0 else mirror
            name = "cosh" if term.coefficient == mirror.coefficient else "sinh"
            others = [self.factor(factor) for factor in factors_of(rising) if factor.kind != EXP]
            written.append(product(2 * rising.coefficient, [*others, Call(name, self.sum(_exponent_terms(rising)))]))
        return written


def _is_log_of_a_product(term: Program) -> bool:
    return term.kind == LOG and term.exponent == 1 and [each.kind for each in term.operands] == [PRODUCT]


def _exponent_terms(term: Program) -> tuple[Program, ...]:
    """Give the terms inside a product's exponential factor, or none if it has no such factor."""
    return next((factor.operands for factor in factors_of(term) if factor.kind == EXP), ())


def _mirrors(term: Program, other: Program) -> bool:
    """Tell whether two terms are c·w·exp(u) and ±c·w·exp(-u), which add up to a cosh or a sinh."""
    if abs(term.coefficient) != abs(other.coefficient) or not _exponent_terms(term):
        return False
    rest = [[factor for factor in factors_of(each) if factor.kind != EXP] for each in (term, other)]
    return rest[0] == rest[1] and add(_exponent_terms(term) + _exponent_terms(other)).coefficient == 0


def _raise(base: Expression, exponent: float) -> Expression:
    if exponent == 1:
        return base
    if (
        isinstance(base, Product)
        and not exponent % 1
        and abs(exponent * math.log(abs(base.coefficient))) < _LARGEST_LOGARITHM
    ):
        return product(base.coefficient**exponent, [_raise(factor, exponent) for factor in base.factors])
    return Power(base, Number(exponent))


def _tangents(factors: list[Expression]) -> list[Expression]:
    """Replace sin(u)/cos(u) by tan(u), and sinh(u)/cosh(u) by tanh(u), among the factors of a product."""
    split = [split_power(factor) for factor in factors]
    for index, (base, exponent) in enumerate(split):
        if isinstance(base, Call) and base.name in ("sin", "sinh") and base.operator is None and not exponent % 1:
            partner = (Call(base.name.replace("sin", "cos"), base.argument), -exponent)
            if partner in split:
                rest = [factor for i, factor in enumerate(factors) if i not in (index, split.index(partner))]
                return [*_tangents(rest), _raise(Call(base.name.replace("sin", "tan"), base.argument), exponent)]
    return factors


def _one_root(factors: list[Expression]) -> list[Expression]:
    """Join the square roots among a product's factors into one root. That is safe, since no argument is negative."""
    roots = [(base, exponent) for base, exponent in map(split_power, factors) if abs(exponent) == 0.5]
    if len(roots) < 2:
        return factors
    sign = max(exponent for _, exponent in roots)
    inside = _tangents([_raise(base, exponent / sign) for base, exponent in roots])
    joined = Power(product(1.0, inside), Number(sign))
    return [*(factor for factor in factors if abs(split_power(factor)[1]) != 0.5), joined]

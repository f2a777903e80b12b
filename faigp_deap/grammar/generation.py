"""Draws random programs from the rules of the grammar, with given weights on operators, exponents and columns."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate
from random import Random
from typing import Generic, TypeVar

from .algebra import add, build, constant, multiply, scale, variable
from .operators import AFFINE, Operator
from .program import Program

T = TypeVar("T")

# A prior multiplies the probability of drawing each operator, exponent or column by a weight. Weights are raised to at
# least this value, so that a wrong prior can make a choice rare but not impossible.
WEIGHT_FLOOR = 0.05
# Optional features of a random formula have low probabilities, so that most formulas are short.
_RAISED_SUM = 0.15  # the probability that a random sum is raised to a power
_RAISED_UNIT = 0.5  # the probability that a random function or variable is raised to a power
_NESTED_OPERAND = 0.3  # the probability that a function's argument is a nested formula, not a sum of variables
_ANOTHER_VARIABLE = 0.2  # the probability of adding one more variable to a random weighted sum of variables
_AN_OFFSET = 0.15  # the probability that a random weighted sum of variables gets a constant term
_A_THIRD_FACTOR = 0.2  # the probability that a random product has three factors instead of two
_UNIT_COEFFICIENT = 0.5  # the probability that a random coefficient is exactly 1
# These settings belong to `PaperSampler`, which draws functions (sin, exp) and powers (x^2) from a single list.
_RAISED_FUNCTION = 0.2  # the probability that a function is raised to a power
_RAISED_SET = 0.2  # the probability that a power acts on a sum of variables, and not on one variable
_POSITIVE_POWER = 2.0  # the relative probability of drawing each positive power; a function such as sin has 1
_NEGATIVE_POWER = 0.5  # the relative probability of drawing each negative power; a function such as sin has 1


def exponent_label(exponent: float) -> str:
    return f"^{exponent:g}"


def variable_label(column: int) -> str:
    return f"#{column}"


class Choice(Generic[T]):
    """Draws one of several options by weight. The cumulative weights are kept, so that each draw is quick."""

    def __init__(self, options: Sequence[T], weights: Sequence[float]) -> None:
        self.options = list(options)
        self._bounds = list(accumulate(weights))

    def __call__(self, rng: Random) -> T:
        return self.options[bisect(self._bounds, rng.random() * self._bounds[-1], 0, len(self.options) - 1)]


class Sampler:
    """Draws operators, exponents, variables and whole programs at random.

    `exponents` gives a weight to each exponent that may be drawn. `prior` multiplies the weight of a choice, which it
    names by a label: an operator's name, "^2" for an exponent, or "#0" for a column.
    """

    _UNITS = 0.3  # the probability that a program is a single function or power
    _PRODUCTS = 0.25  # the probability that a program is a product; the remaining programs are sums
    _PRODUCT_TERMS = 0.25  # the probability that a term of a sum is a product
    _MOST_TERMS = 3  # the largest number of terms in a random sum

    def __init__(
        self,
        columns: Sequence[int],
        operators: Sequence[Operator],
        exponents: Mapping[float, float],
        prior: Mapping[str, float] | None = None,
    ) -> None:
        self._prior = prior or {}
        operators = list(operators) or [AFFINE]
        self.column = Choice(columns, [self.weight(variable_label(column)) for column in columns])
        self.operator = Choice(operators, [self.weight(each.name) * each.commonness for each in operators])
        self.exponent = Choice(list(exponents), [w * self.weight(exponent_label(p)) for p, w in exponents.items()])

    def weight(self, label: str) -> float:
        return max(self._prior.get(label, 1.0), WEIGHT_FLOOR)

    def program(self, rng: Random, depth: int) -> Program:
        """Draw a sum, a product or a single function, nested at most `depth` deep (rule 1 of the paper's grammar)."""
        rule = rng.random()
        if depth <= 1 or rule < self._UNITS:
            return self.unit(rng, depth)
        if rule < self._UNITS + self._PRODUCTS:
            return self._product(rng, depth - 1)
        count = rng.randint(2, self._MOST_TERMS)
        terms = [self._product if rng.random() < self._PRODUCT_TERMS else self.unit for _ in range(count)]
        exponent = self.exponent(rng) if rng.random() < _RAISED_SUM else 1
        return build(1.0, AFFINE, [term(rng, depth - 1) for term in terms], exponent)

    def unit(self, rng: Random, depth: int) -> Program:
        """Draw one term C·f(u)^P, where u is a weighted sum of variables or another random program.

        This is rule 6 of the paper's grammar.
        """
        operand = self._operand(rng, depth)
        exponent = self.exponent(rng) if rng.random() < _RAISED_UNIT else 1
        coefficient = self.coefficient(rng)
        operator = self.operator(rng)
        return build(coefficient, operator, [operand, *self.further_arguments(rng, operator)], exponent)

    def further_arguments(self, rng: Random, operator: Operator) -> list[Program]:
        """Draw a random weighted sum of variables for each of the operator's arguments after the first."""
        return [self.operand_set(rng) for _ in range(operator.arity - 1)]

    def _operand(self, rng: Random, depth: int) -> Program:
        return self.program(rng, depth - 1) if depth > 1 and rng.random() < _NESTED_OPERAND else self.operand_set(rng)

    def operand_set(self, rng: Random) -> Program:
        """Draw a weighted sum of variables, sometimes with a constant term (rule 8 of the paper's grammar)."""
        members = [scale(variable(self.column(rng)), self.coefficient(rng))]
        while rng.random() < _ANOTHER_VARIABLE:
            members.append(scale(variable(self.column(rng)), self.coefficient(rng)))
        if rng.random() < _AN_OFFSET:
            members.append(constant(rng.uniform(-1, 1)))
        return add(members)

    @staticmethod
    def coefficient(rng: Random) -> float:
        return 1.0 if rng.random() < _UNIT_COEFFICIENT else rng.uniform(-1, 1)

    def _product(self, rng: Random, depth: int) -> Program:
        return multiply([self.unit(rng, depth) for _ in range(2 + (rng.random() < _A_THIRD_FACTOR))])


class PaperSampler(Sampler):
    """Draws programs as the paper does: each power, such as x^2, is drawn from the same list as sin and exp."""

    # These override the settings of `Sampler`, so that random programs are more often sums, and the sums are longer.
    _UNITS = 0.15
    _PRODUCTS = 0.25
    _PRODUCT_TERMS = 0.15
    _MOST_TERMS = 5

    def __init__(
        self, columns: Sequence[int], operators: Sequence[Operator], exponents: range, prior: Mapping[str, float]
    ) -> None:
        super().__init__(columns, operators, {p: 1.0 for p in exponents if p}, prior)
        members: dict[Operator | float, float] = {each: self.weight(each.name) for each in operators if each != AFFINE}
        if AFFINE in operators or not members:
            weights = {p: _POSITIVE_POWER if p > 0 else _NEGATIVE_POWER for p in exponents if p}
            members |= {p: weight * self.weight(exponent_label(p)) for p, weight in weights.items()}
        self._member = Choice(list(members), list(members.values()))

    def unit(self, rng: Random, depth: int) -> Program:
        member = self._member(rng)
        coefficient = self.coefficient(rng)
        if isinstance(member, Operator):
            operands = [self._operand(rng, depth), *self.further_arguments(rng, member)]
            return build(coefficient, member, operands, self.exponent(rng) if rng.random() < _RAISED_FUNCTION else 1)
        if rng.random() < _RAISED_SET:
            return build(coefficient, AFFINE, [self.operand_set(rng)], member)
        return scale(variable(self.column(rng), member), coefficient)

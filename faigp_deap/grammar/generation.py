"""Random programs, drawn from the grammar's rules under a prior."""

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

# However wrong a prior is, each choice keeps this share of a neutral weight.
WEIGHT_FLOOR = 0.05
# The chances of each embellishment of a random program. They are low, so that most programs are short and plain.
_RAISED_SUM, _RAISED_UNIT, _NESTED_OPERAND = 0.15, 0.5, 0.3
_ANOTHER_VARIABLE, _AN_OFFSET, _A_THIRD_FACTOR, _UNIT_COEFFICIENT = 0.2, 0.15, 0.2, 0.5
# In the paper's library: the chances that a function is raised and that a power is of a whole operand set, and the
# weights of a positive and of a negative power.
_RAISED_FUNCTION, _RAISED_SET, _POSITIVE_POWER, _NEGATIVE_POWER = 0.2, 0.2, 2.0, 0.5


def exponent_label(exponent: float) -> str:
    return f"^{exponent:g}"


def variable_label(column: int) -> str:
    return f"#{column}"


class Choice(Generic[T]):
    """A weighted choice that is cheap to repeat."""

    def __init__(self, options: Sequence[T], weights: Sequence[float]) -> None:
        self.options = list(options)
        self._bounds = list(accumulate(weights))

    def __call__(self, rng: Random) -> T:
        return self.options[bisect(self._bounds, rng.random() * self._bounds[-1], 0, len(self.options) - 1)]


class Sampler:
    """Draws operators, exponents, variables and whole programs.

    `exponents` gives each exponent's weight before the prior; `prior` multiplies weights by label.
    """

    # The shares of programs that are single units and products; of a sum's terms that are products; its most terms.
    _UNITS, _PRODUCTS, _PRODUCT_TERMS, _MOST_TERMS = 0.3, 0.25, 0.25, 3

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
        """Rule 1: a sum, a product or a single unit."""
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
        """Rule 6: an operator on an operand set or on another program."""
        operand = self._operand(rng, depth)
        exponent = self.exponent(rng) if rng.random() < _RAISED_UNIT else 1
        coefficient, operator = self.coefficient(rng), self.operator(rng)
        return build(coefficient, operator, [operand, *self.further_arguments(rng, operator)], exponent)

    def further_arguments(self, rng: Random, operator: Operator) -> list[Program]:
        """An operand set for each argument after the first."""
        return [self.operand_set(rng) for _ in range(operator.arity - 1)]

    def _operand(self, rng: Random, depth: int) -> Program:
        return self.program(rng, depth - 1) if depth > 1 and rng.random() < _NESTED_OPERAND else self.operand_set(rng)

    def operand_set(self, rng: Random) -> Program:
        """Rule 8: variables, each with its coefficient, and perhaps an offset."""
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
    """Draws as the paper does, where each power of a variable is a member of the library in its own right."""

    _UNITS, _PRODUCTS, _PRODUCT_TERMS, _MOST_TERMS = 0.15, 0.25, 0.15, 5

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
        member, coefficient = self._member(rng), self.coefficient(rng)
        if isinstance(member, Operator):
            operands = [self._operand(rng, depth), *self.further_arguments(rng, member)]
            return build(coefficient, member, operands, self.exponent(rng) if rng.random() < _RAISED_FUNCTION else 1)
        if rng.random() < _RAISED_SET:
            return build(coefficient, AFFINE, [self.operand_set(rng)], member)
        return scale(variable(self.column(rng), member), coefficient)

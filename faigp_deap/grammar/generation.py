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
        exponent = self.exponent(rng) if rng.random() < 0.15 else 1
        return build(1.0, AFFINE, [term(rng, depth - 1) for term in terms], exponent)

    def unit(self, rng: Random, depth: int) -> Program:
        """Rule 6: an operator on an operand set or on another program."""
        operand = self._operand(rng, depth)
        exponent = self.exponent(rng) if rng.random() < 0.5 else 1
        coefficient, operator = self.coefficient(rng), self.operator(rng)
        return build(coefficient, operator, [operand, *self.further_arguments(rng, operator)], exponent)

    def further_arguments(self, rng: Random, operator: Operator) -> list[Program]:
        """An operand set for each argument after the first."""
        return [self.operand_set(rng) for _ in range(operator.arity - 1)]

    def _operand(self, rng: Random, depth: int) -> Program:
        return self.program(rng, depth - 1) if depth > 1 and rng.random() < 0.3 else self.operand_set(rng)

    def operand_set(self, rng: Random) -> Program:
        """Rule 8: variables, each with its coefficient, and perhaps an offset."""
        members = [scale(variable(self.column(rng)), self.coefficient(rng))]
        while rng.random() < 0.2:
            members.append(scale(variable(self.column(rng)), self.coefficient(rng)))
        if rng.random() < 0.15:
            members.append(constant(rng.uniform(-1, 1)))
        return add(members)

    @staticmethod
    def coefficient(rng: Random) -> float:
        return 1.0 if rng.random() < 0.5 else rng.uniform(-1, 1)

    def _product(self, rng: Random, depth: int) -> Program:
        return multiply([self.unit(rng, depth) for _ in range(2 + (rng.random() < 0.2))])


class PaperSampler(Sampler):
    """Each power of a variable is a member of the library in its own right, as it is among the paper's labels."""

    _UNITS, _PRODUCTS, _PRODUCT_TERMS, _MOST_TERMS = 0.15, 0.25, 0.15, 5

    def __init__(
        self, columns: Sequence[int], operators: Sequence[Operator], exponents: range, prior: Mapping[str, float]
    ) -> None:
        super().__init__(columns, operators, {p: 1.0 for p in exponents if p}, prior)
        members: dict[Operator | float, float] = {each: self.weight(each.name) for each in operators if each != AFFINE}
        if AFFINE in operators or not members:
            members |= {p: (2.0 if p > 0 else 0.5) * self.weight(exponent_label(p)) for p in exponents if p}
        self._member = Choice(list(members), list(members.values()))

    def unit(self, rng: Random, depth: int) -> Program:
        member, coefficient = self._member(rng), self.coefficient(rng)
        if isinstance(member, Operator):
            operands = [self._operand(rng, depth), *self.further_arguments(rng, member)]
            return build(coefficient, member, operands, self.exponent(rng) if rng.random() < 0.2 else 1)
        if rng.random() < 0.2:
            return build(coefficient, AFFINE, [self.operand_set(rng)], member)
        return scale(variable(self.column(rng), member), coefficient)

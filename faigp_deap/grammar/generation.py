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
        self.operator = Choice(operators, [self.weight(operator.name) for operator in operators])
        self.exponent = Choice(list(exponents), [w * self.weight(exponent_label(p)) for p, w in exponents.items()])

    def weight(self, label: str) -> float:
        return max(self._prior.get(label, 1.0), WEIGHT_FLOOR)

    def program(self, rng: Random, depth: int) -> Program:
        """Rule 1: a sum, a product or a single unit."""
        rule = rng.random()
        if depth <= 1 or rule < 0.3:
            return self.unit(rng, depth)
        if rule < 0.55:
            return self._product(rng, depth - 1)
        terms = [self._product if rng.random() < 0.25 else self.unit for _ in range(rng.randint(2, 3))]
        exponent = self.exponent(rng) if rng.random() < 0.15 else 1
        return build(1.0, AFFINE, [term(rng, depth - 1) for term in terms], exponent)

    def unit(self, rng: Random, depth: int) -> Program:
        """Rule 6: an operator on an operand set or on another program."""
        nested = depth > 1 and rng.random() < 0.3
        operand = self.program(rng, depth - 1) if nested else self.operand_set(rng)
        exponent = self.exponent(rng) if rng.random() < 0.5 else 1
        return build(self.coefficient(rng), self.operator(rng), [operand], exponent)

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

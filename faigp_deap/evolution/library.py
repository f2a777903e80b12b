"""A few thousand candidate terms with their values on the sample, to be screened by linear algebra."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from random import Random

import numpy as np

from ..grammar.algebra import ONE, add, constant, multiply, scale, variable, with_coefficient
from ..grammar.generation import Sampler
from ..grammar.operators import CONSTANT, PRODUCT, SUM, VARIABLE, Array
from ..grammar.program import Program
from ..numeric.fitter import Fitter
from ..numeric.tape import Indices, Tapes
from .compounds import combinations, differences, monomials
from .sample import Sample
from .shapes import Argument, Shape, shapes
from .steering import argument_surcharge
from .terms import Terms, joined

MONOMIALS, FUNCTIONS, PRODUCTS, SIMPLE = 300, 1000, 300, 350


def _same(program: Program) -> Program:
    return program


class Library:
    """Drawn afresh for each stretch of the search. `known` programs lend their parts as terms and arguments."""

    def __init__(self, sample: Sample, sampler: Sampler, rng: Random, known: Sequence[Program] = ()) -> None:
        self._sample, self._sampler, self._rng, self._known = sample, sampler, rng, known
        self._random = np.random.default_rng(rng.getrandbits(64))
        self._real_exponents = sample.problem.operator("sqrt") is not None

    def _terms(self, costed: Sequence[tuple[Program, float]]) -> Terms:
        programs = [program for program, _ in costed]
        values = self._sample.fitter.predict(Tapes.of(programs))
        return Terms(values, np.array([cost for _, cost in costed]), [partial(_same, each) for each in programs])

    @cached_property
    def monomials(self) -> Terms:
        return self._terms([(ONE, 0.25), *monomials(self._sampler, self._rng, self._real_exponents, MONOMIALS)])

    @cached_property
    def sums(self) -> Terms:
        return self._terms(
            differences(self._sampler.column.options, self._rng, 40) + combinations(self._sampler, self._rng, 40)
        )

    @cached_property
    def _parts(self) -> Terms:
        offered = {CONSTANT, VARIABLE, SUM, PRODUCT, *(operator.kind for operator in self._sample.problem.operators)}
        parts = {
            with_coefficient(part, 1.0): None
            for program in self._known
            for part in program.nodes()
            if part.kind > VARIABLE and len(part.code) <= 32 * 9 and all(each.kind in offered for each in part.nodes())
        }
        chosen = self._rng.sample(list(parts), min(len(parts), 40))
        return self._terms([(part, 1 + len(part.code) / 64) for part in chosen])

    @cached_property
    def arguments(self) -> Terms:
        return joined(self.monomials.raw(), self._parts.raw())

    @cached_property
    def functions(self) -> Terms:
        """Shapes on arguments: every cheap pairing, and a draw of the others."""
        offers = [(shape, *self._offer(shape)) for shape in shapes(self._sample.problem, self._real_exponents)]
        urgencies = [costs + self._random.uniform(0, 2.0, len(costs)) for _, _, _, costs in offers]
        everything = np.concatenate(urgencies)
        cutoff = np.partition(everything, FUNCTIONS)[FUNCTIONS] if len(everything) > FUNCTIONS else np.inf
        groups = [
            self._apply(shape, source, indices[urgency < cutoff], costs[urgency < cutoff])
            for (shape, source, indices, costs), urgency in zip(offers, urgencies)
        ]
        return joined(*groups)

    @cached_property
    def everything(self) -> Terms:
        return joined(self.arguments.raw(), self.functions.raw(), self._products())

    @cached_property
    def simple(self) -> Terms:
        """The cheapest monomials, sums and functions, the cheapest first."""
        values, costs, builders = joined(self.monomials.raw(), self.functions.raw()).raw()
        order = np.argsort(costs + self._random.uniform(0, 0.7, len(costs)), kind="stable")[:SIMPLE]
        return Terms(values[order], costs[order], [builders[index] for index in order.tolist()])

    @cached_property
    def logarithms(self) -> Terms:
        """log|term|: a weighted sum of these is a product of powers. Its programs are the terms themselves."""
        values, costs, builders = self.functions.raw()
        kept = np.flatnonzero(np.abs(values).min(axis=1) > 0)
        return Terms(np.log(np.abs(values[kept])), costs[kept], [builders[index] for index in kept.tolist()])

    def _offer(self, shape: Shape) -> tuple[Terms, Indices, Array]:
        source = self.sums if shape.argument is Argument.SUM else self.arguments
        indices: Indices = np.arange(0 if source is self.sums else 1, len(source))
        if shape.argument is Argument.LOCATED:
            plain = self._plain_variables
            indices = self._random.choice(plain, 50) if len(plain) else plain
        elif shape.argument is Argument.SCALED:
            indices = np.append(indices, np.repeat(self._plain_variables, max(1, 8 // len(self._sample.positive))))
        cost = shape.cost - 0.5 * math.log(self._sampler.weight(shape.label))
        return source, indices, source.costs[indices] + self._surcharges[source][indices] + cost

    @cached_property
    def _surcharges(self) -> dict[Terms, Array]:
        return {
            terms: np.array([argument_surcharge(terms.program(index), self._sampler) for index in range(len(terms))])
            for terms in (self.arguments, self.sums)
        }

    @cached_property
    def _plain_variables(self) -> Indices:
        programs = map(self.arguments.program, range(min(len(self.monomials), len(self._sample.positive) + 1)))
        return np.array([i for i, each in enumerate(programs) if each.kind == VARIABLE and each.exponent == 1], int)

    def _apply(
        self, shape: Shape, source: Terms, indices: Indices, costs: Array
    ) -> tuple[Array, Array, list[Callable[[], Program]]]:
        raw = source.values[indices] * source.sizes[indices, None]
        count = len(indices)
        factors, offsets = np.ones(count), np.zeros(count)
        if shape.argument is Argument.SCALED:
            factors = np.exp(self._random.uniform(-1.5, 2.2, count)) / source.sizes[indices]
        elif shape.argument is Argument.LOCATED:
            low, span = raw.min(axis=1), np.ptp(raw, axis=1) + 1e-300
            inside = raw[np.arange(count), self._random.integers(0, raw.shape[1], count)]
            centres = np.where(
                self._random.random(count) < 0.7, inside, low + span * self._random.uniform(-1, 2, count)
            )
            factors = np.exp(self._random.uniform(0.5, 3.2, count)) / span
            offsets = -centres * factors
        column = (raw * factors[:, None] + offsets[:, None]).reshape(-1, 1)
        fitter = Fitter(column, column[:, 0], operators=self._sample.problem.operators)
        values = fitter.predict(Tapes.of([shape.build(variable(0))])).reshape(raw.shape)

        def build(index: int, factor: float, offset: float) -> Program:
            return shape.build(add([scale(source.program(index), factor), constant(offset)]))

        return (
            values,
            costs,
            [partial(build, *each) for each in zip(indices.tolist(), factors.tolist(), offsets.tolist())],
        )

    def _products(self) -> tuple[Array, Array, list[Callable[[], Program]]]:
        """Cheap functions times cheap functions or monomials."""
        left = self.functions
        right = joined(self.monomials.raw(), left.raw())
        pairs = []
        for terms in (left, right):
            odds = np.exp(-2.5 * terms.costs) * (terms.costs > 0.25)
            pairs.append(self._random.choice(len(terms), 3 * PRODUCTS, p=odds / odds.sum()))
        first, second = np.array(list(dict.fromkeys(zip(*map(np.ndarray.tolist, pairs))))[:PRODUCTS]).T
        values = left.values[first] * right.values[second] * (left.sizes[first] * right.sizes[second])[:, None]

        def build(a: int, b: int) -> Program:
            return multiply([left.program(a), right.program(b)])

        builders = [partial(build, a, b) for a, b in zip(first.tolist(), second.tolist())]
        return values, left.costs[first] + right.costs[second], list(builders)

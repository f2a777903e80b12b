"""The term library: a few thousand candidate terms with their values on the sample, for sparse regression.

The idea is that of FFX and SINDy. Each term has a cost, on a scale where a plain variable costs 1, and a costlier term
has to fit better to be chosen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from random import Random

import numpy as np

from ...extension.variation import Motif
from ...grammar.algebra import ONE, add, constant, multiply, scale, with_coefficient
from ...grammar.generation import Sampler
from ...grammar.operators import CONSTANT, PRODUCT, SUM, USUAL_COSTS, VARIABLE, Array
from ...grammar.program import Program
from ...grammar.substitution import substituted
from ...numeric.fitter import values_at
from ...numeric.tape import Flags, Indices
from ...prior.labels import inner_label
from ...task.base import Task
from ...task.space.search_space import SearchSpace
from ..individual import node_count
from .calls import calls, drawn_arguments, within
from .compounds import combinations, differences, monomials
from .functions import BasisFunction, basis_functions
from .terms import RawTerms, Terms, joined

# How many terms of each kind the library keeps. The time to rank them against residuals grows in proportion to their
# total.
_MONOMIALS = 300
_FUNCTIONS = 1000  # operators and motifs applied to an argument
_PRODUCTS = 300  # products of a function with a function or a monomial
_SIMPLE = 350  # the cheapest terms, for methods that try pairs of them
_SUMS = 40  # pairs of columns in sums and differences, and as many longer compounds
_PARTS = 40  # subtrees of the best formulas so far
_CALLS = 400  # calls of operators that take several arguments, for all such operators together
_NESTED = 200  # operators applied to other functions
_LARGEST_PART = 9  # the most nodes in a borrowed subtree; a larger one is seldom of use elsewhere
# The complexity cost of a constant term; far below a variable's 1, since such terms are common.
_COST_OF_A_CONSTANT = 0.25
# A random amount up to this is added to the complexity cost of each term f(u) before the cheapest are kept, so that
# every library has some costly terms.
_LUCK_OF_FUNCTIONS = 2.0
# A random amount up to this is added to the complexity cost of each nested term f(g(x)) before the cheapest are kept.
_LUCK_OF_NESTED = 1.5
# A random amount up to this is added to each term's complexity cost before the cheapest are kept as `Library.simple`.
_LUCK_OF_SIMPLE = 0.7
# A term's cost falls by this much times the logarithm of its operator's prior weight, which is a prediction of how
# likely the law is to contain that operator.
_PRIOR_ON_OPERATORS = 0.5
# The complexity cost of f(u) falls by this much times the logarithm of a weight for each variable in u. The weight is a
# prediction, made from the table, of how likely the law is to have that variable inside a function.
_PRIOR_ON_ARGUMENTS = 0.4
# Each unit of cost lowers the log probability of drawing a term as a factor of a product by this much.
_PREFERENCE_FOR_CHEAP_FACTORS = 2.5
# A "located" argument is (x - centre)/width, and a "scaled" one is c·x. The linear regression that ranks the terms
# cannot fit those constants, so each function is tried with this many random draws of them.
_LOCATED_DRAWS = 50
_SCALED_DRAWS = 8
_LOG_SCALES = (-1.5, 2.2)  # the range of the logarithm of a scaled argument's root mean square
_LOG_WIDTHS = (0.5, 3.2)  # the range of the logarithm of the column's span divided by the width
# For an argument (x - centre)/width, this is the probability that the centre is x's value in a random row. Otherwise
# the centre is drawn from x's range, extended on each side by the length of that range.
_CENTRED_ON_A_ROW = 0.7


def _same(program: Program) -> Program:
    return program


def argument_surcharge(argument: Program, sampler: Sampler) -> float:
    """Return the extra cost of a function's argument, if the prior does not expect its variables inside a function.

    The prior is a set of weights, predicted from the table, on what the law is likely to contain.
    """
    return -_PRIOR_ON_ARGUMENTS * sum(math.log(sampler.weight(inner_label(each))) for each in argument.variables())


class Library:
    """Candidate terms, drawn afresh for each epoch and computed when they are first needed.

    `known` holds the best formulas so far. Their sub-expressions are offered too, as terms and as arguments of
    functions.
    """

    def __init__(
        self,
        task: Task,
        space: SearchSpace,
        motifs: Sequence[Motif],
        sampler: Sampler,
        rng: Random,
        known: Sequence[Program] = (),
    ) -> None:
        self._task = task
        self._space = space
        self._motifs = motifs
        self._sampler = sampler
        self._rng = rng
        self._known = known
        self._random = np.random.default_rng(rng.getrandbits(64))

    def _terms(self, costed: Sequence[tuple[Program, float]]) -> Terms:
        programs = [program for program, _ in costed]
        costs = np.array([cost for _, cost in costed])
        return Terms(self._task.values(programs), costs, [partial(_same, each) for each in programs])

    @cached_property
    def monomials(self) -> Terms:
        """Products of powers of the variables. The constant 1 comes first, and the plain variables next."""
        drawn = monomials(self._sampler, self._rng, self._space.real_exponents, _MONOMIALS)
        return self._terms([(ONE, _COST_OF_A_CONSTANT), *drawn])

    @cached_property
    def sums(self) -> Terms:
        """Sums and differences of variables, such as x - y and (x - y)/z."""
        sampler = self._sampler
        rng = self._rng
        return self._terms(differences(sampler.column.options, rng, _SUMS) + combinations(sampler, rng, _SUMS))

    @cached_property
    def _parts(self) -> Terms:
        """A random draw of the small sub-expressions of the best formulas so far."""
        offered = {CONSTANT, VARIABLE, SUM, PRODUCT, *(operator.kind for operator in self._space.operators)}
        parts = {
            with_coefficient(part, 1.0): None
            for program in self._known
            for part in program.nodes()
            if 1 < node_count(part) <= _LARGEST_PART and all(each.kind in offered for each in part.nodes())
        }
        chosen = self._rng.sample(list(parts), min(len(parts), _PARTS))
        return self._terms([(part, 1 + node_count(part) / 2) for part in chosen])

    @cached_property
    def arguments(self) -> Terms:
        """The terms that functions are applied to: the monomials, and sub-expressions of the best formulas so far."""
        return joined(self.monomials.raw(), self._parts.raw())

    @cached_property
    def functions(self) -> Terms:
        """Operators and motifs applied to arguments: every cheap combination, and a random draw of the others."""
        offers = [(each, *self._offer(each)) for each in basis_functions(self._space, self._motifs)]
        cheapest = self._cheapest([costs for _, _, _, costs in offers], _FUNCTIONS, _LUCK_OF_FUNCTIONS)
        groups = [
            self._apply(function, source, indices[kept], costs[kept])
            for (function, source, indices, costs), kept in zip(offers, cheapest)
        ]
        return joined(*groups, *self._nested(), *self._calls())

    def _nested(self) -> Iterator[RawTerms]:
        """Yield operators applied to functions of plain variables, such as cos(log(1 + x))."""
        plain = self._plain_variables
        outer = [each for each in basis_functions(self._space, ()) if each.argument == "natural"]
        if not (len(plain) and outer):
            return
        costs = self.arguments.costs[plain] + self._surcharges[self.arguments][plain]
        natural = [each for each in basis_functions(self._space, self._motifs) if each.argument == "natural"]
        inner = joined(*(self._apply(each, self.arguments, plain, costs + each.cost) for each in natural))
        offers = [inner.costs + self._favoured(each.cost, each.label) for each in outer]
        for function, costs, kept in zip(outer, offers, self._cheapest(offers, _NESTED, _LUCK_OF_NESTED)):
            yield self._apply(function, inner, np.flatnonzero(kept), costs[kept])

    def _cheapest(self, offers: Sequence[Array], count: int, luck: float) -> list[Flags]:
        """Flag the `count` lowest costs over all the arrays, after adding a random amount of up to `luck` to each."""
        ranks = [costs + self._random.uniform(0, luck, len(costs)) for costs in offers]
        everything = np.concatenate(ranks)
        cutoff = np.partition(everything, count)[count] if len(everything) > count else np.inf
        return [rank < cutoff for rank in ranks]

    def _calls(self) -> Iterator[RawTerms]:
        """Yield random calls of each operator that takes several arguments."""
        operators = [operator for operator in self._space.functions if operator.arity > 1]
        for operator in operators:
            draw = partial(drawn_arguments, self.arguments, _CALLS // len(operators), self._random, operator.domain)
            values, costs, builders = calls(operator, [draw() for _ in range(operator.arity)])
            yield values, costs + self._favoured(min((operator.costs or USUAL_COSTS).values()), operator.name), builders

    def _favoured(self, cost: float, label: str) -> float:
        """Lower the cost if the law is predicted to contain the operator named `label`, and raise it if not."""
        return cost - _PRIOR_ON_OPERATORS * math.log(self._sampler.weight(label))

    @cached_property
    def everything(self) -> Terms:
        return joined(self.arguments.raw(), self.functions.raw(), *([self._products()] if len(self.functions) else ()))

    @cached_property
    def simple(self) -> Terms:
        """The cheapest monomials and functions, roughly in order of cost."""
        values, costs, builders = joined(self.monomials.raw(), self.functions.raw()).raw()
        order = np.argsort(costs + self._random.uniform(0, _LUCK_OF_SIMPLE, len(costs)), kind="stable")[:_SIMPLE]
        return Terms(values[order], costs[order], [builders[index] for index in order.tolist()])

    @cached_property
    def logarithms(self) -> Terms:
        """The functions, with log|value| as their values. A weighted sum of these stands for a product of powers."""
        values, costs, builders = self.functions.raw()
        kept = np.flatnonzero(np.abs(values).min(axis=1) > 0)
        return Terms(np.log(np.abs(values[kept])), costs[kept], [builders[index] for index in kept.tolist()])

    def _offer(self, function: BasisFunction) -> tuple[Terms, Indices, Array]:
        """List the arguments that the function is to be tried on.

        Return the set of terms that they come from, their indices in it, and the complexity cost of the function
        applied to each.
        """
        source = self.sums if function.argument == "summed" else self.arguments
        plain = self._plain_variables
        indices: Indices = np.arange(0 if source is self.sums else 1, len(source))
        if function.argument == "located":
            indices = self._random.choice(plain, _LOCATED_DRAWS) if len(plain) else plain
        elif function.argument == "scaled":
            indices = np.append(indices, np.repeat(plain, max(1, _SCALED_DRAWS // len(self._space.columns))))
        cost = self._favoured(function.cost, function.label)
        return source, indices, source.costs[indices] + self._surcharges[source][indices] + cost

    @cached_property
    def _surcharges(self) -> dict[Terms, Array]:
        return {
            terms: np.array([argument_surcharge(terms.program(index), self._sampler) for index in range(len(terms))])
            for terms in (self.arguments, self.sums)
        }

    @cached_property
    def _plain_variables(self) -> Indices:
        programs = map(self.arguments.program, range(min(len(self.monomials), len(self._space.columns) + 1)))
        return np.array([i for i, each in enumerate(programs) if each.kind == VARIABLE and each.exponent == 1], int)

    def _apply(self, function: BasisFunction, source: Terms, indices: Indices, costs: Array) -> RawTerms:
        """Apply the function to the terms of `source` at `indices`, drawing a scale and a shift where it takes them."""
        raw = source.values[indices] * source.sizes[indices, None]
        count = len(indices)
        random = self._random
        factors = np.ones(count)
        offsets = np.zeros(count)
        if function.argument == "scaled":
            factors = np.exp(random.uniform(*_LOG_SCALES, count)) / source.sizes[indices]
        elif function.argument == "located":
            low = raw.min(axis=1)
            span = np.ptp(raw, axis=1) + 1e-300
            on_a_row = raw[np.arange(count), random.integers(0, raw.shape[1], count)]
            anywhere = low + span * random.uniform(-1, 2, count)
            factors = np.exp(random.uniform(*_LOG_WIDTHS, count)) / span
            offsets = -np.where(random.random(count) < _CENTRED_ON_A_ROW, on_a_row, anywhere) * factors
        if function.argument in ("scaled", "located"):
            factors, offsets = within(function.domain, raw, factors, offsets)
        column = (raw * factors[:, None] + offsets[:, None]).reshape(-1, 1)
        values = values_at(column, [function.formula], self._space.operators).reshape(raw.shape)

        def build(index: int, factor: float, offset: float) -> Program:
            return substituted(function.formula, {0: add([scale(source.program(index), factor), constant(offset)])})

        builders = [partial(build, *each) for each in zip(indices.tolist(), factors.tolist(), offsets.tolist())]
        return values, costs, builders

    def _products(self) -> RawTerms:
        """Draw products of a function with a function or monomial, preferring factors of low complexity."""
        left = self.functions
        right = joined(self.monomials.raw(), left.raw())
        pairs = []
        for terms in (left, right):
            odds = np.exp(-_PREFERENCE_FOR_CHEAP_FACTORS * terms.costs) * (terms.costs != _COST_OF_A_CONSTANT)
            pairs.append(self._random.choice(len(terms), 3 * _PRODUCTS, p=odds / odds.sum()))
        first, second = np.array(list(dict.fromkeys(zip(*map(np.ndarray.tolist, pairs))))[:_PRODUCTS]).T
        values = left.values[first] * right.values[second] * (left.sizes[first] * right.sizes[second])[:, None]

        def build(a: int, b: int) -> Program:
            return multiply([left.program(a), right.program(b)])

        builders = [partial(build, a, b) for a, b in zip(first.tolist(), second.tolist())]
        return values, left.costs[first] + right.costs[second], builders

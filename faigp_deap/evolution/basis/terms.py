"""A set of candidate terms, held as rows of values that are scaled to a root mean square of 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...grammar.algebra import scale
from ...grammar.operators import Array
from ...grammar.program import Program

# Terms before scaling: a row of values for each, their costs, and for each a function that builds its program.
RawTerms = tuple[Array, Array, Sequence[Callable[[], Program]]]


class Terms:
    """Candidate terms by index, each with its values and its cost.

    Terms that are not finite, or are nearly 0, are dropped. `sizes` holds the root mean square that each row was
    divided by. A term's program is built only when it is asked for, since most are never chosen.
    """

    def __init__(self, values: Array, costs: Array, builders: Sequence[Callable[[], Program]]) -> None:
        with np.errstate(all="ignore"):
            sizes = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])
        usable = np.flatnonzero((sizes > 1e-100) & (sizes < 1e100))
        self.sizes = sizes[usable]
        self.values = values[usable] / self.sizes[:, None]
        self.costs = costs[usable]
        self._builders = [builders[index] for index in usable.tolist()]
        self._built: dict[int, Program] = {}
        self._penalty_factors: dict[float, Array] = {}

    def __len__(self) -> int:
        return len(self.costs)

    @cached_property
    def columns(self) -> Array:
        return np.ascontiguousarray(self.values.T)

    def penalty_factors(self, parsimony: float) -> Array:
        """Return exp(parsimony·cost) for each term. Terms are ranked by their residual sum of squares times this."""
        if parsimony not in self._penalty_factors:
            self._penalty_factors[parsimony] = np.exp(parsimony * self.costs)
        return self._penalty_factors[parsimony]

    def program(self, index: int) -> Program:
        if index not in self._built:
            self._built[index] = self._builders[index]()
        return self._built[index]

    def term(self, index: int, coefficient: float) -> Program:
        """Return the program whose values are `coefficient` times row `index` of `values`."""
        return scale(self.program(index), float(coefficient / self.sizes[index]))

    def raw(self) -> RawTerms:
        return self.values * self.sizes[:, None], self.costs, self._builders


def joined(*groups: RawTerms) -> Terms:
    values, costs, builders = zip(*groups)
    return Terms(np.vstack(values), np.concatenate(costs), [builder for group in builders for builder in group])

"""Which of many columns a target depends on, alone or only together.

Each column becomes a few orthonormal polynomials of its ranks. Forward selection takes the columns, and then the
pairs, whose polynomials explain more of the target's ranks than chance would. The target's distance from its median
is screened too: a product of any number of factors shows each of them there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..numeric import deadline
from ..numeric.neighbours import ranks

_ROWS = 2000
_DEGREE = 6
_MOST_STEPS = 12
_PAIRS_AT_ONCE = 3
_FACTORS = 2
_ROWS_FOR_EACH_DEGREE, _ROWS_FOR_EACH_PAIRED_DEGREE = 20, 50
_FEWEST_PAIRED_ROWS, _MOST_PAIRED_ROWS = 30, 1000
_MARGIN = 1.5  # in nats for each column of a set, beyond what the number of such sets explains
_PAIR_WORK = 4e8  # multiplications in one test of all pairs


class Relevance(NamedTuple):
    """The columns that a target depends on."""

    needed: list[int]  # each adds to those before it
    related: list[int]  # each tells something by itself, the strongest first


def polynomials(columns: Array) -> Array:
    """Orthonormal polynomials by column, degree and row. Those that a column has too few values for are 0."""
    u = np.array([ranks(column) for column in columns])
    basis = np.ones((len(u), _DEGREE + 1, u.shape[1]))
    for degree in range(1, _DEGREE + 1):
        fresh, earlier = u * basis[:, degree - 1], basis[:, max(degree - 2, 0) : degree]
        fresh -= np.einsum("cd,cdn->cn", np.einsum("cdn,cn->cd", earlier, fresh) / u.shape[1], earlier)
        sizes = np.sqrt(np.mean(fresh**2, axis=1, keepdims=True))
        basis[:, degree] = fresh / np.where(sizes > 1e-7, sizes, np.inf)
    return basis[:, 1:]


def _surprise(chi2: Array, freedom: int) -> Array:
    """In nats: Chernoff's bound on the chance of so large a sum of squares."""
    ratio = np.maximum(chi2 / freedom, 1.0)
    return freedom / 2 * (ratio - 1 - np.log(ratio))


def single_surprises(basis: Array, target: Array) -> Array:
    """For each column, how unlikely it is that a centred target follows it so closely by chance."""
    chi2 = np.cumsum((basis @ target) ** 2, axis=1) / (target @ target + 1e-300)
    return np.array([_surprise(chi2[:, degree - 1], degree) for degree in (1, 2, _DEGREE)]).max(axis=0)


class FeatureSelector:
    """Screens some columns of a table against any target."""

    def __init__(self, X: Array, columns: tuple[int, ...]) -> None:
        self._columns = columns
        self._basis = polynomials(X[:_ROWS, list(columns)].T)

    def __call__(self, values: Array) -> Relevance:
        """`values` has one entry for each of the table's first rows."""
        values = np.nan_to_num(values[:_ROWS])
        target = ranks(values)
        chosen = self._select(target)
        factors = [each for each in self._select(ranks(np.abs(values - np.median(values)))) if each not in chosen]
        # A factor that changes sign hides the rest of its term, until the target is multiplied by it.
        chosen += factors + [each for i in factors[:_FACTORS] for each in self._select(target * self._basis[i, 0])]
        alone = single_surprises(self._basis, target)
        related = [i for i in np.argsort(-alone, kind="stable").tolist() if alone[i] > self._bar(1)]
        return Relevance(*([self._columns[i] for i in dict.fromkeys(each)] for each in (chosen, related)))

    def _bar(self, order: int) -> float:
        return math.log(math.comb(len(self._columns), order)) + _MARGIN * order - 1

    def _select(self, target: Array) -> list[int]:
        chosen: list[int] = []
        rows, with_pairs = len(target), True
        degree = min(max(rows // _ROWS_FOR_EACH_DEGREE, 1), _DEGREE)
        features, left = np.ones((1, rows)), target - target.mean()
        for _ in range(_MOST_STEPS):
            deadline.check()
            surprises = single_surprises(self._basis, left)
            surprises[chosen] = 0
            if surprises.max() > self._bar(1):
                chosen.append(int(surprises.argmax()))
                features = np.vstack([features, self._basis[chosen[-1], :degree]])
            elif with_pairs and (pairs := self._pairs(left)):
                fresh = [column for pair in pairs for column in pair if column not in chosen]
                chosen, with_pairs = chosen + fresh, bool(fresh)
                products = [self._basis[a, :degree, None] * self._basis[b, :degree] for a, b in pairs]
                features = np.vstack([features, *(each.reshape(-1, rows) for each in products)])
            else:
                break
            if len(features) > rows / 2:
                break
            gram = features @ features.T + 1e-6 * rows * np.eye(len(features))
            left = target - np.linalg.solve(gram, features @ target) @ features
        return chosen

    def _pairs(self, target: Array) -> list[tuple[int, int]]:
        """The most surprising pairs. The more columns there are, the fewer rows and degrees are tested."""
        count, rows = len(self._basis), min(len(target), _MOST_PAIRED_ROWS)
        degree = min(int(math.sqrt(_PAIR_WORK / rows) / count), _DEGREE, max(rows // _ROWS_FOR_EACH_PAIRED_DEGREE, 1))
        if not degree:
            degree, rows = 1, int(_PAIR_WORK / count**2)
        if rows < _FEWEST_PAIRED_ROWS:
            return []
        basis = self._basis[:, :degree, :rows].reshape(-1, rows).astype(np.float32)
        weighted = basis * target[:rows].astype(np.float32)
        # Each product has a variance of its own, since the columns may be related.
        squares = ((weighted @ basis.T) ** 2 / (weighted**2 @ (basis**2).T + 1e-20)).reshape(count, degree, count, -1)
        sizes = {1, min(2, degree), min(4, degree), degree}
        by_size: Array = np.array([_surprise(squares[:, :d, :, :d].sum(axis=(1, 3)), d * d) for d in sizes])
        surprises = np.triu(by_size.max(axis=0), 1)
        firsts, seconds = np.nonzero(surprises > self._bar(2))
        best = np.argsort(-surprises[firsts, seconds], kind="stable")[:_PAIRS_AT_ONCE]
        return list(zip(firsts[best].tolist(), seconds[best].tolist()))

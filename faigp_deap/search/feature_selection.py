"""Screens many columns for those that a target depends on, alone or only in pairs.

Each column is expanded into a few orthonormal polynomials of its ranks, which can follow a dependence of any smooth
shape. Forward selection then takes the columns, and after them the pairs, whose polynomials explain more of the
target's ranks than chance would. The target's distance from its median is screened too, because each factor of a
product changes the target's spread even where it does not change the mean.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..numeric import deadline
from ..numeric.neighbours import ranks

# The screen uses at most this many rows, which keeps it quick on a long table.
_ROWS = 2000
# The highest degree of the polynomials, which is enough to follow a few oscillations.
_DEGREE = 6
# The most steps of forward selection. Each adds one column or a few pairs.
_MOST_STEPS = 12
# The most pairs of columns that one step adds, since a test of all pairs is too slow to repeat for each pair.
_PAIRS_AT_ONCE = 3
# At most this many columns z are tried as a factor of the target, as in y = z·g(x). Each costs one more forward
# selection.
_FACTORS = 2
# A selected column is regressed out by a polynomial whose degree is the number of rows divided by this, so that a short
# table is not overfitted.
_ROWS_FOR_EACH_DEGREE = 20
# A pair of columns is tested with polynomials whose degree is at most the number of rows divided by this. Degree d
# gives a pair d² product terms, so each degree needs more rows than it does for a single column.
_ROWS_FOR_EACH_PAIRED_DEGREE = 50
# On fewer rows than this, pairs are not tested at all, because the test would have no power.
_FEWEST_PAIRED_ROWS = 30
# Pairs are tested on at most this many rows, since there are so many of them.
_MOST_PAIRED_ROWS = 1000
# To be selected, a column or a pair needs a -log(p) above the Bonferroni threshold. The threshold is raised by this
# much for each column in the test.
_MARGIN = 1.5
# The most multiplications in one test of all pairs, which bounds its time however many columns there are.
_PAIR_WORK = 4e8


class Relevance(NamedTuple):
    """The columns that a target depends on."""

    needed: list[int]  # each explains something of the target that the columns before it do not
    related: list[int]  # each is associated with the target by itself; the strongest comes first


def polynomials(columns: Array) -> Array:
    """Expand each column into orthonormal polynomials of its ranks, indexed by column, degree and row.

    A column with k distinct values has only k - 1 such polynomials, and its higher ones are 0.
    """
    u = np.array([ranks(column) for column in columns])
    basis = np.ones((len(u), _DEGREE + 1, u.shape[1]))
    for degree in range(1, _DEGREE + 1):
        fresh = u * basis[:, degree - 1]
        earlier = basis[:, max(degree - 2, 0) : degree]
        fresh -= np.einsum("cd,cdn->cn", np.einsum("cdn,cn->cd", earlier, fresh) / u.shape[1], earlier)
        sizes = np.sqrt(np.mean(fresh**2, axis=1, keepdims=True))
        basis[:, degree] = fresh / np.where(sizes > 1e-7, sizes, np.inf)
    return basis[:, 1:]


def _surprise(chi2: Array, freedom: int) -> Array:
    """Give about -log(p) for a chi-squared statistic with `freedom` degrees of freedom, by Chernoff's bound."""
    ratio = np.maximum(chi2 / freedom, 1.0)
    return freedom / 2 * (ratio - 1 - np.log(ratio))


def single_surprises(basis: Array, target: Array) -> Array:
    """Give each column's evidence for a dependence of the centred `target` on it, as about -log(p).

    `basis` is the result of `polynomials`. The strongest of a linear, a quadratic and a full test counts.
    """
    chi2 = np.cumsum((basis @ target) ** 2, axis=1) / (target @ target + 1e-300)
    return np.array([_surprise(chi2[:, degree - 1], degree) for degree in (1, 2, _DEGREE)]).max(axis=0)


class FeatureSelector:
    """Screens some columns of a table against any target."""

    def __init__(self, X: Array, columns: tuple[int, ...]) -> None:
        self._columns = columns
        self._basis = polynomials(X[:_ROWS, list(columns)].T)

    def __call__(self, values: Array) -> Relevance:
        """Find the columns that `values` depends on. It has one entry for each of the table's first rows."""
        values = np.nan_to_num(values[:_ROWS])
        target = ranks(values)
        chosen = self._select(target)
        factors = [each for each in self._select(ranks(np.abs(values - np.median(values)))) if each not in chosen]
        # In y = z*g(x), a z that changes sign makes y uncorrelated with x. Multiplying y by z reveals the dependence.
        chosen += factors + [each for i in factors[:_FACTORS] for each in self._select(target * self._basis[i, 0])]
        alone = single_surprises(self._basis, target)
        related = [i for i in np.argsort(-alone, kind="stable").tolist() if alone[i] > self._threshold(1)]
        return Relevance(*([self._columns[i] for i in dict.fromkeys(each)] for each in (chosen, related)))

    def _threshold(self, order: int) -> float:
        """Give the -log(p) that a set of `order` columns must exceed, allowing for how many such sets are tested."""
        return math.log(math.comb(len(self._columns), order)) + _MARGIN * order - 1

    def _select(self, target: Array) -> list[int]:
        """Select columns one step at a time, each against the residuals of those before. Give their positions."""
        chosen: list[int] = []
        rows = len(target)
        with_pairs = True
        degree = min(max(rows // _ROWS_FOR_EACH_DEGREE, 1), _DEGREE)
        features = np.ones((1, rows))
        left = target - target.mean()
        for _ in range(_MOST_STEPS):
            deadline.check()
            surprises = single_surprises(self._basis, left)
            surprises[chosen] = 0
            if surprises.max() > self._threshold(1):
                chosen.append(int(surprises.argmax()))
                features = np.vstack([features, self._basis[chosen[-1], :degree]])
            elif with_pairs and (pairs := self._pairs(left)):
                fresh = [column for pair in pairs for column in pair if column not in chosen]
                chosen = chosen + fresh
                with_pairs = bool(fresh)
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
        """Find the few pairs of columns whose interaction with the target is most significant.

        The more columns there are, the fewer degrees and rows are tested, so that the time stays bounded.
        """
        count = len(self._basis)
        rows = min(len(target), _MOST_PAIRED_ROWS)
        degree = min(int(math.sqrt(_PAIR_WORK / rows) / count), _DEGREE, max(rows // _ROWS_FOR_EACH_PAIRED_DEGREE, 1))
        if not degree:
            degree = 1
            rows = int(_PAIR_WORK / count**2)
        if rows < _FEWEST_PAIRED_ROWS:
            return []
        basis = self._basis[:, :degree, :rows].reshape(-1, rows).astype(np.float32)
        weighted = basis * target[:rows].astype(np.float32)
        # Each product's sum is standardised by its own variance, since the two columns may be correlated.
        squares = ((weighted @ basis.T) ** 2 / (weighted**2 @ (basis**2).T + 1e-20)).reshape(count, degree, count, -1)
        sizes = {1, min(2, degree), min(4, degree), degree}
        by_size: Array = np.array([_surprise(squares[:, :d, :, :d].sum(axis=(1, 3)), d * d) for d in sizes])
        surprises = np.triu(by_size.max(axis=0), 1)
        firsts, seconds = np.nonzero(surprises > self._threshold(2))
        best = np.argsort(-surprises[firsts, seconds], kind="stable")[:_PAIRS_AT_ONCE]
        return list(zip(firsts[best].tolist(), seconds[best].tolist()))

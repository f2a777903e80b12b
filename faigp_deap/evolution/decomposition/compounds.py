"""Finds columns that act on the target only through one compound, such as u·v/w or a·u + b·v.

If y depends on u and v only through a·u + b·v, then ∂y/∂u and ∂y/∂v have the same ratio on every row. The same holds
for a product of powers, with the derivatives taken by log u and log v. A Gaussian process supplies the derivatives.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...grammar.algebra import add, scale, variable
from ...grammar.operators import Array
from ...grammar.program import Program
from ...numeric.surrogate import axis_for
from ...task.base import RegressionView
from ..basis.compounds import monomial

_ROWS = 200  # the Gaussian process is fitted to this many rows, since its time grows with the cube of their number
# The length scale of the Gaussian process, in standard deviations of a column. Laws are smooth on about that scale.
_LENGTH_SCALE = 2.5
# The Gaussian process assumes noise with this fraction of the signal's variance, which also keeps its solve stable.
_NUGGET = 1e-4
# Two derivatives count as proportional if the squared sine of their angle is below this. It is generous, since each
# compound is then tested by a fit.
_PROPORTIONAL = 0.06
# At most this many groupings of the columns are tried, since each one costs a fit under every outer function.
_MOST_GROUPINGS = 5
# Every product and ratio of two columns is tried only in a table of at most this many columns. There those fits already
# take as long as all the others.
_MOST_PAIRED_COLUMNS = 5
_NEARLY_A_HALF = 0.1  # an exponent within this distance of a multiple of 1/2 is rounded to it


class Compound(NamedTuple):
    """A product of powers of some columns, or a weighted sum of them. A plain column is a sum of one term."""

    columns: tuple[int, ...]
    coefficients: tuple[float, ...] = (1.0,)  # the exponents or the weights, of which the first is 1
    is_product: bool = False

    def values(self, view: RegressionView) -> Array:
        columns = view.columns[list(self.columns)]
        coefficients = np.array(self.coefficients)
        return np.prod(columns ** coefficients[:, None], axis=0) if self.is_product else coefficients @ columns

    @property
    def program(self) -> Program:
        pairs = list(zip(self.columns, self.coefficients))
        return monomial(pairs) if self.is_product else add(scale(variable(column), c) for column, c in pairs)

    @property
    def fitted_places(self) -> list[int]:
        """The places in `coefficients` that hold estimates, and not exact numbers."""
        return [place for place, coefficient in enumerate(self.coefficients) if coefficient % 0.5]


def groupings(view: RegressionView, columns: Sequence[int], real_exponents: bool) -> list[list[Compound]]:
    """List likely ways to group the columns into compounds. The first leaves every column by itself."""
    if len(columns) == 1:
        return [_completed([], columns)]
    found = sorted(_compounds(view, columns, real_exponents), key=lambda each: (-len(each[1].columns), each[0]))
    compounds = [compound for _, compound in found]
    disjoint = [pair for pair in itertools.combinations(compounds, 2) if not {*pair[0].columns} & {*pair[1].columns}]
    choices = [(), *disjoint[:1], *((each,) for each in compounds)][: 1 + _MOST_GROUPINGS]
    return [_completed(chosen, columns) for chosen in choices]


def pairings(view: RegressionView, columns: Sequence[int]) -> list[list[Compound]]:
    """List each grouping whose only compound is u·v or u/v, unless there are too many columns to try them all."""
    if len(columns) > _MOST_PAIRED_COLUMNS:
        return []
    pairs = itertools.combinations(columns, 2)
    compounds = [Compound(pair, (1.0, exponent), True) for pair in pairs for exponent in (1.0, -1.0)]
    return [_completed([each], columns) for each in compounds if np.isfinite(each.values(view)).all()]


def _completed(compounds: Sequence[Compound], columns: Sequence[int]) -> list[Compound]:
    """Return the compounds, followed by each column that none of them reads."""
    used = {column for each in compounds for column in each.columns}
    return [*compounds, *(Compound((column,)) for column in columns if column not in used)]


def _compounds(view: RegressionView, columns: Sequence[int], real_exponents: bool) -> Iterator[tuple[float, Compound]]:
    """Yield a compound for each set of two to four columns whose derivatives are nearly proportional.

    Each comes with the largest squared sine of the angle between two of those derivatives, which is 0 at best.
    """
    points = view.columns[list(columns), :_ROWS]
    gradients = _gradients(points, view.response[:_ROWS])
    is_positive = view.columns[list(columns)].min(axis=1) > 0
    for is_product in (True, False):
        derivatives = gradients * points if is_product else gradients
        # Each row's derivatives are scaled to a similar length, so that the few steepest rows do not decide.
        strengths = np.linalg.norm(derivatives / derivatives.std(axis=1, keepdims=True), axis=0)
        derivatives = derivatives / (strengths + np.median(strengths))
        gram = derivatives @ derivatives.T
        sizes = np.sqrt(np.diag(gram))
        sines = 1 - (gram / np.outer(sizes, sizes)) ** 2
        eligible = np.flatnonzero(is_positive | (not is_product)).tolist()
        for members in (list(each) for count in (2, 3, 4) for each in itertools.combinations(eligible, count)):
            worst = float(sines[np.ix_(members, members)].max())
            if worst < _PROPORTIONAL:
                members.sort(key=lambda member: sizes[member])
                ratios = (np.sign(gram[members[0], members]) * sizes[members] / sizes[members[0]]).tolist()
                if is_product:
                    ratios = [_rounded(ratio, real_exponents) for ratio in ratios]
                yield worst, Compound(tuple(columns[member] for member in members), tuple(ratios), is_product)


def _rounded(exponent: float, real_exponents: bool) -> float:
    if not real_exponents:
        return round(exponent)
    half = round(2 * exponent) / 2
    return half if abs(exponent - half) < _NEARLY_A_HALF else exponent


def _gradients(points: Array, y: Array) -> Array:
    """Estimate the derivative of y by each row of `points`, at every point, from a Gaussian process."""
    axes = [axis_for(column) for column in points]
    warped = np.array([axis(column) for axis, column in zip(axes, points)])
    scales = _LENGTH_SCALE * warped.std(axis=1, keepdims=True)
    z = (warped - warped.mean(axis=1, keepdims=True)) / scales
    squares = np.sum(z**2, axis=0)
    kernel = np.exp(z.T @ z - squares[:, None] / 2 - squares / 2)
    # The ratios of derivatives are those of any monotonic function of y. This one tames a target with a long tail.
    target = np.arcsinh(y / (np.median(np.abs(y)) + np.finfo(float).tiny))
    weights = np.linalg.solve(kernel + _NUGGET * np.eye(len(y)), target - target.mean())
    by_z = (z * weights) @ kernel - z * (kernel @ weights)
    steps = 1e-6 * np.where(points == 0, 1, np.abs(points))
    stretches = (np.array([axis(column) for axis, column in zip(axes, points + steps)]) - warped) / steps
    return by_z * stretches / scales

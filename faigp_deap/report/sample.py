"""The rows that a formula is drawn over, and the axes for their columns and their target."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..columns.dates import TimeScale
from ..columns.labels import UNSEEN
from ..columns.units import is_evident
from ..grammar.operators import Array
from ..io.results import Equation, FrontMember
from ..numeric.softmax import log_probabilities
from .charts import DATA, GUIDE, Axis, Dots, Scale, colour_of, shortened

_MOST_POINTS = 1_500  # A longer table is thinned to this many rows, to keep the report small.
# A classifier's outcomes of 0 and 1 are drawn as proportions, in at most this many bins along the x axis.
_MOST_BINS = 20
_MOST_GROUPS = 60  # At most this many groups of rows get a colour. The rows of any further groups are drawn in grey.
_MOST_IN_A_LEGEND = 14  # With more groups than this, the legend names none of them.
_LONGEST_KEY = 20  # The length of a group's name in the legend, in characters.
# An axis is made logarithmic only if its largest value is more than this many times its smallest.
_LOGARITHMIC_SPAN = 100
# A logarithmic axis also requires that the median is below this fraction of the largest value.
_CROWDED_SHARE = 0.2
_LARGEST_LOG_ODDS = 700.0  # Log-odds are clipped to this size, just below where their exponential overflows.
_CALENDAR = (-719_162.0, 2_932_896.0)  # Matplotlib's day numbers for the years 1 and 9999, beyond which it cannot draw.


class Points(NamedTuple):
    """The rows to draw, as numbers, with the error bars of the target if it has any."""

    X: Array
    y: Array
    sigma: Array | None = None
    missing: Sequence[int] = ()  # The columns that the user's table lacked. X holds zeros in them.


class Sample:
    """The rows of one equation as they are drawn. A long table is thinned at random, and outliers are kept apart.

    If the formula gives log-odds, `outcome` is the name of the probability, such as "P(yes)", for the axis.
    """

    def __init__(self, equation: Equation, points: Points, outcome: str = "") -> None:
        self._equation = equation
        self._formula = equation.chosen.formula
        self._outcome = outcome
        self.all = points
        self.is_labels = equation.noise == "bernoulli"
        # The user may pass other rows than were fitted, so a row counts as an outlier only if its value matches too.
        aside = [row for row, value, _ in equation.outliers if row < len(points.y) and points.y[row] == value]
        rows = np.delete(np.arange(len(points.y)), aside)
        if len(rows) > _MOST_POINTS and not self.is_labels:
            rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
        self.X = points.X[rows]
        self.y = points.y[rows]
        self.sigma = None if points.sigma is None else points.sigma[rows]
        self.outliers = Points(points.X[aside], points.y[aside])
        self.typical = np.median(self.X, axis=0)
        self._categories = self._formula.categories_among(self._formula.columns)
        # The labels by which the rows are coloured: those of any groups, and then the levels of any categories.
        groups = [each.labels for each in self._formula.groupings]
        self._labels = groups + [each.labels for each in self._categories]
        self.label_columns = [labels.column for labels in self._labels]
        # The chart shows one group for each combination of labels that occurs in the data. `_codes` has a row of label
        # codes for each group.
        self._codes = np.empty((0, len(self.label_columns)), np.intp)
        self._group_of_row = np.zeros(len(self.y), np.intp)
        for category in self._formula.categories:
            category.put(self.typical[None], np.bincount(category.codes_in(self.X)).argmax())
        if self.label_columns:
            levels = [each.codes_in(self.X) for each in self._categories]
            codes = np.column_stack([*(labels.codes_in(self.X) for labels in groups), *levels])
            self._codes, self._group_of_row = np.unique(codes, axis=0, return_inverse=True)
            self._group_of_row = self._group_of_row.ravel()
            # `typical` is the row from which curves are drawn. With random effects it gets the label UNSEEN, which
            # selects the pooled constants. Constants fitted separately by group have no pooled values, so it gets the
            # largest group's label.
            self.typical = self.in_group(self.typical[None], int(np.bincount(self._group_of_row).argmax()))[0]
            if self._formula.groups:
                self.typical[self._formula.groups.labels.column] = UNSEEN

    @property
    def thinning(self) -> str:
        """Sentences for the caption, if not all rows or not all groups are drawn."""
        drawn = len(self.y) + len(self.outliers.y)
        given = len(self.all.y)
        rows = f" {drawn:,} of the {given:,} rows are drawn." * (drawn < given)
        has_more = max([len(self._codes), *(len(labels.known) for labels in self._labels)]) > _MOST_GROUPS
        return rows + f" Only {_MOST_GROUPS} of the groups are drawn in colour." * has_more

    def lacks(self, member: FrontMember) -> list[str]:
        """The names of the columns that a formula reads and the rows do not have."""
        missing = [column for column in member.formula.columns if column in self.all.missing]
        return [self._equation.names[column] for column in member.formula.sources_of(missing)]

    def columns(self, equation: Equation) -> list[int]:
        """Return the columns to draw a formula along, which are those that it reads, apart from indicators.

        A constant reads none, and gets one column: the first that the chosen formula or another on the Pareto front
        reads, or else the first that does not hold group labels.
        """
        width = len(self._formula.table_names)
        numeric = [column for column in range(width) if column not in self.label_columns]
        indicators = sorted(column for column in equation.chosen.program.variables() if column >= width)
        own, *others = (
            sorted(each.program.variables().intersection(numeric))
            for each in (equation.chosen, self._equation.chosen, *equation.front)
        )
        return own or indicators or next(filter(None, [*others, numeric]), [0])[:1]

    def along(self, column: int, values: Array) -> Array:
        """Make rows in which `column` takes these values and every other column is at its median."""
        rows = np.tile(self.typical, (len(values), 1))
        rows[:, column] = values
        return rows

    def extent(self, column: int) -> tuple[float, float]:
        """Return the least and the greatest finite value of a column, over all rows that were given."""
        values = self.all.X[:, column]
        finite = values[np.isfinite(values)]
        return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)

    def scale(self, column: int) -> Scale:
        times = self._formula.scale(column)
        return "date" if times and times.is_date else "log" if spans_decades(self.X[:, column]) else "linear"

    def grid(self, column: int, low: float, high: float, count: int) -> Array:
        """Return `count` values from `low` to `high` that are evenly spaced on the column's axis."""
        return (np.geomspace if self.scale(column) == "log" and low > 0 else np.linspace)(low, high, count)

    def placed(self, column: int, values: Array) -> Array:
        """Convert a column's values to positions on its axis. Only dates change, to Matplotlib's day numbers."""
        if not ((times := self._formula.scale(column)) and times.is_date):
            return values
        from matplotlib import dates

        from ..io.times import moments

        return np.clip(dates.date2num(moments(values, times)), *_CALENDAR)

    def axis(self, column: int, values: Array) -> Axis:
        scale = self.scale(column)
        name = self._equation.names[column]
        if scale != "date":
            return Axis.around(
                _with_unit(name, self._formula.scale(column) or self._formula.unit(column)), values, scale
            )
        axis = Axis.around(name, self.placed(column, values), scale)
        return axis._replace(low=max(axis.low, _CALENDAR[0]), high=min(axis.high, _CALENDAR[1]))

    @property
    def target(self) -> str:
        if self.is_labels:
            return self._outcome or "probability"
        return _with_unit(self._equation.target, self._formula.target_scale or self._formula.target_unit)

    def heights(self, values: Array) -> Array:
        """Convert a formula's values to positions on the target's axis. Only log-odds change, to probabilities."""
        with np.errstate(all="ignore"):
            return (
                np.exp(log_probabilities(values.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)[:, None])[:, 1])
                if self.is_labels
                else values
            )

    def groups(self) -> list[tuple[int, str, str]]:
        """Return the index, the colour and the legend's text of each group of rows that is drawn.

        The texts are empty if there are too many groups for a legend.
        """
        drawn = np.flatnonzero((self._codes != UNSEEN).all(axis=1))[:_MOST_GROUPS].tolist()
        has_legend = len(drawn) <= _MOST_IN_A_LEGEND
        return [(group, colour_of(place), self._key(group) * has_legend) for place, group in enumerate(drawn)]

    def _key(self, group: int) -> str:
        """Name a group for the legend. A label that is a number comes after the name of its column."""
        names = []
        for labels, code in zip(self._labels, self._codes[group]):
            label = labels.known[code]
            column = shortened(self._equation.names[labels.column], _LONGEST_KEY // 2)
            names.append(label if isinstance(label, str) else f"{column} {label}")
        return shortened(", ".join(names), _LONGEST_KEY)

    def in_group(self, rows: Array, group: int) -> Array:
        """Copy some rows, and set their label columns so that they belong to the group with the index `group`."""
        labelled = rows.copy()
        labelled[:, self.label_columns] = self._codes[group]
        for category, code in zip(self._categories, self._codes[group][len(self._formula.groupings) :]):
            category.put(labelled, code)
        return labelled

    def _coloured_rows(self) -> list[tuple[NDArray[np.bool_], str, str]]:
        """Split the rows by the colour that they are drawn in. Each part has its mask, its colour and its label."""
        if not self.label_columns:
            return [(np.ones(len(self.y), bool), DATA, "")]
        codes = self._group_of_row
        drawn = self.groups()
        parts = [(codes == code, colour, label) for code, colour, label in drawn]
        parts.append((~np.isin(codes, [code for code, _, _ in drawn]), GUIDE, ""))
        return [part for part in parts if part[0].any()]

    def dots(self, x: Array, y: Array, errors: Array | None = None, is_labelled: bool = False) -> list[Dots]:
        """Make a dot for each row, in the colour of its group. With `is_labelled`, the groups enter the legend."""
        return [
            Dots(x[rows], y[rows], None if errors is None else errors[rows], colour, label if is_labelled else "")
            for rows, colour, label in self._coloured_rows()
        ]

    def pooled_by_group(self, x: Array) -> list[Dots]:
        """Bin each group's outcomes of 0 and 1 along `x`, and return the shares of ones as dots in its colour."""
        parts = self._coloured_rows()
        return [pooled(x[rows], self.y[rows])._replace(colour=colour, label=label) for rows, colour, label in parts]


def pooled(x: Array, labels: Array) -> Dots:
    """Bin labels of 0 and 1 along `x`, and give each bin's share of ones with its standard error.

    Single labels would only form two stripes, which say little about a probability.
    """
    labels = labels[np.isfinite(x)]
    x = x[np.isfinite(x)]
    edges = np.quantile(x, np.linspace(0, 1, min(int(np.sqrt(len(x))), _MOST_BINS) + 1)[1:-1]) if len(x) else x
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    counts = np.bincount(bins)
    shares = np.bincount(bins, labels) / counts
    return Dots(np.bincount(bins, x) / counts, shares, np.sqrt(shares * (1 - shares) / counts))


def _with_unit(name: str, unit: TimeScale | str | None) -> str:
    return name if is_evident(str(unit or ""), name) else f"{name} ({unit})"


def spans_decades(values: Array) -> bool:
    """Whether the values are better drawn on a logarithmic axis."""
    least = values.min()
    most = values.max()
    return bool(least > 0 and most > _LOGARITHMIC_SPAN * least and np.median(values) < _CROWDED_SHARE * most)

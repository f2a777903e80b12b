"""The rows that a formula is drawn over, and the axes for their columns and their target."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..columns.dates import TimeScale
from ..columns.labels import UNSEEN, Label
from ..columns.units import is_evident
from ..grammar.operators import Array
from ..io.results import Equation, FrontMember
from ..numeric.softmax import log_probabilities
from .charts import DATA, DISTINCT_GROUPS, GUIDE, Axis, Dots, Scale, Shape, colour_of, shape_of, shortened
from .groups import reading_order

MOST_INPUTS = 40  # At most this many inputs get charts, to keep the report small.
_MOST_POINTS = 1_500  # A longer table is thinned to this many rows, to keep the report small.
# A classifier's outcomes of 0 and 1 are drawn as proportions, in at most this many bins along the x axis.
_MOST_BINS = 20
_MOST_GROUPS = 60  # At most this many groups of rows get a colour and a panel. Any further rows are drawn in grey.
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


class Group(NamedTuple):
    """A group of rows that is drawn. `codes` has its code in each column of labels."""

    codes: NDArray[np.intp]
    name: str
    colour: str
    shape: Shape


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
        for category in self._formula.categories:
            category.put(self.typical[None], np.bincount(category.codes_in(self.X)).argmax())
        if self.label_columns:
            self._codes, sizes = np.unique(self._codes_in(self.X), axis=0, return_counts=True)
            # `typical` is the row from which curves are drawn. With random effects it gets the label UNSEEN, which
            # selects the pooled constants. Constants fitted separately by group have no pooled values, so it gets the
            # largest group's label.
            self.typical = self.in_group(self.typical[None], self._codes[sizes.argmax()])[0]
            if self._formula.groups:
                self.typical[self._formula.groups.labels.column] = UNSEEN

    def _codes_in(self, X: Array) -> NDArray[np.intp]:
        groups = [each.labels.codes_in(X) for each in self._formula.groupings]
        return np.column_stack(groups + [each.codes_in(X) for each in self._categories])

    @cached_property
    def inputs(self) -> list[int]:
        """The table's columns of numbers or times, apart from any that the rows lack."""
        categories = (each.column for each in self._formula.categories if not each.is_numeric)
        others = {*(groups.labels.column for groups in self._formula.groupings), *categories, *self.all.missing}
        return [column for column in range(len(self._formula.table_names)) if column not in others]

    @property
    def thinning(self) -> str:
        """Sentences for the caption, if not all rows or not all groups are drawn."""
        drawn = len(self.y) + len(self.outliers.y)
        given = len(self.all.y)
        rows = f" {drawn:,} of the {given:,} rows are drawn." if drawn < given else ""
        has_more = max([len(self._codes), *(len(labels.known) for labels in self._labels)]) > _MOST_GROUPS
        return rows + (f" Only {_MOST_GROUPS} of the groups are drawn in colour." if has_more else "")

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

    def along(self, column: int, values: Array, centre: Array | None = None) -> Array:
        """Make rows in which `column` takes these values, and every other column is at its median or as in `centre`."""
        rows = np.tile(self.typical if centre is None else centre, (len(values), 1))
        rows[:, column] = values
        return rows

    def adjusted(self, equation: Equation, X: Array, y: Array, elsewhere: Array) -> Array:
        """Give the targets that the rows `X` would have at the inputs `elsewhere`, if each kept its residual."""
        here, there = (self.heights(equation.chosen.formula.predict(rows)) for rows in (X, elsewhere))
        return equation.scatter.moved(there, equation.scatter.gap(y, here))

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

    def text_of(self, column: int, value: float) -> str:
        """Write one of a column's values, as a date if the column holds dates."""
        if not ((times := self._formula.scale(column)) and times.is_date):
            return f"{value:.6g}"
        from ..io.times import moments

        return str(np.datetime_as_string(moments(np.array([value]), times), unit="auto")[0])

    def label(self, column: int) -> str:
        """Give a column's name, with its unit unless it holds dates."""
        name = self._equation.names[column]
        is_date = self.scale(column) == "date"
        return name if is_date else _with_unit(name, self._formula.scale(column) or self._formula.unit(column))

    def axis(self, column: int, values: Array) -> Axis:
        scale = self.scale(column)
        axis = Axis.around(self.label(column), self.placed(column, values), scale)
        if scale != "date":
            return axis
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

    @cached_property
    def groups(self) -> list[Group]:
        """The groups of rows that are drawn, in the order of their labels."""
        seen = self._codes[(self._codes != UNSEEN).all(axis=1)]
        drawn = sorted(seen, key=lambda codes: [reading_order(label) for label in self._labels_of(codes)])
        return [
            Group(codes, self._name(codes), colour_of(place), shape_of(place))
            for place, codes in enumerate(drawn[:_MOST_GROUPS])
        ]

    def _labels_of(self, codes: NDArray[np.intp]) -> list[Label]:
        return [labels.known[code] for labels, code in zip(self._labels, codes)]

    def _name(self, codes: NDArray[np.intp]) -> str:
        """Name a group for the legend. A label that is a number comes after the name of its column."""
        names = []
        for column, label in zip(self.label_columns, self._labels_of(codes)):
            heading = shortened(self._equation.names[column], _LONGEST_KEY // 2)
            names.append(label if isinstance(label, str) else f"{heading} {label}")
        return ", ".join(names)

    def is_in(self, X: Array, group: Group) -> NDArray[np.bool_]:
        """Mark the rows of `X` that belong to a group."""
        return np.asarray((self._codes_in(X) == group.codes).all(axis=1))

    def in_group(self, rows: Array, codes: NDArray[np.intp]) -> Array:
        """Copy some rows, and set their label columns so that they belong to the group with these codes."""
        labelled = rows.copy()
        labelled[:, self.label_columns] = codes
        for category, code in zip(self._categories, codes[len(self._formula.groupings) :]):
            category.put(labelled, code)
        return labelled

    @cached_property
    def _styles(self) -> list[tuple[NDArray[np.bool_], str, Shape, str]]:
        """Split the rows by how they are drawn. Each part has its mask, its colour, its shape and its legend's text.

        The texts are empty if there are too many groups to tell apart.
        """
        has_legend = len(self.groups) <= DISTINCT_GROUPS
        parts = [
            (self.is_in(self.X, each), each.colour, each.shape, shortened(each.name, _LONGEST_KEY) * has_legend)
            for each in self.groups
        ]
        rest = ~np.any([np.zeros(len(self.y), bool), *(part[0] for part in parts)], axis=0)
        parts.append((rest, GUIDE if self.label_columns else DATA, "dot", ""))
        return [part for part in parts if part[0].any()]

    def dots(self, x: Array, y: Array, errors: Array | None = None, is_labelled: bool = False) -> list[Dots]:
        """Make a dot for each row, in the style of its group. With `is_labelled`, the groups enter the legend.

        For a classifier, each dot stands for a bin of neighbouring rows.
        """
        dots = []
        for rows, colour, shape, label in self._styles:
            own = Dots(x[rows], y[rows], None if errors is None else errors[rows])
            own = pooled(own.x, own.y) if self.is_labels else own
            dots.append(own._replace(colour=colour, shape=shape, label=label * is_labelled))
        return dots


def pooled(x: Array, y: Array) -> Dots:
    """Bin the rows along `x`, and give each bin's mean of `y` with its standard error.

    Single labels of 0 and 1 would only form two stripes, which say little about a probability.
    """
    known = np.isfinite(x + y)
    x = x[known]
    y = y[known]
    edges = np.quantile(x, np.linspace(0, 1, min(int(np.sqrt(len(x))), _MOST_BINS) + 1)[1:-1]) if len(x) else x
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    counts = np.bincount(bins)
    means = np.bincount(bins, y) / counts
    return Dots(np.bincount(bins, x) / counts, means, np.sqrt(np.bincount(bins, (y - means[bins]) ** 2)) / counts)


def _with_unit(name: str, unit: TimeScale | str | None) -> str:
    return name if is_evident(str(unit or ""), name) else f"{name} ({unit})"


def spans_decades(values: Array) -> bool:
    """Whether the values are better drawn on a logarithmic axis."""
    least = values.min()
    most = values.max()
    return bool(least > 0 and most > _LOGARITHMIC_SPAN * least and np.median(values) < _CROWDED_SHARE * most)

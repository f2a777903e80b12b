"""Checks formulas against the user's shape constraints over the whole range of the data, and refits those that fail.

A constraint gives margins, which are numbers that are negative wherever the constraint is violated.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..extension.constraints import Constraint, margins_of
from ..grammar.intervals import Interval
from ..grammar.operators import Array
from ..grammar.origins import Origin, with_centred_columns
from ..numeric.compiled.solver import Effort
from ..numeric.mixed.batches import Evaluate, ModelBatch
from ..numeric.mixed.fit import MixedFit
from ..numeric.tape import Flags, Indices

# Every candidate of the search is checked at this many points.
_FEW_POINTS = 96
# A formula that may be shown to the user is checked at this many points.
_MANY_POINTS = 4096
# Each group's curve is checked by itself, and all groups together get at most this many points.
_POINTS_FOR_ALL_GROUPS = 40_000
# However many groups there are, each gets at least this many points.
_FEWEST_POINTS = 48
# The box is the columns' ranges. Points are spread beyond it by this fraction of its width and then clipped to it. That
# puts some on its faces, where a shape is most often violated.
_OVERSHOOT = 0.1
# A local search for violations between the points begins at this many starts.
_SEARCHES = 12
# Each step of the local search for violations tries this many points around the worst point so far.
_CLOUD = 16
# The local search for violations takes one step with each of these radii, which are fractions of each column's range.
_RADII = (0.05, 5e-3, 5e-4)
# A constrained refit takes at most this many steps. Each is a small quadratic program, and the first few gain most.
_MOST_STEPS = 10
# A refit aims to satisfy each constraint with some room to spare. These are the amounts of room that successive
# attempts aim for, as fractions of the target's range.
_SLACKS = (1e-3, 3e-3, 1e-2)
# In a refit, missing a constraint's safety margin by d costs this many times as much as a residual of d on every row.
# The high cost keeps any shortfall smaller than the safety margin, so the constraint itself still holds.
_STIFFNESS = 1e4
# The finite differences for the margins' derivatives move the curve by this fraction of the target's range.
_NUDGE = 1e-6


def spread_evenly(count: int, dimensions: int) -> Array:
    """Points in the unit cube, by the Kronecker sequence of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return np.asarray(0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1


def _curves(fit: MixedFit, which: Indices) -> Array:
    """Give the constants of every curve to check: each group's own, and the shared ones, which predict a new group."""
    own = fit.constants[which]
    return np.hstack([own, fit.shared[which, None]]) if own.shape[1] > 1 else own


class Enforcer:
    """Checks formulas against constraints over `box`, and refits those that break one.

    `X` holds the table's own columns, and `spread` is the range of its target.
    """

    def __init__(
        self,
        constraints: Sequence[Constraint],
        box: Sequence[Interval],
        origins: Sequence[Origin],
        X: Array,
        spread: float,
    ) -> None:
        self._constraints = constraints
        self._origins = origins
        self._X = X
        self._spread = spread or 1.0
        self._low, self._high = np.transpose(box)

    def points(self, count: int) -> Array:
        """Spread points over the columns' ranges: half evenly, and half like the rows, which may crowd at one end."""
        unit = (spread_evenly(count, len(self._low)) * (1 + 2 * _OVERSHOOT) - _OVERSHOOT).clip(0, 1)
        points = self._low + unit * (self._high - self._low)
        for column, values in enumerate(self._sorted_columns):
            points[::2, column] = np.interp(unit[::2, column], np.linspace(0, 1, len(values)), values)
        return points.clip(self._low, self._high)

    @cached_property
    def _sorted_columns(self) -> Array:
        return np.sort(self._X.T, axis=1)

    def enforce(self, fit: MixedFit, is_promising: Flags, effort: Effort, is_thorough: bool) -> Flags:
        """Refit the promising formulas that violate a constraint, and mark those that end up satisfying all.

        With `is_thorough`, violations are also searched for between the points.
        """
        budget = max(_POINTS_FOR_ALL_GROUPS // fit.constants.shape[1], _FEWEST_POINTS)
        points = self.points(min(_FEW_POINTS, budget))
        margins = np.full(len(is_promising), -np.inf)
        probe = _Probe(self, fit.batch, points)
        effort = effort._replace(steps=min(effort.steps, _MOST_STEPS))
        if len(which := np.flatnonzero(is_promising)):
            margins[which] = probe.lowest(which, _curves(fit, which)).min(axis=1)
        if effort.steps and len(which := np.flatnonzero((margins < 0) & (margins > -np.inf))):
            fit.descend_within(self._penalties(probe, _SLACKS[0]), which, effort)
            margins[which] = probe.lowest(which, _curves(fit, which)).min(axis=1)
        keeps = margins >= 0
        if is_thorough and keeps.any():
            dense = _Probe(self, fit.batch, self.points(min(_MANY_POINTS, budget)))
            keeps[keeps] = [self._holds_between(fit, place, points, dense, effort) for place in np.argwhere(keeps)]
        return keeps

    def _holds_between(self, fit: MixedFit, which: Indices, points: Array, dense: _Probe, effort: Effort) -> bool:
        """Say whether one formula satisfies the constraints between the points too, after a few repairs.

        Each repair adds the places where the constraints are most violated to the points, and refits the formula.
        """
        if effort.steps:
            for slack in _SLACKS:
                dips, lowest = self._dips(fit, which, dense)
                if not -np.inf < lowest < 0:
                    return lowest >= 0
                points = np.vstack([points, dips])
                fit.descend_within(self._penalties(_Probe(self, fit.batch, points), slack), which, effort)
        return self._dips(fit, which, dense)[1] >= 0

    def _dips(self, fit: MixedFit, which: Indices, dense: _Probe) -> tuple[Array, float]:
        """Search for the points where one formula does worst on the constraints.

        Give those points and the lowest margin of all, which is negative if a constraint is violated.
        """
        curves = _curves(fit, which)
        around = 2 * spread_evenly(_CLOUD, len(self._low)) - 1
        margins = dense.lowest(which, curves)[0]
        # The points are split into slabs across the box, and a search starts from the lowest point of each. The lowest
        # points overall would all lie around the same minimum.
        strata = np.array_split(np.argsort(dense.points @ (1 / (self._high - self._low + 1e-300))), _SEARCHES)
        centres = dense.points[[stratum[margins[stratum].argmin()] for stratum in strata]]
        for radius in _RADII:
            clouds = (centres[:, None] + around * radius * (self._high - self._low)).clip(self._low, self._high)
            clouds = np.concatenate([centres[:, None], clouds], axis=1)
            found = _Probe(self, fit.batch, clouds.reshape(-1, len(self._low))).lowest(which, curves)[0, :-1]
            centres = clouds[range(len(clouds)), found.reshape(len(clouds), -1).argmin(axis=1)]
        return centres, float(min(margins.min(), found.min()))

    def _penalties(self, probe: _Probe, slack: float) -> Evaluate:
        """Make the function that gives a constrained refit its weighted margins, and their derivatives.

        A margin is the amount by which a constraint holds at a point. `slack` times the target's range is subtracted
        from each, so that the refit leaves that much room.
        """
        weight = np.sqrt(_STIFFNESS * len(self._X))

        def penalties(which: Indices, constants: Array) -> tuple[Array, Array]:
            margins, slopes = probe.linearised(which, constants)
            return weight * (margins - slack * self._spread), weight * slopes

        return penalties

    def margins(self, predict: Callable[[Array], Array], shape: tuple[int, ...], points: Array) -> list[Array]:
        """Give each constraint's margins at `points`, for a stack of curves whose leading axes have this `shape`.

        `predict` is called with the table's own columns followed by the centred ones.
        """
        on_own_columns = (lambda X: predict(with_centred_columns(X, self._origins))) if self._origins else predict
        return [margins_of(each, on_own_columns, shape, points, self._spread) for each in self._constraints]

    @property
    def nudge(self) -> float:
        return _NUDGE * self._spread


class _Probe:
    """Computes the margins of a batch of formulas at fixed points.

    A constraint may evaluate the formulas at shifted points, so an evaluator is cached for each set of points.
    """

    def __init__(self, enforcer: Enforcer, batch: ModelBatch, points: Array) -> None:
        self._enforcer = enforcer
        self._batch = batch
        self.points = points
        self._evaluators: dict[tuple[bytes, int], Evaluate] = {}

    def _evaluate(self, X: Array, which: Indices, constants: Array) -> tuple[Array, Array]:
        """Give the values and slopes of each group's formula at the same points."""
        if (key := (X.tobytes(), constants.shape[1])) not in self._evaluators:
            self._evaluators[key] = self._batch.on(np.broadcast_to(X, (constants.shape[1], *X.shape)))
        return self._evaluators[key](which, constants)

    def lowest(self, which: Indices, constants: Array) -> Array:
        """Give a row for each formula with its lowest margin at each point, over all constraints and groups.

        One further column holds the lowest margin of the constraints that do not give one margin for each point.
        """
        lowest = np.full((len(which), len(self.points) + 1), np.inf)
        shape = constants.shape[:2]
        for margins in self._enforcer.margins(lambda X: self._evaluate(X, which, constants)[0], shape, self.points):
            if margins.shape[-1] == len(self.points):
                lowest[:, :-1] = np.minimum(lowest[:, :-1], margins.min(axis=1))
            else:
                lowest[:, -1] = np.minimum(lowest[:, -1], margins.min(axis=(1, 2), initial=np.inf))
        return lowest

    def linearised(self, which: Indices, constants: Array) -> tuple[Array, Array]:
        """Give the margins, and their derivatives with respect to the constants by finite differences.

        Each constraint is given every curve, and one copy of it for each constant with that constant slightly changed.
        """
        steps: list[Array] = []

        def predict(X: Array) -> Array:
            values, slopes = self._evaluate(X, which, constants)
            if not steps:
                sizes = np.abs(slopes).max(axis=-1, keepdims=True)
                steps.append(self._enforcer.nudge / np.where(sizes > 1e-200, sizes, 1.0))
            return np.concatenate([values[:, :, None], values[:, :, None] + steps[0] * slopes], axis=2)

        shape = *constants.shape[:2], 1 + constants.shape[2]
        margins = np.concatenate(self._enforcer.margins(predict, shape, self.points), axis=-1)
        slopes = (margins[:, :, 1:] - margins[:, :, :1]) / (steps[0] if steps else 1.0)
        return margins[:, :, 0], np.where(np.abs(slopes) < 1e100, slopes, 0.0)

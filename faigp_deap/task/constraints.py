"""Holds formulas to the user's constraints, at points spread over the whole box of the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..extension.constraints import Constraint, margins_of
from ..grammar.intervals import Interval
from ..grammar.operators import Array
from ..grammar.origins import Origin, with_twins
from ..numeric.families import Evaluate, Families
from ..numeric.mixed_effects import MixedFit
from ..numeric.solver import Effort
from ..numeric.tape import Flags, Indices

# Points for a child and for a formula that may be shown. Many groups share a budget, down to a least number each.
_FEW_POINTS, _MANY_POINTS, _POINTS_FOR_ALL_GROUPS, _FEWEST_POINTS = 96, 4096, 40_000, 48
# The points reach beyond the box by this share and are moved back onto its faces, where shapes mostly break first.
_OVERSHOOT = 0.1
# A dip between the points is sought around the lowest few, in ever smaller clouds.
_LOWEST, _CLOUD, _RADII = 6, 24, (0.1, 0.02, 3e-3, 4e-4)
# A fit aims at margins of this share of the target's spread, and further in for each round that leaves a dip.
_SLACKS = (1e-3, 3e-3, 1e-2)
# A missed margin weighs as much as so many times all rows missed by as much, which keeps the miss below the slack.
_STIFFNESS = 1e4
_NUDGE = 1e-6  # of the target's spread, for the slopes of margins by finite differences


def spread_evenly(count: int, dimensions: int) -> Array:
    """Points in the unit cube, by the Kronecker sequence of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return np.asarray(0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1))) % 1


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
        self._constraints, self._origins, self._X, self._spread = constraints, origins, X, spread or 1.0
        self._low, self._high = np.transpose(box)

    def points(self, count: int) -> Array:
        """Half of them are even in the box, and half follow the rows, which may crowd at one end of a column."""
        unit = (spread_evenly(count, len(self._low)) * (1 + 2 * _OVERSHOOT) - _OVERSHOOT).clip(0, 1)
        points = self._low + unit * (self._high - self._low)
        for column, values in enumerate(self._sorted_columns):
            points[::2, column] = np.interp(unit[::2, column], np.linspace(0, 1, len(values)), values)
        return points.clip(self._low, self._high)

    @cached_property
    def _sorted_columns(self) -> Array:
        return np.sort(self._X.T, axis=1)

    def enforce(self, fit: MixedFit, hopeful: Flags, effort: Effort, is_thorough: bool) -> Flags:
        """Refit the `hopeful` formulas that break a constraint, and say which of them now keep all."""
        groups, keeps = fit.constants.shape[1], np.zeros(len(hopeful), bool)
        count = max(min(_MANY_POINTS if is_thorough else _FEW_POINTS, _POINTS_FOR_ALL_GROUPS // groups), _FEWEST_POINTS)
        points, waiting = self.points(count), np.flatnonzero(hopeful)
        if not is_thorough:
            return self._enforce_at(points, fit, waiting, effort, _SLACKS[:1], keeps)
        for place in waiting[:, None]:
            self._enforce_at(points, fit, place, effort, _SLACKS, keeps)
        return keeps

    def _enforce_at(
        self, points: Array, fit: MixedFit, which: Indices, effort: Effort, slacks: Sequence[float], keeps: Flags
    ) -> Flags:
        """With several slacks, `which` is one formula, whose dips between the points are sought and join them."""
        for slack in (*slacks[: len(slacks) * bool(effort.steps)], None):
            if not len(which):
                break
            # The shared constants are one more curve to hold: that of a group which the table does not have.
            constants = fit.constants[which]
            curves = np.hstack([constants, fit.shared[which, None]]) if constants.shape[1] > 1 else constants
            lowest = _Probe(self, fit.families, points).lowest
            margins = lowest(which, curves)
            if len(slacks) > 1:
                points, margins = self._with_dips(fit.families, which, curves, points, margins[0])
            keeps[which] = margins.min(axis=1) >= 0
            which = which[~keeps[which] & (margins.min(axis=1) > -np.inf)]
            if slack is not None and len(which):
                fit.descend_within(self._penalties(_Probe(self, fit.families, points), slack), which, effort)
        return keeps

    def _with_dips(
        self, families: Families, which: Indices, curves: Array, points: Array, margins: Array
    ) -> tuple[Array, Array]:
        """The points and one formula's margins, with those where a local search finds the margins lowest."""
        around = 2 * spread_evenly(_CLOUD, len(self._low)) - 1
        centres = points[np.argsort(margins[:-1], kind="stable")[:_LOWEST]]
        for radius in _RADII:
            clouds = (centres[:, None] + around * radius * (self._high - self._low)).clip(self._low, self._high)
            clouds = np.concatenate([centres[:, None], clouds], axis=1)
            found = _Probe(self, families, clouds.reshape(-1, len(self._low))).lowest(which, curves)[0]
            centres = clouds[range(len(clouds)), found[:-1].reshape(len(clouds), -1).argmin(axis=1)]
        return np.vstack([points, centres]), np.append(margins, found[:-1].min())[None]

    def _penalties(self, probe: _Probe, slack: float) -> Evaluate:
        weight = np.sqrt(_STIFFNESS * len(self._X))

        def penalties(which: Indices, constants: Array) -> tuple[Array, Array]:
            margins, slopes = probe.linearised(which, constants)
            return weight * (margins - slack * self._spread), weight * slopes

        return penalties

    def margins(self, predict: Callable[[Array], Array], shape: tuple[int, ...], points: Array) -> list[Array]:
        """Each constraint's margins, for a stack of curves of this shape. `predict` gets the columns' twins too."""
        twinned = (lambda X: predict(with_twins(X, self._origins))) if self._origins else predict
        return [margins_of(each, twinned, shape, points, self._spread) for each in self._constraints]

    @property
    def nudge(self) -> float:
        return _NUDGE * self._spread


class _Probe:
    """The margins of formulas at fixed points. It keeps the kernels' tables for the points that constraints ask for."""

    def __init__(self, enforcer: Enforcer, families: Families, points: Array) -> None:
        self._enforcer, self._families, self._points = enforcer, families, points
        self._evaluators: dict[bytes, Evaluate] = {}

    def _evaluate(self, X: Array, which: Indices, constants: Array) -> tuple[Array, Array]:
        """Each group is a formula on one block, by turns, as all have the same points."""
        if (key := X.tobytes()) not in self._evaluators:
            self._evaluators[key] = self._families.on(np.broadcast_to(X, (constants.shape[1], *X.shape)))
        return self._evaluators[key](which, constants)

    def lowest(self, which: Indices, constants: Array) -> Array:
        """For each formula the lowest margin at each point, and last the lowest of those that belong to no point."""
        lowest = np.full((len(which), len(self._points) + 1), np.inf)
        shape = constants.shape[:2]
        for margins in self._enforcer.margins(lambda X: self._evaluate(X, which, constants)[0], shape, self._points):
            if margins.shape[-1] == len(self._points):
                lowest[:, :-1] = np.minimum(lowest[:, :-1], margins.min(axis=1))
            else:
                lowest[:, -1] = np.minimum(lowest[:, -1], margins.min(axis=(1, 2), initial=np.inf))
        return lowest

    def linearised(self, which: Indices, constants: Array) -> tuple[Array, Array]:
        """The margins and their slopes. A constraint is shown each curve again, nudged along each of its constants."""
        steps: list[Array] = []

        def predict(X: Array) -> Array:
            values, slopes = self._evaluate(X, which, constants)
            if not steps:
                sizes = np.abs(slopes).max(axis=-1, keepdims=True)
                steps.append(self._enforcer.nudge / np.where(sizes > 1e-200, sizes, 1.0))
            return np.concatenate([values[:, :, None], values[:, :, None] + steps[0] * slopes], axis=2)

        shape = *constants.shape[:2], 1 + constants.shape[2]
        margins = np.concatenate(self._enforcer.margins(predict, shape, self._points), axis=-1)
        slopes = (margins[:, :, 1:] - margins[:, :, :1]) / (steps[0] if steps else 1.0)
        return margins[:, :, 0], np.where(np.abs(slopes) < 1e100, slopes, 0.0)

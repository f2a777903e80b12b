"""Holds formulas to the user's constraints, at points spread over the whole box of the data."""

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

# Points for a child and for a formula that may be shown. Many groups share a budget, down to a least number each.
_FEW_POINTS, _MANY_POINTS, _POINTS_FOR_ALL_GROUPS, _FEWEST_POINTS = 96, 4096, 40_000, 48
# The points reach beyond the box by this share and are moved back onto its faces, where shapes mostly break first.
_OVERSHOOT = 0.1
# Dips between the points are sought from so many starts, in ever smaller clouds of so many points.
_SEARCHES, _CLOUD, _RADII = 12, 16, (0.05, 5e-3, 5e-4)
_MOST_STEPS = 10  # each is a small quadratic program, and the first few do nearly all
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


def _curves(fit: MixedFit, which: Indices) -> Array:
    """Each group's constants, and the shared ones too, which serve for a group that the table does not have."""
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
        self._constraints, self._origins, self._X, self._spread = constraints, origins, X, spread or 1.0
        self._low, self._high = np.transpose(box)

    def points(self, count: int) -> Array:
        """Spread points over the box: half evenly, and half like the rows, which may crowd at one end of a column."""
        unit = (spread_evenly(count, len(self._low)) * (1 + 2 * _OVERSHOOT) - _OVERSHOOT).clip(0, 1)
        points = self._low + unit * (self._high - self._low)
        for column, values in enumerate(self._sorted_columns):
            points[::2, column] = np.interp(unit[::2, column], np.linspace(0, 1, len(values)), values)
        return points.clip(self._low, self._high)

    @cached_property
    def _sorted_columns(self) -> Array:
        return np.sort(self._X.T, axis=1)

    def enforce(self, fit: MixedFit, is_promising: Flags, effort: Effort, is_thorough: bool) -> Flags:
        """Refit the `hopeful` formulas that break a constraint, and say which of them now keep all."""
        budget = max(_POINTS_FOR_ALL_GROUPS // fit.constants.shape[1], _FEWEST_POINTS)
        points, margins = self.points(min(_FEW_POINTS, budget)), np.full(len(is_promising), -np.inf)
        probe, effort = _Probe(self, fit.batch, points), effort._replace(steps=min(effort.steps, _MOST_STEPS))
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
        """Whether one formula keeps the constraints everywhere, once the places of its dips have joined the points."""
        for slack in _SLACKS if effort.steps else ():
            dips, lowest = self._dips(fit, which, dense)
            if not -np.inf < lowest < 0:
                return lowest >= 0
            points = np.vstack([points, dips])
            fit.descend_within(self._penalties(_Probe(self, fit.batch, points), slack), which, effort)
        return self._dips(fit, which, dense)[1] >= 0

    def _dips(self, fit: MixedFit, which: Indices, dense: _Probe) -> tuple[Array, float]:
        """The points where a local search finds one formula's margins lowest, and the lowest margin of all."""
        curves, around = _curves(fit, which), 2 * spread_evenly(_CLOUD, len(self._low)) - 1
        margins = dense.lowest(which, curves)[0]
        # The lowest of each share of the points, since the very lowest would all lie in one dip.
        shares = np.array_split(np.argsort(dense.points @ (1 / (self._high - self._low + 1e-300))), _SEARCHES)
        centres = dense.points[[share[margins[share].argmin()] for share in shares]]
        for radius in _RADII:
            clouds = (centres[:, None] + around * radius * (self._high - self._low)).clip(self._low, self._high)
            clouds = np.concatenate([centres[:, None], clouds], axis=1)
            found = _Probe(self, fit.batch, clouds.reshape(-1, len(self._low))).lowest(which, curves)[0, :-1]
            centres = clouds[range(len(clouds)), found.reshape(len(clouds), -1).argmin(axis=1)]
        return centres, float(min(margins.min(), found.min()))

    def _penalties(self, probe: _Probe, slack: float) -> Evaluate:
        weight = np.sqrt(_STIFFNESS * len(self._X))

        def penalties(which: Indices, constants: Array) -> tuple[Array, Array]:
            margins, slopes = probe.linearised(which, constants)
            return weight * (margins - slack * self._spread), weight * slopes

        return penalties

    def margins(self, predict: Callable[[Array], Array], shape: tuple[int, ...], points: Array) -> list[Array]:
        """Each constraint's margins, for a stack of curves of this shape. `predict` gets the columns' twins too."""
        twinned = (lambda X: predict(with_centred_columns(X, self._origins))) if self._origins else predict
        return [margins_of(each, twinned, shape, points, self._spread) for each in self._constraints]

    @property
    def nudge(self) -> float:
        return _NUDGE * self._spread


class _Probe:
    """The margins of formulas at fixed points. It keeps the kernels' tables for the points that constraints ask for."""

    def __init__(self, enforcer: Enforcer, batch: ModelBatch, points: Array) -> None:
        self._enforcer, self._batch, self.points = enforcer, batch, points
        self._evaluators: dict[tuple[bytes, int], Evaluate] = {}

    def _evaluate(self, X: Array, which: Indices, constants: Array) -> tuple[Array, Array]:
        """Give the values and slopes of each group's formula at the same points."""
        if (key := (X.tobytes(), constants.shape[1])) not in self._evaluators:
            self._evaluators[key] = self._batch.on(np.broadcast_to(X, (constants.shape[1], *X.shape)))
        return self._evaluators[key](which, constants)

    def lowest(self, which: Indices, constants: Array) -> Array:
        """For each formula the lowest margin at each point, and last the lowest of those that belong to no point."""
        lowest = np.full((len(which), len(self.points) + 1), np.inf)
        shape = constants.shape[:2]
        for margins in self._enforcer.margins(lambda X: self._evaluate(X, which, constants)[0], shape, self.points):
            if margins.shape[-1] == len(self.points):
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
        margins = np.concatenate(self._enforcer.margins(predict, shape, self.points), axis=-1)
        slopes = (margins[:, :, 1:] - margins[:, :, :1]) / (steps[0] if steps else 1.0)
        return margins[:, :, 0], np.where(np.abs(slopes) < 1e100, slopes, 0.0)

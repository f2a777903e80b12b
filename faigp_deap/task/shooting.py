"""Fits a whole system of equations to trajectories by integrating it: multiple shooting, from every sample.

The true states are parameters, so noise in them counts in the equations' inputs too. What the system cannot explain
is drift: a random push at each step. A wrong system has much of it, and so gets a poor likelihood rather than none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..grammar.numbers import as_exact
from ..grammar.operators import SUM, VARIABLE, Array, Operator
from ..grammar.program import Program
from ..numeric import deadline
from ..numeric.collocation import STAGES, Defects, Steps
from ..numeric.fitter import Fitter
from ..numeric.tape import ARGUMENT, COEFFICIENT, EXPONENT, KIND, Flags, Tapes
from ..numeric.uncertainty import principal_axes
from .trajectories import Path, Trajectories, Variances
from .variances import VarianceLearner

System = tuple[Program, ...]

_MOST_STEPS, _MOST_RETREATS = 25, 4
_SETTLED = 0.05  # in nats
_SETBACK = 5.0  # in nats: a step that loses more is halved
# A fit is given up once so many more steps like its last would leave it this many nats short of its goal.
_STEPS_OF_HOPE, _HOPELESS = 4, 5.0
# A system is too stiff for the samples if its fastest rate, times a typical interval, is above this.
_STIFFEST = 12.0
_UPDATES = 2  # of the variances, for each step
_DELIBERATE_DIGITS = 9


def is_deliberate(value: float) -> bool:
    """Whether a number was set rather than fitted."""
    return bool(as_exact(value)) or float(f"{value:.{_DELIBERATE_DIGITS}g}") == value


def is_outer(tapes: Tapes) -> Flags:
    """Which constants are the coefficients of a formula's own terms."""
    rows, roots = tapes.rows, tapes.starts[tapes.owners + 1] - 1
    is_sum = (rows[roots, KIND] == SUM) & (rows[roots, EXPONENT] == 1)
    is_term = np.where(is_sum, tapes.starts[tapes.owners] + tapes.parents == roots, tapes.parents < 0)
    return is_term[:, None] & (np.arange(4) == COEFFICIENT)


class Freedom(Enum):
    """Which numbers of a system are fitted."""

    LOOSE = auto()  # all but those that were set inside a term, as in sin(1·x)
    SETTLED = auto()  # none that was set, and numbers of equal size as one
    NONE = auto()


def open_tapes(programs: Sequence[Program], freedom: Freedom = Freedom.LOOSE) -> Tapes:
    tapes = Tapes.of(programs)
    may_stay = tapes.free & ~(is_outer(tapes) & (freedom is Freedom.LOOSE))
    tapes.free[may_stay] = [
        not (freedom is Freedom.NONE or is_deliberate(each)) for each in tapes.rows[may_stay].tolist()
    ]
    return tapes


class Linearised(NamedTuple):
    """A system along a path. Arrays go by interval, stage and state, as far as they have those."""

    points: Array  # the states and inputs at the stages
    slopes: Array
    by_constants: Array  # the slopes' derivatives
    steps: Steps
    gaps: Array  # between each measured sample and the step from the one before
    gaps_by_constants: Array
    known_drift: Array  # the variance that the method and the inputs add to each step


@dataclass(frozen=True, eq=False)
class SystemFit:
    """A fitted system, with the path and the variances that go with it."""

    system: System
    misfit: float  # the negative log likelihood, with the states integrated out
    path: Path
    variances: Variances
    constants: Array
    places: list[tuple[int, int]]  # for each constant, an equation that has it and its row on that one's tape
    axes: Array  # independent changes of the constants, each of one standard error
    is_open: Array  # the constants that the trajectories do not determine
    sharpness: Array  # for each state: how far it moves in a typical step, in deviations of the gap there

    @property
    def shapes(self) -> list[bytes]:
        return [program.shape for program in self.system]


class Shooting:
    """One system's constants, as the trajectories see them."""

    def __init__(
        self, data: Trajectories, system: System, operators: Sequence[Operator], freedom: Freedom = Freedom.LOOSE
    ) -> None:
        self.data, self._system, self._operators = data, system, operators
        self._tapes = [
            open_tapes([program], freedom if state in data.unknown else Freedom.NONE)
            for state, program in enumerate(system)
        ]
        values = np.concatenate([tapes.rows[tapes.free] for tapes in self._tapes])
        keys = np.abs(values) if freedom is Freedom.SETTLED else np.arange(len(values))
        _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
        self.constants = values[firsts]
        spread = np.eye(len(firsts))[index] * np.sign(values * values[firsts][index])[:, None]
        self._spreads = np.split(spread, np.cumsum([tapes.free.sum() for tapes in self._tapes])[:-1])
        places = [(state, row) for state, tapes in enumerate(self._tapes) for row in np.nonzero(tapes.free)[0].tolist()]
        self.places = [places[first] for first in firsts]

    def _set(self, constants: Array) -> None:
        for tapes, spread in zip(self._tapes, self._spreads):
            tapes.rows[tapes.free] = spread @ constants

    def linearised(self, constants: Array, path: Path) -> Linearised:
        """Raises a LinAlgError if the system is undefined on the path, or too stiff."""
        data, (count, _, width) = self.data, path.stages.shape
        points = np.concatenate([path.stages, data.between.values[..., width:]], axis=2).reshape(count * STAGES, -1)
        fitter = Fitter(points, points[:, 0], None, self._operators)
        slopes: Array = np.empty((len(points), width))
        by_columns = np.zeros((width, points.shape[1], len(points)))
        by_constants = np.empty((len(points), width, len(constants)))
        self._set(constants)
        for state, (tapes, spread) in enumerate(zip(self._tapes, self._spreads)):
            at = fitter.linearise(tapes)
            slopes[:, state], by_constants[:, state] = at.values[-1], at.jacobian.T @ spread
            for node in np.flatnonzero(tapes.rows[:, KIND] == VARIABLE).tolist():
                by_columns[state, int(tapes.rows[node, ARGUMENT])] += at.inner_gradient[node]
        jacobians = by_columns.transpose(2, 0, 1).reshape(count, STAGES, width, -1)
        own = jacobians[:, 0, :, :width]
        stiffness = np.median(data.lengths * np.sqrt(np.abs(np.sum(own * own.mT, axis=(1, 2)))))
        if not (np.isfinite(slopes.sum() + by_columns.sum() + by_constants.sum()) and stiffness < _STIFFEST):
            raise np.linalg.LinAlgError
        slopes = slopes.reshape(path.stages.shape)
        steps = Steps.of(data.lengths, path.samples[data.firsts], path.stages, slopes, jacobians[..., :width])
        noise = (data.states - path.samples)[data.firsts, :, None]
        gaps = data.states[data.firsts + 1] - steps.ends - (steps.by_start @ noise)[..., 0]
        by_constants = by_constants.reshape(count, STAGES * width, len(constants))
        from_inputs = (np.abs(jacobians[..., width:]).mean(axis=1) @ data.between.errors[:, width:, None])[..., 0]
        known_drift = data.floor + steps.errors**2 + (data.lengths[:, None] * from_inputs) ** 2
        return Linearised(points, slopes, by_constants, steps, gaps, steps.by_slopes @ by_constants, known_drift)

    def defects(self, at: Linearised, variances: Variances) -> Defects:
        drift = at.known_drift + variances.drift * self.data.drift_shares
        return Defects(self.data.firsts, at.steps.by_start, self.data.noise(variances), drift)

    @np.errstate(all="ignore")
    def fit(self, path: Path, variances: Variances, goal: float = np.inf) -> SystemFit | None:
        """Gauss–Newton from this path. It gives up on a system that is invalid, or not on course for `goal`."""
        data, learner = self.data, VarianceLearner(self.data, variances)
        constants, last, retreats = self.constants, None, 0
        for _ in range(_MOST_STEPS):
            deadline.check()
            try:
                at = self.linearised(constants, path)
                for _ in range(_UPDATES):
                    learner.update(defects := self.defects(at, learner.variances), _regression(defects, at).left)
                step = _regression(defects := self.defects(at, learner.variances), at)
                misfit = float(step.left @ step.left / 2 + defects.log_volume)
            except np.linalg.LinAlgError:
                misfit = np.inf
            if not misfit < (last.misfit + _SETBACK if last and last.is_near else np.inf):
                if last is None or (retreats := retreats + 1) > _MOST_RETREATS:
                    return None
                constants, learner = (constants + last.constants) / 2, VarianceLearner(data, last.variances)
                path = Path(*((new + old) / 2 for new, old in zip(path, last.path)))
                continue
            gain = abs(last.misfit - misfit) if last else np.inf
            if misfit - _STEPS_OF_HOPE * gain > goal + _HOPELESS:
                return None
            last = _Iterate(constants, path, learner.variances, misfit + step.gain, last is not None)
            samples = data.states - data.noise(learner.variances) * defects.pulls(step.left[:, None])[0][..., 0]
            of_slopes = (at.by_constants @ step.change).reshape(at.slopes.shape)
            stages = path.stages + at.steps.stage_changes((samples - path.samples)[data.firsts], of_slopes)
            constants, path = constants + step.change, Path(samples, stages)
            if gain < _SETTLED:
                break
        if not (last and np.isfinite(misfit) and gain < _SETBACK):
            return None
        self._set(constants)
        system = tuple(tapes.program(0, program) for tapes, program in zip(self._tapes, self._system))
        moves = np.mean(at.slopes**2, axis=(0, 1)) * np.mean(data.lengths**2)
        sharpness, errors = np.sqrt(moves / defects.variances.mean(axis=0)), (step.axes, step.is_open)
        return SystemFit(system, misfit + gain, path, last.variances, constants, self.places, *errors, sharpness)


class _Iterate(NamedTuple):
    """The last point of a fit that was sound, to retreat to."""

    constants: Array
    path: Path
    variances: Variances
    misfit: float
    is_near: bool  # whether its path has followed the system for a step, so that its misfit can be trusted


class _Step(NamedTuple):
    """A Gauss–Newton step in the constants."""

    change: Array
    gain: float
    left: Array  # the whitened gaps after it
    axes: Array
    is_open: Array


def _regression(defects: Defects, at: Linearised) -> _Step:
    both = defects.whitened(np.concatenate([at.gaps[..., None], at.gaps_by_constants], axis=2))
    gaps, jacobian = both[:, 0], both[:, 1:]
    axes, is_open = principal_axes(jacobian) if jacobian.size else (np.empty((0, 0)), np.empty(0, bool))
    moves = axes @ (gaps @ jacobian)
    return _Step(moves @ axes, float(moves @ moves / 2), gaps - jacobian @ (moves @ axes), axes, is_open)

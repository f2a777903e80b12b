"""Fits a whole system of equations to trajectories by integrating it: multiple shooting, from every sample.

The true states are parameters, so noise in them counts in the equations' inputs too. What the system cannot explain
is drift: a random push at each step. A wrong system has much of it, and so gets a poor likelihood rather than none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...grammar.operators import VARIABLE, Array, Operator
from ...grammar.program import Program
from ...numeric import deadline
from ...numeric.dynamics.collocation import STAGES, Defects, Steps
from ...numeric.fitter import Fitter
from ...numeric.tape import ARGUMENT, KIND, Flags
from ...numeric.uncertainty import covariance_factor_of
from .freedom import Freedom, is_outer, open_tapes
from .trajectories import Path, Trajectories, Variances
from .variances import VarianceLearner

System = tuple[Program, ...]

_MOST_STEPS, _MOST_RETREATS = 16, 4
_SETTLED = 0.05  # in nats
_SETBACK = 5.0  # in nats: a step that loses more is halved
# A fit is given up once so many more steps like its last would leave it this many nats short of its goal.
_STEPS_OF_HOPE, _HOPELESS = 4, 5.0
# A system is too stiff for the samples if its fastest rate, times a typical interval, is above this.
_STIFFEST = 12.0
_UPDATES = 2  # of the variances, for each step


class Linearised(NamedTuple):
    """A system along a path. Arrays go by interval, stage and state, as far as they have those."""

    points: Array  # the states and inputs at the stages
    slopes: Array
    by_constants: Array  # the slopes' derivatives
    steps: Steps
    gaps: Array  # between each measured sample and the step from the one before
    gaps_by_constants: Array
    known_process_noise: Array  # the variance that the method and the inputs add to each step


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
    is_unidentified: Array  # the constants that the trajectories do not determine
    sharpness: Array  # for each state: how far it moves in a typical step, in deviations of the gap there
    leftovers: Array  # for each state: the mean square of its gaps, in those deviations
    gains_by_process_noise: Array  # for each state: how much worse the misfit would be without its drift

    @property
    def shapes(self) -> list[bytes]:
        return [program.shape for program in self.system]


class Shooting:
    """Fits one system's constants to the trajectories."""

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
        self._is_linear = np.concatenate([is_outer(tapes)[tapes.free] for tapes in self._tapes])[firsts]

    def _set(self, constants: Array) -> None:
        for tapes, spread in zip(self._tapes, self._spreads):
            tapes.rows[tapes.free] = spread @ constants

    def linearised(self, constants: Array, path: Path) -> Linearised:
        """Linearise the system along a path. Raises a LinAlgError if it is undefined there, or too stiff."""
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
        known_process_noise = data.floor + steps.errors**2 + (data.lengths[:, None] * from_inputs) ** 2
        return Linearised(
            points, slopes, by_constants, steps, gaps, steps.by_slopes @ by_constants, known_process_noise
        )

    def defects(self, at: Linearised, variances: Variances) -> Defects:
        process_noise = at.known_process_noise + variances.process_noise * self.data.process_noise_shares
        return Defects(self.data.firsts, at.steps.by_start, self.data.noise(variances), process_noise)

    @np.errstate(all="ignore")
    def fit(self, path: Path, variances: Variances, goal: float = np.inf) -> SystemFit | None:
        """Gauss–Newton from this path. It gives up on a system that is invalid, or not on course for `goal`."""
        start, ends = _Iterate(self.constants, path, variances), list[_End]()
        # Where constants inside the terms lie in a curved valley, the steps overshoot. Then those stay as they came.
        for moving in [np.ones_like(self._is_linear), *[self._is_linear] * (not self._is_linear.all())]:
            for end, change in self._descend(start, moving):
                misfit = end.iterate.misfit - change
                if misfit - _STEPS_OF_HOPE * change > goal + _HOPELESS:
                    return None
                ends = [min([*ends, end], key=lambda each: each.iterate.misfit)]
                if change < _SETTLED:
                    return self._result(*end)
        return self._result(*ends[0]) if ends else None

    def _descend(self, start: _Iterate, moving: Flags) -> Iterator[tuple[_End, float]]:
        """Take Gauss–Newton steps, and yield each point with how much the misfit is still changing there."""
        data, (constants, path, variances, _) = self.data, start
        learner, sound, retreats = VarianceLearner(data, variances), list[_Iterate](), 0
        for _ in range(_MOST_STEPS):
            deadline.check()
            try:
                at = self.linearised(constants, path)
                for _ in range(_UPDATES):
                    defects = self.defects(at, learner.variances)
                    learner.update(defects, _regression(defects, at, moving).left)
                step = _regression(defects := self.defects(at, learner.variances), at, moving)
                misfit = _misfit(defects, step)
            except np.linalg.LinAlgError:
                misfit = np.inf
            # The first misfit is only a promise, since the path does not follow the system yet.
            if not misfit < (sound[-1].misfit + _SETBACK if len(sound) > 1 else np.inf):
                if not sound or (retreats := retreats + 1) > _MOST_RETREATS:
                    break
                constants, learner = (constants + sound[-1].constants) / 2, VarianceLearner(data, sound[-1].variances)
                path = Path(*((new + old) / 2 for new, old in zip(path, sound[-1].path)))
                continue
            sound.append(_Iterate(constants, path, learner.variances, misfit))
            samples = data.states - data.noise(learner.variances) * defects.irls_factors(step.left[:, None])[0][..., 0]
            of_slopes = (at.by_constants @ step.change).reshape(at.slopes.shape)
            stages = path.stages + at.steps.stage_changes((samples - path.samples)[data.firsts], of_slopes)
            constants, path = constants + step.change, Path(samples, stages)
            if len(sound) > 1:
                change = abs(sound[-2].misfit - misfit) + step.gain
                yield _End(_Iterate(constants, path, learner.variances, misfit + change), at, defects), change

    def _result(self, end: _Iterate, at: Linearised, defects: Defects) -> SystemFit:
        self._set(end.constants)
        system = tuple(tapes.program(0, program) for tapes, program in zip(self._tapes, self._system))
        step = _regression(defects, at, np.ones_like(self._is_linear))
        moves = np.mean(at.slopes**2, axis=(0, 1)) * np.mean(self.data.lengths**2)
        return SystemFit(
            system,
            end.misfit,
            end.path,
            end.variances,
            end.constants,
            self.places,
            step.axes,
            step.is_unidentified,
            sharpness=np.sqrt(moves / defects.variances.mean(axis=0)),
            leftovers=np.mean(step.left.reshape(-1, self.data.width) ** 2, axis=0),
            gains_by_process_noise=np.array(
                [self._misfit_without_process_noise(state, at, end.variances) for state in range(self.data.width)]
            )
            - _misfit(defects, step),
        )

    def _misfit_without_process_noise(self, state: int, at: Linearised, variances: Variances) -> float:
        try:
            defects = self.defects(
                at, variances._replace(process_noise=variances.process_noise * (np.arange(self.data.width) != state))
            )
        except np.linalg.LinAlgError:
            return np.inf
        return _misfit(defects, _regression(defects, at, np.ones_like(self._is_linear)))


class _Iterate(NamedTuple):
    """One point on the way of a fit."""

    constants: Array
    path: Path
    variances: Variances
    misfit: float = np.inf


class _End(NamedTuple):
    """A point of a fit, with the linearisation that led to it."""

    iterate: _Iterate
    at: Linearised
    defects: Defects


class _Step(NamedTuple):
    """A Gauss–Newton step in the constants."""

    change: Array
    gain: float
    left: Array  # the whitened gaps after it
    axes: Array
    is_unidentified: Array


def _misfit(defects: Defects, step: _Step) -> float:
    return float(step.left @ step.left / 2 + defects.log_volume)


def _regression(defects: Defects, at: Linearised, moving: Flags) -> _Step:
    both = defects.whitened(np.concatenate([at.gaps[..., None], at.gaps_by_constants], axis=2))
    gaps, jacobian = both[:, 0], both[:, 1:] * moving
    axes, is_unidentified = covariance_factor_of(jacobian) if jacobian.size else (np.empty((0, 0)), np.empty(0, bool))
    moves = axes @ (gaps @ jacobian)
    return _Step(moves @ axes, float(moves @ moves / 2), gaps - jacobian @ (moves @ axes), axes, is_unidentified)

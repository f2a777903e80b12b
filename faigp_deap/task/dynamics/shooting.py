"""Fits the constants of a whole system of equations by multiple shooting, with a step from every sample to the next.

The true states are parameters too, so the fit allows for noise in the arguments of the rates. Motion that the system
cannot explain is modelled as process noise: a random change of the state in each step. A wrong system needs much
process noise, and so gets a poor likelihood rather than none at all.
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

# A fit takes at most this many Gauss–Newton steps.
_MOST_STEPS = 16
# A fit ends once it has had to halve a step more often than this.
_MOST_RETREATS = 4
# A fit has converged once a step changes the negative log likelihood by less than this many nats.
_SETTLED = 0.05
# A step that raises the negative log likelihood by more than this many nats is halved.
_SETBACK = 5.0
# To predict the best likelihood that a fit can still reach, its latest improvement is assumed to repeat this many
# times.
_STEPS_OF_HOPE = 4
# A fit is abandoned if its predicted final negative log likelihood is more than this many nats above its goal.
_HOPELESS = 5.0
# A system is too stiff for the samples if its fastest eigenvalue, times a typical interval, is above about this.
_STIFFEST = 12.0
# The variances are updated this many times in each Gauss–Newton step.
_UPDATES = 2


class Linearised(NamedTuple):
    """A system and its derivatives along a path. Arrays run over intervals, stages and states, as far as they apply.

    Attributes:
        points: The states and inputs, with a row for each stage of each interval.
        slopes: The system's rates at those points.
        by_constants: The derivatives of the rates with respect to the constants.
        steps: The linearised integration steps.
        gaps: Each measured sample minus the end of the step from the sample before it.
        gaps_by_constants: The derivatives of the steps' ends with respect to the constants.
        known_process_noise: The variance that truncation and the interpolation of the inputs add to each step.
    """

    points: Array
    slopes: Array
    by_constants: Array
    steps: Steps
    gaps: Array
    gaps_by_constants: Array
    known_process_noise: Array


@dataclass(frozen=True, eq=False)
class SystemFit:
    """A fitted system, with the path and the variances that were estimated with it.

    Attributes:
        system: The rate of each state, with its fitted constants.
        nll: The negative log likelihood in nats, with the true states integrated out.
        path: The estimated true states.
        variances: The estimated measurement noise and process noise.
        constants: The values of the free constants.
        places: For each constant, the index of an equation that has it, and its row on that equation's tape.
        covariance_factor: A matrix F such that FᵀF is the covariance of the constants.
        is_unidentified: Marks the constants that the trajectories do not determine.
        sharpness: For each state, its typical change in one step over the standard deviation of a gap. This is the
            signal-to-noise ratio of a step.
        mean_squared_gaps: For each state, the mean square of its whitened gaps. It is about 1, unless the fit is exact.
        gains_by_process_noise: For each state, the nats by which `nll` would rise if that state had no process noise.
    """

    system: System
    nll: float
    path: Path
    variances: Variances
    constants: Array
    places: list[tuple[int, int]]
    covariance_factor: Array
    is_unidentified: Array
    sharpness: Array
    mean_squared_gaps: Array
    gains_by_process_noise: Array

    @property
    def shapes(self) -> list[bytes]:
        return [program.shape for program in self.system]


class Shooting:
    """Fits one system's constants to the trajectories."""

    def __init__(
        self, data: Trajectories, system: System, operators: Sequence[Operator], freedom: Freedom = Freedom.LOOSE
    ) -> None:
        self.data = data
        self._system = system
        self._operators = operators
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
        """Write the constants into the tapes. A constant that is shared goes to each of its places, with that sign."""
        for tapes, spread in zip(self._tapes, self._spreads):
            tapes.rows[tapes.free] = spread @ constants

    def linearised(self, constants: Array, path: Path) -> Linearised:
        """Linearise the system along a path. Raises a LinAlgError if it is undefined there, or too stiff."""
        data = self.data
        (count, _, width) = path.stages.shape
        points = np.concatenate([path.stages, data.between.values[..., width:]], axis=2).reshape(count * STAGES, -1)
        fitter = Fitter(points, points[:, 0], None, self._operators)
        slopes: Array = np.empty((len(points), width))
        by_columns = np.zeros((width, points.shape[1], len(points)))
        by_constants = np.empty((len(points), width, len(constants)))
        self._set(constants)
        for state, (tapes, spread) in enumerate(zip(self._tapes, self._spreads)):
            at = fitter.linearise(tapes)
            slopes[:, state] = at.values[-1]
            by_constants[:, state] = at.jacobian.T @ spread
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
        """Give the covariance of the gaps (each sample minus its one-step prediction) under these variances."""
        process_noise = at.known_process_noise + variances.process_noise * self.data.process_noise_shares
        return Defects(self.data.firsts, at.steps.by_start, self.data.noise(variances), process_noise)

    @np.errstate(all="ignore")
    def fit(self, path: Path, variances: Variances, goal: float = np.inf) -> SystemFit | None:
        """Fit the constants, the path and the variances by Gauss–Newton, starting from those that are given.

        The result is None if the system is undefined or too stiff along the path, or if its negative log likelihood is
        not on course to fall to `goal`.
        """
        start = _Iterate(self.constants, path, variances)
        ends = list[_End]()
        # Steps overshoot where the constants inside the terms lie in a curved valley of the likelihood. So if the fit
        # of all constants does not converge, a second fit moves only those in which the rates are linear.
        for moving in [np.ones_like(self._is_linear), *[self._is_linear] * (not self._is_linear.all())]:
            for end, change in self._descend(start, moving):
                nll = end.iterate.nll - change
                if nll - _STEPS_OF_HOPE * change > goal + _HOPELESS:
                    return None
                ends = [min([*ends, end], key=lambda each: each.iterate.nll)]
                if change < _SETTLED and self._can_be_linearised(end.iterate):
                    return self._result(*end)
        return self._result(*ends[0]) if ends and self._can_be_linearised(ends[0].iterate) else None

    def _can_be_linearised(self, end: _Iterate) -> bool:
        """Check the point that a fit ends on. Its last step may have left the domain, or made the system too stiff."""
        try:
            self.linearised(end.constants, end.path)
        except np.linalg.LinAlgError:
            return False
        return True

    def _descend(self, start: _Iterate, moving: Flags) -> Iterator[tuple[_End, float]]:
        """Take Gauss–Newton steps in the constants that `moving` marks, and in the path.

        Each point is yielded with the nats by which the negative log likelihood is still changing there.
        """
        data = self.data
        (constants, path, variances, _) = start
        learner = VarianceLearner(data, variances)
        accepted = list[_Iterate]()
        retreats = 0
        for _ in range(_MOST_STEPS):
            deadline.check()
            try:
                at = self.linearised(constants, path)
                for _ in range(_UPDATES):
                    defects = self.defects(at, learner.variances)
                    learner.update(defects, _regression(defects, at, moving).left)
                step = _regression(defects := self.defects(at, learner.variances), at, moving)
                nll = _nll(defects, step)
            except np.linalg.LinAlgError:
                nll = np.inf
            # The first step's likelihood is a linear prediction from a path that does not follow the system yet. It can
            # be far too good, so later steps are not compared with it.
            if not nll < (accepted[-1].nll + _SETBACK if len(accepted) > 1 else np.inf):
                if not accepted or (retreats := retreats + 1) > _MOST_RETREATS:
                    break
                constants = (constants + accepted[-1].constants) / 2
                learner = VarianceLearner(data, accepted[-1].variances)
                path = Path(*((new + old) / 2 for new, old in zip(path, accepted[-1].path)))
                continue
            accepted.append(_Iterate(constants, path, learner.variances, nll))
            samples = data.states - data.noise(learner.variances) * defects.scaled_errors(step.left[:, None])[0][..., 0]
            of_slopes = (at.by_constants @ step.change).reshape(at.slopes.shape)
            stages = path.stages + at.steps.stage_changes((samples - path.samples)[data.firsts], of_slopes)
            constants = constants + step.change
            path = Path(samples, stages)
            if len(accepted) > 1:
                change = abs(accepted[-2].nll - nll) + step.gain
                yield _End(_Iterate(constants, path, learner.variances, nll + change), at, defects), change

    def _result(self, end: _Iterate, at: Linearised, defects: Defects) -> SystemFit:
        self._set(end.constants)
        system = tuple(tapes.program(0, program) for tapes, program in zip(self._tapes, self._system))
        step = _regression(defects, at, np.ones_like(self._is_linear))
        moves = np.mean(at.slopes**2, axis=(0, 1)) * np.mean(self.data.lengths**2)
        return SystemFit(
            system,
            end.nll,
            end.path,
            end.variances,
            end.constants,
            self.places,
            step.covariance_factor,
            step.is_unidentified,
            sharpness=np.sqrt(moves / defects.variances.mean(axis=0)),
            mean_squared_gaps=np.mean(step.left.reshape(-1, self.data.width) ** 2, axis=0),
            gains_by_process_noise=np.array(
                [self._nll_without_process_noise(state, at, end.variances) for state in range(self.data.width)]
            )
            - _nll(defects, step),
        )

    def _nll_without_process_noise(self, state: int, at: Linearised, variances: Variances) -> float:
        try:
            defects = self.defects(
                at, variances._replace(process_noise=variances.process_noise * (np.arange(self.data.width) != state))
            )
        except np.linalg.LinAlgError:
            return np.inf
        return _nll(defects, _regression(defects, at, np.ones_like(self._is_linear)))


class _Iterate(NamedTuple):
    """The constants, the path and the variances at one iteration of a fit."""

    constants: Array
    path: Path
    variances: Variances
    nll: float = np.inf


class _End(NamedTuple):
    """An iteration at which a fit may end, with the linearisation that led to it."""

    iterate: _Iterate
    at: Linearised
    defects: Defects


class _Step(NamedTuple):
    """A Gauss–Newton step in the constants.

    Attributes:
        change: The change of each constant.
        gain: The nats by which the step is predicted to lower the negative log likelihood.
        left: The whitened gaps that are predicted to be left after it.
        covariance_factor: A matrix F such that FᵀF is the covariance of the constants.
        is_unidentified: Marks the constants that the gaps do not determine.
    """

    change: Array
    gain: float
    left: Array
    covariance_factor: Array
    is_unidentified: Array


def _nll(defects: Defects, step: _Step) -> float:
    return float(step.left @ step.left / 2 + defects.log_volume)


def _regression(defects: Defects, at: Linearised, moving: Flags) -> _Step:
    """Find the Gauss–Newton step, by regressing the whitened gaps on their derivatives by the `moving` constants.

    A gap is a sample minus its prediction from the sample before.
    """
    both = defects.whitened(np.concatenate([at.gaps[..., None], at.gaps_by_constants], axis=2))
    gaps = both[:, 0]
    jacobian = both[:, 1:] * moving
    covariance_factor, is_unidentified = (
        covariance_factor_of(jacobian) if jacobian.size else (np.empty((0, 0)), np.empty(0, bool))
    )
    moves = covariance_factor @ (gaps @ jacobian)
    return _Step(
        moves @ covariance_factor,
        float(moves @ moves / 2),
        gaps - jacobian @ (moves @ covariance_factor),
        covariance_factor,
        is_unidentified,
    )

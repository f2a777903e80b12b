"""What a fitted system leaves unexplained of a state's motion."""

from __future__ import annotations

from enum import Enum, auto

from ...task.dynamics.shooting import SystemFit
from ...task.dynamics.trajectories import Trajectories

# Variances follow the gaps until they reach their floor. So gaps that are this small beside them are far below it.
_NOTHING = 0.02
_DRIFTING = 5.0  # in nats


class Residue(Enum):
    """The kinds of gap between a system's steps and the samples, from the best to the worst."""

    NOTHING = auto()
    NOISE = auto()
    PROCESS_NOISE = auto()


def residue(fit: SystemFit, data: Trajectories, state: int) -> Residue:
    if fit.leftovers[state % data.measured.shape[1]] < _NOTHING:
        return Residue.NOTHING
    return Residue.PROCESS_NOISE if fit.gains_by_process_noise[state] > _DRIFTING else Residue.NOISE

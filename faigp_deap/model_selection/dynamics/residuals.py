"""What a fitted system leaves unexplained of a state's motion."""

from __future__ import annotations

from enum import Enum, auto

from ...task.dynamics.shooting import SystemFit
from ...task.dynamics.trajectories import Trajectories

# A state counts as fitted exactly if its standardised one-step prediction errors have a mean square below this. That
# mean square is normally about 1, and is far smaller only if the errors are below the least noise that a fit assumes.
_NOTHING = 0.02
# A state has unexplained motion if process noise improves the log likelihood by more than this many nats.
_EVIDENCE_OF_PROCESS_NOISE = 5.0


class Residue(Enum):
    """What a system leaves unexplained of a state: nothing, measurement noise only, or some of the motion too."""

    NOTHING = auto()
    NOISE = auto()
    PROCESS_NOISE = auto()


def residue(fit: SystemFit, data: Trajectories, state: int) -> Residue:
    """Classify what a fitted system leaves unexplained of one state. A velocity is exact if its position is."""
    if fit.mean_squared_gaps[state % data.measured.shape[1]] < _NOTHING:
        return Residue.NOTHING
    return Residue.PROCESS_NOISE if fit.gains_by_process_noise[state] > _EVIDENCE_OF_PROCESS_NOISE else Residue.NOISE

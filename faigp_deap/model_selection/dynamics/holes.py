"""Scores the functions that fill the holes of given equations."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...extension.known_models import KnownModel
from ...grammar.operators import Array
from ...grammar.program import Program
from ...grammar.validity import missing_operators
from ...numeric.tape import Tapes
from ...task.base import Task
from ..behaviour import Behaviour
from ..form import form_features
from ..penalties import PENALTY_OF_A_KNOWN_RATE, PENALTY_OF_A_TRANSCENDENTAL_RATE
from .criterion import digits_penalty, penalties_of_behaviour, penalties_of_form

# On precise readings each constant pays for its further digits (see `digits_penalty`). Readings count as precise if
# they are more than this many times as large as their noise.
_USUAL_SHARPNESS = 10.0


class HoleCriterion:
    """Gives the penalty, in nats, of functions for one hole. They pay for their form as the rates of a system do."""

    def __init__(self, task: Task, readings: int, sharpness: float) -> None:
        """`task` is the hole's weak form, and `sharpness` the ratio of the readings to their noise."""
        self._task = task
        self._behaviour = Behaviour(task)
        for_its_digits = float(digits_penalty(np.array(sharpness / _USUAL_SHARPNESS), np.array(1)))
        self._for_a_constant = math.log(readings) / 2 + for_its_digits

    def penalty(self, program: Program, constants: int, curve: KnownModel | None) -> float:
        """Give one fitted function's penalty, which is infinite if the preset's operators or limits rule it out."""
        space = self._task.space
        has_real_powers = any(part.exponent % 1 for part in program.nodes())
        is_spelt = not missing_operators(program, space.operators) and (space.real_exponents or not has_real_powers)
        if not (is_spelt and space.limits.allows(program, final=True)):
            return math.inf
        return float(self.penalties([program], np.array([constants]), curve)[0])

    def penalties(self, programs: Sequence[Program], constants: np.ndarray, curve: KnownModel | None = None) -> Array:
        """Give each program's penalty, given its number of constants, and the textbook curve if it is one."""
        form = penalties_of_form(programs, len(self._task.space.columns))
        if curve:
            form = np.minimum(form, PENALTY_OF_A_KNOWN_RATE - math.log(curve.weight))
        features = form_features(Tapes.of(programs))
        is_transcendental = sum(features[name] for name in ("exp", "log", "wave", "other function")) > 0
        penalties = form + PENALTY_OF_A_TRANSCENDENTAL_RATE * is_transcendental + self._for_a_constant * constants
        return np.nan_to_num(penalties + penalties_of_behaviour(programs, self._behaviour), nan=np.inf, posinf=np.inf)

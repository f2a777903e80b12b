"""The criterion that formulas are chosen by: a minimum description length (MDL) in nats, of the family of BIC.

    m/2 · log(error / error of a constant) + k/2 · log n + price · structure + implausibility - exactness

The first two terms are the evidence for k constants on n rows. Each constant uses up part of a row, and more
in a tiny table: m = n - (1/2 + 12/n²)·k. So six rows cannot pay for five constants, and a polynomial pays for
every digit that it needs. The criterion neither fits nor rewrites the formulas that it is shown.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..grammar.operators import PRODUCT, SQRT, SUM, Array
from ..grammar.program import Program
from ..numeric.tape import EXPONENT, KIND, Tapes
from ..task.base import CONSTANT_NOISE, NoiseModel, Task
from .plausibility import Plausibility

# In nats: that there is any relation at all has to be shown first.
_HEAD_START_OF_A_CONSTANT = 3.0
_PRICE_OF_STRUCTURE = 1.5  # with one column to choose from
_ROWS_FOR_EACH_CONSTANT, _MORE_IN_A_TINY_TABLE = 0.5, 12
_FAINT_EXPONENT = 0.2
# Extra structure for what laws seldom have, and approximations often.
_ODDITIES = {"doubling of a power": 0.75, "negative power": 0.4, "raised function": 0.75, "nested or faint": 0.5}
# Constant noise is what users assume, so another model pays this, and up to so much for each row of a poor fit.
_PRICE_OF_A_NOISE_MODEL, _PRICE_FOR_EACH_POOR_ROW, _POOR_FIT = 1.0, 0.25, 0.02


def _oddities(tapes: Tapes) -> Array:
    kinds, exponents = tapes.rows[:, KIND], tapes.rows[:, EXPONENT]
    # A high power is picked from many, so it can act like one more fitted constant.
    high = np.log2(np.maximum(np.abs(exponents), 2) / 2) * ~tapes.free[:, EXPONENT]
    # A power this faint stands in for a logarithm.
    faint = tapes.free[:, EXPONENT] & (np.abs(exponents) < _FAINT_EXPONENT)
    raised_function = (kinds > SQRT) & (exponents != 1) & (exponents != 2)
    encloses = (kinds > PRODUCT) | ((kinds == SUM) & (exponents != 1))
    above = tapes.starts[tapes.owners] + tapes.parents
    above = np.where(
        (tapes.parents >= 0) & (kinds[above] == PRODUCT) & (tapes.parents[above] >= 0), above[above], above
    )
    nested = encloses & (tapes.parents >= 0) & encloses[above]
    counts = np.column_stack([high, exponents < 0, raised_function, nested | faint])
    return np.bincount(tapes.owners, counts @ list(_ODDITIES.values())).astype(float)


class Criterion:
    """Scores fitted formulas on the rows of one task, under any of its noise models. Lower is better."""

    def __init__(self, task: Task) -> None:
        self.task, self.rows = task, len(task)
        self._tasks = {task.noise: task}
        self._price = _PRICE_OF_STRUCTURE + 0.5 * math.log(len(task.space.columns) or 1)

    def under(self, noise: NoiseModel) -> Task:
        """The task that a formula is fitted to, to be scored under this noise model."""
        if noise not in self._tasks:
            self._tasks[noise] = self.task.under(noise)
        return self._tasks[noise]

    @cached_property
    def _plausibility(self) -> Plausibility:
        return Plausibility(self.task)

    def evidence(self, errors: Array, constants: np.ndarray | float, rows: float) -> Array:
        """The part of the score that the misfit makes up, on so many rows."""
        unused = rows - (_ROWS_FOR_EACH_CONSTANT + _MORE_IN_A_TINY_TABLE / rows**2) * constants
        with np.errstate(all="ignore"):
            return np.maximum(unused, 0.5) / 2 * np.log(errors / self.task.null_error)

    def description_length(self, tapes: Tapes, errors: Array, rows: float) -> Array:
        """The plain part of the score, which needs nothing but each formula's size and error."""
        structure, constants = self.task.measure(tapes)
        return self.evidence(errors, constants, rows) + constants / 2 * math.log(rows) + self._price * structure

    def quick_scores(self, tapes: Tapes, noise: NoiseModel, errors: Array) -> Array:
        """The scores without implausibility and exactness. Exact fits all count as equally good."""
        floor = min(self.under(each).exact_error for each in self.task.noise_models)
        errors = np.where(errors <= self.under(noise).exact_error, floor, errors)
        return (
            self.description_length(tapes, errors, self.rows)
            + self._price * _oddities(tapes)
            - _HEAD_START_OF_A_CONSTANT * (self.task.measure(tapes)[0] < 0.5)
            + (errors > floor) * self._price_of(noise, errors)
        )

    def scores(self, programs: Sequence[Program], noise: NoiseModel, errors: Array) -> Array:
        """The scores without the credit for exact constants, which `exactness.credit` gives."""
        scores = self.quick_scores(Tapes.of(programs), noise, errors) + self._plausibility.penalties(programs)
        return np.where(np.isnan(scores), np.inf, scores)

    def _price_of(self, noise: NoiseModel, errors: Array) -> Array:
        """A poor fit's residuals are misfit, and say little on noise."""
        poorness = 1 / (1 + _POOR_FIT * self.task.null_error / errors)
        return (noise != CONSTANT_NOISE) * (_PRICE_OF_A_NOISE_MODEL + _PRICE_FOR_EACH_POOR_ROW * self.rows * poorness)

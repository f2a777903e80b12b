"""The criterion that formulas are chosen by: a minimum description length (MDL) in nats, of the family of BIC.

    m/2 · log(error / error of a constant) + k/2 · log n + price of the noise model + prices · features - exactness

The first two terms are the evidence for k constants on n rows. Each constant uses up part of a row, and more
in a tiny table: m = n - (1/2 + 18/n²)·k. So six rows cannot pay for five constants, and a polynomial pays for
every digit that it needs. The features describe a formula's form and its behaviour, and their prices are the prior.
The criterion neither fits nor rewrites the formulas that it is shown.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..extension.known_models import KnownModel
from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.tape import KIND, Tapes
from ..task.base import Fits, NoiseChoice, Task
from .behaviour import Behaviour
from .form import form_features
from .penalties import (
    FEATURE_PENALTIES,
    HEAD_START_OF_A_CONSTANT,
    LATITUDE_OF_UNITS,
    MORE_ROWS_IN_A_TINY_TABLE,
    PENALTY_FOR_EACH_POOR_ROW,
    PENALTY_OF_AN_OUTLIER,
    PENALTY_OF_CORRELATION,
    PENALTY_OF_SCATTER,
    PENALTY_OF_STRUCTURE,
    POOR_FIT,
    RARITY_FACTOR,
    ROWS_FOR_EACH_CONSTANT,
)
from .unit_penalties import units_penalty


class Verdicts(NamedTuple):
    """The scores of some formulas, and what went into them."""

    scores: Array
    correlations: Array  # between successive residuals, or 0 where independent ones are likelier
    features: dict[str, Array]


def penalty_of(features: Mapping[str, Array]) -> Array:
    """Add up the prices of some features, for each formula."""
    return sum((FEATURE_PENALTIES[name] * amounts for name, amounts in features.items()), np.zeros(1))


class Criterion:
    """Scores fitted formulas on the rows of one task, under any of its noise models. Lower is better."""

    def __init__(self, task: Task) -> None:
        self.task, self.rows = task, len(task)
        self._tasks, self._behaviours = {task.noise: task}, dict[tuple[int, ...], Behaviour]()
        self._outlying_rows: dict[tuple[Program, int], tuple[int, ...]] = {}
        self._column_penalty = 0.5 * math.log(len(task.space.columns) or 1)
        # In nats: a formula that fits so much worse than another of its size may still have the better score.
        self.latitude = LATITUDE_OF_UNITS if task.space.units else 0.0

    def under(self, noise: NoiseChoice) -> Task:
        """The task that a formula is fitted to, to be scored under this noise model."""
        if noise not in self._tasks:
            self._tasks[noise] = self.task.under(noise)
        return self._tasks[noise]

    def outlying_rows(self, program: Program, scatter: int) -> tuple[int, ...]:
        """Give the task's outliers for a program. They take many fits and are often asked for, so they are cached."""
        if (program, scatter) not in self._outlying_rows:
            self._outlying_rows[program, scatter] = self.under(NoiseChoice(scatter)).outlying_rows(program)
        return self._outlying_rows[program, scatter]

    def _behaviour(self, noise: NoiseChoice) -> Behaviour:
        if noise.outliers not in self._behaviours:
            self._behaviours[noise.outliers] = Behaviour(self.under(noise))
        return self._behaviours[noise.outliers]

    @cached_property
    def _exact_error(self) -> float:
        return min(self.under(noise).exact_error for noise in self.task.noise_choices)

    def evidence(self, errors: Array, constants: np.ndarray | float, rows: float) -> Array:
        """The part of the score that the misfit and the constants make up, on so many rows."""
        unused = rows - (ROWS_FOR_EACH_CONSTANT + MORE_ROWS_IN_A_TINY_TABLE / rows**2) * constants
        unused = rows if self.task.knows_noise_size else unused
        with np.errstate(all="ignore"):
            return np.maximum(unused, 0.5) / 2 * np.log(errors / self.task.null_error) + constants / 2 * math.log(rows)

    def description_length(self, tapes: Tapes, errors: Array, rows: float) -> Array:
        """A rough score, which needs nothing but each formula's size and error."""
        structure, constants = self.task.measure(tapes)
        return self.evidence(errors, constants, rows) + (PENALTY_OF_STRUCTURE + self._column_penalty) * structure

    def _fit_of(self, misfits: Array, constants: np.ndarray, noise: NoiseChoice) -> Array:
        """The evidence under a noise model, with that model's price. Exact fits all count as equally good."""
        task = self.under(noise)
        is_exact = misfits <= task.exact_error
        errors = np.where(is_exact, self._exact_error, np.maximum(misfits, task.noise_floor(constants)))
        return (
            self.evidence(errors, constants, task.informative_rows)
            + (~is_exact & bool(noise.scatter)) * (PENALTY_OF_SCATTER + self._poorness(errors))
            + len(noise.outliers) * (PENALTY_OF_AN_OUTLIER + math.log(self.rows))
            + np.where(is_exact | (constants <= task.most_inexact_parameters), 0, np.inf)
        ) / task.design_effect

    def spike_penalty(self, program: Program, noise: NoiseChoice, misfit: float) -> float:
        """Charge for each row that has a constant to itself: it is no evidence, and pays as an outlier would."""
        evidence = max(math.log(self.task.null_error / misfit) / 2, 0)
        return self.under(noise).high_leverage_rows(program) * (evidence + PENALTY_OF_AN_OUTLIER + math.log(self.rows))

    def _poorness(self, errors: Array) -> Array:
        """Give the surcharge on a noise model under a poor fit, whose residuals are misfit rather than noise."""
        rows = 0 if self.task.knows_noise_size else self.rows
        return PENALTY_FOR_EACH_POOR_ROW * rows / (1 + POOR_FIT * self.task.null_error / errors)

    def _size_penalty(self, structure: Array) -> Array:
        """Charge more for each part where there are more columns to pick from, and give a constant its head start."""
        return self._column_penalty * structure - HEAD_START_OF_A_CONSTANT * (structure < 0.5)

    def _rarity_penalty(self, tapes: Tapes) -> Array:
        """Charge for each use of an operator that laws seldom have, such as atan, which otherwise mimics any bend."""
        prices = np.zeros(len(tapes.rows))
        for operator in self.task.space.functions:
            if operator.commonness < 1:
                prices[tapes.rows[:, KIND] == operator.kind] = -RARITY_FACTOR * math.log(operator.commonness)
        return np.add.reduceat(prices, tapes.starts[:-1])

    def _units_penalty(self, tapes: Tapes) -> Array | float:
        return units_penalty(self.task, tapes, self._column_penalty)

    def quick_scores(
        self, tapes: Tapes, noise: NoiseChoice, misfits: Array, form: Mapping[str, Array] | None = None
    ) -> Array:
        """Score formulas by their misfit, form and units, which leaves out their behaviour and exact constants."""
        structure, constants = self.task.measure(tapes)
        form = form or form_features(self.task.penalised_part(tapes))
        scores = self._fit_of(misfits, constants, noise) + self._size_penalty(structure) + penalty_of(form)
        return scores + self._rarity_penalty(self.task.penalised_part(tapes)) + self._units_penalty(tapes)

    def optimistic_scores(self, models: Sequence[KnownModel], noise: NoiseChoice, misfits: Array) -> Array:
        """The scores that known curves would have with these misfits, if nothing were amiss in their behaviour."""
        features = _known_features(models)
        rarity = -np.log([model.weight for model in models]) + self._column_penalty
        return self._fit_of(misfits, features["constant of a known curve"], noise) + penalty_of(features) + rarity

    def verdicts(
        self, programs: Sequence[Program], noise: NoiseChoice, fits: Fits, models: Sequence[KnownModel] = ()
    ) -> Verdicts:
        """The scores without the credit for exact constants. With `models`, each program is that known curve."""
        task, tapes = self.under(noise), Tapes.of(programs)
        misfits = task.penalised(programs, task.misfits(fits))
        if models:
            form, scores = (
                _known_features(models),
                self.optimistic_scores(models, noise, misfits) + self._units_penalty(tapes),
            )
        else:
            scores = self.quick_scores(tapes, noise, misfits, form := form_features(task.penalised_part(tapes)))
        behaviour = self._behaviour(noise).features(list(map(task.written, programs)))
        correlations, shares = task.serial_correlations(fits)
        savings = -len(task) / 2 * np.log(shares) - PENALTY_OF_CORRELATION - math.log(len(task)) / 2
        savings = np.where(misfits > task.exact_error, savings - self._poorness(misfits), 0)
        scores = scores + penalty_of(behaviour) - np.fmax(savings, 0)
        return Verdicts(np.where(np.isnan(scores), np.inf, scores), correlations * (savings > 0), form | behaviour)


def _known_features(models: Sequence[KnownModel]) -> dict[str, Array]:
    """Give the features of known curves, which pay for their name and their constants in place of their form."""
    counts = np.array([len(model.constants) for model in models], dtype=np.float64)
    return {"known curve": np.ones(len(models)), "constant of a known curve": counts}

"""The criterion that formulas are chosen by: a minimum description length (MDL) in nats, of the family of BIC.

    score = m/2 · log(error / error of a constant) + k/2 · log n + penalties - credit for exact constants

The first two terms are the evidence for a formula with k fitted constants on n rows. Each constant fits some of the
noise, so the rows count as m = n - (1/2 + 18/n²)·k, which keeps six rows from supporting five constants. The penalties
are a negative log prior on the formula's form, on its behaviour where there are no rows, and on the noise model. They
are listed in `penalties.py`. On a rough table they favour the plain models, such as a plane.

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
from ..numeric.tape import KIND, Indices, Tapes
from ..task import diagnostics
from ..task.base import NoiseChoice, Task, noise_choices
from ..task.noise.base import Fits
from ..task.noise.series import fit_autoregression
from ..task.outliers import high_leverage_rows, outlying_rows
from .behaviour import Behaviour, rows_set_by_rounding
from .form import form_features
from .penalties import (
    FAULTS_AMONG_THE_ROWS,
    FEATURE_PENALTIES,
    HEAD_START_OF_A_CONSTANT,
    LATITUDE_OF_UNITS,
    LENIENCY,
    MORE_ROWS_IN_A_TINY_TABLE,
    PENALTY_FOR_EACH_POOR_ROW,
    PENALTY_OF_A_MISSED_SMALL_ROW,
    PENALTY_OF_AN_OUTLIER,
    PENALTY_OF_CORRELATION,
    PENALTY_OF_SCATTER,
    PENALTY_OF_STRUCTURE,
    PENALTY_OF_THE_FIELD,
    POOR_FIT,
    RARITY_FACTOR,
    ROUGH_FIT,
    ROUGH_TABLE_PENALTIES,
    ROWS_FOR_EACH_CONSTANT,
)
from .plain_forms import has_plain_models, plain_name, rough_table_features
from .unit_penalties import units_penalty

# A plain model is called by its name if the penalties for rough tables have more than this weight in its score.
_NAMED_ROUGHNESS = 0.1
# This feature's penalty keeps a formula from fitting the systematic errors that real rows share.
_SHARED_ERRORS = "structure in 100 rows"


class Verdicts(NamedTuple):
    """The scores of some formulas, and what went into them."""

    scores: Array
    correlations: Array  # between successive residuals, or 0 where independent ones are likelier
    rough_table_features: dict[str, Array]  # each amount times the fit's roughness; empty if no fit is rough

    @property
    def penalties_for_shared_errors(self) -> Array:
        """The part of each score that grows with the rows, and keeps a formula from fitting their systematic errors."""
        amounts = self.rough_table_features.get(_SHARED_ERRORS, np.zeros(len(self.scores)))
        return ROUGH_TABLE_PENALTIES[_SHARED_ERRORS] * amounts


def penalty_of(features: Mapping[str, Array]) -> Array:
    """Add up the penalties of some features, each of which has an amount for every formula."""
    return sum((FEATURE_PENALTIES[name] * amounts for name, amounts in features.items()), np.zeros(1))


class _Rows:
    """What the criterion needs to know of a task's rows under one hypothesis about the noise."""

    def __init__(self, task: Task) -> None:
        self.informative = diagnostics.informative_rows(task)
        self.most_constants = diagnostics.most_inexact_parameters(task)
        self.design_effect = diagnostics.design_effect(task)
        self.pure_error = diagnostics.pure_error(task)
        self.series = diagnostics.series_order(task)
        self.smallest = diagnostics.smallest_rows(task)


class Criterion:
    """Scores fitted formulas on the rows of one task, under any of its noise models. A lower score is better."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.rows = len(task)
        # With units, a formula that fits this many nats worse than another of its size may still have the better score.
        self.latitude = LATITUDE_OF_UNITS if task.space.units else 0.0
        self._tasks = {task.noise: task}
        self._facts: dict[NoiseChoice, _Rows] = {}
        self._behaviours: dict[tuple[int, ...], Behaviour] = {}
        self._outlying_rows: dict[tuple[Program, int], tuple[int, ...]] = {}
        self._column_penalty = 0.5 * math.log(len(task.space.columns) or 1)

    def under(self, noise: NoiseChoice) -> Task:
        """Give the task that a formula has to be fitted to, if it is to be scored under this noise."""
        if noise not in self._tasks:
            self._tasks[noise] = self.task.under(noise)
        return self._tasks[noise]

    def outlying_rows(self, program: Program, scatter: int) -> tuple[int, ...]:
        """Find a program's outliers under `task.noise_models[scatter]`. That takes many fits, so it is cached."""
        if (program, scatter) not in self._outlying_rows:
            self._outlying_rows[program, scatter] = outlying_rows(self.under(NoiseChoice(scatter)), program)
        return self._outlying_rows[program, scatter]

    def _rows_under(self, noise: NoiseChoice) -> _Rows:
        if noise not in self._facts:
            self._facts[noise] = _Rows(self.under(noise))
        return self._facts[noise]

    def _behaviour(self, noise: NoiseChoice) -> Behaviour:
        if noise.outliers not in self._behaviours:
            self._behaviours[noise.outliers] = Behaviour(self.under(noise))
        return self._behaviours[noise.outliers]

    @cached_property
    def _exact_error(self) -> float:
        return min(self.under(noise).exact_error for noise in noise_choices(self.task))

    def evidence(self, errors: Array, constants: np.ndarray | float, rows: float) -> Array:
        """Give the BIC-like part of the score in nats: a term for the misfit, and log(rows)/2 for each constant."""
        if self.task.noise_model.knows_its_size and not self.task.noise_model.has_parameters:
            unused: Array | float = rows  # no row is spent on estimating the noise
        else:
            unused = rows - (ROWS_FOR_EACH_CONSTANT + MORE_ROWS_IN_A_TINY_TABLE / rows**2) * constants
        with np.errstate(all="ignore"):
            return np.maximum(unused, 0.5) / 2 * np.log(errors / self.task.null_error) + constants / 2 * math.log(rows)

    def description_length(self, tapes: Tapes, errors: Array, rows: float) -> Array:
        """Give a rough score, which needs nothing but each formula's size and error."""
        structure, constants = self.task.measure(tapes)
        return self.evidence(errors, constants, rows) + (PENALTY_OF_STRUCTURE + self._column_penalty) * structure

    def _evidence_under(self, noise: NoiseChoice, errors: Array, constants: np.ndarray) -> Array:
        """Give the evidence plus the penalties of the noise model and of the outliers.

        All exact fits count as equally good, and no other fit counts as better than the pure error of the replicates
        allows. A formula that is not exact and has too many constants for the rows gets an infinite score.
        """
        task = self.under(noise)
        rows = self._rows_under(noise)
        is_exact = errors <= task.exact_error
        floor = rows.pure_error * (1 - constants / len(task))
        errors = np.where(is_exact, self._exact_error, np.maximum(errors, floor))
        scores = self.evidence(errors, constants, rows.informative)
        if not task.noise_model.is_default:
            scores = scores + ~is_exact * (PENALTY_OF_SCATTER + self._poor_fit_penalty(errors))
        scores = scores + len(noise.outliers) * (PENALTY_OF_AN_OUTLIER + math.log(self.rows))
        return np.where(is_exact | (constants <= rows.most_constants), scores / rows.design_effect, np.inf)

    def spike_penalty(self, program: Program, noise: NoiseChoice, error: float) -> float:
        """Return the penalty for rows with a leverage of 1, which the program would fit whatever their targets were.

        Each such row cancels the score that it gained for the program, and also costs as much as an outlier. So does a
        row that the program reaches only by magnifying rounding errors.
        """
        evidence = max(math.log(self.task.null_error / error) / 2, 0)
        task = self.under(noise)
        rows = max(high_leverage_rows(task, program), rows_set_by_rounding(program, task))
        return rows * (evidence + PENALTY_OF_AN_OUTLIER + math.log(self.rows))

    def _poor_fit_penalty(self, errors: Array) -> Array:
        """Return the extra penalty that correlated or non-default noise pays when a formula fits poorly.

        A poor fit's residuals say little about the noise, so the penalty grows with `errors`.
        """
        rows = 0 if self.task.noise_model.knows_its_size else self.rows
        return PENALTY_FOR_EACH_POOR_ROW * rows / (1 + POOR_FIT * self.task.null_error / errors)

    def _size_penalty(self, structure: Array) -> Array:
        """Charge log(number of columns)/2 for each unit of a formula's size, and give a bonus to a lone constant."""
        return self._column_penalty * structure - HEAD_START_OF_A_CONSTANT * (structure < 0.5)

    def is_rough(self, error: float) -> bool:
        """Say whether a fit with this error is scored mostly by the penalties for rough tables."""
        return bool(self.roughness(np.array([error]))[0] > 0.5)

    def _rough_table_penalty(self, amounts: Mapping[str, Array], form: Array, errors: Array) -> Array:
        """Give what takes the place of the penalties for the `form` on a rough table, from the features' `amounts`."""
        # A plain model pays for the choice of its columns instead of its symbols.
        form = np.where(amounts["plain model"], amounts["choice of columns"], form)
        # An odd exponent is in effect a fitted constant that has been rounded, so it pays as one.
        as_fitted, as_fixed = (self.evidence(errors, each, self.rows) for each in (amounts["odd exponent"], 0))
        learned = sum(penalty * amounts[name] for name, penalty in ROUGH_TABLE_PENALTIES.items())
        return form + np.fmax(as_fitted - as_fixed, 0) + learned

    def plain_name(self, program: Program, noise: NoiseChoice) -> str:
        """Give the name of the plain model that a fitted program is scored as, or an empty string if there is none.

        A formula that fits precisely is scored by its symbols, whatever its form.
        """
        if not (name := plain_name(program, self.task)):
            return ""
        task = self.under(noise)
        errors = task.noise_model.errors(task.prediction(program)[None])
        return name if self.roughness(errors)[0] > _NAMED_ROUGHNESS else ""

    def _rarity_penalty(self, tapes: Tapes) -> Array:
        """Penalise each use of an operator that laws seldom have, such as atan, which otherwise mimics any bend."""
        penalties = np.zeros(len(tapes.rows))
        for operator in self.task.space.functions:
            if operator.commonness < 1:
                penalties[tapes.rows[:, KIND] == operator.kind] = -RARITY_FACTOR * math.log(operator.commonness)
        return np.add.reduceat(penalties, tapes.starts[:-1])

    def _units_penalty(self, tapes: Tapes) -> Array | float:
        return units_penalty(self.task, tapes, self._column_penalty)

    def missed_baseline(self, noise: NoiseChoice, predictions: Array) -> Indices:
        """Count, for each formula, the smallest targets that it underpredicts for lack of a constant offset.

        All counts are 0 unless the target is positive and spans orders of magnitude.
        """
        return diagnostics.missed_baseline(self.under(noise), self._rows_under(noise).smallest, predictions)

    def _correlation_savings(self, noise: NoiseChoice, fits: Fits, errors: Array) -> tuple[Array, Array]:
        """Give the nats that each fit saves if its noise is serially correlated, and that correlation.

        Both are 0 where independent noise is likelier, after the penalty for the correlation.
        """
        task = self.under(noise)
        order = self._rows_under(noise).series
        if order is None:
            return np.zeros(len(errors)), np.zeros(len(errors))
        correlations, shares = fit_autoregression(task.noise_model.residuals(fits.predictions)[:, order])
        # The savings must use the same count of rows as the rest of the score. Otherwise, on data with a jump, a
        # constant with correlated noise could beat a formula that fits the jump.
        rows = self._rows_under(noise).informative
        penalty = PENALTY_OF_CORRELATION + math.log(len(task)) / 2 + self._poor_fit_penalty(errors)
        savings = np.where(errors > task.exact_error, np.fmax(-rows / 2 * np.log(shares) - penalty, 0), 0)
        return savings, correlations * (savings > 0)

    def quick_scores(self, tapes: Tapes, noise: NoiseChoice, errors: Array) -> Array:
        """Score formulas by their errors, form and units alone.

        That leaves out the slower parts of the score, such as the penalties for poles and for wild extrapolation, and
        the credit for constants that are exact numbers.
        """
        evidence = self._evidence_under(noise, errors, self.task.measure(tapes)[1])
        return evidence + self._symbol_penalty(tapes) + self._units_penalty(tapes)

    def optimistic_scores(self, models: Sequence[KnownModel], noise: NoiseChoice, errors: Array) -> Array:
        """Score textbook curves that have these errors, leaving out the penalties for poles and for extrapolation."""
        features = _known_features(models)
        return self._evidence_under(noise, errors, features["constant of a known curve"]) + self._name_penalty(models)

    def _name_penalty(self, models: Sequence[KnownModel]) -> Array:
        """Charge known curves for being picked from the catalogue, and for the column that they read."""
        rarity = -np.log([model.weight for model in models]) + self._column_penalty
        return penalty_of(_known_features(models)) + rarity

    def _symbol_penalty(self, tapes: Tapes) -> Array:
        """Charge formulas for each of their variables, functions, powers and brackets."""
        searched = self.task.space.penalised_part(tapes)
        size = self._size_penalty(self.task.measure(tapes)[0])
        return size + penalty_of(form_features(searched)) + self._rarity_penalty(searched)

    def _usual_form_penalty(self, programs: Sequence[Program], behaviour: Mapping[str, Array]) -> Array:
        """Charge formulas for being picked from those of the prior's field. Any other form gets an infinite penalty.

        The field has accepted how its forms behave beyond the rows, so only their behaviour among the rows is charged.
        """
        surprises = np.array([self.task.space.surprise(each) for each in programs])
        return PENALTY_OF_THE_FIELD + surprises + penalty_of({name: behaviour[name] for name in FAULTS_AMONG_THE_ROWS})

    def roughness(self, errors: Array) -> Array:
        """Give the weight, from 0 to 1, of the penalties for rough tables in the scores of fits with these errors.

        Those penalties were learned from fits to a numeric target, so they do not apply to counts and classes.
        """
        noise_model = self.task.noise_model
        if not has_plain_models(self.task) or noise_model.knows_its_size or noise_model.takes_formula:
            return np.zeros(len(errors))
        return 1 / (1 + ROUGH_FIT * self.task.null_error / errors)

    def score_of_a_given_model(self, fits: Fits, constants: int, noise: NoiseChoice) -> tuple[float, float]:
        """Score one fit of the user's own model, and give the serial correlation of its noise.

        The form is the same under every noise model, so it draws no penalty, and may have any number of constants.
        """
        counted = np.array([min(constants, self._rows_under(noise).most_constants)])
        savings, correlations = self._correlation_savings(noise, fits, fits.errors)
        score = self._evidence_under(noise, fits.errors, counted) - savings
        return float(np.nan_to_num(score[0], nan=np.inf, posinf=np.inf)), float(correlations[0])

    def verdicts(
        self, programs: Sequence[Program], noise: NoiseChoice, fits: Fits, models: Sequence[KnownModel] = ()
    ) -> Verdicts:
        """Score fitted programs.

        The caller adds the penalty for constants that fit a single row, and the credit for constants that are exact
        numbers. If `models` is given, each program is scored as the textbook curve at the same index.
        """
        task = self.under(noise)
        tapes = Tapes.of(programs)
        errors = task.penalised(programs, task.comparable_errors(fits))
        constants = np.array([len(model.constants) for model in models]) if models else task.measure(tapes)[1]
        form = self._name_penalty(models) if models else self._symbol_penalty(tapes)
        units = self._units_penalty(tapes)
        behaviour = self._behaviour(noise).features(list(map(task.space.written, programs)))
        # A formula whose units work out without help from its constants is no arbitrary pick among many.
        roughness = self.roughness(errors) * (np.asarray(units) >= 0)
        rough: dict[str, Array] = {}
        if roughness.any():
            amounts = rough_table_features(programs, self.task, bool(models)) | behaviour
            form = (1 - roughness) * form + roughness * self._rough_table_penalty(amounts, form, errors)
            rough = {name: roughness * amounts[name] for name in ROUGH_TABLE_PENALTIES}
        evidence = self._evidence_under(noise, errors, constants)
        savings, correlations = self._correlation_savings(noise, fits, errors)
        scores = evidence + form + units + penalty_of(behaviour) - savings
        if task.space.expectations and not models:
            in_the_field = evidence + self._usual_form_penalty(programs, behaviour) + units - savings
            # An exact fit needs no help from the field, which could only make it keep an idle constant.
            is_cheaper = (in_the_field < scores) & (errors > task.exact_error)
            scores = np.where(is_cheaper, in_the_field, scores)
            rough = {name: amounts * ~is_cheaper for name, amounts in rough.items()}
        scores += PENALTY_OF_A_MISSED_SMALL_ROW * self.missed_baseline(noise, fits.predictions)
        return Verdicts(np.where(np.isnan(scores), np.inf, scores), correlations, rough)

    def score_for_prediction(self, score: float, error: float, penalty_for_shared_errors: float) -> float:
        """Turn a formula's score as a law into its score as a predictor, for a table that follows no short formula.

        The best predictor is longer than the likeliest law, so all penalties count for less. A predictor is also meant
        to follow the systematic errors of the rows, so the penalty against that is left out.
        """
        misfit = float(self.evidence(np.array([error]), 0, self.rows)[0])
        penalties = score - misfit - penalty_for_shared_errors
        return misfit + LENIENCY * penalties


def _known_features(models: Sequence[KnownModel]) -> dict[str, Array]:
    """Give the features of known curves, which are penalised for their name and constants rather than their form."""
    counts = np.array([len(model.constants) for model in models], dtype=np.float64)
    return {"known curve": np.ones(len(models)), "constant of a known curve": counts}

"""The rules that end a search, and the diagnosis of the best formula's residuals that they go by."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..evolution import rates
from ..evolution.individual import Individual
from ..grammar.algebra import ONE, add
from ..model_selection.candidates import Candidate, assess, reassess
from ..model_selection.choice import is_power_law
from ..model_selection.criterion import Criterion
from ..model_selection.exactness import count_inexact
from ..model_selection.noise_choice import (
    MOST_ROUNDS,
    SIMPLEST,
    suspicions,
    under_other_noise_models,
    with_due_outliers,
)
from ..model_selection.normalisation import normalised
from ..model_selection.residual_tests import has_no_closed_form, leaves_structure
from ..postprocess.pruning import pruned
from ..task.base import NoiseChoice, Task, noise_choices
from ..task.diagnostics import likeliest_noise
from ..task.outliers import leverages
from .ending import StopReason
from .hall_of_fame import HallOfFame
from .state import Diagnosis, SearchState
from .subsampling import GROWTH, needs_more_rows
from .workspace import Workspace

# If a row's leverage exceeds this, the formula passes through that row whatever its y is. The formula may then have a
# "spike": a term that serves only to fit that one row.
_LEVERAGE_OF_A_SPIKE = 0.99
# A formula's spike hints at an outlier that a plain model hides, if its mean squared error is this many times smaller.
_MUCH_CLOSER = 3.0
_MOST_SPIKED_RIVALS = 2  # pruning is slow, so only this many such formulas are examined


class StoppingRule(ABC):
    """A rule that may end a search before its budget is spent."""

    def first_diagnosis(self, task: Task) -> Diagnosis:
        return Diagnosis()

    @abstractmethod
    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        """Tell, during an epoch (a few generations), whether this population has reached the goal of the whole search.

        `new_best` is the best formula of the hall of fame if this epoch has found it, and None otherwise.
        """

    def review(self, state: SearchState, workspace: Workspace, ends_round: bool) -> None:  # noqa: B027
        """Update the state's diagnosis and whether it is finished, once an epoch has been merged into it."""

    @abstractmethod
    def reason(self, best: Candidate | None) -> StopReason:
        """Say why this rule has ended a search, which has `best` as its best formula."""


@dataclass(frozen=True)
class LossThreshold(StoppingRule):
    """The paper's rule: stop once some individual's loss plus penalties is below `threshold`.

    The penalties are computed for that individual alone, without comparing it with the rest of the population.
    """

    threshold: float

    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        close = [each.trial for each in population if each.trial.loss < self.threshold]
        penalties = task.space.penalties.own([trial.program for trial in close], task.X)
        return any(trial.loss + penalty < self.threshold for trial, penalty in zip(close, penalties))

    def reason(self, best: Candidate | None) -> StopReason:
        return StopReason.EXACT if best and best.exact else StopReason.LOSS


@dataclass(frozen=True)
class NoiseFloor(StoppingRule):
    """Stop once the best formula leaves only noise or rounding errors, and some epochs have found nothing better.

    With `stops=False` the best formula is still diagnosed after each epoch, but only a budget ends the search.
    """

    stops: bool = True

    def reason(self, best: Candidate | None) -> StopReason:
        return StopReason.EXACT if best and best.exact else StopReason.CONVERGED

    def first_diagnosis(self, task: Task) -> Diagnosis:
        return Diagnosis(likeliest_noise(task))

    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        return self.stops and new_best is not None and new_best.exact

    def review(self, state: SearchState, workspace: Workspace, ends_round: bool) -> None:
        criterion = workspace.criterion(state.diagnosis.rows)
        best = HallOfFame(state.hall).best
        if best is None:
            return
        state.epochs_without_gain += 1
        if best.score < state.best_score - rates.LEAST_GAIN:
            best = _diagnose(state, workspace)
        known = workspace.known_candidates(best, criterion)
        leaves_only_noise = not state.diagnosis.structured
        state.finished = leaves_only_noise and state.epochs_without_gain >= _patience(best, criterion, known)
        is_stalled = ends_round and state.epochs_without_gain >= rates.STALLED_ROUNDS * len(state.islands)
        if (state.finished or is_stalled) and needs_more_rows(workspace.task, criterion.rows, state.hall):
            grow(state, workspace)
        state.finished = state.finished and self.stops


def _diagnose(state: SearchState, workspace: Workspace) -> Candidate:
    """Update the state's diagnosis for a new best formula, and give the formula that is best afterwards.

    The formula is first tried under the other noise models and pruned, since its residuals depend on both.
    """
    criterion = workspace.criterion(state.diagnosis.rows)
    hall = with_known_curves_and_noise(HallOfFame(state.hall), workspace, criterion)
    assert hall.best
    hall.offer(*with_due_outliers(criterion, [pruned(hall.best, criterion)]))
    best = hall.best
    structured = not best.exact and leaves_structure(criterion, best)
    no_closed_form = structured and has_no_closed_form(criterion, best)
    state.diagnosis = Diagnosis(best.noise, structured, no_closed_form, state.diagnosis.rows)
    state.hall = hall.members
    state.best_score = best.score
    state.epochs_without_gain = 0
    return best


def with_known_curves_and_noise(hall: HallOfFame, workspace: Workspace, criterion: Criterion) -> HallOfFame:
    """Offer the hall of fame the fitted textbook curves, and its own formulas refitted under other noise models.

    Plain models, and the best formula without a term that only fits an outlier, are offered too. A better formula can
    change which noise model is best, and the reverse. So this repeats, at most `MOST_ROUNDS` times, until the best
    formula's noise model is one that has been tried.
    """
    tried = set[NoiseChoice]()
    while (best := hall.best) and best.noise not in tried and len(tried) < MOST_ROUNDS:
        tried.add(best.noise)
        for candidate in (*workspace.known_candidates(best, criterion), *workspace.plain_candidates(best, criterion)):
            hall.offer(candidate)
        for candidate in (*under_other_noise_models(criterion, hall.front()), *with_spikes_pruned(hall, criterion)):
            hall.offer(candidate)
    for candidate in _for_the_smallest_rows(hall, workspace, criterion):
        hall.offer(candidate)
    return hall


def _for_the_smallest_rows(hall: HallOfFame, workspace: Workspace, criterion: Criterion) -> list[Candidate]:
    """If the best formula fits the rows with the smallest y badly, return candidates that may fit them better.

    Such a formula may lack an added constant. The search can be stuck there: a noise model with a constant part excuses
    the misfit, and under that model adding the constant gains too little. The formula and the noise model must change
    together. So the formulas up to the best one's complexity are refitted under noise that is purely proportional to y,
    with and without an added constant. The textbook curves are fitted under that noise too.
    """
    best = hall.best
    if best is None or best.exact or not criterion.task.models_noise:
        return []
    if not criterion.missed_baseline(best.noise, criterion.under(best.noise).prediction(best.program)[None])[0]:
        return []
    strongest = noise_choices(criterion.task)[-1]
    programs = [each.program for each in hall.front() if each.complexity <= best.complexity]
    lifted = [] if criterion.task.space.encoding else [add([program, ONE]) for program in programs]
    found = assess(
        criterion, [*programs, *filter(criterion.task.space.limits.allows, lifted)], strongest, rival=best.score
    )
    return [*found, *workspace.known_candidates(best._replace(noise=strongest), criterion)]


def with_spikes_pruned(hall: HallOfFame, criterion: Criterion) -> list[Candidate]:
    """Try the best formula without a term that serves only to pass through one outlying row.

    The formula is pruned with each set of suspect rows left out. Refitting it without them would not do: the term would
    stay, the formula would still pass near the row, and the row would not look like an outlier.

    On a rough table a plain model may lead instead, whose own misfit hides the outlier. The outlier is then sought
    under the spikes of the formulas that fit much more closely.
    """
    best = hall.best
    if best is None or best.exact or not criterion.task.may_set_rows_aside:
        return []
    refitted = []
    if _spiked_rows(best, criterion):
        refitted = [reassess(criterion, [best], noise)[0] for noise in suspicions(criterion, hall.front()[:SIMPLEST])]
    elif criterion.is_rough(best.error) and not best.noise.outliers:
        closer = [each for each in hall.front() if _MUCH_CLOSER * each.error < best.error and not each.noise.outliers]
        for each in sorted(closer, key=lambda each: each.score)[:_MOST_SPIKED_RIVALS]:
            if len(rows := _spiked_rows(each, criterion)) == 1:
                refitted += reassess(criterion, [each], each.noise._replace(outliers=rows))
    return with_due_outliers(criterion, [pruned(each, criterion) for each in refitted if each.error < math.inf])


def _spiked_rows(candidate: Candidate, criterion: Criterion) -> tuple[int, ...]:
    """List the rows that a formula passes through whatever their targets are, counted among the rows that it keeps."""
    amounts = leverages(criterion.under(candidate.noise), candidate.program)
    return tuple(np.flatnonzero(amounts > _LEVERAGE_OF_A_SPIKE).tolist())


def grow(state: SearchState, workspace: Workspace) -> None:
    """Increase the number of rows that formulas are scored on, and score the hall of fame again on those rows."""
    state.diagnosis = state.diagnosis._replace(rows=GROWTH * state.diagnosis.rows)
    criterion = workspace.criterion(state.diagnosis.rows)
    hall = HallOfFame()
    for old in HallOfFame(state.hall).front():
        hall.offer(*reassess(criterion, [old], old.noise, rival=hall.best.score if hall.best else math.inf))
    state.hall = hall.members
    state.finished = False
    state.best_score = math.inf
    state.epochs_without_gain = 0


def _patience(best: Candidate, criterion: Criterion, known: Sequence[Candidate]) -> float:
    """Give the number of epochs without a gain after which the search ends, once `best` leaves only noise.

    The longer the formula is, the likelier it is that a shorter one exists, and the longer the search goes on. There
    are separate numbers for an exact fit, for a formula that explains little, for a power law, for a table that has
    been taken apart, and for when one of the fitted textbook curves in `known` scores about as well as `best`.
    """
    variables = len(best.program.variables())
    length = best.complexity - rates.LENGTH_ALLOWANCE_PER_VARIABLE * variables
    if best.exact:
        task = criterion.under(best.noise)
        most_arbitrary = rates.MOST_ARBITRARY_CONSTANTS + rates.ARBITRARY_CONSTANTS_PER_VARIABLE * max(variables - 1, 0)
        if length > rates.LONGEST_LAW_LENGTH or count_inexact(normalised(best.program, task), task) > most_arbitrary:
            return rates.PATIENCE_WITH_AN_EXACT_SERIES
        return rates.PATIENCE_WITH_A_LONG_LAW if length > rates.SHORT_LAW_LENGTH else 0
    if len(criterion.task.space.columns) > 1 and best.error > rates.UNEXPLAINED_SHARE * criterion.task.null_error:
        return rates.LEAST_PATIENCE  # it explains little, so a law in several columns may yet be found
    if best.known and criterion.rows <= rates.SHORT_TABLE_ROWS:
        return rates.PATIENCE_WITH_A_KNOWN_CURVE_ON_A_SHORT_TABLE
    if any(each.score < best.score + rates.KNOWN_CURVE_MARGIN for each in known):
        return rates.PATIENCE_WITH_A_KNOWN_CURVE
    if is_power_law(best.program):
        is_tiny = criterion.rows < rates.TINY_TABLE_ROWS
        return rates.PATIENCE_WITH_A_POWER_LAW_ON_A_TINY_TABLE if is_tiny else rates.PATIENCE_WITH_A_POWER_LAW
    if rates.can_be_taken_apart(criterion.rows, len(criterion.task.space.columns)):
        by_length = rates.PATIENCE_PER_LENGTH_AFTER_DECOMPOSING * max(length, 0)
        return min(rates.LEAST_PATIENCE_AFTER_DECOMPOSING + math.floor(by_length), rates.MOST_PATIENCE)
    by_complexity = rates.PATIENCE_PER_COMPLEXITY * (best.complexity - rates.COMPLEXITY_WITHOUT_PATIENCE)
    by_rows = rates.LEAST_PATIENCE + criterion.rows // rates.ROWS_PER_EPOCH_OF_PATIENCE
    return min(max(by_complexity, rates.LEAST_PATIENCE), rates.MOST_PATIENCE, by_rows)

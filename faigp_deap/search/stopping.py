"""When a search is over, and what it learns about the table on the way."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..evolution.individual import Individual
from ..model_selection.candidates import Candidate, reassess
from ..model_selection.catalogue import joint_power_law
from ..model_selection.choice import is_power_law
from ..model_selection.criterion import Criterion
from ..model_selection.exactness import count_inexact
from ..model_selection.noise_choice import SIMPLEST, suspicions, under_other_noise_models, with_due_outliers
from ..model_selection.normalisation import normalised
from ..model_selection.residual_tests import has_no_closed_form, leaves_structure
from ..postprocess.pruning import pruned
from ..task.base import NoiseChoice, Task
from .hall_of_fame import HallOfFame
from .state import Diagnosis, SearchState
from .subsampling import GROWTH, needs_more_rows
from .workspace import Workspace

_GAIN = 1.0  # in nats; a smaller one is no reason to go on
_STALLED_ROUNDS = 6
_MOST_NOISE_MODELS = 3  # in one diagnosis
# The epochs without gain that end a search. The longer the best formula, the likelier it is that a shorter one exists.
_PATIENCE = {
    "known curve on a short table": 0,
    "power law on a tiny table": 1,
    "known curve as good": 1,
    "long law": 1,
    "power law": 3,
    "least": 6,
    "most": 20,
    "exact series": 10,
}
_PATIENCE_FOR_COMPLEXITY, _FREE_COMPLEXITY = 1.4, 2.15
_TINY_TABLE, _SHORT_TABLE = 8, 60
_AS_GOOD = 3.0  # in nats
_UNEXPLAINED = 0.7  # a formula that leaves more of the target has found next to nothing
_ROWS_FOR_AN_EPOCH = 5  # few rows can bear out only short formulas, which are soon all tried
# An exact formula is taken for a series that imitates the law if it has more arbitrary constants, or is longer.
_MOST_ARBITRARY_CONSTANTS, _LONGEST_LAW, _LONGER_FOR_EACH_VARIABLE = 4, 24, 3
_SHORT_LAW = 6  # few textbook laws are longer, so a longer formula may be a short law multiplied out


class StoppingRule(ABC):
    """Ends a search before its budget does."""

    def first_diagnosis(self, task: Task) -> Diagnosis:
        return Diagnosis()

    @abstractmethod
    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        """Whether an island has reached the goal. `new_best` is the best formula, if this epoch has found it."""

    def review(self, state: SearchState, workspace: Workspace, ends_round: bool) -> None:  # noqa: B027
        """Update the state's diagnosis and whether it is finished, once an epoch has been merged into it."""


@dataclass(frozen=True)
class LossThreshold(StoppingRule):
    """The paper's rule: stop once some loss, with its binding penalties, is below a threshold."""

    threshold: float

    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        close = [each.trial for each in population if each.trial.loss < self.threshold]
        penalties = task.space.penalties.own([trial.program for trial in close], task.X)
        return any(trial.loss + penalty < self.threshold for trial, penalty in zip(close, penalties))


class NoiseFloor(StoppingRule):
    """Stop once the best formula leaves only noise or rounding errors, and some epochs have found nothing better."""

    def first_diagnosis(self, task: Task) -> Diagnosis:
        return Diagnosis(task.likeliest_noise())

    def ends_epoch(self, population: Sequence[Individual], task: Task, new_best: Candidate | None) -> bool:
        return new_best is not None and new_best.exact

    def review(self, state: SearchState, workspace: Workspace, ends_round: bool) -> None:
        criterion, best = workspace.criterion(state.diagnosis.rows), HallOfFame(state.hall).best
        if best is None:
            return
        state.epochs_without_gain += 1
        if best.score < state.best_score - _GAIN:
            best = _diagnose(state, workspace)
        known = workspace.known_candidates(best, criterion)
        state.finished = not state.diagnosis.structured and state.epochs_without_gain >= _patience(
            best, criterion, known
        )
        is_stalled = ends_round and state.epochs_without_gain >= _STALLED_ROUNDS * len(state.islands)
        if (state.finished or is_stalled) and needs_more_rows(workspace.task, criterion.rows, state.hall):
            grow(state, workspace)


def _diagnose(state: SearchState, workspace: Workspace) -> Candidate:
    """Find the noise model and the shortest form of a new best formula, since its residuals depend on both."""
    criterion = workspace.criterion(state.diagnosis.rows)
    hall = with_known_curves_and_noise(HallOfFame(state.hall), workspace, criterion)
    assert hall.best
    hall.offer(*with_due_outliers(criterion, [pruned(hall.best, criterion)]))
    best = hall.best
    structured = not best.exact and leaves_structure(criterion, best)
    no_closed_form = structured and has_no_closed_form(criterion, best)
    state.diagnosis = Diagnosis(best.noise, structured, no_closed_form, state.diagnosis.rows)
    state.hall, state.best_score, state.epochs_without_gain = hall.members, best.score, 0
    return best


def with_known_curves_and_noise(hall: HallOfFame, workspace: Workspace, criterion: Criterion) -> HallOfFame:
    """Offer the catalogue and the other noise models in turn, since each can change which of the other is best."""
    tried = set[NoiseChoice]()
    while (best := hall.best) and best.noise not in tried and len(tried) < _MOST_NOISE_MODELS:
        tried.add(best.noise)
        for candidate in (*workspace.known_candidates(best, criterion), *joint_power_law(criterion, best)):
            hall.offer(candidate)
        for candidate in (*under_other_noise_models(criterion, hall.front()), *_without_spikes(hall, criterion)):
            hall.offer(candidate)
    return hall


def _without_spikes(hall: HallOfFame, criterion: Criterion) -> list[Candidate]:
    """Prune the best formula with suspect rows set aside, if it spends a term on threading through some row.

    Refitting is not enough: the term stays where it is, and so the row does not look gross beside the formula.
    """
    best = hall.best
    if best is None or best.exact or not criterion.under(best.noise).high_leverage_rows(best.program):
        return []
    refitted = [reassess(criterion, [best], noise)[0] for noise in suspicions(criterion, hall.front()[:SIMPLEST])]
    return with_due_outliers(criterion, [pruned(each, criterion) for each in refitted if each.error < math.inf])


def grow(state: SearchState, workspace: Workspace) -> None:
    """Go on with more rows. Scores on different rows do not compare, so the hall of fame is assessed afresh."""
    state.diagnosis = state.diagnosis._replace(rows=GROWTH * state.diagnosis.rows)
    criterion, hall = workspace.criterion(state.diagnosis.rows), HallOfFame()
    for old in HallOfFame(state.hall).front():
        hall.offer(*reassess(criterion, [old], old.noise, rival=hall.best.score if hall.best else math.inf))
    state.hall, state.finished, state.best_score, state.epochs_without_gain = hall.members, False, math.inf, 0


def _patience(best: Candidate, criterion: Criterion, known: Sequence[Candidate]) -> float:
    if best.exact:
        task = criterion.under(best.noise)
        length = best.complexity - _LONGER_FOR_EACH_VARIABLE * len(best.program.variables())
        if length > _LONGEST_LAW or count_inexact(normalised(best.program, task), task) > _MOST_ARBITRARY_CONSTANTS:
            return _PATIENCE["exact series"]
        return _PATIENCE["long law"] if length > _SHORT_LAW else 0
    if len(criterion.task.space.columns) > 1 and best.error > _UNEXPLAINED * criterion.task.null_error:
        return _PATIENCE["least"]  # a curve in one of the columns says nothing of a law in several
    if best.known and criterion.rows <= _SHORT_TABLE:
        return _PATIENCE["known curve on a short table"]
    if any(each.score < best.score + _AS_GOOD for each in known):
        return _PATIENCE["known curve as good"]
    if is_power_law(best.program):
        return _PATIENCE["power law on a tiny table" if criterion.rows < _TINY_TABLE else "power law"]
    epochs = _PATIENCE_FOR_COMPLEXITY * (best.complexity - _FREE_COMPLEXITY)
    return min(
        max(epochs, _PATIENCE["least"]), _PATIENCE["most"], _PATIENCE["least"] + criterion.rows // _ROWS_FOR_AN_EPOCH
    )

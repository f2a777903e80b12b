"""What each island (a separate population) does in an epoch (a few generations).

This covers its rows, its operators, the formulas that it takes in from other islands, and when it starts afresh.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from random import Random

import numpy as np

from ..evolution import rates
from ..evolution.context import Setup
from ..evolution.individual import Individual
from ..grammar.program import Program
from ..model_selection.candidates import Candidate
from ..model_selection.criterion import Criterion
from ..numeric.fitter import CAREFUL, UNFITTED
from ..numeric.tape import Tapes
from ..prior.curves import MOST_ROWS
from ..prior.network import Network
from ..prior.posterior import infer, steering_weights
from ..task.base import CONSTANT_NOISE, Task, noise_choices
from ..task.space.search_space import SearchSpace
from .hall_of_fame import HallOfFame
from .state import FIRST_COMPARED_ROWS, Epoch
from .workspace import Workspace


class IslandPolicy:
    """Independent populations: each evolves on all the scored rows with every operator, and never starts afresh."""

    confirming = UNFITTED  # how thoroughly a formula is refitted before it may enter the hall of fame

    def setup(self, workspace: Workspace, epoch: Epoch, seed: int, rng: Random) -> Setup:
        """Choose the rows, the columns, the operators and the limits for a population's next few generations."""
        return Setup.whole(workspace.criterion(epoch.diagnosis.rows).under(epoch.diagnosis.noise), rng)

    def migrants(self, epoch: Epoch, setup: Setup) -> Sequence[Program]:
        """List the formulas from other populations that join this one before its next few generations."""
        return ()

    def restarts(
        self, age: int, before: Sequence[Individual], after: Sequence[Individual], setup: Setup, criterion: Criterion
    ) -> bool:
        """Tell whether an island drops its population and starts afresh in its next epoch.

        `before` and `after` are the population at the start and the end of this epoch, and `age` is the number of
        generations since the island last started afresh.
        """
        return False


class Role(Enum):
    """The job that an island population has for one epoch (a few generations) of the default search."""

    REFINER = 0  # takes in the best formulas of all populations, and improves them on the most rows
    DEEP_SCOUT = 1  # like SCOUT, but its seeders (which propose whole formulas) may run sub-searches
    PRUNER = 2  # takes in the best formulas of all populations, but breeds only the short ones
    SCOUT = 3  # takes in no formulas, and searches with a random subset of the operators

    @staticmethod
    def of(epoch: Epoch, islands: int) -> Role:
        """Give the role that an island population has for this epoch, which is its next few generations.

        If there are fewer islands than roles, they take the roles in turn. If no short formula seems to describe the
        table, a better approximation is all that can be gained, and that is the refiner's job. Pruners then always act
        as refiners, and both kinds of scout do so in two rounds out of three.
        """
        role = Role((epoch.index + epoch.round * islands * (islands < len(Role))) % len(Role))
        spare = role is Role.PRUNER or (role is not Role.REFINER and (epoch.round + epoch.index // 2) % 3 != 0)
        return Role.REFINER if epoch.diagnosis.no_closed_form and spare else role

    @property
    def takes_migrants(self) -> bool:
        return self in (Role.REFINER, Role.PRUNER)


class AdaptiveIslands(IslandPolicy):
    """Separately evolving populations (islands) that have different roles, each fitted on a sample of the rows.

    Laws are mostly reached in a few steps from a fresh start. So three islands in four keep formulas short and restart
    often, while one refines the best however long it gets.
    """

    confirming = CAREFUL

    def __init__(self, count: int, network: Network | None = None) -> None:
        self._count = count
        self._network = network

    def setup(self, workspace: Workspace, epoch: Epoch, seed: int, rng: Random) -> Setup:
        role = Role.of(epoch, self._count)
        hall = HallOfFame(epoch.hall)
        table = workspace.task
        space = table.space
        noise = epoch.diagnosis.noise
        if len(space.columns) > rates.MOST_COLUMNS_WITHOUT_SCREENING:
            space = replace(space, columns=_some_columns(workspace, epoch, hall.best, rng))
        if space.origins and _is_centred(epoch, role, space, hall.best):
            space = replace(space, columns=tuple(dict.fromkeys(map(space.centred, space.columns))))
        if role.takes_migrants and not epoch.is_first:
            space = replace(space, prior=self._prior_for_what_is_lacking(table.under(noise), hall.best))
        if not role.takes_migrants:
            first_round = epoch.round - epoch.island.age // rates.EPOCH_GENERATIONS
            space = _with_some_operators(space, Random(f"{seed}/{epoch.index}/{first_round}"))
        if role is Role.SCOUT and epoch.round % 2 == 0:
            # Constant noise and noise proportional to y weight the rows differently, so a small term may be detectable
            # under only one of them. Half of the time, this population therefore assumes the noise model that the best
            # formula does not use.
            other = noise_choices(table)[:2][-1 if noise.scatter == CONSTANT_NOISE.scatter else 0]
            noise = noise._replace(scatter=other.scatter)
        table = table.under(noise)
        sample = table.sample(_sample_size(epoch, role, space, workspace.task.noise_model.smallest_sample), rng)
        is_precise = epoch.diagnosis.structured or bool(hall.best and hall.best.exact)
        subsearch_generations = rates.FIRST_SUBSEARCH_GENERATIONS + rates.SUBSEARCH_GENERATIONS_PER_ROUND * epoch.round
        turn = epoch.round * min(self._count, len(Role)) // len(Role)  # how often each role has been taken
        return Setup(
            sample,
            table,
            space,
            rng,
            known=[*(each.program for each in hall.front()), *space.hints],
            most_complex=_most_complex(epoch, role, space, hall.good_enough(space.tolerance), rng),
            may_be_exact=is_precise and len(sample) < rates.LARGEST_SAMPLE_FOR_EXACT_SEEDERS,
            may_decompose=epoch.is_first or (role is Role.DEEP_SCOUT and turn in rates.DECOMPOSING_TURNS),
            may_step=epoch.is_first or role is Role.PRUNER,
            may_recurse=epoch.is_first or (role is Role.DEEP_SCOUT and epoch.round % 3 != 2),
            subsearch_generations=0 if epoch.is_first else min(subsearch_generations, rates.MOST_SUBSEARCH_GENERATIONS),
        )

    def _prior_for_what_is_lacking(self, table: Task, best: Candidate | None) -> dict[str, float]:
        """Return the weights for drawing operators, exponents and columns when the best formula is to be improved.

        The usual weights are predicted from the target. They mostly reflect its large terms, which the best formula
        already has. So the usual weights of the columns are dropped, and the neural network, if there is one, predicts
        new weights from the best formula's residuals. Where both predictions give a weight, the larger is used.
        """
        space = table.space
        weights = {label: weight for label, weight in space.prior.items() if "#" not in label}
        if self._network and best and not best.exact:
            head = table.head(MOST_ROWS)
            residuals = head.residuals(best.program)
            if np.isfinite(residuals).all() and (seen := infer(self._network, head.X[:, : space.width], residuals)):
                for label, weight in steering_weights(seen, [each.name for each in space.operators]).items():
                    weights[label] = max(weight, weights.get(label, rates.LEAST_WEIGHT_FROM_RESIDUALS))
        return weights

    def migrants(self, epoch: Epoch, setup: Setup) -> Sequence[Program]:
        return setup.known if Role.of(epoch, self._count).takes_migrants else ()

    def restarts(
        self, age: int, before: Sequence[Individual], after: Sequence[Individual], setup: Setup, criterion: Criterion
    ) -> bool:
        def best_score(population: Sequence[Individual]) -> float:
            trials = [each.trial for each in population if each.trial.error < np.inf]
            tapes = Tapes.of([each.program for each in trials])
            errors = np.array([each.error for each in trials])
            return float(criterion.description_length(tapes, errors, len(setup.task)).min(initial=np.inf))

        least_gain = rates.RESTART_GAIN_PER_ROW * len(setup.task)
        return age >= rates.RESTART_AGE or best_score(before) - best_score(after) < least_gain


def _is_centred(epoch: Epoch, role: Role, space: SearchSpace, best: Candidate | None) -> bool:
    """Tell whether a population uses x - x0 in place of each column x that lies far from zero, such as a year.

    A refiner (a population that improves the best formula) does so if the best formula does. The other populations
    alternate every few generations, and so does a refiner while the best formula has no variable.
    """
    if role is Role.REFINER and best and best.program.variables():
        return max(best.program.variables()) >= space.width
    # With one column, the search starts with x - x0, since a lone column far from zero is usually a time, whose zero is
    # arbitrary. With several it starts with x itself, which is then more often a quantity such as a temperature.
    return (epoch.index + epoch.round) % 2 == (len(space.columns) > 1)


def _sample_size(epoch: Epoch, role: Role, space: SearchSpace, least: int) -> int:
    """Give the number of rows that an island population fits its new formulas on, which is at least `least`.

    A poor formula shows on few rows. Telling good formulas apart, or seeing through noise, takes more.
    """
    size = max(rates.SMALLEST_SAMPLE, least, rates.SAMPLE_ROWS_PER_COLUMN * len(space.columns))
    diagnosis = epoch.diagnosis
    if not epoch.is_first and (role is Role.REFINER or not diagnosis.structured):
        size *= rates.SAMPLE_FACTOR_FOR_NOISE_OR_REFINING
    if epoch.round and role is Role.REFINER:
        if diagnosis.no_closed_form:
            size *= rates.SAMPLE_FACTOR_FOR_REFINING_WITHOUT_A_LAW
        elif not diagnosis.structured:
            size *= rates.SAMPLE_FACTOR_FOR_REFINING_UNDER_NOISE
    if role.takes_migrants:  # its sample grows in step with the number of rows that formulas are scored on
        size = max(size, min(size * diagnosis.rows // FIRST_COMPARED_ROWS, rates.LARGEST_GROWN_SAMPLE))
    return size


def _most_complex(epoch: Epoch, role: Role, space: SearchSpace, best: Candidate | None, rng: Random) -> float:
    """Give the greatest complexity that a parent may have. Only a refiner may go far beyond the best formula's."""
    columns = min(len(space.columns), rates.PARENT_COMPLEXITY_COLUMNS)
    usual = rates.PARENT_COMPLEXITY + rates.PARENT_COMPLEXITY_PER_COLUMN * columns
    if role is not Role.REFINER:
        return min(
            usual * rng.choice(rates.PARENT_COMPLEXITY_FACTORS),
            best.complexity + rates.MARGIN_FOR_SHORT_FORMS if best else usual,
        )
    beyond = rates.MARGIN_FOR_REFINING_WITHOUT_A_LAW if epoch.diagnosis.no_closed_form else rates.MARGIN_FOR_REFINING
    return max(usual, best.complexity + beyond if best else usual)


def _some_columns(workspace: Workspace, epoch: Epoch, best: Candidate | None, rng: Random) -> tuple[int, ...]:
    """Choose the columns that an island population searches, in a table with too many to search them all.

    They come from a statistical screening, which can miss a column. So none is excluded for good: the best formula's
    residuals are screened again whenever it changes, and one island in four adds columns drawn at random from all.
    """
    needed, related = workspace.relevance(best, epoch.diagnosis.rows)
    everything = workspace.task.space.columns
    if not needed or epoch.index % len(Role) == Role.PRUNER.value:
        ranked = [*needed, *rng.sample(everything, len(everything))]
    else:
        ranked = [*needed, *related] if epoch.index % len(Role) == Role.REFINER.value and epoch.round else needed
    return tuple(sorted(list(dict.fromkeys(ranked))[: rates.MOST_COLUMNS_PER_ISLAND]))


def _with_some_operators(space: SearchSpace, rng: Random) -> SearchSpace:
    """Draw a random subset of the operators for a scout, which is a population that often starts afresh.

    Operators that the law is predicted to contain are likelier to be kept. With fewer operators there are fewer ways to
    approximate the law instead of finding it. `sin` and `cos` share one random draw, so they tend to be kept or dropped
    together.
    """
    draws: dict[str, float] = {}
    kept = []
    for operator in space.operators:
        draw = draws.setdefault("sin" if operator.name == "cos" else operator.name, rng.random())
        weight = space.prior.get(operator.name, 1.0) * operator.commonness
        spread = rates.MOST_OPERATOR_PROBABILITY - rates.LEAST_OPERATOR_PROBABILITY
        chance = rates.LEAST_OPERATOR_PROBABILITY + spread * weight / (1 + weight)
        if operator.name == "affine" or draw < chance:
            kept.append(operator)
    return replace(space, operators=tuple(kept), guesses=())

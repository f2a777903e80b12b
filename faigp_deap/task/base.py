"""The interface through which a search sees its data. `TableTask` implements it, and `WeakFormTask` extends that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from random import Random
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import QUICK, Linearisation
from ..numeric.tape import Indices, Tapes
from .noise.base import Fits, NoiseModel, NoiseModelFactory
from .space.search_space import SearchSpace

if TYPE_CHECKING:
    from .solvers.mixed import MixedSolver

# A fitted constant adds this much to a formula's complexity, where a variable adds 1.
_COMPLEXITY_OF_A_CONSTANT = 0.75


class NoiseChoice(NamedTuple):
    """A hypothesis about a task's noise: which of its noise models holds, and which rows are outliers."""

    scatter: int = 0  # an index into the task's `noise_models`
    outliers: tuple[int, ...] = ()  # the rows that are set aside


CONSTANT_NOISE = NoiseChoice()


class RegressionView(NamedTuple):
    """A weighted least-squares problem that stands in for the task, so that linear algebra can propose formulas."""

    columns: Array  # a row for each column of the table
    log_columns: Array  # the logarithms of their absolute values
    response: Array  # the working response, which a formula's values should come near
    root_weights: Array  # the factor on each row's residual


class Task(ABC):
    """Some rows, their noise model and the space of formulas. A task fits programs and differentiates them.

    A task is never changed. For a search its rows come in random order, so that the first few are a fair sample.
    """

    X: Array
    y: Array
    space: SearchSpace
    noise_models: tuple[NoiseModelFactory, ...]  # those that compete, with the default one first
    noise: NoiseChoice  # the hypothesis under which this task fits
    # whether the noise may be found to be correlated, and whether the replicates' pure error is a floor for a formula's
    # error
    models_noise: bool
    may_set_rows_aside: bool
    with_outliers: Task | None  # the task that this one's outliers were taken out of
    has_separate_rows: ClassVar[bool] = True  # whether each residual depends on the formula's value at one row alone

    def __len__(self) -> int:
        return len(self.X)

    # The same task on other rows, or under other noise

    @abstractmethod
    def subset(self, rows: Indices | slice) -> Self:
        """Give the same task on some of its rows."""

    @abstractmethod
    def head(self, count: int) -> Self:
        """Give the same task on at most `count` of its first rows."""

    @abstractmethod
    def sample(self, count: int, rng: Random) -> Self:
        """Give the same task on at most `count` rows that are drawn at random."""

    @abstractmethod
    def under(self, noise: NoiseChoice) -> Self:
        """Give the same task under another noise model, and without the rows that `noise` sets aside."""

    # Smaller problems, for the seeders

    @abstractmethod
    def reduced(self, factor: Program, *compounds: Program) -> Task | None:
        """Give the task of finding g in y = factor·g(compounds), whose columns are the compounds' values.

        The result is None if the factor or a compound is not finite on every row.
        """

    @abstractmethod
    def restated(self, response: Array, root_weights: Array, columns: Sequence[int]) -> Task:
        """Give a task of plain least squares on the same rows, for another response and in some of the columns."""

    # Fitting

    @abstractmethod
    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        """Fit the free constants of tapes (formulas as flat arrays) in place.

        `cutoffs` has the error that each must get below to be of use. A fit that will clearly miss it stops early.
        """

    @abstractmethod
    def fit_without(self, tapes: Tapes, is_kept: Array) -> Fits:
        """Fit formula i by least squares on the table's rows j where `is_kept[i, j]` is 1, and predict all rows."""

    @abstractmethod
    def polish(self, tapes: Tapes) -> None:
        """Move one fitted formula's free constants to the optimum of a user's loss, which `fit` only comes near."""

    @abstractmethod
    def calibrated(self, program: Program) -> Program:
        """Set whatever the loss leaves undetermined in a program, such as its scale if the loss is a correlation."""

    @abstractmethod
    def comparable_errors(self, fits: Fits) -> Array:
        """Give the errors of these fits in the form that is comparable between noise models."""

    @abstractmethod
    def linearise(self, tapes: Tapes) -> Linearisation:
        """Differentiate one formula at each of its nodes, with the noise model's row weights for that formula."""

    @abstractmethod
    def covariance_factor(self, tapes: Tapes) -> Array:
        """Give a matrix F for one fitted formula, such that FᵀF is the covariance of its free constants."""

    @abstractmethod
    def values(self, programs: Sequence[Program]) -> Array:
        """Give a row of values for each program, with its constants as they stand."""

    @abstractmethod
    def prediction(self, program: Program) -> Array:
        """Give a program's prediction for each row. With groups, each row has its own group's constants."""

    def residuals(self, program: Program) -> Array:
        """Give a program's residuals, transformed to be Gaussian and of one size if the noise model holds."""
        return self.noise_model.residuals(self.prediction(program))

    @property
    @abstractmethod
    def noise_model(self) -> NoiseModel:
        """The noise model that `noise` selects, on these rows."""

    @property
    @abstractmethod
    def mixed(self) -> MixedSolver:
        """The solver for groups of rows, shape constraints and templates."""

    @property
    @abstractmethod
    def view(self) -> RegressionView:
        """A weighted least-squares approximation of the task, from which linear algebra can propose formulas."""

    @property
    @abstractmethod
    def exact_error(self) -> float:
        """The error of a fit whose residuals are rounding errors. No fit reports a smaller one."""

    @property
    @abstractmethod
    def null_error(self) -> float:
        """The error of the best constant, under the noise model that suits a constant best."""

    @property
    @abstractmethod
    def null_program(self) -> Program:
        """The constant formula, which is the answer if the target never varies or no column does."""

    @property
    @abstractmethod
    def slowness(self) -> int:
        """About how many times as long a fit takes as plain least squares does on as many rows."""

    # What a formula costs

    def measure(self, tapes: Tapes) -> tuple[Array, Indices]:
        """Give each program's amount of structure, and the number of its constants."""
        return self.space.penalised_part(tapes).measure()

    def complexities(self, tapes: Tapes) -> Array:
        """Give the size by which the search bins formulas. It counts structure and constants, whatever their values."""
        structure, parameters = self.measure(tapes)
        complexities = structure + _COMPLEXITY_OF_A_CONSTANT * parameters
        return complexities + self.space.units.complexities(tapes) if self.space.units else complexities

    def penalised(self, programs: Sequence[Program], errors: Array) -> Array:
        """Give the errors as they would be if the regularizers' penalties were added to the loss.

        Only the binding regularizers count, which are those that also act when the answer is chosen.
        """
        if not self.space.penalties.binding:
            return errors
        penalties = self.space.penalties.own(list(map(self.space.written, programs)), self.X)
        return self.noise_model.objective.with_penalties(errors, penalties)


def noise_choices(task: Task) -> list[NoiseChoice]:
    """List one hypothesis for each of the task's noise models, with no row set aside."""
    return [NoiseChoice(index) for index in range(len(task.noise_models))]


def is_trivial(task: Task) -> bool:
    """Tell whether there is nothing to search for, because no column varies or the target does not."""
    return not task.space.columns or (task.has_separate_rows and np.ptp(task.y) == 0)

"""All that the search knows of the data. A new kind of problem is a new subclass of `Task`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from random import Random
from typing import ClassVar, NamedTuple

import numpy as np

from ..grammar.operators import Array
from ..grammar.program import Program
from ..grammar.written.parametric import ParametricExpression
from ..numeric.compiled.solver import Effort
from ..numeric.fitter import QUICK, Linearisation
from ..numeric.starts import Curve
from ..numeric.tape import Indices, Tapes
from .noise.objective import Objective
from .space.search_space import SearchSpace

# A constant adds a little less to a formula's complexity than a variable, which counts 1.
_COMPLEXITY_OF_A_CONSTANT = 0.75
_FEW_PARAMETERS = 4


class NoiseChoice(NamedTuple):
    """How the rows stray from the law. The default is scatter of one size."""

    scatter: int = 0  # the place of its likelihood among those that the task offers
    outliers: tuple[int, ...] = ()  # the rows that are set aside


CONSTANT_NOISE = NoiseChoice()


class Fits(NamedTuple):
    """How well some programs fit. An error is on the scale of a mean squared residual, and infinite if invalid."""

    errors: Array
    predictions: Array  # a row for each program


class RegressionView(NamedTuple):
    """A weighted least-squares problem that stands in for the task, so that linear algebra can propose formulas."""

    columns: Array  # a row for each column of the table
    log_columns: Array  # of their absolute values
    response: Array  # the working response: what a formula's values should come near
    root_weights: Array  # the factor on each row's residual


def _itself(program: Program) -> Program:
    return program


class Part(NamedTuple):
    """A simpler task that stands in for a slow one, such as one hole of a template while the rest is held."""

    task: Task
    taken_from: Callable[[Program], Program] = _itself  # gives this part of any whole program
    put_back: Callable[[Program], Program] = _itself  # gives the whole program with another such part


class Task(ABC):
    """Owns some rows, the parameters of a formula and their likelihood. It fits programs and differentiates them.

    A task is never changed. Its rows come in random order, so that any first few are a fair sample.
    """

    space: SearchSpace
    noise: NoiseChoice
    X: Array
    knows_noise_size: ClassVar[bool] = False  # whether the likelihood fixes it, so that no rows are spent on finding it
    reweightings: ClassVar[int] = 2  # how often a fit to `curve` is repeated before its weights have settled

    def __len__(self) -> int:
        return len(self.X)

    @abstractmethod
    def subset(self, rows: Indices | slice) -> Task:
        """The same task on some of its rows."""

    def head(self, count: int) -> Task:
        """The same task on at most `count` of its rows."""
        return self if count >= len(self) else self.subset(slice(count))

    def sample(self, count: int, rng: Random) -> Task:
        """The same task on at most `count` rows that are drawn at random."""
        return self.subset(np.array(rng.sample(range(len(self)), min(count, len(self)))))

    def written(self, program: Program) -> Program:
        """The formula over the table's columns that a program of this task stands for."""
        return program

    def part(self, program: Program | None, turn: int) -> Part:
        """Give a simpler task for an island to search, in which the rest of `program`, if there is one, is held.

        Different values of `turn` may give different parts.
        """
        return Part(self)

    def penalised_part(self, tapes: Tapes) -> Tapes:
        """Mask whatever the user has laid down, such as a template's outer form, so that it has no price."""
        return tapes

    @property
    @abstractmethod
    def noise_choices(self) -> Sequence[NoiseChoice]:
        """The kinds of scatter that the rows may turn out to have, with constant scatter first."""

    @abstractmethod
    def under(self, noise: NoiseChoice) -> Task:
        """The same task under another noise model."""

    @abstractmethod
    def likeliest_noise(self) -> NoiseChoice:
        """A first guess at the noise model, for when there is no formula yet."""

    @abstractmethod
    def reduced(self, factor: Program, *compounds: Program) -> Task | None:
        """The task of finding g in factor·g(compounds), with the compounds as its columns, if there is such a task."""

    @abstractmethod
    def restated(self, response: Array, root_weights: Array, columns: Sequence[int]) -> Task:
        """Return plain least squares on the same rows, for another response in some of the columns."""

    @abstractmethod
    def fit(self, tapes: Tapes, effort: Effort = QUICK, cutoffs: Array | None = None) -> Fits:
        """Fit the free constants in place. A tape that is not on course for its error in `cutoffs` is abandoned."""

    @abstractmethod
    def polish(self, tapes: Tapes) -> None:
        """Move one fitted tape's free constants to the optimum itself, where `fit` only comes near it."""

    @abstractmethod
    def calibrated(self, program: Program) -> Program:
        """Set whatever the likelihood leaves open in a program, such as its scale under a correlation."""

    @abstractmethod
    def misfits(self, fits: Fits) -> Array:
        """Give errors that compare across noise models: rows/2 times their logarithm is a negative log likelihood."""

    @abstractmethod
    def serial_correlations(self, fits: Fits) -> tuple[Array, Array]:
        """For each fit, the correlation of successive residuals in a series, and the share of its misfit left by it."""

    @abstractmethod
    def noise_floor(self, parameters: np.ndarray) -> Array:
        """The misfit that replicate rows lead one to expect of the true law, if it has so many parameters."""

    @abstractmethod
    def outlying_rows(self, program: Program) -> tuple[int, ...]:
        """The few rows, if any, that are far off the program once it is refitted without them."""

    @abstractmethod
    def high_leverage_rows(self, program: Program) -> int:
        """How many rows have a constant of the program to themselves, so that it would fit them wherever they lay."""

    @abstractmethod
    def gap_to_outliers(self, program: Program) -> float:
        """How many times as far off the program the rows that are set aside are as any row that is kept."""

    @abstractmethod
    def curve(self, template: ParametricExpression, column: int, constants: Array | None = None) -> Curve:
        """Make the least-squares problem of a template in one column, weighted by the likelihood at `constants`."""

    def refined(
        self, template: ParametricExpression, column: int, constants: Array, effort: Effort
    ) -> tuple[Array, Fits | None]:
        """Refit a known curve's constants where least squares is not enough, as with groups, and give their fit.

        The default leaves the constants as they are, and gives None for the fit.
        """
        return constants, None

    @abstractmethod
    def losses(self, fits: Fits) -> Array:
        """The values of the user's loss."""

    @abstractmethod
    def linearise(self, tapes: Tapes) -> Linearisation:
        """The derivatives of one tape at each of its nodes, weighted as the likelihood weights the rows there."""

    @abstractmethod
    def covariance_factor(self, tapes: Tapes) -> Array:
        """Independent changes of one fitted tape's free constants, each of one standard error."""

    @abstractmethod
    def values(self, programs: Sequence[Program]) -> Array:
        """A row of values for each program, with its constants as they stand."""

    @abstractmethod
    def residuals(self, program: Program, correlation: float = 0.0) -> Array:
        """What the program leaves on each row, transformed so that noise would be independent and of one size."""

    @abstractmethod
    def row_errors(self, program: Program) -> Array:
        """Each row's absolute error times its weight, for lexicase selection."""

    @property
    @abstractmethod
    def view(self) -> RegressionView:
        """The task as least squares, for seeders and statistical screens."""

    @property
    @abstractmethod
    def objective(self) -> Objective:
        """Converts between losses, in whose units penalties come, and errors."""

    @property
    @abstractmethod
    def exact_error(self) -> float:
        """The error of a fit whose residuals are rounding errors. No fit reports a smaller one."""

    @property
    @abstractmethod
    def null_error(self) -> float:
        """The misfit of the best constant, under the noise model that suits it best."""

    @property
    @abstractmethod
    def null_program(self) -> Program:
        """The answer when there is nothing to explain, or nothing to explain it with."""

    @abstractmethod
    def fingerprint(self, probes: Array) -> dict[str, object]:
        """What tells these rows and this loss from others, as JSON. The loss is tried on residuals like `probes`."""

    @property
    @abstractmethod
    def is_trivial(self) -> bool:
        """Whether no column varies, or the target does not."""

    @property
    def informative_rows(self) -> int:
        """How many of the rows count as evidence, which leaves out most of the exact zeros in a target."""
        return len(self)

    @property
    def smallest_sample(self) -> int:
        """The fewest rows on which a good formula stands out from a poor one, where a row tells little."""
        return 0

    @property
    def slowness(self) -> int:
        """About how many times as long a fit takes as plain least squares on as many rows."""
        return 1

    @property
    def design_effect(self) -> float:
        """The factor by which the criterion divides the evidence, where the rows are not independent."""
        return 1.0

    @property
    def most_inexact_parameters(self) -> int:
        """The most that a formula may have unless it fits exactly: two thirds of the rows, so that some test it."""
        return max(2 * (self.informative_rows - 1) // 3, min(_FEW_PARAMETERS, 2 * (len(self) - 1) // 3), 1)

    @property
    def most_parameters(self) -> int:
        """The most parameters that any formula may have, even one that fits exactly."""
        return max(2 * (len(self) - 1) // 3, 1)

    def measure(self, tapes: Tapes) -> tuple[Array, Indices]:
        """Each program's amount of structure, and how many parameters it has in this task."""
        return self.penalised_part(tapes).measure()

    def complexities(self, tapes: Tapes) -> Array:
        """The size by which the search bins formulas: structure, and parameters whatever their values."""
        structure, parameters = self.measure(tapes)
        complexities, units = structure + _COMPLEXITY_OF_A_CONSTANT * parameters, self.space.units
        return complexities + units.complexities(tapes) if units else complexities

    def penalised(self, programs: Sequence[Program], errors: Array) -> Array:
        """The errors as they would be if the binding regularizers' penalties were part of the loss."""
        if not self.space.penalties.binding:
            return errors
        shown = list(map(self.written, programs))
        return self.objective.with_penalties(errors, self.space.penalties.own(shown, self.X))

"""Presets: frozen settings that `preset=` takes by name or as an object."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from numbers import Integral, Real
from os import PathLike
from typing import Any, ClassVar

from deap.base import Toolbox
from deap.tools import Statistics

from ..builtin.known_models import KNOWN_MODELS
from ..builtin.motifs import MOTIFS
from ..builtin.mutations import MUTATIONS
from ..builtin.priors import UNIFORM, bayes, network_of, resolve_prior
from ..builtin.regularizers import STEERING
from ..builtin.seeders import SEEDERS, SEEDERS_FROM_UNITS
from ..evolution.paper import PaperOperators, PaperRates, PaperSettings
from ..evolution.scoring import Objective, checked_objectives
from ..evolution.toolbox import Method
from ..evolution.variation import default_method
from ..extension.components import Loss, Prior, Regularizer
from ..extension.constraints import Constraint
from ..extension.known_models import KnownModel
from ..extension.parameters import Parameter, checked_parameters
from ..extension.registry import Registry
from ..extension.variation import Motif, Mutation, Seeder
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..grammar.validity import MAX_EXPONENT
from ..model_selection.choice import by_penalised_loss, by_score, by_score_or_prediction
from ..postprocess.pipeline import Postprocessing, as_found
from ..search.config import Strategy
from ..search.islands import AdaptiveIslands, IslandPolicy
from ..search.logbook import GenerationReport
from ..search.stopping import LossThreshold, NoiseFloor
from ..search.subproblems import Subproblem, WholeProblem
from ..search.tolerance import WithinTolerance
from ..task.base import Task
from .searching.repertoire import built_in_part, make_repertoire

_DEEPEST = 20  # the largest `initial_depth`, since a random program's size grows exponentially with it
# These settings of a preset are for studying a search: they control when it stops, or report on each generation.
STUDY_SETTINGS = ("max_evaluations", "early_stopping", "callback", "statistics")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_signature(name: str, function: Any, *arguments: str) -> None:
    """Raise unless `function` is None or can be called with these arguments."""
    try:
        if function is not None:
            inspect.signature(function).bind(*arguments)
    except TypeError as error:
        raise ValueError(f"{name} must be a function({', '.join(arguments)}), not {function!r:.60} ({error})") from None


def _require_interval(name: str, value: object, least: float, most: float) -> None:
    ends = [int(end) for end in value if isinstance(end, Integral)] if isinstance(value, tuple | list) else []
    if not (len(ends) == 2 and value in (ends, tuple(ends)) and least <= ends[0] <= ends[1] <= most):
        raise ValueError(f"{name} must be two whole numbers (low, high) between {least:g} and {most:g}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class DefaultPreset:
    """The frozen settings of the default search, which looks for the law behind a table.

    Pass a preset to an estimator, as in `FaiGPRegressor(DefaultPreset(max_size=15))`. A component, such as an operator
    or a mutation, is given by its name or as an object. A list that you give replaces the default list. The defaults
    are attributes of the class, so `operators=[*DefaultPreset.operators, "tanh"]` adds one operator to them.

    Args:
        operators: All the functions that a formula may use. Sums and products are always there.
        loss: The measure of misfit that the constants minimise.
        regularizers: Penalties that are added to the loss.
        prior: The weights that make the search try some operators and columns more often than others. It may be the
            path of a trained prior. The shipped network, `"bayes"`, steers only the search of `PaperPreset`.
        population_size: The number of candidates in each generation of each island.
        generations: The most generations that each island runs. This limit is lifted if the estimator is given
            `max_time` and no `generations`. The default of 100 is also lifted by `max_evaluations`.
        islands: The number of islands, which are populations that evolve side by side.
        guesses: Formulas that join the first generation.
        max_size: The largest `Program.size` of a formula.
        length_limit: Turns on the regularizer of the same name, which rules out a `Program.exponent_length` above
            this threshold. If you name that regularizer yourself, its threshold is 50.
        max_exponent: The largest absolute value of an exponent.
        bans: Pairs of functions that may not nest. `("sin", "exp")` forbids `exp` anywhere inside `sin`.
        template: The law's outer form, such as `"a*x + f(y, z)"`. Only its unknown functions are searched for.
        parameters: A `Parameter` for any of the template's named constants, with its start, bounds or groups.
        constraints: Shapes that every formula has to keep, such as `"increasing:dose"` or `"positive"`.
        proportional_noise: Whether the noise may be found to grow with the target, or to be correlated from row to row.
            Giving the estimator a `loss` turns this off.
        outliers: Whether a few rows that are far off may be set aside. Giving the estimator a `loss` turns this off.
        known_models: The textbook curves that compete with the search.
        mutations: The rules that make a new formula by changing an old one.
        seeders: The rules that propose whole formulas from the data.
        motifs: Ready-made terms, such as `1/(1 + u)`, that the mutations and seeders try with many arguments `u`.
        configure: A `function(toolbox)` that may register its own `select`, `mate` or `mutate` on each DEAP toolbox.
        algorithm: A `function(population, toolbox, ngen)` that runs in place of the built-in loop, and returns the
            population.
        objectives: The fitness values that your own selection sees, all minimised: one or more of `"loss"`,
            `"length"`, `"size"`, `"errors"` (a value for each row) and functions of the fitted individual.
        max_evaluations: The most candidates that the search fits, with those that mutations and seeders fit.
        early_stopping: Whether the search may end before its budget does, as it does after an exact fit.
        callback: A `function(generation)` that is called after each generation of each island. Its argument has
            `island`, `number`, `population`, `evaluations` and `record`. Returning True ends the search.
        statistics: A `deap.tools.Statistics` or `MultiStatistics`, whose values join each row of `logbook_`.
        tolerance: The largest relative error that is acceptable, such as 0.001 for 0.1%. The answer is then the
            shortest formula within it, and its constants minimise the largest error.
    """

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log", "exp", "atan", "asin")
    loss: Loss | str = "mse"
    regularizers: Sequence[Regularizer | str] = ()
    prior: Prior | str | PathLike[str] = "bayes"
    population_size: int = 200
    generations: int = 100
    islands: int = 4
    guesses: Sequence[Program | str] = ()
    max_size: int | None = None
    length_limit: int | None = None
    max_exponent: float = 16
    bans: Sequence[tuple[str, str]] = ()
    template: str | None = None
    parameters: Sequence[Parameter] = ()
    constraints: Sequence[Constraint | str] = ()
    proportional_noise: bool = True
    outliers: bool = True
    known_models: Sequence[KnownModel | str] = tuple(each.name for each in KNOWN_MODELS)
    mutations: Sequence[Mutation | str] = tuple(each.name for each in MUTATIONS)
    seeders: Sequence[Seeder | str] = tuple(each.name for each in SEEDERS)
    motifs: Sequence[Motif | str] = tuple(each.name for each in MOTIFS)
    configure: Callable[[Toolbox], object] | None = None
    algorithm: Callable[[list[Any], Toolbox, int], Any] | None = None
    objectives: Sequence[Objective] | Objective = "loss"
    max_evaluations: int | None = None
    early_stopping: bool = True
    callback: Callable[[GenerationReport], object] | None = None
    statistics: Statistics | None = None
    tolerance: float | None = None

    _protected_log: ClassVar[bool] = False  # whether log(0) is 0
    _has_origins: ClassVar[bool] = True  # whether a column far from 0, like a year, is also offered as x - 2000
    _steering_only: ClassVar[tuple[object, ...]] = ()  # regularizers that affect breeding, but not the final choice

    def __post_init__(self) -> None:
        for name in ("population_size", "generations", "islands", *(["max_size"] * (self.max_size is not None))):
            require_count(name, getattr(self, name))
        if self.length_limit is not None:
            require_count("length_limit", self.length_limit, least=3)  # the length of a lone variable
        if not (isinstance(self.max_exponent, Real) and float(self.max_exponent) >= 1):
            raise ValueError(f"max_exponent must be at least 1, not {self.max_exponent!r}")
        if self.tolerance is not None and not (isinstance(self.tolerance, Real) and 0 < float(self.tolerance) < 1):
            raise ValueError(f"tolerance must lie between 0 and 1, such as 0.001 for 0.1%, not {self.tolerance!r:.60}")
        if not isinstance(self.template, str | None):
            raise ValueError(f'template must be text, such as "a*x + f(y, z)", not {self.template!r:.60}')
        if checked_parameters(self.parameters) and self.template is None:
            raise ValueError("parameters= says what is known of a template's constants, but there is no template")
        for name in ("guesses", "bans", "constraints"):
            if not isinstance(getattr(self, name), Iterable | Constraint):
                raise ValueError(f"{name} must be a list, which may be empty, not {getattr(self, name)!r:.60}")
        for name in (field.name for field in fields(self) if field.type == "bool"):
            if isinstance(getattr(self, name), str):  # any text, even "no", would count as true
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r:.60}")
        require_signature("configure", self.configure, "toolbox")
        require_signature("algorithm", self.algorithm, "population", "toolbox", "ngen")
        require_signature("callback", self.callback, "generation")
        checked_objectives(self.objectives)
        if self.max_evaluations is not None:
            require_count("max_evaluations", self.max_evaluations)
        if self.statistics is not None and not callable(getattr(self.statistics, "compile", None)):
            raise ValueError(f"statistics must be a deap.tools.Statistics, not {self.statistics!r:.60}")

    def _generations(self, has_only_a_time_limit: bool) -> int | None:
        """Give the number of generations for each population, or None if only the time limit ends the search."""
        return None if has_only_a_time_limit else self.generations

    def _study_settings(self) -> list[str]:
        """Return the names in `STUDY_SETTINGS`, such as "callback", whose values differ from their defaults."""
        return [name for name in STUDY_SETTINGS if getattr(self, name) != getattr(DefaultPreset, name)]

    def _settings(self, registry: Registry) -> dict[str, object]:
        """List the preset's name and fields for the record of a fit, with the prior that really steers its search."""
        return {"preset": type(self).__name__, **vars(self), "steering_prior": self._steering_prior(registry)}

    def _steering_prior(self, registry: Registry) -> Prior:
        """Look up the prior that steers the search. In place of the shipped network this is the uniform prior.

        The default search tries a form sooner than that network can rule it out. On fresh laws, none of its weights
        finds more laws or finds them sooner, and most cost time. So the network is not run at all.
        """
        prior = resolve_prior(registry, self.prior)
        return UNIFORM if prior.function is bayes else prior

    def _customised(self, method: Method) -> Method:
        """Return the evolutionary algorithm `method` with the user's DEAP operators, main loop and objectives added."""
        return replace(
            method,
            configure=self.configure,
            algorithm=self.algorithm,
            objectives=checked_objectives(self.objectives),
            is_stepwise=bool(self._study_settings()),
            ends_when_stalled=self.early_stopping,
        )

    def _strategy(self, registry: Registry, task: Task) -> Strategy:
        repertoire = make_repertoire(self.mutations, self.seeders, self.motifs, registry, task)
        repertoire = repertoire._replace(seeders=(*repertoire.seeders, *SEEDERS_FROM_UNITS))
        method = self._customised(default_method(repertoire, built_in_part(repertoire), self.population_size))
        finishing = Postprocessing(by_score_or_prediction)
        space = task.space
        # With a template, shape constraints or groups of rows, fitting a whole formula is slow. So the search evolves
        # one part of the formula by plain regression, and only the best parts are fitted within the whole formula.
        problem = Subproblem if space.encoding or space.constraints or space.group is not None else WholeProblem
        islands = AdaptiveIslands(self.islands, network_of(self._steering_prior(registry)))
        stopping = (WithinTolerance if space.tolerance else NoiseFloor)(stops=self.early_stopping)
        return Strategy(method, islands, stopping, finishing, problem)


@dataclass(frozen=True, kw_only=True)
class PaperPreset(DefaultPreset):
    """The method of Razavi and Gamazon, with their operators, rates, coefficient update and stopping rule.

    It stops at the first close fit, which is usually an approximation. It has the fields of `DefaultPreset`, some with
    other defaults, and adds these.

    Args:
        rates: How often each genetic operator is applied.
        exponents: The interval of whole numbers that exponents are drawn from.
        initial_depth: The range of a random program's greatest depth.
        tournament_size: The number of programs that compete to be a parent.
        fit_calls: The most evaluations in one curve fit. With 0 there is no curve fitting.
        stop_loss: The search ends once a loss is below this. With 0 it runs every generation.
        tidy: Whether to refit, prune and snap the formulas that evolution returns.
    """

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log")
    loss: Loss | str = "chi2"
    regularizers: Sequence[Regularizer | str] = ("exponent_length", "shannon")
    population_size: int = 400
    islands: int = 1
    proportional_noise: bool = False
    outliers: bool = False
    known_models: Sequence[KnownModel | str] = ()
    rates: PaperRates = PaperSettings.rates
    exponents: tuple[int, int] = PaperSettings.exponents
    initial_depth: tuple[int, int] = PaperSettings.initial_depth
    tournament_size: int = PaperSettings.tournament_size
    fit_calls: int = PaperSettings.fit_calls
    stop_loss: float = 0.01
    tidy: bool = True
    mutations: Sequence[Mutation | str] = ()
    seeders: Sequence[Seeder | str] = ()
    motifs: Sequence[Motif | str] = ()

    _protected_log: ClassVar[bool] = True
    _has_origins: ClassVar[bool] = False
    _steering_only: ClassVar[tuple[object, ...]] = STEERING

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("tournament_size", self.tournament_size)
        require_count("fit_calls", self.fit_calls, least=0)
        _require_interval("exponents", self.exponents, -MAX_EXPONENT, MAX_EXPONENT)
        _require_interval("initial_depth", self.initial_depth, 1, _DEEPEST)
        if not any(self.exponents):
            raise ValueError("exponents must hold a whole number other than 0")
        if not isinstance(self.rates, PaperRates):
            raise ValueError(f"rates must be a PaperRates, not {self.rates!r}")
        if not (isinstance(self.stop_loss, Real) and float(self.stop_loss) >= 0):
            raise ValueError(f"stop_loss must be a number of at least 0, not {self.stop_loss!r}")

    def _generations(self, has_only_a_time_limit: bool) -> int | None:
        return self.generations

    def _steering_prior(self, registry: Registry) -> Prior:
        return resolve_prior(registry, self.prior)

    def _strategy(self, registry: Registry, task: Task) -> Strategy:
        settings = PaperSettings(self.rates, self.exponents, self.initial_depth, self.tournament_size, self.fit_calls)
        repertoire = make_repertoire(self.mutations, self.seeders, self.motifs, registry, task)
        breeder = partial(PaperOperators, settings=settings, repertoire=repertoire, size=self.population_size)
        method = self._customised(Method(breeder, self.population_size))
        finishing = Postprocessing(by_score) if self.tidy else Postprocessing(by_penalised_loss, as_found, as_found)
        problem = Subproblem if task.space.encoding else WholeProblem
        stopping = LossThreshold(self.stop_loss if self.early_stopping else -math.inf)
        return Strategy(method, IslandPolicy(), stopping, finishing, problem)


PRESETS = {"default": DefaultPreset, "paper": PaperPreset}


def resolve_preset(preset: DefaultPreset | str, **overrides: object) -> DefaultPreset:
    """Look up a preset by name, and apply each override that is not None."""
    if isinstance(preset, str) and preset in PRESETS:
        preset = PRESETS[preset]()
    if not isinstance(preset, DefaultPreset):
        raise ValueError(f"unknown preset {preset!r}; on offer: {', '.join(PRESETS)}")
    changes = {name: value for name, value in overrides.items() if value is not None}
    if "loss" in changes:  # a loss that the user names is minimised as it is, with no weights or outliers added
        changes["proportional_noise"] = changes["outliers"] = False
    return replace(preset, **changes)  # type: ignore[arg-type]

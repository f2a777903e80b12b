"""Presets: frozen settings that `preset=` takes by name or as an object."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from os import PathLike
from typing import Any, ClassVar

from deap.base import Toolbox

from ..builtin.known_models import KNOWN_MODELS
from ..builtin.motifs import MOTIFS
from ..builtin.mutations import MUTATIONS
from ..builtin.regularizers import STEERING
from ..builtin.seeders import SEEDERS, SEEDERS_FROM_UNITS
from ..evolution.paper import PaperOperators, PaperRates, PaperSettings
from ..evolution.toolbox import Method
from ..evolution.variation import default_method
from ..extension.components import Loss, Prior, Regularizer
from ..extension.constraints import Constraint
from ..extension.known_models import KnownModel
from ..extension.registry import Registry
from ..extension.variation import Motif, Mutation, Seeder
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..grammar.validity import MAX_EXPONENT
from ..model_selection.choice import by_penalised_loss, by_score, by_score_or_prediction
from ..postprocess.pipeline import Postprocessing, as_found
from ..search.config import Strategy
from ..search.focus import Focus, PartFocus
from ..search.islands import AdaptiveIslands, IslandPolicy
from ..search.stopping import LossThreshold, NoiseFloor
from ..task.base import Task
from .repertoire import built_in_part, make_repertoire

_DEEPEST = 20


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
    """The search for those who want the law."""

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log", "exp", "atan", "asin")
    loss: Loss | str = "mse"
    regularizers: Sequence[Regularizer | str] = ()
    prior: Prior | str | PathLike[str] = "bayes"  # or the path of trained weights
    population_size: int = 200  # candidates in each generation of each island
    generations: int = 100  # applies when there is no `max_time`
    islands: int = 4
    guesses: Sequence[Program | str] = ()  # formulas that join the first generation
    max_size: int | None = None  # see Program.size
    length_limit: int | None = None  # turns on the regularizer `length_limit`, with this threshold instead of 50
    max_exponent: float = 16
    bans: Sequence[tuple[str, str]] = ()  # ("sin", "exp") forbids exp anywhere inside sin
    template: str | None = None  # such as "a*x + f(y, z)": only its unknown functions are searched for
    constraints: Sequence[Constraint | str] = ()  # such as "increasing:dose" or "positive"
    proportional_noise: bool = True  # whether the noise may be found to grow with the target, or to be correlated
    outliers: bool = True  # whether a few gross rows may be set aside
    known_models: Sequence[KnownModel | str] = tuple(each.name for each in KNOWN_MODELS)
    mutations: Sequence[Mutation | str] = tuple(each.name for each in MUTATIONS)
    seeders: Sequence[Seeder | str] = tuple(each.name for each in SEEDERS)
    motifs: Sequence[Motif | str] = tuple(each.name for each in MOTIFS)
    configure: Callable[[Toolbox], object] | None = None  # may register its own select, mate or mutate
    algorithm: Callable[[list[Any], Toolbox, int], Any] | None = None  # runs in place of the built-in loop

    _protected_log: ClassVar[bool] = False  # whether log(0) is 0
    _has_origins: ClassVar[bool] = True  # whether a column far from zero is also searched about a round origin
    _steering_only: ClassVar[tuple[object, ...]] = ()  # regularizers that act in selection, but not on the answer

    def __post_init__(self) -> None:
        for name in ("population_size", "generations", "islands", *(["max_size"] * (self.max_size is not None))):
            require_count(name, getattr(self, name))
        if self.length_limit is not None:
            require_count("length_limit", self.length_limit, least=3)  # the length of a lone variable
        if not self.max_exponent >= 1:
            raise ValueError(f"max_exponent must be at least 1, not {self.max_exponent!r}")
        if not isinstance(self.template, str | None):
            raise ValueError(f'template must be text, such as "a*x + f(y, z)", not {self.template!r:.60}')
        require_signature("configure", self.configure, "toolbox")
        require_signature("algorithm", self.algorithm, "population", "toolbox", "ngen")

    def _generations(self, has_only_a_time_limit: bool) -> int | None:
        """Each island's budget, where None leaves it to the clock."""
        return None if has_only_a_time_limit else self.generations

    def _strategy(self, registry: Registry, task: Task) -> Strategy:
        repertoire = make_repertoire(self.mutations, self.seeders, self.motifs, registry, task)
        repertoire = repertoire._replace(seeders=(*repertoire.seeders, *SEEDERS_FROM_UNITS))
        overrides = {"configure": self.configure, "algorithm": self.algorithm}
        method = default_method(repertoire, built_in_part(repertoire), self.population_size, **overrides)
        finishing, space = Postprocessing(by_score_or_prediction), task.space
        # These are slow to fit, so islands work on a plain part, and only their finds are fitted in full.
        focus = PartFocus if space.template or space.constraints or space.group is not None else Focus
        return Strategy(method, AdaptiveIslands(self.islands), NoiseFloor(), finishing, focus)


@dataclass(frozen=True, kw_only=True)
class PaperPreset(DefaultPreset):
    """The paper's library, rates, hybrid coefficient update and stopping rule."""

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log")
    loss: Loss | str = "chi2"
    regularizers: Sequence[Regularizer | str] = ("exponent_length", "shannon")
    population_size: int = 400
    islands: int = 1
    proportional_noise: bool = False
    outliers: bool = False
    known_models: Sequence[KnownModel | str] = ()
    rates: PaperRates = PaperSettings.rates
    exponents: tuple[int, int] = PaperSettings.exponents  # the interval that exponents are drawn from
    initial_depth: tuple[int, int] = PaperSettings.initial_depth
    tournament_size: int = PaperSettings.tournament_size
    fit_calls: int = PaperSettings.fit_calls  # the cap on evaluations in a curve fit; 0 turns it off
    stop_loss: float = 0.01  # the search ends once a loss is below this; 0 runs every generation
    tidy: bool = True  # refit, prune and snap the formulas that evolution returns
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

    def _strategy(self, registry: Registry, task: Task) -> Strategy:
        settings = PaperSettings(self.rates, self.exponents, self.initial_depth, self.tournament_size, self.fit_calls)
        repertoire = make_repertoire(self.mutations, self.seeders, self.motifs, registry, task)
        breeder = partial(PaperOperators, settings=settings, repertoire=repertoire, size=self.population_size)
        method = Method(breeder, self.population_size, self.configure, self.algorithm)
        finishing = Postprocessing(by_score) if self.tidy else Postprocessing(by_penalised_loss, as_found, as_found)
        focus = PartFocus if task.space.template else Focus
        return Strategy(method, IslandPolicy(), LossThreshold(self.stop_loss), finishing, focus)


PRESETS = {"default": DefaultPreset, "paper": PaperPreset}


def resolve_preset(preset: DefaultPreset | str, **overrides: object) -> DefaultPreset:
    """The preset with every override that is not None."""
    if isinstance(preset, str) and preset in PRESETS:
        preset = PRESETS[preset]()
    if not isinstance(preset, DefaultPreset):
        raise ValueError(f"unknown preset {preset!r}; on offer: {', '.join(PRESETS)}")
    changes = {name: value for name, value in overrides.items() if value is not None}
    if "loss" in changes:  # a loss that the user names is minimised as it stands
        changes["proportional_noise"] = changes["outliers"] = False
    return replace(preset, **changes)  # type: ignore[arg-type]

"""Presets: frozen settings that `preset=` takes by name or as an object."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

from deap.base import Toolbox

from ..evolution.paper import PaperMethod, PaperRates
from ..evolution.toolbox import Setup, default_toolbox, paper_toolbox
from ..extension.components import Loss, Prior, Regularizer
from ..grammar.operators import Operator
from ..grammar.program import Program


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class DefaultPreset:
    """The search for those who want the law."""

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log", "exp")
    loss: Loss | str = "mse"
    regularizers: Sequence[Regularizer | str] = ()
    prior: Prior | str = "uniform"
    population_size: int = 200  # candidates in each generation of each island
    generations: int = 100  # applies when there is no `max_time`
    islands: int = 4
    guesses: Sequence[Program | str] = ()  # formulas that join the first generation
    max_size: int | None = None  # see Program.size
    max_exponent: float = 16
    bans: Sequence[tuple[str, str]] = ()  # ("sin", "exp") forbids exp anywhere inside sin
    proportional_noise: bool = True  # whether the noise may be found to grow with the target

    def __post_init__(self) -> None:
        for name in ("population_size", "generations", "islands", *(["max_size"] * (self.max_size is not None))):
            require_count(name, getattr(self, name))
        if not self.max_exponent >= 1:
            raise ValueError(f"max_exponent must be at least 1, not {self.max_exponent!r}")

    def _toolbox_factory(self) -> Callable[[Setup], Toolbox]:
        return default_toolbox


@dataclass(frozen=True, kw_only=True)
class PaperPreset(DefaultPreset):
    """The paper's library, rates, hybrid coefficient update and stopping rule."""

    operators: Sequence[Operator | str] = ("affine", "sqrt", "sin", "cos", "log")
    loss: Loss | str = "chi2"
    regularizers: Sequence[Regularizer | str] = ("exponent_length", "shannon")
    population_size: int = 400
    islands: int = 1
    proportional_noise: bool = False
    rates: PaperRates = PaperMethod.rates
    exponents: tuple[int, int] = PaperMethod.exponents  # the interval that exponents are drawn from
    initial_depth: tuple[int, int] = PaperMethod.initial_depth
    tournament_size: int = PaperMethod.tournament_size
    fit_calls: int = PaperMethod.fit_calls  # the cap on evaluations in a curve fit; 0 turns it off
    stop_loss: float = 0.01
    tidy: bool = True  # refit, prune and snap the formulas that evolution returns

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("tournament_size", self.tournament_size)
        require_count("fit_calls", self.fit_calls, least=0)
        for name in ("exponents", "initial_depth"):
            low, high = getattr(self, name)
            if low > high or low == high == 0:
                raise ValueError(f"{name} must be an interval (low, high) with more than 0 in it, not {(low, high)}")

    def _toolbox_factory(self) -> Callable[[Setup], Toolbox]:
        method = PaperMethod(self.rates, self.exponents, self.initial_depth, self.tournament_size, self.fit_calls)
        return partial(paper_toolbox, method=method)


PRESETS = {"default": DefaultPreset, "paper": PaperPreset}


def resolve_preset(preset: DefaultPreset | str, **overrides: object) -> DefaultPreset:
    """The preset with every override that is not None."""
    if isinstance(preset, str) and preset in PRESETS:
        preset = PRESETS[preset]()
    if not isinstance(preset, DefaultPreset):
        raise ValueError(f"unknown preset {preset!r}; on offer: {', '.join(PRESETS)}")
    changes = {name: value for name, value in overrides.items() if value is not None}
    if "loss" in changes:  # a loss that the user names is minimised as it stands
        changes["proportional_noise"] = False
    return replace(preset, **changes)  # type: ignore[arg-type]

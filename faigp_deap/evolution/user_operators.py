"""Checks on the operators that a user registers on a toolbox, so that a mistake is an error that names its cause."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from deap import base, tools

from ..extension.faults import describe
from .individual import ASSIGNED, Individual

# DEAP's selectors that compare several fitness values. Given one, they silently pick the same best individuals.
_MULTI_OBJECTIVE_SELECTORS = (
    tools.selLexicase,
    tools.selEpsilonLexicase,
    tools.selAutomaticEpsilonLexicase,
    tools.selNSGA2,
    tools.selNSGA3,
    tools.selSPEA2,
    tools.selTournamentDCD,
)


class CheckingToolbox(base.Toolbox):
    """A DEAP toolbox on which a selector that needs several objectives refuses individuals that have only one."""

    def register(self, alias: str, function: Callable[..., Any], *args: Any, **kargs: Any) -> None:
        inner = _unwrapped(function)
        if any(inner is each for each in _MULTI_OBJECTIVE_SELECTORS) or isinstance(inner, tools.selNSGA3WithMemory):
            function = _MultiObjectiveSelector(function)
        super().register(alias, function, *args, **kargs)


class _MultiObjectiveSelector:
    """One of DEAP's multi-objective selectors, behind a check of the number of fitness values."""

    def __init__(self, selector: Callable[..., Any]) -> None:
        self._selector = selector
        self.name = _name_of(selector)

    def __call__(self, individuals: Sequence[Any], *arguments: Any, **keywords: Any) -> Any:
        if len(individuals) and all(len(each.fitness.wvalues) == 1 for each in individuals):
            raise ValueError(self.complaint)
        return self._selector(individuals, *arguments, **keywords)

    @property
    def complaint(self) -> str:
        example = '"errors"' if "Lexicase" in self.name else '("loss", "size")'
        return f"{self.name} needs several objectives, but there is only one: set objectives={example}"


def require_one_objective_is_enough(toolbox: base.Toolbox) -> None:
    """Raise a ValueError if the toolbox's `select` needs several objectives.

    This is checked in advance, because a short search may never call `select`, and would hide the mistake.
    """
    selector = _unwrapped(toolbox.select)
    if isinstance(selector, _MultiObjectiveSelector):
        raise ValueError(selector.complaint)


def _unwrapped(function: Any) -> Any:
    while isinstance(function, partial | _CheckedOperator):
        function = function.func
    return function


def _name_of(function: Any) -> str:
    inner = _unwrapped(function)
    return getattr(inner, "__name__", type(inner).__name__)


def apply_configure(toolbox: base.Toolbox, configure: Callable[[base.Toolbox], object]) -> None:
    """Call the preset's `configure=`, and put each operator that it has replaced behind a check."""
    built_in = {name: getattr(toolbox, name) for name in ("select", "mate", "mutate", "survive")}
    with blaming_the_users("configure"):
        configure(toolbox)
    for name, operator in built_in.items():
        if getattr(toolbox, name, None) is not operator:
            toolbox.register(name, _CheckedOperator(name, getattr(toolbox, name, None)))


def is_users_own(operator: Any) -> bool:
    """Tell whether an operator of a toolbox was registered by `configure=`."""
    return isinstance(getattr(operator, "func", None), _CheckedOperator)


class _CheckedOperator:
    """An operator from `configure=`, whose faults would otherwise surface deep inside the loop.

    A child whose program the operator has assigned gets the operator's name as its origin.
    """

    def __init__(self, role: str, operator: Any) -> None:
        self.func = operator
        self._culprit = f"the {role} that the preset's configure= registered"
        self._makes_children = role in ("mate", "mutate")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            given = self.func(*arguments, **keywords)
        except Exception as error:
            raise ValueError(f"{self._culprit} fails: {describe(error)}") from error
        is_enough = isinstance(given, list | tuple) and len(given) >= self._makes_children
        if not (is_enough and all(isinstance(each, Individual) for each in given)):
            raise ValueError(f"{self._culprit} must return a tuple or list of individuals, but returned {given!r:.40}")
        if self._makes_children:
            for child in given:
                if child.origin == ASSIGNED:
                    child.origin = _name_of(self.func)
        return given


@contextmanager
def blaming_the_users(field: str) -> Iterator[None]:
    """Re-raise any error from a user's function as a ValueError that names the setting `field`, such as "callback"."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"the function in the preset's {field}= fails: {describe(error)}") from error

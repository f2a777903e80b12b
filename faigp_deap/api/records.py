"""The Equation of a fit, with the record of how it came about."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from ..extension.probing import Component
from ..extension.registry import Registry
from ..grammar.operators import Operator
from ..grammar.program import Program
from ..io.results import Equation, FrontMember
from ..task.table import TableTask
from .plugins import BUILT_IN


def make_equation(
    front: Sequence[FrontMember],
    choice: int,
    rows: TableTask,
    registry: Registry,
    target: str,
    has_names: bool,
    settings: Mapping[str, object],
    rivals: Sequence[FrontMember] = (),
) -> Equation:
    """Make an `Equation` from a Pareto front, and record the settings, version and plugins needed to repeat the fit."""
    offers = registry.offers[Operator]
    used = {name: each for member in (*front, *rivals) for name, each in member.formula.operators.items()}
    providers = {name: offers[name].plugin for name in used if name in offers and offers[name].component == used[name]}
    plugins = [plugin.name for plugin in registry.plugins if plugin.name != BUILT_IN]
    record = {"version": _version(), **settings, "plugins": plugins, "weighted": np.ptp(rows.weights) > 0}
    return Equation(
        tuple(front),
        choice,
        target,
        len(rows.y),
        has_names,
        rows.loss.name,
        rows.noise_model.is_least_squares,
        rows.noise_model.scatter.grows,
        _plain(record, rows.space.names),
        {name: plugin for name, plugin in providers.items() if plugin != BUILT_IN},
        tuple(rivals),
        rows.noise_model.scatter,
    )


def _version() -> str | None:
    try:
        return version(BUILT_IN)
    except PackageNotFoundError:  # The package runs from a checkout, without being installed.
        return None


def _plain(value: Any, names: Sequence[str]) -> Any:
    """Convert a setting to a JSON value. A function, or a component such as a loss, is replaced by its name."""
    if isinstance(value, Component):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, Program):
        return value.text(names)
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(each, names) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        return [_plain(each, names) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    is_json = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_json else str(value)
